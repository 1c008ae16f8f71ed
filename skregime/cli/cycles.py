"""``skregime cycle``."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from skregime._checks import listing
from skregime._parallel import progress_bar
from skregime.analysis.joining import named_series
from skregime.cli.answers import Answer, check_targets, deliver, repeatable
from skregime.cli.data import excluded, find_column, optional_packages, reader_call, reading_options
from skregime.cli.options import Destination, Sources
from skregime.cli.terminal import Terminal
from skregime.datasets import load_us_coincident
from skregime.evaluation.cycle import Cycle, find_cycle
from skregime.readers.readers import read_table
from skregime.report import cycle_findings as findings
from skregime.report.charts import save_chart
from skregime.report.cycle import draw_factor, draw_probabilities, write_cycle
from skregime.report.page import Origin
from skregime.report.words import sample_in_words

# The terminal's table has at most so many series.
_MOST_ROWS = 15


def demo(terminal: Terminal, report: Path, plot: Path) -> None:
    """On the bundled US series."""
    found = find_cycle(named_series([load_us_coincident()]))
    origin = "FRED-MD's vintage of March 2026", "skregime demo"
    _show(terminal, found, Destination())
    _save(terminal, found, origin, ["levels = sr.load_us_coincident()"], report, plot)


def cycle(
    terminal: Terminal,
    sources: Sources,
    report: Path | None,
    plot: Path | None,
    destination: Destination,
) -> None:
    files = _labelled(sources.files)
    for file in files.values():
        check_targets(destination, file, plot=plot, report=report)
    options = reading_options(sources)
    if len(files) == 1:  # The reader then need not make sense of the other columns.
        options["columns"] = sources.column or None
    shown = _without_common_folder(sources.files)
    words = [shown.get(Path(word), word) for word in terminal.arguments]
    command = repeatable(words, [report, plot, destination.output])
    origin = listing(Path(file.name) for file in files.values()), command
    with progress_bar("Finding the cycle", len(files) + 2, None) as advance:
        series = named_series(_read(files, options, advance))
        if sources.column and len(files) > 1:
            names = [find_column(column, series, "--column") for column in sources.column]
            series = {name: series[name] for name in names}
        found = find_cycle(
            series,
            first=sources.first,
            last=sources.last,
            exclude=excluded(sources),
            named=bool(sources.column),
            keep_zeros=bool(sources.keep_placeholders),
        )
        advance()
        for text in findings.cautions(found):
            warnings.showwarning(text, UserWarning, "", 0)
        reading = _reading({key: shown[file] for key, file in files.items()}, options, found)
        _save(terminal, found, origin, reading, report, plot)
    _show(terminal, found, destination)


def _labelled(files: list[Path]) -> dict[str, Path]:
    """Each file once, by a name that tells its series from another's."""
    distinct = list({file.expanduser().resolve(): file for file in files}.values())
    stems = [file.stem for file in distinct]
    return {
        stem if stems.count(stem) == 1 else f"{stem} ({number})": file
        for number, (stem, file) in enumerate(zip(stems, distinct, strict=True), 1)
    }


def _without_common_folder(files: list[Path]) -> dict[Path, str]:
    """A report's reader does not share it."""
    whole = {file: file.expanduser().absolute() for file in files}
    folder = os.path.commonpath([path.parent for path in whole.values()])
    return {file: path.relative_to(folder).as_posix() for file, path in whole.items()}


def _read(
    files: dict[str, Path], options: dict[str, Any], advance: Callable[[], None]
) -> dict[Any, pd.DataFrame]:
    tables = {}
    for label, file in files.items():
        with optional_packages():
            tables[label] = read_table(file, **options)
        advance()
    return tables


def _reading(files: dict[str, str], options: dict[str, Any], found: Cycle) -> list[str]:
    """Python that makes the levels of the series that were used."""
    calls = [
        f"    {key!r}: {reader_call('read_table', file, options)}," for key, file in files.items()
    ]
    used = list(found.levels)
    return ["tables = {", *calls, "}", f"levels = sr.join_series(tables, columns={used!r})"]


def _save(
    terminal: Terminal,
    found: Cycle,
    origin: tuple[str, str],
    reading: list[str],
    report: Path | None,
    plot: Path | None,
) -> None:
    if plot is not None and found.exists:
        save_chart(plot, partial(draw_probabilities, found), "The probability of a contraction")
    elif plot is not None:
        save_chart(plot, partial(draw_factor, found), "Common growth, which shows no cycle")
    if report is not None:
        notes = list(terminal.warnings)
        write_cycle(found, report, Origin(*origin, notes, terminal.reword), reading)


def _show(terminal: Terminal, found: Cycle, destination: Destination) -> None:
    """Programs get a row for each period, and people one for each series."""
    answers = findings.answers(found)
    series = findings.series_table(found)
    periods = found.factor.to_frame("factor").rename_axis("date")
    details: dict[str, Any] = {"has_cycle": found.exists, "answers": answers}
    if found.exists:
        periods.insert(0, "probability", found.probabilities())
        periods.insert(1, "filtered", found.probabilities("filtered"))
        at_any_time, at_the_end = found.coming_year()
        details |= {
            "date": periods.index[-1],
            "probability": periods["probability"].iloc[-1],
            "probability_within_a_year": at_any_time,
            "probability_in_a_year": at_the_end,
            "episodes": found.episodes,
        }
    details |= {"series": series.reset_index(), "left_out": found.left_out}
    details["nowcasts"] = found.nowcasts if found.together else []

    paragraphs = [f"{question} {answer}" for question, answer in answers.items()]
    if len(series) > _MOST_ROWS:
        paragraphs.append(f"Also used: {', '.join(map(str, series.index[_MOST_ROWS:]))}.")
    paragraphs += findings.left_out(found)
    counts = f"{len(series)} used" + f", {len(found.left_out)} left out" * bool(found.left_out)
    facts = {"Series": counts, "Sample": sample_in_words(found.levels.index)}
    remarks = ["Positive log odds speak for a contraction now."] * found.exists
    answer = Answer(
        "The business cycle",
        periods,
        facts,
        remarks,
        details,
        number="{:+z.2f}".format,
        rounded=series[:_MOST_ROWS].round(2),
        findings=paragraphs,
    )
    deliver(terminal, answer, destination)
