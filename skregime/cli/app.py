"""The commands and their options."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from skregime import __version__
from skregime.cli.options import (
    SEED,
    Coverage,
    Destination,
    Model,
    Models,
    Options,
    Plot,
    Report,
    Source,
    Sources,
    Tuning,
    checked_jobs,
    grouped,
    option,
)
from skregime.cli.terminal import Terminal

app = typer.Typer(
    add_completion=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["--help", "-h"]},
)
_EXPERIMENT = "The experiment"
_SHOCKS = "The shocks"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"skregime {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Forecast series, and find their regimes. Try 'skregime demo', then 'auto' or 'cycle'."""


@app.command()
def demo(
    context: typer.Context,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FOLDER", help="Where the charts and reports go."),
    ] = Path(),
) -> None:
    """Run 'cycle' and 'auto' on US data, and save their charts and reports."""
    from skregime.cli import demonstration

    demonstration.demo(context.obj, output)


@app.command()
@grouped
def cycle(
    *,
    context: typer.Context,
    sources: Sources,
    report: Report = None,
    plot: Plot = None,
    destination: Destination,
) -> None:
    """Say whether the economy is contracting, from several of its series in levels."""
    from skregime.cli import cycles

    cycles.cycle(context.obj, sources, report, plot, destination)


@app.command()
@grouped
def auto(
    *,
    context: typer.Context,
    source: Source,
    horizon: Annotated[
        int | None,
        option(
            "The forecast",
            "N",
            "Periods ahead; by default 12 months, 8 quarters or the like.",
            min=1,
            max=1000,
        ),
    ] = None,
    coverage: Coverage = None,
    tuning: Tuning,
    report: Report = None,
    plot: Plot = None,
    destination: Destination,
) -> None:
    """Forecast any series, and say whether it has regimes and whether they help."""
    from skregime.cli import automatic

    automatic.auto(
        context.obj, source, tuning, horizon, coverage or [0.9], report, plot, destination
    )


@app.command()
@grouped
def compare(
    *,
    context: typer.Context,
    source: Source,
    models: Models = None,
    tuning: Tuning,
    start: Annotated[
        str | None,
        option(_EXPERIMENT, "DATE", "The end of the first training window; by default about 60%."),
    ] = None,
    horizon: Annotated[
        int | None, option(_EXPERIMENT, "N", "Forecast 1 to N periods ahead; by default 12.")
    ] = None,
    window: Annotated[
        int | None, option(_EXPERIMENT, "N", "Train on the last N observations, not on all.")
    ] = None,
    step: Annotated[int, option(_EXPERIMENT, "N", "Periods between origins.")] = 1,
    refit_every: Annotated[
        int, option(_EXPERIMENT, "N", "Estimate at every Nth origin, and only update in between.")
    ] = 1,
    future_x: Annotated[
        str,
        option(
            _EXPERIMENT,
            "HOW",
            "What is known of the regressors after the origin: realised, forecast, or the name "
            "of the model that forecasts them.",
        ),
    ] = "realised",
    benchmark: Annotated[
        str | None, option(_EXPERIMENT, "NAME", "The model to beat; by default the first.")
    ] = None,
    coverage: Annotated[
        float, option(_EXPERIMENT, "P", "The probability of the intervals that are scored.")
    ] = 0.9,
    target: Annotated[
        str | None, option(_EXPERIMENT, "NAME", "Which of several columns is scored.")
    ] = None,
    measure: Annotated[
        str | None,
        option(
            "Output",
            "NAME",
            "msfe (the default), relative_msfe, rmsfe, me, mae, smape, mrae, coverage, crps, "
            "log_score or count.",
        ),
    ] = None,
    report: Report = None,
    plot: Plot = None,
    destination: Destination,
) -> None:
    """Find which model forecasts a series best; by default RW, ARTM, CTM2StD or a benchmark."""
    from skregime.cli import comparing

    experiment = {
        "start": start,
        "horizon": horizon,
        "window": window,
        "step": step,
        "refit_every": refit_every,
        "future_X": future_x,
        "benchmark": benchmark,
        "coverage": coverage,
        "target": target,
    }
    comparing.compare(
        context.obj, source, models, tuning, experiment, measure, report, plot, destination
    )


@app.command()
@grouped
def fit(
    *,
    context: typer.Context,
    source: Source,
    model: Model = "CTM2StD",
    tuning: Tuning,
    plot: Plot = None,
    destination: Destination,
) -> None:
    """Estimate a model and print its summary."""
    from skregime.cli import fitting

    fitting.fit(context.obj, source, model, tuning, plot, destination)


@app.command()
@grouped
def forecast(
    *,
    context: typer.Context,
    source: Source,
    model: Model = "CTM2StD",
    tuning: Tuning,
    horizon: Annotated[
        int, option("The forecast", "N", "Forecast 1 to N periods ahead.", min=1, max=100_000)
    ] = 12,
    coverage: Coverage = None,
    plot: Plot = None,
    destination: Destination,
) -> None:
    """Forecast the periods after the last observation, with intervals."""
    from skregime.cli import fitting

    coverage = coverage or [0.9]
    fitting.forecast(context.obj, source, model, tuning, horizon, coverage, plot, destination)


@app.command()
@grouped
def test(
    *,
    context: typer.Context,
    source: Source,
    models: Models = None,
    tuning: Tuning,
    robust: Annotated[
        bool, option("The tests", None, "Allow for a changing variance.", "--robust/--no-robust")
    ] = True,
    boot: Annotated[int | None, option("The tests", "N", "Bootstrap draws.", min=1)] = None,
    options: Annotated[
        list[str] | None,
        option(
            "The tests",
            "NAME=VALUE",
            "Another argument of the test, as in order=1. Repeatable.",
            "--option",
        ),
    ] = None,
    diagnostics: Annotated[
        bool, option("The tests", None, "Also test each model's residuals.", "--diagnostics")
    ] = False,
    destination: Destination,
) -> None:
    """Test linearity against each model's regimes; by default those of SETAR and LSTAR."""
    from skregime.cli import linearity

    given = [
        *(options or []),
        *(["robust=False"] if not robust else []),
        *([f"n_boot={boot}"] if boot else []),
    ]
    names = models or ["SETAR", "LSTAR"]
    linearity.test(context.obj, source, names, tuning, given, diagnostics, destination)


@app.command()
@grouped
def responses(
    *,
    context: typer.Context,
    source: Source,
    model: Model = "TVAR",
    tuning: Tuning,
    horizon: Annotated[int, option(_SHOCKS, "N", "The last period after the shock.", min=0)] = 12,
    size: Annotated[
        list[float] | None,
        option(_SHOCKS, "X", "In standard deviations, with its sign; by default 1. Repeatable."),
    ] = None,
    coverage: Annotated[
        float | None, option(_SHOCKS, "P", "Add bootstrap bands of this probability.")
    ] = None,
    boot: Annotated[int | None, option(_SHOCKS, "N", "Refits for the bands.", min=1)] = None,
    decompose: Annotated[
        bool, option(_SHOCKS, None, "Give the variance decomposition instead.", "--decompose")
    ] = False,
    options: Options = None,
    plot: Plot = None,
    destination: Destination,
) -> None:
    """Trace shocks through several series in each regime, recursively in the order of --column."""
    from skregime.cli import systems

    flagged = {"horizon": horizon, "shock": size, "coverage": coverage, "n_boot": boot}
    context.obj.flags = context.obj.flags | {"shock": "--size"}
    systems.responses(
        context.obj, source, model, tuning, flagged, options, decompose, plot, destination
    )


@app.command()
@grouped
def projections(
    *,
    context: typer.Context,
    source: Source,
    response: Annotated[list[str], option(_SHOCKS, "NAME", "A series that responds. Repeatable.")],
    shock: Annotated[str, option(_SHOCKS, "NAME", "The series that it responds to.")],
    state: Annotated[
        str | None, option(_SHOCKS, "NAME", "A column of weights from 0 to 1, lagged once.")
    ] = None,
    threshold: Annotated[
        float | None, option(_SHOCKS, "X", "The state is high where its column exceeds this.")
    ] = None,
    instrument: Annotated[
        list[str] | None, option(_SHOCKS, "NAME", "An instrument for the shock. Repeatable.")
    ] = None,
    lags: Annotated[int, option(_SHOCKS, "N", "The lags of the controls.", min=0)] = 4,
    horizon: Annotated[int, option(_SHOCKS, "N", "The last period after the shock.", min=0)] = 12,
    options: Options = None,
    plot: Plot = None,
    destination: Destination,
) -> None:
    """Estimate responses by local projections, in two states if you name one."""
    from skregime.cli import systems

    flagged: dict[str, Any] = {
        "response": response,
        "shock": shock,
        "state": state,
        "threshold": threshold,
    }
    flagged |= {"instrument": instrument, "lags": lags, "horizon": horizon}
    systems.projections(context.obj, source, flagged, options, plot, destination)


@app.command("unit-root")
@grouped
def unit_root(
    *,
    context: typer.Context,
    source: Source,
    boot: Annotated[int | None, option("The tests", "N", "Simulated samples.", min=1)] = None,
    seed: Annotated[int, option("The tests", "N", "Seeds the simulation.", min=0)] = SEED,
    options: Options = None,
    destination: Destination,
) -> None:
    """Test a series for a unit root, or several for cointegration, against nonlinear adjustment."""
    from skregime.cli import systems

    flagged = {"n_boot": boot, "random_state": seed}
    systems.unit_root(context.obj, source, flagged, options, destination)


@app.command("models")
@grouped
def catalogue(
    *,
    context: typer.Context,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="List this model's arguments instead.")
    ] = None,
    destination: Destination,
) -> None:
    """List the named models, or the arguments that --set can change in one."""
    from skregime.cli import estimators

    estimators.describe(context.obj, name, destination)


@app.command("compile")
def compile_ahead(
    jobs: Annotated[
        int, typer.Option("--jobs", metavar="N", help="Processes; -1 is one for each core.")
    ] = -1,
) -> None:
    """Compile every model now, so that no first fit waits. For images and clusters."""
    from skregime.cli import ahead

    ahead.compile_everything(checked_jobs(jobs))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line on ``arguments``, by default the process's, and return its status."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    with Terminal(words) as terminal:
        try:
            command = typer.main.get_command(app)
            return command.main(words, "skregime", standalone_mode=False, obj=terminal) or 0
        except (ValueError, TypeError, OSError, NotImplementedError, MemoryError) as error:
            terminal.fail(error)
            return 1
        except Exception as error:
            # A usage error's class is click's or private, depending on typer's release.
            if not hasattr(error, "format_message"):
                raise
            name = getattr(getattr(error, "ctx", None), "command_path", "skregime")
            message = error.format_message().rstrip(".")
            terminal.say(f"Error: {message}{'' if message[-1:] == '?' else '.'} See {name} --help.")
            return 2
