"""What MarkovAR and MarkovVAR share."""

import copy
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skregime._checks import check_choice, check_flag, check_integer, is_word, listing
from skregime._doubts import Doubt
from skregime._types import Columns, Orders, Seed, Shrinkage
from skregime.base import Estimate, RegimeForecaster, Sample, chains
from skregime.base.atomic import atomic
from skregime.base.choosing import Trial
from skregime.base.impulses import regime_number
from skregime.base.screening import check_future
from skregime.dynamics import ImpulseResponse, Simulator
from skregime.errors import NORMAL, Distribution
from skregime.errors.by_regime import Residuals, hidden_variance_ratios
from skregime.errors.outliers import BEYOND_DOUBT
from skregime.inference import TestResult
from skregime.inference.bootstrap import Bootstrap
from skregime.inference.covariance import COV_TYPES
from skregime.models.markov import estimation, inference, selection, trimming
from skregime.models.markov.estimation import EstimationOptions
from skregime.models.markov.search import default_starts
from skregime.models.markov.simulator import MarkovSimulator
from skregime.models.markov.specification import MarkovFit, MarkovSpecification, forward
from skregime.models.markov.stability import stability_test
from skregime.parameters import fixed_values
from skregime.regression.design import given_lags
from skregime.regression.shrinkage import describe, strengths_of


class MarkovSwitching(RegimeForecaster[MarkovFit]):
    """A model whose regime follows a hidden Markov chain."""

    lags: Orders
    n_regimes: int | str
    switching: Sequence[str] | str
    transition: Columns
    allowed: ArrayLike | None
    shrinkage: Shrinkage
    criterion: str
    max_lags: int | None
    n_starts: int | None
    cov_type: str
    intercept: bool
    differenced: bool
    regressors: Columns
    errors: str
    degrees_of_freedom: float | None
    variance: str
    #: How ``girf`` conditions its responses, in the copy that it makes for that.
    _struck: tuple[int | None, bool] = (None, False)

    # A change of regime is a jump too.
    _gross_jump = BEYOND_DOUBT

    @property
    def _mean_form(self) -> bool:
        return False

    def _check_arguments(self) -> None:
        super()._check_arguments()
        if not is_word(self.lags, "auto"):
            given_lags(self.lags)
        if not is_word(self.n_regimes, "auto"):
            selection.allowed_moves(self.allowed, check_integer("n_regimes", self.n_regimes, 1, 4))
        elif not (self.allowed is None or is_word(self.allowed, "forward")):
            raise ValueError("With n_regimes='auto', allowed must be None or 'forward'.")
        for name in ("max_lags", "n_starts"):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 1, 100_000)
        for name in ("intercept", "differenced"):
            check_flag(name, getattr(self, name))
        check_choice("criterion", self.criterion, ("bic", "aic", "hqic"))
        check_choice("cov_type", self.cov_type, COV_TYPES)
        self._family()
        strengths_of(self.shrinkage)

    def _family(self) -> selection.MarkovFamily:
        return selection.MarkovFamily(
            lags=self.lags,
            n_regimes=self.n_regimes,
            mean_form=self._mean_form,
            intercept=self.intercept,
            differenced=self.differenced,
            regressors=self.regressors,
            transition=self.transition,
            switching=self.switching,
            allowed=self.allowed,
            errors=selection.errors_of(self, self.variance, self.switching),
            criterion=self.criterion,
            max_lags=self.max_lags,
        )

    def _estimation_options(self) -> EstimationOptions:
        n_starts = None if self.n_starts is None else int(self.n_starts)
        return EstimationOptions(n_starts, fixed_values(self.fixed), strengths_of(self.shrinkage))

    def _estimate(self, sample: Sample, seed: int) -> Estimate[MarkovFit]:
        return selection.choose(self._family(), sample, self._estimation_options(), seed)

    def _fit_robustly(
        self, sample: Sample, seed: int, suspects: np.ndarray
    ) -> tuple[Trial, np.ndarray]:
        def fit_without(periods: np.ndarray) -> Trial:
            options = replace(self._estimation_options(), outliers=sample.index[periods])
            found = selection.choose(self._family(), sample, options, seed)
            return Trial(self, replace(found, chosen_errors="trimmed"), sample)

        return trimming.fit_trimmed(fit_without, suspects)

    def _draw_sample(
        self, simulator: Simulator, sample: Sample, rng: np.random.Generator
    ) -> Sample:
        return inference.sample_with_regimes(cast(MarkovSimulator, simulator), sample, rng)

    def _estimate_again(
        self, estimate: Estimate[MarkovFit], drawn: Sample, seed: int
    ) -> Estimate[MarkovFit]:
        """A refit keeps the chosen lags, regimes and shrinkage, so that its regimes compare."""
        fit = estimate.state
        options = replace(self._estimation_options(), strengths=fit.strengths)
        return estimation.estimate(fit.specification, drawn, options, seed)

    def _simulator(self, estimate: Estimate[MarkovFit], sample: Sample) -> MarkovSimulator:
        simulator = MarkovSimulator(estimate.state, sample, estimate.variance_ratios)
        return simulator.struck_in(*self._struck)

    def _covariance(
        self, estimate: Estimate[MarkovFit], sample: Sample
    ) -> tuple[np.ndarray, list[Doubt]]:
        return inference.covariance(estimate, sample, self.cov_type)

    def _residuals(self, simulator: Simulator, sample: Sample) -> Residuals:
        return trimming.residuals_of(cast(MarkovSimulator, simulator).filter)

    def _suspects(self, normal: Trial) -> np.ndarray:
        return trimming.suspects_of(normal)

    def _variance_ratios(self, trial: Trial, tested: bool) -> np.ndarray | None:
        spec = trial.estimate.state.specification
        sample = trial.sample
        if spec.k == 1 or spec.n_variances > 1:
            return None
        run = cast(MarkovSimulator, trial.simulator).filter
        errors = sample.y[..., None] - run.means
        rows = run.informative & sample.use & ~spec.trimmed(sample)
        if spec.errors.student:
            rows &= ~trial.outliers()
        regimes = np.eye(spec.k)[run.regimes]
        return hidden_variance_ratios(errors[rows], run.smoothed[rows], regimes, tested)

    def _tested(
        self, simulator: Simulator, sample: Sample
    ) -> tuple[np.ndarray, Distribution, np.ndarray]:
        slopes = inference.score_slopes(self._fitted, sample)
        scores = cast(MarkovSimulator, simulator).filter.normal_scores()
        scores[self._specification.trimmed(sample)] = np.nan
        return scores, NORMAL, slopes

    def _regimes_ahead(
        self, estimate: Estimate[MarkovFit], sample: Sample, X: np.ndarray
    ) -> np.ndarray:
        """The probabilities in the sample's last period, and in each of those of ``X``."""
        drivers = np.isin(np.arange(X.shape[1]), estimate.state.specification.drivers)
        check_future(sample, X, np.broadcast_to(drivers, X.shape))
        return self._simulator(estimate, sample).regimes_ahead(X)

    @property
    def _model(self) -> MarkovSimulator:
        return self._simulator(self._result, self._data)

    @property
    def _specification(self) -> MarkovSpecification:
        return self._result.state.specification

    def _describe(self) -> dict[str, str]:
        fit = self._result.state
        spec = self._specification
        facts = {
            "Dependent variable": "y[t] - y[t-1]" if spec.differenced else "y[t]",
            "Form": "mean" if spec.mean_form else "intercept",
            "Lags": ", ".join(map(str, spec.lags)) or "none",
        }
        if spec.k > 1:
            facts |= self._describe_regimes()
        if fit.selection:
            facts["Chosen by"] = f"{self.criterion.upper()}, from {len(fit.selection)} models"
        facts |= replace(spec.errors, variance="constant").describe() | describe(fit.strengths)
        if spec.outliers is not None:
            facts["Errors"] = f"normal, with {len(spec.outliers)} outliers left out"
        return facts | {"Standard errors": self.cov_type}

    def _describe_regimes(self) -> dict[str, str]:
        fit = self._result.state
        spec = fit.specification

        def by_regime(values: Iterable[float]) -> str:
            pairs = zip(spec.regime_names, values, strict=True)
            return ", ".join(f"{name} {round(value, 1):g}" for name, value in pairs)

        switching = [name for name in spec.switching if name in {*spec.kinds, *spec.labels}]
        if spec.n_variances > 1:
            switching.append("variance")
        transitions = "a hidden Markov chain"
        if spec.drivers:
            transitions += f", depending on {', '.join(spec.driver_labels)}"
        return {
            "Switching": ", ".join(switching),
            "Transitions": transitions,
            "Regime sizes": by_regime(fit.sizes),
            "Durations": by_regime(self.durations_),
            "Best fit reached by": f"{fit.search.agreeing} of {fit.search.starts} starts",
        }

    @property
    def coef_(self) -> pd.DataFrame:
        """The coefficients (columns) of each regime; with several series, of its equations."""
        values = self._result.state.parameters.coefficients
        return self._by_equation(values, self._specification.labels)

    def _by_equation(self, values: np.ndarray, columns: Sequence[Hashable]) -> pd.DataFrame:
        rows = pd.Index(self.regime_names_)
        series = self._data.y_names
        if len(series) > 1:
            rows = pd.MultiIndex.from_product([rows, series])
        return pd.DataFrame(values.reshape(len(rows), len(columns)), rows, columns, copy=True)

    @property
    def regime_names_(self) -> list[str]:
        """The names of the regimes, from the lowest."""
        return list(self._specification.regime_names)

    @property
    def transition_matrix_(self) -> pd.DataFrame:
        """From each regime (rows) to each (columns), with any ``transition`` at its mean."""
        return chains.matrix_table(self._result.state.parameters.matrix, self.regime_names_)

    @property
    def transition_probabilities_(self) -> pd.DataFrame:
        """The matrix that governs the move into each period; the columns are (from, to)."""
        return chains.matrices_table(self._model.filter.P, self.regime_names_, self._data.index)

    durations_ = property(chains.durations)
    ergodic_probabilities_ = property(chains.ergodic_probabilities)
    plot_probabilities = chains.plot_probabilities
    predict_regimes = atomic(chains.predict_regimes)

    @property
    def regime_path_(self) -> pd.Series:
        """The most likely sequence of regimes (Viterbi 1967); NaN where the lags start."""
        path = self._model.filter.likeliest()
        index = self._data.index
        codes = np.append(np.full(len(index) - len(path), -1), path)
        return pd.Series(pd.Categorical.from_codes(codes, self.regime_names_), index, name="regime")

    @property
    def thresholds_(self) -> np.ndarray:
        """Empty: no observed variable sets the regime."""
        self._sample()
        return np.empty(0)

    @property
    def lags_(self) -> list[list[int]]:
        """The lags of each regime."""
        return [list(self._specification.lags) for _ in self.regime_names_]

    @property
    def shrinkage_(self) -> tuple[float, float]:
        """The strengths in use, for the lags and between the regimes."""
        return self._result.state.strengths

    @property
    def search_(self) -> pd.Series:
        """The starts, those that agreed with the best or collapsed, and the distinct optima."""
        return pd.Series(asdict(self._result.state.search), name="count")

    @property
    def selection_(self) -> pd.DataFrame:
        """The models that were compared on a common sample; empty if there was no choice."""
        table = pd.DataFrame(list(map(asdict, self._result.state.selection)) or None)
        return table.rename(columns={"criterion": self.criterion})

    def regime_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """The probability of each regime (columns) in each period.

        Parameters
        ----------
        kind : {"smoothed", "filtered", "predicted"}
            Given the whole sample, the data up to that period, or the data before it. All three
            use the parameters of the whole sample; ``real_time_probabilities`` does not.
        """
        check_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        run = self._model.filter
        return pd.DataFrame(run.by_regime(getattr(run, kind)), self._data.index, self.regime_names_)

    def episodes(self, regime: str | int | None = None) -> pd.DataFrame:
        """The spells of ``regime_path_``, or those of one regime.

        The columns are ``regime``, the dates ``start`` and ``end``, the number of ``periods``, and
        the regime's mean smoothed ``probability`` in them.
        """
        path = self._model.filter.likeliest()
        return chains.episodes_table(path, self.regime_probabilities(), regime)

    def girf(
        self,
        horizon: int = 24,
        shock: float | str = 1.0,
        *,
        regime: str | int | None = None,
        hold_regime: bool = False,
        **options: Any,
    ) -> ImpulseResponse:
        """The exact response to a shock in the equation, which does not move the chain.

        Parameters
        ----------
        regime : str or int, optional
            The regime in which the shock strikes. A shock of one is then that regime's standard
            deviation. By default each period's predicted probabilities weigh the regimes.
        hold_regime : bool
            Keep that regime in force, as Ehrmann, Ellison and Valla (2003) do.
        horizon, shock, **options
            As in every forecaster's ``girf``.
        """
        if regime is not None and is_word(shock, "observed"):
            raise ValueError("shock='observed' has no one regime. Leave regime out.")
        struck = copy.copy(self)
        number = None if regime is None else regime_number(regime, self.regime_names_)
        struck._struck = number, check_flag("hold_regime", hold_regime)
        found = RegimeForecaster.girf(struck, horizon, shock, **options)
        where = "" if number is None else f", in the {self.regime_names_[number]} regime"
        return replace(found, _title=found._title + where)

    def _tested_model(self, k: int, robust: bool) -> MarkovSpecification:
        """The fitted specification with ``k`` regimes.

        A trimmed fit may have let regimes stand in for lags, so a ``robust`` test then takes the
        most that it chose from.
        """
        if self._result.held:
            raise ValueError(
                f"The tests fit other numbers of regimes, so they cannot hold "
                f"{listing(self._result.held)}. Test a model without fixed."
            )
        specification = self._specification
        tried = self._result.state.selection
        if robust and tried and is_word(self.lags, "auto") and specification.outliers is not None:
            specification = replace(specification, lags=given_lags(max(row.lags for row in tried)))
        if k != specification.k:
            allowed = forward(k) if is_word(self.allowed, "forward") else np.ones((k, k), bool)
            specification = replace(specification, allowed=allowed)
        selection.check_switches(specification)
        return specification

    def linearity_test(
        self,
        *,
        method: str = "likelihood-ratio",
        n_boot: int = 199,
        n_jobs: int | None = None,
        random_state: Seed = None,
        robust: bool = True,
    ) -> TestResult:
        """Test one regime against two, with the model's lags, errors and switching parts.

        Parameters
        ----------
        method : {"likelihood-ratio", "chp"}
            ``regimes_test(1)``, or the supTS test of Carrasco, Hu and Ploberger (2014), which
            fits only the linear model. Its ``details`` hold ``expTS`` and ``expTS_pvalue``.
        n_boot, n_jobs, random_state
            For the bootstrap. The seed defaults to the estimator's.
        robust : bool
            Draw the samples from the fit's own shocks with random signs. Heavy tails and a changing
            variance then do not pass for regimes, and the test is of the coefficients alone:
            a variance that switches does so in both models. A chain of breaks allows for
            autocorrelation too. ``False`` draws from the model's distribution.
        """
        check_choice("method", method, ("likelihood-ratio", "chp"))
        if method != "chp":
            result = self.regimes_test(
                1, n_boot=n_boot, n_jobs=n_jobs, random_state=random_state, robust=robust
            )
            return self._cautioned(result)
        bootstrap = Bootstrap(n_boot, self._seed_from(random_state), n_jobs)
        robust = check_flag("robust", robust)
        return self._cautioned(
            stability_test(self._tested_model(2, robust), self._data, robust, bootstrap)
        )

    def regimes_test(
        self,
        n_regimes: int | None = None,
        *,
        n_boot: int = 199,
        n_jobs: int | None = None,
        random_state: Seed = None,
        robust: bool = True,
    ) -> TestResult:
        """Test ``n_regimes``, by default the fitted number, against one more.

        The likelihood ratio is not chi-squared, so it is computed again on ``n_boot`` samples from
        the smaller model. Neither model is shrunk. ``details["loglik"]`` holds both likelihoods.
        ``robust`` is as in ``linearity_test``.
        """
        k = check_integer("n_regimes", self.n_regimes_ if n_regimes is None else n_regimes, 1, 3)
        larger = self._tested_model(k + 1, robust)
        smaller = self._tested_model(k, robust)
        seed = self._seed_from(random_state)
        options = EstimationOptions(self._estimation_options().n_starts or default_starts(larger))
        bootstrap = Bootstrap(n_boot, seed, n_jobs)
        check_flag("robust", robust)
        return inference.likelihood_ratio_test(
            larger, smaller, self._data, options, self._seed, robust, bootstrap
        )
