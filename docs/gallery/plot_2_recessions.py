"""
Dating recessions
=================

A Markov model of GDP growth finds low-growth episodes. The NBER's recessions are the bars at
the foot.
"""

import skregime as sr

model = sr.MarkovAR(lags=0, random_state=0).fit(sr.load_us_gdp_growth())
model.plot(shade="low", recessions=True)

# %%
model.episodes("low")
