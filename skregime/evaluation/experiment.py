"""``compare``: the rolling-origin experiment."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skregime._checks import as_list, check_choice, check_fraction, check_memory, listing
from skregime._doubts import Doubt, warn
from skregime._parallel import chunks, resolve_seed, run_tasks
from skregime._types import Data, Dates, Seed
from skregime.base import RegimeForecaster, Sample
from skregime.base.screening import check_variation, data_doubts, idle_exclusions
from skregime.catalog import find_preset, make_model
from skregime.data.dates import as_periods
from skregime.data.door import as_frame, clean_data, make_sample
from skregime.data.panels import SeriesData, split_panel
from skregime.evaluation.comparison import Comparison
from skregime.evaluation.futures import forecast_regressors
from skregime.evaluation.origins import Origins, Schedule
from skregime.evaluation.panel import PanelComparison
from skregime.evaluation.runners import FIELDS, Outcome, Runner, our_parts
from skregime.evaluation.suitability import model_cautions

#: A forecaster or its name; or several of those, in a list or by their labels.
Models: TypeAlias = (
    BaseForecaster | str | Iterable[BaseForecaster | str] | Mapping[str, BaseForecaster | str]
)

# Other libraries take no larger seeds.
_SEED_LIMIT = 2**32
# From this many (series times models), worker processes repay the seconds they take to start.
_WORTH_PROCESSES = 200
# The most origins in one task. Our fits are quick, so it takes many to repay a task's overhead.
_ORIGINS_PER_THREAD_TASK = 32
# Other libraries' fits are slow, and small tasks keep the workers evenly busy.
_ORIGINS_PER_PROCESS_TASK = 4
# Even a short experiment is cut into about this many tasks, so that it can use several cores.
_FEWEST_TASKS = 4
# The arrays with a value for each forecast that are in use while one series is scored.
_WORKING_ARRAYS = 16


def compare(
    models: Models,
    y: Data,
    *,
    X: Data | None = None,
    start: Hashable = None,
    horizon: int | None = None,
    window: int | None = None,
    step: int = 1,
    cv: Any = None,
    benchmark: str | None = None,
    coverage: float | None = 0.9,
    target: Hashable = None,
    exclude: Dates = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool | None = None,
    future_X: Any = "realised",
    refit_every: int = 1,
) -> Any:
    """Refit each model at every origin, forecast, and compare the errors.

    Each fit starts afresh and sees only the series up to its origin.

    Parameters
    ----------
    models : list of names, or dict of names to sktime forecasters
    y : Series, array or DataFrame
        Several columns, or an sktime panel, are compared one series at a time, unless ``target``
        is given or one of skregime's models of several series takes part.
    X : DataFrame, optional
        Regressors. One that does not yet vary in a training window is left out there.
    start : date, optional
        The last observation of the first training window. By default that window is 60% of the
        sample, or more if that leaves over 360 origins. Origins run to the last but one date.
    horizon : int, optional
        Forecast 1 to ``horizon`` periods ahead; by default 12.
    window : int, optional
        Train on this many observations, not on all so far.
    step : int
        Periods between origins.
    cv : sktime splitter, optional
        Takes the place of the four arguments above.
    benchmark : str, optional
        The model that relative measures divide by; by default the first.
    coverage : float or None
        The probability of the intervals that are scored. ``None`` scores point forecasts only,
        which is faster for other libraries' forecasters.
    target : optional
        The column to score, by default the first. Models of one series see only that one.
    exclude : list, optional
        Dates, or (first, last) pairs. Forecasts that touch them are not scored, and skregime's
        models leave them out of estimation unless they have an ``exclude`` of their own.
    n_jobs : int, optional
        Workers; -1 is one for each core. The numbers do not depend on it.
    random_state : int, optional
        Seeds every model that has no seed of its own.
    progress : bool, optional
        Show a progress bar; by default only on a terminal.
    future_X : {"realised", "forecast"}, a model, or a dict of those by column
        What forecasts know of ``X`` after the origin. With ``"forecast"`` each column is forecast
        from its own past by an autoregression; a skregime model or its name takes that one's place.
    refit_every : int
        Estimate at every so many origins. In between, the models take in the new data and keep
        their parameters. Another library's model that updates wrongly is refitted instead.

    Returns
    -------
    Comparison, or PanelComparison for several series

    Examples
    --------
    >>> import skregime as sr
    >>> result = sr.compare(["RW", "ARTM"], sr.load_us_unemployment(), start="1990Q1", horizon=4)
    >>> result.table("relative_msfe").shape
    (4, 2)
    """
    seed = resolve_seed(random_state) % _SEED_LIMIT
    prepared = prepare_models(models, seed, exclude)
    if benchmark is None:
        benchmark = next(iter(prepared))
    benchmark = Comparison._find(benchmark, prepared, "benchmark")
    if coverage is not None:
        check_fraction("coverage", coverage)
    plan = _Plan(
        models=prepared,
        schedule=Schedule(start, horizon, window, step, cv, refit_every),
        benchmark=benchmark,
        coverage=coverage,
        target=target,
        exclude=exclude,
        seed=seed,
        specifications={name: " ".join(repr(model).split()) for name, model in prepared.items()},
        future_X=future_X,
    )
    joint = any(
        isinstance(model, RegimeForecaster) and model.get_tag("capability:multivariate")
        for model in prepared.values()
    )
    data = split_panel(y, X, by_column=target is None and not joint)
    result: Comparison | PanelComparison
    if isinstance(data, SeriesData):
        result = plan.run(data, n_jobs, progress)
    else:
        result = _compare_panel(replace(plan, n_series=len(data)), data, n_jobs, progress)
    warn(*result._data_notes, *result._doubts())
    return result


def prepare_models(models: Models, seed: int, exclude: Dates) -> dict[str, BaseForecaster]:
    """Unfitted copies by name, each with a seed."""
    named = models if isinstance(models, Mapping) else _by_name(as_list(models))
    if not named:
        raise ValueError("models is empty. Give a list such as ['RW', 'ARTM', 'CTM2StD'].")
    prepared = {}
    for name, model in named.items():
        if isinstance(model, str):
            model = make_model(model)
        prepared[name] = _prepared(model, seed, exclude)
    return prepared


def _by_name(models: list[BaseForecaster | str]) -> dict[str, BaseForecaster | str]:
    names = [find_preset(one)[0] if isinstance(one, str) else type(one).__name__ for one in models]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise ValueError(
            f"models lists {listing(repeated)} twice. Give a dict, with a name for each."
        )
    return dict(zip(names, models, strict=True))


def _prepared(model: BaseForecaster, seed: int, exclude: Dates) -> BaseForecaster:
    """A copy with the experiment's seed and exclusions, wherever it has none of its own."""
    if isinstance(model, type) or not hasattr(model, "predict_interval"):
        raise TypeError(
            f"models holds {model!r}. Give a name or an instance of an sktime forecaster."
        )
    model = model.clone()
    if isinstance(model, RegimeForecaster) and model.random_state is not None:
        model.set_params(random_state=resolve_seed(model.random_state))
    arguments = model.get_params()
    changes: dict[str, object] = {
        key: seed
        for key, value in arguments.items()
        if key.endswith("random_state") and value is None
    }
    for prefix, part in our_parts(model, arguments):
        part._check_arguments()
        if hasattr(part, "progress"):
            changes[f"{prefix}progress"] = False
        if part.exclude is None and exclude is not None:
            changes[f"{prefix}exclude"] = exclude
    return model.set_params(**changes) if changes else model


@dataclass(frozen=True)
class _Plan:
    """Everything about an experiment except its data."""

    models: dict[str, BaseForecaster]
    schedule: Schedule
    benchmark: str
    coverage: float | None
    target: Hashable
    exclude: Dates
    seed: int
    specifications: dict[str, str]
    future_X: Any
    n_series: int = 1

    def suits_threads(self, panel: list[SeriesData]) -> bool:
        """Whether the work is too little to start processes for, or nearly all in kernels."""
        models = self.models.values()
        if not all(isinstance(model, RegimeForecaster) for model in models):
            return False
        if len(panel) * len(models) < _WORTH_PROCESSES:
            return True
        rolling = all(model._rolls and model.exclude is None for model in models)
        complete = (one.X is None and not pd.isna(np.asarray(one.y)).any() for one in panel)
        return rolling and self.schedule.refit_every == 1 and all(complete)

    def try_series(self, data: SeriesData) -> Comparison | str:
        """One series of a panel, or the reason why it cannot be compared."""
        try:
            return self.run(data, n_jobs=1, progress=False)
        except (ValueError, TypeError) as error:
            return str(error)

    def run(self, data: SeriesData, n_jobs: int | None, progress: bool | None) -> Comparison:
        y, X = clean_data(data.y, data.X)
        sample = make_sample(as_frame(y), X, self.exclude)
        target = sample.y_names[0] if self.target is None else self.target
        check_choice("target", target, sample.y_names)
        column = sample.y_names.index(target)
        scored = sample.only(column)
        check_variation(scored)
        origins = self.schedule.origins(y.index)
        self._check_memory(origins, sample.X.shape[1])

        future, doubts = forecast_regressors(sample, origins, self.future_X, self.seed)
        # Each model leaves out the periods that its own `exclude` names.
        whole = replace(sample, use=np.ones_like(sample.use), idle="")
        runners = {
            name: Runner(model, whole, column, origins, self.coverage, future)
            for name, model in self.models.items()
        }
        outcomes = _run_all(runners, origins, n_jobs, progress)
        failures = []
        notes = []
        for name, outcome in outcomes.items():
            failures += [(name, origin, message) for origin, message in outcome.failures]
            notes += [(name, origin, doubt) for origin, doubt in outcome.notes]
        for name, runner in runners.items():
            notes += [(name, int(origins.last[0]), doubt) for doubt in runner.doubts]
            doubts += [replace(one, message=f"{name}: {one.message}") for one in runner.doubts]
        if len(failures) == len(origins.last) * len(runners):
            name, _, message = failures[-1]
            raise ValueError(f"Every forecast failed. {name} at the last origin: {message}")

        several = len(sample.y_names) > 1
        settings = {
            "start": str(as_periods(y.index)[origins.last[0]]),
            "horizon": int(origins.horizons[-1]),
            "window": self.schedule.window,
            "step": self.schedule.step,
            "cv": None if self.schedule.cv is None else repr(self.schedule.cv),
            "benchmark": self.benchmark,
            "coverage": self.coverage,
            "target": target if several else None,
            "exclude": self.exclude,
            "random_state": self.seed,
            "future_X": "realised" if future is None else self.future_X,
            "refit_every": origins.refit_every,
        }
        return Comparison(
            y=sample.frame[target].rename(y.name if y.ndim == 1 else target),
            data=y if several else None,
            X=X,
            use=sample.use,
            origins=origins.last,
            horizons=origins.horizons,
            scores={name: outcome.scores for name, outcome in outcomes.items()},
            failures=failures,
            notes=notes,
            data_notes=self._doubts_about(scored) + doubts,
            settings=settings,
            models=self.models,
            specifications=self.specifications,
        )

    def _check_memory(self, origins: Origins, n_regressors: int) -> None:
        """Every score of every series is kept, and those of one series are copied and worked on."""
        kept = len(FIELDS) * len(self.models) * (self.n_series + 1)
        check_memory(
            f"{origins.wanted.size * len(self.models) * self.n_series:,} forecasts",
            origins.wanted.size * (kept + 2 * n_regressors + _WORKING_ARRAYS),
            "Raise step= or lower horizon=, or compare fewer series at a time.",
        )

    def _doubts_about(self, series: Sample) -> list[Doubt]:
        """Its outliers, the exclusions that miss it, and the models that do not suit it."""
        changes = np.diff(series.y, axis=0, prepend=np.nan)
        after_excluded = np.flatnonzero(~series.use[:-1]) + 1
        changes[after_excluded] = np.nan
        distributions = [getattr(model, "errors", None) for model in self.models.values()]
        outliers = data_doubts(changes, series, "gaussian" if "gaussian" in distributions else None)
        ours = {name: one for name, one in self.models.items() if isinstance(one, RegimeForecaster)}
        cautions = model_cautions(series, ours) if ours else []
        return outliers + idle_exclusions(series) + cautions


def _compare_panel(
    plan: _Plan, panel: dict[Any, SeriesData], n_jobs: int | None, progress: bool | None
) -> PanelComparison:
    waiting = list(panel.values())
    prefer = "threads" if plan.suits_threads(waiting) else "processes"
    done = []
    if len(waiting) >= _WORTH_PROCESSES // len(plan.models):
        # The first series compiles what it needs here, so that not every worker has to.
        done.append(plan.try_series(waiting.pop(0)))
    done += run_tasks(
        plan.try_series, waiting, n_jobs=n_jobs, label="Series", progress=progress, prefer=prefer
    )
    return PanelComparison(dict(zip(panel, done, strict=True)))


def _run_all(
    runners: dict[str, Runner], origins: Origins, n_jobs: int | None, progress: bool | None
) -> dict[str, Outcome]:
    """Each model's outcome at all origins."""
    parts: dict[str, list[Outcome]] = {name: [] for name in runners}
    # Our kernels release the GIL, so threads suit them. Other forecasters need processes.
    for ours in (True, False):
        if n_jobs == 1 and progress is False:  # Nothing would be gained by several tasks.
            size = len(origins.last)
        else:
            most = _ORIGINS_PER_THREAD_TASK if ours else _ORIGINS_PER_PROCESS_TASK
            size = min(most, len(origins.last) // _FEWEST_TASKS + 1)
        # A task must begin at an origin that refits.
        size = math.ceil(size / origins.refit_every) * origins.refit_every
        names = [name for name, runner in runners.items() if runner.ours == ours]
        tasks = [(name, rows) for name in names for rows in chunks(len(origins.last), size)]
        if not tasks:
            continue
        done = run_tasks(
            _run_task,
            [(runners[name], rows) for name, rows in tasks],
            n_jobs=n_jobs,
            label="Forecasting",
            progress=progress,
            prefer="threads" if ours else "processes",
        )
        for (name, _), outcome in zip(tasks, done, strict=True):
            parts[name].append(outcome)
    return {name: Outcome.joined(own) for name, own in parts.items()}


def _run_task(task: tuple[Runner, range]) -> Outcome:
    runner, rows = task
    return runner(rows)
