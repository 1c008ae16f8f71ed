"""The base class of every forecaster."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Generic, Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from skregime._checks import (
    as_list,
    check_choice,
    check_flag,
    check_fraction,
    check_integer,
    check_memory,
    check_shock,
    is_word,
)
from skregime._doubts import Doubt, fit_doubts, warn
from skregime._parallel import (
    REFIT_STREAM,
    RESPONSE_STREAM,
    SIMULATE_STREAM,
    interruptible,
    resolve_seed,
    stream,
)
from skregime._registry import resolve
from skregime._stored import twin
from skregime._types import Columns, Data, Dates, Horizon, Seed
from skregime.base import description, impulses, prediction, uncertainty, wording
from skregime.base.adapter import SktimeAdapter
from skregime.base.atomic import atomic
from skregime.base.choosing import Trial, choose_errors, choose_regimes, choose_variances
from skregime.base.estimate import Estimate, State
from skregime.base.fixing import with_fixed
from skregime.base.path_source import PathSource
from skregime.base.screening import (
    check_future,
    check_variation,
    data_doubts,
    idle_exclusions,
    ignored_regressors,
    undetermined,
    unused_observations,
)
from skregime.base.signs import may_have_season, may_revert_quickly
from skregime.base.stored import forecaster_form
from skregime.base.structural import groups_of
from skregime.base.uncertainty import Refits
from skregime.data.dates import as_periods
from skregime.data.door import make_sample
from skregime.data.exogenous import future_regressors, past_regressors, placed
from skregime.data.sample import Sample, check_length, filled
from skregime.dynamics import ImpulseResponse, PredictiveDensity, Simulator
from skregime.dynamics.mixture import Mixture
from skregime.dynamics.protocol import SHOCK_KINDS
from skregime.dynamics.responses import Experiment
from skregime.errors import NORMAL, Distribution
from skregime.errors.by_regime import Residuals, variance_ratios, variances_differ
from skregime.errors.outliers import GROSS, outlying
from skregime.inference import Diagnostics, Summary, TestResult
from skregime.inference.bootstrap import Bootstrap
from skregime.inference.covariance import resolved_type, standard_errors
from skregime.inference.portmanteau import shock_slopes
from skregime.inference.summary import fit_facts, parameter_table
from skregime.parameters import fixed_values
from skregime.plotting.fits import plot_fit, plot_volatility
from skregime.plotting.recessions import plot_recessions
from skregime.storage.forms import stored
from skregime.storage.shapes import PLAIN

# No family's ``lags="auto"`` tries more by default.
_MOST_AUTO_LAGS = 24
# A test of linearity with a lower p-value has rejected.
_REJECTED = 0.05


@dataclass(eq=False)
class _Owed:
    """A covariance that ``fit`` left for later: its sample and arguments, then what came of it."""

    sample: Sample
    arguments: dict[str, Any]
    found: tuple[np.ndarray, list[Doubt]] | None = None


@stored(forecaster_form(version=1, state=PLAIN))
class RegimeForecaster(SktimeAdapter, Generic[State]):
    """A model family supplies array code, and inherits the rest.

    It must define ``_estimate``, ``_simulator``, ``_covariance`` and ``_describe``, and may define
    the other hooks. Its constructor only stores its arguments, which include ``exclude``,
    ``n_paths``, ``shocks`` and ``random_state``. Its own fitted attributes are properties that
    read ``self._result``.
    """

    n_paths: int
    shocks: str
    random_state: Seed
    #: An argument of the families whose ``_estimate`` reads it through ``parameters.Parameters``.
    fixed: Mapping[str, float] | None = None
    #: An argument of the families whose forecasts can be widened by refits.
    parameter_uncertainty: bool | int | str = False
    #: Whether ``_draw_estimate`` draws from a posterior, and does not refit.
    _bayesian = False
    #: Whether ``_estimate`` has its own doubt about columns of X that it does not use.
    _explains_idle_columns = False
    #: Whether the model never returns to a mean.
    _has_trend = False
    #: Whether ``_estimate`` itself guards against outliers under ``errors="auto"``.
    _own_robustness = False
    #: The size from which a jump in the series is suspect. A fit with normal errors can hide one.
    _gross_jump = GROSS
    #: The doubles that a fit holds for each value of ``y``, beside what its parameters take.
    _memory_per_value = 20

    _fitted: Estimate[State]
    _chosen_errors: str
    _chosen_variance: str
    _seed: int
    #: Without a default here, because sktime's ``reset`` keeps whatever the class has too.
    _owed: _Owed | None

    # The hooks of the estimation.

    def _estimate(self, sample: Sample, seed: int) -> Estimate[State]:
        """Fit the model. This must not change the estimator or warn: threads share it."""
        raise NotImplementedError

    def _simulator(self, estimate: Estimate[State], sample: Sample) -> Simulator:
        """Bind ``estimate`` to ``sample``, which need not be the one it was estimated on."""
        raise NotImplementedError

    def _covariance(
        self, estimate: Estimate[State], sample: Sample
    ) -> tuple[np.ndarray, list[Doubt]]:
        """The covariance matrix of ``estimate.values`` and any doubts; see ``sandwich``."""
        raise NotImplementedError

    def _with_extras(self, estimate: Estimate[State], sample: Sample) -> Estimate[State]:
        """With whatever only ``fit`` needs, and rolling origins and bootstraps do not."""
        return estimate

    def _covariance_can_wait(self, estimate: Estimate[State]) -> bool:
        """Whether ``_covariance`` may be left until it is asked for.

        It may not where only it would show that the likelihood is flat, of which ``fit`` warns.
        """
        return False

    def _covariance_is_partial(self, estimate: Estimate[State]) -> bool:
        """Whether ``_full_covariance`` has more to add under ``cov_type="auto"``, at a cost."""
        return False

    def _full_covariance(self, estimate: Estimate[State], sample: Sample) -> np.ndarray:
        raise NotImplementedError

    def _check_arguments(self) -> None:
        """Raise if a constructor argument is invalid whatever the data. Extend this."""
        check_integer("n_paths", self.n_paths, 2)
        check_choice("shocks", self.shocks, SHOCK_KINDS)
        fixed_values(self.fixed)
        uncertainty.refits_for(self.parameter_uncertainty)

    def _residuals(self, simulator: Simulator, sample: Sample) -> Residuals:
        """The errors by which outliers and regimes' variances are judged, and those regimes."""
        step = simulator.one_step()
        errors = sample.y - step.mean
        if not simulator.steady:
            errors /= np.sqrt(step.variance)
        return Residuals(errors, step.weights)

    def _suspects(self, normal: Trial) -> np.ndarray:
        """The periods that may be outliers, by the fit with normal errors."""
        return outlying(normal.residuals.errors, GROSS)

    def _fit_robustly(
        self, sample: Sample, seed: int, suspects: np.ndarray
    ) -> tuple[Trial, np.ndarray]:
        """The fit for a sample with these ``suspects``, and the outliers that it finds."""
        student = self._with_errors("student")
        estimate = replace(student._estimate(sample, seed), chosen_errors="student")
        trial = Trial(student, estimate, sample)
        return trial, trial.outliers()

    def _variance_ratios(self, trial: Trial, tested: bool) -> np.ndarray | None:
        """``Estimate.variance_ratios``; ``None`` if they are ``tested`` and do not differ."""
        simulator = trial.simulator
        if len(simulator.regime_names) == 1:
            return None
        df = getattr(simulator.distribution, "df", np.inf)
        residuals = trial.residuals
        if df < np.inf:
            residuals = residuals.complete(trial.outliers())
        if tested and not variances_differ(residuals):
            return None
        pooled = None if df == np.inf else np.nanmedian(simulator.one_step().variance, axis=0)
        return variance_ratios(residuals.complete(None), pooled, df)

    def _transition_variables(self, estimate: Estimate[State], sample: Sample) -> list[np.ndarray]:
        """Those that the fit chose from, if ``variance="regime"`` could choose otherwise."""
        return []

    def _with_errors(self, chosen: str) -> Self:
        """This estimator, with ``errors="auto"`` standing for ``chosen``."""
        return twin(self, {"_chosen_errors": chosen})

    def _as_fitted(self, estimate: Estimate[State]) -> Self:
        """This estimator with the choices that were made for ``estimate``."""
        changes = {"_chosen_errors": estimate.chosen_errors}
        changes["_chosen_variance"] = estimate.chosen_variance
        if cov_type := vars(self).get("cov_type"):
            changes["cov_type"] = resolved_type(cov_type, estimate.variance_ratios is not None)
        return twin(self, changes)

    def _absorb(self, estimate: Estimate[State], sample: Sample) -> Estimate[State]:
        """Take in an updated sample without estimating again, if filtering it is worth keeping."""
        return estimate

    def _draw_sample(self, simulator: Simulator, sample: Sample, rng: Generator) -> Sample:
        """An artificial sample from the fitted model."""
        return impulses.simulate_sample(simulator, sample, rng)

    def _estimate_again(
        self, estimate: Estimate[State], drawn: Sample, seed: int
    ) -> Estimate[State]:
        """The refit on an artificial sample, which may keep what ``estimate`` has chosen."""
        return self._estimate(drawn, seed)

    def _draw_estimate(
        self, estimate: Estimate[State], simulator: Simulator, sample: Sample, rng: Generator
    ) -> Estimate[State]:
        """One draw of the parameters' uncertainty: a refit on a sample from the ``simulator``."""
        model = self._as_fitted(estimate)
        drawn = model._draw_sample(simulator, sample, rng)
        refit = model._estimate_again(estimate, drawn, int(rng.integers(2**63)))
        if estimate.variance_ratios is None:
            return refit
        return choose_variances(Trial(model, refit, drawn), tested=False)

    # The hooks that describe a fit.

    def _describe(self) -> dict[str, str]:
        """The fitted specification, as the first lines of ``summary()``."""
        raise NotImplementedError

    def _dates(self) -> dict[str, str]:
        """The date that each parameter stands for, if it is a position in time."""
        return {}

    def _meanings(self) -> list[str]:
        """What puts a period in each regime, in a few words."""
        thresholds = getattr(self, "thresholds_", ())
        variable = getattr(self, "transition_variable_", None)
        if not len(thresholds) or variable is None:
            return wording.by_moments(self.regime_weights_, self._data.frame)
        return wording.by_thresholds(self.regime_names_, str(variable.name), thresholds)

    def _further_tests(self, lags: int, robust: bool) -> list[TestResult]:
        """The family's own rows of ``diagnostics()``."""
        return []

    def _shock_slopes(self, simulator: Any, sample: Sample) -> np.ndarray:
        """The derivatives of the one-step shocks in the estimated parameters, ``(n, k, p)``.

        They may be in any units. A family whose simulator does not read ``Estimate.values``
        gives its own.
        """

        def shocks(values: np.ndarray) -> np.ndarray:
            return self._simulator(replace(self._fitted, values=values), sample).one_step().shocks

        return shock_slopes(shocks, self._fitted.values, self.standard_errors_.to_numpy())

    def _tested(
        self, simulator: Simulator, sample: Sample
    ) -> tuple[np.ndarray, Distribution, np.ndarray]:
        """What ``diagnostics()`` tests: residuals, their distribution and ``_shock_slopes``."""
        return (
            simulator.one_step().shocks,
            simulator.distribution,
            self._shock_slopes(simulator, sample),
        )

    # The fit and the forecast on arrays, which change nothing. ``compare`` calls these.

    def _refits(self, estimate: Estimate[State], sample: Sample, seed: int, count: int) -> Refits:
        simulator = self._simulator(estimate, sample.masked())

        def refit(number: int) -> Estimate[State]:
            rng = stream(seed, REFIT_STREAM, number)
            return self._draw_estimate(estimate, simulator, sample, rng)

        return uncertainty.run_refits(refit, count)

    def _forecast(
        self, estimate: Estimate[State], sample: Sample, X: np.ndarray, seed: int
    ) -> tuple[Mixture, list[Doubt]]:
        """The distribution of the ``len(X)`` periods after ``sample`` given the parameters."""
        simulator = self._simulator(estimate, sample).with_shocks(self.shocks, sample.use)
        return prediction.forecast(simulator, sample, X, self.n_paths, seed)

    def _widened(
        self, mixture: Mixture, estimate: Estimate[State], sample: Sample, X: np.ndarray, seed: int
    ) -> tuple[Mixture, list[Doubt]]:
        """That distribution with any allowance for the error in the estimates."""
        refits = estimate.refits
        doubts = list[Doubt]()
        if uncertainty.is_visible(estimate, sample, X):
            fitted = sample.cut(0, estimate.n_periods)
            seed = uncertainty.seed_of(fitted)
            if not estimate.later_refits:
                found = self._refits(estimate, fitted, seed, uncertainty.REFITS)
                estimate.later_refits.append(found)
            refits, doubts = estimate.later_refits[0]
        if not refits:
            return mixture, doubts
        rough = []
        for one in (estimate, *refits):
            with suppress(ValueError):  # A refit may have chosen lags that the history lacks.
                simulator = self._simulator(one, sample).with_shocks(self.shocks, sample.use)
                few = prediction.forecast(simulator, sample, X, uncertainty.FEW_PATHS, seed)
                rough.append(few[0])
        rng = stream(seed, REFIT_STREAM, 0, len(sample))
        mixture, more = uncertainty.widened(mixture, rough[0], rough[1:], self.n_paths, rng)
        return mixture, doubts + more

    @property
    def _rolls(self) -> bool:
        """Whether ``_roll`` covers complete windows without X, and so seldom holds the GIL."""
        return False

    def _roll(
        self, sample: Sample, first: np.ndarray, last: np.ndarray, horizon: int, densities: bool
    ) -> dict[int, prediction.NormalForecast]:
        """A shortcut for rolling comparisons, which may cover any of the windows or none.

        It maps a window's number to what ``_fit_sample`` and ``_forecast`` would give there, and
        ``_widened`` too if the ``densities`` are scored.
        """
        return {}

    def _extent(self, sample: Sample) -> tuple[int, int]:
        """The periods, and about as many columns as the largest matrix of a fit has."""
        k = sample.y.shape[1]
        lags = getattr(self, "lags", 1)
        if isinstance(lags, str):
            lags = getattr(self, "max_lags", None) or _MOST_AUTO_LAGS
        count = lags if isinstance(lags, Integral) else max(np.hstack([0, *as_list(lags)]))
        return len(sample), k * (k * int(count) + sample.X.shape[1] + 1)

    def _fit_sample(self, sample: Sample, seed: int) -> Estimate[State]:
        """The array-level fit that ``fit`` and the rolling comparison share."""
        return self._trial(sample, seed).estimate

    def _trial(self, sample: Sample, seed: int) -> Trial:
        """That fit, with the residuals that its choices were made from."""
        check_variation(sample)
        check_length(sample, self._memory_per_value)
        model = self
        if vars(self).get("_chosen_variance") == "regime":  # That was an earlier fit's choice.
            model = twin(self, {"_chosen_variance": "constant"})

        def choose() -> Trial:
            return choose_regimes(choose_errors(model, sample, seed), seed)

        trial = interruptible(choose, self._extent(sample))
        estimate = trial.estimate
        if self.fixed is not None:
            estimate = with_fixed(estimate, self.fixed)
        if count := uncertainty.refits_for(self.parameter_uncertainty):
            estimate = uncertainty.with_refits(
                estimate, self._refits(estimate, sample, seed, count)
            )
        automatic = is_word(self.parameter_uncertainty, "auto")
        doubts = fit_doubts(estimate.converged, estimate.on_bound, estimate.doubts)
        trial.estimate = replace(estimate, doubts=doubts, n_periods=len(sample) if automatic else 0)
        return trial

    # The fit, the update and the fitted attributes.

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> Self:
        self._check_arguments()
        self._seed = resolve_seed(self.random_state)
        self._data = make_sample(y, X, self.exclude)
        self._later = None
        self._refit(self._data)
        chosen = self._explains_idle_columns or getattr(self, "regressors", None) is not None
        if X is not None and not chosen:
            warn(*ignored_regressors(self._simulator(self._fitted, self._data), self._data))
        # Without such a sign, a caution about the lag search waits for the summary: it is dear.
        if may_have_season(self._data) or (self._has_trend and may_revert_quickly(self._data)):
            warn(*self._cautions())
        return self

    def _cautions(self) -> list[Doubt]:
        """Reasons why the model may not suit the series."""
        return resolve("model_cautions")(self._data, {type(self).__name__: self})

    def _cautioned(self, test: TestResult) -> TestResult:
        """A test of linearity, with a warning if it rejects and that may have another cause."""
        if test.pvalue < _REJECTED:
            warn(*resolve("rejection_cautions")(self._data, self))
        return test

    def _refit(self, sample: Sample) -> None:
        trial = self._trial(sample, self._seed)
        estimate = self._with_extras(trial.estimate, sample)
        waits = self._covariance_can_wait(estimate)
        covariance = None
        doubts = list[Doubt]()
        if not waits:
            covariance, doubts = self._as_fitted(estimate)._find_covariance(estimate, sample)
        doubts = [*estimate.doubts, *doubts, *idle_exclusions(sample)]
        if not is_word(errors := getattr(self, "errors", None), "auto"):
            doubts += data_doubts(trial.residuals.errors, sample, errors)
        doubts.sort(key=lambda doubt: doubt.about_data)
        if not estimate.n_obs:
            simulator = self._simulator(replace(estimate, variance_ratios=None), sample)
            (terms,) = simulator.one_step().log_density[sample.use].T
            count = int((~np.isnan(terms)).sum())
            estimate = replace(estimate, loglik=float(np.nansum(terms)), n_obs=count)
        self._chosen_errors = estimate.chosen_errors
        self._chosen_variance = estimate.chosen_variance
        dates = as_periods(sample.labels)
        self._fitted = replace(estimate, covariance=covariance, doubts=doubts)
        self._fitted_on = f"{dates[0]} to {dates[-1]}".replace(" 00:00:00", "")
        automatic = not waits and vars(self).get("cov_type") == "auto"
        unfinished = automatic and self._covariance_is_partial(self._fitted)
        arguments = {name: one for name, one in vars(self).items() if not name.startswith("_")}
        self._owed = _Owed(sample, arguments) if waits or unfinished else None
        warn(*doubts)

    def _find_covariance(
        self, estimate: Estimate[State], sample: Sample
    ) -> tuple[np.ndarray, list[Doubt]]:
        return interruptible(partial(self._covariance, estimate, sample), self._extent(sample))

    def _update(self, y: pd.DataFrame, X: Data | None = None, update_params: bool = True) -> Self:
        self._take_in(y, X)
        sample = self._data
        if update_params:
            self._refit(self._estimation_sample())
            return self
        self._fitted = self._absorb(self._fitted, sample)
        if sample.x_names:
            warn(*unused_observations(self._bound()[0], sample, y.dropna().index))
        return self

    @property
    def _result(self) -> Estimate[State]:
        self._sample()
        return self._fitted

    def _completed(self, quietly: bool = False) -> Estimate[State]:
        """``_result`` with its covariance, and the doubts about that.

        The first call that is not made ``quietly`` warns of those.
        """
        estimate = self._result
        owed = getattr(self, "_owed", None)
        if owed is None:
            return estimate
        model = twin(self, owed.arguments)._as_fitted(estimate)
        if owed.found:
            covariance, more = owed.found
        elif estimate.covariance is None:
            covariance, more = model._find_covariance(estimate, owed.sample)
        else:
            find = partial(model._full_covariance, estimate, owed.sample)
            covariance = interruptible(find, model._extent(owed.sample))
            more = []
        if not (quietly or owed.found):
            owed.found = covariance, more
            warn(*more)
        doubts = sorted([*estimate.doubts, *more], key=lambda doubt: doubt.about_data)
        return replace(estimate, covariance=covariance, doubts=doubts)

    def _attributes_to_store(self) -> dict[str, Any]:
        """What is stored is complete, so that a later release shows the same standard errors."""
        state = dict(vars(self))
        if state.pop("_owed", None) is not None:
            state["_fitted"] = self._completed(quietly=True)
        return state

    def _bound(self, shocks: str = "gaussian") -> tuple[Simulator, Sample]:
        """The fitted model on its whole history."""
        sample = self._sample()
        return self._simulator(self._fitted, sample).with_shocks(shocks, sample.use), sample

    def _shocked(self, shocks: str | None) -> tuple[Simulator, Sample]:
        """The same for a method's ``shocks``, in which "gaussian" means just that."""
        simulator, sample = self._bound(self.shocks if shocks is None else shocks)
        normal = shocks == "gaussian" and simulator.distribution != NORMAL
        return simulator.driven_by(NORMAL) if normal else simulator, sample

    def _column(self, variable: Hashable) -> int:
        names = self._sample().y_names
        if variable is None:
            return 0
        check_choice("variable", variable, names)
        return names.index(variable)

    @property
    def params_(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self._result.values, self._result.names, name="estimate", copy=True)

    @property
    def covariance_(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        names = self._result.names
        return pd.DataFrame(self._completed().covariance, names, names, copy=True)

    @property
    def standard_errors_(self) -> pd.Series:
        """The standard errors; NaN for a parameter that is fixed, on a bound or not identified."""
        errors = standard_errors(self.covariance_.to_numpy())
        return pd.Series(errors, self._result.names, name="standard_error")

    @property
    def loglik_(self) -> float:
        """The log-likelihood under the model's own error distribution, with its constant."""
        return float(self._result.loglik)

    @property
    def n_obs_(self) -> int:
        """The number of periods in the estimation objective."""
        return int(self._result.n_obs)

    @property
    def aic_(self) -> float:
        """Akaike's information criterion."""
        return self._criterion(2.0)

    @property
    def bic_(self) -> float:
        """Schwarz's information criterion."""
        return self._criterion(float(np.log(self.n_obs_)))

    def _criterion(self, penalty: float) -> float:
        result = self._result
        count = len(result.names) if result.n_params is None else result.n_params
        return penalty * count - 2 * self.loglik_

    @property
    def converged_(self) -> bool:
        """Whether the estimation converged."""
        return bool(self._result.converged)

    @property
    def residuals_(self) -> pd.Series | pd.DataFrame:
        """The one-step prediction errors; NaN where there is no prediction."""
        simulator, sample = self._bound()
        return sample.by_date(sample.y - simulator.one_step().mean)

    @property
    def volatility_(self) -> pd.Series | pd.DataFrame:
        """The standard deviation of each one-step prediction error."""
        simulator, sample = self._bound()
        return sample.by_date(np.sqrt(simulator.one_step().variance))

    @property
    def degrees_of_freedom_(self) -> float:
        """Those of the errors' distribution; infinite if it is normal."""
        return float(getattr(self._bound()[0].one_step().density.distribution, "df", np.inf))

    @property
    def errors_(self) -> str:
        """In use: "gaussian", "student", "trimmed" (without outliers) or "winsorised"."""
        if self._result.chosen_errors != "gaussian":
            return self._result.chosen_errors
        return "gaussian" if self.degrees_of_freedom_ == np.inf else "student"

    @property
    def regime_names_(self) -> list[str]:
        """The names of the regimes, from the lowest."""
        return list(self._bound()[0].regime_names)

    @property
    def n_regimes_(self) -> int:
        """The number of regimes."""
        return len(self.regime_names_)

    @property
    def regime_weights_(self) -> pd.DataFrame:
        """The weight of each regime (columns) in each period."""
        simulator, sample = self._bound()
        return pd.DataFrame(
            simulator.one_step().weights, sample.index, list(simulator.regime_names)
        )

    # What a fit shows of its sample.

    def episodes(self, regime: str | int | None = None) -> pd.DataFrame:
        """Each run of periods in which one regime has the largest weight, or those of ``regime``.

        The columns are ``regime``, the dates ``start`` and ``end``, and the number of ``periods``.
        """
        return description.episodes(self.regime_weights_, regime)

    def _parameter_table(self) -> pd.DataFrame:
        return parameter_table(self.params_, self.standard_errors_)

    def summary(self) -> Summary:
        """The specification, the estimates and every doubt about them."""
        result = self._completed()
        facts = self._as_fitted(result)._describe()
        if result.variance_ratios is not None:
            facts["Variance"] = wording.variance_ratios(self.regime_names_, result.variance_ratios)
        facts |= {"Sample": self._fitted_on, "Observations": str(self.n_obs_)}
        if self.exclude is not None:
            facts["Excluded"] = str(self.exclude)
        if result.refits or uncertainty.is_visible(result, self._data, np.empty((0, 0))):
            count = len(result.refits) or uncertainty.REFITS
            facts["Intervals"] = f"allow for parameter uncertainty, by {count} refits"
        if result.held:
            facts["Held fixed"] = ", ".join(result.held)
        facts |= fit_facts(self)
        notes = [doubt.message for doubt in (*result.doubts, *self._cautions())]
        return Summary(
            type(self).__name__, facts, self._parameter_table(), notes, self._dates() or None
        )

    def diagnostics(self, *, lags: int | None = None, robust: bool = True) -> Diagnostics:
        """Test the standardised residuals for autocorrelation, normality and ARCH.

        ``lags`` defaults to 12, or to a fifth of a short sample. Excluded periods are left out.
        Under another distribution, the residuals are tested as the normal ones with the same
        quantiles. ``robust`` goes to the family's own tests, such as ``constancy_test``.
        """
        check_flag("robust", robust)
        simulator, sample = self._bound()
        size = len(self._result.names)
        needed = 5 * sample.y.size * size + 6 * len(sample) * size
        check_memory(f"Testing a fit of {size:,} parameters", needed, "Use fewer lags or series.")
        shocks, distribution, slopes = self._tested(simulator, sample)
        further = partial(self._further_tests, robust=robust)
        return description.diagnose(sample, shocks, distribution, slopes, lags, further)

    def _legend(self) -> dict[str, str]:
        """The label of each regime."""
        names = self.regime_names_
        pairs = zip(names, self._meanings(), strict=True) if len(names) > 1 else ()
        return {
            name: f"{name.replace('_', ' ').capitalize()} regime: {text}" for name, text in pairs
        }

    def _shaded(self, shade: Any) -> pd.DataFrame:
        """The weights of the regimes that the argument names, under their labels."""
        weights = self.regime_weights_
        return weights[wording.shaded(weights, shade)].rename(columns=self._legend())

    def plot(self, *, ax: Any = None, shade: Any = "auto", recessions: bool = False) -> Any:
        """Draw the series and its one-step predictions, shaded by regime; return the axes.

        Parameters
        ----------
        ax : matplotlib axes, optional
            One for each series.
        shade : "auto", a regime, two of them or None
            By default the rarer of two regimes, or the two rarest of more.
        recessions : bool
            Add the NBER's US recessions, as ``plot_recessions`` does.
        """
        simulator, sample = self._bound()
        axes = plot_fit(sample.frame, simulator.one_step().mean, self._shaded(shade), ax)
        return plot_recessions(axes) if check_flag("recessions", recessions) else axes

    def plot_volatility(self, *, ax: Any = None) -> Any:
        """Draw ``volatility_`` over the sizes of the one-step errors, and return the axes."""
        return plot_volatility(pd.DataFrame(self.volatility_), pd.DataFrame(self.residuals_), ax)

    # Forecasts and responses.

    def _predict(self, fh: Any, X: Any) -> pd.DataFrame:
        steps = self._steps(fh)
        mean = self._mixture_and_future(steps, X, density=False)[0].mean
        index = self._data.labels_at(len(self._data) - 1 + steps)
        return pd.DataFrame(mean, index, self._data.columns)

    def _mixture(self, steps: np.ndarray, X: Any) -> Mixture:
        return self._mixture_and_future(steps, X)[0]

    def _mixture_and_future(
        self, steps: np.ndarray, X: Any, density: bool = True
    ) -> tuple[Mixture, np.ndarray]:
        """The forecasts, and the rows of X after the sample that they were given.

        Unless their ``density`` is wanted, only their means are right.
        """
        sample = self._data
        parts = []
        X = placed(sample, X, steps)
        ahead = sample.X[:0]
        if (steps <= 0).any():
            step = self._simulator(self._fitted, past_regressors(sample, X)).one_step()
            parts.append(prediction.in_sample(step.density, len(sample) - 1 + steps[steps <= 0]))
        if (steps > 0).any():
            ahead = self._future(steps[steps > 0], X)
            future, doubts = self._forecast(self._fitted, sample, ahead, self._seed)
            if density:
                future, more = self._widened(future, self._fitted, sample, ahead, self._seed)
                doubts = doubts + more
            parts.append(future[steps[steps > 0] - 1])
            warn(*doubts, *undetermined(parts[-1], sample, steps[steps > 0]))
        mixture = parts[0] if len(parts) == 1 else parts[0].followed_by(parts[1])
        return mixture, ahead

    def _future(self, steps: np.ndarray, X: pd.DataFrame | None) -> np.ndarray:
        """The rows of X up to the last of these steps."""
        sample = self._data
        horizon = check_integer("fh", int(steps.max()), maximum=100_000)
        future = future_regressors(sample, horizon, X)
        return self._with_stand_ins(self._fitted, sample, future, steps)

    def _with_stand_ins(
        self, estimate: Estimate[State], sample: Sample, X: np.ndarray, steps: np.ndarray
    ) -> np.ndarray:
        """The future ``X``, with its last values where it cannot matter to these steps."""
        if not X.size or len(steps) == len(X):
            return X
        X, skipped = X.copy(), np.setdiff1d(np.arange(len(X)), steps - 1)
        passing = np.array(self._simulator(estimate, sample).passing, dtype=int)
        X[skipped[:, None], passing] = filled(sample.X)[-1, passing]
        return X

    def _ahead(self, fh: Any, X: Any, otherwise: str) -> tuple[np.ndarray, np.ndarray, pd.Index]:
        """For a horizon after the sample: its rows among the coming periods, their X, its dates."""
        sample = self._sample()
        steps = self._steps(self._check_fh(fh))
        if steps.min() < 1:
            raise ValueError(f"fh must lie after the sample. {otherwise} covers the sample.")
        future = self._future(steps, placed(sample, self._check_X(X)[0], steps))
        return steps - 1, future, sample.labels_at(len(sample) - 1 + steps)

    def _seed_from(self, random_state: Seed) -> int:
        return self._seed if random_state is None else resolve_seed(random_state)

    @atomic
    def predict_density(
        self, fh: Horizon = None, X: Data | None = None, *, variable: Hashable = None
    ) -> PredictiveDensity:
        """The predictive density at ``fh``: quantiles, highest-density regions, a fan chart.

        ``variable`` names the series in a model of several; the default is the first.
        """
        column = self._column(variable)
        steps = self._steps(self._check_fh(fh))
        mixture, future = self._mixture_and_future(steps, self._check_X(X)[0])
        index = self._data.labels_at(len(self._data) - 1 + steps)
        history = self._data.frame.iloc[:, column]
        source = self._path_source(future, steps[steps > 0] - 1)
        return PredictiveDensity(mixture[:, column], index, history, source, column)

    def _path_source(self, X: np.ndarray, rows: np.ndarray) -> PathSource | None:
        """What links the draws of a density's ``rows`` after the sample, if there are several."""
        return PathSource(twin(self, {}), X, rows) if len(rows) > 1 else None

    @atomic
    def predict_regimes(self, fh: Horizon = None, X: Data | None = None) -> pd.DataFrame:
        """The expected weight of each regime (columns) at ``fh``.

        With sharp thresholds that is the regime's probability.
        """
        rows, future, index = self._ahead(fh, X, "regime_weights_")
        simulator, sample = self._bound(self.shocks)
        rng = prediction.forecast_stream(simulator, sample, self._seed)
        paths = prediction.draw_paths(simulator, sample, future, self.n_paths, rng, balanced=True)
        weights = paths.weights.mean(axis=-1)[rows]
        if np.isnan(weights).any():  # The last period's regime may need more of X than its value.
            check_future(sample, future, np.ones(future.shape, dtype=bool))
        return pd.DataFrame(weights, index, list(simulator.regime_names))

    def simulate(
        self,
        horizon: int = 12,
        n_paths: int = 1000,
        *,
        X: Data | None = None,
        shocks: str | None = None,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Independent paths after the end of the sample, with the parameters held fixed.

        In a Bayesian model each pair of paths has its own posterior draw instead.

        Parameters
        ----------
        horizon, n_paths : int
        X : DataFrame, optional
            Future values of the exogenous columns.
        shocks : {"gaussian", "bootstrap"}, optional
            Normal or resampled ones; by default as in the estimator's forecasts.
        random_state : int, optional
            The default is the estimator's.

        Returns
        -------
        DataFrame
            A row for each date and a column for each path; with several series, for each
            series and path.
        """
        simulator, sample = self._shocked(shocks)
        horizon = check_integer("horizon", horizon, maximum=10_000_000)
        steps = np.arange(1, horizon + 1)
        future = future_regressors(sample, horizon, placed(sample, self._check_X(X)[0], steps))
        rng = stream(self._seed_from(random_state), SIMULATE_STREAM)
        values = prediction.draw_paths(simulator, sample, future, n_paths, rng).values
        columns = pd.RangeIndex(n_paths, name="path")
        if simulator.n_series > 1:
            columns = pd.MultiIndex.from_product([sample.y_names, columns])
        index = sample.labels_at(len(sample) + np.arange(horizon))
        return pd.DataFrame(values.reshape(horizon, -1), index, columns)

    def girf(
        self,
        horizon: int = 24,
        shock: float | str = 1.0,
        *,
        history: Dates = "all",
        regime: str | int | None = None,
        variable: Hashable = None,
        units: str = "sd",
        normalize: bool = False,
        coverage: float | None = None,
        n_boot: int = 199,
        n_paths: int = 1000,
        shocks: str | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        order: Columns = None,
        impact: Any = None,
    ) -> ImpulseResponse:
        """The generalised impulse response of Koop, Pesaran and Potter (1996).

        It is the expected path given the shock and the history, less the expected path given
        the history alone. Exogenous columns follow their observed values, and stay at the
        last of them after the sample.

        Parameters
        ----------
        horizon : int
            The last horizon; 0 is the period of the shock.
        shock : float or "observed"
            The size and sign of the shock, or each period's own residual.
        history : "all", "last", a date or a list of dates
            When the shock strikes. ``"last"`` is the first period after the sample.
        regime : {"low", "middle", "high"} or int, optional
            Keep only the histories in which this regime has the largest weight.
        variable : optional
            The series that is shocked, by default the first; or a column of ``impact``.
        units : {"sd", "data"}
            ``shock`` is in standard deviations of that period's one-step error, or in the units
            of the series.
        normalize : bool
            Divide each history's response by the shock, so that it starts at 1.
        coverage : float, optional
            Add a band of this probability for parameter uncertainty, from ``n_boot`` refits on
            samples simulated from the model (posterior draws in a Bayesian model).
        n_paths : int
            Simulated paths for each history.
        shocks : {"gaussian", "bootstrap"}, optional
            How later shocks are drawn; by default as in the estimator's forecasts.
        n_jobs, random_state
            The result depends on the seed only, which defaults to the estimator's.
        order, impact : optional
            With several series, a recursive order other than that of the columns, or the
            effects of given shocks; see ``structural_responses``.
        """
        simulator, sample = self._for_responses(shocks, history)
        check_choice("units", units, ("sd", "data"))
        if coverage is not None:
            check_fraction("coverage", coverage)
        scheme = impulses.scheme_of(simulator, sample, order, impact, shock)
        which = self._column(variable) if scheme is None else scheme.number(variable)
        seed = self._seed_from(random_state)
        starts = impulses.chosen_histories(simulator, sample, history, regime)
        periods = impulses.check_request(horizon, n_paths, len(starts) * simulator.n_series)
        starts, sizes = impulses.shock_sizes(simulator, starts, shock, which, normalize)
        X = filled(sample.X, periods)
        in_data_units = units == "data" and not is_word(shock, "observed")
        experiment = Experiment(starts, sizes, which, X, in_data_units, normalize, scheme)
        rng = stream(seed, RESPONSE_STREAM)
        band = None
        found = impulses.run_experiment(
            simulator, experiment, sample.y, n_paths, rng, n_jobs=n_jobs, progress=None
        )
        warn(*found.doubts)
        if coverage is not None:
            redraw = partial(self._redraw, simulator, sample)
            draws = Bootstrap(n_boot, seed, n_jobs)
            centre = None if self._bayesian else found.by_history.mean(axis=0)
            band = impulses.response_band(
                redraw, experiment, sample.y, n_paths, coverage, draws, centre
            )
        names, kind = (
            (sample.y_names, units)
            if scheme is None or impact is None
            else (list(scheme.shocks), "given")
        )
        title = wording.shock_words(
            shock, wording.series_name(names[which], simulator.n_series == 1), kind
        )
        title += "" if regime is None else f", in the {self._regime_name(regime)} regime"
        words = {"_title": title, "_coverage": coverage, "_normalized": bool(normalize)}
        return ImpulseResponse._of(found, sample.labels_at(starts), sample.y_names, band, **words)

    def _for_responses(self, shocks: str | None, history: Dates) -> tuple[Simulator, Sample]:
        """``_shocked`` for responses. The last history is completed where it has a ragged edge."""
        simulator, sample = self._shocked(shocks)
        if not is_word(history, "last") or not simulator.unobserved:
            return simulator, sample
        whole = prediction.completed(simulator, sample, self.n_paths, self._seed)
        return twin(self, {"_data": whole})._shocked(shocks)

    def _regime_name(self, regime: str | int) -> str:
        return self.regime_names_[impulses.regime_number(regime, self.regime_names_)]

    def plot_girf(
        self,
        horizon: int = 24,
        shock: float = 1.0,
        *,
        by: Columns = ("regime", "sign"),
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """Draw ``girf`` with a line for each regime and a column for each sign; return the axes.

        Parameters
        ----------
        horizon, shock
            As in ``girf``.
        by : "regime", "sign", both or None
            What to split the response by. A regime that holds no history is left out.
        ax : array of matplotlib axes, optional
            A row for each series, and a column for each sign.
        **options
            Any other arguments of ``girf``, such as ``coverage``, ``variable`` or ``normalize``.
        """
        for part in (by := as_list(by)):
            check_choice("by", part, ("regime", "sign"))
        simulator, sample = self._bound()
        size = check_shock(shock)
        named = options.pop("regime", None)
        history = options.get("history", "all")
        regimes = [None if named is None else self._regime_name(named)]
        if "regime" in by and named is None and self.n_regimes_ > 1:
            regimes = [group.name for group in groups_of(simulator, sample, history, None)]
        sizes = [abs(size), -abs(size)] if "sign" in by else [size]
        found = {
            (regime or "all", 1.0, one): self.girf(horizon, one, regime=regime, **options)
            for regime in regimes
            for one in sizes
        }
        return description.plot_responses(found, sample.y_names, self._legend(), ax)

    def _redraw(self, simulator: Simulator, sample: Sample, rng: np.random.Generator) -> Simulator:
        drawn = self._simulator(self._draw_estimate(self._fitted, simulator, sample, rng), sample)
        return drawn.driven_by(simulator.resampled)

    def shock_persistence(
        self,
        horizon: int = 60,
        *,
        n_paths: int = 1000,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """The long-run effect of each observed shock to the (first) series.

        Returns
        -------
        DataFrame
            ``shock``, the one-step residual; ``effect``, its response at ``horizon``; and
            ``trend``, the running sum of the effects, which approximates the Beveridge-Nelson
            trend net of any drift. The trend is placed so that its mean is the series'.
        """
        response = self.girf(
            horizon, "observed", n_paths=n_paths, n_jobs=n_jobs, random_state=random_state
        )
        table = response.by_history
        effect = table.iloc[:, horizon]
        trend = effect.cumsum()
        trend += (self._data.frame.iloc[:, 0].reindex(table.index) - trend).mean()
        return pd.DataFrame({"shock": table.iloc[:, 0], "effect": effect, "trend": trend})
