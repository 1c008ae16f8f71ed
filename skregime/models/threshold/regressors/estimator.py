"""Threshold and smooth-transition regression for scikit-learn."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from skregime._types import Columns, Shrinkage
from skregime.inference import profiles
from skregime.models.threshold.arguments import sharp_method, smooth_method
from skregime.models.threshold.regressors.base import RegimeRegressor
from skregime.models.threshold.regressors.stored import regressor_form
from skregime.regression.fit import RegimeFit
from skregime.regression.method import Method
from skregime.regression.smooth import MAX_SMOOTHNESS
from skregime.regression.threshold import MAX_GRID
from skregime.storage.forms import stored


@stored(regressor_form(version=1))
class ThresholdRegressor(RegimeRegressor):
    """A linear regression whose coefficients jump when one column crosses a threshold.

    The thresholds are found by exact least squares. A value equal to a threshold belongs to the
    lower regime.

    Parameters
    ----------
    transition : int or str, default=0
        The position or name of the column of ``X`` that sets the regime.
    n_regimes : {1, 2, 3}, default=2
        One regime is the linear regression.
    trim : float, default=0.15
        The least share of the sample in each regime.
    max_grid : int or None, default=1000
        With three regimes, every pair of candidates is tried if there are at most this many.
        Beyond that, the best pair of this many is refined one threshold at a time. ``None``
        always tries every pair. A single threshold is always searched in full.
    thresholds : float or pair of floats, optional
        Fix the thresholds instead of estimating them.
    regressors : list, optional
        The columns that enter the equations. The default is all, ``transition`` included.
    common : list, optional
        The columns, or ``"intercept"``, whose coefficient all regimes share.
    fit_intercept : bool, default=True
        Whether the equations have an intercept.
    cov_type : {"auto", "classical", "robust", "hac"}, default="auto"
        Standard errors that allow for neither (``"classical"``), heteroskedasticity, or
        autocorrelation too. The default is robust where the regimes differ in variance.
    hac_lags : int, optional
        The default is ``floor(4 (n / 100) ** (2 / 9))``. Rows are taken as consecutive periods.
    fixed : dict, optional
        Parameters to hold at given values while the others are estimated, by their names in
        ``params_``, such as ``{"low:x1": 0.0}``. They get no standard error.
    errors : {"auto", "gaussian", "student"}, default="auto"
        Student's t gives outliers little weight in the estimates, and forecasts heavy tails.
        The default takes it if the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float, optional
        Of Student's errors; above 2. The default estimates them.
    variance : {"auto", "constant", "regime"}, default="auto"
        One variance, or one for each regime.
        The default estimates as with one, and makes the standard errors robust if they differ.
    shrinkage : float or "auto", optional
        Shrink the regimes together, as this many observations would.

    Attributes
    ----------
    coef_ : ndarray of shape (n_regimes, n_features)
        Each regime's slopes.
    intercept_ : ndarray of shape (n_regimes,)
        Each regime's intercept.
    thresholds_ : ndarray of shape (n_regimes - 1,)
        In increasing order.
    params_, standard_errors_ : Series
        The estimates by name, and their standard errors.
    covariance_ : DataFrame
        The covariance matrix of ``params_``.
    ssr_ : float
        The unweighted sum of squared residuals, over the rows with a positive weight.
    n_regimes_ : int
        It is 1, with a warning, if there are too few rows for more.
    regime_names_ : list of str
        The names of the columns of ``predict_regimes``.
    loglik_, aic_, bic_ : float
        The log-likelihood, and Akaike's and Schwarz's criteria.
    n_obs_ : int
        The number of rows that were fitted.
    converged_ : bool
        Whether the estimation converged.
    errors_ : str
        The errors in use: "gaussian" or "student".
    degrees_of_freedom_ : float
        Those of the errors; infinite if they are normal.
    shrinkage_ : tuple of float
        The strengths in use, for the lags and between the regimes.
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of str
        Their names, if they had any.

    References
    ----------
    Hansen (2000), "Sample splitting and threshold estimation".

    Examples
    --------
    >>> import numpy as np
    >>> from skregime import ThresholdRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 2)).round(1)
    >>> y = np.where(X[:, 0] <= 0.5, X[:, 1], 3 - X[:, 1]) + 0.1 * rng.normal(size=500)
    >>> ThresholdRegressor(transition=0).fit(X, y).thresholds_
    array([0.5])
    """

    def __init__(
        self,
        *,
        transition: int | str = 0,
        n_regimes: int = 2,
        trim: float = 0.15,
        max_grid: int | None = MAX_GRID,
        thresholds: float | Sequence[float] | None = None,
        regressors: Columns = None,
        common: Columns = None,
        fit_intercept: bool = True,
        cov_type: str = "auto",
        hac_lags: int | None = None,
        fixed: Mapping[str, float] | None = None,
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        variance: str = "auto",
        shrinkage: Shrinkage = None,
    ) -> None:
        self.transition = transition
        self.n_regimes = n_regimes
        self.trim = trim
        self.max_grid = max_grid
        self.thresholds = thresholds
        self.regressors = regressors
        self.common = common
        self.fit_intercept = fit_intercept
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.fixed = fixed
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.variance = variance
        self.shrinkage = shrinkage

    def _method(self) -> Method:
        return sharp_method(self, self.max_grid)

    @property
    def _profiled(self) -> RegimeFit:
        """The fit, with likelihood ratios that allow for what ``variance="auto"`` has found."""
        data = self._heteroskedastic_rows() if self.cov_type == "auto" else None
        return self._regimes if data is None else profiles.allow_for_variance(self._regimes, data)

    def threshold_interval(self, coverage: float = 0.95) -> pd.DataFrame:
        """Hansen's (2000) confidence interval, with a row for each estimated threshold.

        The columns are ``estimate``, ``lower`` and ``upper``. The interval allows for
        heteroskedasticity whenever the standard errors do. Each of two thresholds gets its
        interval with the other at its estimate.
        """
        return profiles.threshold_interval(self._profiled, coverage)

    def threshold_profile(self) -> pd.DataFrame:
        """The ``likelihood_ratio`` of each candidate, and under least squares its ``ssr``."""
        return profiles.threshold_profile(self._profiled)

    def plot_profile(self, *, coverage: float = 0.95, ax: Any = None) -> Any:
        """Draw the likelihood ratio of each candidate threshold, and return the axes."""
        return profiles.plot_ratios(self._profiled, coverage, ax)


@stored(regressor_form(version=1))
class SmoothTransitionRegressor(RegimeRegressor):
    """A linear regression whose coefficients move gradually with one column.

    Least squares starts from a scale-free grid, so it needs no start values.

    Parameters
    ----------
    transition : int or str, default=0
        The position or name of the column of ``X`` that sets the regime.
    n_regimes : {1, 2, 3}, default=2
        One regime is the linear regression.
    function : {"logistic", "exponential", "probit"}, default="logistic"
        The exponential function has an inner and an outer regime, and allows no third.
    trim : float, default=0.1
        The least share of the sample below, between and above the thresholds.
    max_smoothness : float, default=100
        The upper bound of the smoothness, which applies to the transition variable divided by
        its standard deviation. Two thresholds share one smoothness.
    thresholds : float or pair of floats, optional
        Fix the thresholds instead of estimating them.
    regressors : list, optional
        The columns that enter the equations. The default is all, ``transition`` included.
    common : list, optional
        The columns, or ``"intercept"``, whose coefficient all regimes share.
    fit_intercept : bool, default=True
        Whether the equations have an intercept.
    cov_type : {"auto", "classical", "robust", "hac"}, default="auto"
        Standard errors that allow for neither (``"classical"``), heteroskedasticity, or
        autocorrelation too. The default is robust where the regimes differ in variance, and
        allows for a smoothness that the data does not pin down.
    hac_lags : int, optional
        The default is ``floor(4 (n / 100) ** (2 / 9))``. Rows are taken as consecutive periods.
    fixed : dict, optional
        Parameters to hold at given values while the others are estimated, by their names in
        ``params_``, such as ``{"low:x1": 0.0}``. They get no standard error.
    errors : {"auto", "gaussian", "student"}, default="auto"
        Student's t gives outliers little weight in the estimates, and forecasts heavy tails.
        The default takes it if the data has gross outliers, and normal errors otherwise.
    degrees_of_freedom : float, optional
        Of Student's errors; above 2. The default estimates them.
    variance : {"auto", "constant", "regime"}, default="auto"
        One variance, or one for each regime.
        The default estimates as with one, and makes the standard errors robust if they differ.
    shrinkage : float or "auto", optional
        Shrink the regimes together, as this many observations would.

    Attributes
    ----------
    coef_ : ndarray of shape (n_regimes, n_features)
        Each regime's slopes.
    intercept_ : ndarray of shape (n_regimes,)
        Each regime's intercept.
    thresholds_ : ndarray of shape (n_regimes - 1,)
        In increasing order.
    params_, standard_errors_ : Series
        The estimates by name, and their standard errors.
    covariance_ : DataFrame
        The covariance matrix of ``params_``.
    ssr_ : float
        The unweighted sum of squared residuals, over the rows with a positive weight.
    n_regimes_ : int
        It is 1, with a warning, if there are too few rows for more.
    regime_names_ : list of str
        The names of the columns of ``predict_regimes``.
    loglik_, aic_, bic_ : float
        The log-likelihood, and Akaike's and Schwarz's criteria.
    n_obs_ : int
        The number of rows that were fitted.
    converged_ : bool
        Whether the estimation converged.
    errors_ : str
        The errors in use: "gaussian" or "student".
    degrees_of_freedom_ : float
        Those of the errors; infinite if they are normal.
    shrinkage_ : tuple of float
        The strengths in use, for the lags and between the regimes.
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of str
        Their names, if they had any.
    smoothness_, unscaled_smoothness_ : float
        For the standardised transition variable, and for it in its own units.

    References
    ----------
    Teräsvirta (1994), "Specification, estimation, and evaluation of smooth transition
    autoregressive models".

    Examples
    --------
    >>> import numpy as np
    >>> from skregime import SmoothTransitionRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(2000, 2))
    >>> y = X[:, 1] / (1 + np.exp(-4 * (X[:, 0] - 0.5))) + 0.05 * rng.normal(size=2000)
    >>> SmoothTransitionRegressor(transition=0).fit(X, y).thresholds_.round(1)
    array([0.5])
    """

    def __init__(
        self,
        *,
        transition: int | str = 0,
        n_regimes: int = 2,
        function: str = "logistic",
        trim: float = 0.1,
        max_smoothness: float = MAX_SMOOTHNESS,
        thresholds: float | Sequence[float] | None = None,
        regressors: Columns = None,
        common: Columns = None,
        fit_intercept: bool = True,
        cov_type: str = "auto",
        hac_lags: int | None = None,
        fixed: Mapping[str, float] | None = None,
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        variance: str = "auto",
        shrinkage: Shrinkage = None,
    ) -> None:
        self.transition = transition
        self.n_regimes = n_regimes
        self.function = function
        self.trim = trim
        self.max_smoothness = max_smoothness
        self.thresholds = thresholds
        self.regressors = regressors
        self.common = common
        self.fit_intercept = fit_intercept
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.fixed = fixed
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.variance = variance
        self.shrinkage = shrinkage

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
