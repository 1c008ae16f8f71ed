"""Kim's (1994) filter and smoother; ``kernels.filters.kim`` has the equations."""

from typing import NamedTuple

import numpy as np

from skregime._checks import check_memory
from skregime.filters.hamilton import StateProbabilities, kim_smoother
from skregime.kernels.filters.kim import Observations, SwitchingSystem, run_filter, run_smoother

# The filter keeps a covariance matrix for each period and regime, the smoother another, and a
# mixture's moments take two more.
_MATRICES_PER_PERIOD = 4


class RegimeStates(NamedTuple):
    """For each period: the regimes' probabilities, and the normal state in each."""

    probabilities: np.ndarray  # (n, R)
    means: np.ndarray  # (n, R, m)
    covariances: np.ndarray  # (n, R, m, m)

    @property
    def mean(self) -> np.ndarray:
        return np.einsum("tr,tri->ti", self.probabilities, self.means)

    @property
    def covariance(self) -> np.ndarray:
        if self.probabilities.shape[1] == 1:
            return self.covariances[:, 0]
        away = self.means - self.mean[:, None]
        about_mean = self.covariances + away[..., None] * away[..., None, :]
        return np.einsum("tr,trij->tij", self.probabilities, about_mean)


class KimFiltered(NamedTuple):
    log_densities: np.ndarray  # (n,): of each period's observations, given the earlier ones
    predicted: np.ndarray  # (n, R): the regimes' probabilities given the earlier periods,
    filtered: np.ndarray  # and given this one too.
    #: The state in each regime: before the first period, and then after each.
    means: np.ndarray  # (n + 1, R, m)
    covariances: np.ndarray  # (n + 1, R, m, m)

    @property
    def states(self) -> RegimeStates:
        return RegimeStates(self.filtered, self.means[1:], self.covariances[1:])


def observations_of(y: np.ndarray, Z: np.ndarray, H: np.ndarray) -> Observations:
    """From ``y``, ``(n, k)`` with NaN for gaps. ``Z`` and ``H`` broadcast to its shape."""
    seen = ~np.isnan(y)
    starts = np.append(0, seen.sum(axis=1).cumsum())
    loadings = np.broadcast_to(Z, (*y.shape, Z.shape[-1]))[seen]
    noise = np.broadcast_to(H, y.shape)[seen]
    return Observations(starts, y[seen], loadings.astype(np.float64), noise.astype(np.float64))


def kim_filter(data: Observations, system: SwitchingSystem, *, keep: bool = True) -> KimFiltered:
    """Without ``keep`` only the last state is kept."""
    n = len(data.starts) - 1
    R, m = system.a0.shape
    # The kernels check no index, so arrays that do not match must not reach them.
    moves = system.T.shape == system.Q.shape == (R * R, m, m)
    if not (moves and data.Z.shape[1] == m and len(system.transitions) in (1, n)):
        raise ValueError(
            f"The matrices do not match {n} periods, {R} regimes and {m} states. Give T and Q for "
            "each pair of regimes, and one transition matrix or one for each period."
        )
    if keep:
        needed = _MATRICES_PER_PERIOD * n * R * m * m
        check_memory(f"The states of {n:,} periods", needed, "Use a shorter sample.")
    return KimFiltered(*run_filter(data, system, keep))


def smoothed_probabilities(system: SwitchingSystem, run: KimFiltered) -> np.ndarray:
    n, R = run.filtered.shape
    transitions = np.broadcast_to(system.transitions, (n, R, R))
    return kim_smoother(StateProbabilities(run.predicted, run.filtered), transitions)


def smoothed_states(system: SwitchingSystem, run: KimFiltered) -> RegimeStates:
    """Given the whole sample. ``run`` must have kept its states."""
    n, R = run.filtered.shape
    probabilities = smoothed_probabilities(system, run)
    revisions = probabilities / np.maximum(run.predicted, np.finfo(float).tiny)
    onward = np.broadcast_to(system.transitions, (n, R, R))[1:] * revisions[1:, None]
    return RegimeStates(probabilities, *run_smoother(system, run.means, run.covariances, onward))
