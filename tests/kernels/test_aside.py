"""Compiling in a second process."""

import sys
import threading

import pytest
from numba.core import config

import skregime as sr
import skregime.kernels.shared.cache as cache
from skregime.cli.starting import PRESETS
from skregime.kernels import aside


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "PROMISED", {})
    yield tmp_path
    monkeypatch.undo()
    config.reload_config()


def test_the_presets_are_the_catalogues():
    classes = {name: type(sr.make_model(name)) for name in sr.list_models().index}
    for plan, kinds in (
        ("auto", sr.AutoRegime),
        ("structural", (sr.Structural, sr.SmoothTransitionStructural)),
    ):
        assert set(PRESETS[plan]) == {
            name for name, one in classes.items() if issubclass(one, kinds)
        }


@pytest.mark.filterwarnings("ignore")
def test_the_plans_hold_the_signatures_that_fits_use():
    for name in ("ARTM", "LSTAR", "MarkovAR"):
        sr.make_model(name).fit(sr.load_us_gdp_growth())
    for kernel, signature in (step for plan in aside.PLANS.values() for step in plan):
        assert signature is None or list(map(str, kernel.signatures)) == [str(signature)]


def test_a_promised_kernel_comes_from_the_other_process_which_then_ends(folder):
    objective, context = aside.linear.likelihood, aside.optimise.minimise.targetctx
    stored, threads = cache.DiskCache(objective.py_func), threading.active_count()
    assert not stored.holds(aside.optimise.SIGNATURE, context)
    with aside.compiling_aside("structural"):
        assert stored.load_overload(aside.optimise.SIGNATURE, context) is not None
    assert threading.active_count() == threads
    assert all(promise.is_set() for promise in cache.PROMISED.values())


@pytest.mark.parametrize("program", ["false", "/no/such/python"])
def test_nobody_waits_for_a_process_that_fails(folder, monkeypatch, program):
    monkeypatch.setattr(sys, "executable", program)
    stored = cache.DiskCache(aside.linear.likelihood.py_func)
    with aside.compiling_aside("structural"):
        assert (
            stored.load_overload(aside.optimise.SIGNATURE, aside.optimise.minimise.targetctx)
            is None
        )
