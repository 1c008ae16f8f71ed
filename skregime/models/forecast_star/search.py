"""The search from random starts, and what every search needs.

With the model's own forecast the sum of squares is rough: wherever the recursion is briefly
unstable, one observation raises a wall between neighbouring minima. Two things get past that.
Descents begin with gradual transitions, under which the surface is smooth. And the best minima
are restarted on randomly reweighted observations, which moves the walls but not the broad shape
of the surface (Wood 2001).
"""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from skregime.kernels.forecast_star.objective import MARGIN, ForecastProblem
from skregime.kernels.forecast_star.recursion import HIGH, LOW, SIGNAL, evaluate
from skregime.kernels.forecast_star.search import descend
from skregime.kernels.shared.lanes import WIDTH
from skregime.models.forecast_star.specification import SearchCounts
from skregime.models.forecast_star.standardise import Standardised
from skregime.regression.scaling import snap

# Sums of squares this close, in error variances, count as the same fit.
SAME = 0.25
# Minima differ in kind if a log smoothness or a threshold differs by more than these.
_APART = np.array([0.45, 0.15, 0.45, 0.15])
# A descent that gains less than this, in error variances, in hundreds of trials has arrived.
_STALLED = 0.01
# The weight of a regime's shortfall among 200 residuals. It is low, and a polish raises it.
_STIFFNESS = 300.0
# Where a polished fit still lacks a regime's share, the weight grows by this factor,
_STIFFENING = 8
# at most this many times.
_MOST_STIFFENINGS = 6
#: The trials after which a polish judges its progress.
PATIENCE = 300
# A polish that still makes progress gets this many more spells of trials.
_MOST_SPELLS = 10
#: Searches run on data with ``2 ** SEARCH_BITS`` steps to the errors' standard deviation, so that
#: the data's last bits cannot lead them elsewhere.
SEARCH_BITS = 10
# The polish tries these finer grids before the exact data.
_POLISH_BITS = (18, 28)
# A descent stops when a step promises less than this share of the sum of squares: while exploring,
EXPLORING = 1e-5
# to rank the best minima,
RANKING = 1e-8
# and for the reported one.
FINAL = 1e-11
#: If this share of the starts reaches the best minimum, more rounds are unlikely to find another.
AGREEMENT = 0.25
#: The trials of a start under gradual transitions, which only have to find the right valley.
GRADUAL_TRIALS = 12
#: The trials that take the few best minima far enough down to be ranked.
RANKING_TRIALS = 200
# The trials of a start once its transitions are free.
_START_TRIALS = 36
# A round of restarts has few trials in each of its steps, because the best go on in the next: for
# the parents,
_PARENT_TRIALS = 20
# for their copies on reweighted observations,
_REWEIGHTED_TRIALS = 18
# and for those on the true weights again.
_RESTART_TRIALS = 15


@dataclass(frozen=True)
class Minimum:
    """The best parameters, in standardised units, and how they were reached."""

    theta: np.ndarray
    converged: bool
    rivals: np.ndarray  # Other good minima, to start a related search from.
    value: float = 0.0  # The weighted sum of squares.
    #: Where each start and each restart ended, less where the best of them did.
    starts: np.ndarray = field(default_factory=lambda: np.empty(0))
    restarts: np.ndarray = field(default_factory=lambda: np.empty(0))
    rough: bool = False  # The forecast feeds back, and few starts reach the lowest minimum.

    def counts(self, lowest: float) -> SearchCounts:
        """How many descents reached a sum of squares that this or another search found."""
        near = SAME - max(self.value - lowest, 0.0)
        starts = self.starts < near
        restarts = self.restarts < near
        return SearchCounts(len(starts), int(starts.sum()), len(restarts), int(restarts.sum()))


def stiffness_of(problem: ForecastProblem) -> float:
    """The weight of a regime's shortfall among the residuals."""
    return _STIFFNESS * np.sqrt(len(problem.y) / 200)


def value_at(theta: np.ndarray, problem: ForecastProblem) -> float:
    """The sum of squares, without any penalty."""
    return float(descend(theta[None].copy(), problem, 0, 1.0, 0.0, 0.0)[0][0])


def search(
    data: Standardised,
    variance: np.ndarray | None,
    n_starts: int,
    rng: np.random.Generator,
    *,
    effort: float = 1.0,
    known: np.ndarray | None = None,
) -> Minimum:
    """Minimise the sum of squares weighted by ``variance``, also trying the ``known`` points."""
    exact = data.problem(variance)
    problem = data.rounded(exact, SEARCH_BITS)
    thetas, values, first_restart = explore(data, problem, n_starts, rng, effort, known)
    rivals = thetas[_distinct(thetas[:, data.specification.n_coefficients :], values, WIDTH)]
    descend(rivals, problem, RANKING_TRIALS, 1.0, stiffness_of(problem), RANKING)
    theta, converged = settle(data, exact, rivals)
    values -= values.min()
    value = value_at(theta, exact)
    return Minimum(
        theta, converged, rivals, value, starts=values[:n_starts], restarts=values[first_restart:]
    )


def explore(
    data: Standardised,
    problem: ForecastProblem,
    n_starts: int,
    rng: np.random.Generator,
    effort: float = 1.0,
    known: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Where all the descents ended, their sums of squares, and the place of the first restart."""
    n = len(problem.y)
    n_coef = data.specification.n_coefficients
    damping = n / 20
    stiffness = stiffness_of(problem)

    def run(thetas: np.ndarray, n_trials: int, **options: np.ndarray) -> np.ndarray:
        return descend(thetas, problem, n_trials, damping, stiffness, EXPLORING, **options)[0]

    thetas, ceilings = random_starts(data, problem, n_starts, rng)
    run(thetas, GRADUAL_TRIALS, ceilings=ceilings)
    values = run(thetas, _START_TRIALS)
    if known is not None:
        known = snap(known, SEARCH_BITS)
        values = np.append(values, run(known, _START_TRIALS))
        thetas = np.vstack([thetas, known])
    first_restart = len(values)

    # A recursion makes the surface rough, and each transition adds its own minima.
    rounds_per_transition = 8 if problem.gain else 3
    rounds = round(effort * rounds_per_transition * (data.specification.n_regimes - 1))
    for done in range(rounds):
        agreeing = np.mean(values[:n_starts] < values.min() + SAME)
        if problem.gain and done >= 2 and agreeing >= AGREEMENT:
            break
        n_parents = 2 * WIDTH if 2 * done < rounds else WIDTH
        parents = _distinct(thetas[:, n_coef:], values, n_parents)
        best = thetas[parents]
        values[parents] = run(best, _PARENT_TRIALS)
        thetas[parents] = best
        restarts = best[np.arange(n_starts) % len(best)]
        # Reweighting moves a long sample's minimum very little, so most restarts also jump.
        restarts += rng.choice([0, 0.05, 0.2], (n_starts, 1)) * rng.standard_normal(restarts.shape)
        weights = problem.weight * np.sqrt(rng.standard_exponential((n_starts, n)))
        ceilings = np.log(rng.choice([3, 6, np.inf], n_starts))
        run(restarts, _REWEIGHTED_TRIALS, weights=weights, ceilings=ceilings)
        if not problem.gain:
            replace_one_transition(restarts[::2], data, problem, rng)
        values = np.append(values, run(restarts, _RESTART_TRIALS))
        thetas = np.vstack([thetas, restarts])
    return thetas, values, first_restart


def settle(
    data: Standardised, exact: ForecastProblem, rivals: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Polish on the coarsest grid whose optimum fits the exact data as well.

    A long descent magnifies the last bit of the data, as the search does.
    """
    thetas = rivals
    # An unstable fit can lose a regime's share for good when the grid changes.
    with suppress(ValueError):
        for bits in _POLISH_BITS:
            fine = data.rounded(exact, bits)
            theta, converged = polish(thetas, fine)
            thetas = theta[None]
            on_grid = value_at(theta, fine)
            if value_at(theta, exact) < on_grid + _STALLED and (slack(theta, exact) > 0).all():
                return theta, converged
        return polish(thetas, exact)
    return polish(rivals, exact)


def without_regimes(data: Standardised) -> Minimum:
    """The linear fit, in every regime."""
    regimes = data.specification.n_regimes
    theta = np.zeros(data.specification.n_coefficients + 2 * regimes - 2)
    theta[: len(data.linear)] = data.linear
    levels = np.arange(regimes - 1, 0, -1) / regimes  # The upper threshold comes first.
    theta[data.specification.n_coefficients + 1 :: 2] = np.quantile(data.signal, levels)
    return Minimum(theta, True, theta[None])


def polish(
    thetas: np.ndarray, problem: ForecastProblem, patience: int = PATIENCE
) -> tuple[np.ndarray, bool]:
    """The best of the nearest minima that keep every regime's share, and if it came to rest.

    Progress is judged after every ``patience`` trials.
    """
    if len(problem.held) == thetas.shape[1]:
        return problem.levels @ problem.held, True
    thetas = thetas.copy()
    stiffness = stiffness_of(problem)
    for _ in range(_MOST_STIFFENINGS):
        values, rested = descend(thetas, problem, patience, 1.0, stiffness, FINAL)
        best = int(values.argmin())
        theta = thetas[best : best + 1]
        value = values[best]
        converged = bool(rested[best])
        for _ in range(_MOST_SPELLS):
            if converged:
                break
            values, rested = descend(theta, problem, patience, 1.0, stiffness, FINAL)
            converged = bool(rested[0] or value - values[0] < _STALLED)
            value = values[0]
        if (slack(theta[0], problem) > 0).all():
            return theta[0], converged
        stiffness *= _STIFFENING
    raise no_fit(problem)


def no_fit(problem: ForecastProblem) -> ValueError:
    remedy = "change fixed" if len(problem.held) else "use a forecast that takes more values"
    return ValueError(
        f"No fit keeps {problem.least} forecasts and a mean weight of {problem.share:g} in every "
        f"regime. Lower min_regime_share or n_regimes, or {remedy}."
    )


def slack(theta: np.ndarray, problem: ForecastProblem) -> np.ndarray:
    """By regime, from low to high, how far it is from too little weight or too few forecasts."""
    counted = problem.weight > 0
    trace = evaluate(theta, problem.x, problem.offset, problem.scale, problem.gain)[:, counted]
    high = trace[HIGH].mean()
    low = trace[LOW].mean()
    above = trace[SIGNAL] - theta[-3 if problem.three else -1] * problem.scale[counted]
    below = theta[-1] * problem.scale[counted] - trace[SIGNAL]
    weights = [1 - high, high]
    depths = [below, above]
    if problem.three:
        weights = [low, 1 - low - high, high]
        depths = [below, -np.maximum(above, below), above]
    deepest = np.partition(depths, -problem.least, axis=1)[:, -problem.least]
    return np.minimum(np.array(weights) - problem.share, deepest)


def binding_thresholds(theta: np.ndarray, problem: ForecastProblem) -> np.ndarray:
    """For each threshold, from the lowest, whether a regime beside it has only its least share."""
    tight = slack(theta, problem) < 2 * MARGIN
    return tight[:-1] | tight[1:]


def transitions_on_bound(theta: np.ndarray, problem: ForecastProblem) -> np.ndarray:
    """Which thresholds, and then which smoothness parameters, a constraint holds; lowest first."""
    thresholds = binding_thresholds(theta, problem)
    smoothness = theta[-2 * len(thresholds) :: 2][::-1]
    at_limit = (smoothness < problem.lowest + 1e-6) | (smoothness > problem.highest - 1e-6)
    return np.append(thresholds, at_limit)


def random_starts(
    data: Standardised, problem: ForecastProblem, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points near the linear fit with thresholds all over its forecasts, and their first bounds."""
    n_coef = data.specification.n_coefficients
    k = len(data.linear)
    thetas = np.zeros((count, n_coef + (4 if problem.three else 2)))
    thetas[:, :n_coef] = 0.1 * rng.standard_normal((count, n_coef))
    thetas[:, :k] = data.linear + thetas[:, :k] / 2
    share = min(problem.least / len(data.signal), 1 / 3)
    n_thresholds = data.specification.n_regimes - 1
    levels = np.sort(rng.uniform(0, 1 - (n_thresholds + 1) * share, (count, n_thresholds)))
    levels += share * np.arange(1, n_thresholds + 1)
    relative = data.signal / problem.scale[data.design.fitted]
    thetas[:, n_coef + 1 :: 2] = np.quantile(relative, levels[:, ::-1])
    # Without a recursion sharp transitions do no harm, and they find small regimes.
    sharpest = 3.0 if problem.gain else 20.0
    thetas[:, n_coef::2] = rng.uniform(0, np.log(sharpest), (count, n_thresholds))
    return snap(thetas, SEARCH_BITS), np.log(sharpest * rng.uniform(0.65, 1.15, count))


def replace_one_transition(
    thetas: np.ndarray, data: Standardised, problem: ForecastProblem, rng: np.random.Generator
) -> None:
    """Put a steep transition at a random place. Its minima are too narrow to slide into."""
    rows = np.arange(len(thetas))
    n_coef = data.specification.n_coefficients
    column = n_coef + 2 * rng.integers(data.specification.n_regimes - 1, size=len(rows))
    thetas[rows, column] = problem.highest - rng.uniform(0, 1, len(rows))
    thetas[rows, column + 1] = random_starts(data, problem, len(rows), rng)[0][rows, column + 1]


def _distinct(transitions: np.ndarray, values: np.ndarray, count: int) -> list[int]:
    """The best points, passing over any whose transitions are like a better one's."""
    chosen: list[int] = []
    left = values.copy()
    while not chosen or (len(chosen) < count and left.min() < np.inf):
        chosen.append(int(left.argmin()))
        gaps = np.abs(transitions - transitions[chosen[-1]])
        left[(gaps <= _APART[: gaps.shape[1]]).all(axis=1)] = np.inf
    return chosen
