"""The rows that gross outliers keep out of a system's estimates under Student's errors."""

import numpy as np

from skregime.data.sample import Sample
from skregime.errors.outliers import GLARING, GROSS
from skregime.models.threshold.vector.specification import VectorMethod, VectorSpecification
from skregime.regression.outliers import (
    after_no_outlier,
    error_sizes,
    without_leverage_points,
)

# Least squares does without an outlier and so many later periods, in which it can set a regime,
_AFTERMATH = 4
# unless that would cost this share of the sample.
_MOST_LEFT_OUT = 0.2


def _error_sizes(spec: VectorSpecification, sample: Sample) -> np.ndarray:
    X, y = spec.design(sample.masked())
    return error_sizes(y, X, y, spec.reach)


def ordinary_periods(spec: VectorSpecification, sample: Sample, method: VectorMethod) -> np.ndarray:
    """Those that least squares may use: to choose lags, regimes or a vector, and in tests."""
    if not method.errors.student:
        return sample.use
    gross = _error_sizes(spec, sample) > GROSS
    touched = np.convolve(gross, np.ones(_AFTERMATH + 1))[: len(sample)] > 0
    return sample.use & ~touched if touched.mean() < _MOST_LEFT_OUT else sample.use


def echoes(spec: VectorSpecification, sample: Sample, periods: np.ndarray) -> np.ndarray:
    """Those of ``periods`` in which an outlier returns as a lag, where heavy tails do not help."""
    needed = 2 * spec.n_regimes * (len(spec.labels) + len(spec.series))
    sizes = _error_sizes(spec, sample)
    counted = after_no_outlier(sizes, spec.reach, periods, needed)
    # An outlier that the dynamics carry on as usual does no harm.
    after_glaring = ~after_no_outlier(sizes * GROSS / GLARING, spec.longest, periods, 0)
    if not (after_glaring & (sizes[periods] >= GROSS / 2)).any():
        counted[:] = True
    X, y = spec.design(sample)
    regressors = X[periods, int(spec.intercept) : X.shape[1] - spec.corrected]
    counted = without_leverage_points(counted, regressors, y[periods], needed, len(spec.regressors))
    return periods[~counted]
