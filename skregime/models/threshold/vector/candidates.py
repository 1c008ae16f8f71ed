"""The rows of a system in the order of its transition variable, and the transitions to try."""

from typing import NamedTuple

import numpy as np

from skregime.regimes.functions import Switch
from skregime.regression.partition import spread_evenly
from skregime.regression.problem import Regression
from skregime.regression.splits import Candidates, Splits

# The evidence for regimes is averaged over so many thresholds, or half as many for each of two,
_TRIAL_THRESHOLDS = 12
# and over a gradual and a quick transition.
_TRIAL_SMOOTHNESS = {"sharp": [np.inf], "logistic": [2.0, 10.0], "exponential": [0.5, 3.0]}


class SortedRows(NamedTuple):
    order: np.ndarray
    candidates: Candidates


def sort_rows(data: Regression, least_rows: int, trim: float, n_regimes: int) -> SortedRows:
    order = data.z.argsort()
    splits = Splits.of(data.z[order], data.z_name, data.magnitude)
    return SortedRows(order, Candidates(splits, trim, [least_rows] * n_regimes))


def trial_transitions(candidates: Candidates, function: str) -> list[Switch]:
    """A coarse grid of them."""
    if candidates.n_regimes == 2:
        found = candidates.single()
        sets = [[split] for split in found[spread_evenly(len(found), _TRIAL_THRESHOLDS)]]
    else:
        found, partners = candidates.pairs()
        kept = spread_evenly(len(found), _TRIAL_THRESHOLDS // 2)
        sets = [[found[a], found[b]] for a in kept for b in kept if found[b] >= partners[a]]
    splits = candidates.splits
    scale = splits.z.std()
    return [
        Switch(function, splits.values(chosen), True, splits.tolerance, smoothness, scale)
        for chosen in sets
        for smoothness in _TRIAL_SMOOTHNESS[function]
    ]
