"""A fitted regime VAR or VECM as a simulator."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from skregime._checks import listing
from skregime.data.sample import Sample, filled
from skregime.dynamics import Mixture, OneStep, Paths, Simulator
from skregime.dynamics.protocol import periods_after_gap
from skregime.dynamics.responses import Experiment, directions
from skregime.errors import distribution_with
from skregime.kernels.shared.transitions import SHARP
from skregime.kernels.vector import paths as kernels
from skregime.kernels.vector.paths import BLOCK
from skregime.models.threshold.vector.specification import VectorFit
from skregime.regimes.functions import FUNCTIONS
from skregime.regimes.variables import lagged


class VectorSimulator(Simulator):
    """Its shocks are orthogonal in the order of the series' names, so that no forecast depends on
    the order of the columns."""

    joint = True
    triangular = False
    batch = BLOCK
    #: For responses: a regime that stays in force.
    held: int | None = None

    def __init__(self, fit: VectorFit, sample: Sample) -> None:
        self.fit = fit
        self.sample = sample
        self.spec = fit.specification
        spec = self.spec
        switch = fit.switch
        k = len(fit.specification.series)
        self.n_series = k
        self.distribution = distribution_with(fit.df)
        self.regime_names = switch.regime_names
        self.external = spec.n_regimes > 1 and spec.indicator.column >= 0
        self.own = spec.n_regimes > 1 and not self.external
        self.order = np.argsort(spec.series, kind="stable")
        self._complete = not np.isnan(sample.y.sum() + sample.X.sum())
        self.unobserved = 0 if self._complete else periods_after_gap(sample.y, self.reach)
        self.linear = not self.own
        self.timeless = spec.n_regimes == 1
        if not self.own and not spec.longest:
            self.passing = [j for j in spec.regressors if j != spec.indicator.column]
        others = fit.coefficients[..., spec.lag_columns.stop :]
        self.effects = others[..., : len(spec.regressors)].reshape(spec.n_regimes * k, -1).T
        self.intercepts = fit.coefficients[..., : spec.intercept].sum(axis=2)
        covariances = np.broadcast_to(fit.covariances, (spec.n_regimes, k, k))
        self.covariances = np.ascontiguousarray(covariances[:, self.order[:, None], self.order])
        self.blends = switch.smooth and len(fit.covariances) > 1
        indicator = spec.indicator
        lags = indicator.delay + np.arange(indicator.window * self.own)
        used = np.flatnonzero(indicator.weights)
        self.model = kernels.SystemDynamics(
            np.ascontiguousarray(spec.in_levels(fit.coefficients)[:, :, ::-1]).reshape(
                spec.n_regimes, k, -1
            ),
            (k * lags[:, None] - used).ravel(),
            np.tile(indicator.weights[used] / indicator.window, len(lags)),
            FUNCTIONS.index(switch.function) if switch.smooth else SHARP,
            switch.thresholds + switch.tolerance,
            float(switch.slope),
            self.covariances[: None if self.blends else 0],
            self.order,
        )

    @property
    def reach(self) -> int:
        """The periods of the series that a path starts from."""
        return max(self.spec.longest, self.spec.indicator.reach * self.own)

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.fit.switch.weights(self.spec.transition(self.sample))

    @cached_property
    def _design(self) -> tuple[np.ndarray, np.ndarray]:
        return self.spec.design(self.sample)

    def predictable(self) -> np.ndarray:
        if self._complete:
            return np.arange(len(self.sample)) >= self.spec.reach
        return np.isfinite(self._design[0].sum(axis=1) + self._weights[:, 0])

    def one_step(self) -> OneStep:
        return self._one_step

    @cached_property
    def means(self) -> np.ndarray:
        by_regime = self._design[0] @ self.fit.coefficients.swapaxes(1, 2)
        mean = np.einsum("tr,rtk->tk", self._weights, by_regime)
        return mean + lagged(self.sample.y, 1) if self.spec.corrected else mean

    @cached_property
    def _one_step(self) -> OneStep:
        y = self.sample.y
        mean = self.means
        weights = self._weights
        known = self.predictable()
        covariances = self.fit.covariances
        if len(covariances) > 1:
            covariances = np.tensordot(np.where(known[:, None], weights, 1.0), covariances, 1)
        variance = np.where(known[:, None], np.diagonal(covariances, axis1=1, axis2=2), np.nan)
        errors = y - mean
        shocks = np.linalg.inv(np.linalg.cholesky(covariances)) @ np.nan_to_num(errors)[..., None]
        shocks = np.where(np.isnan(errors).cumsum(axis=1) > 0, np.nan, shocks[..., 0])
        weights = np.where(known[:, None], weights, np.nan)
        return OneStep(y, Mixture.single(mean, variance, self.distribution), shocks, weights)

    def factors(self, weights: np.ndarray) -> np.ndarray:
        """What turns this simulator's shocks into errors, for each row of the regimes' weights."""
        ordered = np.linalg.cholesky(np.tensordot(weights, self.covariances, 1))
        return ordered[:, self.order.argsort()]

    def residual_shocks(self, use: np.ndarray) -> np.ndarray:
        errors = self.sample.y - self.means
        rows = use & np.isfinite(errors).all(axis=1)
        return np.linalg.solve(self.factors(self._weights[rows]), errors[rows, :, None])[..., 0]

    def struck_in(self, regime: int | None, lasting: bool) -> Self:
        if not lasting or regime is None:
            return self
        other = copy.copy(self)
        switch = self.fit.switch
        other.held = regime
        other.linear = True
        other.timeless = True
        # Sharp thresholds at infinity leave no other regime.
        limits = np.where(np.arange(len(switch.thresholds)) < regime, -1e300, 1e300)
        other.model = self.model._replace(function=SHARP, thresholds=limits)
        return other

    def _constants(self, X: np.ndarray) -> np.ndarray:
        effects = (X[:, self.spec.regressors] @ self.effects).reshape(len(X), -1, self.n_series)
        return np.ascontiguousarray(self.intercepts + effects)

    def _external(self, X: np.ndarray) -> np.ndarray:
        """An external transition variable for each row of ``X``, and otherwise zeros."""
        return self.spec.indicator.values(X[:, :0], X) if self.external else np.zeros(len(X))

    def _noise(self, shocks: np.ndarray) -> np.ndarray:
        """In the kernels' layout, with the last block filled up."""
        H, k, count = shocks.shape
        if count % BLOCK:
            shocks = np.concatenate([shocks, np.zeros((H, k, -count % BLOCK))], axis=2)
        R = self.spec.n_regimes
        factors = np.tile(np.eye(k), (R, 1, 1)) if self.blends else self._regime_factors
        errors = (factors.reshape(-1, k) @ shocks).reshape(H, R, k, -1, BLOCK)
        return np.ascontiguousarray(np.moveaxis(errors, 3, 0))

    @cached_property
    def _regime_factors(self) -> np.ndarray:
        return self.factors(np.eye(self.spec.n_regimes))

    @cached_property
    def _filled(self) -> tuple[np.ndarray, np.ndarray]:
        """Inside the sample, as for impulse responses, the last known values stand in for gaps."""
        return filled(self.sample.y), filled(self.sample.X)

    def paths(self, start: int, shocks: np.ndarray, X: np.ndarray) -> Paths:
        series, past = self._filled
        k = self.n_series
        reach = self.spec.reach
        if start < reach:
            raise ValueError(
                f"Forecasts need {reach} complete periods in a row, and the series have none. "
                "Supply the missing values with update()."
            )
        if self.external and start == len(self.sample):
            self._refuse_gaps(len(X))
        z = self._external(np.concatenate([past[start - reach : start], X]))[reach:]
        history = series[start - self.reach : start]
        out = kernels.simulate(self.model, history, self._constants(X), z, self._noise(shocks))
        values, mean, weights = np.split(out[..., : shocks.shape[2]], [k, 2 * k], axis=1)
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)[:, self.order.argsort()]
        return Paths(values, mean, variances.T @ weights, weights)

    def following(
        self, start: int, values: np.ndarray, shocks: np.ndarray, X: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        series, past = self._filled
        count = shocks.shape[-1]
        simulated = values[max(len(values) - self.reach, 0) :]
        observed = series[start - self.reach + len(simulated) : start, :, None]
        recent = np.concatenate([observed.repeat(count, axis=2), simulated]).reshape(-1, count)
        z = self.model.weights @ recent[len(recent) - self.model.back]
        z += self._external(np.concatenate([past[start - self.spec.reach : start], X]))[-1]
        weights = self.fit.switch.weights(z)
        slopes = self.model.slopes
        by_regime = slopes @ recent[len(recent) - slopes.shape[-1] :]
        by_regime += self._constants(X[-1:])[0, ..., None]
        mean = np.einsum("pr,rkp->kp", weights, by_regime)
        if len(self.fit.covariances) == 1:
            return mean, self._regime_factors[:1]
        return mean, self.factors(weights)

    def _refuse_gaps(self, horizon: int) -> None:
        indicator = self.spec.indicator
        n = len(self.sample)
        first = n - indicator.reach
        stop = n + horizon - indicator.delay
        if len(absent := np.flatnonzero(np.isnan(self.sample.X[first:stop, indicator.column]))):
            raise ValueError(
                f"The forecast needs the transition variable {listing([indicator.label])} at "
                f"{self.sample.dates(first + absent)}, where X lacks it. Supply those values with "
                "update()."
            )

    def batched_responses(
        self, experiments: Sequence[Experiment], shocks: np.ndarray
    ) -> np.ndarray:
        starts = experiments[0].starts
        X = experiments[0].X
        series = self._filled[0]
        z = self._external(X)
        factors = self._regime_factors[[self.held or 0]]
        if self.held is None and len(self.fit.covariances) > 1:
            now = self.spec.indicator.values(filled(series, 1), X[: len(series) + 1])
            factors = self.factors(self.fit.switch.weights(now[starts]))
        scheme = experiments[0].scheme
        assert scheme is not None  # Its own shocks are not triangular.
        every = np.moveaxis(scheme.impacts(factors)[..., [one.which for one in experiments]], -1, 0)
        sizes, divisors = np.swapaxes(
            [one.scaled(one.sizes, own) for one, own in zip(experiments, every, strict=True)], 0, 1
        )
        shape = len(experiments), len(starts), self.n_series
        impacts, readers = (
            np.broadcast_to(one, shape).copy() for one in (every, directions(factors, every)[1])
        )
        given = self._constants(X), z, self._noise(shocks), np.ascontiguousarray(shocks)
        found = kernels.respond(
            self.model, series, self.reach, starts, *given, impacts, readers, sizes.copy()
        )
        return found / divisors[..., None, None] if experiments[0].normalize else found

    def needs(self, horizon: int, n_columns: int) -> np.ndarray:
        needed = np.zeros((horizon, n_columns), dtype=bool)
        indicator = self.spec.indicator
        needed[:, self.spec.regressors] = True
        if self.external:
            needed[: max(horizon - indicator.delay, 0), indicator.column] = True
        return needed
