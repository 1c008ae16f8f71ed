"""Warnings that a chosen model does not suit the series, and the benchmarks that do."""

from typing import Any

from skregime._doubts import Doubt, warn
from skregime.auto.outline import Outline
from skregime.base import RegimeForecaster
from skregime.catalog import BENCHMARKS, make_model
from skregime.cli.data import Data
from skregime.cli.terminal import Terminal
from skregime.data.dates import periods_per_year
from skregime.evaluation.suitability import model_doubts, outline_of


def outlines(data: Data, names: Any = None) -> dict[Any, Outline]:
    """Of the named series, by default all, as far as they have one."""
    found = {name: outline_of(data.y[name], data.X, data.exclude) for name in names or data.y}
    return {name: one for name, one in found.items() if one is not None}


def check_suitability(
    terminal: Terminal, series: dict[Any, Outline], data: Data, models: dict[str, RegimeForecaster]
) -> None:
    subject = terminal.subject
    for name, one in series.items():
        terminal.subject = f"{name}: " if data.y.shape[1] > 1 else ""
        doubts = model_doubts(one, models, periods_per_year(data.y.index))
        warn(*(Doubt("data", doubt.message) for doubt in doubts))
    terminal.subject = subject


def fitting_benchmarks(series: dict[Any, Outline]) -> dict[str, RegimeForecaster]:
    """Those that suit any of the series."""
    found = {}
    for one in series.values():
        for name in one.benchmarks:
            own = {"period": one.period} if name == "SeasonalRW" else {}
            found[name] = make_model(name, **own)
    return found


def hardest_benchmark(result: Any, *, chosen: bool) -> str | None:
    """The most accurate of the simple forecasts, unless the user has ``chosen`` the rivals."""
    ratios = result.table("relative_msfe").mean().reindex(BENCHMARKS).dropna()
    return None if chosen or ratios.empty else str(ratios.idxmin())
