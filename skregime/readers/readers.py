"""Reading time series from files as they are downloaded or saved."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from skregime.exceptions import DataWarning
from skregime.readers import sources
from skregime.readers.assembly import assemble
from skregime.readers.containers import load_table
from skregime.readers.decoding import describe_guess
from skregime.readers.frequency import check_freq
from skregime.readers.records import Options, quote

_MOST_REMARKS = 10


def read_series(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    where: Mapping[Any, Any] | None = None,
    sheet: str | int | None = None,
    freq: str | None = None,
    date_column: str | int | Sequence[str | int] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    duplicates: str | None = None,
    encoding: str | None = None,
    keep_placeholders: bool = False,
) -> pd.Series:
    """Read one time series from a text file, a workbook, or a Stata or Parquet file.

    The layout, separator, encoding, spelling of dates and frequency are recognised from the
    content. The arguments are needed only where the file leaves a choice, and the error then
    names the one to give.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, text, Excel, Stata or Parquet file, perhaps packed with gzip or zip.
    column : str or int, optional
        The heading of the series in any letter case, its position in the file from 0, or its
        label in a key column.
    where : dict, optional
        Keep the rows that have these values in these columns, as in ``{"LOCATION": "ITA"}``.
        The key ``"table"`` chooses by its title among tables that stand one below another.
    sheet : str or int, optional
        The sheet of a workbook, or the file in a zip archive, by name or position from 0.
    freq : {"Y", "Q", "M", "W", "B", "D"}, optional
        The frequency to take from a file that has several (by default the finest), or the
        frequency of dates that do not show it. Nothing is ever averaged.
    date_column : str, int or list of them, optional
        The column of dates, or the columns of year, month or quarter, and day, in that order.
    dayfirst : bool, optional
        Whether 01/02/1990 is in February.
    decimal : {".", ","}, optional
        The decimal mark. The other is then a thousands separator.
    missing : str, number or list of them, optional
        Further marks of a missing value, such as ``"secret"`` or ``0``.
    duplicates : {"first", "last"}, optional
        The row to keep when a date appears more than once: by time of day, or else in the file.
    encoding : str, optional
        The code page of a text file that is not Unicode. By default it is detected.
    keep_placeholders : bool, default False
        Read a number such as -999 as a value even if it is far from the rest of its series.

    Returns
    -------
    pandas.Series
        Floats from the first value to the last, with NaN for absent periods. Annual, quarterly
        and monthly data have a ``PeriodIndex``; other data a ``DatetimeIndex`` with a ``freq``.

    Raises
    ------
    ValueError
        If the file is ambiguous, malformed or past the size limit.
    OSError
        If it cannot be opened.
    ImportError
        If it is a Parquet file and pyarrow is not installed.

    Warns
    -----
    DataWarning
        If numbers are left out, or the reading rests on a convention that the file does not prove.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skregime import read_series
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rate.csv")
    ...     _ = path.write_text("Jahr;Q1;Q2;Q3;Q4\\n2023;3,1;3,0;3,2;3,4\\n2024;3,5;;;\\n")
    ...     y = read_series(path)
    >>> str(y.index[-1]), float(y.iloc[-1])
    ('2024Q1', 3.5)
    """
    if pd.api.types.is_list_like(column):
        raise ValueError("column= takes one name. For several series, use read_table.")
    options = _check_options(freq, date_column, dayfirst, decimal, missing, duplicates)
    options.keep_placeholders = bool(keep_placeholders)
    names = None if column is None else [column]
    return _read(path, names, where, sheet, encoding, True, options).iloc[:, 0]


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[str | int] | None = None,
    where: Mapping[Any, Any] | None = None,
    sheet: str | int | None = None,
    freq: str | None = None,
    date_column: str | int | Sequence[str | int] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    duplicates: str | None = None,
    encoding: str | None = None,
    keep_placeholders: bool = False,
) -> pd.DataFrame:
    """Read the time series of a file, one in each column.

    The series of a long table are named by the keys that tell them apart. Columns of text, and
    columns without any value, are left out. See :func:`read_series` for the other arguments.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, text, Excel, Stata or Parquet file.
    columns : list, optional
        The series to read, in this order, each named as for ``column`` in ``read_series``.
    where : dict, optional
        Keep the rows that have these values, as in ``{"geo": ["FR", "IT"], "sex": "T"}``.

    Returns
    -------
    pandas.DataFrame
        Floats on a regular date index, from the first period with any value to the last.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skregime import read_table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("geo,2024M01,2024M02\\nFR,7.5,7.4\\nIT,7.1,7.3 p\\n")
    ...     table = read_table(path)
    >>> table.loc["2024-02"].to_dict()
    {'FR': 7.4, 'IT': 7.3}
    """
    options = _check_options(freq, date_column, dayfirst, decimal, missing, duplicates)
    options.keep_placeholders = bool(keep_placeholders)
    names = None if columns is None else _as_tuple(columns)
    if names == ():
        raise ValueError("columns= is empty. Name some, or leave it out to read all.")
    return _read(path, names, where, sheet, encoding, False, options)


def _as_tuple(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if pd.api.types.is_list_like(value) else (value,)


def _check_options(
    freq: Any, date_column: Any, dayfirst: Any, decimal: Any, missing: Any, duplicates: Any
) -> Options:
    for name, value, choices in (
        ("dayfirst", dayfirst, (True, False)),
        ("decimal", decimal, (".", ",")),
        ("duplicates", duplicates, ("first", "last")),
    ):
        if value is not None and value not in choices:
            raise ValueError(f"{name}={quote(value)} is neither {choices[0]!r} nor {choices[1]!r}.")
    date_columns = _as_tuple(date_column)
    if len(date_columns) > 3:
        raise ValueError("date_column= takes at most three columns: year, month and day.")
    marks = frozenset(" ".join(str(mark).casefold().split()) for mark in _as_tuple(missing))
    return Options(check_freq(freq), date_columns, dayfirst, decimal, marks, duplicates)


def _read(
    path: Any,
    names: Sequence[Any] | None,
    where: Any,
    sheet: str | int | None,
    encoding: str | None,
    single: bool,
    options: Options,
) -> pd.DataFrame:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Give the path of a file, not a {type(path).__name__}.")
    if where is not None and not isinstance(where, Mapping):
        raise ValueError(f"where={quote(where)} must pair columns with values: {{'geo': 'FR'}}.")
    file = Path(os.path.expanduser(path))
    name = file.name if file.name.isprintable() else repr(file.name)
    options.names = tuple(names or ())
    options.where = where or {}
    options.single = single
    try:
        table = load_table(sources.read_bytes(file), sheet, encoding, options)
        frame = assemble(table, options)
    except ValueError as error:
        # Dates and names cannot be found in text that was decoded wrongly.
        guess = f" {describe_guess(options.code_pages[-1])}" if options.code_pages else ""
        raise ValueError(f"{name}: {error}{guess}") from None
    codes = {name: code for name, code in options.codes.items() if name in frame}
    if codes and not single:
        frame.attrs["transformation_codes"] = codes
    remarks = list(dict.fromkeys(options.remarks))
    remarks[_MOST_REMARKS - 1 :] = [" ".join(remarks[_MOST_REMARKS - 1 :])]
    for remark in filter(None, remarks):
        warnings.warn(f"{name}: {remark}", DataWarning, stacklevel=3)
    return frame
