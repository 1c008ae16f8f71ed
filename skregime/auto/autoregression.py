"""The preset ``AR`` as a linear member.

``SETAR`` estimates its coefficients. They then forecast through the robust filter of the other
linear members, which can step over gaps and does not carry an outlier on as a lag.
"""

from typing import Any

import numpy as np

from skregime.base import Estimate, Sample
from skregime.models.smoothing.autoregression import MOST_LAGS, Equation, is_explosive
from skregime.models.smoothing.specification import NOISE_NAMES, Recursion
from skregime.models.smoothing.survey import Survey
from skregime.models.threshold.autoregressive import SETAR

#: The arguments that make an autoregression robust and shrunk.
ROBUST: dict[str, Any] = {"errors": "student", "variance": "garch", "shrinkage": "auto"}
# An autoregression gets one lag for this many observations.
_OBSERVATIONS_PER_LAG = 20
# But it gets at least this many, which a cycle needs.
_FEWEST_LAGS = 2


def affordable_lags(survey: Survey) -> int:
    return int(np.clip(survey.n_used // _OBSERVATIONS_PER_LAG, _FEWEST_LAGS, MOST_LAGS))


def linear_autoregression(survey: Survey) -> SETAR:
    return SETAR(n_regimes=1, lags=affordable_lags(survey), **ROBUST)


def estimate_as_recursion(model: SETAR, survey: Survey, sample: Sample) -> Estimate[Recursion]:
    """The estimate of a ``linear_autoregression``'s mean, without its intercept among the names."""
    estimate = model._estimate(sample, 0)
    (coefficients,) = estimate.state.fit.coefficients
    mean_change = float(np.nanmean(np.diff(survey.winsorised)))
    recursion = _in_changes(coefficients, model.lags).recursion(mean_change, survey.unit)
    if is_explosive(recursion, sample):
        raise ValueError("It is explosive.")
    shown = slice(1, len(coefficients))
    covariance = model._as_fitted(estimate)._covariance(estimate, sample)[0]
    return Estimate(
        estimate.names[shown],
        coefficients[shown],
        recursion,
        n_params=(estimate.n_params or 0) - len(NOISE_NAMES),
        covariance=covariance[shown, shown],
    )


def _in_changes(coefficients: np.ndarray, order: int) -> Equation:
    """The error-correction form of an intercept, ``order`` lags of the level and any regressors."""
    sums_from_each_lag = np.cumsum(coefficients[order:0:-1])[::-1]
    return Equation(
        lags=np.arange(1, order),
        lag_coefficients=-sums_from_each_lag[1:],
        recent=0.0,
        pull=sums_from_each_lag[0] - 1,
        slopes=coefficients[order + 1 :].copy(),
        constant=coefficients[0],
    )
