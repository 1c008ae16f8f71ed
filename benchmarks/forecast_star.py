"""ForecastSTAR's full fit against 100 random starts of scipy's least squares.

The model is the endogenous one of Bel and Paap (2013) on US inflation. The peer is given the
variances that ours estimated, so it solves one problem where ours solves two, and it is not held
to a least share for each regime. Its 100 starts take minutes, so by default a few are run and
their time is scaled up; ``--starts 100`` runs them all.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import skregime as sr
from benchmarks.common import allocated_megabytes, print_table, seconds
from examples.common import DATA, read_data


@numba.njit
def mean_function(theta: np.ndarray, x: np.ndarray, recent: np.ndarray) -> np.ndarray:
    """``theta`` is the low, middle and high coefficients, the thresholds and the smoothness."""
    n, k = x.shape
    means, low, high = np.empty(n), 0.0, 0.0
    for t in range(n):
        a = b = c = 0.0
        for j in range(k):
            a += theta[j] * x[t, j]
            b += theta[k + j] * x[t, j]
            c += theta[2 * k + j] * x[t, j]
        z = b + (a - b) * low + (c - b) * high - recent[t]
        low = 1 / (1 + np.exp(theta[-2] * (z - theta[-4])))
        high = 1 / (1 + np.exp(-theta[-1] * (z - theta[-3])))
        means[t] = b + (a - b) * low + (c - b) * high
    return means


def fit(y: pd.Series, X: pd.DataFrame) -> sr.ForecastSTAR:
    outliers = ["2008Q4"] if isinstance(y.index, pd.PeriodIndex) else None
    model = sr.ForecastSTAR(
        lags=4, threshold="relative", variance="break", outliers=outliers, random_state=0
    )
    return model.fit(y, X)


def peer(model: sr.ForecastSTAR, y: pd.Series, X: pd.DataFrame, method: str, starts: int):
    """The seconds that 100 starts take, their best weighted SSR, and ours by their function."""
    rows = model.residuals_.dropna().index
    x = np.column_stack([np.ones(len(rows)), *(y.shift(j)[rows] for j in range(1, 5)), X.loc[rows]])
    target, recent = y[rows].to_numpy(), y.rolling(8).mean().shift()[rows].to_numpy()
    weight = (rows != "2008Q4") / model.sigma_[rows].to_numpy()

    def residuals(theta: np.ndarray) -> np.ndarray:
        return weight * (target - mean_function(theta, x, recent))

    ours = np.sum(residuals(model.params_.to_numpy()[:22]) ** 2)
    np.testing.assert_allclose(ours, np.sum((model.residuals_ / model.sigma_) ** 2), rtol=1e-6)
    linear = np.linalg.lstsq(x * weight[:, None], target * weight)[0]
    z, rng, best = x @ linear - recent, np.random.default_rng(0), np.inf
    began = time.process_time()
    for _ in range(starts):
        coefficients = np.tile(linear, 3) + 0.1 * rng.standard_normal(18)
        thresholds = np.quantile(z, np.sort(rng.uniform(0.05, 0.95, 2)))
        start = np.r_[coefficients, thresholds, rng.uniform(1, 10, 2) / z.std()]
        best = min(best, 2 * least_squares(residuals, start, method=method).cost)
    return (time.process_time() - began) * 100 / starts, best, ours


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--data", type=Path, default=DATA)
    options.add_argument("--starts", type=int, default=8)
    arguments, _ = options.parse_known_args()
    warnings.simplefilter("ignore", sr.FitWarning)
    data = read_data("us_inflation_2011.csv", arguments.data)
    y, X = data["inflation"], data[["survey"]]

    model, rows = fit(y, X), []
    for method, name in (("trf", "its default method"), ("lm", "MINPACK")):
        ours = seconds(partial(fit, y, X), 1, time.process_time)
        theirs, best, reached = peer(model, y, X, method, arguments.starts)
        if reached > best:
            raise SystemExit(f"The peer fits better: {best:.2f} against {reached:.2f}.")
        label = f"least_squares, {name} ({arguments.starts} starts run)"
        rows.append([label, theirs, ours, theirs / ours, f"{best:.1f}", f"{reached:.1f}"])
    header = ["Peer", "100 starts, CPU s", "Ours, CPU s", "Ratio", "Its weighted SSR", "Ours"]
    print_table("ForecastSTAR: the full endogenous fit", header, rows)

    # The same data ten times over, with noise so that no stretch repeats.
    rng, rows = np.random.default_rng(0), []
    for copies in (1, 10):
        longer = pd.concat([data.dropna()] * copies, ignore_index=True)
        longer += 0.05 * rng.standard_normal(longer.shape)
        work = partial(fit, longer["inflation"], longer[["survey"]])
        rows.append([len(longer), seconds(work, 1), allocated_megabytes(work)])
    rows.append(["Ratio", rows[1][1] / rows[0][1], rows[1][2] / rows[0][2]])
    print_table(
        "ForecastSTAR: ten times the length", ["Observations", "Seconds", "Allocated MB"], rows
    )


if __name__ == "__main__":
    main()
