"""What of a Markov-switching fit is on a bound, and the reasons to distrust it."""

from dataclasses import replace
from itertools import compress

import numpy as np

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.base import Estimate, Sample
from skregime.errors.noise import DF, LEAST_DF, MOST_DF
from skregime.models.markov.likelihood import MarkovLikelihood
from skregime.models.markov.search import SearchResult
from skregime.models.markov.specification import MarkovFit, MarkovParameters, MarkovSpecification

# A transition probability below this is zero.
_ZERO_PROBABILITY = 1e-7
# A logit that is steeper than this, per standard deviation of its column, is a step function.
_STEEPEST = 30.0
# Regimes coincide if they are within this many standard deviations of each other.
_COINCIDING = 0.03
# The degrees of freedom are on a limit if their inverse is this near to its own.
_AT_DF_LIMIT = 1e-6
PASSED_OVER = Doubt(
    "optimum",
    "A likelier fit was passed over, because it gives a regime to a few isolated periods.",
    quiet=True,
)


def _separated(likelihood: MarkovLikelihood, parameters: MarkovParameters) -> np.ndarray:
    """The moves whose logits have run off, because X tells exactly when they happen."""
    steep = np.abs(parameters.slopes) * likelihood.spread > _STEEPEST
    return (steep & np.isnan(likelihood.held_slopes)).any(axis=2)


def coinciding(likelihood: MarkovLikelihood, parameters: MarkovParameters) -> np.ndarray:
    """The regimes that another matches to a few hundredths of a standard deviation."""
    x = likelihood.arguments(parameters)
    k = likelihood.header.k
    raw = (likelihood.origin + likelihood.basis @ x[likelihood.coefficients]).reshape(
        k, likelihood.header.d, -1
    )
    gaps = raw[:, None] - raw
    spreads = likelihood.factors(x[None])[0]
    distances = (gaps @ likelihood.linear.information * gaps).sum(axis=(2, 3))
    distances += ((spreads[:, None] - spreads) ** 2).sum(axis=(2, 3))
    near = distances < _COINCIDING**2 * (spreads**2).sum(axis=(1, 2))
    return near.sum(axis=1) > 1  # Each is near itself.


def on_bounds(
    likelihood: MarkovLikelihood, parameters: MarkovParameters, collapsed: bool
) -> tuple[MarkovParameters, list[str]]:
    """With transitions that have all but vanished at zero; and the parameters on a bound."""
    specification = likelihood.specification
    largest = parameters.matrices(likelihood.centre + likelihood.spread * likelihood.Z).max(axis=0)
    vanished = likelihood.open & (largest < _ZERO_PROBABILITY)
    # Where a regime never lasts, its one way out has a probability of one.
    one_way = (likelihood.open & ~vanished).sum(axis=1, keepdims=True) == 1
    on_edge = vanished | (one_way & likelihood.open)
    if specification.drivers:
        on_edge |= vanished.diagonal()[:, None] | _separated(likelihood, parameters)
    else:
        parameters = replace(parameters, matrix=_without(likelihood, parameters.matrix, vanished))
    flags = np.repeat(on_edge[specification.moves], 1 + len(specification.drivers))
    bound = list(compress(specification.transition_names, flags))
    if collapsed:
        _, log_determinants = np.linalg.slogdet(parameters.covariances)
        by_regime = np.reshape(specification.variance_names, (specification.n_variances, -1))
        bound += by_regime[log_determinants.argmin() % specification.n_variances].tolist()
    if likelihood.free[likelihood.angle].any():
        for limit in (LEAST_DF, MOST_DF):
            if abs(1 / parameters.df - 1 / limit) < _AT_DF_LIMIT:
                parameters = replace(parameters, df=np.array(limit))
                bound.append(DF)
    return parameters, bound


def _without(likelihood: MarkovLikelihood, matrix: np.ndarray, vanished: np.ndarray) -> np.ndarray:
    """The transition matrix in which the other free probabilities share those that ``vanished``."""
    matrix = np.where(vanished, 0.0, matrix)
    room = 1 - likelihood.held.sum(axis=1, keepdims=True)
    totals = (matrix * likelihood.open).sum(axis=1, keepdims=True)
    return np.where(likelihood.open, matrix * room / np.maximum(totals, 1e-300), matrix)


def collapse_doubts(found: SearchResult) -> list[Doubt]:
    remedy = "Use one variance or fewer regimes, or exclude those dates."
    if found.collapsed:
        message = (
            "A variance has collapsed: a regime fits its points exactly, as on a constant stretch "
            "or at a lone outlier. The likelihood has no maximum, and intervals are too narrow. "
        )
        return [Doubt("bound", message + remedy)]
    if 2 * found.counts.collapsed <= found.counts.starts:
        return []
    message = (
        f"A variance collapsed from {found.counts.collapsed} of {found.counts.starts} starts, as "
        "on a constant stretch or at a lone outlier. Those were discarded, and what is left may "
        "miss the regimes. "
    )
    return [Doubt("optimum", message + remedy)]


def search_doubts(found: SearchResult, specification: MarkovSpecification) -> list[Doubt]:
    doubts = collapse_doubts(found)
    counts = found.counts
    if counts.agreeing == 1 and specification.k > 1 and not found.collapsed:
        message = (
            f"The likelihood has several optima, and the best fit was reached by 1 of "
            f"{counts.starts} starts. A larger n_starts may find a better one."
        )
        doubts.append(Doubt("optimum", message))
    if found.passed_over:
        doubts.append(PASSED_OVER)
    if not found.ordered:
        message = (
            "With these restrictions the data wants the regimes out of the order of their names. "
            "Check that fixed and allowed name the right ones; for breaks use allowed='forward'."
        )
        doubts.append(Doubt("identification", message))
    return doubts


def regime_doubts(likelihood: MarkovLikelihood, fit: MarkovFit, moves: np.ndarray) -> list[Doubt]:
    """Regimes that are empty, or never left."""
    specification = fit.specification
    own_parameters = specification.switches.sum()
    if specification.n_variances > 1:
        own_parameters += specification.d
    # The sizes and the moves are expected numbers, so they are rounded to the nearest whole one.
    least = max(own_parameters, 2) + 0.5
    exits = (moves * specification.moves).sum(axis=1)
    estimated = likelihood.open & specification.moves
    messages = []
    for regime, name in enumerate(specification.regime_names if specification.k > 1 else []):
        size = fit.sizes[regime]
        if size < least:
            messages.append(
                f"The regime {name!r} is all but empty: it holds {size:.1f} observations. It may "
                "only mark outliers. Consider fewer regimes or exclude=."
            )
        elif exits[regime] < 0.5 and estimated[regime].any() and fit.start is None:
            messages.append(
                f"The regime {name!r} is absorbing: the sample never leaves it, so its duration "
                "is not identified. If it follows a break, use allowed='forward'."
            )
    doubts = [Doubt("identification", message) for message in messages]
    twins = list(compress(specification.regime_names, coinciding(likelihood, fit.parameters)))
    if twins:
        message = f"The regimes {listing(twins)} coincide, so their probabilities mean nothing."
        doubts.append(Doubt("identification", message, quiet=likelihood.strengths[1] > 0))
    if _separated(likelihood, fit.parameters).any():
        message = (
            "A transition is all but a step function of X, so its logit has no finite estimate. If "
            "X sets the regime, use SETAR or STAR. If the moves are few, leave transition out."
        )
        doubts.append(Doubt("convergence", message))
    return doubts


def linear_note(likelihood: MarkovLikelihood, result: Estimate[MarkovFit]) -> list[Doubt]:
    """A regime model finds regimes in any series, so say when BIC does not favour them."""
    specification = likelihood.specification
    linear = likelihood.linear
    if specification.k == 1 or specification.errors.student or likelihood.prior is not None:
        return []
    extra = len(specification.names) - len(specification.with_one_regime().names)
    if 2 * (result.loglik - linear.loglik) > extra * np.log(linear.count):
        return []
    message = (
        f"BIC prefers one regime, whose log-likelihood is {linear.loglik:.2f}. These regimes may "
        "be chance; see linearity_test()."
    )
    return [Doubt("other", message, quiet=True)]


def driver_doubts(
    specification: MarkovSpecification, sample: Sample, used: np.ndarray
) -> list[Doubt]:
    gaps = np.isnan(sample.X[:, specification.drivers]).any(axis=1) & used
    if not gaps.any():
        return []
    message = (
        f"X is missing at {sample.dates(np.flatnonzero(gaps))}, so the nearest earlier values of "
        f"{listing(specification.driver_labels)}, or else the first, govern those transitions."
    )
    return [Doubt("missing", message)]
