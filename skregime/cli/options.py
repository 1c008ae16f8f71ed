"""The options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

SEED = 0


def option(panel: str, metavar: str | None, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, **more)


_DATA = "Choosing the data"
_FILE = "Reading the file (only where a message asks for it)"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What to take from a file."""

    column: Annotated[
        list[str] | None,
        option(_DATA, "NAME", "The series. Repeat it for several.", "--column", "-c"),
    ] = None
    where: Annotated[
        list[str] | None,
        option(_DATA, "KEY=VALUE", "Keep these rows of a long table, as in geo=FR. Repeatable."),
    ] = None
    first: Annotated[str | None, option(_DATA, "DATE", "Drop earlier dates.", "--from")] = None
    last: Annotated[str | None, option(_DATA, "DATE", "Drop later dates.", "--to")] = None
    exclude: Annotated[
        list[str] | None,
        option(
            _DATA,
            "FIRST:LAST",
            "Leave a date or a range out of estimation and scoring, as in 2020-03:2021-06. "
            "Repeatable.",
        ),
    ] = None
    sheet: Annotated[
        str | None, option(_FILE, "NAME", "The sheet of a workbook, or the file in an archive.")
    ] = None
    freq: Annotated[str | None, option(_FILE, "Y|Q|M|W|B|D", "The frequency to take.")] = None
    date_column: Annotated[
        list[str] | None,
        option(_FILE, "NAME", "The column of dates. Repeat it for year, month and day."),
    ] = None
    dayfirst: Annotated[
        bool | None,
        option(_FILE, None, "How to read 01/02/1990.", "--dayfirst/--monthfirst"),
    ] = None
    decimal: Annotated[str | None, option(_FILE, "MARK", "The decimal mark: . or ,")] = None
    missing: Annotated[
        list[str] | None, option(_FILE, "MARK", "A further mark of a missing value. Repeatable.")
    ] = None
    duplicates: Annotated[
        str | None, option(_FILE, "first|last", "The row to keep of a repeated date.")
    ] = None
    encoding: Annotated[str | None, option(_FILE, "NAME", "The code page of a text file.")] = None
    keep_placeholders: Annotated[
        bool | None,
        option(_FILE, None, "Read -999 and the like as values.", "--keep-placeholders"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Source(Reading):
    """One file, and what to do to its columns."""

    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV, text, Excel, Stata or Parquet file.")
    ]
    exog: Annotated[
        list[str] | None,
        option(_DATA, "NAME", "A regressor or an external transition variable. Repeatable."),
    ] = None
    growth: Annotated[
        list[str] | None,
        option(_DATA, "NAME", "Replace a series by 100 times its log change. Repeatable."),
    ] = None
    log: Annotated[
        bool, option(_DATA, None, "Take the natural logarithm of the series.", "--log")
    ] = False
    diff: Annotated[
        bool, option(_DATA, None, "Take the series' changes, after any --log.", "--diff")
    ] = False


@dataclass(frozen=True, kw_only=True)
class Sources(Reading):
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV, text, Excel, Stata or Parquet files."),
    ]


@dataclass(frozen=True)
class Tuning:
    """What the estimators are given."""

    assignments: Annotated[
        list[str] | None,
        option(
            "Models",
            "NAME=VALUE",
            "An argument of the estimator, as in lags=4 or period=12. Among several models, "
            "MODEL.NAME=VALUE "
            "sets it for one. Repeatable.",
            "--set",
        ),
    ] = None
    max_lags: Annotated[
        int | None, option("Models", "N", "How far AR, SETAR and the like search for lags.", min=1)
    ] = None
    seed: Annotated[int, option("Models", "N", "Seeds simulations and bootstraps.", min=0)] = SEED
    jobs: Annotated[
        int, option("Models", "N", "Workers; -1 is one for each core. No result depends on it.")
    ] = -1


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    latex = "latex"


@dataclass(frozen=True)
class Destination:
    """Where the answer goes, and in what form."""

    format: Annotated[
        Format | None,
        option(
            "Output",
            None,
            "By default a table, or what the name of --output suggests.",
            "--format",
            "-f",
            case_sensitive=False,
        ),
    ] = None
    output: Annotated[
        Path | None, option("Output", "FILE", "Write the answer to a file.", "--output", "-o")
    ] = None


Model = Annotated[str, option("Models", "NAME", "One of 'skregime models'.", "--model", "-m")]
Models = Annotated[
    list[str] | None,
    option(
        "Models",
        "A,B,...",
        "Names from 'skregime models'. LABEL=NAME lets one take part twice.",
        "--models",
        "--model",
        "-m",
    ),
]
Report = Annotated[Path | None, option("Output", "FILE", "Write an HTML report.")]
Coverage = Annotated[
    list[float] | None,
    option("The forecast", "P", "The probability of an interval; by default 0.9. Repeatable."),
]
Options = Annotated[
    list[str] | None,
    option(
        "Further settings",
        "NAME=VALUE",
        "Another argument of the Python function, as the manual lists them. Repeatable.",
        "--option",
    ),
]
Plot = Annotated[Path | None, option("Output", "FILE", "Save a chart as PNG, SVG or PDF.")]


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of a command's dataclass arguments as options of its own."""
    declared = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in declared.items() if is_dataclass(one.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [
        part.replace(kind=part.KEYWORD_ONLY)
        for name, one in declared.items()
        for part in (members[name].values() if name in groups else [one])
    ]

    @wraps(command)
    def call(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in members[name]})
        command(**values)

    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {one.name: one.annotation for one in flat}
    return call


def checked_jobs(jobs: int) -> int:
    if jobs == 0:
        raise ValueError("--jobs 0 is not a number of workers. Give 1, 2, ... or -1.")
    return jobs
