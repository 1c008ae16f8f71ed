"""Many series as a few observations of the factors (Jungbacker and Koopman 2015).

A series is ``y[t] = l'f[t] + u[t]``, where ``u[t] = rho u[t - 1] + e`` and ``Var e = s``. If it was
last seen ``g`` periods ago,

    y[t] - rho^g y[t - g] = l'f[t] - rho^g l'f[t - g] + error,    Var = s (1 - rho^2g) / (1 - rho^2)

These errors are independent. With ``z`` for the loadings on the state and ``h`` for that variance,
a period's series tell the state only ``A = sum z z' / h`` and ``b = sum z y / h``. So with
``A = L L'`` the rows of ``L^-1 b = L' state + unit noise`` take their place, however many series
there are, and the rest of their density is a constant.
"""

import math

import numpy as np

from skregime.kernels.shared.interrupts import STRIDE, checkpoint
from skregime.kernels.shared.jit import kernel

_LOG_TWO_PI = math.log(2 * math.pi)
# A direction is unobserved if the earlier ones leave less than this share of its information.
_UNOBSERVED = 1e-12


@kernel
def collapse(
    y: np.ndarray, loadings: np.ndarray, rho: np.ndarray, variances: np.ndarray, depth: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each period's collapsed values, NaN where it has fewer; their loadings; and the constant.

    The state is the factors of ``depth`` periods, the latest first. After a gap that reaches
    further back, a series' own error starts afresh.
    """
    n, k = y.shape
    r = loadings.shape[1]
    size = r * depth
    most = min(size, k)
    values = np.full((n, most), np.nan)
    Z = np.zeros((n, most, size))
    constants = np.zeros(n)
    last_seen = np.full(k, -depth)
    log_variances = np.log(variances)
    A = np.zeros((size, size))
    b = np.zeros(size)
    diagonal = np.zeros(size)
    for t in range(n):
        if t % STRIDE == 0:
            checkpoint()
        for i in range(size):
            b[i] = 0.0
            for j in range(i + 1):
                A[i, j] = 0.0

        # Add up the series' information, in the lower triangle.
        misfit = 0.0
        for s in range(k):
            if math.isnan(y[t, s]):
                continue
            gap = t - last_seen[s]
            last_seen[s] = t
            carried = 0.0
            value = y[t, s]
            back = 0
            if gap < depth:
                carried = rho[s] ** gap
                value -= carried * y[t - gap, s]
                back = r * gap
            h = variances[s]
            if gap == 1 and depth > 1:
                misfit += log_variances[s]
            else:
                h *= (1.0 - carried * carried) / (1.0 - rho[s] * rho[s])
                misfit += math.log(h)
            misfit += _LOG_TWO_PI + value * value / h
            for i in range(r):
                weighted = loadings[s, i] / h
                b[i] += weighted * value
                b[back + i] -= carried * weighted * value
                for j in range(r):
                    product = weighted * loadings[s, j]
                    A[i, j] += product
                    A[back + i, j] -= carried * product
                    A[back + i, back + j] += carried * carried * product

        # Cholesky's factor, without the directions that are not observed.
        for i in range(size):
            diagonal[i] = A[i, i]
        row = 0
        for i in range(size):
            if row == most or not A[i, i] > _UNOBSERVED * diagonal[i]:
                continue
            root = math.sqrt(A[i, i])
            values[t, row] = b[i] / root
            for j in range(i, size):
                Z[t, row, j] = A[j, i] / root
            for j in range(i + 1, size):
                b[j] -= Z[t, row, j] * values[t, row]
                for other in range(i + 1, j + 1):
                    A[j, other] -= Z[t, row, j] * Z[t, row, other]
            misfit -= _LOG_TWO_PI + values[t, row] * values[t, row]
            row += 1
        constants[t] = -0.5 * misfit
    return values, Z, constants
