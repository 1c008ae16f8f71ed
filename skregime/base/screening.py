"""What is wrong with a sample: fatally, for a fit or a forecast, or only doubtfully."""

import numpy as np
import pandas as pd

from skregime._checks import listing
from skregime._dates import as_periods
from skregime._doubts import Doubt
from skregime.base.sample import Sample
from skregime.dynamics import Simulator
from skregime.dynamics.mixture import Mixture

# Residuals beyond this many robust standard deviations are named as outliers. The largest in US
# unemployment before 2020 is about 9, and that of April 2020 about 60.
_OUTLYING = 12.0


def check_variation(sample: Sample) -> None:
    """Refuse a series from which nothing can be estimated."""
    for name, values in zip(sample.y_names, sample.y[sample.use].T, strict=True):
        what = "The series" if len(sample.y_names) == 1 else f"The series {name!r}"
        low, high = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
        if np.isnan(low):
            raise ValueError(f"{what} has no observations: all are missing or excluded.")
        if high - low <= 1e-14 * abs(high) and np.isfinite(values).sum() > 1:
            raise ValueError(
                f"{what} is constant at {low:g}, so no model can be estimated. Check that you "
                "selected the right column and dates."
            )


def check_future(sample: Sample, X: np.ndarray, needed: np.ndarray) -> None:
    """Refuse to forecast without the entries of the future ``X`` that the model needs."""
    absent = np.isnan(X) & needed
    if absent.any():
        columns = [name for name, gaps in zip(sample.x_names, absent.T, strict=True) if gaps.any()]
        raise ValueError(
            f"The forecast needs future values of X (columns {listing(columns)}), which are "
            f"missing for {sample.dates(len(sample) + np.flatnonzero(absent.any(axis=1)))}. "
            "Pass them as X=, or shorten the horizon."
        )


def undetermined(forecasts: Mixture, sample: Sample, steps: np.ndarray) -> list[Doubt]:
    """Name the forecasts that the data says nothing about, whose variance is infinite."""
    blind = np.isinf(forecasts.spreads).all(axis=-1).any(axis=1)
    if not blind.any():
        return []
    message = (
        f"The forecast for {sample.dates(len(sample) - 1 + steps[blind])} is arbitrary, because it "
        "rests on a season or a trend that has never been observed. Give more data."
    )
    return [Doubt("missing", message)]


def ignored_regressors(simulator: Simulator, sample: Sample) -> list[Doubt]:
    """A doubt if the model has no use for any column of ``X``."""
    if simulator.needs(*sample.X.shape).any():
        return []
    message = f"X is not used by this model (columns {listing(sample.x_names)}). Leave it out"
    return [Doubt("data", f"{message}, or choose a model or an option that uses it.")]


def unused_observations(simulator: Simulator, sample: Sample, new: pd.Index) -> list[Doubt]:
    """Name the ``new`` observations that came without the X that the model needs."""
    used = simulator.needs(*sample.X.shape).any(axis=0)
    lacking = np.flatnonzero(np.isnan(sample.X[:, used]).any(axis=1) & sample.index.isin(new))
    if not len(lacking):
        return []
    note = f"X is missing at {sample.dates(lacking)}, so the model may not use those observations."
    return [Doubt("missing", f"{note} Pass X to update.")]


def data_doubts(residuals: np.ndarray, sample: Sample, errors: str | None) -> list[Doubt]:
    """Name the periods whose residuals ``(n, k)`` can distort a fit, and idle exclusions.

    ``errors`` is the estimator's argument, if it has one.
    """
    outlying = np.zeros(len(sample), dtype=bool)
    for column in np.abs(residuals.T):
        counted = np.isfinite(column) & sample.use
        sizes = column[counted]
        if len(sizes) < 20:
            continue
        largest = sizes.max()
        if np.count_nonzero(sizes > 1.645 / _OUTLYING * largest) > 0.1 * len(sizes) + 2:
            continue  # The quantile below is too large for any outlier, and slow to find.
        # The 90% quantile stays positive on rounded data, where the median can be zero.
        scale = np.quantile(sizes, 0.9) / 1.645
        if scale > 1e-6 * largest:
            outlying |= counted & (column > _OUTLYING * scale)
    doubts = []
    if len(positions := np.flatnonzero(outlying)):
        episodes = np.split(positions, 1 + np.flatnonzero(np.diff(positions) >= 24))
        dates = as_periods(sample.labels)[sample.offset :]
        example = [tuple(dates[one[[0, -1]]].astype(str)) for one in episodes[-4:]]
        remedy = 'errors="student", or ' * (errors == "gaussian")
        effect = (
            f" and can distort the fit. Consider {remedy}exclude={example}, widened to the whole "
            "episode."
            if errors != "student"
            else ". Student's t gives them little weight."
        )
        # What follows an outlier is unknown, but the model goes on from it as from any value.
        recent = len(sample) - positions[-1] <= min(max(sample.periods_per_year or 0, 4), 12)
        if recent and errors == "student":
            effect += " But forecasts start from them, and their intervals may be far too narrow."
        message = (
            f"Outliers at {sample.dates(positions)} are more than {_OUTLYING:.0f} standard "
            f"deviations from their predictions{effect}"
        )
        doubts.append(Doubt("outlier", message, quiet=errors == "student" and not recent))
    if sample.idle:
        doubts.append(Doubt("data", f"exclude holds {sample.idle}, outside the sample."))
    return doubts
