"""``skregime demo``."""

from pathlib import Path

from skregime.cli.answers import check_targets
from skregime.cli.options import Destination, Tuning
from skregime.cli.starting import start_compiling
from skregime.cli.terminal import Terminal, printable


def demo(terminal: Terminal, folder: Path) -> None:
    folder = folder.expanduser()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--output names the file {str(folder)!r}. Give a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    stems = ("skregime-cycle", "skregime-demo")
    targets = [(folder / f"{stem}.html", folder / f"{stem}.png") for stem in stems]
    for report, chart in targets:
        check_targets(Destination(), plot=chart, report=report)
    start_compiling(terminal, ["Auto"], Tuning().jobs)

    from skregime.cli import automatic, cycles

    for command, (report, chart) in zip((cycles, automatic), targets, strict=True):
        command.demo(terminal, report, chart)
        print(f"\nChart:  {printable(chart)}\nReport: {printable(report)}\n")
