"""Levenberg-Marquardt descents on the sum of squares of ``objective``."""

import numpy as np

from skregime.kernels.forecast_star.objective import (
    CHUNK,
    PENALTIES,
    SHORTFALLS,
    TRACED,
    ForecastProblem,
    Work,
    normal_equations,
    sum_of_squares,
)
from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import inline, kernel
from skregime.kernels.shared.lane_math import Lanes, Pointer, maximum, minimum
from skregime.kernels.shared.lanes import (
    WIDTH,
    advance,
    any_less,
    as_lanes,
    broadcast,
    if_less,
    pointer,
    store,
)
from skregime.kernels.shared.optimise import workspace

#: A curvature so large that it holds its parameter still.
_IMMOVABLE = 1e100
#: Added to the damping after a step succeeds, so that it stays positive.
_LEAST_DAMPING = 1e-9
# Limits on the damping and on its growth, which keep them finite in a lane whose steps all fail.
_MOST_DAMPING = 1e30
_MOST_GROWTH = 1e3


@inline
def _project(theta: Pointer, problem: ForecastProblem) -> None:
    """Move to the nearest point at which the held parameters have their values."""
    count, size = problem.held.shape
    for row in range(count):
        excess = broadcast(-problem.levels[row])
        for i in range(size):
            excess += problem.held[row, i] * theta[i]
        for i in range(size):
            theta[i] -= problem.held[row, i] * excess


@inline
def _restrict(problem: ForecastProblem, work: Work) -> None:
    """Take the held directions out of ``work.normal``, so that no step moves along them."""
    count, size = problem.held.shape
    width = work.width
    A = work.normal
    image = work.signal
    for row in range(count):
        curvature = broadcast(0.0)
        slope = broadcast(0.0)
        for i in range(size):
            value = broadcast(0.0)
            for j in range(size):
                value += problem.held[row, j] * A[min(i, j) * width + max(i, j)]
            image[i] = value
            curvature += problem.held[row, i] * value
            slope += problem.held[row, i] * A[i * width + size]
        for i in range(size):
            # The direction keeps a curvature of its own, or the equations would be singular.
            own = (2.0 * curvature + 1.0) * problem.held[row, i] - image[i]
            for j in range(i, size):
                A[i * width + j] += own * problem.held[row, j] - problem.held[row, i] * image[j]
            A[i * width + size] -= problem.held[row, i] * slope


@inline
def _damped_step(
    theta: Pointer,
    normal: Pointer,
    ridge: Lanes,
    lowest: float,
    highest: Lanes,
    at: int,
    size: int,
    work: Work,
    trial: Pointer,
) -> Lanes:
    """Put the end of the damped Gauss-Newton step in ``trial``; return the fall it promises.

    The step solves ``(J'J + ridge I) step = J'e``, and promises ``step' (J'e + ridge step)``.
    A smoothness, at ``at`` and ``at + 2``, is held where it presses on a bound.
    """
    width = work.width
    A = work.normal
    for i in range(size):
        for j in range(i, size + 1):
            A[i * width + j] = normal[i * width + j]
        A[i * width + i] += ridge
    for i in range(at, size, 2):
        room = if_less(0.0, normal[i * width + size], highest - theta[i], theta[i] - lowest)
        A[i * width + i] += if_less(0.0, room, 0.0, _IMMOVABLE)
    # Gaussian elimination, which leaves the inverse pivots on the diagonal.
    for i in range(size):
        inverse = if_less(0.0, A[i * width + i], 1.0 / A[i * width + i], np.nan)
        A[i * width + i] = inverse
        for r in range(i + 1, size):
            factor = A[i * width + r] * inverse
            for j in range(r, size + 1):
                A[r * width + j] -= factor * A[i * width + j]
    # Back substitution.
    promise = broadcast(0.0)
    for i in range(size - 1, -1, -1):
        value = A[i * width + size]
        for j in range(i + 1, size):
            value -= A[i * width + j] * trial[j]
        trial[i] = value * A[i * width + i]
        promise += trial[i] * (normal[i * width + size] + ridge * trial[i])
    for i in range(size):
        trial[i] += theta[i]
    for i in range(at, size, 2):
        trial[i] = minimum(maximum(trial[i], broadcast(lowest)), highest)
    return promise


@kernel
def _descend(
    thetas: np.ndarray,
    weights: np.ndarray,
    ceilings: np.ndarray,
    problem: ForecastProblem,
    damping: float,
    stiffness: float,
    n_trials: int,
    tolerance: float,
    space: np.ndarray,
    out: np.ndarray,
) -> None:
    """``descend``, with a start in each lane. ``out`` gets the values, and which still move."""
    count, size = thetas.shape
    n, k = problem.x.shape
    at = (3 if problem.three else 2) * k
    width = (size + 4) // 4 * 4
    # Divide up the memory. Its first entry is the upper bound on the log smoothness.
    memory = as_lanes(pointer(space))
    theta = advance(memory, 1)
    trial = advance(theta, width)
    normal = advance(theta, 2 * width)
    weight = advance(normal, width * width)
    short = advance(weight, n * (1 + TRACED))
    signal = advance(short, SHORTFALLS)
    penalty = advance(signal, width)
    block = advance(penalty, PENALTIES * width)
    fresh = advance(block, CHUNK * width)
    work = Work(weight, advance(weight, n), short, signal, penalty, block, fresh, width)
    for first in range(0, count, WIDTH):
        # Load the next starts, and make them feasible. Lanes beyond the last repeat it.
        for lane in range(WIDTH):
            start = min(first + lane, count - 1)
            space[lane] = ceilings[start]
            for j in range(size):
                space[(1 + j) * WIDTH + lane] = thetas[start, j]
            for t in range(n):
                place = (1 + width * (2 + width) + t) * WIDTH + lane
                space[place] = weights[start % len(weights), t]
        highest = memory[0]
        for i in range(at, size, 2):
            theta[i] = minimum(maximum(theta[i], broadcast(problem.lowest)), highest)
        _project(theta, problem)
        for j in range(size):
            trial[j] = theta[j]
        # The first trial is the start itself. Its success divides the damping by three.
        value = broadcast(np.inf)
        promise = broadcast(1.0)
        moving = broadcast(1.0)
        ridge = broadcast(3.0 * damping)
        growth = broadcast(2.0)
        for _ in range(n_trials + 1):
            checkpoint()
            new = if_less(0.0, moving, sum_of_squares(trial, problem, stiffness, work), np.inf)
            # The lanes that improved move to their trial, and take its normal equations.
            if any_less(new, value):
                normal_equations(trial, problem, stiffness, work)
                _restrict(problem, work)
                for i in range(size):
                    theta[i] = if_less(new, value, trial[i], theta[i])
                    for j in range(i * width + i, i * width + size + 1):
                        normal[j] = if_less(new, value, fresh[j], normal[j])
            # Nielsen's rule. With rho the fall over its promise, success multiplies the damping
            # by max(1 - (2 rho - 1)**3, 1 / 3), and failure by a factor that doubles each time.
            ratio = 2.0 * (value - new) / promise - 1.0
            eased = ridge * maximum(1.0 - ratio * ratio * ratio, broadcast(1.0 / 3.0))
            ridge = if_less(
                new,
                value,
                eased + _LEAST_DAMPING,
                minimum(ridge * growth, broadcast(_MOST_DAMPING)),
            )
            growth = if_less(new, value, 2.0, minimum(2.0 * growth, broadcast(_MOST_GROWTH)))
            value = if_less(new, value, new, value)
            promise = _damped_step(
                theta, normal, ridge, problem.lowest, highest, at, size, work, trial
            )
            _project(trial, problem)
            moving = if_less(promise, tolerance * value, 0.0, moving)
            if not any_less(0.0, moving):
                break
        store(pointer(out), first, value)
        store(pointer(out), out.shape[1] + first, moving)
        for lane in range(min(WIDTH, count - first)):
            for j in range(size):
                thetas[first + lane, j] = space[(1 + j) * WIDTH + lane]


def descend(
    thetas: np.ndarray,
    problem: ForecastProblem,
    n_trials: int,
    damping: float,
    stiffness: float,
    tolerance: float,
    *,
    weights: np.ndarray | None = None,
    ceilings: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Move each row of ``thetas`` downhill, in place, for at most ``n_trials`` trial steps.

    Return the penalised sums of squares, and whether each descent came to rest: its step
    promised less than ``tolerance`` of the sum. The damping starts at ``damping`` and follows
    Nielsen (1999). ``weights`` and ``ceilings`` replace, row by row, the problem's weights and
    its upper bound on the log smoothness.
    """
    count, size = thetas.shape
    n = len(problem.y)
    width = (size + 4) // 4 * 4
    rows = 3 + PENALTIES + CHUNK + 2 * width  # Of ``width`` lanes each, as ``_descend`` uses them.
    space = workspace(1 + SHORTFALLS + n * (1 + TRACED) + width * rows)
    out = np.empty((2, count + WIDTH))
    weights = problem.weight[None] if weights is None else weights
    highest = np.fmin(np.full(count, problem.highest), np.inf if ceilings is None else ceilings)
    _descend(thetas, weights, highest, problem, damping, stiffness, n_trials, tolerance, space, out)
    return out[0, :count], (out[1, :count] == 0) & np.isfinite(out[0, :count])
