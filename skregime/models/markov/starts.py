"""Starts for the search. Most split the periods into regimes at random, and fit those.

A split follows a feature of the data, averaged over a random window: the linear fit's errors
times the columns that switch, their size, the level of the series, or mere noise. Those find
regimes that last. Where there are none, the best optimum often has a regime that comes for single
periods or alternates with another, so other starts have random parameters.
"""

import numpy as np

from skregime._parallel import chunks
from skregime.models.markov.likelihood import MarkovLikelihood
from skregime.models.markov.linear import LinearFit, Linearisation
from skregime.models.markov.specification import MarkovSpecification
from skregime.regimes.chains import passing_order

# The kinds of features.
_SCORE, _SIZE, _LEVEL, _NOISE = range(4)
# The doubles in one block of a product, so that a wide model's starts need no more than its fit.
_BLOCK = 2**22
# Partitions are fitted this many at a time, so that memory does not grow with the number of starts.
_PIECE = 64
# In every other score, the columns beside an intercept get this share of their random weight.
_BESIDE_INTERCEPT = 0.3
# The share of the features that are not averaged.
_UNAVERAGED = 1 / 3
# The others' windows reach to each side by up to the sample's length over this.
_WIDEST_WINDOW = 6
# Keeps a start's normal equations and covariances invertible.
_RIDGE = 1e-6
# Added to the count of each transition, since a search never leaves a probability of zero.
_DUMMY_MOVES = 0.5
# Student's errors start with moderately heavy tails.
_START_DF = 8.0
# Random parameters: the range of the coefficients' spread, in the errors' standard deviations,
_COEFFICIENT_SPREADS = (0.1, 0.7)
# that of the log variances, beside the linear fit's,
_LOG_VARIANCES = (-3.0, 0.5)
# and the factor on the probabilities of entering a rare regime.
_RARE = 0.1


def _blocks(count: int, size: int) -> list[slice]:
    """Of ``count`` items that each take ``size`` doubles."""
    return [slice(some.start, some.stop) for some in chunks(count, _BLOCK // (size + 1) + 1)]


def _feature_shares(specification: MarkovSpecification) -> np.ndarray:
    """Of each kind of feature. Scores and levels suit coefficients, and sizes suit variances."""
    odds = np.zeros(4)
    odds[_NOISE] = 1.5
    odds[_LEVEL] = 0.5
    if specification.switches.any():
        odds[_SCORE] = 4.0
        odds[_LEVEL] = 2.5
    if specification.n_variances > 1:
        odds[_SIZE] = 3.0
    return odds / odds.sum()


def _features(linear: LinearFit, count: int, rng: np.random.Generator) -> np.ndarray:
    """``(count, n)``."""
    specification = linear.specification
    n, d = linear.y.shape
    linearisation = linear.linearisations[0]
    reach = np.abs(linear.to_raw[:, np.tile(specification.switches, d)]).sum(axis=1)
    shares = _feature_shares(specification)
    kinds = rng.choice(len(shares), count, p=shares)
    columns = linearisation.columns[:, reach.reshape(d, -1).any(axis=0)]
    columns = columns / np.maximum(np.sqrt((columns**2).mean(axis=0)), 1e-300)
    weights = rng.standard_normal((count, columns.shape[1]))
    if specification.intercept:
        weights[::2, 1:] *= _BESIDE_INTERCEPT
    mixes = rng.standard_normal((count, d))
    features = mixes @ linearisation.residuals.T
    features[kinds == _SCORE] *= (weights @ columns.T)[kinds == _SCORE]
    features[kinds == _SIZE] = np.abs(features[kinds == _SIZE])
    features[kinds == _LEVEL] = mixes[kinds == _LEVEL] @ linear.levels.T
    features[kinds == _NOISE] = rng.standard_normal(((kinds == _NOISE).sum(), n))
    return _averaged(features, rng)


def _averaged(features: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row's moving average, over a window of a random width."""
    count, n = features.shape
    reaches = (n / _WIDEST_WINDOW) ** rng.random(count)
    averaged = rng.random(count) > _UNAVERAGED
    halves = np.where(averaged, reaches, 0).astype(np.int64)[:, None]
    first = np.maximum(np.arange(n) - halves, 0)
    stop = np.minimum(np.arange(n) + halves + 1, n)
    sums = np.hstack([np.zeros((count, 1)), features.cumsum(axis=1)])
    rows = np.arange(count)[:, None]
    return (sums[rows, stop] - sums[rows, first]) / (stop - first)


def _split(
    linear: LinearFit, labels: np.ndarray, new: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """In each row of ``labels``, part of a random regime becomes the ``new`` one."""
    rows = np.arange(len(labels))
    periods = np.flatnonzero(linear.clean)
    features = _features(linear, len(labels), rng)
    picked = rng.choice(periods, len(labels))
    upper = features > features[rows, picked][:, None]
    return np.where(upper & (labels == labels[rows, picked][:, None]), new[:, None], labels)


def _partitions(likelihood: MarkovLikelihood, count: int, rng: np.random.Generator) -> np.ndarray:
    """The regime of each period, ``(count, n)``."""
    linear = likelihood.linear
    k = likelihood.header.k
    n = likelihood.header.n
    if (
        likelihood.start is not None
    ):  # A chain that cannot return passes through its regimes in turn.
        cuts = rng.choice(np.flatnonzero(linear.clean), (count, k - 1, 1))
        return passing_order(likelihood.open | (likelihood.held > 0))[
            (np.arange(n) > cuts).sum(axis=1)
        ]
    labels = np.zeros((count, n), dtype=np.int64)
    for regime in range(1, k):
        labels = _split(linear, labels, np.full(count, regime), rng)
    return labels


def _in_order(linear: LinearFit, weights: np.ndarray) -> np.ndarray:
    """With the regimes about as the rule orders them, which restrictions on them presume."""
    specification = linear.specification
    errors = linear.residuals[:, 0] * linear.factor[0, 0]
    by_mean = specification.intercept and specification.switches[0]
    key = weights @ (errors if by_mean else errors**2) / np.maximum(weights.sum(axis=2), 1)
    return np.take_along_axis(weights, key.argsort(axis=1)[..., None], axis=1)


def _regress(
    likelihood: MarkovLikelihood, linearisation: Linearisation, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients' arguments and the regimes' sums of squares; weights are (count, k, n)."""
    count, k, n = weights.shape
    d, width = linearisation.anchor.shape
    both = np.hstack([linearisation.columns, linearisation.residuals])
    moments = np.zeros((count, k, width + d, width + d))
    for rows in _blocks(n, (width + d) ** 2):
        products = (both[rows, :, None] * both[rows, None]).reshape(-1, (width + d) ** 2)
        moments += (weights.reshape(-1, n)[:, rows] @ products).reshape(moments.shape)
    # One dummy observation in each regime keeps a thin one near the linear fit.
    A = (moments[..., :width, :width] + likelihood.linear.information)[:, :, None]
    basis = likelihood.basis.reshape(k, d, width, likelihood.header.free)
    away = likelihood.origin.reshape(k, d, width) - linearisation.anchor
    pulls = moments[..., width:, :width] - (A @ away[..., None])[..., 0]
    matrix = (
        likelihood.basis.T @ (A @ basis).reshape(count, *likelihood.basis.shape)
        + likelihood.precision
    )
    right = pulls.reshape(count, len(likelihood.basis)) @ likelihood.basis - likelihood.pull
    x = np.linalg.solve(matrix + _RIDGE * np.eye(likelihood.header.free), right[..., None])[..., 0]
    slopes = away + (x @ likelihood.basis.T).reshape(count, k, d, width)
    errors = np.concatenate([-slopes, np.broadcast_to(np.eye(d), (count, k, d, d))], axis=-1)
    return x, errors @ moments @ errors.swapaxes(-1, -2)


def _fitted_to(
    likelihood: MarkovLikelihood, labels: np.ndarray, rng: np.random.Generator, ordered: bool
) -> np.ndarray:
    """A row of arguments for each partition."""
    linear = likelihood.linear
    count = len(labels)
    k = likelihood.header.k
    d = likelihood.header.d
    weights = (labels[:, None] == np.arange(k)[:, None]) * linear.clean.astype(float)
    if ordered and likelihood.start is None:
        weights = _in_order(linear, weights)
    x = np.empty((count, likelihood.header.free))
    squares = np.empty((count, k, d, d))
    for number, linearisation in enumerate(linear.linearisations):
        starts = np.arange(number, count, len(linear.linearisations))
        for block in _blocks(len(starts), len(likelihood.basis) ** 2):
            some = starts[block]
            x[some], squares[some] = _regress(likelihood, linearisation, weights[some])
    sizes = weights.sum(axis=2)[..., None, None]
    pooled = squares.sum(axis=1, keepdims=True) / sizes.sum(axis=1, keepdims=True)
    pooled += _RIDGE * np.eye(d)
    own = (squares + (d + 1) * pooled) / (sizes + d + 1)
    moves = weights[..., :-1] @ weights[..., 1:].swapaxes(1, 2) + _DUMMY_MOVES + np.eye(k)
    slopes = rng.standard_normal((count, *likelihood.held_slopes.shape)) * rng.random(
        (count, 1, 1, 1)
    )
    covariances = own if likelihood.header.variances > 1 else pooled
    return likelihood.assemble(x, covariances, moves, slopes, _START_DF)


def _scattered(likelihood: MarkovLikelihood, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random parameters. In every other start one regime is rare and brief."""
    k = likelihood.header.k
    d = likelihood.header.d
    x = rng.standard_normal((count, likelihood.header.free)) * rng.uniform(
        *_COEFFICIENT_SPREADS, (count, 1)
    )
    variances = np.exp(rng.uniform(*_LOG_VARIANCES, (count, k, 1, 1))) * np.eye(d)
    matrix = rng.dirichlet(np.ones(k), (count, k))
    matrix[::2, :, -1] *= _RARE
    slopes = rng.standard_normal((count, *likelihood.held_slopes.shape))
    return likelihood.assemble(x, variances, matrix, slopes, _START_DF)


def draw_starts(
    likelihood: MarkovLikelihood, count: int, rng: np.random.Generator, ordered: bool
) -> np.ndarray:
    """A row of arguments for each. They are ``ordered`` if the regimes cannot swap places."""
    scattered = count // (2 if likelihood.header.k == 2 else 4)
    sizes = [len(some) for some in chunks(count - scattered, _PIECE)]
    pieces = [
        _fitted_to(likelihood, _partitions(likelihood, size, rng), rng, ordered) for size in sizes
    ]
    if scattered:
        pieces.append(_scattered(likelihood, scattered, rng))
    return np.vstack(pieces)
