"""Doubts about whether a model suits a series, and about what made a test reject linearity."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skregime._checks import as_list, is_word
from skregime._doubts import Doubt
from skregime._types import Dates
from skregime.auto import AutoRegime, SeasonalRandomWalk
from skregime.auto.outline import Outline, outline
from skregime.auto.traits import lag_order
from skregime.base import RegimeForecaster
from skregime.base.signs import (
    has_constant_level,
    may_have_season,
    may_have_unit_root,
    may_revert_quickly,
)
from skregime.catalog import BENCHMARKS
from skregime.data.door import to_sample
from skregime.data.sample import Sample
from skregime.inference import TestResult
from skregime.inference.criteria import default_max_lags
from skregime.inference.residuals import arch_lm
from skregime.regression.design import lag_design

_ROOT = "a unit root (or a trend)"
#: The level at which the tests reject.
LEVEL = 0.05
# The longest lag that is worth advising: two years of monthly data.
_LONGEST_SEARCH = 24
# The advice allows one lag for this many periods, so that a short series is not overfitted.
_PERIODS_PER_LAG = 8
# A shorter series has no outline that could be trusted.
_FEWEST_PERIODS = 20
# Engle's test for ARCH needs more rows than an outline does.
_FEWEST_ARCH_ROWS = 40
# Its lags. ARCH shows in the first few, and more would cost power.
_ARCH_LAGS = 4
# A search over this many lags is wide enough for any series.
_FULL_SEARCH = 12


def outline_of(y: pd.Series, X: pd.DataFrame | None, exclude: Dates) -> Outline | None:
    """``None`` if the series is too short or odd for one. The models then say what is wrong."""
    try:
        return _outline(to_sample(y, X, exclude), seasonal=True)
    except ValueError:
        return None


def _outline(sample: Sample, seasonal: bool) -> Outline | None:
    y = sample.y[np.isfinite(sample.y)]
    if len(y) < _FEWEST_PERIODS or not np.ptp(y):
        return None
    try:
        with np.errstate(all="ignore"):
            return outline(sample, seasonal)
    except (ValueError, ArithmeticError):
        return None


def _outlines(sample: Sample, has_sign: Callable[[Sample], bool]) -> Iterator[tuple[str, Outline]]:
    """Of each series that may have a season or has another quick sign, since they are dear.

    Each comes with the words that open a message about it.
    """
    for column, name in enumerate(sample.y_names):
        own = sample.only(column)
        seasonal = may_have_season(own)
        if (seasonal or has_sign(own)) and (series := _outline(own, seasonal)):
            yield f"{name}: " if len(sample.y_names) > 1 else "", series


def model_cautions(sample: Sample, models: Mapping[str, RegimeForecaster]) -> list[Doubt]:
    """``model_doubts``, for the series that show a quick sign of any."""
    per_year = sample.periods_per_year
    walks = any(hasattr(model, "trend") for model in models.values())
    searches = any(map(_searches_lags, models.values()))
    narrow = searches and default_max_lags(len(sample), per_year) < _FULL_SEARCH
    found = _outlines(sample, lambda own: narrow or (walks and may_revert_quickly(own)))
    return [
        replace(doubt, message=opening + doubt.message)
        for opening, series in found
        for doubt in model_doubts(series, models, per_year)
    ]


def rejection_cautions(sample: Sample, model: RegimeForecaster) -> list[Doubt]:
    """Name a season or a unit root, either of which can make a test reject without any regimes."""
    found = _outlines(sample, lambda own: _in_levels(model) and may_have_unit_root(own))
    causes = {cause: None for _, series in found for cause in _structural_causes(series, model)}
    if not causes:
        return []
    remedy = "AutoRegime's linearity_test allows for that."
    return [Doubt("suitability", f"{_rejected(list(causes))} {remedy}")]


def has_regimes(model: BaseForecaster) -> bool:
    """Whether an estimator of ours can have more than one regime."""
    several = getattr(model, "n_regimes", 2) != 1 and getattr(model, "regimes", True)
    return hasattr(model, "linearity_test") and bool(several)


def _has_season(model: RegimeForecaster, period: int) -> bool:
    """Whether the model has a part for it, or lags that were chosen to reach it."""
    if isinstance(model, AutoRegime | SeasonalRandomWalk):
        return True
    if getattr(model, "seasonal", None) or getattr(model, "irregular", "") == "seasonal_arma":
        return True
    lags = getattr(model, "lags", "auto")
    if model.is_fitted and not has_regimes(model):  # Regimes can take over what a lag misses.
        lags = getattr(model, "lags_", lags)
    if isinstance(lags, str):
        return bool((getattr(model, "max_lags", None) or 0) > period)
    return bool(np.hstack([0, *as_list(lags)]).max() >= period)


def _searches_lags(model: RegimeForecaster) -> bool:
    """Whether it chooses its lags, up to the default limit."""
    return is_word(getattr(model, "lags", 0), "auto") and getattr(model, "max_lags", 0) is None


def _in_levels(model: RegimeForecaster) -> bool:
    """Whether its tests take the series to be stationary."""
    integrated = hasattr(model, "trend") or hasattr(model, "cointegration")
    return not (integrated or hasattr(model, "output_lags") or getattr(model, "differenced", False))


def _named(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def model_doubts(
    series: Outline, models: Mapping[str, RegimeForecaster], per_year: int | None
) -> list[Doubt]:
    """The simple benchmarks are not meant to suit it."""
    models = {
        name: one for name, one in models.items() if name not in BENCHMARKS or len(models) == 1
    }
    messages = [
        *_unmodelled_season(series, models),
        *_needless_trend(series, models),
        *_narrow_searches(series, models, per_year),
    ]
    return [Doubt("suitability", message) for message in messages]


def _unmodelled_season(series: Outline, models: Mapping[str, RegimeForecaster]) -> Iterator[str]:
    if not series.period:
        return
    blind = [name for name, model in models.items() if not _has_season(model, series.period)]
    if not blind:
        return
    message = (
        f"The series has a season of {series.period} periods, which is not modelled by "
        f"{_named(blind)}. "
    )
    if any(has_regimes(models[name]) for name in blind):
        message += "Regimes, and their gains, can then be just the seasons. "
    yield message + "Use BsmCT or AutoRegime, or seasonally adjusted data."


def _needless_trend(series: Outline, models: Mapping[str, RegimeForecaster]) -> Iterator[str]:
    walks = [name for name, model in models.items() if hasattr(model, "trend")]
    if walks and series.reverts_quickly and has_constant_level(series.look.y[series.look.use]):
        yield (
            f"The series looks stationary, but the trend of {_named(walks)} never returns to a "
            "mean. Use AR, SETAR or AutoRegime."
        )


def _narrow_searches(
    series: Outline, models: Mapping[str, RegimeForecaster], per_year: int | None
) -> Iterator[str]:
    count = len(series.look.y)
    for name, model in models.items():
        if not _searches_lags(model):
            continue
        differenced = bool(getattr(model, "differenced", False))
        order = lag_order(series.look, differenced, min(count // _PERIODS_PER_LAG, _LONGEST_SEARCH))
        limit = default_max_lags(count, per_year)
        if order > limit and limit < _FULL_SEARCH:
            yield (
                f"The lag search of {name} stops at {limit}, but a linear model of this series "
                f"takes {order} lags. Widen it with max_lags={order}."
            )


def _has_arch(series: Outline) -> bool:
    """In the errors of a linear autoregression, of which gross ones are left out."""
    look = series.look
    y = np.where(look.use & ~look.gross, look.y - np.nanmean(look.y), np.nan) / look.unit
    order = max(lag_order(look, False, _FULL_SEARCH), 2)
    design = lag_design(y, range(1, order + 1), intercept=True)
    rows = np.isfinite(design.sum(axis=1) + y)
    if rows.sum() < _FEWEST_ARCH_ROWS:
        return False
    errors = y - design @ np.linalg.lstsq(design[rows], y[rows], rcond=None)[0]
    return bool(arch_lm(errors, _ARCH_LAGS).pvalue < LEVEL)


def _structural_causes(series: Outline, model: RegimeForecaster) -> list[str]:
    """The ``rival_causes`` that no test of the model's own allows for."""
    causes = {
        "a season": series.period and not _has_season(model, series.period),
        _ROOT: _in_levels(model) and series.trend != "stationary",
    }
    return [name for name, has in causes.items() if has]


def rival_causes(series: Outline, model: RegimeForecaster, robust: bool) -> list[str]:
    """What the series has, other than regimes, that can make this fitted model's test reject.

    ``robust`` says that the test allowed for heavy tails and a changing variance.
    """
    if isinstance(model, AutoRegime):
        return []
    textbook = (
        not robust and model.errors_ == "gaussian" and getattr(model, "variance", "") != "garch"
    )
    causes = {
        "a changing variance (ARCH)": textbook and _has_arch(series),
        "a few outliers": textbook and series.look.gross.any(),
    }
    return _structural_causes(series, model) + [name for name, has in causes.items() if has]


def robust_test(
    series: Outline,
    model: RegimeForecaster,
    y: pd.Series,
    X: pd.DataFrame | None,
    options: dict[str, Any],
) -> tuple[TestResult, str]:
    """The model's test, proof against all of ``rival_causes``; and in words how it was run.

    ``AutoRegime`` stands in for a family whose own test cannot be made so.
    """
    arguments = model.get_params(deep=False)
    has_robust_test = "robust" in inspect.signature(model.linearity_test).parameters
    with warnings.catch_warnings(action="ignore"):
        if has_robust_test and "variance" in arguments:
            adjusted = pd.Series(series.unseasoned, y.index)
            words = "with Student's t and GARCH errors"
            if series.period:
                words += ", without the season"
            if _ROOT in rival_causes(series, model, True):
                adjusted = adjusted.diff().iloc[1:]
                words = f"on the changes, {words}"
            with suppress(ValueError):
                robust = model.clone().set_params(errors="student", variance="garch")
                robust.fit(adjusted, X=X)
                return robust.linearity_test(**options | {"robust": True}), words
        pool = AutoRegime(exclude=arguments["exclude"], random_state=model.random_state)
        pool.fit(y, X=X)
    return pool.linearity_test(), "by the Bayes factor of AutoRegime"


def _rejected(causes: list[str]) -> str:
    return (
        f"Linearity is rejected, but the series has {_named(causes)}, which can cause that without "
        "any regimes."
    )


def rejection_doubt(causes: list[str], test: TestResult | None, how: str) -> Doubt:
    message = _rejected(causes)
    if test is None:
        return Doubt("data", f"{message} There is too little data for a robust test.")
    outcome = "still rejects" if test.pvalue < LEVEL else "does not reject"
    return Doubt("data", f"{message} A robust test, {how}, {outcome} (p = {test.pvalue:.2g}).")
