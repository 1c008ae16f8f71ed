"""Gaussian maximum likelihood for the smooth-transition model."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from skregime._doubts import Doubt
from skregime.base import Estimate, Sample
from skregime.kernels.shared.optimise import Problem, minimise
from skregime.kernels.structural import fixed as fixed_kernel
from skregime.kernels.structural import switching as kernel
from skregime.kernels.structural.three_states import SCALE, TABLE, VALUE
from skregime.models.structural.fixed import Restrictions, admissible, search_restricted
from skregime.models.structural.search import (
    KINDS,
    SAME_OPTIMUM,
    Effort,
    Standardised,
    check_regression,
    on_bound,
    regressor_names,
    shares_of,
    standardise,
    start_design,
)
from skregime.models.structural.specification import (
    Parts,
    StructuralFit,
    StructuralSpecification,
    role_slots,
)
from skregime.parameters import Parameter, Parameters, linear, logarithm

# The likelihood has an optimum at many thresholds, and the runs cover their range.
_EFFORT = Effort(runs=16, each=16, patience=8)
# Two fits whose parameters agree to this share are at the same optimum.
_SAME_PARAMETERS = 1e-2
# Differences in the transition variable below this share of its size are rounding error.
_ROUNDING = 1e-9
# From the two regimes' drifts to the kernel's coefficients: their difference, then the low one.
_TO_KERNEL_DRIFTS = np.array([[-1.0, 1.0], [1.0, 0.0]])
_ONE_SIDED = (
    "The transition variable never crosses the fixed threshold, so the data says little about one "
    "of the regimes. Check that the threshold is in the units of transition_variable_."
)


class ThresholdRange(NamedTuple):
    """Where the threshold may lie, and the transition variable's standard deviation."""

    low: float
    high: float
    spread: float

    @classmethod
    def of(cls, z: np.ndarray, trim: float) -> Self:
        ordered = np.sort(z)
        cut = int(trim * len(z))
        low = ordered[cut]
        high = ordered[-1 - cut]
        spread = ordered.std()
        if not spread > _ROUNDING * max(abs(low), abs(high), 1e-300):
            raise ValueError(
                "The transition variable is constant, so it cannot separate regimes. Choose "
                "another transition=."
            )
        if high - low < _ROUNDING * spread:  # Mostly one value, as with a recession dummy.
            return cls(ordered[0], ordered[-1], spread)
        return cls(low, high, spread)

    @property
    def parameters(self) -> list[Parameter]:
        """The smoothness and the threshold.

        Their arguments are the logarithm for a variable of unit standard deviation, and the share
        of the way from the lowest threshold to the highest.
        """
        return [
            KINDS["smoothness"]._replace(transform=logarithm(1 / self.spread)),
            KINDS["threshold"]._replace(transform=linear(self.low, self.high - self.low)),
        ]


def fit_switching(
    specification: StructuralSpecification, sample: Sample, z: np.ndarray
) -> Estimate[StructuralFit]:
    """The fit given the transition variable ``z``.

    With ``-z`` the model is the same and its regimes swap, but the starts are not symmetric.
    Both are searched, so that a series and its negative reach one optimum.
    """
    own = _fit_oriented(specification, sample, z)
    opposite = specification.parts.opposites()
    swapped = {opposite.get(name, name): value for name, value in specification.fixed.items()}
    if "threshold" in swapped:
        swapped["threshold"] *= -1
    other = _mirrored(_fit_oriented(replace(specification, fixed=swapped), sample, -z))
    same = np.allclose(own.values, other.values, rtol=_SAME_PARAMETERS, atol=0)
    margin = SAME_OPTIMUM if same else 0.0
    return other if other.loglik > own.loglik + margin else own


def _mirrored(estimate: Estimate[StructuralFit]) -> Estimate[StructuralFit]:
    """The same model in terms of the negative of its transition variable."""
    opposite = estimate.state.parts.opposites()
    names = estimate.names
    values = np.array([estimate[opposite.get(name, name)] for name in names])
    values[names.index("threshold")] *= -1
    bound = [name for name in names if opposite.get(name, name) in estimate.on_bound]
    return replace(estimate, values=values, on_bound=bound)


def parameter_kinds(parts: Parts) -> dict[str, str]:
    """The parameters before the regression coefficients, in order, and their kinds in ``KINDS``."""
    kinds = {}
    if parts.level_noise:
        kinds["level_variance"] = "variance"
    kinds |= dict.fromkeys(parts.pair("variance"), "variance")
    if parts.irregular is not None:
        kinds["irregular_variance"] = "variance"
    kinds |= dict.fromkeys(parts.pair("damping"), "damping")
    kinds |= dict.fromkeys(parts.pair("frequency"), "regime_frequency")
    return kinds | {"smoothness": "smoothness", "threshold": "threshold"}


def switching_problem(
    parts: Parts, data: Standardised, z: np.ndarray, span: ThresholdRange
) -> Problem:
    """The kernel's arguments."""
    by_name = parameter_kinds(parts)
    kinds = list(by_name.values())
    n, given = data.data.shape
    header = kernel.Header(
        n=n,
        given=given,
        first=int(data.observed.argmax()),
        n_counted=data.count - 1,
        n_parameters=len(kinds),
        n_variances=kinds.count("variance"),
        n_dampings=kinds.count("damping"),
        cyclical="regime_frequency" in kinds,
        drifts="drift" in parts.switching,
    )
    integers = np.array([*header, *role_slots(list(by_name))], dtype=np.int64)
    width = (span.high - span.low) / span.spread
    reals = np.concatenate([(z - span.low) / span.spread, [width], data.data.ravel()])
    # The table ends with a zero, and a switching drift adds a column to those that are given.
    room = TABLE + len(kinds) + 1 + given + 1 + kernel.scratch_size(given)
    return Problem(kernel.likelihood.address, reals, integers, room)


def _fit_oriented(
    specification: StructuralSpecification, sample: Sample, z: np.ndarray
) -> Estimate[StructuralFit]:
    """One of the two searches of ``fit_switching``."""
    parts = specification.parts
    fixed = specification.fixed
    by_name = parameter_kinds(parts)
    names = list(by_name)
    kinds = list(by_name.values())
    n_variances = kinds.count("variance")
    drifts = parts.pair("drift")
    drift_switches = "drift" in parts.switching
    coefficient_names = regressor_names(sample, specification.regressors, names, drifts)
    parameters = admissible(fixed, by_name, coefficient_names)
    held = parameters.held
    needed = len(held) - len(fixed) + 2
    data = standardise(sample, specification.regressors, parts.drift, needed, held)
    seen = z[data.observed]
    span = ThresholdRange.of(seen, specification.trim)
    problem = switching_problem(parts, data, z, span)
    first = TABLE + len(names) + 1
    # The kernel adds the column of a switching drift itself, in units of one.
    units = np.append(1.0, data.scales[:-1]) if drift_switches else data.scales[:-1]

    starts, box = start_design(tuple(kinds[1:]), _EFFORT.runs, _EFFORT.each)
    n_kept = first + len(coefficient_names)
    x, work, converged = minimise(problem, starts, box, _EFFORT.runs, _EFFORT.patience, n_kept)
    bound = on_bound(names, shares_of(x[: n_variances - 1]), x, box)
    if fixed:
        values = data.to_kernel(held[: len(names)], n_variances)
        values[-2:] = Parameters(span.parameters, {}).arguments(values[-2:])
        to_kernel = np.diag(units / data.unit)
        if drift_switches:
            to_kernel[:2, :2] = to_kernel[:2, :2] @ _TO_KERNEL_DRIFTS
        restrictions = Restrictions(
            objective=fixed_kernel.switching_likelihood,
            names=names,
            kinds=kinds,
            values=values,
            coefficients=held[len(names) :],
            to_kernel=to_kernel,
            n_counted=data.count - 1,
            first=first,
        )
        work, converged, bound = search_restricted(problem, restrictions, _EFFORT, x, work)

    effects = work[first + len(drifts) :]
    doubts = check_regression(coefficient_names[len(drifts) :], effects, work[SCALE], fixed)
    crossed = seen.min() <= fixed.get("threshold", span.low) <= seen.max()
    if not crossed and not fixed.keys() >= parts.opposites().keys():
        doubts.append(Doubt("identification", _ONE_SIDED))
    own = data.from_kernel(work, len(names), n_variances)
    own[-2] /= span.spread  # The smoothness and the threshold are for the standardised z.
    own[-1] = span.low + own[-1] * span.spread
    coefficients = work[first:] * data.unit / units
    if drift_switches:
        difference, low = coefficients[:2]
        coefficients[:2] = low, low + difference
    return Estimate(
        parameters.names,
        parameters.with_held(np.concatenate([own, coefficients])),
        StructuralFit(parts, specification.regressors, data.unit),
        data.loglik(work[VALUE], 1),
        data.count,
        bool(converged),
        on_bound=bound,
        doubts=doubts + data.notes,
    )
