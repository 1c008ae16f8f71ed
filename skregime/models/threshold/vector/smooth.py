"""Smooth transitions of a system, by least squares or by a global search of the likelihood."""

from dataclasses import replace

import numpy as np

from skregime._doubts import Doubt
from skregime.models.threshold.vector.candidates import sort_rows, trial_transitions
from skregime.models.threshold.vector.likelihood import (
    LOOSE,
    TIGHT,
    Likelihood,
    Point,
    linear_weights,
    shape_limits,
)
from skregime.models.threshold.vector.solution import Solution, solve
from skregime.models.threshold.vector.specification import SystemMethod, VectorSpecification
from skregime.models.threshold.vector.system import System
from skregime.regimes.functions import Switch
from skregime.regression import smooth
from skregime.regression.problem import Layout, Regression
from skregime.regression.splits import Candidates

# So many of the best starts descend further, if they are this near to the best.
_FINALISTS = 3
_NEAR = 0.5
# A rough search has so many thresholds at each slope.
_ROUGH_THRESHOLDS = 12
# Shrinkage around a given threshold is chosen at this smoothness.
_TRIAL_SMOOTHNESS = 3.0


def transition_limits(method: SystemMethod, candidates: Candidates) -> np.ndarray:
    """The range of each shape. One that is given has a single value."""
    fixed = method.fixed
    if fixed.get("smoothness", 1.0) <= 0:
        raise ValueError("fixed gives 'smoothness' a value that is not positive. Give one above 0.")
    lowest = fixed.get("smoothness", smooth.MIN_SMOOTHNESS[method.function])
    highest = fixed.get("smoothness", method.max_smoothness)
    power = 2 if method.function == "exponential" else 1
    splits = candidates.splits
    thresholds = method.held_thresholds(2)
    if np.isnan(thresholds[0]):
        found = candidates.single()
        thresholds = splits.values([found[0], found[-1] + 1])
    limits = shape_limits(method)
    limits[0] = np.log([lowest, highest]) / power
    limits[1] = (thresholds - splits.z.mean()) / splits.z.std()
    return limits


def _check_given(method: SystemMethod, candidates: Candidates) -> None:
    """An exponential transition's location has its inner regime around it, not below it."""
    given = method.held_thresholds(2)
    z = candidates.splits.z
    if method.function != "exponential" or not z[0] < given[0] < z[-1]:
        candidates.check_given(given, held=method.thresholds is None)


def _search(model: Likelihood, held: tuple[np.ndarray, np.ndarray] | None, rough: bool) -> Point:
    """Descend from the valleys of a grid, and from its best point at each slope."""
    system = model.system
    limits = model.limits
    precisions, tails = linear_weights(system, model.method)
    slopes = smooth.log_slopes(*limits[0])[:: 1 + rough]
    low, high = limits[1]
    grid = smooth.Grid(model.method.function, slopes, low, high, _ROUGH_THRESHOLDS * rough)
    shapes = np.column_stack([grid.slopes, grid.places, np.full(len(grid.places), tails)])
    points, values = model.completed(shapes, precisions)

    def rank(point: Point) -> tuple[bool, float]:
        return model.is_spike(point.natural), point.value

    chosen = [int(values.argmin())]
    if not rough:
        chosen = list(dict.fromkeys(grid.valleys(values) + grid.best_at_each_slope(values)))
    reached = sorted((model.descend(model.start(points[i], held), LOOSE) for i in chosen), key=rank)
    if rough:
        return reached[0]
    finalists = [one for one in reached[:_FINALISTS] if one.value < reached[0].value + _NEAR]
    best = min((model.descend(one, 1e-7) for one in finalists or reached[:1]), key=rank)
    return model.descend(best, TIGHT)


def _by_likelihood(
    system: System, spec: VectorSpecification, data: Regression, method: SystemMethod, rough: bool
) -> Solution:
    limits = shape_limits(method)
    trials: list[Switch] = []
    if spec.n_regimes > 1:
        least = method.rows_per_regime(system.m, system.k)
        candidates = sort_rows(data, least, method.trim, 2).candidates
        given = method.held_thresholds(2)
        if not np.isnan(given[0]):
            _check_given(method, candidates)
            smoothness = method.fixed.get("smoothness", _TRIAL_SMOOTHNESS)
            trials = [Switch(method.function, given, False, 0.0, smoothness, data.z.std())]
        elif method.shrunk:
            trials = trial_transitions(candidates, method.function)
        limits = transition_limits(method, candidates)
    strengths = system.strengths(method.strengths, data.z, trials)
    model = Likelihood(system, data.z, spec.n_regimes, method, strengths, limits)
    found = model.solution(_search(model, model.constraints(spec), rough), spec, rough)
    if method.iterated or method.separate:
        return found
    # Given the transition, these are least squares, whose covariance allows for their number.
    exact = solve(system, spec, found.switch, data.z, False, strengths)
    return replace(exact, on_bound=found.on_bound, converged=found.converged)


def _by_squares(
    system: System, spec: VectorSpecification, data: Regression, method: SystemMethod
) -> Solution:
    every = np.ones((2, system.m), dtype=bool)
    layout = Layout(spec.labels, False, every, ~every[0], tuple(spec.series))
    rows = data._replace(X=system.Q, y=system.U @ system.targets(False))
    fit = method.least_squares(rows, layout)
    solution = solve(system, spec, fit.switch, data.z, False, (0, 0))
    return replace(solution, converged=fit.converged, on_bound=fit.on_bound)


def fit_smooth(
    system: System, spec: VectorSpecification, data: Regression, method: SystemMethod, rough: bool
) -> Solution:
    """``data`` holds the transition variable of the rows of ``system``."""
    if spec.n_regimes == 1 and not method.errors.student and not method.fixed:
        strengths = system.strengths(method.strengths, data.z, [])
        return solve(system, spec, Switch(), data.z, False, strengths)
    if method.likelihood or spec.n_regimes == 1:
        solution = _by_likelihood(system, spec, data, method, rough)
    else:
        solution = _by_squares(system, spec, data, method)
    switch = solution.switch
    more = list[Doubt]()
    if switch.smooth:
        own = np.full(2, system.m * (solution.strengths[1] == 0))
        sharp = (
            switch.smoothness**2 > smooth.MIN_SMOOTHNESS[switch.function] * method.max_smoothness
        )
        bound = "smoothness" in solution.on_bound
        sizes = solution.weights.sum(axis=0)
        more = smooth.transition_doubts(switch, sizes, own, bound, sharp)
    return replace(solution, doubts=[*solution.doubts, *more])
