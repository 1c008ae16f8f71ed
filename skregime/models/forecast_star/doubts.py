"""Reasons to distrust a fit, which the estimator turns into warnings."""

import numpy as np

from skregime._doubts import Doubt
from skregime.data.sample import Sample
from skregime.kernels.forecast_star.objective import ForecastProblem
from skregime.models.forecast_star.design import Design
from skregime.models.forecast_star.fixed import FixedValues
from skregime.models.forecast_star.search import binding_thresholds
from skregime.models.forecast_star.specification import (
    SearchCounts,
)

EXACT_FIT = Doubt(
    "exact",
    "A linear autoregression fits the series exactly, so the regimes are all the same and the "
    "thresholds mean nothing. Check that the series is not a trend or a formula.",
)


def search_doubts(counts: SearchCounts) -> list[Doubt]:
    """A doubt if fewer than two starts reached the best fit."""
    if counts.starts_agreeing >= 2 or not counts.starts:
        return []
    message = (
        f"The best fit was reached by {counts.starts_agreeing} of {counts.starts} independent "
        f"starts and {counts.restarts_agreeing} of {counts.restarts} restarts, so other regimes "
        "may fit as well or better, even if every random_state gives these. Raise n_starts, or "
        "use fewer lags or regimes or a lower max_smoothness."
    )
    return [Doubt("optimum", message)]


def share_doubts(theta: np.ndarray, problem: ForecastProblem, fixed: FixedValues) -> list[Doubt]:
    """A fixed threshold is on no bound, though a regime's share may still bind the rest."""
    all_fixed = len(problem.held) == len(theta)
    given = ~np.isnan(fixed.thresholds)
    if all_fixed or not binding_thresholds(theta, problem)[given].any():
        return []
    message = (
        "With the fixed thresholds a regime has no more than its least share of the forecasts, "
        "which restricts the other estimates. Move the thresholds, or lower min_regime_share."
    )
    return [Doubt("bound", message)]


def data_doubts(design: Design, sample: Sample, outliers: np.ndarray) -> list[Doubt]:
    """Name the periods that missing values leave out, and the outliers that get no dummy."""
    doubts = []
    lost = sample.use.copy()
    lost[: design.rows[0]] = False
    lost[design.rows[design.counted]] = False
    if lost.any():
        dates = sample.dates(np.flatnonzero(lost))
        message = f"Missing values leave {lost.sum()} periods out of the fit: {dates}."
        doubts.append(Doubt("missing", message))
    without_dummy = np.setdiff1d(outliers, design.rows[design.outliers])
    if len(without_dummy):
        message = (
            f"outliers holds {sample.dates(without_dummy)}, which the fit leaves out anyway, so no "
            "dummy is estimated there."
        )
        doubts.append(Doubt("data", message))
    return doubts
