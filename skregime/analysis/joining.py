"""Series of several frequencies on one calendar."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import as_list, listing
from skregime.data.dates import as_periods, check_span, stamps_of
from skregime.data.door import clean, to_pandas

_MONTHS = {"Y": 12, "Q": 3, "M": 1}
_SHORTEST_MONTH = pd.Timedelta(days=28)
# A month's daily values may stop this long before its end, for a weekend and a holiday.
_LONG_WEEKEND = pd.Timedelta(days=4)
_REMEDY = "Give series or frames with dates."


def _whole_months(stamps: pd.DatetimeIndex) -> np.ndarray:
    """Marks all dates but those of a first or last month that is only partly covered."""
    months = stamps.to_period("M")
    step = (stamps[1:] - stamps[:-1]).median()
    if not step < _SHORTEST_MONTH:
        return np.ones(len(stamps), dtype=bool)
    reach = max(step, _LONG_WEEKEND)
    first = (stamps[0] - reach).to_period("M") + 1
    last = (stamps[-1] + reach).to_period("M") - 1
    return np.asarray((months >= first) & (months <= last))


def at_own_frequency(series: pd.Series) -> pd.Series:
    """Its values by year, by quarter or by month. Those of weeks and days are averaged."""
    series = series.set_axis(as_periods(series.index)).dropna()
    index = series.index
    if isinstance(index, pd.PeriodIndex):
        if (code := index.freqstr[0]) in "YQ":  # A fiscal one counts as that in which it ends.
            return series.set_axis(index.asfreq("M", "end").asfreq(code))
        index = stamps_of(index, "end")
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError(f"{series.name!r} has no dates, so it cannot be joined. {_REMEDY}")
    stamps = index.tz_localize(None)
    whole = _whole_months(stamps)
    monthly = series[whole].groupby(stamps[whole].to_period("M")).mean()
    step = np.gcd.reduce(np.diff(monthly.index.asi8)) or 1
    code = next(code for code, months in _MONTHS.items() if step % months == 0)
    return monthly.set_axis(monthly.index.asfreq(code))


def named_series(tables: Mapping[Hashable, Any] | Sequence[Any]) -> dict[Hashable, pd.Series]:
    """Every column, with any code of its transformation. Keys tell equal names apart."""
    if not isinstance(tables, Mapping | list | tuple):
        raise TypeError("tables must be a list or a dictionary of series and frames.")
    given = tables if isinstance(tables, Mapping) else dict(enumerate(tables, 1))
    frames = {key: to_pandas(table) for key, table in given.items()}
    for key, frame in frames.items():
        if not isinstance(frame, pd.Series | pd.DataFrame):
            raise TypeError(f"tables holds a {type(frame).__name__}. {_REMEDY}")
        if isinstance(frame, pd.Series):
            frames[key] = frame.to_frame(key if frame.name is None else frame.name)
    counts = Counter(name for frame in frames.values() for name in frame)
    found = {}
    for key, frame in frames.items():
        codes = frame.attrs.get("transformation_codes", {})
        for own, column in frame.items():
            name = own
            if counts[own] > 1 and isinstance(tables, Mapping):
                name = key if frame.shape[1] == 1 and key not in counts else f"{own} in {key}"
            if name in found:
                raise ValueError(
                    f"Two series are named {name!r}. Rename one, or give the tables as a "
                    "dictionary, whose keys tell them apart."
                )
            found[name] = clean(column, repr(name)).rename(name)
            found[name].attrs = {"transformation_codes": {name: codes[own]} if own in codes else {}}
    return found


def join_series(
    tables: Mapping[Hashable, Any] | Sequence[Any], *, columns: Sequence[Hashable] | None = None
) -> pd.DataFrame:
    """Join series by date, as ``StationaryTransformer`` and ``MarkovFactor`` take them.

    Weekly and daily values are averaged by month, without a first or last month that is not
    complete. Among monthly series, a quarterly one stands on each quarter's last month, however it
    was dated. Give levels, since an average of growth rates is not a month's growth.

    Parameters
    ----------
    tables : list or dict of Series and DataFrames
        In a dictionary, series that have the same name get their keys too.
    columns : list, optional
        The series to take, in this order.

    Returns
    -------
    DataFrame
        By month, or by quarter or year if all the series are, from the first value to the last.

    Examples
    --------
    >>> import skregime as sr
    >>> joined = sr.join_series([sr.load_us_coincident(), sr.load_us_unemployment()])
    >>> joined.iloc[:, -1]["2009-07":"2009-09"].tolist()
    [nan, nan, 9.6]
    """
    given = named_series(tables)
    if columns is not None:
        if unknown := [name for name in as_list(columns) if name not in given]:
            raise ValueError(
                f"columns names {listing(unknown)}, but there are {listing(given, 20)}."
            )
        given = {name: given[name] for name in as_list(columns)}
    if not given:
        raise ValueError(f"tables is empty. {_REMEDY}")
    own = {name: at_own_frequency(series) for name, series in given.items()}
    if empty := [name for name, column in own.items() if column.empty]:
        raise ValueError(f"{listing(empty)} has no value for a whole month. Leave it out.")
    codes = {name: column.index.freqstr[0] for name, column in own.items()}
    finest = min(codes.values(), key=_MONTHS.__getitem__)
    if finest != "Y" and (annual := [name for name, code in codes.items() if code == "Y"]):
        raise ValueError(
            f"{listing(annual)} is annual, and cannot join finer series. Leave it out, or give all "
            "the series by year."
        )
    placed = {name: one.set_axis(one.index.asfreq(finest, "end")) for name, one in own.items()}
    first = min(column.index[0] for column in placed.values())
    last = max(column.index[-1] for column in placed.values())
    check_span((last - first).n + 1, 2 * len(placed))
    joined = pd.DataFrame(placed, pd.period_range(first, last, name="date"))
    own_codes = (series.attrs["transformation_codes"].items() for series in given.values())
    if known := {name: code for pairs in own_codes for name, code in pairs}:
        joined.attrs["transformation_codes"] = known
    return joined
