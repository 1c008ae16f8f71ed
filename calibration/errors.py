"""Tests and intervals under heavy tails, unequal variances and parameter uncertainty."""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import skregime as sr
from benchmarks.common import print_table, shares
from calibration.autoregressive import repeat, two_regimes
from skregime._parallel import stream
from tests.errors.samples import garch_errors
from tests.errors.samples import shocks as student

BURN_IN = 100
ROBUST = {"errors": "student", "variance": "garch"}
TESTED = {
    "SETAR": partial(sr.SETAR, lags=1, delay=1),
    "STAR": partial(sr.STAR, lags=1, delay=1),
    "ForecastSTAR": partial(sr.ForecastSTAR, lags=1, n_regimes=2, n_starts=4),
    "ARTMSt": partial(sr.make_model, "ARTMSt", window=4),
}


def pvalues(name, number):
    """On a linear series: with normal errors, Student's, and Student's with a GARCH."""
    z, found = student(stream(1, number), BURN_IN + 300, 5), []
    for errors, settings in (
        (garch_errors(z, 0.1, 0.15, 0.75), {}),
        (z, {"errors": "student"}),
        (garch_errors(z, 0.1, 0.15, 0.75), ROBUST),
    ):
        y = lfilter([1.0], [1.0, -0.5], errors)[BURN_IN:]
        model = TESTED[name](random_state=number, **settings)
        model.fit(y.cumsum() if name == "ARTMSt" else y)
        found.append(model.linearity_test(**({"n_boot": 199} if name == "SETAR" else {})).pvalue)
    return found


def regime_coverage(df, settings, number):
    """Hits and counts in each true regime, one step ahead over 200 periods after 400."""
    rng, y = stream(2, number), [0.0]
    for shock in student(rng, BURN_IN + 600, df) if df else rng.standard_normal(BURN_IN + 600):
        y.append(
            0.4 + 0.6 * y[-1] + 0.5 * shock if y[-1] <= 0 else -0.6 + 0.3 * y[-1] + 1.5 * shock
        )
    y = pd.Series(y[-600:])
    model = sr.SETAR(lags=1, delay=1, **settings).fit(y[:400]).update(y[400:], update_params=False)
    lower, upper = model.predict_interval(range(-199, 1), coverage=0.9).to_numpy().T
    hit, high = y[400:].between(lower, upper), y.shift()[400:] > 0
    return [[hit[~high].sum(), hit[high].sum()], [(~high).sum(), high.sum()]]


def threshold_coverage(settings, number):
    """Whether the 90% and 95% intervals hold the true threshold of zero."""
    shocks = student(stream(4, number), BURN_IN + 200, 4)
    y = two_regimes([0.5, 0.5], [-0.5, 0.2], lambda z: z > 0, shocks)
    model = sr.SETAR(lags=1, delay=1, **settings).fit(y)
    intervals = [model.threshold_interval(level).iloc[0] for level in (0.9, 0.95)]
    return [interval["lower"] <= 0 <= interval["upper"] for interval in intervals]


def short_coverage(name, length, number):
    """Whether the 90% intervals 1 and 6 periods ahead cover, without and with the option."""
    y = lfilter([1.0], [1.0, -0.7], stream(3, number).standard_normal(BURN_IN + length + 6))
    y, hits = y[BURN_IN:].cumsum() if name == "ARTM" else y[BURN_IN:], []
    for option in (False, True):
        settings = {} if name == "ARTM" else {"lags": 2}
        model = sr.make_model(name, parameter_uncertainty=option, random_state=number, **settings)
        try:
            lower, upper = model.fit(y[:length]).predict_interval([1, 6], coverage=0.9).to_numpy().T
        except ValueError:  # The refits of an explosive fit fail, which counts as a miss.
            lower = upper = np.nan
        hits += list((lower <= y[[-6, -1]]) & (y[[-6, -1]] <= upper))
    return hits


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--samples", type=int, default=1000)
    options.add_argument("--jobs", type=int, default=-1)
    options.add_argument("--only", choices=["size", "regimes", "threshold", "short"])
    options = options.parse_args()
    run = partial(repeat, count=options.samples, n_jobs=options.jobs)
    if options.only in (None, "size"):
        rows = []
        for name in TESTED:
            count = options.samples // (3 if name == "ForecastSTAR" else 1)  # Its fits are slow.
            rows.append(
                [name, count, *shares((run(partial(pvalues, name), count=count) <= 0.05).mean(0))]
            )
        header = ["Model", "Samples", "Normal errors, on GARCH data", "Student's t", "With GARCH"]
        print_table("Linearity tests: rejected at 5%", header, rows)
    if options.only in (None, "regimes"):
        rows = []
        for df, settings in (
            (0, {}),
            (0, {"variance": "regime"}),
            (5, {"variance": "regime", "errors": "student"}),
        ):
            hits, counts = run(partial(regime_coverage, df, settings)).sum(axis=0)
            rows.append([f"t({df})" if df else "normal", settings, *shares(hits / counts)])
        print_table("90% intervals by regime", ["Shocks", "Settings", "Calm", "Wild"], rows)
    if options.only in (None, "threshold"):
        rows = [
            [settings, *shares(run(partial(threshold_coverage, settings)).mean(axis=0))]
            for settings in ({"errors": "student"}, {"errors": "student", "variance": "regime"})
        ]
        print_table("Intervals for the threshold", ["Settings", "90%", "95%"], rows)
    if options.only in (None, "short"):
        run = partial(run, count=options.samples // 2)  # Each sample is refitted many times.
        rows = [
            [name, length, *shares(run(partial(short_coverage, name, length)).mean(axis=0))]
            for name, length in (("AR", 25), ("SETAR", 50), ("ARTM", 25))
        ]
        header = ["Model", "Length", "Known parameters: 1 ahead", "6", "Uncertain: 1 ahead", "6"]
        print_table("90% intervals on short series", header, rows)


if __name__ == "__main__":
    main()
