"""``fixed=``: the values that each parameter may take, and the search of the others."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from skregime._checks import listing
from skregime.kernels.shared.optimise import Objective, Problem, minimise
from skregime.kernels.structural.fixed import Header
from skregime.kernels.structural.three_states import SCALE, TABLE, VALUE
from skregime.models.structural.search import KINDS, Effort, on_bound, shares_of, start_design
from skregime.parameters import Parameter, Parameters


def admissible(
    fixed: Mapping[str, float], kinds: Mapping[str, str], others: Sequence[Parameter | str]
) -> Parameters:
    """The model's own parameters, each of its kind, and then ``others``, such as coefficients."""
    own = [KINDS[kind].named(name) if fixed else name for name, kind in kinds.items()]
    parameters = Parameters([*own, *others], fixed)
    variances = [name for name, kind in kinds.items() if kind == "variance"]
    if all(fixed.get(name) == 0 for name in variances):
        raise ValueError(
            f"fixed holds every variance at zero ({listing(variances)}), so the model has no "
            "random part. Leave one free, or give it a value above zero."
        )
    return parameters


class Restrictions(NamedTuple):
    """A model in its kernel's terms, with NaN for the values that are to be estimated."""

    objective: Objective  # From ``kernels.structural.fixed``.
    names: list[str]
    kinds: list[str]  # Of each parameter, as in ``search.KINDS``.
    values: np.ndarray
    coefficients: np.ndarray  # In the units of the data.
    to_kernel: np.ndarray  # The matrix that turns those into the kernel's.
    n_counted: int
    first: int  # The place of the coefficients in the kernel's work.

    @property
    def free(self) -> np.ndarray:
        return np.isnan(self.values)

    @property
    def is_variance(self) -> np.ndarray:
        return np.array(self.kinds) == "variance"

    @property
    def n_free_variances(self) -> int:
        return int((self.free & self.is_variance).sum())

    @property
    def sets_scale(self) -> bool:
        """Whether a variance is held above zero, so that the scale cannot be concentrated out."""
        return bool((self.values[self.is_variance] > 0).any())

    @property
    def n_sizes(self) -> int:
        """One if the sum of the free variances is an argument, and otherwise zero."""
        return int(self.sets_scale and self.n_free_variances > 0)

    def argument_kinds(self) -> tuple[str, ...]:
        """That sum, the angles that share it out, and the other free parameters."""
        angles = ["variance"] * max(self.n_free_variances - 1, 0)
        others = np.array(self.kinds)[self.free & ~self.is_variance].tolist()
        return tuple(["size"] * self.n_sizes + angles + others)

    def subspace(self) -> tuple[np.ndarray, np.ndarray]:
        """The kernel's coefficients are ``known + directions @ free``; these two."""
        known = self.to_kernel @ np.nan_to_num(self.coefficients)
        directions = self.to_kernel[:, np.isnan(self.coefficients)]
        return known, directions / np.abs(directions).max(axis=0, initial=0)


class RestrictedOptimum(NamedTuple):
    work: np.ndarray  # The kernel's, up to the last regression coefficient.
    converged: bool
    on_bound: list[str]


def search_restricted(
    problem: Problem, restrictions: Restrictions, effort: Effort, x: np.ndarray, work: np.ndarray
) -> RestrictedOptimum:
    """Maximise over the free parameters.

    ``x`` and ``work`` are the minimiser's results for ``problem``, in which nothing is held. That
    optimum is a further start, so holding a parameter at its estimate cannot lose it.
    """
    known, directions = restrictions.subspace()
    restricted = _restricted_problem(problem, restrictions, known, directions)
    kinds = restrictions.argument_kinds()
    n_kept = restrictions.first + directions.shape[1]
    starts, box = start_design(kinds, effort.runs, effort.each)
    plans = [(_nearest_arguments(restrictions, x, work)[None], 1)]
    if kinds:
        plans.append((starts, effort.runs))
    if "frequency" in kinds:
        undamped, _ = start_design(kinds, effort.runs, effort.each, undamped=True)
        plans.append((undamped, effort.runs))
    results = [
        minimise(restricted, points, box, runs, effort.patience, n_kept) for points, runs in plans
    ]
    finite = [result for result in results if np.isfinite(result[1][VALUE])]
    if not finite:
        raise ValueError(
            "With the values in fixed, some observation has no variance, or one too far from the "
            "size of the series' changes to compute with. Check the variances and their units."
        )
    x, work, converged = min(finite, key=lambda result: result[1][VALUE])
    coefficients = known + directions @ work[restrictions.first :]
    return RestrictedOptimum(
        np.append(work[: restrictions.first], coefficients),
        bool(converged),
        _free_on_bound(restrictions, x, box),
    )


def _restricted_problem(
    problem: Problem, restrictions: Restrictions, known: np.ndarray, directions: np.ndarray
) -> Problem:
    # Its rows make the free regressors, and last the series less the effects that are held.
    combinations = np.block([[directions.T, np.zeros((directions.shape[1], 1))], [-known, 1.0]])
    free = restrictions.free
    header = Header(
        n_parameters=len(free),
        n_variances=int(restrictions.is_variance.sum()),
        n_free=int(free.sum()),
        free_variances=restrictions.n_free_variances,
        free_dampings=int((free & (np.array(restrictions.kinds) == "damping")).sum()),
        scaled=restrictions.sets_scale,
        columns=combinations.shape[1],
        combined=len(combinations),
        n_counted=restrictions.n_counted,
        coefficients=restrictions.first,
        spare=problem.room,
    )
    return Problem(
        restrictions.objective.address,
        np.concatenate([restrictions.values, combinations.ravel(), problem.reals]),
        np.concatenate([np.array(header, dtype=np.int64), problem.integers]),
        problem.room + len(free) + 1 + len(combinations) ** 2,
    )


def _nearest_arguments(restrictions: Restrictions, x: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Those at which each free parameter is as in the unrestricted optimum."""
    free = restrictions.free
    is_variance = restrictions.is_variance
    variances = (work[TABLE : TABLE + len(free)] * work[SCALE])[free & is_variance]
    sums_from = np.cumsum(variances[::-1])[::-1]
    size = np.arcsinh(np.sqrt(sums_from[: restrictions.n_sizes]))
    angles = np.arctan2(np.sqrt(variances[:-1]), np.sqrt(sums_from[1:]))
    others = x[is_variance.sum() - 1 :][free[~is_variance]]
    return np.concatenate([size, angles, others])


def _free_on_bound(restrictions: Restrictions, x: np.ndarray, box: np.ndarray) -> list[str]:
    n_variances = restrictions.n_free_variances
    angles = x[restrictions.n_sizes :][: max(n_variances - 1, 0)]
    shares = shares_of(angles)[:n_variances]
    if restrictions.n_sizes and not x[0] > 0:  # The sum of the free variances is zero.
        shares = np.zeros(n_variances)
    return on_bound(list(compress(restrictions.names, restrictions.free)), shares, x, box)
