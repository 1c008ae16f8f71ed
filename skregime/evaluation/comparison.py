"""The result of a rolling experiment on one series."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skregime import _html
from skregime._checks import check_choice, check_fraction, check_integer, listing
from skregime._doubts import Doubt, Kind, warn
from skregime._latex import tabular
from skregime._parallel import resolve_seed
from skregime._registry import resolve
from skregime._types import Seed
from skregime.base import RegimeForecaster
from skregime.data.containers import one_series
from skregime.data.dates import conform, name_dates, sorted_index
from skregime.evaluation import significance
from skregime.evaluation.futures import in_words
from skregime.evaluation.measures import (
    LOSSES,
    MEASURES,
    OF_DENSITY,
    average,
    pointwise,
    where_known,
)
from skregime.evaluation.runners import FIELDS
from skregime.evaluation.verdict import verdict
from skregime.inference import TestResult
from skregime.plotting.comparison import plot_accuracy, plot_pit
from skregime.storage.doubts import DOUBT, DOUBTS
from skregime.storage.forms import Form, stored
from skregime.storage.shapes import Each, Row

# The doubts that are worth a warning of their own.
_TROUBLES: dict[Kind, str] = {"convergence": "had trouble converging", "explosive": "was explosive"}


@stored(
    Form(
        "y settings specifications _data _X _use _origins _horizons _scores _failures _models",
        version=1,
        _notes=Each(Row("model origin", doubt=DOUBT)),
        _data_notes=DOUBTS,
    )
)
class Comparison:
    """Every model's forecasts from every origin, as ``compare`` returns them.

    Measures and tests use the forecasts that all models made, so that a model gains nothing by
    failing at a hard origin. The same holds for densities. A model that failed at every origin is
    left out of that rule.

    Attributes
    ----------
    y : Series
        The series that was forecast.
    settings : dict
        The arguments of ``compare`` that repeat the run.
    specifications : dict of str to str
        Each model as its constructor call.
    models : list of str
        The models' names.
    failures : DataFrame
        The ``model``, ``origin`` and ``message`` of each fit or forecast that failed.
    notes : DataFrame
        The same for every doubt that a fit raised.

    References
    ----------
    Diebold and Mariano (1995); Harvey, Leybourne and Newbold (1997); Clark and West (2007);
    Hansen, Lunde and Nason (2011).

    Examples
    --------
    >>> import skregime as sr
    >>> result = sr.compare(["RW", "ARTM"], sr.load_us_unemployment(), start="1990Q1", horizon=2)
    >>> result.models, bool(result.test("ARTM").statistic < 0)
    (['RW', 'ARTM'], True)
    """

    def __init__(
        self,
        *,
        y: pd.Series,
        data: pd.DataFrame | None,
        X: pd.DataFrame | None,
        use: np.ndarray,
        origins: np.ndarray,
        horizons: np.ndarray,
        scores: dict[str, np.ndarray],
        failures: list[tuple[str, int, str]],
        notes: list[tuple[str, int, Doubt]],
        data_notes: list[Doubt],
        settings: dict[str, Any],
        models: dict[str, Any],
        specifications: dict[str, str],
    ) -> None:
        self.y = y
        self.settings = settings
        self.specifications = specifications
        self._data = data
        self._X = X
        self._use = use
        self._origins = origins
        self._horizons = horizons
        self._scores = scores
        self._failures = failures
        self._notes = notes
        self._data_notes = data_notes
        # Other libraries' objects might not pickle, or not open in their later releases.
        self._models = {
            name: one for name, one in models.items() if isinstance(one, RegimeForecaster)
        }

    @property
    def models(self) -> list[str]:
        """The models' names."""
        return list(self._scores)

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each fit or forecast that failed: ``model``, ``origin`` and ``message``."""
        return self._records(self._failures)

    @property
    def notes(self) -> pd.DataFrame:
        """The same for every doubt that a fit raised, such as an estimate on a bound."""
        return self._records([(model, at, doubt.message) for model, at, doubt in self._notes])

    def _records(self, rows: list[tuple[str, int, str]]) -> pd.DataFrame:
        table = pd.DataFrame(rows, columns=["model", "origin", "message"])
        return table.assign(origin=self.y.index[table["origin"].to_numpy(dtype=int)])

    def _doubts(self) -> list[Doubt]:
        """What the user must hear without asking."""
        doubts = []
        total = len(self._origins)
        for model in self.models:
            if failed := [row for row in self._failures if row[0] == model]:
                dates = name_dates(self.y.index[[row[1] for row in failed]])
                effect = "" if len(failed) == total else ", which are left out for all models"
                message = (
                    f"{model} failed at {len(failed)} of {total} origins ({dates}){effect}. "
                    f"The first: {failed[0][2]}"
                )
                doubts.append(Doubt("other", message))
            scores = self._scores[model]
            made = ~np.isnan(scores[0] + self._actual(common=False))
            scored = ~np.isnan(scores[1])
            if scored.any() and (lost := int((made & ~scored).any(axis=1).sum())):
                message = (
                    f"{model} gave no density at {lost} of {total} origins, which are left out of "
                    "all models' density scores; see notes."
                )
                doubts.append(Doubt("other", message))
            for kind, trouble in _TROUBLES.items():
                if some := {
                    at for who, at, one in self._notes if who == model and one.kind == kind
                }:
                    message = f"{model} {trouble} at {len(some)} of {total} origins; see notes."
                    doubts.append(Doubt(kind, message))
        return doubts

    @staticmethod
    def _find(name: Any, names: Iterable[str], argument: str) -> str:
        matches = [one for one in names if one == name]
        matches += [one for one in names if str(one).lower() == str(name).lower()]
        if not matches:
            raise ValueError(
                f"{argument}={name!r} was not compared. Choose from {listing(names, 30)}."
            )
        return matches[0]

    def _benchmark(self, name: str | None, argument: str = "benchmark") -> str:
        return (
            self.settings["benchmark"] if name is None else self._find(name, self.models, argument)
        )

    def _column(self, horizon: int | None) -> int:
        horizons = self._horizons.tolist()
        if horizon is not None:
            check_choice("horizon", horizon, horizons)
        return 0 if horizon is None else horizons.index(horizon)

    def _overlap(self, column: int) -> int:
        """How many origins apart forecasts must be to share no shock."""
        step = np.diff(np.unique(self._origins)).min(initial=self._horizons[column])
        return int(-(-self._horizons[column] // step))

    def _targets(self) -> np.ndarray:
        return np.minimum(self._origins[:, None] + self._horizons, len(self.y))

    def _actual(self, *, common: bool) -> np.ndarray:
        """The outcomes ``(origins, horizons)``; NaN where they are unknown or not scored."""
        targets = self._targets()
        excluded = np.cumsum(np.concatenate([[0], ~self._use, [0]]))
        scored = excluded[targets + 1] == excluded[self._origins, None]
        for scores in self._scores.values() if common else ():
            made = ~np.isnan(scores[0])
            scored &= made | ~made.any()
        return np.where(scored, np.append(self.y.to_numpy(), np.nan)[targets], np.nan)

    def _pointwise(self, measure: str, benchmark: str | None = None) -> dict[str, np.ndarray]:
        actual = self._actual(common=True)
        base = self._scores[self._benchmark(benchmark)][0]
        values = {
            name: pointwise(measure, scores, actual, base) for name, scores in self._scores.items()
        }
        if measure not in OF_DENSITY:
            return values
        lacking = np.any([np.isnan(one) & ~np.isnan(one).all() for one in values.values()], axis=0)
        return {name: np.where(lacking, np.nan, one) for name, one in values.items()}

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        origins = self.y.index[self._origins].rename("origin")
        return pd.DataFrame(values, origins, pd.Index(self._horizons, name="horizon"), copy=True)

    def forecasts(self, model: str) -> pd.DataFrame:
        """The point forecasts; rows are origins and columns are horizons."""
        return self._frame(self._scores[self._find(model, self.models, "model")][0])

    def errors(self, model: str) -> pd.DataFrame:
        """Actual minus forecast, laid out like ``forecasts``."""
        return self._actual(common=False) - self.forecasts(model)

    def pit(self, model: str) -> pd.DataFrame:
        """The predictive distribution function at each outcome, laid out like ``forecasts``."""
        scores = self._scores[self._find(model, self.models, "model")]
        return self._frame(where_known(scores[FIELDS.index("pit")], self._actual(common=False)))

    def table(
        self,
        measure: str = "msfe",
        *,
        benchmark: str | None = None,
        coverage: float | None = None,
        by: Any = None,
        by_origin: bool = False,
    ) -> pd.DataFrame:
        """A measure of accuracy; rows are horizons and columns are models.

        Parameters
        ----------
        measure : str
            "me", "mae", "msfe", "rmsfe", "smape", "mrae", "relative_msfe", "coverage", "crps",
            "log_score" (minus the log density, so lower is better) or "count".
        benchmark : str, optional
            For "mrae" and "relative_msfe"; by default the comparison's.
        coverage : float, optional
            For "coverage", another probability than the comparison's.
        by : Series, optional
            A label for each date, such as recession or expansion. Rows become (label, horizon).
        by_origin : bool
            Label a forecast by its origin, not by the date that it is for.
        """
        measure = measure.lower() if isinstance(measure, str) else measure
        check_choice("measure", measure, MEASURES)
        values = self._pointwise(measure, benchmark)
        if measure == "coverage" and coverage is not None:
            reach = check_fraction("coverage", coverage) / 2
            at = FIELDS.index("pit")
            for name, scores in self._scores.items():
                covered = np.abs(scores[at] - 0.5) <= reach
                values[name] = where_known(covered, values[name] + scores[at])

        def reduce(mask: Any) -> pd.DataFrame:
            columns = {
                name: average(measure, np.where(mask, one, np.nan)) for name, one in values.items()
            }
            table = pd.DataFrame(columns, pd.Index(self._horizons, name="horizon"))
            relative = measure == "relative_msfe"
            return table.div(table[self._benchmark(benchmark)], axis=0) if relative else table

        if by is None:
            return reduce(True)
        by = one_series(by)
        if not isinstance(by, pd.Series):
            raise TypeError("by must be a Series with a label for each date.")
        labels = conform(sorted_index(by, "by"), self.y.index, "by").reindex(self.y.index)
        codes, kinds = pd.factorize(labels, sort=True)
        codes = np.append(codes, -1)[self._origins[:, None] if by_origin else self._targets()]
        tables = {kind: reduce(codes == code) for code, kind in enumerate(kinds) if code in codes}
        if not tables:
            raise ValueError("by labels none of the forecasts' dates. Give it the series' index.")
        if lost := int(((codes < 0) & ~np.isnan(self._actual(common=True))).sum()):
            note = f"by has no label for {lost} forecasts, which are left out. Label every date."
            warn(Doubt("data", note))
        return pd.concat(tables, names=[by.name or "label"])

    def rolling_msfe(
        self, window: int = 60, *, horizon: int | None = None, benchmark: str | None = None
    ) -> pd.DataFrame:
        """MSFE relative to the benchmark's over ``window`` forecasts, dated by the last target."""
        column = self._column(horizon)
        squares = pd.DataFrame(
            {name: one[:, column] for name, one in self._pointwise("msfe").items()}
        )
        squares = squares.dropna(how="all")
        means = squares.rolling(check_integer("window", window, 1, len(squares))).mean()
        means = means.set_axis(self.y.index[self._targets()[squares.index, column]]).iloc[
            window - 1 :
        ]
        return means.div(means[self._benchmark(benchmark)], axis=0)

    def test(
        self,
        model: str,
        *,
        against: str | None = None,
        horizon: int | None = None,
        method: str = "diebold-mariano",
        loss: str = "squared",
        alternative: str | None = None,
    ) -> TestResult:
        """Test that two models forecast equally well. A negative statistic favours ``model``.

        Parameters
        ----------
        model, against : str
            ``against`` defaults to the benchmark.
        horizon : int, optional
            By default the first. ``details["by_horizon"]`` of the result has them all.
        method : {"diebold-mariano", "meese-rogoff", "clark-west"}
            Diebold-Mariano has the small-sample correction of Harvey, Leybourne and Newbold.
            Clark-West is for a ``model`` that nests ``against``.
        loss : {"squared", "absolute", "crps", "log_score"}
            Only Diebold-Mariano takes other losses than the squared error.
        alternative : {"two-sided", "better", "worse"}, optional
            By default two-sided for Diebold-Mariano, and for the others that ``model`` is better.
        """
        model = self._find(model, self.models, "model")
        against = self._benchmark(against, "against")
        check_choice("method", method, significance.METHODS)
        check_choice("loss", loss, LOSSES if method == "diebold-mariano" else ["squared"])
        alternative = significance.METHODS[method][1] if alternative is None else alternative
        check_choice("alternative", alternative, significance.ALTERNATIVES)
        values = self._pointwise(LOSSES[loss] if method == "diebold-mariano" else "me")
        column = self._column(horizon)
        null = (
            f"{model} and {against} have the same {loss} loss at horizon {self._horizons[column]}"
        )
        tests = [
            significance.accuracy_test(method, own, rival, self._overlap(i), alternative, null)
            for i, (own, rival) in enumerate(zip(values[model].T, values[against].T, strict=True))
        ]
        test = tests[column]
        count = tests[column].details["n"]
        if count < significance.FEWEST:
            raise ValueError(
                f"{model} and {against} have {count} scored forecasts in common at this horizon, "
                f"and a test needs {significance.FEWEST}. Give an earlier start=, or see failures."
            )
        if count < 4 * self._overlap(column) and not test.details["tie"]:
            note = f"{count} forecasts are few at this horizon, so the p-value is a rough guide."
            warn(Doubt("other", note))
        rows = [(one.statistic, one.pvalue, one.details["n"]) for one in tests]
        table = pd.DataFrame(
            rows, pd.Index(self._horizons, name="horizon"), ["statistic", "pvalue", "n"]
        )
        return replace(test, details=test.details | {"by_horizon": table, "table": table})

    def confidence_set(
        self,
        *,
        horizon: int | None = None,
        size: float = 0.1,
        loss: str = "squared",
        n_boot: int = 1000,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """The models that cannot be told from the best (Hansen, Lunde and Nason 2011).

        Returns each model's mean ``loss``, its ``pvalue`` and whether it is ``included`` at
        ``size``. The seed defaults to the comparison's.
        """
        check_choice("loss", loss, LOSSES)
        column = self._column(horizon)
        losses = pd.DataFrame(
            {name: one[:, column] for name, one in self._pointwise(LOSSES[loss]).items()}
        )
        losses = losses.dropna(axis=1, how="all").dropna()
        seed = resolve_seed(self.settings["random_state"] if random_state is None else random_state)
        return significance.confidence_set(losses, size, self._overlap(column), n_boot, seed)

    def verdict(self, *, benchmark: str | None = None) -> str:
        """Which model did best over all horizons, and whether that could be chance.

        It is set against the runner-up and ``benchmark``, by default the comparison's.
        """
        squares = self._pointwise("msfe")
        benchmark = self._benchmark(benchmark)
        outcome = verdict(squares, benchmark, self._horizons, self._overlap(-1))
        return f"{outcome} {self._knowledge()}".rstrip()

    def _knowledge(self) -> str:
        """What the forecasts knew of X."""
        return in_words(self.settings.get("future_X"), self._X)

    def plot(
        self, measure: str = "relative_msfe", *, benchmark: str | None = None, ax: Any = None
    ) -> Any:
        """Draw a measure against the horizon, and return the axes."""
        table = self.table(measure, benchmark=benchmark)
        label = MEASURES[measure.lower()].replace("the benchmark", str(self._benchmark(benchmark)))
        return plot_accuracy(table, label, ax)

    def plot_pit(self, *, horizon: int | None = None, bins: int = 10, ax: Any = None) -> Any:
        """Draw each model's histogram of ``pit``, which is flat if its densities are right."""
        column = self._column(horizon)
        values = pd.DataFrame({name: self.pit(name).iloc[:, column] for name in self.models})
        if values.isna().all(axis=None):
            raise ValueError(
                "No densities were scored. Run compare with a coverage= other than None."
            )
        ahead = int(self.pit(self.models[0]).columns[column])
        return plot_pit(values.dropna(axis=1, how="all"), check_integer("bins", bins), ahead, ax)

    def to_latex(self, measure: str = "msfe", **options: Any) -> str:
        """``table(measure, **options)`` as LaTeX, which needs the booktabs package."""
        return tabular(self.table(measure, **options), aligned=True)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """A self-contained report, which is also written to ``path`` if one is given."""
        return resolve("render_report")(self, path)

    @property
    def _heading(self) -> str:
        target = self.settings.get("target")
        return MEASURES["msfe"] + ("" if target is None else f" of {target}")

    def __repr__(self) -> str:
        table = self.table().to_string(float_format="{:.4g}".format)
        return f"{self._heading}\n{table}\n{self.verdict()}"

    def _repr_html_(self) -> str:
        parts = _html.paragraph(self._heading), _html.table(self.table())
        return _html.fragment(*parts, _html.paragraph(self.verdict()))
