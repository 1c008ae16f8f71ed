"""A fitted model bound to a sample."""

import numpy as np

from skregime.data.sample import Sample, filled
from skregime.dynamics import OneStep, Paths, Simulator
from skregime.dynamics.mixture import Mixture
from skregime.kernels.forecast_star.recursion import (
    HIGH,
    HIGH_GAP,
    LOW,
    LOW_GAP,
    MEAN,
    SIGNAL,
    evaluate,
    simulate,
)
from skregime.models.forecast_star.design import make_design
from skregime.models.forecast_star.specification import ForecastFit, weights_of
from skregime.models.forecast_star.variance import variance_at
from skregime.regimes.functions import REGIME_NAMES


class ForecastSimulator(Simulator):
    """``trace``, ``variance``, ``scale`` and ``errors`` follow the rows of ``design``."""

    def __init__(
        self, fit: ForecastFit, sample: Sample, variance_ratios: np.ndarray | None = None
    ) -> None:
        self.fit = fit
        self.specification = fit.specification
        self.regime_names = REGIME_NAMES[fit.specification.n_regimes]
        self.y = sample.y[:, 0]
        self.X = sample.X
        self.first_time = fit.first_time(sample)
        design = make_design(self.specification, sample, fit.outliers - self.first_time)
        self.design = design
        if not len(design.rows):
            raise ValueError(
                f"A prediction needs {self.specification.memory} consecutive values and the "
                "regressors of the next period, which the data does not hold."
            )
        self.times = design.rows + self.first_time
        self.variance = variance_at(fit.variance, self.times)
        self.scale = self._scale(self.variance)
        self.trace = evaluate(
            fit.theta, design.x, design.offset, self.scale, self.specification.gain
        )
        self.mean = self.trace[MEAN] + self._effects(self.times)
        # A dummy fits its period exactly; rounding must not give that residual a sign.
        exact = design.outliers & np.isclose(design.y, self.mean, rtol=1e-14, atol=0)
        self.mean[exact] = design.y[exact]
        self.errors = design.y - self.mean
        self.weights = weights_of(self.trace[HIGH], self.trace[LOW], self.specification.n_regimes)
        self.noise = fit.noise
        if variance_ratios is not None:
            self.noise = self.noise.by_regime(variance_ratios[:, 0])
        self.distribution = self.noise.distribution
        self.steady = not self.noise.model.garch
        left_out = fit.composition.left_out if fit.composition else np.empty(0)
        #: The rows that the estimates rest on.
        self.fitted = design.fitted & ~np.isin(self.times, left_out)
        self._moving = None  # The variance of each period and of the next, if it is not a curve.
        if self.noise.model.variance != "constant":
            errors = np.append(self.by_period(np.where(design.fitted, self.errors, np.nan)), np.nan)
            weights = np.vstack([self.by_period(self.weights), self.weights[-1]])
            self._moving = self.noise.variances(errors, weights)
            self.variance = self._moving[design.rows]

    @property
    def forecast(self) -> np.ndarray:
        """The forecast that sets each row's regime."""
        return self.trace[SIGNAL] + self.design.recent

    @property
    def slopes(self) -> np.ndarray:
        """Derivatives of the high and the low transition by the forecast, ``(2, rows)``."""
        transitions = self.trace[[HIGH, LOW]]
        smoothness = self.fit.smoothness
        return transitions * (1 - transitions) * np.array([[smoothness[-1]], [-smoothness[0]]])

    @property
    def carry(self) -> np.ndarray:
        """The derivative of each forecast after the first by the one before it."""
        gaps = self.trace[[HIGH_GAP, LOW_GAP], 1:]
        return self.specification.gain * (gaps * self.slopes[:, :-1]).sum(axis=0)

    def sigma(self, positions: np.ndarray) -> np.ndarray:
        """The errors' standard deviation at positions up to the first after the sample."""
        if self._moving is None:
            return np.sqrt(variance_at(self.fit.variance, self.first_time + positions))
        variances = self._moving.copy()
        n = len(self.y)
        if (positions == n).any():  # Its regime follows from its own forecast.
            variances[n] = self.paths(n, np.zeros((1, 1, 1)), filled(self.X, 1)[n:]).variance.item()
        return np.sqrt(variances[positions])

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """Spread the rows of ``values`` over the sample, as ``(n, columns)`` with NaN between."""
        spread = np.full((len(self.y), values[0].size), np.nan)
        spread[self.design.rows] = values.reshape(len(values), -1)
        return spread

    def one_step(self) -> OneStep:
        density = Mixture.single(
            self.by_period(self.mean), self.by_period(self.variance), self.distribution
        )
        shocks = self.by_period(self.errors / np.sqrt(self.variance))
        return OneStep(self.y[:, None], density, shocks, self.by_period(self.weights))

    def needs(self, horizon: int, n_columns: int) -> np.ndarray:
        specification = self.specification
        needed = np.zeros((horizon, n_columns), dtype=bool)
        needed[:, specification.columns] = True
        if specification.forecast is not None:
            needed[:, specification.forecast] = True
        return needed

    def paths(self, start: int, shocks: np.ndarray, X: np.ndarray) -> Paths:
        values, mean, _, high, low = self.run(start, shocks[:, 0], X)
        weights = weights_of(high, low, self.specification.n_regimes)
        variance = self._variances(start, shocks[:, 0])
        if len(self.noise.levels) > 1:
            variance = self.noise.levels @ weights
        spread = np.broadcast_to(variance[:, None], shocks.shape)
        return Paths(values[:, None], mean[:, None], spread, weights)

    def _variances(self, start: int, shocks: np.ndarray) -> np.ndarray:
        """Along paths, but for the factor that a regime's variance adds."""
        if self._moving is None:
            times = self.first_time + start + np.arange(len(shocks))
            return variance_at(self.fit.variance, times)[:, None]
        return np.ones((1, 1)) if self.steady else self.noise.along(self._moving[start], shocks)

    def run(
        self, start: int, shocks: np.ndarray, X: np.ndarray, forecast_shock: float = 0.0
    ) -> np.ndarray:
        """The kernel ``simulate``, with ``forecast_shock`` added to the first forecast."""
        errors = np.sqrt(self._variances(start, shocks)) * shocks
        return self._advance(start, *self._state(start), errors, X, forecast_shock)

    def _advance(
        self,
        start: int,
        history: np.ndarray,
        last: tuple[float, float],
        errors: np.ndarray,
        X: np.ndarray,
        forecast_shock: float = 0.0,
    ) -> np.ndarray:
        specification = self.specification
        times = self.first_time + start + np.arange(len(X))
        variance = variance_at(self.fit.variance, times)
        forecast = specification.outside_forecast(X).copy()
        forecast[0] += forecast_shock
        periods = forecast, self._scale(variance), self._effects(times)
        return simulate(
            self.fit.theta,
            np.array(specification.lags, dtype=np.int64),
            int(specification.intercept),
            specification.window,
            specification.gain,
            np.array(history),
            last,
            specification.regressors(np.zeros(len(X)), X),
            periods,
            self.noise.levels if len(self.noise.levels) > 1 else np.empty(0),
            np.ascontiguousarray(errors),
        )

    def _state(self, start: int) -> tuple[np.ndarray, tuple[float, float]]:
        """The values and the transitions just before ``start``.

        If a value that ``start`` needs is missing, the model runs on from the last period that
        had a prediction, and puts its mean in place of each missing value.
        """
        rows = self.design.rows
        memory = self.specification.memory
        own = int(np.searchsorted(rows, start))
        if np.isfinite(self.y[start - memory : start]).all():
            return self.y[start - memory : start], self._before(own)
        # With gaps among the lags, a period can have a prediction although its past has holes.
        gaps = np.append(0, np.isnan(self.y).cumsum())
        whole = np.flatnonzero((gaps[rows] == gaps[rows - memory]) & (rows < start))
        if not len(whole):
            raise ValueError(f"A forecast needs {memory} consecutive values somewhere in the past.")
        row = int(whole[-1])
        y = self.y.copy()
        X = filled(self.X)
        last = self._before(row)
        for period in range(rows[row], start):
            history = y[period - memory : period]
            step = self._advance(period, history, last, np.zeros((1, 1)), X[period : period + 1])
            _, mean, _, high, low = step[:, 0, 0]
            if np.isnan(y[period]):
                y[period] = mean
            last = (float(high), float(low))
        return y[start - memory : start], self._before(own) if start in rows else last

    def _before(self, row: int) -> tuple[float, float]:
        """The high and the low transition in the row before, or where the recursion starts."""
        if row == 0:
            return (0.0 if self.specification.n_regimes == 3 else 0.5), 0.0
        return float(self.trace[HIGH, row - 1]), float(self.trace[LOW, row - 1])

    def _scale(self, variance: np.ndarray) -> np.ndarray:
        return np.sqrt(variance) if self.specification.scaled else np.ones(len(variance))

    def _effects(self, times: np.ndarray) -> np.ndarray:
        return (times[:, None] == self.fit.outliers) @ self.fit.effects
