"""Modules that have gone, by which the plain pickles of format 1 name their classes.

Those pickles also name ``dynamics.mixture.Mixture`` and the modules of the other public classes,
which still exist. A module of these that goes must be added here.
"""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from skregime._registry import resolve

#: Each former module, and the stored classes that it defined. A package has none.
_CLASSES = {
    "base.sample": ["Estimate"],
    "base.summary": ["Summary"],
    "diagnostics": [],
    "diagnostics.residuals": ["Diagnostics"],
    "diagnostics.result": ["TestResult"],
    "models.autoregressive": [],
    "models.autoregressive.setar": ["SETAR"],
    "models.autoregressive.smooth_regressor": ["SmoothTransitionRegressor"],
    "models.autoregressive.star": ["STAR"],
    "models.autoregressive.threshold_regressor": ["ThresholdRegressor"],
    "models.latent.latent_threshold_star": ["LatentThresholdSTAR"],
    "models.structural.linear": ["Structural"],
    "models.structural.switching": ["SmoothTransitionStructural"],
    "transitions": ["LongDifference", "RecessionDepth"],
}


class _Finder:
    """Serves each former module with those classes, and nothing else."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if package != "skregime" or former not in _CLASSES:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=not _CLASSES[former])

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name in _CLASSES[module.__name__.partition(".")[2]]:
            setattr(module, name, resolve(name))


def install() -> None:
    # First in line, so that a module that an upgrade left behind does not answer.
    sys.meta_path.insert(0, _Finder())
