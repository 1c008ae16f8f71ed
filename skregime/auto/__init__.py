"""The automatic forecaster, and the simple benchmarks that it has to beat."""

from skregime.auto.benchmarks import SeasonalRandomWalk
from skregime.auto.estimator import AutoRegime
from skregime.models import Presets
from skregime.models.threshold.autoregressive import SETAR

# Student's errors would put a robust location in the place of the mean that defines these two.
_CONSTANT: dict[str, object] = {"n_regimes": 1, "lags": 0, "regressors": (), "errors": "gaussian"}

PRESETS: Presets = {
    "Auto": (AutoRegime, {}, "Automatic combination of linear and regime models"),
    "Mean": (SETAR, _CONSTANT, "The mean of the past"),
    "Drift": (SETAR, _CONSTANT | {"differenced": True}, "No change but the average one"),
    "SeasonalRW": (SeasonalRandomWalk, {}, "No change from the same season"),
}

__all__ = ["PRESETS", "AutoRegime", "SeasonalRandomWalk"]
