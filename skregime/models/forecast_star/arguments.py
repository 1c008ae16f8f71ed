"""The constructor's arguments as specifications: which models to try, and how to fit them."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from skregime._checks import as_list, check_integer, is_word, listing
from skregime._types import Columns, Dates, Orders
from skregime.data.dates import as_periods, span
from skregime.data.sample import Sample
from skregime.models.forecast_star.specification import ForecastSpecification
from skregime.regression.design import lag_labels
from skregime.regression.likelihood import Assumptions

# window="auto" tries every length up to this, or up to a quarter of a short sample.
_LONGEST_WINDOW = 12


@dataclass(frozen=True)
class EstimationSettings:
    """How to estimate."""

    variance_break: bool
    likelihood: bool  # Maximum likelihood, and not weighted least squares.
    share: float  # The least share of a regime.
    max_smoothness: float
    n_starts: int
    fixed: dict[str, float] = field(default_factory=dict)
    #: One search from random starts, as for the many refits of a bootstrap.
    quick: bool = False
    #: The errors and the shrinkage. A break is the family's own, so here it counts as constant.
    assumptions: Assumptions = field(default_factory=Assumptions)


@dataclass(frozen=True)
class ModelChoice:
    """The arguments that shape the model, before a sample gives their columns positions."""

    n_regimes: int
    lags: Orders
    intercept: bool
    forecast: Hashable
    regressors: Columns
    threshold: str
    window: Orders
    outliers: Dates

    @property
    def chooses_window(self) -> bool:
        return is_word(self.window, "auto")

    def candidates(self, sample: Sample) -> list[ForecastSpecification]:
        """One specification for each window to be tried."""
        lags = self._lags(len(sample))
        forecast = None
        if not is_word(self.forecast, "endogenous"):
            forecast = sample.column(self.forecast, "forecast")
        columns = sample.regressors(self.regressors)
        _check_observed(sample, columns if forecast is None else [*columns, forecast])

        names = [str(sample.x_names[column]) for column in columns]
        labels = lag_labels(lags, names, self.intercept)
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            raise ValueError(
                f"More than one regressor is called {listing(repeated)}. Rename that column of X, "
                "or list it once."
            )
        return [
            ForecastSpecification(
                n_regimes=self.n_regimes,
                lags=lags,
                intercept=self.intercept,
                columns=columns,
                labels=labels,
                forecast=forecast,
                window=window,
                scaled=self.threshold == "scaled",
            )
            for window in self._windows(len(sample))
        ]

    def _lags(self, n: int) -> list[int]:
        lags = whole_numbers("lags", self.lags)
        if lags[-1] >= n:
            raise ValueError(
                f"lags={self.lags!r} needs more than {lags[-1]} observations, and there are "
                f"{n}. Use fewer lags."
            )
        if pd.api.types.is_list_like(self.lags):
            return lags
        return list(range(1, lags[0] + 1))

    def _windows(self, n: int) -> list[int]:
        if self.threshold == "constant":
            return [0]
        if self.chooses_window:
            longest = max(min(_LONGEST_WINDOW, n // 4), 1)
            return list(range(1, longest + 1))
        windows = whole_numbers("window", self.window)
        if windows[-1] >= n:
            raise ValueError(
                f"window={windows[-1]} needs at least {windows[-1] + 1} observations, and there "
                f"are {n}. Use a shorter window."
            )
        return windows


def _check_observed(sample: Sample, columns: list[int]) -> None:
    for column in columns:
        if np.isnan(sample.X[:, column]).all():
            raise ValueError(
                f"The column {sample.x_names[column]!r} of X is missing throughout the sample. "
                "Check its dates, or leave it out."
            )


def outlier_positions(outliers: Dates, sample: Sample) -> np.ndarray:
    """Where the dates fall in the sample. A cut of the data may lack some of them."""
    positions = []
    for date in as_list(outliers):
        first, stop = span(sample.labels, date, "outliers")
        if stop != first + 1:
            dates = as_periods(sample.labels)
            fault = "is outside the sample" if stop == first else "covers several periods"
            raise ValueError(
                f"outliers holds {date!r}, which {fault}. Give single periods from {dates[0]} to "
                f"{dates[-1]}."
            )
        if 0 <= first - sample.offset < len(sample):
            positions.append(first - sample.offset)
    return np.unique(np.array(positions, dtype=np.int64))


def whole_numbers(name: str, value: Orders) -> list[int]:
    """The distinct entries of the argument ``name``, in increasing order."""
    entries = as_list(value)
    if not entries:
        raise ValueError(f"{name}={value!r} is empty. Give at least one whole number.")
    return sorted({check_integer(name, entry) for entry in entries})
