"""Regime probabilities as they would have been seen at the time, and their scores."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from skregime._checks import check_integer, listing
from skregime._doubts import Doubt, warn
from skregime._parallel import chunks, resolve_seed, run_tasks
from skregime._types import Data, Dates, Seed
from skregime.base import RegimeForecaster, Sample
from skregime.data.dates import as_periods, locate, name_dates
from skregime.data.door import to_indicator, to_sample, to_series
from skregime.data.exogenous import future_regressors
from skregime.data.sample import trailing
from skregime.evaluation.experiment import prepare_models
from skregime.evaluation.origins import FIRST_SHARE

# A horizon beyond this is a mistake, and is refused before any array is made for it.
_LONGEST_HORIZON = 10_000
# A filter's probabilities may pass 0 or 1 by rounding.
_ROUNDING = 1e-9


class _Seen(NamedTuple):
    """What the model said at one origin."""

    probabilities: dict[str, float]  # By regime; empty after a failure.
    doubts: list[Doubt]
    failure: str | None = None


def _filter_windows(
    model: RegimeForecaster, sample: Sample, horizon: int, windows: np.ndarray
) -> list[_Seen]:
    """Estimate on the first of the ``windows``, or failing that the next, and filter the rest."""
    seen = []
    estimate = None
    fitted_from = 0
    seed = resolve_seed(model.random_state)
    X = np.vstack([sample.X, future_regressors(sample, horizon, None)])
    for first, last in windows.tolist():
        try:
            doubts = []
            if estimate is None:
                estimate = model._fit_sample(sample.cut(first, last + 1), seed)
                fitted_from = first
                doubts = estimate.doubts
            history = sample.cut(fitted_from, last + 1)
            future = X[last + 1 : last + 1 + horizon]
            probabilities = model._regimes_ahead(estimate, history, future)[-1]
            names = estimate.state.specification.regime_names
            seen.append(_Seen(dict(zip(names, probabilities.tolist(), strict=True)), doubts))
        except ValueError as error:
            seen.append(_Seen({}, [], str(error)))
    return seen


def real_time_probabilities(
    model: RegimeForecaster | str,
    y: Data | Mapping[Hashable, Data],
    *,
    X: Data | Mapping[Hashable, Data] | None = None,
    start: Hashable = None,
    horizon: int = 0,
    window: int | None = None,
    refit_every: int = 1,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Refit a Markov-switching model at every date, and keep what it then said of the regime.

    Neither the parameters nor the filter see later data. They do see today's revisions of it,
    unless true vintages are given.

    Parameters
    ----------
    model : MarkovAR, MarkovVAR, MarkovFactor or the name of one
    y : Series or DataFrame, or a dictionary of them
        A dictionary maps each vintage to the data as it was then known. The model is fitted to
        each, and its origin is the last date with any value.
    X : DataFrame, or a dictionary of them by vintage, optional
        Forecasts are given the realised values of any ``transition`` columns.
    start : date, optional
        The last observation of the first training window; by default 60% of the sample.
    horizon : int
        0 is the regime at the origin, and 1 that of the period after it.
    window, refit_every, n_jobs, random_state, progress
        As in ``compare``.

    Returns
    -------
    DataFrame
        A column for each regime, and a row for each date that the probabilities refer to.
        With vintages the rows are (vintage, date).

    Examples
    --------
    >>> import skregime as sr
    >>> growth = sr.load_us_gdp_growth()
    >>> seen = sr.real_time_probabilities(sr.MarkovAR(lags=0), growth, start="2008Q1")
    >>> bool(seen.loc["2009Q1", "low"] > 0.9)
    True
    """
    (markov,) = prepare_models([model], resolve_seed(random_state), None).values()
    if not hasattr(markov, "_regimes_ahead") or isinstance(markov.n_regimes, str):
        raise TypeError(
            f"model={markov!r} has no one set of hidden regimes. Give a MarkovAR, a MarkovVAR or "
            "a MarkovFactor, with a number for n_regimes."
        )
    horizon = check_integer("horizon", horizon, 0, _LONGEST_HORIZON)
    refit_every = check_integer("refit_every", refit_every)
    if isinstance(y, Mapping):
        if start is not None or window is not None or refit_every != 1:
            raise ValueError(
                "start, window and refit_every do not apply to vintages, each of which is fitted "
                "whole. Give the vintages and the rows that you want."
            )
        return _of_vintages(markov, y, X, horizon, n_jobs, progress)
    sample = _sample_for(markov, y, X)

    windows = _windows(sample, start, window)
    origins = windows[:, 1]
    work = partial(_filter_windows, markov, sample, horizon)
    pieces = [windows[rows.start : rows.stop] for rows in chunks(len(windows), refit_every)]
    done = run_tasks(work, pieces, n_jobs=n_jobs, label="Refitting", progress=progress)
    seen = [one for piece in done for one in piece]
    labels = as_periods(sample.labels_at(origins))
    warn(*_failures(labels, seen), *_doubts_by_kind(labels, seen))
    return pd.DataFrame([one.probabilities for one in seen], sample.labels_at(origins + horizon))


def _sample_for(model: RegimeForecaster, y: Data, X: Data | None) -> Sample:
    sample = to_sample(y, X, model.exclude)
    if sample.y.shape[1] > 1 and not model.get_tag("capability:multivariate"):
        raise ValueError(f"y has the columns {listing(sample.y_names)}. Give one, or a MarkovVAR.")
    return sample


def _filter_vintage(
    model: RegimeForecaster, horizon: int, data: tuple[Data, Data | None]
) -> tuple[Hashable, _Seen]:
    """The date that is judged, ``horizon`` after the last with any data, and what is said of it."""
    try:
        sample = _sample_for(model, *data)
    except ValueError as error:
        return None, _Seen({}, [], str(error))
    last = len(sample) - 1 - trailing(np.isnan(sample.y).all(axis=1))
    (seen,) = _filter_windows(model, sample, horizon, np.array([[0, last]]))
    return sample.labels_at([last + horizon])[0], seen


def _of_vintages(
    model: RegimeForecaster,
    vintages: Mapping[Hashable, Data],
    X: Data | Mapping[Hashable, Data] | None,
    horizon: int,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    if not vintages:
        raise ValueError("y has no vintages. Give a dictionary from each one's name to its data.")
    by_vintage = X if isinstance(X, Mapping) else dict.fromkeys(vintages, X)
    if lacking := [name for name in vintages if name not in by_vintage]:
        raise ValueError(f"X lacks the vintages {listing(lacking)}. Give it those of y.")
    data = [(vintages[name], by_vintage[name]) for name in vintages]
    work = partial(_filter_vintage, model, horizon)
    done = run_tasks(work, data, n_jobs=n_jobs, label="Refitting", progress=progress)
    dates, seen = zip(*done, strict=True)
    names = pd.Index(list(vintages))
    warn(*_failures(names, seen), *_doubts_by_kind(names, seen))
    index = pd.MultiIndex.from_arrays([names, list(dates)], names=["vintage", "date"])
    return pd.DataFrame([one.probabilities for one in seen], index)


def _windows(sample: Sample, start: Hashable, window: int | None) -> np.ndarray:
    """A row for each origin, with the first and the last position of its training window."""
    if start is None:
        first_origin = int(FIRST_SHARE * len(sample)) - 1
    else:
        first_origin = locate(sample.labels, start, "start")
    last = np.arange(first_origin, len(sample))
    if window is None:
        first = np.zeros_like(last)
    else:
        first = np.maximum(last + 1 - check_integer("window", window), 0)
    return np.column_stack([first, last])


def _failures(origins: pd.Index, seen: Sequence[_Seen]) -> list[Doubt]:
    """One doubt for all the origins that failed, unless every one did."""
    failed = [number for number, one in enumerate(seen) if one.failure is not None]
    if not failed:
        return []
    if len(failed) == len(seen):
        raise ValueError(
            f"The model gives no probabilities from any origin. The last: {seen[-1].failure}"
        )
    dates = name_dates(origins[failed])
    return [Doubt("other", f"No probabilities from {dates}. The first: {seen[failed[0]].failure}")]


def _doubts_by_kind(origins: pd.Index, seen: Sequence[_Seen]) -> list[Doubt]:
    """For each kind of doubt about the fits: the first, and at how many origins it arose."""
    cases: dict[Hashable, list[tuple[int, Doubt]]] = {}
    for origin, one in enumerate(seen):
        first_of_kind = {doubt.kind: doubt for doubt in reversed(one.doubts) if not doubt.quiet}
        for kind, doubt in first_of_kind.items():
            cases.setdefault(kind, []).append((origin, doubt))
    doubts = []
    for found in cases.values():
        origin, doubt = found[0]
        where = f"At {len(found)} of {len(seen)} origins, first at {name_dates(origins[[origin]])}"
        doubts.append(Doubt(doubt.kind, f"{where}: {doubt.message}"))
    return doubts


def score_probabilities(probabilities: pd.Series, episodes: Dates | pd.Series) -> pd.Series:
    """Score the probabilities of a regime against the dates on which it held.

    Parameters
    ----------
    probabilities : Series
        By date, or by (vintage, date). Missing ones are left out.
    episodes : list, or Series of bool
        Dates and ``(first, last)`` pairs, both included. Or whether the regime held, by date; only
        the dates that this has are scored.

    Returns
    -------
    Series
        ``qps``, the quadratic probability score of Diebold and Rudebusch (1989), is twice the mean
        squared error, from 0 for the best to 2. ``constant_qps`` is that of always giving the
        regime's share. ``auc``, the area under the ROC curve, is 0.5 by chance and 1 at best, and
        NaN if the regime held always or never. ``n_obs`` counts the dates.

    Examples
    --------
    >>> import skregime as sr
    >>> low = sr.MarkovAR(lags=0).fit(sr.load_us_gdp_growth()).regime_probabilities()["low"]
    >>> bool(sr.score_probabilities(low["2003":], [("2008Q1", "2009Q2")])["auc"] > 0.9)
    True
    """
    from sklearn.metrics import roc_auc_score

    remedy = "Take one regime's column, such as ['low']."
    dates = None
    if isinstance(probabilities, pd.Series) and probabilities.index.nlevels == 2:
        # A date may have several vintages, and each of those counts.
        by_vintage = probabilities.dropna().droplevel(0)
        dates = by_vintage.index
        probabilities = by_vintage.groupby(level=0).last()
    probabilities = to_series(probabilities, "probabilities", remedy)
    predicted = (probabilities if dates is None else by_vintage).to_numpy()
    if (predicted < -_ROUNDING).any() or (predicted > 1 + _ROUNDING).any():
        raise ValueError("probabilities must lie between 0 and 1. Divide percentages by 100.")
    held = to_indicator(episodes, probabilities.index, "episodes")
    actual = (held if dates is None else held.loc[dates]).to_numpy()
    scored = ~np.isnan(predicted + actual)
    if not scored.any():
        dates = as_periods(probabilities.index)
        raise ValueError(
            f"episodes has no date with a probability, from {dates[0]} to {dates[-1]}."
        )
    predicted = predicted[scored]
    actual = actual[scored]
    scores = {
        "qps": 2 * np.mean((predicted - actual) ** 2),
        "constant_qps": 2 * actual.var(),
        "auc": roc_auc_score(actual, predicted) if np.ptp(actual) else np.nan,
        "n_obs": len(actual),
    }
    return pd.Series(scores, name="score")
