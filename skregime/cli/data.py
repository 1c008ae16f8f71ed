"""From the options that choose the data to the series and its regressors."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import listing
from skregime.cli.options import Reading, Source
from skregime.data.dates import name_dates, span
from skregime.readers.readers import read_series, read_table


@dataclass(frozen=True)
class Data:
    """``X`` keeps the rows after the end of ``y``, which forecasts use."""

    y: pd.DataFrame
    X: pd.DataFrame | None = None
    exclude: list[Any] | None = None
    #: What has become of the columns that are no longer as in the file.
    changed: dict[Any, str] = field(default_factory=dict)
    #: Python that makes the first series ``y``, and any ``X``.
    code: list[str] = field(default_factory=list)

    def describe(self, names: list[Any] | None = None) -> str:
        """The series' names, saying which are no longer as in the file."""
        return ", ".join(
            f"{name} ({self.changed[name]})" if name in self.changed else str(name)
            for name in (self.y.columns if names is None else names)
        )

    def provenance(self, source: Source) -> str:
        """The file, and what was done to its columns, for the head of a report."""
        return " · ".join(filter(None, [source.file.name, self.describe(list(self.changed))]))


@contextmanager
def optional_packages() -> Iterator[None]:
    """A reader's message about one that is missing has the remedy, so it needs no traceback."""
    try:
        yield
    except ImportError as error:
        raise ValueError(str(error)) from None


def load(source: Source) -> Data:
    """Read the file once, and cut it to the columns and dates that were asked for."""
    exclude = excluded(source)
    with optional_packages():
        table, count, call = _read(source)
    changed, steps = _transform(table, count, source)
    y = table.iloc[:, :count]
    first, stop = _rows(y.index, source)
    present = first + np.flatnonzero(y.iloc[first:stop].notna().any(axis=1))
    if not len(present):
        dates = table.index.astype(str)
        raise ValueError(
            f"No observation is left. The file runs from {dates[0]} to {dates[-1]}; "
            "check --from and --to."
        )
    X = table.iloc[:, count:] if source.exog else None
    y = y.iloc[present[0] : present[-1] + 1]
    code = [f"data = {call}", *steps]
    if y.shape == table.shape and call.startswith("sr.read_series") and not steps:
        return Data(y, X, exclude, changed, [f"y = {call.rpartition('.to_frame(')[0]}"])
    code.append(f"y = data.iloc[{present[0]}:{present[-1] + 1}, 0]")
    return Data(
        y, X, exclude, changed, code + ([f"X = data.iloc[:, {count}:]"] if X is not None else [])
    )


def _transform(table: pd.DataFrame, count: int, source: Source) -> tuple[dict[Any, str], list[str]]:
    """Change the table as asked; what became of which column, and the Python that does so."""
    grown = list(dict.fromkeys(find_column(one, table, "--growth") for one in source.growth or []))
    changed = dict.fromkeys(grown, "100 times its log change")
    code = []
    for name in grown:
        table[name] = 100 * _logarithm(table[name], "--growth", source).diff()
        code.append(f"data[{name!r}] = 100 * np.log(data[{name!r}]).diff()")
    for name in table.columns[: count * (source.log or source.diff)]:
        values = table[name]
        text = f"data[{name!r}]"
        words = [changed[name]] if name in grown else []
        if source.log:
            values = _logarithm(values, "--log", source)
            text = f"np.log({text})"
        if source.diff:
            values = values.diff()
            text = f"{text}.diff()"
        words.append(
            {1: "its logarithm", 2: "its change", 3: "its log change"}[source.log + 2 * source.diff]
        )
        table[name], changed[name] = values, ", then ".join(words)
        code.append(f"data[{name!r}] = {text}")
    return changed, code


def find_column(name: str, columns: Collection[Any], flag: str) -> Any:
    """The column that ``name`` means, in any letter case."""
    matches = [one for one in columns if one == name]
    matches += [one for one in columns if str(one).casefold() == name.strip().casefold()]
    if not matches:
        raise ValueError(
            f"{flag} names {name!r}, which is not among the series read: {listing(columns)}."
        )
    return matches[0]


def excluded(source: Reading) -> list[Any] | None:
    return [_range(text) for text in source.exclude or []] or None


def reading_options(source: Reading) -> dict[str, Any]:
    """The readers' arguments, but for the columns."""
    where = _conditions(source.where or [])
    return {
        "where": {key: some if len(some) > 1 else some[0] for key, some in where.items()} or None,
        "sheet": source.sheet,
        "freq": source.freq,
        "date_column": source.date_column or None,
        "dayfirst": source.dayfirst,
        "decimal": source.decimal,
        "missing": source.missing or (),
        "duplicates": source.duplicates,
        "encoding": source.encoding,
        "keep_placeholders": source.keep_placeholders,
    }


def _read(source: Source) -> tuple[pd.DataFrame, int, str]:
    """The series and then the regressors, the number of series, and the call that reads them."""
    options = reading_options(source)
    where = _conditions(source.where or [])
    columns = source.column or []
    exog = source.exog or []
    if exog and not columns:
        raise ValueError("--exog needs --column, to say which series is modelled.")
    names = columns + exog
    if len(names) < 2 and all(len(some) == 1 for some in where.values()):
        series = read_series(source.file, column=names[0] if names else None, **options)
        name = source.file.stem if series.name is None else series.name
        call = reader_call(
            "read_series", source.file.name, {"column": names[0] if names else None} | options
        )
        return series.to_frame(name), 1, f"{call}.to_frame({name!r})"
    table = read_table(source.file, columns=names or None, **options)
    if exog and table.shape[1] != len(names):
        raise ValueError(
            f"--column and --exog name {len(names)} series, and the file has {table.shape[1]} "
            f"that match ({listing(table.columns)}). Name each once, or narrow them with --where."
        )
    count = table.shape[1] - len(exog)
    # A series that is its own regressor would be forecast perfectly.
    for column, other in product(range(count), range(count, table.shape[1])):
        if table.iloc[:, column].equals(table.iloc[:, other]):
            raise ValueError(
                f"--exog gives the series {table.columns[column]!r} twice. Choose another column."
            )
    return (
        table,
        count,
        reader_call("read_table", source.file.name, {"columns": names or None} | options),
    )


def reader_call(reader: str, file: str, options: dict[str, Any]) -> str:
    given = [f"{key}={value!r}" for key, value in options.items() if value not in (None, ())]
    return f"sr.{reader}({', '.join([repr(file), *given])})"


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise ValueError(f"--where takes KEY=VALUE, such as 'geo=FR', and not {text!r}.")
        values = where.setdefault(key.strip(), [])
        values += [] if value.strip() in values else [value.strip()]
    return where


def _range(text: str) -> str | tuple[str, str]:
    dates = [part.strip() for part in text.split(":")]
    if len(dates) > 2 or not all(dates) or "," in text:
        raise ValueError(
            f"--exclude takes a date or FIRST:LAST, such as 2020-03:2021-06, and not {text!r}. "
            "Repeat it for several."
        )
    return dates[0] if len(dates) == 1 else (dates[0], dates[1])


def _logarithm(level: pd.Series, flag: str, source: Source) -> pd.Series:
    """Values that --from and --to cut off need not be positive."""
    used = level.iloc[slice(*_rows(level.index, source))]
    if (used <= 0).any():
        raise ValueError(
            f"{flag} needs positive values, and {level.name!r} has others at "
            f"{name_dates(used.index[used <= 0])}. Give it a level, such as GDP or a price index."
        )
    return np.log(level.where(level > 0))


def _rows(index: pd.Index, source: Source) -> tuple[int, int]:
    first = 0 if source.first is None else span(index, source.first, "from")[0]
    return first, len(index) if source.last is None else span(index, source.last, "to")[1]
