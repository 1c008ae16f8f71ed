"""Paths of the hysteresis model, driven by the filter's innovations or by the model's own shocks.

``model`` holds the fields of ``models.hysteresis.specification.Coefficients``.
``past`` holds unemployment and growth in the periods before the paths, without gaps.
"""

import math

import numpy as np

from skregime.kernels.filters.robust_update import Adaptation, extra_variances, next_factor
from skregime.kernels.hysteresis.objective import (
    move_unemployment,
    see_growth,
    see_unemployment,
    turn_cycle,
)
from skregime.kernels.shared.jit import helper, kernel
from skregime.kernels.shared.student import scale_score
from skregime.kernels.shared.variances import CAP


@helper
def _after(past: np.ndarray, horizon: int, n_paths: int) -> np.ndarray:
    values = np.zeros((len(past) + horizon, 2, n_paths))
    for t in range(len(past)):
        for p in range(n_paths):
            values[t, 0, p] = past[t, 0]
            values[t, 1, p] = past[t, 1]
    return values


@kernel
def innovation_paths(
    model: tuple,
    mean: np.ndarray,
    covariance: np.ndarray,
    adaptation: Adaptation,
    past: np.ndarray,
    shocks: np.ndarray,
) -> tuple:
    """The fields of ``dynamics.Paths``, for two series and two regimes.

    The first period's state (unemployment, cycle, lagged cycle) has this mean and covariance.
    Each path has its own regimes, and so its own filter.
    """
    low, high, phi1, phi2, natural, cycle, noise, delta, beta, intercept, delay, cut = model
    horizon, k, n_paths = shocks.shape
    df, alpha, persistence, first_factor, first_run = adaptation
    student = df < np.inf
    to_scales = 1.0 / (1.0 - 2.0 / df)
    values = _after(past, horizon, n_paths)
    centre = np.zeros((horizon, 2, n_paths))
    variance = np.zeros((horizon, 2, n_paths))
    weights = np.zeros((horizon, 2, n_paths))
    C = covariance
    extra = 0.0
    for p in range(n_paths):
        factor = first_factor
        run = first_run
        m = (mean[0], mean[1], mean[2])
        P = (C[0, 0], C[0, 1], C[0, 2], C[1, 1], C[1, 2], C[2, 2])
        for h in range(horizon):
            t = len(past) + h
            upper = values[t - 1, 0, p] - values[t - delay, 0, p] >= cut
            weights[h, int(upper), p] = 1.0
            if h:
                m, P = turn_cycle(m, P, phi1, phi2, factor * cycle**2)
                effect = (high if upper else low) - 1.0
                m, P = move_unemployment(m, P, 1.0, effect, factor * natural**2)

            # Both series' predictions.
            known = intercept
            for lag in range(len(beta)):
                known += beta[lag] * values[t - 1 - lag, 1, p]
            centre[h, 0, p] = m[0]
            variance[h, 0, p] = P[0]
            centre[h, 1, p] = known + delta * m[1]
            variance[h, 1, p] = delta**2 * P[3] + factor * noise**2

            # Unemployment, and then growth given unemployment.
            if student:
                _, extra, run = extra_variances(to_scales * shocks[h, 0, p] ** 2, P[0], 0.0, run)
            v = math.sqrt(P[0]) * shocks[h, 0, p]
            m, P = see_unemployment(m, P, v, 1.0 / (P[0] + extra), 0.0)
            values[t, 0, p] = m[0]
            if k > 1:
                F = delta**2 * P[3] + factor * noise**2
                v = math.sqrt(F) * shocks[h, 1, p]
                values[t, 1, p] = known + delta * m[1] + v
                if student:
                    extra = extra_variances(to_scales * shocks[h, 1, p] ** 2, F, F, 1.0)[0]
                m, P = see_growth(m, P, delta, v, 1.0 / (F + extra))

            if alpha > 0.0:
                news = 0.0
                for series in range(k):
                    news += min(scale_score(shocks[h, series, p] ** 2, 1.0 / df), CAP)
                factor = next_factor(factor, news / k, alpha, persistence)
    return values[len(past) :], centre, variance, weights


@kernel
def structural_paths(
    model: tuple, states: np.ndarray, past: np.ndarray, shocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two series ``(H, 2, P)`` and the cycle ``(H, P)``.

    ``states`` holds each path's natural rate, cycle and lagged cycle before the first period's
    shocks. ``shocks``, ``(H, 3, P)``, go to the natural rate, the cycle and growth, unscaled.
    """
    low, high, phi1, phi2, _, _, _, delta, beta, intercept, delay, cut = model
    horizon, _, n_paths = shocks.shape
    values = _after(past, horizon, n_paths)
    cycles = np.zeros((horizon, n_paths))
    for p in range(n_paths):
        natural = states[0, p]
        cycle = states[1, p]
        lagged = states[2, p]
        for h in range(horizon):
            t = len(past) + h
            if h:
                upper = values[t - 1, 0, p] - values[t - delay, 0, p] >= cut
                natural += (high if upper else low) * cycle
                expected = phi1 * cycle + phi2 * lagged
                lagged = cycle
                cycle = expected
            natural = natural + shocks[h, 0, p]
            cycle = cycle + shocks[h, 1, p]
            growth = intercept + delta * cycle + shocks[h, 2, p]
            for lag in range(len(beta)):
                growth += beta[lag] * values[t - 1 - lag, 1, p]
            values[t, 0, p] = natural + cycle
            values[t, 1, p] = growth
            cycles[h, p] = cycle
    return values[len(past) :], cycles
