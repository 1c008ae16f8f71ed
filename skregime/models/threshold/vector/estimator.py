"""Threshold and smooth-transition vector autoregressions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from skregime._checks import check_choice
from skregime._types import Columns, Dates, Orders, Seed, Shrinkage
from skregime.base import Estimate, Sample
from skregime.base.fixing import with_fixed
from skregime.base.stored import forecaster_form
from skregime.inference import smoothness
from skregime.models.threshold.vector import inference, methods
from skregime.models.threshold.vector.arguments import SystemFamily
from skregime.models.threshold.vector.base import RegimeSystem
from skregime.models.threshold.vector.estimation import fit_specification
from skregime.models.threshold.vector.specification import VectorFit
from skregime.models.threshold.vector.stored import VECTOR_FIT
from skregime.regression.smooth import MAX_SMOOTHNESS, check_smoothness
from skregime.storage.forms import stored

_QUICK = {"lags": 1, "delay": 1, "regressors": [], "n_paths": 50, "random_state": 0}


def _family_of(model: "ThresholdVAR | SmoothTransitionVAR", **search: Any) -> SystemFamily:
    check_choice("objective", model.objective, ("auto", "ssr", "likelihood"))
    return SystemFamily(
        model._shared_method(model.transition is not None, **search),
        model.lags,
        model.n_regimes,
        model.regressors,
        model.criterion,
        model.max_lags,
        model.transition,
        model.delay,
        model.window,
        model.intercept,
    )


@stored(forecaster_form(version=1, state=VECTOR_FIT))
class ThresholdVAR(RegimeSystem):
    """A vector autoregression whose coefficients all change where a variable crosses a threshold.

    Under normal errors every observed value of that variable is tried, and for three regimes
    every pair. With one regime it is the linear VAR.

    Parameters
    ----------
    lags : int, list of int or "auto", default="auto"
        The number of lags, or the lags themselves. ``"auto"`` chooses by ``criterion``, up to
        the order that it gives the linear model.
    n_regimes : {1, 2, 3, "auto"}, default=2
        ``"auto"`` chooses by ``criterion``.
    transition : name, list or dict, optional
        What sets the regime: a column of ``y`` or of ``X``, the average of a list of series, or
        their sum with the weights of a dictionary, such as a spread. By default each series is
        tried, and ``criterion`` chooses.
    delay : int, list of int or "auto", default="auto"
        The transition variable is dated ``t - delay``. ``"auto"`` tries 1 to 4, and takes 0 for
        a column of ``X``.
    window : int, optional
        Average the transition variable over this many periods, which end at the delay.
    trim : float, default=0.15
        The least share of the sample in each regime.
    thresholds : float or pair of floats, optional
        Fix the thresholds instead of estimating them. A tie is in the lower regime.
    objective : {"auto", "ssr", "likelihood"}, default="auto"
        What places the thresholds: the squared residuals summed over the equations, which depend
        on each series' units, or the likelihood, which does not. ``"auto"`` takes the first only
        for a named ``transition`` with homoskedastic normal errors and no shrinkage, and
        if no series has errors ten times as large as another's.
    variance : {"auto", "constant", "regime"}, default="auto"
        One covariance matrix, or one for each regime.
        The default estimates as with one, then gives each regime its own if their residuals differ.
    errors : {"auto", "gaussian", "student"}, default="auto"
        The multivariate t gives outliers little weight in the estimates. The default takes it if
        the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float, optional
        Of Student's errors; above 2. The default estimates them.
    fixed : dict, optional
        Parameters to hold at given values, by their names in ``params_``. A covariance matrix is
        held whole. Anything but a threshold needs the likelihood.
    intercept : bool, default=True
        Whether the equations have one.
    regressors : list, optional
        The columns of ``X`` in the equations. The default is all but the transition variable.
    shrinkage : float, "auto" or a pair of those, optional
        Shrink each series to an AR(1) and the regimes together, as this many observations
        would. ``lags="auto"`` then means ``max_lags``.
    criterion : {"bic", "aic", "hqic"}, default="bic"
        Chooses among the candidate models, on the rows that all of them can use.
    max_lags : int, optional
        The default is a year, kept between 4 and 12, and with ten observations for each term.
    cov_type : {"auto", "classical", "robust", "hac"}, default="auto"
        Standard errors that allow for neither (``"classical"``), heteroskedasticity, or
        autocorrelation too. The default is robust where the regimes differ in variance.
    exclude : list, optional
        Dates or ``(first, last)`` pairs that are not fitted, but still serve as lags.
    parameter_uncertainty : "auto", bool or int, default="auto"
        Widen forecast densities for the error in the estimates, from 50 refits or this many. The
        default does so where it shows, as in a short sample.
    n_paths : int, default=2000
        The number of simulated paths behind a forecast.
    shocks : {"gaussian", "bootstrap"}, default="gaussian"
        Draw their shocks from the model's distribution, or from the residuals.
    random_state : int, optional
        Seeds simulations and bootstraps. Estimation draws no random numbers.

    Attributes
    ----------
    params_, standard_errors_ : Series
        The estimates and their standard errors.
    covariance_ : DataFrame
        The covariance matrix of ``params_``.
    loglik_, aic_, bic_, ssr_ : float
        The log-likelihood, Akaike's and Schwarz's criteria, and the squared residuals summed
        over the equations.
    n_obs_ : int
        The number of periods that were fitted.
    converged_ : bool
        Whether the estimation converged.
    coef_, error_covariances_ : DataFrame
        The coefficients and the errors' covariances, with a row for each regime and series.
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
    thresholds_ : ndarray
        In increasing order, and in the units of the transition variable.
    transition_variable_ : Series
        The value that sets each period's regime.
    largest_roots_ : Series
        Each regime's largest root in modulus; above 1 it is explosive.
    lags_ : list of list of int
        The lags of each regime.
    selection_ : DataFrame
        The models that ``criterion`` chose from; empty if there was no choice.
    transition_ : str
        The name of the transition variable.
    delay_ : int
        Its delay.
    shrinkage_ : tuple of float
        The strengths in use, for the lags and between the regimes.

    See Also
    --------
    SmoothTransitionVAR : A gradual change.
    ThresholdVECM : Cointegrated series.

    References
    ----------
    Tsay (1998), "Testing and modeling multivariate threshold models". Lo and Zivot (2001),
    "Threshold cointegration and nonlinear adjustment to the law of one price".

    Examples
    --------
    >>> import skregime as sr
    >>> frame = sr.load_us_macro()[["growth", "inflation", "rate"]]
    >>> model = sr.ThresholdVAR(lags=1, transition="growth", delay=1, window=4).fit(frame)
    >>> model.regime_names_, model.predict(fh=[1, 2]).shape
    (['low', 'high'], (2, 3))
    """

    def __init__(
        self,
        *,
        lags: Orders = "auto",
        n_regimes: int | str = 2,
        transition: Any = None,
        delay: Orders = "auto",
        window: int | None = None,
        trim: float = 0.15,
        thresholds: Any = None,
        objective: str = "auto",
        variance: str = "auto",
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        fixed: Mapping[str, float] | None = None,
        intercept: bool = True,
        regressors: Columns = None,
        shrinkage: Shrinkage = None,
        criterion: str = "bic",
        max_lags: int | None = None,
        cov_type: str = "auto",
        exclude: Dates = None,
        parameter_uncertainty: bool | int | str = "auto",
        n_paths: int = 2000,
        shocks: str = "gaussian",
        random_state: Seed = None,
    ) -> None:
        self.lags = lags
        self.n_regimes = n_regimes
        self.transition = transition
        self.delay = delay
        self.window = window
        self.trim = trim
        self.thresholds = thresholds
        self.objective = objective
        self.variance = variance
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.fixed = fixed
        self.intercept = intercept
        self.regressors = regressors
        self.shrinkage = shrinkage
        self.criterion = criterion
        self.max_lags = max_lags
        self.cov_type = cov_type
        self.exclude = exclude
        self.parameter_uncertainty = parameter_uncertainty
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        super().__init__()

    transition_ = property(methods.transition_name)
    delay_ = property(methods.delay)
    linearity_test = methods.linearity_test
    third_regime_test = methods.third_regime_test
    threshold_interval = methods.threshold_interval
    threshold_profile = methods.threshold_profile
    plot_profile = methods.plot_profile

    def _family(self) -> SystemFamily:
        return _family_of(self)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Quick settings for sktime's checks, one of which gives a copy of ``y`` as ``X``."""
        return [_QUICK, _QUICK | {"n_regimes": 1, "shrinkage": "auto"}]


@stored(forecaster_form(version=1, state=VECTOR_FIT))
class SmoothTransitionVAR(RegimeSystem):
    """A vector autoregression that moves gradually between two sets of coefficients.

    The second regime has the weight ``G`` in the mean and, with ``variance="regime"``, in the
    covariance matrix. A global search places the transition, so it needs no start values.

    Parameters
    ----------
    lags : int, list of int or "auto", default="auto"
        The number of lags, or the lags themselves. ``"auto"`` chooses by ``criterion``, up to
        the order that it gives the linear model.
    n_regimes : {1, 2, "auto"}, default=2
        ``"auto"`` chooses by ``criterion``.
    transition : name, list or dict, optional
        What sets the regime: a column of ``y`` or of ``X``, the average of a list of series, or
        their sum with the weights of a dictionary, such as a spread. By default each series is
        tried, and ``criterion`` chooses.
    delay : int, list of int or "auto", default="auto"
        The transition variable is dated ``t - delay``. ``"auto"`` tries 1 to 4, and takes 0 for
        a column of ``X``.
    window : int, optional
        Average the transition variable over this many periods, which end at the delay.
    function : {"logistic", "exponential"}, default="logistic"
        ``G`` is ``1 / (1 + exp(-s u))`` or ``1 - exp(-s u**2)``, where ``s`` is the smoothness and
        ``u`` the transition variable less the threshold, in its standard deviations.
    trim : float, default=0.15
        The least share of the sample on each side of the threshold.
    thresholds : float, optional
        Fix the threshold instead of estimating it.
    max_smoothness : float, default=100
        The upper bound of ``s``, at which the change is all but abrupt.
    objective : {"auto", "ssr", "likelihood"}, default="auto"
        What places the transition: the squared residuals summed over the equations, which depend
        on each series' units, or the likelihood, which does not. ``"auto"`` takes the first only
        for a named ``transition`` with homoskedastic normal errors and no shrinkage, and
        if no series has errors ten times as large as another's.
    variance : {"auto", "constant", "regime"}, default="auto"
        One covariance matrix, or one for each regime.
        The default estimates as with one, then gives each regime its own if their residuals differ.
    errors : {"auto", "gaussian", "student"}, default="auto"
        The multivariate t gives outliers little weight in the estimates. The default takes it if
        the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float, optional
        Of Student's errors; above 2. The default estimates them.
    fixed : dict, optional
        Parameters to hold at given values, by their names in ``params_``, such as
        ``{"smoothness": 1.5}``. A covariance matrix is held whole. It needs the likelihood.
    intercept : bool, default=True
        Whether the equations have one.
    regressors : list, optional
        The columns of ``X`` in the equations. The default is all but the transition variable.
    shrinkage : float, "auto" or a pair of those, optional
        Shrink each series to an AR(1) and the regimes together, as this many observations
        would. ``lags="auto"`` then means ``max_lags``.
    criterion : {"bic", "aic", "hqic"}, default="bic"
        Chooses among the candidate models, on the rows that all of them can use.
    max_lags : int, optional
        The default is a year, kept between 4 and 12, and with ten observations for each term.
    cov_type : {"auto", "classical", "robust", "hac"}, default="auto"
        Standard errors that allow for neither (``"classical"``), heteroskedasticity, or
        autocorrelation too. The default is robust where the regimes differ in variance, and
        allows for a smoothness that the data does not pin down.
    exclude : list, optional
        Dates or ``(first, last)`` pairs that are not fitted, but still serve as lags.
    parameter_uncertainty : "auto", bool or int, default="auto"
        Widen forecast densities for the error in the estimates, from 50 refits or this many. The
        default does so where it shows, as in a short sample.
    n_paths : int, default=2000
        The number of simulated paths behind a forecast.
    shocks : {"gaussian", "bootstrap"}, default="gaussian"
        Draw their shocks from the model's distribution, or from the residuals.
    random_state : int, optional
        Seeds simulations and bootstraps. Estimation draws no random numbers.

    Attributes
    ----------
    params_, standard_errors_ : Series
        The estimates and their standard errors.
    covariance_ : DataFrame
        The covariance matrix of ``params_``.
    loglik_, aic_, bic_, ssr_ : float
        The log-likelihood, Akaike's and Schwarz's criteria, and the squared residuals summed
        over the equations.
    n_obs_ : int
        The number of periods that were fitted.
    converged_ : bool
        Whether the estimation converged.
    coef_, error_covariances_ : DataFrame
        The coefficients and the errors' covariances, with a row for each regime and series.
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
    thresholds_ : ndarray
        In increasing order, and in the units of the transition variable.
    transition_variable_ : Series
        The value that sets each period's regime.
    largest_roots_ : Series
        Each regime's largest root in modulus; above 1 it is explosive.
    lags_ : list of list of int
        The lags of each regime.
    selection_ : DataFrame
        The models that ``criterion`` chose from; empty if there was no choice.
    transition_ : str
        The name of the transition variable.
    delay_ : int
        Its delay.
    shrinkage_ : tuple of float
        The strengths in use, for the lags and between the regimes.
    smoothness_, unscaled_smoothness_ : float
        ``s``, and the same for the transition variable in its own units.

    See Also
    --------
    ThresholdVAR : An abrupt change, and three regimes.

    References
    ----------
    Teräsvirta and Yang (2014), "Linearity and misspecification tests for vector smooth transition
    regression models". Auerbach and Gorodnichenko (2012), "Measuring the output responses to
    fiscal policy".

    Examples
    --------
    >>> import skregime as sr
    >>> frame = sr.load_us_macro()[["growth", "inflation", "rate"]]
    >>> model = sr.SmoothTransitionVAR(lags=1, transition="rate", delay=1, variance="regime")
    >>> model.fit(frame).error_covariances_.loc["high"].shape
    (3, 3)
    """

    def __init__(
        self,
        *,
        lags: Orders = "auto",
        n_regimes: int | str = 2,
        transition: Any = None,
        delay: Orders = "auto",
        window: int | None = None,
        function: str = "logistic",
        trim: float = 0.15,
        thresholds: Any = None,
        max_smoothness: float = MAX_SMOOTHNESS,
        objective: str = "auto",
        variance: str = "auto",
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        fixed: Mapping[str, float] | None = None,
        intercept: bool = True,
        regressors: Columns = None,
        shrinkage: Shrinkage = None,
        criterion: str = "bic",
        max_lags: int | None = None,
        cov_type: str = "auto",
        exclude: Dates = None,
        parameter_uncertainty: bool | int | str = "auto",
        n_paths: int = 2000,
        shocks: str = "gaussian",
        random_state: Seed = None,
    ) -> None:
        self.lags = lags
        self.n_regimes = n_regimes
        self.transition = transition
        self.delay = delay
        self.window = window
        self.function = function
        self.trim = trim
        self.thresholds = thresholds
        self.max_smoothness = max_smoothness
        self.objective = objective
        self.variance = variance
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.fixed = fixed
        self.intercept = intercept
        self.regressors = regressors
        self.shrinkage = shrinkage
        self.criterion = criterion
        self.max_lags = max_lags
        self.cov_type = cov_type
        self.exclude = exclude
        self.parameter_uncertainty = parameter_uncertainty
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        super().__init__()

    transition_ = property(methods.transition_name)
    delay_ = property(methods.delay)
    linearity_test = methods.linearity_test

    def _family(self) -> SystemFamily:
        check_choice("function", self.function, ("logistic", "exponential"))
        check_smoothness(self.function, self.max_smoothness)
        return _family_of(self, function=self.function, max_smoothness=float(self.max_smoothness))

    def _covariance_is_partial(self, estimate: Estimate[VectorFit]) -> bool:
        if "smoothness" in estimate.held or estimate.covariance is None:
            return False
        return smoothness.is_vague(estimate.state.switch, estimate.names, estimate.covariance)

    def _full_covariance(self, estimate: Estimate[VectorFit], sample: Sample) -> np.ndarray:
        fit = estimate.state
        method = replace(self._method(), strengths=estimate.state.strengths)

        def rival(limit: float) -> smoothness.Fit:
            limited = replace(method, max_smoothness=limit)
            other = with_fixed(fit_specification(fit.specification, sample, limited), self.fixed)
            matrix = inference.covariance(other, sample, limited, self.cov_type)[0]
            return smoothness.Fit(other.values, matrix, other.loglik)

        assert estimate.covariance is not None
        own = smoothness.Fit(estimate.values, estimate.covariance, estimate.loglik)
        most = method.max_smoothness
        return smoothness.averaged_covariance(own, estimate.names, fit.switch, most, rival)

    @property
    def smoothness_(self) -> float:
        """The smoothness for the standardised transition variable; NaN with one regime."""
        switch = self._system.switch
        return switch.smoothness if switch.smooth else float("nan")

    @property
    def unscaled_smoothness_(self) -> float:
        """The smoothness for the transition variable in its own units."""
        return self.smoothness_ * self._system.switch.unit

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Quick settings for sktime's checks."""
        return [_QUICK, _QUICK | {"n_regimes": 1, "errors": "student"}]
