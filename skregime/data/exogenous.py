"""Which rows of the ``X`` that a forecast is given belong to which periods."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skregime._doubts import Doubt, warn
from skregime.data.containers import is_single
from skregime.data.dates import conform
from skregime.data.decimals import restored
from skregime.data.door import as_pandas, clean, fitted_columns
from skregime.data.sample import Sample
from skregime.data.updates import repeats


def placed(sample: Sample, X: Any, steps: np.ndarray) -> pd.DataFrame | None:
    """``X`` with the sample's columns and kind of dates, for forecasts these ``steps`` ahead."""
    if X is None:
        return None
    if sample.exogenous is None:
        message = "The model was fitted without X, and ignores it. To use X, call fit with it."
        warn(Doubt("data", message))
        return None
    frame = clean(pd.DataFrame(as_pandas(X, "X", columns=sample.exogenous.columns)), "X")
    frame = fitted_columns(frame, sample.exogenous.columns)
    if is_single(X):
        return conform(frame, sample.labels, "X")
    return frame.set_axis(sample.labels_at(_positions(sample, frame.to_numpy(), steps)))


def _positions(sample: Sample, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Rows without dates follow the sample, unless they begin with its own rows."""
    n = len(sample)
    count = len(rows)
    horizon = int(steps.max())
    if (count > horizon and repeats(rows, sample.X)) or (horizon < 1 and count == n):
        return np.arange(count)
    if count == len(steps):
        return n - 1 + steps
    given = 0 if sample.exogenous is None else len(sample.exogenous)
    if steps.min() < 1 or (count > horizon and count in (n + horizon, given)):
        raise ValueError(
            f"X has {count} rows without dates, which could start at the first observation or "
            "after the last. Give one row for each period of fh, or give X a date index."
        )
    return n + np.arange(count)


def past_regressors(sample: Sample, X: pd.DataFrame | None) -> Sample:
    """``sample`` with the values that a ``placed`` X gives for its periods."""
    if X is None or X.index[0] > sample.labels[-1]:
        return sample
    rows = X.reindex(sample.index).to_numpy()
    rows = restored(np.where(np.isnan(rows), sample.X, rows))
    kept = np.isclose(rows, sample.X, rtol=1e-6, atol=0, equal_nan=True)
    if kept.all():
        return sample
    return replace(sample, X=np.ascontiguousarray(np.where(kept, sample.X, rows)))


def future_regressors(sample: Sample, horizon: int, X: pd.DataFrame | None) -> np.ndarray:
    """The rows of a ``placed`` X, or else of the sample's own, that follow it; NaN if unknown."""
    if (rows := sample.exogenous if X is None else X) is None:
        return np.empty((horizon, 0))
    if (other := past_regressors(sample, X)) is not sample:
        changed = np.flatnonzero(((other.X != sample.X) & ~np.isnan(other.X)).any(axis=1))
        message = (
            f"X differs from the fitted one at {sample.dates(changed)}. Forecasts after the "
            "sample use only its later rows; call update to revise the earlier ones."
        )
        warn(Doubt("data", message))
    ahead = rows.reindex(sample.labels_at(len(sample) + np.arange(horizon))).to_numpy()
    return np.array(restored(np.vstack([sample.X, ahead]))[len(sample) :], order="C")
