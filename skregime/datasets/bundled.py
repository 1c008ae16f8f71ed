"""Data that needs no download."""

from importlib.resources import files

import numpy as np
import pandas as pd


def load_us_unemployment() -> pd.Series:
    """Load the quarterly US unemployment rate, 1959Q1 to 2009Q3.

    The figures are the seasonally adjusted percentages of the Bureau of Labor Statistics, as
    shipped in statsmodels' ``macrodata``.

    Returns
    -------
    pandas.Series
        Named ``"unemployment"``, on a quarterly ``PeriodIndex``.

    Examples
    --------
    >>> from skregime import load_us_unemployment
    >>> float(load_us_unemployment()["1982Q4"])
    10.7
    """
    return _macrodata("unemp").rename("unemployment")


def load_us_gdp_growth() -> pd.Series:
    """Load the quarterly growth of US real GDP, 1959Q2 to 2009Q3.

    It is 100 times the change in the logarithm of the Bureau of Economic Analysis's series, as
    shipped in statsmodels' ``macrodata``.

    Returns
    -------
    pandas.Series
        Named ``"growth"``, on a quarterly ``PeriodIndex``.

    Examples
    --------
    >>> from skregime import load_us_gdp_growth
    >>> round(float(load_us_gdp_growth()["2008Q4"]), 1)
    -1.4
    """
    return (100 * np.log(_macrodata("realgdp"))).diff().iloc[1:].rename("growth")


def load_us_coincident() -> pd.DataFrame:
    """Load the levels of four monthly US series that move with the cycle, from January 1959.

    They are payroll ``employment`` (Bureau of Labor Statistics), industrial ``production`` (Federal
    Reserve Board), real personal ``income`` less transfers (Bureau of Economic Analysis), and real
    manufacturing and trade ``sales`` (Federal Reserve Bank of St. Louis). All are seasonally
    adjusted, and as in the vintage of March 2026 of FRED-MD (McCracken and Ng 2016). The last
    months of income and sales were not yet known.

    Returns
    -------
    pandas.DataFrame
        On a monthly ``PeriodIndex``.

    Examples
    --------
    >>> from skregime import load_us_coincident
    >>> str(load_us_coincident().index[-1])
    '2026-02'
    """
    with files("skregime.datasets").joinpath("us_coincident.csv").open("rb") as file:
        levels = pd.read_csv(file, index_col=0, dtype={"employment": float})
    return levels.set_axis(pd.PeriodIndex(levels.index, freq="M"))


def load_us_macro() -> pd.DataFrame:
    """Load six quarterly US series, 1959Q2 to 2009Q3.

    They come from the Bureau of Economic Analysis, the Bureau of Labor Statistics and the Federal
    Reserve, as shipped in statsmodels' ``macrodata``.

    Returns
    -------
    pandas.DataFrame
        ``growth`` of real GDP and ``spending``, the growth of real federal spending, each 100
        times a log change; ``inflation`` of consumer prices at an annual rate; the three-month
        Treasury bill ``rate``; the ``unemployment`` rate; and ``gdp``, 100 times its logarithm.

    Examples
    --------
    >>> from skregime import load_us_macro
    >>> load_us_macro().loc["1981Q2", ["rate", "unemployment"]].tolist()
    [15.33, 7.4]
    """
    gdp, spending = (100 * np.log(_macrodata(name)) for name in ("realgdp", "realgovt"))
    columns = {
        "growth": gdp.diff(),
        "inflation": _macrodata("infl"),
        "rate": _macrodata("tbilrate"),
    }
    columns |= {"unemployment": _macrodata("unemp"), "spending": spending.diff(), "gdp": gdp}
    return pd.DataFrame(columns).iloc[1:]


def _macrodata(column: str) -> pd.Series:
    from statsmodels.datasets import macrodata

    data = macrodata.load_pandas().data
    index = pd.PeriodIndex.from_fields(
        year=data["year"].astype(int), quarter=data["quarter"].astype(int), freq="Q"
    )
    return pd.Series(data[column].to_numpy(dtype=float), index=index)
