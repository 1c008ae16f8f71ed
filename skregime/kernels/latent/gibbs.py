"""Conjugate draws of the latent-threshold model, and moves with its coefficients integrated out."""

import math

import numpy as np

from skregime.kernels.latent.model import (
    LatentProblem,
    State,
    arrange,
    backward,
    cholesky,
    copy,
    dot,
    forward,
    products,
    refresh,
    regressors,
    residuals,
)
from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import helper, inline, kernel, lean_inline, sweeping_kernel


@helper
def marginal(
    p: LatentProblem, s: State, x: np.ndarray, root: np.ndarray, half: np.ndarray
) -> float:
    """The log-likelihood with the coefficients integrated out, up to a constant.

    Leaves in ``root`` the factor of their posterior precision, and in ``half`` their posterior
    mean times ``root.T``. The result is ``half' half / 2 - log det root``.
    """
    k, n = p.target.shape
    width = len(p.source)
    high = len(p.lags) + 2
    # The design above the targets, weighted, and their cross-products.
    design = np.empty((width + k, n))
    scale = np.empty(n)
    for t in range(n):
        scale[t] = math.sqrt(s.weight[t])
    for j in range(width):
        source = p.source[j]
        level = p.level[j]
        tilt = p.tilt[j]
        for t in range(n):
            design[j, t] = (level + tilt * x[high, t]) * x[source, t] * scale[t]
    for i in range(k):
        for t in range(n):
            design[width + i, t] = p.target[i, t] * scale[t]
    gram = np.empty((width + k, width + k))
    products(design, design, gram, True)
    for j in range(width + k):
        for other in range(j):
            gram[other, j] = gram[j, other]
    # The posterior precision, and in ``half`` its product with the posterior mean.
    for a in range(len(half)):
        i = p.equation[a]
        j = p.column[a]
        for b in range(a + 1):
            root[a, b] = s.inverse[i, p.equation[b]] * gram[j, p.column[b]]
        root[a, a] += p.precision[a]
        half[a] = p.precision[a] * p.mean[a]
        for other in range(k):
            half[a] += s.inverse[i, other] * gram[j, width + other]
    cholesky(root)
    forward(root, half)
    total = 0.0
    for a in range(len(half)):
        total += 0.5 * half[a] * half[a] - math.log(root[a, a])
    return total


@lean_inline
def _process_cost(p: LatentProblem, process: np.ndarray) -> float:
    """Minus the log of the normal prior density of ``process``, up to a constant."""
    total = 0.0
    for i in range(len(process)):
        for j in range(len(process)):
            pair = (process[i] - p.process_mean[i]) * (process[j] - p.process_mean[j])
            total += 0.5 * p.process_precision[i, j] * pair
    return total


@sweeping_kernel
def draw_coefficients(
    p: LatentProblem, s: State, rng: np.random.Generator, n_slope: int, n_path: int
) -> tuple[int, int]:
    """Move the slope and the path with the coefficients integrated out; then draw those.

    The proposals are symmetric, in the logarithm for the slope, and of random size, so they
    need no tuning. A threshold that is not latent has separate modes, so its last proposal is
    a fresh draw from the prior. Returns how many of each kind were accepted.
    """
    n = len(s.path)
    size = len(s.values)
    x = regressors(p)
    # What ``marginal`` leaves: entry ``kept`` for the current point, and the other for a proposal.
    roots = np.empty((2, size, size))
    halves = np.empty((2, size))
    path = np.empty(n)
    process = np.empty(len(s.process))
    current = -np.inf
    kept = 0
    slopes = 0
    paths = 0
    # Trial -1 proposes nothing, and only evaluates the current point.
    for trial in range(-1, n_slope + n_path):
        checkpoint()
        copy(s.path, path)
        copy(s.process, process)
        slope = s.slope[0]
        correction = 0.0
        if trial >= 0:
            step = rng.standard_normal() * math.exp(-2.0 * rng.random())
            if trial < n_slope:
                # A random walk in the log slope.
                slope *= math.exp(2.0 * step)
                if not p.slope_low < slope < p.slope_high:
                    continue
            elif p.order > 0:
                # A triangular bump in the path, which reaches from 4 to 128 periods each way.
                centre = n * rng.random()
                reach = 4.0 * 32.0 ** rng.random()
                step *= 2.0 * p.shock_sd * math.sqrt(reach)
                for t in range(n):
                    path[t] += step * max(1.0 - abs(t - centre) / reach, 0.0)
            elif trial == n_slope + n_path - 1:
                # A draw from the prior, whose density enters the acceptance ratio.
                slope = p.slope_high - (p.slope_high - p.slope_low) * rng.random()
                for j in range(len(process)):
                    step = rng.standard_normal() / math.sqrt(p.process_precision[j, j])
                    process[j] = p.process_mean[j] + step
                correction = _process_cost(p, process) - _process_cost(p, s.process)
                correction -= math.log(slope / s.slope[0])
            else:
                # A random walk in one coefficient of the threshold.
                j = trial % len(process)
                step *= 2.0 * math.exp(-4.0 * rng.random()) / math.sqrt(p.process_precision[j, j])
                process[j] += step
        if p.order == 0:
            for t in range(n):
                path[t] = 0.0
                for j in range(len(process)):
                    path[t] += process[j] * p.basis[j, t]
        # The Metropolis-Hastings test.
        value = math.log(slope) - refresh(p, path, process, slope, x) - _process_cost(p, process)
        value += marginal(p, s, x, roots[1 - kept], halves[1 - kept])
        if trial < 0 or math.log(rng.random()) < value - current + correction:
            current = value
            kept = 1 - kept
            s.slope[0] = slope
            copy(path, s.path)
            copy(process, s.process)
            if trial >= n_slope:
                paths += 1
            elif trial >= 0:
                slopes += 1
    # Draw the coefficients from their normal posterior: inv(root') (half + noise).
    for a in range(size):
        s.values[a] = halves[kept, a] + rng.standard_normal()
    backward(roots[kept], s.values)
    return slopes, paths


@inline
def _is_stationary(process: np.ndarray) -> bool:
    """Whether all partial autocorrelations, found by stepping down the order, are below 1."""
    now = np.empty(len(process))
    lower = np.empty(len(process))
    copy(process, now)
    for order in range(len(process) - 1, 0, -1):
        last = now[order]
        if not abs(last) < 1:
            return False
        for j in range(1, order):
            lower[j] = (now[j] + last * now[order - j]) / (1 - last * last)
        now, lower = lower, now
    return True


@inline
def _draw_inverse(p: LatentProblem, s: State, e: np.ndarray, rng: np.random.Generator) -> None:
    """Draw the errors' precision from its Wishart posterior, by Bartlett's decomposition.

    Its scale matrix is the inverse of ``wishart_scale I + sum(weight e e')``.
    """
    k, n = p.target.shape
    root = np.empty((k, k))
    weighted = np.empty((1, n))
    factor = np.zeros((k, k))
    df = p.wishart_df
    for t in range(n):
        df += p.used[t]
    for i in range(k):
        for t in range(n):
            weighted[0, t] = e[i, t] * s.weight[t]
        for j in range(i + 1):
            root[i, j] = dot(weighted, 0, e, j, n)
        root[i, i] += p.wishart_scale
    cholesky(root)
    for j in range(k):
        factor[j, j] = math.sqrt(2 * rng.standard_gamma(0.5 * (df - j)))
        for i in range(j + 1, k):
            factor[j, i] = rng.standard_normal()
        backward(root, factor[j])
    for i in range(k):
        for j in range(k):
            s.inverse[i, j] = 0.0
            for other in range(k):
                s.inverse[i, j] += factor[other, i] * factor[other, j]


@inline
def _draw_process(
    p: LatentProblem,
    s: State,
    both: np.ndarray,
    x: np.ndarray,
    e: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw the change in the threshold's autoregression, which also moves ``u`` and so ``e``."""
    k, n = p.target.shape
    shock = len(p.lags) + 1
    first = p.first_free
    size = len(s.process) - first
    # With l the errors' loadings on u, ``pull`` is inverse @ l, and ``strength`` is l' pull.
    pull = np.zeros(k)
    strength = 0.0
    for i in range(k):
        for j in range(k):
            pull[i] += s.inverse[i, j] * both[j, shock]
        strength += pull[i] * both[i, shock]
    # The normal equations of the change: the prior's part, and then each period's.
    root = np.empty((size, size))
    change = np.zeros(size)
    row = np.empty(size)
    for a in range(size):
        for b in range(size):
            root[a, b] = p.process_precision[first + a, first + b]
            change[a] += root[a, b] * (p.process_mean[first + b] - s.process[first + b])
    for t in range(p.order, n):
        score = x[shock, t]
        for i in range(k):
            score -= s.weight[t] * pull[i] * e[i, t]
        for a in range(size):
            row[a] = (s.path[t - first - a] if first + a else 1.0) / p.shock_sd
            change[a] += row[a] * score
            for b in range(a + 1):
                root[a, b] += row[a] * row[b] * (1 + s.weight[t] * strength)
    # Draw from the normal distribution that they define.
    cholesky(root)
    forward(root, change)
    for a in range(size):
        change[a] += rng.standard_normal()
    backward(root, change)
    process = np.zeros(len(s.process))
    for a in range(size):
        process[first + a] = s.process[first + a] + change[a]
    # Keeping the old value is the Metropolis-Hastings step for the truncated distribution.
    if not p.stationary or _is_stationary(process):
        copy(process, s.process)


@kernel
def draw_rest(p: LatentProblem, s: State, rng: np.random.Generator) -> None:
    """Draw the errors' precision, their Student-t weights and the threshold's autoregression."""
    k, n = p.target.shape
    x = regressors(p)
    both = np.empty((2 * k, len(p.lags) + 2))
    e = np.empty((2 * k, n))
    arrange(p, s.values, both)
    refresh(p, s.path, s.process, s.slope[0], x)
    residuals(p.target, both, x, e)
    _draw_inverse(p, s, e, rng)
    # Each weight is chi-squared with df + k degrees of freedom, over df + e' inverse e.
    if p.df > 0:
        for t in range(n):
            if p.used[t] > 0:
                distance = p.df
                for i in range(k):
                    for j in range(k):
                        distance += e[i, t] * s.inverse[i, j] * e[j, t]
                s.weight[t] = 2 * rng.standard_gamma(0.5 * (p.df + k)) / distance
    if p.order > 0:
        _draw_process(p, s, both, x, e, rng)
