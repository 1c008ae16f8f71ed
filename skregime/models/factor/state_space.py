"""The factor model in the terms of the Kim filter.

The state holds the factors of the last ``depth`` periods, the latest first. In the exact form the
last five monthly errors of each quarterly series follow. Estimation leaves those out, and takes a
quarter's error for white noise, so that its state stays small however many series there are.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from skregime.filters.kim import KimFiltered, kim_filter, observations_of
from skregime.kernels.factor.collapse import collapse
from skregime.kernels.filters.kim import Observations, SwitchingSystem
from skregime.models.factor.specification import (
    QUARTER,
    FactorDynamics,
    FactorSpecification,
    Measurement,
)

#: After a longer gap than this, a series' own error starts afresh.
LONGEST_GAP = 12


def _autocovariances(ar: np.ndarray) -> np.ndarray:
    """``(..., 5, 5)``: of five months of an autoregression whose shocks have unit variance."""
    months = np.arange(len(QUARTER))
    ar = ar[..., None, None]
    return ar ** np.abs(months - months[:, None]) / (1 - ar**2)


def quarter_variance(ar: np.ndarray) -> np.ndarray:
    """The variance of a quarter's error over that of its monthly shocks."""
    return _autocovariances(ar) @ QUARTER @ QUARTER


def periods_since_seen(z: np.ndarray) -> np.ndarray:
    """``(n + 1, k)``: how long before each period a series was last seen; huge if it never was."""
    periods = np.arange(len(z) + 1)[:, None]
    never = -len(z) - LONGEST_GAP
    seen_at = np.where(np.isnan(z), never, periods[:-1])
    last = np.maximum.accumulate(np.vstack([np.full(z.shape[1], never), seen_at]))
    return periods - last


class StateLayout(NamedTuple):
    n_factors: int
    depth: int
    quarterly: np.ndarray  # (k,)
    exact: bool

    @classmethod
    def for_estimation(cls, spec: FactorSpecification) -> "StateLayout":
        depth = max(2, spec.lags + 1, len(QUARTER) if spec.quarterly.any() else 0)
        return cls(spec.n_factors, depth, spec.quarterly, False)

    @classmethod
    def reaching(cls, spec: FactorSpecification, z: np.ndarray) -> "StateLayout":
        """The exact form, deep enough to bridge the gaps of ``z`` and its ragged edge."""
        monthly = z[:, ~spec.quarterly]
        ends = np.vstack([~np.isnan(monthly), np.ones(monthly.shape[1], dtype=bool)])
        gaps = periods_since_seen(monthly)[ends]
        longest = int(gaps[gaps <= LONGEST_GAP].max(initial=0))
        least = cls.for_estimation(spec)
        return least._replace(depth=max(least.depth, longest + 1), exact=True)

    @property
    def n_lagged(self) -> int:
        """The number of states that are factors."""
        return self.n_factors * self.depth

    @property
    def own_errors(self) -> np.ndarray:
        """The state of each quarterly series' latest error."""
        count = int(self.quarterly.sum()) if self.exact else 0
        return self.n_lagged + len(QUARTER) * np.arange(count)

    @property
    def size(self) -> int:
        return self.n_lagged + len(QUARTER) * len(self.own_errors)

    def at_lag(self, loadings: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """``(..., size)``: the ``loadings``, ``(..., r)``, on the factors of those ``lags``."""
        result = np.zeros((*lags.shape, self.size))
        states = self.n_factors * lags[..., None] + np.arange(self.n_factors)
        np.put_along_axis(result, states, np.broadcast_to(loadings, states.shape), axis=-1)
        return result

    def loadings(self, measurement: Measurement) -> np.ndarray:
        """``(k, size)``: each series without any error that is not in the state."""
        Z = self.at_lag(measurement.loadings, np.zeros(len(self.quarterly), dtype=np.int64))
        for number, series in enumerate(np.flatnonzero(self.quarterly)):
            Z[series, : len(QUARTER) * self.n_factors] = np.kron(
                QUARTER, measurement.loadings[series]
            )
            if self.exact:
                Z[series, self.own_errors[number] :][: len(QUARTER)] = QUARTER
        return Z


class Collapsed(NamedTuple):
    """Some series as the filter takes them."""

    observations: Observations
    constants: np.ndarray  # (n,): what collapsing takes from each period's log density

    def filter(self, system: SwitchingSystem, *, keep: bool = True) -> KimFiltered:
        run = kim_filter(self.observations, system, keep=keep)
        return run._replace(log_densities=run.log_densities + self.constants)


def collapsed(z: np.ndarray, measurement: Measurement, layout: StateLayout) -> Collapsed:
    """``z`` holds the winsorised deviations from the trend."""
    z = z - measurement.means
    quarterly = layout.quarterly
    monthly = ~quarterly
    variances = measurement.filter_variances
    values, rows, constants = collapse(
        np.ascontiguousarray(z[:, monthly]),
        np.ascontiguousarray(measurement.loadings[monthly]),
        measurement.ar[monthly],
        variances[monthly],
        layout.depth,
    )
    count = values.shape[1]
    noise = np.ones(count)
    if quarterly.any():
        Z = np.zeros((len(z), count + quarterly.sum(), layout.size))
        Z[:, :count, : layout.n_lagged] = rows
        Z[:, count:] = layout.loadings(measurement)[quarterly]
        rows = Z
        values = np.hstack([values, z[:, quarterly]])
        own = 0.0 if layout.exact else quarter_variance(measurement.ar[quarterly])
        noise = np.append(noise, own * variances[quarterly])
    return Collapsed(observations_of(values, rows, noise), constants)


def switching_system(
    dynamics: FactorDynamics, measurement: Measurement, layout: StateLayout, drivers: np.ndarray
) -> SwitchingSystem:
    """It starts from the stationary distribution. ``drivers`` has a row for each period."""
    r = layout.n_factors
    lagged = layout.n_lagged
    T = np.zeros((layout.size, layout.size))
    T[:lagged, :lagged] = np.eye(lagged, k=-r)
    T[:r, : dynamics.A.shape[1]] = dynamics.A
    shocks = np.zeros(layout.size)
    shocks[:r] = dynamics.variance
    P0 = np.zeros_like(T)
    P0[:lagged, :lagged] = _stationary(T[:lagged, :lagged], dynamics, shocks[:lagged])
    for first, series in zip(layout.own_errors, np.flatnonzero(layout.quarterly), strict=False):
        own = slice(first, first + len(QUARTER))
        T[own, own] = np.eye(len(QUARTER), k=-1)
        T[first, first] = measurement.ar[series]
        shocks[first] = measurement.filter_variances[series]
        P0[own, own] = shocks[first] * _autocovariances(measurement.ar[series, None])[0]

    means = dynamics.means
    R = len(means)
    c = np.zeros((R, R, layout.size))
    c[:, :, 0] = means - dynamics.A[0].sum() * means[:, None]
    a0 = np.zeros((R, layout.size))
    a0[:, :lagged] = means[:, None]
    transitions = dynamics.matrices(drivers if drivers.shape[1] else drivers[:1])
    entries = transitions[0].ravel()[[2, 1]] if R > 1 else np.ones(1)  # Into low, and into high.
    return SwitchingSystem(
        T=np.repeat(T[None], R * R, axis=0),
        c=c.reshape(R * R, -1),
        Q=np.repeat(np.diag(shocks)[None], R * R, axis=0),
        noise=np.ones(R),
        transitions=transitions,
        p0=entries / entries.sum(),
        a0=a0,
        P0=np.repeat(P0[None], R, axis=0),
    )


def _stationary(T: np.ndarray, dynamics: FactorDynamics, shocks: np.ndarray) -> np.ndarray:
    """The covariance of the lagged factors. One factor with at most one lag has a closed form."""
    if dynamics.A.size > 1 or len(dynamics.A) > 1:
        return solve_discrete_lyapunov(T, np.diag(shocks))
    persistence = dynamics.A.sum()
    periods = np.arange(len(T))
    distances = np.abs(periods - periods[:, None])
    return dynamics.variance * persistence**distances / (1 - persistence**2)
