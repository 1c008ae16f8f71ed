"""The fitted hysteresis model in state-space form, bound to a sample."""

import numpy as np
import pandas as pd

from skregime.base import Estimate, Sample
from skregime.dynamics.mixture import Mixture
from skregime.dynamics.protocol import OneStep, Paths, Simulator
from skregime.filters.components import components
from skregime.filters.kalman import System, adaptation_of, kalman_filter
from skregime.kernels.hysteresis.paths import innovation_paths
from skregime.models.hysteresis.inputs import both_series, first_period, growth_lags, last_seen
from skregime.models.hysteresis.specification import Coefficients
from skregime.regimes.functions import REGIME_NAMES

# From the state (natural rate, cycle, lagged cycle) to (unemployment, cycle, lagged cycle).
_TO_UNEMPLOYMENT = np.array([[1.0, 1, 0], [0, 1, 0], [0, 0, 1]])
LOADINGS = {"natural_rate": np.eye(3)[0], "cycle": np.eye(3)[1]}


class HysteresisSimulator(Simulator):
    """The state is the natural rate, the cycle and the lagged cycle."""

    def __init__(self, estimate: Estimate, sample: Sample) -> None:
        model = Coefficients.of(estimate)
        y = both_series(sample.y)
        first = first_period(y[:, 0], estimate.state.presample)
        self.model = model
        self.y = y
        self.first = first
        self.n_series = sample.y.shape[1]
        self.linear = estimate.state.split is None
        self.regime_names = REGIME_NAMES[1 if self.linear else 2]
        self._presample = estimate.state.presample
        if first == len(y):
            raise ValueError(
                f"The model needs {self._presample} periods of unemployment to start from. Give "
                "a longer series."
            )
        rate = y[last_seen(y[:, 0]), 0]
        periods = np.arange(len(y) + 1)
        #: The transition variable of each period, and of the one after the sample.
        self.change = rate[periods - 1] - rate[np.maximum(periods - model.delay, 0)]
        self.change[: first + 1] = np.nan
        self._high = self.change >= model.cut

        lags = len(model.beta)
        #: Growth less its intercept and lags; missing where one of those is.
        self.net_growth = y[:, 1] - model.intercept - growth_lags(y[:, 1], lags) @ model.beta
        observed = np.column_stack([y[:, 0], self.net_growth])
        observed[:first] = np.nan
        observed[first, 1] = np.nan  # The filter starts from unemployment alone.
        adaptation = adaptation_of(estimate.state.errors, estimate)
        self.system = self._system()._replace(adaptation=adaptation, excluded=~sample.use)
        self.distribution = self.system.distribution
        self.steady = not self.system.adaptive
        self.filtered = kalman_filter(self.system, observed)
        self._filled = np.column_stack([rate, self._filled_growth()])

    def _filled_growth(self) -> np.ndarray:
        """Missing growth is replaced by its mean given unemployment up to the same period."""
        model = self.model
        growth = self.y[:, 1].copy()
        seen = ~np.isnan(growth)
        missing_at_start = np.flatnonzero(~seen[: self.first + 1])
        growth[missing_at_start] = growth[seen].mean() if seen.any() else 0.0
        errors = np.nan_to_num(self.filtered.errors[:, 0])
        cycle = self.filtered.a[:-1, 1] + self.filtered.K[:, 0, 1] * errors
        for t in np.flatnonzero(np.isnan(growth)):
            recent = growth[t - len(model.beta) : t][::-1]
            growth[t] = model.intercept + recent @ model.beta + model.delta * cycle[t]
        return growth

    def _system(self) -> System:
        model = self.model
        T = np.tile([[1.0, 0, 0], [0, model.phi_1, model.phi_2], [0, 1, 0]], (len(self.y), 1, 1))
        T[:, 0, 1] = np.where(self._high[1:], model.alpha_high, model.alpha_low)
        correlation = model.phi_1 / (1 - model.phi_2)
        variance = model.sigma_cycle**2 / ((1 - correlation**2) * (1 - model.phi_2**2))
        return System(
            Z=np.array([[[1.0, 1, 0], [0, model.delta, 0]]]),
            H=np.array([[0.0, model.sigma_output**2]]),
            T=T,
            Q=np.diag([model.sigma_natural**2, model.sigma_cycle**2, 0.0])[None],
            c=np.zeros((1, 3)),
            a1=np.zeros(3),
            P1=variance * np.array([[0.0, 0, 0], [0, 1, correlation], [0, correlation, 1]]),
            diffuse=np.array([True, False, False]),
        )

    def past(self, start: int) -> np.ndarray:
        """The rows before ``start`` that regimes and lags can reach, with gaps filled."""
        return self._filled[start - self._presample : start]

    def one_step(self) -> OneStep:
        model = self.model
        filtered = self.filtered
        Z = self.system.Z[0]
        mean = filtered.a[:-1] @ Z.T
        lags = growth_lags(self._filled[:, 1], len(model.beta))
        mean[:, 1] += model.intercept + lags @ model.beta
        variance = np.einsum("si,tij,sj->ts", Z, filtered.P[:-1], Z)
        variance += filtered.factors[:-1, None] * self.system.H
        shocks = filtered.errors / np.sqrt(np.where(filtered.counted, filtered.F, np.nan))
        weights = np.ones((len(mean), 1))
        if not self.linear:
            weights = np.column_stack([~self._high[:-1], self._high[:-1]]).astype(float)
        for values in (mean, variance, weights):
            values[: self.first + 1] = np.nan
        k = self.n_series
        density = Mixture.single(mean[:, :k], variance[:, :k], self.distribution)
        return OneStep(self.y[:, :k], density, shocks[:, :k], weights)

    def paths(self, start: int, shocks: np.ndarray, X: np.ndarray) -> Paths:
        mean = _TO_UNEMPLOYMENT @ self.filtered.a[start]
        covariance = _TO_UNEMPLOYMENT @ self.filtered.P[start] @ _TO_UNEMPLOYMENT.T
        adaptation = self.filtered.adaptation_at(start)
        values, centre, variance, weights = innovation_paths(
            tuple(self.model),
            mean,
            covariance,
            adaptation,
            self.past(start),
            np.ascontiguousarray(shocks),
        )
        k = self.n_series
        weights = np.ones_like(weights[:, :1]) if self.linear else weights
        return Paths(values[:, :k], centre[:, :k], variance[:, :k], weights)

    def moves(self, weights: np.ndarray, h: int) -> tuple[np.ndarray, ...]:
        """See ``base.state_forecasts.StateSpace``."""
        T = np.repeat(self.system.T[-1:], weights.shape[-1], axis=0)
        T[:, 0, 1] = [self.model.alpha_low, self.model.alpha_high] @ weights[h + 1]
        return T, self.system.Q, self.system.c

    def needs(self, horizon: int, n_columns: int) -> np.ndarray:
        return np.zeros((horizon, n_columns), dtype=bool)

    def components(self, index: pd.Index, smoothed: bool, coverage: float) -> pd.DataFrame:
        table = components(
            self.system, self.filtered, LOADINGS, index, smoothed=smoothed, coverage=coverage
        )
        # Before the filter starts, the natural rate is what the cycle leaves of unemployment.
        cycle = table["cycle"][["mean", "upper", "lower"]].to_numpy()[: self.first]
        table.iloc[: self.first, :3] = self.y[: self.first, :1] - cycle
        return table
