"""Quick signs that a model may not suit a series. ``evaluation.suitability`` looks into them."""

from collections.abc import Iterator

import numpy as np

from skregime.data.dates import DAYS_IN_WEEK
from skregime.data.sample import Sample
from skregime.inference.covariance import newey_west_lags
from skregime.kernels.shared.seasons import seasonal_signs
from skregime.kernels.shared.wandering import kpss, mobility

#: The seasons that are tried when the index does not say.
UNDATED_PERIODS = (4, 5, 7, 12, 24, 52)
# A season shows if it explains this share of the signs of the changes, and so many standard
# deviations more than chance would.
_SEASONAL_SHARE = 0.07
_SIGNIFICANT = 3.0
_FEWEST_CYCLES = 3
_LATEST = 1000  # So many periods show any sign that matters.
# The mean change over the mean distance from the mean. The first figure goes with a first
# autocorrelation of 0.9, and the second with one of 0.8.
_REVERTING = 0.45
_WANDERING = 0.63
_CONSTANT = 0.463  # The critical value of the KPSS test at 5%.


def cycle_of(sample: Sample) -> int:
    """The length of the season that the calendar suggests: a year, or a week of daily data."""
    yearly = sample.periods_per_year or 0
    return DAYS_IN_WEEK.get(yearly, yearly if 1 < yearly <= 52 else 0)


def may_have_season(sample: Sample) -> bool:
    """By the changes over one period, and over a quarter of the season, which show a smooth one."""
    periods = UNDATED_PERIODS if sample.periods_per_year is None else (cycle_of(sample),)
    for y in np.ascontiguousarray(sample.y[-_LATEST:].T):
        for period in periods:
            if not 1 < period <= len(y) / _FEWEST_CYCLES:
                continue
            chance = period - 1 + _SIGNIFICANT * (2 * (period - 1)) ** 0.5
            for span in {1, max(period // 4, 1)}:
                explained, count = seasonal_signs(y, period, span)
                if explained > max(_SEASONAL_SHARE * count, min(span * chance, count / 2)):
                    return True
    return False


def _known(sample: Sample) -> Iterator[np.ndarray]:
    """The latest values of each series that has any."""
    series = (y[np.isfinite(y)] for y in sample.y[-_LATEST:].T)
    return (y for y in series if len(y))


def has_constant_level(y: np.ndarray) -> bool:
    """Much noise can hide a trend from the tests for a unit root, but not from this one."""
    return bool(kpss(y, newey_west_lags(len(y))) < _CONSTANT)


def may_revert_quickly(sample: Sample) -> bool:
    return any(mobility(y) > _REVERTING and has_constant_level(y) for y in _known(sample))


def may_have_unit_root(sample: Sample) -> bool:
    return any(mobility(y) < _WANDERING for y in _known(sample))
