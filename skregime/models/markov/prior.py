"""The prior of ``regression.shrinkage``, on the raw coefficients of a Markov-switching model."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from skregime.models.markov.linear import LinearFit
from skregime.regression import shrinkage


class Prior(NamedTuple):
    """The penalty is half of ``(raw - centre)' precision (raw - centre)``, for all regimes."""

    precision: np.ndarray
    centre: np.ndarray


def _lag_matrices(linear: LinearFit) -> tuple[shrinkage.PriorMatrices, np.ndarray]:
    """For one regime's raw coefficients; and the raw coefficients at which all lags' are zero."""
    specification = linear.specification
    d, columns = linear.origin.shape
    lags = shrinkage.Lags(specification.lags, 0, specification.differenced, d)
    slopes = linear.coefficients[:, linear.lags]
    variances = (linear.factor**2).sum(axis=1)
    prior = shrinkage.PriorMatrices(
        block_diag(*(lags.distant(slopes.shape[1], series, variances) for series in range(d))),
        block_diag(*(lags.persistent(slopes[series], linear.count, series) for series in range(d))),
    )
    # The lags' rows of the inverse involve no level, but the others would swamp them.
    chosen = np.tile(linear.lags, d)
    sizes = np.linalg.norm(linear.to_raw, axis=0)
    if specification.depth:
        to_lags = linear.to_raw[:, chosen].T
    else:
        to_lags = np.zeros((chosen.sum(), d * columns))
        block = linear.to_raw[np.ix_(chosen, chosen)] / sizes[chosen]
        to_lags[:, chosen] = np.linalg.inv(block) / sizes[chosen, None]
    zero = np.linalg.lstsq(to_lags, -linear.origin.ravel()[chosen], rcond=None)[0]
    return prior.in_basis(to_lags), zero


def lag_strength(linear: LinearFit) -> float:
    """Chosen by the evidence in the linear fit."""
    specification = linear.specification
    if not specification.lags:
        return 0.0
    (D, _), zero = _lag_matrices(linear)
    present = linear.to_raw.any(axis=1)
    information = linear.count * np.kron(np.eye(specification.d), linear.information)
    information, D = (matrix[np.ix_(present, present)] for matrix in (information, D))
    moments = information @ (linear.linearisations[0].anchor.ravel() - zero)[present]
    return shrinkage.lag_strength(information, moments, D)


def prior_of(linear: LinearFit, strengths: tuple[float, float]) -> Prior:
    specification = linear.specification
    size = linear.X.shape[1]
    G = linear.information.copy()
    if specification.depth:  # Means differ by the series' spread, and not by its errors'.
        X = linear.X[linear.clean]
        G[:size, :size] = X.T @ X / (linear.y[linear.clean] ** 2).sum()
    G = np.kron(np.eye(specification.d), G)
    if specification.lags:
        matrices, zero = _lag_matrices(linear)
    else:
        matrices = shrinkage.PriorMatrices(np.zeros_like(G), np.zeros_like(G))
        zero = np.zeros(len(G))
    precision = matrices.precision(G, strengths, specification.k)
    return Prior(precision, np.tile(zero, specification.k))
