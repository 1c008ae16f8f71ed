"""First and later runs of the command, against the imports that any sktime program pays for."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import skregime as sr
from benchmarks.common import print_table
from calibration.forecasting import read_panel

IMPORTS = ["-c", "import sktime.forecasting.base, matplotlib.pyplot"]
ROUNDS = 3
# numba runs its compiler passes only for code that the cache does not hold.
MEASURED = """
import resource, sys
from numba.core import event
from skregime.cli import main
with event.install_recorder("numba:run_pass") as recorder:
    assert main(sys.argv[1:]) == 0
print(len(recorder.buffer), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def timed(arguments: list[str], cache: Path) -> tuple[float, str]:
    """The wall-clock seconds of a new Python process, and what it printed."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    # Without cached bytecode the imports take several times as long, which flatters the ratios.
    if environment.pop("PYTHONDONTWRITEBYTECODE", None):
        environment["PYTHONPYCACHEPREFIX"] = str(cache.with_name("bytecode"))
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, done.stdout


def first_and_later(name: str, words: list[str], folder: Path) -> list:
    """Each round has an empty cache. Taking turns exposes all three runs to the same load."""
    times, command = [], ["-m", "skregime", *words]
    for turn in range(ROUNDS):
        cache = folder / f"{words[0]}-{turn}"
        imports, first, later = (timed(one, cache) for one in (IMPORTS, command, command))
        if later[1] != first[1]:
            raise SystemExit("Cached code gave another answer than freshly compiled code.")
        times.append([imports[0], first[0], later[0]])
    passes, peak = map(int, timed(["-c", MEASURED, *words], cache)[1].split()[-2:])
    if passes:
        raise SystemExit("A later process compiled code that the first should have cached.")
    imports, first, later = np.median(times, axis=0)
    return [name, imports, first, first / imports, later, later / imports, peak / 1e3]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        quarters, months = str(folder / "quarters.csv"), str(folder / "months.csv")
        sr.load_us_unemployment().to_csv(quarters)
        read_panel()["UNRATE"].to_csv(months)
        report = ["--report", str(folder / "report.html")]
        timed(["-c", f"{IMPORTS[1]}, skregime.report.page, skregime.auto"], folder / "none")
        commands = {
            "Three models on 203 quarters": ["compare", quarters, "--models", "RW,ARTM,ARTMStD"],
            "auto on 789 months": ["auto", months],
        }
        rows = [first_and_later(key, words + report, folder) for key, words in commands.items()]
        header = ["With a report", "Imports, s", "First run, s", "Times the imports"]
        header += ["Later run, s", "Times the imports", "Its peak MB"]
        print_table(f"The command: medians of {ROUNDS} rounds", header, rows)
        rows = [
            [jobs, timed(["-m", "skregime", "compile", "--jobs", jobs], folder / jobs)[0]]
            for jobs in "12"
        ]
        print_table("skregime compile", ["Processes", "Seconds"], rows)


if __name__ == "__main__":
    main()
