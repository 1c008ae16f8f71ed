"""What ``errors="auto"`` and ``variance="auto"`` choose, for every family.

An outlier is an error that the family's robust fit leaves gross. That fit is dear, so it is made
only for a sample with suspects: a gross change in the series, a gross error under normal errors, or
a value of X to which that fit has bent. The residuals then show whether the regimes differ in
variance.
"""

from dataclasses import replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from skregime._checks import is_word
from skregime._doubts import Doubt
from skregime._stored import twin
from skregime.base.estimate import Estimate
from skregime.base.screening import outlier_doubts, recent_outlier_doubts
from skregime.data.sample import Sample, filled
from skregime.dynamics import Simulator
from skregime.errors.by_regime import Residuals, gain_from_other_regimes
from skregime.errors.outliers import (
    GLARING,
    GROSS,
    culprits,
    following,
    has_collapsed,
    jumping,
    mostly_constant,
    outlying,
    remote,
)

# Regimes that are placed by their variances too are tried if they promise this gain in
# log-likelihood,
_PROMISING = 3.0
# and taken at this one, which rejects the other threshold at 1% (Hansen 2000).
_DECISIVE = 5.3


class Chooser(Protocol):
    """The hooks of ``RegimeForecaster`` that these choices call."""

    _gross_jump: float
    _own_robustness: bool

    def _estimate(self, sample: Sample, seed: int) -> Estimate: ...

    def _simulator(self, estimate: Estimate, sample: Sample) -> Simulator: ...

    def _residuals(self, simulator: Simulator, sample: Sample) -> Residuals: ...

    def _suspects(self, normal: "Trial") -> np.ndarray: ...

    def _fit_robustly(
        self, sample: Sample, seed: int, suspects: np.ndarray
    ) -> tuple["Trial", np.ndarray]: ...

    def _variance_ratios(self, trial: "Trial", tested: bool) -> np.ndarray | None: ...

    def _transition_variables(self, estimate: Estimate, sample: Sample) -> list[np.ndarray]: ...

    def _with_errors(self, chosen: str) -> Self: ...


class Trial:
    """An estimate on its sample. Its residuals are worked out once, and only if they are needed."""

    def __init__(self, model: Chooser, estimate: Estimate, sample: Sample) -> None:
        self.model = model
        self.estimate = estimate
        self.sample = sample

    @cached_property
    def simulator(self) -> Simulator:
        return self.model._simulator(self.estimate, self.sample)

    @cached_property
    def residuals(self) -> Residuals:
        """NaN in the excluded periods too."""
        errors, weights = self.model._residuals(self.simulator, self.sample)
        if not self.sample.use.all():
            errors = np.where(self.sample.use[:, None], errors, np.nan)
        return Residuals(errors, weights)

    def outliers(self, limit: float = GROSS) -> np.ndarray:
        """Which periods have an error beyond ``limit``, in the sample and in their own regime."""
        return outlying(self.residuals.errors, limit, self.residuals.weights)


def choose_errors(model: Chooser, sample: Sample, seed: int) -> Trial:
    """The fit with the errors that the model's argument gives, or that suit the sample."""
    if model._own_robustness or not is_word(getattr(model, "errors", None), "auto"):
        return Trial(model, model._estimate(sample, seed), sample)
    suspects = jumping(sample.masked().y, model._gross_jump)
    jumps = suspects.any()
    if jumps and (robust := _robust_trial(model, sample, seed, suspects)):
        return robust
    plain = model._with_errors("gaussian")
    normal = Trial(plain, plain._estimate(sample, seed), sample)
    if any(doubt.kind == "exact" for doubt in normal.estimate.doubts):
        return normal
    suspects = plain._suspects(normal) | _levers(normal, seed)
    if not suspects.any():
        return normal
    if not jumps and (robust := _robust_trial(model, sample, seed, suspects)):
        return robust
    doubts = outlier_doubts(normal.outliers(GLARING), sample, None)
    normal.estimate = normal.estimate.doubted(*doubts)
    return normal


def _levers(normal: Trial, seed: int) -> np.ndarray:
    """The periods with a gross outlier in X, which the fit to the other periods cannot explain.

    Least squares bends to such a period, and so leaves it no large error.
    """
    sample = normal.sample
    far = np.zeros(len(sample), dtype=bool)
    if sample.X.size:
        X = filled(sample.X[:, ~np.isnan(sample.X).all(axis=0)])
        far = (remote(X) | jumping(X)) & sample.use
    if not far.any():
        return far
    try:
        without = normal.model._estimate(replace(sample, use=sample.use & ~far), seed)
    except ValueError:
        return np.zeros_like(far)
    return far & Trial(normal.model, without, sample).outliers()


def _after_unpredicted(trial: Trial) -> np.ndarray:
    """The periods that follow a value which has no error, because it comes just after a gap."""
    predicted = np.isfinite(trial.residuals.errors).any(axis=1)
    observed = np.isfinite(trial.sample.masked().y).all(axis=1)
    return following(observed & ~predicted & (predicted.cumsum() > 0), 1)


def _robust_trial(model: Chooser, sample: Sample, seed: int, suspects: np.ndarray) -> Trial | None:
    """``None`` if the robust fit explains the ``suspects``, or cannot be made.

    It cannot for a series that seldom moves, where it takes each move for an outlier.
    """
    if any(mostly_constant(y[np.isfinite(y)]) for y in sample.y.T):
        return None
    try:
        trial, outliers = model._fit_robustly(sample, seed, suspects)
    except ValueError:
        return None
    outliers = outliers | (suspects & _after_unpredicted(trial))
    if not outliers.any():
        return None
    step = trial.simulator.one_step()
    with np.errstate(all="ignore"):
        if has_collapsed(step.density.cdf(step.observed)[sample.use]):
            return None
    trimmed = trial.estimate.chosen_errors == "trimmed"
    remedy = "leaves them out of the estimates" if trimmed else "uses Student's t errors"
    dates = sample.dates(np.flatnonzero(culprits(sample.y, outliers)))
    note = f"The data has gross outliers at {dates}, so the fit"
    chosen = Doubt("outlier", f"{note} {remedy}.", quiet=True)
    trial.estimate = trial.estimate.doubted(chosen, *recent_outlier_doubts(outliers, sample))
    return trial


def choose_variances(trial: Trial, tested: bool = True) -> Estimate:
    """The estimate with a variance for each regime, unless they are ``tested`` and are alike."""
    if not is_word(getattr(trial.model, "variance", None), "auto"):
        return trial.estimate
    if any(doubt.kind == "exact" for doubt in trial.estimate.doubts):
        return trial.estimate
    ratios = trial.model._variance_ratios(trial, tested)
    return trial.estimate if ratios is None else replace(trial.estimate, variance_ratios=ratios)


def choose_regimes(trial: Trial, seed: int) -> Trial:
    """The fit with ``choose_variances``, or with regimes that their variances have placed anew.

    Under one variance a threshold strays into the volatile regime, whose periods then get the
    other's intervals.
    """
    model = trial.model
    sample = trial.sample
    trial.estimate = estimate = choose_variances(trial)
    if estimate.variance_ratios is None or estimate.chosen_errors != "gaussian":
        return trial
    variables = model._transition_variables(estimate, sample)
    if gain_from_other_regimes(trial.residuals, estimate.variance_ratios, variables) < _PROMISING:
        return trial
    joint = twin(model, {"_chosen_variance": "regime"})
    try:
        found = replace(joint._estimate(sample, seed), chosen_variance="regime")
    except ValueError:
        return trial
    other = Trial(joint, found, sample)
    terms = other.simulator.one_step().log_density
    gains = terms - model._simulator(estimate, sample).one_step().log_density
    return other if found.converged and np.nansum(gains[sample.use]) > _DECISIVE else trial
