"""From growth rates to what the factors explain: standardised, detrended and winsorised."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from skregime.errors.outliers import robust_spread
from skregime.models.factor.specification import MONTHS_PER_QUARTER, FactorSpecification

# The standard deviation of a normal variable over its median absolute deviation.
_NORMAL_MAD = 1.4826
# The median size of a period's values is seldom above this, in standard deviations.
_TYPICAL_SIZE = 1.5


def robust_units(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each series' median and robust standard deviation."""
    centre = np.empty(y.shape[1])
    scale = np.empty(y.shape[1])
    for series, column in enumerate(y.T):
        values = column[~np.isnan(column)]
        centre[series] = np.median(values)
        deviations = values - centre[series]
        # Ties can leave the median deviation tiny or zero, as in a rate that moves in steps.
        least = robust_spread(deviations) / 2
        scale[series] = max(_NORMAL_MAD * np.median(np.abs(deviations)), least) or values.std()
    return centre, scale


class Detrended(NamedTuple):
    """Standardised series."""

    deviations: np.ndarray  # (n, k): from the trend
    trend: np.ndarray  # (n + 1, k): each period's trend growth, from the earlier periods alone

    def winsorised(self, limit: float) -> np.ndarray:
        return np.clip(self.deviations, -limit, limit)

    @property
    def typical_sizes(self) -> np.ndarray:
        """The size that over half of each period's values reach; zero if it has only one."""
        sizes = -np.sort(-np.nan_to_num(np.abs(self.deviations)), axis=1)
        counts = (~np.isnan(self.deviations)).sum(axis=1)
        return np.where(counts > 1, sizes[np.arange(len(sizes)), counts // 2], 0.0)

    def with_common_extremes(self, limit: float) -> np.ndarray:
        """Winsorised less where most series are extreme together, so that 2020 keeps its size."""
        limits = limit * np.maximum(self.typical_sizes / _TYPICAL_SIZE, 1.0)[:, None]
        return np.clip(self.deviations, -limits, limits)


def average_of_the_past(values: np.ndarray, spec: FactorSpecification) -> np.ndarray:
    """``(n + 1, k)``: each series' exponential average before each period, from zero on."""
    n, k = values.shape
    averages = np.zeros((n + 1, k))
    if np.isfinite(spec.half_life):
        for series, column in enumerate(values.T):
            step = MONTHS_PER_QUARTER if spec.quarterly[series] else 1
            kept = 0.5 ** (step / spec.half_life)
            seen = ~np.isnan(column)
            after = np.append(0.0, lfilter([1 - kept], [1, -kept], column[seen]))
            averages[1:, series] = after[seen.cumsum()]
    return averages


def detrend(
    y: np.ndarray, centre: np.ndarray, scale: np.ndarray, spec: FactorSpecification
) -> Detrended:
    """Trend growth is an exponential average of the winsorised past, from the median on."""
    standardised = (y - centre) / scale
    trend = average_of_the_past(np.clip(standardised, -spec.limit, spec.limit), spec)
    return Detrended(standardised - trend[:-1], trend)
