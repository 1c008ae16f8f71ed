"""A start that gives every regime its share, and the way back to one if a search has lost it."""

from contextlib import suppress

import numpy as np

from skregime.kernels.forecast_star.objective import MARGIN, ForecastProblem
from skregime.kernels.forecast_star.recursion import SIGNAL, evaluate
from skregime.kernels.forecast_star.search import descend
from skregime.kernels.shared.lanes import WIDTH
from skregime.models.forecast_star.search import FINAL, Minimum, no_fit, settle, slack, value_at
from skregime.models.forecast_star.standardise import Standardised

# The factors by which a start stretches the model's own forecast: first up, and then down.
_STRETCHES = 2.0 ** np.array([*range(12), *range(-1, -9, -1)])
# A stretch also adds this much of the first lag, in case the linear fit has none to stretch.
_LEAST_SLOPE = 0.05


def feasible_start(data: Standardised, problem: ForecastProblem) -> np.ndarray:
    """A row of parameters that gives every regime its share, if the forecast allows it.

    All regimes have one set of coefficients, so nothing feeds back, and the sharpest transitions
    split the forecasts evenly. The model's own forecast is stretched if it is too flat for that,
    and is stretched, shrunk and moved to suit thresholds that are held.
    """
    regimes = data.specification.n_regimes
    n_coef = data.specification.n_coefficients
    k = len(data.linear)
    first_lag = int(data.specification.intercept)
    theta = np.zeros(n_coef + 2 * regimes - 2)
    fitted = problem.weight > 0
    held = problem.held.reshape(-1, len(theta))
    given = np.abs(held[:, n_coef + 1 :: 2]).max(axis=0, initial=0.0) > 0.5

    def with_fixed(theta: np.ndarray) -> np.ndarray:
        return theta + (problem.levels - held @ theta) @ held

    def split(theta: np.ndarray) -> np.ndarray:
        signal = evaluate(theta, problem.x, problem.offset, problem.scale, problem.gain)[SIGNAL]
        return _even_split((signal / problem.scale)[fitted], regimes)[::-1]

    for stretch in _STRETCHES if problem.gain else [1.0]:
        theta[:n_coef] = 0.0
        theta[n_coef::2] = problem.highest
        theta[:k] = stretch * data.linear
        if stretch > 1:
            theta[first_lag] += stretch * np.copysign(_LEAST_SLOPE, data.linear[first_lag])
        theta = with_fixed(theta)
        if problem.gain and first_lag and given.any():
            theta[0] += (theta[n_coef + 1 :: 2] - split(theta))[given].mean() / problem.gain
        theta[n_coef + 1 :: 2] = split(with_fixed(theta))
        theta = with_fixed(theta)
        if (slack(theta, problem) > MARGIN).all():
            break
    return theta[None]


def _even_split(z: np.ndarray, regimes: int) -> np.ndarray:
    """Thresholds between distinct values that leave the smallest regime as large as can be."""
    z = np.sort(z)
    cuts = np.flatnonzero(np.diff(z) > 4 * MARGIN) + 1
    if len(cuts) < regimes - 1:
        return np.quantile(z, np.arange(1, regimes) / regimes)
    if regimes == 2:
        chosen = cuts[[np.abs(2 * cuts - len(z)).argmin()]]
    else:
        # Given the lower cut, the best upper one is next to the middle of what remains.
        after = cuts.searchsorted((cuts + len(z)) / 2)
        lower = np.tile(cuts, 2)
        upper = cuts[np.clip(np.append(after - 1, after), 0, len(cuts) - 1)]
        best = np.min([lower, upper - lower, len(z) - upper], axis=0).argmax()
        chosen = np.array([lower[best], upper[best]])
    return (z[chosen - 1] + z[chosen]) / 2


def feasible_end(
    data: Standardised, exact: ForecastProblem, rivals: np.ndarray, seen: np.ndarray
) -> Minimum:
    """Polish the ``rivals``. If they lose a regime's share, go on from points that have it."""
    with suppress(ValueError):
        theta, converged = settle(data, exact, rivals)
        return Minimum(theta, converged, rivals, value_at(theta, exact))
    values = descend(seen, exact, 0, 1.0, 0.0, 0.0)[0]
    values[[not (slack(theta, exact) > 0).all() for theta in seen]] = np.inf
    if not values.min() < np.inf:
        raise no_fit(exact)
    seen = seen[values.argsort(kind="stable")[: min(WIDTH, np.isfinite(values).sum())]]
    # At this stiffness, crossing the margin costs more than the whole sum of squares.
    moved = seen.copy()
    stiffness = 10 * np.sqrt(values.min()) / MARGIN
    rested = descend(moved, exact, 1000, 1.0, stiffness, FINAL)[1]
    ends = [*zip(moved, rested, strict=True), *((theta, False) for theta in seen)]
    kept = [(theta, bool(rest)) for theta, rest in ends if (slack(theta, exact) > 0).all()]
    theta, converged = min(kept, key=lambda end: value_at(end[0], exact))
    return Minimum(theta, converged, rivals, value_at(theta, exact))
