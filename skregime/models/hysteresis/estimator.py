"""The threshold unobserved-components model of unemployment."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import (
    as_list,
    check_choice,
    check_flag,
    check_fraction,
    check_integer,
    check_memory,
    check_shock,
    is_number,
)
from skregime._doubts import Doubt, warn
from skregime._parallel import RESPONSE_STREAM, stream
from skregime._types import Data, Dates, Horizon, Orders, Seed
from skregime.base import Estimate, Sample, SystemForecaster
from skregime.base.atomic import atomic
from skregime.base.impulses import check_request, chosen_histories
from skregime.base.state_forecasts import forecast_states
from skregime.base.stored import forecaster_form
from skregime.dynamics import ImpulseResponse, Simulator
from skregime.dynamics.responses import respond
from skregime.errors import ErrorModel
from skregime.errors.by_regime import Residuals
from skregime.errors.outliers import following
from skregime.filters.components import forecast_table
from skregime.filters.information import COVARIANCE_TYPES
from skregime.inference import TestResult
from skregime.inference.bootstrap import Bootstrap
from skregime.models.hysteresis import estimation, inference
from skregime.models.hysteresis.fixed import check_fixed
from skregime.models.hysteresis.inputs import check_columns
from skregime.models.hysteresis.remanence import RESPONSES, remanence
from skregime.models.hysteresis.simulator import LOADINGS, HysteresisSimulator
from skregime.models.hysteresis.specification import (
    HysteresisFit,
    HysteresisSpecification,
    HysteresisSplit,
)
from skregime.models.hysteresis.stored import HYSTERESIS_FIT
from skregime.models.hysteresis.strategy import HysteresisVerdict, assess
from skregime.parameters import fixed_values
from skregime.plotting.axes import INK, WARM, legend_above, new_axes, shade_regimes, times
from skregime.plotting.fits import plot_components
from skregime.storage.forms import stored

_VARIANCES = ("constant", "garch")


@stored(forecaster_form(version=1, state=HYSTERESIS_FIT))
class HysteresisUC(SystemForecaster[HysteresisFit]):
    """Unemployment as a natural rate and a cycle that moves it, more in one regime.

    With one regime this is the model of Jaeger and Parkinson (1994), and with two that of Di
    Sanzo and Pérez-Alonso (2005). ``y`` has two columns: unemployment, then output growth::

        unemployment[t] = natural[t] + cycle[t]
        natural[t] = natural[t-1] + alpha * cycle[t-1] + shock
        cycle[t] = phi_1 * cycle[t-1] + phi_2 * cycle[t-2] + shock
        growth[t] = intercept + sum(beta_k * growth[t-k]) + delta * cycle[t] + shock

    Alpha is ``alpha_high`` when ``unemployment[t-1] - unemployment[t-delay]`` is at or above the
    threshold, and ``alpha_low`` otherwise.

    Parameters
    ----------
    n_regimes : {1, 2}
        Whether alpha has one value or two.
    intercept : bool
        Whether growth has an intercept. The paper's has none.
    output_lags : int
        The lags of growth, from 0.
    delays : int or sequence of int
        The delays to search, each at least 2.
    trim : float
        Thresholds lie between this quantile of the change in unemployment and its opposite.
    n_thresholds : int or None
        The most candidate values for each delay; beyond it they are evenly spaced quantiles.
        ``None`` takes every distinct value. Each is tried in the high regime and in the low one.
    n_starts : int
        The fixed starting points that guard against local optima.
    cov_type : {"robust", "classical"}
        White's sandwich, or the inverse Hessian.
    exclude : list of dates or of (first, last) pairs, optional
        Periods that count as missing during estimation.
    n_paths : int
        The simulated paths behind a forecast. One regime with Gaussian shocks needs none.
    shocks : {"gaussian", "bootstrap"}
        Draw their shocks from the model's distribution, or from the residuals.
    random_state : int, optional
        Seeds simulations and bootstraps. The estimates do not depend on it.
    fixed : dict, optional
        Values for some or all of ``params_``, such as ``{"phi_2": 0.0}``. They are held while
        the others, the threshold and the delay are estimated, and have no standard error.
    errors : {"auto", "gaussian", "student"}, default="auto"
        Student's t gives outliers little weight in the estimates, and forecasts heavy tails.
        The default takes it if the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float, optional
        Of Student's errors; above 2. The default estimates them.
    variance : {"constant", "garch"}, default="constant"
        A GARCH(1, 1) multiplies the variances of all three shocks by one factor, whose long-run
        level is one.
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
        The log-likelihood, and Akaike's and Schwarz's criteria.
    n_obs_ : int
        The number of periods that were fitted.
    converged_ : bool
        Whether the estimation converged.
    errors_ : str
        The errors in use: "gaussian" or "student".
    degrees_of_freedom_ : float
        Those of the errors; infinite if they are normal.
    residuals_, volatility_ : DataFrame
        The one-step prediction errors, and their standard deviations.
    n_regimes_ : int
        The number of regimes.
    regime_names_ : list of str
        Their names, from the lowest.
    regime_weights_ : DataFrame
        The weight of each regime in each period.
    components_ : DataFrame
        The smoothed natural rate and cycle.
    coef_ : DataFrame
        Alpha, with a row for each regime.
    thresholds_ : ndarray
        The smallest change in unemployment of the high regime; empty with one regime.
    delay_ : int
        The delay that fits best, with two regimes.
    transition_variable_ : Series
        The change in unemployment that sets each period's regime, with two regimes.

    References
    ----------
    Jaeger and Parkinson (1994), "Some evidence on hysteresis in unemployment rates".
    Di Sanzo and Pérez-Alonso (2005), "Unemployment and hysteresis: a nonlinear unobserved
    components approach".

    Examples
    --------
    >>> import numpy as np
    >>> import skregime as sr
    >>> from statsmodels.datasets import macrodata
    >>> y = sr.load_us_unemployment().to_frame()
    >>> y["growth"] = 100 * np.log(macrodata.load_pandas().data["realgdp"]).diff().to_numpy()
    >>> model = sr.HysteresisUC().fit(y["1965Q1":"2002Q1"])
    >>> round(model.loglik_, 2), model.delay_, float(model.thresholds_[0])
    (-144.51, 2, 0.0)
    """

    _tags = {"capability:multivariate": True, "capability:exogenous": False}
    _memory_per_value = 80

    def __init__(
        self,
        *,
        n_regimes: int = 2,
        intercept: bool = True,
        output_lags: int = 2,
        delays: Orders = (2, 3),
        trim: float = 0.3,
        n_thresholds: int | None = 60,
        n_starts: int = 32,
        cov_type: str = "robust",
        exclude: Dates = None,
        n_paths: int = 2000,
        shocks: str = "gaussian",
        random_state: Seed = None,
        fixed: Mapping[str, float] | None = None,
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        variance: str = "constant",
        parameter_uncertainty: bool | int | str = "auto",
    ) -> None:
        self.n_regimes = n_regimes
        self.intercept = intercept
        self.output_lags = output_lags
        self.delays = delays
        self.trim = trim
        self.n_thresholds = n_thresholds
        self.n_starts = n_starts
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

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Quick settings for sktime's checks."""
        quick = {"n_starts": 4, "n_paths": 50, "random_state": 0}
        return [quick | {"n_regimes": 1}, quick | {"output_lags": 1, "n_thresholds": 3}]

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_integer("n_regimes", self.n_regimes, 1, 2)
        check_flag("intercept", self.intercept)
        check_integer("output_lags", self.output_lags, 0, 1000)
        self._delays()
        if not is_number(self.trim) or not 0 < self.trim < 0.5:
            raise ValueError(
                f"trim={self.trim!r} is not valid. Give a number between 0 and 0.5; from 0.5 the "
                "grid of thresholds is empty."
            )
        if self.n_thresholds is not None:
            check_integer("n_thresholds", self.n_thresholds)
        check_integer("n_starts", self.n_starts)
        check_choice("cov_type", self.cov_type, COVARIANCE_TYPES)
        ErrorModel.of(self, _VARIANCES).check_fixed(fixed_values(self.fixed))

    def _delays(self) -> tuple[int, ...]:
        delays = as_list(self.delays)
        if not delays:
            raise ValueError(
                "delays is empty, and so is the grid. Give at least one, such as (2,)."
            )
        if any(is_number(delay) and delay < 2 for delay in delays):
            raise ValueError(
                f"delays={self.delays!r} holds a delay below 2. The regime follows from "
                "unemployment[t-1] - unemployment[t-delay], which needs a delay of at least 2."
            )
        return tuple(sorted({check_integer("delays", delay, 2, 1000) for delay in delays}))

    def _specification(self, sample: Sample) -> HysteresisSpecification:
        check_columns(sample)
        growth = len(sample.y_names) == 2
        errors = ErrorModel.of(self, _VARIANCES)
        spec = HysteresisSpecification(
            growth=growth,
            lags=int(self.output_lags) if growth else 0,
            intercept=bool(self.intercept) and growth,
            delays=self._delays(),
            trim=float(self.trim),
            n_thresholds=self.n_thresholds,
            n_starts=int(self.n_starts),
            fixed={},
            errors=errors,
        )
        fixed = fixed_values(self.fixed)
        check_fixed(fixed, spec.names(self.n_regimes) + errors.shape_names)
        shapes = {name: fixed.pop(name) for name in errors.shape_names if name in fixed}
        return replace(spec, fixed=fixed, fixed_shapes=shapes)

    def _estimate(self, sample: Sample, seed: int) -> Estimate:
        return estimation.estimate(sample, self._specification(sample), self.n_regimes)

    def _covariance(self, estimate: Estimate, sample: Sample) -> tuple[np.ndarray, list[Doubt]]:
        return inference.covariance(estimate, sample, self._specification(sample), self.cov_type)

    def _describe(self) -> dict[str, str]:
        split = self._result.state.split
        facts = {"Regimes": "1"}
        if split is not None:
            rule = f"U[t-1] - U[t-{split.delay}] >= {split.threshold:.4g}"
            facts = {"Regimes": "2", "High regime": f"{rule} ({split.high_share:.0%} of periods)"}
        return facts | self._result.state.errors.describe() | {"Standard errors": self.cov_type}

    def _problem(self) -> tuple[Sample, HysteresisSpecification]:
        return self._sample(), self._specification(self._data)

    def _simulator(self, estimate: Estimate, sample: Sample) -> HysteresisSimulator:
        return HysteresisSimulator(estimate, sample)

    def _residuals(self, simulator: Simulator, sample: Sample) -> Residuals:
        """Without those just after a gap, which span several periods."""
        step = simulator.one_step()
        errors = step.observed - step.mean
        errors[following(np.isnan(step.observed).any(axis=1), 1)] = np.nan
        return Residuals(errors, step.weights)

    def _on_history(self) -> HysteresisSimulator:
        return self._simulator(self._result, self._data)

    def _split(self, what: str, error: type[Exception] = ValueError) -> HysteresisSplit:
        split = self._result.state.split
        if split is None:
            raise error(f"{what} needs two regimes, and this model has one. Set n_regimes=2.")
        return split

    @property
    def thresholds_(self) -> np.ndarray:
        """The smallest change in unemployment of the high regime; empty with one regime."""
        split = self._result.state.split
        return np.array([] if split is None else [split.threshold])

    @property
    def delay_(self) -> int:
        """The delay of a model with two regimes."""
        return self._split("delay_", AttributeError).delay

    @property
    def transition_variable_(self) -> pd.Series:
        """The change in unemployment that sets each period's regime, named by its formula."""
        delay = self._split("transition_variable_", AttributeError).delay
        name = f"U[t-1] - U[t-{delay}]"
        return pd.Series(self._on_history().change[:-1], self._data.labels, name=name)

    @property
    def coef_(self) -> pd.DataFrame:
        """Alpha, with a row for each regime."""
        alphas = self.params_.filter(like="alpha").to_numpy()
        return pd.DataFrame({"alpha": alphas}, self.regime_names_)

    @property
    def components_(self) -> pd.DataFrame:
        """The smoothed ``natural_rate`` and ``cycle``."""
        return self.components().xs("mean", axis=1, level=1)

    def components(self, *, smoothed: bool = True, coverage: float = 0.9) -> pd.DataFrame:
        """The natural rate and the cycle, with columns (name, mean | lower | upper).

        They use the whole sample or, if not ``smoothed``, the data up to each period. The
        bands take the parameters as known.
        """
        return self._on_history().components(self._data.labels, smoothed, coverage)

    @atomic
    def predict_components(
        self, fh: Horizon = None, X: Data | None = None, *, coverage: float = 0.9
    ) -> pd.DataFrame:
        """Forecasts of the natural rate and the cycle, which take the parameters as known.

        With one regime they are exact for Gaussian shocks. With two they come from the paths
        behind ``predict``, and their bands need not be symmetric.

        Parameters
        ----------
        fh, X
            As in ``predict``. The horizon must lie after the sample.
        coverage : float

        Returns
        -------
        DataFrame
            Columns (component, "mean" | "lower" | "upper" | "variance"). The means add up to
            the forecast of unemployment. Their errors are correlated, so the variances do not.
        """
        rows, future, index = self._ahead(fh, X, "components()")
        simulator, sample = self._bound(self.shocks)
        parts = forecast_states(simulator, sample, future, LOADINGS, self.n_paths, self._seed)
        return forecast_table(parts, rows, index, coverage)

    def plot_components(
        self, *, smoothed: bool = True, coverage: float = 0.9, ax: Any = None
    ) -> Any:
        """Draw the natural rate over unemployment, and the cycle; return the axes."""
        axes = plot_components(self.components(smoothed=smoothed, coverage=coverage), coverage, ax)
        rate = self._data.frame.iloc[:, 0]
        axes[0].plot(
            times(rate.index), rate, color=INK, linewidth=0.8, linestyle="--", label="Unemployment"
        )
        legend_above(axes[0])
        return axes

    def plot_threshold(self, *, ax: Any = None) -> Any:
        """Draw the change in unemployment that sets the regime, and return the axes."""
        self._split("plot_threshold()")
        ax = new_axes(ax)
        change = self.transition_variable_
        ax.plot(times(change.index), change, color=INK, linewidth=1)
        ax.axhline(self.thresholds_[0], color=WARM, linewidth=1, linestyle="--", label="Threshold")
        shade_regimes(ax, self._shaded("high"))
        ax.set_ylabel(change.name)
        legend_above(ax)
        return ax

    def linearity_test(
        self,
        *,
        statistic: str = "lr",
        bootstrap: str = "wild_innovations",
        n_boot: int = 999,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool | None = None,
    ) -> TestResult:
        """Test for hysteresis: the null is that alpha is the same in both regimes.

        The sample and every draw are searched in full, whatever ``n_regimes`` is. Parameters in
        ``fixed`` stay held; the test refuses a held alpha, and the Wald statistic any of them.
        With Student's errors it is the Gaussian test on the data less its outlying shocks. It
        fits no GARCH, so under one keep a wild bootstrap.

        Parameters
        ----------
        statistic : {"lr", "wald"}
            The largest likelihood ratio over the grid, or the paper's largest robust Wald.
        bootstrap : {"wild_innovations", "innovations", "residual", "wild"}
            The first two flip the signs of the filter's innovations or resample them. The last
            two are the paper's, which work on the residuals of the filtered components.
        n_boot, n_jobs, random_state
            The result depends on the seed only, which defaults to the estimator's.
        progress : bool, optional
            Show a progress bar; by default, on terminals.

        Returns
        -------
        TestResult
            Its ``details`` are ``draws``, ``n_failed``, ``bootstrap``, the ``delay`` and
            ``threshold`` of the supremum, and a ``table`` of both statistics for every candidate,
            which is also there as ``grid``.
        """
        sample, spec = self._problem()
        running = Bootstrap(n_boot, self._seed_from(random_state), n_jobs, progress)
        test = inference.linearity_test(sample, spec, statistic, bootstrap, running)
        return self._cautioned(test)

    def threshold_interval(
        self,
        *,
        coverage: float = 0.9,
        method: str = "symmetric",
        bootstrap: str = "wild_innovations",
        n_boot: int = 499,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool | None = None,
    ) -> pd.Series:
        """A bootstrap interval for the threshold given the delay: ``lower``, ``upper``.

        ``"symmetric"`` is the estimate plus and minus a quantile of the bootstrap errors' sizes.
        ``"percentile"``, the paper's, can cover much less often than it claims, and warns of that.
        Samples come from the fitted model, by ``"wild_innovations"`` or ``"innovations"``.
        """
        self._split("threshold_interval()")
        coverage = check_fraction("coverage", coverage)
        check_choice("method", method, inference.INTERVALS)
        running = Bootstrap(n_boot, self._seed_from(random_state), n_jobs, progress)
        sample, spec = self._problem()
        errors = inference.threshold_errors(self._result, sample, spec, bootstrap, running)
        if method == "percentile":
            warn(Doubt("other", inference.PERCENTILE_DOUBT))
        return inference.interval(self.thresholds_[0], errors, coverage, method)

    def verdict(
        self,
        *,
        level: float = 0.05,
        statistic: str = "lr",
        bootstrap: str | None = None,
        n_boot: int = 999,
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool | None = None,
    ) -> HysteresisVerdict:
        """Run the paper's strategy, and say whether there is hysteresis, persistence or neither.

        The steps are Phillips-Perron tests, checks of the linear model's residuals,
        ``linearity_test``, and the robust Wald test that the linear model's alpha is zero. The
        default bootstrap is ``"wild_innovations"`` under a GARCH or if the residuals are
        heteroskedastic, and ``"innovations"`` otherwise.
        """
        sample, spec = self._problem()
        running = Bootstrap(n_boot, self._seed_from(random_state), n_jobs, progress)
        return assess(sample, spec, level, statistic, bootstrap, running)

    def remanence(
        self,
        horizon: int = 24,
        shock: float = 1.0,
        *,
        reverse_after: int | None = 1,
        history: Dates = "all",
        regime: str | int | None = None,
        n_paths: int = 1000,
        random_state: Seed = None,
    ) -> ImpulseResponse:
        """The response to a shock to the cycle that is followed by its opposite.

        With one regime it dies out. What is left with two is the remanence that defines
        hysteresis. The result has columns ``unemployment``, ``natural_rate`` and ``cycle``.

        Parameters
        ----------
        horizon, history, regime, n_paths, random_state
            As in ``girf``. Other shocks follow the model's distribution, at their long-run sizes.
        shock : float
            In standard deviations of the cycle's shock.
        reverse_after : int or None
            The periods until the opposite shock; ``None`` leaves it out.
        """
        simulator = self._on_history()
        sample = self._sample()
        shock = check_shock(shock)
        starts = chosen_histories(simulator, sample, history, regime)
        periods = check_request(horizon, n_paths, 2 * len(starts))
        check_memory(
            f"{n_paths:,} paths of {periods:,} periods",
            24 * periods * n_paths,
            "Lower n_paths or horizon.",
        )
        impulses = np.zeros(periods)
        impulses[0] = shock * simulator.model.sigma_cycle
        if reverse_after is not None:
            impulses[check_integer("reverse_after", reverse_after, 1, horizon)] = -impulses[0]
        rng = stream(self._seed_from(random_state), RESPONSE_STREAM)
        noise = simulator.distribution.draw(rng, (periods, len(RESPONSES), n_paths))
        differences = partial(remanence, simulator, starts, impulses, noise)
        found = respond(differences, len(starts), sample.y, paired=False)
        title = f"Shock of {shock:+g} s.d. to the cycle"
        if reverse_after is not None:
            title += f", reversed after {reverse_after} periods"
        return ImpulseResponse._of(found, sample.labels_at(starts), RESPONSES, _title=title)
