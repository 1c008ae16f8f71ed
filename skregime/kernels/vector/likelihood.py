"""The likelihood of a system with regimes, and its maximisation.

With the weights ``w[r]`` of the regimes, the errors ``y - sum w[r] C[r]' x`` are normal or
multivariate t, with the covariance matrix ``sum w[r] Sigma[r]``. A smooth transition has two
regimes. Under a sharp one, which may have three, ``z`` holds the number of each row's regime.

The natural parameters are the coefficients, ``(R m, k)``; the lower triangle of each of ``V``
covariance matrices; and three shapes: the logarithm of the transition's slope, its location, and
the logarithm of the degrees of freedom less two. Descents take free ones instead, which have no
bounds: each covariance matrix is the square of a symmetric one, and each shape follows a sine.
"""

import math
from typing import NamedTuple

import numpy as np

from skregime.kernels.regression.moments import COLLINEAR, add_moments, eliminate, substitute
from skregime.kernels.shared.interrupts import checkpoint
from skregime.kernels.shared.jit import helper, inline, lean_helper, sweeping_kernel
from skregime.kernels.shared.student import df_score, log_constant, log_kernel, log_tail, weight
from skregime.kernels.shared.transitions import LOGISTIC, SHARP

#: Added to the diagonal of each covariance matrix, so that the likelihood is bounded.
FLOOR = 1e-6
SHAPES = 3
# Beyond these arguments a transition function is within exp(-37) of 0 or 1: a rounding error.
_LOGISTIC_REACH = 37
_EXPONENTIAL_REACH = 6.1
#: Armijo's condition: a step must gain this share of what its slope predicts.
_SUFFICIENT_DECREASE = 1e-4
#: The relative rounding error that is allowed for in the value.
_ROUNDING = 1e-14
#: A rejected step keeps at least this share of its length,
_LEAST_SHARE = 0.1
#: and the descent ends at this length.
_SHORTEST_STEP = 1e-9


class SystemData(NamedTuple):
    Z: np.ndarray  # (m + k, n): the regressors and the targets
    z: np.ndarray  # (n,): the transition variable
    k: int  # The number of equations,
    R: int  # of regimes,
    V: int  # and of covariance matrices.
    function: int
    student: bool
    middle: np.ndarray  # Of each shape's range,
    half: np.ndarray  # and half its width.
    penalty: np.ndarray  # (R m, R m), or empty: the prior's precision in each equation
    centre: np.ndarray  # (R m, k): its mean


class Work(NamedTuple):
    """What an evaluation leaves for each observation. The derivatives are the log density's."""

    w: np.ndarray  # (R, n), or (2, n) for one regime: the regimes' weights
    e: np.ndarray  # (k, n): the errors
    jump: np.ndarray  # (k, n): the last regime's mean less the first's
    by_mean: np.ndarray  # (k, n)
    by_covariance: np.ndarray  # (k, k, n): the lower triangle; an entry below counts twice
    by_shape: np.ndarray  # (SHAPES, n)
    spare: np.ndarray  # (3, n)


def workspace(k: int, n: int, n_regimes: int) -> Work:
    shapes = [max(n_regimes, 2)], [k], [k], [k], [k, k], [SHAPES], [3]
    return Work(*(np.zeros((*shape, n)) for shape in shapes))


@lean_helper
def _dot(u: np.ndarray, v: np.ndarray, w: np.ndarray) -> float:
    total = 0.0
    for t in range(len(u)):
        total += u[t] * v[t] * w[t]
    return total


@lean_helper
def _weigh(model: SystemData, p: np.ndarray, w: np.ndarray) -> None:
    """Fill ``w`` with the regimes' weights: ``1 - G`` and ``G`` for a smooth transition ``G``."""
    if model.function == SHARP:
        for r in range(len(w)):
            for t in range(len(model.z)):
                w[r, t] = 1.0 if model.z[t] == r else 0.0
        return
    slope = math.exp(p[len(p) - SHAPES])
    location = p[len(p) - SHAPES + 1]
    for t in range(len(model.z)):
        u = slope * (model.z[t] - location)
        G = 0.0
        if model.R > 1 and model.function == LOGISTIC:
            if abs(u) < _LOGISTIC_REACH:
                G = 1.0 / (1.0 + math.exp(-u))
            elif u > 0:
                G = 1.0
        elif model.R > 1:
            G = 1.0 - math.exp(-u * u) if abs(u) < _EXPONENTIAL_REACH else 1.0
        w[0, t] = 1.0 - G
        w[1, t] = G


@lean_helper
def _errors(model: SystemData, p: np.ndarray, work: Work) -> None:
    """Fill ``work.jump``, and ``work.e`` with ``y - C[0]' x - sum w[r] (C[r] - C[0])' x``."""
    Z = model.Z
    k = model.k
    e = work.e
    jump = work.jump
    m = len(Z) - k
    n = Z.shape[1]
    last = len(work.w) - 1
    for i in range(k):
        for t in range(n):
            e[i, t] = Z[m + i, t]
            jump[i, t] = 0.0
        for j in range(m):
            first = p[j * k + i]
            change = p[((model.R - 1) * m + j) * k + i] - first
            for t in range(n):
                e[i, t] -= first * Z[j, t]
                jump[i, t] += change * Z[j, t]
            for middle in range(1, last):
                change = p[(middle * m + j) * k + i] - first
                for t in range(n):
                    e[i, t] -= work.w[middle, t] * change * Z[j, t]
        for t in range(n):
            e[i, t] -= work.w[last, t] * jump[i, t]


@lean_helper
def _invert(P: np.ndarray, determinant: np.ndarray, inverse: np.ndarray) -> None:
    """Sweep the lower triangles ``(k, k, n)`` into minus their inverses."""
    k, _, n = P.shape
    for t in range(n):
        determinant[t] = 1.0
    for h in range(k):
        for t in range(n):
            determinant[t] *= P[h, h, t]
            inverse[t] = 1.0 / P[h, h, t]
        for i in range(k):
            for j in range(i + 1 if i != h else 0):
                if j != h:
                    target = P[i, j]
                    a = P[max(i, h), min(i, h)]
                    b = P[max(j, h), min(j, h)]
                    for t in range(n):
                        target[t] -= a[t] * b[t] * inverse[t]
        for i in range(k):
            target = P[max(i, h), min(i, h)]
            for t in range(n):
                target[t] = -inverse[t] if i == h else target[t] * inverse[t]


@lean_helper
def _density(model: SystemData, p: np.ndarray, work: Work) -> float:
    """The log-likelihood of ``work.e``. It leaves the derivatives by mean and covariance.

    With ``v = inv(Sigma) e``, a normal density's logarithm is
    ``-(k log(2 pi) + log det Sigma + e'v) / 2``. The derivatives are ``s v`` and
    ``(s v v' - inv(Sigma)) / 2``, where ``s`` is one, or the row's weight under Student's t.
    """
    k = model.k
    n = len(model.z)
    e = work.e
    v = work.by_mean
    P = work.by_covariance
    size = k * (k + 1) // 2
    determinant = work.spare[0]
    distance = work.spare[1]
    # Blend each period's covariance matrix, and turn it into minus its inverse.
    at = len(p) - SHAPES - model.V * size
    for i in range(k):
        for j in range(i + 1):
            first = p[at]
            second = p[at + min(model.V - 1, 1) * size]
            for t in range(n):
                P[i, j, t] = work.w[0, t] * first + work.w[1, t] * second
            for r in range(2, model.R):
                entry = p[at + min(model.V - 1, r) * size]
                for t in range(n):
                    P[i, j, t] += work.w[r, t] * entry
            at += 1
    _invert(P, determinant, distance)
    # v, and the squared Mahalanobis distance e'v.
    for t in range(n):
        distance[t] = 0.0
    for i in range(k):
        for t in range(n):
            v[i, t] = 0.0
        for j in range(k):
            inverse = P[max(i, j), min(i, j)]
            for t in range(n):
                v[i, t] -= inverse[t] * e[j, t]
        for t in range(n):
            distance[t] += v[i, t] * e[i, t]
    # The determinants share a logarithm for as long as their product is far from overflow.
    total = 0.0
    product = 1.0
    for t in range(n):
        product *= determinant[t] if determinant[t] > 0 else np.nan
        if not 1e-100 < product < 1e100 or t == n - 1:
            total = total - 0.5 * math.log(product)
            product = 1.0
    # The rest of the density. The weights s take the place of the distances.
    if model.student:
        spread = math.exp(p[len(p) - 1])
        df = spread + 2.0
        inverse_spread = 1.0 / spread
        constant, constant_slope = log_constant(df, inverse_spread, k)
        total += n * constant
        for t in range(n):
            logarithm = log_tail(distance[t], inverse_spread)
            share = weight(distance[t], df, inverse_spread, k)
            total += log_kernel(logarithm, df, k)
            by_df = constant_slope + df_score(share * distance[t], logarithm, inverse_spread)
            work.by_shape[2, t] = spread * by_df
            distance[t] = share
    else:
        for t in range(n):
            total -= 0.5 * (distance[t] + k * math.log(2 * math.pi))
            distance[t] = 1.0
    # The derivatives, from the last row up, because a row needs v unweighted in those above.
    for i in range(k - 1, -1, -1):
        for j in range(i + 1):
            for t in range(n):
                P[i, j, t] = 0.5 * (distance[t] * v[i, t] * v[j, t] + P[i, j, t])
        for t in range(n):
            v[i, t] *= distance[t]
    return total


@lean_helper
def _penalty(model: SystemData, p: np.ndarray, g: np.ndarray) -> float:
    """The prior's ``(c - centre)' penalty (c - centre) / 2``, summed over the equations.

    It adds its derivatives to ``g``.
    """
    total = 0.0
    k = model.k
    for a in range(len(model.penalty)):
        for i in range(k):
            pull = 0.0
            for b in range(len(model.penalty)):
                pull += model.penalty[a, b] * (p[b * k + i] - model.centre[b, i])
            total += 0.5 * pull * (p[a * k + i] - model.centre[a, i])
            g[a * k + i] += pull
    return total


@lean_helper
def _evaluate(model: SystemData, p: np.ndarray, g: np.ndarray, work: Work) -> float:
    """``evaluate``, for other kernels to call."""
    _weigh(model, p, work.w)
    _errors(model, p, work)
    value = -_density(model, p, work)
    k = model.k
    n = len(model.z)
    m = len(model.Z) - k
    size = k * (k + 1) // 2
    by_weight = work.spare[0]
    ones = work.spare[2]
    for t in range(n):
        by_weight[t] = 0.0
        ones[t] = 1.0
    # The gradient in the coefficients. ``by_weight`` gathers the derivative in the transition.
    for i in range(k):
        for t in range(n):
            by_weight[t] += work.by_mean[i, t] * work.jump[i, t]
        for r in range(model.R):
            for j in range(m):
                g[(r * m + j) * k + i] = -_dot(work.w[r], model.Z[j], work.by_mean[i])
    # In the covariances, where an entry below the diagonal stands for two.
    at = model.R * m * k
    for i in range(k):
        for j in range(i + 1):
            entry = work.by_covariance[i, j]
            count = 1 if i == j else 2
            change = count * (p[at + (model.V - 1) * size] - p[at])
            for t in range(n):
                by_weight[t] += change * entry[t]
            for r in range(model.V):
                g[at + r * size] = -count * _dot(work.w[r] if model.V > 1 else ones, ones, entry)
            at += 1
    # In the shapes. ``steepness`` is dG/du; ``_density`` has done the degrees of freedom.
    slope = math.exp(p[len(p) - SHAPES])
    location = p[len(p) - SHAPES + 1]
    smooth = model.R > 1 and model.function != SHARP
    for t in range(n if smooth else 0):
        u = slope * (model.z[t] - location)
        steepness = work.w[0, t] * (work.w[1, t] if model.function == LOGISTIC else 2 * u)
        work.by_shape[0, t] = by_weight[t] * steepness * u
        work.by_shape[1, t] = -by_weight[t] * steepness * slope
    for shape in range(SHAPES):
        g[len(p) - SHAPES + shape] = -_dot(ones, ones, work.by_shape[shape])
    return value + _penalty(model, p, g)


@sweeping_kernel
def evaluate(model: SystemData, p: np.ndarray, g: np.ndarray, work: Work) -> float:
    """Minus the penalised log-likelihood of natural parameters, with its gradient in ``g``."""
    return _evaluate(model, p, g, work)


@inline
def _at(i: int, j: int) -> int:
    """The position of a symmetric matrix's entry in its lower triangle, stored row by row."""
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@helper
def _of_free(model: SystemData, x: np.ndarray, g: np.ndarray, p: np.ndarray, work: Work) -> float:
    """``evaluate`` for the free parameters ``x``. It leaves the natural ones in ``p``."""
    k = model.k
    size = model.k * (model.k + 1) // 2
    shapes = len(x) - SHAPES
    by_covariance = np.zeros(size)
    # The natural parameters: Sigma = X X + FLOOR I, and shape = middle + half sin(x).
    for a in range(len(x)):
        p[a] = x[a]
    for first in range(shapes - model.V * size, shapes, size):
        for i in range(k):
            for j in range(i + 1):
                p[first + _at(i, j)] = FLOOR if i == j else 0.0
                for h in range(k):
                    p[first + _at(i, j)] += x[first + _at(i, h)] * x[first + _at(j, h)]
    for a in range(SHAPES):
        p[shapes + a] = model.middle[a] + model.half[a] * math.sin(x[shapes + a])
    value = _evaluate(model, p, g, work)
    # The chain rule, back to the free ones.
    for first in range(shapes - model.V * size, shapes, size):
        for a in range(size):
            by_covariance[a] = g[first + a]
            g[first + a] = 0.0
        for i in range(k):
            for j in range(i + 1):
                for h in range(k):
                    g[first + _at(i, h)] += by_covariance[_at(i, j)] * x[first + _at(j, h)]
                    g[first + _at(j, h)] += by_covariance[_at(i, j)] * x[first + _at(i, h)]
    for a in range(SHAPES):
        g[shapes + a] *= model.half[a] * math.cos(x[shapes + a])
    return value


@lean_helper
def _multiply(H: np.ndarray, v: np.ndarray, out: np.ndarray) -> float:
    """``out = H v``; it returns ``v' H v``."""
    form = 0.0
    for a in range(len(v)):
        total = 0.0
        for b in range(len(v)):
            total += H[a, b] * v[b]
        out[a] = total
        form = form + total * v[a]
    return form


@lean_helper
def _project(held: np.ndarray, v: np.ndarray) -> None:
    """Remove from ``v`` its parts along the orthonormal rows of ``held``."""
    for row in range(len(held)):
        share = 0.0
        for a in range(len(v)):
            share += held[row, a] * v[a]
        for a in range(len(v)):
            v[a] -= share * held[row, a]


@sweeping_kernel
def descend(
    model: SystemData,
    x: np.ndarray,
    H: np.ndarray,
    held: np.ndarray,
    tolerance: float,
    most: int,
    work: Work,
) -> tuple[float, float, np.ndarray]:
    """BFGS from the free parameters ``x`` and the inverse Hessian ``H``, which both move on.

    It does not move along the orthonormal rows of ``held``. Returns the value, twice the gain that
    another step promises, and the natural parameters.

    For a step ``s`` that changed the gradient by ``y``, ``H`` gains
    ``((1 + y'H y / s'y) s s' - H y s' - s y'H) / s'y``.
    """
    size = len(x)
    g = np.zeros(size)
    new = np.zeros(size)
    step = np.zeros(size)
    trial = np.zeros(size)
    p = np.zeros(size)
    bent = np.zeros(size)
    value = _of_free(model, x, g, p, work)
    promised = np.inf
    for _ in range(most):
        _project(held, g)
        promised = _multiply(H, g, step)
        length = 1.0
        _project(held, step)
        if not promised > tolerance:
            break
        # Backtrack along -H g, each time to the minimum of the parabola through the step's ends.
        while length > _SHORTEST_STEP:
            checkpoint()
            for a in range(size):
                trial[a] = x[a] - length * step[a]
            reached = _of_free(model, trial, new, p, work)
            # The last digits of the value are noise, where the gradient is still a guide.
            noise = _ROUNDING * (abs(value) + len(model.z))
            if reached <= value - _SUFFICIENT_DECREASE * length * promised + noise:
                break
            best = 0.5 * length * promised / (reached - value + length * promised)
            length *= best if best > _LEAST_SHARE else _LEAST_SHARE
        if length <= _SHORTEST_STEP:
            break
        # Take the step. Then ``step`` is s, ``new`` is y, ``curvature`` is s'y and ``bent`` is H y.
        value = reached
        curvature = 0.0
        _project(held, new)
        for a in range(size):
            step[a] = -length * step[a]
            x[a] = trial[a]
            change = new[a] - g[a]
            g[a] = new[a]
            new[a] = change
            curvature += step[a] * new[a]
        if curvature > 1e-10 * length * promised:
            form = (1 + _multiply(H, new, bent) / curvature) / curvature
            for a in range(size):
                first = form * step[a] - bent[a] / curvature
                second = step[a] / curvature
                for b in range(size):
                    H[a, b] += first * step[b] - second * bent[b]
        else:  # The surface bends down, so longer steps are due.
            for a in range(size):
                for b in range(size):
                    H[a, b] += 2 * step[a] * step[b] / (length * promised)
    return _of_free(model, x, g, p, work), promised, p


@sweeping_kernel
def complete(
    model: SystemData, points: np.ndarray, precisions: np.ndarray, work: Work
) -> np.ndarray:
    """Fill in rough coefficients and covariances for the shapes in each row of ``points``.

    They come from least squares with the rows' ``precisions``. Returns the value of each point.
    """
    Z = model.Z
    k = model.k
    R = model.R
    w = work.w
    weights = work.spare[2]
    m = len(Z) - k
    n = Z.shape[1]
    values = np.zeros(len(points))
    A = np.zeros((R * m, R * m))
    b = np.zeros(R * m)
    g = np.zeros(points.shape[1])
    for number in range(len(points)):
        checkpoint()
        p = points[number]
        # The cross-products for each pair of regimes.
        M = np.zeros((R, R, m + k, m + k))
        _weigh(model, p, w)
        for r in range(R):
            for s in range(r + 1):
                for t in range(n):
                    weights[t] = precisions[t] * w[r, t] * w[s, t]
                add_moments(Z, 0, n, weights, M[r, s])
        # Factor the normal equations, which all the targets share.
        for a in range(R * m):
            for c in range(a + 1):
                A[a, c] = M[a // m, c // m, max(a % m, c % m), min(a % m, c % m)]
                A[a, c] += model.penalty[a, c] if len(model.penalty) else 0.0
        eliminate(A, R * m, R * m, COLLINEAR * n)
        # Solve them for each target's coefficients.
        for i in range(k):
            for a in range(R * m):
                b[a] = 0.0
                for s in range(R):
                    b[a] += M[max(a // m, s), min(a // m, s), m + i, a % m]
                for c in range(len(model.penalty)):
                    b[a] += model.penalty[a, c] * model.centre[c, i]
            substitute(A, b)
            for a in range(R * m):
                p[a * k + i] = b[a]
        # Each covariance matrix is a weighted mean of the errors' products.
        _errors(model, p, work)
        at = R * m * k
        mass = work.spare[0]
        for r in range(model.V):
            total = 0.0
            for t in range(n):
                mass[t] = w[r, t] ** 2 if model.V > 1 else 1.0
                weights[t] = mass[t] * precisions[t]
                total = total + mass[t]
            for i in range(k):
                for j in range(i + 1):
                    p[at] = _dot(weights, work.e[i], work.e[j]) / total + (
                        2 * FLOOR if i == j else 0.0
                    )
                    at += 1
        values[number] = _penalty(model, p, g) - _density(model, p, work)
    return values
