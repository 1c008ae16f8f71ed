"""What passes between the stages of reading: bytes, then a grid, a table and a frame."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

MOST_BYTES = 256 * 2**20
MOST_CELLS = 25_000_000
MOST_COLUMNS = 100_000
MOST_PERIODS = 5_000_000
BLOCK_KEY = "table"  # What where= calls the titles of stacked tables.


class NoTable(ValueError):
    """Nothing looks like dated numbers, so another separator or sheet is worth a try."""


class Unopened(ValueError):
    """A sheet is too large or too damaged to tell whether it has data."""


class Stored(str):
    """A cell that a workbook stores as a number: its point is a decimal point in any locale."""


@dataclass
class Options:
    """The caller's checked arguments, and the remarks to give if the reading succeeds."""

    freq: str | None = None
    date_column: tuple[str | int, ...] = ()
    dayfirst: bool | None = None
    decimal: str | None = None
    missing: frozenset[str] = frozenset()
    duplicates: str | None = None
    keep_placeholders: bool = False
    remarks: list[str] = field(default_factory=list)
    #: By column, the transformations that a file such as FRED-MD names.
    codes: dict[str, int] = field(default_factory=dict)
    names: tuple[Any, ...] = ()  # The series asked for; none means all.
    where: Mapping[Any, Any] = field(default_factory=dict)
    single: bool = True  # The caller is read_series.
    code_pages: list[str] = field(default_factory=list)  # Those that had to be guessed.

    def naming(self, names: Sequence[Any]) -> str:
        """The argument that asks the caller's function for some series."""
        plain = [name if isinstance(name, int) else str(name) for name in names]
        return f"column={plain[0]!r}" if self.single else f"columns={plain!r}"


@dataclass
class Grid:
    """The rows that are not empty, as trimmed text padded to one width."""

    cells: np.ndarray
    rows: np.ndarray  # Numbered as an editor or a spreadsheet shows them.
    widths: np.ndarray  # Before padding.
    separator: str  # Empty for a workbook.

    @classmethod
    def from_rows(cls, numbered: Iterable[tuple[int, list[str]]], separator: str) -> "Grid":
        flat: list[str] = []
        rows = []
        widths = []
        width = 0
        for number, row in numbered:
            if any(row):
                flat += row
                rows.append(number)
                widths.append(len(row))
                width = max(width, len(row))
                if len(rows) * width > MOST_CELLS or width > MOST_COLUMNS:
                    raise too_large(f"{MOST_CELLS:,} cells or {MOST_COLUMNS:,} columns")
        cells = np.full((len(rows), width), "", dtype=object)
        lengths = np.array(widths, dtype=int)
        cells[np.arange(width) < lengths[:, None]] = np.array(flat, dtype=object)
        return cls(cells, np.array(rows, dtype=int), lengths, separator)


@dataclass
class Column:
    """A column's cells (text, or floats if they came in bulk) and the headings above them."""

    name: str
    cells: np.ndarray
    aliases: Sequence[str] = ()
    position: int = 0
    is_key: bool = False  # The layout itself shows that it labels series.
    is_value: bool = False  # The layout itself shows that it holds the numbers.


class Block(NamedTuple):
    """One of several tables with the same headings, one below another."""

    row: int  # Its first row of data.
    title: str
    interruption: tuple[int, str] | None = None  # A row of text between it and the one above.


@dataclass
class Table:
    """Any layout as records, each with one date."""

    kinds: np.ndarray
    moments: np.ndarray
    rows: np.ndarray
    columns: list[Column]
    separator: str
    dotted_dates: bool = False
    decimal_marks: set[str] | None = None  # Those that any column proves, once looked for.
    blocks: list[Block] = field(default_factory=list)
    fiscal: str = ""  # A heading or a date that speaks of fiscal years.
    year_place: int | None = None  # The position of the dates, if they fill one column.

    def take(self, keep: np.ndarray) -> "Table":
        if keep.all():
            return self
        return replace(
            self,
            kinds=self.kinds[keep],
            moments=self.moments[keep],
            rows=self.rows[keep],
            columns=[replace(column, cells=column.cells[keep]) for column in self.columns],
        )


def declaring(marks: list[str], options: Options) -> str:
    """The argument that adds some marks of missing values to those that the caller gave."""
    marks = [*sorted(options.missing), *marks]
    return f"missing={marks if len(marks) > 1 else marks[0]!r}"


def too_large(limit: str) -> ValueError:
    return ValueError(f"It is past the limit of {limit}. Download or save only the series needed.")


def quote(value: Any) -> str:
    """A cell as it goes in a message: short, on one line and without control characters."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quote_all(values: Iterable[Any], most: int = 8) -> str:
    items = list(values)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(quote, items[:most])) + rest


def exact(value: Any) -> str:
    """A name as it goes in advice: whole, so that it can be pasted."""
    return repr(str(value))


def offer(values: Iterable[Any], most: int = 8) -> str:
    items = list(values)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(exact, items[:most])) + rest


def combine(groups: np.ndarray, columns: Iterable[Column]) -> np.ndarray:
    """Number the distinct combinations of a group and the cells of some columns."""
    for column in columns:
        codes, labels = pd.factorize(column.cells, use_na_sentinel=False)
        if len(labels) > 1:
            groups = pd.factorize(groups * len(labels) + codes)[0]
    return groups


def spread(cells: np.ndarray, most: int = 200) -> np.ndarray:
    """At most ``most`` elements from all along an array."""
    if len(cells) <= most:
        return cells
    return cells[np.linspace(0, len(cells) - 1, most).astype(int)]
