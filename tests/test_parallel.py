"""Work spread over threads and processes."""

import os
import signal
import threading
from _thread import interrupt_main
from functools import partial

import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal

import skregime as sr
from skregime._parallel import run_tasks


def run(function, **options):
    return list(run_tasks(function, range(4), label="", **options))


@pytest.mark.parametrize(("given", "configured"), [(2, None), (None, 2)])
def test_two_threads_work_at_once_and_answer_in_order(given, configured):
    both = threading.Barrier(2, timeout=60)
    with parallel_config("threading", n_jobs=configured):
        assert run(lambda item: (both.wait(), item)[1], n_jobs=given) == [0, 1, 2, 3]


def test_one_worker_is_the_calling_thread():
    assert set(run(lambda _: threading.get_ident(), n_jobs=None)) == {threading.get_ident()}


def test_a_configured_backend_prevails():
    with parallel_config("loky"):
        assert os.getpid() not in run(lambda _: os.getpid(), n_jobs=2)


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run(lambda item: 1 / item, n_jobs=2)


def test_a_program_need_not_wait_for_the_threads_to_end():
    assert all(run(lambda _: threading.current_thread().daemon, n_jobs=2))


def test_an_error_stops_the_tasks_that_have_not_begun():
    begun, go, threads = [], threading.Event(), set(threading.enumerate())

    def task(item):
        begun.append(item)
        return go.wait(60) if item else 1 / item

    with pytest.raises(ZeroDivisionError):
        run(task, n_jobs=2)
    go.set()
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
    assert 3 not in begun


MACRO, DRAWS = sr.load_us_macro(), {"n_boot": 70, "random_state": 0}
PAIR, GROWTH = MACRO[["inflation", "rate"]], MACRO["growth"]
VAR = {"lags": 1, "delay": 1}
BOOTSTRAPS = {
    "sup-F": lambda: sr.SETAR(**VAR).fit(GROWTH).linearity_test,
    "third regime": lambda: sr.SETAR(**VAR).fit(GROWTH).third_regime_test,
    "Markov": lambda: partial(sr.MarkovAR(lags=0).fit(GROWTH).linearity_test, method="chp"),
    "hysteresis": lambda: (
        sr.HysteresisUC(n_thresholds=3).fit(MACRO[["rate", "growth"]]).linearity_test
    ),
    "sup-LR": lambda: sr.ThresholdVAR(**VAR).fit(PAIR).linearity_test,
    "third regime of a VAR": lambda: sr.ThresholdVAR(**VAR).fit(PAIR).third_regime_test,
    "Taylor": lambda: sr.SmoothTransitionVAR(**VAR).fit(PAIR).linearity_test,
    "Hansen-Seo": lambda: sr.ThresholdVECM(lags=1, cointegration=1).fit(PAIR).linearity_test,
    "unit root": lambda: partial(sr.unit_root_test, MACRO["rate"]),
    "Enders-Siklos": lambda: partial(sr.enders_siklos_test, PAIR),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", BOOTSTRAPS)
def test_processes_draw_what_one_thread_does(name):
    test = BOOTSTRAPS[name]()
    with parallel_config("loky"):
        apart = test(n_jobs=2, **DRAWS)
    assert_array_equal(apart.details["draws"], test(n_jobs=1, **DRAWS).details["draws"])


def test_an_interrupt_that_wakes_nobody_is_seen_before_the_task_ends():
    go, ended = threading.Event(), []

    def task(item):
        if not item:
            go.wait(0.2)  # Until the caller waits.
            interrupt_main()
        ended.append(go.wait(20))

    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(task, n_jobs=2)
        assert not ended
    finally:
        go.set()
        signal.signal(signal.SIGINT, former)
