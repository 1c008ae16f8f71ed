"""Rules that date the business cycle in one series, without a model."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import convolve1d, maximum_filter1d, uniform_filter1d

from skregime._types import Data
from skregime.data.dates import conform, periods_per_year
from skregime.data.door import to_indicator, to_series
from skregime.errors.outliers import robust_spread

_NEAR_CERTAIN = 0.01
_REMEDY = "Give one series of levels on monthly or quarterly dates."
_PEAK = 1
_TROUGH = -1


class _Rules(NamedTuple):
    """In periods."""

    reach: int  # A turn is the extreme of so many periods on each side.
    phase: int  # The shortest contraction or expansion,
    cycle: int  # and the shortest time from peak to peak or from trough to trough.
    margin: int  # No turn is dated this near to an end.


_RULES = {12: _Rules(5, 5, 15, 6), 4: _Rules(2, 2, 5, 2)}
# Spencer's 15-term moving average, which Bry and Boschan smooth by.
_SPENCER = np.array([-3, -6, -5, 3, 21, 46, 67, 74, 67, 46, 21, 3, -5, -6, -3]) / 320
# Their short moving average has as many months as the cycle needs to dominate, within these.
_SHORT_AVERAGE = range(3, 7)
# A phase may be shorter than the rule if it moves by this many robust standard deviations of a
# period's change. Pagan and Sossounov (2003) make such an exception, and 2020 needs one.
_LARGE_MOVE = 12.0
# The Sahm rule compares a mean of three months with the lowest of the twelve before.
_SAHM_MEAN = 3
_SAHM_MEMORY = 12
# Rates have one decimal, so this many keep a rise of exactly 0.5 from falling short by rounding.
_DECIMALS = 10


class _Turn(NamedTuple):
    at: int
    kind: int


def _extremes(values: np.ndarray, reach: int) -> list[_Turn]:
    turns = []
    for kind in (_PEAK, _TROUGH):
        highest = maximum_filter1d(kind * values, 2 * reach + 1, mode="nearest")
        turns += [_Turn(int(at), kind) for at in np.flatnonzero(kind * values == highest)]
    return sorted(turn for turn in turns if 0 < turn.at < len(values) - 1)


def _alternating(turns: list[_Turn], values: np.ndarray) -> list[_Turn]:
    """Of several peaks in a row the highest stays, or the last of equal ones; so for troughs.

    A peak must be above the trough before it, and a trough below the peak.
    """
    kept: list[_Turn] = []
    for turn in sorted(turns):
        beyond = turn.kind * (values[turn.at] - values[kept[-1].at]) if kept else np.inf
        if kept and kept[-1].kind == turn.kind:
            if beyond >= 0:
                kept[-1] = turn
        elif beyond > 0:
            kept.append(turn)
    return kept


def _moved(turns: list[_Turn], values: np.ndarray, reach: int) -> list[_Turn]:
    """Each turn at the extreme of these values near it."""
    moved = []
    for at, kind in turns:
        near = np.arange(min(at + reach, len(values) - 1), max(at - reach, 0) - 1, -1)
        moved.append(_Turn(int(near[(kind * values[near]).argmax()]), kind))
    return _alternating(moved, values)


def _monthly_turns(values: np.ndarray, reach: int) -> list[_Turn]:
    """From the turns of a year's moving average, through ever less smoothing, to the series'."""
    yearly = uniform_filter1d(values, 12, mode="nearest")
    spencer = convolve1d(values, _SPENCER, mode="nearest")
    irregular = values - spencer

    def dominates(months: int) -> bool:
        cycle, noise = (np.abs(x[months:] - x[:-months]).mean() for x in (spencer, irregular))
        return bool(cycle > noise)

    months = next(filter(dominates, _SHORT_AVERAGE), _SHORT_AVERAGE[-1])
    turns = _alternating(_extremes(yearly, reach), yearly)
    turns = _moved(turns, spencer, reach)
    turns = _moved(turns, uniform_filter1d(values, months, mode="nearest"), reach)
    return _moved(turns, values, max(reach - 1, months))


def _breach(turns: list[_Turn], values: np.ndarray, rules: _Rules, large: float) -> _Turn | None:
    """A turn that breaks a rule, and so has to go."""
    for turn, end in ((turns[0], 0), (turns[-1], -1)):
        if turn.kind * (values[end] - values[turn.at]) > 0:  # The series ends beyond it.
            return turn
    for first, second in zip(turns, turns[2:], strict=False):
        if second.at - first.at < rules.cycle:
            return min(first, second, key=lambda turn: turn.kind * values[turn.at])
    for first, second in pairwise(turns):
        small = abs(values[second.at] - values[first.at]) < large
        if second.at - first.at < rules.phase and small:
            return second
    return None


def _dated(level: pd.Series) -> tuple[pd.Series, list[_Turn]]:
    """The series from its first value to its last, with any gaps interpolated, and its turns."""
    frequency = periods_per_year(level.index)
    if frequency not in _RULES:
        raise ValueError(f"level has neither monthly nor quarterly dates. {_REMEDY}")
    rules = _RULES[frequency]
    level = level.interpolate(limit_area="inside").dropna()
    if len(level) < (needed := rules.cycle + 2 * rules.margin):
        raise ValueError(
            f"Too few observations: a cycle needs at least {needed}, and level has {len(level)}."
        )
    values = level.to_numpy()
    values = np.log(values) if values.min() > 0 else values
    monthly = frequency == 12
    turns = _monthly_turns(values, rules.reach) if monthly else _extremes(values, rules.reach)
    inside = [turn for turn in turns if rules.margin <= turn.at < len(values) - rules.margin]
    turns = _alternating(inside, values)
    changes = np.diff(values)
    large = _LARGE_MOVE * robust_spread(changes - np.median(changes)) or np.inf
    while turns and (breach := _breach(turns, values, rules, large)) is not None:
        turns = _alternating([turn for turn in turns if turn != breach], values)
    return level, turns


def turning_points(level: Data) -> pd.DataFrame:
    """Date the peaks and troughs of a monthly or quarterly series of levels.

    Months follow Bry and Boschan (1971), without their replacement of outliers, and quarters
    Harding and Pagan (2002). A phase lasts at least five months or two quarters, unless its move is
    very large, and a cycle at least 15 months or five quarters. No turn is dated within half a year
    of either end. Gaps are interpolated.

    Parameters
    ----------
    level : Series

    Returns
    -------
    DataFrame
        A row for each contraction: its ``peak`` and its ``trough``, its ``duration`` in periods,
        its ``depth``, and the periods of the ``expansion`` that follows. The depth is the fall in
        per cent, or in the series' units unless that is positive throughout. What lies outside the
        sample is missing.

    Examples
    --------
    >>> import skregime as sr
    >>> last = sr.turning_points(sr.load_us_coincident()["employment"]).iloc[-1]
    >>> str(last["peak"]), str(last["trough"])
    ('2020-02', '2020-04')
    """
    level, turns = _dated(to_series(level, "level", _REMEDY))
    positions = [float(turn.at) for turn in turns]
    if turns and turns[0].kind == _TROUGH:
        positions.insert(0, np.nan)
    if len(positions) % 2:
        positions.append(np.nan)
    peaks, troughs = np.reshape(positions, (-1, 2)).T
    rows = level.rename("level").rename_axis("date").reset_index()
    tops, bottoms = (rows.reindex(at).reset_index(drop=True) for at in (peaks, troughs))
    fall = tops["level"] - bottoms["level"]
    return pd.DataFrame(
        {
            "peak": tops["date"],
            "trough": bottoms["date"],
            "duration": troughs - peaks,
            "depth": 100 * fall / tops["level"] if level.min() > 0 else fall,
            "expansion": np.append(peaks[1:], np.nan)[: len(peaks)] - troughs,
        }
    )


def _contracting(data: Any, name: str) -> pd.Series:
    """One in each period after a peak and up to a trough, or a given series of ones and zeros."""
    series = to_series(data, name, _REMEDY)
    if series.dropna().isin([0, 1]).all():
        return series
    known = series.dropna()
    if known.between(0, 1).all() and min(known.min(), 1 - known.max()) < _NEAR_CERTAIN:
        raise ValueError(
            f"{name} looks like probabilities. Give {name} > 0.5, or 100 times a level."
        )
    level, turns = _dated(series)
    state = np.full(len(level), float(bool(turns) and turns[0].kind == _TROUGH))
    for at, kind in turns:
        state[at + 1 :] = kind == _PEAK
    return pd.Series(state, level.index)


def concordance(first: Data, second: Any) -> float:
    """The share of the common periods in which two cycles are in the same phase.

    This is the index of Harding and Pagan (2002). Two unrelated series that mostly expand agree
    most of the time too, so compare it with the shares of their expansions.

    Parameters
    ----------
    first, second : Series
        Levels, which ``turning_points`` dates, or True in each period of a contraction. ``second``
        may also list the contractions as (first, last) pairs of dates.

    Returns
    -------
    float

    Examples
    --------
    >>> import skregime as sr
    >>> levels = sr.load_us_coincident()
    >>> sr.concordance(levels["employment"], levels["production"]) > 0.8
    True
    """
    own = _contracting(first, "first")
    if isinstance(second, list):
        other = to_indicator(second, own.index, "second")
    else:
        other = conform(_contracting(second, "second"), own.index, "second").reindex(own.index)
    both = own.notna() & other.notna()
    if not both.any():
        raise ValueError("first and second have no date in common. Check their dates.")
    return float((own[both] == other[both]).mean())


def sahm_rule(unemployment: Data) -> pd.Series:
    """The three-month mean of the unemployment rate, less its lowest in the 12 months before.

    In the United States, 0.5 points or more has marked the start of a recession (Sahm 2019). That
    level need not suit another country. A mean may lack one of its months.

    Parameters
    ----------
    unemployment : Series
        The monthly rate in per cent, seasonally adjusted.

    Returns
    -------
    Series
        In percentage points; missing for the first 14 months, and where the rate is.

    Examples
    --------
    >>> import pandas as pd
    >>> import skregime as sr
    >>> months = pd.period_range("2030-01", periods=18, freq="M")
    >>> sr.sahm_rule(pd.Series([4.0] * 15 + [4.3, 4.5, 4.7], months)).iloc[-1].item()
    0.5
    """
    rate = to_series(unemployment, "unemployment", "Give the monthly rate, with its dates.")
    if periods_per_year(rate.index) != 12:
        raise ValueError("The Sahm rule needs the monthly rate. Give unemployment monthly dates.")
    started = rate.notna().cummax().cumsum()
    mean = rate.rolling(_SAHM_MEAN, min_periods=_SAHM_MEAN - 1).mean().where(started >= _SAHM_MEAN)
    lowest = mean.shift().rolling(_SAHM_MEMORY, min_periods=1).min()
    known = rate.notna() & (started >= _SAHM_MEAN + _SAHM_MEMORY)
    return (mean - lowest).where(known).round(_DECIMALS).rename("sahm_rule")
