"""The search under Student's t or a GARCH. The Gaussian one gives its starts."""

from typing import NamedTuple

import numpy as np

from skregime.errors.outliers import clipped, echoes, sizes_of, winsorised_changes
from skregime.errors.robust import RobustSearch
from skregime.filters.shapes import FilterShapes
from skregime.kernels.hysteresis.objective import NATURAL, NOISE
from skregime.kernels.hysteresis.robust import robust_problem
from skregime.kernels.shared.optimise import LOWER, UPPER, Problem, evaluate, minimise
from skregime.models.hysteresis.grid import LARGEST_ARGUMENT, LINEAR, Layout, Searched
from skregime.models.hysteresis.inputs import both_series
from skregime.models.hysteresis.specification import HysteresisSpecification

# A robust fit is dear, so each round fits only this many cells in full.
_CELLS_PER_ROUND = 3
# The search stops after this many rounds, or sooner if no new cell is promising.
_MOST_ROUNDS = 4
# A cell is promising if, at the best cell's arguments, its log-likelihood is within this of it.
_PROMISING = 2
# The gradient vanishes at a standard deviation of zero, so a start has at least this much.
_LEAST_START_SD = 0.05


def winsorised(y: np.ndarray) -> np.ndarray:
    """Unemployment with its changes winsorised, and growth with its values."""
    return np.column_stack([winsorised_changes(y[:, 0]), *map(clipped, y[:, 1:].T)])


def after_outliers(y: np.ndarray, spec: HysteresisSpecification) -> np.ndarray:
    """Under Student's t, the periods whose growth has a gross outlier among its lags."""
    if not (spec.lags and spec.errors.student):
        return np.zeros(len(y), dtype=bool)
    growth = both_series(y)[:, 1]
    sizes = sizes_of(growth - np.nanmedian(growth))
    return echoes(sizes, spec.lags, np.arange(len(y)), len(y) // 5)


class CellFit(NamedTuple):
    """The optimum of one cell."""

    value: float  # Minus the log-likelihood.
    cell: int
    arguments: np.ndarray  # The kernels', and then those of ``FilterShapes``.
    converged: bool


class CellSearch(RobustSearch[int, CellFit]):
    """For the series ``y``, which was ``searched`` as it is or, under Student's t, winsorised.

    A start is a cell: first the best ones of that search, then any that look as good from there.
    """

    most_rounds = _MOST_ROUNDS

    def __init__(self, layout: Layout, y: np.ndarray, searched: Searched, n_regimes: int) -> None:
        spec = layout.spec
        periods = np.arange(layout.first, len(y))
        self.searched = searched
        self.linear = n_regimes == 1
        self.changes = layout.changes(y)
        self.tried: list[int] = []
        self.shapes = FilterShapes(spec.errors, spec.fixed_shapes)
        self.box = np.hstack([searched.box(), self.shapes.parameters.box])
        self.rows = searched.rows.copy()
        if spec.errors.student:  # What winsorising took away goes back, in the search's units.
            units = [searched.units.unemployment, searched.units.growth]
            removed = np.nan_to_num(both_series(y - winsorised(y))) / units
            self.rows[:, :2] += removed[periods]
            for lag in range(1, spec.lags + 1):
                self.rows[1:, 1 + lag] += removed[periods[1:] - lag, 1]
        #: The rows that the estimates rest on: without the growth that follows an outlier.
        self.counted = self.rows.copy()
        self.counted[after_outliers(y, spec)[periods], 1] = np.nan

    def side(self, cell: int) -> np.ndarray:
        """Each period's regime, which the series sets as it is and not as winsorised."""
        return self.searched.side(cell, self.changes)

    def _problem(self, cell: int, rows: np.ndarray) -> Problem:
        errors = self.shapes.errors
        flags = errors.garch, errors.student, self.shapes.plain_beta
        return robust_problem(rows, self.side(cell), self.searched.hold, flags)

    def value(self, cell: int, arguments: np.ndarray, rows: np.ndarray) -> float:
        """Minus the log-likelihood of ``rows``."""
        return float(evaluate(self._problem(cell, rows), arguments[None])[0])

    def first_starts(self) -> list[int]:
        return [LINEAR] if self.linear else _lowest(self.searched.runs[:-1, 0])

    def further_starts(self, best: CellFit) -> list[int]:
        if self.linear:
            return []
        cells = range(len(self.searched.thresholds))
        values = np.array([self.value(cell, best.arguments, self.counted) for cell in cells])
        promising = [cell for cell in _lowest(values) if values[cell] < best.value + _PROMISING]
        return [cell for cell in promising if cell not in self.tried]

    def descend(self, start: int, best: CellFit | None) -> CellFit:
        """From the cell's Gaussian optimum, and from the best fit's arguments."""
        self.tried.append(start)
        gaussian = np.clip(self.searched.arguments(start), -LARGEST_ARGUMENT, LARGEST_ARGUMENT)
        speeds = (False, True) if self.shapes.errors.garch else (False,)
        starts = [np.append(gaussian, self.shapes.start(fast=fast)) for fast in speeds]
        points = np.array(starts if best is None else [*starts, best.arguments])
        shapes = slice(len(gaussian), None)
        points[:, shapes] = np.clip(points[:, shapes], *self.box[[LOWER, UPPER], shapes])
        deviations = [NATURAL, NOISE]
        points[:, deviations] = np.maximum(np.abs(points[:, deviations]), _LEAST_START_SD)
        problem = self._problem(start, self.counted)
        arguments, (value,), converged = minimise(
            problem, points, self.box, runs=len(points), patience=8, n_kept=1
        )
        return CellFit(value, start, arguments, bool(converged))


def _lowest(values: np.ndarray) -> list[int]:
    return values.argsort(kind="stable")[:_CELLS_PER_ROUND].tolist()
