"""The cointegrating vector: Johansen's estimate, and the search around it for a threshold model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skregime._checks import as_list, is_number, listing
from skregime._doubts import Doubt
from skregime.data.sample import Sample
from skregime.kernels.regression.partition import sweep_one
from skregime.models.threshold.vector.outliers import ordinary_periods
from skregime.models.threshold.vector.specification import VectorMethod, VectorSpecification
from skregime.regression.cost import system_cost
from skregime.regression.multivariate.sharp import ROUGH, criterion_of
from skregime.regression.multivariate.system import System, dependent, stacked
from skregime.regression.partition import rough_search
from skregime.regression.problem import Regression
from skregime.regression.scaling import Scaling
from skregime.regression.splits import Candidates, Splits

# The first grid reaches this many standard errors to each side.
_REACH = 6.0
# With more directions than this, each is searched less closely.
_FEW_DIRECTIONS = 2
# A valley is searched on finer grids of this many points, each a tenth as wide as the last,
_FINER_POINTS = 21
# this many times.
_ZOOMS = 2
# The candidates for each of two thresholds on those grids. The first only has to find valleys.
_FINER_CANDIDATES = 4 * ROUGH
# The directions are searched in turn at most this often.
_ROUNDS = 4
# The standardised error-correction term has the rounding errors of numbers of this size.
_MAGNITUDE = 1e5


def given_vector(value: Any, series: list[Any]) -> np.ndarray:
    """From the argument ``cointegration``."""
    entries = as_list(value)
    if isinstance(value, Mapping | pd.Series):
        known = all(name in series for name in dict(value))
        entries = [dict(value).get(name, 0.0) for name in series] if known else []
    elif is_number(value) and len(series) == 2:
        entries = [1.0, -value]
    if len(entries) != len(series) or not all(map(is_number, entries)) or not any(entries):
        raise ValueError(
            f"cointegration={value!r} is not valid. Give a weight for each of {listing(series, 30)}"
            ", as a list or by name, or None to estimate them. For two series, a number b stands "
            "for [1, -b]."
        )
    return np.array(entries, dtype=np.float64)


def with_vector(spec: VectorSpecification, vector: np.ndarray) -> VectorSpecification:
    return replace(spec, indicator=replace(spec.indicator, weights=vector))


class Johansen:
    """The canonical analysis of changes and lagged levels, given the other regressors.

    The columns of ``vectors`` are orthonormal in what those leave of the levels. The first is the
    linear model's cointegrating vector, and the others are the directions in which it can err.
    """

    def __init__(self, spec: VectorSpecification, sample: Sample, data: Regression) -> None:
        self.spec = spec
        self.data = data
        self.levels = sample.y[data.periods - 1]
        scaling = Scaling.standardising(self.levels)
        levels = scaling.apply(self.levels)
        if names := dependent(levels, spec.series):
            raise ValueError(
                f"The series {listing(names, 12)} are collinear over the periods that are fitted. "
                "Leave one of them out."
            )
        self.system = system = System(spec, data._replace(X=data.X[:, :-1]))
        basis, R = np.linalg.qr(levels - system.Q @ (system.Q.T @ levels) / system.n)
        _, correlations, turn = np.linalg.svd(system.U.T @ basis / np.sqrt(system.n))
        self.root = min(float(correlations[0] ** 2), 1 - 1e-12)
        self.vectors = np.linalg.solve(R, turn.T) * np.sqrt(system.n) / scaling.scale[:, None]
        self.corrections = basis @ turn.T * np.sqrt(system.n)
        #: Of the first vector, along each of the others.
        self.standard_error = np.sqrt((1 - self.root) / (max(self.root, 1e-12) * system.n))

    def vector(self, steps: np.ndarray | None = None) -> np.ndarray:
        """With one on the first series, after ``steps`` standard errors in the other directions."""
        steps = np.zeros(len(self.vectors) - 1) if steps is None else steps
        vector = self.vectors @ np.append(1.0, self.standard_error * steps)
        return vector / vector[0]

    def covariance(self) -> np.ndarray:
        """Of the entries of ``vector()`` after the first (Lütkepohl 2005, section 7.2)."""
        others = np.linalg.inv(self.vectors)[:, 1:]
        return np.linalg.inv(others.T @ others) * (self.standard_error / self.vectors[0, 0]) ** 2

    def doubts(self) -> list[Doubt]:
        from statsmodels.tsa.coint_tables import c_sja

        k = len(self.vectors)
        statistic = -self.system.n * np.log1p(-self.root)
        if not 2 <= k <= 12 or statistic > (critical := c_sja(k, 0)[0]):
            return []
        message = (
            f"The series may not be cointegrated: Johansen's largest-eigenvalue statistic, "
            f"{statistic:.3g}, is below its 10% point, {critical:.3g}. The vector and any regimes "
            "then mean little. enders_siklos_test allows for asymmetric adjustment."
        )
        return [Doubt("identification", message)]

    def search(self, method: VectorMethod, rough: bool) -> tuple[np.ndarray, bool]:
        """The vector of the threshold model, and whether it lies at the end of the range."""
        steps = _VectorSearch(self, method, rough).run()
        return self.vector(steps), bool(np.abs(steps).max(initial=0.0) >= _REACH)


class _Trial(NamedTuple):
    """A cointegrating vector, and the cost at its best thresholds."""

    value: float
    steps: np.ndarray  # From Johansen's vector, in standard errors along each other direction.


class _VectorSearch:
    """The objective jumps whenever two observations change places, so it is searched on grids.

    They run along each direction in turn, and then more finely in the best valleys.
    """

    def __init__(self, johansen: Johansen, method: VectorMethod, rough: bool) -> None:
        system = johansen.system
        self.johansen = johansen
        self.rough = rough
        self.trim = method.trim
        self.criterion = criterion_of(method)
        self.n_regimes = johansen.spec.n_regimes
        self.n_directions = system.k - 1
        unshrunk = replace(method, strengths=(0.0, 0.0))
        self.least_rows = [unshrunk.rows_per_regime(system.m + 1, system.k)] * self.n_regimes
        # Each trial writes its error-correction term over the last regressor.
        regressors = np.column_stack([system.Q, np.zeros(system.n)])
        self.Z = stacked(regressors, system.U @ system.targets(method.likelihood))
        self.centred = (johansen.levels - johansen.levels.mean(axis=0)) @ johansen.vectors
        self.untied_cuts: np.ndarray | None = None
        self.failures: list[ValueError] = []

    def run(self) -> np.ndarray:
        """The best vector's steps."""
        origin = np.zeros(self.n_directions)
        best = _Trial(self._values(origin[None], _FINER_CANDIDATES)[0], origin)
        for _ in range(1 if self.rough or self.n_directions == 1 else _ROUNDS):
            before = best.value
            for direction in np.eye(self.n_directions):
                valleys = self._valleys(best.steps * (1 - direction), direction)
                best = min([best, *valleys], key=lambda trial: trial.value)
            if best.value == before:
                break
        if not np.isfinite(best.value):
            raise self.failures[0]
        return best.steps

    def _effort(self) -> tuple[int, int]:
        """The points of the first grid, an odd number so that zero is one, and its valleys."""
        if self.rough:
            return 25, 1
        if self.n_directions > _FEW_DIRECTIONS:
            return 81, 1
        return 241, 5

    def _valleys(self, base: np.ndarray, direction: np.ndarray) -> list[_Trial]:
        """The lowest local minima on a line through ``base``."""
        n_points, n_valleys = self._effort()
        grid = np.linspace(-_REACH, _REACH, n_points)
        points = base + grid[:, None] * direction
        values = self._values(points, ROUGH)
        padded = np.pad(values, 1, constant_values=np.inf)
        minima = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
        lowest = minima[values[minima].argsort()[:n_valleys]]
        if self.rough:
            return [_Trial(values[at], points[at]) for at in lowest]
        return [self._refined(points[at], direction, grid[1] - grid[0]) for at in lowest]

    def _refined(self, steps: np.ndarray, direction: np.ndarray, width: float) -> _Trial:
        for _ in range(_ZOOMS):
            points = steps + np.linspace(-width, width, _FINER_POINTS)[:, None] * direction
            values = self._values(points, _FINER_CANDIDATES)
            steps = points[values.argmin()]
            width = 2 * width / (_FINER_POINTS - 1)
        return _Trial(values.min(), steps)

    def _values(self, points: np.ndarray, most_candidates: int) -> np.ndarray:
        """The cost for each row of steps; infinite where the regimes have no room."""
        mixes = np.ones((len(points), self.n_directions + 1))
        mixes[:, 1:] = self.johansen.standard_error * points
        values = np.full(len(points), np.inf)
        for number, mix in enumerate(mixes):
            try:
                values[number] = self._value(mix, most_candidates)
            except ValueError as error:
                self.failures.append(error)
        return values

    def _value(self, mix: np.ndarray, most_candidates: int) -> float:
        """The least cost of the vector ``johansen.vectors @ mix``."""
        johansen = self.johansen
        system = johansen.system
        self.Z[system.m] = johansen.corrections @ (mix / np.sqrt(mix @ mix))
        z = self.centred @ mix
        order = z.argsort()
        cost = system_cost(self.Z.take(order, axis=1), system.k, self.n_regimes, self.criterion)
        splits = Splits.of(z[order], johansen.data.z_name, _MAGNITUDE)
        if self.n_regimes > 2 or splits.last < system.n:
            candidates = Candidates(splits, self.trim, self.least_rows)
            return rough_search(cost, candidates, most_candidates)[0]
        # Without ties every vector has the same candidates for a single threshold, and listing
        # them takes longer than the sweep.
        if self.untied_cuts is None:
            self.untied_cuts = splits.counts[
                Candidates(splits, self.trim, self.least_rows).single()
            ]
        return sweep_one(cost, np.array([0, 0, system.n]), 0, self.untied_cuts).min()


def johansen_of(
    spec: VectorSpecification, sample: Sample, data: Regression, method: VectorMethod
) -> Johansen:
    """On the rows of ``data``, less those that gross outliers touch if the errors are Student's."""
    if method.errors.student:
        # Outliers are judged without the error-correction term, which is not known yet.
        unknown = with_vector(spec, np.zeros(len(spec.series)))
        data = data.select(ordinary_periods(unknown, sample, method)[data.periods])
    return Johansen(spec, sample, data)
