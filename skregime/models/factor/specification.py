"""A factor model before and after it is estimated.

Throughout there are ``n`` periods, ``k`` series, ``r`` factors, ``p`` lags and ``R`` regimes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from skregime.parameters import POSITIVE, Parameter
from skregime.regimes.functions import REGIME_NAMES

#: What the five latest months count for in a quarter's growth (Mariano and Murasawa 2003).
QUARTER = np.array([1.0, 2.0, 3.0, 2.0, 1.0])
MONTHS_PER_QUARTER = 3
#: Values count for at most so many robust standard deviations, by the number of regimes. A linear
#: model needs guarding against 2020 alone. With regimes, no deep recession may get one to itself.
WINSOR_LIMITS = {1: 8.0, 2: 3.5}
STATIONARY = pd.Interval(-1.0, 1.0, "neither")
_MOVES = ("low->high", "high->low")


@dataclass(frozen=True, eq=False)
class FactorSpecification:
    series: list[str]
    quarterly: np.ndarray  # (k,): marks the quarterly series among monthly ones
    n_regimes: int
    n_factors: int
    lags: int
    drivers: list[int]  # The columns of X that move the transition probabilities.
    driver_labels: list[str]
    periods_per_year: int
    half_life: float  # Of trend growth, in periods. Infinity keeps it constant.
    limit: float  # Values are winsorised at this many robust standard deviations.
    pooled: bool  # Whether the filter takes every series for equally noisy.

    @property
    def regime_names(self) -> list[str]:
        return REGIME_NAMES[self.n_regimes]

    def linear(self, *, for_regimes: bool) -> "FactorSpecification":
        """With one factor and one lag: as the first step of a fit with regimes, or for nowcasts."""
        limit = WINSOR_LIMITS[1 + for_regimes] if np.isfinite(self.limit) else np.inf
        single = replace(self, n_regimes=1, n_factors=1, lags=1, drivers=[], driver_labels=[])
        return replace(single, limit=limit, pooled=self.pooled and for_regimes)

    @cached_property
    def factor_names(self) -> list[str]:
        count = self.n_factors
        return ["factor"] if count == 1 else [f"factor{number + 1}" for number in range(count)]

    def series_parameters(self, series: int) -> list[Parameter]:
        """Its mean and loadings, and the autocorrelation and variance of its own error."""
        name = self.series[series]
        loadings = [label.replace("factor", "loading") for label in self.factor_names]
        listed = [Parameter(f"{name}:{what}") for what in ("mean", *loadings)]
        listed.append(Parameter(f"{name}:ar", STATIONARY))
        return [*listed, Parameter(f"{name}:variance", POSITIVE)]

    def factor_parameters(self) -> list[Parameter]:
        """The lags, and with regimes their means, the shocks' variance and the transitions."""
        lags = range(1, self.lags + 1)
        if self.n_factors > 1:
            triples = product(self.factor_names, lags, self.factor_names)
            return [Parameter(f"{target}:{source}.lag{lag}") for target, lag, source in triples]
        listed = [Parameter(f"factor_lag{lag}") for lag in lags]
        if self.n_regimes == 1:
            return listed
        listed += [Parameter("low:factor"), Parameter("high:factor")]
        listed.append(Parameter("factor_variance", POSITIVE))
        if not self.drivers:
            return listed + [Parameter(move, pd.Interval(0.0, 1.0, "neither")) for move in _MOVES]
        terms = product(_MOVES, ["intercept", *self.driver_labels])
        return listed + [Parameter(f"{move}:{term}") for move, term in terms]

    @cached_property
    def parameters(self) -> list[Parameter]:
        by_series = (self.series_parameters(series) for series in range(len(self.series)))
        return self.factor_parameters() + [one for listed in by_series for one in listed]


@dataclass(frozen=True, eq=False)
class Measurement:
    """How the standardised series follow the factors."""

    means: np.ndarray  # (k,): of what winsorising and the trend leave
    loadings: np.ndarray  # (k, r)
    ar: np.ndarray  # (k,): the autocorrelation of each one's own error
    variances: np.ndarray  # (k,): of the monthly shocks to that error
    filter_variances: np.ndarray  # (k,): the same as the filter takes them

    def unpooled(self) -> "Measurement":
        return replace(self, filter_variances=self.variances)


@dataclass(frozen=True, eq=False)
class FactorDynamics:
    """``f[t] - mean[t] = sum A[j] (f[t - j] - mean[t - j]) + shock``, with the regimes' means."""

    A: np.ndarray  # (r, p r): the lags side by side
    means: np.ndarray  # (R,)
    variance: float  # Of each factor's shocks.
    #: (R, 1 + drivers): the log odds of leaving each regime at the drivers' centre, and its slopes.
    exits: np.ndarray
    centre: np.ndarray  # (drivers,)

    @classmethod
    def linear(cls, A: np.ndarray, variance: float = 1.0) -> "FactorDynamics":
        return cls(A, np.zeros(1), variance, np.zeros((1, 1)), np.zeros(0))

    def matrices(self, drivers: np.ndarray) -> np.ndarray:
        """The transition matrix for each row of drivers."""
        if len(self.means) == 1:
            return np.ones((len(drivers), 1, 1))
        leaving = expit(self.exits[:, 0] + (drivers - self.centre) @ self.exits[:, 1:].T)
        matrices = np.empty((len(drivers), 2, 2))
        matrices[:, [0, 1], [1, 0]] = leaving
        matrices[:, [0, 1], [0, 1]] = 1 - leaving
        return matrices

    @property
    def matrix(self) -> np.ndarray:
        """With the drivers at their centre."""
        return self.matrices(self.centre[None])[0]

    @property
    def values(self) -> np.ndarray:
        """In the order of ``factor_parameters``."""
        if len(self.means) == 1:
            return self.A.ravel()
        exits = self.exits.copy()
        exits[:, 0] -= exits[:, 1:] @ self.centre
        transitions = exits.ravel() if len(self.centre) else expit(exits[:, 0])
        return np.concatenate([self.A.ravel(), self.means, [self.variance], transitions])

    def with_values(self, values: np.ndarray) -> "FactorDynamics":
        A = values[: self.A.size].reshape(self.A.shape)
        if len(self.means) == 1:
            return replace(self, A=A)
        low, high, variance, *transitions = values[self.A.size :]
        exits = np.reshape(transitions if len(self.centre) else logit(transitions), (2, -1))
        exits[:, 0] += exits[:, 1:] @ self.centre
        return FactorDynamics(A, np.array([low, high]), variance, exits, self.centre)


@dataclass(frozen=True, eq=False)
class FactorFit:
    specification: FactorSpecification
    centre: np.ndarray  # (k,): the medians and
    scale: np.ndarray  # the robust standard deviations that standardise the series.
    measurement: Measurement
    dynamics: FactorDynamics
    pvalue: float  # Of ``evidence.cycle_evidence``; NaN without regimes.
    has_cycle: bool
    contraction: int = 0  # The regime in which the economy contracts.
    #: Equal weights and a tight limit find regimes, and blunt a nowcast. So that has its own fit.
    for_nowcasts: "FactorFit | None" = None

    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """Each series' standardised parameters, and their units."""
        own = self.measurement
        table = np.column_stack([own.means, own.loadings, own.ar, own.variances])
        powers = np.array([1, *[1] * own.loadings.shape[1], 0, 2])
        return table, self.scale[:, None] ** powers

    @property
    def values(self) -> np.ndarray:
        """In the units of the data, and the order of ``FactorSpecification.parameters``."""
        table, units = self._table()
        table = table * units
        table[:, 0] += self.centre
        return np.append(self.dynamics.values, table)

    def with_values(self, values: np.ndarray) -> "FactorFit":
        """The filter's variances stay as they are if they are pooled."""
        first = len(self.dynamics.values)
        table, units = self._table()
        table = values[first:].reshape(table.shape).copy()
        table[:, 0] -= self.centre
        table = table / units
        variances = table[:, -1].copy()
        pooled = self.measurement.filter_variances if self.specification.pooled else variances
        loadings = table[:, 1:-2].copy()
        measurement = Measurement(table[:, 0], loadings, table[:, -2].copy(), variances, pooled)
        dynamics = self.dynamics.with_values(values[:first])
        return replace(self, measurement=measurement, dynamics=dynamics)
