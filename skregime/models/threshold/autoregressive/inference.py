"""The tests of the modelling cycle, for a fitted autoregression on a sample."""

from dataclasses import replace

import numpy as np

from skregime.base import Sample
from skregime.inference import TestResult
from skregime.inference.lm import reset_test, taylor_test
from skregime.inference.regression import (
    free_parameters,
    gradient,
    standardised,
    working,
)
from skregime.models.threshold.autoregressive.estimation import check_length
from skregime.models.threshold.autoregressive.specification import (
    Autoregression,
    Specification,
    values_of,
)
from skregime.models.threshold.inference import weighted
from skregime.regimes.variables import Variable
from skregime.regression.problem import Regression


def alternatives(
    fitted: Specification, sample: Sample, delays: list[int], n_regimes: int
) -> list[Regression]:
    """The regression with each delay, on the rows that all of them can use."""
    lags = [fitted.all_lags] * n_regimes
    shared = sample.use.copy()
    specifications = [
        replace(fitted, lags=lags, variable=replace(fitted.variable, delay=delay))
        for delay in delays
    ]
    for specification in specifications:
        shared &= np.isfinite(values_of(specification.variable, sample))
    regressions = [specification.regression(sample, shared) for specification in specifications]
    longest = specifications[-1]
    check_length(longest, longest.layout().rows_needed(False), len(regressions[0].y), sample)
    return regressions


def linearised(
    model: Autoregression, sample: Sample, allowed: np.ndarray | None = None
) -> tuple[Regression, np.ndarray, np.ndarray]:
    """The fitted rows, their residuals, and the gradient in the free parameters.

    For errors other than homoskedastic normal ones, they are those of the working regression.
    """
    fit = model.fit
    data = model.specification.regression(sample, allowed)
    if fit.exact:
        raise ValueError("The test is undefined, because the model fits exactly.")
    if fit.noise and len(data.y):
        data = working(fit, data).regression(data)
    slopes = gradient(fit, data.X, data.z)[:, free_parameters(fit)]
    return data, weighted(data, data.y - fit.predict(data.X, data.z)), weighted(data, slopes)


def remaining_nonlinearity(
    model: Autoregression, sample: Sample, variable: Variable, order: int, robust: bool
) -> TestResult:
    z = values_of(variable, sample)
    fit = model.fit
    data, residuals, slopes = linearised(model, sample, sample.use & np.isfinite(z))
    if not len(residuals):
        raise ValueError(f"delay={variable.delay} leaves no observations. Use a shorter one.")
    switching = weighted(data, standardised(fit, data.X)[:, ~fit.layout.common])
    name = "Remaining nonlinearity"
    null = f"there is no further transition in {variable.name}"
    return taylor_test(residuals, slopes, switching, z[data.periods], order, robust, name, null)


def reset(model: Autoregression, sample: Sample, robust: bool) -> TestResult:
    data, residuals, slopes = linearised(model, sample)
    root = weighted(data, np.ones(len(residuals)))
    residuals = residuals / root
    slopes = slopes / root[:, None]
    return reset_test(residuals, slopes, data.y - residuals, weights=data.precisions, robust=robust)


def constancy(model: Autoregression, sample: Sample, order: int, robust: bool) -> TestResult:
    data, residuals, slopes = linearised(model, sample)
    switching = gradient(model.fit, data.X, data.z)[:, np.flatnonzero(model.fit.identified)]
    switching = weighted(data, switching)
    time = data.periods.astype(np.float64)
    name = "Parameter constancy"
    null = "the coefficients do not change over time"
    return taylor_test(residuals, slopes, switching, time, order, robust, name, null)
