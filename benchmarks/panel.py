"""A thousand series on one worker and on two, and a few of them against sktime's ``evaluate``."""

import threading
import warnings
from functools import partial

import numpy as np
import pandas as pd
import psutil
from joblib.externals.loky import get_reusable_executor
from scipy.signal import lfilter
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.structural import UnobservedComponents
from sktime.split import ExpandingWindowSplitter

import skregime as sr
from benchmarks.common import print_table, race

SERIES, LENGTH, ORIGINS = 1000, 600, 120


def simulated():
    rng = np.random.default_rng(0)
    slope = lfilter([1], [1, -0.8], 0.09 * rng.normal(size=(LENGTH, SERIES)), axis=0)
    values = slope.cumsum(axis=0) + 0.11 * rng.normal(size=slope.shape)
    return pd.DataFrame(values, pd.period_range("1970-01", periods=LENGTH, freq="M"))


def ours(models, y, origins, n_jobs, horizon=12):
    start = y.index[-origins - 1]
    return sr.compare(models, y, start=start, horizon=horizon, n_jobs=n_jobs, random_state=0)


def peer(y, origins=ORIGINS):
    cv = ExpandingWindowSplitter(fh=[1], initial_window=LENGTH - origins)
    options = {"backend": "loky", "backend_params": {"n_jobs": 2}, "return_data": True}
    return evaluate(UnobservedComponents(level="lltrend", disp=0), cv, y, **options)


def watch(sizes, finished):
    """Sample the resident size of this process and its workers together."""
    while not finished.wait(0.5):
        try:
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            sizes.append(sum(one.memory_info().rss for one in family) / 1e6)
        except psutil.NoSuchProcess:
            continue


def workers(name, models, y, origins):
    """Every run on two workers has to start them."""
    sizes, finished, results = [], threading.Event(), {}

    def run(n_jobs):
        results[n_jobs] = ours(models, y, origins, n_jobs)
        get_reusable_executor().shutdown(wait=False)

    ours(models, y[0], origins, 1)
    watcher = threading.Thread(target=watch, args=(sizes, finished))
    watcher.start()
    one, two = race(partial(run, 1), partial(run, 2), repeat=2)
    finished.set()
    watcher.join()
    assert results[1].table().equals(results[2].table())
    return [name, origins, one, two, one / two, max(sizes)]


def against_sktime(y):
    """The same model, series, origins and horizon. The peer's workers are running already."""
    forecasts = np.stack(peer(y[0], 8)["y_pred"])
    np.testing.assert_allclose(ours("LLTM", y[0], 8, 1, 1).forecasts("LLTM"), forecasts, atol=5e-3)
    own, theirs = race(
        partial(ours, "LLTM", y, ORIGINS, 2, 1), lambda: [peer(y[one]) for one in y], repeat=2
    )
    title = f"A local linear trend on {y.shape[1]} series at {ORIGINS} origins, two workers"
    print_table(title, ["Ours, s", "sktime, s", "Ratio"], [[own, theirs, theirs / own]])


def main():
    warnings.simplefilter("ignore")
    y, setar = simulated(), sr.SETAR(lags=2, delay=1, differenced=True)
    rows = [
        workers("RW and ARTM, in threads", ["RW", "ARTM"], y, ORIGINS),
        workers("SETAR, in processes", [setar], y, 12),
    ]
    header = ["Models", "Origins", "One worker, s", "Two, s", "Speed-up", "Peak MB, all processes"]
    print_table(f"{SERIES:,} series of {LENGTH}", header, rows)
    against_sktime(y[[0, 1]])


if __name__ == "__main__":
    main()
