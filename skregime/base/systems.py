"""What every model of several series has: structural analysis, and joint densities."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import check_choice, check_flag, check_fraction, check_integer
from skregime._doubts import warn
from skregime._parallel import RESPONSE_STREAM, stream
from skregime._types import Columns, Data, Dates, Horizon, Seed
from skregime.base import prediction, structural
from skregime.base.atomic import atomic
from skregime.base.estimate import State
from skregime.base.forecaster import RegimeForecaster
from skregime.dynamics import joint
from skregime.dynamics.joint import JointDensity
from skregime.dynamics.structural import StructuralResponses
from skregime.inference.bootstrap import Bootstrap


class SystemForecaster(RegimeForecaster[State]):
    """A forecaster that can model several series together."""

    def structural_responses(
        self,
        horizon: int = 20,
        shock: float | Sequence[float] = 1.0,
        *,
        order: Columns = None,
        impact: Any = None,
        variable: Columns = None,
        regime: str | int | Sequence | None = None,
        history: Dates = "all",
        hold_regime: bool = False,
        units: str = "sd",
        normalize: bool = False,
        cumulative: bool | Columns = False,
        coverage: float | None = None,
        n_boot: int = 199,
        n_paths: int = 1000,
        shocks: str | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> StructuralResponses:
        """``girf`` for every shock in every regime, with the differences between the regimes.

        Parameters
        ----------
        horizon : int
            The last horizon; 0 is the period of the shock.
        shock : float or list of float
            The sizes and signs, such as ``[1, -1, 2]``.
        order : list, optional
            The series in a recursive order: within a period, none reacts to the shocks of those
            after it. The default is the order of the columns.
        impact : DataFrame, Series, array or dict, optional
            Instead of an order, the effect on each series (rows) of each shock (columns) of size
            one. A dictionary holds one such matrix for each regime. Bands take it as known.
        variable : optional
            The shocks to keep, by name; by default all.
        regime : optional
            The regime or regimes in which the shock strikes; by default each. ``"all"`` takes
            every history together.
        hold_regime : bool
            Keep that regime in force. By default the system may leave it, and the shock may be
            the cause.
        cumulative : bool or list
            Add up the responses of all series or of these, as from growth rates to levels.
        history, units, normalize, coverage, n_boot, n_paths, shocks, n_jobs, random_state
            As in ``girf``. Where regimes differ in variance, so do shocks of one standard
            deviation; compare those of one size with ``units="data"``.
        """
        simulator, sample = self._for_responses(shocks, history)
        check_choice("units", units, ("sd", "data"))
        if coverage is not None:
            check_fraction("coverage", coverage)
        request = structural.ResponseRequest(
            horizon, shock, order, impact, variable, units == "data", normalize, n_paths
        )
        groups = structural.groups_of(simulator, sample, history, regime)
        hold = check_flag("hold_regime", hold_regime)
        seed = self._seed_from(random_state)
        study = structural.Study.of(sample, groups, request, hold, cumulative)
        found = study.checked(simulator, n_paths, stream(seed, RESPONSE_STREAM))
        mean = study.averaged(found)
        draws = None
        if coverage is not None:
            draw = partial(study.draw, partial(self._redraw, simulator, sample), n_paths)
            draws = Bootstrap(n_boot, seed, n_jobs).run(draw, chunk=4)
        return study.result(mean, draws, coverage, self._bayesian, self._legend())

    def variance_decomposition(
        self,
        horizon: int = 12,
        *,
        regime: str | int | None = None,
        order: Columns = None,
        impact: Any = None,
        history: Dates = "all",
        hold_regime: bool = False,
        cumulative: bool | Columns = False,
        n_paths: int = 1000,
        shocks: str | None = None,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Each shock's share of the forecast errors' variance (Lanne and Nyberg 2016).

        A share is the sum of the squared responses to that shock over the same sum for all
        shocks. It is averaged over the histories, and over shocks of one standard deviation up
        and down. For a linear model that is the usual decomposition.

        Parameters
        ----------
        horizon : int
            The longest forecast; 1 is the period of the shock.
        regime : optional
            The regime in which the shock strikes; by default, all histories count.
        order, impact, history, hold_regime, cumulative, n_paths, shocks, random_state
            As in ``structural_responses``. ``impact`` needs a column for every shock.

        Returns
        -------
        DataFrame
            A row for each series and horizon, which sums to one, and a column for each shock.
        """
        simulator, sample = self._for_responses(shocks, history)
        last = check_integer("horizon", horizon, 1, 100_000) - 1
        request = structural.ResponseRequest(
            last, [1, -1], order, impact, None, False, False, n_paths
        )
        groups = structural.groups_of(
            simulator, sample, history, ["all" if regime is None else regime]
        )
        hold = check_flag("hold_regime", hold_regime)
        study = structural.Study.of(sample, groups, request, hold, cumulative)
        rng = stream(self._seed_from(random_state), RESPONSE_STREAM)
        return study.decomposition(simulator, n_paths, rng)

    @atomic
    def predict_joint_density(self, fh: Horizon = None, X: Data | None = None) -> JointDensity:
        """The density of all the series together at each date of ``fh``.

        Its last period follows the model's distribution. Where ``parameter_uncertainty`` widens the
        intervals, each series is stretched about its mean until its 90% interval is as wide.
        """
        rows, future, index = self._ahead(fh, X, "residuals_")
        simulator, sample = self._bound(self.shocks)
        start, doubts = prediction.begin(simulator, sample, future)
        generator = partial(prediction.forecast_stream, simulator, sample, self._seed)
        mixture, more = prediction.forecast(simulator, sample, future, self.n_paths, self._seed)
        wide, further = self._widened(mixture, self._fitted, sample, future, self._seed)
        warn(*dict.fromkeys(doubts + more + further))
        parts = joint.components(simulator, start, len(start.gap) + rows, self.n_paths, generator)
        if wide is not mixture:
            parts = joint.stretched(*parts, wide[rows], mixture[rows])
        df = float(getattr(simulator.distribution, "df", np.inf))
        mean = pd.DataFrame(mixture.mean[rows], index, sample.columns)
        source = self._path_source(future, rows)
        return JointDensity(mean, *parts, df, simulator.joint and df < np.inf, source)
