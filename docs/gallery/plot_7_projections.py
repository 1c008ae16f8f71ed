"""
Government spending in times of slack
=====================================

Local projections, split by whether unemployment was above 6%.
"""

import skregime as sr

macro = sr.load_us_macro()
found = sr.local_projections(
    macro[["growth", "spending"]],
    response="growth",
    shock="spending",
    state=macro["unemployment"] > 6,
    cumulative=True,
    horizon=12,
)
found.plot()

# %%
found.equality_test()
