"""The one door for data: estimators and public functions pass theirs through here, once.

``to_sample`` is the whole way from what a user gives to the arrays of a ``Sample``. A caller that
needs the clean pandas objects too takes its two steps apart: ``clean_data``, then ``make_sample``.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skregime._checks import as_list, listing
from skregime._types import Dates, Labelled
from skregime.data.containers import (
    converted,
    is_polars,
    is_single,
    match_columns,
    one_series,
    to_pandas,
    warn_of_extra,
)
from skregime.data.dates import (
    as_periods,
    conform,
    extend,
    name_dates,
    periods_per_year,
    position_of,
    regular,
    run_of,
    sorted_index,
    span,
)
from skregime.data.decimals import restored
from skregime.data.sample import Sample


class Names(NamedTuple):
    """What messages call the series and the regressors: the names of the caller's arguments."""

    y: str = "y"
    X: str = "X"


_USUAL_NAMES = Names()


def to_sample(
    y: Any,
    X: Any = None,
    exclude: Dates = None,
    *,
    names: Names = _USUAL_NAMES,
    complete_ends: bool = False,
) -> Sample:
    """The sample of data in any container, or an error that says what is wrong with the data.

    With ``complete_ends`` it runs from the first period in which every series is known to the last.
    """
    y, X = clean_data(y, X, names=names)
    frame = as_frame(y)
    if complete_ends:
        frame = between_first_and_last(frame, frame.notna().all(axis=1))
    return make_sample(frame, X, exclude, names=names)


def to_series(data: Any, name: str, remedy: str) -> pd.Series:
    """One labelled series, clean and on a regular index. Other data is refused with ``remedy``."""
    series = one_series(data)
    if not isinstance(series, pd.Series):
        raise TypeError(f"{name} must be a Series. {remedy}")
    return regular(clean(series, name), name)


def to_indicator(periods: Any, calendar: pd.Index, name: str) -> pd.Series:
    """On the ``calendar``: 1 in the given ``periods``, and 0 in the others.

    They are dates and ranges as in ``exclude``, or a series of True and False. Where such a series
    has no value, the indicator is missing.
    """
    periods = one_series(periods)
    if not isinstance(periods, pd.Series):
        outside, _ = used_periods(calendar, periods, name)
        return pd.Series(1.0 - outside, calendar)
    flags = conform(clean(periods, name), calendar, name).reindex(calendar)
    if not flags.dropna().isin([0, 1]).all():
        raise ValueError(f"{name} must hold True and False, or 1 and 0, for each date.")
    return flags


def clean_data(
    y: Any, X: Any, calendar: pd.Index | None = None, *, names: Names = _USUAL_NAMES
) -> tuple[Any, pd.DataFrame | None]:
    """``y`` on a regular index and ``X`` on its calendar, as sorted copies in doubles.

    ``calendar`` is the index of a history that they continue or revise.
    """
    y = as_pandas(y, names.y)
    given = y.index
    y = clean(y, names.y)
    if calendar is None:
        y = regular(y, names.y)
    else:
        y = conform(y, calendar, names.y)
        positions = position_of(calendar, y.index, names.y)
        n_series = y.size // len(y)
        y = y.reindex(run_of(calendar, positions[0], positions[-1], n_series))
    if X is not None:
        X = clean_regressors(X, given, y.index, names)
        X = conform(X, y.index, names.X)
    return y, X


def make_sample(
    y: pd.DataFrame, X: pd.DataFrame | None, exclude: Dates, *, names: Names = _USUAL_NAMES
) -> Sample:
    """The arrays of data that has been through ``clean_data``."""
    regressors = np.empty((len(y), 0))
    if X is not None:
        if not X.index.isin(y.index).any():
            dates = as_periods(y.index)
            raise ValueError(
                f"{names.X} has no date in common with {names.y}, which runs from {dates[0]} to "
                f"{dates[-1]}. Give both the same index."
            )
        regressors = restored(X.reindex(y.index).to_numpy())
    use, idle = used_periods(y.index, exclude)
    return Sample(
        y=np.array(restored(y.to_numpy()), dtype=np.float64, order="C"),
        X=np.array(regressors, dtype=np.float64, order="C"),
        use=use,
        columns=y.columns,
        x_names=[] if X is None else list(X.columns),
        periods_per_year=periods_per_year(y.index),
        labels=y.index,
        exogenous=X,
        idle=listing(idle),
    )


def clean(data: Labelled, name: str) -> Labelled:
    """Return a sorted copy of a Series or DataFrame in doubles, or say what is wrong with it."""
    if data.size == 0:
        raise ValueError(f"{name} is empty. Check the rows and columns that you selected.")
    data = sorted_index(data, name)
    if data.ndim == 2:
        check_unique_columns(data, name)
    dtypes = [data.dtype] if data.ndim == 1 else list(data.dtypes)
    if any(dtype != np.float64 for dtype in dtypes):
        data = _numbers(data, name) if data.ndim == 1 else data.apply(_numbers, name=name)
    infinite = np.isinf(data.to_numpy()).reshape(len(data), -1).any(axis=1)
    if infinite.any():
        raise ValueError(
            f"{name} is infinite at {name_dates(data.index[infinite])}. Correct those values, "
            "or set them to NaN to treat them as missing."
        )
    return data.copy()


def check_unique_columns(frame: pd.DataFrame, name: str) -> None:
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()]
        raise ValueError(f"{name} has duplicate columns: {listing(repeated)}. Rename or drop one.")


def _numbers(column: pd.Series, name: str) -> pd.Series:
    where = name if column.name is None else f"{name} (column {column.name!r})"
    if column.dtype.kind in "cmM":  # Complex numbers, durations and dates.
        remedy = "Give real numbers only"
        if column.dtype.kind == "M":
            remedy += ", and make dates the index with set_index"
        raise TypeError(f"{where} holds {column.dtype} values. {remedy}.")
    values = pd.to_numeric(column.astype(object), errors="coerce")
    text = values.isna() & column.notna()
    if text.any():
        raise TypeError(
            f"{where} holds the text {column[text].iloc[0]!r} at {column.index[text][0]}. "
            "Convert it to a numeric type: NaN if it is missing, dummies if it is categorical."
        )
    return values.astype(np.float64)


def between_first_and_last(data: Labelled, known: pd.Series) -> Labelled:
    """The rows from the first that is ``known`` to the last; all of them if none is."""
    positions = np.flatnonzero(known)
    if not len(positions):
        return data
    return data.iloc[positions[0] : positions[-1] + 1]


def as_pandas(
    data: Any, name: str, index: pd.Index | None = None, columns: pd.Index | None = None
) -> Any:
    """Label an array or list by position, or with ``index`` and ``columns``.

    Data with labels keeps them, as a polars frame without dates does its column names.
    """
    data = converted(data)
    if data is None or isinstance(data, pd.Series | pd.DataFrame):
        return data
    values = np.asarray(data)
    if values.ndim not in (1, 2) or not values.size:
        raise TypeError(
            f"{name} has type {type(data).__name__} and shape {values.shape}. Give a pandas "
            "Series or DataFrame, or an array with one row for each period."
        )
    if index is not None:
        index = extend(index, np.arange(len(values)))
    if is_polars(data):
        frame = to_pandas(data)
        return frame if index is None else frame.set_axis(index)
    if columns is not None and values[0].size != len(columns):
        raise ValueError(
            f"{name} has {values[0].size} columns, and the model was fitted with {len(columns)}. "
            "Pass the same columns."
        )
    if values.ndim == 2:
        return pd.DataFrame(values, index, columns)
    return pd.Series(values, index, name=None if columns is None else columns[0])


@lru_cache(64)
def _heading(name: str | None) -> pd.Index:
    return pd.RangeIndex(1) if name is None else pd.Index([name])


def as_frame(y: Labelled) -> pd.DataFrame:
    """``pd.DataFrame(y)``, which takes longer than many a fit to make an index of one name."""
    if y.ndim == 2 or not (y.name is None or type(y.name) is str):
        return pd.DataFrame(y)
    return pd.DataFrame(y.to_numpy()[:, None], y.index, _heading(y.name).copy())


def used_periods(
    index: pd.Index, exclude: Dates, name: str = "exclude"
) -> tuple[np.ndarray, list[Any]]:
    """Which periods ``exclude`` leaves in, and those of its entries that match none."""
    use = np.ones(len(index), dtype=bool)
    idle: list[Any] = []
    if exclude is None:
        return use, idle
    if isinstance(exclude, tuple) and len(exclude) == 2 and np.ndim(exclude[0]) == 0:
        raise ValueError(
            f"{name}={exclude!r} could be a range or two dates. Write [{exclude!r}] for the "
            f"range, or {list(exclude)!r} for the two dates."
        )
    for entry in as_list(exclude):
        limits = list(entry) if pd.api.types.is_list_like(entry) else [entry, entry]
        if len(limits) != 2:
            raise ValueError(f"{name} holds {entry!r}. Give dates, or (first, last) pairs.")
        first, _ = span(index, limits[0], name)
        last, stop = span(index, limits[1], name)
        if last < first:
            raise ValueError(f"{name} holds {entry!r}, which ends before it starts. Swap them.")
        use[first:stop] = False
        if first >= stop:
            idle.append(entry)
    return use, idle


def clean_regressors(
    X: Any, given: pd.Index, calendar: pd.Index, names: Names = _USUAL_NAMES
) -> pd.DataFrame:
    """``X`` as a clean frame. Rows without labels belong to the rows of ``y`` as it was ``given``.

    ``calendar`` is the regular index of ``y``, which any further rows continue.
    """
    X = converted(X)
    frame = pd.DataFrame(as_pandas(X, names.X, calendar))
    frame = clean(frame, names.X)
    if is_single(X):
        return frame
    in_step = len(given) == len(calendar) and given.is_monotonic_increasing
    if len(frame) < len(given) or (len(frame) > len(given) and not in_step):
        raise _unequal_rows(len(given), len(frame), names)
    if in_step:
        return frame
    return sorted_index(frame.set_axis(given), names.X)


def check_no_further_rows(y: Labelled, X: Any, names: Names) -> None:
    """Refuse an ``X`` without dates that is longer than ``y``, where no forecast could use it."""
    X = converted(X)
    if not is_single(X) and np.ndim(X) and len(X) > len(y):
        raise _unequal_rows(len(y), len(X), names)


def _unequal_rows(y_rows: int, x_rows: int, names: Names) -> ValueError:
    return ValueError(
        f"{names.X} has {x_rows} rows and {names.y} has {y_rows}. Give {names.X} a row for each "
        f"row of {names.y}, or give both a date index."
    )


def fitted_columns(X: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
    """``X`` with the fitted ``columns``. One that it lacks is missing, and may not be needed."""
    if not columns.isin(X.columns).any():
        return match_columns(X, columns, "X")
    warn_of_extra(X.columns, columns, "X")
    return X.reindex(columns=columns)
