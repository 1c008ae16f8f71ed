"""Work spread over threads and processes."""

import os
import threading

import pytest
from joblib import parallel_config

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
