"""What a factor model cannot be fitted to, and what it can but probably should not."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.sparse.csgraph import connected_components

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.data.dates import as_periods
from skregime.data.sample import Sample
from skregime.errors.outliers import persistence
from skregime.models.factor.specification import MONTHS_PER_QUARTER, QUARTER, FactorSpecification

MOST_SERIES = 500
#: Each quarterly series adds five states to the exact filter, whose time grows with their square.
MOST_QUARTERLY = 12
MOST_VALUES = 5_000_000
# Two regimes need this many years, and at least this many periods.
_FEWEST_YEARS = 5
_FEWEST_PERIODS = 30
# Each series needs this many observations beside another's, and one more for each factor and lag.
_FEWEST_SHARED = 4
# Two series are one, up to rounding, if each leaves less than this share of the other's variance.
_SAME = 1e-4
_CONSTANT = 1e-10
# A random walk's changes have about 6 / n of its variance. Under this multiple of 1 / n a series
# looks like a level, unless that is above the share that an autocorrelation of 0.95 gives.
_LEVEL_MULTIPLE = 20
_LEVEL_SHARE = 0.1
# A series moves with the others if its correlation with them has this t-ratio.
_RELATED = 3.0


def check_count(count: int) -> None:
    if count > MOST_SERIES:
        raise ValueError(
            f"There are {count:,} series, and the limit is {MOST_SERIES} series. Choose fewer."
        )


def check_size(sample: Sample, n_quarterly: int) -> None:
    n, k = sample.y.shape
    check_count(k)
    if n * k > MOST_VALUES:
        raise ValueError(
            f"There are {k:,} series of {n:,} periods, and the limit is {MOST_VALUES:,} values. "
            "Choose fewer series or periods."
        )
    if n_quarterly > MOST_QUARTERLY:
        raise ValueError(
            f"There are {n_quarterly} quarterly series among monthly ones, and the limit is "
            f"{MOST_QUARTERLY}. Choose fewer, or give all the series by quarter."
        )


def quarter_ends(sample: Sample) -> np.ndarray | None:
    """Marks each quarter's last month; ``None`` unless the periods are months."""
    if sample.periods_per_year != 12:
        return None
    return np.asarray(as_periods(sample.index).month % 3 == 0)


def find_quarterly(sample: Sample) -> np.ndarray:
    """Marks the series that are seen only every third row, if the rows may be months."""
    found = np.zeros(len(sample.y_names), dtype=bool)
    if sample.periods_per_year not in (12, None):
        return found
    for series, column in enumerate(sample.y.T):
        steps = np.diff(np.flatnonzero(~np.isnan(column)))
        found[series] = np.gcd.reduce(steps) == MONTHS_PER_QUARTER
    if found.all() or not found.any():
        return np.zeros_like(found)
    check_quarterly(sample, found)
    return found


def check_quarterly(sample: Sample, quarterly: np.ndarray) -> None:
    """Their values must lie in each quarter's last month or, without dates, three rows apart."""
    if quarterly.all():
        raise ValueError("Every series is quarterly. Give them by quarter, without quarterly=.")
    ends = quarter_ends(sample)
    if ends is None and sample.periods_per_year is not None:
        raise ValueError("quarterly= needs monthly dates. Leave it out, or give y by month.")
    for series in np.flatnonzero(quarterly):
        seen = np.flatnonzero(~np.isnan(sample.y[:, series]))
        wrong = seen[(seen - seen[0]) % 3 != 0] if ends is None else seen[~ends[seen]]
        if len(wrong):
            raise ValueError(
                f"The quarterly series {sample.y_names[series]!r} has a value at "
                f"{sample.dates(wrong[:1])}. Put each quarter's value in its last month, and "
                "leave the other months missing."
            )


def check_panel(sample: Sample, spec: FactorSpecification) -> None:
    """Refuse too few series or periods, series that never meet, and repeated ones."""
    y = sample.masked().y
    k = y.shape[1]
    if spec.n_regimes > 1 and k == 1:
        raise ValueError(
            "A common cycle needs at least two series, and y has one. Add others that move with "
            "the economy, or use MarkovAR."
        )
    if spec.n_factors > max(k - 1, 1):
        raise ValueError(f"n_factors={spec.n_factors} needs more series than that, and y has {k}.")
    seen = ~np.isnan(y)
    shared = _FEWEST_SHARED + spec.n_factors * (1 + spec.lags)
    needed = shared
    if spec.n_regimes > 1:
        needed = max(_FEWEST_YEARS * min(spec.periods_per_year, 12), _FEWEST_PERIODS)
    if (count := int(seen.any(axis=1).sum())) < needed:
        raise ValueError(
            f"Too few observations: the model needs at least {needed} periods, and there are "
            f"{count}. Give a longer sample."
        )
    together = seen & (seen.sum(axis=1, keepdims=True) >= min(k, 2))
    if len(alone := np.flatnonzero(together.sum(axis=0) < shared)):
        raise ValueError(
            f"{listing([sample.y_names[series] for series in alone])} must overlap with another "
            f"series in at least {shared} periods. Check the dates, or leave that series out."
        )
    _, groups = connected_components(seen.T.astype(float) @ seen >= shared, directed=False)
    if groups.any():
        raise ValueError(
            f"{listing(sample.columns[groups == 0].tolist())} and the other series overlap in "
            f"fewer than {shared} periods. Join the parts of each series, or give one group."
        )
    for first, second in repeated(y, shared)[:1]:
        raise ValueError(
            f"The series {sample.y_names[second]!r} duplicates {sample.y_names[first]!r}, so it "
            "would count twice. Drop one of them."
        )


def repeated(y: np.ndarray, least_overlap: int) -> list[tuple[int, int]]:
    """The pairs of columns that are one series, up to its units, wherever both are known."""
    seen = (~np.isnan(y)).astype(float)
    values = np.nan_to_num((y - np.nanmean(y, axis=0)) / np.nanstd(y, axis=0))
    counts = np.maximum(seen.T @ seen, 1.0)
    means = values.T @ seen / counts  # Of each row's series, where the column's is known.
    variances = (values**2).T @ seen / counts - means**2
    covariances = values.T @ values / counts - means * means.T
    same = covariances**2 > (1 - _SAME) * variances * variances.T
    same &= (counts >= least_overlap) & (np.minimum(variances, variances.T) > _CONSTANT)
    return [(int(first), int(second)) for first, second in np.argwhere(np.triu(same, 1))]


def level_doubts(sample: Sample) -> list[Doubt]:
    """For the series that wander like levels."""
    levels = []
    for name, column in zip(sample.y_names, sample.y.T, strict=True):
        values = column[~np.isnan(column)]
        share = min(_LEVEL_MULTIPLE / len(values), _LEVEL_SHARE)
        if 2 * (1 - persistence(values)) < share:
            levels.append(name)
    if not levels:
        return []
    message = (
        f"These look like levels, and the model needs growth rates: {listing(levels)}. Pass the "
        "data through StationaryTransformer first."
    )
    return [Doubt("data", message)]


class Comovement(NamedTuple):
    """Of each series with the sum of the others, in the direction of its loading."""

    correlations: np.ndarray
    related: np.ndarray

    @property
    def together(self) -> bool:
        """Whether the factor is common to two series or more, and not one series' own."""
        return bool(self.related.sum() >= 2)


def _with_the_others(z: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlations, and t-ratios that allow for first autocorrelations (Bartlett 1935)."""
    seen = ~np.isnan(z)
    counts = seen.sum(axis=0)
    own = np.nan_to_num(z - np.nansum(z, axis=0) / np.maximum(counts, 1))
    others = ((own @ weights)[:, None] - own * weights) * seen

    def correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        sizes = np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
        return (a * b).sum(axis=0) / np.maximum(sizes, np.finfo(float).tiny)

    both = np.maximum(correlation(own[1:], own[:-1]) * correlation(others[1:], others[:-1]), 0.0)
    correlations = correlation(own, others)
    return correlations, correlations * np.sqrt(counts * (1 - both) / (1 + both))


def comovement(
    z: np.ndarray,
    loadings: np.ndarray,
    spec: FactorSpecification,
    counted: np.ndarray | bool = True,
) -> Comovement:
    """With the ``counted`` others. Months are also compared by quarter, which has less noise."""
    z = z * np.sign(loadings)
    weights = np.abs(loadings) * counted
    correlations, ratios = _with_the_others(z, weights)
    quarterly = spec.quarterly
    if spec.periods_per_year == 12:
        first = np.argmax(~np.isnan(z[:, quarterly.argmax()])) % MONTHS_PER_QUARTER
        quarters = np.where(quarterly, z, lfilter(QUARTER / QUARTER.sum(), 1, z, axis=0))
        weights = np.where(quarterly, QUARTER.sum(), 1.0) * weights
        correlations, by_quarter = _with_the_others(quarters[first::MONTHS_PER_QUARTER], weights)
        ratios = np.maximum(ratios, by_quarter)
    return Comovement(correlations, ratios > _RELATED)
