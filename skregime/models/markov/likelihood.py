"""The kernel's problem, and the way between its arguments and the model's parameters."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skregime._checks import listing
from skregime.errors.noise import DEGREES_OF_FREEDOM, DF
from skregime.kernels.markov import layout
from skregime.kernels.markov.likelihood import likelihood
from skregime.kernels.markov.search import descend
from skregime.kernels.shared.optimise import Problem
from skregime.models.markov.linear import LinearFit
from skregime.models.markov.memory import check_fit
from skregime.models.markov.prior import Prior, prior_of
from skregime.models.markov.specification import MarkovParameters
from skregime.parameters import Parameters
from skregime.regimes.chains import opening
from skregime.regression.scaling import Scaling

#: A descent ends once a standard deviation is below this share of the linear fit's.
FLOOR = 1e-6
# Keeps the coefficients' information invertible where a column has none.
_RIDGE = 1e-14
# About the variance of an estimate from one observation, which starts a descent's inverse Hessian:
# of a logit's slope, for each regime, since few periods are moves,
_SLOPE_VARIANCE = 20.0
# and of the angle of the degrees of freedom.
_ANGLE_VARIANCE = 4.0
# The step of central differences in the arguments, which are of order one.
_STEP = 1e-5


class Descents(NamedTuple):
    """A row for each of several points."""

    x: np.ndarray
    value: np.ndarray  # Minus the penalised log-likelihood, in the kernel's units.
    gradient: np.ndarray
    sizes: np.ndarray
    moves: np.ndarray
    terms: np.ndarray  # Each period's log density, if it was asked for.
    gain: np.ndarray  # About what a longer descent would still bring.

    def take(self, rows: np.ndarray | list[int]) -> "Descents":
        return Descents(*(part[rows] for part in self))

    def joined(self, other: "Descents") -> "Descents":
        return Descents(*map(np.concatenate, zip(self, other, strict=True)))


class MarkovLikelihood:
    """Its arguments are those of ``layout.Arguments``; the ones that are not ``free`` are held.

    The coefficients' arguments are whitened, so that each has the information of one observation.
    """

    def __init__(
        self,
        linear: LinearFit,
        drivers: np.ndarray,
        fixed: Mapping[str, float],
        strengths: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self.linear = linear
        self.specification = linear.specification
        self.strengths = strengths
        spec = self.specification
        n, d = linear.y.shape
        check_fit(spec, n)
        counts = [len(spec.coefficient_names), len(spec.variance_names), len(spec.transition_names)]
        held = Parameters(spec.parameters, fixed).held
        held_coefficients, self.variances, held_transitions, _ = np.split(held, np.cumsum(counts))
        self.prior = prior_of(linear, strengths) if any(strengths) else None
        self._place_coefficients(held_coefficients)
        self._place_transitions(held_transitions, drivers)
        if d > 1 and not np.isnan(self.variances).all():
            raise ValueError("fixed can hold the variance of one series only. Leave those out.")
        df = fixed.get(DF, spec.errors.df)
        #: Those of 1 / df.
        self.limits = np.array(DEGREES_OF_FREEDOM.range(df))

        edges = layout.edges_of(spec.k, spec.depth, n)
        self.header = self._make_header(len(edges))
        ends = layout.argument_ends(self.header)
        #: Where each kind of argument is.
        self.coefficients, self.spreads, self.roots, self.slopes, self.angle = (
            slice(start, stop) for start, stop in pairwise((0, *ends))
        )
        self._set_steps(ends[-1], np.isnan(df))
        data = layout.Data(
            y=linear.y,
            X=linear.X,
            Z=self.Z,
            counted=linear.counted,
            origin=self.origin,
            basis=self.basis,
            held=self.held,
            start=np.zeros(spec.k) if self.start is None else self.start,
            limits=self.limits,
            prior=self._penalty(),
        )
        self.problem = Problem(
            likelihood.address,
            np.concatenate([np.ravel(part) for part in data], dtype=np.float64),
            np.concatenate([self.header, edges.ravel()], dtype=np.int64),
            1 + ends[-1] + layout.work_ends(self.header)[-1],
        )

    def _make_header(self, n_edges: int) -> layout.Header:
        spec = self.specification
        states = spec.k ** (spec.depth + 1)
        effects_switch = spec.switches[spec.kinds == "regressors"].any()
        return layout.Header(
            n=len(self.linear.y),
            k=spec.k,
            d=spec.d,
            columns=self.linear.X.shape[1],
            depth=spec.depth,
            drivers=len(spec.drivers),
            variances=spec.n_variances,
            free=self.basis.shape[1],
            student=int(spec.errors.student),
            in_scales=int(np.isnan(self.variances).all()),
            ergodic=int(self.start is None),
            waiting=0 if self.start is None else self.linear.first + 1,
            shrunk=int(self.prior is not None),
            parallel=int(spec.depth > 0 and not (spec.errors.student or effects_switch)),
            states=states,
            carried=max(states // spec.k, spec.k),
            edges=n_edges,
        )

    def _place_coefficients(self, wanted: np.ndarray) -> None:
        """Raw coefficients are ``origin + basis x``, and the user's ``base + spans x``."""
        linear = self.linear
        k, d, _ = self.specification.slots.shape
        slots = self.specification.slots.reshape(k, -1)
        self.estimated = np.isnan(wanted)
        self.base = wanted.copy()
        self.base[slots] = np.where(
            self.estimated[slots], linear.coefficients.ravel(), wanted[slots]
        )
        self.origin = ((self.base[slots] - linear.origin.ravel()) @ linear.to_raw.T).ravel()
        effects = np.vstack(linear.to_raw @ np.eye(len(wanted))[slots][..., self.estimated])
        curvature = np.kron(np.eye(k * d) / k, linear.information) + _RIDGE * np.eye(len(effects))
        if self.prior is not None:
            curvature += self.prior.precision / linear.count
        self.whitener = np.linalg.qr(np.linalg.cholesky(curvature).T @ effects).R
        self.spans = np.linalg.inv(self.whitener)
        self.basis = effects @ self.spans

    def _place_transitions(self, wanted: np.ndarray, drivers: np.ndarray) -> None:
        spec = self.specification
        counted = self.linear.counted
        k = self.specification.k
        scaling = Scaling.standardising(drivers[counted])
        self.centre = scaling.centre
        self.spread = scaling.scale
        if scaling.constant.any():
            constant = np.compress(scaling.constant, spec.driver_labels).tolist()
            raise ValueError(
                f"transition names {listing(constant)}, "
                "which is constant or missing, so no transition can depend on it. Leave it out."
            )
        self.Z = scaling.apply(drivers)
        table = np.zeros((k, k, 1 + len(spec.drivers)))
        table[spec.moves] = wanted.reshape(-1, table.shape[2])
        if spec.drivers and not np.isnan(table[spec.moves, 0]).all():
            raise ValueError(
                "fixed cannot hold the intercept of a transition that depends on X. Hold its "
                "slopes, or rule the transition out with allowed=."
            )
        self.held = np.nan_to_num(table[..., 0])
        self.held_slopes = table[..., 1:] * self.spread
        if (self.held.sum(axis=1) > 1).any():
            raise ValueError(
                "fixed gives transition probabilities whose sum from one regime is above 1. "
                "Correct them."
            )
        #: The transitions that share what the held ones leave.
        self.open = np.isnan(table[..., 0]) | np.eye(k, dtype=bool)
        self.start = opening(self.open | (self.held > 0))

    def _set_steps(self, size: int, estimated_df: bool) -> None:
        """The first inverse Hessian of a descent, and the floors of the standard deviations."""
        spec = self.specification
        i, j = np.tril_indices(self.specification.d)
        steps = np.ones(size)
        diagonal = np.tile(i == j, spec.n_variances)
        steps[self.spreads] = np.isnan(self.variances) * spec.n_variances / (1 + diagonal)
        steps[self.roots] = self.open.ravel() * spec.k / 2
        steps[self.slopes] = np.isnan(self.held_slopes).ravel() * _SLOPE_VARIANCE * spec.k
        steps[self.angle] = _ANGLE_VARIANCE if estimated_df else 0.0
        self.steps = steps / self.linear.count
        self.free = steps > 0
        self.floors = np.full(size, -np.inf)
        self.floors[self.spreads][diagonal & np.isnan(self.variances)] = np.log(FLOOR)

    def _penalty(self) -> np.ndarray:
        """The kernel's rows. It leaves out ``constant``, the penalty where ``x`` is zero."""
        prior = self.prior or Prior(np.zeros((len(self.origin),) * 2), self.origin)
        away = self.origin - prior.centre
        pulls = self.basis.T @ prior.precision
        self.constant = away @ prior.precision @ away / 2
        self.precision = pulls @ self.basis
        self.pull = pulls @ away
        return np.column_stack([self.pull, self.precision])

    def descend(
        self,
        starts: np.ndarray,
        tolerance: float,
        most: int,
        *,
        terms: bool = False,
        racing: bool = False,
        moving: np.ndarray | bool = True,
    ) -> Descents:
        """Descend from each row of ``starts``; see ``kernels.markov.search.descend``.

        Only the arguments that are ``moving`` do. With ``terms``, each period's density is kept.
        """
        count, size = starts.shape
        k = self.header.k
        n = self.header.n if terms else 0
        ends = np.cumsum([1, size, k, k * k, n, n])
        starts = np.ascontiguousarray(starts)
        steps = np.where(moving, self.steps, 0.0)
        floors = np.where(moving, self.floors, -np.inf)
        x, results, gain = descend(
            self.problem, starts, steps, floors, int(ends[-1]), tolerance, most, racing
        )
        value, gradient, sizes, moves, tops, totals = np.split(results, ends[:-1], axis=1)
        value = value[:, 0] + self.constant
        moves = moves.reshape(count, k, k)
        return Descents(x, value, gradient, sizes, moves, tops + np.log(totals), gain)

    def evaluate(self, points: np.ndarray) -> Descents:
        return self.descend(points, np.inf, 1, terms=True)

    def loglik(self, x: np.ndarray) -> float:
        """Of the counted rows, in the units of the data."""
        height = np.log(np.abs(self.linear.factor.diagonal())).sum()
        return float(self.evaluate(x[None]).terms.sum() - self.linear.count * height)

    def degrees_of_freedom(self, x: np.ndarray) -> np.ndarray:
        if not self.header.student:
            return np.full(len(x), np.inf)
        return 1 / (self.limits[0] + np.diff(self.limits) * np.sin(x[:, -1]) ** 2)

    def factors(self, x: np.ndarray) -> np.ndarray:
        """Of each regime's covariance in the kernel's units, or of its scale matrix."""
        k, d = self.specification.slots.shape[:2]
        i, j = np.tril_indices(self.header.d)
        entries = x[:, self.spreads].reshape(len(x), self.header.variances, -1)
        W = np.zeros((len(x), k, d, d))
        W[..., i, j] = np.where(i == j, np.exp(-entries * (i == j)), entries)
        return 1 / W if d == 1 else np.linalg.inv(W)

    def parameters(self, x: np.ndarray) -> MarkovParameters:
        """For each row of arguments."""
        count = len(x)
        k = self.header.k
        df = self.degrees_of_freedom(x)
        values = np.tile(self.base, (count, 1))
        values[:, self.estimated] += x[:, self.coefficients] @ self.spans.T
        factors = self.linear.factor @ self.factors(x)
        # A variance is df / (df - 2) times its squared scale.
        inflation = 1 / (1 - 2 / df) if self.header.in_scales else np.ones(count)
        squares = x[:, self.roots].reshape(count, k, k) ** 2
        room = 1 - self.held.sum(axis=1, keepdims=True)
        return MarkovParameters(
            values[:, self.specification.slots],
            factors @ factors.swapaxes(-1, -2) * inflation[:, None, None, None],
            self.held + room * squares / squares.sum(axis=2, keepdims=True),
            x[:, self.slopes].reshape(count, *self.held_slopes.shape) / self.spread,
            self.centre,
            df,
        )

    def assemble(
        self,
        coefficients: np.ndarray,
        covariances: np.ndarray,
        matrix: np.ndarray,
        slopes: np.ndarray,
        df: float,
    ) -> np.ndarray:
        """Rows of arguments, from the coefficients' own and the rest in the kernel's units.

        What is held takes its held value.
        """
        x = np.zeros((len(matrix), len(self.free)))
        i, j = np.tril_indices(self.header.d)
        inverse = np.clip(1 / df, *self.limits)
        position = (inverse - self.limits[0]) / (np.ptp(self.limits) or 1)
        x[:, self.coefficients] = coefficients
        x[:, self.angle] = np.arcsin(np.sqrt(position))
        scales = covariances[:, : self.header.variances]
        if self.header.in_scales:
            scales = scales * (1 - 2 * inverse)
        entries = np.linalg.inv(np.linalg.cholesky(scales))[..., i, j]
        entries[..., i == j] = -np.log(entries[..., i == j])
        given = np.log(self.variances / self.linear.factor[0, 0] ** 2) / 2
        x[:, self.spreads] = np.where(np.isnan(given), entries.reshape(len(x), -1), given)
        shares = matrix * self.open + 1e-300 * np.eye(self.header.k)
        x[:, self.roots] = np.sqrt(shares / shares.sum(axis=2, keepdims=True)).reshape(len(x), -1)
        slopes = np.where(np.isnan(self.held_slopes), slopes, self.held_slopes)
        x[:, self.slopes] = slopes.reshape(len(x), self.held_slopes.size)
        return x

    def arguments(self, parameters: MarkovParameters) -> np.ndarray:
        """The reverse of ``parameters``, for one set."""
        values = self.base.copy()
        inverse = np.linalg.inv(self.linear.factor)
        values[self.specification.slots] = parameters.coefficients
        matrix = parameters.matrices(self.centre[None])
        coefficients = self.whitener @ (values - self.base)[self.estimated]
        covariances = inverse @ parameters.covariances @ inverse.T
        slopes = parameters.slopes * self.spread
        df = float(parameters.df)
        return self.assemble(coefficients, covariances[None], matrix, slopes[None], df)[0]

    def curvature(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Hessian of the value, and each period's scores, by central differences."""
        steps = _STEP * np.eye(len(x))[self.free]
        moved = self.evaluate(np.vstack([x + steps, x - steps]))

        def derivatives(values: np.ndarray) -> np.ndarray:
            above, below = np.split(values, 2)
            table = np.zeros((len(x), values.shape[1]))
            table[self.free] = (above - below) / (2 * _STEP)
            return table

        hessian = derivatives(moved.gradient * self.free)
        return (hessian + hessian.T) / 2, derivatives(moved.terms).T
