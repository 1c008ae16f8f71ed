"""What is wrong with a sample: fatally, for a fit or a forecast, or only doubtfully."""

import numpy as np
import pandas as pd

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.data.dates import as_periods
from skregime.data.sample import Sample
from skregime.dynamics import Simulator
from skregime.dynamics.mixture import Mixture
from skregime.errors.outliers import GLARING, outlying

# Outliers this many periods apart belong to different episodes.
_PAUSE = 24


def check_variation(sample: Sample) -> None:
    """Refuse a series from which nothing can be estimated."""
    for name, values in zip(sample.y_names, sample.y[sample.use].T, strict=True):
        what = "The series" if len(sample.y_names) == 1 else f"The series {name!r}"
        low = np.fmin.reduce(values, initial=np.nan)
        high = np.fmax.reduce(values, initial=np.nan)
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


def idle_exclusions(sample: Sample) -> list[Doubt]:
    """A doubt if ``exclude`` names dates that the sample lacks."""
    if not sample.idle:
        return []
    return [Doubt("data", f"exclude holds {sample.idle}, outside the sample.")]


def data_doubts(residuals: np.ndarray, sample: Sample, errors: str | None) -> list[Doubt]:
    """Name the periods whose residuals ``(n, k)`` can distort a fit with the given ``errors``."""
    outliers = outlying(np.where(sample.use[:, None], residuals, np.nan), GLARING)
    return outlier_doubts(outliers, sample, errors)


def outlier_doubts(outliers: np.ndarray, sample: Sample, errors: str | None) -> list[Doubt]:
    """``errors`` is the estimator's argument, or ``None`` if no other value of it would help."""
    positions = np.flatnonzero(outliers)
    if not len(positions):
        return []
    found = (
        f"Outliers at {sample.dates(positions)} are more than {GLARING:.0f} standard deviations "
        "from their predictions"
    )
    if errors == "student":
        note = Doubt("outlier", f"{found}. Student's t gives them little weight.", quiet=True)
        return [note, *recent_outlier_doubts(outliers, sample)]
    episodes = np.split(positions, 1 + np.flatnonzero(np.diff(positions) >= _PAUSE))
    dates = as_periods(sample.labels)[sample.offset :]
    example = [tuple(dates[one[[0, -1]]].astype(str)) for one in episodes[-4:]]
    automatic = 'errors="auto", or ' if errors == "gaussian" else ""
    remedy = f"Consider {automatic}exclude={example}, widened to the whole episode."
    return [Doubt("outlier", f"{found} and can distort the fit. {remedy}")]


def recent_outlier_doubts(outliers: np.ndarray, sample: Sample) -> list[Doubt]:
    """What follows an outlier is unknown, but a model goes on from it as from any value."""
    year = min(max(sample.periods_per_year or 0, 4), 12)
    recent = np.flatnonzero(outliers[-year:]) + max(len(sample) - year, 0)
    if not len(recent):
        return []
    message = (
        f"Forecasts start from the outliers at {sample.dates(recent)}, and their intervals may be "
        "far too narrow."
    )
    return [Doubt("outlier", message)]
