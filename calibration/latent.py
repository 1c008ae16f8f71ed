"""Does the latent-threshold sampler target its posterior, and do its bands cover the truth?

Both studies draw parameters, a path and data from the prior, with the values that the anchored
prior takes from the data held fixed.
"""

import types
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import numba
import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from skregime._parallel import run_tasks, stream
from skregime.exceptions import DataWarning, FitWarning
from skregime.kernels.latent import hamilton, unscented
from skregime.kernels.latent.model import LatentProblem, State
from skregime.models.latent import LatentThresholdPrior, LatentThresholdSTAR
from skregime.models.latent import chain as chain_module
from skregime.models.latent.chain import MOVES, Chain
from skregime.models.latent.design import build_problem
from skregime.models.latent.sampling import Schedule, run_chains
from skregime.models.latent.specification import LatentSpecification

# Far more nonlinear than the anchored prior, so that a wrong move shows.
STRONG = LatentThresholdPrior(
    persistence=(0.8, 0.2),
    further_lags_sd=0.3,
    mean_gap_sd=None,
    error_correction=(-0.3, 0.2),
    coefficient_sd=0.25,
    difference_sd=0.7,
    gap_sd=0.5,
    loading=(0.3, 0.4),
    slope=(0.2, 3.0),
    covariance_df=6.0,
    covariance_scale=3.0,
)
SETTINGS = {
    "Gaussian, AR(1)": (LatentSpecification(0, (1, 1), 1), STRONG),
    "Student-t, AR(2), mean gap": (
        LatentSpecification(1, (1, 2), 2, function="logistic", df=5.0),
        replace(STRONG, drift_sd=0.3, driver_intercept=True, mean_gap_sd=1.0),
    ),
    "Two regressors": (LatentSpecification(0, (1, 2), 1, regressors=(0, 1)), STRONG),
    "Exogenous threshold": (LatentSpecification(0, (1, 1), 0, shifters=(0,)), STRONG),
}


def draw_from_prior(
    spec: LatentSpecification,
    prior: LatentThresholdPrior,
    n: int,
    spread: float,
    rng: np.random.Generator,
) -> tuple[LatentProblem, State, np.ndarray]:
    """Two series, with the state that made them. One period in the middle is left out.

    Explosive data are drawn again, which conditions on the data alone and so leaves the
    posterior as it is. The term for the mean gap is imposed by rejection.
    """
    k, m, used = 2, spec.order, np.arange(n) >= spec.start
    used[n // 2] = False
    X = rng.standard_normal((n, len(spec.shifters)))
    regressors = rng.standard_normal((n, len(spec.regressors)))
    build = partial(build_problem, level=(0.0, spread), regressors=regressors)
    p = build(np.zeros((n, k)), X, used, spec, prior)
    while True:
        values = p.mean + rng.standard_normal(len(p.mean)) / np.sqrt(p.precision)
        process = rng.multivariate_normal(p.process_mean, np.linalg.inv(p.process_precision))
        process[: p.first_free] = 0
        if m and p.stationary and np.abs(np.roots(np.append(1, -process[1:]))).max() >= 1:
            continue
        slope, u = rng.uniform(*prior.slope), rng.standard_normal(n)
        factor = rng.standard_normal((int(p.wishart_df), k))
        inverse = factor.T @ factor / p.wishart_scale
        weight = rng.chisquare(spec.df, n) / spec.df if spec.df else np.ones(n)
        path = p.start_sd * u[0] + p.shock_sd * (u.cumsum() - u[0]) if m else process @ p.basis
        for t in range(m, n if m else 0):
            path[t] = process[0] + process[1:] @ path[t - m : t][::-1] + p.shock_sd * u[t]
        w = rng.multivariate_normal(np.zeros(k), np.linalg.inv(inverse), n) / weight[:, None] ** 0.5
        w[~used] = rng.standard_normal(((~used).sum(), k))
        coefficients, z = np.zeros((k, len(p.source))), w[:, spec.driver].cumsum()
        coefficients[p.equation, p.column] = values
        for t in range(spec.start, n):
            if used[t]:
                gap = z[t - 1] - path[t - 1]
                lags = w[t - spec.depth : t][::-1].ravel()
                x = np.concatenate([[1], lags, regressors[t], [gap, u[t]]])
                high = (ndtr if spec.function == "probit" else expit)(slope * gap)
                w[t] += coefficients @ ((p.level + p.tilt * high) * x[p.source])
            z[t] = z[t - 1] + w[t, spec.driver]
        w[:, spec.driver] = z
        penalty = 0.5 * p.gap_precision * (z - path)[:-1][used[1:]].sum() ** 2
        if np.abs(w).max() < 10 * spread and rng.standard_exponential() > penalty:
            state = State(path, values, np.array([slope]), process, inverse, weight * used)
            return build(w, X, used, spec, prior), state, w


def _features(p: LatentProblem, s: State) -> list[float]:
    gaps, n = (p.previous[1:] - s.path[:-1]) * p.used[1:], len(s.path)
    away = (s.values - p.mean) * np.sqrt(p.precision)
    ends = s.path[[0, n // 2, -1]]
    return [
        *ends,
        *np.abs(ends),
        np.log((np.diff(s.path) ** 2).sum()),
        np.log((gaps**2).sum()),
        abs(gaps.sum()),
        np.tanh(gaps * p.target[0, 1:]).sum(),
        np.tanh(np.diff(s.path) * p.target[1, 1:]).sum(),
        (away**2).sum(),
        away[-1],
        s.slope[0],
        s.process[-1],
        np.abs(s.process - p.process_mean).sum(),
        np.linalg.slogdet(s.inverse)[1],
        abs(s.inverse[0, 1]) / np.sqrt(s.inverse.diagonal().prod()),
        s.weight.sum(),
    ]


def joint_distribution_test(setting: str, move: str, count: int, steps: int = 15) -> float:
    """Geweke's (2004) test, on independent replications; a Bonferroni p-value.

    The state that made the data is a draw from their posterior, so a valid chain started there
    leaves the mean of every function of state and data unchanged.
    """
    changes = []
    for number in range(count):
        rng = stream(2010, number)
        problem, truth, _ = draw_from_prior(*SETTINGS[setting], 24, 3.0, rng)
        chain = Chain(problem, (move,), 4, rng)
        chain.block = 8
        for _ in range(chain.n_warmup):
            chain.step()
        before, chain.state = _features(problem, truth), truth
        for _ in range(steps):
            chain.step()
        changes.append(np.subtract(_features(problem, chain.state), before))
    table = np.array(changes)
    table = table[:, table.any(axis=0)]
    z = np.abs(table.mean(axis=0)) / table.std(axis=0, ddof=1) * np.sqrt(count)
    return min(2 * len(z) * float(ndtr(-z.max())), 1.0)


@cache
def _unscented_without_density() -> Any:
    smooth, move = unscented.smooth, unscented.unscented_move.py_func

    @numba.njit
    def draw_only(means: Any, roots: Any, path: Any, first: int, stop: int, noise: Any) -> float:
        smooth(means, roots, path, first, stop, noise)
        return 0.0

    return numba.njit(types.FunctionType(move.__code__, move.__globals__ | {"smooth": draw_only}))


@contextmanager
def without_proposal_density(move: str) -> Iterator[None]:
    """Break a move whose proposal is not symmetric. For a trajectory that is the momentum's."""
    if move == "unscented":
        name, broken = "unscented_move", _unscented_without_density()
    else:
        name, broken = "trajectory", lambda *given: (*hamilton.trajectory(*given)[:2], 0.0)
    with patch.object(chain_module, name, broken):
        yield


#: The prior behind the data, and whether the fit knows it or takes its scales from the data.
COVERAGE = {
    "The prior sampled from": (LatentThresholdPrior(), True),
    "Default prior; true σ of 1": (
        LatentThresholdPrior(covariance_df=200, covariance_scale=200),
        False,
    ),
    "Default prior; σ drawn, so that its threshold_sd is wrong": (LatentThresholdPrior(), False),
}


def _covered(setting: str, n: int, number: int) -> float:
    """The share of the true path that lies in the 90% band."""
    (prior, known), spec = COVERAGE[setting], LatentSpecification(0, (1, 1), 1)
    problem, truth, y = draw_from_prior(spec, prior, n, 8.5, stream(7, number))
    schedule = Schedule(("hamiltonian",), 2, 150, 400, 1)
    if known:
        paths = run_chains(problem, schedule, number, 1, False)[0].path
    else:
        model = LatentThresholdSTAR(
            lags=1, exclude=[n // 2], progress=False, random_state=number, **schedule._asdict()
        )
        paths = model.fit(pd.DataFrame(y)).threshold_draws_.to_numpy()
    lower, upper = np.quantile(paths, [0.05, 0.95], axis=0)
    return ((lower <= truth.path) & (truth.path <= upper)).mean()


def coverage(setting: str, count: int) -> tuple[float, float]:
    """The mean coverage over ``count`` samples of 200 periods, and its standard error."""
    work = partial(_covered, setting, 200)
    shares = np.array(list(run_tasks(work, range(count), n_jobs=-1, label="Coverage")))
    return float(shares.mean()), float(shares.std(ddof=1) / np.sqrt(count))


def main(count: int = 1000, n_datasets: int = 150) -> None:
    from benchmarks.common import print_table

    warnings.simplefilter("ignore", FitWarning)
    warnings.simplefilter("ignore", DataWarning)
    *latent, exogenous = SETTINGS
    rows = []
    for move, broken in [
        *((move, False) for move in MOVES),
        ("hamiltonian", True),
        ("unscented", True),
    ]:
        context: AbstractContextManager = (
            without_proposal_density(move) if broken else nullcontext()
        )
        with context:
            values = [joint_distribution_test(setting, move, count) for setting in latent]
        other = joint_distribution_test(exogenous, move, count) if move == "collapsed" else ""
        label = f"{move} without the proposal density" if broken else move
        rows.append([label, *values, other])
    print_table(
        f"Joint-distribution test: p-values from {count} samples", ["Move", *SETTINGS], rows
    )
    print_table(
        f"Coverage of the path by 90% bands: {n_datasets} samples of 200 periods",
        ["Fit", "Coverage", "Standard error"],
        [[setting, *coverage(setting, n_datasets)] for setting in COVERAGE],
    )


if __name__ == "__main__":
    main()
