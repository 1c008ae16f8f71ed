"""Polars, Arrow, masked arrays, panels and wide frames: getting each series out by its name."""

from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import listing
from skregime._doubts import Doubt, warn
from skregime._types import Labelled

_INDEX = "__index__"  # How sktime marks the index among a polars frame's columns.
#: sktime's name for polars data of each kind.
POLARS_TYPES = {
    "Series": "pl.DataFrame",
    "Panel": "polars_panel",
    "Hierarchical": "polars_hierarchical",
}


def is_single(data: Any) -> bool:
    """Whether ``data`` is one pandas time series, as opposed to an array or a panel."""
    return isinstance(data, pd.Series | pd.DataFrame) and data.index.nlevels == 1


def is_panel(data: Any) -> bool:
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.index.nlevels > 1
    if isinstance(data, list):
        return bool(data) and isinstance(data[0], pd.DataFrame)
    return getattr(data, "ndim", 0) > 2


def is_polars(data: Any) -> bool:
    return type(data).__module__.startswith("polars.")


def converted(data: Any) -> Any:
    """Any container as NumPy, or as pandas with NumPy's types. What is masked or null is NaN.

    Only a polars frame without dates stays as it is, because it has no labels for its rows.
    """
    if isinstance(data, pd.Series | pd.DataFrame):
        return _with_plain_index(_with_plain_columns(data))
    if isinstance(data, pd.Index):
        return _plain_index(data)
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(np.float64) if data.dtype.kind in "biu" else data, np.nan)
    if isinstance(data, pd.api.extensions.ExtensionArray):
        return _plain_column(pd.Series(data)).to_numpy()
    if isinstance(data, list) and data and hasattr(data[0], "__len__"):
        return [converted(one) for one in data]
    if type(data).__module__.startswith("pyarrow."):
        return _from_arrow(data)
    return _from_polars(data) if is_polars(data) else data


def to_pandas(data: Any) -> Any:
    """As ``converted``, but a polars frame without dates has its rows counted."""
    data = converted(data)
    if not is_polars(data):
        return data
    return pd.DataFrame({column.name: _pandas_column(column) for column in data})


def _plain_index(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        return index.set_levels([_plain_index(level) for level in index.levels])
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind == "M":
        return pd.DatetimeIndex(index.array.__arrow_array__().to_pandas(), name=index.name)
    if _is_nullable_number(index.dtype):
        return pd.Index(_plain_column(index.to_series()), name=index.name)
    return index


def _with_plain_index(data: Labelled) -> Labelled:
    index = _plain_index(data.index)
    return data if index is data.index else data.set_axis(index)


def _is_nullable_number(dtype: Any) -> bool:
    """Whether it is one of Arrow's types for numbers, or one of pandas' own with a mask."""
    return dtype.kind in "biuf" and hasattr(dtype, "numpy_dtype")


def _plain_column(column: pd.Series) -> pd.Series:
    if not _is_nullable_number(column.dtype):
        return column
    if column.hasnans:
        values = column.to_numpy(np.float64, na_value=np.nan)
    else:
        values = column.to_numpy(column.dtype.numpy_dtype)
    return pd.Series(values, column.index, name=column.name)


def _with_plain_columns(data: Labelled) -> Labelled:
    if data.ndim == 1:
        return _plain_column(data)
    if not any(map(_is_nullable_number, data.dtypes)):
        return data
    columns = {
        number: _plain_column(column).array for number, (_, column) in enumerate(data.items())
    }
    return pd.DataFrame(columns, data.index).set_axis(data.columns, axis=1)


def _from_arrow(data: Any) -> Any:
    """An array of pyarrow's as NumPy, and a table as pandas, with its one column of dates."""
    data = data.to_pandas(date_as_object=False)
    if data.ndim == 1:
        return data.to_numpy()
    dates = [name for name, column in data.items() if column.dtype.kind == "M"]
    return converted(data.set_index(dates) if len(dates) == 1 else data)


def _from_polars(data: Any) -> Any:
    """The dates are the columns that sktime marks as the index, or else the one column of dates."""
    data = data.collect() if hasattr(data, "collect") else data
    data = data.to_frame() if hasattr(data, "to_frame") else data
    keys = [name for name in data.columns if name.startswith(_INDEX)]
    dates = [name for name, kind in data.schema.items() if kind.is_temporal()]
    if not keys and len(dates) != 1:
        return data
    frame = pd.DataFrame({column.name: _pandas_column(column) for column in data})
    frame = frame.set_index(keys or dates)
    return frame.rename_axis([name.removeprefix(_INDEX) for name in frame.index.names])


def one_series(data: Any) -> Any:
    """As ``to_pandas``, with a frame of one column as a Series: polars has no other with dates."""
    data = to_pandas(data)
    return data.iloc[:, 0] if isinstance(data, pd.DataFrame) and data.shape[1] == 1 else data


def _pandas_column(column: Any) -> pd.Series:
    values = pd.Series(column.to_numpy())
    zone = getattr(column.dtype, "time_zone", None)
    return values if zone is None else values.dt.tz_localize("UTC").dt.tz_convert(zone)


def match_columns(new: pd.DataFrame, old: pd.Index, name: str) -> pd.DataFrame:
    """``new`` with the fitted columns ``old``, in their order."""
    if old.identical(new.columns):
        return new
    if old.isin(new.columns).all():
        warn_of_extra(new.columns, old, name)
        return new[old]
    unnamed = list(new.columns) == list(range(new.shape[1]))
    if new.shape[1] == len(old) and (unnamed or (name == "y" and new.shape[1] == 1)):
        return new.set_axis(old, axis=1)
    raise ValueError(
        f"{name} lacks the columns {listing(old[~old.isin(new.columns)])}, with which the model "
        "was fitted. Pass the same columns."
    )


def warn_of_extra(new: pd.Index, old: pd.Index, name: str) -> None:
    if len(extra := new[~new.isin(old)]):
        message = f"The model was fitted without the columns {listing(extra)} of {name}"
        warn(Doubt("data", f"{message}, and ignores them. To use them, call fit with them."))


def members_of(panel: Any) -> pd.Index | None:
    """The names of a pandas panel's series, in their order; ``None`` for other data."""
    if not isinstance(panel, pd.Series | pd.DataFrame) or panel.index.nlevels == 1:
        return None
    return panel.index.droplevel(-1).unique()


def with_levels(panel: Any, names: Any) -> Any:
    """A hierarchy whose outer levels have these ``names`` in another order, in this one."""
    own = list(panel.index.names[:-1]) if members_of(panel) is not None else []
    if len(own) < 2 or None in own or set(own) != set(names):
        return panel
    return panel.reorder_levels([*names, len(own)])


def by_member(data: Any) -> dict[Any, Any] | None:
    """The series of an sktime panel or hierarchy; ``None`` for anything else."""
    if members_of(data) is not None:
        levels = list(range(data.index.nlevels - 1))
        groups = data.groupby(
            level=levels if len(levels) > 1 else 0, sort=False, dropna=False, observed=True
        )
        return {key: part.droplevel(levels) for key, part in groups}
    if isinstance(data, list) and data and isinstance(data[0], pd.DataFrame | pd.Series):
        return dict(enumerate(data))
    if getattr(data, "ndim", 0) == 3:
        return {number: pd.DataFrame(one.T) for number, one in enumerate(data)}
    return None


def in_order(panel: Any, members: pd.Index | None, name: str, *, spare: bool = False) -> Any:
    """A pandas panel with these ``members``, each in time order. sktime pairs them by position.

    Further series are dropped if they are ``spare``, and otherwise refused.
    """
    panel = with_levels(panel, () if members is None else members.names)
    if (own := members_of(panel)) is None or members is None:
        return panel
    if own.nlevels != members.nlevels:
        raise ValueError(
            f"The index of {name} has {own.nlevels + 1} levels where {members.nlevels + 1} are "
            "needed. Give y and X, here and in fit, the same levels."
        )
    if len(absent := members[~members.isin(own)]):
        raise ValueError(
            f"{name} lacks the series {listing(absent)}. Give every series, with NaN for one "
            "that has no new value."
        )
    if not spare and len(unknown := own[~own.isin(members)]):
        raise ValueError(
            f"The model was fitted without the series {listing(unknown)}. Call fit with them."
        )
    keys = pd.DataFrame(
        {
            "member": members.get_indexer(panel.index.droplevel(-1)),
            "date": panel.index.get_level_values(-1),
        }
    )
    rows = keys[keys["member"] >= 0].sort_values(["member", "date"], kind="stable").index
    if rows.equals(keys.index):
        return panel
    panel = panel.iloc[rows]
    return panel.set_axis(panel.index.remove_unused_levels())
