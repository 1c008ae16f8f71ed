"""``fixed=``: the values that each parameter may take, and what they mean to the kernels."""

from collections.abc import Mapping

import numpy as np

from skregime._checks import listing
from skregime.kernels.hysteresis.held import place
from skregime.kernels.hysteresis.objective import (
    ANGLE_1,
    ANGLE_2,
    FIXED,
    LIMIT,
    NATURAL,
    NOISE,
    A,
    B,
    D,
    G,
)
from skregime.models.hysteresis.specification import HysteresisSpecification, Units
from skregime.parameters import ANY, NOT_NEGATIVE, POSITIVE, Parameter, Parameters

# A natural rate without shocks of its own still moves with the cycle.
_DOMAINS = {"sigma_natural": NOT_NEGATIVE, "sigma_cycle": POSITIVE, "sigma_output": POSITIVE}


def check_fixed(values: Mapping[str, float], names: list[str]) -> None:
    """Raise unless a model with these parameters can take the values."""
    Parameters([Parameter(name, _DOMAINS.get(name, ANY)) for name in names], values)
    # A free phi_2 can go to its lowest value, which leaves phi_1 the most room.
    phi_1 = values.get("phi_1", 0.0)
    phi_2 = values.get("phi_2", -LIMIT)
    if max(abs(phi_2), abs(phi_1) / max(1 - phi_2, 1e-12)) > LIMIT + 1e-12:
        given = listing([name for name in ("phi_1", "phi_2") if name in values])
        raise ValueError(
            f"With {given} as in fixed, the cycle is not stationary. Keep phi_2 and "
            f"phi_1 / (1 - phi_2) between -{LIMIT} and {LIMIT}."
        )


def check_free_alphas(fixed: Mapping[str, float]) -> None:
    """Refuse a fixed alpha in the test of hysteresis."""
    if held := [name for name in fixed if name.startswith("alpha")]:
        raise ValueError(
            f"The test of hysteresis estimates alpha with one regime and with two, so it cannot "
            f"hold {listing(held)}. Take that out of fixed."
        )


def constraint_map(spec: HysteresisSpecification, units: Units) -> np.ndarray:
    """The ``hold`` of ``kernels.hysteresis.held``; empty if nothing is fixed.

    Row ``i`` of its map gives the objective's argument ``i`` from the free ones and a constant.
    """
    fixed = spec.fixed
    if not fixed:
        return np.zeros(0)
    k = FIXED + spec.lags + int(spec.intercept)
    rows = np.eye(k, k + 1)
    constant = np.eye(k + 1)[k]

    # Each of these parameters is one argument times a unit. The others build on them.
    direct = {
        "sigma_cycle": (A, units.unemployment),
        "sigma_natural": (NATURAL, units.unemployment),
        "sigma_output": (NOISE, units.growth),
    }
    direct |= {f"beta_{lag + 1}": (FIXED + lag, 1.0) for lag in range(spec.lags)}
    for name, (argument, unit) in direct.items():
        if name in fixed:
            rows[argument] = constant * fixed[name] / unit
    rows[B], rows[G] = _alpha_rows(fixed, rows)
    if "delta" in fixed:
        rows[D] = fixed["delta"] * units.unemployment / units.growth * rows[A]
    if "intercept" in fixed:
        sum_of_lags = rows[FIXED : FIXED + spec.lags].sum(axis=0)
        from_centring = units.mean_growth * (constant - sum_of_lags)
        rows[-1] = (fixed["intercept"] * constant - from_centring) / units.growth

    if "phi_2" not in fixed:  # A fixed phi_1 is then no affine constraint; the kernel imposes it.
        return np.append(fixed.get("phi_1", np.nan), rows)
    rows[ANGLE_2] = _angle(fixed["phi_2"]) * constant
    if "phi_1" in fixed:
        rows[ANGLE_1] = _angle(fixed["phi_1"] / (1 - fixed["phi_2"])) * constant
    return np.append(np.nan, rows)


def _alpha_rows(fixed: Mapping[str, float], rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of ``b`` and ``g``: the mean and the difference of ``(alpha - 1) a`` by regime."""

    def effect(name: str, free: np.ndarray) -> np.ndarray:
        return (fixed[name] - 1) * rows[A] if name in fixed else free

    if "alpha_low" not in fixed and "alpha_high" not in fixed:
        return effect("alpha", rows[B]), rows[G]
    low = effect("alpha_low", rows[B])
    high = effect("alpha_high", rows[G])
    return (low + high) / 2, high - low


def _angle(partial_autocorrelation: float) -> float:
    return np.arcsin(np.clip(partial_autocorrelation / LIMIT, -1, 1))


def with_fixed(points: np.ndarray, hold: np.ndarray) -> np.ndarray:
    """The objective's arguments for each row of free ones."""
    return place(points, hold) if len(hold) else points
