"""Tests that compare the fit of two models, neither of which need contain the other."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr, ndtr

from skregime._checks import check_choice
from skregime.data.dates import conform, name_dates
from skregime.inference.result import TestResult

_ALTERNATIVES = ("two-sided", "first", "second")


def vuong_test(
    first: Any,
    second: Any,
    *,
    correction: str | None = None,
    alternative: str = "two-sided",
    variable: Hashable = None,
) -> TestResult:
    """Vuong's (1989) test that two fitted models are equally close to the truth.

    It compares their one-step log densities, each under its own error distribution, in the periods
    that both predict and neither excludes. A positive statistic favours ``first``. It is normal if
    the models differ in the limit, but not for nested models when the smaller is true. A latent
    threshold is filtered, so that no density knows later data except through the parameters.

    Parameters
    ----------
    first, second : fitted skregime forecasters
    correction : {None, "aic", "bic"}
        Charge each model for its parameters as that criterion does.
    alternative : {"two-sided", "first", "second"}
        Which model is better under the alternative.
    variable : optional
        The series to compare in models of several; by default their first.

    Returns
    -------
    TestResult
        ``details`` holds ``n_obs``, ``loglik_difference`` and the ``penalty`` taken from it.

    Examples
    --------
    >>> import numpy as np
    >>> import skregime as sr
    >>> from sktime.datasets import load_lynx
    >>> y = np.log10(load_lynx())
    >>> regimes, linear = sr.SETAR(lags=2, delay=2).fit(y), sr.make_model("AR", lags=2).fit(y)
    >>> bool(sr.vuong_test(regimes, linear).statistic > 0)
    True
    """
    check_choice("correction", correction, (None, "aic", "bic"))
    check_choice("alternative", alternative, _ALTERNATIVES)
    one, other = _common_sample(first, second, variable)
    differences = (one["log_density"] - other["log_density"]).to_numpy()
    n = len(one)
    extra = (first.aic_ / 2 + first.loglik_) - (second.aic_ / 2 + second.loglik_)
    penalty = round(extra) * {None: 0.0, "aic": 1.0, "bic": np.log(n) / 2}[correction]
    statistic = 0.0
    pvalue = 1.0
    # Models that make the same predictions are tied, whatever their parameters.
    if np.abs(differences).max() > 1e-9:
        with np.errstate(divide="ignore"):
            statistic = (differences.sum() - penalty) / (np.sqrt(n) * differences.std())
        pvalue = _pvalue(ndtr(-statistic), ndtr(statistic), alternative)
    details = {"n_obs": n, "loglik_difference": float(differences.sum()), "penalty": float(penalty)}
    name = "Vuong" if correction is None else f"Vuong ({correction.upper()})"
    null = "the two models are equally close to the true distribution"
    return TestResult(name, float(statistic), pvalue, null, "N(0, 1)", details)


def sign_test(
    first: Any, second: Any, *, alternative: str = "two-sided", variable: Hashable = None
) -> TestResult:
    """The sign test (Dixon and Mood 1946) on two fitted models' absolute one-step errors.

    The statistic is the share of periods in which ``first`` has the smaller error, ties aside.
    The arguments and the sample are as in ``vuong_test``.

    Returns
    -------
    TestResult
        ``details`` holds ``n_obs``, ``wins``, ``losses`` and ``ties``.
    """
    check_choice("alternative", alternative, _ALTERNATIVES)
    one, other = _common_sample(first, second, variable)
    errors = [(table["y"] - table["mean"]).abs() for table in (one, other)]
    margins = (errors[1] - errors[0]) / np.sqrt(np.minimum(one["variance"], other["variance"]))
    wins = int((margins > 1e-9).sum())
    losses = int((margins < -1e-9).sum())
    count = wins + losses
    n = len(margins)
    statistic = 0.5
    pvalue = 1.0
    if count:
        statistic = wins / count
        pvalue = _pvalue(bdtr(losses, count, 0.5), bdtr(wins, count, 0.5), alternative)
    details = {"n_obs": n, "wins": wins, "losses": losses, "ties": n - count}
    null = "each model is as likely as the other to have the smaller error"
    return TestResult("Sign", statistic, pvalue, null, f"binomial({count}, 0.5)", details)


def _pvalue(for_first: float, for_second: float, alternative: str) -> float:
    both = min(2 * min(for_first, for_second), 1.0)
    return float({"first": for_first, "second": for_second, "two-sided": both}[alternative])


def _predictions(model: Any, argument: str, variable: Hashable) -> pd.DataFrame:
    """The observed values with their one-step means, variances and log densities, by date."""
    if not hasattr(model, "_bound"):
        raise TypeError(
            f"{argument} is a {type(model).__name__}. Give a fitted skregime forecaster; "
            "skregime.compare takes any other."
        )
    simulator, sample = model._bound()
    density = simulator.real_time()
    column = 0 if simulator.n_series == 1 else model._column(variable)
    parts = {"y": sample.y, "mean": density.mean, "variance": density.variance()}
    parts["log_density"] = density.log_pdf(sample.y)
    table = pd.DataFrame({name: part[:, column] for name, part in parts.items()}, sample.index)
    return table[sample.use & np.isfinite(table).all(axis=1) & (table["variance"] > 0)]


def _common_sample(first: Any, second: Any, variable: Hashable) -> list[pd.DataFrame]:
    """Both models' predictions in the periods that both predict."""
    one = _predictions(first, "first", variable)
    other = _predictions(second, "second", variable)
    other = conform(other, first._data.labels, "second") if len(other) else one[:0]
    one, other = one.align(other, join="inner", axis=0)
    if len(one) < 10:
        raise ValueError(
            f"The models both predict {len(one)} periods, and the test needs 10. Fit them to the "
            "same dates."
        )
    differs = ((one["y"] - other["y"]).abs() > 1e-6 * np.sqrt(one["variance"])).to_numpy()
    if differs.any():
        raise ValueError(
            f"The models were fitted to different values at {name_dates(one.index[differs])}. "
            "Fit both to the same series."
        )
    return [one, other]
