"""The recursion of a smooth-transition model whose regimes follow a forecast.

With ``k`` regressors the parameters ``theta`` are the base regime's ``k`` coefficients, the high
regime's ``k`` differences from them, the low regime's if there are three regimes, and then the
log smoothness and the threshold of each transition, high before low. In each period::

    p = x'(base + high * H[t-1] + low * L[t-1])
    z = gain * p + offset
    H = logistic(gamma_high * (z - kappa_high * scale))
    L = logistic(gamma_low * (kappa_low * scale - z))
    f = x'(base + high * H + low * L)

An exogenous forecast is part of ``offset``, with a ``gain`` of zero. The recursion starts in the
middle of three regimes, or halfway between two. These kernels take one parameter set; the search
uses their twins in ``objective``.
"""

import numpy as np

from skregime.kernels.shared.jit import inline, kernel

# The rows of the trace that `evaluate` returns.
HIGH_GAP, LOW_GAP, SIGNAL, HIGH, LOW, MEAN = range(6)


@inline
def _logistic(u: float) -> float:
    return 1.0 / (1.0 + np.exp(50.0 if u < -50.0 else -u))


@inline
def _transitions(theta: np.ndarray, k: int) -> tuple[float, float, float, float]:
    """The smoothness and threshold of the high transition, then of the low one."""
    if len(theta) == 3 * k + 4:
        return np.exp(theta[3 * k]), theta[3 * k + 1], np.exp(theta[3 * k + 2]), theta[3 * k + 3]
    return np.exp(theta[2 * k]), theta[2 * k + 1], 0.0, 0.0


@inline
def _parts(theta: np.ndarray, x: np.ndarray) -> tuple[float, float, float]:
    """The base regime's mean, and how much the high and the low regime add to it."""
    k = len(x)
    base = high_gap = low_gap = 0.0
    for j in range(k):
        base += theta[j] * x[j]
        high_gap += theta[k + j] * x[j]
        if len(theta) == 3 * k + 4:
            low_gap += theta[2 * k + j] * x[j]
    return base, high_gap, low_gap


@kernel
def evaluate(
    theta: np.ndarray, x: np.ndarray, offset: np.ndarray, scale: np.ndarray, gain: float
) -> np.ndarray:
    """Run the recursion over the rows of ``x``, and return its trace, ``(6, n)``."""
    n, k = x.shape
    three = len(theta) == 3 * k + 4
    trace = np.empty((6, n))
    gamma_high, upper, gamma_low, lower = _transitions(theta, k)
    high = 0.0 if three else 0.5
    low = 0.0
    for t in range(n):
        base, high_gap, low_gap = _parts(theta, x[t])
        z = offset[t] + gain * (base + high_gap * high + low_gap * low)
        high = _logistic(gamma_high * (z - upper * scale[t]))
        if three:
            low = _logistic(gamma_low * (lower * scale[t] - z))
        trace[HIGH_GAP, t] = high_gap
        trace[LOW_GAP, t] = low_gap
        trace[SIGNAL, t] = z
        trace[HIGH, t] = high
        trace[LOW, t] = low
        trace[MEAN, t] = base + high_gap * high + low_gap * low
    return trace


@kernel
def differentiate(
    theta: np.ndarray, x: np.ndarray, scale: np.ndarray, gain: float, trace: np.ndarray
) -> np.ndarray:
    """The derivatives of f with respect to ``theta``, ``(n, len(theta))``, given its trace.

    Last period's transitions depend on ``theta`` directly and through last period's z, so dz
    follows a linear recursion whose coefficient is ``carry``.
    """
    n, k = x.shape
    three = len(theta) == 3 * k + 4
    at = 3 * k if three else 2 * k
    gamma_high, upper, gamma_low, lower = _transitions(theta, k)
    dz = np.zeros(len(theta))
    jacobian = np.empty((n, len(theta)))
    old_high = 0.0 if three else 0.5
    old_low = 0.0
    # Derivatives of the two transitions with respect to z, log smoothness and threshold.
    high_z = high_g = high_k = low_z = low_g = low_k = 0.0
    for t in range(n):
        z = trace[SIGNAL, t]
        high = trace[HIGH, t]
        low = trace[LOW, t]
        row = jacobian[t]
        up = trace[HIGH_GAP, t]
        down = trace[LOW_GAP, t]
        carry = gain * (up * high_z + down * low_z)
        dz[at] = carry * dz[at] + gain * up * high_g
        dz[at + 1] = carry * dz[at + 1] + gain * up * high_k
        if three:
            dz[at + 2] = carry * dz[at + 2] + gain * down * low_g
            dz[at + 3] = carry * dz[at + 3] + gain * down * low_k

        high_z = gamma_high * high * (1.0 - high)
        low_z = -gamma_low * low * (1.0 - low)
        high_g = high_z * (z - upper * scale[t])
        high_k = -high_z * scale[t]
        low_g = low_z * (z - lower * scale[t])
        low_k = -low_z * scale[t]
        reaction = up * high_z + down * low_z
        row[at] = reaction * dz[at] + up * high_g
        row[at + 1] = reaction * dz[at + 1] + up * high_k
        if three:
            row[at + 2] = reaction * dz[at + 2] + down * low_g
            row[at + 3] = reaction * dz[at + 3] + down * low_k
        for part in range(3 if three else 2):
            before = gain * (1.0 if part == 0 else old_high if part == 1 else old_low)
            now = 1.0 if part == 0 else high if part == 1 else low
            for j in range(k):
                dz[part * k + j] = carry * dz[part * k + j] + before * x[t, j]
                row[part * k + j] = reaction * dz[part * k + j] + now * x[t, j]
        old_high = high
        old_low = low
    return jacobian


@kernel
def simulate(
    theta: np.ndarray,
    lags: np.ndarray,
    lead: int,
    window: int,
    gain: float,
    history: np.ndarray,
    last: tuple[float, float],
    x: np.ndarray,
    periods: tuple,
    variances: np.ndarray,
    shocks: np.ndarray,
) -> np.ndarray:
    """Continue ``history`` from the ``last`` high and low transitions, along each path of shocks.

    ``x`` is ``(H, k)``; its columns from ``lead`` on, one for each lag, are not read. ``periods``
    holds what is added to the forecast, the thresholds' scale and an outlier's effect.
    The regimes' ``variances``, from the lowest, scale the shocks, unless that is empty. The result
    is ``(5, H, P)``: the values, their means, the forecasts and the high and low transitions.
    """
    horizon, n_paths = shocks.shape
    k = x.shape[1]
    memory = len(history)
    three = len(theta) == 3 * k + 4
    gamma_high, upper, gamma_low, lower = _transitions(theta, k)
    added, scale, effect = periods
    out = np.empty((5, horizon, n_paths))
    row = np.empty(k)
    for h in range(horizon):
        for j in range(k):
            row[j] = x[h, j]
        for p in range(n_paths):
            for j in range(len(lags)):
                s = h - lags[j]
                row[lead + j] = history[memory + s] if s < 0 else out[0, s, p]
            recent = 0.0
            for s in range(h - window, h):
                recent += (history[memory + s] if s < 0 else out[0, s, p]) / window
            high, low = last if h == 0 else (out[3, h - 1, p], out[4, h - 1, p])
            base, high_gap, low_gap = _parts(theta, row)
            forecast = added[h] + gain * (base + high_gap * high + low_gap * low)
            high = _logistic(gamma_high * (forecast - recent - upper * scale[h]))
            if three:
                low = _logistic(gamma_low * (lower * scale[h] + recent - forecast))
            mean = base + high_gap * high + low_gap * low + effect[h]
            size = 1.0
            if len(variances):
                middle = max(1.0 - low - high, 0.0)
                blend = low * variances[0] + middle * variances[-2] + high * variances[-1]
                size = np.sqrt(blend / (low + middle + high))
            out[0, h, p] = mean + size * shocks[h, p]
            out[1, h, p] = mean
            out[2, h, p] = forecast
            out[3, h, p] = high
            out[4, h, p] = low
    return out
