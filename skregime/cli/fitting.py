"""``skregime fit`` and ``skregime forecast``."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import check_fraction
from skregime.cli.answers import Answer, check_targets, deliver
from skregime.cli.data import Data, load
from skregime.cli.estimators import build, fitted
from skregime.cli.options import Destination, Source, Tuning
from skregime.cli.starting import start_compiling
from skregime.cli.suiting import check_suitability, outlines
from skregime.cli.terminal import Terminal
from skregime.report.charts import save_chart
from skregime.report.words import number_format, sample_in_words


def fit_one(terminal: Terminal, source: Source, name: str, tuning: Tuning) -> tuple[str, Any, Data]:
    start_compiling(terminal, [name], tuning.jobs)
    data = load(source)
    (label, model), *others = build(terminal, [name], tuning).items()
    if others:
        raise ValueError("--model takes one name. To compare several, use 'skregime compare'.")
    fitted(label, model, data, tuning)
    check_suitability(terminal, outlines(data, list(data.y)[:1]), data, {label: model})
    return label, model, data


def fit(
    terminal: Terminal,
    source: Source,
    name: str,
    tuning: Tuning,
    plot: Path | None,
    destination: Destination,
) -> None:
    check_targets(destination, source.file, plot=plot)
    label, model, data = fit_one(terminal, source, name, tuning)
    summary = model.summary()
    facts = {"Series": data.describe(), **summary.facts}
    if "Excluded" in facts and source.exclude and model.exclude == data.exclude:
        facts["Excluded"] = ", ".join(source.exclude)
    details = {
        "model": label,
        "specification": " ".join(repr(model).split()),
        **{key: getattr(model, f"{key}_") for key in ("loglik", "aic", "bic", "converged")},
    }
    table, rounded = (one.rename_axis("parameter") for one in (summary.table, summary._rounded))
    answer = Answer(f"{label} ({summary.title})", table, facts, [], details, rounded=rounded)
    # On a screen the notes would repeat the warnings just above them.
    if destination.output is not None or not (terminal.interactive and sys.stdout.isatty()):
        answer = replace(answer, remarks=[f"Note: {terminal.reword(one)}" for one in summary.notes])
    deliver(terminal, answer, destination)
    if plot is not None:
        # A latent threshold is drawn with its driver alone; other models have a panel per series.
        rows = 1 if hasattr(type(model), "threshold_path_") else data.y.shape[1]
        save_chart(plot, lambda ax: model.plot(ax=ax), rows=rows)


def forecast(
    terminal: Terminal,
    source: Source,
    name: str,
    tuning: Tuning,
    horizon: int,
    coverage: list[float],
    plot: Path | None,
    destination: Destination,
) -> None:
    check_targets(destination, source.file, plot=plot)
    coverage = [check_fraction("coverage", share) for share in dict.fromkeys(coverage)]
    label, model, data = fit_one(terminal, source, name, tuning)
    densities = {
        series: model.predict_density(np.arange(1, horizon + 1), variable=series)
        for series in data.y.columns
    }
    table, spell = forecast_table(densities, coverage, len(densities) > 1)
    facts = {"Series": data.describe(), "Sample": sample_in_words(data.y.index)}
    details = {"model": label, "specification": " ".join(repr(model).split())}
    answer = Answer(f"Forecasts of {label}", table, facts, [], details, spell)
    deliver(terminal, answer, destination)
    if plot is not None:
        save_fans(plot, list(densities.values()), coverage)


def forecast_table(
    densities: dict[Any, Any], coverage: list[float], named: bool
) -> tuple[pd.DataFrame, Callable[[float], str]]:
    """The series' forecasts one below another, and a format that suits the narrowest intervals."""
    tables = []
    for series, density in densities.items():
        columns = {"series": series} if named else {}
        columns["forecast"] = density.mean
        for share in coverage:
            limits = density.quantiles([(1 - share) / 2, (1 + share) / 2])
            columns[f"lower_{100 * share:g}"] = limits.iloc[:, 0]
            columns[f"upper_{100 * share:g}"] = limits.iloc[:, 1]
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables).rename_axis("date")
    table.index = table.index.astype(str)
    widths = (one.iloc[:, -1] - one.iloc[:, -2] for one in tables)
    return table, number_format(min(widths, key=pd.Series.median))


def save_fans(path: Path, densities: list[Any], coverage: Sequence[float]) -> None:
    def draw(axes: Any) -> None:
        for density, ax in zip(densities, np.ravel(axes), strict=True):
            density.plot(coverage=coverage, ax=ax)

    save_chart(path, draw, rows=len(densities))
