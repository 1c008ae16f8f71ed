"""Gross outliers, which heavy tails alone cannot make harmless: they come back as lags."""

import numpy as np

from skregime.kernels.shared.outliers import NORMAL_QUANTILE, QUANTILE, may_stand_out

#: An error of more than this many robust standard deviations is gross.
GROSS = 8.0
#: A fit that is not robust warns of errors beyond this. The largest in US unemployment before 2020
#: is about 9, and that of April 2020 about 60.
GLARING = 12.0
#: Fewer errors than this do not show what size is usual.
FEWEST = 12
# A regime of fewer periods may hold nothing but outliers.
_FEWEST_IN_REGIME = 20
# A gross error also stands this far out among so many periods on either side of it, or else it
# belongs to a volatile stretch. That holds up to the last size.
_LOCALLY = 6.0
_NEIGHBOURS = 10
BEYOND_DOUBT = 16.0
_MEDIAN_SIZE = 0.6745  # Of a standard normal error.
# From its mean, a gross outlier lies at least this share as far as from its median.
_FROM_MEAN = 0.7
# A robust fit is of no use if its intervals of the first coverage hold less than the second.
_COVERAGE = 0.9
_LEAST_COVERAGE = 0.7


def persistence(values: np.ndarray) -> float:
    """The first autocorrelation, as the size of the changes against that of the values shows it.

    A brief collapse such as 2020's makes a level look as if it reverted. So this is the larger of
    two estimates, one from mean squares and one that outliers cannot move.
    """
    deviations = values - np.median(values)
    changes = np.diff(values)
    if not changes.any():
        return 1.0
    plain = np.mean(changes**2) / values.var()
    robust = (robust_spread(changes) / robust_spread(deviations)) ** 2
    return float(1 - min(plain, robust) / 2)


def robust_spread(errors: np.ndarray) -> float:
    """A standard deviation that the largest tenth of the finite errors cannot move.

    The 90% quantile stays positive on rounded data, where the median can be zero. If it does not,
    the root mean square stands in.
    """
    sizes = np.abs(errors[np.isfinite(errors)])
    if not len(sizes):
        return 0.0
    place = int(QUANTILE * (len(sizes) - 1) + 0.5)
    spread = np.partition(sizes, place)[place] / NORMAL_QUANTILE
    largest = sizes.max()
    if spread > 1e-9 * largest or not largest:
        return float(spread)
    return float(largest * np.sqrt(np.mean((sizes / largest) ** 2)))


def sizes_of(errors: np.ndarray) -> np.ndarray:
    """Each error's size in robust standard deviations; zero where it is missing."""
    return np.nan_to_num(np.abs(errors)) / (robust_spread(errors) or 1.0)


def _isolated(sizes: np.ndarray) -> np.ndarray:
    """The ``sizes_of`` a series, with those held to ``GROSS`` that are usual for their time."""
    result = sizes.copy()
    for t in np.flatnonzero((sizes > GROSS) & (sizes < BEYOND_DOUBT)):
        around = sizes[max(t - _NEIGHBOURS, 0) : t + _NEIGHBOURS + 1]
        if sizes[t] < _LOCALLY * np.median(around[around > 0]) / _MEDIAN_SIZE:
            result[t] = GROSS
    return result


def outlying(errors: np.ndarray, limit: float, weights: np.ndarray | None = None) -> np.ndarray:
    """Which rows of ``errors``, ``(n, k)``, have one beyond ``limit`` robust standard deviations.

    Given the regimes' ``weights``, it must stand out as far among those of its own regime: the
    ordinary errors of a volatile regime are no outliers. Nor are those of a volatile stretch gross.
    """
    found = np.zeros(len(errors), dtype=bool)
    if not may_stand_out(np.ascontiguousarray(errors), limit, False):
        return found
    regimes = np.zeros(len(errors)) if weights is None else weights.argmax(axis=1)
    for column in errors.T:
        known = np.isfinite(column)
        if known.sum() < FEWEST:
            continue
        sizes = sizes_of(column)
        if limit == GROSS:
            sizes = _isolated(sizes)
        for regime in np.unique(regimes[sizes > limit]):
            rows = known & (regimes == regime)
            if rows.sum() >= _FEWEST_IN_REGIME:
                sizes[rows] = np.minimum(sizes[rows], sizes_of(column[rows]))
        found |= sizes > limit
    return found


def jumps_of(y: np.ndarray) -> np.ndarray:
    """``sizes_of`` the changes into each period, or out of one that has no known predecessor."""
    changes = np.diff(y)
    if not np.isfinite(changes).any():
        return np.zeros(len(y))
    sizes = sizes_of(changes - np.nanmedian(changes))
    return np.where(
        np.append(True, np.isnan(changes)), np.append(sizes, 0.0), np.append(0.0, sizes)
    )


def jumping(y: np.ndarray, limit: float = GROSS) -> np.ndarray:
    """Into which periods some column of ``y`` makes a gross change. A step dummy makes none."""
    changes = y[1:] - y[:-1]
    found = np.zeros(len(y), dtype=bool)
    if not may_stand_out(np.ascontiguousarray(changes), _FROM_MEAN * limit, True):
        return found
    for column in changes.T:
        known = column[np.isfinite(column)]
        if len(known) >= FEWEST and 2 * np.count_nonzero(known) > len(known):
            found[1:] |= _isolated(sizes_of(column - np.median(known))) > limit
    return found


def culprits(y: np.ndarray, gross: np.ndarray) -> np.ndarray:
    """The periods to name for these ``gross`` errors of ``y``, ``(n, k)``.

    An ordinary value has a gross error if an outlier is among its lags, and that outlier has no
    error at all if it comes first or after a gap. So the values that are far from those around them
    are named. If there are none, as at a shift or an outlier in X, the first error is.
    """
    named = np.zeros(len(y), dtype=bool)
    units = np.array([robust_spread(column) for column in np.diff(y, axis=0).T])
    places = np.flatnonzero(gross)
    for run in np.split(places, 1 + np.flatnonzero(np.diff(places) > 1)):
        periods = np.arange(max(run[0] - _NEIGHBOURS, 0), min(run[-1] + _NEIGHBOURS + 1, len(y)))
        around = np.ma.masked_invalid(y[periods])
        distances = np.abs(around - np.ma.median(around, axis=0)).filled(0.0)
        far = periods[(distances > _LOCALLY * units).any(axis=1)]
        own = np.intersect1d(far, run)
        earlier = far[far < run[0]]
        named[own if len(own) else earlier if len(earlier) == 1 else run[0]] = True
    return named


def remote(X: np.ndarray) -> np.ndarray:
    """Which rows hold a gross outlier of some column. A dummy has none."""
    rows = np.zeros(len(X), dtype=bool)
    if not may_stand_out(np.ascontiguousarray(X), _FROM_MEAN * GROSS, True):
        return rows
    for column in X.T:
        away = column - np.median(column)
        if 2 * np.count_nonzero(away) > len(away):
            rows |= sizes_of(away) > GROSS
    return rows


def mostly_constant(y: np.ndarray) -> bool:
    """Whether more than half of the changes are zero, as in a rate that is set by decision."""
    return bool(2 * np.count_nonzero(np.diff(y)) < len(y) - 1)


def has_collapsed(levels: np.ndarray) -> bool:
    """Whether a robust fit's scale has shrunk onto a constant stretch, and misses the other rows.

    ``levels`` holds the fit's distribution function at each outcome, with a column for each series.
    """
    inside = (np.abs(levels - 0.5) <= _COVERAGE / 2).sum(axis=0)
    return bool((inside < _LEAST_COVERAGE * np.isfinite(levels).sum(axis=0)).any())


def clipped(values: np.ndarray, limit: float = 4.0) -> np.ndarray:
    """With none further than ``limit`` robust standard deviations from their median."""
    if np.isnan(values).all():
        return values
    centre = np.nanmedian(values)
    reach = limit * robust_spread(values - centre)
    return np.clip(values, centre - reach, centre + reach)


def winsorised_changes(y: np.ndarray, limit: float = 4.0) -> np.ndarray:
    """The series with no change between its known values beyond ``limit`` standard deviations."""
    seen = ~np.isnan(y)
    result = y.copy()
    changes = np.diff(y[seen])
    result[seen] -= np.append(0.0, np.cumsum(changes - clipped(changes, limit)))
    return result


def echoes(sizes: np.ndarray, reach: int, periods: np.ndarray, most: int) -> np.ndarray:
    """Which of ``periods`` lie up to ``reach`` after a gross error; no more than ``most`` do.

    ``sizes`` holds those of all periods. The largest errors go first, and one that is itself an
    echo has none.
    """
    found = np.zeros(len(sizes), dtype=bool)
    gross = np.flatnonzero(sizes > GROSS)
    sources = [t for t in gross if not (sizes[max(t - reach, 0) : t] > sizes[t]).any()]
    for t in sorted(sources, key=lambda t: -sizes[t])[:most]:
        wider = found.copy()
        # The errors that follow a gross one at once may be gross in their own right.
        last = t + int(np.append(sizes[t + 1 : t + 1 + reach] > GROSS, False).argmin())
        wider[t + 1 : last + 1 + reach] = True
        if wider[periods].sum() <= most:
            found = wider
    return found[periods]


def following(marked: np.ndarray, reach: int) -> np.ndarray:
    """Which periods have a ``marked`` one among the ``reach`` before them."""
    lags = np.append(0.0, np.ones(reach))
    return np.convolve(marked, lags)[: len(marked)] > 0
