"""Inferring the frequency of dates, and placing them on a regular index."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skregime.data.dates import LONGEST_HOLIDAY
from skregime.readers import spellings as sp
from skregime.readers.records import MOST_PERIODS, Options, quote, too_large

_NAMES = {
    "Y": "annual",
    "H": "half-yearly",
    "Q": "quarterly",
    "M": "monthly",
    "W": "weekly",
    "B": "business",
    "D": "daily",
}
_KINDS = {"Y": sp.YEAR, "H": sp.HALF, "Q": sp.QUARTER, "M": sp.MONTH}
_MONTHS = {"Y": 12, "H": 6, "Q": 3, "M": 1}
_CODES = {kind: code for code, kind in _KINDS.items()} | {sp.DAY: "D"}
_ALIASES = {
    **{name: code for code, name in _NAMES.items()},
    **{code.lower(): code for code in _NAMES if code != "H"},
    **{code.lower() + end: code for code in "YQM" for end in "se"},
    **{"a": "Y", "yearly": "Y", "year": "Y", "quarter": "Q", "month": "M"},
}
_MOST_GROWTH = 20
_HOUR = 3600 * 10**6  # In microseconds.
_ABOUT_A_DAY = 20 * _HOUR
# If the periods are fewer than this share of the dates, the dates are finer, not just repeated.
_FEWEST_PERIODS = 0.75


def check_freq(freq: str | None) -> str | None:
    if freq is None:
        return None
    if (code := _ALIASES.get(str(freq).strip().lower())) is None:
        raise ValueError(f"freq={quote(freq)} is not one of 'Y', 'Q', 'M', 'W', 'B' and 'D'.")
    return code


def choose_kind(
    kinds: np.ndarray, moments: np.ndarray, filled: np.ndarray, options: Options
) -> np.ndarray:
    """The records of the frequency asked for, or else of the finest that has values."""
    if kinds.min() == kinds.max():
        present = [int(kinds[0])]
    else:
        present = np.unique(kinds[filled] if filled.any() else kinds).tolist()
    if present[-2:] == [sp.MONTH, sp.DAY]:
        # A spreadsheet turns some months into first days and leaves others as text.
        days = np.unique(moments[kinds == sp.DAY])
        if (days == days.astype("M8[M]")).all():
            kinds[kinds == sp.DAY] = sp.MONTH
            present.pop()
    names = [_NAMES[_CODES[kind]] for kind in present]
    wanted = _KINDS.get(options.freq or "", sp.DAY)
    if options.freq is not None and wanted > present[-1]:
        raise ValueError(
            f"freq={options.freq!r} is finer than the file's {' and '.join(names)} dates. Leave "
            "freq= out."
        )
    if options.freq is None and len(present) > 1:
        options.remarks.append(
            f"The file has {', '.join(names[:-1])} and {names[-1]} figures; the {names[-1]} ones "
            "are read. Choose with freq=."
        )
    return kinds == (wanted if options.freq and wanted in present else present[-1])


def place(
    kind: int, moments: np.ndarray, rows: np.ndarray, filled: np.ndarray, options: Options
) -> tuple[pd.Index, np.ndarray]:
    """A regular index from the first value to the last, and the position of each value on it."""
    own, own_rows = (moments, rows) if filled.all() else (moments[filled], rows[filled])
    dates = _distinct(own)
    # Empty weekends do not make a series daily, but a few values do not outweigh their rows.
    evidence = dates if len(dates) >= 8 else _distinct(moments)
    code = options.freq or _infer(
        kind, evidence, lambda date: rows[np.argmax(moments == date)], options
    )
    days = own.astype("M8[D]")
    if code in _MONTHS:
        ordinals = own.astype("M8[M]").astype(int) // _MONTHS[code]
    elif code == "B":
        if not (open_days := np.is_busday(days)).all():
            raise ValueError(
                f"Row {own_rows[open_days.argmin()]} has a value on a weekend. Give freq='D'."
            )
        ordinals = np.busday_count(days.min(), days)
    elif code == "D":
        ordinals = days.astype(int)
    elif code in ("W", "2W"):
        ordinals, anchor = _weeks(days, own_rows, 14 if code == "2W" else 7, options)
    else:
        step = np.gcd.reduce(np.diff(evidence.view("i8")))
        ordinals = (own - dates[0]).astype(int) // step
    low = int(ordinals.min())
    positions = ordinals - low
    if code == "time" and _is_off_beat(positions, evidence, step):
        raise ValueError(
            f"The times have no regular step: the {len(dates):,} of them would be spread over "
            f"{positions.max() + 1:,} periods. Give freq='D' with duplicates='last' to keep the "
            "last value of each day."
        )
    length, taken = _check_span(positions, own_rows)
    picking = options.duplicates is not None and code in ("B", "D")
    if len(taken) < _FEWEST_PERIODS * len(dates) and not picking:
        raise ValueError(_explain_finer_dates(code, positions, own, own_rows))
    if options.freq is None:
        _check_gaps(code, positions, taken, own_rows, options)
    if code in ("Y", "Q", "M"):
        return pd.PeriodIndex.from_ordinals(np.arange(low, low + length), freq=code), positions
    start = days.min()
    freq = code
    if code == "H":
        start = np.datetime64(6 * low, "M")
        freq = "6MS"
    elif code in ("W", "2W"):
        start = anchor
        freq = f"{code}-{pd.Timestamp(anchor).day_name()[:3].upper()}"
    elif code == "time":
        start = dates[0]
        freq = pd.Timedelta(microseconds=int(step))
    first = pd.Timestamp(start.astype("M8[us]"))
    return pd.date_range(first, periods=length, freq=freq, unit="us"), positions


def _is_off_beat(positions: np.ndarray, dates: np.ndarray, step: int) -> bool:
    """Whether times share only a step that is far shorter than their usual distance."""
    sparse = positions.max() >= _MOST_GROWTH * len(dates) + 100
    return bool(sparse and np.quantile(np.diff(dates).astype(int), 0.25, method="lower") > step)


def _distinct(moments: np.ndarray) -> np.ndarray:
    if (moments[1:] > moments[:-1]).all():
        return moments
    return np.sort(pd.unique(moments.view("i8"))).view(moments.dtype)


def _infer(
    kind: int, dates: np.ndarray, row_of: Callable[[np.datetime64], int], options: Options
) -> str:
    if kind < sp.MONTH or (kind == sp.MONTH and len(dates) < 3):
        return _CODES[kind]
    if len(dates) == 1:
        raise ValueError("One date does not show a frequency. Give freq=.")
    days = dates.astype("M8[D]")
    gaps = np.diff(days.view("i8"))
    distances = np.diff(dates.view("i8"))
    if gaps.min() == 0 or distances.min() < 12 * _HOUR:
        if len(dates) < 4 or 2 * np.count_nonzero(distances >= _ABOUT_A_DAY) <= len(distances):
            return "time"
        # One quote a day as a rule, at whatever time, and a few days that have another.
        dates = dates[np.concatenate([[True], gaps > 0])]
        days = dates.astype("M8[D]")
        gaps = np.diff(days).astype(int)
    if np.isin((dates - days) / np.timedelta64(1, "h"), (21, 22, 23)).all():
        options.remarks.append(
            f"Times such as {pd.Timestamp(dates[0])} are dropped. If they stand for midnight in "
            "another time zone, each date is a day early, and may fall in the wrong period."
        )
    months = days.astype("M8[M]")
    steps = np.diff(months).astype(int)
    day = (days - months).astype(int)
    # The end of a fiscal year may move, as that of the United States did from June to September.
    yearly = np.diff(days.astype("M8[Y]")).astype(int).min() > 0 and gaps.min() > 180
    if yearly and (np.abs((gaps + 182) % 365.25 - 182) <= 10).mean() >= 0.5:
        return "Y"
    if steps.min() > 0 and (np.ptp(day) <= 7 or (gaps.min() >= 21 and steps.max() == 1)):
        common = np.gcd.reduce(steps)
        return next(code for code, size in _MONTHS.items() if common % size == 0)
    if len(gaps) > 1 and gaps.min() == 14 and not (gaps % 14).any():
        return "2W"
    if not (gaps % 7).any():
        return "W"
    if gaps.min() >= 8 and (gaps == 14).mean() > 0.8:
        return "2W"
    if (gaps == 7).mean() > 0.6 and (gaps.min() >= 4 or _week_grid(days.astype(int), 7)[2]):
        return "W"
    if steps.min() == 0 and 30 <= np.median(gaps) <= 31 and (steps == 1).mean() >= _FEWEST_PERIODS:
        return "M"  # A month that has two dates is then a duplicate.
    if np.median(gaps) > 3:
        odd = int(np.abs(np.log(gaps / np.median(gaps))).argmax()) + 1
        raise ValueError(
            f"The dates have no regular frequency: {days[odd]} in row {row_of(dates[odd])} comes "
            f"{gaps[odd - 1]} days after the one before, against {np.median(gaps):g} as a rule. "
            "Correct it, or give freq='D' to leave the days between dates missing."
        )
    weekend_passed = np.busday_count(days[0], days[-1]) < gaps.sum()
    return "B" if weekend_passed and np.is_busday(days).all() else "D"


def _week_grid(days: np.ndarray, size: int) -> tuple[int, int, bool]:
    """The present weekday of sorted days, how many days earlier its week starts, and whether
    each day then has a week of its own."""
    recent = days[-3:] if len(days) > 3 and np.ptp(days[-3:] % size) == 0 else days[-13:]
    usual = int(np.bincount(recent % size).argmax())

    def cost(lead: int) -> tuple[bool, bool, int, int, int]:
        weeks, place = np.divmod(days - usual + lead, size)
        moves = np.abs(place - lead)
        shared = (np.diff(weeks) == 0).any()
        far = moves.max() > size // 2 + 1
        return bool(shared), bool(far), int(np.ptp(weeks)), int(moves.sum()), abs(lead - size // 2)

    lead = min(range(size), key=cost)
    return usual, lead, not cost(lead)[0]


def _weeks(
    days: np.ndarray, rows: np.ndarray, size: int, options: Options
) -> tuple[np.ndarray, np.datetime64]:
    numbers = days.astype(int)
    usual, lead, _ = _week_grid(np.unique(numbers), size)
    ordinals = (numbers - usual + lead) // size
    anchor = np.datetime64(int(ordinals.min() * size + usual), "D")
    if (moved := numbers % size != usual).any():
        i = int(moved.argmax())
        options.remarks.append(
            f"{moved.sum()} weekly dates, such as {days[i]} in row {rows[i]}, are moved to the "
            f"series' present day of the week, {pd.Timestamp(anchor).day_name()}: that one to "
            f"{np.datetime64(int(ordinals[i] * size + usual), 'D')}."
        )
    return ordinals, anchor


def _check_span(positions: np.ndarray, rows: np.ndarray) -> tuple[int, np.ndarray]:
    """The number of periods, and those that have a value."""
    length = int(positions.max()) + 1
    if length > MOST_PERIODS:
        first = rows[positions.argmin()]
        last = rows[positions.argmax()]
        raise too_large(f"{MOST_PERIODS:,} periods between the dates of rows {first} and {last}")
    used = np.zeros(length, dtype=bool)
    used[positions] = True
    return length, np.flatnonzero(used)


def _explain_finer_dates(
    code: str, positions: np.ndarray, moments: np.ndarray, rows: np.ndarray
) -> str:
    order = np.lexsort((moments, positions))
    clash = (np.diff(positions[order]) == 0) & (np.diff(moments[order]).astype(int) != 0)
    first, second = rows[order[clash.argmax() :][:2]]
    place = f"Row {first} has" if first == second else f"Rows {first} and {second} have"
    said = f"{place} different dates in one period, and freq= does not average."
    if code in ("B", "D"):
        return f"{said} Give duplicates='last' to keep the last value of each day."
    return f"{said} Leave freq= out, and resample the result."


def _check_gaps(
    code: str, positions: np.ndarray, taken: np.ndarray, rows: np.ndarray, options: Options
) -> None:
    """Remark on absent periods, but not on the days on which a market is closed."""
    count = len(taken)
    length = int(taken[-1]) + 1
    if count == length:
        return
    absent = np.diff(taken) - 1
    if code == "D" and count > 14:
        # Some markets rest on Fridays, or on Sundays alone.
        open_days = np.bincount(taken % 7, minlength=7) > 0
        if open_days.sum() >= 5:
            absent = np.diff(taken // 7 * open_days.sum() + np.cumsum(open_days)[taken % 7]) - 1
    widest = int(absent.argmax())
    before, after = (rows[np.argmax(positions == taken[widest + i])] for i in (0, 1))
    daily = code in ("B", "D")
    advice = "Check those dates"
    if code.lower() in _ALIASES:
        advice += f", or confirm with freq={code!r}"
    holidays = daily and absent.max() <= LONGEST_HOLIDAY and (absent > 0).mean() < 0.15
    if absent.sum() > max((count + absent.sum()) / 4, 8) and not holidays:
        message = (
            f"Only {count:,} of {length:,} periods have a value; the longest gap is between rows "
            f"{before} and {after}. {advice}."
        )
        if length > _MOST_GROWTH * count + 100:
            raise ValueError(message)
        options.remarks.append(message)
    elif daily and absent.max() > LONGEST_HOLIDAY:
        options.remarks.append(
            f"{absent.max():,} days in a row have no value, between rows {before} and {after}, "
            f"which is too long for a holiday. {advice}."
        )
