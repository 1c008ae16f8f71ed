"""Factor models against statsmodels' DynamicFactorMQ, and how they grow with the panel."""

import warnings
from functools import partial

import joblib
from distributed import Client, LocalCluster
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import skregime as sr
from benchmarks.common import allocated_megabytes, peak_megabytes, print_table, race, seconds
from tests.models.factor.panels import panel
from tests.models.factor.us_data import fred_md, new_york_fed, vintages

#: The peer is timed on every so many vintages.
PEER_STEP = 8
WORKERS = 2


def ours(y, **settings):
    """Both sides fit and give the smoothed factor, without standard errors."""
    return sr.MarkovFactor(**settings).fit(y).factor_


def theirs(y, monthly=None):
    return DynamicFactorMQ(y, k_endog_monthly=monthly).fit(disp=False).factors.smoothed


def against_statsmodels():
    y = new_york_fed()
    quarterly = sr.MarkovFactor(n_regimes=1).fit(y).quarterly_
    works = [
        partial(ours, y, n_regimes=1, lags=1),
        partial(ours, y),
        partial(theirs, y, y.shape[1] - len(quarterly)),
    ]
    linear, switching, peer = race(*works, repeat=2)
    rows = [
        ["One regime", linear, peer, peer / linear],
        ["Two regimes", switching, peer, peer / switching],
    ]
    header = ["Model", "Seconds", "`DynamicFactorMQ`, linear", "Times faster"]
    print_table(f"The New York Fed's {y.shape[1]} series", header, rows)


def real_time():
    data = vintages()
    some = list(data.values())[PEER_STEP // 2 :: PEER_STEP]

    def row(name, n_jobs):
        run = partial(sr.real_time_probabilities, sr.MarkovFactor(), data, n_jobs=n_jobs)
        time, peer = race(run, lambda: [theirs(y) for y in some], repeat=3)
        return [name, time, time / (peer / len(some))]

    rows = [row("One worker", 1), row("Two threads", WORKERS)]
    with joblib.parallel_config(backend="loky"):
        rows.append(row("Two processes", WORKERS))
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=WORKERS, **options) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        rows.append(row("Two dask workers", WORKERS))
    print_table(f"{len(data)} vintages", ["", "Seconds", "In fits of `DynamicFactorMQ`"], rows)


def growth():
    rows = []
    for count, length in ((12, 600), (120, 600), (12, 6000)):
        fit = partial(ours, panel(length, k=count)[0])
        rows.append([count, length, seconds(fit, 3), allocated_megabytes(fit)])
    print_table("Growth of a fit with regimes", ["Series", "Months", "Seconds", "MB"], rows)


def all_of_fred_md():
    y = sr.StationaryTransformer().fit_transform(fred_md())
    fit = partial(ours, y)
    peak = peak_megabytes(fit)[0]
    header = ["Series", "Months", "Seconds", "Peak MB of the process"]
    print_table("FRED-MD", header, [[*y.shape[::-1], seconds(fit, 3), peak]])


def main():
    warnings.simplefilter("ignore")
    all_of_fred_md()
    growth()
    against_statsmodels()
    real_time()


if __name__ == "__main__":
    main()
