"""What the regime VARs and the threshold VECM share."""

from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skregime._checks import check_choice, check_flag, is_word
from skregime._doubts import Doubt
from skregime._stored import twin
from skregime._types import Columns, Orders, Shrinkage
from skregime.base import Estimate, Sample, SystemForecaster
from skregime.errors import Distribution, ErrorModel
from skregime.errors.by_regime import Residuals, rescaled
from skregime.inference.covariance import AUTO_COV_TYPES
from skregime.models.threshold.vector import estimation, inference
from skregime.models.threshold.vector.arguments import SystemFamily
from skregime.models.threshold.vector.conclusion import dominated, largest_roots
from skregime.models.threshold.vector.linearity import Alternatives
from skregime.models.threshold.vector.outliers import ordinary_periods
from skregime.models.threshold.vector.simulator import VectorSimulator
from skregime.models.threshold.vector.specification import (
    Indicator,
    VectorFit,
    VectorMethod,
    VectorSpecification,
)
from skregime.parameters import fixed_values
from skregime.plotting.transitions import plot_transition
from skregime.regimes.arguments import check_regimes, given_thresholds
from skregime.regression.shrinkage import describe, strengths_of

_VARIANCES = ("auto", "constant", "regime")


class RegimeSystem(SystemForecaster[VectorFit]):
    """Several series whose equations all change with an observed transition variable."""

    _tags = {"capability:multivariate": True}
    lags: Orders
    n_regimes: int | str
    thresholds: Any
    trim: float
    objective: str
    errors: str
    degrees_of_freedom: float | None
    variance: str
    shrinkage: Shrinkage
    regressors: Columns
    criterion: str
    max_lags: int | None
    cov_type: str

    def _family(self) -> SystemFamily:
        raise NotImplementedError

    def _method(self) -> VectorMethod:
        return self._family().method

    def _shared_method(self, named: bool, **search: Any) -> VectorMethod:
        """From the arguments that every system has. ``named`` is whether a transition is."""
        method = VectorMethod(
            trim=self.trim,
            thresholds=given_thresholds(self.thresholds),
            errors=ErrorModel.of(self, _VARIANCES),
            strengths=strengths_of(self.shrinkage),
            fixed=fixed_values(self.fixed),
            drops_echoes=is_word(self.errors, "auto"),
            **search,
        )
        method.check_fixed()
        # A held sharp threshold is only a given one.
        holds = bool(method.fixed) if method.smooth else method.holds_equations
        if self.objective == "auto":
            return replace(method, likelihood=holds or not (method.plain and named))
        if self.objective == "likelihood":
            return method
        if method.smooth and (holds or not method.plain):
            raise ValueError(
                "objective='ssr' cannot estimate regime covariances or Student's errors, and takes "
                "neither shrinkage nor fixed. Use objective='likelihood'."
            )
        if method.iterated:
            raise ValueError(
                "objective='ssr' cannot estimate Student's errors, nor hold anything but a "
                "threshold. Use objective='likelihood'."
            )
        return replace(method, likelihood=False)

    def _check_arguments(self) -> None:
        super()._check_arguments()
        family = self._family()
        check_regimes(self, family.method.most_regimes)
        family.check()
        check_choice("cov_type", self.cov_type, AUTO_COV_TYPES)

    def _estimate(self, sample: Sample, seed: int) -> Estimate[VectorFit]:
        family = self._family()
        found = estimation.estimate(family, sample)
        if not (self.objective == "auto" and dominated(found.state, family.method)):
            return found
        by_likelihood = replace(family, method=replace(family.method, likelihood=True))
        found = estimation.estimate(by_likelihood, sample)
        return replace(found, state=replace(found.state, unbalanced=True))

    def _transition_variables(
        self, estimate: Estimate[VectorFit], sample: Sample
    ) -> list[np.ndarray]:
        """Summed squares and the VECM keep the regimes that the literature gives them."""
        family = self._as_fitted(estimate)._family()
        by_likelihood = family.method.likelihood and not family.corrected
        if family.method.fixed or not (by_likelihood and estimate.state.switch.estimated):
            return []
        return [indicator.values(sample.y, sample.X) for indicator in family.indicators(sample)]

    def _as_fitted(self, estimate: Estimate[VectorFit]) -> Self:
        model = super()._as_fitted(estimate)
        return twin(model, {"objective": "likelihood"}) if estimate.state.unbalanced else model

    def _estimate_again(
        self, estimate: Estimate[VectorFit], drawn: Sample, seed: int
    ) -> Estimate[VectorFit]:
        """A refit keeps the lags, transition variable and shrinkage, so its regimes compare."""
        fit = estimate.state
        method = replace(self._as_fitted(estimate)._method(), strengths=fit.strengths)
        return estimation.fit_specification(fit.specification, drawn, method, careful=False)

    def _simulator(self, estimate: Estimate[VectorFit], sample: Sample) -> VectorSimulator:
        fit = estimate.state
        if estimate.variance_ratios is not None:
            fit = replace(fit, covariances=rescaled(fit.covariances, estimate.variance_ratios))
        return VectorSimulator(fit, sample)

    def _covariance_can_wait(self, estimate: Estimate[VectorFit]) -> bool:
        return not (estimate.state.switch.smooth or estimate.state.iterated)

    def _covariance(
        self, estimate: Estimate[VectorFit], sample: Sample
    ) -> tuple[np.ndarray, list[Doubt]]:
        return inference.covariance(estimate, sample, self._method(), self.cov_type)

    def _residuals(self, simulator: Any, sample: Sample) -> Residuals:
        return Residuals(sample.y - simulator.means, simulator._weights)

    def _tested(
        self, simulator: Any, sample: Sample
    ) -> tuple[np.ndarray, Distribution, np.ndarray]:
        """Each series' own standardised errors, which the order of the columns does not change."""
        step = simulator.one_step()
        X = simulator.spec.design(sample)[0]
        spreads = np.sqrt(step.variance)
        known = simulator.predictable()
        if simulator.spec.intercept:
            X[:, 1:] -= X[known, 1:].mean(axis=0)
        design = (step.weights[:, :, None] * X[:, None]).reshape(len(X), -1)
        slopes = np.einsum("tp,ti,ij->tijp", design, 1 / spreads, np.eye(simulator.n_series))
        return (
            (sample.y - step.mean) / spreads,
            simulator.distribution,
            slopes.reshape(*spreads.shape, -1),
        )

    @property
    def _system(self) -> VectorFit:
        return self._result.state

    @property
    def _specification(self) -> VectorSpecification:
        return self._system.specification

    def _describe(self) -> dict[str, str]:
        fit = self._system
        spec = self._specification
        method = self._method()
        facts = {
            "Dependent variables": "y[t] - y[t-1]" if spec.corrected else "y[t]",
            "Lags": ", ".join(map(str, spec.lags)) or "none",
        }
        if spec.corrected:
            terms = zip(spec.indicator.weights, spec.series, strict=True)
            text = " ".join(f"{weight:+.6g} {name}" for weight, name in terms)
            facts["Error correction"] = text.lstrip("+")

        def by_regime(values: np.ndarray, form: str) -> str:
            pairs = zip(fit.switch.regime_names, values, strict=True)
            return ", ".join(
                (f"{name} " if len(values) > 1 else "") + form.format(x) for name, x in pairs
            )

        if spec.n_regimes > 1:
            facts |= {
                "Transition variable": spec.indicator.name,
                "Transition function": fit.switch.function,
                "Regime sizes": by_regime(fit.sizes.round(1), "{:g}"),
                "Objective": "likelihood" if method.likelihood else "summed squares",
            }
        if not fit.switch.estimated:
            facts["Fixed thresholds"] = ", ".join(f"{value:.6g}" for value in fit.switch.thresholds)
        if fit.switch.smooth:
            facts["Unscaled smoothness"] = f"{fit.switch.slope:.5g}"
        if fit.selection:
            facts["Chosen by"] = f"{self.criterion.upper()}, from {len(fit.selection)} models"
        facts |= method.errors.describe() | describe(fit.strengths)
        facts["Largest roots"] = by_regime(largest_roots(fit), "{:.4g}")
        return facts | {"SSR": f"{fit.ssr:.7g}", "Standard errors": self.cov_type}

    def _by_equation(self, values: np.ndarray, columns: Any) -> pd.DataFrame:
        levels = [self.regime_names_, self._data.columns]
        k = len(self._data.columns)
        rows = pd.MultiIndex(levels, list(np.indices((self.n_regimes_, k)).reshape(2, -1)))
        values = np.broadcast_to(values, (self.n_regimes_, k, len(columns)))
        return pd.DataFrame(values.reshape(len(rows), -1), rows, columns, copy=True)

    @property
    def coef_(self) -> pd.DataFrame:
        """The coefficients (columns); the rows are (regime, equation)."""
        return self._by_equation(self._system.coefficients, self._specification.labels)

    @property
    def error_covariances_(self) -> pd.DataFrame:
        """The errors' covariance matrix in each regime; the rows are (regime, series)."""
        return self._by_equation(self._system.covariances, self._data.columns)

    @property
    def regime_names_(self) -> list[str]:
        """The names of the regimes, from the lowest."""
        return list(self._system.switch.regime_names)

    @property
    def thresholds_(self) -> np.ndarray:
        """The thresholds in increasing order, in the units of the transition variable."""
        return self._system.switch.thresholds.copy()

    @property
    def ssr_(self) -> float:
        """The sum of squared residuals over all equations."""
        return self._system.ssr

    @property
    def largest_roots_(self) -> pd.Series:
        """Each regime's largest root in modulus, less a VECM's unit roots; above 1 is explosive."""
        return pd.Series(largest_roots(self._system), self.regime_names_, name="root")

    @property
    def lags_(self) -> list[list[int]]:
        """The lags of each regime."""
        return [list(self._specification.lags) for _ in self.regime_names_]

    @property
    def shrinkage_(self) -> tuple[float, float]:
        """The strengths in use, for the lags and between the regimes."""
        return float(self._system.strengths[0]), float(self._system.strengths[1])

    @property
    def transition_variable_(self) -> pd.Series:
        """The value that sets each period's regime, named by its formula."""
        indicator = self._specification.indicator
        sample = self._data
        return pd.Series(indicator.values(sample.y, sample.X), sample.labels, name=indicator.name)

    @property
    def selection_(self) -> pd.DataFrame:
        """The models that were compared on a common sample; empty if there was no choice."""
        table = pd.DataFrame(list(map(asdict, self._system.selection)) or None)
        return table.rename(columns={"criterion": self.criterion})

    def plot_transition(self, *, ax: Any = None) -> Any:
        """Draw the regimes' weights against the transition variable, and return the axes."""
        switch = self._system.switch
        if self.n_regimes_ == 1:
            raise ValueError("This model has one regime, so it has no transition to draw.")
        z = self.transition_variable_.dropna()
        return plot_transition(z, switch.weights, switch.regime_names, switch.thresholds, ax)

    def _linear(self) -> VectorSpecification:
        """The null of a test. Lags that it lacked would be taken for regimes."""
        lags = estimation.linear_lags(self._family(), self._sample())
        return replace(self._specification, n_regimes=1, lags=lags)

    def _alternatives(self, null: VectorSpecification, indicators: list[Indicator]) -> Alternatives:
        """What a test compares. A robust fit's leaves out gross outliers, which would drown it."""
        sample = self._sample()
        ordinary = replace(sample, use=ordinary_periods(null, sample, self._method()))
        return Alternatives.of(null, indicators, ordinary)

    def _robust(self, robust: bool) -> bool:
        return check_flag("robust", robust) or not self._method().errors.plain
