"""What the autoregressions and the regressors say alike of a fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skregime.inference import TestResult, smoothness
from skregime.inference.lm import shape_tests, taylor_test
from skregime.inference.regression import standardised
from skregime.inference.result import best_of
from skregime.regression.fit import RegimeFit
from skregime.regression.method import Method
from skregime.regression.problem import Regression


def smoothness_is_vague(fit: RegimeFit, matrix: Any) -> bool:
    """``matrix`` is the covariance at the estimates."""
    if "smoothness" in fit.held or fit.exact:
        return False
    return smoothness.is_vague(fit.switch, fit.names, matrix)


def over_smoothness(
    method: Method,
    fit: RegimeFit,
    matrix: np.ndarray,
    refit: Callable[[Method], RegimeFit],
    covariance_of: Callable[[RegimeFit], np.ndarray],
) -> np.ndarray:
    """That covariance, averaged over the fits that ``refit`` makes of less abrupt models."""

    def rival(limit: float) -> smoothness.Fit:
        other = refit(replace(method, max_smoothness=limit))
        return smoothness.Fit(other.values, covariance_of(other), other.loglik)

    own = smoothness.Fit(fit.values, matrix, fit.loglik)
    return smoothness.averaged_covariance(own, fit.names, fit.switch, method.max_smoothness, rival)


def held_in_mean(fit: RegimeFit, transition: bool = True) -> list[str]:
    """The held coefficients, and any held parameters of the ``transition``."""
    names = fit.mean_names if transition else fit.names[: len(fit.identified)]
    return [name for name in fit.held if name in names]


def transition_facts(fit: RegimeFit, variable: str) -> dict[str, str]:
    """What a summary says of the regimes, if there are several."""
    if len(names := fit.switch.regime_names) == 1:
        return {}
    sizes = (f"{name} {round(size, 1):g}" for name, size in zip(names, fit.sizes, strict=True))
    return {
        "Transition variable": variable,
        "Transition function": fit.switch.function,
        "Regime sizes": ", ".join(sizes),
    }


def weighted(data: Regression, values: np.ndarray) -> np.ndarray:
    """Rows in standard deviations, if they are those of a working regression."""
    return values if data.precisions is None else (values.T * np.sqrt(data.precisions)).T


def taylor_linearity(
    fit: RegimeFit, regressions: list[Regression], delays: pd.Index, order: int, robust: bool
) -> TestResult:
    y = regressions[0].y
    design = standardised(fit, regressions[0].X)
    y = y - y.mean() if fit.layout.intercept else y
    y = weighted(regressions[0], y)
    design = weighted(regressions[0], design)
    switching = design[:, ~fit.layout.common]
    tests = []
    rows = []
    for data in regressions:
        tests.append(taylor_test(y, design, switching, data.z, order=order, robust=robust))
        pvalues, function = shape_tests(y, design, switching, data.z, robust=robust)
        rows.append([tests[-1].statistic, tests[-1].pvalue, *pvalues, function])
    columns = ["statistic", "pvalue", "p_linear", "p_square", "p_cube", "function"]
    best = min(range(len(tests)), key=lambda row: (tests[row].pvalue, -tests[row].statistic))
    details = {"delay": int(delays[best]), "function": rows[best][-1]}
    table = pd.DataFrame(rows, delays, columns)
    return best_of(tests[best], len(tests), "delays", **details, table=table)
