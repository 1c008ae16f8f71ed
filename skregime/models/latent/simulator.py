"""The posterior as a simulator: each pair of paths has its own parameters and threshold."""

import copy
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import gammaincinv, ndtr

from skregime._checks import listing
from skregime._parallel import chunks
from skregime.data.sample import Sample, filled, trailing
from skregime.dynamics.mixture import Mixture
from skregime.dynamics.protocol import OneStep, Paths, Simulator
from skregime.errors import NORMAL, StudentT
from skregime.kernels.latent.paths import simulate
from skregime.models.latent.design import regression, regression_on, regressors_in
from skregime.models.latent.filtering import (
    error_covariance,
    predictions,
    shifted,
    threshold_draws,
    variance_factor,
)
from skregime.models.latent.posterior import Posterior, select
from skregime.models.latent.predictive import filtered_density
from skregime.regimes.functions import REGIME_NAMES

# In-sample predictions average over at most this many draws.
_AVERAGED = 1000
# They take this many periods at a time, which bounds their memory.
_BLOCK = 64
# The quantiles of the chi-squared distribution are slow, so they are tabulated at this many nodes
# for each standard deviation of the normal shock.
_GRID = 500
# The table ends at a shock of this size, whose probability is 1e-19.
_REACH = 9


@lru_cache(maxsize=8)
def _inflation_table(df: float) -> np.ndarray:
    tails = 2 * ndtr(-np.maximum(np.arange(_GRID * _REACH + 2), 0.2) / _GRID)
    return 0.5 * df / gammaincinv(0.5 * df, tails)


def inflation(df: float, shocks: np.ndarray) -> np.ndarray:
    """Turn standard normals into ``df / chi2(df)``, the variance that makes errors Student-t.

    Only their size matters, so that opposite shocks still cancel.
    """
    table = _inflation_table(df)
    position = np.minimum(np.abs(shocks), _REACH) * _GRID
    node = position.astype(np.int64)
    return table[node] + (position - node) * (table[node + 1] - table[node])


class PosteriorSimulator(Simulator):
    """Student-t errors are normal ones whose variance the last latent shock scales.

    Shocks that are given in standard deviations, or are resampled and so have their tails already,
    keep the mean variance instead.
    """

    regime_names = REGIME_NAMES[2]
    _given = 0
    #: The number that stands for each path's own, once a particle filter has resampled them.
    _numbers: np.ndarray | None = None

    def __init__(self, state: Posterior, sample: Sample) -> None:
        self.spec = state.specification
        self.draws = state.draws
        self.shared = state.shared
        self.state = state
        self.sample = sample
        self.order = state.order
        self.unobserved = trailing(np.isnan(sample.y).any(axis=1))
        self.thresholds = threshold_draws(state, sample)
        self.n_series = sample.y.shape[1]
        self.n_latent_shocks = int(self.spec.order > 0) + int(self.spec.df > 0)
        self.filled = self._fill(state.centre)
        #: The constant and the lags of each period, and of the one after the sample.
        self.lags = regression(np.vstack([self.filled, self.filled[-1:]]), None, self.spec).design

    def given(self, periods: int) -> Self:
        other = copy.copy(self)
        other._given = periods
        return other

    def of_paths(self, numbers: np.ndarray) -> Self:
        other = copy.copy(self)
        other._numbers = numbers if self._numbers is None else self._numbers[numbers]
        return other

    def _fill(self, centre: np.ndarray) -> np.ndarray:
        """The data with each missing value replaced by its prediction."""
        spec = self.spec
        y = self.sample.y.copy()
        incomplete = np.flatnonzero(np.isnan(y).any(axis=1))
        if not len(incomplete):
            return y
        some = self.order[:_AVERAGED]
        draws = select(self.draws, some)
        regressors = filled(regressors_in(self.sample.X, spec))
        for t in incomplete:
            guess = y[t - 1] if t else centre
            if t >= spec.start and not np.isnan(self.thresholds[0, t - 1]):
                recent = slice(t - spec.start, t + 1)
                _, design, previous = regression(y[recent], regressors[recent], spec)
                gap = previous[-1] - self.thresholds[some, t - 1 : t]
                means, _ = predictions(draws, spec.function, design[-1:], gap)
                guess = means.mean(axis=0)[:, 0]
                guess[spec.driver] += previous[-1]
            y[t] = np.where(np.isnan(y[t]), guess, y[t])
        return y

    def one_step(self) -> OneStep:
        """Predictions given the threshold, which the whole sample informs."""
        spec = self.spec
        n, k = self.sample.y.shape
        some = self.order[:_AVERAGED]
        target, design, previous = regression_on(self.sample, spec)
        known = np.isfinite(design).all(axis=1) & np.isfinite(previous)
        known[1:] &= np.isfinite(self.thresholds[0, :-1])
        rows = np.flatnonzero(known)
        mean, variance, shocks = np.full((3, n, k), np.nan)
        high = np.full(n, np.nan)
        draws = select(self.draws, some)
        noise = error_covariance(draws, spec.df).mean(axis=0)
        for block in chunks(len(rows), _BLOCK):
            t = rows[block.start : block.stop]
            gaps = previous[t] - self.thresholds[np.ix_(some, t - 1)]
            means, weights = predictions(draws, spec.function, design[t], gaps)
            high[t] = weights.mean(axis=0)
            mean[t] = means.mean(axis=0).T
            away = means.transpose(2, 1, 0) - mean[t, :, None]
            covariance = noise + away @ away.transpose(0, 2, 1) / len(some)
            variance[t] = np.diagonal(covariance, axis1=1, axis2=2)
            errors = np.nan_to_num(target[t] - mean[t])[..., None]
            shocks[t] = (np.linalg.inv(np.linalg.cholesky(covariance)) @ errors)[..., 0]
        shocks[np.isnan(target).cumsum(axis=1) > 0] = np.nan  # Each needs the series before it.
        mean[:, spec.driver] += previous
        density = Mixture.single(mean, variance, StudentT(spec.df) if spec.df else NORMAL)
        return OneStep(self.sample.y, density, shocks, np.column_stack([1 - high, high]))

    def real_time(self) -> Mixture:
        if not self.spec.order:
            return super().real_time()
        return filtered_density(self.state, self.sample)

    def slopes(self) -> np.ndarray:
        """Each equation's regressors in each regime, which span its coefficients' derivatives."""
        spec = self.spec
        n, k = self.sample.y.shape
        weights = self.one_step().weights
        _, design, previous = regression_on(self.sample, spec)
        gap = previous - np.append(np.nan, self.thresholds.mean(axis=0)[:-1])
        used = (self.draws.coefficients != 0).any(axis=(0, 2))
        variables = np.column_stack([design, gap])
        by_regime = (weights[:, :, None] * variables[:, None])[:, used]
        return np.einsum("tp,ij->tijp", by_regime, np.eye(k)).reshape(n, k, -1)

    def paths(self, start: int, shocks: np.ndarray, X: np.ndarray) -> Paths:
        spec = self.spec
        k = self.n_series
        count = shocks.shape[-1]
        if start < spec.start:
            raise ValueError(f"Forecasts need {spec.start} observations, and there are {start}.")
        numbers = np.arange(count) if self._numbers is None else self._numbers
        chosen = self.order[numbers // 2 % len(self.order)]  # An antithetic pair shares a draw.
        out = simulate(
            self.draws,
            self.shared,
            chosen,
            self.lags[start],
            regressors_in(X, spec),
            self.filled[start - 1, spec.driver],
            np.ascontiguousarray(self._thresholds_from(start, chosen, X)),
            shocks,
            self._variance_factors(shocks),
        )
        return Paths(out[:, :k], out[:, k : 2 * k], out[:, 2 * k : 3 * k], out[:, 3 * k :])

    def _thresholds_from(self, start: int, chosen: np.ndarray, X: np.ndarray) -> np.ndarray:
        """For each path, a latent threshold's last values, or else its value in every period."""
        spec = self.spec
        if spec.order:
            return self.thresholds[chosen[:, None], start - 1 - np.arange(spec.order)]
        last = self.sample.X[start - 1]
        if absent := [self.sample.x_names[j] for j in spec.shifters if np.isnan(last[j])]:
            raise ValueError(
                f"The forecast needs X (columns {listing(absent)}) for "
                f"{self.sample.dates([start - 1])}, where it is missing. Pass that "
                "row to update()."
            )
        return shifted(self.draws.process[chosen], spec, np.vstack([last, X[:-1]]))

    def _variance_factors(self, shocks: np.ndarray) -> np.ndarray:
        """What multiplies the covariance in each period and path; empty for normal errors."""
        df = self.spec.df
        if not df:
            return np.empty((0, 0))
        factors = inflation(df, shocks[:, -1])
        n_given = self._given if self.resampled is None else len(factors)
        factors[:n_given] = variance_factor(df)
        return factors

    def needs(self, horizon: int, n_columns: int) -> np.ndarray:
        needed = np.zeros((horizon, n_columns), dtype=bool)
        needed[:-1, list(self.spec.shifters)] = True  # The threshold acts a period later.
        needed[:, list(self.spec.regressors)] = True
        return needed
