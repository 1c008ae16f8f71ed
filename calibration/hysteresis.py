"""Size and power of HysteresisUC's linearity tests, and the coverage of its threshold interval."""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd

import skregime as sr
from benchmarks.common import print_table
from examples.hysteresis import united_states
from skregime._parallel import run_tasks, stream
from skregime.data.door import make_sample
from skregime.inference.bootstrap import Bootstrap
from skregime.models.hysteresis.inference import (
    INTERVALS,
    STATISTICS,
    LinearityProblem,
    interval,
    threshold_errors,
)
from skregime.models.hysteresis.resampling import SCHEMES

# The paper's samples have this length, after this many periods that it discards.
LENGTH = 150
BURN_IN = 50
# The paper reports size at these three levels. Power is reported here at the first.
LEVELS = (0.05, 0.1, 0.2)
SEED = 1
COARSE = {"n_thresholds": 4, "n_starts": 8}
COLUMNS = [f"{name}, {scheme}" for name in ("LR", "Wald") for scheme in SCHEMES]

PAPER_LINEAR = {
    "alpha": 0.36,
    "phi_1": -0.007,
    "phi_2": -1.13e-5,
    "sigma_natural": 0.35,
    "sigma_cycle": 0.04,
    "sigma_output": 0.68,
    "delta": 10.23,
    "beta_1": 0.33,
}
PAPER_THRESHOLD = {
    "alpha_low": 0.8,
    "threshold": 0.07,
    "phi_1": 0.14,
    "phi_2": 0.8,
    "sigma_natural": 0.5,
    "sigma_cycle": 0.05,
    "sigma_output": 0.7,
    "delta": 2.56,
    "beta_1": 0.24,
}


def generate(design: dict, rng: np.random.Generator) -> pd.DataFrame:
    """A sample with delay 2, from the model's equations and none of the library's code."""
    p = {"beta_2": 0.0, "intercept": 0.0, "threshold": 0.0, "late_scale": 1.0} | design
    n = BURN_IN + LENGTH
    shocks = rng.normal(size=(n, 3)) * [p["sigma_natural"], p["sigma_cycle"], p["sigma_output"]]
    shocks[BURN_IN + LENGTH // 2 :] *= p["late_scale"]
    natural, cycle, growth = np.zeros((3, n))
    for t in range(2, n):
        change = natural[t - 1] + cycle[t - 1] - natural[t - 2] - cycle[t - 2]
        alpha = p.get("alpha_high" if change >= p["threshold"] else "alpha_low", p.get("alpha"))
        natural[t] = natural[t - 1] + alpha * cycle[t - 1] + shocks[t, 0]
        cycle[t] = p["phi_1"] * cycle[t - 1] + p["phi_2"] * cycle[t - 2] + shocks[t, 1]
        lags = p["beta_1"] * growth[t - 1] + p["beta_2"] * growth[t - 2]
        growth[t] = p["intercept"] + lags + p["delta"] * cycle[t] + shocks[t, 2]
    rate = np.round(natural + cycle, p["decimals"]) if "decimals" in p else natural + cycle
    return pd.DataFrame({"unemployment": rate[BURN_IN:], "growth": growth[BURN_IN:]})


def one_sample(design: dict, options: dict, n_boot: int, key: int, number: int) -> tuple:
    """Both statistics, and their draws by scheme; the same draws serve both statistics."""
    rng = stream(SEED, key, number)
    sample = make_sample(generate(design, rng), None, None)
    problem = LinearityProblem(sample, sr.HysteresisUC(**options)._specification(sample))
    draws = np.zeros((n_boot, len(STATISTICS), len(SCHEMES)))
    for column, scheme in enumerate(SCHEMES):
        draw = problem.draw(list(STATISTICS), scheme)
        draws[:, :, column] = [draw(rng) for _ in range(n_boot)]
    return problem.table[list(STATISTICS)].max().to_numpy()[:, None], draws


def rejections(
    design: dict, options: dict, n_samples: int, n_boot: int, key: int, n_jobs: int
) -> dict[float, list[str]]:
    """At each of the ``LEVELS``, the percentage of samples that each test of ``COLUMNS`` rejects.

    With one draw for each sample, the draws are pooled (Giacomini, Politis and White 2013).
    """
    work = partial(one_sample, design, options, n_boot, key)
    results = run_tasks(work, range(n_samples), n_jobs=n_jobs, label="Samples")
    observed, draws = map(np.array, zip(*results, strict=True))
    if n_boot == 1:
        draws = draws.swapaxes(0, 1)
    pvalues = (1 + (draws >= observed[:, None]).sum(axis=1)) / (1 + draws.shape[1])
    return {
        level: [f"{100 * share:.1f}" for share in (pvalues <= level).mean(axis=0).ravel()]
        for level in LEVELS
    }


def intervals(design: dict, n_boot: int, number: int) -> list[pd.Series]:
    """Each method's interval, from the same draws."""
    model = sr.HysteresisUC(delays=2, n_starts=8).fit(generate(design, stream(SEED, 30, number)))
    running = Bootstrap(n_boot, number, 1, False)
    errors = threshold_errors(model._result, *model._problem(), "wild_innovations", running)
    return [interval(model.thresholds_[0], errors, 0.9, method) for method in INTERVALS]


def main(arguments: list[str] | None = None) -> None:
    parts = ["size", "power", "defaults", "interval"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts[1:])
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--draws", type=int, default=99)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args(arguments)
    n, n_boot, n_jobs = options.samples, options.draws, options.jobs
    warnings.simplefilter("ignore", sr.FitWarning)

    us_linear = sr.HysteresisUC(n_regimes=1).fit(united_states()).params_.to_dict()
    fitted = sr.HysteresisUC().fit(united_states())
    us_threshold = fitted.params_.to_dict() | {"threshold": fitted.thresholds_[0]}
    linear = {"Fitted US linear model": us_linear, "Paper's linear design": PAPER_LINEAR}

    def report(
        title: str,
        designs: dict,
        grid: dict,
        count: int,
        draws: int,
        key: int,
        levels: tuple = LEVELS,
    ) -> None:
        rows = []
        for number, (name, design) in enumerate(designs.items()):
            rates = rejections(design, grid, count, draws, key + number, n_jobs)
            rows += [[name, f"{level:.0%}", *rates[level]] for level in levels]
        title = f"{title}: % rejected; {count} samples, B = {draws}"
        print_table(title, ["Design", "Level", *COLUMNS], rows)

    if "size" in options.only:
        report("Size, coarse search", linear, COARSE, n, n_boot, 0)
    if "power" in options.only:
        designs = {
            f"Paper's, alphas {gap:g} apart": PAPER_THRESHOLD | {"alpha_high": 0.8 + gap}
            for gap in (0.2, 0.4, 0.6, 0.8, 1.0)
        }
        designs["Fitted US threshold model"] = us_threshold
        report("Power, coarse search", designs, COARSE, n, 1, 10, LEVELS[:1])
    if "defaults" in options.only:
        designs = linear | {
            "US linear, rounded to 0.1": us_linear | {"decimals": 1},
            "US linear, shocks halve midway": us_linear | {"late_scale": 0.5},
        }
        report("Size, default search", designs, {}, 2 * n, 1, 20)
    if "interval" in options.only:
        work, count = partial(intervals, us_threshold, n_boot), 3 * n // 5

        lower, upper = np.array(
            list(run_tasks(work, range(count), n_jobs=n_jobs, label="Samples"))
        ).T
        covered = (lower <= us_threshold["threshold"]) & (us_threshold["threshold"] <= upper)
        print_table(
            f"90% interval for the US model's threshold; {count} samples, B = {n_boot}",
            ["Method", "% covered", "Median width"],
            list(
                zip(
                    INTERVALS,
                    100 * covered.mean(axis=1),
                    np.median(upper - lower, axis=1),
                    strict=True,
                )
            ),
        )


if __name__ == "__main__":
    main()
