"""What a system of equations gives the engine: its design, and how it is to be estimated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from skregime.regression.method import THRESHOLD_NAMES, Method
from skregime.regression.problem import Regression
from skregime.regression.splits import Candidates, Splits


class Equations(Protocol):
    """They all have the same regressors, and every coefficient switches."""

    @property
    def series(self) -> list[str]: ...

    @property
    def labels(self) -> list[str]:
        """Of the regressors. Here any intercept is a column of the rows, and the first."""

    @property
    def intercept(self) -> bool: ...

    @property
    def n_regimes(self) -> int: ...

    @property
    def lags(self) -> list[int]: ...

    @property
    def lag_columns(self) -> slice: ...

    @property
    def corrected(self) -> bool:
        """Whether the targets are the series' changes, as in an error-correction model."""


@dataclass(frozen=True, eq=False)
class SystemMethod(Method):
    likelihood: bool = True  # Or else summed squares.

    @property
    def most_regimes(self) -> int:
        return 2 if self.smooth else 3

    @property
    def separate(self) -> bool:
        """Whether each regime has its own covariance matrix."""
        return self.errors.variance == "regime"

    @property
    def holds_equations(self) -> bool:
        """Whether ``fixed`` names anything but the transition."""
        return not set(self.fixed) <= {*THRESHOLD_NAMES, "smoothness"}

    @property
    def iterated(self) -> bool:
        """Whether least squares cannot give the other parameters for a given sharp transition."""
        return self.errors.student or self.holds_equations

    def rows_per_regime(self, m: int, k: int) -> int:
        """More than its ``m`` coefficients, unless it borrows them, and enough for a covariance."""
        coefficients = m if self.strengths[1] == 0 else 0
        return coefficients + (2 * k if self.separate else 1)


class SortedRows(NamedTuple):
    order: np.ndarray  # By the transition variable.
    candidates: Candidates


def sort_rows(data: Regression, least_rows: int, trim: float, n_regimes: int) -> SortedRows:
    order = data.z.argsort()
    splits = Splits.of(data.z[order], data.z_name, data.magnitude)
    return SortedRows(order, Candidates(splits, trim, [least_rows] * n_regimes))


def _prefixes(names: Sequence[str]) -> list[str]:
    """A single regime or series needs no mention."""
    return [f"{name}:" for name in names] if len(names) > 1 else [""]


def covariance_names(series: Sequence[str]) -> list[str]:
    """The lower triangle of a covariance matrix, row by row."""
    entries = []
    for row, target in enumerate(_prefixes(series)):
        entries += [f"{earlier},{series[row]}:covariance" for earlier in series[:row]]
        entries.append(f"{target}variance")
    return entries


def equation_names(equations: Equations, regimes: Sequence[str], separate: bool) -> list[str]:
    """The coefficients, and then the lower triangle of each covariance matrix."""
    series = equations.series
    coefficients = [
        regime + target + label
        for regime in _prefixes(regimes)
        for target in _prefixes(series)
        for label in equations.labels
    ]
    entries = covariance_names(series)
    owners = _prefixes(regimes) if separate else [""]
    return coefficients + [owner + entry for owner in owners for entry in entries]
