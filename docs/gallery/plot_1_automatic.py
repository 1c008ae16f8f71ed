"""
A forecast with no options
==========================

``AutoRegime`` finds what the series needs, and pools the models that suit it.
"""

import skregime as sr

y = sr.load_us_unemployment()
model = sr.AutoRegime(random_state=0).fit(y)
model.predict_density(fh=range(1, 9)).plot(ax=model.plot())

# %%
model.members_
