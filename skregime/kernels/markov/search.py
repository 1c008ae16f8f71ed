"""Quasi-Newton descents from many starts, one in each lane. A lane that is done takes the next."""

import numpy as np

from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import inline, kernel
from skregime.kernels.shared.lanes import WIDTH, advance, as_lanes, pointer, store
from skregime.kernels.shared.optimise import Problem, call_objective, workspace
from skregime.kernels.shared.quasi_newton import quasi_newton_step

# A race is judged after each lap of this many steps.
_LAP = 6
# A descent is given up if this many more laps, at its present pace, would not catch the best.
_LAPS_TO_CATCH_UP = 8.0
# Standard deviations are alike if their logarithms differ by less than this: a factor of ten.
_ALIKE = 2.3


@inline
def _alike(x: np.ndarray, floors: np.ndarray) -> bool:
    """Whether the logarithms that have floors are alike. If not, a variance may have collapsed."""
    low = np.inf
    high = 0.0
    for i in range(len(x)):
        if floors[i] > -np.inf:
            low = min(low, x[i])
            high = max(high, x[i])
    return high - low < _ALIKE


@kernel
def descend(
    problem: Problem,
    starts: np.ndarray,
    variances: np.ndarray,
    floors: np.ndarray,
    n_results: int,
    tolerance: float,
    most: int,
    racing: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points reached, the first ``n_results`` of the objective's work, and the gains left.

    That work starts with the value and the gradient. ``variances`` are the diagonal of the first
    inverse Hessian, and zero holds an argument. A descent also ends below one of the ``floors``,
    or after ``most`` evaluations; with one, this only evaluates the starts. In a race, one
    that is too slow to catch up with the best finished one is given up.
    """
    count, k = starts.shape
    points = starts.copy()
    results = np.full((count, n_results), np.inf)
    gains = np.full(count, np.inf)
    left = np.zeros(WIDTH)
    # Positions in the state of a descent, after the value, the point and the inverse Hessian.
    slopes = 1 + k + k * k
    trial = slopes + 2 * k
    length = slopes + 5 * k
    run = workspace(length + 1)
    work = workspace(problem.room)
    owner = np.full(WIDTH, -1)  # Each lane's start; -1 if it needs one, and count if it idles.
    steps = np.zeros(WIDTH, np.int64)
    last = np.zeros(WIDTH)
    lap_values = np.zeros(WIDTH)
    best = np.inf
    taken = 0
    done = 0
    while done < count:
        checkpoint()
        for lane in range(WIDTH):
            if owner[lane] < 0:
                # With none left, a lane idles at a start, where the objective is well behaved.
                start = starts[min(taken, count - 1)]
                for i in range(length + 1):
                    run[i * WIDTH + lane] = 0.0
                run[lane] = np.inf
                for i in range(k):
                    run[(1 + i) * WIDTH + lane] = run[(trial + i) * WIDTH + lane] = start[i]
                    if taken < count:
                        run[(1 + k + i * (k + 1)) * WIDTH + lane] = variances[i]
                owner[lane] = min(taken, count)
                steps[lane] = 0
                taken += 1
            last[lane] = run[lane]
        state = as_lanes(pointer(run))
        out = as_lanes(pointer(work))
        data = pointer(problem.reals)
        settings = pointer(problem.integers)
        call_objective(problem.address, advance(state, trial), data, settings, out)
        store(pointer(left), 0, quasi_newton_step(state, k, out[0], advance(out, 1)))
        for lane in range(WIDTH):
            number = owner[lane]
            steps[lane] += 1
            given_up = False
            if number == count:
                continue
            if run[lane] < last[lane]:
                for i in range(n_results):
                    results[number, i] = work[i * WIDTH + lane]
                for i in range(k):
                    points[number, i] = run[(1 + i) * WIDTH + lane]
                    given_up |= points[number, i] < floors[i]
            if racing and steps[lane] % _LAP == 0:
                pace = lap_values[lane] - run[lane]
                lap_values[lane] = run[lane]
                within_reach = _LAPS_TO_CATCH_UP * max(pace, left[lane])
                given_up |= steps[lane] > _LAP and run[lane] - best > within_reach
            if given_up or steps[lane] >= most or not left[lane] > tolerance:
                if run[lane] < best and _alike(points[number], floors):
                    best = run[lane]
                gains[number] = left[lane]
                owner[lane] = -1
                done += 1
    return points, results, gains
