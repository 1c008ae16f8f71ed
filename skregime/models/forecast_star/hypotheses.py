"""Tests of the number of regimes and of the residuals, each by an auxiliary regression."""

from dataclasses import replace

import numpy as np

from skregime._checks import check_integer
from skregime.data.sample import Sample
from skregime.errors import scores
from skregime.inference import TestResult, lm
from skregime.inference.residuals import arch_lm
from skregime.kernels.forecast_star.recursion import SIGNAL
from skregime.models.forecast_star.inference import centred_regressors, free_gradient
from skregime.models.forecast_star.robust import linear_fit
from skregime.models.forecast_star.simulator import ForecastSimulator
from skregime.models.forecast_star.variance import fit_break, variance_at
from skregime.regression.design import orthonormal
from skregime.regression.likelihood import Assumptions
from skregime.regression.scaling import Scaling

# The linear model fits exactly if its residuals are below this share of the series' deviation.
_EXACT = 1e-9


def second_regime_test(
    model: ForecastSimulator, order: int, robust: bool, *, fitted_forecast: bool
) -> TestResult:
    """Bel and Paap's regression 9, weighted by the variance that the linear model gives.

    The forecast in it is the ``fitted_forecast`` of ``model``, or else the linear model's.
    """
    specification = model.specification
    design = model.design
    rows = design.fitted
    y = design.y[rows]
    x = Scaling.centring(design.x[rows], specification.intercept).apply(design.x[rows])
    sigma = np.ones(len(y))
    linear = _weighted_fit(x, y, sigma)
    if not np.std(y - linear) > _EXACT * np.std(y):
        raise ValueError("The test is undefined, because the linear model fits exactly.")
    if len(model.fit.variance) > 1:
        times = design.rows[rows]
        sigma = np.sqrt(variance_at(fit_break(y - linear, times), times))
        linear = _weighted_fit(x, y, sigma)

    if fitted_forecast:
        z = model.trace[SIGNAL, rows]
    else:
        z = design.offset[rows] + specification.gain * linear
    if specification.scaled:
        z = z / sigma
    return _regression_9((y - linear) / sigma, x / sigma[:, None], z, order, robust)


def second_regime_score_test(
    model: ForecastSimulator,
    sample: Sample,
    assumptions: Assumptions,
    order: int,
    *,
    fitted_forecast: bool,
) -> TestResult:
    """The same on the scores of the linear model with the same errors, in the robust form."""
    specification = model.specification
    unshrunk = replace(assumptions, strengths=(0.0, 0.0))
    baseline, data = linear_fit(specification, model.design, sample, unshrunk, specification.memory)
    rows = baseline.likelihood.counted
    weighted = baseline.working.root[:, None] * baseline.likelihood.X
    z = model.trace[SIGNAL, model.design.fitted] if fitted_forecast else data.z
    return _regression_9(baseline.working.scores[rows], weighted[rows], z[rows], order, robust=True)


def _weighted_fit(x: np.ndarray, y: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The fitted values of weighted least squares."""
    basis = orthonormal(x / sigma[:, None])[0]
    return sigma * (basis @ (y / sigma @ basis))


def _regression_9(
    residuals: np.ndarray, x: np.ndarray, z: np.ndarray, order: int, robust: bool
) -> TestResult:
    null = "the coefficients do not depend on the forecast"
    return lm.taylor_test(residuals, x, x, z, order, robust, "Second regime", null)


def _gauss_newton(model: ForecastSimulator) -> tuple[np.ndarray, np.ndarray]:
    """The fitted rows' errors and gradient, in standard deviations. Student's are their scores."""
    rows = model.fitted
    root = model.variance[rows] ** -0.5
    residuals = scores.location_score(root * model.errors[rows], model.noise.df)
    return residuals, root[:, None] * free_gradient(model)[rows]


def further_regime_test(model: ForecastSimulator, order: int, robust: bool) -> TestResult:
    """The expansion of regression 9, added to the Gauss-Newton regression of two regimes."""
    rows = model.fitted
    residuals, gradient = _gauss_newton(model)
    switching = (model.variance[:, None] ** -0.5 * centred_regressors(model)[0])[rows]
    z = (model.trace[SIGNAL] / model.scale)[rows]
    null = "the coefficients have two regimes, not three"
    return lm.taylor_test(residuals, gradient, switching, z, order, robust, "Third regime", null)


def reset_test(model: ForecastSimulator, robust: bool) -> TestResult:
    rows = model.fitted
    variance = model.variance[rows]
    residuals, _ = _gauss_newton(model)
    fitted = model.mean[rows]
    if model.specification.intercept:
        # The gradient of a recursion need not span a constant, so the centring is done here.
        fitted = fitted - fitted.mean()
    return lm.reset_test(
        np.sqrt(variance) * residuals,
        free_gradient(model)[rows],
        fitted,
        weights=1 / variance,
        robust=robust,
    )


def autocorrelation_test(model: ForecastSimulator, lags: int, robust: bool) -> TestResult:
    residuals, gradient = _gauss_newton(model)
    times = model.times[model.fitted]
    return lm.breusch_godfrey(residuals, gradient, lags, positions=times, robust=robust)


def arch_test(model: ForecastSimulator, lags: int) -> TestResult:
    shocks = (model.errors / np.sqrt(model.variance))[model.design.counted]
    lags = check_integer("lags", lags, 1, len(shocks) // 3)
    return arch_lm(scores.normal_scores(shocks, model.distribution), lags)
