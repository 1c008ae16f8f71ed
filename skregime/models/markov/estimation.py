"""Maximum likelihood, and the strength of any shrinkage."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from skregime._parallel import FIT_STREAM, stream
from skregime.base import Estimate, Sample
from skregime.errors.noise import DF, shape_doubts
from skregime.models.markov import doubts
from skregime.models.markov.filtering import MarkovFilter
from skregime.models.markov.likelihood import MarkovLikelihood
from skregime.models.markov.linear import LinearFit
from skregime.models.markov.prior import lag_strength
from skregime.models.markov.search import SearchResult, is_restricted, order_key, search
from skregime.models.markov.specification import MarkovFit, MarkovParameters, MarkovSpecification
from skregime.regression import shrinkage

# The strengths between the regimes that "auto" weighs. Each takes a search of its own.
_STRENGTHS = np.geomspace(0.1, 3000.0, 6)
# The starts for each but the first of them. Few do, since the earlier optima are starts too.
_FURTHER_STARTS = 6
# The curvature that a vague prior would give an argument of order one.
_VAGUE = 3.0
# The floor of the likelihood's curvature, when the parameters that a prior saves are counted.
_LEAST_CURVATURE = 1e-6
# A descent has converged if going on would gain less log-likelihood than this.
_CONVERGED_GAIN = 1e-5


@dataclass(frozen=True)
class EstimationOptions:
    """What an estimation takes from the estimator, beside the specification."""

    n_starts: int | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    #: Of the shrinkage of the lags, and between the regimes; NaN where it is to be chosen.
    strengths: tuple[float, float] = (0.0, 0.0)
    outliers: pd.Index | None = None  # The dates to leave out.


def _evidence(likelihood: MarkovLikelihood, found: SearchResult) -> float:
    """Laplace's approximation to the log marginal likelihood, but for a constant."""
    hessian, _ = likelihood.curvature(found.best.x[0])
    hessian = hessian[np.ix_(likelihood.free, likelihood.free)]
    vague = np.where(np.arange(len(hessian)) >= likelihood.header.free, _VAGUE, 0.0)
    eigenvalues = np.maximum(np.linalg.eigvalsh(hessian + np.diag(vague)), _VAGUE)
    # The arguments are whitened, and each strength whitens them in its own way.
    log_posterior = (
        np.log(eigenvalues).sum() + 2 * np.log(np.abs(likelihood.whitener.diagonal())).sum()
    )
    n_differences = (
        (likelihood.header.k - 1) * likelihood.header.d * likelihood.specification.switches.sum()
    )
    log_prior = n_differences * np.log(likelihood.strengths[1])
    return float(log_prior - log_posterior) / 2 - found.best.value[0]


def maximise(
    linear: LinearFit, sample: Sample, options: EstimationOptions, seed: int
) -> tuple[MarkovLikelihood, SearchResult]:
    """The likelihood with the strengths of shrinkage that are given or chosen, and its optimum."""
    specification = linear.specification
    on_lags, on_regimes = options.strengths
    if not specification.lags:
        on_lags = 0.0
    elif np.isnan(on_lags):
        on_lags = lag_strength(linear)
    rng = stream(seed, FIT_STREAM)
    drivers = specification.driving(sample.X)
    earlier: list[MarkovParameters] = []

    def search_at(strength: float, n_starts: int | None) -> tuple[MarkovLikelihood, SearchResult]:
        likelihood = MarkovLikelihood(linear, drivers, options.fixed, (on_lags, strength))
        known = np.array([likelihood.arguments(one) for one in earlier]) if earlier else None
        found = search(likelihood, rng, n_starts, is_restricted(likelihood, options.fixed), known)
        if not found.collapsed:
            earlier.append(likelihood.parameters(found.best.x)[0])
        return likelihood, found

    if not specification.switches.any():
        on_regimes = 0.0
    elif np.isnan(on_regimes):
        evidence = [_evidence(*search_at(_STRENGTHS[0], options.n_starts))]
        evidence += [_evidence(*search_at(one, _FURTHER_STARTS)) for one in _STRENGTHS[1:]]
        on_regimes = shrinkage.expected_strength(_STRENGTHS, np.nan_to_num(evidence, nan=-np.inf))
    return search_at(float(on_regimes), options.n_starts)


def _effective_parameters(likelihood: MarkovLikelihood, x: np.ndarray) -> float:
    """The number of parameters, less what a prior saves."""
    count = float(len(likelihood.specification.names))
    if likelihood.prior is None:
        return count
    hessian, _ = likelihood.curvature(x)
    of_data = hessian[likelihood.coefficients, likelihood.coefficients] - likelihood.precision
    eigenvalues, vectors = np.linalg.eigh(of_data)
    information = (vectors * np.maximum(eigenvalues, _LEAST_CURVATURE)) @ vectors.T
    return count - shrinkage.saved(information, likelihood.precision)


def estimate(
    specification: MarkovSpecification,
    sample: Sample,
    options: EstimationOptions,
    seed: int,
    allowed: np.ndarray | None = None,
) -> Estimate[MarkovFit]:
    """From the periods that are ``allowed``, by default all that are not excluded."""
    linear = LinearFit(specification, sample, allowed)
    likelihood, found = maximise(linear, sample, options, seed)
    x = found.best.x[0]
    parameters = likelihood.parameters(found.best.x)[0]
    order = np.arange(specification.k)
    if not specification.in_time and not is_restricted(likelihood, options.fixed):
        order = order_key(likelihood, parameters).argsort(kind="stable")
    parameters, bound = doubts.on_bounds(likelihood, parameters.reordered(order), found.collapsed)
    sizes = found.best.sizes[0, order]
    moves = found.best.moves[0][np.ix_(order, order)]
    fit = MarkovFit(
        specification, parameters, likelihood.start, sizes, found.counts, likelihood.strengths
    )
    # The search leaves out the periods that have an outlier among their lags, but they count here.
    echoes = np.flatnonzero(linear.used & ~linear.counted)
    loglik = MarkovFilter(fit, sample, linear.used).loglik if len(echoes) else likelihood.loglik(x)
    result = Estimate(
        specification.names,
        parameters.values(specification),
        fit,
        loglik,
        n_obs=int(linear.used.sum()),
        converged=bool(found.best.gain[0] < _CONVERGED_GAIN or found.collapsed),
        n_params=_effective_parameters(likelihood, x),
        on_bound=bound,
    )
    seen = np.flatnonzero(linear.used | specification.trimmed(sample))
    dropped = sample.dropped(seen, specification.reach) if allowed is None else []
    return result.doubted(
        *doubts.search_doubts(found, specification),
        *doubts.regime_doubts(likelihood, fit, moves),
        *shape_doubts({DF: float(parameters.df)}, bound),
        *doubts.linear_note(likelihood, result),
        *dropped,
        *sample.echoes(echoes),
        *doubts.driver_doubts(specification, sample, linear.used),
    )
