"""The wide search, which depends on the data alone.

A population of distinct minima is perturbed and descended again, and shrinks as the rounds go by.
It can settle in a poor region, so it is then joined by the minima of several narrower searches,
and goes through the rounds again. All this works on the problem with its signs made uniform, and
draws from a stream of its own. So neither the user's seed nor the way that a variable is written
can lead it elsewhere.
"""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from skregime._parallel import FIT_STREAM, stream
from skregime.kernels.forecast_star.objective import ForecastProblem
from skregime.kernels.forecast_star.search import descend
from skregime.kernels.shared.lanes import WIDTH
from skregime.models.forecast_star.feasible import feasible_end, feasible_start
from skregime.models.forecast_star.search import (
    AGREEMENT,
    EXPLORING,
    GRADUAL_TRIALS,
    RANKING,
    RANKING_TRIALS,
    SAME,
    SEARCH_BITS,
    Minimum,
    explore,
    random_starts,
    replace_one_transition,
    stiffness_of,
)
from skregime.models.forecast_star.standardise import Standardised
from skregime.regression.scaling import snap

# Minima are distinct if any standardised parameter differs by more than this.
_APART = 0.25
# The rounds before the narrower searches join, and again after. A model with an outside forecast
# has a smoother surface, and gets half as many.
_ROUNDS = 10
# The number of narrower searches that join.
_NARROW = 9
# Without a recursion a narrow minimum can hide beside one that most starts reach, so this share
# must agree before the search stops early.
_AGREEMENT_WITHOUT_RECURSION = 0.9
# The trials of a start once its transitions are free.
_START_TRIALS = 30
# The trials that a surviving member gets in each round.
_SURVIVOR_TRIALS = 16
# Children are many, so each gets few trials: on the problem as its mutation changed it,
_MUTATED_TRIALS = 10
# then on the true one,
_CHILD_TRIALS = 12
# and these further ones only if it is promising.
_HOPEFUL_TRIALS = 24


class _Mutation(IntEnum):
    """The ways to perturb a minimum."""

    REWEIGHT = 0  # Descend on randomly weighted observations.
    SOFTEN = 1  # The same, with gradual transitions.
    NUDGE = 2  # A small random step, and milder weights.
    JUMP = 3  # A large random step.
    BLEND = 4  # Add half the difference of two other minima.
    GRAFT = 5  # Take an outer regime and its transition from another minimum,
    RENEW = 6  # or from a fresh start.


# How often each mutation is used.
_SHARES = np.array([0.3, 0.25, 0.15, 0.05, 0.1, 0.07, 0.08])


class Population(NamedTuple):
    thetas: np.ndarray  # A row of parameters for each member.
    values: np.ndarray  # Their sums of squares.


class _Breeder:
    """Makes and improves populations for one problem."""

    def __init__(
        self, data: Standardised, problem: ForecastProblem, n_starts: int, rng: np.random.Generator
    ) -> None:
        self.data = data
        self.problem = problem
        self.n_starts = n_starts
        self.rng = rng
        self.n_children = 4 * n_starts
        self.stiffness = stiffness_of(problem)
        self.restarts: list[np.ndarray] = []  # The sums of squares that children reached.

    def run(self, thetas: np.ndarray, n_trials: int, **options: np.ndarray) -> np.ndarray:
        """Move the rows of ``thetas`` downhill, in place, and return their sums of squares."""
        damping = len(self.problem.y) / 20
        values, _ = descend(
            thetas, self.problem, n_trials, damping, self.stiffness, EXPLORING, **options
        )
        return values

    def select(self, population: Population, count: int, n_trials: int) -> Population:
        """The best distinct members, a little further down."""
        best = population.thetas[_distinct(*population, count)]
        values, _ = descend(best, self.problem, n_trials, 1.0, self.stiffness, RANKING)
        return Population(best, values)

    def first_generation(self) -> Population:
        """From independent starts, of which half lie far from the linear fit."""
        thetas, ceilings = random_starts(self.data, self.problem, self.n_children, self.rng)
        far = thetas[::2, : self.data.specification.n_coefficients]
        far += snap(0.5 * self.rng.standard_normal(far.shape), SEARCH_BITS)
        self.run(thetas, GRADUAL_TRIALS, ceilings=ceilings)
        return Population(thetas, self.run(thetas, _START_TRIALS))

    def breed(self, population: Population, size: int) -> Population:
        """One round: ``size`` of the members, and their children."""
        thetas, values = self.select(population, size, _SURVIVOR_TRIALS)
        parents = np.arange(self.n_children) % len(thetas)
        children, options = _mutated(thetas, parents, self.data, self.problem, self.rng)
        self.run(children, _MUTATED_TRIALS, **options)
        reached = self.run(children, _CHILD_TRIALS)
        # The children of a weak parent get their chance too, or one family would take over.
        hopeful = np.argsort(reached - values[parents] / 2, kind="stable")[: self.n_starts]
        best = children[hopeful]
        reached[hopeful] = self.run(best, _HOPEFUL_TRIALS)
        children[hopeful] = best
        self.restarts.append(reached)
        return _merged(Population(thetas, values), Population(children, reached))


def _merged(*populations: Population) -> Population:
    thetas, values = zip(*populations, strict=True)
    return Population(np.vstack(thetas), np.concatenate(values))


def evolve(
    given: Standardised,
    variance: np.ndarray | None,
    n_starts: int,
    *,
    effort: float = 1.0,
    known: np.ndarray | None = None,
) -> Minimum:
    """Minimise the sum of squares weighted by ``variance``, also trying the ``known`` points."""
    signs = given.upright
    data = given.reflected(signs)
    exact = data.problem(variance)
    problem = data.rounded(exact, SEARCH_BITS)
    breeder = _Breeder(data, problem, n_starts, stream(0, FIT_STREAM + 2))
    full_rounds = _ROUNDS if problem.gain else _ROUNDS / 2
    rounds = max(round(effort * full_rounds), 2)
    enough = AGREEMENT if problem.gain else _AGREEMENT_WITHOUT_RECURSION
    rough = False
    # The population shrinks geometrically, in whole sets of lanes.
    widths = np.geomspace(max(n_starts / WIDTH, 1), 1, rounds)
    sizes = WIDTH * widths.round().astype(np.int64)
    safe = feasible_start(data, exact)
    others = snap(safe if known is None else np.vstack([safe, signs.reflect(known)]), SEARCH_BITS)
    first = breeder.first_generation()
    population = _merged(first, Population(others, breeder.run(others, _START_TRIALS)))
    starts = first.values
    for done, size in enumerate(sizes):
        population = breeder.breed(population, size)
        if done >= 1 and np.mean(starts < population.values.min() + SAME) >= enough:
            break
    else:
        rough = bool(problem.gain)
        for _ in range(round(effort * _NARROW)):
            thetas, values, _ = explore(data, problem, n_starts, breeder.rng)
            joining = breeder.select(Population(thetas, values), WIDTH, _SURVIVOR_TRIALS)
            population = _merged(population, joining)
        for size in sizes:
            population = breeder.breed(population, size)
    rivals = breeder.select(population, WIDTH, RANKING_TRIALS).thetas
    found = feasible_end(data, exact, rivals, np.vstack([population.thetas, safe]))
    lowest = population.values.min()
    return replace(
        found,
        theta=signs.reflect(found.theta[None])[0],
        rivals=signs.reflect(rivals),
        starts=starts - lowest,
        restarts=np.concatenate(breeder.restarts) - lowest,
        rough=rough,
    )


def _mutated(
    thetas: np.ndarray,
    parents: np.ndarray,
    data: Standardised,
    problem: ForecastProblem,
    rng: np.random.Generator,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Points near the ``parents``, and the weights and bounds of their first descent."""
    children = thetas[parents]
    count = len(parents)
    k = len(data.linear)
    n_coef = data.specification.n_coefficients
    move = rng.choice(len(_SHARES), count, p=_SHARES)
    share = np.select([move <= _Mutation.SOFTEN, move == _Mutation.NUDGE], [1.0, 0.5])[:, None]
    draws = rng.standard_exponential((count, len(problem.y)))
    weights = problem.weight * np.sqrt(1 - share + share * draws)
    ceilings = np.where(move == _Mutation.SOFTEN, np.log(rng.choice([3, 6, 6], count)), np.inf)
    size = np.select([move == _Mutation.NUDGE, move == _Mutation.JUMP], [0.05, 0.25])[:, None]
    children += size * rng.standard_normal(children.shape)
    one, other = thetas[rng.integers(len(thetas), size=(2, count))]
    blended = move == _Mutation.BLEND
    children[blended] += (one - other)[blended] / 2
    # An outer regime and its transition come from another minimum, or from a fresh start.
    fresh, _ = random_starts(data, problem, count, rng)
    donors = np.where((move == _Mutation.GRAFT)[:, None], one, fresh)
    sides = rng.integers(data.specification.n_regimes - 1, size=count)
    for side in range(data.specification.n_regimes - 1):
        columns = np.r_[(1 + side) * k : (2 + side) * k, n_coef + 2 * side, n_coef + 2 * side + 1]
        block = np.ix_((move >= _Mutation.GRAFT) & (sides == side), columns)
        children[block] = donors[block]
    if not problem.gain:
        replace_one_transition(children[::2], data, problem, rng)
        ceilings[::2] = np.inf
    return children, {"weights": weights, "ceilings": ceilings}


def _distinct(thetas: np.ndarray, values: np.ndarray, count: int) -> list[int]:
    """The best points, passing over any that is like a better one."""
    chosen: list[int] = []
    left = values.copy()
    while not chosen or (len(chosen) < count and left.min() < np.inf):
        chosen.append(int(left.argmin()))
        left[np.abs(thetas - thetas[chosen[-1]]).max(axis=1) <= _APART] = np.inf
    return chosen
