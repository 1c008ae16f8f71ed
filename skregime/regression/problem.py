"""A regime regression as the searches see it: sorted, standardised and checked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skregime._checks import check_memory, listing
from skregime.kernels.regression.moments import standardise
from skregime.regimes.functions import REGIME_NAMES
from skregime.regression.scaling import Scaling, check_squares
from skregime.regression.splits import Candidates, Splits

#: Large samples are handled this many rows at a time, which keeps temporary arrays small.
CHUNK = 8192


class Regression(NamedTuple):
    """Complete rows in their original order."""

    X: np.ndarray  # (n, m), without the intercept
    y: np.ndarray  # (n,), or (n, q) for several targets
    z: np.ndarray  # The transition variable.
    z_name: str
    weights: np.ndarray | None = None  # Positive.
    positions: np.ndarray | None = None  # The period of each row, if some are skipped.
    magnitude: float = 0.0  # The size of the numbers that z was computed from.
    precisions: np.ndarray | None = None  # Further weights, which do not count towards a share.

    @property
    def periods(self) -> np.ndarray:
        return np.arange(len(self.y)) if self.positions is None else self.positions

    def select(self, kept: np.ndarray) -> "Regression":
        """The rows that ``kept`` marks."""
        if kept.all():
            return self
        weights = None if self.weights is None else self.weights[kept]
        X, y, z, positions = (one[kept] for one in (self.X, self.y, self.z, self.periods))
        return self._replace(X=X, y=y, z=z, weights=weights, positions=positions)


class Held(NamedTuple):
    """The parameters of a single target that keep given values, in the units of the data."""

    names: tuple[str, ...]
    coefficients: np.ndarray  # As the layout numbers them. Throughout, NaN is to be estimated.
    thresholds: np.ndarray


@dataclass(frozen=True, eq=False)
class Layout:
    """Which regressors enter which regime. The intercept, if any, is the first.

    Coefficients are numbered regime by regime, and the common ones come last. Every target has
    the same regressors.
    """

    labels: list[str]
    intercept: bool
    present: np.ndarray  # (R, k)
    common: np.ndarray  # (k,)
    targets: tuple[str, ...] = ("y",)

    @property
    def n_regimes(self) -> int:
        return len(self.present)

    @property
    def n_coefficients(self) -> int:
        """For each target."""
        return len(self.regime_of)

    @cached_property
    def own(self) -> np.ndarray:
        """The number of coefficients that each regime has to itself."""
        return (self.present & ~self.common).sum(axis=1)

    @cached_property
    def least_rows(self) -> list[int]:
        """The fewest rows with which each regime can estimate those."""
        return (self.own + 1).tolist()

    @cached_property
    def regime_of(self) -> np.ndarray:
        """Each coefficient's regime; -1 for a common one."""
        return self.variables[0][: -len(self.targets)]

    @cached_property
    def column_of(self) -> np.ndarray:
        return self.variables[1][: -len(self.targets)]

    @cached_property
    def variables(self) -> tuple[np.ndarray, np.ndarray, int]:
        """What the kernels that solve take: ``regime_of``, ``column_of`` and ``targets``."""
        regimes, columns = (self.present & ~self.common).nonzero()
        shared = np.append(self.common, [True] * len(self.targets)).nonzero()[0]
        return np.append(regimes, [-1] * len(shared)), np.append(columns, shared), len(self.targets)

    @cached_property
    def blocks(self) -> tuple[np.ndarray, np.ndarray, int, int]:
        """What a ``Cost`` takes: ``variables``, ``own``, ``shared`` and ``targets``."""
        regimes, columns, targets = self.variables
        index = np.zeros((self.n_regimes, len(self.labels) + targets), dtype=np.int64)
        for regime, row in enumerate(index):
            listed = columns[(regimes == regime) | (regimes < 0)]
            row[: len(listed)] = listed
        return index, self.own, int((regimes < 0).sum()), targets

    @cached_property
    def names(self) -> list[str]:
        """Of the coefficients, with regimes that run from low to high."""
        return self.names_with(REGIME_NAMES[self.n_regimes])

    def names_with(self, regimes: list[str]) -> list[str]:
        """The coefficients' names, target by target."""
        prefixes = [f"{name}:" for name in [*regimes, "common"]]
        names = [
            (prefixes[regime] if self.n_regimes > 1 else "") + self.labels[column]
            for regime, column in zip(self.regime_of, self.column_of, strict=True)
        ]
        if len(self.targets) > 1:
            names = [f"{target}:{name}" for target in self.targets for name in names]
        return names

    @cached_property
    def centred(self) -> np.ndarray:
        """The variables, with the targets last, whose mean the intercepts can absorb."""
        centred = np.full(len(self.labels) + len(self.targets), self.intercept)
        if self.intercept:
            if self.common[0]:
                centred[: len(self.labels)] = self.common
            centred[0] = False
        return centred

    def table(self, coefficients: np.ndarray) -> np.ndarray:
        """``(R, q, k)`` from a row of numbered coefficients for each target."""
        padded = np.zeros((len(coefficients), self.n_coefficients + 1))
        padded[:, :-1] = coefficients
        return padded.take(self._numbers, axis=1).swapaxes(0, 1)

    @cached_property
    def _numbers(self) -> np.ndarray:
        """``(R, k)``: the number of each regime's coefficient on each regressor; -1 for none."""
        numbers = np.full((self.n_regimes + 1, len(self.labels)), -1)
        numbers[self.regime_of, self.column_of] = np.arange(self.n_coefficients)
        return np.maximum(numbers[:-1], numbers[-1])

    def nested(self, n_regimes: int) -> "Layout":
        """The layout with every regressor in each of ``n_regimes`` regimes."""
        return replace(self, present=np.ones((n_regimes, len(self.labels)), dtype=bool))

    def rows_needed(self, smooth: bool) -> int:
        """One more than its coefficients for each regime, which also covers the thresholds."""
        return self.n_coefficients + self.n_regimes + (smooth and self.n_regimes > 1)


def make_layout(
    labels: list[str], intercept: bool, present: np.ndarray, common: np.ndarray
) -> Layout:
    """A layout, unless it leaves nothing to estimate or nothing to switch."""
    if not labels:
        raise ValueError("The model has no regressors. Give it an intercept, lags or columns of X.")
    if len(present) > 1 and common.all():
        raise ValueError(
            f"common= holds every regressor ({listing(labels)}), so nothing differs between the "
            "regimes. Let one switch, or use n_regimes=1."
        )
    return Layout(labels, intercept, present | common, common)


@dataclass(frozen=True, eq=False)
class SortedRegression:
    """Rows sorted by the transition variable, and where they can be split."""

    Z: np.ndarray  # (k + q, n): the standardised regressors and targets, times root weights
    splits: Splits
    weights: np.ndarray  # They average one.
    weight_unit: float
    scaling: Scaling  # Targets share a scale, so that their sums of squares add up.
    held: np.ndarray | None = None  # Standardised coefficients; NaN for those to be estimated.

    @property
    def z(self) -> np.ndarray:
        return self.splits.z

    def estimated(self, layout: Layout) -> np.ndarray:
        """How many coefficients of its own each regime has to estimate."""
        if self.held is None:
            return layout.own
        regimes = layout.regime_of[np.isnan(self.held)]
        return np.bincount(regimes[regimes >= 0], minlength=layout.n_regimes)

    def offsets(self, layout: Layout) -> np.ndarray:
        """What the held coefficients add to each regime's prediction, ``(R, n)``."""
        assert self.held is not None
        return layout.table(np.nan_to_num(self.held)[None])[:, 0] @ self.Z[:-1]

    def mirrored(self, layout: Layout) -> tuple["SortedRegression", Layout]:
        """The same model for the negated transition variable, with the regimes in reverse."""
        held = self.held
        regimes = layout.regime_of
        if held is not None:
            held = held[np.argsort(-regimes, kind="stable")]
        mirror = replace(
            self,
            Z=np.ascontiguousarray(self.Z[:, ::-1]),
            splits=self.splits.mirrored(),
            weights=self.weights[::-1],
            held=held,
        )
        return mirror, replace(layout, present=layout.present[::-1])

    def candidates(self, layout: Layout, trim: float) -> Candidates:
        """Each regime needs a row more than it has coefficients to estimate."""
        least_given = None
        if self.held is not None:
            estimated = self.estimated(layout)
            least_given = (estimated + (estimated > 0)).tolist()
        return Candidates(self.splits, trim, layout.least_rows, least_given)


def prepare(
    data: Regression, layout: Layout, check: bool = True, held: Held | None = None
) -> SortedRegression:
    """Sort and standardise; with ``check``, refuse collinear regressors."""
    n = len(data.y)
    k = len(layout.labels)
    lead = int(layout.intercept)
    # The searches hold a few hundred matrices of cross-products.
    matrices = 260 if layout.n_regimes > 1 else 4
    needed = matrices * k * k + n * (4 * k + 12)
    check_memory(f"A fit of {n:,} rows with {k:,} regressors", needed, "Use fewer of either.")
    order = data.z.argsort() if layout.n_regimes > 1 else np.arange(n)
    weights = np.ones(n)
    unit = 1.0
    if data.weights is not None:
        unit = float(data.weights.mean())
        weights = data.weights[order] / unit
    if layout.n_regimes > 1:
        shares = None if data.weights is None else weights
        splits = Splits.of(data.z[order], data.z_name, data.magnitude, shares)
    else:
        splits = Splits(data.z, data.z_name, np.array([0, n]), 0.0)
    Z = np.empty((k + len(layout.targets), n))
    Z[:lead], Z[k:] = 1.0, data.y[order].T
    if n <= CHUNK:
        Z[lead:k] = data.X.T.take(order, axis=1)
    else:
        for first in range(0, n, CHUNK):
            Z[lead:k, first : first + CHUNK] = data.X[order[first : first + CHUNK]].T
    centred = layout.centred
    given = None
    if held is not None and not np.isnan(held.coefficients).all():
        given = held.coefficients
        free = np.isnan(held.coefficients)
        # A held intercept absorbs no mean, and a regressor held throughout may be collinear.
        centred = centred & free[layout.column_of == 0].all()
        check = check and len(set(layout.column_of[free])) == k
    combined = weights
    if data.precisions is not None:
        combined = weights * data.precisions[order]
        unit = unit * float(combined.mean())
        combined = combined / combined.mean()
    centre, scale, independent = standardise(Z, combined, centred)
    check_squares(scale)
    if len(layout.targets) > 1:
        Z[k:] *= scale[k:, None] / scale[k:].max()
        scale[k:] = scale[k:].max()
    if check and not all(independent[:k].tolist()):
        names = [label for label, ok in zip(layout.labels, independent, strict=False) if not ok]
        raise ValueError(
            f"The regressors are collinear: {listing(names)} "
            f"{'is' if len(names) == 1 else 'are each'} constant or a linear combination of the "
            "regressors before it. Leave that out."
        )
    scaling = Scaling(centre, scale)
    if given is not None:
        given = given * scale[layout.column_of] / scale[-1]
    return SortedRegression(Z, splits, weights, unit, scaling, given)
