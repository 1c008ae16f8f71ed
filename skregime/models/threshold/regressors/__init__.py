"""Threshold and smooth-transition regressions, as scikit-learn regressors."""

from skregime.models.threshold.regressors.estimator import (
    SmoothTransitionRegressor,
    ThresholdRegressor,
)

__all__ = ["SmoothTransitionRegressor", "ThresholdRegressor"]
