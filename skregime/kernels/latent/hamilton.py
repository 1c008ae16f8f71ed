"""Hamiltonian trajectories of the threshold's path, the coefficients and the slope together.

A position is the path, then the coefficients, then the logarithm of the slope.
"""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.latent.model import (
    LatentProblem,
    State,
    arrange,
    copy,
    dot,
    inner,
    products,
    refresh,
    regressors,
)
from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import lean_inline, sweeping_kernel
from skregime.kernels.shared.lane_math import Pointer
from skregime.kernels.shared.lanes import WIDTH, advance, broadcast, load, pointer, store


class Mass(NamedTuple):
    """A block-diagonal mass matrix. The path's block is ``L D L' + spike spike'``."""

    band: np.ndarray  # (m + 1, n): 1 / D, then L[t, t - j] in row j
    spike: np.ndarray  # (2, n): spike, then the vector that its inverse takes off
    root: np.ndarray  # (K, K): a square root of the coefficients' block
    inverse: np.ndarray  # (K, K): the inverse of that block
    slope: float


@lean_inline
def _scores(
    p: LatentProblem, s: State, slope: float, x: np.ndarray, work: np.ndarray, both: np.ndarray
) -> None:
    """The likelihood's derivatives in each period, eight periods at a time.

    ``work`` gets ``k`` rows each of the errors, ``D x``, the scores, and those times ``F``. Then
    follow the derivatives in ``g`` and in ``u``, and the first one's part through ``F``.
    """
    k, n = p.target.shape
    q = len(p.lags)
    data = pointer(x)
    out = pointer(work)
    inverse = pointer(s.inverse)
    last = n - WIDTH  # The last block repeats some of the one before.
    # The errors e = w - A x - F D x. ``low`` is a row of A, and ``excess`` one of D.
    for i in range(k):
        low = advance(pointer(both), i * (q + 2))
        excess = advance(pointer(both), (k + i) * (q + 2))
        target = advance(pointer(p.target), i * n)
        jumps = advance(out, (k + i) * n)
        for block in range(0, n, 2 * WIDTH):  # Two blocks at once, so that their sums overlap.
            t = min(block, last)
            u = min(block + WIDTH, last)
            e0 = load(target, t)
            e1 = load(target, u)
            jump0 = broadcast(0.0)
            jump1 = broadcast(0.0)
            for j in range(q + 2):
                a = load(data, j * n + t)
                b = load(data, j * n + u)
                e0 = e0 - low[j] * a
                e1 = e1 - low[j] * b
                jump0 = jump0 + excess[j] * a
                jump1 = jump1 + excess[j] * b
            store(out, i * n + t, e0 - load(data, (q + 2) * n + t) * store(jumps, t, jump0))
            store(out, i * n + u, e1 - load(data, (q + 2) * n + u) * store(jumps, u, jump1))
    # The scores weight * inverse @ e, and through them the derivatives in g and u.
    for block in range(0, n, WIDTH):
        t = min(block, last)
        now = advance(data, t)
        row = advance(out, t)
        high = load(now, (q + 2) * n)
        weight = load(pointer(s.weight), t)
        switching = broadcast(0.0)
        direct = broadcast(0.0)
        by_shock = load(now, (q + 1) * n)
        for i in range(k):
            low = advance(pointer(both), i * (q + 2))
            excess = advance(pointer(both), (k + i) * (q + 2))
            score = broadcast(0.0)
            for j in range(k):
                score += inverse[i * k + j] * load(row, j * n)
            score = store(row, (2 * k + i) * n, score * weight)
            tilted = store(row, (3 * k + i) * n, score * high)
            switching -= score * load(row, (k + i) * n)
            direct += low[q] * score + excess[q] * tilted
            by_shock -= low[q + 1] * score
        switching = store(row, (4 * k + 2) * n, switching * load(now, (q + 3) * n) * slope)
        store(row, 4 * k * n, switching - direct)
        store(row, (4 * k + 1) * n, by_shock)


@lean_inline
def potential(
    p: LatentProblem,
    s: State,
    position: np.ndarray,
    x: np.ndarray,
    work: np.ndarray,
    both: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """Minus the log posterior at ``position``, and its gradient. ``work`` has ``4 k + 3`` rows.

    Up to a constant it is ``sum(weight e' inverse e) / 2 - log(slope)``, plus the quadratic forms
    of the priors of the path and the coefficients.
    """
    k, n = p.target.shape
    q = len(p.lags)
    size = len(s.values)
    m = p.order
    values = position[n : n + size]
    slope = math.exp(position[-1])
    total = refresh(p, position[:n], s.process, slope, x) - position[-1]
    arrange(p, values, both)
    # The rows of ``work`` that ``_scores`` fills.
    score = 2 * k
    by_gap = 4 * k
    by_shock = 4 * k + 1
    _scores(p, s, slope, x, work, both)
    for i in range(k):
        total += 0.5 * dot(work, i, work, score + i, n)
    # The gradient in the log slope, and then in the coefficients, with their prior.
    gradient[-1] = dot(work, 4 * k + 2, x, q, n) - 1.0
    products(work[score:], x, both, False)
    for a in range(size):
        i = p.equation[a]
        j = p.column[a]
        away = values[a] - p.mean[a]
        fit = p.level[j] * both[i, p.source[j]] + p.tilt[j] * both[k + i, p.source[j]]
        gradient[n + a] = p.precision[a] * away - fit
        total += 0.5 * p.precision[a] * away * away
    # The gradient in the path: first through the shocks u,
    anchor = p.gap_precision * dot(x, q, p.lags, 0, n)
    shock = work[by_shock]
    gaps = work[by_gap, 1:]
    used = p.used[1:]
    scale = 1 / p.shock_sd
    for t in range(n):
        gradient[t] = shock[t] * scale
    gradient[0] = shock[0] / p.start_sd
    for t in range(1, m):
        gradient[t - 1] -= shock[t] * scale
    for j in range(1, m + 1):
        factor = s.process[j] * scale
        later = shock[m:]
        earlier = gradient[m - j :]
        for t in range(n - m):
            earlier[t] -= factor * later[t]
    # and then through the gaps g, and the prior on their sum.
    for t in range(n - 1):
        gradient[t] -= gaps[t] + anchor * used[t]
    return total


@lean_inline
def _divide(band: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Solve with ``L D L'``."""
    width, n = band.shape
    for t in range(n):
        value = right[t]
        for j in range(min(width - 1, t), 0, -1):
            value -= band[j, t] * out[t - j]
        out[t] = value
    for t in range(n - 1, -1, -1):
        value = out[t] * band[0, t]
        for j in range(min(width, n - t) - 1, 0, -1):
            value -= band[j, t + j] * out[t + j]
        out[t] = value


@lean_inline
def _divide_short(band: np.ndarray, right: Pointer, out: Pointer) -> None:
    """``_divide`` for one lag. Each step waits for the one before, so two are taken at once."""
    n = band.shape[1]
    scale = pointer(band)
    lag = advance(scale, n)
    value = right[0]
    out[0] = value
    for t in range(1, n - 1, 2):
        near = lag[t]
        far = lag[t + 1]
        first = right[t]
        second = right[t + 1]
        out[t] = first - near * value
        out[t + 1] = value = (second - far * first) + (far * near) * value
    if n % 2 == 0:
        out[n - 1] = right[n - 1] - lag[n - 1] * value
    out[n - 1] = value = out[n - 1] * scale[n - 1]
    for t in range(n - 2, 0, -2):
        near = lag[t + 1]
        far = lag[t]
        first = out[t] * scale[t]
        second = out[t - 1] * scale[t - 1]
        out[t] = first - near * value
        out[t - 1] = value = (second - far * first) + (far * near) * value
    if n % 2 == 0:
        out[0] = out[0] * scale[0] - lag[1] * value


@lean_inline
def _velocity(mass: Mass, momentum: np.ndarray, out: np.ndarray) -> float:
    """Divide the momentum, of shape (1, size), by the mass; return the kinetic energy."""
    band = mass.band
    size = len(mass.root)
    width, n = band.shape
    along = dot(mass.spike, 1, momentum, 0, n)
    if width == 2:
        _divide_short(band, pointer(momentum), pointer(out))
    else:
        _divide(band, momentum[0], out[0])
    for t in range(n):
        out[0, t] -= along * mass.spike[1, t]
    part = advance(pointer(momentum), n)
    for a in range(size):
        out[0, n + a] = inner(advance(pointer(mass.inverse), a * size), part, size)
    out[0, -1] = momentum[0, -1] / mass.slope
    return 0.5 * dot(momentum, 0, out, 0, out.shape[1])


@sweeping_kernel
def trajectory(
    p: LatentProblem, s: State, mass: Mass, noise: np.ndarray, step: float, n_steps: int
) -> tuple[np.ndarray, float, float]:
    """Leapfrog from the state; return the end and the rises in potential and kinetic energy.

    ``noise`` is standard normal, and one longer than a position. The slope bounces off the
    bounds of its prior.
    """
    k, n = p.target.shape
    size = len(s.values)
    total = n + size + 1
    position = np.empty(total)
    gradient = np.empty(total)
    momentum = np.zeros((1, total))
    speed = np.empty((1, total))
    x = regressors(p)
    work = np.empty((4 * k + 3, n))
    both = np.empty((2 * k, len(p.lags) + 2))
    copy(s.path, position)
    copy(s.values, position[n:])
    position[-1] = math.log(s.slope[0])
    # Turn the noise into a momentum whose covariance is the mass matrix, block by block.
    for t in range(n):
        value = noise[t] / math.sqrt(mass.band[0, t])
        momentum[0, t] += value + noise[-1] * mass.spike[0, t]
        for j in range(1, min(len(mass.band), n - t)):
            momentum[0, t + j] += mass.band[j, t + j] * value
    for a in range(size):
        for b in range(size):
            momentum[0, n + a] += mass.root[a, b] * noise[n + b]
    momentum[0, -1] = math.sqrt(mass.slope) * noise[-2]
    low = np.log(p.slope_low)
    high = np.log(p.slope_high)
    kinetic = _velocity(mass, momentum, speed)
    before = 0.0
    after = 0.0
    for leap in range(n_steps + 1):
        checkpoint()
        after = potential(p, s, position, x, work, both, gradient)
        if leap == 0:
            before = after
        # The momentum takes half a step at each end, and whole steps between.
        kick = step if 0 < leap < n_steps else 0.5 * step
        for i in range(total):
            momentum[0, i] -= kick * gradient[i]
        energy = _velocity(mass, momentum, speed)
        if leap == n_steps:
            return position, after - before, energy - kinetic
        for i in range(total):
            position[i] += step * speed[0, i]
        # Reflect the log slope at a bound. If it is then past the other, reject the trajectory.
        if not low < position[-1] < high:
            position[-1] = 2 * (high if position[-1] >= high else low) - position[-1]
            momentum[0, -1] = -momentum[0, -1]
            if not low < position[-1] < high:
                break
    return position, np.inf, 0.0
