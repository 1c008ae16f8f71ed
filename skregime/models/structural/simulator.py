"""Fitted structural models as simulators."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from skregime.base import Estimate, Sample
from skregime.data.dates import span
from skregime.dynamics import OneStep, Paths, Simulator
from skregime.dynamics.mixture import Mixture
from skregime.filters.kalman import Filtered, System, adaptation_of, kalman_filter
from skregime.kernels.filters.kalman import adaptive_paths, linear_paths
from skregime.kernels.shared.lanes import WIDTH
from skregime.kernels.structural.switching import Roles
from skregime.kernels.structural.switching import paths as switching_paths
from skregime.models.structural.layout import make_layout
from skregime.models.structural.specification import StructuralFit, roles_of, transition_variable
from skregime.regimes.functions import REGIME_NAMES


def bind(estimate: Estimate[StructuralFit], sample: Sample) -> "StructuralSimulator":
    if estimate.state.parts.switching:
        return SwitchingSimulator(estimate, sample)
    parts = estimate.state.parts
    values = estimate.values
    layout = make_layout(parts)
    system = layout.system(values[: len(layout.names)], estimate["drift"] if parts.drift else 0.0)
    return LinearSimulator(system, estimate, sample)


class StructuralSimulator(Simulator):
    """``net`` is the series less the regressors' ``effects``, and follows ``system``."""

    unobserved: int | None = 0
    stable = True

    def __init__(self, system: System, estimate: Estimate[StructuralFit], sample: Sample) -> None:
        adaptation = adaptation_of(estimate.state.errors, estimate)
        system = system._replace(adaptation=adaptation, excluded=~sample.use)
        self.distribution = system.distribution
        self.steady = not system.adaptive
        if system.adaptive:  # Its variances depend on the values that are missing.
            self.unobserved = None
        self.system = system
        self.y = sample.y[:, 0]
        self.regressors = estimate.state.regressors
        self.coefficients = estimate.values[len(estimate.values) - len(self.regressors) :]
        self.effects = self._effects(sample.X)
        self.net = (self.y - self.effects)[:, None]
        self.passing = self.regressors
        for date in estimate.state.ignored:
            self.net[slice(*span(sample.index, date, "y"))] = np.nan

    def _effects(self, X: np.ndarray) -> np.ndarray:
        return X[:, self.regressors] @ self.coefficients if self.regressors else np.zeros(len(X))

    @cached_property
    def filtered(self) -> Filtered:
        return kalman_filter(self.system, self.net)

    @property
    def weights(self) -> np.ndarray:
        return np.ones((len(self.y), 1))

    def one_step(self) -> OneStep:
        filtered = self.filtered
        mean = filtered.mean + self.effects[:, None]
        variance = filtered.F.copy()
        mean[filtered.Finf > 0] = np.nan
        variance[np.isnan(mean)] = np.nan
        y = self.y[:, None]
        density = Mixture.single(mean, variance, self.distribution)
        return OneStep(y, density, (y - mean) / np.sqrt(variance), self.weights)

    def needs(self, horizon: int, n_columns: int) -> np.ndarray:
        needed = np.zeros((horizon, n_columns), dtype=bool)
        needed[:, self.regressors] = True
        return needed


class LinearSimulator(StructuralSimulator):
    linear = True

    def moments(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        longer = np.concatenate([self.net, np.full((len(X), 1), np.nan)])
        filtered = kalman_filter(self.system, longer, keep=False)
        filtered.F[filtered.Finf > 0] = np.inf
        return filtered.mean[len(self.y) :] + self._effects(X)[:, None], filtered.F[len(self.y) :]

    def paths(self, start: int, shocks: np.ndarray, X: np.ndarray) -> Paths:
        horizon = len(shocks)
        a = self.filtered.a[start]
        P = self.filtered.P[start]
        system = self.system
        known = system._replace(a1=a, P1=P, diffuse=np.zeros(len(a), dtype=bool))
        weights = np.broadcast_to(1.0, shocks.shape)
        if system.adaptive:
            adaptation = self.filtered.adaptation_at(start)
            known = known._replace(adaptation=adaptation, excluded=system.excluded[:0])
            mean, variance = adaptive_paths(tuple(known), np.ascontiguousarray(shocks[:, 0]))
            mean = (mean + self._effects(X)[:, None])[:, None]
            variance = variance[:, None]
            return Paths(mean + np.sqrt(variance) * shocks, mean, variance, weights)
        # Gains and variances do not depend on the values that a path takes.
        gains = kalman_filter(known, np.zeros((horizon, 1)), keep=False)
        errors = np.sqrt(gains.F) * shocks[:, 0]
        K = gains.K.reshape(horizon, -1)
        mean = linear_paths(a, system.Z[0, 0], system.T[0], system.c[0], K, errors)
        mean += self._effects(X)[:, None]
        variance = np.broadcast_to(gains.F[:, :, None], shocks.shape)
        return Paths((mean + errors)[:, None], mean[:, None], variance, weights)


def switching_system(values: Roles, S: np.ndarray) -> System:
    """The matrices, given the high regime's weights."""

    def blend(name: str) -> np.ndarray:
        low = getattr(values, f"{name}_low")
        high = getattr(values, f"{name}_high")
        return low + S * (high - low)

    variance = blend("slope_variance")
    damping = blend("damping")
    frequency = blend("frequency")
    T = np.zeros((len(S), 3, 3))
    Q = np.zeros((len(S), 3, 3))
    c = np.zeros((len(S), 3))
    T[:, 0, :2] = 1.0
    T[:, 1, 1] = T[:, 2, 2] = damping * np.cos(frequency)
    T[:, 1, 2] = damping * np.sin(frequency)
    T[:, 2, 1] = -T[:, 1, 2]
    Q[:, 0, 0] = values.level_variance
    Q[:, 1, 1] = variance
    Q[:, 2, 2] = variance
    c[:, 0] = blend("drift")
    P1 = np.diag([0.0, 1.0, 1.0]) * variance[0] / (1 - damping[0] ** 2)
    Z = np.array([[[1.0, 0.0, 0.0]]])
    H = np.array([[values.irregular_variance]])
    return System(Z, H, T, Q, c, np.zeros(3), P1, np.array([True, False, False]))


class SwitchingSimulator(StructuralSimulator):
    regime_lag = 1
    regime_names = REGIME_NAMES[2]

    def __init__(self, estimate: Estimate[StructuralFit], sample: Sample) -> None:
        fit = estimate.state
        names = estimate.names
        self.values = roles_of(names[: len(names) - len(fit.regressors)], estimate.values)
        self.source = fit.source
        self.window = fit.window
        self.z = transition_variable(sample, fit.source, fit.window)
        if isinstance(fit.source, str):
            self.unobserved = None
        self.high = expit(self.values.smoothness * (self.z - self.values.threshold))
        super().__init__(switching_system(self.values, self.high), estimate, sample)
        own = isinstance(fit.source, str)  # Regressors then move the regime through the series.
        self.passing = [j for j in self.regressors if not own and j != fit.source]

    @property
    def weights(self) -> np.ndarray:
        return np.column_stack([1 - self.high, self.high])

    def moves(self, weights: np.ndarray, h: int) -> tuple[np.ndarray, ...]:
        """See ``base.state_forecasts.StateSpace``."""
        system = switching_system(self.values, weights[h, 1])
        return system.T, system.Q, system.c

    def needs(self, horizon: int, n_columns: int) -> np.ndarray:
        needed = super().needs(horizon, n_columns)
        if not isinstance(self.source, str):
            needed[:-1, self.source] = True
        return needed

    def paths(self, start: int, shocks: np.ndarray, X: np.ndarray) -> Paths:
        horizon, _, n_paths = shocks.shape
        effects = self._effects(X)
        z = np.zeros(horizon)
        past = np.full(self.window, np.nan)
        if isinstance(self.source, str):
            past[max(self.window - start, 0) :] = self.y[max(start - self.window, 0) : start]
        else:
            z[:] = X[:, self.source]
        flat = np.ascontiguousarray(shocks[:, 0])
        if n_paths % WIDTH:
            flat = np.pad(flat, [(0, 0), (0, -n_paths % WIDTH)])
        out = np.empty((5, *flat.shape))
        a = self.filtered.a[start]
        P = self.filtered.P[start]
        depth = self.source == "depth"
        adaptation = self.filtered.adaptation_at(start)
        switching_paths(self.values, a, P, adaptation, past, depth, effects, z, flat, out)
        values, mean, variance, weights = np.split(out[:, :, :n_paths].swapaxes(0, 1), [1, 2, 3], 1)
        return Paths(values, mean, variance, weights)
