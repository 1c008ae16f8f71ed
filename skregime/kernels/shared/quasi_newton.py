"""BFGS with one run in each lane, for objectives that have an exact gradient.

``optimise.minimise`` spends its lanes on finite differences. Here each lane makes a fit of its
own. A run of ``k`` arguments is the objective's value, the arguments and the inverse Hessian.
"""

from skregime.kernels.shared.jit import helper
from skregime.kernels.shared.lane_math import Lanes, Pointer, maximum, minimum
from skregime.kernels.shared.lanes import absolute, advance, broadcast, if_less

#: Armijo's condition: a step must gain this share of what its slope predicts.
_SUFFICIENT_DECREASE = 1e-4
#: The most that a step may change an argument.
_LONGEST_STEP = 0.5
#: A rejected step keeps at least this share of its length.
_LEAST_SHARE = 0.1


@helper
def quasi_newton_step(run: Pointer, k: int, value: Lanes, slopes: Pointer) -> Lanes:
    """Take in the value and gradient at the trial point, and choose the next trial.

    After the run come its gradient, direction, trial point, two spare vectors, and the length
    of the step. A lane whose value is infinite is new. The result is about the gain still to
    be had.

    For a step ``s`` that changed the gradient by ``y``, and with ``rho = 1 / s'y``, the inverse
    Hessian ``H`` gains ``s u' + u s'``, where ``u = rho ((1 + rho y'H y) s / 2 - H y)``.
    """
    x = advance(run, 1)
    H = advance(run, 1 + k)
    g = advance(H, k * k)
    d = advance(g, k)
    trial = advance(g, 2 * k)
    y = advance(g, 3 * k)
    Hy = advance(g, 4 * k)
    zero = broadcast(0.0)
    length = g[5 * k]
    slope = zero
    sy = zero
    yHy = zero
    gained = run[0] - value
    # Move to the trial point in the lanes where it gained enough.
    for i in range(k):
        slope += g[i] * d[i]
    accept = if_less(-_SUFFICIENT_DECREASE * length * slope, gained, 1.0, 0.0)
    for i in range(k):
        y[i] = if_less(0.5, accept, slopes[i] - g[i], 0.0)
        sy += length * d[i] * y[i]
        x[i] = if_less(0.5, accept, trial[i], x[i])
        g[i] = g[i] + y[i]
    run[0] = if_less(0.5, accept, value, run[0])
    # Update H. From the second loop on ``d`` holds s, and ``y`` holds u.
    for i in range(k):
        total = zero
        for j in range(k):
            total += H[i * k + j] * y[j]
        Hy[i] = total
        yHy = yHy + total * y[i]
    rho = if_less(-1e-3 * length * slope + 1e-30, sy, 1.0 / sy, 0.0)
    for i in range(k):
        d[i] *= length
        y[i] = rho * (0.5 * (1.0 + rho * yHy) * d[i] - Hy[i])
    for i in range(k):
        for j in range(k):
            H[i * k + j] += d[i] * y[j] + y[i] * d[j]
    # The next direction is -H g.
    gain = zero
    longest = zero
    for i in range(k):
        total = zero
        for j in range(k):
            total -= H[i * k + j] * g[j]
        d[i] = total
        gain = gain - total * g[i]
        longest = maximum(longest, absolute(total))
    # Where the surface curves the wrong way there is no update, so the step must grow instead.
    longer = minimum(if_less(0.0, rho, 1.0, maximum(3.0 * length, 1.0)), _LONGEST_STEP / longest)
    # A rejected step is cut back to the minimum of the parabola through its ends.
    parabola = 0.5 * slope * length / (slope * length + gained)
    length = if_less(
        0.5, accept, longer, length * if_less(_LEAST_SHARE, parabola, parabola, _LEAST_SHARE)
    )
    g[5 * k] = length
    for i in range(k):
        trial[i] = x[i] + length * d[i]
    return if_less(0.5, accept, maximum(0.5 * gain, 0.1 * gained), 1e3 * length * gain)
