"""Kim's (1994) filter and smoother, for a state-space model with a hidden Markov chain.

On a move from regime ``i`` to regime ``j``,

    a[t] = c[i, j] + T[i, j] a[t - 1] + w,    Var w = Q[i, j]
    y    = z'a[t] + e,                        Var e = h * noise[j]

for each of the period's observations ``(y, z, h)``, of which there may be any number. The filter
takes a Kalman step for every pair ``(i, j)``, and weighs the pairs by their likelihoods as
Hamilton's filter does. It then collapses those that end in ``j`` to one normal distribution with
their mean and variance, which is its only approximation. With one regime it is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.filters.kalman import project, propagate, update
from skregime.kernels.shared.interrupts import STRIDE, checkpoint
from skregime.kernels.shared.jit import kernel, lean_inline

_LOG_TWO_PI = math.log(2 * math.pi)
# A predicted state is known exactly, given the others, if they leave this share of its variance.
_KNOWN = 1e-11
# Keeps the weights of a regime's origins defined where the regime itself is impossible.
_LEAST_PROBABILITY = 1e-300


class Observations(NamedTuple):
    """Those of period ``t`` are the rows from ``starts[t]`` up to ``starts[t + 1]``."""

    starts: np.ndarray  # (n + 1,)
    y: np.ndarray  # (rows,)
    Z: np.ndarray  # (rows, m)
    H: np.ndarray  # (rows,)


class SwitchingSystem(NamedTuple):
    """The first axis of the first three numbers the moves, as ``i * R + j``."""

    T: np.ndarray  # (R * R, m, m)
    c: np.ndarray  # (R * R, m)
    Q: np.ndarray  # (R * R, m, m)
    noise: np.ndarray  # (R,)
    #: (n, R, R), or (1, R, R) if they do not change. Row ``t`` governs the move into ``t``.
    transitions: np.ndarray
    # In the period before the first: the regimes' probabilities, and the state in each.
    p0: np.ndarray  # (R,)
    a0: np.ndarray  # (R, m)
    P0: np.ndarray  # (R, m, m)


@lean_inline
def _predict(
    system: SwitchingSystem,
    move: int,
    means: np.ndarray,
    covariances: np.ndarray,
    origin: int,
    a: np.ndarray,
    P: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Put into ``a`` and ``P`` the state one period after that of the regime ``origin``."""
    m = len(a)
    for i in range(m):
        a[i] = system.c[move, i]
        for j in range(m):
            a[i] += system.T[move, i, j] * means[origin, j]
            P[i, j] = covariances[origin, i, j]
    propagate(P, system.T, move, spare)
    for i in range(m):
        for j in range(m):
            P[i, j] += system.Q[move, i, j]


@lean_inline
def _observe(
    data: Observations, t: int, noise: float, a: np.ndarray, P: np.ndarray, work: np.ndarray
) -> float:
    """Update ``a`` and ``P`` with the period's observations, and return their log density."""
    M = work[0]
    K = work[1]
    total = 0.0
    for row in range(data.starts[t], data.starts[t + 1]):
        F = project(P, data.Z[row], noise * data.H[row], M)
        v = data.y[row]
        for i in range(len(a)):
            v -= data.Z[row, i] * a[i]
            K[i] = M[i] / F
        update(a, P, K, M, v, F)
        total -= 0.5 * (_LOG_TWO_PI + math.log(F) + v * v / F)
    return total


@lean_inline
def _collapse(
    weights: np.ndarray, means: np.ndarray, covariances: np.ndarray, a: np.ndarray, P: np.ndarray
) -> None:
    """Put into ``a`` and ``P`` the mean and the covariance of a mixture of normals."""
    m = len(a)
    total = 0.0
    for r in range(len(weights)):
        total += weights[r]
    for i in range(m):
        a[i] = 0.0
        for j in range(m):
            P[i, j] = 0.0
    for r in range(len(weights)):
        for i in range(m):
            a[i] += weights[r] / total * means[r, i]
    for r in range(len(weights)):
        share = weights[r] / total
        for i in range(m):
            away = means[r, i] - a[i]
            for j in range(m):
                P[i, j] += share * (covariances[r, i, j] + away * (means[r, j] - a[j]))


@kernel
def run_filter(data: Observations, system: SwitchingSystem, keep: bool) -> tuple:
    """See ``filters.kim.KimFiltered``. Without ``keep`` only the last state is returned."""
    n = len(data.starts) - 1
    R, m = system.a0.shape
    log_densities = np.zeros(n)
    predicted = np.zeros((n, R))
    filtered = np.zeros((n, R))
    means = np.zeros((n + 1 if keep else 1, R, m))
    covariances = np.zeros((len(means), R, m, m))
    for r in range(R):
        for i in range(m):
            means[0, r, i] = system.a0[r, i]
            for j in range(m):
                covariances[0, r, i, j] = system.P0[r, i, j]
    # For each pair of regimes, with the destination first.
    a = np.zeros((R, R, m))
    P = np.zeros((R, R, m, m))
    fits = np.zeros((R, R))
    weights = np.zeros((R, R))
    spare = np.zeros((m, m))
    work = np.zeros((2, m))
    for t in range(n):
        if t % STRIDE == 0:
            checkpoint()
        before = t if keep else 0
        after = t + 1 if keep else 0
        chain = min(t, len(system.transitions) - 1)

        # A Kalman step for each pair.
        best = -np.inf
        for j in range(R):
            for i in range(R):
                last = filtered[t - 1, i] if t else system.p0[i]
                weights[j, i] = last * system.transitions[chain, i, j]
                predicted[t, j] += weights[j, i]
                move = i * R + j
                _predict(
                    system, move, means[before], covariances[before], i, a[j, i], P[j, i], spare
                )
                fits[j, i] = _observe(data, t, system.noise[j], a[j, i], P[j, i], work)
                if weights[j, i] > 0.0:
                    best = max(best, fits[j, i])

        # Bayes' rule, relative to the best fit so that nothing underflows.
        total = 0.0
        for j in range(R):
            for i in range(R):
                weights[j, i] *= math.exp(min(fits[j, i] - best, 0.0))
                total += weights[j, i]
        log_densities[t] = best + math.log(total)
        for j in range(R):
            for i in range(R):
                weights[j, i] /= total
                filtered[t, j] += weights[j, i]
                weights[j, i] += _LEAST_PROBABILITY
            _collapse(weights[j], a[j], P[j], means[after, j], covariances[after, j])
    return log_densities, predicted, filtered, means, covariances


@lean_inline
def _solve(A: np.ndarray, B: np.ndarray, diagonal: np.ndarray) -> None:
    """Replace ``B`` by a solution of ``A X = B``, for a covariance matrix that may be singular."""
    m = len(A)
    for k in range(m):
        diagonal[k] = A[k, k]
    for k in range(m):
        inverse = 1.0 / A[k, k] if A[k, k] > _KNOWN * diagonal[k] else 0.0
        for j in range(m):
            A[k, j] *= inverse
            B[k, j] *= inverse
        for i in range(m):
            factor = A[i, k]
            if i != k and factor != 0.0:
                for j in range(k, m):
                    A[i, j] -= factor * A[k, j]
                for j in range(m):
                    B[i, j] -= factor * B[k, j]


@lean_inline
def _product(A: np.ndarray, B: np.ndarray, out: np.ndarray) -> None:
    """Put ``A B`` into ``out``, skipping the zeros of ``A``."""
    m = len(A)
    for i in range(m):
        for j in range(m):
            out[i, j] = 0.0
        for k in range(m):
            factor = A[i, k]
            if factor != 0.0:
                for j in range(m):
                    out[i, j] += factor * B[k, j]


@kernel
def run_smoother(
    system: SwitchingSystem, means: np.ndarray, covariances: np.ndarray, onward: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The state in each regime given the whole sample, from the filter's.

    ``onward[t, i, j]`` is in proportion to the probability, given the whole sample, of the move
    from ``i`` in ``t`` to ``j``. With the prediction ``(a, P)`` for that move, and the filter's
    state ``(m, C)`` in ``t``, it takes the step of Rauch, Tung and Striebel (1965),

        G = P^-1 T C,    m + G'(smoothed mean - a),    C + G'(smoothed covariance - P) G

    and collapses the moves that begin in ``i``.
    """
    n = len(means) - 1
    R, m = system.a0.shape
    smoothed = means[1:].copy()
    spreads = covariances[1:].copy()
    by_move = np.zeros((R, m))
    spread_by_move = np.zeros((R, m, m))
    weights = np.zeros(R)
    a = np.zeros(m)
    diagonal = np.zeros(m)
    P = np.zeros((m, m))
    G = np.zeros((m, m))
    excess = np.zeros((m, m))
    spare = np.zeros((m, m))
    for t in range(n - 2, -1, -1):
        if t % STRIDE == 0:
            checkpoint()
        for i in range(R):
            for j in range(R):
                move = i * R + j
                weights[j] = onward[t, i, j] + _LEAST_PROBABILITY
                _predict(system, move, means[t + 1], covariances[t + 1], i, a, P, spare)
                for u in range(m):
                    for v in range(m):
                        excess[u, v] = spreads[t + 1, j, u, v] - P[u, v]
                _product(system.T[move], covariances[t + 1, i], G)
                _solve(P, G, diagonal)
                _product(excess, G, spare)
                for u in range(m):
                    by_move[j, u] = means[t + 1, i, u]
                    for v in range(m):
                        spread_by_move[j, u, v] = covariances[t + 1, i, u, v]
                for k in range(m):
                    for u in range(m):
                        by_move[j, u] += G[k, u] * (smoothed[t + 1, j, k] - a[k])
                        for v in range(m):
                            spread_by_move[j, u, v] += G[k, u] * spare[k, v]
            _collapse(weights, by_move, spread_by_move, smoothed[t, i], spreads[t, i])
    return smoothed, spreads
