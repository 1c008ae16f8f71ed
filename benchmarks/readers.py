"""Reading clean files of 1,000,000 rows, against ``pandas.read_csv`` with date parsing."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import peak_megabytes, print_table, race
from skregime import read_table

ROWS = 1_000_000


def write_hourly(path: Path, rows: int) -> None:
    hours = np.datetime64("1900-01-01T00:00:00") + 3600 * np.arange(rows)
    values = np.random.default_rng(0).normal(100, 10, rows).round(4)
    lines = map("{},{}\n".format, hours.astype(str).tolist(), values.tolist())
    path.write_text("date,value\n" + "".join(lines).replace("T", " "))


def write_panel(path: Path, rows: int) -> None:
    months = (np.datetime64("1940-01") + np.arange(1000)).astype("M8[D]").astype(str).tolist()
    values = np.random.default_rng(0).normal(100, 10, rows).round(4).tolist()
    lines = (f"S{i // 1000:04},{months[i % 1000]},{value}\n" for i, value in enumerate(values))
    path.write_text("series,date,value\n" + "".join(lines))


def peer(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, parse_dates=["date"])


def _rise(reader, path: Path) -> float:
    return peak_megabytes(partial(reader, path))[1]


def megabytes(reader, path: Path) -> float:
    """In a new process, because this one would reuse the memory that earlier reads freed."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_rise, reader, path).result()


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.csv")
        for name, write in (("one hourly series", write_hourly), ("1,000 series", write_panel)):
            write(path, ROWS)
            ours, theirs = read_table(path), peer(path)
            np.testing.assert_allclose(ours.to_numpy().T.ravel(), theirs["value"], rtol=1e-14)
            dates = ours.index.to_timestamp() if write is write_panel else ours.index
            np.testing.assert_array_equal(dates, theirs["date"][: len(dates)])
            reads = partial(read_table, path), partial(peer, path)
            times = race(*reads, repeat=3, clock=time.process_time)
            sizes = [megabytes(reader, path) for reader in (read_table, peer)]
            rows.append([name, *times, times[0] / times[1], *sizes, sizes[0] / sizes[1]])
    header = ["file", "ours, CPU s", "pandas, CPU s", "ratio", "ours, MB", "pandas, MB", "ratio"]
    print_table(f"Reading {ROWS:,} rows", header, rows)


if __name__ == "__main__":
    main()
