"""The model's specification, and its parameters in the units of the data."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from skregime.base import Estimate
from skregime.errors import PLAIN, ErrorModel
from skregime.kernels.hysteresis.objective import ANGLE_1, FIXED, LIMIT


@dataclass(frozen=True)
class HysteresisSpecification:
    """The estimator's arguments, checked. Without growth there are no lags and no intercept."""

    growth: bool  # Whether y has a column of output growth.
    lags: int
    intercept: bool
    delays: tuple[int, ...]
    trim: float
    n_thresholds: int | None
    n_starts: int
    fixed: dict[str, float]  # But for the shapes of the errors.
    errors: ErrorModel = PLAIN
    fixed_shapes: dict[str, float] = field(default_factory=dict)

    @property
    def presample(self) -> int:
        """The rows before the first prediction. One regime uses as many as two, to compare."""
        return max(*self.delays, self.lags)

    def names(self, n_regimes: int) -> list[str]:
        """Of the parameters, but for the shapes of the errors."""
        names = ["alpha"] if n_regimes == 1 else ["alpha_low", "alpha_high"]
        names += ["phi_1", "phi_2", "sigma_natural", "sigma_cycle"]
        if self.growth:
            names += ["sigma_output", "delta", *self._coefficients()]
        return names

    def argument_names(self, n_regimes: int) -> list[str]:
        """For each argument of the kernels, the parameter that it governs most directly."""
        alphas = ["alpha", ""] if n_regimes == 1 else ["alpha_low", "alpha_high"]
        rest = ["delta", "sigma_natural", "sigma_output", "phi_1", "phi_2"]
        return ["sigma_cycle", *alphas, *rest, *self._coefficients()]

    def _coefficients(self) -> list[str]:
        names = [f"beta_{lag + 1}" for lag in range(self.lags)]
        if self.intercept:
            names.append("intercept")
        return names


class Units(NamedTuple):
    """What standardises the series for the kernels."""

    unemployment: float  # The root mean square of its changes.
    growth: float  # Its standard deviation.
    mean_growth: float  # Zero without an intercept.


@dataclass(frozen=True)
class HysteresisSplit:
    """Where the high regime begins."""

    delay: int
    threshold: float
    cut: float  # The threshold less its rounding error.
    high_share: float


@dataclass(frozen=True, eq=False)
class HysteresisFit:
    """What a fit stores beside its parameters."""

    arguments: np.ndarray  # The kernels' free ones, at the optimum.
    side: np.ndarray  # Each period's regime, as they take it.
    presample: int
    split: HysteresisSplit | None  # None with one regime.
    errors: ErrorModel = PLAIN


def to_data_units(
    x: np.ndarray, units: Units, spec: HysteresisSpecification, n_regimes: int
) -> np.ndarray:
    """Turn the arguments of ``kernels.hysteresis.objective`` into the values of ``spec.names``."""
    a, b, g, d, natural, noise = x[:ANGLE_1]
    first, second = LIMIT * np.sin(x[ANGLE_1:FIXED])  # The cycle's partial autocorrelations.
    beta = x[FIXED : FIXED + spec.lags]
    sides = [0] if n_regimes == 1 else [-0.5, 0.5]
    alphas = [1 + (b + side * g) / a for side in sides]
    phi_1 = first * (1 - second)
    sigma_natural = units.unemployment * abs(natural)
    sigma_cycle = units.unemployment * abs(a)
    values = [*alphas, phi_1, second, sigma_natural, sigma_cycle]
    if spec.growth:
        sigma_output = units.growth * abs(noise)
        delta = units.growth * d / (units.unemployment * a)
        values += [sigma_output, delta, *beta]
    if spec.intercept:
        values.append(units.mean_growth * (1 - beta.sum()) + units.growth * x[-1])
    return np.array(values)


class Coefficients(NamedTuple):
    """The regime of period ``t`` is high if ``U[t - 1] - U[t - delay] >= cut``."""

    alpha_low: float
    alpha_high: float
    phi_1: float
    phi_2: float
    sigma_natural: float
    sigma_cycle: float
    sigma_output: float
    delta: float
    beta: np.ndarray
    intercept: float
    delay: int
    cut: float

    @classmethod
    def of(cls, estimate: Estimate[HysteresisFit]) -> "Coefficients":
        named = dict(zip(estimate.names, estimate.values.tolist(), strict=True))
        split = estimate.state.split
        linear = split is None
        return cls(
            alpha_low=named["alpha" if linear else "alpha_low"],
            alpha_high=named["alpha" if linear else "alpha_high"],
            phi_1=named["phi_1"],
            phi_2=named["phi_2"],
            sigma_natural=named["sigma_natural"],
            sigma_cycle=named["sigma_cycle"],
            # Without a column of growth its equation is never observed, so any variance will do.
            sigma_output=named.get("sigma_output", 1.0),
            delta=named.get("delta", 0.0),
            beta=np.array([value for name, value in named.items() if name.startswith("beta_")]),
            intercept=named.get("intercept", 0.0),
            # A linear model stays in the low regime, whatever the delay.
            delay=2 if split is None else split.delay,
            cut=np.inf if split is None else split.cut,
        )
