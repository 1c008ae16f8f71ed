"""US business-cycle data from the shared folder, for tests, studies and benchmarks."""

from functools import cache

import numpy as np
import pandas as pd

import skregime as sr
from examples.common import DATA

FOLDER = DATA / "cycle"
COINCIDENT = ["PAYEMS", "INDPRO", "W875RX1", "CMRMTSPLx"]


@cache
def recession():
    """From the month after each of the NBER's peaks through its trough."""
    months = pd.Series(False, pd.period_range("1947-01", "2027-12", freq="M"))
    for peak, trough in pd.read_csv(DATA / "markov" / "nber_cycles.csv").iloc[:, :2].to_numpy():
        months[pd.Period(peak, "M") + 1 : pd.Period(trough, "M")] = True
    return months


def by_vintage(name):
    table = pd.read_csv(FOLDER / "realtime" / f"{name}.csv.gz", index_col=0)
    return table.set_axis(pd.PeriodIndex(table.index, freq="M"))


@cache
def vintages():
    """The growth of the four coincident series, as it was known at the end of each month."""
    levels = pd.concat({name: by_vintage(name) for name in COINCIDENT}, axis=1)
    growth = 100 * np.log(levels).diff()
    return {
        vintage: growth.xs(vintage, axis=1, level=1).dropna(how="all")
        for vintage in growth.columns.unique(1)
    }


def latest_vintage():
    return vintages()[max(vintages())]


@cache
def fred_md():
    return sr.read_table(FOLDER / "vintages" / "2025-07.csv")


def releases():
    """The vintage that each published release could have used, its newest month and its value."""
    published = pd.read_csv(FOLDER / "chauvet_piger_releases.csv.gz", index_col=0)
    rows = {}
    for day, column in published.items():
        month = pd.Period(column.last_valid_index(), "M")
        vintage = str((pd.Timestamp(day) + pd.Timedelta(days=1)).to_period("M") - 1)
        if vintage in vintages() and month in vintages()[vintage].index:
            rows[day] = (vintage, month, column.dropna().iloc[-1])
    return pd.DataFrame(rows, ["vintage", "date", "published"]).T.infer_objects()


@cache
def with_gdp():
    gdp = 100 * np.log(sr.read_series(FOLDER / "GDPC1.csv")).diff()
    return latest_vintage().join(gdp.set_axis(gdp.index.asfreq("M", "end")))


def new_york_fed():
    """The growth of the 29 series of its nowcasting example, with the 3 quarterly ones last."""
    levels = sr.read_table(FOLDER / "nyfed" / "2017-01-27.csv")
    return sr.StationaryTransformer().fit_transform(levels).iloc[1:]
