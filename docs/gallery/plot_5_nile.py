"""
A break in the Nile
===================

With time as the transition variable, the threshold is a date.
"""

import pandas as pd
from statsmodels.datasets import nile

import skregime as sr

table = nile.load_pandas().data
years = pd.period_range(str(int(table["year"].iloc[0])), periods=len(table), freq="Y")
y = pd.Series(table["volume"].to_numpy(), years, name="Flow at Aswan")
model = sr.SETAR(lags=0, transition="time").fit(y)
model.plot()

# %%
model.summary()
