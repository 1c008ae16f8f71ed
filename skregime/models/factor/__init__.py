"""A dynamic factor model whose factor's mean follows a hidden Markov chain."""

from skregime.models import Presets
from skregime.models.factor.estimator import MarkovFactor

PRESETS: Presets = {
    "MarkovFactor": (MarkovFactor, {}, "Common factor of several series, with a switching mean"),
    "DynamicFactor": (MarkovFactor, {"n_regimes": 1}, "Linear dynamic factor model"),
}

__all__ = ["PRESETS", "MarkovFactor"]
