"""From the arguments that the threshold models share to a ``Method``."""

from typing import Any, Protocol

from skregime._checks import check_choice, check_integer
from skregime._types import Shrinkage
from skregime.errors.noise import ErrorArguments, ErrorModel
from skregime.inference.covariance import AUTO_COV_TYPES
from skregime.parameters import fixed_values
from skregime.regimes.arguments import (
    ThresholdArguments,
    check_regimes,
    given_thresholds,
)
from skregime.regimes.functions import FUNCTIONS
from skregime.regression.method import Method
from skregime.regression.shrinkage import strengths_of
from skregime.regression.smooth import check_smoothness

LONGEST = 10_000
#: ``delay="auto"`` tries no more than this.
AUTO_DELAYS = 4
REGIME_COUNTS = (1, 2, 3)
_SMALLEST_GRID = 10


class SharedArguments(ErrorArguments, ThresholdArguments, Protocol):
    """Those that the forecasters and the regressors all have."""

    shrinkage: Shrinkage
    fixed: Any
    cov_type: str
    hac_lags: int | None


def check_shared(given: SharedArguments) -> None:
    check_regimes(given, max(REGIME_COUNTS))
    check_choice("cov_type", given.cov_type, AUTO_COV_TYPES)
    if given.hac_lags is not None:
        check_integer("hac_lags", given.hac_lags, 0)


def _method(given: SharedArguments, **search: Any) -> Method:
    method = Method(
        trim=given.trim,
        thresholds=given_thresholds(given.thresholds),
        errors=ErrorModel.of(given),
        strengths=strengths_of(given.shrinkage),
        fixed=fixed_values(given.fixed),
        **search,
    )
    if method.fixed:
        method.check_fixed()
    return method


def sharp_method(given: SharedArguments, max_grid: int | None) -> Method:
    if max_grid is not None:
        check_integer("max_grid", max_grid, _SMALLEST_GRID)
    return _method(given, max_grid=max_grid)


def smooth_method(given: SharedArguments, function: str, max_smoothness: float) -> Method:
    check_choice("function", function, FUNCTIONS)
    check_smoothness(function, max_smoothness)
    method = _method(given, function=function, max_smoothness=float(max_smoothness))
    if given.n_regimes != 1:
        method.check_fixed_smoothness()
    return method
