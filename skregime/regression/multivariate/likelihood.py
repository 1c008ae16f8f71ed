"""The likelihood of a system for a kind of transition, and its descent from a start."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from skregime._checks import listing
from skregime.errors.noise import DEGREES_OF_FREEDOM, DF, LEAST_DF, MOST_DF, shape_doubts
from skregime.kernels.shared.transitions import SHARP
from skregime.kernels.vector import likelihood as kernels
from skregime.kernels.vector.likelihood import FLOOR, SHAPES
from skregime.parameters import Parameter, Parameters, logarithm
from skregime.regimes.functions import FUNCTIONS, Switch
from skregime.regression.multivariate.design import Equations, SystemMethod, equation_names
from skregime.regression.multivariate.solution import Solution, normal_equations, singular_regimes
from skregime.regression.multivariate.system import System, stacked

#: A descent on the way stops once it promises less than this,
LOOSE = 1e-3
#: and the last one at this.
TIGHT = 1e-20
# It has converged if it promises no more than this.
_CONVERGED = 1e-6
# A shape this close to a limit is on it.
_ON_LIMIT = 1e-6
# Student's linear fit starts from these degrees of freedom.
_FIRST_DF = 7.0
# A shape starts within this share of its half range, since at a limit its sine has no slope.
_INSIDE = 0.995
# The first inverse Hessian gives each shape at most this standard deviation.
_SHAPE_STEP = 0.3
#: The last shape. The kernels move the logarithm of the degrees of freedom less two.
TAILS = DEGREES_OF_FREEDOM._replace(
    transform=logarithm(origin=2.0), bounds=(np.log(LEAST_DF - 2), np.log(MOST_DF - 2))
)


class SystemPoint(NamedTuple):
    value: float
    promised: float
    natural: np.ndarray
    free: np.ndarray
    inverse_hessian: np.ndarray
    held: np.ndarray  # Orthonormal directions in which the free parameters may not move.

    @property
    def theta(self) -> np.ndarray:
        """The logarithm of a smooth transition's slope, and its location."""
        return self.natural[-SHAPES:-1]


class SystemLikelihood:
    """The kernels' model, and the way between their parameters and a ``Solution``.

    The shapes lie within ``limits``. The transition variable is standardised. A
    ``sharp`` transition is given, and leaves only the last shape.
    """

    def __init__(
        self,
        system: System,
        z: np.ndarray,
        n_regimes: int,
        method: SystemMethod,
        strengths: tuple[float, float],
        limits: np.ndarray,
        sharp: Switch | None = None,
    ) -> None:
        k = system.k
        self.system = system
        self.method = method
        self.strengths = strengths
        self.limits = limits
        self.sharp = sharp
        self.R = n_regimes
        self.V = n_regimes if method.separate else 1
        self.z = z
        self.mean = float(z.mean())
        self.scale = float(z.std()) or 1.0
        self.power = 2 if method.function == "exponential" else 1
        self.size = n_regimes * system.m * k  # The number of coefficients.
        self.lower = np.nonzero(np.tri(k))
        penalty = np.zeros((0, 0))
        centre = np.zeros((0, k))
        if any(strengths):
            penalty = system.prior.penalty(strengths, n_regimes)
            centre = np.tile(system.prior.mean, (n_regimes, 1))
        if method.smooth:
            variable = (z - self.mean) / self.scale
        else:
            variable = (sharp or Switch()).weights(z) @ np.arange(n_regimes, dtype=np.float64)
        self.model = kernels.SystemData(
            Z=stacked(system.Q, system.U),
            z=variable,
            k=k,
            R=n_regimes,
            V=self.V,
            function=FUNCTIONS.index(method.function) if method.smooth else SHARP,
            student=method.errors.student,
            middle=limits.mean(axis=1),
            half=np.ptp(limits, 1) / 2,
            penalty=penalty,
            centre=np.ascontiguousarray(centre),
        )
        self.work = kernels.workspace(k, system.n, n_regimes)

    def bound_transition(self, low: np.ndarray, high: np.ndarray) -> None:
        """Set the limits of a smooth transition's two shapes."""
        limits = np.vstack([np.column_stack([low, high]), self.limits[-1]])
        self.limits = limits
        self.model = self.model._replace(middle=limits.mean(axis=1), half=np.ptp(limits, 1) / 2)

    def covariances(self, p: np.ndarray) -> np.ndarray:
        matrices = np.zeros((self.V, self.system.k, self.system.k))
        rows, columns = self.lower
        triangles = p[self.size : -SHAPES].reshape(self.V, -1)
        matrices[:, rows, columns] = triangles
        matrices[:, columns, rows] = triangles
        return matrices

    def triangles(self, matrices: np.ndarray) -> np.ndarray:
        return matrices[:, self.lower[0], self.lower[1]].ravel()

    def roots(self, matrices: np.ndarray) -> np.ndarray:
        """The symmetric matrices whose squares these are, less the floor."""
        values, vectors = np.linalg.eigh(matrices)
        return (vectors * np.sqrt(np.maximum(values - FLOOR, 0))[:, None]) @ vectors.swapaxes(1, 2)

    def switch(self, p: np.ndarray) -> Switch:
        if self.R == 1 or self.sharp is not None:
            return self.sharp or Switch()
        threshold = self.mean + self.scale * p[-2:-1]
        smoothness = np.exp(self.power * p[-3])
        given = self.method.thresholds
        if "threshold" in self.method.fixed:
            threshold = np.array([self.method.fixed["threshold"]])
        return Switch(
            self.method.function,
            threshold if given is None else given,
            given is None,
            smoothness=self.method.fixed.get("smoothness", float(smoothness)),
            scale=self.scale,
        )

    def is_spike(self, p: np.ndarray) -> bool:
        """Whether a regime's covariance matrix rests on fitting a few observations exactly.

        At an exponential transition's centre one is enough, and the likelihood has no maximum.
        """
        if self.V == 1:
            return False
        if not np.isfinite(p).all():
            return True
        least = self.method.rows_per_regime(self.system.m, self.system.k)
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

    def start(self, p: np.ndarray, held: tuple[np.ndarray, np.ndarray] | None) -> SystemPoint:
        """Free parameters, and an inverse Hessian that would be right for sharp regimes.

        ``held`` is a matrix and a vector: the product of the first with them must be the second.
        """
        model = self.model
        covariances = self.covariances(p)
        half = np.where(model.half > 0, model.half, np.inf)
        roots = self.roots(covariances)
        weights = self.switch(p).weights(self.z)
        angles = np.arcsin(np.clip((p[-SHAPES:] - model.middle) / half, -_INSIDE, _INSIDE))
        x = np.concatenate([p[: self.size], self.triangles(roots), angles])

        counts = weights.sum(axis=0) + 1 if self.V > 1 else self.system.n
        of_roots = np.trace(covariances, axis1=1, axis2=2) / (3 * self.system.k * counts)
        slope = np.exp(p[-SHAPES])
        steps = _SHAPE_STEP / np.array([1.0, max(slope, 1.0), 1.0])
        of_angles = np.minimum(steps / (half * np.cos(angles)), _SHAPE_STEP) ** 2
        variances = np.append(of_roots.repeat(len(self.lower[0])), of_angles)
        H = block_diag(self._coefficient_covariance(weights, roots), np.diag(variances))
        rows = np.zeros((0, len(x)))
        if held is not None:
            A, b = held
            x += np.linalg.lstsq(A, b - A @ x, rcond=None)[0]
            H = _restricted(H, A)
            rows = np.linalg.qr(A.T)[0].T.copy()
        return SystemPoint(np.inf, np.inf, p, x, np.ascontiguousarray(H), rows)

    def _coefficient_covariance(self, weights: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """That of least squares, with ridges so that a singular regime can still move."""
        system = self.system
        k = system.k
        design = system.blended(weights)
        information = design.T @ design + 1e-3 * np.eye(design.shape[1])
        if len(self.model.penalty):
            information += self.model.penalty
        each = np.broadcast_to(roots + 0.05 * np.eye(k), (self.R, k, k)).repeat(system.m, axis=0)
        flat = each.reshape(-1, k)
        return np.kron(np.linalg.inv(information), np.ones((k, k))) * (flat @ flat.T)

    def descend(self, point: SystemPoint, tolerance: float) -> SystemPoint:
        x = point.free.copy()
        H = point.inverse_hessian.copy()
        most = (200 if tolerance == LOOSE else 1000) + 2 * len(x)
        value, promised, p = kernels.descend(
            self.model, x, H, point.held, tolerance, most, self.work
        )
        return SystemPoint(np.inf if np.isnan(value) else value, promised, p, x, H, point.held)

    def row_weights(self, p: np.ndarray) -> np.ndarray:
        """What each row counts for under Student's errors, beside a normal one."""
        self.evaluate(p)
        return self.work.spare[1].copy()

    def constraints(self, equations: Equations) -> tuple[np.ndarray, np.ndarray] | None:
        """What the held coefficients and covariances ask of the free parameters."""
        if not self.method.fixed:
            return None
        system = self.system
        regimes = self.method.blank_switch(self.R).regime_names
        names = equation_names(equations, regimes, self.method.separate)
        entries = len(self.lower[0])
        count = len(names)
        values = Parameters.some([Parameter(name) for name in names], self.method.fixed).held
        held = ~np.isnan(values)
        if not held.any():
            return None
        A = block_diag(system.coefficient_map(self.R), np.eye(count - self.size + SHAPES))[:count]
        b = values.copy()
        b[: self.size] -= np.tile(system.linear.T.ravel(), self.R)
        for number, matrix in enumerate(self.covariances(np.append(values, np.zeros(SHAPES)))):
            if np.isnan(matrix).all():
                continue
            own = slice(self.size + number * entries, self.size + (number + 1) * entries)
            whitened = system.inverse_root.T @ matrix @ system.inverse_root
            if np.isnan(matrix).any() or np.linalg.eigvalsh(whitened)[0] < FLOOR:
                raise ValueError(
                    f"fixed must hold all of {listing(names[own], 21)} or none, and they must make "
                    "a positive definite matrix."
                )
            b[own] = self.triangles(self.roots(whitened[None]))
        lengths = np.linalg.norm(A[held], axis=1)
        return A[held] / lengths[:, None], b[held] / lengths

    def solution(self, point: SystemPoint, rough: bool) -> Solution:
        """Where a descent has ended, with shapes that are next to a limit put on it."""
        if not np.isfinite(point.value):
            raise ValueError(
                "The likelihood is not finite. Use a simpler model, or hold other values."
            )
        system = self.system
        p = point.natural.copy()
        reached = np.abs(p[-SHAPES:, None] - self.limits) < _ON_LIMIT
        nearest = self.limits[range(SHAPES), reached.argmax(axis=1)]
        p[-SHAPES:] = np.where(reached.any(axis=1), nearest, p[-SHAPES:])
        bound = reached.any(axis=1) & (self.model.half > 0)
        on_bound = np.compress(bound, ["smoothness", "threshold", DF]).tolist()
        switch = self.switch(p)
        weights = switch.weights(self.z)
        C = p[: self.size].reshape(-1, system.k)
        loglik = -point.value
        used = float(len(C))
        if any(self.strengths):
            away = C - self.model.centre
            loglik += 0.5 * float((away * (self.model.penalty @ away)).sum())
            used = float(normal_equations(system, weights, self.strengths)[1].sum())
        df = self.method.errors.df
        if np.isnan(df):
            df = float(TAILS.transform.value(p[-1]))
        df = self.method.fixed.get(DF, df)
        return Solution(
            system,
            switch,
            weights,
            C,
            self.covariances(p),
            system.loglik(loglik),
            used,
            self.strengths,
            df,
            iterated=True,
            converged=bool(rough or point.promised < _CONVERGED),
            on_bound=on_bound,
            doubts=shape_doubts({DF: df}, on_bound),
        )


def _restricted(H: np.ndarray, A: np.ndarray) -> np.ndarray:
    """An inverse Hessian whose steps change neither ``A @ x`` nor what ``H`` holds already."""
    held = H.diagonal() == 0
    basis = null_space(np.vstack([A, np.eye(len(H))[held]]))
    precision = np.linalg.inv(H + np.diag(held))
    return basis @ np.linalg.solve(basis.T @ precision @ basis, basis.T)


def shape_limits(method: SystemMethod) -> np.ndarray:
    """The range of each shape, ``(SHAPES, 2)``, where there is no smooth transition."""
    limits = np.zeros((SHAPES, 2))
    if method.errors.student:
        limits[-1] = TAILS.range(method.fixed.get(DF, method.errors.df))
    return limits


def linear_weights(system: System, method: SystemMethod) -> tuple[np.ndarray, float]:
    """The rows' weights in the linear fit with Student's errors, and its last shape."""
    if not method.errors.student:
        return np.ones(system.n), 0.0
    limits = shape_limits(method)
    key = tuple(limits[-1])
    if key not in system.robust_fits:
        system.robust_fits[key] = _robust_linear_fit(system, method, limits)
    return system.robust_fits[key]


def _robust_linear_fit(
    system: System, method: SystemMethod, limits: np.ndarray
) -> tuple[np.ndarray, float]:
    ones = np.ones(system.n)
    linear = SystemLikelihood(system, np.zeros(system.n), 1, method, (0, 0), limits)
    shapes = np.array([[0, 0, np.clip(TAILS.transform.argument(_FIRST_DF), *limits[-1])]])
    start = linear.start(linear.completed(shapes, ones)[0][0], None)
    point = linear.descend(start, LOOSE)
    return linear.row_weights(point.natural), point.natural[-1]
