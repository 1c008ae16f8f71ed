"""The exact searches for one and for two thresholds, under any ``Cost``.

The rows are sorted by the transition variable, and a cut is the number of them below a threshold.
The cross-products below each cut come from those below the last, so a sweep is linear in the rows.
"""

import numpy as np

from skregime.kernels.regression.cost import LANES, Cost, add_regime, new_regime, new_sums, total
from skregime.kernels.regression.moments import add_moments
from skregime.kernels.shared.interrupts import STRIDE, checkpoint
from skregime.kernels.shared.jit import lean_helper, sweeping_kernel


@lean_helper
def _advance(
    Z: np.ndarray, first: int, stop: int, running: np.ndarray, lanes: np.ndarray, lane: int
) -> None:
    """Add the rows ``first`` up to ``stop`` to the ``running`` cross-products, and keep a copy."""
    for t in range(first, stop):
        for i in range(len(Z)):
            for j in range(i + 1):
                running[i, j] += Z[i, t] * Z[j, t]
    for i in range(len(Z)):
        for j in range(i + 1):
            lanes[i, j, lane] = running[i, j]


@sweeping_kernel
def sweep_one(cost: Cost, bounds: np.ndarray, which: int, cuts: np.ndarray) -> np.ndarray:
    """The cost with the end of regime ``which`` at each of ``cuts``.

    Regime ``r`` otherwise holds the rows from ``bounds[r]`` up to ``bounds[r + 1]``.
    """
    Z = cost.Z
    size, n = Z.shape
    ones = np.ones(n)
    zero = np.zeros((size, size))
    below = np.zeros((size, size, LANES))
    rows = np.ones(LANES)
    A = new_regime(cost)
    sums = new_sums(cost, 2)
    unmoved = sums[0]
    S = sums[1]
    # The regimes that do not touch the moving threshold are added once.
    for regime in range(len(cost.own)):
        if regime != which and regime != which + 1:
            whole = np.zeros((size, size))
            add_moments(Z, bounds[regime], bounds[regime + 1], ones, whole)
            for lane in range(LANES):
                rows[lane] = bounds[regime + 1] - bounds[regime]
            add_regime(cost, regime, whole, 0.0, below, rows, A, unmoved)

    # The two that do share the rows from ``start`` to ``stop``. Each lane takes one cut.
    start = bounds[which]
    stop = bounds[which + 2]
    both = np.zeros((size, size))
    running = np.zeros((size, size))
    add_moments(Z, start, stop, ones, both)
    add_moments(Z, start, cuts[0], ones, running)
    done = cuts[0]
    found = np.zeros(LANES)
    values = np.zeros(len(cuts))
    for first in range(0, len(cuts), LANES):
        if first // LANES % STRIDE == 0:
            checkpoint()
        count = min(LANES, len(cuts) - first)
        for lane in range(count):
            _advance(Z, done, cuts[first + lane], running, below, lane)
            done = cuts[first + lane]
            rows[lane] = done - start
        for p in range(cost.shared):
            for q in range(p + 1):
                for lane in range(LANES):
                    S[p, q, lane] = unmoved[p, q, lane]
        add_regime(cost, which, zero, 1.0, below, rows, A, S)
        for lane in range(LANES):
            rows[lane] = stop - start - rows[lane]
        add_regime(cost, which + 1, both, -1.0, below, rows, A, S)
        total(cost, S, found)
        for lane in range(count):
            values[first + lane] = found[lane]
    return values


@sweeping_kernel
def sweep_two(
    cost: Cost, cuts: np.ndarray, first_partner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Three regimes, in which lower cut ``a`` may pair with ``first_partner[a]`` and those above.

    Returns the cost of each cut as the lower one and as the upper one, ``(2, cuts)``, with the
    other at its best; and the best upper partner of each.
    """
    Z = cost.Z
    size, n = Z.shape
    count = len(cuts)
    blocks = (count + LANES - 1) // LANES
    # The cross-products below every cut, in blocks of one cut for each lane.
    below = np.zeros((blocks, size, size, LANES))
    rows_below = np.ones((blocks, LANES))
    running = np.zeros((size, size))
    done = np.int64(0)
    for a in range(count):
        if a % STRIDE == 0:
            checkpoint()
        _advance(Z, done, cuts[a], running, below[a // LANES], a % LANES)
        done = cuts[a]
        rows_below[a // LANES, a % LANES] = done
    add_moments(Z, done, n, np.ones(n), running)

    # The outer regimes depend on one cut each.
    A = new_regime(cost)
    lowest = new_sums(cost, blocks)
    highest = new_sums(cost, blocks)
    offset = np.zeros((size, size))
    rows = np.ones(LANES)
    for block in range(blocks):
        checkpoint()
        add_regime(cost, 0, offset, 1.0, below[block], rows_below[block], A, lowest[block])
        for lane in range(LANES):
            rows[lane] = n - rows_below[block, lane]
        add_regime(cost, 2, running, -1.0, below[block], rows, A, highest[block])

    # The middle regime holds the rows below the upper cut b, less those below the lower cut a.
    S = new_sums(cost, 1)[0]
    found = np.zeros(LANES)
    values = np.zeros((2, count))
    partners = np.zeros(count, dtype=np.int64)
    for a in range(count):
        values[0, a] = np.inf
        values[1, a] = np.inf
    for a in range(count):
        if first_partner[a] >= count:
            continue
        checkpoint()
        for i in range(size):
            for j in range(i + 1):
                offset[i, j] = -below[a // LANES, i, j, a % LANES]
        best = np.inf
        for block in range(first_partner[a] // LANES, blocks):
            for p in range(cost.shared):
                for q in range(p + 1):
                    low = lowest[a // LANES, p, q, a % LANES]
                    for lane in range(LANES):
                        S[p, q, lane] = low + highest[block, p, q, lane]
            for lane in range(LANES):
                rows[lane] = max(rows_below[block, lane] - cuts[a], 1.0)
            add_regime(cost, 1, offset, 1.0, below[block], rows, A, S)
            total(cost, S, found)
            for b in range(max(first_partner[a], block * LANES), min(count, (block + 1) * LANES)):
                value = found[b % LANES]
                values[1, b] = min(values[1, b], value)
                if value < best:
                    best = value
                    partners[a] = b
        values[0, a] = best
    return values, partners
