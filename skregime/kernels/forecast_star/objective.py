"""The sum of squares of ``recursion`` and its normal equations, for eight starts at once.

Each regime must hold ``least`` of the forecasts between its thresholds, and have a mean weight
of ``share``. A shortfall in either, times a stiffness, is one more residual. The count is made
continuous by asking how far inside the regime its ``least``-th deepest forecast lies. A middle
regime that holds forecasts also keeps the thresholds in order. Regimes are numbered high, low,
middle.
"""

from typing import NamedTuple

import numpy as np

from skregime.kernels.shared.jit import inline
from skregime.kernels.shared.lane_math import Lanes, Pointer, exp, maximum, minimum
from skregime.kernels.shared.lanes import absolute, advance, any_less, broadcast, if_less

# A penalty stops just short of its target, so the target lies this far inside the constraint.
MARGIN = 1e-4
# Rows of the Jacobian are multiplied out this many at a time, while they are in the cache.
CHUNK = 16
# A depth is about five times as large as the share of the sample that it stands for.
_PER_DEPTH = 0.2
# More missing forecasts than this are not sought one by one; their depth is extrapolated.
_SOUGHT = 6
# What ``Work.trace`` holds for each period.
_Z, _HIGH, _LOW, _HIGH_GAP, _LOW_GAP, _ERROR = range(6)
TRACED = 6
# ``Work.short`` has four parts, each with an entry for each of three regimes: the shortfall in
# weight, that in depth, the period that sets the depth, and the factor that scales it.
SHORTFALLS = 12
_WEIGHT, _DEPTH, _DEPTH_PERIOD, _DEPTH_FACTOR = range(0, SHORTFALLS, 3)
# The first two parts are residuals, each with a row of the Jacobian in ``Work.penalty``.
PENALTIES = 6


class ForecastProblem(NamedTuple):
    """A least-squares problem, in units in which z and the errors have about unit variance."""

    x: np.ndarray  # (n, k)
    y: np.ndarray
    offset: np.ndarray
    scale: np.ndarray
    weight: np.ndarray  # The inverse standard deviation; zero outside the objective.
    gain: float
    three: bool
    share: float
    least: int
    lowest: float  # The bounds of the log smoothness.
    highest: float
    held: np.ndarray = np.empty((0, 0))  # Orthonormal rows, with ``held @ theta == levels``.
    levels: np.ndarray = np.empty(0)
    prior: np.ndarray = np.empty((0, 0))  # A quadratic penalty on the first parameters.


class Work(NamedTuple):
    """Memory in lanes. ``width`` is the parameters and the residual, padded to a multiple of 4."""

    weight: Pointer  # (n,)
    trace: Pointer  # (n, TRACED)
    short: Pointer  # (SHORTFALLS,)
    signal: Pointer  # (width,): dz/dtheta
    penalty: Pointer  # (PENALTIES, width)
    block: Pointer  # (CHUNK, width)
    normal: Pointer  # (width, width): the upper triangle
    width: int


@inline
def _logistic(u: Lanes) -> Lanes:
    # The limit keeps subnormal numbers, which are slow, out of the derivatives.
    return 1.0 / (1.0 + exp(if_less(u, -50.0, 50.0, -u)))


@inline
def _transitions(theta: Pointer, k: int, three: bool) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The smoothness and threshold of the high and the low transition; two regimes share one."""
    high, low = (3 * k, 3 * k + 2) if three else (2 * k, 2 * k)
    return exp(theta[high]), theta[high + 1], exp(theta[low]), theta[low + 1]


@inline
def _depth(regime: int, z: Lanes, upper: Lanes, lower: Lanes) -> Lanes:
    """How far ``z`` is inside the regime's nearest threshold; negative if it is outside."""
    if regime == 0:
        return z - upper
    return lower - z if regime == 1 else minimum(upper - z, z - lower)


@inline
def _lack_of_depth(
    regime: int, upper: Lanes, lower: Lanes, problem: ForecastProblem, work: Work
) -> None:
    """Record how far the regime's ``least``-th deepest forecast is from ``MARGIN`` inside it."""
    n = len(problem.y)
    scale = problem.scale
    trace = work.trace
    # Count the forecasts that the regime lacks.
    lacking = broadcast(problem.least)
    for t in range(n):
        if problem.weight[t] > 0.0:
            depth = _depth(regime, trace[t * TRACED + _Z], upper * scale[t], lower * scale[t])
            lacking -= if_less(depth, MARGIN, 0.0, 1.0)
    # Each pass finds the deepest of those that are not yet counted, with its ties.
    ceiling = broadcast(MARGIN)
    row = broadcast(-1.0)
    found = broadcast(0.0)
    for _ in range(_SOUGHT):
        if not any_less(found, lacking):
            break
        nearest = broadcast(-1e6)
        where = broadcast(-1.0)
        ties = broadcast(0.0)
        for t in range(n):
            if problem.weight[t] > 0.0:
                depth = _depth(regime, trace[t * TRACED + _Z], upper * scale[t], lower * scale[t])
                depth = if_less(depth, ceiling, depth, -2e6)
                ties = if_less(nearest, depth, 1.0, if_less(depth, nearest, ties, ties + 1.0))
                where = if_less(nearest, depth, t, where)
                nearest = maximum(nearest, depth)
        ceiling = if_less(found, lacking, nearest, ceiling)
        row = if_less(found, lacking, where, row)
        found = if_less(found, lacking, found + ties, found)
    factor = _PER_DEPTH * maximum(lacking / maximum(found, broadcast(1.0)), broadcast(1.0))
    work.short[_DEPTH + regime] = factor * (MARGIN - ceiling)
    work.short[_DEPTH_PERIOD + regime] = row
    work.short[_DEPTH_FACTOR + regime] = factor


@inline
def sum_of_squares(theta: Pointer, problem: ForecastProblem, stiffness: float, work: Work) -> Lanes:
    """The penalised sum of squares. It leaves in ``work`` what ``normal_equations`` needs."""
    x = problem.x
    scale = problem.scale
    three = problem.three
    gain = problem.gain
    n, k = x.shape
    gamma_high, upper, gamma_low, lower = _transitions(theta, k, three)
    zero = broadcast(0.0)
    high = broadcast(0.0 if three else 0.5)
    low = zero
    total = zero
    all_high = zero
    all_low = zero
    count = 0.0
    # The recursion, and its weighted squared errors.
    for t in range(n):
        base = zero
        high_gap = zero
        low_gap = zero
        for j in range(k):
            base += theta[j] * x[t, j]
            high_gap += theta[k + j] * x[t, j]
            if three:
                low_gap += theta[2 * k + j] * x[t, j]
        z = broadcast(problem.offset[t])
        if gain != 0.0:
            z += gain * (base + high_gap * high + low_gap * low)
        high = _logistic(gamma_high * (z - upper * scale[t]))
        if three:
            low = _logistic(gamma_low * (lower * scale[t] - z))
        error = work.weight[t] * (problem.y[t] - base - high_gap * high - low_gap * low)
        total += error * error
        row = advance(work.trace, t * TRACED)
        row[_Z] = z
        row[_HIGH] = high
        row[_LOW] = low
        row[_HIGH_GAP] = high_gap
        row[_LOW_GAP] = low_gap
        row[_ERROR] = error
        if problem.weight[t] > 0.0:
            all_high = all_high + high
            all_low = all_low + low
            count = count + 1.0
    # The penalties on regimes that are too small, and then the prior's.
    all_low = all_low if three else count - all_high
    for regime in range(3 if three else 2):
        held = all_high if regime == 0 else all_low if regime == 1 else count - all_high - all_low
        work.short[_WEIGHT + regime] = maximum(problem.share + MARGIN - held / count, zero)
        _lack_of_depth(regime, upper, lower, problem, work)
        weight = work.short[_WEIGHT + regime]
        depth = work.short[_DEPTH + regime]
        total += stiffness * stiffness * (weight * weight + depth * depth)
    for i in range(len(problem.prior)):
        for j in range(len(problem.prior)):
            total += theta[i] * problem.prior[i, j] * theta[j]
    return total


@inline
def _accumulate(rows: Pointer, count: int, width: int, normal: Pointer) -> None:
    """Add the rows' cross products to the upper triangle, in tiles that fit the registers."""
    for i in range(0, width, 2):
        for j in range(i - i % 4, width, 4):
            first = advance(normal, i * width + j)
            second = advance(normal, (i + 1) * width + j)
            a0 = first[0]
            a1 = first[1]
            a2 = first[2]
            a3 = first[3]
            b0 = second[0]
            b1 = second[1]
            b2 = second[2]
            b3 = second[3]
            for t in range(count):
                a = rows[t * width + i]
                b = rows[t * width + i + 1]
                c = advance(rows, t * width + j)
                a0 = a0 + a * c[0]
                a1 = a1 + a * c[1]
                a2 = a2 + a * c[2]
                a3 = a3 + a * c[3]
                b0 = b0 + b * c[0]
                b1 = b1 + b * c[1]
                b2 = b2 + b * c[2]
                b3 = b3 + b * c[3]
            first[0] = a0
            first[1] = a1
            first[2] = a2
            first[3] = a3
            second[0] = b0
            second[1] = b1
            second[2] = b2
            second[3] = b3


@inline
def _depth_row(
    regime: int, t: int, upper: Lanes, lower: Lanes, problem: ForecastProblem, work: Work
) -> None:
    """In the lanes where period ``t`` sets the regime's depth, note that depth's derivatives."""
    k = problem.x.shape[1]
    scale = problem.scale[t]
    three = problem.three
    at = 3 * k if three else 2 * k
    here = if_less(
        absolute(work.short[_DEPTH_PERIOD + regime] - t),
        0.5,
        work.short[_DEPTH_FACTOR + regime],
        0.0,
    )
    on_upper = broadcast(1.0 if regime == 0 or not three else 0.0)
    sign = broadcast(1.0 if regime == 0 else -1.0)
    if regime == 2:
        on_upper = if_less((upper + lower) * scale, 2.0 * work.trace[t * TRACED + _Z], 1.0, 0.0)
        sign = 1.0 - 2.0 * on_upper
    row = advance(work.penalty, (_DEPTH + regime) * work.width)
    for j in range(at + (4 if three else 2)):
        row[j] += here * sign * work.signal[j]
    row[at + 1] -= here * sign * scale * on_upper
    if three:
        row[at + 3] -= here * sign * scale * (1.0 - on_upper)


@inline
def normal_equations(
    theta: Pointer, problem: ForecastProblem, stiffness: float, work: Work
) -> None:
    """Fill ``work.normal`` with the cross products of the Jacobian and, last, the residuals.

    The recursion is that of ``recursion.differentiate``. ``high_z``, ``high_g`` and ``high_k`` are
    the high transition's derivatives in z, its log smoothness and its threshold; so for the low.
    """
    x = problem.x
    scale = problem.scale
    three = problem.three
    gain = problem.gain
    n, k = x.shape
    width = work.width
    dz = work.signal
    penalty = work.penalty
    regimes = 3 if three else 2
    at = regimes * k
    size = regimes * (k + 2) - 2
    gamma_high, upper, gamma_low, lower = _transitions(theta, k, three)
    zero = broadcast(0.0)
    for j in range(width * width):
        work.normal[j] = zero
    for j in range(PENALTIES * width):
        penalty[j] = zero
    for j in range(size):
        dz[j] = zero
    light = any_less(0.0, work.short[0] + work.short[1] + work.short[regimes - 1])
    old_high = broadcast(0.0 if three else 0.5)
    old_low = zero
    count = 0.0
    high_z = zero
    high_g = zero
    high_k = zero
    low_z = zero
    low_g = zero
    low_k = zero
    for t in range(n):
        traced = advance(work.trace, t * TRACED)
        row = advance(work.block, t % CHUNK * width)
        z = traced[_Z]
        high = traced[_HIGH]
        low = traced[_LOW]
        w = work.weight[t]
        # Carry dz forward for the transitions' parameters, with last period's derivatives.
        up = gain * traced[_HIGH_GAP]
        down = gain * traced[_LOW_GAP]
        carry = up * high_z + down * low_z
        dz[at] = carry * dz[at] + up * high_g
        dz[at + 1] = carry * dz[at + 1] + up * high_k
        if three:
            dz[at + 2] = carry * dz[at + 2] + down * low_g
            dz[at + 3] = carry * dz[at + 3] + down * low_k

        # This period's derivatives, and the Jacobian's row for those parameters.
        high_z = gamma_high * high * (1.0 - high)
        low_z = gamma_low * low * (low - 1.0)
        high_g = high_z * (z - upper * scale[t])
        high_k = -high_z * scale[t]
        low_g = low_z * (z - lower * scale[t])
        low_k = -low_z * scale[t]
        up = w * traced[_HIGH_GAP]
        down = w * traced[_LOW_GAP]
        reaction = up * high_z + down * low_z
        row[at] = reaction * dz[at] + up * high_g
        row[at + 1] = reaction * dz[at + 1] + up * high_k
        if three:
            row[at + 2] = reaction * dz[at + 2] + down * low_g
            row[at + 3] = reaction * dz[at + 3] + down * low_k
        # Both again for the coefficients: the base regime's, then the high and low differences.
        for part in range(regimes):
            before = gain * (broadcast(1.0) if part == 0 else old_high if part == 1 else old_low)
            now = w if part == 0 else w * high if part == 1 else w * low
            for j in range(k):
                value = carry * dz[part * k + j] + before * x[t, j]
                row[part * k + j] = reaction * value + now * x[t, j]
                dz[part * k + j] = value
        row[size] = traced[_ERROR]
        old_high = high
        old_low = low
        if t % CHUNK == CHUNK - 1 or t == n - 1:
            _accumulate(work.block, t % CHUNK + 1, width, work.normal)

        # The derivatives of the penalties: of the regimes' weights if any lacks some, and depths.
        if light and problem.weight[t] > 0.0:
            count += 1.0
            for j in range(size):
                penalty[j] += high_z * dz[j]
                penalty[width + j] += low_z * dz[j]
            penalty[at] += high_g
            penalty[at + 1] += high_k
            if three:
                penalty[width + at + 2] += low_g
                penalty[width + at + 3] += low_k
        for regime in range(regimes):
            if any_less(absolute(work.short[_DEPTH_PERIOD + regime] - t), 0.5):
                _depth_row(regime, t, upper, lower, problem, work)

    # The base regime's weight is what the others leave.
    for j in range(size):
        penalty[(regimes - 1) * width + j] = -penalty[j] - penalty[width + j]
    for i in range(PENALTIES):
        periods = max(count, 1.0) if i < _DEPTH else 1.0  # A regime's weight is a mean.
        factor = if_less(0.0, work.short[i], stiffness / periods, 0.0)
        for j in range(size):
            penalty[i * width + j] *= factor
        penalty[i * width + size] = stiffness * work.short[i]
    _accumulate(penalty, PENALTIES, width, work.normal)
    for i in range(len(problem.prior)):
        for j in range(len(problem.prior)):
            work.normal[i * width + j] += problem.prior[i, j]
            work.normal[i * width + size] -= problem.prior[i, j] * theta[j]
