"""Gaussian maximum likelihood for the linear model."""

from typing import NamedTuple

import numpy as np

from skregime.base import Estimate, Sample
from skregime.kernels.shared.optimise import Problem, minimise
from skregime.kernels.structural import fixed as fixed_kernel
from skregime.kernels.structural import linear as kernel
from skregime.kernels.structural.three_states import SCALE, TABLE, VALUE
from skregime.models.structural.fixed import Restrictions, admissible, search_restricted
from skregime.models.structural.layout import Layout, diffuse_gains, make_layout
from skregime.models.structural.search import (
    SAME_OPTIMUM,
    Effort,
    Standardised,
    check_regression,
    on_bound,
    regressor_names,
    standardise,
    start_design,
)
from skregime.models.structural.specification import StructuralFit, StructuralSpecification

# A cycle has many optima.
_CYCLE_EFFORT = Effort(runs=8, each=8, patience=4)
# Without one there are seldom two: a run for each argument, up to this many.
_MOST_RUNS_WITHOUT_CYCLE = 4
# The optima of a nearly undamped cycle are narrow, and a run takes long to settle in one.
_UNDAMPED_EFFORT = Effort(runs=16, each=8, patience=12)
# Fixed values can add optima to any model.
_FIXED_EFFORT = Effort(runs=16, each=8, patience=4)
# Without gaps, the diffuse phase is over within this many periods for each diffuse state.
_PERIODS_PER_DIFFUSE_STATE = 4


class Search(NamedTuple):
    """The arguments of ``minimise`` that follow the problem."""

    starts: np.ndarray
    box: np.ndarray
    runs: int
    patience: int


def fit_linear(specification: StructuralSpecification, sample: Sample) -> Estimate[StructuralFit]:
    parts = specification.parts
    fixed = specification.fixed
    layout = make_layout(parts)
    names = layout.names
    coefficient_names = regressor_names(
        sample, specification.regressors, names, parts.pair("drift")
    )
    parameters = admissible(fixed, dict(zip(names, layout.kinds, strict=True)), coefficient_names)
    held = parameters.held
    needed = layout.n_diffuse + len(held) - len(fixed) + 1
    data = standardise(sample, specification.regressors, parts.drift, needed, held)
    problem, log_diffuse = linear_problem(layout, data)
    first = layout.first_coefficient

    plan = searches(layout)
    results = [minimise(problem, *search, first + len(coefficient_names)) for search in plan]
    x, work, converged = results[-1] if improves(results[-1][1], results[0][1]) else results[0]
    bound = on_bound(names, work[TABLE : TABLE + layout.n_variances], x, plan[0].box)
    if fixed:
        restrictions = Restrictions(
            objective=fixed_kernel.linear_likelihood,
            names=names,
            kinds=layout.kinds,
            values=data.to_kernel(held[: len(names)], layout.n_variances),
            coefficients=held[len(names) :],
            to_kernel=np.diag(data.scales[:-1] / data.unit),
            n_counted=data.count - layout.n_diffuse,
            first=first,
        )
        work, converged, bound = search_restricted(problem, restrictions, _FIXED_EFFORT, x, work)

    doubts = check_regression(coefficient_names, work[first:], work[SCALE], fixed)
    own = data.from_kernel(work, len(names), layout.n_variances)
    values = np.concatenate([own, work[first:] * data.unit / data.scales[:-1]])
    return Estimate(
        parameters.names,
        parameters.with_held(values),
        StructuralFit(parts, specification.regressors, data.unit),
        data.loglik(work[VALUE], layout.n_diffuse) - 0.5 * log_diffuse,
        data.count,
        bool(converged),
        on_bound=bound,
        doubts=doubts + data.notes,
    )


def linear_problem(layout: Layout, data: Standardised) -> tuple[Problem, float]:
    """The kernel's arguments, and the sum of log Finf."""
    opening = data.observed[: _PERIODS_PER_DIFFUSE_STATE * layout.n_diffuse]
    pattern = opening if opening.all() else data.observed
    gains = diffuse_gains(layout, pattern.tobytes())
    if gains is None:
        raise ValueError(
            "Some season is never observed, so the seasonal pattern cannot be estimated. Give a "
            "series with fewer gaps, or choose a model without a seasonal."
        )
    n, columns = data.data.shape
    integers = layout.integers(n, columns, len(gains), data.count - layout.n_diffuse)
    reals = np.concatenate([layout.factors.ravel(), gains.ravel(), data.data.ravel()])
    room = layout.first_coefficient + columns + kernel.scratch_size(len(layout.rows), columns)
    Finf = gains[:, -1]
    problem = Problem(kernel.likelihood.address, reals, integers, room)
    return problem, float(np.log(Finf[Finf > 0]).sum())


def searches(layout: Layout) -> list[Search]:
    """One search, or two that have the same box.

    A cycle that is additive, or shares the trend with level noise, gets the second: its best
    optimum is often nearly undamped, and the first search reaches that only by luck.
    """
    kinds = tuple(layout.kinds[1:])  # The scale is concentrated out, which saves one variance.
    effort = _CYCLE_EFFORT
    if "frequency" not in kinds:
        effort = effort._replace(runs=min(max(len(kinds), 1), _MOST_RUNS_WITHOUT_CYCLE))
    plan = [_search(kinds, effort, undamped=False)]
    if "cycle" in layout.parts or {"frequency", "level_variance"} <= set(layout.names):
        plan.append(_search(kinds, _UNDAMPED_EFFORT, undamped=True))
    return plan


def _search(kinds: tuple[str, ...], effort: Effort, undamped: bool) -> Search:
    starts, box = start_design(kinds, effort.runs, effort.each, undamped)
    return Search(starts, box, effort.runs, effort.patience)


def improves(rival: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Whether the minimiser's ``rival`` work is that of a better optimum."""
    return rival[..., VALUE] < work[..., VALUE] - SAME_OPTIMUM
