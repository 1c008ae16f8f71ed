"""From a sample to the rows of the regression: regressors, forecast and recent mean."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skregime.data.sample import Sample
from skregime.models.forecast_star.specification import ForecastSpecification


@dataclass(frozen=True)
class Design:
    """The periods that have a prediction. Across a gap the last regime stays in force."""

    rows: np.ndarray  # Their positions in the sample.
    x: np.ndarray
    y: np.ndarray  # NaN where it is missing.
    recent: np.ndarray  # The mean over the window, or zero.
    offset: np.ndarray  # The exogenous forecast, or zero, less ``recent``.
    counted: np.ndarray  # Observed and not excluded.
    outliers: np.ndarray  # Counted, and fitted exactly by a dummy.

    @property
    def fitted(self) -> np.ndarray:
        """The rows that determine the coefficients."""
        return self.counted & ~self.outliers


def make_design(
    specification: ForecastSpecification, sample: Sample, outliers: np.ndarray | list[int]
) -> Design:
    """``outliers`` are positions in the sample; those that are not counted get no dummy."""
    y = sample.y[:, 0]
    n = len(sample)
    window = specification.window
    x = specification.regressors(y, sample.X)
    recent = np.full(n, np.nan if window else 0.0)
    if 0 < window < n:
        recent[window:] = sliding_window_view(y[:-1], window).mean(axis=1)
    offset = specification.outside_forecast(sample.X) - recent
    rows = np.flatnonzero(np.isfinite(x.sum(axis=1) + offset))
    counted = sample.use[rows] & np.isfinite(y[rows])
    dummies = counted & np.isin(rows, outliers) if len(outliers) else np.zeros_like(counted)
    return Design(rows, x[rows], y[rows], recent[rows], offset[rows], counted, dummies)
