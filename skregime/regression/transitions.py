"""The best transition of a single target under any error distribution, from a good one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skregime.errors import scores
from skregime.kernels.regression.splits import step_gains
from skregime.regimes.functions import Switch
from skregime.regression.bounds import TransitionBounds
from skregime.regression.fit import Profile
from skregime.regression.likelihood import NO_LIMITS, TIGHT, Likelihood, Point
from skregime.regression.refinement import refine

# Two smooth thresholds share out their room anew at most this often.
_MOST_ROUNDS = 8
# Log-likelihoods this close are those of one optimum.
_SAME_VALUE = 1e-7
# A transition that is steeper than this is also tried at its steepest.
_STEEP = 10


def _scoring_gains(
    model: Likelihood,
    point: Point,
    X: np.ndarray,
    information: np.ndarray,
    slopes: np.ndarray,
    edges: np.ndarray,
    which: int,
    cuts: np.ndarray,
) -> np.ndarray:
    """What a scoring step in the coefficients gains, with threshold ``which`` at each cut.

    ``X`` has the sorted rows, which ``edges`` divide among the regimes at the first cut.
    ``information`` and ``slopes``, ``(R, n)``, are those of each row's mean in each regime.
    """
    K = len(model.held)
    blocks = model.expand.reshape(model.layout.n_regimes, -1, K)
    A = np.zeros((K + 1, K + 1))  # The information matrix, with the gradient in a last row.
    A[:K, :K] = model.penalty
    A[K, :K] = -model.penalty @ point.x[:K]
    for regime, block in enumerate(blocks):
        rows = slice(*edges[regime : regime + 2])
        A[:K, :K] += block.T @ ((X[rows].T * information[regime, rows]) @ X[rows]) @ block
        A[K, :K] += slopes[regime, rows] @ X[rows] @ block
    free = np.isnan(model.held)
    held = np.flatnonzero(~free)
    A[:, held] = 0.0
    A[held] = 0.0
    pair = slice(which, which + 2)
    used = (blocks != 0) & free
    numbers = np.where(used.any(axis=2), used.argmax(axis=2), -1)[pair]
    arrays = map(np.ascontiguousarray, (X, numbers, information[pair], slopes[pair], cuts))
    return step_gains(A, *arrays)


def _running(terms: np.ndarray) -> np.ndarray:
    """Each row's sums of none, one, two and more of its terms."""
    return np.hstack([np.zeros((len(terms), 1)), terms.cumsum(axis=1)])


def _approximate(
    model: Likelihood, point: Point, chosen: list[int], which: int, found: np.ndarray
) -> np.ndarray:
    """About the value of a full fit with threshold ``which`` at each of the splits ``found``.

    That is the value with the other parameters as they are, less the gain of one scoring step.
    A GARCH's variances stay as they are.
    """
    noise = model.noise_of(point)
    counts = model.problem.splits.counts
    order = np.flatnonzero(model.counted)[model.data.z[model.counted].argsort()]
    X = model.X[order]
    cuts = counts[found]
    several = len(noise.levels) > 1
    sigma = np.sqrt(noise.levels)[:, None] if several else model.standardised(point)[1][order]
    z = (model.y - model.by_regime(point.x).T)[:, order] / sigma
    weights = scores.weights(z, noise.df)
    slopes = weights * z / sigma
    information = np.broadcast_to(scores.precision(noise.df) / sigma**2, z.shape).copy()

    edges = counts[[0, *chosen, -1]]
    own = edges[which + 1]
    edges[which + 1] = cuts[0]
    gains = _scoring_gains(model, point, X, information, slopes, edges, which, cuts)

    pair = slice(which, which + 2)
    log_densities = noise.distribution.log_pdf(z) - np.log(sigma)
    in_lower, in_upper = _running(log_densities[pair])
    logs = in_lower - in_upper
    if several:
        lower, upper = _running((weights * z * z - 1)[pair])
        first = edges[which]
        last = edges[which + 2]
        excess = np.array([lower[cuts] - lower[first], upper[last] - upper[cuts]])
        # What the step explains is no longer in excess, mostly in the regime that had most.
        shares = np.maximum(excess, 0.0) + 1.0
        excess -= 2 * gains * shares / shares.sum(axis=0)
        counts = np.array([cuts - first, last - cuts])
        gains += model.noise.free[pair] @ scores.scale_gain(excess, counts, noise.df)
    return point.value - gains - (logs[cuts] - logs[own])


class _SharpCost(NamedTuple):
    """The likelihood as a ``refinement.IteratedCost``."""

    model: Likelihood

    def approximate(
        self, fit: Point, chosen: list[int], which: int, found: np.ndarray
    ) -> np.ndarray:
        return _approximate(self.model, fit, chosen, which, found)

    def refitter(self, fit: Point) -> Callable[[Switch], Point]:
        model = self.model
        working = model.working(fit)
        noise = model.noise_arguments(fit)
        return lambda switch: model.climb(model.start(switch, working, noise), switch, NO_LIMITS)


def finish_sharp(
    model: Likelihood, point: Point, room: TransitionBounds
) -> tuple[Point, list[Profile]]:
    """Move each free threshold to its best split; the final fit, and their likelihood ratios."""
    candidates = model.problem.candidates(model.layout, room.trim)
    point, curves = refine(_SharpCost(model), candidates, point, room.free.tolist())
    profiles = []
    for which, threshold in enumerate(point.switch.thresholds):
        edges = np.array([threshold, threshold])
        ratios = np.zeros(1)
        if which in curves:
            found, values = curves[which]
            edges = candidates.splits.values(slice(found[0], found[-1] + 2))
            ratios = np.maximum(2 * (values - point.value), 0.0)
            ratios[edges[:-1] == threshold] = 0.0
        profiles.append(Profile(edges, np.full(len(ratios), np.nan), ratios=ratios))
    return model.climb(point.x, point.switch, NO_LIMITS, TIGHT), profiles if curves else []


def smooth_limits(model: Likelihood, switch: Switch, room: TransitionBounds) -> np.ndarray:
    """The bounds of the arguments. Two free thresholds share out the room between them."""
    splits = model.problem.splits
    candidates = model.problem.candidates(model.layout, room.trim)
    chosen = splits.at(switch.thresholds)
    limits = np.tile(switch.thresholds, (2, 1))
    for which in room.free:
        places = candidates.beside(chosen, which)
        if not len(places):
            continue
        last = which == len(switch.thresholds) - 1
        top = places[-1] + 1 if last else places[-1]
        if len(room.free) == 2 and not last:
            top = max((chosen[0] + top + 1) // 2, chosen[0])
            chosen[0] = top
        low, high = splits.values([places[0], top])
        limits[0, which] = min(low, limits[0, which])
        limits[1, which] = max(high, limits[1, which])
    return np.column_stack([limits / switch.scale, np.log(room.smoothness)])


def finish_smooth(model: Likelihood, point: Point, room: TransitionBounds) -> Point:
    """The final fit from a loose one."""
    at = len(point.x) - len(model.noise.names) - 1
    for _ in range(_MOST_ROUNDS):
        before = point
        point = model.climb(point.x, point.switch, smooth_limits(model, point.switch, room), TIGHT)
        if len(room.free) < 2 or point.value > before.value - _SAME_VALUE:
            break
    # Once no observation is in transition, the steps stop short of the bound.
    if point.box[0, at] < point.x[at] < point.box[1, at] and point.switch.smoothness > _STEEP:
        x = point.x.copy()
        limits = point.box[:, len(model.held) : at + 1].copy()
        x[at] = limits[1, -1]
        limits[0, -1] = x[at]
        sharpest = model.climb(x, point.switch, limits, TIGHT)
        if sharpest.value <= point.value + _SAME_VALUE:
            return sharpest._replace(box=point.box)
    return point
