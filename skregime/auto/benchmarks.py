"""The seasonal no-change forecast, which is the one to beat on a series with a season."""

from typing import Any

import numpy as np

from skregime._checks import check_integer
from skregime._doubts import Doubt
from skregime._types import Dates, Seed
from skregime.base import Estimate, RegimeForecaster, Sample
from skregime.base.signs import cycle_of
from skregime.base.stored import forecaster_form
from skregime.models.threshold.autoregressive import SETAR
from skregime.models.threshold.autoregressive.simulator import AutoregressionSimulator
from skregime.models.threshold.autoregressive.specification import Autoregression
from skregime.models.threshold.autoregressive.stored import AUTOREGRESSION
from skregime.storage.forms import stored

# The errors from which the variance is estimated, at the least.
_FEWEST_ERRORS = 3


@stored(forecaster_form(version=1, state=AUTOREGRESSION))
class SeasonalRandomWalk(RegimeForecaster[Autoregression]):
    """Each value is forecast by the last one of its season: ``y[t] = y[t - period] + e[t]``.

    Parameters
    ----------
    period : int, optional
        The length of the season; by default a year, or a week in daily data.
    exclude : list, optional
        Dates, or (first, last) pairs, that are left out of the variance.
    n_paths : int, default=1000
        Simulated paths behind a forecast with resampled shocks.
    shocks : {"gaussian", "bootstrap"}, default="gaussian"
        Gaussian forecasts are exact; the others resample the residuals.
    random_state : int, optional
        Seeds simulation.

    Attributes
    ----------
    params_, standard_errors_ : Series
        The variance of the errors, and its standard error.
    covariance_ : DataFrame
        The square of that standard error.
    loglik_, aic_, bic_ : float
        The normal log-likelihood, and Akaike's and Schwarz's criteria.
    n_obs_ : int
        The number of errors.
    converged_ : bool
        Always true.
    errors_ : str
        The errors in use: "gaussian" or "student".
    degrees_of_freedom_ : float
        Infinite, as the errors are normal.
    residuals_, volatility_ : Series
        The one-step prediction errors, and their standard deviations.
    n_regimes_, regime_names_, regime_weights_
        Those of its one regime.

    References
    ----------
    Hyndman and Athanasopoulos (2021), *Forecasting: Principles and Practice*, section 5.2.

    Examples
    --------
    >>> import skregime as sr
    >>> y = sr.load_us_unemployment()
    >>> sr.make_model("SeasonalRW").fit(y).predict(fh=[1, 4]).round(1).tolist()
    [6.9, 9.6]
    """

    def __init__(
        self,
        *,
        period: int | None = None,
        exclude: Dates = None,
        n_paths: int = 1000,
        shocks: str = "gaussian",
        random_state: Seed = None,
    ) -> None:
        self.period = period
        self.exclude = exclude
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        super().__init__()

    def _check_arguments(self) -> None:
        super()._check_arguments()
        if self.period is not None:
            check_integer("period", self.period, 1, 10_000)

    def _estimate(self, sample: Sample, seed: int) -> Estimate[Autoregression]:
        lag = self.period or cycle_of(sample) or sample.periods_per_year
        if not lag:
            raise ValueError(
                "The series' index implies no seasonal period. Give period=, such as 12 for "
                "monthly data."
            )
        needed = lag + _FEWEST_ERRORS
        if len(sample) < needed:
            raise ValueError(
                f"Too few observations: the model needs at least {needed}, and the series has "
                f"{len(sample)}. Give a longer series."
            )
        held = {f"lag{lag}": 1.0}
        model = SETAR(n_regimes=1, lags=[lag], intercept=False, regressors=(), fixed=held)
        found = model._estimate(sample, seed)
        return Estimate(
            ["variance"],
            np.array([found.state.fit.variance]),
            found.state,
            loglik=found.loglik,
            n_obs=found.n_obs,
            doubts=found.doubts,
        )

    def _simulator(self, estimate: Estimate, sample: Sample) -> AutoregressionSimulator:
        return AutoregressionSimulator(estimate.state.specification, estimate.state.fit, sample)

    def _covariance(self, estimate: Estimate, sample: Sample) -> tuple[np.ndarray, list[Doubt]]:
        return np.diag(2 * estimate.values**2 / estimate.n_obs), []

    def _describe(self) -> dict[str, str]:
        return {"Period": str(self._result.state.specification.reach)}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        return [{"period": 2}, {"period": 1}]
