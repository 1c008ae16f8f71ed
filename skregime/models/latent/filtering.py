"""The threshold on a sample that need not be the fitted one, with the parameters as drawn."""

import numpy as np
import pandas as pd

from skregime._parallel import FIT_STREAM, chunks, stream
from skregime.data.dates import as_periods
from skregime.data.sample import Sample
from skregime.errors.distributions import log_constant, log_density
from skregime.kernels.latent.paths import Draws, particle_filter
from skregime.models.latent.design import (
    complete_rows,
    regression_on,
    regressors_in,
)
from skregime.models.latent.posterior import Posterior, Snapshot, select
from skregime.models.latent.specification import LatentSpecification
from skregime.regimes.functions import transition

# New data revise the threshold this many periods back.
LOOK_BACK = 48
# An update filters once for each of thousands of draws, so each can afford few particles.
_PARTICLES = 64
# The log-likelihood needs one run, whose noise shows in the information criteria.
_LIKELIHOOD_PARTICLES = 2000
# An interrupt gets through between two calls of the filter, each with this many draws.
_DRAWS_PER_CALL = 100
# One pass of few particles lags behind surprising data. Later passes are particle Gibbs steps.
_PASSES = 3


def variance_factor(df: float) -> float:
    """The variance of Student's t with unit scale; ``df=0`` stands for the normal distribution."""
    return df / (df - 2) if df else 1.0


def log_kernel(errors: np.ndarray, scale: np.ndarray, df: float) -> np.ndarray:
    """The log density of each column of ``errors``, less its constant."""
    distance = (errors * np.linalg.solve(scale, errors)).sum(axis=0)
    k = len(errors)
    tails = df or np.inf
    return log_density(distance / variance_factor(df), tails, k) - log_constant(tails, k)


def error_covariance(draws: Draws, df: float) -> np.ndarray:
    """The covariance of the errors, including the part shared with the threshold's shock."""
    shared = draws.loading[:, :, None] * draws.loading[:, None, :]
    return draws.covariance * variance_factor(df) + shared


def predictions(
    draws: Draws, function: str, design: np.ndarray, gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean targets ``(D, k, n)`` and high regime's weights, given gaps of shape ``(D, n)``."""
    high = transition(function, gaps, draws.slope[:, None])
    means = draws.coefficients[..., :-1] @ design.T
    means += draws.coefficients[..., -1:] * gaps[:, None, None]
    return means[:, 0] + high[:, None] * (means[:, 1] - means[:, 0]), high


def shifted(process: np.ndarray, spec: LatentSpecification, X: np.ndarray) -> np.ndarray:
    """A threshold that is not latent: a row for each draw and a column for each row of ``X``."""
    return process[:, :1] + process[:, 1:] @ X[:, list(spec.shifters)].T


def _stamps(sample: Sample) -> np.ndarray:
    """The sample's dates as increasing integers, which are plain data."""
    index = as_periods(sample.index)
    return np.array(index.asi8 if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) else index)


def snapshot(sample: Sample, spec: LatentSpecification, paths: np.ndarray) -> Snapshot:
    """``paths`` with the data behind them, so that a later sample shows what is new or revised."""
    regressors = regressors_in(sample.X, spec) if spec.regressors else None
    return Snapshot(_stamps(sample), sample.y.copy(), sample.use.copy(), paths, regressors)


def _equal_rows(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    both_missing = np.isnan(before) & np.isnan(after)
    return ((before == after) | both_missing).all(axis=1)


def _compare(
    known: Snapshot, sample: Sample, spec: LatentSpecification
) -> tuple[np.ndarray, np.ndarray, int]:
    """The positions of the shared dates in each, and the sample's first period that is news."""
    _, old, new = np.intersect1d(known.stamps, _stamps(sample), return_indices=True)
    same = np.zeros(len(sample) + 1, dtype=bool)
    same[new] = _equal_rows(known.y[old], sample.y[new])
    same[new] &= known.use[old] == sample.use[new]
    if known.regressors is not None:
        same[new] &= _equal_rows(known.regressors[old], regressors_in(sample.X, spec)[new])
    return old, new, int(same.argmin())


def threshold_draws(state: Posterior, sample: Sample) -> np.ndarray:
    """The threshold in each period of ``sample``, with a row for each draw. Do not change it."""
    spec = state.specification
    if state.fitted is None:
        return shifted(state.process, spec, sample.X)
    for known in (state.updated or state.fitted, state.fitted):
        old, _, news = _compare(known, sample, spec)
        if news == len(sample):
            return known.paths[:, old[0] : old[-1] + 1]
    return _refiltered(state, state.fitted, sample)


def _refiltered(state: Posterior, fitted: Snapshot, sample: Sample) -> np.ndarray:
    """The fitted paths, carried through what is new or revised in ``sample``."""
    spec = state.specification
    old, new, news = _compare(fitted, sample, spec)
    paths = np.full((len(state.slope), len(sample)), np.nan)
    paths[:, new] = fitted.paths[:, old]

    # The prior on the mean gap covers the fitted periods, whose gaps are a period old.
    counted = np.append(state.used[1:], False)
    anchored = np.zeros(len(sample), dtype=bool)
    anchored[new] = counted[old]
    gap_sums = (fitted.y[counted, spec.driver] - fitted.paths[:, counted]).sum(axis=1)
    # The part of each sum that stays as it is when the path is drawn again.
    steady_sums = gap_sums + paths[:, anchored].sum(axis=1)

    data = regression_on(sample, spec)
    used = complete_rows(sample, spec) & sample.use
    first = max(news - LOOK_BACK, 0)
    rng = stream(state.seed, FIT_STREAM + 2)
    for some in chunks(len(paths), _DRAWS_PER_CALL):
        rows = slice(some.start, some.stop)
        for _ in range(_PASSES):
            particle_filter(
                select(state.draws, rows),
                state.shared,
                *data,
                used,
                anchored,
                steady_sums[rows] - paths[rows][:, anchored].sum(axis=1),
                state.gap_precision,
                paths[rows],
                first,
                _PARTICLES,
                rng,
            )
    return paths


def log_likelihood(state: Posterior, sample: Sample) -> float:
    """At the posterior mean, with a latent threshold integrated out by a particle filter."""
    spec = state.specification
    mean = Draws(*(part.mean(axis=0, keepdims=True) for part in state.draws))
    n, k = sample.y.shape
    df = spec.df
    target, design, previous = regression_on(sample, spec)
    used = complete_rows(sample, spec) & sample.use
    if spec.order:
        total = particle_filter(
            mean,
            state.shared,
            target,
            design,
            previous,
            used,
            np.zeros(n, dtype=bool),  # The prior on the mean gap is no part of the likelihood.
            np.zeros(1),
            0.0,
            np.full((1, n), np.nan),  # No particle follows an earlier path.
            0,
            _LIKELIHOOD_PARTICLES,
            stream(state.seed, FIT_STREAM + 3),
        )[0]
    else:
        thresholds = shifted(mean.process, spec, sample.X[np.flatnonzero(used) - 1])
        means, _ = predictions(mean, spec.function, design[used], previous[used] - thresholds)
        total = log_kernel(target[used].T - means[0], mean.covariance[0], df).sum()
    log_determinant = np.linalg.slogdet(mean.covariance[0])[1]
    log_volume = 0.5 * (log_determinant + k * np.log(variance_factor(df)))
    constant = log_constant(df or np.inf, k) - log_volume
    return float(total + used.sum() * constant)
