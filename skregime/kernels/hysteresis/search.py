"""The search of the hysteresis model's grid, with one quasi-Newton run in each lane.

A bootstrap test makes about a hundred thousand fits that differ only in their regimes. Each lane
takes up the next one as soon as it is done.

A run is a row of doubles: the misfit, the ``k`` arguments and the inverse Hessian. ``grid`` is
(changes, which, cuts): in cell ``c`` period ``t`` is high if ``changes[which[c], t] >= cuts[c]``.
Cell -1 is the linear model. ``space`` is aligned scratch memory, one row for each lane value.
If ``hold`` is not empty, a run has the free arguments of ``held``.
"""

import math

import numpy as np

from skregime.kernels.hysteresis.held import chain_lanes, place_lanes
from skregime.kernels.hysteresis.objective import (
    ANGLE_1,
    FIXED,
    NATURAL,
    TAPE,
    gradient,
    misfit,
    robust_wald,
)
from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import helper, kernel
from skregime.kernels.shared.lanes import (
    WIDTH,
    advance,
    as_lanes,
    pointer,
)
from skregime.kernels.shared.optimise import workspace
from skregime.kernels.shared.quasi_newton import quasi_newton_step

#: A run ends when the log-likelihood that it still expects to gain is no more than this,
_TOLERANCE = 1e-5
#: or after this many evaluations.
_ITERATIONS = 250
#: A rise in log-likelihood that marks another optimum, not a better approach to the same one.
_DISTINCT = 0.01
#: The most further modes that are tried for each delay.
_MODES = 3
#: How far from a bound a resumed run starts. On it the gradient vanishes, and the run would stay.
_OFF_BOUND = 0.05
#: The share of a new run's inverse Hessian that is added to that of a resumed one.
_FRESH_SHARE = 0.1
#: The fractional parts of this number's multiples are spread evenly between zero and one.
_GOLDEN_RATIO = 0.618034


def scratch(rows: np.ndarray) -> np.ndarray:
    """The ``space`` that the kernels need for these rows."""
    n = len(rows)
    k = FIXED + rows.shape[1] - 2
    return workspace(n * (TAPE + 2) + (k + 4) ** 2).reshape(-1, WIDTH)


@kernel
def standardise(y: np.ndarray, first: int, lags: int, intercept: bool) -> tuple:
    """The rows of ``objective`` from period ``first``, and the units that were removed.

    These are the scale of unemployment's changes, and growth's scale and centre. Growth counts
    as missing where one of its lags is.
    """
    n = len(y) - first
    size = 0.0
    mean = 0.0
    square = 0.0
    steps = 0
    count = 0
    rows = np.zeros((n, 2 + lags + intercept))
    # Sum the usable growth, and the squared changes between observations of unemployment.
    last = y[first, 0]
    for t in range(1, n):
        growth = y[first + t, 1]
        for lag in range(1, lags + 1):
            growth = np.nan if math.isnan(y[first + t - lag, 1]) else growth
        rows[t, 1] = growth
        if not math.isnan(growth):
            mean = mean + growth
            count = count + 1
        if not math.isnan(y[first + t, 0]):
            size = size + (y[first + t, 0] - last) ** 2
            last = y[first + t, 0]
            steps = steps + 1
    mean = mean / count if count else 0.0
    for t in range(1, n):
        square += 0.0 if math.isnan(rows[t, 1]) else (rows[t, 1] - mean) ** 2
    size = math.sqrt(size / steps)
    spread = math.sqrt(square / count) if count else 1.0
    centre = mean if intercept else 0.0
    # Write U, D, the lags of D and the constant in their new units.
    for t in range(1, n):
        rows[t, 0] = (y[first + t, 0] - y[first, 0]) / size
        rows[t, 1] = (rows[t, 1] - centre) / spread
        for j in range(lags + intercept):
            rows[t, 2 + j] = (y[first + t - 1 - j, 1] - centre) / spread if j < lags else 1.0
    return rows, size, spread, centre


@helper
def _set_side(grid: tuple, cell: int, space: np.ndarray, lane: int) -> None:
    """Give a lane the ``side`` of each period in ``cell``."""
    changes, which, cuts = grid
    for t in range(changes.shape[1]):
        if cell < 0:
            space[t, lane] = 0.0
        else:
            space[t, lane] = 0.5 if changes[which[cell], t] >= cuts[cell] else -0.5


@helper
def _descend(
    rows: np.ndarray,
    grid: tuple,
    hold: np.ndarray,
    runs: np.ndarray,
    cells: np.ndarray,
    count: int,
    space: np.ndarray,
) -> None:
    """Take each of the first ``count`` runs to the nearest optimum of its cell."""
    n, width = rows.shape
    size = runs.shape[1]
    data = (pointer(rows), n, width)
    k = FIXED + width - 2
    # ``space`` holds the sides, the tape, the state of ``quasi_newton_step``, the gain that is
    # left, the gradient and, if some are held, the full arguments.
    side = as_lanes(pointer(space))
    at_run = n * (1 + TAPE)
    at_trial = at_run + size + 2 * k
    at_left = at_run + size + 5 * k + 1
    tape = advance(side, n)
    trial = advance(side, at_trial)
    slopes = advance(side, at_left + 1)
    x = free_slopes = advance(slopes, k)  # The second is written once the first is done with.
    if not len(hold):
        x = trial
        free_slopes = slopes
    job = np.full(WIDTH, -1)  # Each lane's run, or -1 if it is idle.
    age = np.zeros(WIDTH, np.int64)
    waiting = 0  # The first run that has not started.
    while True:
        checkpoint()
        busy = False
        for lane in range(WIDTH):
            age[lane] += 1
            going = space[at_left, lane] > _TOLERANCE and age[lane] < _ITERATIONS
            # Hand back a finished run.
            if job[lane] >= 0 and not going:
                for i in range(size):
                    runs[job[lane], i] = space[at_run + i, lane]
                # An idle lane would shrink its steps into subnormal numbers, which are slow.
                for i in range(at_run + 1 + k, at_left):
                    space[i, lane] = 0.0
                job[lane] = -1
            # Take up the next one. An infinite value marks it as new.
            if job[lane] < 0 and waiting < count:
                _set_side(grid, cells[waiting], space, lane)
                for i in range(at_left - at_run):
                    space[at_run + i, lane] = runs[waiting, i] if i < size else 0.0
                for i in range(k):
                    space[at_trial + i, lane] = runs[waiting, 1 + i]
                space[at_run, lane] = np.inf
                job[lane] = waiting
                age[lane] = 0
                waiting += 1
            busy |= job[lane] >= 0
        if not busy:
            return
        # One evaluation and one quasi-Newton step in every lane.
        if len(hold):
            place_lanes(trial, pointer(hold), k, x)
        value = misfit(x, data, side, tape)
        gradient(x, data, side, tape, slopes)
        if len(hold):
            chain_lanes(trial, pointer(hold), k, slopes, free_slopes)
        side[at_left] = quasi_newton_step(advance(side, at_run), k, value, free_slopes)


@helper
def _start(run: np.ndarray, k: int, start: np.ndarray, n: int) -> None:
    """Begin at the arguments ``start``, knowing nothing of the curvature."""
    run.fill(0.0)
    for i in range(k):
        run[1 + i] = start[i]
        run[1 + k + i * (k + 1)] = 1.0 / n


@helper
def _resume(run: np.ndarray, k: int, other: np.ndarray, n: int) -> None:
    """Begin at the optimum of another cell, with its curvature."""
    _copy(run, other)
    # A standard deviation's bound is zero, and an angle's the nearest odd multiple of pi / 2.
    for i in range(NATURAL, FIXED):
        bound = 0.0 if i < ANGLE_1 else math.pi * (math.floor(run[1 + i] / math.pi) + 0.5)
        if abs(run[1 + i] - bound) < _OFF_BOUND:
            run[1 + i] = bound + _OFF_BOUND
    for i in range(k):
        run[1 + k + i * (k + 1)] += _FRESH_SHARE / n


@helper
def _copy(run: np.ndarray, other: np.ndarray) -> None:
    for i in range(len(run)):
        run[i] = other[i]


@helper
def _largest_rise(rise: np.ndarray, which: np.ndarray, delay: int) -> int:
    """The delay's cell with the best mode that the others have not tried, or -1."""
    source = -1
    most = _DISTINCT
    for cell in range(len(which)):
        if which[cell] == delay and rise[cell] > most:
            source = cell
            most = rise[cell]
    return source


@kernel
def search(
    rows: np.ndarray, grid: tuple, hold: np.ndarray, starts: np.ndarray, space: np.ndarray
) -> tuple:
    """The best run found for each cell and, in the last row, for the linear model.

    The linear model runs from every start, and each cell from the linear optimum. The starts
    are then spread over the cells. One that beats its cell's optimum has found another mode,
    which the linear model and all the cells of that delay try in turn.

    The second result counts the starts that reached the best optimum known: of the linear
    model, and of their cell.
    """
    _, which, _ = grid
    n = len(rows)
    n_starts, k = starts.shape
    n_cells = len(which)
    best = np.full((n_cells + 1, 1 + k + k * k), np.inf)
    runs = np.zeros((2 * n_cells + n_starts, best.shape[1]))
    cells = np.full(len(runs), -1)
    rise = np.zeros(n_cells + 1)  # By how much a start beat each cell's optimum.
    ends = np.full((2, n_starts), np.inf)  # Each start's last value in stages 0 and 1,
    homes = np.full((2, n_starts), -1)  # and its cell.
    # Stage 0 fits the linear model, stage 1 every cell, and each later one tries another mode.
    for stage in range(2 + _MODES if n_cells else 1):
        # Queue the runs from the starts.
        cold = count = n_starts if stage < 2 else 0
        for i in range(cold):
            _start(runs[i], k, starts[i], n)
            cells[i] = int((0.5 + _GOLDEN_RATIO * i) % 1.0 * n_cells) if stage else -1
        # Queue those that resume from the optimum of ``source``, which at first is the linear one.
        source = -1
        for cell in range(n_cells if stage else 0):
            if cell == 0 or which[cell] != which[cell - 1]:
                source = _largest_rise(rise, which, which[cell])
                rise[source] = 0.0
            if stage == 1 or source >= 0:
                _resume(runs[count], k, best[source], n)
                cells[count] = -1 if cell == source else cell
                count += 1
        _descend(rows, grid, hold, runs, cells, count, space)
        # Keep each cell's best. The starts come last, to be compared with the resumed runs.
        for i in range(count - 1, -1, -1):
            cell = cells[i]
            gain = best[cell, 0] - runs[i, 0]
            if gain > 0.0:
                _copy(best[cell], runs[i])
            if i < cold:
                ends[stage, i] = runs[i, 0]
                homes[stage, i] = cell
                rise[cell] += gain if stage and gain > 0.0 else 0.0
            elif gain > -_DISTINCT:
                rise[cell] = 0.0
    reached = np.zeros(2, np.int64)
    for stage in range(2):
        for i in range(n_starts):
            if ends[stage, i] < best[homes[stage, i], 0] + _DISTINCT:
                reached[stage] += 1
    return best, reached


@kernel
def wald_statistics(
    rows: np.ndarray, grid: tuple, best: np.ndarray, space: np.ndarray
) -> np.ndarray:
    """The robust Wald statistic of each cell at its run in ``best``."""
    n, width = rows.shape
    n_cells = len(best) - 1
    k = FIXED + width - 2
    side = as_lanes(pointer(space))
    at_x = n * (1 + TAPE)
    statistics = np.zeros(n_cells)
    for first in range(0, n_cells, WIDTH):
        checkpoint()
        for lane in range(WIDTH):
            cell = min(first + lane, n_cells - 1)
            _set_side(grid, cell, space, lane)
            for i in range(k):
                space[at_x + i, lane] = best[cell, 1 + i]
        x = advance(side, at_x)
        tape = advance(side, n)
        side[0] = robust_wald(x, (pointer(rows), n, width), side, tape, advance(x, k))
        for lane in range(min(WIDTH, n_cells - first)):
            statistics[first + lane] = space[0, lane]
    return statistics
