"""
Unemployment rises fast and falls slowly
========================================

The slope of this trend is more persistent in one regime than in the other.
"""

import skregime as sr

model = sr.make_model("ARTMStD", random_state=0).fit(sr.load_us_unemployment())
model.plot_components()

# %%
model.summary()
