"""The report of ``skregime cycle``, and its chart."""

import os
from functools import partial
from typing import Any

import pandas as pd

from skregime.evaluation.cycle import COVERAGE, Cycle
from skregime.plotting.axes import ACCENT, INK, MUTED, WARM, shade, times
from skregime.report import cycle_findings as findings
from skregime.report import recipe
from skregime.report.charts import picture
from skregime.report.page import Origin, render
from skregime.report.words import number_format, period_name, sample_in_words

_MOST_NOWCASTS = 24
_RECENT_PERIODS = 12


def draw_probabilities(cycle: Cycle, ax: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    smoothed = cycle.probabilities()
    x = times(smoothed.index)
    ax.fill_between(x, smoothed, color=WARM, alpha=0.3, linewidth=0)
    ax.plot(x, smoothed, color=WARM, linewidth=1.0, label="Probability of a contraction")
    ax.plot(
        x[-1:], smoothed.iloc[-1:], "o", color=INK, clip_on=False, label=str(smoothed.index[-1])
    )
    ax.set(ylim=(0, 1.01), xmargin=0.005)
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))


def draw_factor(cycle: Cycle, ax: Any) -> None:
    factor = cycle.factor
    ax.axhline(0.0, color=MUTED, linewidth=0.8)
    ax.plot(times(factor.index), factor, color=ACCENT, linewidth=0.9, label="Common growth")
    ax.set(ylabel="Standard deviations", xmargin=0)
    if cycle.exists:
        shade(ax, cycle.probabilities(), label="Contraction")


def _nowcasts(cycle: Cycle) -> list[tuple[Any, ...]]:
    rows = []
    for name, period, mean, lower, upper in cycle.nowcasts.itertuples(index=False):
        spell = number_format([upper - lower], digits=2)
        interval = f"{spell(lower)} to {spell(upper)}"
        rows.append((name, cycle.transformations[name], period, spell(mean), interval))
    return rows


def _code(cycle: Cycle, reading: list[str]) -> str:
    index = cycle.levels.index
    model = cycle.model
    lines = ["import skregime as sr", "", *reading]
    lines += [
        f"levels = levels[{str(index[0])!r}:{str(index[-1])!r}]",
        "growth = sr.StationaryTransformer().fit_transform(levels)",
        f"model = sr.{' '.join(repr(model).split())}.fit(growth)",
        "print(model.has_cycle_, model.factor_, sep='\\n')",
    ]
    if cycle.exists:
        regime = model.contraction_
        lines += [
            f"print(model.regime_probabilities()[{regime!r}])",
            f"print(model.episodes({regime!r}), model.contributions_, sep='\\n')",
            f"print(model.predict_regimes(fh=range(1, {cycle.year + 1})))",
        ]
    return "\n".join([*lines, f"print(model.nowcast(coverage={COVERAGE}).tail())"])


def write_cycle(
    cycle: Cycle, path: str | os.PathLike[str], origin: Origin, reading: list[str]
) -> None:
    """``reading`` holds the lines of Python that make ``levels``."""
    index = cycle.levels.index
    nowcasts = _nowcasts(cycle) if cycle.together else []
    contents: dict[str, Any] = {
        "name": "",
        "origin": origin,
        "period": period_name(index),
        "sample": sample_in_words(index),
        "observations": int(cycle.levels.count().sum()),
        "missing": 0,
        "answers": findings.answers(cycle),
        "cautions": [origin.reword(text) for text in origin.notes],
        "has_cycle": cycle.exists,
        "factor_chart": picture(partial(draw_factor, cycle)) if cycle.together else None,
        "series": list(findings.series_table(cycle).itertuples()),
        "left_out": findings.left_out(cycle),
        "nowcasts": nowcasts[:_MOST_NOWCASTS],
        "more_nowcasts": len(nowcasts[_MOST_NOWCASTS:]),
        "code": _code(cycle, reading),
        "fingerprint": recipe.digest(cycle.levels, None),
        "versions": recipe.versions(),
    }
    if cycle.exists:
        kinds = [
            cycle.probabilities(kind).map(findings.chance) for kind in ("smoothed", "filtered")
        ]
        contents |= {
            "probability_chart": picture(partial(draw_probabilities, cycle)),
            "recent": list(pd.concat(kinds, axis=1)[-_RECENT_PERIODS:][::-1].itertuples()),
            "episodes": list(cycle.episodes[::-1].itertuples()),
        }
    render("cycle.html", contents, path)
