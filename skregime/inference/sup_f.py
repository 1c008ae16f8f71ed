"""Hansen's bootstrap tests for the number of sharp regimes, with the regressors held fixed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from skregime.inference.bootstrap import Bootstrap, random_signs, resample
from skregime.inference.breaks import is_time, null_hypothesis, prewhitened, stated
from skregime.inference.result import TestResult
from skregime.kernels.regression.gains import largest_gains
from skregime.kernels.regression.moments import solve_regimes
from skregime.regression import partition
from skregime.regression.cost import squares_cost
from skregime.regression.problem import Layout, Regression, SortedRegression, prepare
from skregime.regression.threshold import indicators

# The order of the rows by one transition variable, and the cuts to try.
Sorting = tuple[np.ndarray, np.ndarray]


def _check_residuals(ssr: float, n: int) -> None:
    if not ssr > 1e-20 * n:
        raise ValueError("The sup-F test is undefined, because the null model fits exactly.")


def _statistics(Q: np.ndarray, switching: int, sorting: list[Sorting], E: np.ndarray) -> np.ndarray:
    """The sup-F statistic for each transition variable (rows) and each column of ``E``."""
    E -= Q.T @ (Q @ E)
    total = np.einsum("tb,tb->b", E, E)
    gains = np.array([largest_gains(Q, switching, order, cuts, E) for order, cuts in sorting])
    return len(E) * gains / np.maximum(total - gains, 1e-16 * total)


def _linear_draws(
    statistics: Callable, errors: np.ndarray | None, n: int, rng: np.random.Generator, count: int
) -> np.ndarray:
    """From the ``errors`` with random signs, or without any from normal ones."""
    if errors is None:
        return statistics(rng.standard_normal((n, count))).max(axis=0)
    return statistics(errors * random_signs((n, count), rng)).max(axis=0)


def linearity(
    regressions: list[Regression], layout: Layout, trim: float, robust: bool, bootstrap: Bootstrap
) -> tuple[TestResult, np.ndarray]:
    """One regime against two (Hansen 1996), and the statistic for each of ``regressions``.

    They differ only in their transition variables, and the supremum runs over those too.
    """
    layout = layout.nested(2)
    sorting = []
    for data in regressions:
        problem = prepare(data, layout)
        found = problem.candidates(layout, trim).single()
        sorting.append((data.z.argsort(), problem.splits.counts[found]))
    Z = np.empty_like(problem.Z)
    n = len(problem.z)
    Z[:, sorting[-1][0]] = problem.Z
    Q = np.ascontiguousarray(np.linalg.qr(Z[layout.column_of[layout.regime_of < 1]].T)[0].T)
    statistics = partial(_statistics, Q, int(layout.own[0]), sorting)
    residuals = (Z[-1] - (Q @ Z[-1]) @ Q)[:, None]
    _check_residuals(float(np.square(residuals).sum()), n)
    errors = None
    z = regressions[0].z
    if robust:
        if is_time(z):
            residuals = prewhitened(residuals, Q.T)
        # A residual understates its error by its leverage.
        leverage = np.einsum("kt,kt->t", Q, Q)[:, None]
        errors = residuals / np.sqrt(np.maximum(1 - leverage, 0.25))
    observed = statistics(residuals.copy())[:, 0]
    draw = partial(_linear_draws, statistics, errors, n)
    draws = bootstrap.run_together(draw, int(np.clip(2**21 // n, 8, 128)))
    name = "Hansen sup-F, wild bootstrap" if robust else "Hansen sup-F"
    return bootstrap.test(name, observed.max(), draws, null_hypothesis(z, robust)), observed


def _two_and_three(
    problem: SortedRegression, two: Layout, three: Layout, trim: float
) -> tuple[float, int]:
    """The statistic for two regimes against three, and the best single split.

    The second threshold is searched given the first, and then the first given the second.
    """
    (single,), curves = partition.search(squares_cost(problem, two), problem.candidates(two, trim))
    restricted = float(curves[0].values.min())
    cost = squares_cost(problem, three)
    candidates = problem.candidates(three, trim)
    lowest = restricted
    held = single
    for _ in range(2):
        sides = [partition.profile(cost, candidates, [held, held], which) for which in range(2)]
        both = partition.Curve(*map(np.concatenate, zip(*sides, strict=True)))
        if not len(both.candidates):
            raise candidates.no_room()
        lowest = min(lowest, float(both.values.min()))
        held = both.best
    n = len(problem.z)
    return n * (restricted - lowest) / max(lowest, 1e-16 * n), single


def _third_draw(
    problem: SortedRegression,
    search: Callable,
    residuals: np.ndarray,
    order: np.ndarray,
    robust: bool,
    rng: np.random.Generator,
) -> float:
    Z = problem.Z.copy()
    shocks = residuals * random_signs(residuals.shape, rng) if robust else resample(residuals, rng)
    Z[-1] += (shocks - residuals)[order]
    return search(replace(problem, Z=Z))[0]


def third_regime(
    data: Regression, layout: Layout, trim: float, robust: bool, bootstrap: Bootstrap
) -> TestResult:
    """Two regimes against three (Hansen 1999), on samples drawn from the two-regime fit."""
    two = layout.nested(2)
    problem = prepare(data, two)
    # Drawing in the order of time keeps the draws apart from how the sort breaks ties.
    order = data.z.argsort()
    search = partial(_two_and_three, two=two, three=layout.nested(3), trim=trim)
    observed, split = search(problem)
    W = indicators(problem, problem.splits.counts[[split]])
    residuals = solve_regimes(problem.Z, W, *two.variables)[2][0]
    _check_residuals(float(residuals @ residuals), len(residuals))
    over_time = is_time(data.z)
    if robust and over_time:
        design = (W[:, None] * problem.Z[:-1]).reshape(-1, len(residuals)).T
        filtered = prewhitened(residuals[order.argsort(), None], design[order.argsort()])[order, 0]
        problem.Z[-1] += filtered - residuals
        observed = search(problem)[0]
        residuals = filtered
    draw = partial(_third_draw, problem, search, residuals[order.argsort()], order, robust)
    draws = bootstrap.run(draw, 64)
    name = "Hansen sup-F for a third regime" + (", wild bootstrap" if robust else "")
    null = stated("the coefficients have two regimes, not three", robust, over_time)
    return bootstrap.test(name, observed, draws, null)
