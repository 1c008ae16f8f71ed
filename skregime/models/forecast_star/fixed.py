"""From ``fixed=`` to the parameters that a fit holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skregime.data.sample import Sample
from skregime.errors import ErrorModel
from skregime.models.forecast_star.design import Design
from skregime.models.forecast_star.specification import ForecastSpecification
from skregime.parameters import POSITIVE, Parameter, Parameters
from skregime.regimes.arguments import check_threshold_order

TRANSITION_NAMES = [
    side + kind for side in ("", "lower_", "upper_") for kind in ("threshold", "smoothness")
]


class FixedValues(NamedTuple):
    """Values in the order and the units of ``params_``; NaN for those to be estimated."""

    coefficients: np.ndarray
    thresholds: np.ndarray
    smoothness: np.ndarray
    effects: np.ndarray
    variance: np.ndarray

    @property
    def positions(self) -> tuple[int, ...]:
        """Where the fixed ones are in ``params_``."""
        return tuple(np.flatnonzero(~np.isnan(np.concatenate(self))).tolist())

    def without_effects(self, design: Design) -> Design:
        """An outlier whose effect is held is, net of it, a row like any other."""
        given = ~np.isnan(self.effects)
        rows = np.flatnonzero(design.outliers)[given]
        y = design.y.copy()
        y[rows] -= self.effects[given]
        outliers = design.outliers.copy()
        outliers[rows] = False
        return replace(design, y=y, outliers=outliers)


def check_fixed(values: Mapping[str, float]) -> None:
    """Raise for values that no data would admit."""
    for name in values:
        if ":" not in name and (name.endswith("smoothness") or name.startswith("variance")):
            Parameter(name, POSITIVE).check(values)
    check_threshold_order(values)


def fixed_in(
    fixed: Mapping[str, float],
    specification: ForecastSpecification,
    design: Design,
    sample: Sample,
    variance_break: bool,
    errors: ErrorModel,
) -> FixedValues:
    """What a fit on this design holds."""
    dummies = design.rows[design.outliers]
    steps = specification.n_regimes - 1
    values = Parameters(specification.names(sample, dummies, variance_break, errors), fixed).held
    sizes = [specification.n_coefficients, steps, steps, len(dummies)]
    held = FixedValues(*np.split(values, np.cumsum(sizes)))
    times = design.rows[design.counted]
    if variance_break and len(times) and np.isnan(held.variance[:2]).any():
        position = held.variance[2]
        if position <= times[0] or position >= times[-1]:
            raise ValueError(
                f"fixed gives 'break_position' the value {position:g}, so one variance has no "
                f"observations. Give a position between {times[0]} and {times[-1]}."
            )
    return held
