"""Whether a factor has regimes, against a linear process with symmetric shocks of any size.

A likelihood ratio would take a second lag or heavy tails for regimes. What neither gives is the
shape of the factor's averages over three months. A short regime deepens one of their tails (Sichel
1993), and two of equal length make them flat or bimodal. A wild bootstrap of an autoregression
gives those statistics' distributions.

A contraction of one or two quarters is too brief to give that shape, so a collapse of most series
together is evidence too, by its size.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtr

from skregime._parallel import chunks
from skregime.inference.bootstrap import random_signs
from skregime.regression.design import lag_design

#: The series count as having a cycle at this p-value.
LEVEL = 0.05
#: The most draws behind ``has_cycle_``.
DRAWS = 999
# The shares of the test's size that go to a deep lower tail; to a deep upper one, which series
# such as unemployment give if they are all that there is; and to flatness.
_SHARES = np.array([0.6, 0.08, 0.12])
# A collapse is held against Student's t with these degrees of freedom, and gets this share. Most
# series seldom reach a size that one would, so even with four degrees it uses far less than that.
_COLLAPSE_FREEDOM = 8
_COLLAPSE_SHARE = 0.5
# A tail begins this many standard deviations out, which is about a ninth of a normal sample.
_TAIL = 1.2
# A period is left out if most series move by this many robust standard deviations, as in 2020,
_EXTREME = 6.0
# unless that and its rebound would cost this share of the sample.
_MOST_LEFT_OUT = 0.15
# The autoregression has these lags, but no more than one for so many periods.
_LAGS = 4
_PERIODS_PER_LAG = 15
# A batch has at most so many values, and so many draws.
_BATCH = 2**19
_DRAWS_AT_ONCE = 99
# More draws could change the answer at p-values between these.
_UNCLEAR = (0.02, 0.25)


class CycleEvidence(NamedTuple):
    lower_tail: float  # The mean excess beyond ``_TAIL``, over all periods.
    upper_tail: float
    kurtosis: float
    collapse: float  # The largest fall of most series together, in robust standard deviations.
    pvalue: float


def _shapes(paths: np.ndarray, window: int) -> np.ndarray:
    """The two tails of each row's moving averages, and minus their kurtosis."""
    sums = paths.cumsum(axis=1)
    averages = sums[:, window:] - sums[:, :-window]
    averages -= averages.mean(axis=1, keepdims=True)
    averages /= averages.std(axis=1, keepdims=True)
    lower = np.maximum(-averages - _TAIL, 0.0).mean(axis=1)
    upper = np.maximum(averages - _TAIL, 0.0).mean(axis=1)
    return np.array([lower, upper, -np.square(averages * averages).mean(axis=1)])


def _ordinary(typical_sizes: np.ndarray, periods_per_year: int) -> np.ndarray:
    """All but the extreme periods, the one before each, and the half year after."""
    extreme = np.append(typical_sizes > _EXTREME, False)
    reach = np.ones(2 + periods_per_year // 2)
    touched = np.convolve(extreme, reach)[1 : len(extreme)] > 0
    return ~touched if touched.mean() < _MOST_LEFT_OUT else np.ones_like(touched)


def cycle_evidence(
    factor: np.ndarray,
    typical_sizes: np.ndarray,
    periods_per_year: int,
    n_boot: int,
    rng: np.random.Generator,
    *,
    until_clear: bool = False,
) -> CycleEvidence:
    """``factor`` falls in contractions. A collapse and its rebound would hide its shape.

    ``until_clear`` stops drawing once the p-value is far from ``LEVEL`` (Besag and Clifford 1991).
    """
    collapse = float(typical_sizes[factor < factor.mean()].max(initial=0.0))
    by_chance = len(factor) * float(stdtr(_COLLAPSE_FREEDOM, -collapse))
    factor = factor[_ordinary(typical_sizes, periods_per_year)]
    factor = factor - factor.mean()
    n = len(factor)
    window = min(max(periods_per_year // 4, 1), n // _PERIODS_PER_LAG)
    lags = np.nan_to_num(lag_design(factor, range(1, min(_LAGS, n // _PERIODS_PER_LAG) + 1)))
    coefficients = np.linalg.lstsq(lags, factor)[0]
    shocks = factor - lags @ coefficients
    polynomial = np.append(1.0, -coefficients)
    observed = _shapes(factor[None], window)
    as_extreme = np.ones(len(_SHARES))
    for batch in chunks(n_boot, max(min(_BATCH // n, _DRAWS_AT_ONCE), 1)):
        paths = lfilter([1.0], polynomial, shocks * random_signs((len(batch), n), rng))
        as_extreme += (_shapes(paths, window) >= observed).sum(axis=1)
        pvalues = as_extreme / (1 + batch.stop)
        pvalue = min(float((pvalues / _SHARES).min()), by_chance / _COLLAPSE_SHARE, 1.0)
        if until_clear and batch.stop >= _DRAWS_AT_ONCE and not _UNCLEAR[0] < pvalue < _UNCLEAR[1]:
            break
    lower, upper, flatness = observed[:, 0].tolist()
    return CycleEvidence(lower, upper, -flatness, collapse, pvalue)
