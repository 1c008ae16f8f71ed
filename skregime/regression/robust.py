"""A regime regression with heavy tails, a changing variance or shrinkage.

A linear fit gives a working regression, on which the least-squares search proposes a transition.
From there the penalised likelihood is maximised over everything.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skregime._checks import check_memory, listing
from skregime._doubts import Doubt
from skregime.errors.robust import RobustSearch
from skregime.regimes.functions import Switch
from skregime.regression import shrinkage
from skregime.regression.baseline import Baseline
from skregime.regression.bounds import TransitionBounds
from skregime.regression.fit import Composition, Profile, RegimeFit, concluded, unstandardise
from skregime.regression.likelihood import LOOSE, NO_LIMITS, TIGHT, Assumptions, Likelihood, Point
from skregime.regression.problem import Held, Layout, Regression
from skregime.regression.transitions import finish_sharp, finish_smooth, smooth_limits

#: Least squares with the model's own layout, transition and held parameters.
LeastSquares = Callable[[Regression], RegimeFit]


def fit_robust(
    data: Regression,
    layout: Layout,
    counted: np.ndarray,
    assumptions: Assumptions,
    room: TransitionBounds,
    least_squares: LeastSquares,
    held: Held | None = None,
) -> RegimeFit:
    """Estimate from the ``counted`` rows. The others still feed a GARCH, and are reported on."""
    needed = len(data.y) * (11 * layout.n_coefficients + 65)  # The scores, as measured.
    check_memory(f"A fit of {len(data.y):,} rows", needed, "Use fewer rows, lags or columns.")
    regimes = Switch(room.function, room.thresholds).regime_names
    if taken := set(layout.labels) & set(assumptions.errors.names(regimes)):
        raise ValueError(f"{listing(taken)} names a parameter of the errors. Rename that column.")
    alone = layout.n_regimes == 1 and held is None and not layout.common.any()
    baseline = Baseline(data, layout, counted, assumptions, TIGHT if alone else LOOSE)
    if alone:
        return _conclude(baseline.likelihood, baseline.point, room, (baseline.strength, 0.0))
    model = Likelihood(data, layout, counted, assumptions, regimes, held, baseline.likelihood.unit)
    search = TransitionSearch(model, baseline, room, least_squares)
    return _conclude(model, search.run(), room, search.strengths, held, search.profiles)


class TransitionSearch(RobustSearch[Switch, Point]):
    """A start is a transition, which least squares proposes on a working regression."""

    def __init__(
        self,
        model: Likelihood,
        baseline: Baseline,
        room: TransitionBounds,
        least_squares: LeastSquares,
    ) -> None:
        self.model = model
        self.baseline = baseline
        self.room = room
        self.least_squares = least_squares
        self.working = baseline.working
        self.profiles: list[Profile] = []
        self.proposals = [self._proposal()]
        self.strengths = baseline.strength, self._weigh_regimes()
        X = model.whitened(self.working)[0][:, None] * model.X
        information = X.T @ X / model.counted.sum()
        prior = model.scaled(baseline.prior)
        model.shrink(prior.precision(information, self.strengths, model.layout.n_regimes))
        model.noise.start = baseline.noise.start

    def _proposal(self) -> Switch:
        return self.least_squares(self.working.regression(self.model.data)).switch

    def _weigh_regimes(self) -> float:
        """The strength of the shrinkage between them.

        Least squares is blind to that and to their variances, so a coarse grid proposes too.
        """
        model = self.model
        assumptions = model.assumptions
        unseen = assumptions.strengths[1] != 0 or assumptions.errors.variance == "regime"
        if model.layout.n_regimes == 1 or not unseen:
            return 0.0
        candidates = model.problem.candidates(model.layout, self.room.trim)
        trials = self.room.trials(candidates, model.problem.weights)
        weighing = self.baseline.weigh(model.data.z, trials)
        self.proposals.append(trials[weighing.best])
        return float(weighing.strength)

    def first_starts(self) -> list[Switch]:
        return self.proposals

    def further_starts(self, best: Point) -> list[Switch]:
        """The errors of the linear fit hold the regimes too, so its weights were rough.

        One sharp threshold needs no more, since ``finish`` tries all its candidates.
        """
        needed = 1 if self.room.smooth else 2
        if len(self.room.free) < needed or self.strengths[1] != 0:
            return []
        self.working = self.model.working(best)
        again = self._proposal()
        return [] if _alike(again, best.switch) else [again]

    def descend(self, start: Switch, best: Point | None) -> Point:
        model = self.model
        baseline = self.baseline
        limits = smooth_limits(model, start, self.room) if start.smooth else NO_LIMITS
        garch = model.assumptions.errors.garch
        near = baseline.likelihood.noise_arguments(baseline.point) if garch else baseline.noise
        return model.climb(model.start(start, self.working, near), start, limits)

    def finish(self, best: Point) -> Point:
        if best.switch.smooth:
            return finish_smooth(self.model, best, self.room)
        best, self.profiles = finish_sharp(self.model, best, self.room)
        return best


def _alike(one: Switch, other: Switch) -> bool:
    """Whether two transitions lie in one valley."""
    gaps = np.abs(one.thresholds - other.thresholds).max()
    if not one.smooth:
        return bool(gaps == 0)
    ratio = one.smoothness / other.smoothness
    return bool(0.5 < ratio < 2 and gaps * max(one.smoothness, 1.0) < 0.5 * one.scale)


def _conclude(
    model: Likelihood,
    point: Point,
    room: TransitionBounds,
    strengths: tuple[float, float],
    held: Held | None = None,
    profiles: list[Profile] | None = None,
) -> RegimeFit:
    """The fit in the units of the data."""
    problem = model.problem
    layout = model.layout
    switch = point.switch
    K = len(model.held)
    if switch.smooth:  # The arguments have rounded the last bits of what was given.
        given = np.where(np.isnan(room.thresholds), switch.thresholds, room.thresholds)
        smoothness = float(np.clip(switch.smoothness, *room.smoothness))
        switch = replace(switch, thresholds=given, smoothness=smoothness)
    weights = switch.weights(model.data.z)
    arguments = model.noise_arguments(point)
    errors = model.errors(point.x, weights)
    factor = model.unit / model.size
    identified = (point.box[0, :K] < point.box[1, :K]) | ~np.isnan(model.held)
    saved = 0.0
    free = identified & np.isnan(model.held)
    if model.penalty.any():
        X = (model.whitened(model.working(point))[0][:, None] * model.design(weights))[:, free]
        saved = shrinkage.saved(X.T @ X, model.penalty[np.ix_(free, free)])
    composition = Composition(
        model.noise_of(point).scaled(model.error_unit),
        model.noise.loglik(arguments, errors, weights) - len(errors) * np.log(model.error_unit),
        strengths,
        model.penalty / model.unit**2,
        saved,
        model.data.periods[~model.counted],
    )
    parts = factor * point.x[None, :K], identified, factor * errors[None], weights.sum(axis=0)
    fit = concluded(unstandardise(problem, layout, switch, *parts, composition=composition), held)
    bound, doubts = model.noise.flags(arguments, model.standardised(point)[1] ** 2)
    names, more = _transition_flags(model, point, room, fit)
    return replace(
        fit,
        converged=point.converged or fit.exact,
        on_bound=names + bound,
        doubts=[*fit.doubts, *more, *doubts],
        profiles=profiles or (),
    )


def _transition_flags(
    model: Likelihood, point: Point, room: TransitionBounds, fit: RegimeFit
) -> tuple[list[str], list[Doubt]]:
    switch = fit.switch
    problem = model.problem
    layout = model.layout
    if not switch.smooth:
        candidates = problem.candidates(layout, room.trim)
        chosen = problem.splits.at(switch.thresholds)
        at_edge = [which for which in room.free if candidates.at_edge(chosen, which)]
        return [switch.threshold_names[which] for which in at_edge], []
    own = slice(len(model.held), len(model.held) + layout.n_regimes)
    edge = (np.abs(point.x[own] - point.box[:, own]) <= 1e-9).any(axis=0)
    edge &= np.append(np.isnan(room.thresholds), room.smoothness[0] < room.smoothness[1])
    flags = zip([*switch.threshold_names, "smoothness"], edge, strict=True)
    needs = problem.estimated(layout) * (model.assumptions.strengths[1] == 0)
    doubts = room.doubts(switch, fit.sizes, needs, edge[-1])
    return [name for name, flag in flags if flag], doubts
