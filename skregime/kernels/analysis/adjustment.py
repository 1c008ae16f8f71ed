"""Regressions of a residual's change on its level, for many simulated systems in turn."""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import kernel, lean_helper

#: The level enters cubed; or split by itself, by its last change, or outside a band around zero.
CUBIC, LEVEL, MOMENTUM, BAND = range(4)
#: The columns of the result. The threshold is in root mean squares of its variable.
STATISTIC, SYMMETRY, THRESHOLD = range(3)


class Design(NamedTuple):
    seen: np.ndarray  # (n,): one in the periods that are observed, and otherwise zero
    terms: np.ndarray  # (d, n): an orthonormal basis of the deterministic terms in those
    rows: np.ndarray  # The periods of the regression.
    lags: int
    kind: int
    threshold: float  # NaN to search.
    least: int  # Rows on each side of a searched threshold, or outside the band.


@lean_helper
def _dot(u: np.ndarray, v: np.ndarray) -> float:
    total = 0.0
    for t in range(len(u)):
        total += u[t] * v[t]
    return total


@lean_helper
def _remove(v: np.ndarray, basis: np.ndarray, count: int) -> float:
    """Take the first ``count`` orthonormal rows out of ``v``, and return its sum of squares."""
    for j in range(count):
        share = _dot(v, basis[j])
        for t in range(len(v)):
            v[t] -= share * basis[j, t]
    return _dot(v, v)


@lean_helper
def _orthonormalise(rows: np.ndarray, count: int) -> None:
    for j in range(count):
        size = _remove(rows[j], rows, j)
        scale = 1 / math.sqrt(size) if size > 0 else 0.0
        for t in range(rows.shape[1]):
            rows[j, t] *= scale


@lean_helper
def _gain(low: np.ndarray, high: np.ndarray) -> float:
    """What two regressors explain. Each has its products with itself, the target and the lags."""
    first = low[0]
    second = high[0]
    cross = 0.0
    for j in range(2, len(low)):
        first = first - low[j] ** 2
        second = second - high[j] ** 2
        cross -= low[j] * high[j]
    gain = 0.0
    left = high[1]
    if first > 1e-10 * low[0] > 0:
        gain = low[1] ** 2 / first
        second = second - cross * cross / first
        left -= cross / first * low[1]
    return gain + left * left / second if second > 1e-10 * high[0] > 0 else gain


@lean_helper
def _add(sums: np.ndarray, x: float, work: np.ndarray, t: int) -> None:
    """Add a row to a regressor's products. The last row of ``work`` is the target."""
    sums[0] += x * x
    sums[1] += x * work[len(work) - 1, t]
    for j in range(len(work) - 1):
        sums[2 + j] += x * work[j, t]


@kernel
def adjustment_statistics(design: Design, errors: np.ndarray, A: np.ndarray) -> np.ndarray:
    """For each system of ``errors``, ``(draws, k, n)``, and of lags ``A``, ``(p, k, k)``.

    The residual is what the deterministic terms and the other series leave of the last. The
    statistic is a t ratio for ``CUBIC``, and otherwise F for both slopes being zero.
    """
    draws, k, n = errors.shape
    seen, terms, rows, lags, kind, given, least = design
    count = len(rows)
    out = np.zeros((draws, 3))
    y = np.zeros((k, n))
    work = np.zeros((lags + 1, count))
    x = np.zeros(count)
    z = np.zeros(count)
    sums = np.zeros((3, lags + 2))
    low = sums[0]
    high = sums[1]
    whole = sums[2]
    for draw in range(draws):
        checkpoint()
        for t in range(n):
            for i in range(k):
                value = errors[draw, i, t]
                for lag in range(min(len(A), t)):
                    for j in range(k):
                        value += A[lag, i, j] * y[j, t - 1 - lag]
                y[i, t] = value
        for i in range(k):
            for t in range(n):
                y[i, t] *= seen[t]
            _remove(y[i], terms, len(terms))
        _orthonormalise(y, k)
        u = y[k - 1]
        for row in range(count):
            t = rows[row]
            x[row] = u[t - 1]
            work[lags, row] = u[t] - u[t - 1]
            z[row] = u[t - 1] - u[t - 2] if kind == MOMENTUM else u[t - 1]
            for lag in range(lags):
                work[lag, row] = u[t - 1 - lag] - u[t - 2 - lag]
        _orthonormalise(work, lags)
        total = _remove(work[lags], work, lags)
        if kind == CUBIC:
            for row in range(count):
                x[row] *= x[row] * x[row]
            explained = _dot(x, work[lags]) / math.sqrt(_remove(x, work, lags))
            out[draw, STATISTIC] = explained / math.sqrt(
                (total - explained**2) / (count - lags - 1)
            )
            continue
        unit = math.sqrt(_dot(z, z) / count)
        best = -1.0
        place = given
        for j in range(lags + 2):
            low[j] = high[j] = whole[j] = 0.0
        for row in range(count):
            _add(whole, x[row], work, row)
            z[row] = -abs(z[row]) / unit if kind == BAND else z[row] / unit
        linear = _gain(whole, high)
        searched = math.isnan(given)
        order = z.argsort() if searched else rows
        for position in range(count):
            row = order[position] if searched else position
            if searched or (z[row] < -given if kind == BAND else z[row] <= given + 1e-9):
                _add(high if kind == BAND and x[row] > 0 else low, x[row], work, row)
            after = z[order[position + 1]] if searched and position + 1 < count else np.inf
            most = count if kind == BAND else count - least
            allowed = least <= position + 1 <= most
            if (allowed and after - z[row] > 1e-9) if searched else position + 1 == count:
                for j in range(0 if kind == BAND else lags + 2):
                    high[j] = whole[j] - low[j]
                gain = _gain(low, high)
                if gain > best and searched:
                    place = max(-after, 0.0) if kind == BAND else z[row]
                best = max(best, gain)
        variance = (total - best) / (count - lags - 2) if best >= 0 else np.nan
        out[draw, STATISTIC] = best / 2 / variance
        out[draw, SYMMETRY] = (best - linear) / variance
        out[draw, THRESHOLD] = place
    return out
