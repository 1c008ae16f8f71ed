"""Data to work on: FRED, and a series to try things on."""

from skregime.datasets.bundled import (
    load_us_coincident,
    load_us_gdp_growth,
    load_us_macro,
    load_us_unemployment,
)
from skregime.datasets.fred import fetch_fred
from skregime.readers.readers import read_series, read_table

__all__ = [
    "fetch_fred",
    "load_us_coincident",
    "load_us_gdp_growth",
    "load_us_macro",
    "load_us_unemployment",
    "read_series",
    "read_table",
]
