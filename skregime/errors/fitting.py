"""The likelihood of a regression's errors, in arguments that a bounded search can move.

Errors come in units in which their bulk has about unit variance.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.errors import scores
from skregime.errors.distributions import log_constant, log_constant_slope
from skregime.errors.noise import (
    ALPHA,
    BETA,
    DEGREES_OF_FREEDOM,
    DF,
    MOST_PERSISTENCE,
    ErrorModel,
    Noise,
    Slopes,
    shape_doubts,
)
from skregime.kernels.shared.newton import next_step
from skregime.kernels.shared.optimise import LOWER, UPPER
from skregime.kernels.shared.variances import CAP, misfit
from skregime.parameters import Parameters

# Without a floor the likelihood is unbounded on a constant stretch of rounded data.
_FLOOR = 1e-6
# A regime's variance has collapsed if it is below this share of another's.
_COLLAPSED = 1e-4
# Alpha and beta, of which a search starts from the best.
_GARCH_STARTS = ((0.05, 0.92), (0.15, 0.75), (0.3, 0.3))
# The weights of the first squared errors in the variance before them, as in the package arch.
_BACKCAST = 0.94 ** np.arange(75)
# A descent that has not converged after this many steps gives up.
_MOST_STEPS = 300
# Armijo's condition: a step must gain this share of what it promised.
_SUFFICIENT_GAIN = 1e-4
# If it does not, it is cut to this share,
_BACKTRACK = 0.3
# until it is this short.
_SHORTEST_STEP = 1e-7
# After a step that gains this much log-likelihood, the curvature is out of date.
_LONG_MOVE = 3
# The cap on a GARCH's news makes kinks, at which no step gains. One that promises less is optimal.
_GAIN_AT_KINK = 0.1


def descend(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]],
    curvature: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    box: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, float, bool]:
    """Minimise a negative log-likelihood within bounds; the point, its value, and convergence.

    ``objective`` gives the value and the gradient. BFGS starts from the information matrix that
    ``curvature`` gives, and returns to it after a long move or a failed one. An argument whose
    bounds meet is held.
    """
    box = np.array([*box[:2], np.zeros(len(x))])
    x = np.minimum(np.maximum(x, box[LOWER]), box[UPPER])
    value, gradient = objective(x)
    moved = np.zeros(len(x))
    fresh = True
    B = curvature(x)
    old = gradient
    for _ in range(_MOST_STEPS):
        step, gain = next_step(B, gradient, x, box, moved, old)
        if gain < tolerance:
            return x, value, True
        length = 1.0
        while length > _SHORTEST_STEP:
            trial = np.minimum(np.maximum(x + length * step, box[LOWER]), box[UPPER])
            reached, slopes = objective(trial)
            if reached < value - _SUFFICIENT_GAIN * length * gain and np.isfinite(slopes).all():
                break
            length *= _BACKTRACK
        else:
            if fresh:
                return x, value, gain < _GAIN_AT_KINK
            trial = x
            reached = value
            slopes = gradient
        fresh = not 0 < value - reached < _LONG_MOVE
        moved = np.zeros(len(x)) if fresh else trial - x
        old = gradient
        x = trial
        value = reached
        gradient = slopes
        if fresh:
            B = curvature(x)
    return x, value, False


class Misfit(NamedTuple):
    """Minus a log-likelihood, and its derivatives."""

    value: float
    by_error: np.ndarray
    by_base: np.ndarray
    by_argument: np.ndarray


class NoiseLikelihood:
    """For the rows of a regression, which lie at ``periods`` and of which some are ``counted``.

    The arguments are the logarithm of each squared scale, or else omega; alpha; beta's share of the
    room that alpha leaves; and the inverse degrees of freedom. ``fixed`` is in the units of the
    data, in which one of the errors' is ``unit``.
    """

    def __init__(
        self,
        model: ErrorModel,
        regimes: Sequence[str],
        periods: np.ndarray,
        counted: np.ndarray,
        fixed: Mapping[str, float],
        unit: float,
    ) -> None:
        self.model = model
        self.names = model.names(regimes)
        self.counted = counted
        self.n_levels = len(self.names) - len(model.shape_names)
        self.count = int(counted.sum())
        self.held = Parameters.some(model.parameters(regimes), fixed).held
        self.held[: self.n_levels] /= unit**2
        self.free = np.isnan(self.held)
        self.start = 1.0
        gaps = model.garch and periods[-1] - periods[0] >= len(periods)
        self.rows: Any = periods - periods[0] if gaps else slice(None)
        level = (_FLOOR, np.inf) if model.garch else (np.log(_FLOOR), 50.0)
        limits = {ALPHA: (0.0, MOST_PERSISTENCE - fixed.get(BETA, 0.0)), BETA: (0.0, 1.0)}
        limits[DF] = DEGREES_OF_FREEDOM.bounds
        self.box = np.array([limits.get(name, level) for name in self.names]).T
        self.box[:, ~self.free] = 0.0

    def spread_out(self, values: np.ndarray, gap: Any) -> np.ndarray:
        """The rows' values on consecutive periods, if the variance needs those."""
        if isinstance(self.rows, slice):
            return values
        result = np.full((self.rows[-1] + 1, *values.shape[1:]), gap, dtype=values.dtype)
        result[self.rows] = values
        return result

    def noise(self, x: np.ndarray) -> tuple[Noise, np.ndarray]:
        """The parameters, and the derivatives of their ``values`` (rows) by the arguments."""
        model = self.model
        count = self.n_levels
        free = self.free
        values = np.where(free, x, self.held)
        slopes = np.diag(free.astype(float))
        df = model.df
        alpha = 0.0
        beta = 0.0
        if np.isnan(df):
            df = 1 / x[-1] if free[-1] else values[-1]
            slopes[-1, -1] *= -df * df
        if model.garch:
            alpha = values[1]
            room = MOST_PERSISTENCE - values[1]
            beta = room * x[2] if free[2] else values[2]
            if free[2]:
                slopes[2, 1] = -x[2] if free[1] else 0.0
                slopes[2, 2] = room
        else:
            own = np.flatnonzero(free[:count])
            values[own] = np.exp(x[own]) / (1 - 2 / df)
            slopes[own, own] = values[own]
            if np.isnan(model.df) and free[-1]:
                slopes[own, -1] = 2 * values[own] / (1 - 2 / df)
        return Noise(model, values[:count], float(alpha), float(beta), df, self.start), slopes

    def starts(self, errors: np.ndarray, weights: np.ndarray, df: float) -> np.ndarray:
        """Arguments that suit these errors. It also sets the variance before the first of them.

        That is a mean of the first squared errors with falling weights, as in the package arch.
        """
        df = df if np.isnan(self.model.df) else self.model.df
        squares = errors**2
        shape = [1 / min(df, 30.0)] if np.isnan(self.model.df) else []
        if self.model.student:
            squares = np.minimum(squares, CAP)
        if not self.model.garch:
            shares = weights[self.counted] if self.n_levels > 1 else np.ones((self.count, 1))
            levels = squares[self.counted] @ shares / np.maximum(shares.sum(axis=0), 1e-9)
            return np.append(np.log(np.maximum(levels * (1 - 2 / max(df, 4.0)), _FLOOR)), shape)
        first = np.minimum(squares[: len(_BACKCAST)], CAP * np.minimum(squares, CAP).mean())
        self.start = max(float(np.average(first, weights=_BACKCAST[: len(first)])), _FLOOR)
        level = max(squares[self.counted].mean(), _FLOOR)
        points = [[level * (1 - a - b), a, b / (1 - a), *shape] for a, b in _GARCH_STARTS]
        return min(np.clip(points, *self.box), key=lambda x: self(x, errors, weights).value)

    def __call__(self, x: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> Misfit:
        noise, chain = self.noise(x)
        df = noise.df
        spread = self.spread_out
        base = noise.base(spread(weights, 0.0))
        counted = spread(self.counted, False)
        value, by_error, by_base, by_alpha, by_beta, by_df = misfit(
            spread(errors, np.nan), counted, base, noise.alpha, noise.beta, self.start, df
        )
        value -= self.count * log_constant(df)
        by_value = (by_base @ weights).tolist() if self.n_levels > 1 else [by_base.sum()]
        if self.model.garch:
            by_value += [by_alpha, by_beta]
        if np.isnan(self.model.df):
            by_value.append(by_df - self.count * log_constant_slope(df))
        return Misfit(value, by_error[self.rows], by_base[self.rows], by_value @ chain)

    def variances(self, noise: Noise, errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
        spread = self.spread_out
        return noise.variances(spread(errors, np.nan), spread(weights, 0.0))[self.rows]

    def slopes(
        self, noise: Noise, errors: np.ndarray, weights: np.ndarray, mean: np.ndarray, base: Any
    ) -> Slopes:
        """``Noise.slopes`` for the counted rows."""
        spread = self.spread_out
        found = noise.slopes(spread(errors, np.nan), spread(weights, 0.0), spread(mean, 0.0), base)
        kept = spread(self.counted, False)
        return found if kept.all() else Slopes(found.mean[kept], found.spread[kept], found.df)

    def information(
        self, x: np.ndarray, errors: np.ndarray, weights: np.ndarray, mean: np.ndarray, base: Any
    ) -> np.ndarray:
        """In the parameters whose derivatives are ``mean`` and ``base``, then the arguments."""
        noise, chain = self.noise(x)
        p = mean.shape[1]
        matrix = scores.information(self.slopes(noise, errors, weights, mean, base), noise.df)
        matrix[:, p:] = matrix[:, p:] @ chain
        matrix[p:] = chain.T @ matrix[p:]
        return matrix + np.diag(1e-12 * matrix.diagonal() + 1e-7)

    def fit(
        self, errors: np.ndarray, weights: np.ndarray, x: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        """The best arguments for errors that are given, and whether their search converged."""
        none = np.empty((len(errors), 0))

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            found = self(x, errors, weights)
            return found.value, found.by_argument

        def curvature(x: np.ndarray) -> np.ndarray:
            return self.information(x, errors, weights, none, 0.0)

        best, _, converged = descend(objective, curvature, x, self.box, 1e-10)
        return best, converged

    def flags(self, x: np.ndarray, h: np.ndarray) -> tuple[list[str], list[Doubt]]:
        """The parameters that are on a bound, and what that means given the rows' variances."""
        edge = (np.abs(x - self.box) <= 1e-9).any(axis=0)
        noise = self.noise(x)[0]
        if self.model.garch:
            # Without news, or without room, beta has no effect of its own.
            edge[2] |= edge[1] if self.free[1] else not 0 < noise.alpha < MOST_PERSISTENCE
        else:
            edge[: self.n_levels] |= noise.levels < _COLLAPSED * noise.levels.max()
        bound = [name for name, flag in zip(self.names, edge & self.free, strict=True) if flag]
        doubts = shape_doubts(dict(zip(self.names, noise.values, strict=True)), bound)
        # A level of zero does no harm if every row also has some of another, or of earlier errors.
        narrow = h.min() < _COLLAPSED * max(np.quantile(h, 0.9), 1.0)
        collapsed = [name for name in bound if name in self.names[: self.n_levels]]
        if narrow and collapsed:
            message = (
                f"The fit has let {listing(collapsed)} collapse: many errors are almost zero, as "
                "on a constant stretch of the series. Intervals there are too narrow. Use normal "
                "errors with one variance, or exclude the stretch."
            )
            doubts.append(Doubt("bound", message))
        return bound, doubts

    def loglik(self, x: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> float:
        """Of all the rows, counted or not."""
        noise = self.noise(x)[0]
        h = self.variances(noise, errors, weights)
        return float((noise.distribution.log_pdf(errors / np.sqrt(h)) - 0.5 * np.log(h)).sum())


def without_dynamics(model: ErrorModel) -> ErrorModel:
    """The same distribution with one variance."""
    return replace(model, variance="constant")
