"""numba's compiler, set up for a short wait.

Left alone, numba optimises each helper, makes machine code of it, and does both again inside every
caller. Here a helper stays as plain LLVM code, and each kernel is optimised once, as a whole,
with private copies of its helpers. So no kernel's code depends on what ran before it, or on
whether it came from the cache. Loops are unrolled and vectorised only on request: most are short
or already in lanes, and those two steps would take a third of the time.

That reaches into numba, so it is done only for the releases that it was tried with. Others use
numba's usual steps, which take longer.
"""

import gc
import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler, config

from skregime.kernels.shared.cache import cache_folder

TRIED = (0, 63) <= numba.version_info.short <= (0, 68)


class _Library(codegen.JITCodeLibrary):
    long_loops = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN8skregime"):
                function.linkage = "internal"
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = options.loop_unrolling = self.long_loops
        options.slp_vectorization = False
        builder = binding.create_pass_builder(self.codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _Unfinished(_Library):
    def _optimize_final_module(self) -> None:
        """The caller does."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _announce() -> None:
    """Explain the wait once, if someone is watching."""
    if sys.stderr is None or not sys.stderr.isatty() or multiprocessing.parent_process():
        return
    outlook = "Later runs skip it."
    if cache_folder() is None:
        outlook = "Set NUMBA_CACHE_DIR to a writable folder, and later runs will skip it."
    notice = "Compiling skregime's code for this machine, which can take half a minute."
    print(notice, outlook, file=sys.stderr, flush=True)


@contextmanager
def _compiling() -> Iterator[None]:
    """numba compiles one function at a time, so these settings are not contended."""
    collecting = gc.isenabled()
    disabled = config.DISABLE_JIT
    gc.disable()  # Each collection would walk through all of sktime, for little.
    config.DISABLE_JIT = False  # Lanes have no meaning in plain Python.
    try:
        yield
    finally:
        config.DISABLE_JIT = disabled
        if collecting:
            gc.enable()


class Whole(compiler.Compiler):
    """Compiles a function that is called from outside, with its helpers."""

    library = _Library
    long_loops = False

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        _announce()
        if TRIED:
            library = self.library(self.state.targetctx.codegen(), function.__qualname__)
            library.long_loops = self.long_loops
            library.enable_object_caching()
            self.state.library = library
        with _compiling():
            return super().compile_extra(function)


class WholeWithLongLoops(Whole):
    long_loops = True


class Part(Whole):
    """Compiles a helper only as far as its callers need."""

    library = _Unfinished

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if TRIED:
            # numba files a helper under its entry point. Any built-in method serves as that key.
            self.state.targetctx.get_executable = lambda library, *_: library.__sizeof__
        return super().compile_extra(function)
