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
_CENTRAL_STEP, _FORWARD_STEP = 1e-5, 3e-7
_MOVED, _RETRY, _CONVERGED, _STOPPED = range(4)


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
    return raw[(64 - np.int64(raw.ctypes.data) % 64) // 8 :][: n_lanes * WIDTH]


@helper
def _evaluate(
    problem: Problem, space: np.ndarray, points: np.ndarray, count: int, values: np.ndarray
) -> None:
    """Fill ``values`` for the first ``count`` points, with infinity where the objective fails."""
    n = points.shape[1]
    x = pointer(space)
    for first in range(0, count, WIDTH):
        checkpoint()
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
    """The BFGS update with Powell's damping, which keeps ``B`` positive definite."""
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

    The step ``d`` heads for the model's minimum. When an argument meets its bound it stays
    there, and the others head for the minimum given that.
    """
    n = len(g)
    for i in range(n):
        held = not box[SYMMETRIC, i] and (
            x[i] <= box[LOWER, i] if g[i] > 0.0 else x[i] >= box[UPPER, i]
        )
        d[i], spare[1, i] = 0.0, held
    for _ in range(n):
        for i in range(n):
            spare[0, i] = -g[i]
            for j in range(n):
                A[i, j] = 0.0 if spare[1, i] else B[i, j]
                spare[0, i] -= B[i, j] * d[j]
            if spare[1, i]:
                A[i, i] = 1.0
                spare[0, i] = 0.0
        for k in range(n):
            A[k, k] = max(A[k, k], 1e-8)
            for i in range(k + 1, n):
                factor = A[i, k] / A[k, k]
                spare[0, i] -= factor * spare[0, k]
                for j in range(k + 1, n):
                    A[i, j] -= factor * A[k, j]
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
                if rank >= room or distance < 0.01:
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
    g = np.zeros((runs, n))
    d = np.zeros((runs, n))
    s = np.zeros((runs, n))
    B = np.zeros((runs, n, n))
    A = np.zeros((n, n))
    spare = np.zeros((2, n))
    length = np.zeros(runs)
    gain = np.zeros(runs)
    gained = np.zeros(runs)
    state = np.zeros(runs, np.int64)
    points = np.zeros((runs * max(2 * n, WIDTH), n))
    values = np.zeros(len(points))
    for iteration in range(100 + 20 * n):
        checkpoint()
        if patience and iteration:
            _thin(x, f, state, max(runs >> min(iteration // patience, 30), 2))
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
        count = active = 0
        for r in range(runs):
            if state[r] == _MOVED:
                for i in range(n):
                    above = values[count]
                    below = values[count + 1] if sides == 2 else f[r]
                    count += sides
                    slope = (above - below) / (sides * h)
                    slope = slope if np.isfinite(slope) else 0.0
                    spare[0, i], g[r, i] = slope - g[r, i], slope
                    if iteration == 0:
                        curvature = abs(above + below - 2.0 * f[r]) / (h * h)
                        B[r, i, i] = max(
                            curvature if np.isfinite(curvature) else 1.0, abs(slope), 0.1
                        )
                if iteration:
                    update_curvature(B[r], s[r], spare[0], spare[1])
                gain[r] = bounded_direction(B[r], g[r], x[r], box, A, d[r], spare)
                longest = 1.0
                for i in range(n):
                    longest = max(longest, abs(d[r, i]))
                length[r] = 1.0 / longest
                if gain[r] < tolerance and gained[r] < 100.0 * tolerance:
                    state[r] = _CONVERGED
            active += state[r] < _CONVERGED
        if not active:
            break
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
        count = 0
        for r in range(runs):
            if state[r] < _CONVERGED:
                best = count
                for trial in range(count, count + trials):
                    best = trial if values[trial] < values[best] else best
                count += trials
                if values[best] < f[r]:
                    for i in range(n):
                        s[r, i], x[r, i] = points[best, i] - x[r, i], points[best, i]
                    state[r], gained[r], f[r] = _MOVED, f[r] - values[best], values[best]
                else:
                    state[r], length[r] = _RETRY, 0.03 * length[r]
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
    _evaluate(problem, space, starts, len(starts), values)
    x = np.zeros((runs, n))
    f = np.zeros(runs)
    for row in range(runs * group):
        if row % group == 0 or values[row] < f[row // group]:
            f[row // group] = values[row]
            for i in range(n):
                x[row // group, i] = starts[row, i]
    best = 0
    converged = True
    for stage in range(0 if runs > 1 else 1, 2 if n else 0):
        if stage == 0:
            _descend(problem, space, x, f, box, patience, 1e-4)
            for r in range(runs):
                best = r if f[r] < f[best] else best
        else:
            converged = _descend(
                problem, space, x[best : best + 1], f[best : best + 1], box, 0, 1e-9
            )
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
    check = np.zeros(1)
    for i in range(n):
        if values[i] < f[best] + 1e-6 and point[0, i] != edges[i, i]:
            before = point[0, i]
            point[0, i] = edges[i, i]
            _evaluate(problem, space, point, 1, check)
            if not check[0] < f[best] + 1e-5:
                point[0, i] = before
    _evaluate(problem, space, point, 1, check)
    kept = np.zeros(n_kept)
    for i in range(n_kept):
        kept[i] = space[(n + i) * WIDTH]
    return x[best], kept, converged and np.isfinite(check[0])
