"""The Fourier terms of a season, and the length of season that a series is tried for."""

from typing import NamedTuple

import numpy as np

from skregime.base import Sample
from skregime.base.signs import UNDATED_PERIODS, cycle_of
from skregime.data.dates import DAYS_IN_WEEK
from skregime.models.smoothing.survey import survey_of

_WEEKS_IN_YEAR = 52
# The true lengths of the years that hold no whole number of weeks, working days or days.
_YEAR_LENGTHS = {_WEEKS_IN_YEAR: 365.25 / 7, 260: 365.25 * 5 / 7, 365: 365.25}
# The yearly harmonics that daily data gets beside its week. The fastest lasts two months.
_YEARLY_HARMONICS = 6
# They need this many years, since a single one cannot tell a season from a trend.
_FEWEST_YEARS = 2
# The log Bayes factor that the calendar's season needs. It is low, since such seasons are common.
_CALENDAR_EVIDENCE = 0.5
# Beyond this many cycles the odds needed grow with the length, as a faint season costs more than
# it gains.
_USUAL_CYCLES = 4
# A length that was searched for needs odds of about 20 to 1, since the best of several is chosen.
_SEARCHED_EVIDENCE = 3.0
# A length is searched only if the series repeats it this often.
_FEWEST_SEARCHED_CYCLES = 2
# The search charges a coefficient log(n) over this, a sixth of Schwarz's penalty. It only has to
# prefer a length to its multiples, since the Bayes factor decides afterwards.
_PENALTY_DIVISOR = 12


class Proposal(NamedTuple):
    """A season to be tried."""

    period: int  # 0 for none.
    evidence_needed: float  # As a log Bayes factor.


def frequencies_of(period: int, sample: Sample) -> np.ndarray:
    """Of the harmonics of a season, in cycles per period; none if ``period`` is 0."""
    if not period:
        return np.empty(0)
    per_year = sample.periods_per_year or 0
    length = _YEAR_LENGTHS[period] if period == per_year == _WEEKS_IN_YEAR else period
    own = np.arange(1, period // 2 + 1) / length
    if per_year in DAYS_IN_WEEK and len(sample) >= _FEWEST_YEARS * per_year:
        yearly = np.arange(1, _YEARLY_HARMONICS + 1) / _YEAR_LENGTHS[per_year]
        return np.append(own, yearly)
    return own


def fourier_terms(time: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """A cosine and a sine of each frequency. The sine of half a cycle a period is zero."""
    angles = 2 * np.pi * (np.outer(time, frequencies) % 1)
    sines = np.where(frequencies == 0.5, 0.0, np.sin(angles))
    return np.stack([np.cos(angles), sines], axis=-1).reshape(len(time), -1)


def proposed_season(sample: Sample, use: np.ndarray, X: np.ndarray) -> Proposal:
    """The calendar's, or without dates the likeliest of the usual lengths."""
    if sample.periods_per_year is None:
        return Proposal(_likeliest_period(sample, use, X), _SEARCHED_EVIDENCE)
    period = cycle_of(sample)
    if not period:
        return Proposal(0, _CALENDAR_EVIDENCE)
    for_length = np.log(use.sum() / (_USUAL_CYCLES * period))
    return Proposal(period, max(_CALENDAR_EVIDENCE, for_length))


def _likeliest_period(sample: Sample, use: np.ndarray, X: np.ndarray) -> int:
    """By the penalised likelihood of the changes; 0 if the series is too short for any."""
    scores = {0: np.inf}
    for period in UNDATED_PERIODS:
        if use.sum() < _FEWEST_SEARCHED_CYCLES * period:
            continue
        fourier = fourier_terms(np.arange(len(sample)), frequencies_of(period, sample))
        survey = survey_of(sample.y[:, 0], use, np.hstack([fourier, X]))
        penalty = (period - 1) * np.log(survey.n_changes) / _PENALTY_DIVISOR
        scores[period] = survey.misfit + penalty
    return min(scores, key=scores.__getitem__)
