"""
Is the economy in recession?
============================

Four monthly series, and no dates of recessions. The bars along the foot are the NBER's.
"""

import skregime as sr

growth = sr.StationaryTransformer().fit_transform(sr.load_us_coincident())
model = sr.MarkovFactor().fit(growth)
model.plot_probabilities(recessions=True)

# %%
model.episodes("low")

# %%
model.plot_factor(recessions=True)
