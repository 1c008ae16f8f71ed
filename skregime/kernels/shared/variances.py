"""The variances of a model's errors, and their likelihood with its gradient.

    h[t] = base[t] + alpha min(e[t-1] ** 2, CAP h[t-1]) + beta h[t-1]

A constant or a regime's variance has only a ``base``. A missing error counts as ``sqrt(h)``, and
so does the one before the first, whose variance is ``start``.
"""

import math

import numpy as np

from skregime.kernels.shared.jit import inline, kernel
from skregime.kernels.shared.student import df_score, log_kernel, tail, weight

#: No error raises the next variance by more than one of five standard deviations would.
CAP = 25.0


@inline
def news(error: float, variance: float) -> float:
    """What stands for the squared error in the next variance."""
    return variance if np.isnan(error) else min(error * error, CAP * variance)


@kernel
def run_variances(
    errors: np.ndarray, base: np.ndarray, alpha: float, beta: float, start: float
) -> np.ndarray:
    """The variance of each error."""
    h = np.empty(len(errors))
    carried = (alpha + beta) * start
    for t in range(len(errors)):
        h[t] = base[t] + carried
        carried = alpha * news(errors[t], h[t]) + beta * h[t] if alpha + beta > 0.0 else 0.0
    return h


@kernel
def misfit(
    errors: np.ndarray,
    counted: np.ndarray,
    base: np.ndarray,
    alpha: float,
    beta: float,
    start: float,
    df: float,
) -> tuple:
    """Minus the log-likelihood of the ``counted`` errors, less the density's constant.

    The errors are normal if ``df`` is infinite, and otherwise Student's. The value is followed by
    its derivatives in each error, each base, alpha, beta and ``df``, from one backward pass.
    """
    n = len(errors)
    h = run_variances(errors, base, alpha, beta, start)
    by_error = np.zeros(n)
    by_base = np.zeros(n)
    by_alpha = by_beta = later = log_h = log_tails = weighted = 0.0
    inverse_spread = 1.0 / (df - 2.0)
    variances = tails = 1.0  # Logarithms are slow, so they are taken of running products.
    for t in range(n - 1, -1, -1):
        error = errors[t]
        square = news(errors[t], h[t])
        inverse = 1.0 / h[t]
        by_alpha = by_alpha + later * square
        by_beta = by_beta + later * h[t]
        if square == error * error:
            by_error[t] = 2.0 * alpha * error * later
            later = beta * later
        else:
            later *= beta + alpha * square * inverse
        if counted[t]:
            distance = error * error * inverse
            share = 1.0
            if not math.isinf(df):
                share = weight(distance, df, inverse_spread, 1)
                tails *= tail(distance, inverse_spread)
            weighted += share * distance
            by_error[t] += share * error * inverse
            later += 0.5 * (1.0 - share * distance) * inverse
            variances *= h[t]
        by_base[t] = later
        if t % 8 == 0:
            log_h += math.log(variances)
            log_tails += math.log(tails)
            variances = tails = 1.0
    value = 0.5 * log_h + (0.5 * weighted if math.isinf(df) else -log_kernel(log_tails, df, 1))
    by_df = -df_score(weighted, log_tails, inverse_spread)
    by_alpha = by_alpha + later * start
    by_beta = by_beta + later * start
    return value, by_error, by_base, by_alpha, by_beta, by_df


@kernel
def accumulate(drive: np.ndarray, carry: np.ndarray) -> None:
    """Add to each row of ``drive`` the one before it times that row's ``carry``, in place."""
    for t in range(1, len(drive)):
        for j in range(drive.shape[1]):
            drive[t, j] += carry[t - 1] * drive[t - 1, j]


@kernel
def path_variances(
    shocks: np.ndarray, first: float, omega: float, alpha: float, beta: float
) -> np.ndarray:
    """The variances along paths with these standardised shocks, ``(H, P)``."""
    horizon, n_paths = shocks.shape
    h = np.full(shocks.shape, first)
    for t in range(1, horizon):
        for p in range(n_paths):
            h[t, p] = omega + (alpha * news(shocks[t - 1, p], 1.0) + beta) * h[t - 1, p]
    return h
