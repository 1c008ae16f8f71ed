"""The unscented Kalman filter and smoother as a proposal for blocks of the threshold's path.

The state is ``(c[t], ..., c[t-m])``, which holds all that observation ``t`` depends on. Its
transition is linear, so only the measurement needs sigma points.
"""

import math

import numpy as np

from skregime.kernels.latent.model import LatentProblem, State, cholesky, dot, forward, transition
from skregime.kernels.latent.walk import GAP, GAP_TILT, LOADING, Terms, condition, decide
from skregime.kernels.shared.jit import helper, kernel, lean_inline


@lean_inline
def _predict(p: LatentProblem, s: State, t: int, mean: np.ndarray, P: np.ndarray) -> None:
    """Move the moments of the state from period ``t - 1`` to ``t``."""
    m = p.order
    for i in range(m, 0, -1):
        mean[i] = mean[i - 1]
        for j in range(m, 0, -1):
            P[i, j] = P[i - 1, j - 1]
    mean[0] = p.start_mean if t == 0 else (s.process[0] if t >= m else 0.0)
    P[0, 0] = (p.start_sd if t == 0 else p.shock_sd) ** 2
    for i in range(1, m + 1):
        P[i, 0] = 0.0
    for j in range(1, m + 1):
        a = s.process[j] if t >= m else (1.0 if j == 1 and t > 0 else 0.0)
        mean[0] += a * mean[j]
        for i in range(1, m + 1):
            P[i, 0] += a * P[i, j]
    for j in range(1, m + 1):
        a = s.process[j] if t >= m else (1.0 if j == 1 and t > 0 else 0.0)
        P[0, 0] += a * P[j, 0]
        P[0, j] = P[j, 0]


@lean_inline
def _factor(P: np.ndarray, root: np.ndarray) -> None:
    for i in range(len(P)):
        for j in range(len(P)):
            root[i, j] = P[i, j] if j <= i else 0.0
    cholesky(root)


@helper
def unscented_filter(
    p: LatentProblem, s: State, terms: Terms, first: int, stop: int
) -> tuple[np.ndarray, np.ndarray]:
    """Filtered means and covariance factors from ``first`` up to ``stop``, given the path before.

    With ``L = m + 1``, the points lie ``sqrt(L + zeta)`` columns from the centre, whose weight
    is ``zeta / (L + zeta)``. ``zeta = max(3 - L, 0)`` keeps every weight non-negative.
    """
    k = len(p.target)
    size = p.order + 1
    fixed = terms.fixed
    count = 2 * size + 1
    spread = max(3.0, size)
    means = np.empty((stop - first, size))
    roots = np.empty((stop - first, size, size))
    mean = np.zeros(size)
    P = np.zeros((size, size))
    root = np.empty((size, size))
    points = np.zeros((size, count))
    errors = np.empty((k, count))
    S = np.empty((k, k))
    cross = np.empty((size, k))
    miss = np.empty(k)
    weights = np.full(count, 0.5 / spread)
    weights[0] = 1 - size / spread
    for j in range(min(size, first)):
        mean[j] = s.path[first - 1 - j]
    for t in range(first, stop):
        _predict(p, s, t, mean, P)
        if s.weight[t] > 0:
            _factor(P, root)
            for i in range(size):
                for j in range(size):
                    points[i, 1 + j] = math.sqrt(spread) * root[i, j]
                    points[i, 1 + size + j] = -points[i, 1 + j]
            for i in range(k):
                miss[i] = 0.0
            for a in range(count):
                u = mean[0] + points[0, a] - s.process[0]
                for j in range(1, size):
                    u -= s.process[j] * (mean[j] + points[j, a])
                gap = p.previous[t] - mean[1] - points[1, a]
                high = transition(p.table, s.slope[0] * gap)[0]
                for i in range(k):
                    e = (
                        terms.by_period[i, t]
                        - gap * fixed[GAP, i]
                        - u / p.shock_sd * fixed[LOADING, i]
                    )
                    errors[i, a] = e - high * (terms.by_period[k + i, t] + gap * fixed[GAP_TILT, i])
                    miss[i] += weights[a] * errors[i, a]
            for a in range(count):
                for i in range(k):
                    errors[i, a] = (miss[i] - errors[i, a]) * math.sqrt(weights[a])
                for j in range(size):
                    points[j, a] *= math.sqrt(weights[a])
            for i in range(k):
                for j in range(i + 1):
                    S[i, j] = dot(errors, i, errors, j, count)
                S[i, i] += 1 / s.weight[t]
                for j in range(size):
                    cross[j, i] = dot(points, j, errors, i, count)
            cholesky(S)
            forward(S, miss)
            for i in range(size):
                forward(S, cross[i])
                for j in range(k):
                    mean[i] += cross[i, j] * miss[j]
                for j in range(i + 1):
                    P[i, j] = P[j, i] = P[i, j] - dot(cross, i, cross, j, k)
        for i in range(size):
            means[t - first, i] = mean[i]
        _factor(P, roots[t - first])
    return means, roots


@helper
def smooth(
    means: np.ndarray, roots: np.ndarray, path: np.ndarray, first: int, stop: int, noise: np.ndarray
) -> float:
    """The Rauch-Tung-Striebel pass as a draw of ``path[first:stop]``; returns its log density.

    Each value is normal given the later ones, with the smoother's gain and variance, which are
    a row of the filter's factor. Zero ``noise`` gives the smoothed mean. Empty ``noise`` leaves
    the path as it is and only scores it.
    """
    last = first + len(means) - 1
    size = means.shape[1]
    shocks = np.empty(size)
    total = 0.0
    for t in range(last, first - 1, -1):
        row = t - first
        for j in range(min(size, row + 1)):
            centre = means[row, j]
            sd = roots[row, j, j]
            for i in range(j):
                centre += roots[row, j, i] * shocks[i]
            new = t - j < stop and (t == last or j == size - 1)
            if new and len(noise):
                path[t - j] = centre + sd * noise[row - j]
            shocks[j] = (path[t - j] - centre) / sd
            if new:
                total -= 0.5 * shocks[j] ** 2 + math.log(sd)
    return total


@kernel
def unscented_move(p: LatentProblem, s: State, rng: np.random.Generator, length: int) -> float:
    """Propose each block of ``length`` periods in turn, and return the share accepted."""
    n = len(s.path)
    terms = condition(p, s)
    path = s.path.copy()
    noise = np.empty(length)
    nothing = np.empty(0)
    accepted = 0
    tried = 0
    for start in range(-int(length * rng.random()), n, length):
        first = max(start, 0)
        stop = min(start + length, n)
        means, roots = unscented_filter(p, s, terms, first, min(stop + p.order, n))
        for i in range(length):
            noise[i] = rng.standard_normal()
        back = smooth(means, roots, path, first, stop, nothing)
        forth = smooth(means, roots, path, first, stop, noise)
        allowance = rng.standard_exponential() + back - forth
        accepted += decide(p, s, terms, path, first, stop, allowance)
        tried += 1
    return accepted / tried
