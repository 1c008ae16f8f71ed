"""Forecasts of the states of a Kalman filter.

Given a path's past the state is normal. So the forecast of a model that is not linear and Gaussian
is a mixture, with one filter run along each simulated path.
"""

from collections.abc import Callable

import numpy as np

from skregime.dynamics.mixture import Mixture
from skregime.filters.components import STILL_DIFFUSE
from skregime.filters.kalman import Filtered, System
from skregime.kernels.filters.robust_update import Adaptation, extra_variances, next_factor
from skregime.kernels.shared.student import scale_score
from skregime.kernels.shared.variances import CAP

#: For a step of the horizon: the ``T``, ``Q`` and ``c`` that lead each path on from it.
Moves = Callable[[int], tuple[np.ndarray, ...]]


def states_ahead(
    system: System,
    filtered: Filtered,
    first: int,
    horizon: int,
    loadings: np.ndarray,
    shocks: np.ndarray | None = None,
    moves: Moves | None = None,
) -> Mixture:
    """The combinations in the rows of ``loadings``, for ``horizon`` periods from ``first`` on.

    The paths have the standardised ``shocks``, ``(horizon, k, paths)``. Without those the forecast
    is the exact one of a linear Gaussian model. Without ``moves`` the system's last matrices hold.
    What the data says nothing about is NaN.
    """
    adaptation = filtered.adaptation_at(first)
    a = filtered.a[first][None]
    P = filtered.P[first][None]
    Pinf = filtered.Pinf[first]
    T = system.T[-1:]
    Q = system.Q[-1:]
    c = system.c[-1:]
    n_paths = 1 if shocks is None else shocks.shape[-1]
    means = np.empty((horizon, len(loadings), n_paths))
    variances = np.empty_like(means)
    for h in range(horizon):
        unknown = ((loadings @ Pinf) * loadings).sum(axis=1) > STILL_DIFFUSE
        means[h] = np.where(unknown, np.nan, a @ loadings.T).T
        variances[h] = np.where(unknown, np.nan, ((loadings @ P) * loadings).sum(axis=2)).T
        if h == horizon - 1:
            break
        if shocks is not None:
            a, P, adaptation = _update_paths(system, a, P, adaptation, shocks[h])
        if moves is not None:
            T, Q, c = moves(h)
        a = c + (T @ a[:, :, None])[:, :, 0]
        P = T @ P @ T.transpose(0, 2, 1) + np.reshape(adaptation.factor, (-1, 1, 1)) * Q
        Pinf = T[0] @ Pinf @ T[0].T
    spreads = np.sqrt(np.maximum(variances, 0.0))
    return Mixture(means.mean(axis=2), means, spreads, distribution=system.distribution)


def _update_paths(
    system: System, a: np.ndarray, P: np.ndarray, adaptation: Adaptation, shocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Adaptation]:
    """Each path's filter after one period's standardised ``shocks``, ``(k, paths)``."""
    df, alpha, beta, factor, run = adaptation
    for series, (z, h, shock) in enumerate(zip(system.Z[0], system.H[0], shocks, strict=False)):
        F = P @ z @ z + factor * h
        extra = 0.0
        if df < np.inf:
            size = shock**2 / (1 - 2 / df)
            if series == 0:  # Only the first series can shift the level.
                outlier, shift, run = extra_variances.py_func(size, F, factor * h, run)
            else:
                outlier, shift, _ = extra_variances.py_func(size, F, F, 1.0)
            P = np.broadcast_to(P, (len(shock), *P.shape[1:])).copy()
            P[:, 0, 0] += shift
            extra = outlier + shift
        gain = P @ z / np.sqrt(F + extra)[:, None]
        a = a + gain * (shock * np.sqrt(F / (F + extra)))[:, None]
        P = P - gain[:, :, None] * gain[:, None, :]
    if alpha:
        news = np.minimum(scale_score.py_func(shocks**2, 1 / df), CAP).mean(axis=0)
        factor = next_factor.py_func(factor, news, alpha, beta)
    return a, P, adaptation._replace(factor=factor, run=run)
