"""The gradient of the fitted values, and the covariance matrix that follows from it."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from skregime._doubts import Doubt
from skregime.base.estimate import Estimate
from skregime.data.sample import Sample
from skregime.errors import scores
from skregime.errors.noise import Slopes
from skregime.inference.covariance import (
    likelihood_covariance,
    sandwich,
    score_variance,
    transformed,
    with_single_events,
)
from skregime.kernels.forecast_star.recursion import differentiate
from skregime.models.forecast_star.simulator import ForecastSimulator
from skregime.models.forecast_star.specification import (
    ForecastFit,
    regime_sums,
)
from skregime.models.forecast_star.variance import (
    BREAK_NAMES,
    variance_slopes,
)
from skregime.regression import shrinkage
from skregime.regression.scaling import Scaling

# A fit warns if the recursion magnifies a change in the forecast by this factor.
_UNSTABLE = 100.0
# The step of a numerical derivative by the variance's parameters.
_STEP = 1e-6


def centred_regressors(model: ForecastSimulator) -> tuple[np.ndarray, np.ndarray]:
    """The regressors less their means, if an intercept can absorb those, and the means."""
    specification = model.specification
    intercepts = range(0, specification.n_coefficients, len(specification.labels))
    absorbs = specification.intercept and set(intercepts).isdisjoint(model.fit.held)
    scaling = Scaling.centring(model.design.x[model.design.counted], absorbs)
    return scaling.apply(model.design.x), scaling.centre


def gradient(model: ForecastSimulator) -> np.ndarray:
    """Derivatives of each row's mean by the reported parameters, all but the variance's.

    Each regime's intercept is taken at the regressors' means. Far from them it would be nearly
    collinear with the slopes.
    """
    fit = model.fit
    specification = model.specification
    x = centred_regressors(model)[0]
    n_coef = specification.n_coefficients
    slopes = differentiate(fit.theta, x, model.scale, specification.gain, model.trace)
    differences = np.linalg.inv(regime_sums(specification.n_regimes))
    return np.column_stack(
        [
            slopes[:, :n_coef] @ np.kron(differences, np.eye(x.shape[1])),
            slopes[:, n_coef + 1 :: 2][:, ::-1],
            slopes[:, n_coef::2][:, ::-1] / fit.smoothness,
            model.times[:, None] == fit.outliers,
        ]
    )


def free_gradient(model: ForecastSimulator) -> np.ndarray:
    """The columns of ``gradient`` whose parameters were not held."""
    slopes = gradient(model)
    return slopes[:, ~np.isin(np.arange(slopes.shape[1]), model.fit.held)]


def covariance(
    estimate: Estimate[ForecastFit], sample: Sample, likelihood: bool, cov_type: str
) -> tuple[np.ndarray, list[Doubt]]:
    """Equation 8 and its robust forms, or the inverse information under maximum likelihood."""
    fit = estimate.state
    model = ForecastSimulator(fit, sample)
    if fit.composition:
        matrix, doubts = _robust_fit_covariance(estimate, model, cov_type)
    else:
        matrix, doubts = _normal_covariance(estimate, model, sample, likelihood, cov_type)
    if fit.composition or np.isfinite(np.diag(matrix)).any():
        doubts = doubts + _instability(model, sample)
    return matrix, doubts


def _normal_covariance(
    estimate: Estimate[ForecastFit],
    model: ForecastSimulator,
    sample: Sample,
    likelihood: bool,
    cov_type: str,
) -> tuple[np.ndarray, list[Doubt]]:
    """From one regression, in which the rows of the mean lie above those of the variance."""
    counted = model.design.counted
    sigma = np.sqrt(model.variance[counted])[:, None]
    by_mean = gradient(model)[counted]
    by_variance = variance_slopes(model.fit.variance, model.times[counted])
    n, n_mean = by_mean.shape
    if likelihood:
        stacked = block_diag(by_mean / sigma, by_variance / (np.sqrt(2) * sigma**2))
        stacked[:n, n_mean:] = _through_thresholds(model.fit, sample)[counted] / sigma
    else:
        stacked = block_diag(by_mean / sigma, by_variance)

    # A few rows that the recursion has magnified would make every other direction look flat.
    x = centred_regressors(model)[0]
    magnification = np.abs(by_mean[:, : x.shape[1]] / np.abs(x).max(axis=0)).max(axis=1)
    levelled = stacked / np.append(np.maximum(magnification, 1.0), np.ones(n))[:, None]
    matrix, doubts = sandwich(estimate.names, levelled.T @ levelled, estimate.free)
    identified = np.isfinite(np.diag(matrix))
    if not identified.any():
        return matrix, doubts

    lengths = np.linalg.norm(stacked[:, identified], axis=0)
    basis, triangle = np.linalg.qr(stacked[:, identified] / lengths)
    if likelihood:
        meat = _likelihood_meat(model, basis, cov_type)
    else:
        first = int(identified[:n_mean].sum())
        meat = _least_squares_meat(model, basis[:n, :first], basis[n:, first:], cov_type)
        level_is_known = set(estimate.names[n_mean : n_mean + 2]) <= set(estimate.held)
        if cov_type == "classical" and level_is_known:
            meat[:first, :first] = np.eye(first)

    from_basis = np.linalg.inv(triangle) / lengths[:, None]
    bread = _uncentre(model, len(estimate.names))[:, identified] @ from_basis
    matrix = bread @ meat @ bread.T
    matrix[~identified] = np.nan
    matrix[:, ~identified] = np.nan
    return matrix, doubts


def _least_squares_meat(
    model: ForecastSimulator, of_mean: np.ndarray, of_variance: np.ndarray, cov_type: str
) -> np.ndarray:
    """The scores' covariance in the regressions of the mean and the variance, given their bases."""
    counted = model.design.counted
    times = model.times[counted]
    variance = model.variance[counted]
    shocks = model.errors[counted] / np.sqrt(variance)
    # Squared errors have a variance that breaks with theirs, so theirs is always robust.
    for_squares = "hac" if cov_type == "hac" else "robust"
    return block_diag(
        with_single_events(score_variance(shocks, of_mean, cov_type, positions=times)),
        score_variance(variance * (shocks**2 - 1), of_variance, for_squares, positions=times),
    )


def _likelihood_meat(model: ForecastSimulator, basis: np.ndarray, cov_type: str) -> np.ndarray:
    """The covariance of the likelihood's scores, in a basis whose information is the identity."""
    if cov_type == "classical":
        return np.eye(basis.shape[1])
    counted = model.design.counted
    shocks = (model.errors[counted] / np.sqrt(model.variance[counted]))[:, None]
    n = len(shocks)
    terms = basis[:n] * shocks + basis[n:] * (shocks**2 - 1) / np.sqrt(2)
    times = model.times[counted]
    return with_single_events(score_variance(np.ones(n), terms, cov_type, positions=times))


def _uncentre(model: ForecastSimulator, size: int) -> np.ndarray:
    """The map from the parameters of ``gradient`` to the reported ones."""
    matrix = np.eye(size)
    centre = centred_regressors(model)[1]
    for start in range(0, model.specification.n_coefficients, len(centre)):
        matrix[start, start : start + len(centre)] -= centre
    return matrix


def _prior(model: ForecastSimulator) -> np.ndarray:
    """The precision that shrinkage adds, for the coefficients of ``gradient``."""
    assert model.fit.composition is not None
    composition = model.fit.composition
    specification = model.specification
    x = (centred_regressors(model)[0] / np.sqrt(model.variance)[:, None])[model.fitted]
    information = scores.precision(model.noise.df) * x.T @ x / len(x)
    distant = specification.own_lags.distant(len(information))
    prior = shrinkage.PriorMatrices(distant, composition.penalty)
    return prior.precision(information, composition.strengths, specification.n_regimes)


def saved_parameters(fit: ForecastFit, sample: Sample) -> float:
    """The degrees of freedom that shrinkage saves."""
    if not (fit.composition and any(fit.composition.strengths)):
        return 0
    model = ForecastSimulator(fit, sample)
    free = np.setdiff1d(np.arange(fit.specification.n_coefficients), fit.held)
    slopes = (gradient(model)[:, free] / np.sqrt(model.variance)[:, None])[model.fitted]
    information = scores.precision(model.noise.df) * slopes.T @ slopes
    return shrinkage.saved(information, _prior(model)[np.ix_(free, free)])


def _robust_fit_covariance(
    estimate: Estimate[ForecastFit], model: ForecastSimulator, cov_type: str
) -> tuple[np.ndarray, list[Doubt]]:
    """The weights take the variances as given, so the mean's parameters do not move those."""
    rows = model.fitted | model.design.outliers
    sigma = np.sqrt(model.variance)
    by_mean = gradient(model)
    spread, by_df = _error_slopes(model, sigma)
    slopes = Slopes(
        np.hstack([by_mean / sigma[:, None], np.zeros(spread.shape)])[rows],
        np.hstack([np.zeros(by_mean.shape), spread])[rows],
        np.append(np.zeros(by_mean.shape[1]), by_df),
    )
    matrix, doubts = likelihood_covariance(
        estimate.names,
        (model.errors / sigma)[rows],
        slopes,
        model.noise.df,
        estimate.free,
        cov_type,
        model.times[rows],
        None,
        _prior(model),
    )
    return transformed(matrix, _uncentre(model, len(estimate.names))), doubts


def _error_slopes(model: ForecastSimulator, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ``spread`` and ``df`` of ``Slopes``, by the errors' own parameters."""
    first = model.design.rows[0]
    errors = model.by_period(np.where(model.design.fitted, model.errors, np.nan))[first:, 0]
    weights = np.nan_to_num(model.by_period(model.weights), nan=1.0)[first:]
    own = model.noise.slopes(errors, weights, np.empty((len(errors), 0)))
    spread = own.spread[model.design.rows - first]
    if len(model.fit.variance) == 1:
        return spread, own.df
    # A break's parameters stand in place of the first, the variance.
    by_break = variance_slopes(model.fit.variance, model.times) / (2 * sigma[:, None] ** 2)
    return np.hstack([by_break, spread[:, 1:]]), np.append(np.zeros(len(BREAK_NAMES)), own.df[1:])


def _instability(model: ForecastSimulator, sample: Sample) -> list[Doubt]:
    """A doubt if, over some stretch, the recursion magnifies a change in the forecast."""
    growth = np.append(0.0, np.log(np.abs(model.carry) + 1e-30).cumsum())
    rise = growth - np.minimum.accumulate(growth)
    last = int(rise.argmax())
    if rise[last] < np.log(_UNSTABLE):
        return []
    first = int(growth[: last + 1].argmin())
    rows = model.design.rows
    message = (
        f"The forecast's recursion is unstable: a small change in the forecast for "
        f"{sample.dates(rows[[first]])} is {np.exp(min(rise[last], 700)):.1e} times as large by "
        f"{sample.dates(rows[[last]])}. The fit leans on that stretch, and the standard errors "
        "overstate its precision. Judge it out of sample, or use fewer lags or regimes."
    )
    return [Doubt("other", message)]


def _through_thresholds(fit: ForecastFit, sample: Sample) -> np.ndarray:
    """Derivatives of the mean by the variance's parameters, which scaled thresholds pass on."""
    columns = []
    for number, value in enumerate(fit.variance):
        step = np.zeros(len(fit.variance))
        step[number] = _STEP if BREAK_NAMES[number] == "break_position" else _STEP * value
        above, below = (
            ForecastSimulator(replace(fit, variance=fit.variance + move), sample).mean
            for move in (step, -step)
        )
        columns.append((above - below) / (2 * step[number]))
    return np.column_stack(columns)
