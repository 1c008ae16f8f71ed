"""Refit one model at some origins, and score its forecasts."""

import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skregime._checks import as_list, listing
from skregime._doubts import Doubt, Kind, recorded_warnings
from skregime._parallel import raise_interrupt
from skregime.base import RegimeForecaster, Sample
from skregime.base.prediction import NormalForecast
from skregime.data.door import used_periods
from skregime.dynamics.mixture import Mixture
from skregime.evaluation import foreign
from skregime.evaluation.foreign import labelled
from skregime.evaluation.origins import Origins
from skregime.exceptions import DataWarning, FitWarning

#: What is kept of each forecast. ``log_score`` is minus the log density, so lower is better.
FIELDS = ("forecast", "pit", "log_score", "crps", "covered")
# The arguments of our forecasters that list columns of X.
_COLUMN_ARGUMENTS = ("regressors", "common", "shifters")


class Outcome(NamedTuple):
    """Scores ``(FIELDS, origins, horizons)``, and what went wrong, by the origin's position."""

    scores: np.ndarray
    failures: list[tuple[int, str]]
    notes: list[tuple[int, Doubt]]

    @staticmethod
    def joined(parts: list["Outcome"]) -> "Outcome":
        """The outcomes of successive origins as one."""
        return Outcome(
            np.concatenate([part.scores for part in parts], axis=1),
            [failure for part in parts for failure in part.failures],
            [note for part in parts for note in part.notes],
        )


class _Forecast(NamedTuple):
    """The forecasts from one origin. Normal ones are scored later, together with the others."""

    mean: np.ndarray
    doubts: list[Doubt]
    scores: np.ndarray | None = None  # (FIELDS, steps)
    spread: np.ndarray | None = None  # The standard deviations, in the place of those.


class _Fit(NamedTuple):
    """A model that was estimated on a window from ``first``, and has seen data up to ``last``."""

    model: BaseForecaster  # Another library's is fitted.
    estimate: Any  # That of one of ours.
    first: int
    last: int
    columns: list[int] | None  # Of X, unless it uses all.
    doubts: list[Doubt]


def our_parts(
    model: BaseForecaster, arguments: Mapping[str, Any]
) -> Iterator[tuple[str, RegimeForecaster]]:
    """skregime's forecasters among ``model`` and its ``arguments``, as ``get_params`` gives them.

    Each comes with the prefix that its own arguments have in ``set_params``.
    """
    if isinstance(model, RegimeForecaster):
        yield "", model
    for key, value in arguments.items():
        if isinstance(value, RegimeForecaster):
            yield f"{key}__", value


def _without(model: BaseForecaster, names: list[Hashable]) -> BaseForecaster:
    """A copy of ``model`` in which no skregime forecaster asks for these columns of X."""
    changes = {}
    for prefix, part in our_parts(model, model.get_params()):
        for argument in _COLUMN_ARGUMENTS:
            listed = getattr(part, argument, None)
            if listed is not None:
                changes[prefix + argument] = [name for name in as_list(listed) if name not in names]
    return model.clone().set_params(**changes)


class Runner:
    """A model bound to the data. Calling it with a range of origins gives their ``Outcome``.

    The range must begin at an origin that refits. ``future`` holds X after each origin, if that
    is not the sample's.
    """

    def __init__(
        self,
        model: BaseForecaster,
        sample: Sample,
        target: int,
        origins: Origins,
        coverage: float | None,
        future: np.ndarray | None = None,
    ) -> None:
        self.model = model
        self.origins = origins
        self.coverage = coverage
        self.future = future
        self.ours = isinstance(model, RegimeForecaster)
        if sample.y.shape[1] > 1 and not model.get_tag("capability:multivariate"):
            sample = sample.only(target)
            target = 0
        if self.ours and model.exclude is not None:
            use, _ = used_periods(sample.labels, model.exclude)
            sample = replace(sample, use=use)
        self.sample = sample
        self.column = target
        self.actual = sample.y[:, target]
        #: What had to be done differently for another library's forecaster.
        self.doubts: list[Doubt] = []
        if not self.ours:
            with recorded_warnings():
                self._check_names()
                self._check_updates()

    def _check_names(self) -> None:
        """Give the series neutral names, if their own would muddle the model's intervals."""
        count = len(self.sample.columns)
        if count == 1 or self.coverage is None or not self.model.get_tag("capability:pred_int"):
            return
        first = int(self.origins.first[-1])
        last = int(self.origins.last[-1])
        train = self._window(first, last, None)
        ahead = self._window(last + 1, last + 1, None)
        # A model that needs the names fails here, and one that cannot be fitted at each origin too.
        with suppress(Exception):
            if foreign.confuses_names(self.model, train, ahead, self.coverage):
                self.sample = replace(self.sample, columns=foreign.neutral_names(count))

    def _check_updates(self) -> None:
        """Refit at every origin, unless the model is seen to update rightly."""
        origins = self.origins
        if origins.refit_every == 1:
            return
        verdicts = []
        for row in sorted({0, len(origins.last) - 1}):
            first = int(origins.first[row])
            last = int(origins.last[row])
            with suppress(Exception):  # The window may be too short for the trial.
                verdicts.append(
                    foreign.updates_rightly(self.model, self.sample, first, last, self.column)
                )
        if not verdicts or not all(verdicts):
            self.origins = replace(origins, refit_every=1)
            message = (
                f"Refitted at every origin despite refit_every={origins.refit_every}, because in a "
                "trial its update did not carry the forecasts forward as a refit does."
            )
            self.doubts.append(Doubt("other", message))

    def __call__(self, rows: range) -> Outcome:
        origins = self.origins
        lasts = origins.last[rows.start : rows.stop]
        wanted = origins.wanted[rows.start : rows.stop]
        outcome = Outcome(np.full((len(FIELDS), *wanted.shape), np.nan), [], [])
        means = outcome.scores[0]
        spreads = np.full(wanted.shape, np.nan)  # Of the forecasts that are normal.

        rolled = self._rolled(rows)
        if rolled:  # Together, because a loop over them would hold the GIL as long as their fits.
            done = list(rolled)
            moments = np.array([(one.mean, one.spread) for one in rolled.values()])
            moments = moments[..., origins.horizons - 1]
            means[done] = np.where(wanted[done], moments[:, 0], np.nan)
            spreads[done] = np.where(wanted[done], moments[:, 1], np.nan)

        forecast_from = self._on_arrays if self.ours else self._through_sktime
        fit = None
        for at, (row, last) in enumerate(zip(rows, lasts.tolist(), strict=True)):
            if at in rolled:
                outcome.notes.extend([(last, doubt) for doubt in rolled[at].doubts])
                continue
            if row % origins.refit_every == 0 or (fit and last <= fit.last):
                fit = None
            try:
                fit, forecast = forecast_from(fit, row, origins.horizons[wanted[at]])
                if not np.isfinite(forecast.mean).all():
                    raise ValueError("The forecast is not finite.")
            except Exception as error:
                raise_interrupt(error)
                fit = None  # The next origin starts afresh.
                outcome.failures.append((last, _in_one_line(error)))
                continue
            if forecast.scores is None:
                means[at, wanted[at]] = forecast.mean
                spreads[at, wanted[at]] = forecast.spread
            else:
                outcome.scores[:, at, wanted[at]] = forecast.scores
            outcome.notes.extend((last, doubt) for doubt in dict.fromkeys(forecast.doubts))

        # Normal forecasts are scored together, which takes less time than one fit.
        normal = ~np.isnan(spreads)
        targets = (lasts[:, None] + origins.horizons)[normal]
        mixture = Mixture.single(means[normal], spreads[normal] ** 2)
        outcome.scores[:, normal] = self._score(mixture, self.actual[targets])
        return outcome

    def _rolled(self, rows: range) -> dict[int, NormalForecast]:
        """By position among ``rows``, the forecasts that the model can make in one call."""
        origins = self.origins
        if not self.ours or origins.refit_every != 1:
            return {}
        firsts = origins.first[rows.start : rows.stop]
        lasts = origins.last[rows.start : rows.stop]
        horizon = int(origins.horizons[-1])
        try:
            return self.model._roll(self.sample, firsts, lasts, horizon, self.coverage is not None)
        except ValueError:  # The same goes wrong at each origin, and is reported there.
            return {}

    def _score(self, mixture: Mixture, actual: np.ndarray) -> np.ndarray:
        if self.coverage is None:
            return np.vstack([mixture.mean, np.full((len(FIELDS) - 1, len(actual)), np.nan)])
        with np.errstate(all="ignore"):
            pit = mixture.cdf(actual)
            covered = np.where(np.isnan(pit), np.nan, np.abs(pit - 0.5) <= self.coverage / 2)
            return np.array(
                [mixture.mean, pit, -mixture.log_pdf(actual), mixture.crps(actual), covered]
            )

    def _window(self, first: int, last: int, columns: list[int] | None) -> Sample:
        part = self.sample.cut(first, last + 1)
        if columns is None:
            return part
        X = np.ascontiguousarray(part.X[:, columns])
        return replace(part, X=X, x_names=[part.x_names[column] for column in columns])

    def _fitted(self, row: int, steps: np.ndarray) -> _Fit:
        """Estimate on the origin's window; failing that, without regressors that have not moved."""
        first = int(self.origins.first[row])
        last = int(self.origins.last[row])

        def fit(model: BaseForecaster, columns: list[int] | None, doubts: list[Doubt]) -> _Fit:
            train = self._window(first, last, columns)
            if self.ours:
                estimate = model._fit_sample(train, model.random_state)
                return _Fit(model, estimate, first, last, columns, doubts)
            model = model.clone().fit(**labelled(train), fh=foreign.steps_for(model, steps))
            return _Fit(model, None, first, last, columns, doubts)

        try:
            return fit(self.model, None, [])
        except ValueError:
            train = self._window(first, last, None)
            seen = train.X[train.use & ~np.isnan(train.y).all(axis=1)]
            moved = pd.DataFrame(seen).nunique().to_numpy() > 1
            if moved.all():
                raise
        constant = [name for name, varies in zip(train.x_names, moved, strict=True) if not varies]
        note = f"Forecast without {listing(constant)}, which does not vary in the training window."
        model = _without(self.model, constant)
        return fit(model, np.flatnonzero(moved).tolist(), [Doubt("data", note)])

    def _future_X(self, row: int, horizon: int, columns: list[int] | None) -> np.ndarray:
        X = self.sample.X[self.origins.last[row] + 1 :] if self.future is None else self.future[row]
        return X[:horizon] if columns is None else np.ascontiguousarray(X[:horizon, columns])

    def _on_arrays(self, fit: _Fit | None, row: int, steps: np.ndarray) -> tuple[_Fit, _Forecast]:
        """The forecast of one of our models, without sktime's overhead."""
        last = int(self.origins.last[row])
        doubts: list[Doubt] = []
        if fit is None:
            fit = self._fitted(row, steps)
            doubts += fit.estimate.doubts
        doubts += fit.doubts
        model = fit.model
        train = self._window(fit.first, last, fit.columns)
        if last > fit.last:
            fit = fit._replace(estimate=model._absorb(fit.estimate, train), last=last)
        X = self._future_X(row, steps[-1], fit.columns)
        X = model._with_stand_ins(fit.estimate, train, X, steps)
        mixture, more = model._forecast(fit.estimate, train, X, model.random_state)
        doubts += more
        if self.coverage is not None:
            mixture, more = model._widened(mixture, fit.estimate, train, X, model.random_state)
            doubts += more
        mixture = mixture[:, self.column]
        if mixture.is_normal:
            spread = mixture.spreads[steps - 1, 0]
            return fit, _Forecast(mixture.mean[steps - 1], doubts, spread=spread)
        scores = self._score(mixture[steps - 1], self.actual[last + steps])
        return fit, _Forecast(scores[0], doubts, scores)

    def _through_sktime(
        self, fit: _Fit | None, row: int, steps: np.ndarray
    ) -> tuple[_Fit, _Forecast]:
        """The forecast of another library's model."""
        last = int(self.origins.last[row])
        asked = foreign.steps_for(self.model, steps)
        scores = np.full((len(FIELDS), len(asked)), np.nan)
        if fit and self.model.get_tag("requires-fh-in-fit") and list(fit.model.fh) != list(asked):
            fit = None
        with recorded_warnings() as caught:
            if fit is None:
                fit = self._fitted(row, steps)
            else:
                new = self._window(fit.last + 1, last, fit.columns)
                fit.model.update(**labelled(new), update_params=False)
            model = fit.model
            ahead = self._window(last + 1, last + steps[-1], fit.columns)
            ahead = replace(ahead, X=self._future_X(row, steps[-1], fit.columns))
            X = labelled(ahead)["X"]
            names = self.sample.columns
            scores[0] = foreign.point_forecasts(model, asked, X, names, self.column)
            if self.coverage is not None and model.get_tag("capability:pred_int"):
                actual = self.actual[last + asked]
                try:
                    scores[1:] = foreign.density_scores(
                        model, X, names, self.column, self.coverage, actual
                    )
                except Exception as error:
                    raise_interrupt(error)
                    warnings.warn(f"No density forecast: {error}", stacklevel=1)
        doubts = fit.doubts + [_as_doubt(warning) for warning in caught]
        scores = scores[:, np.isin(asked, steps)]
        return fit._replace(last=last), _Forecast(scores[0], doubts, scores)


def _in_one_line(error: Exception) -> str:
    """A ``ValueError`` explains itself; any other error needs its type too."""
    text = " ".join(str(error).split())
    return text if type(error) is ValueError else f"{type(error).__name__}: {text}"


def _as_doubt(warning: Warning) -> Doubt:
    """Our own warnings, from inside another library's forecaster, know their kind."""
    text = " ".join(str(warning).split())
    if isinstance(warning, FitWarning | DataWarning):
        return Doubt(cast(Kind, warning.kind), text)
    return Doubt.from_text(text)
