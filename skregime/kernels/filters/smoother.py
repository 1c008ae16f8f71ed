"""The exact diffuse smoother that goes with ``kalman.run_filter``.

The backward recursions are expanded in powers of ``1 / kappa``: ``r[0]``, ``r[1]`` and ``N[0]``
to ``N[2]`` (Durbin and Koopman 2012, sections 5.3 and 6.4). With ``L = I - K z'``, each element
of an observation that is not diffuse, and then each period, takes them back by

    r = z v / F + L'r,      N = z z' / F + L'N L
    r = T'r,                N = T'N T

The smoothed state is ``a + P r[0] + Pinf r[1]``. Its covariance is ``P - P N[0] P``, less
``P N[1] Pinf``, its transpose and ``Pinf N[2] Pinf`` while anything is diffuse.
"""

import numpy as np

from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import helper, kernel


@helper
def _add_product(out: np.ndarray, A: np.ndarray, N: np.ndarray, B: np.ndarray, sign: float) -> None:
    """Add ``sign * A' N B`` to ``out``."""
    m = len(N)
    row = np.zeros(m)
    for i in range(m):
        row.fill(0.0)
        for k in range(m):
            if N[i, k] != 0.0:
                for j in range(m):
                    row[j] += N[i, k] * B[k, j]
        for k in range(m):
            if A[i, k] != 0.0:
                for j in range(m):
                    out[k, j] += sign * A[i, k] * row[j]


@helper
def _carry_back(r: np.ndarray, N: np.ndarray, L: np.ndarray, orders: int) -> tuple:
    """Multiply out ``L' r`` and ``L' N L``, where ``L`` is ``L[0] + L[1] / kappa``."""
    m = r.shape[1]
    r_new = np.zeros((2, m))
    N_new = np.zeros((3, m, m))
    for order in range(orders):
        for p in range(min(order + 1, len(L))):
            for q in range(min(order - p + 1, len(L))):
                _add_product(N_new[order], L[p], N[order - p - q], L[q], 1.0)
            for i in range(m if order < 2 else 0):
                for j in range(m):
                    r_new[order, i] += L[p, j, i] * r[order - p, j]
    return r_new, N_new


@kernel
def run_smoother(
    v: np.ndarray,
    F: np.ndarray,
    Finf: np.ndarray,
    K: np.ndarray,
    a: np.ndarray,
    P: np.ndarray,
    Pinf: np.ndarray,
    settled: int,
    Z: np.ndarray,
    T: np.ndarray,
) -> tuple:
    """Smooth the filter's output; see ``filters.kalman.Smoothed`` for the results."""
    n, k, m = K.shape
    mean = np.zeros((n, m))
    V = np.zeros((n, m, m))
    r_after = np.zeros((n, m))
    N_after = np.zeros((n, m, m))
    r = np.zeros((2, m))
    N = np.zeros((3, m, m))
    L = np.zeros((2, m, m))
    for t in range(n - 1, -1, -1):
        checkpoint()
        orders = 3 if t < settled else 1
        tt = min(t, len(T) - 1)
        z = Z[min(t, len(Z) - 1)]
        for i in range(m):
            r_after[t, i] = r[0, i]
            for j in range(m):
                N_after[t, i, j] = N[0, i, j]
        r, N = _carry_back(r, N, T[tt : tt + 1], orders)
        # The covariance with each observation, given the ones before it in the same period.
        M = np.zeros((k, m))
        current = P[t].copy()
        for s in range(k):
            for i in range(m):
                for j in range(m):
                    M[s, i] += current[i, j] * z[s, j]
            for i in range(m):
                for j in range(m):
                    gi = K[t, s, i]
                    gj = K[t, s, j]
                    current[i, j] += gi * (gj * F[t, s] - M[s, j]) - M[s, i] * gj
        for s in range(k - 1, -1, -1):
            f = F[t, s]
            finf = Finf[t, s]
            if np.isnan(v[t, s]) or not (finf > 0.0 or f > 0.0):
                continue
            for i in range(m):
                for j in range(m):
                    L[0, i, j] = (1.0 if i == j else 0.0) - K[t, s, i] * z[s, j]
                    L[1, i, j] = (K[t, s, i] * f - M[s, i]) * z[s, j] / finf if finf else 0.0
            r, N = _carry_back(r, N, L, orders)
            order, variance = (1, finf) if finf else (0, f)
            for i in range(m):
                r[order, i] += z[s, i] * v[t, s] / variance
                for j in range(m):
                    N[order, i, j] += z[s, i] * z[s, j] / variance
                    if finf:
                        N[2, i, j] -= z[s, i] * z[s, j] * f / (finf * finf)
        for i in range(m):
            mean[t, i] = a[t, i]
            for j in range(m):
                mean[t, i] += P[t, i, j] * r[0, j] + Pinf[t, i, j] * r[1, j]
                V[t, i, j] = P[t, i, j]
        for p in range(2 if t < settled else 1):
            for q in range(2 if t < settled else 1):
                _add_product(V[t], Pinf[t] if p else P[t], N[p + q], Pinf[t] if q else P[t], -1.0)
    return mean, V, r_after, N_after
