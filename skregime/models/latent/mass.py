"""The mass matrix of the Hamiltonian move: the posterior's curvature, averaged in the warm-up."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from skregime.kernels.latent.hamilton import Mass
from skregime.kernels.latent.model import LatentProblem, State, arrange, refresh, regressors

# The likelihood bends sharply only while the path crosses the driver, so its average curvature
# overstates how tightly it holds the path. With this share of it, long swings move further.
_SOFTEN = 0.25
# The diagonals grow by this share, because an explosive threshold is singular in doubles.
_RIDGE = 1e-10


class Curvature(NamedTuple):
    """The diagonal blocks of the Gauss-Newton Hessian, without the term for the mean gap."""

    path: np.ndarray  # (m + 1, n): entry (t + j, t) in row j
    coefficients: np.ndarray
    slope: np.ndarray

    def towards(self, other: "Curvature", share: float) -> "Curvature":
        return Curvature(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


def curvature(problem: LatentProblem, state: State) -> Curvature:
    """At one state, in the notation of ``kernels.latent.model``."""
    k, n = problem.target.shape
    q = len(problem.lags)
    m = problem.order
    x = regressors(problem)
    both = np.empty((2 * k, q + 2))
    arrange(problem, state.values, both)
    refresh(problem, state.path, state.process, state.slope[0], x)
    gap = x[q]
    high = x[q + 2]
    density = x[q + 3]

    def information(change: np.ndarray) -> np.ndarray:
        return state.weight * np.einsum("it,ij,jt->t", change, state.inverse, change)

    switch = np.einsum("ij,jt->it", both[k:], x[: q + 2]) * density * state.slope[0]
    # Row j holds the derivative of u[t] with respect to c[t - j].
    shocks = np.zeros((m + 1, n))
    shocks[0] = 1.0
    shocks[1, 1:m] = -1.0
    shocks[1:, m:] = -state.process[1:, None]
    shocks /= problem.shock_sd
    shocks[0, 0] = 1 / problem.start_sd
    strength = 1 + information(np.repeat(both[:k, q + 1 :], n, axis=1))
    band = np.zeros((m + 1, n))
    for far in range(m + 1):
        for near in range(far + 1):
            band[far - near, : n - far] += (strength * shocks[near] * shocks[far])[far:]
    by_gap = switch + both[:k, q, None] + both[k:, q, None] * high
    band[0, :-1] += _SOFTEN * information(by_gap)[1:]
    design = (problem.level[:, None] + problem.tilt[:, None] * high) * x[problem.source]
    gram = np.einsum("it,jt->ij", design * state.weight, design)
    precision = (
        state.inverse[np.ix_(problem.equation, problem.equation)]
        * gram[np.ix_(problem.column, problem.column)]
    )
    # Narrow bounds hold the log slope as a normal prior of the same variance would.
    bounds = 12 / np.log(problem.slope_high / problem.slope_low) ** 2 if problem.slope_low else 0.0
    slope = max(bounds, 1.0) + information(switch * gap).sum()
    return Curvature(band, precision + np.diag(problem.precision), slope)


def mass_matrix(problem: LatentProblem, average: Curvature) -> Mass:
    """Factor the ``average`` curvature, and add the rank-one term for the mean gap."""
    n = len(problem.used)
    padded = average.path.copy()
    padded[0] *= 1 + _RIDGE
    factor = cholesky_banded(padded, lower=True)
    band = np.zeros(factor.shape)
    band[0] = factor[0] ** -2
    for j in range(1, len(band)):
        band[j, j:] = (factor[j] / factor[0])[: n - j]
    spike = np.sqrt(problem.gap_precision) * np.append(problem.used[1:], 0.0)
    solved = cho_solve_banded((factor, True), spike)
    spikes = np.array([spike, solved / np.sqrt(1 + (spike * solved).sum())])
    ridge = _RIDGE * np.diag(np.diag(average.coefficients))
    root = np.linalg.cholesky(average.coefficients + ridge)
    half = np.linalg.inv(root)
    return Mass(band, spikes, np.ascontiguousarray(root), half.T @ half, float(average.slope))
