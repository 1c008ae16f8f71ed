"""Cross-products and normal equations of regressions whose coefficients depend on a regime.

``Z`` has a row for each regressor, then one for each of ``targets``, and a column for each
observation. Coefficient ``p`` multiplies row ``column_of[p]`` in regime ``regime_of[p]``, or in
all regimes if that is -1; the last entries of both stand for the targets. Sums of squares are added
over the targets. Symmetric matrices are held in their lower triangle.
"""

import numpy as np

from skregime.kernels.shared.interrupts import WIDE, checkpoint
from skregime.kernels.shared.jit import lean_helper, sweeping_kernel

#: A standardised column is collinear if the others leave less than this of its mean square.
COLLINEAR = 1e-11
#: Observations are visited this many at a time, so that they stay in the cache.
BLOCK = 512


@lean_helper
def _triple_sum(u: np.ndarray, v: np.ndarray, w: np.ndarray, first: int, stop: int) -> float:
    total = 0.0
    for t in range(np.uint64(first), np.uint64(stop)):
        total += u[t] * v[t] * w[t]
    return total


@lean_helper
def add_moments(Z: np.ndarray, first: int, stop: int, weight: np.ndarray, M: np.ndarray) -> None:
    """Add the weighted cross-products of observations ``first`` up to ``stop`` to ``M``."""
    for begin in range(first, stop, BLOCK):
        if len(Z) > WIDE:
            checkpoint()
        end = min(begin + BLOCK, stop)
        for i in range(len(Z)):
            for j in range(i + 1):
                M[i, j] += _triple_sum(weight, Z[i], Z[j], begin, end)


@lean_helper
def eliminate(A: np.ndarray, size: int, count: int, floor: float) -> None:
    """Regress the rest of the first ``size`` variables on the first ``count``, in place.

    A variable whose pivot is not above ``floor`` is left out, and its column becomes zero.
    """
    for p in range(np.uint64(count)):
        if size > WIDE:
            checkpoint()
        after = p + np.uint64(1)
        end = np.uint64(size)
        if A[p, p] > floor:
            inverse = 1.0 / A[p, p]
            for i in range(after, end):
                factor = A[i, p] * inverse
                for j in range(after, i + np.uint64(1)):
                    A[i, j] -= factor * A[j, p]
        else:
            for i in range(p, end):
                A[i, p] = 0.0


@lean_helper
def substitute(A: np.ndarray, b: np.ndarray) -> None:
    """Overwrite ``b`` with the solution of equations that ``eliminate`` has factored."""
    for p in range(len(b)):
        if A[p, p] > 0:
            for i in range(p + 1, len(b)):
                b[i] -= A[i, p] * b[p] / A[p, p]
    for p in range(len(b) - 1, -1, -1):
        for i in range(p + 1, len(b)):
            b[p] -= A[i, p] * b[i]
        b[p] = b[p] / A[p, p] if A[p, p] > 0 else 0.0


@lean_helper
def factor_regimes(
    M: np.ndarray,
    regime_of: np.ndarray,
    column_of: np.ndarray,
    targets: int,
    A: np.ndarray,
    floor: float,
) -> float:
    """Factor the normal equations into ``A``, and return the sum of squared residuals.

    ``M[r, s]`` holds the cross-products weighted by the weights of regimes ``r`` and ``s``.
    """
    size = len(regime_of)
    R = len(M)
    for p in range(size):
        for q in range(p + 1):
            i = np.uint64(max(column_of[p], column_of[q]))
            j = np.uint64(min(column_of[p], column_of[q]))
            # The common coefficients come last, so q's regime is at most p's, if p has one.
            if regime_of[p] >= 0:
                A[p, q] = M[np.uint64(regime_of[p]), np.uint64(regime_of[q]), i, j]
                continue
            total = 0.0
            for s in range(max(regime_of[q], 0), R if regime_of[q] < 0 else regime_of[q] + 1):
                for r in range(R):
                    total += M[max(r, s), min(r, s), i, j]
            A[p, q] = total
    eliminate(A, size, size - targets, floor)
    ssr = 0.0
    for p in range(size - targets, size):
        ssr += A[p, p]
    return ssr


@sweeping_kernel
def standardise(
    Z: np.ndarray, weight: np.ndarray, centred: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centre, scale and weight ``Z`` in place; ``weight`` averages one.

    Returns the centres, the scales, and which regressors the ones before them do not explain.
    """
    size, n = Z.shape
    centre = np.zeros(size)
    scale = np.zeros(size)
    root = np.zeros(n)
    start = np.int64(0)
    for t in range(n):
        root[t] = np.sqrt(weight[t])
    for i in range(size):
        for _ in range(2 * centred[i]):  # The second round removes the first's rounding error.
            mean = _triple_sum(root, root, Z[i], start, n) / n
            centre[i] += mean
            for t in range(n):
                Z[i, t] -= mean
        spread = np.sqrt(_triple_sum(weight, Z[i], Z[i], start, n) / n)
        scale[i] = 1.0
        inverse = 0.0
        if not spread <= 1e-14 * abs(centre[i]):  # That little is the rounding of a constant.
            scale[i] = spread
            inverse = 1.0 / spread
        for t in range(n):
            Z[i, t] *= inverse * root[t]
    M = np.zeros((size, size))
    add_moments(Z, start, n, np.ones(n), M)
    eliminate(M, size, size - 1, COLLINEAR * n)
    independent = np.empty(size - 1, dtype=np.bool_)
    for i in range(size - 1):
        independent[i] = M[i, i] > 0
    return centre, scale, independent


@sweeping_kernel
def solve_regimes(
    Z: np.ndarray, W: np.ndarray, regime_of: np.ndarray, column_of: np.ndarray, targets: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Least squares given the regimes' weights ``W``, ``(R, n)``.

    Returns the coefficients, which of them are identified, and the residuals; the first and the
    last have a row for each target.
    """
    size, n = Z.shape
    R = len(W)
    K = len(regime_of) - targets
    V = K + targets
    M = np.zeros((R, R, size, size))
    A = np.zeros((V, V))
    product = np.zeros(n)
    for first in range(0, n, BLOCK):
        stop = min(first + BLOCK, n)
        for r in range(R):
            for s in range(r + 1):
                present = False
                for t in range(first, stop):
                    product[t] = W[r, t] * W[s, t]
                    present |= product[t] != 0
                if present:
                    add_moments(Z, first, stop, product, M[r, s])
    factor_regimes(M, regime_of, column_of, targets, A, COLLINEAR * n)
    errors = np.empty((targets, n))
    betas = np.zeros((targets, K))
    change = np.zeros(K)
    ones = np.ones(n)
    # The second round regresses the residuals again, which wins back the digits that normal
    # equations lose. The third only computes the final residuals.
    for turn in range(3 * targets):
        target = turn // 3
        remaining = 2 - turn % 3
        residuals = errors[target]
        beta = betas[target]
        for first in range(0, n, BLOCK):
            stop = min(first + BLOCK, n)
            rows = range(np.uint64(first), np.uint64(stop))
            for t in rows:
                residuals[t] = Z[size - targets + target, t]
            for p in range(K):
                weight = ones if regime_of[p] < 0 else W[regime_of[p]]
                i = column_of[p]
                b = beta[p]
                for t in rows:
                    residuals[t] -= b * Z[i, t] * weight[t]
            for p in range(K if remaining else 0):
                weight = ones if regime_of[p] < 0 else W[regime_of[p]]
                change[p] += _triple_sum(residuals, Z[column_of[p]], weight, first, stop)
        substitute(A, change)
        for p in range(K):
            beta[p] += change[p]
            change[p] = 0.0
    identified = np.empty(K, dtype=np.bool_)
    for p in range(K):
        identified[p] = A[p, p] > 0
    return betas, identified, errors
