"""The factor's regimes, by Kim's likelihood, given how the series follow the factor.

The series are collapsed once, so this step takes no longer for a hundred of them than for two.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit

from skregime.models.factor.linear import MOST_PERSISTENCE
from skregime.models.factor.specification import FactorDynamics, FactorSpecification, Measurement
from skregime.models.factor.state_space import StateLayout, collapsed, switching_system
from skregime.parameters import Parameter, Parameters, Transform, linear, logarithm

# The prior is worth one more contraction and one more expansion, of these lengths in years.
_USUAL_YEARS = np.array([10 / 12, 5.0])
# With few periods a year, it still lets each regime last this many.
_FEWEST_PERIODS = 2.0
# The prior standard deviation of a slope in the log odds, for a driver of unit variance.
_SLOPE_SPREAD = 2.0
# Recessions differ in depth, and a mean that suits the deepest misses the others. So where the data
# is winsorised, the regimes lie at most about this far apart, in standard deviations of a typical
# monthly series. Sixty years of US data put them at 1.4.
_ORDINARY_DEPTH = 1.5
_DEPTH_SPREAD = 0.05
# Longer periods average noise away. With this power of their length, the limit for quarters is 2.
_DEPTH_POWER = 0.25
# The regimes' means, and the shocks' variance, start at these multiples of the factor's standard
# deviation and variance.
_FIRST_MEANS = np.array([-1.5, 0.25])
_FIRST_VARIANCE = 0.4
# The bounds of that variance, as such a multiple, and of the log odds of leaving a regime.
_VARIANCE_BOUNDS = (np.log(1e-3), np.log(10.0))
_LOG_ODDS_BOUNDS = (-12.0, 4.0)
# A search ends where the log posterior rises by less than this for each standard error.
_FLAT = 0.05
_STEP = 1e-6


class Regimes(NamedTuple):
    value: float  # The log posterior, up to a constant.
    dynamics: FactorDynamics
    converged: bool
    on_bound: list[str]


class RegimeSearch:
    """Its prior takes the low regime for the short one, and so for the contraction."""

    def __init__(
        self,
        z: np.ndarray,
        drivers: np.ndarray,
        spec: FactorSpecification,
        measurement: Measurement,
        spread: float,
    ) -> None:
        """``spread`` is the standard deviation of the factor."""
        self.spec = spec
        self.measurement = measurement
        self.spread = spread
        self.drivers = drivers
        self.centre = drivers.mean(axis=0)
        self.driver_scales = drivers.std(axis=0)
        self.layout = StateLayout.for_estimation(spec)
        self.data = collapsed(z, measurement, self.layout)
        self.durations = np.maximum(_USUAL_YEARS * spec.periods_per_year, _FEWEST_PERIODS)
        self.typical_loading = float(np.sqrt(np.mean(measurement.loadings[~spec.quarterly] ** 2)))
        months = 12 / spec.periods_per_year
        ordinary = _ORDINARY_DEPTH * max(months, 1.0) ** _DEPTH_POWER
        self.most_depth = ordinary if np.isfinite(spec.limit) else np.inf

    def log_densities(self, dynamics: FactorDynamics) -> np.ndarray:
        system = switching_system(dynamics, self.measurement, self.layout, self.drivers)
        return self.data.filter(system, keep=False).log_densities

    def log_prior(self, dynamics: FactorDynamics) -> float:
        """Zero at its mode."""

        def of_chain(exits: np.ndarray) -> float:
            return float((log_expit(exits) + (self.durations - 1) * log_expit(-exits)).sum())

        slopes = dynamics.exits[:, 1:] * self.driver_scales / _SLOPE_SPREAD
        mode = of_chain(logit(1 / self.durations))
        depth = self.typical_loading * abs(dynamics.means[1] - dynamics.means[0])
        excess = max(depth - self.most_depth, 0.0) / _DEPTH_SPREAD
        return of_chain(dynamics.exits[:, 0]) - mode - 0.5 * float((slopes**2).sum() + excess**2)

    def _start(self) -> FactorDynamics:
        exits = np.zeros((2, 1 + len(self.centre)))
        exits[:, 0] = logit(1 / self.durations)
        variance = _FIRST_VARIANCE * self.spread**2
        A = np.zeros((1, self.spec.lags))
        return FactorDynamics(A, _FIRST_MEANS * self.spread, variance, exits, self.centre)

    def _searched(self, parameter: Parameter) -> Parameter:
        """With the transform and the bounds that the search gives it."""
        name = parameter.name
        if name == "factor_lag1":
            return parameter._replace(bounds=(-MOST_PERSISTENCE, MOST_PERSISTENCE))
        if name == "factor_variance":
            return parameter._replace(transform=logarithm(self.spread**2), bounds=_VARIANCE_BOUNDS)
        if "->" not in name:
            return parameter._replace(transform=linear(0.0, self.spread))
        if not self.spec.drivers:
            return parameter._replace(transform=Transform(logit, expit), bounds=_LOG_ODDS_BOUNDS)
        units = dict(zip(self.spec.driver_labels, 1 / self.driver_scales, strict=True))
        return parameter._replace(transform=linear(0.0, units.get(name.partition(":")[2], 1.0)))

    def run(self, fixed: Mapping[str, float]) -> Regimes:
        """The mode that is nearest to a usual cycle."""
        listed = self.spec.factor_parameters()
        parameters = Parameters.some([self._searched(one) for one in listed], fixed)
        # The search moves the intercepts of the log odds at the drivers' centre.
        centred = replace(self._start(), centre=np.zeros_like(self.centre))

        def dynamics_at(arguments: np.ndarray) -> FactorDynamics:
            return replace(centred.with_values(parameters.values(arguments)), centre=self.centre)

        def terms(arguments: np.ndarray) -> np.ndarray:
            dynamics = dynamics_at(arguments)
            return np.append(self.log_densities(dynamics), self.log_prior(dynamics))

        @cache
        def with_scores(*arguments: float) -> tuple[float, np.ndarray]:
            """The log posterior, and the slopes of its terms by forward differences."""
            here = terms(np.array(arguments))
            scores = np.zeros((len(arguments), len(here)))
            for number in np.flatnonzero(parameters.free):
                moved = np.array(arguments)
                moved[number] += _STEP
                scores[number] = (terms(moved) - here) / _STEP
            return float(here.sum()), scores

        # In units of rough standard errors, the search needs half the steps. Powers of two leave
        # the start and the bounds exactly as they are.
        arguments = parameters.arguments(parameters.with_held(centred.values))
        at_start, scores = with_scores(*arguments)
        units = np.exp2(np.round(np.log2(np.linalg.norm(scores[:, :-1], axis=1) + 1)))

        def misfit(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            value, scores = with_scores(*scaled / units)
            return at_start - value, -scores.sum(axis=1) / units

        converged = True
        if parameters.free.any():
            bounds = (parameters.box[:2] * units).T
            settings = {"method": "L-BFGS-B", "jac": True, "options": {"gtol": _FLAT}}
            found = minimize(misfit, arguments * units, bounds=bounds, **settings)
            arguments = found.x / units
            converged = found.status != 1
        value, _ = with_scores(*arguments)
        on_bound = np.compress(parameters.on_bound(arguments), parameters.names).tolist()
        return Regimes(value, dynamics_at(arguments), converged, on_bound)
