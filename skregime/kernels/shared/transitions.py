"""Transition functions, and variables that summarise the recent past of a series."""

import math

import numpy as np

from skregime.kernels.shared.jit import inline, kernel

LOGISTIC, EXPONENTIAL, PROBIT, SHARP = range(4)


@inline
def step(function: int, gap: float, smoothness: float) -> float:
    """The transition function at ``gap``, the transition variable less the threshold."""
    if function == SHARP:
        return 1.0 if gap > 0 else (0.0 if gap <= 0 else np.nan)
    if function == LOGISTIC:
        return 1.0 / (1.0 + math.exp(-smoothness * gap))
    if function == EXPONENTIAL:
        return 1.0 - math.exp(-smoothness * gap * gap)
    return 0.5 * math.erfc(-smoothness * gap * math.sqrt(0.5))


@kernel
def window_measure(y: np.ndarray, window: int, depth: bool) -> np.ndarray:
    """The depth ``2 y[t] - min - max`` or the difference ``y[t] - y[t - window]``.

    Both use what is observed from ``t - window`` to ``t``, so the window is shorter at the
    start and around gaps. With nothing observed they are zero.
    """
    z = np.zeros(len(y))
    for t in range(len(y)):
        first = last = low = high = np.nan
        for s in range(max(t - window, 0), t + 1):
            if not np.isnan(y[s]):
                last = y[s]
                if np.isnan(first):
                    first = low = high = last
                low = min(low, last)
                high = max(high, last)
        if not np.isnan(last):
            z[t] = (last - low) + (last - high) if depth else last - first
    return z
