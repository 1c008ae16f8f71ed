"""Parameters that are held at given values, as a map from free arguments to the objective's.

Both kinds of argument number ``k``; a free one that stands for a held parameter has no effect.
``hold`` starts with phi_1 if that is held without phi_2, and otherwise NaN. Then comes an affine
map: for each of the objective's arguments, ``k`` weights and a constant.

A held phi_1 ties the first partial autocorrelation to the second, whose angle then spans the
range in which both stay within their limit.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from skregime.kernels.hysteresis.objective import ANGLE_1, ANGLE_2, LIMIT
from skregime.kernels.shared.jit import helper, kernel
from skregime.kernels.shared.lane_math import Pointer
from skregime.kernels.shared.lanes import WIDTH, advance, pointer

_PHI_1, _MAP = range(2)


@intrinsic
def _as_doubles(_: Any, lanes: Any) -> Any:
    kind = types.CPointer(types.float64)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(kind))

    return kind(lanes), lower


@helper
def _angles(phi_1: float, angle: float) -> tuple:
    """Both of the objective's angles, and their slopes in the free one."""
    half = 0.5 * (min(LIMIT, 1.0 - abs(phi_1) / LIMIT) + LIMIT)
    second = half * (1.0 + math.sin(angle)) - LIMIT
    slope = half * math.cos(angle) / LIMIT
    first = phi_1 / (1.0 - second)
    one = math.asin(max(min(first / LIMIT, 1.0), -1.0))
    two = math.asin(max(min(second / LIMIT, 1.0), -1.0))
    by_one = slope * first / (1.0 - second) / max(math.cos(one), 1e-7)
    return one, two, by_one, slope / max(math.cos(two), 1e-7)


@helper
def _place(free: Pointer, hold: Pointer, k: int, stride: int, x: Pointer) -> None:
    for i in range(k):
        row = advance(hold, _MAP + i * (k + 1))
        total = row[k]
        for j in range(k):
            total += row[j] * free[j * stride]
        x[i * stride] = total
    if not math.isnan(hold[_PHI_1]):
        angles = _angles(hold[_PHI_1], free[ANGLE_2 * stride])
        x[ANGLE_1 * stride] = angles[0]
        x[ANGLE_2 * stride] = angles[1]


@helper
def _chain(
    free: Pointer, hold: Pointer, k: int, stride: int, slopes: Pointer, out: Pointer
) -> None:
    for j in range(k):
        total = 0.0
        for i in range(k):
            total += hold[_MAP + i * (k + 1) + j] * slopes[i * stride]
        out[j * stride] = total
    if not math.isnan(hold[_PHI_1]):
        _, _, by_one, by_two = _angles(hold[_PHI_1], free[ANGLE_2 * stride])
        out[ANGLE_1 * stride] = 0.0
        out[ANGLE_2 * stride] = (
            by_one * slopes[ANGLE_1 * stride] + by_two * slopes[ANGLE_2 * stride]
        )


@helper
def place_lanes(free: Pointer, hold: Pointer, k: int, x: Pointer) -> None:
    """Fill ``x`` with the objective's arguments."""
    for lane in range(WIDTH):
        _place(advance(_as_doubles(free), lane), hold, k, WIDTH, advance(_as_doubles(x), lane))


@helper
def chain_lanes(free: Pointer, hold: Pointer, k: int, slopes: Pointer, out: Pointer) -> None:
    """Fill ``out`` with the gradient in the free arguments, given the objective's ``slopes``."""
    for lane in range(WIDTH):
        at = advance(_as_doubles(free), lane)
        given = advance(_as_doubles(slopes), lane)
        _chain(at, hold, k, WIDTH, given, advance(_as_doubles(out), lane))


@kernel
def place(points: np.ndarray, hold: np.ndarray) -> np.ndarray:
    """As ``place_lanes``, for each row."""
    out = np.zeros(points.shape)
    for row in range(len(points)):
        _place(pointer(points[row]), pointer(hold), points.shape[1], 1, pointer(out[row]))
    return out


@kernel
def chain(points: np.ndarray, hold: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """As ``chain_lanes``, for each row."""
    out = np.zeros(points.shape)
    k = points.shape[1]
    for row in range(len(points)):
        _chain(pointer(points[row]), pointer(hold), k, 1, pointer(slopes[row]), pointer(out[row]))
    return out
