"""Paths and responses of a regime VAR in levels, a block of paths at a time.

A block is four values of the lanes type, whose sums stay in registers side by side. Its series are
held period by period, so that a period's regressors are the entries just before it.
"""

from typing import Any, NamedTuple

import numpy as np

from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import kernel, lean_inline
from skregime.kernels.shared.lane_math import Lanes, Pointer, exp, maximum
from skregime.kernels.shared.lanes import (
    WIDTH,
    add_up,
    advance,
    as_lanes,
    broadcast,
    if_less,
    load,
    pointer,
    sqrt,
    store,
)
from skregime.kernels.shared.optimise import workspace
from skregime.kernels.shared.transitions import LOGISTIC, SHARP

_GROUPS = 4
BLOCK = _GROUPS * WIDTH


class SystemDynamics(NamedTuple):
    slopes: np.ndarray  # (R, k, lags * k), with the longest lag first
    back: np.ndarray  # How many entries back each term of the transition variable lies,
    weights: np.ndarray  # and its weight.
    function: int
    thresholds: np.ndarray
    smoothness: float
    #: ``(R, k, k)`` if the regimes' covariance matrices are blended, and otherwise empty. They
    #: are in the ``order`` of the series in which they are factored.
    covariances: np.ndarray
    order: np.ndarray


@lean_inline
def _transition(function: int, gap: Lanes, smoothness: float) -> Lanes:
    if function == SHARP:
        return if_less(0.0, gap, 1.0, 0.0 * gap)
    if function == LOGISTIC:
        return 1.0 / (1.0 + exp(-smoothness * gap))
    return 1.0 - exp(-smoothness * gap * gap)


@lean_inline
def _add_blended(model: SystemDynamics, w: Pointer, noise: Pointer, L: Pointer, y: Pointer) -> None:
    """Add one group's errors, through Cholesky's factor of its blended covariance matrix."""
    R, k, _ = model.covariances.shape
    for i in range(k):
        error = broadcast(0.0)
        for j in range(i + 1):
            value = broadcast(0.0)
            for r in range(R):
                value += w[_GROUPS * r] * model.covariances[r, i, j]
            for h in range(j):
                value -= L[i * k + h] * L[j * k + h]
            L[i * k + j] = value = sqrt(maximum(value, 1e-300)) if i == j else value / L[j * k + j]
            error += value * load(noise, j * BLOCK)
        y[_GROUPS * model.order[i]] += error


@lean_inline
def _pick(high: Lanes, first: Lanes, second: Lanes) -> Lanes:
    return if_less(0.5, high, second, first)


@lean_inline
def _either(
    model: SystemDynamics,
    y: Pointer,
    constants: Pointer,
    noise: Pointer,
    mean: Pointer,
    high: Pointer,
) -> None:
    """The rest of a step for two sharp regimes. Picking each slope halves the products."""
    _, k, size = model.slopes.shape
    u0 = high[0]
    u1 = high[1]
    u2 = high[2]
    u3 = high[3]
    past = advance(y, -_GROUPS * size)
    for i in range(k):
        a = constants[i]
        b = constants[k + i]
        m0 = _pick(u0, a, b)
        m1 = _pick(u1, a, b)
        m2 = _pick(u2, a, b)
        m3 = _pick(u3, a, b)
        own = advance(pointer(model.slopes), i * size)
        for j in range(size):
            a = own[j]
            b = own[k * size + j]
            x = advance(past, _GROUPS * j)
            m0 = m0 + _pick(u0, a, b) * x[0]
            m1 = m1 + _pick(u1, a, b) * x[1]
            m2 = m2 + _pick(u2, a, b) * x[2]
            m3 = m3 + _pick(u3, a, b) * x[3]
        out = advance(mean, _GROUPS * i)
        e = advance(noise, i * BLOCK)
        out[0] = m0
        out[1] = m1
        out[2] = m2
        out[3] = m3
        for q in range(_GROUPS):
            error = _pick(high[q], load(e, WIDTH * q), load(e, k * BLOCK + WIDTH * q))
            y[_GROUPS * i + q] = out[q] + error


@lean_inline
def _step(
    model: SystemDynamics, y: Pointer, constants: Pointer, z: float, noise: Pointer, work: Any
) -> None:
    """Fill the period at ``y``, and leave its means and its regimes' weights in ``work``.

    ``noise`` holds each regime's errors, ``(R, k, BLOCK)``; or, to be blended, orthogonal shocks.
    """
    R, k, size = model.slopes.shape
    mean, w, L = work
    slopes = pointer(model.slopes)
    past = advance(y, -_GROUPS * size)
    # The transition variable of each of the four groups.
    z0 = z1 = z2 = z3 = broadcast(z)
    for term in range(len(model.back)):
        c = pointer(model.weights)[term]
        x = advance(y, -_GROUPS * pointer(model.back)[term])
        z0 = z0 + c * x[0]
        z1 = z1 + c * x[1]
        z2 = z2 + c * x[2]
        z3 = z3 + c * x[3]
    # A regime's weight is the transition at its lower threshold less that at its upper one.
    w[0] = w[1] = w[2] = w[3] = 1.0
    for r in range(1, R):
        c = pointer(model.thresholds)[r - 1]
        u = advance(w, _GROUPS * r)
        u[0] = z0 - c
        u[1] = z1 - c
        u[2] = z2 - c
        u[3] = z3 - c
        for q in range(_GROUPS):
            u[q] = _transition(model.function, u[q], model.smoothness)
            u[q - _GROUPS] -= u[q]
    if R == 2 and model.function == SHARP and not len(model.covariances):
        _either(model, y, constants, noise, mean, advance(w, _GROUPS))
        return
    for i in range(k):
        # The mean of series i is the weighted sum of the regimes' means.
        m0 = m1 = m2 = m3 = broadcast(0.0)
        # Two regimes share each load. One that is left over is paired with itself, without weight.
        for r in range(0, R, 2):
            s = min(r + 1, R - 1)
            a0 = a1 = a2 = a3 = broadcast(constants[r * k + i])
            b0 = b1 = b2 = b3 = broadcast(constants[s * k + i])
            first = advance(slopes, (r * k + i) * size)
            second = advance(slopes, (s * k + i) * size)
            for j in range(size):
                a = first[j]
                b = second[j]
                x = advance(past, _GROUPS * j)
                a0 = a0 + a * x[0]
                a1 = a1 + a * x[1]
                a2 = a2 + a * x[2]
                a3 = a3 + a * x[3]
                b0 = b0 + b * x[0]
                b1 = b1 + b * x[1]
                b2 = b2 + b * x[2]
                b3 = b3 + b * x[3]
            u = advance(w, _GROUPS * r)
            m0 = m0 + u[0] * a0
            m1 = m1 + u[1] * a1
            m2 = m2 + u[2] * a2
            m3 = m3 + u[3] * a3
            if s > r:
                m0 = m0 + u[4] * b0
                m1 = m1 + u[5] * b1
                m2 = m2 + u[6] * b2
                m3 = m3 + u[7] * b3
        out = advance(mean, _GROUPS * i)
        now = advance(y, _GROUPS * i)
        out[0] = m0
        out[1] = m1
        out[2] = m2
        out[3] = m3
        # Add the regimes' weighted errors, unless they are to be blended below.
        for r in range(0 if len(model.covariances) else R):
            u = advance(w, _GROUPS * r)
            e = advance(noise, (r * k + i) * BLOCK)
            m0 = m0 + u[0] * load(e, 0)
            m1 = m1 + u[1] * load(e, WIDTH)
            m2 = m2 + u[2] * load(e, 2 * WIDTH)
            m3 = m3 + u[3] * load(e, 3 * WIDTH)
        now[0] = m0
        now[1] = m1
        now[2] = m2
        now[3] = m3
    for q in range(_GROUPS if len(model.covariances) else 0):
        _add_blended(model, advance(w, q), advance(noise, WIDTH * q), L, advance(y, q))


@kernel
def simulate(
    model: SystemDynamics,
    history: np.ndarray,
    constants: np.ndarray,
    z: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """``(H, 2 k + R, paths)``: the values, their means and the regimes' weights.

    ``constants``, ``(H, R, k)``, hold all but the lags' part of the means, ``z`` any external
    transition variable, and ``noise`` is ``(blocks, H, R, k, BLOCK)``.
    """
    reach, k = history.shape
    blocks, H, R, _, _ = noise.shape
    row = _GROUPS * k
    out = np.zeros((H, 2 * k + R, blocks * BLOCK))
    memory = workspace(row * (reach + H + 1) + _GROUPS * R + k * k)
    mean = as_lanes(pointer(memory))
    w = advance(mean, row)
    L = advance(mean, row + _GROUPS * R)
    y = advance(L, k * k + row * reach)
    target = pointer(out)
    for entry in range(row * reach):
        y[entry - row * reach] = history[entry // row, entry // _GROUPS % k]
    for block in range(blocks):
        checkpoint()
        for h in range(H):
            now = advance(y, row * h)
            errors = advance(pointer(noise), (block * H + h) * R * k * BLOCK)
            _step(model, now, advance(pointer(constants), h * R * k), z[h], errors, (mean, w, L))
            for entry in range(_GROUPS * (2 * k + R)):
                line = (h * (2 * k + R) + entry // _GROUPS) * blocks + block
                value = now[entry] if entry < row else mean[entry - row]
                store(target, line * BLOCK + entry % _GROUPS * WIDTH, value)
    memory[0] = 0.0  # The pointers alone would not keep it alive.
    return out


@kernel
def respond(
    model: SystemDynamics,
    series: np.ndarray,
    reach: int,
    starts: np.ndarray,
    constants: np.ndarray,
    z: np.ndarray,
    noise: np.ndarray,
    shocks: np.ndarray,
    impacts: np.ndarray,
    readers: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """The mean responses, ``(cases, histories, H, k)``.

    ``constants`` and ``z`` cover the sample and the periods after it. A case moves the first period
    along its ``impacts``, until what its ``readers`` read from the ``shocks`` has its size.
    If those and their ``noise`` have periods to spare, each history starts further along them.
    """
    cases, count, k = impacts.shape
    blocks, rows, R, _, _ = noise.shape
    H = len(z) - len(series)
    row = _GROUPS * k
    out = np.zeros((cases, count, H, k))
    memory = workspace(row * (reach + H + 2) + _GROUPS * R + k * k + (cases + 1) * H * k)
    mean = as_lanes(pointer(memory))
    w = advance(mean, row)
    L = advance(mean, row + _GROUPS * R)
    unshocked = advance(L, k * k)
    sums = advance(L, k * k + row)
    y = advance(sums, (cases + 1) * H * k + row * reach)
    for history in range(count):
        start = starts[history]
        skipped = history % (rows - H + 1)
        for entry in range(row * reach):
            y[entry - row * reach] = series[start - reach + entry // row, entry // _GROUPS % k]
        for entry in range((cases + 1) * H * k):
            sums[entry] = 0.0
        for block in range(blocks):
            checkpoint()
            # The run without a shock comes first, as case -1.
            for case in range(-1, cases):
                # The shocked first period: the unshocked one, moved along the impacts.
                for q in range(_GROUPS if case >= 0 else 0):
                    move = broadcast(sizes[case, history])
                    for j in range(k):
                        shock = load(
                            pointer(shocks),
                            ((skipped * k + j) * blocks + block) * BLOCK + WIDTH * q,
                        )
                        move -= readers[case, history, j] * shock
                    for i in range(k):
                        entry = _GROUPS * i + q
                        y[entry] = unshocked[entry] + impacts[case, history, i] * move
                for h in range(H):
                    if h or case < 0:
                        given = advance(pointer(constants), (start + h) * R * k)
                        errors = advance(
                            pointer(noise), (block * rows + skipped + h) * R * k * BLOCK
                        )
                        _step(model, advance(y, row * h), given, z[start + h], errors, (mean, w, L))
                    # Means leave out the last period's noise, except where it is the shock.
                    for i in range(k):
                        x = advance(mean if h else y, _GROUPS * i)
                        sums[((case + 1) * H + h) * k + i] += (x[0] + x[1]) + (x[2] + x[3])
                for entry in range(row if case < 0 else 0):
                    unshocked[entry] = y[entry]
        # A response is the mean of the shocked paths less that of the unshocked ones.
        for case in range(cases):
            for h in range(H):
                for i in range(k):
                    total = sums[((case + 1) * H + h) * k + i] - sums[h * k + i]
                    out[case, history, h, i] = add_up(total) / (blocks * BLOCK)
    memory[0] = 0.0  # The pointers alone would not keep it alive.
    return out
