"""Least squares with smooth transitions, by variable projection (Golub and Pereyra 1973)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skregime.kernels.regression import smooth as kernels
from skregime.kernels.regression.cost import Cost
from skregime.regimes.functions import FUNCTIONS, Switch
from skregime.regression.bounds import TransitionBounds
from skregime.regression.cost import squares_cost
from skregime.regression.fit import RegimeFit, fit_linear, least_squares, solve
from skregime.regression.problem import Held, Layout, Regression, SortedRegression, prepare
from skregime.regression.smooth import LocalMinimum, SmoothSearch
from skregime.regression.smooth_pair import search_pair

# With no more distinct values of z than this, a regime's coefficients can rest on the tails.
_DISCRETE = 32
# The slope then retreats in so many steps of this size in its logarithm,
_MOST_RETREATS = 8
_RETREAT = 0.05
# until the final fit's sum of squares is within this share of the search's.
_RECOVERED = 1e-6
# The sum of squares is flat in the slope if the steepest is within this share of the best.
_FLAT = 1e-10
# An entry of theta that is this near to a bound is on it.
_ON_BOUND = 1e-12


class SmoothSquares:
    """The sum of squares as a ``smooth.SmoothCost``."""

    def __init__(self, problem: SortedRegression, layout: Layout, room: TransitionBounds) -> None:
        self.problem = problem
        self.layout = layout
        self.room = room
        self.mean = float(problem.weights @ problem.z) / len(problem.z)
        z = problem.z - self.mean
        self.scale = float(np.sqrt(problem.weights @ (z * z) / len(z)))
        self.z = z / self.scale
        self.discrete = problem.splits.last <= _DISCRETE
        self.model = kernels.SmoothRegression(
            problem.Z,
            self.z,
            kernels.running_moments(problem.Z),
            *layout.variables,
            FUNCTIONS.index(room.function),
            np.empty(0) if problem.held is None else problem.held,
        )

    def screen(self, points: np.ndarray) -> np.ndarray:
        return kernels.grid_ssr(self.model, points, self.discrete)

    def _descend(self, theta: np.ndarray, low: np.ndarray, high: np.ndarray) -> LocalMinimum:
        theta = np.minimum(np.maximum(theta, low), high)
        ssr, converged = kernels.descend(self.model, theta, low, high)
        return LocalMinimum(ssr, converged, theta, low, high)

    def descend(
        self, starts: Sequence[np.ndarray], low: np.ndarray, high: np.ndarray
    ) -> LocalMinimum:
        return min(self._descend(start, low, high) for start in starts)

    def finish(self, best: LocalMinimum) -> LocalMinimum:
        """Settle a slope in which the sum of squares is flat."""
        # Once no observation is in transition, the steps stop short of the bound.
        if best.theta[0] < best.high[0]:
            sharpest = np.append(best.high[0], best.theta[1:])
            if self._descend(sharpest, sharpest, sharpest).value <= best.value * (1 + _FLAT):
                best = self._descend(sharpest, best.low, best.high)
        if not self.discrete:
            return best
        # A coefficient that rests on the tails is lost to rounding if they are any thinner, and
        # the steps can end on that very edge.
        tried = []
        theta = best.theta
        for _ in range(_MOST_RETREATS):
            tried.append(replace(best, value=self._solved(theta), theta=theta))
            if tried[-1].value <= best.value * (1 + _RECOVERED):
                break
            theta = np.append(max(theta[0] - _RETREAT, best.low[0]), theta[1:])
        return min(tried)

    def _solved(self, theta: np.ndarray) -> float:
        """The sum of squares as the final fit finds it."""
        smoothness = np.exp(self.room.power * theta[0])
        switch = Switch(self.room.function, theta[1:], smoothness=smoothness)
        W = np.ascontiguousarray(switch.weights(self.z).T)
        return float(np.square(least_squares(self.problem, self.layout, W)[2]).sum())

    def sharp(self) -> Cost:
        return squares_cost(self.problem, self.layout)


def _search(
    problem: SortedRegression, layout: Layout, room: TransitionBounds
) -> SmoothSearch[LocalMinimum]:
    cost = SmoothSquares(problem, layout, room)
    return SmoothSearch(cost, problem.candidates(layout, room.trim), room)


def fit_smooth(
    data: Regression, layout: Layout, room: TransitionBounds, held: Held | None = None
) -> RegimeFit:
    """Estimate the coefficients, smoothness and thresholds, where not given or ``held``."""
    if room.function == "exponential" and layout.n_regimes == 3:
        raise ValueError(
            "function='exponential' has an inner and an outer regime only. Use n_regimes=2, or "
            "function='logistic' for three regimes."
        )
    problem = prepare(data, layout, held=held)
    if layout.n_regimes == 1:
        return fit_linear(problem, layout, held)
    search = _search(problem, layout, room)
    if len(room.free) == 2:
        best = search_pair(search, _search(*problem.mirrored(layout), room))
    else:
        best = search.run()

    theta = best.theta
    cost = search.cost
    lowest, highest = room.smoothness
    free = np.isnan(room.thresholds)
    switch = Switch(
        room.function,
        np.where(free, cost.mean + cost.scale * theta[1:], room.thresholds),
        estimated=room.estimated,
        smoothness=min(max(float(np.exp(room.power * theta[0])), lowest), highest),
        scale=cost.scale,
    )
    fit = solve(problem, layout, switch, np.ascontiguousarray(switch.weights(problem.z).T), held)
    bound = (theta <= best.low + _ON_BOUND) | (theta >= best.high - _ON_BOUND)
    bound &= np.append(lowest < highest, free)
    names = ["smoothness", *switch.threshold_names]
    on_bound = [name for name, reached in zip(names, bound, strict=True) if reached]
    doubts = [*fit.doubts, *room.doubts(switch, fit.sizes, problem.estimated(layout), bound[0])]
    return replace(fit, converged=bool(best.converged), on_bound=on_bound, doubts=doubts)
