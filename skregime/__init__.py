"""Regime-switching time-series models as scikit-learn and sktime estimators.

The names listed here are the public interface; the modules that define them are internal. Each
is imported on first use, so that the command line starts without loading numba or sktime.
"""

from importlib import import_module
from typing import Any

from skregime import _registry

__version__ = "0.1.0"

_EXPORTS = {
    "analysis": ["LocalProjections", "enders_siklos_test", "local_projections", "unit_root_test"],
    "analysis.cycles": ["concordance", "sahm_rule", "turning_points"],
    "analysis.joining": ["join_series"],
    "analysis.stationary": ["StationaryTransformer"],
    "auto": ["AutoRegime", "SeasonalRandomWalk"],
    "catalog": ["list_models", "make_model"],
    "datasets": [
        "fetch_fred",
        "load_us_coincident",
        "load_us_gdp_growth",
        "load_us_macro",
        "load_us_unemployment",
    ],
    "dynamics": ["ImpulseResponse", "JointDensity", "PredictiveDensity", "StructuralResponses"],
    "evaluation": ["Comparison", "PanelComparison", "compare"],
    "evaluation.dating": ["real_time_probabilities", "score_probabilities"],
    "exceptions": ["DataWarning", "FitWarning"],
    "inference": ["Diagnostics", "Summary", "TestResult"],
    "inference.nonnested": ["sign_test", "vuong_test"],
    "readers.readers": ["read_series", "read_table"],
    "inference.side_by_side": ["SummaryTable", "summary_table"],
    "plotting.recessions": ["plot_recessions"],
    "storage.saving": ["load", "save"],
    "models.threshold.autoregressive": ["SETAR", "STAR"],
    "models.threshold.regressors": ["SmoothTransitionRegressor", "ThresholdRegressor"],
    "models.factor": ["MarkovFactor"],
    "models.forecast_star": ["ForecastSTAR"],
    "models.hysteresis": ["HysteresisUC", "HysteresisVerdict"],
    "models.latent": ["LatentThresholdPrior", "LatentThresholdSTAR"],
    "models.markov": ["MarkovAR", "MarkovVAR"],
    "models.smoothing": ["DiscountedAR", "ExponentialSmoothing"],
    "models.structural": ["SmoothTransitionStructural", "Structural"],
    "models.threshold.vector": ["SmoothTransitionVAR", "ThresholdVAR", "ThresholdVECM"],
    "regimes.transformers": ["LongDifference", "RecessionDepth"],
}
# The results that users receive without an export. Like the others, they are stored by name.
_RESULTS = {
    "dynamics.distribution": ["PathMixture"],
    "models.forecast_star.effects": ["ForecastResponse"],
    "models.latent.responses": ["RegimeResponses"],
}
# What lower layers ask for by name.
_SERVICES = {
    "base.estimate": ["Estimate"],
    "base.stored": ["PATH_SOURCE"],
    "evaluation.suitability": ["model_cautions", "rejection_cautions"],
    "report": ["render_report"],
    "storage.forms": ["blank_instance"],
    "storage.migrations.steps": ["migrate"],
}

for _table in (_EXPORTS, _RESULTS, _SERVICES):
    _registry.register(_table)
import_module("skregime.storage.migrations.paths").install()

__all__ = sorted(name for names in _EXPORTS.values() for name in names)


def _blank(name: str) -> Any:
    """An instance without state. Pickles name this function, so it must stay here."""
    return _registry.resolve("blank_instance")(name)


def __getattr__(name: str) -> Any:
    if name in __all__:
        return _registry.resolve(name)
    raise AttributeError(f"module 'skregime' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
