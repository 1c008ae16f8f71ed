"""Threshold and smooth-transition autoregressions."""

from skregime.models import Presets
from skregime.models.threshold.autoregressive.estimator import SETAR, STAR

PRESETS: Presets = {
    "AR": (SETAR, {"n_regimes": 1}, "Linear autoregression, with its lags chosen by BIC"),
    "SETAR": (SETAR, {}, "Threshold autoregression with two regimes"),
    "SETAR3": (SETAR, {"n_regimes": 3}, "Threshold autoregression with three regimes"),
    "LSTAR": (STAR, {}, "Logistic smooth-transition autoregression"),
    "ESTAR": (STAR, {"function": "exponential"}, "Exponential smooth-transition autoregression"),
}

__all__ = ["PRESETS", "SETAR", "STAR"]
