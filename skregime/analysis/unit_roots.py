"""Tests for a unit root, and for cointegration, against nonlinear adjustment."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skregime._checks import check_choice, check_flag
from skregime._doubts import Doubt, warn
from skregime._parallel import resolve_seed
from skregime._types import Data, Dates, Seed
from skregime.analysis.adjustment import Reversion, reversion_of
from skregime.data.door import to_sample
from skregime.inference import TestResult
from skregime.inference.bootstrap import Bootstrap
from skregime.kernels.analysis.adjustment import BAND, CUBIC, LEVEL, MOMENTUM, STATISTIC, SYMMETRY

# The levels of the published tables of critical values.
_LEVELS = [0.1, 0.05, 0.01]
# A slope with a t ratio above this is significantly positive: its regime is explosive.
_EXPLOSIVE_T = 2
_UNIT_ROOT = "the series has a unit root"


def _tested(
    name: str, null: str, model: Reversion, factor: float, robust: bool, bootstrap: Bootstrap
) -> TestResult:
    """The statistic is ``abs(factor)`` times the kernel's.

    With a negative ``factor`` the test rejects for small values.
    """
    sign = np.sign(factor)
    statistic = abs(factor) * model.observed[STATISTIC]
    draws = abs(factor) * model.without_adjustment(robust, bootstrap)[:, STATISTIC]
    test = bootstrap.test(name, sign * statistic, sign * draws, null)
    critical_values = sign * np.quantile(sign * draws, 1 - np.array(_LEVELS))
    details = {
        "draws": draws,
        "critical_values": pd.Series(critical_values, _LEVELS),
        "lags": model.lags,
        "n_obs": len(model.rows),
        "trend": model.trend,
    }
    if model.kind != CUBIC:
        slopes = model.slopes()
        details["threshold"] = model.threshold
        details["adjustment"] = slopes
        if test.pvalue < max(_LEVELS) and slopes["t"].max() > _EXPLOSIVE_T:
            message = (
                f"The series moves away from equilibrium in the {slopes['t'].idxmax()} regime, so "
                "the rejection may mean that it is explosive there, and not that it reverts."
            )
            warn(Doubt("explosive", message))
    source = "wild bootstrap" if robust else "simulation"
    return replace(
        test,
        statistic=float(statistic),
        distribution=f"{source}, {len(draws)} draws",
        details=test.details | details,
    )


def unit_root_test(
    y: Data,
    *,
    method: str = "kss",
    lags: int | str = "auto",
    trend: str = "auto",
    threshold: float | None = None,
    trim: float = 0.15,
    exclude: Dates = None,
    errors: str = "auto",
    robust: bool = True,
    n_boot: int = 1999,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> TestResult:
    """Test a unit root against a series that reverts only when it is far from its mean.

    Parameters
    ----------
    y : Series or array
        Rows that a missing value touches are left out.
    method : {"kss", "ks"}, default="kss"
        The t ratio of Kapetanios, Shin and Snell (2003), against an exponential smooth transition,
        which rejects for small values. Or the Wald statistic of Kapetanios and Shin (2006),
        against a random walk inside a band around zero and reversion outside it.
    lags : int or "auto", default="auto"
        The number of lagged changes. ``"auto"`` chooses it by Akaike's criterion.
    trend : {"auto", "c", "ct", "n"}, default="auto"
        Take out the mean first (``"c"``), a linear trend too, or nothing. ``"auto"`` takes out a
        trend if the series drifts: if its mean change has a t ratio beyond 3.
    threshold : float, optional
        For ``"ks"``, half the width of the band. By default the statistic is the largest over
        all widths that leave a share ``trim`` outside, and the p-value allows for that.
    trim : float, default=0.15
    exclude : list, optional
        Dates or ``(first, last)`` pairs that are taken as missing.
    errors : {"auto", "gaussian"}, default="auto"
        A gross outlier that the series returns from, as in 2020, looks like fast reversion. By
        default one that would decide the test is left out, with a warning that names it.
        ``"gaussian"`` is least squares on every row.
    robust : bool, default=True
        Simulate the null with the series' own autocorrelation and changing variance, by a wild
        bootstrap. Otherwise it is a random walk with normal steps, as in the published tables.
    n_boot, n_jobs, random_state
        For the simulation.

    Returns
    -------
    TestResult
        ``details`` has the ``"critical_values"`` at 10, 5 and 1%, the ``"lags"``, ``"trend"``
        and ``"n_obs"``; for ``"ks"``, the ``"threshold"`` and the ``"adjustment"`` below and above
        the band.

    References
    ----------
    Kapetanios, Shin and Snell (2003), "Testing for a unit root in the nonlinear STAR framework".
    Kapetanios and Shin (2006), "Unit root tests in three-regime SETAR models".

    Examples
    --------
    >>> import skregime as sr
    >>> macro = sr.load_us_macro()
    >>> test = sr.unit_root_test(macro["rate"] - macro["inflation"], lags=1, random_state=0)
    >>> test.null, test.pvalue < 0.05
    ('the series has a unit root', True)
    """
    check_choice("method", method, ("kss", "ks"))
    if method == "kss" and threshold is not None:
        raise ValueError(
            "threshold has no effect on method='kss'. Use method='ks', or leave it out."
        )
    robust = check_flag("robust", robust)
    bootstrap = Bootstrap(n_boot, resolve_seed(random_state), n_jobs)
    sample = to_sample(y, exclude=exclude, complete_ends=True)
    if len(sample.y_names) > 1:
        raise ValueError(
            f"unit_root_test takes one series, and y has {len(sample.y_names)}. Choose a column, "
            "or test them for cointegration with enders_siklos_test."
        )
    kind = CUBIC if method == "kss" else BAND
    model = reversion_of(sample, kind, trend, lags, threshold, trim, errors)
    if method == "kss":
        return _tested("Kapetanios-Shin-Snell t", _UNIT_ROOT, model, -1, robust, bootstrap)
    # The Wald statistic is the kernel's F times its two restrictions.
    return _tested("Kapetanios-Shin Wald", _UNIT_ROOT, model, 2, robust, bootstrap)


def enders_siklos_test(
    y: Data,
    *,
    method: str = "tar",
    lags: int | str = "auto",
    trend: str = "auto",
    threshold: float | None = None,
    trim: float = 0.15,
    exclude: Dates = None,
    errors: str = "auto",
    robust: bool = True,
    n_boot: int = 1999,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> TestResult:
    """Test for cointegration whose adjustment may be faster on one side, and for that asymmetry.

    The first series is regressed on the others. The residual's change is then explained by its
    level, with a slope on each side of a threshold, and Φ is the F statistic for both being zero.
    For one series this is the unit-root test of Enders and Granger (1998).

    Parameters
    ----------
    y : DataFrame, Series or array
        As in any two-step test, the result depends on which series comes first.
    method : {"tar", "mtar"}, default="tar"
        Split by the residual's last level, or by its last change (momentum).
    threshold : float, optional
        A tie is in the lower regime. By default it is the best that leaves a share ``trim`` on
        each side, and the p-values allow for that search.
    trend : {"auto", "c", "ct", "n"}, default="auto"
        The first regression has a constant (``"c"``), a linear trend too, or neither. ``"auto"``
        adds the trend if the residual drifts without it.
    lags, trim, exclude, errors, robust, n_boot, n_jobs, random_state
        As in ``unit_root_test``.

    Returns
    -------
    TestResult
        ``details["symmetry"]`` is the test that both slopes are equal, which takes the series as
        cointegrated. ``details`` also has the slopes as ``"adjustment"``, the ``"threshold"``, the
        ``"cointegration"`` vector, the ``"critical_values"``, the ``"lags"``, ``"trend"`` and
        ``"n_obs"``.

    References
    ----------
    Enders and Siklos (2001), "Cointegration and threshold adjustment". Enders and Granger (1998),
    "Unit-root tests and asymmetric adjustment with an example using the term structure of
    interest rates".

    Examples
    --------
    >>> import skregime as sr
    >>> test = sr.enders_siklos_test(sr.load_us_macro()[["inflation", "rate"]], random_state=0)
    >>> list(test.details["adjustment"].index), test.details["symmetry"].null
    (['low', 'high'], 'adjustment is as fast on both sides')
    """
    check_choice("method", method, ("tar", "mtar"))
    robust = check_flag("robust", robust)
    bootstrap = Bootstrap(n_boot, resolve_seed(random_state), n_jobs)
    sample = to_sample(y, exclude=exclude, complete_ends=True)
    kind = LEVEL if method == "tar" else MOMENTUM
    model = reversion_of(sample, kind, trend, lags, threshold, trim, errors)
    split = "TAR" if method == "tar" else "M-TAR"
    if len(sample.y_names) == 1:
        name = f"Enders-Granger Phi, {split}"
        null = _UNIT_ROOT
    else:
        name = f"Enders-Siklos Phi, {split}"
        null = "the series are not cointegrated"
    test = _tested(name, null, model, 1, robust, bootstrap)

    symmetry = bootstrap.test(
        f"Symmetry F, {split}",
        model.observed[SYMMETRY],
        model.with_symmetry(robust, bootstrap)[:, SYMMETRY],
        "adjustment is as fast on both sides",
    )
    test.details["symmetry"] = replace(symmetry, distribution=test.distribution)
    test.details["cointegration"] = model.vector
    return test
