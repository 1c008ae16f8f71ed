"""The standard errors of a regime system."""

import numpy as np
from scipy.linalg import block_diag, null_space

from skregime._doubts import Doubt
from skregime.base.estimate import Estimate
from skregime.data.sample import Sample
from skregime.errors.noise import DF
from skregime.inference.covariance import newey_west_lags, sandwich, score_products
from skregime.kernels.vector.likelihood import SHAPES
from skregime.models.threshold.vector.cointegration import johansen_of
from skregime.models.threshold.vector.memory import check_sandwich
from skregime.models.threshold.vector.specification import VectorFit, VectorMethod
from skregime.regression.multivariate.likelihood import SystemLikelihood
from skregime.regression.multivariate.solution import normal_equations, singular_regimes
from skregime.regression.multivariate.system import System
from skregime.regression.scaling import Scaling

#: Some parameters' names, their covariance matrix, and any doubts.
Covariance = tuple[list[str], np.ndarray, list[Doubt]]

# A parameter has no standard error if more than this share of it lies along flat directions.
_FLAT_SHARE = 0.01
# Of the central differences of the gradient, in whitened units.
_STEP = 1e-5


def _outer(scores: np.ndarray, cov_type: str, periods: np.ndarray) -> np.ndarray:
    lags = newey_west_lags(len(scores)) if cov_type == "hac" else 0
    return score_products(scores, lags, periods)


def _sandwich(
    names: list[str],
    information: np.ndarray,
    free: np.ndarray,
    outer: np.ndarray | None,
    shrunk: bool,
) -> tuple[np.ndarray, list[Doubt]]:
    """Beside a strong prior, what the data determines would pass for a flat direction."""
    block = np.ix_(free, free)
    if not shrunk or not np.linalg.eigvalsh(information[block])[0] > 1e-8:
        return sandwich(names, information, free, outer)
    matrix = np.full(information.shape, np.nan)
    inverse = np.linalg.inv(information[block])
    matrix[block] = (
        inverse if outer is None else inverse + inverse @ (outer - information)[block] @ inverse
    )
    return matrix, []


def _covariance_map(system: System, count: int) -> np.ndarray:
    """The slopes of the lower triangles of ``count`` matrices in those of the whitened ones."""
    i, j = np.tril_indices(system.k)
    root = system.root
    slopes = root[i][:, i] * root[j][:, j] + (i != j)[:, None] * root[j][:, i] * root[i][:, j]
    return np.kron(np.eye(count), slopes.T)


def covariance(
    estimate: Estimate[VectorFit], sample: Sample, method: VectorMethod, cov_type: str
) -> tuple[np.ndarray, list[Doubt]]:
    """Sharp thresholds, and a cointegrating vector that is searched with them, have none."""
    fit = estimate.state
    names = estimate.names
    found = _of_separate_regressions(estimate) if cov_type == "classical" else None
    if found is None:
        formula = _of_likelihood if fit.iterated else _of_least_squares
        found = formula(estimate, System(fit.specification, fit.regression), method, cov_type)
    own, matrix, doubts = found
    result = np.full((len(names),) * 2, np.nan)
    numbers = {name: i for i, name in enumerate(names)}
    kept = np.array([name in numbers for name in own])
    places = np.array([numbers[name] for name in own if name in numbers])
    result[places[:, None], places] = matrix[kept][:, kept]
    if method.search_cointegration and fit.specification.n_regimes == 1:
        vector = slice(len(names) + 1 - len(sample.columns), None)
        known = np.isfinite(result.diagonal())
        johansen = johansen_of(fit.specification, sample, fit.regression, method)
        result[vector, known] = result[known, vector] = 0.0
        result[vector, vector] = johansen.covariance()
    lost = ~estimate.free
    result[lost] = np.nan
    result[:, lost] = np.nan
    if fit.switch.smooth and "threshold" in numbers:
        at = numbers["threshold"]
        if result[at, at] > fit.switch.scale**2:
            message = (
                "Barely identified: 'threshold', whose standard error exceeds the standard "
                "deviation of the transition variable. A simpler model may do as well."
            )
            doubts.append(Doubt("identification", message))
    return result, doubts


def _in_data_units(matrix: np.ndarray, change: np.ndarray, size: int) -> np.ndarray:
    """A flat direction among the first ``size``, the coefficients, takes all that it moves."""
    missing = np.isnan(matrix.diagonal())
    shares = np.abs(change[:size, :size])
    missing[:size] = shares[:, missing[:size]].sum(axis=1) > _FLAT_SHARE * shares.sum(axis=1)
    matrix = change @ np.nan_to_num(matrix) @ change.T
    matrix[missing] = np.nan
    matrix[:, missing] = np.nan
    return matrix


def _of_moments(covariance: np.ndarray, count: float) -> np.ndarray:
    """Of the lower triangle of a covariance matrix that comes from normal errors."""
    i, j = np.nonzero(np.tri(len(covariance)))
    rows = covariance[i]
    columns = covariance[j]
    return (rows[:, i] * columns[:, j] + rows[:, j] * columns[:, i]) / count


def _of_covariance(
    matrix: np.ndarray, share: np.ndarray, errors: np.ndarray, cov_type: str, periods: np.ndarray
) -> np.ndarray:
    """Of the lower triangle of the errors' covariance ``matrix``, in which each has a ``share``."""
    if cov_type == "classical":
        return _of_moments(matrix, share.sum())
    i, j = np.tril_indices(len(matrix))
    scores = share[:, None] * (errors[:, i] * errors[:, j] - matrix[i, j]) / share.sum()
    return _outer(scores, cov_type, periods)


def _of_separate_regressions(estimate: Estimate[VectorFit]) -> Covariance | None:
    """A shortcut where each regime is an ordinary regression of full rank."""
    fit = estimate.state
    if fit.switch.smooth or fit.iterated or any(fit.strengths):
        return None
    data = fit.regression
    lead = int(fit.specification.intercept)
    blocks = []
    for regime, weights in enumerate(fit.switch.weights(data.z).T):
        X = data.X[weights > 0]
        scaling = Scaling.standardising(X[:, lead:], bool(lead))
        X[:, lead:] = scaling.apply(X[:, lead:])
        roots, vectors = np.linalg.eigh(X.T @ X)
        if roots[0] < 1e-7 * len(X):
            return None
        vectors[lead:] /= scaling.scale[:, None]
        vectors[:lead] -= scaling.centre @ vectors[lead:]
        own = fit.covariances[regime % len(fit.covariances)]
        product = own[:, None, :, None] * (vectors / roots @ vectors.T)[:, None]
        blocks.append(product.reshape(len(own) * len(roots), -1))
    counts = fit.sizes if len(fit.covariances) > 1 else [len(data.y)]
    blocks += map(_of_moments, fit.covariances, counts)
    ends = np.cumsum([0, *map(len, blocks)])
    matrix = np.zeros((ends[-1], ends[-1]))
    for block, first, stop in zip(blocks, ends, ends[1:], strict=False):
        matrix[first:stop, first:stop] = block
    return estimate.names[: ends[-1]], matrix, []


def _of_least_squares(
    estimate: Estimate[VectorFit], system: System, method: VectorMethod, cov_type: str
) -> Covariance:
    """A sandwich for the coefficients and the transition, and one for each covariance matrix."""
    fit = estimate.state
    data = system.data
    n, k = system.U.shape
    check_sandwich(fit.specification, method, n)
    switch = fit.switch
    R = len(fit.coefficients)
    V = len(fit.covariances)
    weights = switch.weights(data.z)
    C = system.whitened(fit.coefficients)
    size = fit.coefficients.size
    design = system.blended(weights)
    errors = system.U - design @ C
    shares = weights.T if V > 1 else np.ones((1, n))
    covariances = system.inverse_root.T @ fit.covariances @ system.inverse_root
    slopes = (design[:, None, :, None] * np.eye(k)[:, None]).reshape(n, k, -1)
    names = estimate.names[:size]
    free = [True] * size
    if switch.smooth:
        jumps = system.Q @ (C[system.m :] - C[: system.m])
        moves = switch.slopes(data.z, np.ones((n, 1)))
        slopes = np.concatenate([slopes, jumps[..., None] * moves[:, None]], axis=2)
        names = [*names, "threshold", "smoothness"]
        usual = set(np.compress(estimate.free, estimate.names))
        free += [name in usual for name in names[size:]]
    # A smooth transition weighs the equations as its objective does; nothing else depends on that.
    metric = np.linalg.inv(covariances.mean(axis=0))
    if switch.smooth and not method.likelihood:
        metric = system.targets(False) @ system.targets(False).T + 1e-6 * metric
    weighted = metric @ slopes
    information = slopes.reshape(n * k, -1).T @ weighted.reshape(n * k, -1)
    prior = np.zeros_like(information)
    if any(fit.strengths):
        prior[:size, :size] = np.kron(system.prior.penalty(fit.strengths, R), metric)
    if cov_type == "classical":
        spread = (np.tensordot(shares.T, covariances, 1) if V > 1 else covariances[0]) @ weighted
        outer = weighted.reshape(n * k, -1).T @ spread.reshape(n * k, -1)
    else:
        factor = n / max(n - normal_equations(system, weights, fit.strengths)[1].sum(), 1)
        outer = factor * _outer((errors[:, None] @ weighted)[:, 0], cov_type, data.periods)
    matrix, doubts = _sandwich(
        names, information + prior, np.array(free), outer + prior, any(fit.strengths)
    )
    blocks = [
        _of_covariance(own, share, errors, cov_type, data.periods)
        for share, own in zip(shares, covariances, strict=True)
    ]
    change = block_diag(
        system.coefficient_map(R), np.eye(len(names) - size), _covariance_map(system, V)
    )
    names = [*names, *estimate.names[size : size + sum(map(len, blocks))]]
    return names, _in_data_units(block_diag(matrix, *blocks), change, size), doubts


def _shapes(fit: VectorFit, model: SystemLikelihood) -> tuple[np.ndarray, np.ndarray]:
    """The kernels' shapes, and the slopes in them of the smoothness, threshold and df."""
    switch = fit.switch
    log_slope = 0.0
    location = 0.0
    by_log_slope = 0.0
    if switch.smooth:
        log_slope = np.log(switch.smoothness) / model.power
        location = (switch.thresholds[0] - model.mean) / model.scale
        by_log_slope = model.power * switch.smoothness
    tails = np.log(fit.df - 2) if fit.df < np.inf else 0.0
    shapes = np.array([log_slope, location, tails])
    return shapes, np.array([by_log_slope, model.scale, np.exp(tails)])


def _hessian(model: SystemLikelihood, p: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Only the block of the ``free`` parameters is meaningful."""
    steps = np.full(len(p), _STEP)
    # The location's step must stay within the transition, and a covariance positive definite.
    slope = np.exp(p[-SHAPES])
    steps[-2] /= max(slope, 1.0)
    least_variances = np.linalg.eigvalsh(model.covariances(p))[:, 0]
    steps[model.size : -SHAPES] *= least_variances.repeat(len(model.lower[0]))
    hessian = np.zeros((len(p), len(p)))
    for number in np.flatnonzero(free):
        step = np.zeros(len(p))
        step[number] = steps[number]
        _, above = model.evaluate(p + step)
        _, below = model.evaluate(p - step)
        hessian[number] = (above - below) / (2 * steps[number])
    return (hessian + hessian.T) / 2


def _score_covariance(model: SystemLikelihood, p: np.ndarray, cov_type: str) -> np.ndarray:
    """The middle of the sandwich: the products of the rows' scores, and the prior's precision."""
    system = model.system
    model.evaluate(p)
    work = model.work
    i, j = model.lower
    by_mean = system.blended(work.w[: model.R].T)[:, :, None] * work.by_mean.T[:, None]
    by_covariance = np.where(i == j, 1, 2)[:, None] * work.by_covariance[i, j]
    if model.V > 1:
        by_covariance = work.w[:, None] * by_covariance
    scores = np.concatenate(
        [by_mean.reshape(system.n, -1).T, by_covariance.reshape(-1, system.n), work.by_shape]
    )
    outer = _outer(scores.T, cov_type, system.data.periods)
    penalty = np.kron(model.model.penalty, np.eye(system.k))
    outer[: len(penalty), : len(penalty)] += penalty
    return outer


def _free_directions(held: np.ndarray, n_params: int) -> np.ndarray:
    """A basis of the moves that keep ``held @ coefficients``, and of all the other parameters."""
    if not len(held):
        return np.eye(n_params)
    own = null_space(held / np.linalg.norm(held, axis=1, keepdims=True))
    return block_diag(own, np.eye(n_params - held.shape[1]))


def _of_likelihood(
    estimate: Estimate[VectorFit], system: System, method: VectorMethod, cov_type: str
) -> Covariance:
    """From the Hessian, by differences of the exact gradient; under shrinkage, the posterior's."""
    fit = estimate.state
    data = system.data
    switch = estimate.state.switch
    check_sandwich(fit.specification, method, system.n)
    R = len(fit.coefficients)
    limits = np.zeros((SHAPES, 2))
    sharp = None if switch.smooth else switch
    model = SystemLikelihood(system, data.z, R, method, fit.strengths, limits, sharp)
    covariances = system.inverse_root.T @ fit.covariances @ system.inverse_root
    shapes, units = _shapes(fit, model)
    p = np.concatenate(
        [system.whitened(fit.coefficients).ravel(), model.triangles(covariances), shapes]
    )
    names = [*estimate.names[: len(p) - SHAPES], "smoothness", "threshold", DF]
    size = model.size
    free = np.isin(names, np.compress(estimate.free, estimate.names))
    free[-SHAPES:-1] &= switch.smooth
    held = system.coefficient_map(R)[~free[:size]]
    free[size:-SHAPES] &= ~singular_regimes(covariances)[0].repeat(len(model.lower[0]))
    free[:size] = True  # The basis takes care of held coefficients.
    basis = _free_directions(held, len(p))
    information = basis.T @ _hessian(model, p, free) @ basis
    outer = None
    if cov_type != "classical":
        outer = basis.T @ _score_covariance(model, p, cov_type) @ basis
    loose = [name for name in names[:size] if name not in estimate.held] + names[size:]
    matrix, doubts = _sandwich(loose, information, free[len(held) :], outer, any(fit.strengths))
    change = block_diag(system.coefficient_map(R), _covariance_map(system, model.V), np.diag(units))
    missing = np.abs(basis) @ np.isnan(matrix.diagonal()) > _FLAT_SHARE
    matrix = basis @ np.nan_to_num(matrix) @ basis.T
    matrix[missing, missing] = np.nan
    return names, _in_data_units(matrix, change, size), doubts
