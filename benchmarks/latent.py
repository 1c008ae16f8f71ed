"""LatentThresholdSTAR on US data: its moves against random-walk baselines, and its scaling.

No other package fits this model, so the peers are samplers of the same posterior.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import allocated_megabytes, peak_megabytes, print_table
from examples.common import read_data
from skregime._parallel import stream
from skregime.data.door import make_sample
from skregime.exceptions import DataWarning, FitWarning
from skregime.kernels.latent.model import LatentProblem
from skregime.models.latent import LatentThresholdPrior, LatentThresholdSTAR
from skregime.models.latent.chain import Chain
from skregime.models.latent.estimation import prepare
from skregime.models.latent.sampling import convergence
from skregime.models.latent.specification import LatentSpecification

CHAINS, WARMUP, DRAWS = 4, 300, 500
#: Name, move, thinning, and whether the random walk moves one date at a time.
SAMPLERS = [
    ("hamiltonian (default)", "hamiltonian", 4, False),
    ("baseline: tents of nine tuned widths", "random_walk", 8, False),
    ("baseline: one date at a time", "random_walk", 6, True),
    ("unscented", "unscented", 2, False),
    ("collapsed", "collapsed", 2, False),
]


def problem_of(y: pd.DataFrame) -> LatentProblem:
    spec = LatentSpecification(driver=0, lags=(3, 3), order=1)
    return prepare(make_sample(y, None, None), spec, LatentThresholdPrior())[0]


def sample(problem: LatentProblem, move: str, thin: int, single: bool) -> tuple[np.ndarray, float]:
    """The draws of everything that is sampled, and the CPU seconds after the warm-up."""
    draws, seconds, upper = [], 0.0, np.triu_indices(len(problem.target))
    for number in range(CHAINS):
        chain = Chain(problem, (move,), WARMUP, stream(0, number))
        if single:
            chain.steps = chain.steps[[0, -1]]
        for _ in range(WARMUP):
            chain.step()
        start, s = time.thread_time(), chain.state
        for _ in range(DRAWS):
            for _ in range(thin):
                chain.step()
            draws.append(
                np.concatenate([s.path, s.values, s.slope, s.process[1:], s.inverse[upper]])
            )
        seconds += time.thread_time() - start
    return np.array(draws), seconds


def compare_moves(problem: LatentProblem) -> None:
    rows, means = [], []
    for name, move, thin, single in SAMPLERS:
        draws, seconds = sample(problem, move, thin, single)
        r_hat, ess = convergence(draws, CHAINS).T
        means.append((draws.mean(axis=0), draws.var(axis=0) / ess))
        step = 1e6 * seconds / (len(draws) * thin)
        rows.append([name, step, f"{r_hat.max():.3f}", ess.min(), ess.min() / seconds])
    print_table(
        "Latent threshold: moves on US data, one core",
        [
            "Sampler",
            "µs per iteration",
            "Largest R-hat",
            "Smallest ESS",
            "Per second",
            "Default's lead",
        ],
        [[*row, rows[0][-1] / row[-1] if float(row[2]) < 1.1 else "not converged"] for row in rows],
    )
    (ours, our_error), (theirs, their_error) = means[:2]
    worst = np.max(np.abs(ours - theirs) / np.sqrt(our_error + their_error))
    print(f"\nThe first two differ by at most {worst:.1f} standard errors in {len(ours)} means.")
    if worst > 5:
        raise SystemExit("The samplers disagree.")


def iteration_cost(y: pd.DataFrame) -> tuple[float, float]:
    """CPU microseconds per iteration, and the megabytes that a short fit allocates."""
    chain, best = Chain(problem_of(y), ("hamiltonian",), 40, stream(0)), np.inf
    for _ in range(chain.n_warmup):
        chain.step()
    for _ in range(5):
        start = time.thread_time()
        for _ in range(20):
            chain.step()
        best = min(best, (time.thread_time() - start) / 20)
    short = LatentThresholdSTAR(n_chains=2, n_warmup=0, n_draws=8, thin=1, random_state=0)
    return 1e6 * best, allocated_megabytes(partial(short.fit, y))


def main() -> None:
    warnings.simplefilter("ignore", FitWarning)
    warnings.simplefilter("ignore", DataWarning)
    y = read_data("us_monthly_2010.csv")[["unemployment", "inflation", "tbill"]]
    LatentThresholdSTAR(n_warmup=1, n_draws=8, thin=1).fit(y[:40]).predict(fh=[1])
    problem = problem_of(y)
    Chain(problem, ("unscented", "random_walk"), 0, stream(0)).step()
    compare_moves(problem)

    model = LatentThresholdSTAR(lags=3, n_jobs=2, random_state=0)
    start, used = time.perf_counter(), time.process_time()
    peak, rise = peak_megabytes(partial(model.fit, y))
    wall, used = time.perf_counter() - start, time.process_time() - used
    # Running the series forwards and backwards in turn makes it longer without a jump.
    short = iteration_cost(y)
    long = iteration_cost(pd.concat([y, y[::-1]] * 5, ignore_index=True))
    print_table(
        "Latent threshold: the default fit on US data, two threads",
        ["Measure", "Value"],
        [
            ["Fit, s", wall],
            ["Fit, CPU s", used],
            ["Largest R-hat", f"{model.convergence_['r_hat'].max():.4f}"],
            ["Smallest bulk ESS", model.convergence_["ess_bulk"].min()],
            ["Peak memory of the process, MB", peak],
            ["Its rise during the fit, MB", rise],
            ["Ten times the length: time per iteration, ratio", long[0] / short[0]],
            ["Ten times the length: memory of a fit, ratio", long[1] / short[1]],
        ],
    )


if __name__ == "__main__":
    main()
