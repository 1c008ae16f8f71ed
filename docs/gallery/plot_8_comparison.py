"""
Do regimes forecast better?
===========================

Three models are refitted in every quarter since 1990.
"""

import skregime as sr

y = sr.load_us_unemployment()
result = sr.compare(["RW", "ARTM", "ARTMStD"], y, start="1990Q1", horizon=8, random_state=0)
result.plot()

# %%
# A density is calibrated if these bars are level.
result.plot_pit(horizon=1)

# %%
print(result.verdict())
