"""Statistics for one more threshold, for a lane of bootstrap samples at a time.

``Q``, ``(n, m)``, is an orthonormal basis of the regressors, and the residuals ``E``,
``(n, k, LANES)``, are orthogonal to it. ``order`` sorts the rows by the transition variable. Below
a cut, ``C`` is the sum of ``q q'`` and ``s`` that of ``q e'``.
"""

import numpy as np

from skregime.kernels.regression.cost import LANES, eliminate_lanes
from skregime.kernels.regression.moments import COLLINEAR
from skregime.kernels.shared.interrupts import STRIDE, WIDE, checkpoint
from skregime.kernels.shared.jit import lean_helper, sweeping_kernel


@lean_helper
def _add_row(q: np.ndarray, e: np.ndarray, C: np.ndarray, sums: np.ndarray) -> None:
    """Add ``q q'`` to ``C``, and ``e q'`` to ``sums``, which is ``s'``."""
    for i in range(len(q)):
        value = q[i]
        for j in range(len(q)):
            C[i, j] += value * q[j]
        for a in range(len(e)):
            for lane in range(LANES):
                sums[a, i, lane] += value * e[a, lane]


@sweeping_kernel
def least_determinants(
    Q: np.ndarray, order: np.ndarray, cuts: np.ndarray, E: np.ndarray, total: np.ndarray
) -> np.ndarray:
    """The smallest determinant of ``total - s' inv(C - C C) s`` over the cuts, for each lane."""
    m = Q.shape[1]
    k = E.shape[1]
    C = np.zeros((m, m))
    sums = np.zeros((k, m, LANES))
    A = np.zeros((m + k + 1, m + k, LANES))
    best = np.zeros(LANES)
    done = 0
    for lane in range(LANES):
        best[lane] = np.inf
    for number, cut in enumerate(cuts):
        if number % STRIDE == 0:
            checkpoint()
        for position in range(done, cut):
            _add_row(Q[order[position]], E[order[position]], C, sums)
        done = cut
        # The lower triangle of [[C - C C, s], [s', total]].
        for i in range(m):
            for j in range(i + 1):
                value = C[i, j]
                for h in range(m):
                    value -= C[i, h] * C[j, h]
                for lane in range(LANES):
                    A[i, j, lane] = value
        for a in range(k):
            for j in range(m):
                for lane in range(LANES):
                    A[m + a, j, lane] = sums[a, j, lane]
            for b in range(a + 1):
                for lane in range(LANES):
                    A[m + a, m + b, lane] = total[a, b, lane]
        # The determinant is the product of its last k pivots.
        eliminate_lanes(A, m + k, m + k - 1, COLLINEAR)
        for a in range(1, k):
            for lane in range(LANES):
                A[m, m, lane] *= A[m + a, m + a, lane]
        for lane in range(LANES):
            best[lane] = min(best[lane], A[m, m, lane])
    return best


@lean_helper
def _add_products(q: np.ndarray, e: np.ndarray, V: np.ndarray) -> None:
    """Add ``(e e') x (q q')`` to the lower blocks of ``V``, ``(k, k, m, m, LANES)``."""
    for a in range(len(e)):
        for b in range(a + 1):
            for i in range(len(q)):
                for j in range(len(q)):
                    value = q[i] * q[j]
                    for lane in range(LANES):
                        V[a, b, i, j, lane] += value * e[a, lane] * e[b, lane]


@lean_helper
def _score_variance(
    C: np.ndarray, low: np.ndarray, whole: np.ndarray, F: np.ndarray, out: np.ndarray
) -> None:
    """One block of ``(I - C) low (I - C) + C (whole - low) C``, which is ``low + C F + F' C``."""
    m = len(C)
    for i in range(m):
        for j in range(m):
            for lane in range(LANES):
                F[i, j, lane] = -low[i, j, lane]
            for h in range(m):
                value = 0.5 * C[h, j]
                for lane in range(LANES):
                    F[i, j, lane] += value * whole[i, h, lane]
    for i in range(m):
        for j in range(i + 1):
            for lane in range(LANES):
                out[i, j, lane] = low[i, j, lane]
            for h in range(m):
                left = C[i, h]
                right = C[j, h]
                for lane in range(LANES):
                    out[i, j, lane] += left * F[h, j, lane] + right * F[h, i, lane]


@sweeping_kernel
def robust_scores(Q: np.ndarray, order: np.ndarray, cuts: np.ndarray, E: np.ndarray) -> np.ndarray:
    """The heteroskedasticity-robust LM statistic at each cut (rows), for each lane.

    It is ``vec(s)' inv(V) vec(s)``, with the blocks of ``V`` from ``_score_variance``.
    """
    m = Q.shape[1]
    k = E.shape[1]
    size = m * k
    shape = (k, k, m, m, LANES)
    C = np.zeros((m, m))
    sums = np.zeros((k, m, LANES))
    A = np.zeros((size + 2, size + 1, LANES))
    low = np.zeros(shape)
    whole = np.zeros(shape)
    F = np.zeros(shape[2:])
    block = np.zeros(shape[2:])
    statistics = np.zeros((len(cuts), LANES))
    done = 0
    for t in range(len(Q)):
        if size > WIDE:
            checkpoint()
        _add_products(Q[t], E[t], whole)
    for number in range(len(cuts)):
        checkpoint()
        for position in range(done, cuts[number]):
            if size > WIDE:
                checkpoint()
            _add_row(Q[order[position]], E[order[position]], C, sums)
            _add_products(Q[order[position]], E[order[position]], low)
        done = cuts[number]
        # Border V with vec(s) and a zero. Elimination leaves minus the statistic in that corner.
        for a in range(k):
            for b in range(a + 1):
                _score_variance(C, low[a, b], whole[a, b], F, block)
                for i in range(m):
                    for j in range(m):
                        row = max(i, j)
                        column = min(i, j)
                        for lane in range(LANES):
                            A[a * m + i, b * m + j, lane] = block[row, column, lane]
            for j in range(m):
                for lane in range(LANES):
                    A[size, a * m + j, lane] = sums[a, j, lane]
        for lane in range(LANES):
            A[size, size, lane] = 0.0
        eliminate_lanes(A, size + 1, size, COLLINEAR)
        for lane in range(LANES):
            statistics[number, lane] = -A[size, size, lane]
    return statistics
