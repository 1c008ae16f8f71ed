"""From a transition to the coefficients and covariances that go with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skregime._doubts import Doubt
from skregime.kernels.regression.moments import COLLINEAR
from skregime.regimes.functions import Switch
from skregime.regression.multivariate.design import SystemMethod
from skregime.regression.multivariate.system import System

# A regime's variance in some direction, over the regimes' average, below which it is singular.
_SINGULAR = 1e-4


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit in the coordinates of its ``system``."""

    system: System
    switch: Switch
    weights: np.ndarray  # (n, R)
    C: np.ndarray  # (R m, k)
    covariances: np.ndarray  # (1, k, k), or one for each regime
    loglik: float
    used: float  # The degrees of freedom of each equation's coefficients.
    strengths: tuple[float, float] = (0.0, 0.0)
    df: float = np.inf
    iterated: bool = False
    converged: bool = True
    on_bound: Sequence[str] = ()
    doubts: Sequence[Doubt] = ()

    def n_params(self, method: SystemMethod) -> float:
        switch = self.switch
        k = self.system.k
        count = k * self.used + len(self.covariances) * k * (k + 1) // 2
        count += switch.smooth + len(switch.thresholds) * switch.estimated
        return count + len(method.errors.shape_names)


def normal_equations(
    system: System, weights: np.ndarray, strengths: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and the degrees of freedom that each regime's take.

    Where the data says nothing of a combination of them, it stays as in the linear fit.
    """
    design = system.blended(weights)
    R = weights.shape[1]
    information = design.T @ design
    moments = design.T @ system.U
    total = information
    if any(strengths):
        penalty = system.prior.penalty(strengths, R)
        total = total + penalty
        moments = moments + penalty @ np.tile(system.prior.mean, (R, 1))
    roots, vectors = np.linalg.eigh(total)
    inverse = vectors / np.where(roots > COLLINEAR * system.n, roots, np.inf) @ vectors.T
    used = (inverse * information).sum(axis=1).reshape(R, -1).sum(axis=1)
    return inverse @ moments, used if any(strengths) else used.round(3)


def solve(
    system: System,
    switch: Switch,
    z: np.ndarray,
    separate: bool,
    strengths: tuple[float, float],
) -> Solution:
    """Least squares. The covariances allow for the degrees of freedom, except in a VECM."""
    weights = switch.weights(z)
    k = system.k
    C, used = normal_equations(system, weights, strengths)
    errors = system.U - system.blended(weights) @ C
    shares = weights.T if separate else np.ones((1, system.n))
    counts = shares.sum(axis=1)
    roots, vectors = np.linalg.eigh((shares[:, None] * errors.T) @ errors / counts[:, None, None])
    roots = np.maximum(roots, COLLINEAR)
    loglik = -0.5 * counts @ (np.log(2 * np.pi * roots).sum(axis=1) + k)
    if not system.equations.corrected:
        roots *= (counts / np.maximum(counts - (used if separate else used.sum()), 1))[:, None]
    covariances = (vectors * roots[:, None]) @ vectors.swapaxes(1, 2)
    count = float(used.sum()) if any(strengths) else round(used.sum())
    return Solution(
        system, switch, weights, C, covariances, system.loglik(loglik), count, strengths
    )


def singular_regimes(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the whitened matrices are singular, and the direction of least variance in each."""
    whitener = np.linalg.inv(np.linalg.cholesky(covariances.mean(axis=0)))
    roots, vectors = np.linalg.eigh(whitener @ covariances @ whitener.T)
    return roots[:, 0] < _SINGULAR, vectors[:, :, 0] @ whitener
