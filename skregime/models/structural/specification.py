"""What is asked of a structural estimation, and what its fit stores."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skregime.data.sample import Sample, filled
from skregime.errors import PLAIN, ErrorModel
from skregime.kernels.shared.transitions import window_measure
from skregime.kernels.structural.switching import Roles


@dataclass(frozen=True)
class Parts:
    """The estimators' arguments of the same names, checked."""

    trend: str
    level_noise: bool
    drift: bool
    irregular: str | None
    cycle: bool = False
    seasonal: str | None = None
    period: int = 0
    switching: tuple[str, ...] = ()

    def pair(self, kind: str) -> list[str]:
        """The names of a trend's parameter: one for each regime if it switches."""
        name = "slope_variance" if kind == "variance" else kind
        if kind in self.switching:
            return [f"{name}_low", f"{name}_high"]
        return [name] if self.has(kind) else []

    def has(self, kind: str) -> bool:
        """Whether a damped or cyclical trend with these parts has this kind of parameter."""
        if kind == "frequency":
            return self.trend == "cyclical"
        return self.drift if kind == "drift" else True

    def opposites(self) -> dict[str, str]:
        """For each parameter of one regime, its name in the other."""
        names = {}
        for kind in self.switching:
            low, high = self.pair(kind)
            names[low] = high
            names[high] = low
        return names


@dataclass(frozen=True)
class StructuralSpecification:
    """All that an estimation takes from the estimator, checked."""

    parts: Parts
    errors: ErrorModel
    regressors: list[int]  # Columns of X.
    fixed: Mapping[str, float]
    trim: float = 0.0  # The least share of the transition variable on each side of the threshold.

    def without_regimes(self, fixed: Mapping[str, float]) -> Self:
        """The linear model with the same parts, and with these values fixed."""
        return replace(self, parts=replace(self.parts, switching=()), fixed=fixed)


@dataclass(frozen=True)
class StructuralFit:
    parts: Parts
    regressors: list[int]  # Columns of X. Their coefficients are the last of the estimates.
    scale: float  # The size of the series' changes.
    #: What sets the regime: a measure over ``window`` periods, or a column of X.
    source: str | int = ""
    window: int = 0
    errors: ErrorModel = PLAIN
    #: Dates of outliers that would have set the first seasonal pattern, and so count as missing.
    ignored: tuple[str, ...] = ()


def role_slots(names: list[str]) -> Roles:
    """Where each role is in ``names``; ``len(names)`` for those that are zero."""

    def slot(role: str) -> int:
        either = role, role.removesuffix("_low").removesuffix("_high")
        return next((names.index(name) for name in either if name in names), len(names))

    return Roles(*map(slot, Roles._fields))


def roles_of(names: list[str], values: np.ndarray) -> Roles:
    """The trend's parameters, which are the first of ``values``, by role."""
    table = np.append(values[: len(names)], 0.0)
    return Roles(*table[list(role_slots(names))].tolist())


def transition_variable(sample: Sample, source: str | int, window: int) -> np.ndarray:
    if isinstance(source, str):
        return window_measure(np.ascontiguousarray(sample.y[:, 0]), window, source == "depth")
    column = sample.X[:, [source]]
    if np.isnan(column).any():
        column = filled(column)
    z = column[:, 0]
    if not np.ptp(z) > 0:
        raise ValueError(
            f"The transition variable {sample.x_names[source]!r} is constant or missing, so it "
            "cannot separate regimes. Choose another transition=."
        )
    return z
