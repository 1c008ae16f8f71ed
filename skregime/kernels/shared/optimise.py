"""A compiled minimiser with bounds and restarts, for objectives that run in lanes.

An objective is ``function(x, reals, integers, work)``. ``x`` points at its arguments in lanes
and ``reals`` and ``integers`` at its data. It writes its value, a negative log-likelihood, to
``work[0]``; the rest of ``work`` is its own, and by-products left there come back to the caller.
Arguments should be of order one, and the objective must tolerate a step of 1e-5 past a bound.

Several quasi-Newton runs advance together, so that their finite differences and line searches
fill the lanes. The minimiser calls the objective by address, and is compiled once for all models.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import callback, helper, kernel
from skregime.kernels.shared.lanes import WIDTH, advance, lane_pointer, pointer

#: The rows of a box; see ``minimise``.
LOWER, UPPER, SYMMETRIC = range(3)

SIGNATURE = types.void(
    lane_pointer, types.CPointer(types.float64), types.CPointer(types.int64), lane_pointer
)
_LADDER = (1.0, 0.3, 2.5, 0.08, 0.6, 6.0, 0.015, 0.002)  # Trial lengths, the likeliest first.
#: After a line search that fails, the next one's lengths are this share of its own.
_BACKTRACK = 0.03
#: The steps of the finite differences. A forward one has a first-order error, so it is shorter.
_CENTRAL_STEP = 1e-5
_FORWARD_STEP = 3e-7
#: The least pivot of the Hessian, which keeps the step finite.
_LEAST_PIVOT = 1e-8
#: Two runs whose arguments all differ by less than this count as one.
_SAME_POINT = 0.01
#: The predicted gain at which a run has converged: while runs compete, and for the best one.
_ROUGH_TOLERANCE = 1e-4
_FINE_TOLERANCE = 1e-9
#: The states of a run. It needs a new gradient, or a shorter step; or it has ended.
_MOVED, _RETRY, _CONVERGED, _STOPPED = range(4)
#: The bytes to which lanes in memory are aligned.
_ALIGNMENT = 64


class Problem(NamedTuple):
    address: int  # Of the objective.
    reals: np.ndarray
    integers: np.ndarray
    room: int  # The number of lanes in its ``work``.


class Objective:
    """Decorate an objective; it is compiled when its ``address`` is first needed."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.py_func = function
        self._lock = threading.Lock()
        self._compiled: Any = None

    @property
    def address(self) -> int:
        with self._lock:
            if self._compiled is None:
                self._compiled = callback(SIGNATURE, self.py_func)
        return self._compiled.address


def reader(record: Any) -> Any:
    """A kernel function ``read(pointer, i)``, for the ``i``-th named tuple that lies there.

    An objective gets its settings through pointers, and this gives them back their names.
    """
    size = len(record._fields)

    @intrinsic
    def read(_: Any, source: Any, number: Any) -> Any:
        kind = types.NamedUniTuple(source.dtype, size, record)

        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            whole = context.get_value_type(kind).as_pointer()
            return builder.load(builder.gep(builder.bitcast(args[0], whole), [args[1]]))

        return kind(source, types.intp), lower

    return read


@intrinsic
def call_objective(_: Any, address: Any, x: Any, reals: Any, integers: Any, work: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in args[1:]])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, x, reals, integers, work), lower


@register_jitable
def workspace(n_lanes: int) -> np.ndarray:
    """Zeros for this many lane values, aligned as they need."""
    raw = np.zeros((n_lanes + 1) * WIDTH)
    skipped_bytes = _ALIGNMENT - np.int64(raw.ctypes.data) % _ALIGNMENT
    return raw[skipped_bytes // raw.itemsize :][: n_lanes * WIDTH]


@helper
def _evaluate(
    problem: Problem, space: np.ndarray, points: np.ndarray, count: int, values: np.ndarray
) -> None:
    """Fill ``values`` for the first ``count`` points, with infinity where the objective fails."""
    n = points.shape[1]
    x = pointer(space)
    for first in range(0, count, WIDTH):
        checkpoint()
        # Lanes beyond the last point repeat it.
        for lane in range(WIDTH):
            for i in range(n):
                x[i * WIDTH + lane] = points[min(first + lane, count - 1), i]
        work = advance(x, n * WIDTH)
        call_objective(problem.address, x, pointer(problem.reals), pointer(problem.integers), work)
        for lane in range(min(WIDTH, count - first)):
            value = x[n * WIDTH + lane]
            values[first + lane] = value if np.isfinite(value) else np.inf


@kernel
def evaluate(problem: Problem, points: np.ndarray) -> np.ndarray:
    """The objective at each row of ``points``."""
    values = np.empty(len(points))
    _evaluate(problem, workspace(points.shape[1] + problem.room), points, len(points), values)
    return values


@helper
def update_curvature(B: np.ndarray, s: np.ndarray, y: np.ndarray, Bs: np.ndarray) -> None:
    """The BFGS update with Powell's damping, which keeps ``B`` positive definite.

    For a step ``s`` that changed the gradient by ``y``, ``B += y y' / s'y - B s s' B / s'B s``.
    If ``s'y`` is below a tenth of ``s'B s``, ``y`` is first moved towards ``B s`` until it is not.
    """
    n = len(s)
    sBs = 0.0
    sy = 0.0
    for i in range(n):
        Bs[i] = 0.0
        for j in range(n):
            Bs[i] += B[i, j] * s[j]
        sBs += s[i] * Bs[i]
        sy += s[i] * y[i]
    if not sBs > 0.0:
        return
    if sy < 0.1 * sBs:
        share = 0.9 * sBs / (sBs - sy)
        for i in range(n):
            y[i] = share * y[i] + (1.0 - share) * Bs[i]
        sy = 0.1 * sBs
    for i in range(n):
        for j in range(n):
            B[i, j] += y[i] * y[j] / sy - Bs[i] * Bs[j] / sBs


@helper
def bounded_direction(
    B: np.ndarray,
    g: np.ndarray,
    x: np.ndarray,
    box: np.ndarray,
    A: np.ndarray,
    d: np.ndarray,
    spare: np.ndarray,
) -> float:
    """Descend the quadratic model within the bounds; return the gain that it predicts.

    The model is ``g'd + d'B d / 2``, and the step ``d`` heads for its minimum. When an argument
    meets its bound it stays there, and the others head for the minimum given that.

    ``A`` and ``spare`` are working space. The first row of ``spare`` is the rest of the way to the
    minimum, and the second marks the arguments that are held.
    """
    n = len(g)
    # Hold the arguments that the gradient presses against a bound.
    for i in range(n):
        held = not box[SYMMETRIC, i] and (
            x[i] <= box[LOWER, i] if g[i] > 0.0 else x[i] >= box[UPPER, i]
        )
        d[i] = 0.0
        spare[1, i] = held
    for _ in range(n):
        # Set up B move = -(g + B d), with no move in what is held.
        for i in range(n):
            spare[0, i] = -g[i]
            for j in range(n):
                A[i, j] = 0.0 if spare[1, i] else B[i, j]
                spare[0, i] -= B[i, j] * d[j]
            if spare[1, i]:
                A[i, i] = 1.0
                spare[0, i] = 0.0
        # Gaussian elimination.
        for k in range(n):
            A[k, k] = max(A[k, k], _LEAST_PIVOT)
            for i in range(k + 1, n):
                factor = A[i, k] / A[k, k]
                spare[0, i] -= factor * spare[0, k]
                for j in range(k + 1, n):
                    A[i, j] -= factor * A[k, j]
        # Back substitution, and the share of the move that reaches the first bound.
        share = 1.0
        blocked = -1
        for k in range(n - 1, -1, -1):
            for j in range(k + 1, n):
                spare[0, k] -= A[k, j] * spare[0, j]
            spare[0, k] /= A[k, k]
            if spare[0, k] != 0.0 and not box[SYMMETRIC, k]:
                room = (box[UPPER if spare[0, k] > 0.0 else LOWER, k] - x[k] - d[k]) / spare[0, k]
                if room < share:
                    share = max(room, 0.0)
                    blocked = k
        for i in range(n):
            d[i] += share * spare[0, i]
        if blocked < 0:
            break
        spare[1, blocked] = 1.0
    gain = 0.0
    for i in range(n):
        gain -= g[i] * d[i]
        for j in range(n):
            gain -= 0.5 * d[i] * B[i, j] * d[j]
    return gain


@helper
def _thin(x: np.ndarray, f: np.ndarray, state: np.ndarray, room: int) -> None:
    """Stop the runs that rank below ``room``, or that have come close to a better one."""
    for r in range(len(f)):
        rank = 0
        for q in range(len(f)):
            if state[r] < _CONVERGED and state[q] != _STOPPED and (f[q], q) < (f[r], r):
                rank = rank + 1
                distance = 0.0
                for i in range(x.shape[1]):
                    distance = max(distance, abs(x[r, i] - x[q, i]))
                if rank >= room or distance < _SAME_POINT:
                    state[r] = _STOPPED


@helper
def _descend(
    problem: Problem,
    space: np.ndarray,
    x: np.ndarray,
    f: np.ndarray,
    box: np.ndarray,
    patience: int,
    tolerance: float,
) -> bool:
    """Improve each row of ``x`` and its value ``f``; return whether the first converged.

    Without ``patience`` all gradients are central differences and no run is dropped.
    """
    runs, n = x.shape
    g = np.zeros((runs, n))  # Each run's gradient,
    d = np.zeros((runs, n))  # direction,
    s = np.zeros((runs, n))  # last step,
    B = np.zeros((runs, n, n))  # and approximate Hessian.
    A = np.zeros((n, n))
    spare = np.zeros((2, n))
    length = np.zeros(runs)
    gain = np.zeros(runs)  # As predicted for the next step,
    gained = np.zeros(runs)  # and as made by the last.
    state = np.zeros(runs, np.int64)
    points = np.zeros((runs * max(2 * n, WIDTH), n))
    values = np.zeros(len(points))
    for iteration in range(100 + 20 * n):
        checkpoint()
        if patience and iteration:
            _thin(x, f, state, max(runs >> min(iteration // patience, 30), 2))
        # Evaluate the finite differences of all the runs that have moved, in one batch.
        sides = 2 if iteration == 0 or not patience else 1
        h = _CENTRAL_STEP if sides == 2 else _FORWARD_STEP
        count = 0
        for r in range(runs):
            for probe in range(sides * n if state[r] == _MOVED else 0):
                for i in range(n):
                    points[count, i] = x[r, i]
                points[count, probe // sides] += -h if probe % sides else h
                count += 1
        _evaluate(problem, space, points, count, values)
        # From them, each run's gradient, Hessian and direction.
        count = active = 0
        for r in range(runs):
            if state[r] == _MOVED:
                for i in range(n):
                    above = values[count]
                    below = values[count + 1] if sides == 2 else f[r]
                    count += sides
                    slope = (above - below) / (sides * h)
                    slope = slope if np.isfinite(slope) else 0.0
                    spare[0, i] = slope - g[r, i]
                    g[r, i] = slope
                    # The Hessian starts as a diagonal of second differences.
                    if iteration == 0:
                        curvature = abs(above + below - 2.0 * f[r]) / (h * h)
                        B[r, i, i] = max(
                            curvature if np.isfinite(curvature) else 1.0, abs(slope), 0.1
                        )
                if iteration:
                    update_curvature(B[r], s[r], spare[0], spare[1])
                gain[r] = bounded_direction(B[r], g[r], x[r], box, A, d[r], spare)
                # A step of unit length changes no argument by more than one.
                longest = 1.0
                for i in range(n):
                    longest = max(longest, abs(d[r, i]))
                length[r] = 1.0 / longest
                if gain[r] < tolerance and gained[r] < 100.0 * tolerance:
                    state[r] = _CONVERGED
            if state[r] < _CONVERGED:
                active += 1
        if not active:
            break
        # The line searches: three lengths for each run, and more if that fills the lanes.
        trials = min((3 * active + WIDTH - 1) // WIDTH * WIDTH // active, WIDTH)
        count = 0
        for r in range(runs):
            for trial in range(trials if state[r] < _CONVERGED else 0):
                for i in range(n):
                    value = x[r, i] + _LADDER[trial] * length[r] * d[r, i]
                    points[count, i] = (
                        value
                        if box[SYMMETRIC, i]
                        else min(max(value, box[LOWER, i]), box[UPPER, i])
                    )
                count += 1
        _evaluate(problem, space, points, count, values)
        # Move each run to its best trial, or shorten its steps if none is an improvement.
        count = 0
        for r in range(runs):
            if state[r] < _CONVERGED:
                best = count
                for trial in range(count, count + trials):
                    best = trial if values[trial] < values[best] else best
                count += trials
                if values[best] < f[r]:
                    for i in range(n):
                        s[r, i] = points[best, i] - x[r, i]
                        x[r, i] = points[best, i]
                    state[r] = _MOVED
                    gained[r] = f[r] - values[best]
                    f[r] = values[best]
                else:
                    state[r] = _RETRY
                    length[r] = _BACKTRACK * length[r]
                    if length[r] * gain[r] < 1e-3 * tolerance:
                        state[r] = _CONVERGED if gain[r] < 1e-2 else _STOPPED
    return state[0] == _CONVERGED or gain[0] < 1e-4


@kernel
def minimise(
    problem: Problem, starts: np.ndarray, box: np.ndarray, runs: int, patience: int, n_kept: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return the best point, the first ``n_kept`` entries of ``work`` there, and convergence.

    The rows of ``starts`` form ``runs`` equal groups, and the best of each group starts a run.
    After every ``patience`` iterations the worse half of the runs stops, down to two.

    The rows of ``box`` are the lower bounds, the upper bounds, and ones for the arguments in
    which the objective is symmetric about both bounds. Those move freely and are folded back at
    the end, because the gradient vanishes at such a bound and would trap a run that touched it.
    An argument that does as well on a bound is returned exactly on it.
    """
    n = starts.shape[1]
    group = len(starts) // runs
    space = workspace(n + problem.room)
    values = np.zeros(max(len(starts), n))
    # Choose the best start of each group.
    _evaluate(problem, space, starts, len(starts), values)
    x = np.zeros((runs, n))
    f = np.zeros(runs)
    for row in range(runs * group):
        if row % group == 0 or values[row] < f[row // group]:
            f[row // group] = values[row]
            for i in range(n):
                x[row // group, i] = starts[row, i]
    # Stage 0 lets the runs compete, and stage 1 refines the best.
    best = 0
    converged = True
    for stage in range(0 if runs > 1 else 1, 2 if n else 0):
        if stage == 0:
            _descend(problem, space, x, f, box, patience, _ROUGH_TOLERANCE)
            for r in range(runs):
                best = r if f[r] < f[best] else best
        else:
            converged = _descend(
                problem, space, x[best : best + 1], f[best : best + 1], box, 0, _FINE_TOLERANCE
            )
    # Fold the point back into the box. Row i of ``edges`` has argument i on its nearer bound.
    point = x[best : best + 1]
    edges = np.zeros((n, n))
    for i in range(n):
        if box[SYMMETRIC, i]:
            width = box[UPPER, i] - box[LOWER, i]
            point[0, i] = box[UPPER, i] - abs((point[0, i] - box[LOWER, i]) % (2.0 * width) - width)
        for row in range(n):
            edges[row, i] = point[0, i]
        edges[i, i] = (
            box[LOWER, i] if 2.0 * point[0, i] < box[LOWER, i] + box[UPPER, i] else box[UPPER, i]
        )
    _evaluate(problem, space, edges, n, values)
    # Move arguments to their bounds one at a time, and undo a move that costs too much.
    check = np.zeros(1)
    for i in range(n):
        if values[i] < f[best] + 1e-6 and point[0, i] != edges[i, i]:
            before = point[0, i]
            point[0, i] = edges[i, i]
            _evaluate(problem, space, point, 1, check)
            if not check[0] < f[best] + 1e-5:
                point[0, i] = before
    # Evaluate once more, so that ``work`` holds the by-products of the final point.
    _evaluate(problem, space, point, 1, check)
    kept = np.zeros(n_kept)
    for i in range(n_kept):
        kept[i] = space[(n + i) * WIDTH]
    return x[best], kept, converged and np.isfinite(check[0])
