"""A fitted factor model, bound to a sample."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr

from skregime._checks import check_memory
from skregime.data.sample import Sample, filled
from skregime.dynamics import Mixture, OneStep, Paths, Simulator
from skregime.dynamics.identification import Scheme
from skregime.filters.kim import (
    RegimeStates,
    kim_filter,
    observations_of,
    smoothed_probabilities,
    smoothed_states,
)
from skregime.models.factor.estimation import drivers_of
from skregime.models.factor.specification import FactorFit
from skregime.models.factor.standardising import detrend
from skregime.models.factor.state_space import (
    StateLayout,
    collapsed,
    periods_since_seen,
    switching_system,
)

# The one-step densities of a long sample are worked out for this many periods at a time.
_CHUNK = 256


class Carried(NamedTuple):
    """Each series' own error in some periods, given its last observation.

    The error is ``known - loadings @ state``, plus noise of this variance. The last axis of the
    first and the last is the series'. A quarterly one's error is in the state, and so has none.
    """

    known: np.ndarray
    loadings: np.ndarray  # On the state of the period before.
    variances: np.ndarray


class Pairs(NamedTuple):
    """The predictions of some periods, for each move from regime to regime."""

    weights: np.ndarray  # (n, R R)
    states: np.ndarray  # (n, R R, m): the state of the period before
    covariances: np.ndarray  # (n, R R, m, m)
    loadings: np.ndarray  # (n, k, m): on that state
    means: np.ndarray  # (n, R R, k), standardised
    noise: np.ndarray  # (n, k): the variance of what is each series' own


class FactorSimulator(Simulator):
    """The ``k`` shocks are the series' own. The latent ones are a value for each state, and a
    last one that picks the regime. Only the first period needs all of those."""

    triangular = False
    stable = True
    unobserved = 0

    def __init__(self, fit: FactorFit, sample: Sample) -> None:
        spec = fit.specification
        self.fit = fit
        self.sample = sample
        self.measurement = fit.measurement
        self.n_series = len(spec.series)
        self.regime_names = spec.regime_names
        self.detrended = detrend(sample.y, fit.centre, fit.scale, spec)
        self.z = self.detrended.winsorised(spec.limit)
        self.layout = StateLayout.reaching(spec, self.z)
        self.n_latent_shocks = self.layout.size + spec.n_factors + 2
        drivers = drivers_of(sample.X, spec, fit.dynamics.centre)
        self.system = switching_system(fit.dynamics, self.measurement, self.layout, drivers)
        self.run = collapsed(self.z, self.measurement, self.layout).filter(self.system)
        #: The same with each quarterly series' own variance, with which the series are predicted.
        self.own = switching_system(fit.dynamics, self.measurement.unpooled(), self.layout, drivers)
        self.Z = self.layout.loadings(self.measurement)

    @cached_property
    def smoothed(self) -> RegimeStates:
        return smoothed_states(self.system, self.run)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """Smoothed."""
        return smoothed_probabilities(self.system, self.run)

    @cached_property
    def _gaps(self) -> np.ndarray:
        return periods_since_seen(self.z)

    def needs(self, horizon: int, n_columns: int) -> np.ndarray:
        needed = np.zeros((horizon, n_columns), dtype=bool)
        needed[:, self.fit.specification.drivers] = True
        return needed

    def matrices(self, X: np.ndarray) -> np.ndarray:
        return self.fit.dynamics.matrices(X[:, self.fit.specification.drivers])

    def regimes_ahead(self, X: np.ndarray) -> np.ndarray:
        """The probabilities in the sample's last period, and in each of those of ``X``."""
        probabilities = [self.run.filtered[-1]]
        for matrix in self.matrices(X):
            probabilities.append(probabilities[-1] @ matrix)
        return np.array(probabilities)

    def _before(self, periods: np.ndarray | int) -> np.ndarray:
        """The regimes' probabilities in the periods before these."""
        return np.vstack([self.system.p0, self.run.filtered])[periods]

    def _in_data_units(self, standardised: np.ndarray, periods: np.ndarray | int) -> np.ndarray:
        """With the trend growth of those periods. The series are on the last axis."""
        level = self.detrended.trend[periods] + self.measurement.means
        return self.fit.centre + self.fit.scale * (level + standardised)

    def carried(self, periods: np.ndarray) -> Carried:
        own = self.measurement
        gaps = self._gaps[periods]
        bridged = (gaps < self.layout.depth) & ~self.layout.quarterly
        gaps = np.where(bridged, gaps, 1)
        shares = np.where(bridged, own.ar**gaps, 0.0)
        last = np.take_along_axis(self.z, np.maximum(periods[:, None] - gaps, 0), axis=0)
        known = shares * np.nan_to_num(last - own.means)
        loadings = shares[..., None] * self.layout.at_lag(own.loadings, gaps - 1)
        variances = own.variances * (1 - shares**2) / (1 - own.ar**2)
        return Carried(known, loadings, np.where(self.layout.quarterly, 0.0, variances))

    def _pairs(self, periods: np.ndarray, transitions: np.ndarray) -> Pairs:
        R = len(self.regime_names)
        carried = self.carried(periods)
        weights = (self._before(periods)[:, :, None] * transitions).reshape(len(periods), -1)
        states = self.run.means[periods].repeat(R, axis=1)
        loadings = self.Z @ self.own.T[0] - carried.loadings
        means = carried.known[:, None] + self.own.c @ self.Z.T + states @ loadings.swapaxes(1, 2)
        covariances = self.run.covariances[periods].repeat(R, axis=1)
        return Pairs(weights, states, covariances, loadings, means, carried.variances)

    def one_step(self) -> OneStep:
        return self._one_step

    @cached_property
    def _one_step(self) -> OneStep:
        """Each series' shock is its own standardised error; they are not orthogonal."""
        n, k = self.z.shape
        moves = len(self.system.c)
        transitions = np.broadcast_to(
            self.system.transitions, (n, *self.system.transitions[0].shape)
        )
        fresh = np.einsum("si,ij,sj->s", self.Z, self.own.Q[0], self.Z)
        centres = np.empty((n, k, moves))
        variances = np.empty((n, k, moves))
        weights = np.empty((n, 1, moves))
        for first in range(0, n, _CHUNK):
            periods = np.arange(first, min(first + _CHUNK, n))
            pairs = self._pairs(periods, transitions[periods])
            loadings = pairs.loadings[:, None]
            past = ((loadings @ pairs.covariances) * loadings).sum(axis=3)
            variances[periods] = (past + fresh + pairs.noise[:, None]).swapaxes(1, 2)
            centres[periods] = self._in_data_units(pairs.means, periods[:, None]).swapaxes(1, 2)
            weights[periods, 0] = pairs.weights
        spreads = np.sqrt(variances) * self.fit.scale[:, None]
        weights = np.broadcast_to(weights, centres.shape)
        density = Mixture((weights * centres).sum(axis=2), centres, spreads, weights=weights)
        shocks = (self.sample.y - density.mean) / np.sqrt(density.variance())
        return OneStep(self.sample.y, density, shocks, self.probabilities)

    def residual_shocks(self, use: np.ndarray) -> np.ndarray:
        """The shocks to each series' own error, given the smoothed factors."""
        errors = self.z - self.measurement.means - self.smoothed.mean @ self.Z.T
        before = np.vstack([np.zeros(self.n_series), np.nan_to_num(errors[:-1])])
        shocks = (errors - self.measurement.ar * before)[use]
        # A quarterly series' error is a state, which the smoother fits exactly.
        quarterly = self.layout.quarterly
        latest = self.smoothed.mean[use][:, self.layout.own_errors]
        earlier = self.smoothed.mean[use][:, self.layout.own_errors + 1]
        shocks[:, quarterly] = latest - self.measurement.ar[quarterly] * earlier
        return shocks / np.nanstd(shocks, axis=0)

    def _opening(self, start: int, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each path's regime and state, ``(m, P)``, in the period before ``start``."""
        regimes = self._before(start).cumsum()[:-1].searchsorted(ndtr(latent[-1]))
        states = np.empty(latent[:-1].shape)
        for regime, covariance in enumerate(self.run.covariances[start]):
            values, vectors = np.linalg.eigh(covariance)
            root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
            own = regimes == regime
            states[:, own] = self.run.means[start, regime, :, None] + root @ latent[:-1, own]
        return regimes, states

    def paths(self, start: int, shocks: np.ndarray, X: np.ndarray) -> Paths:
        horizon, _, count = shocks.shape
        k = self.n_series
        r = self.layout.n_factors
        R = len(self.regime_names)
        quarterly = self.layout.quarterly
        regimes, states = self._opening(start, shocks[0, k + r : -1])
        carried = self.carried(np.array([start]))
        expected = carried.known.T - carried.loadings[0] @ states
        monthly_ar = np.where(quarterly, 0.0, self.measurement.ar)
        later = np.sqrt(self.measurement.variances)
        spreads = np.tile(later, (horizon, 1))
        spreads[0, ~quarterly] = np.sqrt(carried.variances[0, ~quarterly])
        noise = spreads[..., None] * shocks[:, :k]

        means = np.empty((horizon, k, count))
        weights = np.empty((horizon, R, count))
        for h, matrix in enumerate(self.matrices(X)):
            following = (ndtr(shocks[h, -1]) > matrix[regimes, 0]).astype(np.int64)
            following = np.minimum(following, R - 1)
            states = self.own.c[regimes * R + following].T + self.own.T[0] @ states
            states[:r] += np.sqrt(self.fit.dynamics.variance) * shocks[h, k : k + r]
            regimes = following
            means[h] = self.Z @ states + expected
            weights[h] = regimes == np.arange(R)[:, None]
            states[self.layout.own_errors] += noise[h, quarterly]
            expected = monthly_ar[:, None] * (expected + noise[h])
        scale = self.fit.scale[:, None]
        means = self._in_data_units(means.swapaxes(1, 2), start).swapaxes(1, 2)
        variances = np.broadcast_to((scale * spreads[..., None]) ** 2, means.shape)
        return Paths(means + scale * noise, means, variances, weights)

    def exact_moments(self, start: int, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Without observations, the Kim filter's collapsing keeps the first two moments exactly.

        A still copy of the first state goes along, since each series' own error depends on it.
        """
        m = self.layout.size
        horizon = len(X)
        check_memory("The forecast", 2 * horizon * self.n_series * m, "Lower the horizon.")
        own = self.own
        still = np.zeros((m, m))
        system = own._replace(
            T=np.array([block_diag(T, np.eye(m)) for T in own.T]),
            c=np.hstack([own.c, np.zeros_like(own.c)]),
            Q=np.array([block_diag(Q, still) for Q in own.Q]),
            transitions=self.matrices(X),
            p0=self._before(start),
            a0=np.tile(self.run.means[start], 2),
            P0=np.tile(self.run.covariances[start], (1, 2, 2)),
        )
        nothing = observations_of(np.full((horizon, 1), np.nan), np.zeros(2 * m), np.ones(1))
        states = kim_filter(nothing, system).states
        carried = self.carried(np.array([start]))
        ar = self.measurement.ar
        decay = ar ** np.arange(horizon)[:, None]
        now = np.broadcast_to(self.Z, (horizon, *self.Z.shape))
        loadings = np.concatenate([now, -decay[..., None] * carried.loadings], axis=2)
        mean = decay * carried.known + np.einsum("hsi,hi->hs", loadings, states.mean)
        stationary = np.where(self.layout.quarterly, 0.0, self.measurement.variances / (1 - ar**2))
        variance = stationary + decay**2 * (carried.variances - stationary)
        variance += ((loadings @ states.covariance) * loadings).sum(axis=2)
        return self._in_data_units(mean, start), variance * self.fit.scale**2

    def exact_response(
        self, start: int, which: int, X: np.ndarray, scheme: Scheme | None
    ) -> np.ndarray:
        """The linear projection of later values on a shock to the one-step errors.

        A shock is news of the factor, and of its regime too.
        """
        R = len(self.regime_names)
        T = self.own.T[0]
        Q = self.own.Q[0]
        scale = self.fit.scale
        matrices = self.matrices(filled(X) if X.size else X)
        pairs = Pairs(*(part[0] for part in self._pairs(np.array([start]), matrices[:1])))
        away = pairs.means - pairs.weights @ pairs.means
        within = np.tensordot(pairs.weights, pairs.covariances, 1)
        covariance = pairs.loadings @ within @ pairs.loadings.T + self.Z @ Q @ self.Z.T
        covariance += np.diag(pairs.noise) + (away.T * pairs.weights) @ away
        root = scale[:, None] * np.linalg.cholesky(covariance)
        impact = (root if scheme is None else scheme.impacts(root))[:, which] / scale
        news = np.linalg.solve(covariance, impact)

        # The change in each move's probability, and in that times the state.
        chances = pairs.weights * (away @ news)
        revisions = pairs.covariances @ (news @ pairs.loadings) @ T.T + news @ self.Z @ Q
        states = chances[:, None] * (self.own.c + pairs.states @ T.T)
        states += pairs.weights[:, None] * revisions
        own_error = impact - self.Z @ states.sum(axis=0)
        response = np.empty((len(X), self.n_series))
        for h in range(len(X)):
            if h:  # Add up the moves by where they end, and go on from there.
                moves = matrices[h].reshape(-1, 1)
                by_regime = states.reshape(R, R, -1).sum(axis=0).repeat(R, axis=0)
                chances = moves[:, 0] * chances.reshape(R, R).sum(axis=0).repeat(R)
                states = chances[:, None] * self.own.c + moves * (by_regime @ T.T)
            response[h] = self.Z @ states.sum(axis=0) + own_error * self.measurement.ar**h
        return response * scale
