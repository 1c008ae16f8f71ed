"""The search for one threshold in many bootstrap samples that share their regressors."""

import numpy as np

from skregime.kernels.regression.moments import COLLINEAR, eliminate
from skregime.kernels.shared.interrupts import STRIDE, checkpoint
from skregime.kernels.shared.jit import sweeping_kernel


@sweeping_kernel
def largest_gains(
    Q: np.ndarray, switching: int, order: np.ndarray, cuts: np.ndarray, E: np.ndarray
) -> np.ndarray:
    """The most by which one threshold lowers the sum of squares of each column of ``E``.

    ``Q``, ``(k, n)``, is an orthonormal basis of the linear model whose first ``switching`` rows
    span the regressors that switch, and ``E`` is orthogonal to it. With ``C`` and ``s`` the sums
    of ``q q'`` and ``q e`` below a cut, the gain is ``s' (C - C C)^-1 s`` over those rows. The
    matrix is factored once for all columns.
    """
    k = len(Q)
    m = switching
    draws = E.shape[1]
    C = np.zeros((k, k))
    V = np.zeros((m, m))
    sums = np.zeros((m, draws))
    solved = np.zeros((m, draws))
    gain = np.zeros(draws)
    best = np.zeros(draws)
    done = 0
    for number, cut in enumerate(cuts):
        if number % STRIDE == 0:
            checkpoint()
        # Add the rows since the last cut to C and s.
        for position in range(done, cut):
            t = order[position]
            for i in range(m):
                value = Q[i, t]
                for j in range(k):
                    C[i, j] += value * Q[j, t]
                for b in range(draws):
                    sums[i, b] += value * E[t, b]
        done = cut
        # Factor V = C - C C as L D L'.
        for i in range(m):
            for j in range(i + 1):
                value = C[i, j]
                for h in range(k):
                    value -= C[i, h] * C[j, h]
                V[i, j] = value
        eliminate(V, m, m, COLLINEAR)
        # Solve L solved = s. The gain is the sum of solved**2 / D, without collinear regressors.
        for i in range(m):
            if V[i, i] == 0:
                continue
            for b in range(draws):
                solved[i, b] = sums[i, b]
            for j in range(i):
                value = V[i, j] / V[j, j] if V[j, j] > 0 else 0.0
                for b in range(draws):
                    solved[i, b] -= value * solved[j, b]
            value = 1.0 / V[i, i]
            for b in range(draws):
                gain[b] += value * solved[i, b] * solved[i, b]
        for b in range(draws):
            best[b] = max(best[b], gain[b])
            gain[b] = 0.0
    return best
