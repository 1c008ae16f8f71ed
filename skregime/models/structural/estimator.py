"""The public classes. The linear model is defined here, and the other in ``two_regimes``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_memory,
    is_word,
)
from skregime._types import Columns, Dates, Seed
from skregime.base import Estimate, Sample
from skregime.base.prediction import NormalForecast
from skregime.base.stored import forecaster_form
from skregime.base.uncertainty import is_short, refits_for
from skregime.data.dates import DAYS_IN_WEEK
from skregime.errors.outliers import GROSS
from skregime.filters.kalman import kalman_filter
from skregime.kernels.filters.robust_update import Adaptation
from skregime.models.structural.base import StructuralBase
from skregime.models.structural.estimation import fit
from skregime.models.structural.layout import IRREGULARS, SEASONALS, TRENDS, make_layout
from skregime.models.structural.rolling import roll_linear
from skregime.models.structural.specification import Parts, StructuralSpecification
from skregime.models.structural.stored import STRUCTURAL_FIT
from skregime.models.structural.two_regimes import SmoothTransitionStructural
from skregime.parameters import fixed_values
from skregime.storage.forms import stored

__all__ = ["SmoothTransitionStructural", "Structural"]

# The cost of a step grows with the square of the period.
_LONGEST_PERIOD = 60
# The steady gain is that of a filter run for about this many products of two states,
_STEADY_WORK = 2e7
# and for a number of periods in this range.
_STEADY_PERIODS = (5_000, 100_000)


@stored(forecaster_form(version=1, state=STRUCTURAL_FIT))
class Structural(StructuralBase):
    """A linear unobserved-components model, composed from parts (Harvey 1989).

    The series is a level, plus any cycle, seasonal, regression effects and irregular. It is
    estimated by exact diffuse maximum likelihood, and needs no start values.

    Parameters
    ----------
    trend : {"level", "local_linear", "damped", "cyclical"}
        The slope that moves the level: none, a random walk, an AR(1), or a stochastic cycle.
    level_noise : bool
        Whether the level has a disturbance of its own.
    drift : bool
        Add a constant to the level's change.
    cycle : bool
        Add a stochastic cycle to the series.
    irregular : {"white", "seasonal_arma", None}
        White noise, ``(1 - ar L^s) e = (1 + ma L^s) noise``, or nothing.
    seasonal : {None, "common", "fundamental", "separate"}
        A trigonometric seasonal whose harmonics have one variance, one for the first and one
        for the rest, or one each.
    period : int, optional
        The seasonal period, up to 60; by default a year, or a week in daily data.
    regressors : list, optional
        The columns of ``X`` that are regressors; by default all.
    cov_type : {"classical", "robust"}
        Standard errors from the information matrix, or from its sandwich with the scores.
    exclude : list, optional
        Dates, or (first, last) pairs, that count as missing in estimation.
    n_paths : int
        Simulated paths behind a forecast with resampled shocks.
    shocks : {"gaussian", "bootstrap"}
        Gaussian forecasts are exact; the others resample the residuals.
    random_state : int, optional
        Seeds simulation. Estimation draws no random numbers.
    fixed : dict, optional
        Values for some or all of ``params_``, such as ``{"damping": 0.9}``. They are held
        while the others are estimated, and have no standard error.
    errors : {"auto", "gaussian", "student"}, default="auto"
        Student's t gives outliers little weight in the estimates, and forecasts heavy tails.
        The default takes it if the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float, optional
        Of Student's errors; above 2. The default estimates them.
    variance : {"constant", "garch"}, default="constant"
        A GARCH(1, 1) factor multiplies all the variances, whose ``params_`` are long-run levels.
    parameter_uncertainty : "auto", bool or int, default="auto"
        Widen forecast densities for the error in the estimates, from 50 refits or this many. The
        default does so where it shows, as in a short sample.

    Attributes
    ----------
    params_, standard_errors_ : Series
        The estimates, and their standard errors.
    covariance_ : DataFrame
        The covariance matrix of ``params_``.
    loglik_, aic_, bic_ : float
        The exact diffuse log-likelihood, and Akaike's and Schwarz's criteria.
    n_obs_ : int
        The number of periods that were fitted.
    converged_ : bool
        Whether the estimation converged.
    errors_ : str
        The errors in use: "gaussian" or "student".
    degrees_of_freedom_ : float
        Those of the errors; infinite if they are normal.
    residuals_, volatility_ : Series
        The one-step prediction errors, and their standard deviations.
    n_regimes_ : int
        The number of regimes.
    regime_names_ : list of str
        Their names, from the lowest.
    regime_weights_ : DataFrame
        The weight of each regime in each period.
    components_ : DataFrame
        The smoothed components, one in each column.
    persistence_ : float
        The long-run effect of a unit innovation on the level.

    See Also
    --------
    SmoothTransitionStructural : A trend with two regimes.

    References
    ----------
    Harvey (1989), *Forecasting, Structural Time Series Models and the Kalman Filter*.
    Proietti (2001), "Forecasting the U.S. unemployment rate".

    Examples
    --------
    >>> import skregime as sr
    >>> model = sr.Structural(trend="damped", level_noise=False, irregular=None)
    >>> model.fit(sr.load_us_unemployment()).params_.round(2).to_dict()
    {'slope_variance': 0.07, 'damping': 0.66}
    """

    _bends_to_jumps = False

    def __init__(
        self,
        *,
        trend: str = "level",
        level_noise: bool = True,
        drift: bool = False,
        cycle: bool = False,
        irregular: str | None = "white",
        seasonal: str | None = None,
        period: int | None = None,
        regressors: Columns = None,
        cov_type: str = "classical",
        exclude: Dates = None,
        n_paths: int = 1000,
        shocks: str = "gaussian",
        random_state: Seed = None,
        fixed: Mapping[str, float] | None = None,
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        variance: str = "constant",
        parameter_uncertainty: bool | int | str = "auto",
    ) -> None:
        self.trend = trend
        self.level_noise = level_noise
        self.drift = drift
        self.cycle = cycle
        self.irregular = irregular
        self.seasonal = seasonal
        self.period = period
        self.regressors = regressors
        self.cov_type = cov_type
        self.exclude = exclude
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        self.fixed = fixed
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.variance = variance
        self.parameter_uncertainty = parameter_uncertainty
        super().__init__()

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_choice("trend", self.trend, TRENDS)
        check_choice("irregular", self.irregular, IRREGULARS)
        check_choice("seasonal", self.seasonal, SEASONALS)
        check_flag("cycle", self.cycle)
        if self.period is not None:
            check_integer("period", self.period, 2, _LONGEST_PERIOD)
        if self.drift and self.trend == "local_linear":
            raise ValueError("drift=True adds nothing to a local linear trend's slope. Drop it.")
        parts = (self.level_noise, self.cycle, self.irregular, self.seasonal)
        if self.trend == "level" and not any(parts):
            raise ValueError("The model has no random part. Set level_noise=True, or add a part.")

    def _period(self, sample: Sample) -> int:
        if self.seasonal is None and self.irregular != "seasonal_arma":
            return 0
        yearly = sample.periods_per_year or 1
        period = self.period or DAYS_IN_WEEK.get(yearly, yearly)
        if not 2 <= period <= _LONGEST_PERIOD:
            raise ValueError(
                "The series' index implies no seasonal period. Give period=, such as 12 for "
                "monthly data, or choose a model without a seasonal part."
            )
        check_memory(
            f"A seasonal period of {period}", 5 * len(sample) * (period + 1) ** 2, "Shorten y."
        )
        return int(period)

    def _specification(self, sample: Sample) -> Parts:
        return Parts(
            trend=self.trend,
            level_noise=bool(self.level_noise),
            drift=bool(self.drift),
            irregular=self.irregular,
            cycle=bool(self.cycle),
            seasonal=self.seasonal,
            period=self._period(sample),
        )

    def _estimate(self, sample: Sample, seed: int) -> Estimate:
        specification = StructuralSpecification(
            parts=self._specification(sample),
            errors=self._errors,
            regressors=sample.regressors(self.regressors),
            fixed=fixed_values(self.fixed),
        )
        return fit(specification, sample)

    def _covariance_can_wait(self, estimate: Estimate) -> bool:
        return (
            self.trend in ("level", "local_linear")
            and not (self.cycle or self.seasonal)
            and self.irregular != "seasonal_arma"
            and estimate.state.errors.plain
        )

    @property
    def _rolls(self) -> bool:
        plain = type(self) is Structural and self.shocks == "gaussian" and not self.drift
        return (
            plain
            and self._with_errors("gaussian")._errors.plain
            and not refits_for(self.parameter_uncertainty)
            and not fixed_values(self.fixed)
        )

    def _roll(
        self, sample: Sample, first: np.ndarray, last: np.ndarray, horizon: int, densities: bool
    ) -> dict[int, NormalForecast]:
        if not self._rolls or sample.regressors(self.regressors):
            return {}
        parts = self._specification(sample)
        wanted = np.ones(len(first), dtype=bool)
        if densities and is_word(self.parameter_uncertainty, "auto"):
            wanted = ~is_short(last + 1 - first, len(make_layout(parts).names))
        limit = GROSS if is_word(self.errors, "auto") else np.inf
        return roll_linear(parts, sample, first, last, horizon, wanted, limit)

    def _parts(self) -> dict[str, list[int]]:
        return make_layout(self._result.state.parts).parts

    def _describe(self) -> dict[str, str]:
        parts = self._result.state.parts
        trend = [parts.trend.replace("_", " ")]
        if parts.level_noise:
            trend.append("level noise")
        if parts.drift:
            trend.append("drift")
        facts = {"Trend": ", ".join(trend)}
        if parts.cycle:
            facts["Cycle"] = "additive"
        if parts.seasonal:
            facts["Seasonal"] = f"period {parts.period}, {parts.seasonal} variance"
        kinds = {"white": "white noise", "seasonal_arma": f"ARMA(1, 1) at lag {parts.period}"}
        facts["Irregular"] = kinds[parts.irregular] if parts.irregular else "none"
        facts["Diffuse states"] = str(make_layout(parts).n_diffuse)
        return facts | self._result.state.errors.describe() | {"Standard errors": self.cov_type}

    def _steady_gain(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``Z``, ``T`` and the gain at which the filter settles on complete data."""
        system = self._state_space().system._replace(adaptation=Adaptation())
        # Iterating also covers variances of zero, where a Riccati solver finds no solution.
        length = int(np.clip(_STEADY_WORK / len(system.a1) ** 2, *_STEADY_PERIODS))
        filtered = kalman_filter(system, np.zeros((length, 1)), keep=False)
        return system.Z[0, 0], system.T[0], filtered.K[-1, 0]

    def steady_state_response(self, horizon: int = 24) -> pd.Series:
        """The response to a unit innovation once the filter has settled: 1, ZK, ZTK, and so on."""
        Z, T, effect = self._steady_gain()
        values = [1.0]
        for _ in range(check_integer("horizon", horizon, 0, 100_000)):
            effect = T @ effect
            values.append(Z @ effect)
        return pd.Series(values, pd.RangeIndex(len(values), name="horizon"), name="response")

    @property
    def persistence_(self) -> float:
        """The long-run effect of a unit innovation on the level; infinite with a random slope."""
        _, T, gain = self._steady_gain()
        trend = self._result.state.parts.trend
        if trend == "local_linear":
            return np.inf if self._result["slope_variance"] > 0 else float(gain[0])
        n_slope_states = {"level": 0, "damped": 1, "cyclical": 2}[trend]
        slope = slice(1, 1 + n_slope_states)
        total = np.linalg.solve(np.eye(len(gain[slope])) - T[slope, slope], gain[slope])
        return float(gain[0] + total[:1].sum())

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        return [{}, {"trend": "damped", "level_noise": False, "cov_type": "robust"}]
