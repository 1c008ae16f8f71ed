"""The exact diffuse Kalman filter, for one parameter set.

    y[t]       = Z[t] a[t] + e[t],           Var e[t] = diag(H[t])
    a[t + 1]   = c[t] + T[t] a[t] + w[t],    Var w[t] = Q[t]

A matrix that does not change has a first axis of length one. The elements of ``y[t]`` enter one
at a time (Koopman and Durbin 2000), so any of them may be missing. The state's covariance is
``P + kappa * Pinf`` with ``kappa`` infinite, until as many observations as there are diffuse
states have used ``Pinf`` up. With an ``Adaptation``, the first series must load fully on the first
state, and a GARCH's news is the mean over the series that are observed.

One element with the loadings ``z``, the variance ``h`` and the error ``v = y - z'a`` updates

    M = P z,        F = z'M + h,      Minf = Pinf z,      Finf = z'Minf
    K = Minf / Finf if Finf > 0, and otherwise M / F
    a += K v,       P += K K' F - K M' - M K',            Pinf -= K K' Finf

Another filter can take the same steps with ``project``, ``update`` and ``propagate``.
"""

import numpy as np

from skregime.kernels.filters.robust_update import Adaptation, extra_variances, next_factor
from skregime.kernels.shared.interrupts import STRIDE, checkpoint
from skregime.kernels.shared.jit import kernel, lean_inline
from skregime.kernels.shared.student import scale_score
from skregime.kernels.shared.variances import CAP

#: The columns of the filter's ``adjustments``: the GARCH factor, the run of outliers, the level's
#: extra variance, and from ``OUTLIERS`` on the extra variance of each series' noise.
FACTOR, RUN, SHIFT, OUTLIERS = range(4)

# A diffuse variance below this share of the largest state's is rounding error.
_DIFFUSE_TOLERANCE = 1e-11
# A relative change in F below this counts as none.
_STEADY_TOLERANCE = 1e-14


@lean_inline
def project(P: np.ndarray, z: np.ndarray, h: float, M: np.ndarray) -> float:
    """Put ``P z`` into ``M``, and return ``F = z'M + h``."""
    F = h
    for i in range(len(z)):
        M[i] = 0.0
        for j in range(len(z)):
            M[i] += P[i, j] * z[j]
        F += z[i] * M[i]
    return F


@lean_inline
def update(a: np.ndarray, P: np.ndarray, K: np.ndarray, M: np.ndarray, v: float, F: float) -> None:
    """Take the error ``v`` into ``a`` and ``P``. The form of ``P``'s step holds for any gain."""
    for i in range(len(a)):
        a[i] += K[i] * v
        for j in range(i + 1):
            P[i, j] = P[j, i] = P[i, j] + K[i] * (K[j] * F - M[j]) - M[i] * K[j]


@lean_inline
def propagate(P: np.ndarray, T: np.ndarray, t: int, spare: np.ndarray) -> None:
    """Replace ``P`` by ``T[t] P T[t]'``, skipping the zeros of ``T``."""
    m = len(P)
    for _ in range(2):
        for i in range(m):
            for j in range(m):
                spare[i, j] = 0.0
            for k in range(m):
                factor = T[t, i, k]
                if factor != 0.0:
                    for j in range(m):
                        spare[i, j] += factor * P[k, j]
        for i in range(m):
            for j in range(m):
                P[j, i] = spare[i, j]


@kernel
def run_filter(
    y: np.ndarray,
    Z: np.ndarray,
    H: np.ndarray,
    T: np.ndarray,
    Q: np.ndarray,
    c: np.ndarray,
    a1: np.ndarray,
    P1: np.ndarray,
    diffuse: np.ndarray,
    adaptation: Adaptation,
    excluded: np.ndarray,
    keep: bool,
    driven: bool,
) -> tuple:
    """Filter ``y``, which is ``(n, k)``; see ``filters.kalman.Filtered`` for the results.

    Without ``keep``, the states and their covariances are returned for period ``n`` only. If
    ``driven``, ``y`` holds the standardised errors, and not the observations. The errors of
    the periods that are ``excluded`` do not feed a GARCH.
    """
    n, k = y.shape
    m = len(a1)
    rows = n + 1 if keep else 1
    states = np.zeros((rows, m))
    covariances = np.zeros((rows, m, m))
    diffuse_parts = np.zeros((rows, m, m))
    mean = np.zeros((n, k))
    F = np.zeros((n, k))
    Finf = np.zeros((n, k))
    K = np.zeros((n, k, m))
    a = np.zeros(m)
    P = np.zeros((m, m))
    Pinf = np.zeros((m, m))
    spare = np.zeros((m, m))
    z = np.zeros(m)
    M = np.zeros(m)
    Minf = np.zeros(m)
    gain = np.zeros(m)
    n_diffuse = 0
    settled = 0
    steady_periods = 0
    for i in range(m):
        a[i] = a1[i]
        Pinf[i, i] = diffuse[i]
        n_diffuse += diffuse[i]
        for j in range(m):
            P[i, j] = P1[i, j]
    df, alpha, beta, factor, run = adaptation
    adaptive = df < np.inf or alpha > 0.0
    adjustments = np.zeros((n + 1 if adaptive else 0, OUTLIERS + k))
    time_invariant = max(len(Z), len(H), len(T), len(Q)) == 1
    can_settle = k == 1 and time_invariant and not (adaptive or driven or keep)
    for t in range(n + 1):
        if t % STRIDE == 0:
            checkpoint()
        if adaptive:
            adjustments[t, FACTOR] = factor
            adjustments[t, RUN] = run
        if keep or t == n:
            row = min(t, rows - 1)
            for i in range(m):
                states[row, i] = a[i]
                for j in range(m):
                    covariances[row, i, j] = P[i, j]
                    diffuse_parts[row, i, j] = Pinf[i, j] if n_diffuse else 0.0
        if t == n:
            break
        # Once F has stood still for more than m periods, so has all of P that matters to it.
        steady = can_settle and steady_periods > m and not np.isnan(y[t, 0])
        tz = min(t, len(Z) - 1)
        tt = min(t, len(T) - 1)
        if n_diffuse:
            settled = t + 1
        news = 0.0
        n_news = 0
        for s in range(k):
            for i in range(m):
                z[i] = Z[tz, s, i]
                mean[t, s] += z[i] * a[i]
            v = y[t, s] - mean[t, s]
            if steady:
                F[t, s] = F[t - 1, s]
                for i in range(m):
                    K[t, s, i] = gain[i]
                    a[i] += gain[i] * v
                continue

            # The variance of the prediction, and its diffuse part.
            noise = factor * H[min(t, len(H) - 1), s]
            f = project(P, z, noise, M)
            finf = 0.0
            if n_diffuse:
                finf = project(Pinf, z, 0.0, Minf)
                largest = 0.0
                for i in range(m):
                    largest = max(largest, Pinf[i, i])
                if not finf > _DIFFUSE_TOLERANCE * largest:
                    finf = 0.0
            F[t, s] = f
            Finf[t, s] = finf
            moving = t == 0 or settled >= t or not abs(f - F[t - 1, s]) < _STEADY_TOLERANCE * f
            steady_periods = 0 if moving or np.isnan(v) else steady_periods + 1
            if np.isnan(v) or not (finf > 0.0 or f > 0.0):
                continue
            if driven:
                v = y[t, s] * np.sqrt(f)

            # The robust update: the GARCH's news, and extra variance for a large error.
            if adaptive and not finf and not (t < len(excluded) and excluded[t]):
                news += min(scale_score(v * v / f, 1.0 / df), CAP)
                n_news += 1
            if df < np.inf and not finf:
                size = v * v / (f * (1.0 - 2.0 / df))
                # Only the first series can shift the level, or have a run of outliers.
                own_noise = f if s else noise
                own_run = 1.0 if s else run
                outlier, shift, next_run = extra_variances(size, f, own_noise, own_run)
                adjustments[t, SHIFT] += shift
                adjustments[t, OUTLIERS + s] = outlier
                P[0, 0] += shift
                M[0] += shift
                f = f + outlier + shift
                if s == 0:
                    run = next_run

            for i in range(m):
                K[t, s, i] = gain[i] = Minf[i] / finf if finf else M[i] / f
            update(a, P, gain, M, v, f)
            if finf > 0.0:
                n_diffuse -= 1
                for i in range(m):
                    for j in range(i + 1):
                        Pinf[i, j] = Pinf[j, i] = Pinf[i, j] - gain[i] * gain[j] * finf

        # Predict the next period's state.
        for i in range(m):
            M[i] = c[min(t, len(c) - 1), i]
            for j in range(m):
                M[i] += T[tt, i, j] * a[j]
        for i in range(m):
            a[i] = M[i]
        if alpha > 0.0:
            factor = next_factor(factor, news / n_news if n_news else 1.0, alpha, beta)
        if not steady:
            propagate(P, T, tt, spare)
            for i in range(m):
                for j in range(m):
                    P[i, j] += factor * Q[min(t, len(Q) - 1), i, j]
        if n_diffuse:
            propagate(Pinf, T, tt, spare)
    if n_diffuse:
        settled = n + 1
    return mean, F, Finf, K, states, covariances, diffuse_parts, settled, adjustments


@kernel
def adaptive_paths(system: tuple, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The one-step means and variances ``(H, P)`` of one series; each path has its own filter."""
    horizon, n_paths = shocks.shape
    mean = np.empty(shocks.shape)
    F = np.empty(shocks.shape)
    own = np.empty((horizon, 1))
    for p in range(n_paths):
        for h in range(horizon):
            own[h, 0] = shocks[h, p]
        found = run_filter(own, *system, np.bool_(False), np.bool_(True))
        for h in range(horizon):
            mean[h, p] = found[0][h, 0]
            F[h, p] = found[1][h, 0]
    return mean, F


@kernel
def linear_paths(
    a1: np.ndarray, Z: np.ndarray, T: np.ndarray, c: np.ndarray, K: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """The one-step means ``(H, P)`` of one series along paths with given prediction errors.

    All paths share the gains ``K``, which is ``(H, m)``.
    """
    horizon, n_paths = errors.shape
    m = len(a1)
    mean = np.zeros((horizon, n_paths))
    a = np.zeros((m, n_paths))
    updated = np.zeros((m, n_paths))
    for i in range(m):
        for p in range(n_paths):
            a[i, p] = a1[i]
    for h in range(horizon):
        for i in range(m):
            for p in range(n_paths):
                mean[h, p] += Z[i] * a[i, p]
                updated[i, p] = a[i, p] + K[h, i] * errors[h, p]
                a[i, p] = c[i]
        for i in range(m):
            for j in range(m):
                if T[i, j] != 0.0:
                    for p in range(n_paths):
                        a[i, p] += T[i, j] * updated[j, p]
    return mean
