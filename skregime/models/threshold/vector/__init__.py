"""Threshold and smooth-transition VARs, and threshold cointegration."""

from skregime.models import Presets
from skregime.models.threshold.vector.corrected import ThresholdVECM
from skregime.models.threshold.vector.estimator import SmoothTransitionVAR, ThresholdVAR

PRESETS: Presets = {
    "VAR": (
        ThresholdVAR,
        {"n_regimes": 1},
        "Linear vector autoregression, with lags chosen by BIC",
    ),
    "TVAR": (ThresholdVAR, {}, "Threshold vector autoregression with two regimes"),
    "TVAR3": (ThresholdVAR, {"n_regimes": 3}, "Threshold vector autoregression with three regimes"),
    "LSTVAR": (SmoothTransitionVAR, {}, "Logistic smooth-transition vector autoregression"),
    "ESTVAR": (
        SmoothTransitionVAR,
        {"function": "exponential"},
        "Exponential smooth-transition vector autoregression",
    ),
    "VECM": (ThresholdVECM, {"n_regimes": 1}, "Linear error correction of cointegrated series"),
    "TVECM": (ThresholdVECM, {}, "Threshold error correction of cointegrated series"),
}

__all__ = ["PRESETS", "SmoothTransitionVAR", "ThresholdVAR", "ThresholdVECM"]
