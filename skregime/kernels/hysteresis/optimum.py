"""What the reported hysteresis fit needs: the minimiser's objective, and derivatives."""

from typing import NamedTuple

import numpy as np

from skregime.kernels.hysteresis.held import place_lanes
from skregime.kernels.hysteresis.objective import FIXED, TAPE, gradient, misfit, period_misfit
from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import kernel
from skregime.kernels.shared.lane_math import Pointer
from skregime.kernels.shared.lanes import WIDTH, advance, as_lanes, broadcast, pointer
from skregime.kernels.shared.optimise import Objective, Problem, reader


class Shape(NamedTuple):
    n: int
    width: int


_read_shape = reader(Shape)


@Objective
def _objective(x: Pointer, reals: Pointer, integers: Pointer, work: Pointer) -> None:
    n, width = _read_shape(integers, 0)
    side = advance(work, 1)
    for t in range(n):
        side[t] = broadcast(reals[t])
    work[0] = misfit(x, (advance(reals, n), n, width), side, advance(side, n))


@Objective
def _held_objective(free: Pointer, reals: Pointer, integers: Pointer, work: Pointer) -> None:
    n, width = _read_shape(integers, 0)
    side = advance(work, 1)
    x = advance(side, n * (1 + TAPE))
    place_lanes(free, advance(reals, n + n * width), FIXED + width - 2, x)
    for t in range(n):
        side[t] = broadcast(reals[t])
    work[0] = misfit(x, (advance(reals, n), n, width), side, advance(side, n))


def as_problem(rows: np.ndarray, side: np.ndarray, hold: np.ndarray) -> Problem:
    """One cell's misfit, in the form that ``optimise.minimise`` takes."""
    n, width = rows.shape
    objective = _held_objective if len(hold) else _objective
    reals = np.concatenate([side, rows.ravel(), hold])
    room = n * (1 + TAPE) + FIXED + width
    return Problem(objective.address, reals, np.array([n, width], dtype=np.int64), room)


@kernel
def derivatives(
    rows: np.ndarray, sides: np.ndarray, points: np.ndarray, space: np.ndarray
) -> tuple:
    """The gradient of the misfit, and each period's part of the misfit, at each point."""
    n, width = rows.shape
    count, k = points.shape
    data = (pointer(rows), n, width)
    side = as_lanes(pointer(space))
    at_x = n * (1 + TAPE)
    x = advance(side, at_x)
    tape = advance(side, n)
    at_parts = at_x + 2 * k
    gradients = np.zeros((count, k))
    parts = np.zeros((count, n))
    for t in range(n):
        side[t] = broadcast(sides[t])
    for first in range(0, count, WIDTH):
        checkpoint()
        for lane in range(WIDTH):
            for i in range(k):
                space[at_x + i, lane] = points[min(first + lane, count - 1), i]
        misfit(x, data, side, tape)
        gradient(x, data, side, tape, advance(x, k))
        for t in range(1, n):
            side[at_parts + t] = period_misfit(tape, t)
        for lane in range(min(WIDTH, count - first)):
            for i in range(k):
                gradients[first + lane, i] = space[at_x + k + i, lane]
            for t in range(1, n):
                parts[first + lane, t] = space[at_parts + t, lane]
    return gradients, parts
