"""``skregime auto``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from skregime._checks import check_fraction
from skregime.cli.answers import Answer, check_targets, deliver, repeatable
from skregime.cli.data import Data, load
from skregime.cli.options import Destination, Source, Tuning
from skregime.cli.starting import start_compiling
from skregime.cli.terminal import Terminal

if TYPE_CHECKING:  # These load slowly, so they are imported once the compiler has been started.
    from skregime.base import RegimeForecaster
    from skregime.evaluation.assessment import Assessment

# From this many series, worker processes repay the seconds that they take to start.
_WORTH_PROCESSES = 4
# The intervals of the fan chart, whichever ones the table shows.
_FAN_COVERAGE = (0.5, 0.8, 0.95)


def demo(terminal: Terminal, report: Path, chart: Path) -> None:
    """On a bundled series, with no option."""
    from skregime.datasets import load_us_unemployment

    y = load_us_unemployment().rename("US unemployment rate")
    data = Data(y.to_frame(), code=["y = sr.load_us_unemployment()"])
    origin = "Bureau of Labor Statistics, via statsmodels", "skregime demo"
    _run(terminal, data, origin, Tuning(), None, [0.9], report, chart, Destination())


def auto(
    terminal: Terminal,
    source: Source,
    tuning: Tuning,
    horizon: int | None,
    coverage: list[float],
    report: Path | None,
    plot: Path | None,
    destination: Destination,
) -> None:
    check_targets(destination, source.file, plot=plot, report=report)
    coverage = [check_fraction("coverage", share) for share in dict.fromkeys(coverage)]
    start_compiling(terminal, ["Auto"], tuning.jobs)
    data = load(source)
    if data.y.shape[1] > 1 and report is not None:
        raise ValueError("--report describes one series. Give one --column.")
    command = repeatable(terminal.arguments, [source.file, report, plot, destination.output])
    origin = data.provenance(source), command
    _run(terminal, data, origin, tuning, horizon, coverage, report, plot, destination)


def _assess(
    model: "RegimeForecaster", data: Data, horizon: int, running: dict[str, Any], name: Any
) -> "Assessment | str":
    """One column, from its first value to its last; or why it cannot be done."""
    from skregime.evaluation.assessment import assess

    y = data.y[name]
    try:
        y = y.loc[y.first_valid_index() : y.last_valid_index()]
        return assess(model, y, data.X, horizon, data.exclude, **running)
    except ValueError as error:
        if data.y.shape[1] == 1:
            raise
        return str(error)


def _run(
    terminal: Terminal,
    data: Data,
    origin: tuple[str, str],
    tuning: Tuning,
    horizon: int | None,
    coverage: list[float],
    report: Path | None,
    plot: Path | None,
    destination: Destination,
) -> None:
    import warnings

    from skregime._parallel import run_tasks
    from skregime.cli.estimators import build, completed
    from skregime.cli.fitting import save_fans
    from skregime.evaluation.assessment import default_horizon

    notes = list(terminal.warnings)
    names = list(data.y.columns)
    model = completed(build(terminal, ["Auto"], tuning)["Auto"], data, tuning)
    running = {"n_jobs": tuning.jobs} if len(names) == 1 else {"n_jobs": 1, "progress": False}
    work = partial(_assess, model, data, horizon or default_horizon(data.y.index), running)
    if len(names) == 1:
        done = [work(names[0])]
    else:
        jobs = tuning.jobs if len(names) >= _WORTH_PROCESSES else 1
        done = list(run_tasks(work, names, n_jobs=jobs, label="Series", prefer="processes"))
    results = {name: one for name, one in zip(names, done, strict=True) if not isinstance(one, str)}
    for name, one in zip(names, done, strict=True):
        terminal.subject = f"{name}: " if len(names) > 1 else ""
        said = [f"There is no forecast. {one}"] if isinstance(one, str) else one.warnings
        for warning in said:
            warnings.showwarning(warning, UserWarning, "", 0)
    terminal.subject = ""
    if results:
        deliver(terminal, _answer(results, data, coverage), destination)
    if plot is not None and results:
        save_fans(plot, [one.density for one in results.values()], _FAN_COVERAGE)
    if report is not None:
        from skregime.report.automatic import write_assessment
        from skregime.report.page import Origin

        write_assessment(
            results[names[0]], report, Origin(*origin, notes, terminal.reword), data.code
        )
    if len(results) < len(names):
        raise ValueError(f"{len(names) - len(results)} of {len(names)} series have no forecast.")


def _details(found: "Assessment") -> dict[str, Any]:
    from skregime.report import findings

    margins = {"benchmark": found.benchmark, "linear_members": found.linear}
    return {
        "evidence_of_regimes": found.evidence,
        "regimes_improved_forecasts": found.improved,
        "findings": {
            "series": f"{findings.about_the_series(found)} {findings.about_weights(found)}",
            "evidence": findings.about_evidence(found),
            "improvement": findings.about_improvement(found),
            "accuracy": findings.about_accuracy(found),
        },
        "traits": found.model.traits_.to_dict(),
        "members": found.model.members_.reset_index(),
        "episodes": found.model.episodes() if found.evidence else [],
        "backtest": {name: one and one._asdict() for name, one in margins.items()},
    }


def _answer(results: dict[Any, "Assessment"], data: Data, coverage: list[float]) -> Answer:
    from skregime.cli.fitting import forecast_table
    from skregime.report import findings
    from skregime.report.words import sample_in_words

    several = data.y.shape[1] > 1
    densities = {name: one.density for name, one in results.items()}
    table, spell = forecast_table(densities, coverage, several)
    details = {name: _details(one) for name, one in results.items()}
    paragraphs = []
    for name, own in details.items():
        text = own["findings"]
        paragraphs += [
            f"{name}: {text['series']}" if several else text["series"],
            f"{findings.EVIDENCE} {text['evidence']}",
            f"{findings.IMPROVED} {text['improvement']}",
            f"How good is the forecast? {text['accuracy']}",
        ]
    facts = {"Series": data.describe(), "Sample": sample_in_words(data.y.index)}
    extra = {"series": details} if several else next(iter(details.values()))
    return Answer("Automatic forecast", table, facts, [], extra, spell, findings=paragraphs)
