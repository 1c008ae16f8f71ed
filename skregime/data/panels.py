"""A panel or a wide frame, cut into series that each go through the door."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skregime.data.containers import (
    by_member,
    converted,
    members_of,
    to_pandas,
    with_levels,
)
from skregime.data.dates import (
    regular,
    sorted_index,
)
from skregime.data.door import between_first_and_last, check_unique_columns, clean_regressors


class SeriesData(NamedTuple):
    """One series or system with its regressors, before ``clean_data``."""

    y: Any
    X: Any


def split_panel(y: Any, X: Any, *, by_column: bool) -> SeriesData | dict[Any, SeriesData]:
    """The series of a panel by their names, or the data itself if it is no panel.

    With ``by_column``, each column of a frame counts as a series. None is cleaned yet, so that a
    fault in one need not stop the others.
    """
    y = to_pandas(y)
    X = converted(X)
    if members_of(y) is not None:
        X = with_levels(X, y.index.names[:-1])
    members = by_member(y)
    regressors = by_member(X)

    def regressors_of(key: Any) -> Any:
        return X if regressors is None else regressors.get(key, pd.DataFrame())

    if members is None:
        if not (by_column and np.ndim(y) == 2 and np.shape(y)[1] > 1):
            if regressors is not None:
                raise ValueError("X is a panel and y is not. Give X the same kind of index as y.")
            return SeriesData(y, X)
        if regressors is None:
            return _split_columns(pd.DataFrame(y), X)
        columns = _split_columns(pd.DataFrame(y), None)
        return {name: SeriesData(one.y, regressors_of(name)) for name, one in columns.items()}

    panel = {}
    for key, member in members.items():
        if by_column and member.ndim == 2 and member.shape[1] != 1:
            levels = key if isinstance(key, tuple) else (key,)
            for name, one in _split_columns(member, regressors_of(key)).items():
                panel[(*levels, name)] = one
        else:
            panel[key] = SeriesData(member, regressors_of(key))
    return panel


def _split_columns(frame: pd.DataFrame, X: Any) -> dict[Any, SeriesData]:
    """Each column without the empty periods before it starts and after it ends."""
    check_unique_columns(frame, "y")
    if X is not None and not isinstance(X, pd.Series | pd.DataFrame):
        # Its rows are those of the whole frame, so they get their dates before any column is cut.
        calendar = regular(sorted_index(frame, "y"), "y").index
        X = clean_regressors(X, frame.index, calendar)
    with suppress(TypeError, ValueError):  # Each series reports a bad index as its own failure.
        frame = sorted_index(frame, "y")
    return {
        name: SeriesData(between_first_and_last(column, column.notna()), X)
        for name, column in frame.items()
    }
