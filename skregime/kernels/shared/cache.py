"""Compiled kernels on disk, in place of numba's own cache.

numba keeps an index beside its files. A damaged index stops every later run, and two processes
that extend it at once can file one signature's code under another. Here a file's name says all
that its code depends on, and the file starts with its checksum, so any file is either right or
ignored. Folders that cannot be written are still read, as an image's are.
"""

import hashlib
import os
import pickle
import re
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import config, serialize
from numba.core.compiler import CompileResult
from numba.misc.appdirs import user_cache_dir

_IMPORT = re.compile(r"^from skregime\.(kernels\.[\w.]+) import", re.MULTILINE)
_PACKAGE = Path(__file__).parents[2]
_CHECKSUM = hashlib.sha256().digest_size


#: By label, the kernels that another process is compiling. Each event is set when it has done so.
PROMISED: dict[str, threading.Event] = {}


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


@cache
def _fingerprint(path: Path) -> bytes:
    """Hash a source file together with the kernel files that it imports from.

    So a kernel file must import names from modules, and not modules from a package.
    """
    source = path.read_text(encoding="utf-8")
    imported = [_PACKAGE / f"{name.replace('.', '/')}.py" for name in _IMPORT.findall(source)]
    return _digest(source.encode() + b"".join(_fingerprint(one) for one in imported))


def _writable(folder: Path) -> bool:
    nearest = next((one for one in (folder, *folder.parents) if os.path.exists(one)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _folders() -> Iterator[Path]:
    """Where code is looked for, in order. The search ends at the first that can be written."""
    chosen = [Path(config.CACHE_DIR, "skregime")] if config.CACHE_DIR else []
    for folder in *chosen, _PACKAGE / "kernels" / "__pycache__", Path(user_cache_dir("skregime")):
        yield folder
        if _writable(folder):
            return


def cache_folder() -> Path | None:
    """Where newly compiled code is kept, if anywhere."""
    return next(filter(_writable, _folders()), None)


class DiskCache:
    """The stored code of one function. numba's dispatchers call these methods."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self.label = f"{function.__module__}.{function.__name__}".removeprefix("skregime.kernels.")
        try:
            # Now, and not at the first call: by then the file may no longer be what was imported.
            self._source: bytes | None = _fingerprint(Path(function.__code__.co_filename))
        except OSError:
            self._source = None  # Nothing would show that stored code is out of date.

    def _name(self, signature: Any, context: Any) -> str:
        settings = numba.__version__, sys.implementation.cache_tag, config.OPT, config.BOUNDSCHECK
        key = self._source, str(signature), context.codegen().magic_tuple(), settings
        return f"{self.label}-{_digest(repr(key).encode()).hex()[:24]}.code"

    def holds(self, signature: Any, context: Any) -> bool:
        return any(os.path.exists(folder / self._name(signature, context)) for folder in _folders())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored code, or ``None`` to have it compiled."""
        context.refresh()
        if self.label in PROMISED:
            PROMISED[self.label].wait()
        for folder in _folders():
            with suppress(OSError):
                data = (folder / self._name(signature, context)).read_bytes()
                if data[:_CHECKSUM] == _digest(data[_CHECKSUM:]):
                    return CompileResult._rebuild(context, *pickle.loads(data[_CHECKSUM:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store the code whole or not at all. A full disk costs only the next run's time."""
        folder = cache_folder()
        if folder is None or self._source is None or result.library.has_dynamic_globals:
            return
        data = serialize.dumps(result._reduce())
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_digest(data) + data)
            draft.replace(folder / self._name(signature, result.target_context))
        except OSError:
            with suppress(OSError):
                draft.unlink()
