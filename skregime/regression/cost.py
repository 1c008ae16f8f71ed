"""The costs that a search for sharp thresholds can minimise; see ``kernels.regression.cost``."""

from functools import lru_cache

import numpy as np

from skregime.kernels.regression.cost import SEPARATE, SQUARES, Cost
from skregime.regression.problem import Layout, SortedRegression


def _no_prior(size: int) -> np.ndarray:
    return np.zeros((size, size))


def squares_cost(problem: SortedRegression, layout: Layout) -> Cost:
    """The sum of squared residuals. Held coefficients leave each regime a target of its own."""
    if problem.held is None:
        return Cost(problem.Z, *layout.blocks, SQUARES, _no_prior(len(problem.Z)))
    k = len(layout.labels)
    free = np.isnan(problem.held)
    regimes = layout.regime_of[free]
    columns = layout.column_of[free]
    index = np.zeros((layout.n_regimes, k + 1), dtype=np.int64)
    for regime, row in enumerate(index):
        listed = [*columns[(regimes == regime) | (regimes < 0)], k + regime]
        row[: len(listed)] = listed
    Z = np.vstack([problem.Z[:k], problem.Z[k] - problem.offsets(layout)])
    shared = int((regimes < 0).sum()) + 1
    return Cost(Z, index, problem.estimated(layout), shared, 1, SQUARES, _no_prior(len(Z)))


@lru_cache(maxsize=64)
def _all_switching(size: int, k: int, n_regimes: int) -> tuple[np.ndarray, np.ndarray]:
    """``variables`` and ``own`` of a cost in which every regime has every regressor to itself."""
    m = size - k
    return np.tile(np.arange(size), (n_regimes, 1)), np.full(n_regimes, m)


def system_cost(
    Z: np.ndarray, k: int, n_regimes: int, criterion: int, prior: np.ndarray | None = None
) -> Cost:
    """For sorted rows whose last ``k`` variables are targets, and whose coefficients all switch."""
    index, own = _all_switching(len(Z), k, n_regimes)
    return Cost(Z, index, own, k, k, criterion, _no_prior(len(Z)) if prior is None else prior)


def reweighted_cost(Z: np.ndarray, k: int, criterion: int, precision: np.ndarray) -> Cost:
    """As ``system_cost``, where each regime weights the rows in its own way: ``(R, m + k, n)``.

    ``precision`` shrinks each regime's coefficients towards zero.
    """
    n_regimes, size, n = Z.shape
    variables = np.arange(n_regimes * size).reshape(n_regimes, size)
    prior = np.kron(np.eye(n_regimes), np.pad(precision, (0, k)))
    own = np.full(n_regimes, size - k)
    return Cost(np.ascontiguousarray(Z.reshape(-1, n)), variables, own, k, k, criterion, prior)


def deviance(cost: Cost, values: np.ndarray) -> np.ndarray:
    """Values of the cost as minus twice a normal log-likelihood, less a constant."""
    if cost.criterion == SEPARATE:
        return values
    equations = cost.targets if cost.criterion == SQUARES else 1
    return equations * cost.Z.shape[1] * np.log(values)
