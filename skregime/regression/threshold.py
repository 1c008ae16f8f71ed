"""Least squares with sharp thresholds."""

from itertools import pairwise

import numpy as np

from skregime.regimes.functions import Switch
from skregime.regression import partition
from skregime.regression.cost import squares_cost
from skregime.regression.fit import Profile, RegimeFit, fit_linear, solve
from skregime.regression.problem import Held, Layout, Regression, SortedRegression, prepare

MAX_GRID = 1000


def indicators(problem: SortedRegression, cuts: np.ndarray) -> np.ndarray:
    """The regime weights ``(R, n)`` of sorted rows that change regime at ``cuts``."""
    W = np.zeros((len(cuts) + 1, len(problem.z)))
    for regime, (first, stop) in enumerate(pairwise([0, *cuts.tolist(), None])):
        W[regime, first:stop] = 1.0
    return W


def fit_threshold(
    data: Regression,
    layout: Layout,
    trim: float,
    thresholds: np.ndarray | None = None,
    max_grid: int | None = MAX_GRID,
    held: Held | None = None,
) -> RegimeFit:
    """Estimate the coefficients and the thresholds, as far as they are not given or ``held``."""
    problem = prepare(data, layout, held=held)
    if layout.n_regimes == 1:
        return fit_linear(problem, layout, held)
    splits = problem.splits
    candidates = problem.candidates(layout, trim)
    estimated = thresholds is None
    if held is not None and estimated:
        thresholds = held.thresholds.copy()
    if thresholds is not None and not np.isnan(thresholds).any():
        candidates.check_given(thresholds, held=estimated)
        switch = Switch("sharp", thresholds, estimated, splits.tolerance)
        W = indicators(problem, splits.rows_up_to(thresholds))
        return solve(problem, layout, switch, W, held)

    cost = squares_cost(problem, layout)
    chosen, curves = partition.search(cost, candidates, thresholds, max_grid)
    cuts = splits.counts.take(chosen)
    values = splits.z[cuts - 1]
    if thresholds is not None:
        values = np.where(np.isnan(thresholds), values, thresholds)
    switch = Switch("sharp", values, True, splits.tolerance)
    names = switch.threshold_names
    on_bound = [names[which] for which in curves if candidates.at_edge(chosen, which)]
    profiles = _profiles(problem, curves, values)
    W = indicators(problem, cuts)
    return solve(problem, layout, switch, W, held, on_bound=on_bound, profiles=profiles)


def _profiles(
    problem: SortedRegression, curves: dict[int, partition.Curve], thresholds: np.ndarray
) -> list[Profile]:
    """In the units of the data. A held threshold has itself as its only candidate."""
    unit = problem.scaling.scale[-1] ** 2 * problem.weight_unit
    profiles = []
    for which in range(len(thresholds)):
        if which in curves:
            found, ssr = curves[which]
            edges = problem.splits.values(slice(found[0], found[-1] + 2))
        else:
            ssr = curves[1 - which].values.min(keepdims=True)
            edges = thresholds[[which, which]]
        profiles.append(Profile(edges, ssr * unit))
    return profiles
