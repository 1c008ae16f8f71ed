"""The threshold and the smooth-transition autoregression."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from skregime._checks import check_flag
from skregime._types import Columns, Dates, Orders, Seed, Shrinkage
from skregime.base.stored import forecaster_form
from skregime.inference import TestResult, profiles, sup_f
from skregime.inference.bootstrap import Bootstrap
from skregime.models.threshold.arguments import sharp_method, smooth_method
from skregime.models.threshold.autoregressive.base import RegimeAutoregression
from skregime.models.threshold.autoregressive.inference import alternatives
from skregime.models.threshold.autoregressive.robust import under_two_regimes
from skregime.models.threshold.autoregressive.stored import AUTOREGRESSION
from skregime.models.threshold.inference import held_in_mean
from skregime.parameters import refuse_held
from skregime.regression.fit import RegimeFit
from skregime.regression.method import Method
from skregime.regression.smooth import MAX_SMOOTHNESS
from skregime.regression.threshold import MAX_GRID
from skregime.storage.forms import stored


@stored(forecaster_form(version=1, state=AUTOREGRESSION))
class SETAR(RegimeAutoregression):
    """An autoregression whose coefficients jump when a variable crosses a threshold.

    The thresholds are found by exact least squares. A value equal to a threshold belongs to the
    lower regime.

    Parameters
    ----------
    lags : int, list or "auto", default="auto"
        The number of lags, a list of lags such as ``[1, 12]``, or one such list for each
        regime. ``"auto"`` chooses from 1 to ``max_lags``.
    delay : int, list of int or "auto", default="auto"
        How many periods the transition variable lags; a list is searched. ``"auto"`` searches
        1 to 4, but not beyond the longest lag, for ``transition="lag"``. It means 1 for a long
        difference or the depth, and 0 for a column of ``X``.
    n_regimes : {1, 2, 3, "auto"}, default=2
        One regime is the linear autoregression.
    trim : float, default=0.15
        The least share of the sample in each regime.
    max_grid : int or None, default=1000
        With three regimes, every pair of candidates is tried if there are at most this many.
        Beyond that, the best pair of this many is refined one threshold at a time. ``None``
        always tries every pair. A single threshold is always searched in full.
    transition : {"lag", "long_difference", "depth", "time"} or a column of X, default="lag"
        With ``d`` the delay and ``w`` the window: ``y[t-d]``; ``y[t-d] - y[t-d-w]``;
        ``2 y[t-d] - min - max`` of ``y[t-d-w], ..., y[t-d]``; the period's number; or the
        column at ``t-d``. Here ``y`` is in levels, even if the model is ``differenced``.
    window : int, optional
        For a long difference or the depth. The default is a year.
    thresholds : float or pair of floats, optional
        Fix the thresholds instead of estimating them.
    differenced : bool, default=False
        Model the changes of the series on their own lags. Forecasts are still in levels.
    intercept : bool, default=True
        Whether the equations have one.
    regressors : list, optional
        The columns of ``X`` that enter the equations. The default is all of them.
    common : list, optional
        Coefficients that all regimes share: ``"intercept"``, ``"lag1"``, ``"lag2"`` and so on,
        or columns of ``X``.
    criterion : {"bic", "aic", "hqic"}, default="bic"
        Chooses among lags, delays and numbers of regimes, on the rows that all of them can use.
    max_lags : int, optional
        The default is a year, kept between 4 and 12 and to a twentieth of the sample.
    cov_type : {"auto", "classical", "robust", "hac"}, default="auto"
        Standard errors that allow for neither (``"classical"``), heteroskedasticity, or
        autocorrelation too. The default is robust where the regimes differ in variance.
    hac_lags : int, optional
        The default is ``floor(4 (n / 100) ** (2 / 9))``.
    exclude : list, optional
        Dates or ``(first, last)`` pairs that are not fitted, but still serve as lags.
    skeleton : bool, default=False
        Make ``predict`` return the path without shocks, in place of the mean of simulated paths.
    n_paths : int, default=2000
        The number of simulated paths behind a forecast.
    shocks : {"gaussian", "bootstrap"}, default="gaussian"
        Draw their shocks from the model's distribution, or from the residuals.
    random_state : int, optional
        Seeds simulations and bootstraps. Estimation draws no random numbers.
    fixed : dict, optional
        Parameters to hold at given values while the others are estimated, by their names in
        ``params_``, such as ``{"low:lag2": 0.0}``. They get no standard error.
    errors : {"auto", "gaussian", "student"}, default="auto"
        Student's t gives outliers little weight in the estimates, and forecasts heavy tails.
        The default takes it if the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float, optional
        Of Student's errors; above 2. The default estimates them.
    variance : {"auto", "constant", "regime", "garch"}, default="auto"
        One variance, one for each regime, or a GARCH(1, 1) whose update is capped.
        The default estimates as with one, then gives each regime its own if their residuals differ.
    shrinkage : float, "auto" or a pair of those, optional
        Shrink distant lags to zero and the regimes together, as this many observations would.
        ``lags="auto"`` then means ``max_lags``.
    parameter_uncertainty : "auto", bool or int, default="auto"
        Widen forecast densities for the error in the estimates, from 50 refits or this many. The
        default does so where it shows, as in a short sample.

    Attributes
    ----------
    params_, standard_errors_ : Series
        The estimates and their standard errors. For a threshold, see ``threshold_interval``.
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
    shrinkage_ : tuple of float
        The strengths in use, for the lags and between the regimes.
    residuals_, volatility_ : Series
        The one-step prediction errors, and their standard deviations.
    n_regimes_ : int
        The number of regimes.
    regime_names_ : list of str
        Their names, from the lowest.
    regime_weights_ : DataFrame
        The weight of each regime in each period.
    coef_ : DataFrame
        A row of coefficients for each regime.
    thresholds_ : ndarray
        In increasing order, and in the units of the transition variable.
    break_dates_ : Index
        With ``transition="time"``, the thresholds as dates: the last period before an abrupt
        break, or the middle of a gradual one. Otherwise empty.
    transition_variable_ : Series
        The value that sets each period's regime.
    lags_ : list of list of int
        The lags of each regime.
    delay_, window_ : int
        Those of the transition variable; the window is ``None`` if it has none.
    ssr_, sigma_ : float
        The sum of squared residuals, and the errors' standard deviation.
    selection_ : DataFrame
        The models that ``criterion`` chose from; empty if there was no choice.

    See Also
    --------
    STAR : The same with a gradual transition.
    ThresholdRegressor : The same search for any regression.

    References
    ----------
    Tong (1990), *Non-linear Time Series: A Dynamical System Approach*.
    Hansen (2000), "Sample splitting and threshold estimation".

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from skregime import SETAR
    >>> model = SETAR(lags=2, delay=2).fit(np.log10(load_lynx()))
    >>> model.thresholds_.round(4)
    array([3.3101])
    """

    def __init__(
        self,
        *,
        lags: Orders = "auto",
        delay: Orders = "auto",
        n_regimes: int | str = 2,
        trim: float = 0.15,
        max_grid: int | None = MAX_GRID,
        transition: Hashable = "lag",
        window: int | None = None,
        thresholds: float | Sequence[float] | None = None,
        differenced: bool = False,
        intercept: bool = True,
        regressors: Columns = None,
        common: Columns = None,
        criterion: str = "bic",
        max_lags: int | None = None,
        cov_type: str = "auto",
        hac_lags: int | None = None,
        exclude: Dates = None,
        skeleton: bool = False,
        n_paths: int = 2000,
        shocks: str = "gaussian",
        random_state: Seed = None,
        fixed: Mapping[str, float] | None = None,
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        variance: str = "auto",
        shrinkage: Shrinkage = None,
        parameter_uncertainty: bool | int | str = "auto",
    ) -> None:
        self.lags = lags
        self.delay = delay
        self.n_regimes = n_regimes
        self.trim = trim
        self.max_grid = max_grid
        self.transition = transition
        self.window = window
        self.thresholds = thresholds
        self.differenced = differenced
        self.intercept = intercept
        self.regressors = regressors
        self.common = common
        self.criterion = criterion
        self.max_lags = max_lags
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.exclude = exclude
        self.skeleton = skeleton
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        self.fixed = fixed
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.variance = variance
        self.shrinkage = shrinkage
        self.parameter_uncertainty = parameter_uncertainty
        super().__init__()

    def _method(self) -> Method:
        return sharp_method(self, self.max_grid)

    @property
    def _profiled(self) -> RegimeFit:
        """The fit, with likelihood ratios that allow for what ``variance="auto"`` has found."""
        if self.cov_type != "auto" or self._result.variance_ratios is None:
            return self._regimes
        data = self._specification.regression(self._data)
        return profiles.allow_for_variance(self._regimes, data)

    def threshold_interval(self, coverage: float = 0.95, *, dates: bool = False) -> pd.DataFrame:
        """Hansen's (2000) confidence interval, with a row for each estimated threshold.

        The columns are ``estimate``, ``lower`` and ``upper``. The interval allows for
        heteroskedasticity whenever the standard errors do. Each of two thresholds gets its
        interval with the other at its estimate. For a break in time, the table's heading has the
        dates, and ``dates=True`` puts them in its cells.
        """
        if check_flag("dates", dates) and not self._timed:
            raise ValueError("dates=True needs a break in time. Fit with transition='time'.")
        table = profiles.threshold_interval(self._profiled, coverage)
        if dates:
            return pd.DataFrame({name: self._as_dates(table[name]) for name in table}, table.index)
        if self._timed:
            rows = table.map(self._spelled).to_numpy()
            table.index.name = "; ".join(f"{best} ({low} to {high})" for best, low, high in rows)
        return table

    def threshold_profile(self) -> pd.DataFrame:
        """The ``likelihood_ratio`` of each candidate, and under least squares its ``ssr``."""
        return profiles.threshold_profile(self._profiled)

    def plot_profile(self, *, coverage: float = 0.95, ax: Any = None) -> Any:
        """Draw the likelihood ratio of each candidate threshold, and return the axes."""
        ax = profiles.plot_ratios(self._profiled, coverage, ax)
        return self._on_dates(ax, "Last date before the break")

    def third_regime_test(
        self,
        *,
        robust: bool = True,
        n_boot: int = 999,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> TestResult:
        """Hansen's (1999) sup-F test of two regimes against three.

        Both models have the fitted lags, regressors and transition variable. Each draw adds
        the residuals to the two-regime fit, and searches for the thresholds again, one at a time.
        They get random signs if ``robust``, which is as in ``linearity_test``, and are resampled
        otherwise. The seed defaults to the estimator's.
        """
        check_flag("robust", robust)
        refuse_held(held_in_mean(self._regimes), "The test for a third regime")
        (data,) = alternatives(self._specification, self._data, [self.delay_], 3)
        bootstrap = Bootstrap(n_boot, self._seed_from(random_state), n_jobs)
        if self._regimes.noise:
            data = under_two_regimes(self._method(), self._specification, self._data, data)
            robust = True
        return sup_f.third_regime(data, self._regimes.layout, self.trim, robust, bootstrap)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        quick = {"lags": 1, "regressors": [], "n_paths": 50, "random_state": 0}
        linear = quick | {"n_regimes": 1, "regressors": None}
        robust = {"errors": "student", "variance": "garch", "shrinkage": "auto"}
        return [quick, linear | {"shocks": "bootstrap"}, linear | robust]


@stored(forecaster_form(version=1, state=AUTOREGRESSION))
class STAR(RegimeAutoregression):
    """An autoregression whose coefficients move gradually between regimes.

    Least squares starts from a scale-free grid, so it needs no start values.

    Parameters
    ----------
    lags : int, list or "auto", default="auto"
        The number of lags, a list of lags such as ``[1, 12]``, or one such list for each
        regime. ``"auto"`` chooses from 1 to ``max_lags``.
    delay : int, list of int or "auto", default="auto"
        How many periods the transition variable lags; a list is searched. ``"auto"`` searches
        1 to 4, but not beyond the longest lag, for ``transition="lag"``. It means 1 for a long
        difference or the depth, and 0 for a column of ``X``.
    n_regimes : {1, 2, 3, "auto"}, default=2
        One regime is the linear autoregression.
    function : {"logistic", "exponential", "probit"}, default="logistic"
        The exponential function has an inner and an outer regime, and allows no third.
    trim : float, default=0.1
        The least share of the sample below, between and above the thresholds.
    max_smoothness : float, default=100
        The upper bound of the smoothness, which applies to the transition variable divided by
        its standard deviation. Two thresholds share one smoothness.
    transition : {"lag", "long_difference", "depth", "time"} or a column of X, default="lag"
        With ``d`` the delay and ``w`` the window: ``y[t-d]``; ``y[t-d] - y[t-d-w]``;
        ``2 y[t-d] - min - max`` of ``y[t-d-w], ..., y[t-d]``; the period's number; or the
        column at ``t-d``. Here ``y`` is in levels, even if the model is ``differenced``.
    window : int, optional
        For a long difference or the depth. The default is a year.
    thresholds : float or pair of floats, optional
        Fix the thresholds instead of estimating them.
    differenced : bool, default=False
        Model the changes of the series on their own lags. Forecasts are still in levels.
    intercept : bool, default=True
        Whether the equations have one.
    regressors : list, optional
        The columns of ``X`` that enter the equations. The default is all of them.
    common : list, optional
        Coefficients that all regimes share: ``"intercept"``, ``"lag1"``, ``"lag2"`` and so on,
        or columns of ``X``.
    criterion : {"bic", "aic", "hqic"}, default="bic"
        Chooses among lags, delays and numbers of regimes, on the rows that all of them can use.
    max_lags : int, optional
        The default is a year, kept between 4 and 12 and to a twentieth of the sample.
    cov_type : {"auto", "classical", "robust", "hac"}, default="auto"
        Standard errors that allow for neither (``"classical"``), heteroskedasticity, or
        autocorrelation too. The default is robust where the regimes differ in variance, and
        allows for a smoothness that the data does not pin down.
    hac_lags : int, optional
        The default is ``floor(4 (n / 100) ** (2 / 9))``.
    exclude : list, optional
        Dates or ``(first, last)`` pairs that are not fitted, but still serve as lags.
    skeleton : bool, default=False
        Make ``predict`` return the path without shocks, in place of the mean of simulated paths.
    n_paths : int, default=2000
        The number of simulated paths behind a forecast.
    shocks : {"gaussian", "bootstrap"}, default="gaussian"
        Draw their shocks from the model's distribution, or from the residuals.
    random_state : int, optional
        Seeds simulations and bootstraps. Estimation draws no random numbers.
    fixed : dict, optional
        Parameters to hold at given values while the others are estimated, by their names in
        ``params_``, such as ``{"low:lag2": 0.0}``. They get no standard error.
    errors : {"auto", "gaussian", "student"}, default="auto"
        Student's t gives outliers little weight in the estimates, and forecasts heavy tails.
        The default takes it if the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float, optional
        Of Student's errors; above 2. The default estimates them.
    variance : {"auto", "constant", "regime", "garch"}, default="auto"
        One variance, one for each regime, or a GARCH(1, 1) whose update is capped.
        The default estimates as with one, then gives each regime its own if their residuals differ.
    shrinkage : float, "auto" or a pair of those, optional
        Shrink distant lags to zero and the regimes together, as this many observations would.
        ``lags="auto"`` then means ``max_lags``.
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
    shrinkage_ : tuple of float
        The strengths in use, for the lags and between the regimes.
    residuals_, volatility_ : Series
        The one-step prediction errors, and their standard deviations.
    n_regimes_ : int
        The number of regimes.
    regime_names_ : list of str
        Their names, from the lowest.
    regime_weights_ : DataFrame
        The weight of each regime in each period.
    coef_ : DataFrame
        A row of coefficients for each regime.
    thresholds_ : ndarray
        In increasing order, and in the units of the transition variable.
    break_dates_ : Index
        With ``transition="time"``, the thresholds as dates: the last period before an abrupt
        break, or the middle of a gradual one. Otherwise empty.
    transition_variable_ : Series
        The value that sets each period's regime.
    lags_ : list of list of int
        The lags of each regime.
    delay_, window_ : int
        Those of the transition variable; the window is ``None`` if it has none.
    ssr_, sigma_ : float
        The sum of squared residuals, and the errors' standard deviation.
    selection_ : DataFrame
        The models that ``criterion`` chose from; empty if there was no choice.
    smoothness_, unscaled_smoothness_ : float
        For the standardised transition variable, and for it in its own units.

    See Also
    --------
    SETAR : The same with an abrupt transition.
    SmoothTransitionRegressor : The same search for any regression.

    References
    ----------
    Teräsvirta (1994), "Specification, estimation, and evaluation of smooth transition
    autoregressive models".

    Examples
    --------
    >>> import numpy as np
    >>> from sktime.datasets import load_lynx
    >>> from skregime import STAR
    >>> model = STAR(lags=2, delay=2).fit(np.log10(load_lynx()))
    >>> round(model.ssr_, 4)
    4.3376
    """

    def __init__(
        self,
        *,
        lags: Orders = "auto",
        delay: Orders = "auto",
        n_regimes: int | str = 2,
        function: str = "logistic",
        trim: float = 0.1,
        max_smoothness: float = MAX_SMOOTHNESS,
        transition: Hashable = "lag",
        window: int | None = None,
        thresholds: float | Sequence[float] | None = None,
        differenced: bool = False,
        intercept: bool = True,
        regressors: Columns = None,
        common: Columns = None,
        criterion: str = "bic",
        max_lags: int | None = None,
        cov_type: str = "auto",
        hac_lags: int | None = None,
        exclude: Dates = None,
        skeleton: bool = False,
        n_paths: int = 2000,
        shocks: str = "gaussian",
        random_state: Seed = None,
        fixed: Mapping[str, float] | None = None,
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        variance: str = "auto",
        shrinkage: Shrinkage = None,
        parameter_uncertainty: bool | int | str = "auto",
    ) -> None:
        self.lags = lags
        self.delay = delay
        self.n_regimes = n_regimes
        self.function = function
        self.trim = trim
        self.max_smoothness = max_smoothness
        self.transition = transition
        self.window = window
        self.thresholds = thresholds
        self.differenced = differenced
        self.intercept = intercept
        self.regressors = regressors
        self.common = common
        self.criterion = criterion
        self.max_lags = max_lags
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.exclude = exclude
        self.skeleton = skeleton
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        self.fixed = fixed
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.variance = variance
        self.shrinkage = shrinkage
        self.parameter_uncertainty = parameter_uncertainty
        super().__init__()

    def _method(self) -> Method:
        return smooth_method(self, self.function, self.max_smoothness)

    @property
    def smoothness_(self) -> float:
        """The smoothness for the standardised transition variable; NaN with one regime."""
        switch = self._regimes.switch
        return switch.smoothness if switch.smooth else float("nan")

    @property
    def unscaled_smoothness_(self) -> float:
        """The smoothness for the transition variable in its own units."""
        return self.smoothness_ * self._regimes.switch.unit

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        quick = {"lags": 1, "regressors": [], "n_paths": 50, "random_state": 0}
        return [quick, quick | {"function": "probit", "transition": "time"}]
