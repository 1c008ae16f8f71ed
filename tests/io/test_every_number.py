"""A random table in a random layout gives every number back on its date, or an error."""

import csv
import io
import random
import warnings
from collections import Counter
from itertools import zip_longest

import numpy as np
import pandas as pd
from hypothesis import example, given, settings
from hypothesis import strategies as st

from skregime import DataWarning, read_table
from skregime.data.dates import without_frequency
from tests.io.files import pasted, render, zipped

SPELLINGS = {
    "Y": ["%Y", "FY%Y", "%Y-12-31", "01.01.%Y"],
    "Q": ["%YQ%q", "%Y-T%q", "Q%q %Y", "%Y%q", "%Y:%q", "%Y-%m-%d"],
    "M": ["%Y-%m", "%YM%m", "%b %Y", "%Y%m", "%m/01/%Y", "01/%m/%Y", "%d.%m.%Y", "%Y.%m"],
    "D": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d"],
}
NAMES = ["gdp", "Taux de chômage", "Close", "M2", "north, rural", "Umsatz", "CPI (2015=100)"]
TYPED = ["dta", "parquet"]
FORMS = [",", ";", "\t", "|", "zip", "xlsx", *TYPED]


def down(dates, cells, heading):
    return [[heading, *cells], *zip(dates, *cells.values(), strict=True)]


def last(dates, cells, heading):
    return [[*row[1:], row[0]] for row in down(dates, cells, heading)]


def long(dates, cells, heading):
    rows = [[70707, name, d, x] for name in cells for d, x in zip(dates, cells[name], strict=True)]
    return [["table_id", "series", heading, "value"], *rows]


def across(dates, cells, heading):
    return [["series", *dates], *([name, *values] for name, values in cells.items())]


def stacked(dates, cells, heading):
    return [
        row
        for name, values in cells.items()
        for row in ([name], [heading, "value"], *zip(dates, values, strict=True), [])
    ]


def beside(dates, cells, heading):
    """Each series has its own dates, and starts a row later in them than the one before."""
    tables = [
        [(heading, name), *zip(dates[i:], values[i:], strict=True)]
        for i, (name, values) in enumerate(cells.items())
    ]
    rows = zip_longest(*tables, fillvalue=("", ""))
    return [[cell for pair in row for cell in (*pair, "")][:-1] for row in rows]


def split(dates, cells, heading):
    years, parts = zip(*dates, strict=True)
    return [["Year", heading, *cells], *zip(years, parts, *cells.values(), strict=True)]


LAYOUTS = [down, last, long, across, stacked, beside, split]


def invent(rng, layout):
    freq = rng.choice("QM" if layout is split else "YQMD")
    start = pd.Period(f"{rng.randint(1900, 2010)}-{rng.randint(1, 12)}-{rng.randint(1, 28)}", freq)
    index = pd.period_range(start, periods=rng.randint(14, 30))
    low, high = rng.choice([(-999, 9999), (190000, 210000), (0, 10**8)])
    names = rng.sample(NAMES, rng.randint(2, 3))
    table = pd.DataFrame({n: [rng.randint(low, high) / 100 for _ in index] for n in names}, index)
    for i, name in enumerate(names):
        table.loc[index[rng.randint(4, len(index) - 2)], name] = np.nan
        if layout is beside:
            table.loc[index[:i], name] = np.nan
    return table


def encode(rng, table, layout, form):
    point, group = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
    gap = rng.choice(["", "..", "NA", "***"])

    def cell(x):
        if form in TYPED or (form == "xlsx" and not np.isnan(x)):
            return x
        return gap if np.isnan(x) else f"{x:,.2f}".translate({44: group, 46: point})

    freq, order = table.index.freqstr[0], 1 if layout is beside else rng.choice([1, 1, -1])
    table = table[::order]
    dates, heading = list(table.index.strftime(rng.choice(SPELLINGS[freq]))), "Date"
    if layout is split:
        heading, numbers = ("Month", "month") if freq == "M" else ("Quartal", "quarter")
        dates = list(zip(table.index.year, getattr(table.index, numbers), strict=True))
    elif form not in TYPED:
        heading = rng.choice(["Date", "Période", "TIME", ""])
    rows = layout(dates, {name: list(map(cell, table[name])) for name in table}, heading)
    file = io.BytesIO()
    if form in TYPED:
        frame = pd.DataFrame(rows[1:], columns=rows[0])
        frame.to_parquet(file) if form == "parquet" else frame.to_stata(file, version=118)
        return file.getvalue()
    above = rng.choice([[], [["Invented figures, 2024"], []], [["# A note"], ["# and one more"]]])
    rows = [*above, *rows, *rng.choice([[], [[], ["Source: none; 2024"]]])]
    if form == "xlsx":
        return render(rows, form)
    text = io.StringIO()
    csv.writer(text, delimiter=form.replace("zip", ",")).writerows(rows)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return zipped(about="code,name\na,b", data=content) if form == "zip" else content


def read(path):
    """The whole table; one that stands beside others is read as the refusal advises."""
    try:
        return read_table(path)
    except ValueError as error:
        if "side by side" not in str(error):
            raise
        tables = [without_frequency(read_table(path, **one)) for one in pasted(error)]
        return pd.concat(tables, axis=1, sort=True)


def round_trip(write, seed, layout, form):
    """Whether the file was read. If it was, it must be right, whatever the warnings."""
    rng = random.Random(seed)
    if form in TYPED and layout not in (down, last, long, split):
        layout = rng.choice([down, long])
    table = invent(rng, layout)
    if form == "dta":
        table.columns = [f"v{i}" for i in range(table.shape[1])]
    path = write(encode(rng, table, layout, form))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            found = read(path)
        except ValueError as error:
            assert str(error).startswith("data: ")
            return False
    if isinstance(found.index, pd.DatetimeIndex):
        found.index = found.index.to_period("D")
    pd.testing.assert_frame_equal(found, table, check_names=False, check_exact=True)
    return True


def test_every_number_comes_back_on_its_date(write):
    tried, done = Counter(), Counter()

    def attempt(seed, layout, form):
        kinds = [layout.__name__, form, "all"]
        tried.update(kinds)
        done.update(kinds * round_trip(write, seed, layout, form))

    strategies = st.integers(0, 2**32), st.sampled_from(LAYOUTS), st.sampled_from(FORMS)
    for i, form in enumerate(FORMS):
        attempt = example(i, LAYOUTS[i % len(LAYOUTS)], form)(attempt)
    attempt = example(2399, beside, "\t")(attempt)  # Its values look like years.
    settings(max_examples=100, derandomize=True)(given(*strategies)(attempt))()
    assert done["all"] >= 0.95 * tried["all"]
    assert all(done[kind] >= 0.7 * count for kind, count in tried.items())
