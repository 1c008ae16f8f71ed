"""HysteresisUC's bootstrap against the same model as a statsmodels MLEModel."""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import skregime as sr
from benchmarks.common import allocated_megabytes, peak_megabytes, print_table, race, seconds
from examples.hysteresis import united_states
from tests.models.hysteresis.peer import PeerModel, high_regime, robust_wald

N_BOOT = 999


def peer_seconds(y: pd.DataFrame, grid: pd.DataFrame) -> float:
    """The mean time of a fit and its covariance, from one start: the linear estimates."""
    linear = sr.HysteresisUC(n_regimes=1).fit(y)
    start, total = linear.params_.to_numpy()[[0, *range(len(linear.params_))]], 0.0
    for cell in grid.itertuples():
        model = PeerModel(y.to_numpy(), high_regime(y, cell.delay, cell.threshold))
        began = time.perf_counter()
        fit = model.fit(start, maxiter=500, disp=False, cov_type="robust_approx")
        total += time.perf_counter() - began
        np.testing.assert_allclose(2 * (fit.llf - linear.loglik_), cell.lr, atol=0.01)
        np.testing.assert_allclose(robust_wald(fit), cell.wald, rtol=0.03)
    return total / len(grid)


def simulated(model: sr.HysteresisUC, length: int) -> pd.DataFrame:
    return model.simulate(length, 1).droplevel(1, axis=1).reset_index(drop=True)


def main() -> None:
    warnings.simplefilter("ignore")
    y, model = united_states(), sr.HysteresisUC(random_state=0)
    model.fit(y)
    test = partial(model.linearity_test, statistic="wald", n_boot=N_BOOT, progress=False)
    grid = test(n_boot=1).details["grid"]
    with threadpool_limits(1):
        one, two = race(partial(test, n_jobs=1), partial(test, n_jobs=2), repeat=2)
        # The least that a public call does: the grid on the data, and on one draw.
        turns = [(seconds(partial(test, n_boot=1), 1), peer_seconds(y, grid)) for _ in range(2)]
    whole, theirs = np.min(turns, axis=0)
    # The linear fit and the restarts of each draw are charged to its threshold fits.
    ours = one / (N_BOOT * len(grid))
    unrounded = sr.HysteresisUC(random_state=0).fit(simulated(model, 150))
    wide = partial(unrounded.linearity_test, statistic="wald", n_jobs=2, progress=False)
    n_cells = len(wide(n_boot=1).details["grid"])
    few, many = (allocated_megabytes(partial(test, n_boot=count)) for count in (100, 1000))
    short, long = (partial(sr.HysteresisUC().fit, simulated(model, n)) for n in (150, 1500))
    print_table(
        "HysteresisUC on US data, 149 quarters",
        ["Measure", "Result", "Target"],
        [
            ["statsmodels: one fit with robust covariance (ms)", 1e3 * theirs, ""],
            [f"statsmodels: the {len(grid)} fits of the statistic (s)", theirs * len(grid), ""],
            ["Ours: the test with one draw (s)", whole, ""],
            ["Times faster", theirs * len(grid) / whole, ""],
            ["Ours: one fit in the bootstrap, restarts included (ms)", 1e3 * ours, ""],
            ["Times faster than one of theirs", theirs / ours, "at least 300"],
            [f"sup-Wald test, {N_BOOT} draws of {len(grid)} thresholds, one worker (s)", one, ""],
            ["Two workers against one", one / two, "at least 1.7"],
            [
                f"The same on unrounded data, {n_cells} thresholds, two workers (s)",
                seconds(wide, 1),
                "",
            ],
            ["Allocated by 100 draws (MB)", few, ""],
            ["Allocated by 1,000 draws (MB)", many, "only the statistics more"],
            [
                "Resident size, two workers (MB)",
                peak_megabytes(partial(test, n_jobs=2))[0],
                "under 500",
            ],
            [
                "Fit of ten times the length: time ratio",
                seconds(long) / seconds(short),
                "at most 13",
            ],
            [
                "Fit of ten times the length: memory ratio",
                allocated_megabytes(long) / allocated_megabytes(short),
                "at most 13",
            ],
        ],
    )


if __name__ == "__main__":
    main()
