"""The likelihood of the hysteresis model, its exact gradient and its Wald statistic, in lanes.

The cycle is rescaled to ``z``, whose shock has unit variance, and the natural rate is eliminated:

    z[t] = phi1 z[t-1] + phi2 z[t-2] + e[t]
    U[t] = U[t-1] + a z[t] + (b + g side[t]) z[t-1] + sN u[t]
    D[t] = coefficients . regressors[t] + d z[t] + sv v[t]

Here ``side`` is 1/2 in the high regime, -1/2 in the low one and 0 in the linear model. So
``sigma_cycle = a``, ``delta = d / a`` and ``alpha = 1 + (b + g side) / a``. In those parameters a
small cycle sends the optimum along a curved ridge to infinity; in these it is an ordinary point.

The arguments ``x`` are a, b, g, d, sN, sv, two angles whose sines are the cycle's partial
autocorrelations, and the coefficients. ``data`` is (rows, n, width): each of the ``n`` rows
holds U, D and the regressors. The filter starts from the first row's U alone.

The state is (U, z, lagged z). Its mean is ``m``, and its covariance ``P`` is the tuple
(P00, P01, P02, P11, P12, P22).
"""

import math

from skregime.kernels.shared.jit import helper, inline
from skregime.kernels.shared.lane_math import Lanes, Pointer, log, regress, sincos
from skregime.kernels.shared.lanes import advance, broadcast, if_less, sqrt

#: The positions of the arguments, and their number before the coefficients.
A, B, G, D, NATURAL, NOISE, ANGLE_1, ANGLE_2, FIXED = range(9)
#: The largest partial autocorrelation, which keeps the cycle stationary.
LIMIT = 0.9995
#: The lanes that the filter records for each period.
TAPE = 11
# Their positions: the prediction error of U and of D, each with the inverse of its variance,
_ERROR_U, _PRECISION_U, _ERROR_D, _PRECISION_D = range(4)
# and the entries of ``m`` and ``P`` at the start of the period.
_M1, _M2, _P01, _P02, _P11, _P12, _P22 = range(4, TAPE)
#: The variances of this many periods are multiplied together, and share one logarithm.
_PERIODS_PER_LOG = 12
#: The step of the forward differences in ``robust_wald``.
_STEP = 1e-7


@inline
def turn_cycle(m: tuple, P: tuple, phi1: Lanes, phi2: Lanes, variance: Lanes) -> tuple:
    """Move the cycle on by one period."""
    P12 = phi1 * P[3] + phi2 * P[4]
    P11 = phi1 * P12 + (phi2 * (phi1 * P[4] + phi2 * P[5]) + variance)
    mean = (m[0], phi1 * m[1] + phi2 * m[2], m[1])
    return mean, (P[0], phi1 * P[1] + phi2 * P[2], P[1], P11, P12, P[3])


@inline
def move_unemployment(m: tuple, P: tuple, a: Lanes, b: Lanes, variance: Lanes) -> tuple:
    """Add the new cycle's effect, and the natural rate's shock, to unemployment."""
    P01 = P[1] + b * P[4] + a * P[3]
    P02 = P[2] + b * P[5] + a * P[4]
    P00 = P[0] + variance + a * P[1] + b * (P02 + P[2]) + a * P01
    return (m[0] + a * m[1] + b * m[2], m[1], m[2]), (P00, P01, P02, P[3], P[4], P[5])


@inline
def see_unemployment(m: tuple, P: tuple, v: Lanes, precision: Lanes, zero: Lanes) -> tuple:
    """Update with the prediction error ``v``. Unemployment is then known exactly."""
    K1 = P[1] * precision
    K2 = P[2] * precision
    mean = (m[0] + v, m[1] + K1 * v, m[2] + K2 * v)
    return mean, (zero, zero, zero, P[3] - K1 * P[1], P[4] - K1 * P[2], P[5] - K2 * P[2])


@inline
def see_growth(m: tuple, P: tuple, d: Lanes, v: Lanes, precision: Lanes) -> tuple:
    """Update with the prediction error ``v`` of output growth."""
    pull = d * v * precision
    weight = d * d * precision
    w0 = weight * P[1]
    w1 = weight * P[3]
    w2 = weight * P[4]
    return (m[0] + pull * P[1], m[1] + pull * P[3], m[2] + pull * P[4]), (
        P[0] - w0 * P[1],
        P[1] - w0 * P[3],
        P[2] - w0 * P[4],
        P[3] - w1 * P[3],
        P[4] - w1 * P[4],
        P[5] - w2 * P[4],
    )


@helper
def autoregression(x: Pointer) -> tuple:
    """The partial autocorrelations, their slopes in the angles, and the cycle's variance."""
    sine1, cosine1 = sincos(x[ANGLE_1])
    sine2, cosine2 = sincos(x[ANGLE_2])
    r1 = LIMIT * sine1
    r2 = LIMIT * sine2
    return r1, r2, LIMIT * cosine1, LIMIT * cosine2, 1.0 / ((1.0 - r1 * r1) * (1.0 - r2 * r2))


@helper
def misfit(x: Pointer, data: tuple, side: Pointer, tape: Pointer) -> Lanes:
    """The negative log-likelihood less its constant, by the Kalman filter.

    It is the sum of ``(v**2 / F + log F) / 2`` over the prediction errors ``v``, whose variances
    are ``F``. Each period observes U and then D.

    For each period ``tape`` gets the error and precision of U and of D, which are zero where
    the observation is missing, and then the state that the period started from.
    """
    rows, n, width = data
    r1, phi2, _, _, variance = autoregression(x)
    phi1 = r1 * (1.0 - phi2)
    zero = broadcast(0.0)
    a = x[A]
    b = x[B]
    g = x[G]
    d = x[D]
    natural = x[NATURAL] * x[NATURAL]
    noise = x[NOISE] * x[NOISE]
    # Unemployment starts known, and the cycle from its stationary distribution.
    m = (zero + rows[0], zero, zero)
    P = (zero, zero, zero, variance, r1 * variance, variance)
    total = zero
    product = zero + 1.0
    for t in range(1, n):
        row = advance(rows, t * width)
        out = advance(tape, t * TAPE)
        out[_M1] = m[1]
        out[_M2] = m[2]
        out[_P01] = P[1]
        out[_P02] = P[2]
        out[_P11] = P[3]
        out[_P12] = P[4]
        out[_P22] = P[5]
        # Predict.
        m, P = turn_cycle(m, P, phi1, phi2, 1.0)
        m, P = move_unemployment(m, P, a, b + g * side[t], natural)
        # Update with unemployment.
        v = zero
        precision = zero
        if not math.isnan(row[0]):
            v = row[0] - m[0]
            precision = 1.0 / P[0]
            product = product * P[0]
            m, P = see_unemployment(m, P, v, precision, zero)
        out[_ERROR_U] = v
        out[_PRECISION_U] = precision
        total = total + v * v * precision
        # Update with growth.
        v = zero
        precision = zero
        if not math.isnan(row[1]):
            v = zero + row[1]
            F = d * d * P[3] + noise
            for j in range(2, width):
                v -= x[FIXED - 2 + j] * row[j]
            v = v - d * m[1]
            precision = 1.0 / F
            product = product * F
            m, P = see_growth(m, P, d, v, precision)
        out[_ERROR_D] = v
        out[_PRECISION_D] = precision
        total = total + v * v * precision
        if t % _PERIODS_PER_LOG == 0 or t == n - 1:
            total = total + log(product)
            product = zero + 1.0
    return 0.5 * total


@helper
def gradient(x: Pointer, data: tuple, side: Pointer, tape: Pointer, out: Pointer) -> None:
    """The gradient of ``misfit``, from one backward pass over the tape that it has just written.

    The log-likelihood's derivative in the state's mean is the smoother's ``r``, and that in its
    covariance is ``(r r' - N) / 2`` (Koopman and Shephard 1992). ``W`` is a row of ``r r' - N``,
    and ``K`` a Kalman gain. Each ``by_`` sums the log-likelihood's derivative in one parameter;
    ``by_natural`` and ``by_noise`` are twice the derivatives in the variances.
    """
    rows, n, width = data
    pac1, phi2, slope1, slope2, variance = autoregression(x)
    phi1 = pac1 * (1.0 - phi2)
    zero = broadcast(0.0)
    a = x[A]
    d = x[D]
    r0 = r1 = r2 = N00 = N01 = N02 = N11 = N12 = N22 = zero
    by_a = by_b = by_g = by_d = by_natural = by_noise = by_phi1 = by_phi2 = zero
    for j in range(width - 2):
        out[FIXED + j] = zero
    for t in range(n - 1, 0, -1):
        row = advance(rows, t * width)
        was = advance(tape, t * TAPE)
        # Repeat the period's prediction. The filter's four steps are then taken in reverse.
        b = x[B] + x[G] * side[t]
        before = (zero, was[_P01], was[_P02], was[_P11], was[_P12], was[_P22])
        m, P = turn_cycle((zero, was[_M1], was[_M2]), before, phi1, phi2, 1.0)
        m, P = move_unemployment(m, P, a, b, zero)
        # Back through ``see_growth``.
        if not math.isnan(row[1]):
            mean = m
            S = P
            if not math.isnan(row[0]):
                mean, S = see_unemployment(m, P, was[_ERROR_U], was[_PRECISION_U], zero)
            gain = d * was[_PRECISION_D]
            K0 = gain * S[1]
            K1 = gain * S[3]
            K2 = gain * S[4]
            NK0 = N00 * K0 + N01 * K1 + N02 * K2
            NK1 = N01 * K0 + N11 * K1 + N12 * K2
            NK2 = N02 * K0 + N12 * K1 + N22 * K2
            u = was[_ERROR_D] * was[_PRECISION_D] - K0 * r0 - K1 * r1 - K2 * r2
            V = was[_PRECISION_D] + K0 * NK0 + K1 * NK1 + K2 * NK2
            r1 += d * u
            by_d += u * mean[1] + S[1] * (u * r0 + NK0) + S[4] * (u * r2 + NK2)
            by_d += S[3] * (u * r1 + NK1 - d * V)
            by_noise += u * u - V
            N01 = N01 - d * NK0
            N11 = N11 + d * (d * V - 2.0 * NK1)
            N12 = N12 - d * NK2
            for j in range(2, width):
                out[FIXED - 2 + j] -= u * row[j]
        # Back through ``see_unemployment``.
        if not math.isnan(row[0]):
            K1 = P[1] * was[_PRECISION_U]
            K2 = P[2] * was[_PRECISION_U]
            r0 = was[_ERROR_U] * was[_PRECISION_U] - K1 * r1 - K2 * r2
            N01 = -(N11 * K1 + N12 * K2)
            N02 = -(N12 * K1 + N22 * K2)
            N00 = was[_PRECISION_U] - K1 * N01 - K2 * N02
        # Back through ``move_unemployment``.
        W0 = r0 * r0 - N00
        W1 = r0 * r1 - N01
        W2 = r0 * r2 - N02
        by_a += r0 * m[1] + W0 * P[1] + W1 * P[3] + W2 * P[4]
        term = r0 * m[2] + W0 * P[2] + W1 * P[4] + W2 * P[5]
        by_b = by_b + term
        by_g = by_g + term * side[t]
        by_natural = by_natural + W0
        r1 = r1 + a * r0
        r2 = r2 + b * r0
        M1 = N01 + a * N00
        M2 = N02 + b * N00
        N11 = N11 + a * (N01 + M1)
        N12 = N12 + a * N02 + b * M1
        N22 = N22 + b * (N02 + M2)
        # Back through ``turn_cycle``.
        W0 = r1 * r0 - M1
        W1 = r1 * r1 - N11
        W2 = r1 * r2 - N12
        by_phi1 += r1 * was[_M1] + W0 * was[_P01] + W1 * P[4] + W2 * was[_P11]
        by_phi2 += (
            r1 * was[_M2]
            + W0 * was[_P02]
            + W1 * (phi1 * was[_P12] + phi2 * was[_P22])
            + W2 * was[_P12]
        )
        later_r1 = r1
        r1 = phi1 * later_r1 + r2
        r2 = phi2 * later_r1
        N01 = phi1 * M1 + M2
        N02 = phi2 * M1
        later_N11 = N11
        M1 = phi1 * later_N11 + N12
        N11 = phi1 * (M1 + N12) + N22
        N12 = phi2 * M1
        N22 = phi2 * phi2 * later_N11
    # The stationary start depends on the autocorrelations too.
    by_cross = (r1 * r2 - N12) * variance
    by_scale = (r1 * r1 - N11 + r2 * r2 - N22) * variance + 2.0 * pac1 * by_cross
    # The chain rule to the arguments, with the sign of the negative log-likelihood.
    out[A] = -by_a
    out[B] = -by_b
    out[G] = -by_g
    out[D] = -by_d
    out[NATURAL] = -x[NATURAL] * by_natural
    out[NOISE] = -x[NOISE] * by_noise
    by_pac1 = by_phi1 * (1.0 - phi2) + by_cross + by_scale * pac1 / (1.0 - pac1 * pac1)
    out[ANGLE_1] = -slope1 * by_pac1
    out[ANGLE_2] = -slope2 * (by_phi2 - pac1 * by_phi1 + by_scale * phi2 / (1.0 - phi2 * phi2))


@inline
def period_misfit(tape: Pointer, t: int) -> Lanes:
    """Period ``t``'s part of the misfit that was recorded on ``tape``."""
    v = tape[t * TAPE + _ERROR_U]
    precision = tape[t * TAPE + _PRECISION_U]
    u = tape[t * TAPE + _ERROR_D]
    weight = tape[t * TAPE + _PRECISION_D]
    product = if_less(0.0, precision, precision, 1.0) * if_less(0.0, weight, weight, 1.0)
    return 0.5 * (v * v * precision + u * u * weight - log(product))


@helper
def robust_wald(x: Pointer, data: tuple, side: Pointer, tape: Pointer, work: Pointer) -> Lanes:
    """The Wald statistic of equal alphas at an optimum ``x``, with White's (1982) sandwich.

    The alphas differ by ``g / a``, whose gradient is ``c / a**2``. With the Hessian ``H`` and the
    periods' scores ``s[t]``, the statistic is ``(a g)**2 / sum((s[t]' inv(H) c)**2)``.

    On a bound an argument's scores and cross derivatives vanish, so it counts as fixed; so does
    one along which the likelihood is flat. ``x`` is overwritten, and ``work`` needs
    ``n + (k + 2)**2`` lanes for ``k`` arguments.
    """
    _, n, width = data
    k = FIXED + width - 2
    zero = broadcast(0.0)
    direction = advance(work, n)
    cross = advance(work, n + k)
    last = advance(cross, k * (k + 1))
    misfit(x, data, side, tape)
    gradient(x, data, side, tape, last)
    for t in range(1, n):
        work[t] = period_misfit(tape, t)
    # The lower triangle of H, by forward differences of the gradient.
    for i in range(k):
        value = x[i]
        row = advance(cross, i * (k + 1))
        x[i] = value + _STEP
        misfit(x, data, side, tape)
        gradient(x, data, side, tape, row)
        x[i] = value
        for j in range(i + 1):
            row[j] = (row[j] - last[j]) * (1.0 / _STEP)
    # Solve H direction = c.
    for i in range(k + 1):
        last[i] = zero
    last[A] = -x[G]
    last[G] = x[A]
    regress(cross, k + 1, direction)
    # One small step along it gives each period's score in that direction, times ``step``.
    square = zero
    variance = zero
    for i in range(k):
        square += direction[i] * direction[i]
    step = _STEP / sqrt(square)
    difference = x[A] * x[G] * step
    for i in range(k):
        x[i] += step * direction[i]
    misfit(x, data, side, tape)
    for t in range(1, n):
        score = period_misfit(tape, t) - work[t]
        variance += score * score
    return if_less(0.0, variance, difference * difference / variance, 0.0)
