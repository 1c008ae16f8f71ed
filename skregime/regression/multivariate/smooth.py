"""Smooth transitions of a system: its likelihood as a cost for the shared search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skregime.parameters import POSITIVE, Parameter
from skregime.regression.multivariate.design import Equations, SystemMethod, sort_rows
from skregime.regression.multivariate.likelihood import (
    LOOSE,
    TIGHT,
    SystemLikelihood,
    SystemPoint,
    linear_weights,
    shape_limits,
)
from skregime.regression.multivariate.solution import Solution, solve
from skregime.regression.multivariate.system import System
from skregime.regression.problem import Layout, Regression
from skregime.regression.smooth import Breadth, LocalMinimum, SmoothSearch

# So many of the best starts descend further, if they are this near to the best,
_FINALISTS = 3
_NEAR = 0.5
# until they promise less than this.
_CLOSER = 1e-7


@dataclass(frozen=True, eq=False)
class _Descent(LocalMinimum):
    point: SystemPoint


class _LikelihoodCost:
    """A ``smooth.SmoothCost``. Its grid is least squares with the linear fit's weights."""

    def __init__(self, model: SystemLikelihood, equations: Equations, rough: bool) -> None:
        self.model = model
        self.rough = rough
        self.mean = model.mean
        self.scale = model.scale
        self.held = model.constraints(equations)
        self.weights, self.tails = linear_weights(model.system, model.method)

    def _completed(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shapes = np.column_stack([points, np.full(len(points), self.tails)])
        return self.model.completed(shapes, self.weights)

    def screen(self, points: np.ndarray) -> np.ndarray:
        return self._completed(points)[1]

    def _rank(self, point: SystemPoint) -> tuple[bool, float]:
        return self.model.is_spike(point.natural), point.value

    def descend(self, starts: Sequence[np.ndarray], low: np.ndarray, high: np.ndarray) -> _Descent:
        model = self.model
        model.bound_transition(low, high)
        points = [model.start(start, self.held) for start in self._completed(np.array(starts))[0]]
        reached = sorted((model.descend(point, LOOSE) for point in points), key=self._rank)
        best = reached[0]
        if not self.rough:
            finalists = [one for one in reached[:_FINALISTS] if one.value < best.value + _NEAR]
            best = min((model.descend(one, _CLOSER) for one in finalists or [best]), key=self._rank)
        return _Descent(best.value, False, best.theta, low, high, best)

    def finish(self, best: _Descent) -> _Descent:
        if self.rough:
            return best
        point = self.model.descend(best.point, TIGHT)
        return replace(best, value=point.value, theta=point.theta, point=point)

    def sharp(self) -> None:
        return None


def _by_likelihood(
    system: System, equations: Equations, data: Regression, method: SystemMethod, rough: bool
) -> Solution:
    room = method.room(2)
    least_rows = method.rows_per_regime(system.m, system.k)
    candidates = sort_rows(data, least_rows, method.trim, 2).candidates
    trials = room.trials(candidates) if method.shrunk else []
    strengths = system.strengths(method.strengths, data.z, trials)
    model = SystemLikelihood(system, data.z, 2, method, strengths, shape_limits(method))
    cost = _LikelihoodCost(model, equations, rough)
    best = SmoothSearch(cost, candidates, room, Breadth.ROUGH if rough else Breadth.WIDE).run()
    found = model.solution(best.point, rough)
    if method.iterated or method.separate:
        return found
    # Given the transition, these are least squares, whose covariance allows for their number.
    exact = solve(system, found.switch, data.z, False, strengths)
    return replace(exact, on_bound=found.on_bound, converged=found.converged)


def _by_squares(
    system: System, equations: Equations, data: Regression, method: SystemMethod
) -> Solution:
    every = np.ones((2, system.m), dtype=bool)
    layout = Layout(equations.labels, False, every, ~every[0], tuple(equations.series))
    rows = data._replace(X=system.Q, y=system.U @ system.targets(False))
    fit = method.least_squares(rows, layout)
    solution = solve(system, fit.switch, data.z, False, (0, 0))
    return replace(solution, converged=fit.converged, on_bound=fit.on_bound)


def fit_smooth(
    system: System, equations: Equations, data: Regression, method: SystemMethod, rough: bool
) -> Solution:
    Parameter("smoothness", POSITIVE).check(method.fixed)
    if method.likelihood:
        solution = _by_likelihood(system, equations, data, method, rough)
    else:
        solution = _by_squares(system, equations, data, method)
    # A regime that is shrunk towards the other needs no rows of its own.
    own = np.full(2, system.m if solution.strengths[1] == 0 else 0)
    sizes = solution.weights.sum(axis=0)
    doubts = method.room(2).doubts(solution.switch, sizes, own, "smoothness" in solution.on_bound)
    return replace(solution, doubts=[*solution.doubts, *doubts])
