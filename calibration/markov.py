"""Markov switching: how reliable the search is, the size of tests and the coverage of intervals."""

import argparse
from functools import partial

import numpy as np

import skregime as sr
from benchmarks.common import print_table, shares
from calibration.autoregressive import repeat
from skregime._parallel import stream
from skregime.models.markov.inference import likelihood_at
from skregime.models.markov.search import has_collapsed
from tests.models.markov.plain import simulate, simulate_pair

BOTH, ALL = ("intercept", "variance"), ("intercept", "lags", "variance")
DESIGNS = {
    "Mean form, AR(2), n = 200": (200, {"lags": 2, "form": "mean"}),
    "Mean and variance, n = 500": (500, {"lags": 0, "switching": BOTH}),
    "Everything switches, AR(1), n = 300": (300, {"lags": 1, "switching": ALL}),
    "Three regimes, AR(1), n = 400": (400, {"lags": 1, "n_regimes": 3}),
    "Three regimes and variances, n = 300": (300, {"lags": 1, "n_regimes": 3, "switching": BOTH}),
}
TWO = {"P": [[0.85, 0.15], [0.05, 0.95]], "levels": [-1.5, 1.0], "slopes": [0.3]}


def random_series(length, settings, rng):
    """With random parameters. Neighbouring regimes are 0.5 to 3 standard deviations apart."""
    k, switching = settings.get("n_regimes", 2), settings.get("switching", ())
    stay, moves = rng.uniform(0.7, 0.98, (k, 1)), rng.random((k, k)) * (1 - np.eye(k))
    P = stay * np.eye(k) + (1 - stay) * moves / moves.sum(axis=1, keepdims=True)
    slopes = rng.uniform(-0.4, 0.8, (k if "lags" in switching else 1, settings["lags"]))
    slopes /= max(settings["lags"], 1)
    sizes = 2 ** rng.uniform(-1, 1, k) if "variance" in switching else 1.0
    levels = rng.uniform(0.5, 3, k).cumsum()
    return simulate(length, rng, P, levels, slopes, sizes, "form" in settings)[0]


def best_of_random_starts(model, rng, count=200):
    """Starts that are drawn in the space of the parameters, and so owe nothing to the search's."""
    problem, x = likelihood_at(model._fitted, model._data)
    starts = rng.standard_normal((count, len(x))) * rng.uniform(0.1, 1.0, (count, 1))
    k = model.n_regimes_
    starts[:, problem.spreads] = rng.uniform(-1.2, 0.5, starts[:, problem.spreads].shape)
    starts[:, problem.roots] = np.sqrt(rng.dirichlet(np.ones(k), (count, k)).reshape(count, -1))
    reached = problem.descend(starts, 1e-8, 1000)
    sound = reached.take(np.isfinite(reached.value))
    sound = sound.take(~has_collapsed(problem, sound))
    return problem.loglik(sound.x[sound.value.argmin()])


def shortfall(design, offset, number):
    """Of the default fit, from 200 random starts and from 200 further starts of its own kind."""
    rng, (length, settings) = stream(offset, list(DESIGNS).index(design), number), DESIGNS[design]
    y = random_series(length, settings, rng)
    model = sr.MarkovAR(**settings, random_state=number).fit(y)
    other = sr.MarkovAR(**settings, n_starts=200, random_state=number + 10**6).fit(y)
    return [best_of_random_starts(model, rng) - model.loglik_, other.loglik_ - model.loglik_]


def pvalues(settings, number):
    """On an AR(1), with 19 draws: a test at 5% then rejects if none is as large."""
    y = simulate(150, stream(2, number), [[1.0]], [1.0], [0.5])[0]
    model = sr.MarkovAR(lags=1, n_regimes=1, random_state=number, **settings).fit(y)
    quick = model.linearity_test(method="chp", n_boot=19)
    return [model.linearity_test(n_boot=19).pvalue, quick.pvalue, quick.details["expTS_pvalue"]]


def third_regime_pvalue(number):
    y = simulate(150, stream(3, number), **TWO)[0]
    return (
        sr.MarkovAR(lags=1, n_starts=24, random_state=number).fit(y).regimes_test(n_boot=19).pvalue
    )


def covered(name, number):
    """Whether the 90% intervals 1, 4 and 12 periods ahead hold the outcome."""
    rng, settings = stream(4, number), {"lags": 1, "random_state": number}
    if name == "MarkovVAR":
        y, model = simulate_pair(312, rng), sr.MarkovVAR(switching=BOTH, **settings)
    elif name == "Mean form":
        y, model = (
            simulate(312, rng, mean_form=True, **TWO)[0],
            sr.MarkovAR(form="mean", **settings),
        )
    else:
        y = simulate(312, rng, sizes=[1.5, 0.7], df=5, **TWO)[0]
        model = sr.MarkovAR(switching=BOTH, errors="student", **settings)
    limits = model.fit(y[:300]).predict_interval([1, 4, 12], coverage=0.9).to_numpy()
    outcomes = y.to_numpy().reshape(312, -1)[[300, 303, 311], 0]
    return (limits[:, 0] <= outcomes) & (outcomes <= limits[:, 1])


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--samples", type=int, default=1000)
    options.add_argument("--jobs", type=int, default=-1)
    options.add_argument("--only", choices=["search", "size", "coverage"])
    options.add_argument("--development", action="store_true", help="search on other series")
    options = options.parse_args()
    run = partial(repeat, count=options.samples, n_jobs=options.jobs)
    if options.only in (None, "search"):
        rows, count = [], options.samples // 25
        for design in DESIGNS:
            gaps = run(partial(shortfall, design, int(not options.development)), count=count)
            rows.append([design, count, *(gaps <= 0.05).sum(axis=0), (gaps[:, 0] < -0.05).sum()])
        header = ["Design", "Series", "Within 0.05 of 200 random starts", "Of 200 of its own kind"]
        print_table("The default search", [*header, "Above the random ones"], rows)
    if options.only in (None, "size"):
        rows = [
            [name, *shares((run(partial(pvalues, settings)) <= 0.05).mean(axis=0))]
            for name, settings in (
                ("Intercept", {}),
                ("Intercept and variance", {"switching": BOTH}),
            )
        ]
        third = run(third_regime_pvalue, count=options.samples // 2) <= 0.05
        rows.append(["Intercept, two regimes against three", *shares(third.mean()), "", ""])
        print_table("Rejected at 5%", ["Switching", "Likelihood ratio", "supTS", "expTS"], rows)
    if options.only in (None, "coverage"):
        names = ["Mean form", "Intercept and variance, Student's t", "MarkovVAR"]
        rows = [[name, *shares(run(partial(covered, name)).mean(axis=0))] for name in names]
        print_table("90% intervals, 300 observations", ["Model", "1 ahead", "4", "12"], rows)


if __name__ == "__main__":
    main()
