"""The arguments that every model with thresholds takes."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from skregime._checks import as_list, check_integer, check_trim, is_number, is_word
from skregime.data.decimals import restored_singly


class ThresholdArguments(Protocol):
    @property
    def n_regimes(self) -> int | str: ...

    trim: float
    thresholds: Any


def listed_delays(delay: Any, least: int) -> list[int]:
    delays = [check_integer("delay", entry, least, 10_000) for entry in as_list(delay)]
    if not delays:
        raise ValueError(f"delay={delay!r} is not valid. Give a number, a list of them or 'auto'.")
    return sorted(set(delays))


def given_thresholds(thresholds: Any) -> np.ndarray | None:
    if thresholds is None:
        return None
    entries = as_list(thresholds)
    if entries and all(map(is_number, entries)):
        values = restored_singly(np.array(entries, dtype=np.float64))
        if (np.diff(values) > 0).all():
            return values
    raise ValueError(
        f"thresholds={thresholds!r} is not valid. Give a number, two in increasing order, or None "
        "to estimate them."
    )


def check_threshold_order(fixed: Mapping[str, float]) -> None:
    """Raise if ``fixed`` holds two thresholds in the wrong order."""
    if fixed.get("lower_threshold", -np.inf) >= fixed.get("upper_threshold", np.inf):
        raise ValueError(
            f"fixed gives 'lower_threshold' the value {fixed['lower_threshold']:g}, which must "
            f"lie below that of 'upper_threshold', {fixed['upper_threshold']:g}."
        )


def check_regimes(estimator: ThresholdArguments, most: int) -> None:
    """Check ``n_regimes`` if it is a number, and ``trim`` and ``thresholds`` against it."""
    chosen = is_word(estimator.n_regimes, "auto")
    regimes = 2 if chosen else check_integer("n_regimes", estimator.n_regimes, 1, most)
    check_trim("trim", estimator.trim, max(regimes, 2))
    thresholds = given_thresholds(estimator.thresholds)
    if thresholds is not None and (chosen or len(thresholds) != regimes - 1):
        raise ValueError(
            f"thresholds={estimator.thresholds!r} makes {len(thresholds) + 1} regimes, but "
            f"n_regimes={estimator.n_regimes!r}. Give one threshold fewer than regimes."
        )
