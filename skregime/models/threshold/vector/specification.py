"""A system before and after it is estimated, and the rows of its regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skregime.data.sample import Sample
from skregime.regimes.functions import Switch
from skregime.regimes.variables import lagged
from skregime.regression.design import lag_design, lag_labels
from skregime.regression.method import THRESHOLD_NAMES
from skregime.regression.multivariate.design import SystemMethod, equation_names
from skregime.regression.problem import Regression

CORRECTION = "error_correction"


@dataclass(frozen=True, eq=False)
class Indicator:
    """A transition variable: a weighted sum of the series or a column of X, perhaps averaged."""

    label: str
    weights: np.ndarray  # Of the series; all zero for a column of X.
    column: int = -1
    delay: int = 1
    window: int = 1

    @property
    def reach(self) -> int:
        return self.delay + self.window - 1

    @property
    def name(self) -> str:
        now = f"t-{self.delay}" if self.delay else "t"
        if self.window == 1:
            return f"{self.label}[{now}]"
        return f"mean of {self.label}[t-{self.reach}], ..., {self.label}[{now}]"

    def source(self, y: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Its value before any delay or average."""
        used = self.weights != 0
        return X[:, self.column] if self.column >= 0 else y[:, used] @ self.weights[used]

    def values(self, y: np.ndarray, X: np.ndarray) -> np.ndarray:
        """The value that sets each period's regime; NaN where it is not observed."""
        source = self.source(y, X)
        return np.sum([lagged(source, self.delay + j) for j in range(self.window)], 0) / self.window

    def magnitude(self, y: np.ndarray, X: np.ndarray) -> float:
        """The size of the numbers that it is computed from, which bounds its rounding errors."""
        sizes = np.abs(X[:, self.column]) if self.column >= 0 else np.abs(y) @ np.abs(self.weights)
        return self.window * float(np.fmax.reduce(sizes, initial=0.0))


@dataclass(frozen=True, eq=False)
class VectorSpecification:
    """One candidate model. With ``corrected`` it explains changes, by their lags and by the last
    value of the ``indicator``, whose weights are the cointegrating vector."""

    series: list[str]
    lags: list[int]
    n_regimes: int
    indicator: Indicator
    regressors: list[int]  # Columns of X.
    regressor_labels: list[str]
    intercept: bool = True
    corrected: bool = False

    @cached_property
    def labels(self) -> list[str]:
        """Of the columns of the design."""
        series = [f"d.{name}" for name in self.series] if self.corrected else self.series
        others = self.regressor_labels + ([CORRECTION] if self.corrected else [])
        return lag_labels(self.lags, others, self.intercept, series)

    @property
    def lag_columns(self) -> slice:
        return slice(int(self.intercept), self.intercept + len(self.lags) * len(self.series))

    @property
    def longest(self) -> int:
        """The longest lag in levels."""
        return max(self.lags, default=0) + self.corrected

    @property
    def reach(self) -> int:
        """The number of periods that the start of the sample loses."""
        return max(self.longest, self.indicator.reach if self.n_regimes > 1 else 0)

    def design(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """The regressors, with the intercept, and the targets of every period; NaN for gaps."""
        y = sample.y
        X = sample.X[:, self.regressors]
        if self.corrected:
            y, X = y - lagged(y, 1), np.column_stack([X, self.indicator.values(y, X)])
        return lag_design(y, self.lags, X, self.intercept), y

    def transition(self, sample: Sample) -> np.ndarray:
        if self.n_regimes == 1:
            return np.zeros(len(sample))
        return self.indicator.values(sample.y, sample.X)

    def regression(self, sample: Sample, allowed: np.ndarray | None = None) -> Regression:
        """The complete rows among those ``allowed``, by default all that are not excluded."""
        X, y = self.design(sample)
        z = self.transition(sample)
        complete = np.isfinite(X.sum(axis=1) + y.sum(axis=1) + z)
        rows = (complete & (sample.use if allowed is None else allowed)).nonzero()[0]
        magnitude = self.indicator.magnitude(sample.y, sample.X)
        return Regression(X[rows], y[rows], z[rows], self.indicator.name, None, rows, magnitude)

    def in_levels(self, coefficients: np.ndarray) -> np.ndarray:
        """Each regime's matrix for each lag of the levels, ``(R, k, longest, k)``."""
        R, k, _ = coefficients.shape
        A = np.zeros((R, k, self.longest, k))
        lags = np.array(self.lags, dtype=int)
        A[:, :, lags - 1] = own = coefficients[..., self.lag_columns].reshape(R, k, len(lags), k)
        if self.corrected:
            A[:, :, lags] -= own
            A[:, :, 0] += np.eye(k) + coefficients[..., -1:] * self.indicator.weights
        return A


@dataclass(frozen=True, eq=False)
class VectorMethod(SystemMethod):
    """How a specification is to be estimated."""

    search_cointegration: bool = False
    drops_echoes: bool = False  # Under Student's errors: the rows with an outlier as a lag.

    @property
    def given_threshold(self) -> str:
        """What gives a sharp threshold its value, in words; empty if nothing does."""
        if self.thresholds is not None:
            return "thresholds"
        held = not self.smooth and any(name in self.fixed for name in THRESHOLD_NAMES)
        return "A fixed threshold" if held else ""


@dataclass(frozen=True)
class VectorCandidate:
    """A row of ``selection_``. One that cannot be estimated has a ``problem`` and no criterion."""

    n_regimes: int
    lags: int
    transition: str | None
    delay: int | None
    criterion: float = np.nan
    problem: str = ""


@dataclass(frozen=True, eq=False)
class VectorFit:
    """The estimates in the units of the data."""

    specification: VectorSpecification
    switch: Switch
    coefficients: np.ndarray  # (R, k, m)
    covariances: np.ndarray  # (1, k, k), or one for each regime
    df: float
    sizes: np.ndarray  # The sum of each regime's weights.
    ssr: float
    data: tuple[np.ndarray, ...]  # The fitted rows' X, y, z and periods; none in a refit.
    magnitude: float
    strengths: tuple[float, float] = (0.0, 0.0)
    #: Whether the covariance matrices and the coefficients were found together, by iteration.
    iterated: bool = False
    selection: Sequence[VectorCandidate] = ()
    #: Whether ``objective="auto"`` left summed squares, because one series dominated them.
    unbalanced: bool = False

    @property
    def regression(self) -> Regression:
        X, y, z, periods = self.data
        return Regression(X, y, z, self.specification.indicator.name, None, periods, self.magnitude)


def parameter_names(spec: VectorSpecification, switch: Switch, method: VectorMethod) -> list[str]:
    """The coefficients, the covariances, the transition, the degrees of freedom and the
    cointegrating vector, as far as each is estimated."""
    names = equation_names(spec, switch.regime_names, method.separate)
    names += (["smoothness"] if switch.smooth else []) + switch.threshold_names * switch.estimated
    vector = [f"cointegration:{name}" for name in spec.series[1:]]
    return names + method.errors.shape_names + vector * method.search_cointegration


def parameter_values(fit: VectorFit, method: VectorMethod) -> np.ndarray:
    switch = fit.switch
    rows, columns = np.nonzero(np.tri(fit.covariances.shape[1]))
    rest = (
        [switch.smoothness] if switch.smooth else []
    ) + switch.thresholds.tolist() * switch.estimated
    rest += [fit.df] * len(method.errors.shape_names)
    rest += fit.specification.indicator.weights[1:].tolist() * method.search_cointegration
    parts = fit.coefficients.ravel(), fit.covariances[:, rows, columns].ravel(), rest
    return np.concatenate(parts)
