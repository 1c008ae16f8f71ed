"""The likelihood of ``objective`` under Student's t or a GARCH; see ``filters.robust_update``.

The shapes of the errors follow the model's own arguments. A gross error in unemployment goes to the
natural rate, and one in growth is an additive outlier. One GARCH factor multiplies all three
variances, and its news is the mean over the series that a period observes.
"""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.filters.robust_likelihood import (
    distribution_at,
    fresh_tally,
    observe,
    pass_over,
    settle,
    total_misfit,
    with_state,
)
from skregime.kernels.hysteresis.held import place_lanes
from skregime.kernels.hysteresis.objective import (
    FIXED,
    NATURAL,
    NOISE,
    A,
    B,
    D,
    G,
    autoregression,
    move_unemployment,
    see_growth,
    see_unemployment,
    turn_cycle,
)
from skregime.kernels.shared.lane_math import Pointer
from skregime.kernels.shared.lanes import advance, broadcast
from skregime.kernels.shared.optimise import Objective, Problem, reader

# The running products become logarithms after this many periods, before they can overflow.
_SETTLE_EVERY = 3


class Header(NamedTuple):
    n: int
    width: int  # Of a row: the two series and the regressors.
    holding: int  # Whether the reals end with a ``hold``.
    garch: int
    student: int
    plain_beta: int


_read_header = reader(Header)


@Objective
def _objective(free: Pointer, reals: Pointer, integers: Pointer, work: Pointer) -> None:
    n, width, holding, garch, student, plain_beta = _read_header(integers, 0)
    n_own = FIXED + width - 2
    rows = advance(reals, n)
    x = free
    if holding:
        x = advance(work, 1)
        place_lanes(free, advance(rows, n * width), n_own, x)
    distribution = distribution_at(advance(free, n_own), garch, student, plain_beta)
    r1, phi2, _, _, variance = autoregression(x)
    phi1 = r1 * (1.0 - phi2)
    d = x[D]
    zero = broadcast(0.0)
    m = (zero + rows[0], zero, zero)
    P = (zero, zero, zero, variance, r1 * variance, variance)
    tally = fresh_tally()
    count = 0
    for t in range(1, n):
        row = advance(rows, t * width)
        factor = tally[0]
        run = tally[1]
        m, P = turn_cycle(m, P, phi1, phi2, factor)
        natural = factor * x[NATURAL] * x[NATURAL]
        m, P = move_unemployment(m, P, x[A], x[B] + x[G] * reals[t], natural)

        # Each series proposes the next factor, which is linear in its news.
        proposed = zero
        seen = 0
        if not math.isnan(row[0]):
            v = row[0] - m[0]
            _, shift, tally = observe(v, P[0], zero, tally, distribution, student)
            m, P = see_unemployment(m, P, v, 1.0 / (P[0] + shift), zero)
            run = tally[1]
            proposed += tally[0]
            seen += 1
        if not math.isnan(row[1]):
            v = row[1] - d * m[1]
            for j in range(2, width):
                v -= x[FIXED - 2 + j] * row[j]
            F = d * d * P[3] + factor * x[NOISE] * x[NOISE]
            # Growth has no runs of outliers.
            alone = with_state(tally, factor, zero + 1.0)
            outlier, _, tally = observe(v, F, F, alone, distribution, student)
            m, P = see_growth(m, P, d, v, 1.0 / (F + outlier))
            proposed += tally[0]
            seen += 1
        if seen:
            tally = with_state(tally, proposed * (1.0 / seen), run)
        else:
            tally = pass_over(tally, distribution)
        count += seen
        if t % _SETTLE_EVERY == 0:
            tally = settle(tally, distribution, student)
    work[0] = total_misfit(tally, distribution, student, count)


def robust_problem(
    rows: np.ndarray, side: np.ndarray, hold: np.ndarray, errors: tuple[bool, bool, bool]
) -> Problem:
    """One cell's negative log-likelihood. ``errors`` are the last three fields of the header."""
    header = np.array([*rows.shape, len(hold) > 0, *errors], dtype=np.int64)
    reals = np.concatenate([side, rows.ravel(), hold])
    return Problem(_objective.address, reals, header, FIXED + rows.shape[1])
