"""Variable projection for smooth-transition regressions.

The coefficients are concentrated out, which leaves ``theta``: the logarithm of a slope ``a``,
then the thresholds ``c``. The transition is ``F(u)`` with ``u = a (z - c)``, where ``z`` is
sorted and standardised. Only observations near a threshold are visited; the others belong
wholly to one regime, and their cross-products come from running sums.
"""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.regression.moments import (
    BLOCK,
    COLLINEAR,
    add_moments,
    eliminate,
    factor_regimes,
    substitute,
)
from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import helper, inline, lean_helper, sweeping_kernel
from skregime.kernels.shared.transitions import EXPONENTIAL, LOGISTIC, step

# A transition within exp(-tail) of 0 or 1 counts as complete. The tail is rough on the grid,
_ROUGH = 9.0
# and reaches rounding error afterwards.
_EXACT = 36.0
_MOST_ITERATIONS = 200
#: The Taylor coefficients of exp(x / 64), from the highest power down.
_SERIES = tuple(1.0 / (math.factorial(k) * 64**k) for k in range(13, -1, -1))
#: A descent has converged when a step promises less than this share of the sum of squares.
_TOLERANCE = 1e-12
#: The damping after a step fails is at least this,
_FIRST_DAMPING = 1e-3
#: and beyond this the descent gives up.
_MOST_DAMPING = 1e20
#: After a step succeeds, a damping of no more than this is dropped.
_NEGLIGIBLE_DAMPING = 1e-6


class SmoothRegression(NamedTuple):
    """The data as in ``moments``, with its ``running_moments``."""

    Z: np.ndarray
    z: np.ndarray
    running: np.ndarray
    regime_of: np.ndarray
    column_of: np.ndarray
    targets: int
    function: int
    held: np.ndarray  # One target's coefficients, NaN where free; empty if none is held.


@inline
def _exp(x: float) -> float:
    """The exponential of ``x`` clipped to 40 in size, as the 64th power of a Taylor polynomial.

    Unlike the C library's it vectorises. The relative error is below 1e-11 at the ends of the
    range and about 1e-14 in the middle.
    """
    x = min(max(x, -40.0), 40.0)
    value = 0.0
    for term in _SERIES:
        value = value * x + term
    for _ in range(6):
        value *= value
    return value


@inline
def _stride(n: int) -> int:
    """A multiple of what one pass of a vectorised loop takes."""
    return 32 * (1 + n // 8192)


@sweeping_kernel
def running_moments(Z: np.ndarray) -> np.ndarray:
    """The cross-products of the observations before each multiple of the stride."""
    size, n = Z.shape
    stride = _stride(n)
    ones = np.ones(n)
    running = np.zeros(((n + stride - 1) // stride + 1, size, size))
    for block in range(1, len(running)):
        for i in range(size):
            for j in range(i + 1):
                running[block, i, j] = running[block - 1, i, j]
        add_moments(Z, (block - 1) * stride, min(block * stride, n), ones, running[block])
    return running


@inline
def _count_below(z: np.ndarray, value: float) -> int:
    """How many of the sorted ``z`` are below ``value``, by bisection."""
    low = 0
    high = len(z)
    while low < high:
        middle = (low + high) // 2
        if z[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@lean_helper
def _add_powers(
    Z: np.ndarray, first: int, stop: int, weight: np.ndarray, once: np.ndarray, twice: np.ndarray
) -> None:
    """``add_moments`` for the weight and for its square, in one pass over memory."""
    for begin in range(first, stop, BLOCK):
        for i in range(len(Z)):
            for j in range(i + 1):
                linear = square = 0.0
                for t in range(np.uint64(begin), np.uint64(min(begin + BLOCK, stop))):
                    term = Z[i, t] * Z[j, t] * weight[t]
                    linear += term
                    square += term * weight[t]
                once[i, j] += linear
                twice[i, j] += square


@inline
def _hold(A: np.ndarray, held: np.ndarray) -> None:
    """Take what the held coefficients explain from the target, and their variables from ``A``."""
    K = len(held)
    for p in range(K):
        if not math.isnan(held[p]):
            A[K, K] += held[p] * (held[p] * A[p, p] - 2.0 * A[K, p])
            for q in range(K):
                A[K, q] -= held[p] * A[max(p, q), min(p, q)]
                A[max(p, q), min(p, q)] = 0.0
            A[K, p] = 0.0


@lean_helper
def _evaluate(
    model: SmoothRegression,
    theta: np.ndarray,
    tail: float,
    W: np.ndarray,
    M: np.ndarray,
    A: np.ndarray,
) -> tuple[float, int, int]:
    """The sum of squared residuals, and the span of observations in transition.

    Leaves their regime weights in ``W``, whose last row is working space, and the factored
    normal equations in ``A``.
    """
    Z, z, running, regime_of, column_of, targets, function, held = model
    size, n = Z.shape
    R = len(theta)
    a = math.exp(theta[0])
    # Find the rows in transition, and widen their span to multiples of the stride. The tails
    # fall as exp(-u), exp(-u**2) and, for the probit, exp(-u**2 / 2).
    if function == LOGISTIC:
        reach = tail
    elif function == EXPONENTIAL:
        reach = math.sqrt(tail)
    else:
        reach = math.sqrt(2 * tail)
    stride = _stride(n)
    below = _count_below(z, theta[1] - reach / a)
    above = _count_below(z, theta[R - 1] + reach / a)
    before = below // stride
    after = (above + stride - 1) // stride
    first = min(before * stride, n)
    stop = min(after * stride, n)
    rows = range(np.uint64(first), np.uint64(stop))
    # A regime's weight is the transition at its lower threshold less that at its upper one.
    for t in rows:
        W[0, t] = 1.0
    for r in range(1, R):
        c = theta[r]
        if function == LOGISTIC:
            for t in rows:
                W[r, t] = 1.0 / (1.0 + _exp(a * (c - z[t])))
        elif function == EXPONENTIAL:
            for t in rows:
                W[r, t] = 1.0 - _exp(-((a * (z[t] - c)) ** 2))
        else:
            for t in rows:
                W[r, t] = step(function, z[t] - c, a)
        # Cutting the tails by value keeps the result apart from where the blocks happen to end.
        for t in range(np.uint64(first), np.uint64(below)):
            W[r, t] = 1.0 if function == EXPONENTIAL else 0.0
        for t in range(np.uint64(above), np.uint64(stop)):
            W[r, t] = 1.0
        for t in rows:
            W[r - 1, t] -= W[r, t]
    # M[r, s] is to hold the cross-products weighted by W[r] W[s], but M[r, 0] first gathers those
    # weighted by W[r] alone. Start with the rows outside the span that are in the last regime.
    for i in range(size):
        for j in range(i + 1):
            last = running[-1, i, j] - running[after, i, j]
            if function == EXPONENTIAL:
                last += running[before, i, j]
            for r in range(1, R):
                for s in range(r + 1):
                    M[r, s, i, j] = last if r == R - 1 and (s == 0 or s == r) else 0.0
    # Add the rows in transition.
    for r in range(1, R):
        _add_powers(Z, first, stop, W[r], M[r, 0], M[r, r])
        for s in range(1, r):
            for t in rows:
                W[R, t] = W[r, t] * W[s, t]
            add_moments(Z, first, stop, W[R], M[r, s])
    # Weights sum to one, so the first regime's cross-products follow from the others'.
    for i in range(size):
        for j in range(i + 1):
            M[0, 0, i, j] = running[-1, i, j]
            for r in range(1, R):
                M[0, 0, i, j] -= M[r, 0, i, j]
                for s in range(1, R):
                    M[r, 0, i, j] -= M[max(r, s), min(r, s), i, j]
                M[0, 0, i, j] -= M[r, 0, i, j]
    # If all variables count as targets, the equations are only set up.
    K = len(held)
    ssr = factor_regimes(M, regime_of, column_of, K + targets, A, COLLINEAR * n)
    if K:
        _hold(A, held)
        eliminate(A, K + 1, K, COLLINEAR * n)
        ssr = A[K, K]
    return ssr, first, stop


@helper
def _workspace(model: SmoothRegression, R: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size, n = model.Z.shape
    K = len(model.regime_of)
    return np.zeros((R + 1, n)), np.zeros((R, R, size, size)), np.zeros((K, K))


@sweeping_kernel
def grid_ssr(model: SmoothRegression, points: np.ndarray, exact: bool) -> np.ndarray:
    """The sum of squared residuals at each row of ``points``; unless ``exact``, to a few digits."""
    W, M, A = _workspace(model, points.shape[1])
    ssr = np.zeros(len(points))
    tail = _EXACT if exact else _ROUGH
    for number in range(len(points)):
        checkpoint()
        ssr[number] = _evaluate(model, points[number], tail, W, M, A)[0]
    return ssr


@helper
def _add_derivatives(
    model: SmoothRegression, target: int, theta: np.ndarray, first: int, stop: int, work: tuple
) -> None:
    """Add half the gradient and half the Hessian of one target's concentrated sum of squares.

    With ``S`` that sum and ``b`` the coefficients, the Hessian is ``S_tt - S_tb inv(S_bb) S_bt``.
    """
    Z, z, _, regime_of, column_of, targets, function, held = model
    W, A, gradient, H = work
    k = len(Z) - targets
    R = len(theta)
    K = len(regime_of) - targets
    a = math.exp(theta[0])
    # The coefficients, by back substitution in the factored normal equations.
    beta = np.zeros(K)
    coefficients = np.zeros((R, k))
    for p in range(K - 1, -1, -1):
        if A[p, p] > 0:
            total = A[K + target, p]
            for q in range(p + 1, K):
                total -= A[q, p] * beta[q]
            beta[p] = total / A[p, p]
        elif len(held) and not math.isnan(held[p]):
            beta[p] = held[p]
        for r in range(R):
            if regime_of[p] < 0 or regime_of[p] == r:
                coefficients[r, column_of[p]] = beta[p]
    # Sum the gradient, S_tt and S_tb (in ``cross``) over the rows in transition.
    fitted = np.zeros(R)
    J = np.zeros(R)  # The derivatives of the fitted value in theta,
    dW = np.zeros((R, R))  # and those of each regime's weight.
    cross = np.zeros((R, R, k))
    for t in range(np.uint64(first), np.uint64(stop)):
        e = Z[k + target, t]
        for r in range(R):
            total = 0.0
            for i in range(np.uint64(k)):
                total += coefficients[r, i] * Z[i, t]
            fitted[r] = total
            e -= W[r, t] * total
        F = J[0] = dW[0, R - 1] = 0.0
        for r in range(R - 1, 0, -1):
            F += W[r, t]
            u = a * (z[t] - theta[r])
            jump = fitted[r] - fitted[r - 1]
            # The first and second derivatives of F in u.
            if function == LOGISTIC:
                slope = F * (1 - F)
                bend = slope * (1 - 2 * F)
            elif function == EXPONENTIAL:
                slope = 2 * u * (1 - F)
                bend = (2 - 4 * u * u) * (1 - F)
            else:
                slope = math.exp(-0.5 * u * u) / math.sqrt(2 * math.pi)
                bend = -u * slope
            J[0] += jump * slope * u
            J[r] = -jump * slope * a
            dW[0, r] += slope * u
            dW[0, r - 1] = -slope * u
            dW[r, r] = -slope * a
            dW[r, r - 1] = slope * a
            H[0, 0] -= e * jump * u * (bend * u + slope)
            H[r, 0] += e * jump * a * (bend * u + slope)
            H[r, r] -= e * jump * a * a * bend
        for m in range(R):
            gradient[m] -= e * J[m]
            for other in range(m + 1):
                H[m, other] += J[m] * J[other]
            for r in range(R):
                total = W[r, t] * J[m] - e * dW[m, r]
                for i in range(np.uint64(k)):
                    cross[m, r, i] += total * Z[i, t]
    # Subtract S_tb inv(S_bb) S_bt.
    mixed = np.zeros((R, K))
    for m in range(R):
        for p in range(K):
            for r in range(R):
                if regime_of[p] < 0 or regime_of[p] == r:
                    mixed[m, p] += cross[m, r, column_of[p]]
            beta[p] = mixed[m, p]
        substitute(A, beta)
        for other in range(m + 1):
            for p in range(K):
                H[m, other] -= mixed[other, p] * beta[p]


@sweeping_kernel
def descend(
    model: SmoothRegression, theta: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[float, bool]:
    """Move ``theta`` to a minimum within its bounds by damped Newton steps.

    Returns the sum of squared residuals and whether the steps converged.
    """
    R = len(theta)
    W, M, A = _workspace(model, R)
    ssr, first, stop = _evaluate(model, theta, _EXACT, W, M, A)
    unit = np.zeros(R)
    move = np.zeros(R)
    trial = np.zeros(R)
    B = np.zeros((R, R))
    damping = 0.0
    for _ in range(_MOST_ITERATIONS):
        gradient = np.zeros(R)
        H = np.zeros((R, R))
        for target in range(model.targets):
            _add_derivatives(model, target, theta, first, stop, (W, A, gradient, H))
        # A threshold's natural step is the width of the transition. Held parameters get none.
        size = 0.0
        for m in range(R):
            held = theta[m] <= low[m] if gradient[m] > 0 else theta[m] >= high[m]
            unit[m] = 0.0 if held else (min(math.exp(-theta[0]), 1.0) if m else 1.0)
            size += abs(H[m, m]) * unit[m] * unit[m] + abs(gradient[m]) * unit[m]
        if not size > 0:
            return ssr, size == 0
        # Raise the damping until the Hessian is positive definite and its step lowers the sum.
        while True:
            checkpoint()
            for m in range(R):
                move[m] = -gradient[m] * unit[m]
                for other in range(m + 1):
                    B[m, other] = H[m, other] * unit[m] * unit[other]
                B[m, m] += damping * size if unit[m] > 0 else 1.0
            eliminate(B, R, R, 0.0)
            substitute(B, move)
            definite = True
            longest = 0.0
            promised = 0.0
            for m in range(R):
                definite &= B[m, m] > 0
                longest = max(longest, abs(move[m]))
                promised -= gradient[m] * unit[m] * move[m]
            # Move by at most one natural step, and stay within the bounds.
            for m in range(R):
                trial[m] = theta[m] + unit[m] * move[m] / max(longest, 1.0)
                trial[m] = min(max(trial[m], low[m]), high[m])
            if definite:
                # The second term is the rounding error of the sum of squares.
                if promised <= _TOLERANCE * ssr + 1e-15 * len(model.z):
                    for m in range(R if longest < 1e-3 else 0):
                        theta[m] = trial[m]
                    return ssr, True
                value, first, stop = _evaluate(model, trial, _EXACT, W, M, A)
                if value < ssr:
                    break
            if damping > _MOST_DAMPING:
                return ssr, False
            damping = max(4 * damping, _FIRST_DAMPING)
        ssr = value
        damping = damping / 8 if damping > _NEGLIGIBLE_DAMPING else 0.0
        for m in range(R):
            theta[m] = trial[m]
    return ssr, False
