"""The latent-threshold model as arrays, and the algebra that all of its moves share.

With ``z`` the driver, ``c`` the threshold and ``w`` the series (the driver in changes)::

    g[t] = z[t-1] - c[t-1]
    F[t] = transition(slope * g[t])
    w[t] = (A + F[t] D) x[t] + e[t],    x[t] = (1, lags of w, regressors[t], g[t], u[t])
    c[t] = process[0] + process[1] c[t-1] + ... + process[m] c[t-m] + shock_sd u[t]

``u`` is standard normal, and ``e[t]`` is normal with precision ``weight[t] * inverse``. Time is
the last axis of every array, so that the inner loops vectorise.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skregime.kernels.shared.jit import kernel, lean_inline, lean_kernel
from skregime.kernels.shared.lane_math import Lanes, Pointer
from skregime.kernels.shared.lanes import (
    WIDTH,
    absolute,
    add_up,
    advance,
    broadcast,
    floor,
    if_less,
    load,
    look_up,
    pointer,
    store,
)

# The transition function is interpolated, which is several times faster than erf, and within 1e-9
# of it. There are this many nodes to a unit of its argument,
NODES = 64
# out to this distance from zero.
REACH = 32


class LatentProblem(NamedTuple):
    """The data and the prior. Unused periods hold zeros."""

    target: np.ndarray  # (k, n)
    lags: np.ndarray  # (q, n): the constant, the lags, then any regressors
    previous: np.ndarray  # (n,): z[t-1]
    used: np.ndarray  # (n,): 1 in the likelihood, else 0
    table: np.ndarray  # The transition function and its derivative at the nodes.
    #: Column j of the design is ``(level[j] + tilt[j] F) x[source[j]]``.
    source: np.ndarray
    level: np.ndarray
    tilt: np.ndarray
    #: Coefficient a belongs to an equation and a column, and has an independent normal prior.
    equation: np.ndarray
    column: np.ndarray
    mean: np.ndarray
    precision: np.ndarray
    #: A threshold that is not latent has order 0 and equals ``process @ basis``.
    order: int
    basis: np.ndarray
    process_mean: np.ndarray
    process_precision: np.ndarray
    first_free: int  # 1 where process[0] is held at zero
    stationary: bool
    shock_sd: float
    start_mean: float
    start_sd: float
    gap_precision: float  # Of the sum of g over the used periods.
    slope_low: float
    slope_high: float
    wishart_df: float
    wishart_scale: float
    df: float  # 0 for Gaussian errors


class State(NamedTuple):
    """One point of a chain. Moves change the arrays in place."""

    path: np.ndarray  # (n,)
    values: np.ndarray  # (K,): the coefficients
    slope: np.ndarray  # (1,)
    process: np.ndarray
    inverse: np.ndarray  # (k, k)
    weight: np.ndarray  # (n,): zero in unused periods


@lean_inline
def _row(a: np.ndarray, i: int) -> Pointer:
    return advance(pointer(a), i * a.shape[1])


@lean_inline
def _finish(partial: Lanes, left: Pointer, right: Pointer, done: int, count: int) -> float:
    """Complete a dot product whose first ``done`` terms are in ``partial``."""
    total = add_up(partial)
    for t in range(done, count):
        total += left[t] * right[t]
    return total


@lean_inline
def inner(left: Pointer, right: Pointer, count: int) -> float:
    whole = count - count % WIDTH
    partial = broadcast(0.0)
    for t in range(0, whole, WIDTH):
        partial += load(left, t) * load(right, t)
    return _finish(partial, left, right, whole, count)


@lean_inline
def dot(a: np.ndarray, i: int, b: np.ndarray, j: int, count: int) -> float:
    """Row ``i`` of ``a`` times row ``j`` of ``b``."""
    return inner(_row(a, i), _row(b, j), count)


@lean_inline
def products(a: np.ndarray, b: np.ndarray, out: np.ndarray, lower: bool) -> None:
    """``out = a @ b.T`` for the first rows of both, or its lower triangle.

    Blocks of three by three rows load each value once for three products.
    """
    rows, columns = out.shape
    n = a.shape[1]
    whole = n - n % WIDTH
    for i in range(0, rows, 3):
        down = (i, min(i + 1, rows - 1), min(i + 2, rows - 1))
        left = (_row(a, down[0]), _row(a, down[1]), _row(a, down[2]))
        for j in range(0, i + 1 if lower else columns, 3):
            across = (j, min(j + 1, columns - 1), min(j + 2, columns - 1))
            right = (_row(b, across[0]), _row(b, across[1]), _row(b, across[2]))
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = broadcast(0.0)
            for t in range(0, whole, WIDTH):
                a0 = load(left[0], t)
                a1 = load(left[1], t)
                a2 = load(left[2], t)
                b0 = load(right[0], t)
                b1 = load(right[1], t)
                b2 = load(right[2], t)
                s00 = s00 + a0 * b0
                s01 = s01 + a0 * b1
                s02 = s02 + a0 * b2
                s10 = s10 + a1 * b0
                s11 = s11 + a1 * b1
                s12 = s12 + a1 * b2
                s20 = s20 + a2 * b0
                s21 = s21 + a2 * b1
                s22 = s22 + a2 * b2
            sums = (s00, s01, s02, s10, s11, s12, s20, s21, s22)
            for u in range(3):
                for v in range(3):
                    out[down[u], across[v]] = _finish(sums[3 * u + v], left[u], right[v], whole, n)


@lean_inline
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@lean_inline
def _hermite(s: Any, ends: tuple) -> tuple:
    """The cubic and its derivative at ``s``, from the value and the slope at each of two nodes."""
    first, left, second, right = ends
    rise = second - first
    cubic = left + right - 2.0 * rise
    square = rise - left - cubic
    value = first + s * (left + s * (square + s * cubic))
    return value, NODES * (left + s * (2.0 * square + 3.0 * s * cubic))


@lean_inline
def transition(table: np.ndarray, x: float) -> tuple[float, float]:
    """The transition function and its derivative, by cubic Hermite interpolation."""
    if not abs(x) < REACH:
        return (1.0 if x > 0 else 0.0), 0.0
    position = (x + REACH) * NODES
    node = np.uint64(position)
    after = node + np.uint64(1)
    s = position - np.float64(node)
    return _hermite(s, (table[node, 0], table[node, 1], table[after, 0], table[after, 1]))


@lean_inline
def _transitions(table: Pointer, x: Lanes) -> tuple[Lanes, Lanes]:
    """``transition`` in lanes."""
    size = absolute(x)
    position = (if_less(size, REACH - 1e-9, x, 0.0) + REACH) * NODES
    node = floor(position)
    value, slope = _hermite(position - node, look_up(table, 2.0 * node))
    beyond = if_less(0.0, x, 1.0, 0.0)
    return if_less(size, REACH - 1e-9, value, beyond), if_less(size, REACH - 1e-9, slope, 0.0)


@lean_inline
def cholesky(a: np.ndarray) -> None:
    """Replace the lower triangle by its factor. A direction without variance gets zeros."""
    for j in range(len(a)):
        rest = a[j, j] - dot(a, j, a, j, j)
        pivot = 0.0 if rest <= 1e-14 * a[j, j] else math.sqrt(rest)
        a[j, j] = pivot
        scale = 0.0 if pivot == 0 else 1 / pivot
        for i in range(j + 1, len(a)):
            a[i, j] = (a[i, j] - dot(a, i, a, j, j)) * scale


@lean_inline
def forward(root: np.ndarray, x: np.ndarray) -> None:
    """Solve ``root @ result = x`` in place."""
    for i in range(len(root)):
        total = x[i]
        for j in range(i):
            total -= root[i, j] * x[j]
        x[i] = total / root[i, i]


@lean_inline
def backward(root: np.ndarray, x: np.ndarray) -> None:
    """Solve ``root.T @ result = x`` in place."""
    for i in range(len(root) - 1, -1, -1):
        value = x[i] / root[i, i]
        x[i] = value
        for j in range(i):
            x[j] -= root[i, j] * value


@lean_inline
def innovation(p: LatentProblem, process: np.ndarray, path: np.ndarray, t: int) -> float:
    """``u[t]``. The path starts from its own prior, and walks until it has all its lags."""
    if t >= p.order:
        value = path[t] - process[0]
        for j in range(1, p.order + 1):
            value -= process[j] * path[t - j]
        return value / p.shock_sd
    if t == 0:
        return (path[0] - p.start_mean) / p.start_sd
    return (path[t] - path[t - 1]) / p.shock_sd


@kernel
def regressors(p: LatentProblem) -> np.ndarray:
    """The rows of ``x``, then of ``F`` and its derivative. ``refresh`` fills the last four."""
    q, n = p.lags.shape
    x = np.zeros((q + 4, n))
    for j in range(q):
        for t in range(n):
            x[j, t] = p.lags[j, t]
    return x


@lean_kernel
def refresh(
    p: LatentProblem, path: np.ndarray, process: np.ndarray, slope: float, x: np.ndarray
) -> float:
    """Bring ``x`` up to date, and return minus the log prior density of the path."""
    q, n = p.lags.shape
    table = p.table
    previous = p.previous
    used = p.used
    # The gaps g, and F with its derivative: eight periods at a time, and then the rest.
    whole = n - (n - 1) % WIDTH
    sums = broadcast(0.0)
    for t in range(1, whole, WIDTH):
        gaps = (load(pointer(previous), t) - load(pointer(path), t - 1)) * load(pointer(used), t)
        sums += store(_row(x, q), t, gaps)
        values, slopes = _transitions(pointer(table), slope * gaps)
        store(_row(x, q + 2), t, values)
        store(_row(x, q + 3), t, slopes)
    total = add_up(sums)
    for t in range(whole, n):
        gap = (previous[t] - path[t - 1]) * used[t]
        total += gap
        x[q, t] = gap
        x[q + 2, t], x[q + 3, t] = transition(table, slope * gap)
    # The shocks u of a latent threshold.
    if p.order > 0:
        m = p.order
        scale = 1 / p.shock_sd
        for t in range(n):
            x[q + 1, t] = (path[t] - process[0]) * scale
        for j in range(1, m + 1):
            factor = process[j] * scale
            now = x[q + 1, j:]
            before = path[: n - j]
            for t in range(n - j):
                now[t] -= factor * before[t]
        for t in range(m):
            x[q + 1, t] = innovation(p, process, path, t)
    return 0.5 * (dot(x, q + 1, x, q + 1, n) + p.gap_precision * total * total)


@lean_kernel
def arrange(p: LatentProblem, values: np.ndarray, both: np.ndarray) -> None:
    """``A`` above ``D``: the low regime's coefficients and the high regime's excess over them."""
    k = len(p.target)
    for i in range(2 * k):
        for j in range(both.shape[1]):
            both[i, j] = 0.0
    for a in range(len(values)):
        i = p.equation[a]
        j = p.column[a]
        both[i, p.source[j]] += p.level[j] * values[a]
        both[k + i, p.source[j]] += p.tilt[j] * values[a]


@lean_inline
def combine(both: np.ndarray, x: np.ndarray, count: int, out: np.ndarray) -> None:
    """``out = both[:, :count] @ x[:count]``, four terms at a time to spare stores."""
    n = x.shape[1]
    for i in range(len(both)):
        for t in range(n):
            out[i, t] = 0.0
        for block in range(count // 4):
            j = 4 * block
            a = both[i, j]
            b = both[i, j + 1]
            c = both[i, j + 2]
            d = both[i, j + 3]
            for t in range(n):
                out[i, t] += a * x[j, t] + b * x[j + 1, t] + c * x[j + 2, t] + d * x[j + 3, t]
        for j in range(count - count % 4, count):
            a = both[i, j]
            for t in range(n):
                out[i, t] += a * x[j, t]


@lean_inline
def residuals(target: np.ndarray, both: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Fill the ``2 k`` rows of ``out`` with ``e`` and then with ``D x``."""
    k, n = target.shape
    count = both.shape[1]
    combine(both, x, count, out)
    for i in range(k):
        for t in range(n):
            out[i, t] = target[i, t] - out[i, t] - x[count, t] * out[k + i, t]
