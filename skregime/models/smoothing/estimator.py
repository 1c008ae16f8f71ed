"""``ExponentialSmoothing`` and ``DiscountedAR``.

Beside the hooks of every family, each has ``_estimate_mean``. It takes a survey of the series, so
that the members of ``AutoRegime`` can share one.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import check_choice, check_flag, check_integer, is_word
from skregime._doubts import Doubt
from skregime._types import Dates, Seed
from skregime.base import Estimate, RegimeForecaster, Sample
from skregime.base.signs import cycle_of
from skregime.base.stored import forecaster_form
from skregime.data.sample import filled
from skregime.dynamics import Simulator
from skregime.models.smoothing import autoregression, estimation, exponential, inference
from skregime.models.smoothing.simulator import RecursionSimulator
from skregime.models.smoothing.specification import STUDENT_GARCH, Recursion
from skregime.models.smoothing.stored import RECURSION
from skregime.models.smoothing.survey import Survey
from skregime.parameters import ANY, Parameter
from skregime.storage.forms import stored

# Each lag is a state of the filter, so their number is bounded.
_MOST_LAGS = 400


@stored(forecaster_form(version=1, state=RECURSION))
class ExponentialSmoothing(RegimeForecaster[Recursion]):
    """Robust exponential smoothing with a damped trend or a drift.

    The level and the slope are corrected by a share of each forecast error. The estimates are
    posterior means, so it works from five observations up. The errors are Student's t with a GARCH
    variance, and gross ones are winsorised. It has no season and takes no regressors.

    Parameters
    ----------
    trend : {"damped", "drift"}, default="damped"
        A slope that changes and dies out, or a constant drift that is shrunk towards zero.
    half_life : float or "auto", default="auto"
        The periods over which an observation's weight in the estimates halves. The default is 140,
        or a quarter of the series if that is more; ``float("inf")`` discounts nothing.
    fixed : dict, optional
        Values at which to hold parameters, named as in ``params_``.
    parameter_uncertainty : "auto", bool or int, default="auto"
        Whether intervals allow for the error in the estimates, or the number of refits by which
        they do. The default does so in a short series.
    exclude : list, optional
        Dates, or (first, last) pairs, that are left out of estimation. Outliers need none.
    n_paths : int, default=2000
        Simulated paths behind a forecast density.
    shocks : {"gaussian", "bootstrap"}, default="gaussian"
        The model's own distribution, which is Student's t, or resampled residuals.
    random_state : int, optional
        Seeds simulation.

    Attributes
    ----------
    params_, standard_errors_ : Series
        ``level_gain`` (alpha), then ``slope_gain`` (beta) and ``damping`` (phi) or ``drift``, then
        the parameters of the errors; and their posterior standard deviations.
    covariance_ : DataFrame
        Their variances, and the covariances among the errors' parameters. The rest is NaN.
    states_ : DataFrame
        The ``level`` and the ``slope`` after each period. With a drift, the slope is that drift.
    loglik_, aic_, bic_ : float
        From the one-step densities. The criteria count the first level and any first slope too.
    n_obs_ : int
        The number of periods in ``loglik_``.
    converged_ : bool
        Always true.
    errors_ : str
        Always "student".
    degrees_of_freedom_ : float
        Those of the errors, from 4 to 50 unless they are held.
    residuals_, volatility_ : Series
        The one-step prediction errors, and their standard deviations.
    n_regimes_, regime_names_, regime_weights_
        Those of its one regime.

    See Also
    --------
    AutoRegime : Combines it with other models, and finds a season and the scale.
    Structural : Trends with a shock to each component, with cycles, seasons and regressors.

    References
    ----------
    Gardner and McKenzie (1985), "Forecasting trends in time series".
    Hyndman and Billah (2003), "Unmasking the Theta method".

    Examples
    --------
    >>> import skregime as sr
    >>> model = sr.ExponentialSmoothing(random_state=0).fit(sr.load_us_unemployment())
    >>> list(model.params_.index[:3])
    ['level_gain', 'slope_gain', 'damping']
    >>> model.predict_interval(fh=[1, 2, 3, 4]).shape
    (4, 2)
    """

    errors = "student"
    _has_trend = True
    _memory_per_value = 30

    def __init__(
        self,
        *,
        trend: str = "damped",
        half_life: float | str = "auto",
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | int | str = "auto",
        exclude: Dates = None,
        n_paths: int = 2000,
        shocks: str = "gaussian",
        random_state: Seed = None,
    ) -> None:
        self.trend = trend
        self.half_life = half_life
        self.fixed = fixed
        self.parameter_uncertainty = parameter_uncertainty
        self.exclude = exclude
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        super().__init__()

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_choice("trend", self.trend, tuple(exponential.NAMES))
        estimation.given_half_life(self.half_life)
        self._held()

    def _held(self) -> dict[str, float]:
        domains = estimation.SMOOTHING_DOMAINS
        own = [Parameter(name, domains.get(name, ANY)) for name in exponential.NAMES[self.trend]]
        return estimation.held_parameters(self.fixed, own)

    def _estimate_mean(self, survey: Survey, sample: Sample) -> Estimate[Recursion]:
        if self.trend == "damped":
            return exponential.damped_trend(survey, self._held())
        return exponential.level_with_drift(survey, self._held())

    def _estimate(self, sample: Sample, seed: int) -> Estimate[Recursion]:
        sample = estimation.with_columns(sample, [])
        survey = estimation.checked_survey(sample, self.half_life)
        mean = self._estimate_mean(survey, sample)
        # Information criteria count each parameter and each first state in full, as is usual.
        first_states = 2 if self.trend == "damped" else 1
        mean = replace(mean, n_params=len(mean.names) + first_states)
        return estimation.with_errors(mean, survey, sample, self._held())

    def _simulator(self, estimate: Estimate[Recursion], sample: Sample) -> RecursionSimulator:
        return RecursionSimulator(estimate.state, sample)

    def _covariance(
        self, estimate: Estimate[Recursion], sample: Sample
    ) -> tuple[np.ndarray, list[Doubt]]:
        return inference.with_grid_error(estimate), []

    def _shock_slopes(self, simulator: Simulator, sample: Sample) -> np.ndarray:
        """None, since shrunk estimates absorb only an unknown part of the autocorrelation."""
        return np.empty((len(sample), 1, 0))

    def _describe(self) -> dict[str, str]:
        trend = "damped" if "damping" in self._result.names else "a constant drift"
        return {"Trend": trend} | STUDENT_GARCH.describe()

    @property
    def states_(self) -> pd.DataFrame:
        """The filtered level and slope after each period; NaN before the first observation."""
        sample = self._sample()
        simulator = self._simulator(self._result, sample)
        states = np.full((len(sample), 2), np.nan)
        states[simulator.begin - 1 :] = simulator.filtered.states
        states[:, 1] += simulator.recursion.constant
        return pd.DataFrame(states, sample.index, ["level", "slope"])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        quick = {"n_paths": 20, "parameter_uncertainty": False}
        return [quick, quick | {"trend": "drift"}]


@stored(forecaster_form(version=1, state=RECURSION))
class DiscountedAR(RegimeForecaster[Recursion]):
    """A shrunk and robust autoregression, whose estimates favour recent observations.

    The change in the series is regressed on its last level, its past changes, their recent average
    and the columns of ``X``. A prior shrinks it towards a random walk, so no lags need choosing.
    The errors are Student's t with a GARCH variance, and gross ones are winsorised.

    Parameters
    ----------
    lags : int or "auto", default="auto"
        The number of consecutive past changes. The default is 12, or a quarter of a short series.
    differenced : bool, default=False
        True leaves out the last level, and so imposes a unit root.
    period : int, optional
        The changes this many periods back, and twice as many, are added if that is at most 60 and
        half the series. The default is a year, or a week in daily data; 1 adds none.
    half_life : float or "auto", default="auto"
        The periods over which an observation's weight in the estimates halves. The default is 140,
        or a quarter of the series if that is more; ``float("inf")`` discounts nothing.
    fixed : dict, optional
        Values at which to hold parameters, named as in ``params_``.
    parameter_uncertainty : "auto", bool or int, default="auto"
        Whether intervals allow for the error in the estimates, or the number of refits by which
        they do. The default does so in a short series.
    exclude : list, optional
        Dates, or (first, last) pairs, that are left out of estimation. Outliers need none.
    n_paths : int, default=2000
        Simulated paths behind a forecast density.
    shocks : {"gaussian", "bootstrap"}, default="gaussian"
        The model's own distribution, which is Student's t, or resampled residuals.
    random_state : int, optional
        Seeds simulation.

    Attributes
    ----------
    params_, standard_errors_ : Series
        The coefficients of each past change, of their average (``recent_change``), of the last
        level (``pull``) and of ``X``, then the parameters of the errors; and their posterior
        standard deviations. A pull that would be positive is left out.
    covariance_ : DataFrame
        Their covariances. Those between a coefficient and a parameter of the errors are NaN.
    intercept_ : float
        The constant of the equation.
    loglik_, aic_, bic_ : float
        From the one-step densities. The criteria count the effective number of coefficients.
    n_obs_ : int
        The number of periods in ``loglik_``.
    converged_ : bool
        Always true.
    errors_ : str
        Always "student".
    degrees_of_freedom_ : float
        Those of the errors, from 4 to 50 unless they are held.
    residuals_, volatility_ : Series
        The one-step prediction errors, and their standard deviations.
    n_regimes_, regime_names_, regime_weights_
        Those of its one regime.

    See Also
    --------
    AutoRegime : Combines it with other models, and finds a season and the scale.
    SETAR : With ``n_regimes=1``, the autoregression that treats all times alike.

    References
    ----------
    Litterman (1986), "Forecasting with Bayesian vector autoregressions: five years of experience".

    Examples
    --------
    >>> import skregime as sr
    >>> model = sr.DiscountedAR(random_state=0).fit(sr.load_us_unemployment())
    >>> bool(model.params_["pull"] < 0 < model.params_["lag1"])
    True
    """

    errors = "student"
    _explains_idle_columns = True
    _memory_per_value = 80

    def __init__(
        self,
        *,
        lags: int | str = "auto",
        differenced: bool = False,
        period: int | None = None,
        half_life: float | str = "auto",
        fixed: Mapping[str, float] | None = None,
        parameter_uncertainty: bool | int | str = "auto",
        exclude: Dates = None,
        n_paths: int = 2000,
        shocks: str = "gaussian",
        random_state: Seed = None,
    ) -> None:
        self.lags = lags
        self.differenced = differenced
        self.period = period
        self.half_life = half_life
        self.fixed = fixed
        self.parameter_uncertainty = parameter_uncertainty
        self.exclude = exclude
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        super().__init__()

    def _check_arguments(self) -> None:
        super()._check_arguments()
        self._order()
        check_flag("differenced", self.differenced)
        if self.period is not None:
            check_integer("period", self.period)
        estimation.given_half_life(self.half_life)

    def _order(self) -> int | None:
        if is_word(self.lags, "auto"):
            return None
        return check_integer("lags", self.lags, 1, _MOST_LAGS)

    def _terms(self, survey: Survey, sample: Sample) -> autoregression.Terms:
        period = cycle_of(sample) if self.period is None else int(self.period)
        return autoregression.terms_for(survey.n_used, self._order(), period, not self.differenced)

    def _held(self, terms: autoregression.Terms, sample: Sample) -> dict[str, float]:
        names = terms.names(sample)
        if not terms.has_pull:
            names.remove(autoregression.PULL)
        return estimation.held_parameters(self.fixed, names)

    def _estimate_mean(self, survey: Survey, sample: Sample) -> Estimate[Recursion]:
        terms = self._terms(survey, sample)
        held = self._held(terms, sample)
        return autoregression.discounted_autoregression(survey, sample, terms, held)

    def _estimate(self, sample: Sample, seed: int) -> Estimate[Recursion]:
        columns = estimation.usable_columns(sample)
        usable = estimation.with_columns(sample, columns)
        # The longest lag needs a change of its own, and a later one to explain.
        needed = (self._order() or 0) + 2
        survey = estimation.checked_survey(usable, self.half_life, needed)
        held = self._held(self._terms(survey, usable), usable)
        try:
            mean = self._estimate_mean(estimation.with_workable_unit(survey), usable)
        except ValueError as error:
            remedy = "Hold other values in fixed, or use" if held else "Use"
            raise ValueError(
                f"The autoregression cannot be estimated. {error} {remedy} ExponentialSmoothing."
            ) from None
        estimate = estimation.with_errors(mean, survey, usable, held)
        slopes = np.zeros(len(sample.x_names))
        slopes[columns] = estimate.state.slopes
        estimate = replace(estimate, state=replace(estimate.state, slopes=slopes))
        return estimate.doubted(*estimation.regressor_doubts(sample, columns))

    def _simulator(self, estimate: Estimate[Recursion], sample: Sample) -> RecursionSimulator:
        """Where a regressor is missing its last value stands in, and the period is not in use."""
        lacking = np.isnan(sample.X[:, estimate.state.slopes != 0]).any(axis=1)
        if lacking.any():
            sample = replace(sample, X=filled(sample.X), use=sample.use & ~lacking)
        return RecursionSimulator(estimate.state, sample)

    def _covariance(
        self, estimate: Estimate[Recursion], sample: Sample
    ) -> tuple[np.ndarray, list[Doubt]]:
        assert estimate.covariance is not None
        return estimate.covariance, []

    def _shock_slopes(self, simulator: Simulator, sample: Sample) -> np.ndarray:
        """None, since shrunk estimates absorb only an unknown part of the autocorrelation."""
        return np.empty((len(sample), 1, 0))

    def _describe(self) -> dict[str, str]:
        facts = {"Dependent variable": "y[t] - y[t-1]", "Intercept": f"{self.intercept_:.6g}"}
        return facts | STUDENT_GARCH.describe()

    @property
    def intercept_(self) -> float:
        """The constant of the equation for the change."""
        return float(self._result.state.constant)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        quick = {"n_paths": 20, "parameter_uncertainty": False}
        return [quick, quick | {"lags": 1, "differenced": True}]
