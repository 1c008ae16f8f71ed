"""Fit and forecast a linear structural model on many windows in one call.

These fits take less time than the Python around a single one, which also holds the GIL.
"""

import numpy as np

from skregime.kernels.filters.kalman import run_filter
from skregime.kernels.filters.robust_update import Adaptation
from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import kernel
from skregime.kernels.shared.lanes import advance, pointer
from skregime.kernels.shared.optimise import Problem, minimise
from skregime.kernels.shared.outliers import may_stand_out
from skregime.kernels.structural.linear import BLOCK, HEADER, Header, read_header, read_row
from skregime.kernels.structural.three_states import SCALE, TABLE

_GAUSSIAN = Adaptation()
# The positions among the integers of what changes with the window.
_LENGTH = Header._fields.index("n")
_COUNTED = Header._fields.index("n_counted")


@kernel
def roll(
    problem: Problem,
    search: tuple,
    diffuse: np.ndarray,
    y: np.ndarray,
    windows: np.ndarray,
    shrinks: np.ndarray,
    horizon: int,
    limit: float,
    suspects: np.ndarray,
) -> tuple:
    """For each complete window ``(first, length)`` of ``y``: the minimiser's three results, then
    the forecasts' means and variances, for the series less its first value, times its ``shrink``.

    If an error of a window may reach ``limit`` robust standard deviations, its standardised errors
    go into the next row of ``suspects``, whose number is the last result; it is otherwise -1.
    Once those rows are used up, such a window does not count as converged.

    ``problem`` is that of ``linear.likelihood`` for the longest window, and is overwritten.
    ``search`` holds the remaining arguments of ``minimise``.
    """
    reals = problem.reals
    integers = problem.integers
    head = read_header(pointer(integers), 0)
    starts, box, runs, patience, n_kept = search
    count = len(windows)
    m = len(diffuse)
    n_diffuse = head.n - head.n_counted
    at = len(reals) - head.n
    rows = advance(pointer(integers), HEADER + BLOCK * head.n_blocks)
    points = np.zeros((count, starts.shape[1]))
    kept = np.zeros((count, n_kept))
    converged = np.zeros(count)
    suspect_rows = np.zeros(count, dtype=np.int64)
    n_suspects = 0
    moments = np.zeros((2, count, horizon))
    Z = np.zeros((1, 1, m))
    H = np.zeros((1, 1))
    Q = np.zeros((1, m, m))
    P1 = np.zeros((m, m))
    for w in range(count):
        checkpoint()
        first, n = windows[w]
        integers[_LENGTH] = n
        integers[_COUNTED] = n - n_diffuse
        series = np.zeros((n + horizon, 1))
        for t in range(n + horizon):
            series[t, 0] = np.nan
            if t < n:
                series[t, 0] = reals[at + t] = (y[first + t] - y[first]) * shrinks[w]
        x, work, converged[w] = minimise(problem, starts, box, runs, patience, n_kept)
        for i in range(len(x)):
            points[w, i] = x[i]
        for i in range(n_kept):
            kept[w, i] = work[i]

        # Forecast by filtering the fitted model on through missing values.
        table = work[TABLE:]
        T = np.zeros((1, m, m))
        for i in range(m):
            row = read_row(rows, i)
            T[0, i, row.first_column] += reals[2 * i] * table[row.first]
            T[0, i, row.second_column] += reals[2 * i + 1] * table[row.second]
            Z[0, 0, i] = table[row.Z]
            Q[0, i, i] = table[row.Q]
            P1[i, i] = table[row.P1]
        if head.arma_state:
            P1[head.arma_state, m - 1] = P1[m - 1, head.arma_state] = table[head.arma_covariance]
        H[0, 0] = table[head.irregular]
        c = np.zeros((1, m))
        a1 = np.zeros(m)
        system = Z, H, T, Q, c, a1, P1, diffuse, _GAUSSIAN, diffuse[:0]
        mean, variance, diffuse_variance = run_filter(series, *system, False, False)[:3]
        suspect_rows[w] = -1
        if limit < np.inf:
            shocks = np.zeros((n, 1))
            for t in range(n):
                error = (series[t, 0] - mean[t, 0]) / np.sqrt(variance[t, 0])
                shocks[t, 0] = np.nan if diffuse_variance[t, 0] > 0 else error
            suspect = may_stand_out(shocks, limit, False)
            if suspect and n_suspects == len(suspects):
                converged[w] = 0.0
            elif suspect:
                for t in range(n):
                    suspects[n_suspects, t] = shocks[t, 0]
                suspect_rows[w] = n_suspects
                n_suspects += 1
        for h in range(horizon):
            moments[0, w, h] = mean[n + h, 0]
            moments[1, w, h] = variance[n + h, 0] * work[SCALE]
    return points, kept, converged, moments, suspect_rows
