"""Running several chains, and judging whether they agree."""

from functools import partial
from typing import NamedTuple

import numpy as np

from skregime._checks import check_memory
from skregime._parallel import FIT_STREAM, chunks, progress_bar, run_tasks, stream
from skregime.kernels.latent.model import LatentProblem, State
from skregime.models.latent.chain import Chain

# Chains stop for the progress bar, and for an interrupt, after about this many observations.
_ROUND = 400_000
# Chains that agree have a rank-normalised R-hat below this; it is the usual limit.
R_HAT_LIMIT = 1.01
# R-hat itself is unreliable with fewer effective draws than this: 100 in each of four chains.
ESS_LIMIT = 400
# Chains of fewer draws say nothing about convergence.
_FEWEST = 20

# For each period: the value and the parent of each particle behind the log-likelihood.
_PARTICLE_MEMORY = 4000


class Schedule(NamedTuple):
    """How to sample; the fields are the estimator's arguments."""

    moves: tuple[str, ...]
    n_chains: int
    n_warmup: int
    n_draws: int
    thin: int


def run_chains(
    problem: LatentProblem, schedule: Schedule, seed: int, n_jobs: int | None, progress: bool | None
) -> tuple[State, dict[str, np.ndarray]]:
    """The states on a first axis, chain after chain, and each move's acceptance by chain."""
    moves, n_chains, n_warmup, n_draws, thin = schedule
    n = len(problem.used)
    size = len(problem.mean)
    check_memory(
        f"Keeping {n_chains * n_draws:,} draws of {n:,} periods and {size:,} coefficients",
        4 * n_chains * (n_draws * (n + size) + 2 * size**2) + _PARTICLE_MEMORY * n,
        "Lower n_draws and raise thin, or use fewer series or lags.",
    )
    chains = [
        Chain(problem, moves, n_warmup, stream(seed, FIT_STREAM, number))
        for number in range(n_chains)
    ]
    draws = {
        name: np.empty((n_chains, n_draws, *part.shape))
        for name, part in chains[0].state._asdict().items()
        if name != "weight"
    }
    # The rough cost of an iteration, counted in observations.
    work = problem.target.size * (1 + size // 100) + size**3 // 1000
    rounds = chunks(n_warmup + n_draws * thin, max(_ROUND // work, 1))
    kept = 0
    with progress_bar("Sampling", len(rounds), progress) as advance:
        for some in rounds:
            task = partial(_advance, len(some), thin)
            results = list(run_tasks(task, chains, n_jobs=n_jobs, label="", progress=False))
            chains = [chain for chain, _ in results]
            for number, (_, states) in enumerate(results):
                for position, state in enumerate(states, kept):
                    for name, store in draws.items():
                        store[number, position] = getattr(state, name)
            kept += len(results[0][1])
            advance()
    rates = {
        move: np.array([chain.accepted[move] for chain in chains]) / (n_draws * thin)
        for move in chains[0].accepted
    }
    stacked = {name: store.reshape(-1, *store.shape[2:]) for name, store in draws.items()}
    return State(**stacked, weight=np.empty(0)), rates


def _copy(state: State) -> State:
    return State(*(np.array(part) for part in state))


def _advance(count: int, thin: int, chain: Chain) -> tuple[Chain, list[State]]:
    chain.state = _copy(chain.state)  # Other processes may receive read-only arrays.
    states = []
    for _ in range(count):
        chain.step()
        done = chain.iteration - chain.n_warmup
        if done > 0 and done % thin == 0:
            states.append(_copy(chain.state))
    return chain, states


def convergence(draws: np.ndarray, n_chains: int) -> np.ndarray:
    """The rank-normalised split R-hat and the bulk effective sample size of each column."""
    if len(draws) < _FEWEST * n_chains:
        return np.full((draws.shape[1], 2), np.nan)
    from arviz_stats.base import array_stats

    # ArviZ wants two chains at least, so a single one is compared by its halves.
    count = max(n_chains, 2)
    chains = draws[: len(draws) // count * count].T.reshape(draws.shape[1], count, -1)
    with np.errstate(all="ignore"):
        return np.column_stack([array_stats.rhat(chains), array_stats.ess(chains)])


def convergence_doubts(table: np.ndarray, names: list[str]) -> list[str]:
    if np.isnan(table).all():
        return [f"Chains of under {_FEWEST} draws cannot show that they converged. Raise n_draws."]
    r_hat = np.nan_to_num(table[:, 0], nan=np.inf, posinf=np.inf)
    ess = np.nan_to_num(table[:, 1])
    remedy = "Raise n_warmup and thin, or tighten the prior; convergence_ has the details."
    if r_hat.max() > R_HAT_LIMIT:
        return [
            f"The chains disagree and have not converged: R-hat is above {R_HAT_LIMIT} for "
            f"{(r_hat > R_HAT_LIMIT).sum()} of {len(names)} quantities, and {r_hat.max():.3f} "
            f"for {names[r_hat.argmax()]}. {remedy}"
        ]
    if ess.min() < ESS_LIMIT:
        return [
            f"The chains are too short to show that they converged: {names[ess.argmin()]} has "
            f"{ess.min():.0f} effective draws, and {ESS_LIMIT} are needed. Raise n_draws or thin."
        ]
    return []
