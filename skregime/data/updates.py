"""New and revised rows, placed beside the history that a model has."""

from typing import Any

import numpy as np
import pandas as pd

from skregime._types import Dates
from skregime.data.containers import (
    is_polars,
    is_single,
    match_columns,
)
from skregime.data.dates import (
    extend,
    position_of,
    run_of,
    without_frequency,
)
from skregime.data.door import as_pandas, clean_data, fitted_columns, make_sample
from skregime.data.sample import Sample

# Rows that went through single precision still count as a repeat of the history.
_REPEAT_TOLERANCE = 1e-6
# Rows repeat a history if more than this share of them agree; the others may have been revised.
_REPEAT_SHARE = 0.8


def repeats(rows: Any, history: np.ndarray) -> bool:
    """Whether ``rows`` without dates begin with all of ``history``, and so are not new."""
    rows = np.asarray(rows)
    if rows.ndim == 0 or len(rows) < len(history) or rows[:1].size != history[:1].size:
        return False
    start = pd.DataFrame(rows[: len(history)]).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    same = np.isclose(start, history, rtol=_REPEAT_TOLERANCE, atol=0, equal_nan=True).all(axis=1)
    # The rows of a dummy can agree by chance, so those in which it changes must agree too.
    moves = np.append(True, (np.diff(history, axis=0) != 0).any(axis=1))
    return bool(same.mean() > _REPEAT_SHARE and same[moves].mean() > _REPEAT_SHARE)


def following(rows: Any, history: pd.DataFrame, name: str) -> Any:
    """Give dates to ``rows``. They continue ``history``, unless they begin by repeating it."""
    if is_polars(rows):
        rows = match_columns(as_pandas(rows, name), history.columns, name).to_numpy()
    first = 0 if repeats(rows, history.to_numpy()) else len(history)
    return as_pandas(rows, name, extend(history.index, np.array([first])), history.columns)


def clean_update(
    y: Any, X: Any, history: pd.DataFrame, known: pd.DataFrame | None
) -> tuple[Any, pd.DataFrame | None]:
    """``clean_data`` for a model with this ``history`` and ``known`` regressors."""
    calendar = history.index
    if not is_single(y):
        y = following(y, history, "y")
    if X is None:
        return clean_data(y, None, calendar)
    if known is None:
        raise ValueError("The model was fitted without X. Leave X out, or call fit with it.")
    if not is_single(X):
        X = _placed_regressors(X, len(y), calendar, known)
    dated = is_single(X)
    y, X = clean_data(y, X, calendar)
    if dated:
        return y, fitted_columns(X, known.columns)
    return y, X.set_axis(known.columns, axis=1)


def _placed_regressors(
    X: Any, n_new: int, calendar: pd.Index, known: pd.DataFrame
) -> pd.DataFrame | np.ndarray:
    """An update's ``X`` that has no dates, with the fitted columns.

    It gets the dates of the ``calendar`` if it begins by repeating the ``known`` rows. Otherwise it
    comes back as an array, which starts with the ``n_new`` new observations.
    """
    rows = pd.DataFrame(as_pandas(X, "X", calendar, known.columns))
    rows = fitted_columns(rows, known.columns)
    if len(rows) > n_new:
        if repeats(rows, known.reindex(calendar).to_numpy()):
            return rows
        if len(rows) in (len(calendar) + n_new, len(known)):
            raise ValueError(
                f"X has {len(rows)} rows without dates, which could start with the first "
                "observation or with the new ones. Give a row for each row of y, or a date index."
            )
    return rows.to_numpy()


def merged(new: pd.DataFrame | None, old: pd.DataFrame | None) -> pd.DataFrame | None:
    """The rows of both. The values of ``new``, unless missing, prevail."""
    if new is None:
        return old
    if old is None:
        return new
    index = old.index.union(without_frequency(new).index)
    new = new.reindex(index)
    old = old.reindex(index)
    if not new.columns.equals(old.columns):
        return new.where(new.notna(), old)
    values = new.to_numpy()
    return pd.DataFrame(np.where(np.isnan(values), old.to_numpy(), values), index, new.columns)


def ending_at(
    y: pd.DataFrame, X: pd.DataFrame | None, calendar: pd.Index, last: pd.Index, exclude: Dates
) -> tuple[Sample, pd.DataFrame | None]:
    """The sample of clean data up to the date ``last``, and any rows of ``y`` after it."""
    positions = position_of(calendar, y.index, "y")
    end = int(position_of(calendar, last, "y")[0])
    index = run_of(calendar, min(positions[0], end), end, y.shape[1])
    sample = make_sample(y.reindex(index), X, exclude)
    later = y[positions > end]
    return sample, later if len(later) else None
