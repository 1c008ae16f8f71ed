"""Adding up the likelihood of a filter with the ``robust_update``, in lanes.

With errors ``v[t]`` of variances ``F[t]``, minus the log-likelihood is

    sum(log F[t] / 2 - log density(v[t] ** 2 / F[t]))

``distribution`` is ``(1 / df, 1 / (df - 2), alpha, beta)``, with zeros for normal errors. A
``tally`` is ``(factor, run, variances, tails, value)``: the state of the update; the running
products of ``F`` and of ``student.tail``, which save logarithms; and the rest of the sum so far.
"""

import math

from skregime.kernels.filters.robust_update import extra_variances, next_factor
from skregime.kernels.shared.jit import helper, inline
from skregime.kernels.shared.lane_math import Lanes, Pointer, exp, log, minimum
from skregime.kernels.shared.lanes import broadcast
from skregime.kernels.shared.student import log_constant, log_kernel, scale_score, tail
from skregime.kernels.shared.variances import CAP


@inline
def distribution_at(x: Pointer, garch: int, student: int, plain_beta: int) -> tuple:
    """From the arguments of the errors: alpha and beta's under a GARCH, then ``1 / df``.

    Unless ``plain_beta``, ``beta = (1 - alpha) (1 - exp(-x))``.
    """
    alpha = beta = inverse_df = broadcast(0.0)
    if garch:
        alpha = x[0]
        beta = x[1] if plain_beta else (1.0 - alpha) * (1.0 - exp(-x[1]))
    if student:
        inverse_df = x[2 * garch]
    return inverse_df, inverse_df / (1.0 - 2.0 * inverse_df), alpha, beta


@inline
def with_state(tally: tuple, factor: Lanes, run: Lanes) -> tuple:
    _, _, variances, tails, value = tally
    return factor, run, variances, tails, value


@inline
def fresh_tally() -> tuple:
    one = broadcast(1.0)
    return one, one, one, one, broadcast(0.0)


@inline
def observe(
    v: Lanes, F: Lanes, noise: Lanes, tally: tuple, distribution: tuple, student: int
) -> tuple:
    """Count the error ``v``. Return the two ``extra_variances`` and the tally."""
    factor, run, variances, tails, value = tally
    inverse_df, inverse, alpha, beta = distribution
    distance = v * v / F
    news = minimum(scale_score(distance, inverse_df), broadcast(CAP))
    factor = next_factor(factor, news, alpha, beta)
    outlier = shift = broadcast(0.0)
    if student:
        outlier, shift, run = extra_variances(distance * (1.0 + 2.0 * inverse), F, noise, run)
        tails *= tail(distance, inverse)
    else:
        value += 0.5 * distance
    return outlier, shift, (factor, run, variances * F, tails, value)


@inline
def pass_over(tally: tuple, distribution: tuple) -> tuple:
    """The tally after a period without an error."""
    factor, run, variances, tails, value = tally
    _, _, alpha, beta = distribution
    return next_factor(factor, 1.0, alpha, beta), run, variances, tails, value


@inline
def settle(tally: tuple, distribution: tuple, student: int) -> tuple:
    """Take the logarithms of the products, before they can overflow."""
    factor, run, variances, tails, value = tally
    value += 0.5 * log(variances)
    if student:
        value -= log_kernel(log(tails), 1.0 / distribution[0], 1)
    one = broadcast(1.0)
    return factor, run, one, one, value


@helper
def total_misfit(tally: tuple, distribution: tuple, student: int, count: int) -> Lanes:
    """Minus the log-likelihood, with the constants of ``count`` densities."""
    _, _, _, _, value = settle(tally, distribution, student)
    if not student:
        return value + 0.5 * count * math.log(2.0 * math.pi)
    inverse_df, inverse, _, _ = distribution
    constant, _ = log_constant(1.0 / inverse_df, inverse, 1)
    return value - count * constant
