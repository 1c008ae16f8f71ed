"""Several series: the size of tests, the coverage of bands and intervals, and the search."""

import argparse
import warnings
from functools import partial

import numpy as np
from scipy.signal import lfilter

import skregime as sr
from benchmarks.common import print_table, shares
from calibration.autoregressive import repeat
from skregime._parallel import stream
from skregime.regression.multivariate.design import sort_rows
from skregime.regression.multivariate.likelihood import SystemLikelihood, shape_limits
from skregime.regression.multivariate.system import System
from tests.models.markov.plain import simulate_pair
from tests.models.vector import plain
from tests.models.vector.plain import APART, SAME, TWO

KINDS = {
    "normal": "Normal",
    "student": "Student's t(5)",
    "garch": "GARCH",
    "break": "Variance falls",
    "switching": "Variance switches",
}
KNOWN = {"lags": 1, "delay": 1, "transition": "a"}
PERSISTENT = np.array([[[0, 0.9, 0.1, 0], [0, 0, 0.6, 0.2], [0, 0.1, -0.2, 0.8]]] * 2)
HORIZONS = [0, 1, 4, 8]


def regime_tests(kind, number):
    rng = stream(1, list(KINDS).index(kind), number)
    draws = {"n_boot": 199, "random_state": number}
    sizes = np.array([4 if kind == "switching" else 1, 1])[:, None, None]
    small = plain.simulate(200, rng, TWO[[0, 0]], sizes * SAME, kind=kind)
    large = plain.simulate(200, rng, PERSISTENT, sizes * (0.7 * np.eye(3) + 0.3), kind=kind)
    known, longer = (
        sr.ThresholdVAR(**KNOWN).fit(small),
        sr.ThresholdVAR(**KNOWN | {"lags": 2}).fit(large),
    )
    free, two = (
        sr.ThresholdVAR().fit(large),
        sr.ThresholdVAR(**KNOWN).fit(plain.simulate(200, rng, TWO, sizes * SAME, kind=kind)),
    )
    pair = plain.cointegrated(250, rng, (-0.3, -0.3), kind=kind)
    linear = sr.ThresholdVECM(lags=1, n_regimes=1).fit(pair)
    tests = {
        "Sup-LR, two series, one lag": known.linearity_test(**draws),
        "Sup-LR, three persistent series, two lags": longer.linearity_test(**draws),
        "Sup-LR, the same with no options": free.linearity_test(**draws),
        "Sup-LR, two series, `robust=False`": known.linearity_test(robust=False, **draws),
        "Third regime": two.third_regime_test(**draws),
        "Teräsvirta-Yang, two series, one lag": known.linearity_test(method="taylor", **draws),
        "Teräsvirta-Yang, three persistent series": longer.linearity_test(method="taylor", **draws),
        "Teräsvirta-Yang, no options": free.linearity_test(method="taylor", **draws),
        "Teräsvirta-Yang, `robust=False`": longer.linearity_test(method="taylor", robust=False),
        "Hansen-Seo, n = 250": linear.linearity_test(**draws),
        "Hansen-Seo, normal multipliers": linear.linearity_test(multipliers="normal", **draws),
    }
    return {name: test.pvalue <= 0.05 for name, test in tests.items()}


def other_tests(kind, number):
    rng = stream(2, list(KINDS).index(kind), number)
    draws = {"n_boot": 199, "random_state": number}
    walks = lfilter([1], [1, -0.3], plain.draw_errors(200, 2, rng, kind), axis=0).cumsum(axis=0)
    pair = plain.cointegrated(200, rng, (-0.3, -0.3), kind=kind)
    tests = {
        "Kapetanios-Shin-Snell": sr.unit_root_test(walks[:, 0], **draws),
        "Kapetanios-Shin": sr.unit_root_test(walks[:, 0], method="ks", **draws),
    }
    for method, name in (("tar", "TAR"), ("mtar", "M-TAR")):
        tests[f"Enders-Siklos, {name}"] = sr.enders_siklos_test(walks, method=method, **draws)
        tests[f"Symmetry, {name}"] = sr.enders_siklos_test(pair, method=method, **draws).details[
            "symmetry"
        ]
    frame, state = projection_data(rng, kind)
    options = {"response": "y", "state": state, "horizon": 8}
    direct = sr.local_projections(frame[["y", "x"]], shock="x", **options)
    summed = sr.local_projections(frame, shock="g", instrument="x", multiplier=True, **options)
    tests |= {f"Equal states, horizon {h}": direct.equality_test(h) for h in (1, 8)}
    tests["Equal multipliers, horizon 8"] = summed.equality_test(8)
    return {name: test.pvalue <= 0.05 for name, test in tests.items()}


def projection_data(rng, kind):
    """``y`` responds to ``x`` by ``0.8 ** h`` in both states, which last about ten periods."""
    x, own, other = plain.draw_errors(250, 3, rng, kind).T
    y, g = lfilter([1], [1, -0.8], x + own), lfilter([1], [1, -0.8], x + 0.3 * own + 0.3 * other)
    frame = plain.dated(np.column_stack([y, g, x]), "ygx")
    while True:
        state = lfilter([1], [1, -0.9], rng.standard_normal(250)) > 0.5
        if 25 <= state.sum() <= 225:  # A rarer state may have too few rows for its coefficients.
            return frame, state


def projection_bands(kind, number):
    frame, state = projection_data(stream(3, list(KINDS).index(kind), number), kind)
    found = {}
    for name, small in (("Local projections", True), ("The same, `small_sample=False`", False)):
        table = sr.local_projections(
            frame[["y", "x"]], response="y", shock="x", state=state, horizon=8, small_sample=small
        ).table.xs(8, level="horizon")
        found[name] = ((table["lower"] <= 0.8**8) & (table["upper"] >= 0.8**8)).mean()
    return found


def fitted_and_true(design, rng):
    if design == "Threshold VAR":
        model = sr.ThresholdVAR(**KNOWN).fit(plain.simulate(250, rng))
        return model, plain.with_truth(model, TWO, SAME)
    if design == "Threshold VAR, regime covariances":
        model = sr.ThresholdVAR(**KNOWN, variance="regime").fit(
            plain.simulate(250, rng, TWO, APART)
        )
        return model, plain.with_truth(model, TWO, APART)
    if design == "Logistic VAR":
        model = sr.SmoothTransitionVAR(**KNOWN).fit(plain.simulate(250, rng, slope=3))
        return model, plain.with_truth(model, TWO, SAME, slope=3)
    if design == "Logistic VAR, regime covariances":
        model = sr.SmoothTransitionVAR(**KNOWN, variance="regime")
        model.fit(plain.simulate(250, rng, TWO, APART, slope=3))
        return model, plain.with_truth(model, TWO, APART, slope=3)
    model = sr.ThresholdVECM(lags=1, cointegration=0.8).fit(plain.cointegrated(250, rng))
    B = np.array([[[0, 0.2, 0, speed], [0, 0, 0.2, 0]] for speed in (-0.6, -0.1)])
    return model, plain.with_truth(model, B, np.array([[[1, 0.3], [0.3, 1.09]]]), [-0.5])


BANDED = ["Threshold VAR", "Threshold VAR, regime covariances", "Logistic VAR"]
BANDED += ["Logistic VAR, regime covariances", "Threshold VECM, vector given"]


def covered(found, truth):
    """By horizon, without the responses that the recursive order sets to zero."""
    inside = (found.lower <= truth) & (truth <= found.upper)
    return inside.astype(float).mask(found.upper - found.lower < 1e-9).mean(axis=1)[HORIZONS]


def bands(design, number):
    """The truth is the true model's response from the histories that the fit gives each regime."""
    model, true = fitted_and_true(design, stream(4, BANDED.index(design), number))
    found = model.structural_responses(8, coverage=0.9, n_boot=99, random_state=number)
    regimes, truth = model.regime_weights_.dropna().idxmax(axis=1), found.mean.copy()
    for name in ("low", "high"):
        dates = list(regimes.index[regimes == name])
        own = true.structural_responses(8, regime="all", history=dates, random_state=0)
        truth[name] = own.mean.to_numpy()
    difference = (truth["high"] - truth["low"]).to_numpy()
    return [*covered(found, truth), *covered(found.difference, difference)[1:]]


def markov_bands(number):
    """The truth is a fit to a sample of 40,000."""
    model = sr.MarkovVAR(lags=1, switching=("intercept", "variance"), n_starts=8, random_state=0)
    if number < 0:
        return model.fit(simulate_pair(40_000, stream(5))).structural_responses(8).mean
    model.fit(simulate_pair(250, stream(5, number)))
    return model.structural_responses(8, coverage=0.9, n_boot=99, random_state=number)


def markov_covered(truth, number):
    found, difference = markov_bands(number), (truth["high"] - truth["low"]).to_numpy()
    return [*covered(found, truth), *covered(found.difference, difference)[1:]]


def intervals(number):
    rng, found = stream(6, number), {}
    for name, covariances, variance in (
        ("one covariance", SAME, "constant"),
        ("regime covariances", APART, "regime"),
    ):
        model = sr.ThresholdVAR(**KNOWN, variance=variance).fit(
            plain.simulate(250, rng, TWO, covariances)
        )
        _, lower, upper = model.threshold_interval(0.9).iloc[0]
        found[f"Threshold, {name}"] = lower <= 0 <= upper
        found[f"Threshold VAR's coefficients, {name}"] = coefficients_covered(model)
    model = sr.SmoothTransitionVAR(**KNOWN).fit(plain.simulate(250, rng, slope=3))
    found["Logistic VAR's coefficients"] = coefficients_covered(model)
    model = sr.SmoothTransitionVAR(**KNOWN, variance="regime", errors="student")
    model.fit(plain.simulate(250, rng, TWO, APART, 3, "student"))
    return found | {"The same, Student's t and regime covariances": coefficients_covered(model)}


def coefficients_covered(model):
    misses = (model.params_[: TWO.size] - TWO.ravel()).abs()
    return (misses <= 1.645 * model.standard_errors_[: TWO.size]).mean()


def shortfall(function, number):
    """Of the default search, from the best of 100 descents from random transitions."""
    rng = stream(7, number)
    B = TWO[0] + rng.uniform(0, 1) * (TWO - TWO[0])
    kind = ["normal", "student"][number % 2]
    y = plain.simulate(200, rng, B, APART, np.exp(rng.uniform(0, 3)), kind)
    errors = "gaussian" if kind == "normal" else kind
    model = sr.SmoothTransitionVAR(
        **KNOWN, function=function, variance="regime", errors=errors
    ).fit(y)
    fit, settings = model._fitted.state, model._method()
    system, data = System(fit.specification, fit.regression), fit.regression
    least = settings.rows_per_regime(system.m, system.k)
    candidates = sort_rows(data, least, 0.15, 2).candidates
    ends = candidates.splits.values(candidates.single()[[0, -1]] + [0, 1])
    room = settings.room(2)
    limits = shape_limits(settings)
    limits[0] = np.log(room.smoothness) / room.power
    limits[1] = (ends - data.z.mean()) / data.z.std()
    likelihood, best = SystemLikelihood(system, data.z, 2, settings, (0, 0), limits), np.inf
    for start in likelihood.completed(rng.uniform(*limits.T, (100, 3)), np.ones(system.n))[0]:
        point = likelihood.descend(likelihood.start(start, None), 1e-7)
        if not likelihood.is_spike(point.natural):
            best = min(best, point.value)
    return system.loglik(-best) - model.loglik_


def listed(study, *arguments):
    return list(study(*arguments).values())


def by_kind(run, title, study, count):
    """Only a system has a variance that switches with one of its series."""
    kinds = list(KINDS)[: None if study is regime_tests else -1]
    columns = [run(partial(listed, study, kind), count).mean(axis=0) for kind in kinds]
    rows = zip(study("normal", 0), np.transpose(columns), strict=True)
    rows = [[name, *shares(rates)] for name, rates in rows]
    print_table(f"{title}, {count:,} samples", ["", *map(KINDS.get, kinds)], rows)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", choices=["regimes", "others", "bands", "intervals", "search"])
    options = parser.parse_args(arguments)
    run = partial(repeat, n_jobs=options.jobs)
    warnings.simplefilter("ignore")
    if options.only in (None, "regimes"):
        by_kind(run, "Rejections at 5%", regime_tests, 1000)
    if options.only in (None, "others"):
        by_kind(run, "Rejections at 5%", other_tests, 2000)
        by_kind(run, "Coverage of 90% bands at horizon 8", projection_bands, 1000)
    if options.only in (None, "intervals"):
        rates = shares(run(partial(listed, intervals), 1000).mean(axis=0))
        rows = list(zip(intervals(0), rates, strict=True))
        print_table("Coverage of 90% intervals, 1,000 samples", ["", "Covered"], rows)
    if options.only in (None, "search"):
        gaps = {name: run(partial(shortfall, name), 200) for name in ("logistic", "exponential")}
        rows = [[name, int((gap < 0.01).sum()), float(gap.max())] for name, gap in gaps.items()]
        print_table("The search, 200 samples", ["", "Within 0.01 of the best", "Worst"], rows)
    if options.only in (None, "bands"):
        studies = {name: partial(bands, name) for name in BANDED}
        studies["Markov VAR"] = partial(markov_covered, markov_bands(-1))
        rows = [[name, *shares(np.nanmean(run(one, 200), axis=0))] for name, one in studies.items()]
        header = ["", *(f"h = {h}" for h in HORIZONS), *(f"Difference, {h}" for h in HORIZONS[1:])]
        print_table("Coverage of 90% response bands, 200 samples", header, rows)


if __name__ == "__main__":
    main()
