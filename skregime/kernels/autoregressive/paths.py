"""Paths of threshold and smooth-transition autoregressions."""

import numpy as np

from skregime.kernels.shared.jit import sweeping_kernel
from skregime.kernels.shared.transitions import step

LAG, LONG_DIFFERENCE, DEPTH, EXTERNAL = range(4)


@sweeping_kernel
def extend_paths(
    y: np.ndarray,
    noise: np.ndarray,
    keep: bool,
    exogenous: np.ndarray,
    external: np.ndarray,
    lags: np.ndarray,
    slopes: np.ndarray,
    differenced: bool,
    variable: tuple[int, int, int],
    function: int,
    thresholds: np.ndarray,
    smoothness: float,
    variances: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill the last ``H`` rows of ``y`` with their means plus ``noise``, ``(H, P)``.

    With ``keep``, only the missing ones are filled. ``exogenous``, ``(H, R)``, is each regime's
    intercept plus the effect of its other regressors, and ``slopes``, ``(R, len(lags))``, are its
    autoregressive coefficients. ``variable`` is the transition variable's kind, delay and window.
    The noise is scaled by the regimes' ``variances``, unless that is empty.
    Returns the means and the regimes' weights.
    """
    H, P = noise.shape
    R = len(slopes)
    kind, delay, window = variable
    mean = np.zeros((H, P))
    weights = np.empty((H, R, P))
    z = np.empty(P)
    part = np.empty(P)
    for h in range(H):
        t = len(y) - H + h
        for p in range(P):
            weights[h, 0, p] = 1.0
            if kind == EXTERNAL:
                z[p] = external[h]
            elif kind == LAG:
                z[p] = y[t - delay, p]
            elif kind == LONG_DIFFERENCE:
                z[p] = y[t - delay, p] - y[t - delay - window, p]
            else:
                last = low = high = y[t - delay, p]
                for s in range(t - delay - window, t - delay):
                    low = np.minimum(low, y[s, p])
                    high = np.maximum(high, y[s, p])
                z[p] = (last - low) + (last - high)
        for r in range(1, R):
            for p in range(P):
                weights[h, r, p] = step(function, z[p] - thresholds[r - 1], smoothness)
                weights[h, r - 1, p] -= weights[h, r, p]
        for r in range(R):
            for p in range(P):
                part[p] = exogenous[h, r]
            for j in range(len(lags)):
                slope = slopes[r, j]
                s = t - lags[j]
                for p in range(P):
                    part[p] += slope * (y[s, p] - y[s - 1, p] if differenced else y[s, p])
            for p in range(P):
                mean[h, p] += weights[h, r, p] * part[p]
        for p in range(P):
            if differenced:
                mean[h, p] += y[t - 1, p]
            if not keep or np.isnan(y[t, p]):
                variance = 0.0 if len(variances) else 1.0
                for r in range(len(variances)):
                    variance += weights[h, r, p] * variances[r]
                y[t, p] = mean[h, p] + np.sqrt(variance) * noise[h, p]
    return mean, weights
