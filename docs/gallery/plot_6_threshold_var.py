"""
Shocks when growth is low
=========================

Responses of a threshold VAR, by the regime in which the shock strikes.
"""

import skregime as sr

frame = sr.load_us_macro()[["growth", "inflation", "rate"]]
model = sr.ThresholdVAR(lags=2, transition="growth", window=4, delay=1, random_state=0).fit(frame)
model.structural_responses(horizon=12, coverage=0.9).plot()

# %%
model.linearity_test()
