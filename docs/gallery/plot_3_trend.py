"""
A trend with two regimes
========================

The slope of unemployment's trend has its own drift, damping and variance in each regime.
"""

import skregime as sr

model = sr.make_model("ARTMStD", random_state=0).fit(sr.load_us_unemployment())
model.plot_components()

# %%
model.summary()
