"""The threshold vector error-correction model."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from skregime._checks import check_choice
from skregime._types import Columns, Dates, Orders, Seed, Shrinkage
from skregime.base.stored import forecaster_form
from skregime.inference import TestResult
from skregime.inference.bootstrap import Bootstrap
from skregime.models.threshold.vector import linearity, methods
from skregime.models.threshold.vector.arguments import SystemFamily
from skregime.models.threshold.vector.base import RegimeSystem
from skregime.models.threshold.vector.cointegration import johansen_of, with_vector
from skregime.models.threshold.vector.stored import VECTOR_FIT
from skregime.storage.forms import stored


@stored(forecaster_form(version=1, state=VECTOR_FIT))
class ThresholdVECM(RegimeSystem):
    """Cointegrated series whose adjustment depends on how far they are from equilibrium.

    Their changes are explained by an intercept, by their own lags, and by last period's
    error-correction term ``w``, the sum of the series times the cointegrating vector. All of
    those coefficients change where ``w`` crosses a threshold. Forecasts are in levels. With one
    regime it is Johansen's model with one relation and an unrestricted constant.

    Parameters
    ----------
    lags : int, list of int or "auto", default="auto"
        The number of lagged changes, which may be 0, or the lags themselves. ``"auto"`` chooses by
        ``criterion``, up to the order that it gives the linear model.
    n_regimes : {1, 2, 3, "auto"}, default=2
        ``"auto"`` chooses by ``criterion``.
    cointegration : list, dict or float, optional
        The weight of each series in ``w``; for two series, a number ``b`` is ``[1, -b]``. By
        default it is searched together with the thresholds, around Johansen's estimate. That
        search takes normal errors, leaves out gross outliers unless ``errors="gaussian"``, and
        ignores ``fixed`` and ``shrinkage``.
    trim : float, default=0.1
        The least share of the sample in each regime.
    thresholds : float or pair of floats, optional
        Fix the thresholds of ``w``, which needs ``cointegration``. A tie is in the lower regime.
    objective : {"likelihood", "ssr"}, default="likelihood"
        What places the thresholds and the vector. Summed squares depend on each series' units.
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
    shrinkage : float, "auto" or a pair of those, optional
        Shrink each series' changes towards an AR(1) and the regimes towards each other, as this
        many observations would. ``lags="auto"`` then means ``max_lags``.
    regressors : list, optional
        The columns of ``X`` in the equations. The default is all of them.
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
    cointegration_ : Series
        The cointegrating vector. An estimated one gives the first series the weight one.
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
        Each regime's largest root in modulus, without the unit roots; above 1 it is explosive.
    lags_ : list of list of int
        The lags of each regime.
    selection_ : DataFrame
        The models that ``criterion`` chose from; empty if there was no choice.
    shrinkage_ : tuple of float
        The strengths in use, for the lags and between the regimes.

    See Also
    --------
    enders_siklos_test : Whether the series are cointegrated, with asymmetric adjustment.

    References
    ----------
    Hansen and Seo (2002), "Testing for two-regime threshold cointegration in vector
    error-correction models". Balke and Fomby (1997), "Threshold cointegration".

    Examples
    --------
    >>> import skregime as sr
    >>> pair = sr.load_us_macro()[["rate", "inflation"]]
    >>> model = sr.ThresholdVECM(lags=1, cointegration=1).fit(pair)
    >>> model.cointegration_.tolist(), model.coef_["error_correction"].shape
    ([1.0, -1.0], (4,))
    """

    def __init__(
        self,
        *,
        lags: Orders = "auto",
        n_regimes: int | str = 2,
        cointegration: Any = None,
        trim: float = 0.1,
        thresholds: Any = None,
        objective: str = "likelihood",
        variance: str = "auto",
        errors: str = "auto",
        degrees_of_freedom: float | None = None,
        fixed: Mapping[str, float] | None = None,
        shrinkage: Shrinkage = None,
        regressors: Columns = None,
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
        self.cointegration = cointegration
        self.trim = trim
        self.thresholds = thresholds
        self.objective = objective
        self.variance = variance
        self.errors = errors
        self.degrees_of_freedom = degrees_of_freedom
        self.fixed = fixed
        self.shrinkage = shrinkage
        self.regressors = regressors
        self.criterion = criterion
        self.max_lags = max_lags
        self.cov_type = cov_type
        self.exclude = exclude
        self.parameter_uncertainty = parameter_uncertainty
        self.n_paths = n_paths
        self.shocks = shocks
        self.random_state = random_state
        super().__init__()

    third_regime_test = methods.third_regime_test
    threshold_interval = methods.threshold_interval
    threshold_profile = methods.threshold_profile
    plot_profile = methods.plot_profile

    def _family(self) -> SystemFamily:
        check_choice("objective", self.objective, ("likelihood", "ssr"))
        return SystemFamily(
            self._shared_method(True, search_cointegration=self.cointegration is None),
            self.lags,
            self.n_regimes,
            self.regressors,
            self.criterion,
            self.max_lags,
            corrected=True,
            cointegration=self.cointegration,
        )

    @property
    def cointegration_(self) -> pd.Series:
        """The weight of each series in the error-correction term."""
        vector = self._specification.indicator.weights
        return pd.Series(vector, self._data.columns, name="cointegration", copy=True)

    def linearity_test(
        self,
        *,
        multipliers: str = "signs",
        n_boot: int = 999,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> TestResult:
        """Hansen and Seo's (2002) sup-LM test of linear against threshold adjustment.

        It takes the series as cointegrated, with the given vector or else Johansen's, and allows
        for heteroskedasticity. With ``lags="auto"``, the lags are those that the criterion gives
        the linear model.

        Parameters
        ----------
        multipliers : {"signs", "normal"}
            Of the residuals in the bootstrap. The second is the paper's, which rejects too often
            in a few hundred observations.
        n_boot, n_jobs, random_state
            For the bootstrap. The seed defaults to the estimator's.

        Returns
        -------
        TestResult
            ``details`` has the ``"threshold"`` that rejects most strongly, a ``"table"`` of the
            statistic at each, and the ``"cointegration"`` vector.
        """
        check_choice("multipliers", multipliers, ("signs", "normal"))
        spec = self._linear()
        sample = self._data
        if self.cointegration is None:
            johansen = johansen_of(spec, sample, spec.regression(sample), self._method())
            spec = with_vector(spec, johansen.vector())
        found = self._alternatives(spec, [spec.indicator])
        bootstrap = Bootstrap(n_boot, self._seed_from(random_state), n_jobs)
        test = linearity.hansen_seo(found, self.trim, multipliers == "normal", bootstrap)
        return self._cautioned(test)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Quick settings for sktime's checks, whose straight line has constant lagged changes."""
        quick = {"lags": 0, "regressors": [], "n_paths": 50, "random_state": 0}
        return [quick, quick | {"n_regimes": 1}]
