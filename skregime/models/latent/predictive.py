"""One-step densities that know nothing of later data, from a particle filter for the threshold."""

import numpy as np

from skregime._checks import check_memory
from skregime._parallel import FIT_STREAM, stream
from skregime.data.sample import Sample
from skregime.dynamics.mixture import Mixture
from skregime.errors import NORMAL, StudentT
from skregime.kernels.latent.paths import Draws
from skregime.models.latent.design import regression_on
from skregime.models.latent.filtering import log_kernel, variance_factor
from skregime.models.latent.posterior import Posterior
from skregime.regimes.functions import transition

# As many as behind the log-likelihood, with which these densities should agree.
_PARTICLES = 2000


def filtered_density(state: Posterior, sample: Sample) -> Mixture:
    """At the posterior mean, as ``loglik_`` is, with a component for each particle."""
    spec = state.specification
    n, k = sample.y.shape
    df = spec.df
    check_memory(f"Filtering {n:,} periods", 6 * n * k * _PARTICLES, "Use a shorter sample.")
    mean = Draws(*(part.mean(axis=0) for part in state.draws))
    target, design, previous = regression_on(sample, spec)
    rng = stream(state.seed, FIT_STREAM + 4)

    centres = np.full((n, k, _PARTICLES), np.nan)
    weights = np.empty((n, 1, _PARTICLES))
    past = np.zeros((spec.order, _PARTICLES))  # Each particle's thresholds, newest first.
    log_weights = np.zeros(_PARTICLES)
    for t in range(n):
        shares = np.exp(log_weights - log_weights.max())
        shares /= shares.sum()
        if shares @ shares > 2 / _PARTICLES:  # The effective number is below half.
            past = past[:, _systematic_resample(shares, rng)]
            shares = np.full(_PARTICLES, 1 / _PARTICLES)
            log_weights = np.zeros(_PARTICLES)
        weights[t] = shares

        gap = previous[t] - past[0]
        shocks = rng.standard_normal(_PARTICLES)
        without_gap = mean.coefficients[..., :-1] @ design[t]
        low, high = without_gap[..., None] + mean.coefficients[..., -1:] * gap
        centres[t] = low + transition(spec.function, gap, mean.slope) * (high - low)
        centres[t] += mean.loading[:, None] * shocks
        errors = target[t, :, None] - centres[t]
        if sample.use[t] and np.isfinite(errors).all():
            log_weights = log_weights + log_kernel(errors, mean.covariance, df)

        if t == 0:
            new = state.start_mean + state.start_sd * shocks
        elif t < spec.order:  # The path is a random walk until it has all its lags.
            new = past[0] + state.shock_sd * shocks
        else:
            new = mean.process[0] + mean.process[1:] @ past + state.shock_sd * shocks
        past = np.vstack([new, past[:-1]])

    centres[:, spec.driver] += previous[:, None]
    deviations = np.sqrt(np.diag(mean.covariance) * variance_factor(df))
    spreads = np.broadcast_to(deviations[:, None], centres.shape)
    weights = np.broadcast_to(weights, centres.shape)
    distribution = StudentT(df) if df else NORMAL
    return Mixture((weights * centres).sum(axis=-1), centres, spreads, None, distribution, weights)


def _systematic_resample(shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The parent of each new particle."""
    marks = (rng.random() + np.arange(_PARTICLES)) / _PARTICLES
    return np.minimum(shares.cumsum().searchsorted(marks), _PARTICLES - 1)
