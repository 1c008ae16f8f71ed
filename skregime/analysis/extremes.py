"""Keeps a few extreme periods from deciding a local projection.

An outlier is a gross value of the shock, or a gross error of the response. A row is left out if one
lies anywhere from its first lag to its response, since what follows an outlier carries it on. But a
large shock with an effect in line with the others' is the best evidence that there is. So the rows
stay unless the result depends on them.
"""

from collections.abc import Callable

import numpy as np

from skregime.analysis.horizons import Estimates, Singular
from skregime.data.sample import filled
from skregime.errors.outliers import GROSS, jumping, remote, sizes_of

# Outliers decide a projection if at some horizon they move the estimate by this many standard
# errors, or make the standard error this many times as large.
_DECISIVE = 2.0
# Rows are left out only while this share of them remains at every horizon.
_LEAST_SHARE = 0.5


def extreme_periods(y: np.ndarray) -> np.ndarray:
    """Those in which a column of ``y`` has a gross value or makes a gross change.

    A column that is mostly zero has none: its events are what is being studied.
    """
    return jumping(y) | (remote(filled(y)) & ~np.isnan(y).any(axis=1))


def unexplained(suspects: np.ndarray, reach: int, basis: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The ``suspects`` in which the other rows' regression of ``y`` on ``basis`` errs grossly."""
    others = np.isfinite(y) & ~spanned(suspects, reach, 0)[0]
    coefficients = np.linalg.lstsq(basis[others], y[others], rcond=None)[0]
    return suspects & (sizes_of(y - basis @ coefficients) > GROSS)


def spanned(extreme: np.ndarray, reach: int, horizon: int) -> np.ndarray:
    """``(H, n)``: the rows with an ``extreme`` period from ``reach`` before to their horizon."""
    n = len(extreme)
    counts = np.append(0, extreme.cumsum())
    first = np.maximum(np.arange(n) - reach, 0)
    stop = np.minimum(np.arange(n) + np.arange(horizon + 1)[:, None] + 1, n)
    return counts[stop] > counts[first]


def touched_rows(extreme: np.ndarray, reach: int, y: np.ndarray) -> np.ndarray:
    """Those that are ``spanned``. At a horizon where they are too many, the periods between the
    shock and the response do not count.
    """
    known = np.isfinite(y)
    touched = spanned(extreme, reach, len(y) - 1)
    for horizon in np.flatnonzero(_too_few(known, touched)):
        touched[horizon] = touched[0] | np.append(extreme, [False] * horizon)[horizon:]
    return touched


def _too_few(known: np.ndarray, touched: np.ndarray) -> np.ndarray:
    return (known & ~touched).sum(axis=1) < _LEAST_SHARE * known.sum(axis=1)


def without_extremes(
    project: Callable[[np.ndarray], Estimates], y: np.ndarray, touched: np.ndarray, whole: Estimates
) -> Estimates | None:
    """The estimates without the ``touched`` rows of ``y``, if those decide the ``whole`` ones."""
    if _too_few(np.isfinite(y), touched).any():
        return None
    try:
        rest = project(np.where(touched, np.nan, y))
    except Singular:  # The extreme periods are the events that are being studied.
        return None
    limit = _DECISIVE * rest.errors
    decided = (np.abs(whole.values - rest.values) > limit) | (whole.errors > limit)
    return rest if (decided & (rest.errors > 0)).any() else None
