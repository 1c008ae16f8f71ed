"""From ``fixed=`` to the parameters that a fit holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skregime._checks import listing
from skregime.data.sample import Sample
from skregime.errors import ErrorModel
from skregime.models.forecast_star.design import Design
from skregime.models.forecast_star.specification import ForecastSpecification
from skregime.parameters import held_values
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
    for name, value in values.items():
        positive = ":" not in name and (name.endswith("smoothness") or name.startswith("variance"))
        if positive and value <= 0:
            raise ValueError(f"fixed gives {name!r} the value {value:g}. Give a positive number.")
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
    values = held_values(fixed, specification.names(sample, dummies, variance_break, errors))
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


def refuse_held(names: list[str], test: str) -> None:
    """Refuse a test that would have to let these parameters go."""
    if names:
        raise ValueError(
            f"{test} fits a model with fewer regimes, so it cannot hold {listing(names)}. Run it "
            "on a model without fixed=."
        )
