"""Regular time indexes: building them, extending them and finding dates in them."""

import contextlib
import datetime
import numbers
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import check_memory, listing
from skregime._doubts import Doubt, warn
from skregime._types import Labelled
from skregime.data.zones import (
    DAY,
    as_weekdays,
    at_home,
    clock_changes,
    clock_times,
    counts_time,
    on_clock_of,
)

_CALENDAR = {12: "Y", 3: "Q", 1: "M"}
# A regular index this many times longer than the data means that the dates are not regular.
_MOST_GROWTH = 20
#: Markets close for up to nine working days around the lunar new year.
LONGEST_HOLIDAY = 9
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def sorted_index(data: Labelled, name: str) -> Labelled:
    """Return ``data`` in time order, refusing labels that are not unique dates or integers."""
    index = data.index
    if index.dtype == object and all(isinstance(label, datetime.date) for label in index):
        zones = {getattr(label, "tzinfo", None) for label in index}
        data = data.set_axis(pd.to_datetime(index, utc=len(zones) > 1 and None not in zones))
    elif index.dtype.kind == "f" and np.all(index == np.round(index)):
        data = data.set_axis(index.astype("int64"))
    elif not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.dtype.kind not in "iu":
        raise TypeError(
            f"The index of {name} holds labels such as {index[0]!r}, not dates or integers. "
            "Convert it with pandas.to_datetime, or read the file with skregime.read_series."
        )
    if data.index.hasnans:
        raise ValueError(f"The index of {name} has a missing date. Drop or correct that row.")
    if not data.index.is_unique:
        repeated = data.index[data.index.duplicated()].unique()
        raise ValueError(
            f"{name} has duplicate dates: {name_dates(repeated)}. Keep one row for each date."
        )
    return data if data.index.is_monotonic_increasing else data.sort_index()


def regular(data: Labelled, name: str) -> Labelled:
    """Return sorted ``data`` on an index with a fixed step; absent periods become missing."""
    index = data.index
    if isinstance(index, pd.DatetimeIndex):
        return data if _has_frequency(index) else _regular_dates(data, name)
    periods = isinstance(index, pd.PeriodIndex)
    ordinals, unit = (index.asi8, index.freq.n) if periods else (index.to_numpy(), 1)
    length = (ordinals[-1] - ordinals[0]) // unit + 1
    if length == len(index):
        return data
    step = np.gcd.reduce(np.diff(ordinals)) // unit
    # Integers with wide gaps are more likely codes, such as 199001, than positions.
    if (step > 1 and len(index) > 2) or length > (_MOST_GROWTH if periods else 1.5) * len(index):
        codes = "Use reset_index(drop=True), or pandas.to_datetime(..., format='%Y%m') for codes"
        remedy = "Give it the data's own frequency" if periods else codes
        raise ValueError(f"The index of {name} does not advance one period at a time. {remedy}.")
    return data.reindex(extend(index[:1], np.arange(length)))


def _has_frequency(index: pd.DatetimeIndex) -> bool:
    """pandas 2 keeps a frequency through a change of zone that makes it untrue."""
    if type(index.freq) is pd.DateOffset:  # It has no name, and no anchor.
        return False
    if index.freq is None or index.tz is None or counts_time(index):
        return index.freq is not None
    return index.equals(pd.date_range(index[0], index[-1], freq=index.freq, unit=index.unit))


def _regular_dates(data: Labelled, name: str) -> Labelled:
    data = data.set_axis(index := at_home(pd.DatetimeIndex(data.index, freq=None)))
    local = index.tz_localize(None)
    months = np.diff(local.year * 12 + local.month)
    if len(months) and months.min() > 0 and np.ptp(local.day) <= 5 + 31 * local.is_month_end.all():
        step = next(size for size in _CALENDAR if np.all(months % size == 0))
        if np.median(months) > step and np.gcd.reduce(months) > step:
            step = int(np.gcd.reduce(months))  # Half-yearly data, for instance.
        # Zoned stamps stay stamps: in another zone they can belong to another month.
        # So do those that end fiscal periods, which are not the calendar's.
        fiscal = step in (3, 12) and local[0].month % step != 0 and local[0].day > 25
        kept = fiscal or index.tz is not None
        steady = local.is_normalized or (kept and len(clock_times(index)) == 1)
        if steady and (local.is_month_start.all() or local.is_month_end.all()):
            return _on_grid(data, [_month_offset(step, local[0])], name)
        for offset in _business_offsets(step, local[0].month, fiscal):
            if local.is_normalized and all(map(offset.is_on_offset, local)):
                return _on_grid(data, [offset], name)
        if step in _CALENDAR:
            return regular(data.set_axis(local.to_period(_CALENDAR[step])), name)
    if len(index) < 2:
        raise ValueError(f"{name} has one observation. A model needs many more.")
    gap = (local[1:] - local[:-1]).min()
    steps = []
    if gap == DAY:
        weeks = local[-1] - local[0] > 6 * DAY
        if weeks and index.tz is not None:
            data = data.set_axis(as_weekdays(index))
        steps = ["B" if weeks and data.index.dayofweek.max() < 5 else "D"]
    elif gap > DAY and not gap % (7 * DAY):
        steps = [pd.offsets.Week(gap.days // 7, weekday=local[0].dayofweek)]
    if len(index) > 2 and gap != DAY:
        steps.append(pd.infer_freq(index))
    elapsed = (index[1:] - index[:-1]).min()
    if (index[-1] - index[0]) / elapsed <= _MOST_GROWTH * len(index):
        steps += [pd.offsets.Day(gap.days)] if gap > DAY and not gap % DAY else []
        steps += [elapsed if elapsed % DAY else pd.offsets.Hour(24 * elapsed.days)]
    return _on_grid(data, steps, name)


def _business_offsets(step: int, month: int, fiscal: bool) -> list[Any]:
    if fiscal:
        yearly = pd.offsets.BYearEnd
        quarterly = pd.offsets.BQuarterEnd
        return [yearly(month=month) if step == 12 else quarterly(startingMonth=month)]
    return [pd.offsets.BMonthEnd(), pd.offsets.BMonthBegin()] if step == 1 else []


def _month_offset(step: int, first: pd.Timestamp) -> Any:
    start = first.is_month_start
    offsets = pd.offsets
    if step == 12:
        return (offsets.YearBegin if start else offsets.YearEnd)(month=first.month)
    if step == 3:
        anchor = (first.month - 1) % 3 + 1
        return (offsets.QuarterBegin if start else offsets.QuarterEnd)(
            startingMonth=anchor if start else anchor + 9
        )
    return (offsets.MonthBegin if start else offsets.MonthEnd)(step)


def _on_grid(data: Labelled, steps: list[Any], name: str) -> Labelled:
    """``data`` on the first of these frequencies that holds all its dates."""
    index = data.index
    for freq in filter(None, steps):
        with clock_changes(index):
            grid = pd.date_range(index[0], index[-1], freq=freq, name=index.name, unit=index.unit)
        if index.isin(grid).all() and len(grid) <= 3 * len(index):
            return data.reindex(grid)
    raise ValueError(
        f"The dates of {name} have no regular frequency. Resample it, for instance with "
        f"{name}.resample('MS').mean(), or use reset_index(drop=True) to count observations."
    )


def conform(data: Labelled, like: pd.Index, name: str) -> Labelled:
    """Relabel sorted ``data`` with the kind of date that ``like`` uses, so that they align."""
    index = data.index
    if index.dtype.kind in "iu" and like.dtype.kind in "iu":
        return data
    if index.dtype.kind in "iu" or like.dtype.kind in "iu":
        raise TypeError(
            f"{name} is labelled like {index[0]} but the series like {like[0]}. Give both the "
            "same kind of index."
        )
    if isinstance(index, pd.DatetimeIndex):
        _check_evenings(index, like, name)
        index = on_clock_of(index, like, name)
    periods = _periods_that_hold(index, like)
    if not isinstance(periods, pd.PeriodIndex):
        stamps = index if isinstance(index, pd.DatetimeIndex) else stamps_of(index)
        return data.set_axis(on_clock_of(stamps, like, name))
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None).to_period(periods.freq)
    elif index.freq != periods.freq and _same_spans(index, periods.freq):
        index = index.asfreq(periods.freq)
    if index.freq != periods.freq or not index.is_unique:
        raise ValueError(
            f"{name} does not have the frequency of the series ({periods.freqstr}). "
            "Resample it to that frequency."
        )
    return data.set_axis(extend(like, (index.asi8 - periods.asi8[0]) // periods.freq.n))


def _check_evenings(index: pd.DatetimeIndex, like: pd.Index, name: str) -> None:
    """23:00 UTC on the last day of a period may be the first midnight of the next one."""
    if str(index.tz) != "UTC" or getattr(like, "tz", None) is not None or not len(index):
        return
    periods = as_periods(like)
    times = clock_times(index)
    if not isinstance(periods, pd.PeriodIndex) or len(times) > 1 or times[0] % (DAY / 48):
        return
    local = index.tz_localize(None)
    held = local.to_period(periods.freq)
    if not counts_time(periods) and (stamps_of(held, "end") - local < pd.Timedelta(hours=11)).all():
        message = (
            f"{name} is stamped {index[0]}, which is taken for {held[0]}. If that is midnight in "
            "another zone, convert it to that zone with tz_convert."
        )
        warn(Doubt("data", message))


def stamps_of(periods: pd.PeriodIndex, how: str = "start") -> pd.DatetimeIndex:
    """Their first or last instants. pandas 2 would give nanoseconds, which begin in 1677."""
    instants = periods.asfreq("us", how).asi8.astype("datetime64[us]")
    return pd.DatetimeIndex(instants, name=periods.name)


def _edges(period: pd.Period) -> tuple[pd.Timestamp, pd.Timestamp]:
    alone = pd.PeriodIndex([period])
    return stamps_of(alone)[0], stamps_of(alone, "end")[0]


def _same_spans(periods: pd.PeriodIndex, freq: Any) -> bool:
    """Whether these are periods of ``freq`` under other names, as 2020Q1 is a fiscal 2020Q4."""
    own = periods[0]
    other = periods[0].asfreq(freq)
    return _edges(own) == _edges(other)


def _periods_that_hold(dates: pd.Index, like: pd.Index) -> pd.Index:
    """``like`` as the periods in which to place ``dates``, or as it is if it has none.

    Years stamped 1 July may be calendar years or fiscal ones. They are fiscal where ``dates``
    mark the same periods, as 30 June does.
    """
    if not isinstance(like, pd.DatetimeIndex):
        return like
    if (fiscal := _fiscal_periods(like)) is not None:
        if isinstance(dates, pd.PeriodIndex):
            return fiscal if _same_spans(dates, fiscal.freq) else as_periods(like)
        days = dates.tz_localize(None).normalize()
        held = days.to_period(fiscal.freq)
        # A business day may lie just inside.
        if ((days - stamps_of(held) <= 3 * DAY) | (stamps_of(held, "end") - days <= 4 * DAY)).all():
            return fiscal
    if isinstance(dates, pd.PeriodIndex) and dates.freqstr.startswith("W"):
        weekly = periods_per_year(like) == 52
        return like[:1].tz_localize(None).to_period(dates.freq) if weekly else like
    return as_periods(like)


def _fiscal_periods(index: pd.Index) -> pd.PeriodIndex | None:
    """The quarters or years that the stamps start or end, unless those are the calendar's."""
    if not isinstance(index, pd.DatetimeIndex) or index.freq is None or index.freq.n != 1:
        return None
    code = index.freq.rule_code.removeprefix("B").split("-")[0]
    if code not in ("QS", "QE", "YS", "YE"):
        return None
    last = index[0].month - (code[1] == "S")
    if last % (3 if code[0] == "Q" else 12) == 0:
        return None
    stamps = pd.DatetimeIndex(index.tz_localize(None).to_numpy())
    return stamps.to_period(f"{code[0]}-{_MONTHS[last - 1]}")


def as_periods(index: pd.Index) -> pd.Index:
    """Monthly, quarterly and annual timestamps as periods; any other index as it is."""
    if isinstance(index, pd.DatetimeIndex) and index.freq is not None and index.freq.n == 1:
        code = index.freq.rule_code.removeprefix("B").split("-")[0]
        if code in ("MS", "ME", "QS", "QE", "YS", "YE"):
            return pd.DatetimeIndex(index.tz_localize(None).to_numpy()).to_period(code[0])
    return index


def check_span(count: int, per_period: int = 4) -> None:
    """Refuse to label ``count`` periods in a row, as a date far from the series would take."""
    remedy = "Check for a date or a horizon that lies far from the series."
    check_memory(f"A span of {count:,} periods", per_period * count, remedy)


def run_of(index: pd.Index, first: int, last: int, columns: int) -> pd.Index:
    """The labels from position ``first`` to ``last``, for data with so many ``columns``."""
    check_span(int(last) - int(first) + 1, 6 + 6 * columns)
    return extend(index, np.arange(first, last + 1))


def extend(index: pd.Index, positions: np.ndarray) -> pd.Index:
    """The labels at ``positions`` of a regular index continued in both directions."""
    positions = np.asarray(positions, dtype=np.int64)
    if isinstance(index, pd.PeriodIndex):
        ordinals = index.asi8[0] + positions * index.freq.n
        return pd.PeriodIndex.from_ordinals(ordinals, freq=index.freq, name=index.name)
    if isinstance(index, pd.DatetimeIndex):
        first = int(positions.min())
        last = int(positions.max())
        check_span(last - first + 1)
        with clock_changes(index):
            begin = index[0] + first * index.freq
            if isinstance(index.freq, pd.offsets.Day):  # pandas 2 adds 24 hours regardless.
                begin = (index[0].tz_localize(None) + first * index.freq).tz_localize(index.tz)
            count = last - first + 1
            kind = {"name": index.name, "unit": index.unit}
            grid = pd.date_range(begin, periods=count, freq=index.freq, **kind)
        return grid if np.all(np.diff(positions) == 1) else grid[positions - first]
    return pd.Index(int(index[0]) + positions, name=index.name)


def position_of(index: pd.Index, labels: pd.Index, name: str) -> np.ndarray:
    """Where ``labels`` fall in a regular index continued in both directions."""
    labels = conform(pd.Series(0, index=labels), index, name).index
    if index.dtype.kind in "iu":
        return labels.to_numpy(dtype=np.int64) - int(index[0])
    if isinstance(index, pd.PeriodIndex):
        return (labels.asi8 - index.asi8[0]) // index.freq.n
    if counts_time(index):  # Days, and longer steps, cannot be that many.
        width = max(labels.max(), index[0]) - min(labels.min(), index[0])
        check_span(width // pd.Timedelta(index.freq))
    kind = {"freq": index.freq, "unit": index.unit}
    before = pd.date_range(min(labels.min(), index[0]), index[0], **kind)
    grid = pd.date_range(before[0], max(labels.max(), index[0]), **kind)
    found = grid.get_indexer(labels)
    if before[-1] != index[0]:  # The earliest label is out of step, and so is the grid.
        found[labels.argmin()] = -1
    if (found < 0).any():
        raise ValueError(
            f"{name} has dates off the series' frequency ({index.freqstr}): "
            f"{listing(labels[found < 0])}. Use dates of that frequency."
        )
    return found - (len(before) - 1)


#: For daily data, by its ``periods_per_year``.
DAYS_IN_WEEK = {260: 5, 365: 7}


def periods_per_year(index: pd.Index) -> int | None:
    """12 for monthly data, 4 for quarterly and so on; ``None`` when the index does not say."""
    freq = getattr(index, "freq", None)
    if freq is None:
        return None
    code = freq.rule_code.split("-")[0]
    n = freq.n
    code = code if code == "B" else code.removeprefix("B")
    if code == "h" and n % 24 == 0:
        code = "D"
        n = n // 24
    if code == "D" and n % 7 == 0:
        code = "W"
        n = n // 7
    counts = {"Y": 1, "Q": 4, "M": 12, "W": 52, "B": 260, "D": 365}
    count = counts.get(code[0]) if code[1:] in ("", "S", "E") else None
    return count // n if count and count % n == 0 else None


def span(index: pd.Index, label: Any, name: str) -> tuple[int, int]:
    """The positions ``[first, stop)`` that a label covers: "2020" is all of that year.

    A label outside the index gives an empty span at the nearer end.
    """
    if index.dtype.kind in "iu":
        text = str(label)
        if not text.removeprefix("-").isdigit():
            raise ValueError(
                f"{name}={label!r} does not fit the series, whose index counts from {index[0]} "
                f"to {index[-1]}. Give one of those integers, or give the series dates."
            )
        return int(index.searchsorted(int(text))), int(index.searchsorted(int(text), "right"))
    dates = as_periods(index)
    if (instant := _zoned(label)) is not None:
        label = on_clock_of(pd.DatetimeIndex([instant]), index, name)[0]
        if getattr(dates, "tz", None) is not None:
            return int((dates < label).sum()), int((dates <= label).sum())
    fiscal = _fiscal_periods(index) if isinstance(label, pd.Period) else None
    if fiscal is not None and _same_spans(pd.PeriodIndex([label]), fiscal.freq):
        dates = fiscal
    start, end = _limits(label, name, dates.freqstr if isinstance(dates, pd.PeriodIndex) else "")
    if isinstance(dates, pd.PeriodIndex):
        low, high = (pd.Period(moment, freq=dates.freq) for moment in (start, end))
    else:
        dates = dates.tz_localize(None).as_unit("us")
        low = start
        high = end.floor("us")
    return int(dates.searchsorted(low)), int(dates.searchsorted(high, "right"))


def _zoned(label: Any) -> pd.Timestamp | None:
    """The instant that ``label`` names, if it is a time with a zone or an offset."""
    if isinstance(label, datetime.datetime) or (isinstance(label, str) and ":" in label):
        with contextlib.suppress(ValueError):
            if (instant := pd.Timestamp(label)).tzinfo is not None:
                return instant
    return None


def _limits(label: Any, name: str, freq: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    try:
        if isinstance(label, datetime.date | np.datetime64):
            moment = pd.Timestamp(label).tz_localize(None)
            return moment, moment
        period = pd.Period(str(label) if isinstance(label, numbers.Integral) else label)
        if (
            freq[:2] in ("Q-", "Y-")
            and period.freqstr[0] == freq[0]
            and not isinstance(label, pd.Period)
        ):
            period = pd.Period(str(label), freq=freq)  # A fiscal quarter or year.
        return _edges(period)
    except (ValueError, TypeError, AttributeError, OverflowError):
        raise ValueError(
            f"{name}={label!r} is not a date. Write it like '1980-01' or '1980Q1'."
        ) from None


def locate(index: pd.Index, label: Any, name: str) -> int:
    """The position of the last observation that ``label`` covers."""
    first, stop = span(index, label, name)
    if first == stop:
        dates = as_periods(index)
        raise ValueError(
            f"{name}={label!r} is not a date of the sample, which runs from {dates[0]} to "
            f"{dates[-1]}. Choose one that is."
        )
    return stop - 1


def name_dates(labels: pd.Index) -> str:
    """The first few labels, as people write dates."""
    return listing(np.asarray(labels.astype(str), dtype=str))


def without_frequency(data: Any) -> Any:
    """``data``, fit to be joined: pandas 2 invents dates when it unites two regular indexes of
    days or hours that are not in nanoseconds."""
    if not isinstance(data.index, pd.DatetimeIndex):
        return data
    return data.set_axis(pd.DatetimeIndex(data.index, freq=None))
