"""A forecaster's ``score``: its forecasts, paired with their outcomes by series and date."""

from typing import Any

import numpy as np
import pandas as pd

from skregime.data.containers import by_member, is_polars, is_single, match_columns, with_levels
from skregime.data.dates import conform, position_of, sorted_index
from skregime.data.door import as_pandas, clean
from skregime.data.updates import following


def by_series(y: Any, members: pd.Index | None, *, labelled: bool) -> list[Any]:
    """The outcomes of each of a panel's ``members``, or ``None``; without members, of the series.

    Unless they are ``labelled`` they come as arrays, whose rows are placed by their position.
    """
    parts = by_member(with_levels(y, () if members is None else members.names))
    if (parts is None) != (members is None):
        held = "data that is not a panel" if members is None else "a panel"
        raise TypeError(f"The model was fitted to {held}. Give y in the same form.")
    if parts is None or members is None:
        series = [y]
    else:
        series = [parts.get(key) for key in (members if hasattr(y, "loc") else range(len(members)))]
    if labelled and not isinstance(y, np.ndarray):
        return series
    return [one.to_numpy() if is_single(one) else one for one in series]


def _dated(y: Any, history: pd.DataFrame) -> pd.DataFrame:
    y = sorted_index(y, "y") if is_single(y) else following(y, history, "y")
    frame = conform(clean(pd.DataFrame(y), "y"), history.index, "y")
    return match_columns(frame, history.columns, "y")


def steps_to(y: Any, history: pd.DataFrame) -> np.ndarray:
    """How many periods after ``history`` each row of outcomes lies."""
    return position_of(history.index, _dated(y, history).index, "y") - (len(history) - 1)


def aligned(y: Any, forecasts: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """The outcomes ``y`` at the dates of ``forecasts``; NaN where there is none."""
    if y is None:
        return forecasts * np.nan
    if not is_single(y) and len(y) == len(forecasts):
        columns = None if is_polars(y) else history.columns
        y = as_pandas(y, "y", columns=columns).set_axis(forecasts.index)
    return _dated(y, history).reindex(forecasts.index)


def percentage_error(outcomes: pd.DataFrame, forecasts: pd.DataFrame) -> float:
    """sktime's mean absolute percentage error, over the outcomes that have a forecast."""
    from sktime.performance_metrics.forecasting import mean_absolute_percentage_error

    actual = outcomes.to_numpy()
    predicted = forecasts.to_numpy()
    known = ~np.isnan(actual) & ~np.isnan(predicted)
    if not known.any():
        raise ValueError(
            f"y has no value at the forecast dates, {forecasts.index[0]} to {forecasts.index[-1]}, "
            "that the model can predict. Give the outcomes of those dates, or another fh."
        )
    if known.all():  # By column, which gives sktime's own figure to the last bit.
        return mean_absolute_percentage_error(outcomes, forecasts)
    return mean_absolute_percentage_error(actual[known], predicted[known])
