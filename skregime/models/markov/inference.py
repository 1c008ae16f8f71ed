"""Standard errors, and the bootstrap of the likelihood ratio."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from skregime._doubts import Doubt, warn
from skregime.base import Estimate, Sample
from skregime.base.impulses import simulate_sample
from skregime.dynamics import Paths
from skregime.errors.noise import DF
from skregime.inference import TestResult
from skregime.inference.bootstrap import Bootstrap
from skregime.inference.covariance import newey_west_lags, sandwich, score_products
from skregime.models.markov.doubts import coinciding, collapse_doubts
from skregime.models.markov.estimation import EstimationOptions, estimate, maximise
from skregime.models.markov.filtering import MarkovFilter
from skregime.models.markov.likelihood import MarkovLikelihood
from skregime.models.markov.linear import LinearFit
from skregime.models.markov.null import NullModel, without_autocorrelation
from skregime.models.markov.simulator import MarkovSimulator
from skregime.models.markov.specification import MarkovFit, MarkovSpecification

# Regimes in the variance alone are found from this many times fewer starts.
_EASIER = 8
_FEWEST_STARTS = 4
# A root this small is that of a transition probability that is zero.
_ZERO_ROOT = 1e-100
# A direction in which the likelihood is flat has less than this, all rounding, on the diagonal.
_FLAT = 1e-4
# The steps of central differences in the arguments, which are of order one: for the parameters,
_PARAMETER_STEP = 1e-6
# and for the normal scores, which have more rounding error.
_SCORE_STEP = 1e-5
# A difference in the scores below this is that rounding error.
_NO_EFFECT = 1e-9
# An artificial sample is chosen among this many paths,
_PATHS_PER_SAMPLE = 64
# for having each regime at least this share as often as the fit.
_ENOUGH_OF_A_REGIME = 0.5


def likelihood_at(
    result: Estimate[MarkovFit], sample: Sample
) -> tuple[MarkovLikelihood, np.ndarray]:
    """The fit's problem on a sample, and its arguments."""
    fit = result.state
    fixed = {name: result[name] for name in result.held}
    linear = LinearFit(fit.specification, sample)
    drivers = fit.specification.driving(sample.X)
    likelihood = MarkovLikelihood(linear, drivers, fixed, fit.strengths)
    return likelihood, likelihood.arguments(fit.parameters)


def _argument_names(likelihood: MarkovLikelihood) -> list[str]:
    """The parameter that each argument moves most, or first."""
    spec = likelihood.specification
    regimes = likelihood.specification.regime_names
    moves = [f"{origin}->{end}" for origin in regimes for end in regimes]
    names = np.array(spec.coefficient_names)[likelihood.estimated].tolist() + spec.variance_names
    names += [f"{move}:intercept" for move in moves] if spec.drivers else moves
    names += [f"{move}:{label}" for move in moves for label in spec.driver_labels]
    if spec.errors.student:
        names.append(DF)
    return names


def _jacobian(likelihood: MarkovLikelihood, x: np.ndarray) -> np.ndarray:
    """The derivatives of the parameters (columns) in the arguments."""
    steps = _PARAMETER_STEP * np.eye(len(x))
    values = likelihood.parameters(np.vstack([x + steps, x - steps])).values(
        likelihood.specification
    )
    slopes = (values[: len(x)] - values[len(x) :]) / (2 * _PARAMETER_STEP)
    # The coefficients are linear in their arguments, and a high level would spoil the differences.
    slopes[likelihood.coefficients, np.flatnonzero(likelihood.estimated)] = likelihood.spans.T
    return slopes


def covariance(
    result: Estimate[MarkovFit], sample: Sample, cov_type: str
) -> tuple[np.ndarray, list[Doubt]]:
    """From the Hessian in the search's arguments, which is well conditioned in any units."""
    likelihood, x = likelihood_at(result, sample)
    hessian, scores = likelihood.curvature(x)
    names = _argument_names(likelihood)
    outer = None
    free = likelihood.free & ~np.isin(names, result.on_bound)
    free[likelihood.roots] &= x[likelihood.roots] > _ZERO_ROOT
    if cov_type != "classical":
        lags = newey_west_lags(likelihood.linear.count) if cov_type == "hac" else 0
        outer = score_products(scores, lags, None)
        outer[likelihood.coefficients, likelihood.coefficients] += likelihood.precision
    flat = np.diag(hessian) < _FLAT
    matrix, _ = sandwich(names, hessian * ~flat, free, outer)
    lost = free & np.isnan(matrix.diagonal())
    k = likelihood.header.k
    # With one of a row's roots held, the others would seem to be known.
    twins = coinciding(likelihood, result.state.parameters)
    lost[likelihood.roots] |= np.repeat(lost[likelihood.roots].reshape(k, k).any(axis=1) | twins, k)

    slopes = _jacobian(likelihood, x)
    matrix = slopes.T @ np.nan_to_num(matrix) @ slopes
    unidentified = np.isin(result.names, np.array(names)[lost]) | ~(matrix.diagonal() > 0)
    without_error = unidentified | ~result.free
    matrix[without_error] = np.nan
    matrix[:, without_error] = np.nan
    # An information matrix that is singular in just those parameters gets the usual doubt.
    weak = result.free & unidentified
    _, doubts = sandwich(result.names, np.diag(np.where(weak, 0.0, 1.0)), result.free)
    return matrix, [] if twins.any() else doubts


def score_slopes(result: Estimate[MarkovFit], sample: Sample) -> np.ndarray:
    """How the normal scores move with each argument, ``(n, d, p)``."""
    likelihood, x = likelihood_at(result, sample)
    moves = _SCORE_STEP * np.eye(len(x))[likelihood.free]
    moved = likelihood.parameters(np.vstack([x + moves, x - moves]))
    scores = [
        MarkovFilter(replace(result.state, parameters=moved[number]), sample).normal_scores()
        for number in range(2 * len(moves))
    ]
    slopes = np.moveaxis(np.subtract(scores[: len(moves)], scores[len(moves) :]), 0, -1)
    # The length of a row of roots changes nothing.
    return slopes[..., np.nan_to_num(np.abs(slopes)).max(axis=(0, 1), initial=0.0) > _NO_EFFECT]


def sample_with_regimes(
    simulator: MarkovSimulator, sample: Sample, rng: np.random.Generator
) -> Sample:
    """An artificial sample in which each regime is at least half as common as in the fit.

    A chain whose regimes last often misses one, and a refit could then say nothing about it.
    """

    def fullest(paths: Paths) -> int:
        shares = paths.weights.sum(axis=0) / np.maximum(simulator.fit.sizes, 1.0)[:, None]
        return int(np.minimum(shares.min(axis=0), _ENOUGH_OF_A_REGIME).argmax())

    return simulate_sample(simulator, sample, rng, _PATHS_PER_SAMPLE, fullest)


class _Ratio(NamedTuple):
    statistic: float  # Zero if the larger model has no sound optimum above the smaller one's.
    null_loglik: float
    doubts: list[Doubt]


def _ratio(
    pair: tuple[MarkovSpecification, ...], options: EstimationOptions, sample: Sample, seed: int
) -> _Ratio:
    smaller, larger = pair
    own = options
    if smaller.k == larger.k:
        own = replace(options, n_starts=max((options.n_starts or 0) // _EASIER, _FEWEST_STARTS))
    likelihood, null = maximise(LinearFit(smaller, sample), sample, own, seed)
    _, other = maximise(LinearFit(larger, sample), sample, options, seed)
    gain = float(null.best.value[0] - other.best.value[0])
    sound = not (other.collapsed and larger.n_variances > 1)
    statistic = 2 * max(gain, 0.0) if sound else 0.0
    return _Ratio(statistic, likelihood.loglik(null.best.x[0]), collapse_doubts(other))


def _drawn_ratio(
    pair: tuple[MarkovSpecification, ...],
    options: EstimationOptions,
    null: NullModel,
    rng: np.random.Generator,
) -> float:
    return _ratio(pair, options, null.draw(rng), int(rng.integers(2**63))).statistic


def likelihood_ratio_test(
    larger: MarkovSpecification,
    smaller: MarkovSpecification,
    sample: Sample,
    options: EstimationOptions,
    seed: int,
    robust: bool,
    bootstrap: Bootstrap,
) -> TestResult:
    """The sample and every draw get the same search, so that one that misses costs no size."""
    pair = (smaller, larger)
    fitted = estimate(smaller, sample, options, seed)
    if robust and larger.in_time and larger.switches.any():
        sample = without_autocorrelation(fitted.state, sample)
        fitted = estimate(smaller, sample, options, seed)
    if robust and smaller.k == 1 and larger.n_variances > 1 and larger.switches.any():
        # The null hypothesis lets the variance change, so what its regimes gain must not count.
        pair = replace(larger, switching=["variance"]), larger
    statistic, loglik, doubts = _ratio(pair, options, sample, seed)
    warn(*(replace(one, message=f"The test is unreliable. {one.message}") for one in doubts))
    null = NullModel.of(fitted.state, larger, sample, robust)
    return bootstrap.test(
        f"Likelihood ratio, {smaller.k} against {larger.k} regimes",
        statistic,
        bootstrap.run(partial(_drawn_ratio, pair, options, null)),
        null.words,
        loglik=(loglik, loglik + statistic / 2),
    )
