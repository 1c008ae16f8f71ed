"""A model before and after it is estimated, in the units of the series."""

from dataclasses import dataclass, field

import numpy as np

from skregime.data.dates import as_periods, extend
from skregime.data.sample import Sample
from skregime.errors import PLAIN, ErrorModel, Noise
from skregime.models.forecast_star.variance import BREAK_NAMES
from skregime.regimes.functions import REGIME_NAMES
from skregime.regression.design import lag_design
from skregime.regression.fit import Composition
from skregime.regression.shrinkage import Lags


@dataclass(frozen=True)
class ForecastSpecification:
    """A model before it is estimated."""

    n_regimes: int
    lags: list[int]
    intercept: bool
    columns: list[int]  # The columns of X that are regressors.
    labels: list[str]  # Of all the regressors.
    forecast: int | None  # Its column in X; None for the model's own.
    window: int  # Zero with constant thresholds.
    scaled: bool

    @property
    def gain(self) -> float:
        """How much of the model's own forecast sets the regime."""
        return float(self.forecast is None)

    @property
    def memory(self) -> int:
        """How many past values a prediction needs."""
        return max(*self.lags, self.window)

    @property
    def own_lags(self) -> Lags:
        return Lags(self.lags, int(self.intercept))

    @property
    def n_coefficients(self) -> int:
        return self.n_regimes * len(self.labels)

    def names(
        self, sample: Sample, outliers: np.ndarray, variance_break: bool, errors: ErrorModel
    ) -> list[str]:
        """Of the parameters, with dummies at the positions ``outliers``."""
        regimes = REGIME_NAMES[self.n_regimes]
        sides = ["lower_", "upper_"] if len(regimes) == 3 else [""]
        names = [f"{regime}:{label}" for regime in regimes for label in self.labels]
        names += [side + kind for kind in ("threshold", "smoothness") for side in sides]
        if len(outliers):
            dates = extend(as_periods(sample.labels), sample.offset + outliers).astype(str)
            names += [f"outlier:{date}" for date in dates]
        if variance_break:
            return names + BREAK_NAMES + errors.shape_names
        return names + errors.names(regimes)

    def regressors(self, y: np.ndarray, X: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(lag_design(y, self.lags, X[:, self.columns], self.intercept))

    def outside_forecast(self, X: np.ndarray) -> np.ndarray:
        """The exogenous forecast, or zeros."""
        return np.zeros(len(X)) if self.forecast is None else X[:, self.forecast]


@dataclass(frozen=True)
class SearchCounts:
    """How many descents a search made, and how many of them reached the best fit."""

    starts: int = 0
    starts_agreeing: int = 0
    restarts: int = 0
    restarts_agreeing: int = 0


@dataclass(frozen=True, eq=False)
class ForecastFit:
    """Time counts periods from the first one of the sample that was fitted, the ``origin``."""

    specification: ForecastSpecification
    theta: np.ndarray  # As the kernels take it.
    variance: np.ndarray
    outliers: np.ndarray  # Their times.
    effects: np.ndarray
    origin: int  # The integer behind that period's label.
    ssr: float
    search: SearchCounts
    windows: dict[int, float] = field(default_factory=dict)  # The SSR of each that was tried.
    held: tuple[int, ...] = ()  # The positions among ``values`` of those that were fixed.
    #: Its ``penalty`` is only the ``E`` of ``shrinkage``. With a break, its noise has variance 1.
    composition: Composition | None = None

    @property
    def noise(self) -> Noise:
        return self.composition.noise if self.composition else Noise(PLAIN, self.variance[:1])

    def first_time(self, sample: Sample) -> int:
        """The time of the sample's first period."""
        return sample.offset - int(np.searchsorted(label_keys(sample), self.origin))

    @property
    def coefficients(self) -> np.ndarray:
        """A row for each regime, from low to high."""
        specification = self.specification
        parts = self.theta[: specification.n_coefficients].reshape(specification.n_regimes, -1)
        return regime_sums(specification.n_regimes) @ parts

    @property
    def thresholds(self) -> np.ndarray:
        return self.theta[self.specification.n_coefficients + 1 :: 2][::-1].copy()

    @property
    def smoothness(self) -> np.ndarray:
        return np.exp(self.theta[self.specification.n_coefficients :: 2][::-1])

    def values(self) -> np.ndarray:
        """The parameters, in the order of ``names``."""
        of_errors = self.noise.values
        if (
            len(self.variance) > 1
        ):  # A break's parameters stand in place of the first, the variance.
            of_errors = np.append(self.variance, of_errors[1:])
        parts = [self.coefficients.ravel(), self.thresholds, self.smoothness, self.effects]
        return np.concatenate([*parts, of_errors])

    def names(self, sample: Sample) -> list[str]:
        positions = self.outliers - self.first_time(sample)
        return self.specification.names(sample, positions, len(self.variance) > 1, self.noise.model)


def regime_sums(n_regimes: int) -> np.ndarray:
    """Turns the base regime and the high and low differences into regimes from low to high."""
    if n_regimes == 2:
        return np.array([[1.0, 0], [1, 1]])
    return np.array([[1.0, 0, 1], [1, 0, 0], [1, 1, 0]])


def weights_of(high: np.ndarray, low: np.ndarray, n_regimes: int) -> np.ndarray:
    """Regimes on the second axis. Unequal slopes can take the middle one's below zero."""
    if n_regimes == 2:
        return np.stack([1 - high, high], axis=1)
    weights = np.stack([low, np.maximum(1 - low - high, 0.0), high], axis=1)
    return weights / weights.sum(axis=1, keepdims=True)


def label_keys(sample: Sample) -> np.ndarray:
    """Increasing integers that identify the periods in any sample of the same series."""
    labels = sample.labels
    return labels.to_numpy() if labels.dtype.kind in "iu" else labels.asi8
