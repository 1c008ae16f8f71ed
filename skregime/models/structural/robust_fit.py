"""Maximum likelihood under Student's t or a GARCH.

Nothing can be concentrated out. The minimiser's arguments are the model's own parameters, with
each variance as its root; the shapes of the errors; and the regression coefficients.

The Gaussian fit to the winsorised series gives the first start. The others are that search's own
quasi-random ones, at that fit's scale.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skregime._doubts import Doubt
from skregime.base import Estimate, Sample
from skregime.errors import ErrorModel
from skregime.errors.noise import shape_doubts
from skregime.errors.outliers import clipped
from skregime.errors.robust import RobustSearch
from skregime.filters.shapes import FilterShapes
from skregime.kernels.shared.optimise import LOWER, UPPER, Objective, Problem, minimise
from skregime.kernels.structural import robust as kernel
from skregime.kernels.structural.three_states import TABLE, VALUE
from skregime.models.structural.fixed import admissible
from skregime.models.structural.layout import make_layout
from skregime.models.structural.linear_fit import linear_problem
from skregime.models.structural.search import (
    KINDS,
    SAME_OPTIMUM,
    Standardised,
    counted_series,
    regressor_names,
    shares_of,
    standardise,
    start_design,
)
from skregime.models.structural.specification import Parts, StructuralFit, StructuralSpecification
from skregime.models.structural.switching_fit import (
    ThresholdRange,
    parameter_kinds,
    switching_problem,
)
from skregime.parameters import Parameter, Parameters, linear, root

# The data is standardised, so no fit comes near these bounds of a root and of a coefficient.
_ROOT_BOUNDS = (0.0, 1e4)
_COEFFICIENT_BOUNDS = (-1e9, 1e9)
# The starts that are screened for each run.
_EACH = 8
# The iterations after which the worse half of the runs stops.
_PATIENCE = 8
# The runs beside the one from the Gaussian fit, by the parameter that makes the most optima.
_FURTHER_RUNS = {"threshold": 6, "frequency": 3, "damping": 1}
# The gradient vanishes at a variance of zero, so no search would leave it. Each root starts at
# this share of their length or more.
_LEAST_ROOT_SHARE = 0.03
# And that length counts as at least this, should the Gaussian fit be exact.
_LEAST_LENGTH = 1e-3
# The variances have collapsed if their sum is this near to the kernel's barrier.
_COLLAPSED_SUM = 1e3 * kernel.LEAST
# The transition variable is winsorised at this many robust standard deviations.
_TRANSITION_LIMIT = 6.0
_COLLAPSED = (
    "The variances have collapsed: many errors are almost zero, as on a constant stretch of the "
    "series. Intervals are too narrow. Use normal errors with one variance, or exclude the stretch."
)


@dataclass(frozen=True, eq=False)
class RobustLikelihood:
    """The kernel's objective, the Gaussian problem that it extends, and their parameters."""

    objective: Objective
    problem: Problem
    unit: float  # Of the series.
    names: list[str]  # The model's own parameters.
    kinds: list[str]  # Theirs, as in ``search.KINDS``.
    coefficient_units: np.ndarray  # What turns the regression coefficients into the kernel's.
    diffuse_loglik: float  # The diffuse observations' part of the log-likelihood.
    n_counted: int
    span: ThresholdRange | None = None

    @property
    def n_variances(self) -> int:
        return self.kinds.count("variance")

    def own_parameters(self) -> list[Parameter]:
        variance = KINDS["variance"]._replace(transform=root(self.unit), bounds=_ROOT_BOUNDS)
        kinds = KINDS | {"variance": variance}
        if self.span:
            kinds |= {parameter.name: parameter for parameter in self.span.parameters}
        return [kinds[kind].named(name) for name, kind in zip(self.names, self.kinds, strict=True)]

    def coefficients(self, names: list[str]) -> list[Parameter]:
        return [
            Parameter(name, transform=linear(0.0, 1 / unit), bounds=_COEFFICIENT_BOUNDS)
            for name, unit in zip(names, self.coefficient_units, strict=True)
        ]


class Descent(NamedTuple):
    """Where the minimiser ended."""

    x: np.ndarray
    work: np.ndarray  # The kernel's, up to the model's own parameters.
    converged: bool

    @property
    def value(self) -> float:
        return float(self.work[VALUE])


class RobustOptimum(NamedTuple):
    loglik: float
    values: np.ndarray  # In the units of the data.
    on_bound: list[str]
    converged: bool
    collapsed: bool


def winsorised_transition(z: np.ndarray, errors: ErrorModel) -> np.ndarray:
    """The transition variable as it sets scales: under Student's t, without its outliers."""
    return clipped(z, _TRANSITION_LIMIT) if errors.student else z


def fit_robustly(
    specification: StructuralSpecification,
    sample: Sample,
    winsorised: Sample,
    z: np.ndarray | None,
    gaussian: Estimate[StructuralFit],
) -> Estimate[StructuralFit]:
    """The fit to ``sample``, from the ``gaussian`` one to its ``winsorised`` version."""
    parts = specification.parts
    errors = specification.errors
    regressors = specification.regressors
    drifts = parts.pair("drift")
    kinds = _kinds(parts, switching=z is not None)
    names = [*kinds, *errors.shape_names]
    coefficient_names = regressor_names(sample, regressors, names, drifts)
    parameters = admissible(specification.fixed, kinds, [*errors.shapes, *coefficient_names])
    held = parameters.held
    needed = len(held) - len(specification.fixed) + 3
    # The changes of the winsorised series set the units, and the real one then takes its place.
    data = standardise(winsorised, regressors, len(drifts) == 1, needed, held)
    excess = counted_series(sample, regressors) - counted_series(winsorised, regressors)
    data.data[:, -1] += excess / data.unit
    if z is None:
        likelihood = _linear_likelihood(parts, data)
    else:
        seen = winsorised_transition(z, errors)[data.observed]
        span = ThresholdRange.of(seen, specification.trim)
        likelihood = _switching_likelihood(parts, data, z, span)

    search = StructuralSearch(likelihood, specification, gaussian, coefficient_names)
    best = search.optimum(search.run())
    values = parameters.with_held(best.values)
    doubts = shape_doubts(dict(zip(names, values, strict=False)), best.on_bound)
    if best.collapsed and all(doubt.kind != "exact" for doubt in gaussian.doubts):
        doubts.append(Doubt("bound", _COLLAPSED))
    return Estimate(
        parameters.names,
        values,
        StructuralFit(parts, regressors, data.unit, errors=errors),
        best.loglik,
        data.count,
        best.converged or best.collapsed,
        on_bound=best.on_bound,
        doubts=doubts + gaussian.doubts,
    )


def _kinds(parts: Parts, switching: bool) -> dict[str, str]:
    if switching:
        return parameter_kinds(parts)
    layout = make_layout(parts)
    return dict(zip(layout.names, layout.kinds, strict=True))


def _linear_likelihood(parts: Parts, data: Standardised) -> RobustLikelihood:
    layout = make_layout(parts)
    problem, log_diffuse = linear_problem(layout, data)
    return RobustLikelihood(
        objective=kernel.linear_likelihood,
        problem=problem,
        unit=data.unit,
        names=layout.names,
        kinds=layout.kinds,
        coefficient_units=data.scales[:-1] / data.unit,
        diffuse_loglik=-0.5 * (log_diffuse + layout.n_diffuse * np.log(2 * np.pi)),
        n_counted=data.count - layout.n_diffuse,
    )


def _switching_likelihood(
    parts: Parts, data: Standardised, z: np.ndarray, span: ThresholdRange
) -> RobustLikelihood:
    by_name = parameter_kinds(parts)
    # Drifts that switch have no column in the data, and so no scale.
    drift_units = np.ones(2 if "drift" in parts.switching else 0)
    return RobustLikelihood(
        objective=kernel.switching_likelihood,
        problem=switching_problem(parts, data, z, span),
        unit=data.unit,
        names=list(by_name),
        kinds=list(by_name.values()),
        coefficient_units=np.append(drift_units, data.scales[:-1]) / data.unit,
        diffuse_loglik=-0.5 * np.log(2 * np.pi),
        n_counted=data.count - 1,
        span=span,
    )


class StructuralSearch(RobustSearch[np.ndarray, Descent]):
    """A start is a whole race: ``(runs, the points that each is chosen from, arguments)``."""

    tie = SAME_OPTIMUM

    def __init__(
        self,
        likelihood: RobustLikelihood,
        specification: StructuralSpecification,
        gaussian: Estimate[StructuralFit],
        coefficient_names: list[str],
    ) -> None:
        fixed = specification.fixed
        self.likelihood = likelihood
        self.gaussian = gaussian
        self.own = Parameters.some(likelihood.own_parameters(), fixed)
        self.shapes = FilterShapes(specification.errors, fixed)
        self.coefficients = Parameters.some(likelihood.coefficients(coefficient_names), fixed)
        self.box = np.hstack([self.own.box, self.shapes.parameters.box, self.coefficients.box])
        self.problem = self._problem()

    def _problem(self) -> Problem:
        likelihood = self.likelihood
        variances = self.own.held[: likelihood.n_variances]
        header = kernel.Header(
            n_parameters=len(likelihood.kinds),
            n_variances=likelihood.n_variances,
            n_dampings=likelihood.kinds.count("damping"),
            garch=self.shapes.errors.garch,
            student=self.shapes.errors.student,
            in_scales=not (variances > 0).any(),
            plain_beta=self.shapes.plain_beta,
            floored=bool(np.isnan(variances).all()),
        )
        integers = np.concatenate([np.array(header, dtype=np.int64), likelihood.problem.integers])
        return likelihood.problem._replace(address=likelihood.objective.address, integers=integers)

    def first_starts(self) -> list[np.ndarray]:
        """The first run has a slow GARCH, and the others choose. A last one repeats the first
        with a fast GARCH."""
        own = self._own_starts()
        n_runs, _, n_own = own.shape
        if self.shapes.errors.garch:
            own = np.concatenate([own, own[:1]])
        repeats = (len(own), _EACH, 1)
        shapes = np.tile(self.shapes.start(fast=True), repeats)
        shapes[0] = self.shapes.start(fast=False)
        shapes[1:n_runs, ::2] = self.shapes.start(fast=False)
        coefficients = self.coefficients.arguments(self.gaussian.values[n_own:])
        return [np.concatenate([own, shapes, np.tile(coefficients, repeats)], axis=2)]

    def _own_starts(self) -> np.ndarray:
        """For the model's own parameters. The first run's are the Gaussian fit."""
        likelihood = self.likelihood
        names = likelihood.names
        n_variances = likelihood.n_variances
        first = self.own.arguments(self.gaussian.values[: len(names)])
        length = max(float(np.linalg.norm(first[:n_variances])), _LEAST_LENGTH)
        first[:n_variances] = np.maximum(first[:n_variances], _LEAST_ROOT_SHARE * length)
        starts = [np.tile(first, (_EACH, 1))]
        runs = max(_FURTHER_RUNS.get(kind, 0) for kind in likelihood.kinds)
        if runs:
            points, _ = start_design(tuple(likelihood.kinds[1:]), runs, _EACH)
            roots = [length * np.sqrt(shares_of(angles)) for angles in points[:, : n_variances - 1]]
            starts.append(np.hstack([roots, points[:, n_variances - 1 :]]))
        if likelihood.span:  # With their mirror images, a series and its negative get the same.
            opposite = self.gaussian.state.parts.opposites()
            mirrored = starts[-1][:, [names.index(opposite.get(name, name)) for name in names]]
            mirrored[:, -1] = 1 - mirrored[:, -1]
            starts.append(mirrored)
        return np.vstack(starts).reshape(-1, _EACH, len(first))

    def further_starts(self, best: Descent) -> list[np.ndarray]:
        """The curvature that a run has learnt on its way can be far off at the end."""
        return [] if best.converged else [best.x[None, None]]

    def descend(self, start: np.ndarray, best: Descent | None) -> Descent:
        points = np.clip(start.reshape(-1, start.shape[2]), self.box[LOWER], self.box[UPPER])
        n_kept = TABLE + len(self.own.names)
        x, work, converged = minimise(self.problem, points, self.box, len(start), _PATIENCE, n_kept)
        return Descent(x, work, bool(converged))

    def optimum(self, best: Descent) -> RobustOptimum:
        """In the units of the data."""
        if not np.isfinite(best.value):
            raise ValueError(
                "The likelihood is not finite. Check any values in fixed, and their units."
            )
        likelihood = self.likelihood
        n_own = len(self.own.names)
        variances = slice(likelihood.n_variances)
        own, shapes, coefficients = np.split(best.x, [n_own, n_own + len(self.shapes)])
        collapsed = bool((own[variances] ** 2).sum() < _COLLAPSED_SUM)
        on_bound = self.own.on_bound(own)
        on_bound[variances] |= collapsed & self.own.free[variances]
        values = self.own.values(own)
        # The kernel has turned the squared scales into variances, and has given them any floor.
        values[variances] = best.work[TABLE:][variances] * likelihood.unit**2
        parts = [values, self.shapes.values(shapes), self.coefficients.values(coefficients)]
        loglik = likelihood.diffuse_loglik - best.value
        return RobustOptimum(
            loglik=loglik - likelihood.n_counted * np.log(likelihood.unit),
            values=np.concatenate(parts),
            on_bound=np.compress(on_bound, self.own.names).tolist() + self.shapes.on_bound(shapes),
            converged=best.converged,
            collapsed=collapsed,
        )
