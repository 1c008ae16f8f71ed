"""Posterior draws of the latent-threshold model run forward: simulated paths and a filter."""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.latent.model import cholesky, forward, transition
from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import kernel, lean_inline
from skregime.kernels.shared.student import log_kernel, log_tail


class Draws(NamedTuple):
    """``D`` parameter sets, in the units of the data."""

    coefficients: np.ndarray  # (D, 2, k, q + 1): low, high; constant, lags, regressors, gap
    loading: np.ndarray  # (D, k)
    covariance: np.ndarray  # (D, k, k): the scale of the errors given the threshold's shock
    slope: np.ndarray  # (D,)
    process: np.ndarray  # (D, m + 1), if the threshold is latent


class Shared(NamedTuple):
    """What all draws share."""

    table: np.ndarray
    driver: int
    order: int
    df: float
    shock_sd: float
    start_mean: float
    start_sd: float


@lean_inline
def _regime_means(draws: Draws, d: int, lags: np.ndarray, out: np.ndarray) -> None:
    """Each regime's prediction before the term in the gap."""
    for regime in range(2):
        for i in range(out.shape[1]):
            total = 0.0
            for j in range(len(lags)):
                total += draws.coefficients[d, regime, i, j] * lags[j]
            out[regime, i] = total


@lean_inline
def _blend(draws: Draws, d: int, means: np.ndarray, i: int, gap: float, high: float) -> float:
    lower = means[0, i] + draws.coefficients[d, 0, i, -1] * gap
    return lower + high * (means[1, i] + draws.coefficients[d, 1, i, -1] * gap - lower)


@kernel
def simulate(
    draws: Draws,
    shared: Shared,
    chosen: np.ndarray,
    history: np.ndarray,
    exogenous: np.ndarray,
    level: float,
    thresholds: np.ndarray,
    shocks: np.ndarray,
    inflation: np.ndarray,
) -> np.ndarray:
    """Path ``p`` under draw ``chosen[p]``: ``(H, 3 k + 2, P)`` values, means, variances, weights.

    ``history`` is the constant and the lags, ``exogenous`` holds the regressors ``(H, r)``, and
    ``level`` is the driver's last value. Row ``p`` of ``thresholds`` holds a latent threshold's
    last values, newest first, or else the threshold in force in each period. ``inflation``,
    ``(H, P)`` or empty, multiplies the covariance.
    """
    horizon = len(shocks)
    count = len(chosen)
    k = draws.loading.shape[1]
    m = shared.order
    out = np.empty((horizon, 3 * k + 2, count))
    first_regressor = len(history)
    n_regressors = exogenous.shape[1]
    x = np.empty(first_regressor + n_regressors)
    past = np.empty(m)
    means = np.empty((2, k))
    root = np.empty((k, k))
    pull = np.empty(k)
    own = 1.0
    for p in range(count):
        d = chosen[p]
        z = level
        for j in range(first_regressor):
            x[j] = history[j]
        for j in range(m):
            past[j] = thresholds[p, j]
        for h in range(horizon):
            if h == 0 or len(inflation):
                factor = inflation[h, p] if len(inflation) else 1.0
                for i in range(k):
                    pull[i] = draws.loading[d, i]
                    for j in range(i + 1):
                        root[i, j] = factor * draws.covariance[d, i, j] + pull[i] * pull[j]
                # These are the rows of the joint Cholesky factor with the threshold last.
                cholesky(root)
                forward(root, pull)
                own = 1.0
                for i in range(k):
                    own -= pull[i] * pull[i]
                own = math.sqrt(max(own, 0.0))
            gap = z - (past[0] if m else thresholds[p, h])
            high = transition(shared.table, draws.slope[d] * gap)[0] if gap == gap else np.nan
            out[h, 3 * k, p] = 1 - high
            out[h, 3 * k + 1, p] = high
            for j in range(n_regressors):
                x[first_regressor + j] = exogenous[h, j]
            _regime_means(draws, d, x, means)
            for j in range(first_regressor - 1, k, -1):
                x[j] = x[j - k]
            for i in range(k):
                mean = _blend(draws, d, means, i, gap, high)
                error = 0.0
                variance = 0.0
                for j in range(i + 1):
                    error += root[i, j] * shocks[h, j, p]
                    variance += root[i, j] * root[i, j]
                x[1 + i] = mean + error
                if i == shared.driver:
                    mean += z
                    z = mean + error
                out[h, i, p] = mean + error
                out[h, k + i, p] = mean
                out[h, 2 * k + i, p] = variance
            if m:
                u = own * shocks[h, k, p]
                for i in range(k):
                    u += pull[i] * shocks[h, i, p]
                value = draws.process[d, 0] + shared.shock_sd * u
                for j in range(m - 1, -1, -1):
                    value += draws.process[d, 1 + j] * past[j]
                    past[j] = past[j - 1]
                past[0] = value
    return out


@kernel
def particle_filter(
    draws: Draws,
    shared: Shared,
    target: np.ndarray,
    lags: np.ndarray,
    previous: np.ndarray,
    used: np.ndarray,
    anchored: np.ndarray,
    gap_sums: np.ndarray,
    gap_precision: float,
    paths: np.ndarray,
    first: int,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Redraw ``paths[:, first:]`` for each draw, and return the log of its mean weight.

    That is the log-likelihood, less constants, if the paths are all NaN. Where they are not,
    one particle follows the old path, so that a posterior draw stays one when nothing has
    changed (Andrieu, Doucet and Holenstein 2010). ``gap_sums`` is each old path's sum of gaps
    over the periods that ``anchored`` marks, which has a prior of precision ``gap_precision``.
    """
    n, k = target.shape
    m = shared.order
    values = np.empty((n - first, count))
    parents = np.empty((n - first, count), np.int64)
    # A particle is its last m thresholds and its sum of gaps.
    now = np.empty((count, m + 1))
    then = np.empty((count, m + 1))
    scores = np.empty(count)
    weights = np.empty(count)
    marks = np.empty(count)
    root = np.empty((k, k))
    means = np.empty((2, k))
    e = np.empty(k)
    totals = np.zeros(len(paths))
    for d in range(len(paths)):
        checkpoint()
        for i in range(k):
            for j in range(k):
                root[i, j] = draws.covariance[d, i, j]
        cholesky(root)
        # A particle holds the threshold's last m values, and then the sum of the gaps.
        for a in range(count):
            scores[a] = 0.0
            now[a, m] = gap_sums[d]
            for j in range(m):
                now[a, j] = paths[d, first - 1 - j] if j < first else 0.0
        mass = float(count)
        square = float(count)
        top = 0.0
        for t in range(first, n):
            row = t - first
            pinned = not math.isnan(paths[d, t])
            for a in range(count):
                parents[row, a] = a
            # Resample when the effective sample size is below half the particles. Sums of
            # exponentials give sorted uniform draws. A pinned first particle keeps its parent.
            if mass * mass < 0.5 * count * square:
                totals[d] += top + math.log(mass / count)
                keep = int(pinned)
                reached = 0.0
                for a in range(keep, count):
                    reached += rng.standard_exponential()
                    marks[a] = reached
                unit = mass / (reached + rng.standard_exponential())
                b = 0
                reached = weights[0]
                for a in range(keep, count):
                    while reached < marks[a] * unit and b < count - 1:
                        b += 1
                        reached += weights[b]
                    parents[row, a] = b
                for a in range(count):
                    scores[a] = 0.0
            if used[t]:
                _regime_means(draws, d, lags[t], means)
            sd = shared.shock_sd if t else shared.start_sd
            top = -np.inf
            # Move each particle on, and add the period's log density to its log weight.
            for a in range(count):
                b = parents[row, a]
                centre = now[b, 0] if t else shared.start_mean
                if t >= m:
                    centre = draws.process[d, 0]
                    for j in range(m):
                        centre += draws.process[d, 1 + j] * now[b, j]
                u = (paths[d, t] - centre) / sd if pinned and a == 0 else rng.standard_normal()
                values[row, a] = then[a, 0] = centre + sd * u
                for j in range(1, m):
                    then[a, j] = now[b, j - 1]
                then[a, m] = now[b, m] - (then[a, 0] - paths[d, t] if anchored[t] else 0.0)
                scores[a] -= 0.5 * gap_precision * (then[a, m] ** 2 - now[b, m] ** 2)
                if used[t]:
                    gap = previous[t] - now[b, 0]
                    high = transition(shared.table, draws.slope[d] * gap)[0]
                    distance = 0.0
                    for i in range(k):
                        e[i] = target[t, i] - _blend(draws, d, means, i, gap, high)
                        e[i] -= draws.loading[d, i] * u
                    forward(root, e)
                    for i in range(k):
                        distance += e[i] * e[i]
                    if shared.df > 0:
                        distance = -2 * log_kernel(log_tail(distance, 1 / shared.df), shared.df, k)
                    scores[a] -= 0.5 * distance
                top = max(top, scores[a])
            now, then = then, now
            mass = 0.0
            square = 0.0
            for a in range(count):
                weights[a] = math.exp(scores[a] - top)
                mass = mass + weights[a]
                square = square + weights[a] * weights[a]
        totals[d] += top + math.log(mass / count)
        # Draw one particle by its weight, and trace its ancestors back.
        b = 0
        rest = mass * rng.random() - weights[0]
        while rest > 0 and b < count - 1:
            b += 1
            rest -= weights[b]
        for row in range(n - first - 1, -1, -1):
            paths[d, first + row] = values[row, b]
            b = parents[row, b]
    return totals
