"""What SETAR and STAR share."""

from collections.abc import Callable, Hashable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import check_choice, check_flag
from skregime._doubts import Doubt
from skregime._types import Columns, Orders, Seed, Shrinkage
from skregime.base import Estimate, RegimeForecaster, Sample
from skregime.data.dates import as_periods, extend
from skregime.dynamics.mixture import Mixture
from skregime.errors.by_regime import Residuals
from skregime.inference import TestResult, lm
from skregime.inference.bootstrap import Bootstrap
from skregime.inference.regression import covariance, free_parameters, gradient
from skregime.inference.residuals import possible
from skregime.models.threshold.arguments import check_shared
from skregime.models.threshold.autoregressive import inference
from skregime.models.threshold.autoregressive.arguments import Family, given_delays
from skregime.models.threshold.autoregressive.estimation import estimate, fit_specification
from skregime.models.threshold.autoregressive.linearity import Linearity
from skregime.models.threshold.autoregressive.simulator import AutoregressionSimulator
from skregime.models.threshold.autoregressive.specification import (
    Autoregression,
    Specification,
    first_time,
    values_of,
)
from skregime.models.threshold.inference import (
    held_in_mean,
    over_smoothness,
    smoothness_is_vague,
    transition_facts,
)
from skregime.parameters import refuse_held
from skregime.plotting.axes import relabel
from skregime.plotting.transitions import plot_transition
from skregime.regression.fit import RegimeFit
from skregime.regression.method import Method
from skregime.regression.shrinkage import describe


class RegimeAutoregression(RegimeForecaster[Autoregression]):
    """An autoregression whose coefficients depend on a transition variable."""

    lags: Any
    delay: Any
    n_regimes: Any
    transition: Hashable
    window: int | None
    differenced: bool
    intercept: bool
    criterion: str
    max_lags: int | None
    cov_type: str
    hac_lags: int | None
    skeleton: bool
    trim: float
    thresholds: Any
    regressors: Columns
    common: Columns
    errors: str
    degrees_of_freedom: float | None
    shrinkage: Shrinkage

    def _method(self) -> Method:
        raise NotImplementedError

    def _family(self) -> Family:
        return Family(
            self._method(),
            self.lags,
            self.delay,
            self.n_regimes,
            self.transition,
            self.window,
            self.differenced,
            self.intercept,
            self.regressors,
            self.common,
            self.criterion,
            self.max_lags,
            self.cov_type,
            self.hac_lags,
        )

    @property
    def _regimes(self) -> RegimeFit:
        return self._result.state.fit

    @property
    def _specification(self) -> Specification:
        return self._result.state.specification

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_shared(self)
        self._family().check()
        check_flag("skeleton", self.skeleton)

    def _estimate(self, sample: Sample, seed: int) -> Estimate:
        return estimate(self._family(), sample)

    def _simulator(self, estimate: Estimate, sample: Sample) -> AutoregressionSimulator:
        state = estimate.state
        ratios = estimate.variance_ratios
        return AutoregressionSimulator(state.specification, state.fit, sample, ratios)

    def _residuals(self, simulator: Any, sample: Sample) -> Residuals:
        if not simulator.steady:
            return super()._residuals(simulator, sample)
        _, errors, weights = simulator.predictions()
        return Residuals(errors[:, None], weights)

    def _covariance(self, estimate: Estimate, sample: Sample) -> tuple[np.ndarray, list[Doubt]]:
        data = estimate.state.specification.regression(sample)
        return covariance(estimate.state.fit, data, self.cov_type, self.hac_lags)

    def _transition_variables(self, estimate: Estimate, sample: Sample) -> list[np.ndarray]:
        if self.thresholds is not None or self.fixed:
            return []
        variable = estimate.state.specification.variable
        longest = max((row.lags for row in estimate.state.selection), default=1)
        delays = self._family().delays(longest)
        return [values_of(replace(variable, delay=delay), sample) for delay in delays]

    def _covariance_can_wait(self, estimate: Estimate) -> bool:
        return estimate.state.fit.plain_and_sharp

    def _covariance_is_partial(self, estimate: Estimate) -> bool:
        return smoothness_is_vague(estimate.state.fit, estimate.covariance)

    def _full_covariance(self, estimate: Estimate, sample: Sample) -> np.ndarray:
        specification = estimate.state.specification
        data = specification.regression(sample)

        def refit(method: Method) -> RegimeFit:
            return fit_specification(method, specification, sample, data)

        def covariance_of(fit: RegimeFit) -> np.ndarray:
            return covariance(fit, data, self.cov_type, self.hac_lags)[0]

        assert estimate.covariance is not None
        return over_smoothness(
            self._method(), estimate.state.fit, estimate.covariance, refit, covariance_of
        )

    def _shock_slopes(self, simulator: Any, sample: Sample) -> np.ndarray:
        fit = simulator.fit
        X, _, z = simulator.specification.arrays(sample)
        slopes = gradient(fit, X, z)[:, None, free_parameters(fit)]
        if simulator.noise.model.plain:
            return slopes
        return slopes / np.sqrt(simulator.one_step().variance)[:, None]

    def _forecast(
        self, estimate: Estimate, sample: Sample, X: np.ndarray, seed: int
    ) -> tuple[Mixture, list[Doubt]]:
        mixture, doubts = super()._forecast(estimate, sample, X, seed)
        if self.skeleton:
            skeleton = self._simulator(estimate, sample).paths(
                len(sample), np.zeros((len(X), 1, 1)), X
            )
            mixture = replace(mixture, mean=skeleton.values[..., 0])
        return mixture, doubts

    def _describe(self) -> dict[str, str]:
        specification = self._specification
        fit = self._regimes
        switch = fit.switch
        names = fit.switch.regime_names
        lags = [", ".join(map(str, some)) or "none" for some in specification.lags]
        by_regime = "; ".join(f"{name}: {text}" for name, text in zip(names, lags, strict=True))
        facts = {
            "Dependent variable": "y[t] - y[t-1]" if specification.differenced else "y[t]",
            "Lags": lags[0] if len(set(lags)) == 1 else by_regime,
        }
        facts |= transition_facts(fit, specification.variable.name)
        dates = list(self._dates().values())
        if not switch.estimated:
            numbers = [f"{value:.6g}" for value in switch.thresholds]
            facts["Fixed thresholds"] = ", ".join(dates or numbers)
        if dates:
            when = "around" if switch.smooth else "after"
            facts["Break" + ("s" if len(dates) > 1 else "")] = f"{when} {' and '.join(dates)}"
        if switch.smooth:
            facts["Unscaled smoothness"] = f"{switch.slope:.5g}"
        if table := self._result.state.selection:
            facts["Chosen by"] = f"{self.criterion.upper()}, from {len(table)} models"
        if fit.composition:
            facts |= fit.composition.noise.model.describe() | describe(fit.composition.strengths)
        return facts | {"SSR": f"{fit.ssr:.7g}", "Standard errors": self.cov_type}

    @property
    def thresholds_(self) -> np.ndarray:
        """The thresholds in increasing order, in the units of the transition variable."""
        return self._regimes.switch.thresholds.copy()

    @property
    def break_dates_(self) -> pd.Index:
        """With ``transition="time"``, the thresholds as dates; otherwise empty."""
        return self._as_dates(self.thresholds_[: None if self._timed else 0])

    @property
    def _timed(self) -> bool:
        return self._specification.variable.kind == "time" and self._regimes.layout.n_regimes > 1

    def _as_dates(self, values: Any, labels: pd.Index | None = None) -> pd.Index:
        """A sharp threshold's is the last period before the break; a smooth one's, the nearest."""
        first = first_time(self._specification.variable, self._data)
        places = np.floor(
            np.asarray(values) - first + (0.5 if self._regimes.switch.smooth else 1e-9)
        )
        return extend(self._data.labels if labels is None else labels, places)

    def _spelled(self, value: float) -> str:
        date = self._as_dates([value], as_periods(self._data.labels))[0]
        return str(date).replace(" 00:00:00", "")

    def _dates(self) -> dict[str, str]:
        pairs = zip(self._regimes.switch.threshold_names, self.thresholds_, strict=True)
        return {name: self._spelled(value) for name, value in pairs if self._timed}

    def _meanings(self) -> list[str]:
        dates = list(self._dates().values())
        if not dates:
            return super()._meanings()
        if self.regime_names_[0] == "inner":
            return [f"around {dates[0]}", f"far from {dates[0]}"]
        return [
            f"up to {dates[0]}",
            *[f"then up to {dates[-1]}"] * (len(dates) - 1),
            f"after {dates[-1]}",
        ]

    def _on_dates(self, ax: Any, label: str) -> Any:
        return relabel(ax, self._spelled, label) if self._timed else ax

    @property
    def shrinkage_(self) -> tuple[float, float]:
        """The strengths in use, for the lags and between the regimes."""
        return self._regimes.strengths

    @property
    def ssr_(self) -> float:
        """The sum of squared residuals."""
        return self._regimes.ssr

    @property
    def sigma_(self) -> float:
        """The errors' standard deviation; if it changes, the root mean square of ``volatility_``.

        For homoskedastic normal errors, it is corrected for degrees of freedom.
        """
        if self._regimes.noise:
            return float(np.sqrt(np.nanmean(self.volatility_**2)))
        return float(np.sqrt(self._regimes.variance))

    @property
    def coef_(self) -> pd.DataFrame:
        """The coefficients of each regime (rows), with zero for a regressor that it lacks."""
        fit = self._regimes
        return pd.DataFrame(fit.coefficients, fit.switch.regime_names, fit.layout.labels, copy=True)

    @property
    def lags_(self) -> list[list[int]]:
        """The lags of each regime."""
        return [list(lags) for lags in self._specification.lags]

    @property
    def delay_(self) -> int:
        """The delay of the transition variable."""
        return self._specification.variable.delay

    @property
    def window_(self) -> int | None:
        """The window of a long difference or the depth; ``None`` for other variables."""
        return self._specification.variable.window or None

    @property
    def transition_variable_(self) -> pd.Series:
        """The value that sets each period's regime, named by its formula."""
        variable = self._specification.variable
        return pd.Series(values_of(variable, self._data), self._data.labels, name=variable.name)

    @property
    def selection_(self) -> pd.DataFrame:
        """The models that were compared on a common sample; empty if there was no choice."""
        table = pd.DataFrame(list(map(asdict, self._result.state.selection)) or None)
        return table.rename(columns={"criterion": self.criterion})

    def plot_transition(self, *, ax: Any = None) -> Any:
        """Draw the regimes' weights against the transition variable, and return the axes."""
        switch = self._regimes.switch
        if self.n_regimes_ == 1:
            raise ValueError("This model has one regime, so it has no transition to draw.")
        z = self.transition_variable_.dropna()
        ax = plot_transition(z, switch.weights, switch.regime_names, switch.thresholds, ax)
        return self._on_dates(ax, "Date")

    def linearity_test(
        self,
        *,
        method: str | None = None,
        delay: Orders | None = None,
        order: int = 3,
        robust: bool = True,
        n_boot: int = 999,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> TestResult:
        """Test the linear model with the fitted lags and regressors against two regimes.

        If ``lags="auto"`` took more lags than the linear model takes, the robust test allows for
        that search, and tests the linear model's lags too. ``details["lags"]`` holds those that
        reject more strongly.

        Parameters
        ----------
        method : {"sup-F", "taylor"}, optional
            Hansen's (1996) bootstrap test, which is the default for ``SETAR``, or the test of
            Luukkonen, Saikkonen and Teräsvirta (1988), which is the default for ``STAR``.
        delay : int or list of int, optional
            By default every delay that the fit could choose from. The p-value allows for the
            search: the supremum runs over delays too, and the Taylor test's smallest p-value is
            multiplied by their number.
        order : int
            Of the Taylor expansion, from 1 to 4.
        robust : bool
            Allow for heavy tails and a changing variance, by the wild bootstrap or by Wooldridge's
            (1990) form; against a break in time, for autocorrelation too. ``False`` is the textbook
            test, unless the model has Student's errors, ``variance="regime"`` or a GARCH. Those are
            tested by the scores of the linear model with the same errors.
        n_boot, n_jobs, random_state
            For the bootstrap. The seed defaults to the estimator's.

        Returns
        -------
        TestResult
            ``details["delay"]`` is the delay that rejects most strongly and ``details["table"]``
            has a row for each. For the Taylor test, ``details["function"]`` is Teräsvirta's
            (1994) choice between ``"logistic"`` and ``"exponential"``.
        """
        family = self._family()
        if method is None:
            method = "taylor" if family.method.smooth else "sup-F"
        check_choice("method", method, ("sup-F", "taylor"))
        check_flag("robust", robust)
        refuse_held(held_in_mean(self._regimes, transition=method == "sup-F"), f"The {method} test")
        bootstrap = Bootstrap(n_boot, self._seed_from(random_state), n_jobs)
        request = Linearity(family, self._data, method, delay, order, robust, bootstrap)
        return self._cautioned(request.test(self._specification, self._regimes))

    def autocorrelation_test(self, lags: int = 4, *, robust: bool = True) -> TestResult:
        """Eitrheim and Teräsvirta's (1996) test for autocorrelation up to ``lags``.

        It is the Breusch-Godfrey test with the model's gradient as regressors. ``robust`` allows
        for heteroskedasticity.
        """
        data, residuals, slopes = inference.linearised(self._result.state, self._data)
        robust = check_flag("robust", robust)
        return lm.breusch_godfrey(residuals, slopes, lags, positions=data.positions, robust=robust)

    def remaining_nonlinearity_test(
        self, *, delay: int | None = None, order: int = 3, robust: bool = True
    ) -> TestResult:
        """Eitrheim and Teräsvirta's (1996) test against one more smooth transition.

        That transition has the fitted transition variable, or the same at another ``delay``.
        ``order`` and ``robust`` are as in ``linearity_test``.
        """
        variable = self._specification.variable
        robust = check_flag("robust", robust)
        if delay is not None:
            variable = replace(variable, delay=given_delays([delay], variable.kind)[0])
        return inference.remaining_nonlinearity(
            self._result.state, self._data, variable, order, robust
        )

    def constancy_test(self, *, order: int = 3, robust: bool = True) -> TestResult:
        """Eitrheim and Teräsvirta's (1996) test against coefficients that change over time.

        ``order=1`` looks for a monotonic change, and higher orders also for one that reverses.
        """
        return inference.constancy(
            self._result.state, self._data, order, check_flag("robust", robust)
        )

    def reset_test(self, *, robust: bool = True) -> TestResult:
        """Ramsey's (1969) test, which adds the square and the cube of the fitted values."""
        return inference.reset(self._result.state, self._data, check_flag("robust", robust))

    def _further_tests(self, lags: int, robust: bool) -> list[TestResult]:
        others = self.remaining_nonlinearity_test, self.constancy_test, self.reset_test
        tests: list[Callable] = [partial(self.autocorrelation_test, lags), *others]
        return possible(*(partial(test, robust=robust) for test in tests))
