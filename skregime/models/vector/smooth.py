"""Smooth transitions of a system, by least squares or by a global search of the likelihood."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.base.fixing import held_values
from skregime.errors.noise import DF, LEAST_DF, MOST_DF, shape_doubts
from skregime.kernels.vector import likelihood as kernels
from skregime.kernels.vector.likelihood import FLOOR, SHAPES
from skregime.models.vector.sharp import Cuts, check_given, rows_per_regime, stacked, strengths_for
from skregime.models.vector.solution import Solution, normal_equations, singular_regimes, solve
from skregime.models.vector.specification import Settings, VectorSpecification, parameter_names
from skregime.models.vector.system import System
from skregime.regimes.functions import FUNCTIONS, Switch
from skregime.regression import smooth
from skregime.regression.problem import Layout, Regression

# Every start descends until it promises less than the first, and the best few to the second.
_LOOSE, _TIGHT, _FINALISTS = 1e-3, 1e-20, 3
_ROUGH_PLACES = 12


class Point(NamedTuple):
    value: float
    promised: float
    natural: np.ndarray
    free: np.ndarray
    inverse_hessian: np.ndarray
    held: np.ndarray  # Orthonormal directions in which the free parameters may not move.


class Likelihood:
    """The kernels' model, and the way between their parameters and a ``Solution``.

    The shapes lie between ``low`` and ``high``. The transition variable is standardised.
    """

    def __init__(
        self,
        system: System,
        z: np.ndarray,
        n_regimes: int,
        settings: Settings,
        strengths: tuple[float, float],
        limits: np.ndarray,
    ) -> None:
        self.system, self.settings, self.R, self.limits = system, settings, n_regimes, limits
        self.V, k = n_regimes if settings.separate else 1, system.k
        self.z, self.mean, self.scale = z, float(z.mean()), float(z.std()) or 1.0
        self.power = 2 if settings.function == "exponential" else 1
        self.size, self.lower = n_regimes * system.m * k, np.tril_indices(k)
        penalty, centre = np.zeros((0, 0)), np.zeros((0, k))
        if any(strengths):
            penalty = system.prior.penalty(strengths, n_regimes)
            centre = np.tile(system.prior.mean, (n_regimes, 1))
        self.model = kernels.Model(
            stacked(system.Q, system.U),
            (z - self.mean) / self.scale,
            *(k, n_regimes, self.V, FUNCTIONS.index(settings.function), settings.errors.student),
            limits.mean(axis=1),
            np.diff(limits, axis=1)[:, 0] / 2,
            penalty,
            np.ascontiguousarray(centre),
        )
        self.work = kernels.workspace(k, system.n)

    def covariances(self, p: np.ndarray) -> np.ndarray:
        matrices = np.zeros((self.V, self.system.k, self.system.k))
        rows, columns = self.lower
        matrices[:, rows, columns] = matrices[:, columns, rows] = p[self.size : -SHAPES].reshape(
            self.V, -1
        )
        return matrices

    def triangles(self, matrices: np.ndarray) -> np.ndarray:
        return matrices[:, self.lower[0], self.lower[1]].ravel()

    def roots(self, matrices: np.ndarray) -> np.ndarray:
        """The symmetric matrices whose squares these are, less the floor."""
        values, vectors = np.linalg.eigh(matrices)
        return (vectors * np.sqrt(np.maximum(values - FLOOR, 0))[:, None]) @ vectors.swapaxes(1, 2)

    def switch(self, p: np.ndarray) -> Switch:
        if self.R == 1:
            return Switch()
        threshold, smoothness = self.mean + self.scale * p[-2:-1], np.exp(self.power * p[-3])
        given = self.settings.thresholds
        if "threshold" in self.settings.fixed:
            threshold = np.array([self.settings.fixed["threshold"]])
        return Switch(
            self.settings.function,
            threshold if given is None else given,
            given is None,
            smoothness=self.settings.fixed.get("smoothness", float(smoothness)),
            scale=self.scale,
        )

    def is_spike(self, p: np.ndarray) -> bool:
        """Whether a regime's covariance matrix rests on fitting a few observations exactly.

        At an exponential transition's centre one is enough, and the likelihood has no maximum.
        """
        if self.V == 1 or not np.isfinite(p).all():
            return self.V > 1
        least = rows_per_regime(self.settings, self.system.m, self.system.k)
        light = self.switch(p).weights(self.z).sum(axis=0).min() < least
        return bool(light or (self.power == 2 and singular_regimes(self.covariances(p))[0][0]))

    def evaluate(self, p: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the penalised log-likelihood, and its gradient."""
        gradient = np.zeros(len(p))
        return kernels.evaluate(self.model, p, gradient, self.work), gradient

    def completed(
        self, shapes: np.ndarray, precisions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rough natural parameters for each row of ``shapes``, and their values."""
        points = np.zeros((len(shapes), self.size + self.V * len(self.lower[0]) + SHAPES))
        points[:, -SHAPES:] = shapes
        values = kernels.complete(self.model, points, precisions, self.work)
        return points, np.nan_to_num(values, nan=np.inf)

    def start(self, p: np.ndarray, held: tuple[np.ndarray, np.ndarray] | None) -> Point:
        """Free parameters, and an inverse Hessian that would be right for sharp regimes.

        ``held`` is a matrix and a vector: the product of the first with them must be the second.
        """
        system, model, k = self.system, self.model, self.system.k
        covariances, half = self.covariances(p), np.where(model.half > 0, model.half, np.inf)
        roots, weights = (
            self.roots(covariances),
            self.switch(p).weights(self.z),
        )
        angles = np.arcsin(np.clip((p[-SHAPES:] - model.middle) / half, -0.995, 0.995))
        x = np.concatenate([p[: self.size], self.triangles(roots), angles])
        design = system.blended(weights)
        information = design.T @ design + 1e-3 * np.eye(design.shape[1])
        information += model.penalty if len(model.penalty) else 0.0
        each = np.broadcast_to(roots + 0.05 * np.eye(k), (self.R, k, k)).repeat(system.m, axis=0)
        flat = each.reshape(-1, k)
        by_mean = np.kron(np.linalg.inv(information), np.ones((k, k))) * (flat @ flat.T)
        counts = weights.sum(axis=0) + 1 if self.V > 1 else system.n
        sizes = np.trace(covariances, axis1=1, axis2=2) / (3 * k * counts)
        steps = np.array([0.3, 0.3 / max(np.exp(p[-3]), 1.0), 0.3]) / (half * np.cos(angles))
        rest = np.append(sizes.repeat(len(self.lower[0])), np.minimum(steps, 0.3) ** 2)
        H, rows = block_diag(by_mean, np.diag(rest)), np.zeros((0, len(x)))
        if held is not None:
            A, b = held
            x += np.linalg.lstsq(A, b - A @ x, rcond=None)[0]
            basis = null_space(np.vstack([A, np.eye(len(x))[H.diagonal() == 0]]))
            precision = np.linalg.inv(H + np.diag(H.diagonal() == 0))
            H = basis @ np.linalg.solve(basis.T @ precision @ basis, basis.T)
            rows = np.linalg.qr(A.T)[0].T.copy()
        return Point(np.inf, np.inf, p, x, np.ascontiguousarray(H), rows)

    def descend(self, point: Point, tolerance: float) -> Point:
        x, H = point.free.copy(), point.inverse_hessian.copy()
        most = (200 if tolerance == _LOOSE else 1000) + 2 * len(x)
        value, promised, p = kernels.descend(
            self.model, x, H, point.held, tolerance, most, self.work
        )
        return Point(value if value == value else np.inf, promised, p, x, H, point.held)


def _limits(settings: Settings, data: Regression, cuts: Cuts | None) -> np.ndarray:
    """The range of each shape. One that is given has a single value."""
    fixed, power = settings.fixed, 2 if settings.function == "exponential" else 1
    smoothness = [smooth.MIN_SMOOTHNESS[settings.function], settings.max_smoothness]
    if fixed.get("smoothness", 1.0) <= 0:
        raise ValueError("fixed gives 'smoothness' a value that is not positive. Give one above 0.")
    smoothness = [fixed["smoothness"]] * 2 if "smoothness" in fixed else smoothness
    given = fixed.get("threshold", 0.0) if settings.thresholds is None else settings.thresholds[0]
    places = np.full(2, given) if cuts is None else cuts.z[[cuts.counts[0] - 1, cuts.counts[-1]]]
    df = fixed.get(DF, settings.errors.df if settings.errors.student else 3.0)
    tails = [LEAST_DF, MOST_DF] if np.isnan(df) else [df] * 2
    places = (places - data.z.mean()) / (data.z.std() or 1.0)
    return np.array([np.log(smoothness) / power, places, np.log(np.subtract(tails, 2))])


def _constraints(model: Likelihood, names: list[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """What the held coefficients and covariances ask of the free parameters."""
    system, count = model.system, model.size + model.V * len(model.lower[0])
    values = held_values(model.settings.fixed, names)[:count]
    if np.isnan(values).all():
        return None
    A = block_diag(system.coefficient_map(model.R), np.eye(count - model.size + SHAPES))[:count]
    matrices, b = model.covariances(np.append(values, np.zeros(SHAPES))), values.copy()
    b[: model.size] -= np.tile(system.linear.T.ravel(), model.R)
    for number, matrix in enumerate(matrices):
        own = slice(*model.size + len(model.lower[0]) * np.array([number, number + 1]))
        if np.isnan(matrix).all():
            continue
        whitened = system.inverse_root.T @ matrix @ system.inverse_root
        if np.isnan(matrix).any() or np.linalg.eigvalsh(whitened)[0] < FLOOR:
            raise ValueError(
                f"fixed must hold all of {listing(names[own], 21)} or none, and they must make a "
                "positive definite matrix."
            )
        b[own] = model.triangles(model.roots(whitened[None]))
    held = ~np.isnan(values)
    lengths = np.linalg.norm(A[held], axis=1)
    return A[held] / lengths[:, None], b[held] / lengths


def _precisions(system: System, settings: Settings, limits: np.ndarray) -> tuple[np.ndarray, float]:
    """The rows' weights in the linear fit with Student's errors, and its last shape."""
    if not settings.errors.student:
        return np.ones(system.n), limits[2, 0]
    linear = Likelihood(system, np.zeros(system.n), 1, settings, (0, 0), limits * [[0], [0], [1]])
    shapes = np.array([[0, 0, np.clip(np.log(5), *limits[2])]])
    point = linear.descend(
        linear.start(linear.completed(shapes, np.ones(system.n))[0][0], None), _LOOSE
    )
    linear.evaluate(point.natural)
    return linear.work.spare[1].copy(), point.natural[-1]


def _search(model: Likelihood, held: tuple[np.ndarray, np.ndarray] | None, rough: bool) -> Point:
    """Descend from the valleys of a grid, and from its best point at each slope."""
    system, limits = model.system, model.limits
    precisions, tails = _precisions(system, model.settings, limits)
    slopes = smooth.log_slopes(*limits[0])[:: 1 + rough]
    low, high = limits[1]
    grid = smooth.Grid(model.settings.function, slopes, low, high, _ROUGH_PLACES * rough)
    shapes = np.column_stack([grid.slopes, grid.places, np.full(len(grid.places), tails)])
    points, values = model.completed(shapes, precisions)

    def rank(point: Point) -> tuple[bool, float]:
        return model.is_spike(point.natural), point.value

    chosen = [int(values.argmin())]
    if not rough:
        chosen = list(dict.fromkeys(grid.valleys(values) + grid.best_at_each_slope(values)))
    reached = sorted(
        (model.descend(model.start(points[i], held), _LOOSE) for i in chosen), key=rank
    )
    if rough:
        return reached[0]
    finalists = [one for one in reached[:_FINALISTS] if one.value < reached[0].value + 0.5]
    best = min((model.descend(one, 1e-7) for one in finalists or reached[:1]), key=rank)
    return model.descend(best, _TIGHT)


def _by_likelihood(
    system: System, spec: VectorSpecification, data: Regression, settings: Settings, rough: bool
) -> Solution:
    R, rows, cuts = spec.n_regimes, rows_per_regime(settings, system.m, system.k), None
    given = settings.thresholds
    if given is None and "threshold" in settings.fixed:
        given = np.array([settings.fixed["threshold"]])
    trials: list[Switch] = []
    if R > 1 and given is None:
        cuts = Cuts.of(data, rows, settings.trim, R)
        trials = cuts.trials(settings.function, R) if any(settings.strengths) else []
    elif R > 1 and given is not None:
        # An exponential transition's location has its inner regime around it, not below it.
        if settings.function != "exponential" or not data.z.min() < given[0] < data.z.max():
            check_given(data, given, system.m, rows)
        smoothness = settings.fixed.get("smoothness", 3.0)
        trials = [Switch(settings.function, given, False, 0.0, smoothness, data.z.std())]
    strengths, limits = (
        strengths_for(system, settings, data.z, trials),
        _limits(settings, data, cuts),
    )
    model = Likelihood(system, data.z, R, settings, strengths, limits * [[R > 1], [R > 1], [1]])
    names = parameter_names(spec, model.switch(np.zeros(SHAPES)), settings)
    point = _search(model, _constraints(model, names), rough)
    if not np.isfinite(point.value):
        raise ValueError("The likelihood is not finite. Use a simpler model, or hold other values.")
    p, edges = point.natural.copy(), np.abs(point.natural[-SHAPES:, None] - model.limits) < 1e-6
    p[-SHAPES:] = np.where(
        edges.any(axis=1), model.limits[range(SHAPES), edges.argmax(axis=1)], p[-SHAPES:]
    )
    bound = edges.any(axis=1) & (model.model.half > 0)
    switch, C = model.switch(p), p[: model.size].reshape(-1, system.k)
    flags = {
        "on_bound": np.compress(bound, ["smoothness", "threshold", DF]).tolist(),
        "converged": bool(rough or point.promised < 1e-6),
    }
    if settings.errors.plain and not set(settings.fixed) - {"smoothness", "threshold"}:
        return replace(solve(system, spec, switch, data.z, False, strengths), **flags)
    weights, away = switch.weights(data.z), C - model.model.centre if any(strengths) else C[:0]
    loglik = system.loglik(0.5 * float((away * (model.model.penalty @ away)).sum()) - point.value)
    used = normal_equations(system, weights, strengths)[1].sum() if any(strengths) else len(C)
    df = settings.fixed.get(DF, 2 + float(np.exp(p[-1])) if DF in names else settings.errors.df)
    parts = weights, C, model.covariances(p), loglik, float(used), strengths, df, True
    doubts = shape_doubts({DF: df}, flags["on_bound"])
    return Solution(system, spec, switch, *parts, doubts=doubts, **flags)


def _by_squares(
    system: System, spec: VectorSpecification, data: Regression, settings: Settings
) -> Solution:
    if settings.thresholds is not None and settings.function != "exponential":
        check_given(data, settings.thresholds, system.m, system.m + 1)
    every = np.ones((2, system.m), dtype=bool)
    layout = Layout(spec.labels, False, every, ~every[0], tuple(spec.series))
    rows = data._replace(X=system.Q, y=system.U @ system.targets(False))
    fit = smooth.fit_smooth(
        rows, layout, settings.trim, settings.thresholds, settings.function, settings.max_smoothness
    )
    solution = solve(system, spec, fit.switch, data.z, False, (0, 0))
    return replace(solution, converged=fit.converged, on_bound=fit.on_bound)


def fit_smooth(
    system: System, spec: VectorSpecification, data: Regression, settings: Settings, rough: bool
) -> Solution:
    """``data`` holds the transition variable of the rows of ``system``."""
    if spec.n_regimes == 1 and not settings.errors.student and not settings.fixed:
        return solve(
            system, spec, Switch(), data.z, False, strengths_for(system, settings, data.z, [])
        )
    if settings.likelihood or spec.n_regimes == 1:
        solution = _by_likelihood(system, spec, data, settings, rough)
    else:
        solution = _by_squares(system, spec, data, settings)
    switch, more = solution.switch, list[Doubt]()
    if switch.smooth:
        own = np.full(2, system.m * (solution.strengths[1] == 0))
        sharp = (
            switch.smoothness**2 > smooth.MIN_SMOOTHNESS[switch.function] * settings.max_smoothness
        )
        bound, sizes = "smoothness" in solution.on_bound, solution.weights.sum(axis=0)
        more = smooth.transition_doubts(switch, sizes, own, bound, sharp)
    return replace(solution, doubts=[*solution.doubts, *more])
