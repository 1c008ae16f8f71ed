"""The cost of a regression whose rows are cut into regimes. It knows no search.

A search hands over the cross-products of one regime for many candidate cuts at once, one in each
lane. ``add_regime`` regresses out that regime's own regressors, and adds what is left to a sum.
``total`` then regresses out the common regressors, and gives the cost of each candidate. With
``S[r]`` the cross-products of the residuals in the ``n[r]`` rows of regime ``r``, that is

    SQUARES     trace(sum S[r])
    POOLED      det(sum S[r] / n)
    SEPARATE    sum n[r] log det(S[r] / n[r])

Symmetric matrices are held in their lower triangle.
"""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.regression.moments import COLLINEAR
from skregime.kernels.shared.interrupts import WIDE, checkpoint
from skregime.kernels.shared.jit import helper, lean_helper

#: Candidates are solved this many at a time, side by side, so that the arithmetic vectorises.
LANES = 64
SQUARES, POOLED, SEPARATE = range(3)


class Cost(NamedTuple):
    """Row ``r`` of ``variables`` lists the rows of ``Z`` that regime ``r`` uses.

    First come its ``own[r]`` regressors, and then the ``shared`` variables: the common regressors
    and, last, the ``targets``. ``SEPARATE`` allows no common regressors.
    """

    Z: np.ndarray  # (variables, n): standardised, weighted, and in the order of the search
    variables: np.ndarray
    own: np.ndarray
    shared: int
    targets: int
    criterion: int
    prior: np.ndarray  # The cross-products of the dummy observations that each regime gets.


@helper
def new_regime(cost: Cost) -> np.ndarray:
    """Working space for ``add_regime``."""
    return np.zeros((len(cost.Z) + 1, len(cost.Z), LANES))


@helper
def new_sums(cost: Cost, count: int) -> np.ndarray:
    """Empty sums, to which ``add_regime`` adds."""
    return np.zeros((count, cost.shared + 1, cost.shared, LANES))


@lean_helper
def eliminate_lanes(A: np.ndarray, size: int, count: int, floor: float) -> None:
    """``eliminate`` for each lane of ``A``, whose last row is working space."""
    spare = len(A) - 1
    for p in range(count):
        if size > WIDE:
            checkpoint()
        for lane in range(LANES):
            A[spare, 0, lane] = 1.0 / A[p, p, lane] if A[p, p, lane] > floor else 0.0
        for i in range(p + 1, size):
            for j in range(p + 1, i + 1):
                for lane in range(LANES):
                    A[i, j, lane] -= A[i, p, lane] * A[spare, 0, lane] * A[j, p, lane]


@lean_helper
def add_regime(
    cost: Cost,
    regime: int,
    fixed: np.ndarray,
    sign: float,
    moving: np.ndarray,
    rows: np.ndarray,
    A: np.ndarray,
    S: np.ndarray,
) -> None:
    """Add to ``S`` a regime with ``rows`` rows and the cross-products ``fixed + sign * moving``.

    Only ``moving`` and ``rows`` differ between the lanes. ``A`` is from ``new_regime``.
    """
    index = cost.variables[regime]
    own = cost.own[regime]
    size = own + cost.shared
    floor = COLLINEAR * cost.Z.shape[1]
    for p in range(size):
        for q in range(p + 1):
            i = max(index[p], index[q])
            j = min(index[p], index[q])
            constant = fixed[i, j] + cost.prior[i, j]
            for lane in range(LANES):
                A[p, q, lane] = constant + sign * moving[i, j, lane]
    if cost.criterion == SEPARATE:
        eliminate_lanes(A, size, size - 1, floor)
        for lane in range(LANES):
            determinant = 1.0
            for p in range(own, size):
                determinant *= max(A[p, p, lane] / rows[lane], COLLINEAR)
            S[0, 0, lane] += rows[lane] * math.log(determinant)
        return
    eliminate_lanes(A, size, own, floor)
    for p in range(cost.shared):
        for q in range(p + 1):
            for lane in range(LANES):
                S[p, q, lane] += A[own + p, own + q, lane]


@lean_helper
def total(cost: Cost, S: np.ndarray, values: np.ndarray) -> None:
    """Put into ``values`` the cost of each lane, from the sum of all regimes. ``S`` is used up."""
    n = cost.Z.shape[1]
    first_target = cost.shared - cost.targets
    if cost.criterion == SEPARATE:
        for lane in range(LANES):
            values[lane] = S[0, 0, lane]
    elif cost.criterion == POOLED:
        eliminate_lanes(S, cost.shared, cost.shared - 1, COLLINEAR * n)
        for lane in range(LANES):
            values[lane] = 1.0
        for p in range(first_target, cost.shared):
            for lane in range(LANES):
                values[lane] *= max(S[p, p, lane] / n, COLLINEAR)
    else:
        eliminate_lanes(S, cost.shared, first_target, COLLINEAR * n)
        for lane in range(LANES):
            values[lane] = S[first_target, first_target, lane]
        for p in range(first_target + 1, cost.shared):
            for lane in range(LANES):
                values[lane] += S[p, p, lane]
