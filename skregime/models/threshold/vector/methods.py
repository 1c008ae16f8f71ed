"""Public methods that two of the three systems have. Their classes list those that they take."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import check_choice
from skregime._types import Seed
from skregime.inference import TestResult, profiles
from skregime.inference.bootstrap import Bootstrap
from skregime.models.threshold.vector import linearity
from skregime.models.threshold.vector.base import RegimeSystem
from skregime.plotting.transitions import plot_profile as draw_profile
from skregime.regression.multivariate.sharp import likelihood_ratios
from skregime.regression.multivariate.system import System


def transition_name(self: RegimeSystem) -> str:
    """The name of the transition variable, without its delay."""
    return self._specification.indicator.label


def delay(self: RegimeSystem) -> int:
    """The delay of the transition variable."""
    return self._specification.indicator.delay


def linearity_test(
    self: RegimeSystem,
    *,
    method: str | None = None,
    order: int = 3,
    robust: bool = True,
    n_boot: int = 999,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> TestResult:
    """Test the linear VAR against two regimes in its coefficients.

    The p-value allows for every transition variable and delay that the fit could choose from.
    With ``lags="auto"``, the lags are those that the criterion gives the linear VAR.

    Parameters
    ----------
    method : {"sup-LR", "taylor"}, optional
        The largest likelihood ratio over the thresholds, which is the default for
        ``ThresholdVAR``; or the LM test of Teräsvirta and Yang (2014), which is the default
        for ``SmoothTransitionVAR``.
    order : int
        Of the Taylor expansion, from 1 to 4.
    robust : bool
        Use the wild bootstrap. Without it a changing variance can pass for regimes: the
        first test then draws normal errors, and the second uses an F distribution. A model
        with regime covariances or Student's errors always uses it.
    n_boot, n_jobs, random_state
        For the bootstrap. The seed defaults to the estimator's.

    Returns
    -------
    TestResult
        ``details`` has the ``"transition"`` and ``"delay"`` that reject most strongly, the
        ``"lags"``, and a ``"table"`` with a row for each alternative. The Taylor test adds
        its ``"df"`` and the chi-squared ``"lm_pvalue"``.
    """
    if method is None:
        method = "taylor" if self._method().smooth else "sup-LR"
    check_choice("method", method, ("sup-LR", "taylor"))
    robust = self._robust(robust)
    sample = self._sample()
    found = self._alternatives(self._linear(), self._family().indicators(sample))
    bootstrap = Bootstrap(n_boot, self._seed_from(random_state), n_jobs)
    if method == "taylor":
        return self._cautioned(linearity.taylor(found, order, bootstrap if robust else None))
    return self._cautioned(linearity.sup_ratio(found, self.trim, robust, bootstrap))


def _ratios(model: RegimeSystem) -> profiles.Ratios:
    fit = model._system
    method = model._method()
    if model.n_regimes_ == 1:
        raise ValueError("This model has one regime, so no threshold was estimated.")
    if not np.isnan(method.held_thresholds(model.n_regimes_)).any():
        raise ValueError("This model was given its thresholds, so no threshold was estimated.")
    if model._result.variance_ratios is not None and not method.holds_equations:
        method = replace(method, errors=replace(method.errors, variance="regime"))
    system = System(fit.specification, fit.regression)
    return likelihood_ratios(system, method, fit.switch, fit.strengths)


def threshold_interval(self: RegimeSystem, coverage: float = 0.95) -> pd.DataFrame:
    """Hansen's (2000) confidence interval, with a row for each estimated threshold.

    The columns are ``estimate``, ``lower`` and ``upper``. It inverts the likelihood ratio
    under any ``objective``, and always holds the estimate. Any other threshold is at its best,
    or at its estimate if the errors are Student's or parameters are held. The transition
    variable and a cointegrating vector are taken as known.
    """
    ratios = _ratios(self)
    estimates = pd.Series(self.thresholds_, self._system.switch.threshold_names)[list(ratios)]
    return profiles.intervals(ratios, estimates.to_numpy(), coverage)


def threshold_profile(self: RegimeSystem) -> pd.DataFrame:
    """The ``likelihood_ratio`` of each candidate for each threshold."""
    ratios = pd.concat(profiles.as_curves(_ratios(self)), names=["parameter", "value"])
    return ratios.to_frame("likelihood_ratio")


def plot_profile(self: RegimeSystem, *, coverage: float = 0.95, ax: Any = None) -> Any:
    """Draw the likelihood ratio of each candidate threshold, and return the axes."""
    curves = profiles.as_curves(_ratios(self))
    critical = profiles.critical_ratio(coverage)
    return draw_profile(curves, critical, coverage, self._specification.indicator.name, ax)


def third_regime_test(
    self: RegimeSystem,
    *,
    robust: bool = True,
    n_boot: int = 999,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> TestResult:
    """Test two regimes against three, with the fitted lags and transition variable.

    The statistic is the largest likelihood ratio for a second threshold, given the likeliest
    first one. ``robust`` uses the wild bootstrap, and otherwise normal errors are drawn. The
    seed defaults to the estimator's.
    """
    spec = self._specification
    found = self._alternatives(replace(spec, n_regimes=1), [spec.indicator])
    bootstrap = Bootstrap(n_boot, self._seed_from(random_state), n_jobs)
    return linearity.third_regime(found, self.trim, self._robust(robust), bootstrap)
