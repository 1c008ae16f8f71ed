"""The compiler's settings and the cache on disk."""

import errno
import gc
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import config

import skregime.kernels.shared.cache as cache
import skregime.kernels.shared.compiler as compiler
from skregime.kernels.shared.jit import helper, kernel


@helper
def _times(x, factor):
    return x * factor


def weighed(values):
    return _times(values[0], 2) + _times(values[1], 3)


VALUES = np.array([1.0, 10.0])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    return tmp_path / "skregime"


def compiles():
    """Whether a new process would have to compile ``weighed``."""
    fresh = kernel(weighed)
    assert fresh(VALUES) == 32
    return bool(fresh.stats.cache_misses)


def python(code, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def printed(process):
    out = process.communicate(timeout=900)[0]
    assert process.returncode == 0
    return out


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "one bit": lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, damage):
    assert [compiles(), compiles()] == [True, False]
    (path,) = folder.iterdir()
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_a_full_disk_costs_only_time(folder, monkeypatch):
    def full(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert [compiles(), compiles()] == [True, True]
    assert not list(folder.iterdir())


def test_a_folder_that_cannot_be_written_is_still_read(folder, monkeypatch):
    assert compiles()
    monkeypatch.setattr(cache, "_writable", lambda folder: False)
    assert cache.cache_folder() is None
    assert not compiles()


def test_changed_source_is_compiled_again(folder, monkeypatch):
    assert compiles()
    monkeypatch.setattr(cache, "_fingerprint", lambda path: b"another")
    assert compiles()


def test_the_fingerprint_covers_imported_kernels(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    (tmp_path / "kernels").mkdir()
    (tmp_path / "caller.py").write_text("from skregime.kernels.callee import f\n")
    found = set()
    for body in ("f = 1", "f = 2"):
        (tmp_path / "kernels" / "callee.py").write_text(body)
        cache._fingerprint.cache_clear()
        found.add(cache._fingerprint(tmp_path / "caller.py"))
    assert len(found) == 2


def test_constants_and_read_only_arrays_add_no_signature(folder):
    fresh, frozen = kernel(weighed), VALUES.copy()
    frozen.flags.writeable = False
    assert [fresh(one) for one in (frozen, VALUES, frozen)] == [32] * 3
    assert len(fresh.signatures) == len(_times.signatures) == 1
    assert gc.isenabled()


@pytest.mark.parametrize("watched", [True, False])
def test_the_wait_is_explained_once_and_only_on_a_terminal(folder, capsys, monkeypatch, watched):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: watched)
    compiler._announce.cache_clear()
    assert compiles()
    assert capsys.readouterr().err.count("Compiling") == watched
    compiler._announce.cache_clear()
    assert not compiles()
    assert capsys.readouterr().err == ""


def test_processes_that_compile_at_once_keep_their_signatures_apart(tmp_path):
    code = """
import numpy as np
from tests.kernels.test_compiling import kernel, weighed
fresh = kernel(weighed)
print(*(fresh(np.array([1, 10], kind)) for kind in {}), len(fresh.stats.cache_misses))
"""
    kinds = ["float64", "int64", "float32"]
    racing = [python(code.format([kind]), NUMBA_CACHE_DIR=tmp_path) for kind in kinds]
    assert [printed(one) for one in racing] == ["32.0 1\n", "32 1\n", "32.0 1\n"]
    assert printed(python(code.format(kinds), NUMBA_CACHE_DIR=tmp_path)) == "32.0 32 32.0 0\n"


def test_fresh_and_cached_code_agree_to_the_bit_even_with_numba_turned_off(tmp_path):
    code = """
import skregime as sr
model = sr.SETAR(lags=2, delay=1, random_state=0).fit(sr.load_us_gdp_growth())
print(model.params_.tolist(), model.predict([1, 4]).tolist())
"""
    runs = [
        printed(python(code, NUMBA_CACHE_DIR=tmp_path, NUMBA_DISABLE_JIT=off)) for off in (1, 0)
    ]
    assert runs[0] == runs[1]


def test_the_compile_command_leaves_no_kernel_out_and_compiles_none_twice():
    code = """
import importlib, pkgutil
import skregime.kernels
from skregime.cli import main
from skregime.kernels.shared.optimise import Objective
assert main(["compile", "--jobs", "1"]) == 0
for module in pkgutil.walk_packages(skregime.kernels.__path__, "skregime.kernels."):
    for name, one in vars(importlib.import_module(module.name)).items():
        if isinstance(one, Objective):
            print("kernel", name, int(one._compiled is not None))
        elif "nogil" in getattr(one, "targetoptions", ()):
            print("kernel", name, len(one.signatures) * bool(one._cache._source))
"""
    lines = [line for line in printed(python(code)).splitlines() if line.startswith("kernel")]
    assert len(lines) > 70
    assert [line for line in lines if not line.endswith(" 1")] == []
