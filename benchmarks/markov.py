"""Markov switching against statsmodels and tsecon, and how it grows with the sample."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import tsecon
from scipy.stats import gmean
from statsmodels.tsa.api import MarkovAutoregression, MarkovRegression

import skregime as sr
from benchmarks.common import allocated_megabytes, print_table, seconds
from examples.common import DATA

REPEATS = 5
RESULTS = ["Times faster", "Our log-likelihood", "Theirs"]


def read(name):
    frame = pd.read_csv(DATA / "markov" / f"{name}.csv", index_col="period")
    return frame.set_axis(pd.PeriodIndex(frame.index, freq="Q" if "Q" in frame.index[0] else "M"))


def models():
    """For each: our settings, the data, and the same model in statsmodels."""
    growth, filardo, funds = read("hamilton_gnp")["growth"], read("filardo"), read("fedfunds")
    output, leading = filardo["ip_growth"][1:], filardo[["leading_growth"]].shift()[1:]
    rate, X = funds["fedfunds"], funds[["ogap", "inflation"]]
    hamilton = partial(MarkovAutoregression, k_regimes=2, order=4, switching_ar=False)
    everything = ("intercept", "lags", "regressors")
    return {
        "Hamilton": ({"lags": 4, "form": "mean"}, (growth,), partial(hamilton, growth)),
        "Filardo": (
            {"lags": 4, "form": "mean", "transition": ["leading_growth"]},
            (output, leading),
            partial(hamilton, output, exog_tvtp=leading.assign(constant=1.0)),
        ),
        "Funds rate, three regimes": (
            {"lags": 1, "n_regimes": 3, "switching": everything},
            (rate[3:], X),
            partial(MarkovRegression, rate[4:], 3, exog=X.assign(lag=rate.shift())[4:]),
        ),
    }


def timed(name, ours, theirs):
    """The mean times and median log-likelihoods of two fits, which take turns on each seed."""
    found, times = [], []
    ours(0)
    for seed in range(REPEATS):
        for fit in (ours, theirs):
            times.append(seconds(lambda fit=fit, seed=seed: found.append(fit(seed)), 1))
    loglik, reached = np.median(np.reshape(found, (-1, 2)), axis=0)
    if loglik < reached - 1e-3:
        raise SystemExit(f"{name}: our log-likelihood is {loglik}, and the peer's {reached}.")
    time, other = np.reshape(times, (-1, 2)).mean(axis=0)
    return [name, 1e3 * time, 1e3 * other, other / time, f"{loglik:.3f}", f"{reached:.3f}"]


def against_statsmodels():
    """Both sides give standard errors."""
    rows = []
    for name, (settings, data, peer) in models().items():

        def ours(seed, settings=settings, data=data):
            return sr.MarkovAR(**settings, random_state=seed).fit(*data).loglik_

        def theirs(seed, peer=peer):
            return peer().fit(search_reps=20, rng=seed).llf

        rows.append(timed(name, ours, theirs))
    rows.append(["Geometric mean", "", "", gmean([row[3] for row in rows]), "", ""])
    header = ["Model", "Ours, ms", "statsmodels, ms", *RESULTS]
    print_table("fit, against search_reps=20 (target: 50)", header, rows)


def against_tsecon():
    """tsecon has one start, which cannot be changed, and no regressors or standard errors."""
    rows, growth = [], {name: read(name)["growth"] for name in ("hamilton_gnp", "gnp_1951_2010")}
    cases = [(name, y, 4, 2, False) for name, y in growth.items()]
    cases += [("filardo", read("filardo")["ip_growth"][1:], 4, 2, False)]
    cases += [("real_rate", read("real_rate")["real_rate"], 2, 3, True)]
    for name, y, lags, k, spreads in cases:
        settings = {"lags": lags, "n_regimes": k, "variance": "regime" if spreads else "constant"}

        def ours(seed, y=y, settings=settings):
            return sr.MarkovAR(form="mean", **settings, random_state=seed).fit(y).loglik_

        def theirs(_, y=y, arguments=(k, lags, spreads)):
            return tsecon.markov_switching_ar(y.to_numpy(), *arguments)["loglik"]

        rows.append(timed(name, ours, theirs))
    header = ["Data", "Ours, ms", "tsecon, ms", *RESULTS]
    print_table("Our whole search, against tsecon's one start (target: 5)", header, rows)


def bootstrap():
    model = sr.make_model("Hamilton", random_state=0).fit(read("hamilton_gnp")["growth"])
    rows = []
    for method, n_jobs in (("likelihood-ratio", 1), ("likelihood-ratio", 2), ("chp", 1)):
        work = partial(model.linearity_test, method=method, n_boot=199, n_jobs=n_jobs)
        rows.append([method, n_jobs, allocated_megabytes(work), seconds(work, 2)])
    return rows


def growth():
    rows, y = [], read("gnp_1951_2010")["growth"]
    pair = 100 * np.log(read("coincident")[["production", "employment"]]).diff().dropna()
    for name, model, data in (
        ("Hamilton", sr.make_model("Hamilton", random_state=0), y),
        ("Three regimes", sr.MarkovAR(lags=1, n_regimes=3, variance="regime", random_state=0), y),
        ("MarkovVAR", sr.MarkovVAR(lags=1, variance="regime", random_state=0), pair),
    ):
        path = model.fit(data).simulate(10 * len(data), 1).reset_index(drop=True)
        path.columns = range(path.shape[1])
        short, long = (partial(model.fit, one) for one in (path[: len(data)], path))
        time, memory = (cost(long) / cost(short) for cost in (seconds, allocated_megabytes))
        rows.append([name, time, memory, *(fit().search_["starts"] for fit in (short, long))])
    header = ["Model", "Time", "Allocated memory", "Starts on the short series", "On the long one"]
    print_table("Ten times the length (at most 13)", header, rows)


def main():
    warnings.simplefilter("ignore")
    header = ["Test", "Workers", "Allocated MB", "Seconds"]
    print_table("199 draws on Hamilton's data", header, bootstrap())
    against_statsmodels()
    against_tsecon()
    growth()


if __name__ == "__main__":
    main()
