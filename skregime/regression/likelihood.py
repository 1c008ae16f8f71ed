"""The penalised likelihood of a regime regression with robust errors, near a given transition."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from skregime.errors import PLAIN, ErrorModel, Noise, scores
from skregime.errors.fitting import NoiseLikelihood, descend
from skregime.errors.outliers import robust_spread
from skregime.regimes.functions import Switch
from skregime.regression.design import solved
from skregime.regression.fit import least_squares
from skregime.regression.problem import Held, Layout, Regression, prepare
from skregime.regression.shrinkage import Lags, PriorMatrices

#: A search stops on its way once a step gains less than this in log-likelihood,
LOOSE = 1e-3
#: and at its end, less than this.
TIGHT = 1e-11
# The first linear fit is reweighted at most this often,
_MOST_REWEIGHTINGS = 30
# as under Student's t with these degrees of freedom,
_FIRST_DF = 4
# while its spread falls to this share or less. A unit need only be of the right size.
_STILL_FALLING = 0.9
# Added to the curvature, so that a transition that barely matters takes no step across its range.
_TRANSITION_RIDGE = 0.3


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What a fit has beyond least squares: its errors, its prior and the values that it holds."""

    errors: ErrorModel = PLAIN
    strengths: tuple[float, float] = (0.0, 0.0)  # See ``shrinkage.strengths_of``.
    fixed: Mapping[str, float] = field(default_factory=dict)
    lags: Lags = field(default_factory=Lags)  # The regressors that the prior takes for lags.

    @property
    def shrunk(self) -> bool:
        return self.strengths != (0.0, 0.0)

    @property
    def plain(self) -> bool:
        """Whether it is least squares."""
        return self.errors.plain and not self.shrunk


class Working(NamedTuple):
    """The weighted regression of one scoring step from a fit (Huber 1981, pseudo-observations).

    Its residuals are the scores, so they are bounded and homoskedastic. Least squares, and any
    test that rests on it, works on these rows as it would on normal errors.
    """

    fitted: np.ndarray  # In the units of the data, as is the next.
    root: np.ndarray  # The root of each row's information; zero if it is not counted.
    scores: np.ndarray  # Of the location, with unit variance.
    excess: np.ndarray  # The score of the log scale.

    @classmethod
    def at(cls, fitted: np.ndarray, root: np.ndarray, z: np.ndarray, df: float) -> "Working":
        """Given the standardised errors."""
        return cls(fitted, root, scores.location_score(z, df), scores.weights(z, df) * z * z - 1)

    def regression(self, data: Regression) -> Regression:
        """The counted rows of ``data``, on which the fit was made."""
        kept = self.root > 0
        some = data.select(kept)
        root = self.root[kept]
        precisions = root**2 if some.weights is None else root**2 / some.weights
        return some._replace(y=self.fitted[kept] + self.scores[kept] / root, precisions=precisions)


class Point(NamedTuple):
    """Where a search ended."""

    value: float  # Minus the penalised log-likelihood.
    x: np.ndarray
    box: np.ndarray
    switch: Switch
    converged: bool


class Likelihood:
    """On standardised regressors, with the target in a ``unit`` near its errors' size.

    The arguments are the coefficients; a smooth transition's thresholds, over its scale, and log
    smoothness; and those of ``NoiseLikelihood``. Rows that are not ``counted`` only feed a GARCH.
    """

    def __init__(
        self,
        data: Regression,
        layout: Layout,
        counted: np.ndarray,
        assumptions: Assumptions,
        regimes: list[str],
        held: Held | None = None,
        unit: float = 0.0,
    ) -> None:
        self.data = data
        self.layout = layout
        self.counted = counted
        self.assumptions = assumptions
        self.problem = problem = prepare(data.select(counted), layout, bool(unit == 0), held)
        k = len(layout.labels)
        lead = int(layout.intercept)
        scaling = problem.scaling
        weights = np.ones(len(data.y)) if data.weights is None else data.weights
        self.root = np.sqrt(weights / problem.weight_unit)
        self.X = np.ones((len(data.y), k))
        self.X[:, lead:] = scaling[lead:k].apply(data.X)
        self.X *= self.root[:, None]
        self.level = float(scaling.centre[k])
        self.size = float(scaling.scale[k])
        self.y = self.root * (data.y - self.level)
        self.unit = unit or self._first_unit()
        self.y /= self.unit
        self.held = np.full(layout.n_coefficients, np.nan)
        if problem.held is not None:
            self.held = problem.held * self.size / self.unit
        #: From the coefficients to those of every regime on every regressor.
        self.expand = (
            layout.table(np.eye(len(self.held))).swapaxes(1, 2).reshape(-1, len(self.held))
        )
        self.penalty = np.zeros((len(self.held),) * 2)
        self.error_unit = self.unit * np.sqrt(problem.weight_unit)
        self.noise = NoiseLikelihood(
            assumptions.errors, regimes, data.periods, counted, assumptions.fixed, self.error_unit
        )

    def _first_unit(self) -> float:
        """The spread of a linear fit's errors, which Student's t reweights until it settles."""
        X = self.X[self.counted]
        y = self.y[self.counted]
        weights = np.ones(len(y))
        unit = np.inf
        floor = 1e-9 * np.abs(y).max() or 1.0
        for _ in range(_MOST_REWEIGHTINGS):
            weighted = X.T * weights
            self.first = solved(weighted @ X, weighted @ y)
            errors = y - X @ self.first
            before = unit
            unit = max(robust_spread(errors), floor)
            if not self.assumptions.errors.student or unit > _STILL_FALLING * before:
                break
            weights = 1 / (_FIRST_DF + (errors / unit) ** 2)
        self.first = self.first / unit
        return unit

    @property
    def factors(self) -> np.ndarray:
        """What turns the coefficient of each regressor into the units of the data."""
        return self.unit / self.problem.scaling.scale[:-1]

    def scaled(self, prior: PriorMatrices) -> PriorMatrices:
        """A prior of coefficients in the units of the data, for these arguments."""
        return prior.in_basis(np.diag(self.factors))

    def shrink(self, penalty: np.ndarray) -> None:
        """Take a precision for every regime's coefficient on every regressor."""
        self.penalty = self.expand.T @ penalty @ self.expand

    def by_regime(self, x: np.ndarray) -> np.ndarray:
        """What each regime predicts, ``(n, R)``."""
        return self.X @ (self.expand @ x[: len(self.held)]).reshape(self.layout.n_regimes, -1).T

    def design(self, weights: np.ndarray) -> np.ndarray:
        """The regressors of the coefficients."""
        if self.layout.n_regimes == 1:
            return self.X[:, self.layout.column_of]
        padded = np.column_stack([weights, np.ones(len(weights))])
        return padded[:, self.layout.regime_of] * self.X[:, self.layout.column_of]

    def errors(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.y - np.einsum("tr,tr->t", weights, self.by_regime(x))

    def noise_of(self, point: Point) -> Noise:
        return self.noise.noise(self.noise_arguments(point))[0]

    def noise_arguments(self, point: Point) -> np.ndarray:
        return point.x[-len(self.noise.names) :]

    def standardised(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Each row's error over its standard deviation, and that."""
        weights = point.switch.weights(self.data.z)
        errors = self.errors(point.x, weights)
        sigma = np.sqrt(self.noise.variances(self.noise_of(point), errors, weights))
        return errors / sigma, sigma

    def working(self, point: Point) -> Working:
        z, sigma = self.standardised(point)
        df = self.noise_of(point).df
        fitted = self.data.y - z * sigma * self.unit / self.root
        root = self.counted * np.sqrt(scores.precision(df)) * self.root / (sigma * self.unit)
        return Working.at(fitted, root, z, df)

    def whitened(self, working: Working) -> tuple[np.ndarray, np.ndarray]:
        """What multiplies the rows of ``X`` in the working regression, and its target."""
        target = working.root * (working.fitted - self.level) + self.counted * working.scores
        return working.root * self.unit / self.root, target

    def identified(self, switch: Switch) -> np.ndarray:
        """Which coefficients the counted rows, or the penalty, say anything about."""
        if self.layout.n_regimes == 1 or self.assumptions.strengths[1] != 0:
            return np.ones(len(self.held), dtype=bool)
        W = np.ascontiguousarray(switch.weights(self.problem.z).T)
        return least_squares(self.problem, self.layout, W)[1]

    def start(self, switch: Switch, working: Working, near: Noise | np.ndarray) -> np.ndarray:
        """The arguments after a scoring step, with the noise's given or else suited to it."""
        factor, target = self.whitened(working)
        weights = switch.weights(self.data.z)
        design = factor[:, None] * self.design(weights)
        beta = np.nan_to_num(self.held)
        free = np.isnan(self.held) & self.identified(switch)
        matrix = design.T @ design + self.penalty
        beta[free] = solved(matrix[np.ix_(free, free)], (target @ design - matrix @ beta)[free])
        if isinstance(near, Noise):
            near = self.noise.starts(self.errors(beta, weights), weights, near.df)
        if not switch.smooth:
            return np.append(beta, near)
        return np.concatenate(
            [beta, switch.thresholds / switch.scale, [np.log(switch.smoothness)], near]
        )

    def climb(
        self, x: np.ndarray, switch: Switch, limits: np.ndarray, tolerance: float = LOOSE
    ) -> Point:
        """The nearest optimum. ``limits`` bound a smooth transition's arguments."""
        K = len(self.held)
        z = self.data.z
        noise = self.noise
        rest = len(x) - len(noise.names)
        given = switch.weights(z)
        moving = bool((limits[0] < limits[1]).any())
        several = noise.n_levels > 1
        beta = np.where(self.identified(switch), self.held, 0.0)
        box = np.where(np.isnan(beta), [[-np.inf], [np.inf]], beta)
        box = np.hstack([box, limits, noise.box])

        def switch_at(x: np.ndarray) -> Switch:
            if not switch.smooth:
                return switch
            thresholds = x[K : rest - 1] * switch.scale
            return replace(switch, thresholds=thresholds, smoothness=float(np.exp(x[rest - 1])))

        def moves(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The derivatives of the mean and of the variance by the transition's arguments."""
            at = switch_at(x)
            units = np.append(np.full(rest - K - 1, at.scale), at.smoothness)
            mean = at.slopes(z, np.diff(self.by_regime(x), axis=1)) * units
            if not several:
                return mean, np.zeros_like(mean)
            levels = noise.noise(x[rest:])[0].levels
            return mean, at.slopes(z, np.diff(levels)) * units

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            weights = switch_at(x).weights(z) if switch.smooth else given
            found = noise(x[rest:], self.errors(x, weights), weights)
            pull = self.penalty @ x[:K]
            gradient = np.zeros(len(x))
            gradient[:K] = pull - ((weights.T * found.by_error) @ self.X).ravel() @ self.expand
            gradient[rest:] = found.by_argument
            if moving:
                mean, base = moves(x)
                gradient[K:rest] = found.by_base @ base - found.by_error @ mean
            return found.value + 0.5 * pull @ x[:K], gradient

        def curvature(x: np.ndarray) -> np.ndarray:
            weights = switch_at(x).weights(z)
            mean, base = np.zeros((2, len(z), rest))
            mean[:, :K] = self.design(weights)
            if moving:
                mean[:, K:], base[:, K:] = moves(x)
            errors = self.errors(x, weights)
            matrix = noise.information(x[rest:], errors, weights, mean, base if several else 0.0)
            matrix[:K, :K] += self.penalty
            matrix[range(K, rest), range(K, rest)] += _TRANSITION_RIDGE
            return matrix

        with np.errstate(all="ignore"):
            x, value, converged = descend(objective, curvature, x, box, tolerance)
        return Point(value, x, box, switch_at(x), converged)


#: The ``limits`` of a fit without a smooth transition.
NO_LIMITS = np.empty((2, 0))
