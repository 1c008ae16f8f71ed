"""An autoregression before and after it is estimated, and the rows of its regression."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from skregime.data.dates import span
from skregime.data.sample import Sample
from skregime.regimes.variables import Variable, lagged
from skregime.regression.design import lag_design, lag_labels
from skregime.regression.fit import RegimeFit
from skregime.regression.problem import Layout, Regression, make_layout


def first_time(variable: Variable, sample: Sample) -> int:
    """The value of time in the sample's first period, if time is the transition variable."""
    if variable.kind != "time":
        return 1
    return 1 + sample.offset - span(sample.labels, variable.label, "transition")[0]


def values_of(variable: Variable, sample: Sample) -> np.ndarray:
    return variable.values(sample.y[:, 0], sample.X, first_time(variable, sample))


@lru_cache(maxsize=256)
def _layout(sets: tuple, columns: tuple, intercept: bool, common: tuple) -> Layout:
    """Layouts never change, so the thousands of refits in a study can share them."""
    lags = sorted({lag for own in sets for lag in own})
    labels = lag_labels(lags, columns, intercept)
    present = [
        [True] * intercept + [lag in own for lag in lags] + [True] * len(columns) for own in sets
    ]
    shared = np.array([label in common for label in labels], dtype=bool)
    return make_layout(labels, intercept, np.array(present, dtype=bool), shared)


@dataclass(frozen=True)
class Specification:
    """One candidate model, before it is estimated."""

    lags: list[list[int]]  # For each regime.
    variable: Variable
    columns: list[int]  # The columns of X that are regressors.
    column_labels: list[str]
    differenced: bool
    intercept: bool
    common: list[str]

    @cached_property
    def all_lags(self) -> list[int]:
        return sorted({lag for lags in self.lags for lag in lags})

    @property
    def reach(self) -> int:
        """The number of periods that the start of the sample loses."""
        switching = self.variable.reach if len(self.lags) > 1 else 0
        return max(max(self.all_lags, default=0) + self.differenced, switching)

    def layout(self) -> Layout:
        lags = tuple(map(tuple, self.lags))
        columns = tuple(self.column_labels)
        return _layout(lags, columns, self.intercept, tuple(self.common))

    def arrays(self, sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The regressors, target and transition variable of every period, with NaN for gaps."""
        y = sample.y[:, 0]
        target = y - lagged(y, 1) if self.differenced else y
        X = lag_design(target, self.all_lags, sample.X[:, self.columns] if self.columns else None)
        return (
            X,
            target,
            values_of(self.variable, sample) if len(self.lags) > 1 else np.zeros(len(y)),
        )

    def regression(self, sample: Sample, allowed: np.ndarray | None = None) -> Regression:
        """The complete rows among those ``allowed``, by default all that are not excluded."""
        X, target, z = self.arrays(sample)
        complete = np.isfinite(X.sum(axis=1) + target + z)
        rows = (complete & (sample.use if allowed is None else allowed)).nonzero()[0]
        magnitude = 0.0
        if self.variable.window:
            magnitude = 2 * float(np.fmax.reduce(np.abs(sample.y[:, 0])))
        unbroken = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        take = slice(rows[0], rows[-1] + 1) if unbroken else rows
        return Regression(X[take], target[take], z[take], self.variable.name, None, rows, magnitude)


@dataclass(frozen=True)
class Candidate:
    """A row of ``selection_``. One that cannot be estimated has a ``problem`` and no numbers."""

    n_regimes: int
    lags: int
    delay: int | None
    ssr: float = np.nan
    criterion: float = np.nan
    problem: str = ""


@dataclass(frozen=True, eq=False)
class Autoregression:
    specification: Specification
    fit: RegimeFit
    selection: list[Candidate]  # Empty if there was no choice.
