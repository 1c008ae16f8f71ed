"""A Markov-switching model before and after it is estimated, and the rows of its regression."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from skregime.data.sample import Sample, filled
from skregime.errors import ErrorModel
from skregime.errors.noise import DEGREES_OF_FREEDOM, DF
from skregime.errors.outliers import following
from skregime.parameters import ANY, POSITIVE, PROBABILITY, Parameter
from skregime.regimes.chains import opening, passing_order
from skregime.regimes.functions import REGIME_NAMES
from skregime.regimes.variables import lagged
from skregime.regression.design import lag_design, lag_labels
from skregime.regression.multivariate.design import covariance_names

_IN_TIME = ["first", "second", "third", "fourth"]


@dataclass(frozen=True, eq=False)
class MarkovSpecification:
    """There are ``k`` regimes and ``d`` series. Each equation has the columns of ``lag_design``."""

    lags: list[int]
    mean_form: bool
    intercept: bool
    differenced: bool
    series: list[str]
    regressors: list[int]  # Columns of X.
    regressor_labels: list[str]
    drivers: list[int]  # The columns of X on which the transitions depend.
    driver_labels: list[str]
    switching: list[str]  # Kinds of coefficients, or the labels of single ones.
    errors: ErrorModel
    allowed: np.ndarray  # (k, k): the transitions that can happen
    outliers: pd.Index | None = None  # The dates that the estimation leaves out.

    @property
    def k(self) -> int:
        return len(self.allowed)

    @property
    def d(self) -> int:
        return len(self.series)

    @property
    def longest(self) -> int:
        return max(self.lags, default=0)

    @property
    def reach(self) -> int:
        """The number of periods that the start of the sample loses."""
        return self.longest + self.differenced

    @property
    def depth(self) -> int:
        """The earlier regimes on which an observation depends."""
        return self.longest if self.mean_form else 0

    @property
    def n_variances(self) -> int:
        return self.k if self.errors.variance == "regime" else 1

    @property
    def in_time(self) -> bool:
        """Whether the regimes are told apart by the transitions allowed, and not by a rule."""
        return opening(self.allowed) is not None

    @cached_property
    def regime_names(self) -> list[str]:
        if not self.in_time:
            return REGIME_NAMES[self.k]
        return [_IN_TIME[rank] for rank in passing_order(self.allowed).argsort()]

    @cached_property
    def labels(self) -> list[str]:
        labels = lag_labels(self.lags, self.regressor_labels, False, self.series)
        if not self.intercept:
            return labels
        return ["mean" if self.mean_form else "intercept", *labels]

    @cached_property
    def kinds(self) -> np.ndarray:
        counts = [self.intercept, len(self.lags) * self.d, len(self.regressors)]
        return np.repeat(["intercept", "lags", "regressors"], counts)

    @cached_property
    def switches(self) -> np.ndarray:
        """Which columns have a coefficient for each regime."""
        pairs = zip(self.kinds, self.labels, strict=True)
        return np.array([self.k > 1 and bool({*pair} & {*self.switching}) for pair in pairs], bool)

    @cached_property
    def slots(self) -> np.ndarray:
        """The number of the parameter for each regime, equation and column."""
        own = self.switches
        slots = np.empty((self.k, self.d, len(self.labels)), dtype=np.int64)
        first = self.k * self.d * own.sum()
        slots[..., own] = np.arange(first).reshape(self.k, self.d, own.sum())
        slots[..., ~own] = first + np.arange(self.d * (~own).sum()).reshape(self.d, (~own).sum())
        return slots

    @cached_property
    def coefficient_names(self) -> list[str]:
        names = {}
        for (regime, row, column), slot in np.ndenumerate(self.slots):
            name = self.labels[column]
            if self.d > 1:
                name = f"{self.series[row]}:{name}"
            if self.switches[column]:
                name = f"{self.regime_names[regime]}:{name}"
            names[slot] = name
        return [names[slot] for slot in range(len(names))]

    @cached_property
    def variance_names(self) -> list[str]:
        """For the lower triangle of each covariance matrix."""
        entries = covariance_names(self.series)
        if self.n_variances == 1:
            return entries
        return [f"{regime}:{entry}" for regime in self.regime_names for entry in entries]

    @cached_property
    def moves(self) -> np.ndarray:
        """The transitions that have parameters. Staying takes what they leave."""
        return self.allowed & ~np.eye(self.k, dtype=bool)

    @cached_property
    def transition_names(self) -> list[str]:
        names = self.regime_names
        moves = [f"{names[origin]}->{names[end]}" for origin, end in np.argwhere(self.moves)]
        if not self.drivers:
            return moves
        return [f"{move}:{label}" for move in moves for label in ("intercept", *self.driver_labels)]

    @cached_property
    def names(self) -> list[str]:
        shapes = [DF] if np.isnan(self.errors.df) else []
        return self.coefficient_names + self.variance_names + self.transition_names + shapes

    @cached_property
    def parameters(self) -> list[Parameter]:
        """Those of ``names``, with their domains."""
        domains = {DF: DEGREES_OF_FREEDOM.domain}
        if self.d == 1:
            domains |= dict.fromkeys(self.variance_names, POSITIVE)
        if not self.drivers:
            domains |= dict.fromkeys(self.transition_names, PROBABILITY)
        return [Parameter(name, domains.get(name, ANY)) for name in self.names]

    def with_one_regime(self) -> Self:
        return replace(self, allowed=np.ones((1, 1), dtype=bool))

    def target(self, y: np.ndarray) -> np.ndarray:
        return y - lagged(y, 1) if self.differenced else y

    def rows(self, sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The target and the design, with NaN for gaps, and which periods lack nothing."""
        target = self.target(sample.y)
        X = sample.X[:, self.regressors]
        design = lag_design(target, self.lags, X, self.intercept)
        total = target.sum(axis=1) + design.sum(axis=1)
        if self.mean_form and self.regressors:
            total += lag_design(X, self.lags).sum(axis=1)
        return target, design, np.isfinite(total)

    def trimmed(self, sample: Sample) -> np.ndarray:
        """The periods that are outliers, or have one among their lags."""
        if self.outliers is None:
            return np.zeros(len(sample), dtype=bool)
        outliers = sample.index.isin(self.outliers)
        return outliers | following(outliers, self.reach)

    def driving(self, X: np.ndarray) -> np.ndarray:
        """The columns on which the transitions depend. In a gap, their last values stand in."""
        Z = X[:, self.drivers]
        return filled(Z) if np.isnan(Z).any() else Z


def forward(k: int) -> np.ndarray:
    """Each regime lasts, or gives way to the next."""
    return np.eye(k, dtype=bool) | np.eye(k, k=1, dtype=bool)


@dataclass(frozen=True, eq=False)
class MarkovParameters:
    """In the units of the data. All but ``centre`` may have further axes in front."""

    coefficients: np.ndarray  # (k, d, columns)
    covariances: np.ndarray  # (k, d, d)
    matrix: np.ndarray  # (k, k): the transition probabilities with the drivers at their centre
    slopes: np.ndarray  # (k, k, drivers): of the log odds of a move against staying
    centre: np.ndarray  # (drivers,)
    df: np.ndarray  # ()

    def __getitem__(self, number: int) -> "MarkovParameters":
        return MarkovParameters(
            coefficients=self.coefficients[number].copy(),
            covariances=self.covariances[number].copy(),
            matrix=self.matrix[number].copy(),
            slopes=self.slopes[number].copy(),
            centre=self.centre,
            df=np.array(self.df[number]),
        )

    def reordered(self, order: np.ndarray) -> Self:
        both = np.ix_(order, order)
        return replace(
            self,
            coefficients=self.coefficients[order],
            covariances=self.covariances[order],
            matrix=self.matrix[both],
            slopes=self.slopes[both],
        )

    def matrices(self, Z: np.ndarray) -> np.ndarray:
        """The transition matrix for each row of drivers."""
        if not Z.shape[1]:
            return np.tile(self.matrix, (len(Z), 1, 1))
        with np.errstate(divide="ignore"):
            logits = np.log(self.matrix) + np.einsum("rsm,tm->trs", self.slopes, Z - self.centre)
        odds = np.exp(logits - logits.max(axis=2, keepdims=True))
        return np.ascontiguousarray(odds / odds.sum(axis=2, keepdims=True))

    def values(self, specification: MarkovSpecification) -> np.ndarray:
        """In the order of ``specification.names``."""
        lead = self.df.shape
        moves = specification.moves
        i, j = np.tril_indices(specification.d)
        places = np.unique(specification.slots, return_index=True)[1]
        transitions = self.matrix[..., moves]
        if specification.drivers:
            logs = np.log(np.maximum(self.matrix, 1e-300))
            log_staying = np.diagonal(logs, axis1=-2, axis2=-1)[..., None]
            logits = logs - log_staying - self.slopes @ self.centre
            transitions = np.concatenate([logits[..., None], self.slopes], axis=-1)[..., moves, :]
        parts = [
            self.coefficients.reshape(*lead, specification.slots.size)[..., places],
            self.covariances[..., : specification.n_variances, i, j],
            transitions,
        ]
        if np.isnan(specification.errors.df):
            parts.append(self.df)
        rows = int(np.prod(lead))
        return np.hstack([one.reshape(rows, one.size // rows) for one in parts]).reshape(*lead, -1)


@dataclass(frozen=True)
class MarkovSearch:
    """How many starts there were, and where they ended."""

    starts: int
    agreeing: int  # Within 0.01 of the best log-likelihood.
    collapsed: int
    optima: int  # Distinct ones, without those.


@dataclass(frozen=True)
class MarkovCandidate:
    """A row of ``selection_``. One that cannot be estimated has a ``problem`` and no numbers."""

    n_regimes: int
    lags: int
    loglik: float = np.nan
    criterion: float = np.nan
    problem: str = ""


@dataclass(frozen=True, eq=False)
class MarkovFit:
    specification: MarkovSpecification
    parameters: MarkovParameters
    start: np.ndarray | None  # The first regime, unless that is ergodic.
    sizes: np.ndarray  # The expected number of fitted periods in each regime.
    search: MarkovSearch
    strengths: tuple[float, float] = (0.0, 0.0)
    selection: list[MarkovCandidate] = field(default_factory=list)
