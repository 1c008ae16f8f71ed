"""Time zones: which day and month a zoned time stamp stands for."""

import datetime
import re
import zoneinfo
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

DAY = pd.Timedelta(days=1)
# Many zones share each set of rules. These are tried first, for the sake of a familiar name.
_FAMILIAR = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)


def clock_times(index: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """The distinct times of day on the index's own clock."""
    local = index.tz_localize(None)
    return (local - local.normalize()).unique()


@contextmanager
def clock_changes(index: pd.DatetimeIndex) -> Iterator[None]:
    """Explain pandas' failure to continue ``index`` through an hour that is skipped or repeated."""
    try:
        yield
    except Exception as error:  # Its class depends on pandas and on the zone's library.
        if not re.search("nonexistent|ambiguous|dst time", f"{type(error)} {error}", re.IGNORECASE):
            raise
        raise ValueError(
            f"A clock change in {index.tz} skips or repeats the series' time of day. Drop the time "
            "zone with tz_localize(None)."
        ) from None


def is_daily_or_slower(index: pd.DatetimeIndex) -> bool:
    return len(index) > 1 and (index[1:] - index[:-1]).min() >= 0.9 * DAY


def _zones() -> Iterator[str]:
    yield from _FAMILIAR
    yield from sorted(zoneinfo.available_timezones())


def at_home(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Undo a conversion that made the time of day move with another zone's summer time.

    Berlin's midnights are 23:00 or 22:00 of the day before in UTC. The result has the same
    instants in a zone where they are midnights, or failing that have one time of day.
    """
    if index.tz is None or not is_daily_or_slower(index) or not 1 < len(clock_times(index)) <= 4:
        return index
    if len((index[1:] - index[:-1]).unique()) == 1:  # A step of 24 hours needs no clock.
        return index
    steady = index
    for zone in _zones():
        times = clock_times(moved := index.tz_convert(zone))
        if len(times) == 1 and not times[0]:
            return moved
        if len(times) == 1 and steady is index:
            steady = moved
    return steady


def as_weekdays(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Move Sunday to Thursday afternoons east, if that makes them the midnights of weekdays."""
    times = clock_times(index.tz_convert("UTC"))
    if len(times) > 1 or index.is_normalized or index.dayofweek.max() < 5:
        return index
    for offset in (DAY - times[0], -times[0]):
        if pd.Timedelta(hours=-12) <= offset <= pd.Timedelta(hours=14):
            moved = index.tz_convert(datetime.timezone(offset.to_pytimedelta()))
            if moved.dayofweek.max() < 5:
                return moved
    return index


def counts_time(index: pd.Index) -> bool:
    """Whether a regular index steps by elapsed time, and not by the calendar."""
    return isinstance(index.freq, pd.offsets.Tick) and not isinstance(index.freq, pd.offsets.Day)


def on_clock_of(index: pd.DatetimeIndex, like: pd.Index, name: str) -> pd.DatetimeIndex:
    """``index`` in the zone of the regular index ``like``, or in none if that has none.

    Zoned stamps keep their instants if those can be dates of ``like``. Otherwise stamps keep
    their wall-clock reading, so that midnight on 1 March is 1 March in any zone.
    """
    zone = getattr(like, "tz", None)
    if index.tz is None and zone is None:
        return index
    if index.tz is not None and zone is not None and len(index):
        moved = index.tz_convert(zone)
        hourly = counts_time(like) or (like.freqstr or "").endswith("bh")
        if hourly:
            return moved
        local = moved.tz_localize(None)
        time = clock_times(like[:1])[0]
        steady = (local - time).round("D") + time
        # Summer time in either zone leaves an hour between dates that are the same.
        if abs(steady - local).max() <= pd.Timedelta(hours=1) and steady.is_unique:
            return moved + (steady - local)
        if not is_daily_or_slower(index) and (steady == local).any():
            return moved
    local = at_home(index).tz_localize(None)
    placed = local if zone is None else local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if placed.hasnans or not placed.is_unique:
        raise ValueError(
            f"{name} cannot be matched with the series across a clock change, because only one "
            "of them has a time zone. Give both one with tz_localize."
        )
    return placed
