"""Hamiltonian trajectories of the threshold's path, the coefficients and the slope together.

A position is the path, then the coefficients, then the logarithm of the slope.
"""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.latent.model import (
    Problem,
    State,
    arrange,
    copy,
    dot,
    products,
    refresh,
    regressors,
    residuals,
)
from skregime.kernels.shared.jit import lean_inline, sweeping_kernel


class Mass(NamedTuple):
    """A block-diagonal mass matrix. The path's block is ``L D L' + spike spike'``."""

    band: np.ndarray  # (m + 1, n): 1 / D, then L[t, t - j] in row j
    spike: np.ndarray  # (2, n): spike, then the vector that its inverse takes off
    root: np.ndarray  # (K, K): a square root of the coefficients' block
    inverse: np.ndarray  # (K, K): the inverse of that block
    slope: float


@lean_inline
def potential(
    p: Problem,
    s: State,
    position: np.ndarray,
    x: np.ndarray,
    work: np.ndarray,
    both: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """Minus the log posterior at ``position``, and its gradient. ``work`` has ``4 k + 2`` rows."""
    (k, n), q, size, m = p.target.shape, len(p.lags), len(s.values), p.order
    values, slope = position[n : n + size], math.exp(position[-1])
    total = refresh(p, position[:n], s.process, slope, x) - position[-1]
    arrange(p, values, both)
    residuals(p.target, both, x, work)
    score, by_gap, by_shock = 2 * k, 4 * k, 4 * k + 1
    for t in range(n):
        work[by_gap, t], work[by_shock, t] = 0.0, x[q + 1, t]
    for i in range(k):
        for t in range(n):
            work[score + i, t] = 0.0
        for j in range(k):
            entry = s.inverse[i, j]
            for t in range(n):
                work[score + i, t] += entry * work[j, t] * s.weight[t]
        total += 0.5 * dot(work, i, work, score + i, n)
        for t in range(n):
            work[score + k + i, t] = work[score + i, t] * x[q + 2, t]
        for t in range(n):
            work[by_gap, t] -= work[score + i, t] * work[k + i, t] * x[q + 3, t] * slope
    gradient[-1] = dot(work, by_gap, x, q, n) - 1.0
    for i in range(k):
        gap, tilt, loading = both[i, q], both[k + i, q], both[i, q + 1]
        for t in range(n):
            work[by_gap, t] -= gap * work[score + i, t] + tilt * work[score + k + i, t]
        for t in range(n):
            work[by_shock, t] -= loading * work[score + i, t]
    products(work[score:], x, both, False)
    for a in range(size):
        i, j, away = p.equation[a], p.column[a], values[a] - p.mean[a]
        fit = p.level[j] * both[i, p.source[j]] + p.tilt[j] * both[k + i, p.source[j]]
        gradient[n + a] = p.precision[a] * away - fit
        total += 0.5 * p.precision[a] * away * away
    anchor = p.gap_precision * dot(x, q, p.lags, 0, n)
    shock, gaps, used, scale = work[by_shock], work[by_gap, 1:], p.used[1:], 1 / p.shock_sd
    for t in range(n):
        gradient[t] = shock[t] * scale
    gradient[0] = shock[0] / p.start_sd
    for t in range(1, m):
        gradient[t - 1] -= shock[t] * scale
    for j in range(1, m + 1):
        factor, later, earlier = s.process[j] * scale, shock[m:], gradient[m - j :]
        for t in range(n - m):
            earlier[t] -= factor * later[t]
    for t in range(n - 1):
        gradient[t] -= gaps[t] + anchor * used[t]
    return total


@lean_inline
def _velocity(mass: Mass, momentum: np.ndarray, out: np.ndarray) -> float:
    """Divide the momentum, of shape (1, size), by the mass; return the kinetic energy."""
    band, size = mass.band, len(mass.root)
    width, n = band.shape
    along = dot(mass.spike, 1, momentum, 0, n)
    # The nearest lag is carried in a register, because each step waits for the one before.
    value = 0.0
    for t in range(n):
        rest = momentum[0, t]
        for j in range(2, min(width, t + 1)):
            rest -= band[j, t] * out[0, t - j]
        value = rest - band[1, t] * value
        out[0, t] = value
    carried = 0.0
    for t in range(n - 1, -1, -1):
        rest = out[0, t] * band[0, t]
        for j in range(2, min(width, n - t)):
            rest -= band[j, t + j] * out[0, t + j]
        value = rest - carried * value
        out[0, t], carried = value, band[1, t]
    for t in range(n):
        out[0, t] -= along * mass.spike[1, t]
    part = momentum[0, n:]
    for a in range(size):
        total = 0.0
        for b in range(size):
            total += mass.inverse[a, b] * part[b]
        out[0, n + a] = total
    out[0, -1] = momentum[0, -1] / mass.slope
    return 0.5 * dot(momentum, 0, out, 0, out.shape[1])


@sweeping_kernel
def trajectory(
    p: Problem, s: State, mass: Mass, noise: np.ndarray, step: float, n_steps: int
) -> tuple[np.ndarray, float, float]:
    """Leapfrog from the state; return the end and the rises in potential and kinetic energy.

    ``noise`` is standard normal, and one longer than a position. The slope bounces off the
    bounds of its prior.
    """
    (k, n), size = p.target.shape, len(s.values)
    total = n + size + 1
    position, gradient = np.empty(total), np.empty(total)
    momentum, speed = np.zeros((1, total)), np.empty((1, total))
    x, work, both = regressors(p), np.empty((4 * k + 2, n)), np.empty((2 * k, len(p.lags) + 2))
    copy(s.path, position)
    copy(s.values, position[n:])
    position[-1] = math.log(s.slope[0])
    for t in range(n):
        value = noise[t] / math.sqrt(mass.band[0, t])
        momentum[0, t] += value + noise[-1] * mass.spike[0, t]
        for j in range(1, min(len(mass.band), n - t)):
            momentum[0, t + j] += mass.band[j, t + j] * value
    for a in range(size):
        for b in range(size):
            momentum[0, n + a] += mass.root[a, b] * noise[n + b]
    momentum[0, -1] = math.sqrt(mass.slope) * noise[-2]
    low, high = np.log(p.slope_low), np.log(p.slope_high)
    kinetic, before, after = _velocity(mass, momentum, speed), 0.0, 0.0
    for leap in range(n_steps + 1):
        after = potential(p, s, position, x, work, both, gradient)
        if leap == 0:
            before = after
        kick = step if 0 < leap < n_steps else 0.5 * step
        for i in range(total):
            momentum[0, i] -= kick * gradient[i]
        energy = _velocity(mass, momentum, speed)
        if leap == n_steps:
            return position, after - before, energy - kinetic
        for i in range(total):
            position[i] += step * speed[0, i]
        if not low < position[-1] < high:
            position[-1] = 2 * (high if position[-1] >= high else low) - position[-1]
            momentum[0, -1] = -momentum[0, -1]
            if not low < position[-1] < high:
                break
    return position, np.inf, 0.0
