"""The training windows and horizons of a rolling experiment."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import check_integer, check_memory
from skregime.data.dates import as_periods, locate

#: Without ``start``, the first training window is this share of the sample.
FIRST_SHARE = 0.6
# That window grows if it would leave more origins than this, so that a long series is quick too.
_MOST_ORIGINS = 360
# Without `horizon`: a year of monthly data.
_USUAL_HORIZON = 12
# The arrays with a value for each forecast that any experiment needs.
_ARRAYS_PER_FORECAST = 8


@dataclass(frozen=True)
class Origins:
    """Window ``i`` runs from position ``first[i]`` to ``last[i]``, both included."""

    first: np.ndarray
    last: np.ndarray
    horizons: np.ndarray
    wanted: np.ndarray  # (origins, horizons): which forecasts are made
    refit_every: int = 1


@dataclass(frozen=True)
class Schedule:
    """The arguments of ``compare`` that choose the origins."""

    start: Hashable
    horizon: int | None
    window: int | None
    step: int
    cv: Any
    refit_every: int

    def __post_init__(self) -> None:
        check_integer("step", self.step)
        check_integer("refit_every", self.refit_every)
        for name in ("horizon", "window"):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name))
        if self.cv is None:
            return
        if not hasattr(self.cv, "split_loc"):
            raise TypeError(
                f"cv={self.cv!r} is not an sktime splitter. Take one from sktime.split."
            )
        if self.step != 1 or any(
            one is not None for one in (self.start, self.horizon, self.window)
        ):
            raise ValueError(
                "cv= sets the origins and horizons. Drop start, horizon, window and step."
            )

    def origins(self, index: pd.Index) -> Origins:
        found = self._regular(index) if self.cv is None else self._from_splitter(index)
        return replace(found, refit_every=int(self.refit_every))

    def _regular(self, index: pd.Index) -> Origins:
        n = len(index)
        if self.start is None:
            length = max(int(FIRST_SHARE * n), n - _MOST_ORIGINS * self.step, self.window or 1)
            begin = length - 1
        else:
            begin = locate(index, self.start, "start")
        left = n - 1 - begin
        horizon = min(_USUAL_HORIZON, left) if self.horizon is None else self.horizon
        if left < max(horizon, 1):
            raise ValueError(
                f"Only {max(left, 0)} observations follow the first window, which ends in "
                f"{as_periods(index)[min(begin, n - 1)]}, so horizon={max(horizon, 1)} cannot be "
                "scored. Give an earlier start= or a shorter horizon=."
            )
        if self.window is not None and self.window > begin + 1:
            raise ValueError(
                f"window={self.window} is longer than the {begin + 1} observations up to "
                f"start={self.start!r}. Shorten it, or give a later start."
            )
        last = np.arange(begin, n - 1, self.step)
        horizons = np.arange(1, horizon + 1)
        n_values = _ARRAYS_PER_FORECAST * len(last) * horizon
        check_memory(f"{len(last):,} origins", n_values, "Raise step= or lower horizon=.")
        first = np.zeros_like(last) if self.window is None else last + 1 - self.window
        return Origins(first, last, horizons, last[:, None] + horizons < n)

    def _from_splitter(self, index: pd.Index) -> Origins:
        windows = []
        steps = []
        for train, test in self.cv.split(index):
            if (
                not len(train)
                or not len(test)
                or (np.diff(train) != 1).any()
                or test.min() <= train[-1]
            ):
                raise ValueError(
                    "cv must give unbroken training windows, each with its test dates after it. "
                    "Use an expanding or a sliding splitter."
                )
            windows.append((train[0], train[-1]))
            steps.append(np.asarray(test[test < len(index)] - train[-1]))
        if not windows:
            raise ValueError("cv gives no split of this series. Shorten its window or horizon.")
        horizons = np.unique(np.concatenate(steps))
        first, last = np.array(windows).T
        return Origins(first, last, horizons, np.array([np.isin(horizons, some) for some in steps]))
