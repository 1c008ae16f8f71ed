"""Panels with a known factor and known regimes."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

LOADINGS = np.array([1.0, 0.8, 0.6, -0.7, 0.9, 0.5])
AR = np.array([0.0, 0.4, -0.3, 0.2, 0.0, 0.5])
NOISE = np.array([0.7, 0.8, 0.9, 0.7, 1.0, 0.8])


def panel(n=480, seed=0, k=4, means=(-2.5, 0.4), stay=(0.88, 0.975), lag=0.0, quarterly=False):
    """Growth rates, whether each period is a contraction, and the factor."""
    rng = np.random.default_rng(seed)
    low = [False]
    for draw in rng.random(n - 1):
        low.append(draw < (stay[0] if low[-1] else 1 - stay[1]))
    factor = np.where(low, *means) + lfilter([1], [1, -lag], rng.normal(size=n))
    own = [lfilter([NOISE[i % 6]], [1, -AR[i % 6]], rng.normal(size=n)) for i in range(k)]
    months = pd.period_range("1980-01", periods=n, freq="M")
    y = pd.DataFrame(0.3 + factor[:, None] * np.resize(LOADINGS, k) + np.transpose(own), months)
    y.columns = [f"s{i}" for i in range(k)]
    if quarterly:
        monthly = 0.3 * factor + 0.3 * rng.normal(size=n)
        y["gdp"] = np.where(months.month % 3 == 0, lfilter([1, 2, 3, 2, 1], 1, monthly), np.nan)
    return y, pd.Series(low, months), pd.Series(factor, months)


def with_gaps(y):
    """A late start, single gaps, a long one, a blank month and a ragged edge."""
    y = y.copy()
    y.iloc[:30, 1] = y.iloc[[40, 47, 48], 0] = y.iloc[60:68, 2] = y.iloc[90] = np.nan
    y.iloc[-1:, 2] = y.iloc[-3:, 3] = np.nan
    return y
