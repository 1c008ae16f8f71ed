"""SETAR against tsecon, STAR against SciPy, and how both grow with the sample."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import tsecon
from scipy.optimize import least_squares
from scipy.special import expit
from sktime.forecasting.base import BaseForecaster

import skregime as sr
from benchmarks.common import allocated_megabytes, peak_megabytes, print_table, race, seconds

LENGTH, LAGS = 636, 4


class Empty(BaseForecaster):
    """What sktime's ``fit`` costs by itself."""

    _tags = {"y_inner_mtype": "pd.Series", "requires-fh-in-fit": False}

    def _fit(self, y, X, fh):
        return self


def simulated(length, seed=0):
    """A logistic STAR with four lags."""
    y = [0.0] * LAGS
    for shock in np.random.default_rng(seed).standard_normal(length + 100):
        high = expit(4 * (y[-1] - 0.3))
        own = (1 - high) * (0.5 + 0.6 * y[-1]) + high * (-0.3 + 0.1 * y[-1] + 0.2 * y[-2])
        y.append(own - 0.15 * y[-3] + 0.1 * y[-4] + shock)
    return np.array(y[-length:])


def series(length):
    return pd.Series(simulated(length), pd.period_range("1948-01", periods=length, freq="M"))


def scipy_star(y, n_slopes, n_thresholds):
    """The SSR from a grid of linear regressions, then nonlinear least squares from its best."""
    lags = [y[LAGS - lag : -lag] for lag in range(1, LAGS + 1)]
    design, target = np.column_stack([np.ones(len(y) - LAGS), *lags]), y[LAGS:]
    z = (lags[0] - lags[0].mean()) / lags[0].std()

    def residuals(theta):
        both = np.hstack([design, design * expit(np.exp(theta[0]) * (z - theta[1]))[:, None]])
        return target - both @ np.linalg.lstsq(both, target)[0]

    slopes = np.linspace(np.log(0.5), np.log(100), n_slopes)
    thresholds = np.quantile(z, np.linspace(0.1, 0.9, n_thresholds))
    grid = [(slope, threshold) for slope in slopes for threshold in thresholds]
    start = min(grid, key=lambda theta: np.square(residuals(theta)).sum())
    return 2 * least_squares(residuals, start, bounds=(grid[0], grid[-1])).cost


def agree(ours, theirs, tolerance):
    if not abs(ours - theirs) <= tolerance * abs(theirs):
        raise SystemExit(f"The answers differ: {ours} against the peer's {theirs}.")


def against_peers(y):
    values, rows = y.to_numpy(), []

    def compare(work, target, ours, theirs, repeat):
        ours, theirs = race(ours, theirs, repeat=repeat)
        rows.append([work, 1e3 * ours, 1e3 * theirs, theirs / ours, target])

    model = sr.SETAR(lags=LAGS, delay=1, random_state=0).fit(y)
    ours = partial(model.linearity_test, robust=True, n_boot=1000, n_jobs=-1)
    theirs = partial(tsecon.setar_test, values, LAGS, delay=1, n_boot=1000)
    agree(ours().statistic, theirs()["stat"], 1e-9)
    agree(np.median(ours().details["draws"]), np.median(theirs()["boot_stats"]), 0.1)
    compare("Sup-F test, 1,000 wild draws, against tsecon", 10, ours, theirs, 20)

    theirs = partial(tsecon.setar, values, LAGS, delay=1)
    agree(model.ssr_, theirs()["ssr"], 1e-9)
    agree(model.thresholds_[0], theirs()["threshold"], 1e-12)
    empty = Empty()

    def with_sktime():
        return empty.fit(y), theirs()

    def with_errors(model, *data):
        return model.fit(*data).standard_errors_

    compare("SETAR.fit, against tsecon", "", partial(model.fit, y), theirs, 300)
    compare("The same, with an empty sktime fit", 1 / 1.1, partial(model.fit, y), with_sktime, 300)
    compare("With standard_errors_ too", "", partial(with_errors, model, y), with_sktime, 300)
    regressor = sr.ThresholdRegressor()
    for long, repeat in ((values, 300), (simulated(100_000), 10)):
        data = np.column_stack([long[LAGS - lag : -lag] for lag in range(1, LAGS + 1)]), long[LAGS:]
        ours, peer = partial(regressor.fit, *data), partial(tsecon.setar, long, LAGS, delay=1)
        agree(ours().ssr_, peer()["ssr"], 1e-9)
        compare(f"ThresholdRegressor.fit on {len(long):,}, against tsecon", 1, ours, peer, repeat)
        compare(
            "With standard_errors_ too", "", partial(with_errors, regressor, *data), peer, repeat
        )

    def star():
        return sr.STAR(lags=LAGS, delay=1).fit(y).ssr_

    # Ours has about 400 points, placed where they matter. An even grid needs 170 thresholds to
    # be as fine at the sharpest slope.
    for shape, target in (((10, 170), 20), ((20, 20), "")):
        theirs = partial(scipy_star, values, *shape)
        agree(star(), theirs(), 1e-6)
        compare(
            "STAR.fit, against a {} by {} grid and SciPy".format(*shape), target, star, theirs, 10
        )
    header = ["Work", "skregime, ms", "Peer, ms", "Times faster", "Target"]
    print_table(f"Autoregressions: {LENGTH} observations, {LAGS} lags", header, rows)


def growth():
    rows, both = [], (series(LENGTH), series(10 * LENGTH))
    for name, model in {
        "SETAR": sr.SETAR(lags=LAGS, delay=1),
        "SETAR, three regimes": sr.SETAR(lags=LAGS, delay=1, n_regimes=3),
        "STAR": sr.STAR(lags=LAGS, delay=1),
        "STAR, three regimes": sr.STAR(lags=LAGS, delay=1, n_regimes=3),
    }.items():
        times = [seconds(partial(model.fit, y)) for y in both]
        memory = [allocated_megabytes(partial(model.fit, y)) for y in both]
        rows.append([name, 1e3 * times[0], times[1] / times[0], memory[1] / memory[0]])
    header = ["fit", f"{LENGTH} observations, ms", "Time ratio", "Memory ratio"]
    print_table("Autoregressions on ten times the length (target: at most 13)", header, rows)


def large_regression():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1_000_000, 10))
    y = X.sum(axis=1) + (X[:, 0] > 0.3) * (1 - X[:, 1]) + rng.standard_normal(len(X))
    model, data = sr.ThresholdRegressor(), (X.nbytes + y.nbytes) / 1e6
    rise = peak_megabytes(partial(model.fit, X, y))[1]
    agree(model.thresholds_[0], 0.3, 1e-2)
    small, large = (seconds(partial(model.fit, X[:n], y[:n]), 3) for n in (100_000, 1_000_000))
    header = ["100,000 rows, s", "1,000,000 rows, s", "Ratio (at most 13)"]
    header.append("Peak memory over the data's size, data included (under 4)")
    row = [small, large, large / small, (data + rise) / data]
    print_table("ThresholdRegressor with 10 columns", header, [row])


def main():
    warnings.simplefilter("ignore", sr.FitWarning)
    against_peers(series(LENGTH))
    growth()
    large_regression()


if __name__ == "__main__":
    main()
