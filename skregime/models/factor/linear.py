"""The linear factor model, by the EM algorithm (Bańbura and Modugno 2014).

It starts from principal components. The regression of a monthly series takes the periods that
follow an observation, and that of a quarterly one takes its errors for uncorrelated. With gaps or
quarterly series the estimates are therefore those of a quasi-likelihood. The autocorrelation of
a quarterly series' error is found afterwards, from its residuals.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skregime.filters.kim import RegimeStates, smoothed_states
from skregime.models.factor.specification import (
    MONTHS_PER_QUARTER,
    QUARTER,
    FactorDynamics,
    FactorSpecification,
    Measurement,
)
from skregime.models.factor.state_space import (
    StateLayout,
    collapsed,
    quarter_variance,
    switching_system,
)

_MOST_ITERATIONS = 500
# The algorithm has converged once no standardised parameter moves by more than this, by
# the number of regimes. With two the linear factor is only a first step, and a tenth of a standard
# error is near enough.
_SETTLED = {1: 3e-4, 2: 3e-3}
# Or once the log-likelihood moves by no more than this, as while a variance creeps towards zero.
_STILL = 1e-3
# A series' own shocks keep this share of its variance, so that none is the factor itself.
_LEAST_VARIANCE = 1e-3
#: The largest autocorrelation of a series' own error, and the largest root of the factors.
MOST_PERSISTENCE = 0.98
# With fewer observations in a row, or fewer quarters, a series' error is taken for white noise.
_FEWEST_PAIRS = 6
_FEWEST_QUARTERS = 20
_TRIAL_AUTOCORRELATIONS = np.linspace(-MOST_PERSISTENCE, MOST_PERSISTENCE, 197)
# The factors start with this autocorrelation, and principal components leave this much to errors.
_FIRST_PERSISTENCE = 0.5
_FIRST_NOISE = 0.2


class Held(NamedTuple):
    """The standardised parameters in ``fixed``, with NaN for the others."""

    measurement: Measurement
    A: np.ndarray

    @property
    def sets_factors(self) -> bool:
        """Whether the factors may not be rescaled or rotated."""
        loadings = self.measurement.loadings
        lags = self.A if len(self.A) > 1 else np.nan
        return not (np.isnan(loadings).all() and np.isnan(lags).all())


def _unless_held(values: np.ndarray, held: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(held), values, held)


def _solved(information: np.ndarray, moments: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Several sets of normal equations, whose ``held`` coefficients keep their values."""
    free = np.isnan(held)
    known = np.nan_to_num(held)
    rest = np.where(free, moments - np.einsum("sij,sj->si", information, known), known)
    matrix = np.where(free[:, :, None] & free[:, None], information, np.eye(held.shape[1]))
    return np.linalg.solve(matrix, rest[..., None])[..., 0]


class SeriesRegressions:
    """The M step for the series: each on the smoothed factors, with autocorrelated errors."""

    def __init__(self, z: np.ndarray, spec: FactorSpecification, held: Measurement) -> None:
        self.spec = spec
        self.held = held
        self.means = _unless_held(np.nanmean(z, axis=0), held.means)
        z = z - self.means
        self.totals = np.nanmean(z * z, axis=0)
        before = np.vstack([np.full(z.shape[1], np.nan), z[:-1]])
        pairs = ~np.isnan(z + before)
        self.dynamic = pairs.sum(axis=0) >= _FEWEST_PAIRS
        used = np.where(self.dynamic, pairs, ~np.isnan(z))
        self.used = used.astype(float)
        #: (n, k, 2): each series now and one period before, where its regression has a row.
        self.values = np.nan_to_num(np.stack([z, before], axis=2)) * self.used[..., None]
        self.squares = np.einsum("tsa,tsb->sab", self.values, self.values)
        #: What turns a series' variance into that of its monthly shocks.
        self.periods = np.where(spec.quarterly, quarter_variance(np.nan_to_num(held.ar)), 1.0)

    def _moments(self, states: RegimeStates) -> tuple[np.ndarray, np.ndarray]:
        """Of each series' regressors now and before: with them, ``(k, 2, r, 2, r)``, and with
        the series now and before, ``(k, 2, 2, r)``."""
        r = self.spec.n_factors
        n, k = self.used.shape
        mean = states.mean
        m = mean.shape[1]
        second = states.covariance + mean[:, :, None] * mean[:, None]
        picks = np.tile(np.eye(2 * r, m), (k, 1, 1))
        if self.spec.quarterly.any():
            picks[self.spec.quarterly, :r, : len(QUARTER) * r] = np.kron(QUARTER, np.eye(r))
        own = (self.used.T @ second.reshape(n, -1)).reshape(k, m, m)
        cross = (self.values.reshape(n, -1).T @ mean).reshape(k, 2, m)
        back = picks.swapaxes(1, 2)
        return (picks @ own @ back).reshape(k, 2, r, 2, r), (cross @ back).reshape(k, 2, 2, r)

    def _error_moments(
        self, own: np.ndarray, cross: np.ndarray, loadings: np.ndarray
    ) -> np.ndarray:
        """``(k, 2, 2)``: the products of each series' own error now and before."""
        mixed = np.einsum("sabi,si->sab", cross, loadings)
        explained = np.einsum("si,saibj,sj->sab", loadings, own, loadings)
        return self.squares - mixed - mixed.swapaxes(1, 2) + explained

    def _variances(self, errors: np.ndarray, ar: np.ndarray) -> np.ndarray:
        ar = ar * self.dynamic
        squares = errors[:, 0, 0] - 2 * ar * errors[:, 0, 1] + ar**2 * errors[:, 1, 1]
        variances = np.maximum(squares / self.used.sum(axis=0), _LEAST_VARIANCE * self.totals)
        return _unless_held(variances / self.periods, self.held.variances)

    def measurement(
        self, loadings: np.ndarray, ar: np.ndarray, variances: np.ndarray
    ) -> Measurement:
        """With the variances that the filter takes: if pooled, one share of each series' total."""
        for_filter = variances
        if self.spec.pooled:
            sizes = self.totals / self.periods
            for_filter = sizes * np.mean(variances / sizes)
        return Measurement(self.means, loadings, ar, variances, for_filter)

    def step(self, states: RegimeStates, last: Measurement) -> Measurement:
        """The loadings given the last autocorrelations, and then those and the variances."""
        own, cross = self._moments(states)
        whitening = np.column_stack([np.ones(len(last.ar)), -last.ar * self.dynamic])
        information = np.einsum("sa,saibj,sb->sij", whitening, own, whitening)
        moments = np.einsum("sa,sabi,sb->si", whitening, cross, whitening)
        loadings = _solved(information, moments, self.held.loadings)
        errors = self._error_moments(own, cross, loadings)
        ar = np.clip(errors[:, 0, 1] / errors[:, 1, 1], -MOST_PERSISTENCE, MOST_PERSISTENCE)
        ar = np.where(self.dynamic, _unless_held(ar, self.held.ar), np.nan_to_num(self.held.ar))
        return self.measurement(loadings, ar, self._variances(errors, ar))

    def variance_step(self, states: RegimeStates, last: Measurement) -> Measurement:
        """The series' own variances alone."""
        errors = self._error_moments(*self._moments(states), last.loadings)
        return replace(last, variances=self._variances(errors, last.ar))

    def quarterly_step(self, z: np.ndarray, states: RegimeStates, last: Measurement) -> Measurement:
        """The quarterly series' autocorrelations. The variance of a quarter's error stays."""
        layout = StateLayout.for_estimation(self.spec)
        residuals = z - last.means - states.mean @ layout.loadings(last).T
        ar = last.ar.copy()
        for series in np.flatnonzero(self.spec.quarterly & np.isnan(self.held.ar)):
            ar[series] = _monthly_autocorrelation(residuals[:, series])
        shares = np.where(self.spec.quarterly, self.periods / quarter_variance(ar), 1.0)
        variances = _unless_held(shares * last.variances, self.held.variances)
        for_filter = last.filter_variances * variances / last.variances
        return replace(last, ar=ar, variances=variances, filter_variances=for_filter)


def _monthly_autocorrelation(residuals: np.ndarray) -> float:
    """Behind a series that is seen every third month, by the likelihood of Whittle (1953).

    A quarter's frequency stands for three monthly ones, so its spectrum is the sum of theirs.
    """
    seen = np.flatnonzero(~np.isnan(residuals))
    if len(seen) < _FEWEST_QUARTERS:
        return 0.0
    quarters = np.nan_to_num(residuals[seen[0] : seen[-1] + 1 : MONTHS_PER_QUARTER])
    periodogram = np.abs(np.fft.rfft(quarters)[1:]) ** 2
    cycles = np.fft.rfftfreq(len(quarters))[1:, None] + np.arange(MONTHS_PER_QUARTER)
    lag = np.exp(-2j * np.pi * cycles / MONTHS_PER_QUARTER)
    transfer = np.polyval(QUARTER, lag) / (1 - _TRIAL_AUTOCORRELATIONS[:, None, None] * lag)
    spectra = (np.abs(transfer) ** 2).sum(axis=2)
    deviance = np.log((periodogram / spectra).mean(axis=1)) + np.log(spectra).mean(axis=1)
    return float(_TRIAL_AUTOCORRELATIONS[deviance.argmin()])


class LinearFactorFit(NamedTuple):
    measurement: Measurement
    dynamics: FactorDynamics
    factors: np.ndarray  # (n, r), smoothed
    converged: bool


def _principal_components(z: np.ndarray, regressions: SeriesRegressions) -> Measurement:
    spec = regressions.spec
    held = regressions.held
    filled = np.nan_to_num(z - regressions.means)
    counts = np.sqrt((~np.isnan(z)).sum(axis=0))
    roots, vectors = np.linalg.eigh(filled.T @ filled / np.outer(counts, counts))
    leading = slice(None, -spec.n_factors - 1, -1)
    loadings = vectors[:, leading] * np.sqrt(np.maximum(roots[leading], _FIRST_NOISE))
    loadings *= np.where(loadings[0] < 0, -1.0, 1.0)
    left = regressions.totals - (loadings**2).sum(axis=1)
    variances = np.maximum(left, _FIRST_NOISE * regressions.totals) / regressions.periods
    loadings /= np.where(spec.quarterly, QUARTER.sum(), 1.0)[:, None]
    given = np.nansum(held.loadings * loadings, axis=0)
    loadings *= np.where(given < 0, -1.0, 1.0)
    if spec.n_regimes > 1 and given.item():  # A fixed loading sets the factor's units.
        loadings *= np.nansum(held.loadings**2) / abs(given.item())
    return regressions.measurement(
        _unless_held(loadings, held.loadings),
        np.nan_to_num(held.ar),
        _unless_held(variances, held.variances),
    )


def largest_root(A: np.ndarray) -> float:
    r, size = A.shape
    if not size:
        return 0.0
    companion = np.eye(size, k=-r)
    companion[:r] = A
    return float(np.abs(np.linalg.eigvals(companion)).max())


def _factor_step(states: RegimeStates, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factors' lags, and the covariance of their shocks."""
    r, size = held.shape
    mean = states.mean
    second = (states.covariance.sum(axis=0) + mean.T @ mean) / len(mean)
    lags = slice(r, r + size)
    A = _solved(np.tile(second[lags, lags], (r, 1, 1)), second[:r, lags], held)
    if (root := largest_root(A)) > MOST_PERSISTENCE:
        powers = np.arange(1, size // r + 1).repeat(r)
        A = _unless_held(A * (MOST_PERSISTENCE / root) ** powers, held)
    whitening = np.hstack([np.eye(r), -A])
    return A, whitening @ second[: r + size, : r + size] @ whitening.T


def _rebased(
    measurement: Measurement, A: np.ndarray, basis: np.ndarray
) -> tuple[Measurement, np.ndarray]:
    """For new factors, of which the old ones are ``basis`` times."""
    lags = np.kron(np.eye(A.shape[1] // len(A)), basis)
    moved = replace(measurement, loadings=measurement.loadings @ basis)
    return moved, np.linalg.solve(basis, A @ lags)


def _principal_axes(measurement: Measurement) -> np.ndarray:
    """The rotation that orders the factors by what they explain. Each rises with series 0."""
    loadings = measurement.loadings
    axes = np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    return axes * np.where(loadings[0] @ axes < 0, -1.0, 1.0)


def fit_linear(z: np.ndarray, regressions: SeriesRegressions, held: Held) -> LinearFactorFit:
    """The factors' shocks get unit variance. Rescaling to that in each step speeds the algorithm
    (Liu, Rubin and Wu 1998). With regimes that variance is free if a loading is fixed."""
    spec = regressions.spec
    r = spec.n_factors
    layout = StateLayout.for_estimation(spec)
    layout = layout._replace(depth=max(layout.depth, held.A.shape[1] // r + 1))
    measurement = _principal_components(z, regressions)
    A = _unless_held(_FIRST_PERSISTENCE * np.eye(*held.A.shape), held.A)
    free_variance = spec.n_regimes > 1 and held.sets_factors
    variance = 1 / np.mean(measurement.loadings**2) if free_variance else 1.0
    no_drivers = np.empty((1, 0))
    loglik = -np.inf
    converged = False
    for _ in range(_MOST_ITERATIONS):
        system = switching_system(
            FactorDynamics.linear(A, variance), measurement, layout, no_drivers
        )
        run = collapsed(z, measurement, layout).filter(system)
        states = smoothed_states(system, run)
        gain = run.log_densities.sum() - loglik
        loglik = run.log_densities.sum()
        last = np.concatenate([A.ravel(), measurement.loadings.ravel(), measurement.variances])
        measurement = regressions.step(states, measurement)
        A, shocks = _factor_step(states, held.A)
        if free_variance:
            variance = shocks.item()
        elif not held.sets_factors:
            measurement, A = _rebased(measurement, A, np.linalg.cholesky(shocks))
        now = np.concatenate([A.ravel(), measurement.loadings.ravel(), measurement.variances])
        converged = bool(np.abs(now - last).max() < _SETTLED[spec.n_regimes] or abs(gain) < _STILL)
        if converged:
            break
    factors = states.mean[:, :r]
    if not held.sets_factors:
        axes = _principal_axes(measurement)
        measurement, A = _rebased(measurement, A, axes)
        factors = factors @ axes
    return LinearFactorFit(measurement, FactorDynamics.linear(A, variance), factors, converged)
