"""Metropolis-Hastings steps on stretches of the threshold's path, given the coefficients."""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.latent.model import (
    LatentProblem,
    State,
    arrange,
    cholesky,
    combine,
    copy,
    innovation,
    transition,
)
from skregime.kernels.shared.jit import helper, kernel, lean_inline

GAP, GAP_TILT, LOADING = range(3)
_NOW, _PROPOSED = range(2)


class Terms(NamedTuple):
    """The whitened error is ``rest - F tilt - g (gap + F gap_tilt) - u loading``."""

    by_period: np.ndarray  # (2 k, n): rest, then tilt
    fixed: np.ndarray  # (3, k)
    cost: np.ndarray  # (2, n): each period's minus log density, now and as last proposed
    gap_sum: np.ndarray  # (1,)


@lean_inline
def _costs(
    p: LatentProblem, s: State, terms: Terms, path: np.ndarray, slope: float, first: int, stop: int
) -> float:
    """Score the periods from ``first`` up to ``stop``; return the rise over the current state."""
    k = len(p.target)
    by_period = terms.by_period
    fixed = terms.fixed
    rise = 0.0
    for t in range(first, stop):
        u = innovation(p, s.process, path, t)
        cost = u * u
        if s.weight[t] > 0:
            gap = p.previous[t] - path[t - 1]
            high = transition(p.table, slope * gap)[0]
            for i in range(k):
                e = by_period[i, t] - gap * fixed[GAP, i] - u * fixed[LOADING, i]
                e -= high * (by_period[k + i, t] + gap * fixed[GAP_TILT, i])
                cost += s.weight[t] * e * e
        terms.cost[_PROPOSED, t] = 0.5 * cost
        rise += 0.5 * cost - terms.cost[_NOW, t]
    return rise


@helper
def condition(p: LatentProblem, s: State) -> Terms:
    """Reduce the model to what depends on the path and the slope."""
    k, n = p.target.shape
    q = len(p.lags)
    both = np.empty((2 * k, q + 2))
    root = s.inverse.copy()
    white = np.zeros((2 * k, q + 2))
    arrange(p, s.values, both)
    cholesky(root)
    for i in range(k):
        for other in range(i, k):
            for j in range(q + 2):
                white[i, j] += root[other, i] * both[other, j]
                white[k + i, j] += root[other, i] * both[k + other, j]
    terms = Terms(np.empty((2 * k, n)), np.empty((3, k)), np.zeros((2, n)), np.zeros(1))
    by_period = terms.by_period
    fixed = terms.fixed
    combine(white, p.lags, q, by_period)
    for i in range(k):
        fixed[GAP, i] = white[i, q]
        fixed[GAP_TILT, i] = white[k + i, q]
        fixed[LOADING, i] = white[i, q + 1]
        for t in range(n):
            by_period[i, t] = -by_period[i, t]
        for other in range(i, k):
            for t in range(n):
                by_period[i, t] += root[other, i] * p.target[other, t]
    _costs(p, s, terms, s.path, s.slope[0], 0, n)
    copy(terms.cost[_PROPOSED], terms.cost[_NOW])
    for t in range(1, n):
        terms.gap_sum[0] += p.used[t] * (p.previous[t] - s.path[t - 1])
    return terms


@lean_inline
def decide(
    p: LatentProblem,
    s: State,
    terms: Terms,
    path: np.ndarray,
    first: int,
    stop: int,
    allowance: float,
) -> bool:
    """Accept ``path[first:stop]`` if it lowers the log posterior by less than ``allowance``.

    ``path`` must equal the state's elsewhere, and equals it everywhere afterwards.
    """
    n = len(path)
    before = terms.gap_sum[0]
    last = min(stop + p.order, n)
    after = before
    for t in range(first, min(stop, n - 1)):
        after -= p.used[t + 1] * (path[t] - s.path[t])
    rise = _costs(p, s, terms, path, s.slope[0], first, last)
    accepted = rise + 0.5 * p.gap_precision * (after * after - before * before) < allowance
    if accepted:
        terms.gap_sum[0] = after
        for t in range(first, last):
            terms.cost[_NOW, t] = terms.cost[_PROPOSED, t]
            s.path[t] = path[t]
    else:
        for t in range(first, stop):
            path[t] = s.path[t]
    return accepted


@kernel
def random_walk(
    p: LatentProblem, s: State, rng: np.random.Generator, steps: np.ndarray
) -> np.ndarray:
    """Try tents of half-width 1, 2, 4, ... all along the path, and then the slope.

    ``steps`` holds the standard deviation for each width, and last that of the log slope.
    Returns the share accepted of each.
    """
    n = len(s.path)
    terms = condition(p, s)
    path = s.path.copy()
    shares = np.zeros(len(steps))
    for level in range(len(steps) - 1):
        reach = 1 << level
        tried = 0
        for centre in range(-int(2 * reach * rng.random()), n + reach - 1, 2 * reach):
            first = max(centre - reach + 1, 0)
            stop = min(centre + reach, n)
            if first < stop:
                height = steps[level] * rng.standard_normal() / reach
                for t in range(first, stop):
                    path[t] += height * (reach - abs(t - centre))
                shares[level] += decide(p, s, terms, path, first, stop, rng.standard_exponential())
                tried += 1
        shares[level] /= tried
    step = steps[-1] * rng.standard_normal()
    slope = s.slope[0] * math.exp(step)
    rise = _costs(p, s, terms, path, slope, 0, n) - step
    if p.slope_low < slope < p.slope_high and rise < rng.standard_exponential():
        s.slope[0] = slope
        shares[-1] = 1.0
    return shares
