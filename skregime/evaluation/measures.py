"""Measures of accuracy: a value for each forecast, then an average over origins."""

import numpy as np

from skregime._doubts import recorded_warnings
from skregime.evaluation.runners import FIELDS

MEASURES = {
    "me": "Mean error",
    "mae": "Mean absolute error",
    "msfe": "Mean squared forecast error",
    "rmsfe": "Root mean squared forecast error",
    "smape": "Symmetric mean absolute percentage error",
    "mrae": "Median relative absolute error",
    "relative_msfe": "MSFE relative to the benchmark",
    "coverage": "Interval coverage",
    "crps": "Continuous ranked probability score",
    "log_score": "Negative log predictive density",
    "count": "Number of forecasts",
}
#: The measures of the density, and the field of each in a model's scores.
OF_DENSITY = {"coverage": "covered", "crps": "crps", "log_score": "log_score"}
#: The losses that tests compare, and the measure that each one is the summand of.
LOSSES = {"squared": "msfe", "absolute": "mae", "crps": "crps", "log_score": "log_score"}


def where_known(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """``values``, and NaN wherever ``others`` are not finite."""
    return np.where(np.isfinite(others), values, np.nan)


def pointwise(
    measure: str, scores: np.ndarray, actual: np.ndarray, benchmark: np.ndarray
) -> np.ndarray:
    """Each forecast's part in ``measure``. ``benchmark`` holds that model's forecasts."""
    errors = actual - scores[0]
    if measure in OF_DENSITY:
        return where_known(scores[FIELDS.index(OF_DENSITY[measure])], errors)
    if measure in ("me", "count"):
        return errors
    if measure == "mae":
        return np.abs(errors)
    if measure not in ("smape", "mrae"):
        return errors**2
    base = (
        (np.abs(actual) + np.abs(scores[0])) / 200
        if measure == "smape"
        else np.abs(actual - benchmark)
    )
    with np.errstate(all="ignore"):
        ratio = np.abs(errors) / base
    # Two exact forecasts are equally good.
    return np.where((errors == 0) & (base == 0), float(measure == "mrae"), ratio)


def average(measure: str, values: np.ndarray) -> np.ndarray:
    """Reduce the first axis of ``pointwise`` values, leaving out NaN."""
    count = (~np.isnan(values)).sum(axis=0)
    if measure == "count":
        return count
    if measure == "mrae":
        with recorded_warnings():
            return np.nanmedian(values, axis=0)
    mean = np.nansum(values, axis=0) / np.where(count, count, np.nan)
    return np.sqrt(mean) if measure == "rmsfe" else mean
