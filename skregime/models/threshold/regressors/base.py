"""What the two scikit-learn regressors share."""

import numbers
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from skregime._checks import as_list, check_choice, check_flag, check_integer, is_word, listing
from skregime._doubts import Doubt, fit_doubts, warn
from skregime._parallel import resolve_seed
from skregime._stored import twin
from skregime._types import Columns, Seed, Shrinkage
from skregime.data.containers import one_series, to_pandas
from skregime.data.decimals import restored, restored_singly
from skregime.errors.by_regime import variances_differ
from skregime.inference import Summary, TestResult, sup_f
from skregime.inference.bootstrap import Bootstrap
from skregime.inference.covariance import resolved_type, standard_errors
from skregime.inference.profiles import for_cov_type
from skregime.inference.regression import covariance, residuals_of
from skregime.inference.summary import fit_facts, parameter_table
from skregime.models.threshold.arguments import check_shared
from skregime.models.threshold.inference import (
    held_in_mean,
    over_smoothness,
    smoothness_is_vague,
    taylor_linearity,
    transition_facts,
)
from skregime.models.threshold.regressors.estimation import (
    fit_rows,
    fit_short,
    has_suspects,
    robust_if_needed,
)
from skregime.parameters import refuse_held
from skregime.regression.baseline import Baseline
from skregime.regression.fit import RegimeFit
from skregime.regression.method import Method
from skregime.regression.problem import Layout, Regression, make_layout
from skregime.regression.shrinkage import describe

_TABLES = ("params_", "covariance_", "standard_errors_")


class RegimeRegressor(RegressorMixin, BaseEstimator):
    """Validates, calls the array code, and labels what comes back."""

    transition: int | str
    n_regimes: int
    trim: float
    thresholds: Any
    regressors: Columns
    common: Columns
    fit_intercept: bool
    cov_type: str
    hac_lags: int | None
    fixed: Any
    errors: str
    degrees_of_freedom: float | None
    variance: str
    shrinkage: Shrinkage

    #: The fields of the fitted ``Regression``, and the doubts about its fit. A model that was saved
    #: before they were kept has neither.
    _rows: tuple | None = None
    _notes: list[str] | None = None
    #: ``cov_type`` and ``hac_lags`` as they were fitted, until the covariance is worked out.
    _owed: tuple[str, int | None] | None = None

    def _method(self) -> Method:
        raise NotImplementedError

    def _check_arguments(self) -> None:
        check_integer("n_regimes", self.n_regimes, 1, 3)
        if is_word(self.variance, "garch"):
            raise ValueError(
                "variance='garch' needs rows in the order of time, which a regressor does not "
                "assume. Use SETAR or STAR with X, or variance='regime'."
            )
        check_shared(self)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Estimate by least squares, or by the penalised likelihood of other errors.

        ``sample_weight`` multiplies each squared residual, and ``trim`` is a share of the total
        weight. Standard errors and Student's t take the weights as inverse variances, not as
        counts. A fit that fails leaves the estimator as it was.
        """
        before = dict(vars(self))
        try:
            self._fit(to_pandas(X), one_series(y), one_series(sample_weight))
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> None:
        self._check_arguments()
        self._chosen_errors = "gaussian"
        method = self._method()
        if _are_plain(X, y):  # scikit-learn's checks would take as long as the fit.
            self.__dict__.pop("feature_names_in_", None)
            self.n_features_in_ = X.shape[1]
        else:
            X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        names = list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(X.shape[1])]))
        self._transition = self._position(self.transition, "transition")
        self._columns = list(range(X.shape[1]))
        if self.regressors is not None:
            self._columns = [self._position(one, "regressors") for one in as_list(self.regressors)]
        y, weights, rows = np.asarray(y, np.float64), _checked_weights(sample_weight, len(y)), None
        given = len(y)
        if weights is not None and not weights.all():
            rows = np.flatnonzero(weights)
            X = X[rows]
            y = y[rows]
            weights = weights[rows]
        regressors, z = self._split(X)
        data = Regression(regressors, y, z, str(names[self._transition]), weights, rows)
        layout = self._layout(names)
        if len(y) < method.rows_needed(layout):
            fit = fit_short(method, data, layout, given)
        else:
            fit = for_cov_type(fit_rows(method, data, layout), data, self.cov_type)
            if is_word(self.errors, "auto") and has_suspects(method, fit, data):
                student = twin(self, {"_chosen_errors": "student"})._method()
                fit = robust_if_needed(student, fit, data)
                if fit.noise and fit.noise.model.student:
                    self._chosen_errors = "student"
        # Copies, because these may be the caller's own arrays. The fit's are freed by now.
        self._rows = tuple(one.copy() if isinstance(one, np.ndarray) else one for one in data)
        self._keep(fit)
        self.ssr_ = fit.ssr
        if weights is not None:
            self.ssr_ = float(np.square(y - fit.predict(regressors, z)).sum())
        self._defer_tables()
        self._notes = []
        more = [] if fit.plain_and_sharp else self._complete(wholly=False)
        doubts = fit_doubts(fit.converged, list(fit.on_bound), [*fit.doubts, *more])
        self._notes = [doubt.message for doubt in doubts]
        warn(*doubts)

    def _position(self, column: Any, name: str) -> int:
        names = list(getattr(self, "feature_names_in_", []))
        if isinstance(column, str) and column in names:
            return names.index(column)
        whole = isinstance(column, numbers.Integral) and not isinstance(column, bool)
        if whole and 0 <= column < self.n_features_in_:
            return int(column)
        by_name = f"one of {listing(names, 20)}" if names else "a name if X is a DataFrame"
        raise ValueError(
            f"{name} names {column!r}, which is not a column of X. Give a position from 0 to "
            f"{self.n_features_in_ - 1}, or {by_name}."
        )

    def _layout(self, names: list[str]) -> Layout:
        lead = int(check_flag("fit_intercept", self.fit_intercept))
        labels = ["intercept"] * lead + [str(names[column]) for column in self._columns]
        common = [False] * len(labels)
        for entry in as_list(self.common):
            if lead and entry == "intercept":
                common[0] = True
            elif (column := self._position(entry, "common")) in self._columns:
                common[lead + self._columns.index(column)] = True
            else:
                raise ValueError(f"common holds {entry!r}, which regressors= leaves out. Add it.")
        return _full_layout(tuple(labels), bool(lead), self.n_regimes, tuple(common))

    def _keep(self, fit: RegimeFit) -> None:
        lead = int(fit.layout.intercept)
        self._state = fit
        self.regime_names_ = list(fit.switch.regime_names)
        self.n_regimes_ = fit.layout.n_regimes
        self.converged_ = fit.converged
        self.intercept_ = fit.coefficients[:, :lead].sum(axis=1)
        self.coef_ = np.zeros((self.n_regimes_, self.n_features_in_))
        self.coef_[:, self._columns] = fit.coefficients[:, lead:]
        self.thresholds_ = fit.switch.thresholds.copy()
        self.degrees_of_freedom_ = fit.noise.df if fit.noise else np.inf

    @property
    def errors_(self) -> str:
        """The errors in use: "gaussian" or "student"."""
        noise = self._regimes.noise
        return "student" if noise and noise.model.student else "gaussian"

    @property
    def shrinkage_(self) -> tuple[float, float]:
        """The strengths in use, for the lags and between the regimes."""
        return self._regimes.strengths

    @property
    def _regimes(self) -> RegimeFit:
        check_is_fitted(self)
        return self._state

    def _split(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The regressors, which are not copied if they are all of ``X``, and the transition."""
        whole = self._columns == list(range(X.shape[1]))
        return X if whole else X[:, self._columns], restored(
            restored_singly(np.array(X[:, self._transition]))
        )

    def predict(self, X: Any) -> np.ndarray:
        """The conditional mean of each row."""
        return self._regimes.predict(*self._new_rows(X))

    def predict_regimes(self, X: Any) -> np.ndarray:
        """The weight of each regime (columns, from the lowest or inner one) for each row."""
        return self._regimes.switch.weights(self._new_rows(X)[1])

    def _new_rows(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        return self._split(validate_data(self, to_pandas(X), dtype=np.float64, reset=False))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The coefficient of determination, R², of the predictions."""
        return super().score(X, one_series(y), one_series(sample_weight))

    def _defer_tables(self) -> None:
        for name in _TABLES:
            self.__dict__.pop(name, None)
        self._owed = self.cov_type, self.hac_lags

    @property
    def _fitted_rows(self) -> Regression:
        if self._rows is None:
            raise ValueError("This model was saved without the rows that it needs. Fit it again.")
        return Regression(*self._rows)

    def _heteroskedastic_rows(self) -> Regression | None:
        """The regression, if ``variance="auto"`` finds that its regimes differ in variance."""
        fit = self._regimes
        if self.variance != "auto" or self._rows is None or self.n_regimes_ == 1 or fit.exact:
            return None
        data = self._fitted_rows
        return data if variances_differ(residuals_of(fit, data)) else None

    @property
    def _cov_type(self) -> str:
        return resolved_type(self.cov_type, self._heteroskedastic_rows() is not None)

    def _complete(self, wholly: bool = True) -> list[Doubt]:
        """Work out ``covariance_`` if that is still owed, and return the new doubts about it.

        Unless ``wholly``, one that takes refits stays owed.
        """
        if self._owed is None:
            return []
        fit = self._regimes
        cov_type, hac_lags = self._owed
        automatic = cov_type == "auto"
        if automatic:
            cov_type = resolved_type(cov_type, self._heteroskedastic_rows() is not None)
        data = self._fitted_rows
        matrix = np.full((len(fit.names),) * 2, np.nan)
        doubts = list[Doubt]()
        if fit.n_obs > fit.n_params:
            matrix, doubts = covariance(fit, data, cov_type, hac_lags)
        notes = self._notes or []
        doubts = [doubt for doubt in doubts if doubt.message not in notes]
        self._notes = [*notes, *(doubt.message for doubt in doubts)]
        if automatic and smoothness_is_vague(fit, matrix):
            if not wholly:
                return doubts
            matrix = over_smoothness(
                self._method(),
                fit,
                matrix,
                partial(fit_rows, data=data, layout=fit.layout),
                lambda rival: covariance(rival, data, cov_type, hac_lags)[0],
            )
        self.covariance_ = pd.DataFrame(matrix, fit.names, fit.names)
        self._owed = None
        return doubts

    def _attributes_to_store(self) -> dict[str, Any]:
        """What is stored is complete, so that a later release shows the same standard errors."""
        whole, tables = twin(self, {}), {}  # This one has yet to warn of what it owes.
        if "_state" in vars(whole):
            whole._complete()
            tables = {name: getattr(whole, name) for name in _TABLES}
        state = vars(whole) | tables
        state.pop("_owed", None)
        return state

    @cached_property
    def params_(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._regimes.values, self._regimes.names, name="estimate")

    @cached_property
    def covariance_(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        check_is_fitted(self)
        warn(*self._complete())
        return vars(self)["covariance_"]

    @cached_property
    def standard_errors_(self) -> pd.Series:
        """The standard errors; NaN for a parameter that is fixed, on a bound or not identified."""
        errors = standard_errors(self.covariance_.to_numpy())
        return pd.Series(errors, self._regimes.names, name="standard_error")

    @property
    def n_obs_(self) -> int:
        """The number of rows that were fitted."""
        return int(self._regimes.n_obs)

    @property
    def loglik_(self) -> float:
        """The log-likelihood, with any weights as inverse variances."""
        fit = self._regimes
        weights = None if self._rows is None else self._fitted_rows.weights
        if self._rows is None and self.ssr_ != fit.ssr:  # It had weights, which were not saved.
            return np.nan
        return float(fit.loglik + (0.0 if weights is None else np.log(weights).sum() / 2))

    @property
    def aic_(self) -> float:
        """Akaike's information criterion."""
        return float(2 * self._regimes.n_free - 2 * self.loglik_)

    @property
    def bic_(self) -> float:
        """Schwarz's information criterion."""
        return float(np.log(self.n_obs_) * self._regimes.n_free - 2 * self.loglik_)

    def summary(self) -> Summary:
        """The specification, the estimates and every doubt about them."""
        fit = self._regimes
        facts = transition_facts(fit, fit.z_name)
        if not fit.switch.estimated:
            facts["Fixed thresholds"] = ", ".join(f"{value:.6g}" for value in self.thresholds_)
        if fit.composition:
            facts |= fit.composition.noise.model.describe() | describe(fit.composition.strengths)
        if fit.held:
            facts["Held fixed"] = ", ".join(fit.held)
        facts |= {
            "SSR": f"{self.ssr_:.7g}",
            "Standard errors": self._cov_type,
            "Observations": str(self.n_obs_),
            **fit_facts(self),
        }
        table = parameter_table(self.params_, self.standard_errors_)
        notes = self._notes
        if notes is None:
            notes = [
                one.message for one in fit_doubts(fit.converged, list(fit.on_bound), fit.doubts)
            ]
        return Summary(type(self).__name__, facts, table, list(notes))

    def linearity_test(
        self,
        *,
        method: str | None = None,
        order: int = 3,
        robust: bool = True,
        n_boot: int = 999,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> TestResult:
        """Test the linear regression against two regimes, on the rows that were fitted.

        Parameters
        ----------
        method : {"sup-F", "taylor"}, optional
            Hansen's (1996) bootstrap test, which is the default for ``ThresholdRegressor``, or the
            test of Luukkonen, Saikkonen and Teräsvirta (1988).
        order : int
            Of the Taylor expansion, from 1 to 4.
        robust : bool
            Allow for heavy tails and a changing variance; if the transition variable only rises or
            only falls with the rows, for autocorrelation too. ``False`` is the textbook test,
            unless the model has Student's errors or ``variance="regime"``.
        n_boot, n_jobs, random_state
            For the bootstrap.
        """
        fit = self._regimes
        robust = check_flag("robust", robust)
        estimation = self._method()
        if method is None:
            method = "taylor" if estimation.smooth else "sup-F"
        check_choice("method", method, ("sup-F", "taylor"))
        refuse_held(held_in_mean(fit, transition=method == "sup-F"), f"The {method} test")
        data = self._fitted_rows
        if fit.composition and fit.noise:
            unshrunk = replace(estimation, strengths=(0.0, 0.0))
            counted = ~np.isin(data.periods, fit.composition.left_out)
            data = Baseline(data, fit.layout, counted, unshrunk).working.regression(data)
            robust = True
        if method == "sup-F":
            bootstrap = Bootstrap(n_boot, resolve_seed(random_state), n_jobs)
            return sup_f.linearity([data], fit.layout, self.trim, robust, bootstrap)[0]
        if data.weights is not None:
            data = data._replace(
                precisions=data.weights * (1.0 if data.precisions is None else data.precisions)
            )
        test = taylor_linearity(fit, [data], pd.Index([0]), order, robust)
        del test.details["delay"], test.details["table"]
        return test


@lru_cache(64)
def _full_layout(
    labels: tuple[str, ...], intercept: bool, n_regimes: int, common: tuple[bool, ...]
) -> Layout:
    """Refits share a layout, and with it the tables that it works out."""
    present = np.ones((n_regimes, len(labels)), dtype=bool)
    return make_layout(list(labels), intercept, present, np.array(common, dtype=bool))


def _are_plain(X: Any, y: Any) -> bool:
    """Whether they are finite arrays of doubles that scikit-learn would pass as they are."""
    if not all(type(one) is np.ndarray and one.dtype == np.float64 for one in (X, y)):
        return False
    shaped = X.ndim == 2 and X.size > 0 and y.shape == X.shape[:1]
    return shaped and bool(np.isfinite(X).all() and np.isfinite(y).all())


def _checked_weights(sample_weight: Any, n: int) -> np.ndarray | None:
    if sample_weight is None:
        return None
    if isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(n, sample_weight)
    weights = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (n,):
        raise ValueError(f"sample_weight has shape {weights.shape}. Give one for each of {n} rows.")
    if weights.min() < 0:
        raise ValueError(f"sample_weight holds {weights.min():g}. Weights cannot be negative.")
    if not weights.any():
        raise ValueError("Every sample_weight is zero. Give some rows a positive weight.")
    return weights
