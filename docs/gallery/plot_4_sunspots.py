"""
The sunspot cycle
=================

A threshold autoregression gives the rise and the fall of the cycle their own dynamics, so a
shock's effect depends on when it strikes.
"""

import pandas as pd
from statsmodels.datasets import sunspots

import skregime as sr

table = sunspots.load_pandas().data
years = pd.period_range(str(int(table["YEAR"].iloc[0])), periods=len(table), freq="Y")
y = pd.Series(table["SUNACTIVITY"].to_numpy() ** 0.5, years, name="Root of the sunspot number")
model = sr.SETAR(lags=9, delay=2, random_state=0).fit(y)
model.plot_girf(horizon=24)

# %%
model.linearity_test()
