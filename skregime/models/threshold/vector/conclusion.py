"""From the engine's solution to an estimate in the units of the data, and doubts about it."""

from dataclasses import replace

import numpy as np

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.base.estimate import Estimate
from skregime.kernels.regression.moments import COLLINEAR
from skregime.models.threshold.vector.specification import (
    VectorFit,
    VectorMethod,
    VectorSpecification,
    parameter_names,
    parameter_values,
)
from skregime.regression.multivariate.solution import Solution, singular_regimes
from skregime.regression.multivariate.system import dependent
from skregime.regression.scaling import standardised

# The ratio of two series' error variances beyond which summed squares ignore the smaller.
_DOMINANT = 100.0
# A singular direction is blamed on the series with this share of its largest loading.
_NAMED_LOADING = 0.2
# A root must exceed one by more than the error of the eigenvalues to be explosive.
_EXPLOSIVE = 1 + 1e-6
# A larger root always warns, however few rows its regime has.
_NEAR_UNIT_ROOT = 1.005
# In a shorter sample, even a state that recurs may be entered only once or twice.
_ROWS_TO_RECUR = 60


def count_parameters(solution: Solution, method: VectorMethod) -> float:
    """With the free entries of a cointegrating vector that was estimated."""
    vector = solution.system.k - 1 if method.search_cointegration else 0
    return solution.n_params(method) + vector


def conclude(
    spec: VectorSpecification, solution: Solution, method: VectorMethod, careful: bool
) -> Estimate[VectorFit]:
    """The estimate in the units of the data, and if ``careful`` every doubt about it."""
    system = solution.system
    data = solution.system.data
    errors = (system.U - system.blended(solution.weights) @ solution.C) @ system.root
    fit = VectorFit(
        spec,
        solution.switch,
        system.coefficients(solution.C),
        system.root.T @ solution.covariances @ system.root,
        solution.df,
        solution.weights.sum(axis=0),
        float((errors * errors).sum()),
        (data.X, data.y, data.z, data.periods) if careful else (),
        data.magnitude,
        solution.strengths,
        solution.iterated,
    )
    names = parameter_names(spec, fit.switch, method)
    if method.fixed:  # The change of coordinates has rounded their last bits.
        held = np.array([method.fixed.get(name, np.nan) for name in names])
        held = held[: fit.coefficients.size].reshape(fit.coefficients.shape)
        fit = replace(fit, coefficients=np.where(np.isnan(held), fit.coefficients, held))
    doubts = list(solution.doubts)
    if careful:
        doubts += [*_unidentified(spec, solution), *_singular(spec, solution), *_explosive(fit)]
        doubts += _threshold_doubts(spec, solution)
    doubts += dominated(fit, method)
    return Estimate(
        names,
        parameter_values(fit, method),
        fit,
        solution.loglik,
        system.n,
        solution.converged,
        count_parameters(solution, method),
        list(solution.on_bound),
        doubts,
    )


def _unidentified(spec: VectorSpecification, solution: Solution) -> list[Doubt]:
    system = solution.system
    lead = int(spec.intercept)
    if any(solution.strengths) or solution.used >= len(solution.C):
        return []
    doubts = []
    for regime, weights in zip(solution.switch.regime_names, solution.weights.T, strict=True):
        if (weights > 0.5).any():
            columns = standardised(system.data.X[weights > 0.5, lead:], spec.intercept)
            if names := dependent(columns, spec.labels[lead:]):
                message = (
                    f"In the {regime} regime, {listing(names)} cannot be told from a constant or "
                    "from one another, so those coefficients lean on the linear model. Raise trim, "
                    "or use shrinkage."
                )
                doubts.append(Doubt("identification", message))
    return doubts


def _singular(spec: VectorSpecification, solution: Solution) -> list[Doubt]:
    system = solution.system
    covariances = solution.covariances
    doubts = []
    if np.linalg.eigvalsh(covariances.mean(axis=0))[0] < 100 * COLLINEAR or not system.U.any():
        message = "The model fits the data exactly, so standard errors, tests and intervals mean"
        return [Doubt("exact", f"{message} nothing.")]
    if len(covariances) == 1:
        return []
    for regime, flat, direction in zip(
        solution.switch.regime_names, *singular_regimes(covariances), strict=True
    ):
        if flat:
            loadings = np.abs(system.inverse_root @ direction) * system.spread
            names = np.compress(loadings > _NAMED_LOADING * loadings.max(), spec.series).tolist()
            what = f"a combination of {listing(names)}" if len(names) > 1 else listing(names)
            message = (
                f"The covariance matrix of the {regime} regime is singular: "
                f"{what} has almost no error "
                "there, so intervals can be far too narrow. Use variance='constant' or another "
                "transition variable."
            )
            doubts.append(Doubt("identification", message))
    return doubts


def largest_roots(fit: VectorFit) -> np.ndarray:
    """The largest modulus of each regime's companion matrix, without a VECM's unit roots."""
    spec = fit.specification
    spread = np.sqrt(fit.covariances.mean(axis=0).diagonal())
    A = spec.in_levels(fit.coefficients) * spread / spread[:, None, None]
    R, k, longest, _ = A.shape
    if not longest:
        return np.zeros(R)
    companion = np.tile(np.eye(k * longest, k=-k), (R, 1, 1))
    companion[:, :k] = A.reshape(R, k, -1)
    roots = np.linalg.eigvals(companion)
    n_unit_roots = k - 1 if spec.corrected else 0
    kept = np.abs(roots - 1).argsort(axis=1)[:, n_unit_roots:]
    return np.abs(np.take_along_axis(roots, kept, axis=1)).max(axis=1)


def _explosive(fit: VectorFit) -> list[Doubt]:
    doubts = []
    for regime, root, size in zip(
        fit.switch.regime_names, largest_roots(fit), fit.sizes, strict=True
    ):
        if root > _EXPLOSIVE:
            linear = regime == "all"
            what = "The model" if linear else f"The {regime} regime"
            unless = "" if linear else " unless the system soon leaves that regime"
            message = (
                f"{what} is explosive: its largest root is {root:.5g}. Distant forecasts and "
                f"responses are unreliable{unless}."
            )
            # Its rows cannot tell a root this close from a unit root.
            quiet = bool((root - 1) * size < 1 and root < _NEAR_UNIT_ROOT)
            doubts.append(Doubt("explosive", message, quiet=quiet))
    return doubts


def _threshold_doubts(spec: VectorSpecification, solution: Solution) -> list[Doubt]:
    """Of a threshold that ``trim`` holds back, and of one that the data hardly ever crosses."""
    doubts = []
    if set(solution.on_bound) & set(solution.switch.threshold_names):
        message = (
            "A regime is as small as trim allows, and may only hold a few extreme periods. See "
            "whether linearity_test() rejects, and whether a lower trim moves the threshold."
        )
        doubts.append(Doubt("bound", message, quiet=True))
    changes = np.count_nonzero(np.diff(solution.weights.argmax(axis=1)))
    own = spec.n_regimes > 1 and spec.indicator.column < 0
    if own and solution.system.n >= _ROWS_TO_RECUR and 0 < changes <= spec.n_regimes + 1:
        message = (
            f"The regime changes in only {changes} of the periods, so {spec.indicator.name} marks "
            "a break in time, and not a state that recurs. If that variable trends, use its "
            "changes, or name another transition variable."
        )
        doubts.append(Doubt("identification", message))
    return doubts


def dominated(fit: VectorFit, method: VectorMethod) -> list[Doubt]:
    """If summed squares have placed the regimes, and one series' units have decided that sum."""
    if method.likelihood or fit.specification.n_regimes == 1 or not fit.switch.estimated:
        return []
    variances = fit.covariances[0].diagonal()
    series = fit.specification.series
    if (ratio := variances.max() / max(variances.min(), 1e-300)) <= _DOMINANT:
        return []
    message = (
        f"The errors of {series[variances.argmax()]!r} have {ratio:,.0f} times the variance of "
        f"those of {series[variances.argmin()]!r}, which therefore has no say in summed squares. "
        "Use objective='likelihood', which does not depend on the units."
    )
    return [Doubt("other", message)]
