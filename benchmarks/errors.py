"""Student's errors and GARCH variances: against arch, against normal errors, and in length."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from arch import arch_model

import skregime as sr
from benchmarks.common import allocated_megabytes, print_table, race, seconds
from benchmarks.structural import vector_instructions
from examples.common import read_data
from skregime.kernels.hysteresis import robust as hysteresis
from skregime.kernels.structural import robust

NORMAL = {"errors": "gaussian"}
STUDENT = {"errors": "student"}
ROBUST = STUDENT | {"variance": "garch"}


def series(length, seed=0):
    """A threshold autoregression with Student-t GARCH errors."""
    y, variance = [0.0, 0.0], 1.0
    for shock in np.sqrt(0.75) * np.random.default_rng(seed).standard_t(8, length + 100):
        error = np.sqrt(variance) * shock
        y.append((0.3 + 0.6 * y[-1] if y[-1] <= 0 else -0.3 + 0.4 * y[-1]) + 0.2 * y[-2] + error)
        variance = 0.1 + 0.12 * error**2 + 0.78 * variance
    return pd.Series(y[-length:], pd.period_range("1950-01", periods=length, freq="M"))


def against_arch():
    """Both start the variance from the same number, so that their likelihoods compare."""
    rows = []
    for seed in range(5):
        y, model = series(700, seed), sr.make_model("AR", lags=12, **ROBUST)
        start = model.fit(y)._regimes.noise.start

        def peer(y=y, start=start):
            specification = arch_model(y, mean="AR", lags=12, dist="t", rescale=False)
            return specification.fit(disp="off", backcast=start)

        def peer_with_errors():
            return peer().std_err

        times = race(partial(model.fit, y), peer, peer_with_errors, repeat=10)
        ahead = model.loglik_ - peer().loglikelihood
        capped = int((model.residuals_.abs() > 5 * model.volatility_).sum())
        assert abs(ahead) < (0.1 if capped else 1e-4), (seed, ahead)
        rows.append([seed, *(1e3 * one for one in times), times[1] / times[0], times[2] / times[0]])
        rows[-1] += [ahead, capped]
    header = ["Seed", "Ours with standard errors, ms", "arch without, ms", "arch with, ms"]
    header += ["Times faster than without", "Than with", "Our log-likelihood less arch's"]
    header.append("Errors that our variance caps")
    print_table("AR(12) with Student-t GARCH errors, 700 observations (target: 10)", header, rows)


def families(copies):
    """For each: its constructor, its data at this many times the length, and its settings."""
    y = series(600 * copies)
    lags = np.column_stack([y[1:-1], y[:-2]]), y[2:].to_numpy()
    changes = np.diff(read_data("us_unemployment_2001.csv")["rate"])
    rate = np.cumsum(np.tile(changes - changes.mean(), copies))
    quarters = sr.load_us_unemployment().diff().dropna().to_numpy()
    quarters = np.tile(quarters - quarters.mean(), copies)
    noise = np.random.default_rng(0).standard_t(6, len(quarters))
    pair = pd.DataFrame({"rate": 6 + quarters.cumsum(), "growth": 0.8 - 2 * quarters + 0.5 * noise})
    lagged = {"lags": 2, "random_state": 0}
    both = [STUDENT, ROBUST]
    return {
        "SETAR": (partial(sr.SETAR, delay=1, **lagged), (y,), both),
        "STAR": (partial(sr.STAR, delay=1, **lagged), (y,), both),
        "ThresholdRegressor": (sr.ThresholdRegressor, lags, [STUDENT]),
        "SmoothTransitionRegressor": (sr.SmoothTransitionRegressor, lags, [STUDENT]),
        "ForecastSTAR": (partial(sr.ForecastSTAR, n_regimes=2, **lagged), (y,), both),
        "ARTM": (partial(sr.make_model, "ARTM"), (rate,), both),
        "CTM2StD": (partial(sr.make_model, "CTM2StD", window=12), (rate,), both),
        "HysteresisUC": (partial(sr.HysteresisUC, random_state=0), (pair,), [STUDENT]),
    }


def costs():
    rows, longer = [], families(10)
    for name, (make, data, settings) in families(1).items():
        plain, *times = race(*(partial(make(**one).fit, *data) for one in [NORMAL, *settings]))
        short, long = (partial(make(**settings[-1]).fit, *one) for one in (data, longer[name][1]))
        growth = (
            seconds(long, 2) / times[-1],
            allocated_megabytes(long) / allocated_megabytes(short),
        )
        rows.append([name, 1e3 * plain, ", ".join(f"{one / plain:.1f}" for one in times), *growth])
    header = ["fit", "Normal errors, ms", "Student's t, and with GARCH: times that (at most 10)"]
    header += ["Ten times the length: time (at most 13)", "Allocated memory"]
    print_table("The cost of robust errors", header, rows)


def main():
    warnings.simplefilter("ignore")
    against_arch()
    costs()
    for objective in (robust.linear_likelihood, robust.switching_likelihood, hysteresis._objective):
        vector_instructions(objective)


if __name__ == "__main__":
    main()
