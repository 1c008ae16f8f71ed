"""No row and no column of numbers is left out without a word."""

import re

import numpy as np
import pandas as pd

from skregime.readers import spellings as sp
from skregime.readers import words
from skregime.readers.date_columns import Dating
from skregime.readers.numerals import is_missing, is_number, readings, spell
from skregime.readers.records import Column, Grid, Options, Table, quote, spread
from skregime.readers.splitting import SPACES

_WITH_UNIT = re.compile(r"[<>~$€£]?-?\d[\d.,]{0,20} ?[^\W\d]{1,8}\.?")
# One of FRED-MD's codes for a transformation.
_CODE = re.compile(r"[1-7]([.,]0+)?")
# Words for a period that are as often the name of a series.
_ALSO_SERIES = {"data", "per", "an", "ar", "mo", "q", "half"}


def is_figure(cell: str) -> bool:
    """A number with decimals, which is no count, code or footnote mark."""
    return bool(re.search(r"\d[.,]\d", cell[:60])) and is_number(cell)


def holds_figures(grid: Grid, among: np.ndarray) -> list[int]:
    """Those of some rows that look like data, if there are more than a description would have."""
    found = []
    count = 0
    for i in spread(among, 2000).tolist():
        row = list(filter(None, grid.cells[i, :200]))
        numbers = sum(map(is_number, row))
        if grid.separator in SPACES and 2 * numbers < len(row):
            continue
        figures = sum(map(is_figure, row[1:]))
        if len(row) > 1 and sp.parse_date(row[0]).kind:
            figures = sum(map(is_number, row[1:]))
        if figures:
            found.append(i)
            count += figures
    return found if len(found) >= 3 or count >= 8 else []


def check_undated(
    grid: Grid,
    dating: Dating,
    header: int | None,
    dated: np.ndarray,
    stacked: bool,
    options: Options,
) -> None:
    """A row of numbers must not vanish because its date is misspelled."""
    undated = np.setdiff1d(np.arange(len(grid.cells)), dated, assume_unique=True)
    sample = grid.cells[spread(dated, 400)]
    numeric = [
        j
        for j in range(sample.shape[1])
        if j not in dating.columns and any(map(is_number, sample[:, j]))
    ]
    above = grid.cells[max(dated[0] - 60, 0) : dated[0]] if header is not None else ()
    headings = {tuple(row) for row in above}
    skipped = []
    rest = []
    for i in undated:
        row = grid.cells[i]
        if i == header or (i > dated[0] and tuple(row) in headings):
            continue
        inside = dated[0] < i < dated[-1]
        ragged = grid.separator in SPACES and grid.widths[i] != grid.widths[dated[0]]
        if (
            (header is not None and i < header)
            or (ragged and not inside)
            or not any(map(is_number, row[numeric]))
        ):
            rest.append(i)
            continue
        label = " ".join(row[list(dating.columns)]).strip()
        digits, letters = (sum(map(test, label)) for test in (str.isdigit, str.isalpha))
        summary = any(words.heading(word) in words.WHOLE_YEAR for word in label.split())
        near = inside or grid.rows[i] in (grid.rows[dated[0]] - 1, grid.rows[dated[-1]] + 1)
        titles = any(tuple(below) in headings for below in grid.cells[i + 1 : i + 3])
        if stacked and titles and letters and not (summary or digits or any(map(is_figure, row))):
            continue  # Such as "Portfolio,2".
        if inside and label.startswith("#"):
            summary = True  # A row that is commented out.
        if not summary and (inside or (near and digits >= max(letters, 2))):
            problem = f"{quote(label)} is not a date" if label else "the date is missing"
            raise ValueError(
                f"Row {grid.rows[i]} has numbers, but {problem}. Correct or delete the row."
            )
        if header is not None and label.casefold().startswith("transform"):
            cells = zip(grid.cells[header], row, strict=True)
            options.codes.update(
                {name: int(cell[0]) for name, cell in cells if _CODE.fullmatch(cell)}
            )
        # Whole numbers under the headings are codes, such as those of a transformation.
        data = header is not None and (summary or any(map(is_figure, row[numeric])))
        if i > dated[0] or digits or not label or data:
            skipped.append((grid.rows[i], label))
    if skipped:
        more = f", like {len(skipped) - 1} more" if len(skipped) > 1 else ""
        options.remarks.append(
            f"Row {skipped[0][0]} ({quote(skipped[0][1])}) has numbers but no date, and is left "
            f"out{more}."
        )
    check_outside(grid, np.array(rest, dtype=int), options)


def check_outside(grid: Grid, unused: np.ndarray, options: Options) -> None:
    """Another table, laid out differently, may stand above or below the one that was found."""
    if rows := holds_figures(grid, unused):
        options.remarks.append(
            f"Rows {grid.rows[rows[0]]} to {grid.rows[rows[-1]]} have numbers but no date in the "
            "table that is read, and are left out. To read them, save them as a file of their own."
        )


def check_columns(table: Table, taken: set[int], options: Options) -> None:
    """Remark on the columns that are neither read nor keys, but hold more than labels."""
    for column in table.columns[:1000]:
        if (
            column.position in taken
            or column.is_key
            or not (reason := _reason(column, table, options))
        ):
            continue
        options.remarks.append(f"Column {quote(column.name or column.position)} {reason}")


def _reason(column: Column, table: Table, options: Options) -> str:
    cells = [spell(cell) for cell in spread(pd.unique(column.cells), 2000)]
    cells = [cell for cell in cells if not is_missing(cell, options)]
    numbers = [cell for cell in cells if is_number(cell)]
    varied = len(cells) > max(min(len(table.rows), 2000) / 2, 3)
    if words.is_remark(column.name):
        if options.single or options.names or not numbers or len(numbers) < len(cells):
            return ""
        return (
            "has a few small numbers, which are taken for marks of footnotes and left out. Give "
            f"{options.naming([column.name])} to read them."
        )
    if len(numbers) == len(cells):
        return ""  # Parts of the date, or numbers that are fixed for each series.
    remedy = "and is left out. It is read if all its cells are plain numbers."
    marks = len(cells) - len(numbers)
    if marks <= 5 and (len(numbers) > 1 or any(map(is_figure, numbers))):
        return f"has numbers, such as {quote(numbers[0])}, but mostly text, {remedy}"
    units = [cell for cell in cells if _WITH_UNIT.fullmatch(cell) and not sp.parse_date(cell).kind]
    if varied and len(units) + len(numbers) > len(cells) / 2 and units:
        return f"has numbers with letters, such as {quote(units[0])}, {remedy}"
    return ""


def repeats_date(column: Column, table: Table) -> bool:
    """Whether a column is a year or a month, say, that is written again beside the full date."""
    if words.heading(column.name) not in words.DATE - _ALSO_SERIES:
        return False
    cells = {spell(cell).removesuffix(".0") for cell in spread(column.cells)}
    numbers = set(filter(is_number, cells))
    if not all(cell.isdigit() or sp.parse_date(cell).kind for cell in numbers):
        return False
    return len(numbers) < 2 or _follows_date(column, table)


def _follows_date(column: Column, table: Table) -> bool:
    """Whether a column counts some unit of time, from whatever origin."""
    places = spread(np.arange(len(table.rows)), 500)
    cells = [str(cell).removesuffix(".0") for cell in column.cells[places]]
    values = np.array([readings(cell)[0] for cell in cells])
    known = ~np.isnan(values)
    values = values[known]
    dates = pd.DatetimeIndex(table.moments[places][known])
    steps = np.diff(values[np.argsort(dates, kind="stable")])
    if (steps >= 0).all() and (np.ptp(values) <= len(table.rows) or sp.parse_date(cells[0]).kind):
        return True
    shifted = [(dates.month + shift) // 3 for shift in range(3)]
    parts = [(dates.month, 12), (dates.dayofweek, 7), *((part, 4) for part in shifted)]
    if any(np.ptp((values - part) % size) == 0 and values.max() <= size for part, size in parts):
        return True
    counts = (dates.day, dates.dayofyear, dates.hour, dates.dayofyear // 7 + 1, dates.year)
    return any((np.abs(values - count) <= 1).mean() >= 0.9 for count in counts)
