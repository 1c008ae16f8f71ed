"""What array code receives and returns. pandas stops before this point."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import as_list, check_memory, listing
from skregime._doubts import Doubt
from skregime.data.dates import LONGEST_HOLIDAY, as_periods, extend, name_dates


@dataclass(frozen=True, eq=False)
class Sample:
    """Validated data: regular in time, C-contiguous doubles, NaN where missing, no infinities.

    Estimators and threads share it, so its arrays must not be written to.
    """

    y: np.ndarray  # (n, k)
    X: np.ndarray  # (n, m); m is 0 without regressors
    use: np.ndarray  # (n,): False in the periods that `exclude=` names
    columns: pd.Index  # Of y.
    x_names: list[Hashable]
    periods_per_year: int | None
    #: The labels of the sample that this one was cut from, and where this one starts in them.
    #: Slicing an index is slow, so array code asks for `index` only to word a message.
    labels: pd.Index
    offset: int = 0
    #: Every row of X that was given, those before and after the series included.
    exogenous: pd.DataFrame | None = None
    #: The entries of `exclude=` that name no period of the sample, as text.
    idle: str = ""

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def y_names(self) -> list[Hashable]:
        return self.columns.tolist()

    @property
    def index(self) -> pd.Index:
        whole = len(self) == len(self.labels)
        return self.labels if whole else self.labels[self.offset : self.offset + len(self)]

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.y, self.index, self.columns, copy=True)

    def by_date(self, values: np.ndarray) -> pd.Series | pd.DataFrame:
        """Label ``(n, k)`` values like the data: a Series for one series."""
        frame = pd.DataFrame(values, self.index, self.columns, copy=True)
        return frame.iloc[:, 0] if frame.shape[1] == 1 else frame

    def cut(self, first: int, stop: int) -> "Sample":
        """The rows from ``first`` up to ``stop``."""
        rows = slice(first, stop)
        return replace(
            self, y=self.y[rows], X=self.X[rows], use=self.use[rows], offset=self.offset + first
        )

    def only(self, series: int) -> "Sample":
        """One of the series."""
        return replace(self, y=self.y[:, [series]].copy(), columns=self.columns[[series]])

    def masked(self) -> "Sample":
        """With the excluded periods missing, which is how a filter leaves them out."""
        if self.use.all():
            return self
        return replace(self, y=np.where(self.use[:, None], self.y, np.nan))

    def labels_at(self, positions: Sequence[int] | np.ndarray) -> pd.Index:
        """The labels of the periods at ``positions``, which may lie outside the sample."""
        return extend(self.labels, self.offset + np.asarray(positions))

    def dates(self, positions: Sequence[int] | np.ndarray) -> str:
        """Name those periods for a message."""
        return name_dates(extend(as_periods(self.labels), self.offset + np.asarray(positions)))

    def dropped(self, fitted: np.ndarray, reach: int) -> list[Doubt]:
        """Name the periods after the first ``reach`` that gaps keep from being ``fitted``."""
        lost = self.use.copy()
        lost[:reach] = lost[fitted] = False
        if not lost.any():
            return []
        message = f"Rows touched by a missing value were dropped from the fit ({lost.sum()} in all)"
        return [
            Doubt(
                "missing",
                f"{message}: {self.dates(np.flatnonzero(lost))}.",
                self.holidays(lost.sum()),
            )
        ]

    def echoes(self, positions: np.ndarray) -> list[Doubt]:
        """Name the rows that a gross outlier among their regressors has kept out of the count."""
        if not len(positions):
            return []
        message = (
            f"The rows for {self.dates(positions)} have a gross outlier among their lags or "
            "regressors, so they do not count towards the estimates."
        )
        return [Doubt("outlier", message, quiet=True)]

    def holidays(self, lost: int) -> bool:
        """Whether the gaps look like a market's holidays, and the ``lost`` rows are a minority."""
        if self.periods_per_year != 260 or lost > len(self) / 2:
            return False
        open_days = ~np.isnan(np.hstack([self.y, self.X])).any(axis=1)
        closed = np.diff(np.flatnonzero(np.concatenate([[True], open_days, [True]]))) - 1
        return bool(closed.max() <= LONGEST_HOLIDAY and open_days.mean() > 0.85)

    def column(self, name: Hashable, argument: str) -> int:
        """The position in ``X`` of the column that the estimator's ``argument`` names."""
        if name not in self.x_names:
            has = (
                f"its columns are {listing(self.x_names, 20)}" if self.x_names else "none was given"
            )
            raise ValueError(f"{argument}={name!r} must be a column of X, but {has}.")
        return self.x_names.index(name)

    def regressors(self, names: Any) -> list[int]:
        """The positions in ``X`` of the estimator's ``regressors``; ``None`` is all columns."""
        if names is None:
            return list(range(len(self.x_names)))
        return [self.column(name, "regressors") for name in as_list(names)]


def check_length(sample: Sample, memory_per_value: int) -> None:
    """Refuse data that is too long for a fit, which also holds a few copies of ``X``."""
    needed = memory_per_value * sample.y.size + 10 * sample.X.size
    check_memory(f"A fit to {len(sample):,} periods", needed, "Use a shorter sample.")


def trailing(missing: np.ndarray) -> int:
    """The length of the run of True at the end; 0 if there is nothing else."""
    return int(missing[::-1].argmin()) if missing[-1] else 0


def filled(X: np.ndarray, extra: int = 0) -> np.ndarray:
    """``X`` with gaps, and ``extra`` rows after its end, holding the last known values."""
    if not np.isnan(X).any():
        return np.ascontiguousarray(np.concatenate([X, X[-1:].repeat(extra, axis=0)]), np.float64)
    longer = pd.DataFrame(X).reindex(range(len(X) + extra))
    return np.array(longer.ffill().bfill(), dtype=np.float64, order="C")
