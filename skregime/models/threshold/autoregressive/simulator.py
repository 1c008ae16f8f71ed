"""A fitted threshold or smooth-transition autoregression as a simulator."""

from functools import cached_property

import numpy as np

from skregime._checks import listing
from skregime.data.sample import Sample, filled
from skregime.dynamics import OneStep, Paths, Simulator
from skregime.dynamics.mixture import Mixture
from skregime.errors import PLAIN, Noise
from skregime.kernels.autoregressive.paths import EXTERNAL, extend_paths
from skregime.models.threshold.autoregressive.specification import Specification, first_time
from skregime.regimes.functions import FUNCTIONS
from skregime.regimes.variables import SELF_EXCITING, lagged
from skregime.regression.fit import RegimeFit


class AutoregressionSimulator(Simulator):
    """Paths in levels, whether the model is for levels or for differences."""

    def __init__(
        self,
        specification: Specification,
        fit: RegimeFit,
        sample: Sample,
        variance_ratios: np.ndarray | None = None,
    ) -> None:
        self.specification = specification
        self.fit = fit
        self.sample = sample
        variable = specification.variable
        switch = fit.switch
        self.kind = variable.kind if fit.layout.n_regimes > 1 else "none"
        self.linear = self.kind not in SELF_EXCITING
        self.regime_names = switch.regime_names
        self.noise = fit.noise or Noise(PLAIN, np.array([fit.variance]))
        if variance_ratios is not None:
            self.noise = self.noise.by_regime(variance_ratios[:, 0])
        self.distribution, self.steady = self.noise.distribution, not self.noise.model.garch
        lags = specification.all_lags
        lead = int(specification.intercept)
        self.others = fit.coefficients[:, lead + len(lags) :].T
        self.intercepts = fit.coefficients[:, :lead].sum(axis=1)
        code = EXTERNAL if self.linear else SELF_EXCITING.index(self.kind)
        self.model = (
            np.array(lags, dtype=np.int64),
            np.array(fit.coefficients[:, lead : lead + len(lags)], order="C"),
            specification.differenced,
            (code, variable.delay, variable.window),
            (*FUNCTIONS, "sharp").index(switch.function),
            switch.thresholds + switch.tolerance,
            switch.slope,
            self.noise.levels if len(self.noise.levels) > 1 else np.empty(0),
        )
        self.history = self._with_gaps_filled()
        if np.isnan(self.history[-1, 0]):  # `paths` says why it cannot be predicted.
            self.unobserved = 0
        if self.linear and not lags and not specification.differenced:
            self.passing = [j for j in specification.columns if j != variable.column]

    def _with_gaps_filled(self) -> np.ndarray:
        """The series with each missing value replaced by its conditional mean, if it has one."""
        sample = self.sample
        reach = self.specification.reach
        if len(sample) <= reach or not np.isnan(sample.y).any():
            return sample.y
        y = sample.y.copy()
        X = sample.X[reach:]
        external = self._external(reach, X, sample.X)
        extend_paths(y, np.zeros((len(X), 1)), True, self._exogenous(X), external, *self.model)
        return y

    def _exogenous(self, X: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(
            self.intercepts + X[:, self.specification.columns] @ self.others
        )

    def _external(self, start: int, X: np.ndarray, past: np.ndarray) -> np.ndarray:
        """The transition variable from ``start`` on, if the series does not make it."""
        variable = self.specification.variable
        if self.kind == "time":
            return first_time(variable, self.sample) + start + np.arange(len(X), dtype=np.float64)
        if self.kind != "column":
            return np.zeros(len(X))
        before = past[start - variable.delay : start, variable.column]
        return np.concatenate([before, X[:, variable.column]])[: len(X)]

    def predictions(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The equation's means and errors, and the regimes' weights."""
        X, target, z = self.specification.arrays(self.sample)
        weights = self.fit.switch.weights(z)
        mean = np.einsum("tr,tr->t", weights, self.fit.by_regime(X))
        return mean, target - mean, weights

    def _variances(self, errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Those of the sample, and a GARCH's next one. Excluded errors do not feed it."""
        errors = np.append(np.where(self.sample.use, errors, np.nan), np.nan)
        return self.noise.variances(errors, np.vstack([weights, weights[-1]]))

    @cached_property
    def _volatile(self) -> np.ndarray:
        return self._variances(*self.predictions()[1:])

    def one_step(self) -> OneStep:
        mean, errors, weights = self.predictions()
        variance = self._variances(errors, weights)[:-1]
        shocks = errors / np.sqrt(variance)
        if self.specification.differenced:
            mean += lagged(self.sample.y[:, 0], 1)
        variance[np.isnan(mean)] = np.nan
        density = Mixture.single(mean[:, None], variance[:, None], self.distribution)
        return OneStep(self.sample.y, density, shocks[:, None], weights)

    def paths(self, start: int, shocks: np.ndarray, X: np.ndarray) -> Paths:
        horizon, _, n_paths = shocks.shape
        reach = self.specification.reach
        if start < reach:
            raise ValueError(f"Forecasts need {reach} observations, and there are {start}.")
        recent = self.history[start - reach : start]
        past = self.sample.X
        external = self._external(start, X, past)
        gaps = np.isnan(recent).any() or np.isnan(external).any()
        if gaps and start < len(self.sample):
            # Inside the sample, as for impulse responses, the last known values stand in.
            recent = filled(self.history)[start - reach : start]
            external = self._external(start, X, filled(past))
        y = np.empty((reach + horizon, n_paths))
        y[:reach] = recent
        levels = self.noise.levels
        noise = shocks[:, 0]
        variance = np.full(noise.shape, levels[0])
        if not self.steady:
            variance = self.noise.along(self._volatile[start], noise)
        noise = np.sqrt(variance) * noise if len(levels) == 1 else noise.copy()
        mean, weights = extend_paths(y, noise, False, self._exogenous(X), external, *self.model)
        if gaps and start == len(self.sample) and np.isnan(mean).all(axis=1).any():
            self._refuse_gaps()
        variance = variance if len(levels) == 1 else levels @ weights
        return Paths(y[reach:, None], mean[:, None], variance[:, None], weights)

    def _refuse_gaps(self) -> None:
        sample = self.sample
        variable = self.specification.variable
        n = len(self.sample)
        if self.kind == "column":
            absent = np.flatnonzero(np.isnan(sample.X[n - variable.delay :, variable.column]))
            if len(absent):
                raise ValueError(
                    f"The forecast needs the transition variable {listing([variable.label])} at "
                    f"{sample.dates(n - variable.delay + absent)}, where X lacks it. Supply those "
                    "values with update()."
                )
        first = n - self.specification.reach
        absent = np.flatnonzero(np.isnan(self.history[first:, 0]))
        if len(absent):
            raise ValueError(
                f"The forecast needs the series at {sample.dates(first + absent)}, where it is "
                "missing and cannot be predicted either, for lack of X or of earlier values. "
                "Supply the missing values with update()."
            )

    def needs(self, horizon: int, n_columns: int) -> np.ndarray:
        needed = np.zeros((horizon, n_columns), dtype=bool)
        variable = self.specification.variable
        needed[:, self.specification.columns] = True
        if self.kind == "column":
            needed[: max(horizon - variable.delay, 0), variable.column] = True
        return needed
