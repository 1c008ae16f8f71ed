"""The cointegrating vector: Johansen's estimate, and the search around it for a threshold model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import as_list, is_number, listing
from skregime._doubts import Doubt
from skregime.data.sample import Sample
from skregime.models.threshold.vector.outliers import ordinary_periods
from skregime.models.threshold.vector.specification import VectorMethod, VectorSpecification
from skregime.regression.cost import system_cost
from skregime.regression.multivariate.sharp import ROUGH, criterion_of
from skregime.regression.multivariate.system import System, dependent, stacked
from skregime.regression.partition import rough_search
from skregime.regression.problem import Regression
from skregime.regression.scaling import Scaling
from skregime.regression.splits import Candidates, Splits

# The first grid reaches this many standard errors to each side,
_REACH = 6.0
# and has this many points.
_POINTS = 241
# With more directions than this to search, each has a third of the points and of the valleys.
_FEW = 2
# So many of its best valleys are then searched on finer grids, of so many points, so many times.
_VALLEYS = 5
_FINER = 21
_ZOOMS = 2
# The directions are searched in turn at most this often.
_ROUNDS = 4
# The standardised error-correction term has the rounding errors of numbers of this size.
_MAGNITUDE = 1e5


def given_vector(value: Any, series: list[Any]) -> np.ndarray:
    """From the argument ``cointegration``."""
    entries = as_list(value)
    if isinstance(value, Mapping | pd.Series):
        known = all(name in series for name in dict(value))
        entries = [dict(value).get(name, 0.0) for name in series] * known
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
        """The vector of the threshold model, and whether it lies at the end of the range.

        The objective jumps whenever two observations change places, so it is searched on grids:
        along each direction in turn, and then more finely in the best valleys.
        """
        system = self.system
        R = self.spec.n_regimes
        Z = stacked(
            np.column_stack([system.Q, system.Q[:, 0]]),
            system.U @ system.targets(method.likelihood),
        )
        unshrunk = replace(method, strengths=(0.0, 0.0))
        least_rows = [unshrunk.rows_per_regime(system.m + 1, system.k)] * R
        criterion = criterion_of(method)
        centred = (self.levels - self.levels.mean(axis=0)) @ self.vectors
        failures = list[ValueError]()
        share = 1 if system.k - 1 <= _FEW else 3

        def value(steps: np.ndarray, most: int) -> float:
            mix = np.append(1.0, self.standard_error * steps)
            Z[system.m] = self.corrections @ (mix / np.sqrt(mix @ mix))
            z = centred @ mix
            order = z.argsort()
            cost = system_cost(Z.take(order, axis=1), system.k, R, criterion)
            try:
                splits = Splits.of(z[order], self.data.z_name, _MAGNITUDE)
                return rough_search(cost, Candidates(splits, method.trim, least_rows), most)[0]
            except ValueError as error:
                failures.append(error)
                return np.inf

        def along(
            steps: np.ndarray, unit: np.ndarray, offsets: np.ndarray, most: int
        ) -> np.ndarray:
            return np.array([value(steps + offset * unit, most) for offset in offsets])

        def refined(steps: np.ndarray, unit: np.ndarray, width: float) -> tuple[float, np.ndarray]:
            for _ in range(_ZOOMS):
                offsets = np.linspace(-width, width, _FINER)
                values = along(steps, unit, offsets, 4 * ROUGH)
                steps = steps + offsets[values.argmin()] * unit
                width = 2 * width / (_FINER - 1)
            return values.min(), steps

        steps = np.zeros(system.k - 1)
        grid = np.linspace(-_REACH, _REACH, 25 if rough else _POINTS // share + (share > 1))
        lowest = value(steps, 4 * ROUGH)
        for _ in range(1 if rough or system.k < 3 else _ROUNDS):
            before = lowest
            for unit in np.eye(system.k - 1):
                base = steps * (1 - unit)
                values = np.pad(along(base, unit, grid, ROUGH), 1, constant_values=np.inf)
                floors = np.flatnonzero(
                    (values[1:-1] <= values[:-2]) & (values[1:-1] <= values[2:])
                )
                for floor in floors[
                    values[floors + 1].argsort()[: 1 if rough else _VALLEYS // share]
                ]:
                    found = values[floor + 1], base + grid[floor] * unit
                    found = found if rough else refined(found[1], unit, grid[1] - grid[0])
                    lowest, steps = found if found[0] < lowest else (lowest, steps)
            if lowest == before:
                break
        if not np.isfinite(lowest):
            raise failures[0]
        return self.vector(steps), bool(np.abs(steps).max(initial=0.0) >= _REACH)


def johansen_of(
    spec: VectorSpecification, sample: Sample, data: Regression, method: VectorMethod
) -> Johansen:
    """On the rows of ``data``, less those that gross outliers touch if the errors are Student's."""
    if method.errors.student:
        # Outliers are judged without the error-correction term, which is not known yet.
        unknown = with_vector(spec, np.zeros(len(spec.series)))
        data = data.select(ordinary_periods(unknown, sample, method)[data.periods])
    return Johansen(spec, sample, data)
