"""The structural likelihoods under Student's t or a GARCH, in lanes.

The filters are those of ``linear`` and ``switching``, with the update of ``filters.robust_update``
and the sum of ``filters.robust_likelihood``.

Nothing can be concentrated out, so every parameter is an argument: the root of each variance, the
model's others as in its Gaussian likelihood, those of the errors, and the regression coefficients.

integers: the ``Header``, then the model's own.
reals: the model's own.
work: as for the Gaussian likelihood.
"""

from typing import NamedTuple

import numpy as np

from skregime.kernels.filters.robust_likelihood import (
    distribution_at,
    fresh_tally,
    observe,
    pass_over,
    settle,
    total_misfit,
)
from skregime.kernels.shared.jit import helper, inline
from skregime.kernels.shared.lane_math import Lanes, Pointer, exp
from skregime.kernels.shared.lanes import advance, broadcast
from skregime.kernels.shared.optimise import Objective, reader
from skregime.kernels.structural.linear import (
    covariance_step,
    fill_system,
    read_header,
    read_row,
    system_in,
)
from skregime.kernels.structural.switching import (
    floor_variances,
    read_switching,
    rotation,
)
from skregime.kernels.structural.three_states import (
    TABLE,
    VALUE,
    advance_state,
    predict_covariance,
    update_covariance,
)

#: A penalty keeps the variances' sum from falling far below this.
#: On a constant stretch the likelihood has no maximum.
LEAST = 1e-9
# The running products become logarithms after this many periods, before they can overflow.
_SETTLE_EVERY = 4


class Header(NamedTuple):
    n_parameters: int  # The model's own.
    n_variances: int
    n_dampings: int
    garch: int
    student: int
    in_scales: int  # Whether a root is of the squared scale, which does not move with df.
    plain_beta: int  # See ``distribution_at``.
    floored: int  # Whether the regimes' variances get their floor.


_HEADER = len(Header._fields)
_read_header = reader(Header)


@helper
def _parameters(x: Pointer, integers: Pointer, table: Pointer) -> tuple:
    """Fill the table. Return the distribution, the coefficients, and a penalty for no variance."""
    head = _read_header(integers, 0)
    zero = broadcast(0.0)
    shapes = advance(x, head.n_parameters)
    distribution = distribution_at(shapes, head.garch, head.student, head.plain_beta)
    # A variance is df / (df - 2) times its squared scale.
    inflation = 1.0 + 2.0 * distribution[1] if head.in_scales else broadcast(1.0)
    total = zero
    for i in range(head.n_parameters):
        if i < head.n_variances:
            table[i] = x[i] * x[i] * inflation
            total += x[i] * x[i]
        else:
            table[i] = 1.0 - exp(-x[i]) if i < head.n_variances + head.n_dampings else x[i]
    barrier = (LEAST / total) * (LEAST / total) if head.in_scales else zero
    return distribution, advance(shapes, 2 * head.garch + head.student), barrier


@inline
def _net(row: Pointer, columns: int, coefficients: Pointer) -> Lanes:
    """The series, which is last in its row, less the regressors' effects."""
    value = broadcast(row[columns - 1])
    for k in range(columns - 1):
        value -= coefficients[k] * row[k]
    return value


@inline
def _update_three(
    v: Lanes, P: tuple, z: Lanes, h: Lanes, tally: tuple, distribution: tuple, student: int
) -> tuple:
    """The gain, the covariance and the tally, after an observation of level + z cycle."""
    M = (P[0] + z * P[1], P[1] + z * P[3], P[2] + z * P[4])
    noise = h * tally[0]
    F = M[0] + noise + z * M[1]
    outlier, shift, tally = observe(v, F, noise, tally, distribution, student)
    M = (M[0] + shift, M[1], M[2])
    weight = 1.0 / (F + outlier + shift)
    K = (M[0] * weight, M[1] * weight, M[2] * weight)
    return K, update_covariance((P[0] + shift, P[1], P[2], P[3], P[4], P[5]), M, K), tally


@Objective
def linear_likelihood(x: Pointer, reals: Pointer, integers: Pointer, work: Pointer) -> None:
    distribution, coefficients, barrier = _parameters(x, integers, advance(work, TABLE))
    student = _read_header(integers, 0).student
    own = advance(integers, _HEADER)
    head = read_header(own, 0)
    rows, s, h, gains, data = fill_system(reals, own, work)
    m = head.m
    columns = head.columns
    tally = fresh_tally()
    zero = broadcast(0.0)
    T0, T1, Z, Q, P, a = system_in(s, m)
    M = advance(Q, m)
    K = advance(Q, 2 * m)
    moved = advance(Q, 3 * m)
    general = head.n_diffuse if head.compact else head.n
    for t in range(general):
        observed = not np.isnan(data[t * columns + columns - 1])
        diffuse = t < head.n_diffuse and gains[t * (m + 1) + m] > 0.0
        v = _net(advance(data, t * columns), columns, coefficients) if observed else zero
        F = noise = h * tally[0]
        for i in range(m):
            total = zero
            for j in range(m):
                total += P[i * m + j] * Z[j]
            M[i] = total
            F += Z[i] * total
            v -= Z[i] * a[i]
        weight = zero
        if observed and not diffuse:
            outlier, shift, tally = observe(v, F, noise, tally, distribution, student)
            P[0] += shift
            M[0] += shift
            F = F + outlier + shift
            weight = 1.0 / F
        else:
            tally = pass_over(tally, distribution)
        for i in range(m):
            K[i] = gains[t * (m + 1) + i] if diffuse else M[i] * weight
            moved[i] = a[i] + K[i] * v
        covariance_step(s, m, rows, F, tally[0])
        for i in range(m):
            row = read_row(rows, i)
            a[i] = T0[i] * moved[row.first_column] + T1[i] * moved[row.second_column]
        if t % _SETTLE_EVERY == 0:
            tally = settle(tally, distribution, student)

    # A level and a cycle alone go on in registers, once nothing is diffuse.
    V = (P[0], P[1], P[2], P[4], P[5], P[8])
    state = (a[0], a[1], a[2])
    for t in range(general, head.n):
        v = zero
        gain = (zero, zero, zero)
        if np.isnan(data[t * columns + columns - 1]):
            tally = pass_over(tally, distribution)
        else:
            v = _net(advance(data, t * columns), columns, coefficients) - state[0] - Z[1] * state[1]
            gain, V, tally = _update_three(v, V, Z[1], h, tally, distribution, student)
        state = advance_state(state, gain, v, T1[0], T0[1], T1[1])
        factor = tally[0]
        V = predict_covariance(V, T1[0], T0[1], T1[1], factor * Q[0], factor * Q[1], factor * Q[2])
        if t % _SETTLE_EVERY == 0:
            tally = settle(tally, distribution, student)
    work[VALUE] = total_misfit(tally, distribution, student, head.n_counted) + barrier


@Objective
def switching_likelihood(x: Pointer, reals: Pointer, integers: Pointer, work: Pointer) -> None:
    """A drift that switches has a coefficient for each regime, and the data has no time trend."""
    table = advance(work, TABLE)
    errors = _read_header(integers, 0)
    distribution, coefficients, barrier = _parameters(x, integers, table)
    student = errors.student
    head, slot = read_switching(advance(integers, _HEADER))
    table[head.n_parameters] = 0.0
    if errors.floored:
        floor_variances(table, slot, reals, False)
    smoothness = exp(table[slot.smoothness])
    threshold = reals[head.n] * table[slot.threshold]
    q0 = table[slot.level_variance]
    h = table[slot.irregular_variance]
    q_low = table[slot.slope_variance_low]
    q_high = table[slot.slope_variance_high]
    damping = (table[slot.damping_low], table[slot.damping_high])
    frequency = (table[slot.frequency_low], table[slot.frequency_high])
    zero = broadcast(0.0)
    one = broadcast(1.0)
    tally = fresh_tally()
    drifts = (coefficients[0], coefficients[1]) if head.drifts else (zero, zero)
    effects = advance(coefficients, 2 if head.drifts else 0)
    P = (zero, zero, zero, zero, zero, zero)
    a = (zero, zero, zero)
    for t in range(head.n):
        S = 1.0 / (1.0 + exp(smoothness * (threshold - reals[t])))
        q = q_low + S * (q_high - q_low)
        c = damping[0] + S * (damping[1] - damping[0])
        s = zero
        if t == 0:
            P = (zero, zero, zero, q / (1.0 - c * c), zero, q / (1.0 - c * c))
        if head.cyclical:
            c, s = rotation(S, damping, frequency)
        row = advance(reals, head.n + 1 + t * head.given)
        v = zero
        K = (zero, zero, zero)
        observed = not np.isnan(row[head.given - 1])
        if observed:
            v = _net(row, head.given, effects) - a[0]
        if observed and t > head.first:
            K, P, tally = _update_three(v, P, zero, h, tally, distribution, student)
        else:
            if observed:  # The first observation fixes the diffuse level.
                K = (one, zero, zero)
                P = (h, zero, zero, P[3], P[4], P[5])
            tally = pass_over(tally, distribution)
        a = advance_state(a, K, v, one, c, s)
        factor = tally[0]
        a = (a[0] + drifts[0] + S * (drifts[1] - drifts[0]), a[1], a[2])
        P = predict_covariance(P, one, c, s, factor * q0, factor * q, factor * q)
        if t % _SETTLE_EVERY == 0:
            tally = settle(tally, distribution, student)
    work[VALUE] = total_misfit(tally, distribution, student, head.n_counted) + barrier
