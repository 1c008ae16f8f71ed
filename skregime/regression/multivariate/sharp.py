"""Sharp thresholds of a system: its costs for the shared searches, the fit, and its profile."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skregime.errors.distributions import log_density, student_weight
from skregime.errors.robust import RobustSearch
from skregime.kernels.regression.cost import POOLED, SEPARATE, SQUARES, Cost
from skregime.kernels.regression.partition import sweep_one
from skregime.regimes.functions import Switch
from skregime.regression import partition, refinement
from skregime.regression.cost import deviance, reweighted_cost, system_cost
from skregime.regression.multivariate import likelihood
from skregime.regression.multivariate.design import (
    Equations,
    SortedRows,
    SystemMethod,
    sort_rows,
)
from skregime.regression.multivariate.likelihood import (
    LOOSE,
    TAILS,
    TIGHT,
    SystemLikelihood,
    SystemPoint,
)
from skregime.regression.multivariate.solution import Solution, solve
from skregime.regression.multivariate.system import System, stacked
from skregime.regression.partition import Curve
from skregime.regression.problem import Regression

#: A rough search for two thresholds tries about this many candidates for each.
ROUGH = 128


def criterion_of(method: SystemMethod) -> int:
    if not method.likelihood:
        return SQUARES
    return SEPARATE if method.separate else POOLED


def _normal_cost(
    system: System,
    method: SystemMethod,
    rows: SortedRows,
    strengths: tuple[float, float],
    weights: np.ndarray | None = None,
) -> Cost:
    """Under normal errors, whose variances are inversely proportional to any ``weights``."""
    n_regimes = rows.candidates.n_regimes
    targets = system.targets(method.likelihood)
    prior = system.prior.moments(strengths, n_regimes, targets) if any(strengths) else None
    Z = stacked(system.Q, system.U @ targets)
    if weights is not None:
        Z *= np.sqrt(weights)
    return system_cost(Z.take(rows.order, axis=1), system.k, n_regimes, criterion_of(method), prior)


class SharpFit(NamedTuple):
    """The maximum of the likelihood at some thresholds."""

    model: SystemLikelihood
    point: SystemPoint
    switch: Switch

    @property
    def value(self) -> float:
        return self.point.value


class _LikelihoodCost:
    """Student's errors or held parameters, as a ``refinement.IteratedCost``."""

    def __init__(
        self,
        system: System,
        equations: Equations,
        z: np.ndarray,
        method: SystemMethod,
        strengths: tuple[float, float],
        rows: SortedRows | None,
    ) -> None:
        self.system = system
        self.equations = equations
        self.z = z
        self.method = method
        self.strengths = strengths
        self.rows = rows
        self.limits = likelihood.shape_limits(method)
        self.weights, self.tails = likelihood.linear_weights(system, method)

    def fit(self, switch: Switch, weights: np.ndarray, tails: float) -> SharpFit:
        """From least squares with these ``weights``, and from this last shape."""
        R = self.equations.n_regimes
        model = SystemLikelihood(
            self.system, self.z, R, self.method, self.strengths, self.limits, switch
        )
        start = model.completed(np.array([[0.0, 0.0, tails]]), weights)[0][0]
        point = model.descend(model.start(start, model.constraints(self.equations)), LOOSE)
        return SharpFit(model, point, switch)

    def first_fit(self, switch: Switch) -> SharpFit:
        return self.fit(switch, self.weights, self.tails)

    def refitter(self, fit: SharpFit) -> Callable[[Switch], SharpFit]:
        weights = fit.model.row_weights(fit.point.natural)
        return lambda switch: self.fit(switch, weights, fit.point.natural[-1])

    def _by_regime(
        self, fit: SharpFit, order: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's standardised errors ``(R, k, n)``, log density and weight, in each regime."""
        system = self.system
        p = fit.point.natural
        C = p[: fit.model.size].reshape(-1, system.m, system.k)
        factors = np.linalg.cholesky(fit.model.covariances(p))
        errors = (system.U - system.Q @ C)[:, order]
        shocks = np.linalg.inv(factors) @ errors.swapaxes(1, 2)
        distances = (shocks * shocks).sum(axis=1)
        log_scales = np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        df = TAILS.transform.value(p[-1]) if self.method.errors.student else np.inf
        log_densities = log_density(distances, df, system.k) - log_scales
        return shocks, log_densities, student_weight(distances, df, system.k)

    def approximate(
        self, fit: SharpFit, chosen: list[int], which: int, found: np.ndarray
    ) -> np.ndarray:
        """The value with the other parameters as they are, less the gain of one step of EM.

        That step is weighted least squares (Lange, Little and Taylor 1989), so the exact search
        gives its gain at every split.
        """
        assert self.rows is not None
        system = self.system
        order = self.rows.order
        counts = self.rows.candidates.splits.counts
        shocks, log_densities, weights = self._by_regime(fit, order)
        R = len(shocks)
        regressors = np.broadcast_to(system.Q[order].T, (R, system.m, system.n))
        Z = np.concatenate([regressors, shocks], axis=1) * np.sqrt(weights)[:, None]
        precision = np.zeros((system.m, system.m))
        if any(self.strengths):
            moments = system.prior.moments(self.strengths, R, np.eye(system.k))
            precision = moments[: system.m, : system.m]
        cost = reweighted_cost(Z, system.k, criterion_of(self.method), precision)
        splits = np.union1d(found, [chosen[which]])
        bounds = counts.take([0, *chosen, -1])
        after = deviance(cost, sweep_one(cost, bounds, which, counts[splits]))
        terms = log_densities + weights * (shocks * shocks).sum(axis=1) / 2
        before = np.append(0.0, (terms[which] - terms[which + 1]).cumsum())[counts[splits]]
        values = after / 2 - before
        at_fit = values[splits.searchsorted(chosen[which])]
        return fit.value + values[splits.searchsorted(found)] - at_fit


def _switch_at(rows: SortedRows, chosen: list[int], held: np.ndarray) -> Switch:
    splits = rows.candidates.splits
    thresholds = np.where(np.isnan(held), splits.values(chosen), held)
    return Switch("sharp", thresholds, True, splits.tolerance)


def _exact_search(cost: Cost, rows: SortedRows, held: np.ndarray, rough: bool) -> list[int]:
    if rough and np.isnan(held).all():
        return partition.rough_search(cost, rows.candidates, ROUGH)[1]
    return partition.search(cost, rows.candidates, held).chosen


def _finished(cost: _LikelihoodCost, fit: SharpFit, rough: bool) -> Solution:
    point = fit.point if rough else fit.model.descend(fit.point, TIGHT)
    return fit.model.solution(point, rough)


def fit_given(
    system: System,
    equations: Equations,
    z: np.ndarray,
    method: SystemMethod,
    switch: Switch,
    rough: bool,
) -> Solution:
    trials = [switch] if equations.n_regimes > 1 else []
    strengths = system.strengths(method.strengths, z, trials)
    if not method.iterated:
        return solve(system, switch, z, method.separate, strengths)
    cost = _LikelihoodCost(system, equations, z, method, strengths, None)
    return _finished(cost, cost.first_fit(switch), rough)


class _ThresholdSearch(RobustSearch[Switch, SharpFit]):
    """It starts where least squares ends with the linear fit's weights, and at the ``trials``."""

    def __init__(
        self, cost: _LikelihoodCost, rows: SortedRows, trials: list[Switch], rough: bool
    ) -> None:
        self.cost = cost
        self.rows = rows
        self.trials = trials
        self.rough = rough
        self.held = cost.method.held_thresholds(cost.equations.n_regimes)

    def first_starts(self) -> list[Switch]:
        cost = self.cost
        weighted = _normal_cost(cost.system, cost.method, self.rows, cost.strengths, cost.weights)
        chosen = _exact_search(weighted, self.rows, self.held, self.rough)
        starts = [_switch_at(self.rows, chosen, self.held)]
        if np.isnan(self.held).all() and (cost.method.holds_equations or not self.rough):
            starts += self.trials
        return starts

    def descend(self, start: Switch, best: SharpFit | None) -> SharpFit:
        return self.cost.first_fit(start)

    def finish(self, best: SharpFit) -> SharpFit:
        if self.rough or not np.isfinite(best.value):
            return best
        free = np.flatnonzero(np.isnan(self.held)).tolist()
        candidates = self.rows.candidates
        if not self.cost.method.holds_equations:
            return refinement.refine(self.cost, candidates, best, free)[0]
        # The approximation frees what is held, and so is no guide.
        for which in [*free, *free[:-1]]:
            best = refinement.refitted_profile(self.cost, candidates, best, which)[1]
        return best


def fit_sharp(
    system: System, equations: Equations, data: Regression, method: SystemMethod, rough: bool
) -> Solution:
    """``data`` holds the transition variable of the rows of ``system``."""
    R = equations.n_regimes
    rows = sort_rows(data, method.rows_per_regime(system.m, system.k), method.trim, R)
    candidates = rows.candidates
    held = method.held_thresholds(R)
    if not np.isnan(held).any():
        estimated = method.thresholds is None
        candidates.check_given(held, held=estimated)
        switch = Switch("sharp", held, estimated, candidates.splits.tolerance)
        return fit_given(system, equations, data.z, method, switch, rough)

    trials = []
    if method.shrunk or method.iterated:
        trials = method.room(R).trials(candidates)
    strengths = system.strengths(method.strengths, data.z, trials)
    if method.iterated:
        cost = _LikelihoodCost(system, equations, data.z, method, strengths, rows)
        fit = _ThresholdSearch(cost, rows, trials, rough).run()
        chosen = candidates.splits.at(fit.switch.thresholds)
        solution = _finished(cost, fit, rough)
    else:
        chosen = _exact_search(_normal_cost(system, method, rows, strengths), rows, held, rough)
        switch = _switch_at(rows, chosen, held)
        solution = solve(system, switch, data.z, method.separate, strengths)
    on_bound = [
        name
        for which, name in enumerate(solution.switch.threshold_names)
        if np.isnan(held[which]) and candidates.at_edge(chosen, which)
    ]
    return replace(solution, on_bound=[*solution.on_bound, *on_bound])


def likelihood_ratios(
    system: System, method: SystemMethod, switch: Switch, strengths: tuple[float, float]
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each estimated threshold its candidates, with the next value appended, and their ratios.

    Under normal errors another estimated threshold is at its best for each candidate.
    """
    R = system.equations.n_regimes
    method = replace(method, likelihood=True)
    rows = sort_rows(system.data, method.rows_per_regime(system.m, system.k), method.trim, R)
    held = method.held_thresholds(R)
    free = np.flatnonzero(np.isnan(held)).tolist()
    if method.iterated:
        iterated = _LikelihoodCost(system, system.equations, system.data.z, method, strengths, rows)
        best = iterated.first_fit(switch)
        curves = [
            refinement.refitted_profile(iterated, rows.candidates, best, one)[0] for one in free
        ]
        curves = [Curve(found, 2 * values) for found, values in curves]
    else:
        cost = _normal_cost(system, method, rows, strengths)
        if len(free) == len(held):
            curves = partition.joint_profiles(cost, rows.candidates)
        else:
            curves = list(partition.search(cost, rows.candidates, held).curves.values())
        curves = [Curve(found, deviance(cost, values)) for found, values in curves]
    ratios = {}
    for which, (found, values) in zip(free, curves, strict=True):
        edges = rows.candidates.splits.values(np.append(found, found[-1] + 1))
        ratios[switch.threshold_names[which]] = edges, values - values.min()
    return ratios
