"""Timing, memory and tables for the benchmarks and calibration studies."""

import threading
import time
import tracemalloc
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import psutil


def seconds(work: Callable[[], Any], repeat: int = 5, clock: Any = time.perf_counter) -> float:
    """The shortest time of ``repeat`` calls."""
    best = float("inf")
    for _ in range(repeat):
        start = clock()
        work()
        best = min(best, clock() - start)
    return best


def race(*works: Callable[[], Any], repeat: int = 5, clock: Any = time.perf_counter) -> list[float]:
    """The shortest time of each. They take turns, so all have the same repeats and load."""
    times = [[seconds(work, 1, clock) for work in works] for _ in range(repeat)]
    return np.min(times, axis=0).tolist()


def allocated_megabytes(work: Callable[[], Any]) -> float:
    """The peak of what ``work`` allocates, in kernels too. The imports would hide its growth."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def peak_megabytes(work: Callable[[], Any]) -> tuple[float, float]:
    """The process's largest resident size during ``work``, and its rise over the start."""
    process, finished = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not finished.wait(0.002):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        finished.set()
        watcher.join()
    return max(sizes) / 1e6, (max(sizes) - sizes[0]) / 1e6


def shares(rates: Any) -> list[str]:
    """One rate or several, as cells of a table."""
    return [f"{rate:.1%}" for rate in np.atleast_1d(rates)]


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Print a Markdown table, with floats to three significant digits."""

    def cell(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)
