"""A second process that compiles the largest kernels while the first imports, and does the rest.

numba compiles one function at a time in a process. The two meet only in the cache, so if the second
fails, the first compiles what is missing. Run as a module, this is the second.
"""

import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba import types

from skregime.kernels.markov import likelihood as markov
from skregime.kernels.markov import search
from skregime.kernels.regression import smooth
from skregime.kernels.shared import cache, optimise
from skregime.kernels.shared.cache import DiskCache
from skregime.kernels.structural import linear, switching

_INT = types.int64
_BOOL = types.boolean
_INTS = types.int64[::1]
_ROW, _TABLE, _CUBE = (types.Array(types.float64, axes, "C") for axes in (1, 2, 3))
_PROBLEM = types.NamedTuple([_INT, _ROW, _INTS, _INT], optimise.Problem)
_MODEL = types.NamedTuple(
    [_TABLE, _ROW, _CUBE, _INTS, _INTS, _INT, _INT, _ROW], smooth.SmoothRegression
)

#: Kernels with their signatures, or objectives, in the order in which they are needed.
PLANS: dict[str, list[tuple[Any, Any]]] = {
    "structural": [
        (linear.likelihood, None),
        (optimise.minimise, (_PROBLEM, _TABLE, _TABLE, _INT, _INT, _INT)),
        (switching.likelihood, None),
    ],
    "auto": [
        (markov.likelihood, None),
        (search.descend, (_PROBLEM, _TABLE, _ROW, _ROW, _INT, types.float64, _INT, _BOOL)),
        (smooth.grid_ssr, (_MODEL, _TABLE, _BOOL)),
        (smooth.descend, (_MODEL, _ROW, _ROW, _ROW)),
    ],
}


def _stored(kernel: Any) -> DiskCache:
    return DiskCache(kernel.py_func)


def _follow(lines: Any, promises: list[threading.Event]) -> None:
    """A line says that the next kernel is done. So does the end of the process, for all."""
    for promise in promises:
        lines.readline()
        promise.set()


@contextmanager
def compiling_aside(plan: str) -> Iterator[None]:
    """Within this, the kernels of ``plan`` that are not in the cache come from another process."""
    steps = PLANS[plan]
    context = optimise.minimise.targetctx
    if cache.cache_folder() is None or all(
        _stored(kernel).holds(signature or optimise.SIGNATURE, context)
        for kernel, signature in steps
    ):
        yield
        return
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, plan],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        yield
        return
    promises = {_stored(kernel).label: threading.Event() for kernel, _ in steps}
    follower = threading.Thread(target=_follow, args=(process.stdout, list(promises.values())))
    with process:
        cache.PROMISED.update(promises)
        follower.start()
        try:
            yield
        finally:
            process.kill()
            follower.join()


def _compile(plan: str) -> None:
    for kernel, signature in PLANS[plan]:
        print(kernel.address if signature is None else kernel.compile(signature), flush=True)


if __name__ == "__main__":
    _compile(sys.argv[1])
