"""Numbers, dates and frequencies as a reader expects them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skregime.data.dates import as_periods, periods_per_year

_PERIODS = {1: "year", 4: "quarter", 12: "month", 52: "week", 260: "business day", 365: "day"}


def period_name(index: pd.Index) -> str:
    return _PERIODS.get(periods_per_year(index) or 0, "period")


def dates_in_words(index: pd.Index) -> list[str]:
    return list(as_periods(index).astype(str))


def sample_in_words(index: pd.Index) -> str:
    first, last = as_periods(index)[[0, -1]].astype(str)
    return f"{first} to {last}"


def number_format(table: Any, digits: int = 3) -> Callable[[float], str]:
    """One number of decimals for a table, which leaves its small values ``digits`` digits."""
    sizes = np.abs(pd.DataFrame(table).select_dtypes("number").to_numpy(dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    # The floor keeps a value that happens to be near zero from lengthening all the others.
    small = max(sizes.min(), np.median(sizes) / 30) if len(sizes) else 1.0
    decimals = max(digits - 1 - math.floor(math.log10(small)), 0)

    def spell(value: float) -> str:
        if math.isnan(value):
            return ""
        extreme = decimals > 7 or abs(value) >= 1e12
        return f"{value:.6g}" if extreme else f"{value:z,.{decimals}f}"

    return spell


def pvalue_in_words(pvalue: float) -> str:
    if math.isnan(pvalue):
        return ""
    if pvalue < 0.001:
        return "<0.001"
    return f"{pvalue:.3f}" if pvalue < 0.1 else f"{pvalue:.2f}"
