"""The least-squares problem in units in which one search suits all data, and the way back."""

from copy import copy
from typing import NamedTuple

import numpy as np

from skregime._checks import listing
from skregime.kernels.forecast_star.objective import ForecastProblem
from skregime.models.forecast_star.design import Design
from skregime.models.forecast_star.fixed import FixedValues
from skregime.models.forecast_star.specification import ForecastSpecification, regime_sums
from skregime.regression.design import orthonormal
from skregime.regression.scaling import Scaling, snap

# Below this smoothness, in standard deviations of z, a transition is a straight line.
LEAST_SMOOTHNESS = 0.5
# The linear fit is exact if its errors are below this share of the series' size.
_EXACT = 1e-9
# No row that counts has a lower weight on the grid, where rounding would otherwise drop it.
_LEAST_WEIGHT = 1e-3


class Signs(NamedTuple):
    """What the regressors, the target and z are multiplied by. The model stays the same."""

    x: np.ndarray
    y: float
    z: float

    def reflect(self, thetas: np.ndarray) -> np.ndarray:
        """Rows of parameters for the data with these signs; or, from those, back again."""
        k = len(self.x)
        regimes = (thetas.shape[1] + 2) // (k + 2)
        parts = thetas[:, : regimes * k].reshape(len(thetas), regimes, k) * (self.x * self.y)
        transitions = thetas[:, regimes * k :].reshape(len(thetas), -1, 2)
        if self.z < 0:
            # Low and high change places. Of two regimes, the high one becomes the base.
            exchange = np.array([[1, 1], [0, -1]]) if regimes == 2 else np.eye(3)[[0, 2, 1]]
            parts = exchange @ parts
            transitions = transitions[:, ::-1] * [1, -1]
        return np.hstack([parts.reshape(len(thetas), -1), transitions.reshape(len(thetas), -1)])


class Standardised:
    """Regressors are orthonormal, and the linear fit's errors and z have unit variance.

    ``linear`` holds that fit's coefficients, and ``signal`` its z in the fitted rows. If it is
    ``exact``, ``unit`` is a floor on its errors' standard deviation.
    """

    #: Each row's inverse standard deviation, if the variance does not set it alone.
    weights: np.ndarray | None = None
    #: A quadratic penalty on the coefficients, before any reflection.
    prior = np.empty((0, 0))

    def __init__(
        self,
        specification: ForecastSpecification,
        design: Design,
        share: float,
        max_smoothness: float,
        held: FixedValues | None = None,
    ) -> None:
        self.specification = specification
        self.design = design
        self.held = held
        fitted = design.fitted
        count = int(fitted.sum())
        k = design.x.shape[1]

        self.level = design.y[fitted].mean() if specification.intercept else 0.0
        self.scaling = Scaling.centring(design.x[fitted], specification.intercept)
        x = self._centred_regressors()
        y = np.where(fitted, design.y - self.level, 0.0)
        self.basis = self._orthonormalising(x, y)
        self.x = x @ self.basis

        linear = y @ self.x / count
        deviation = float(np.sqrt(np.mean((y - self.x @ linear)[fitted] ** 2)))
        floor = _EXACT * float(np.abs(y).max() or abs(self.level) or 1.0)
        self.exact = deviation < floor
        self.unit = max(deviation, floor)
        self.y = y / self.unit
        self.linear = linear / self.unit

        gain = specification.gain
        z = (design.offset + gain * (self.level + self.x @ linear))[fitted]
        # A series with no memory has a flat linear forecast, though its regimes need not.
        self.spread = max(float(z.std()), gain * self.unit / 4)
        if not self.spread > 1e-12 * np.abs(z).max():
            raise ValueError(
                "The forecast does not vary against its thresholds, so it cannot set regimes. "
                "Choose another column as forecast=, or another kind of threshold."
            )
        self.shift = 0.0 if specification.scaled else float(z.mean())
        self.offset = (design.offset + gain * self.level - self.shift) / self.spread
        self.signal = (z - self.shift) / self.spread
        self.gain = gain * self.unit / self.spread
        self.signs = Signs(np.ones(k), 1.0, 1.0)

        self.share = share
        self.least = least_rows(share, count, k)
        self.highest = float(np.log(max_smoothness))

    def _centred_regressors(self) -> np.ndarray:
        """Refuses any that the others explain."""
        fitted = self.design.fitted
        x = self.scaling.apply(self.design.x)
        # Centring leaves a constant column as rounding error, which must not pass for data.
        first = int(self.specification.intercept)
        others = Scaling.standardising(self.design.x[fitted, first:], self.specification.intercept)
        x[:, first:][:, others.constant] = 0.0
        kept = orthonormal(x[fitted])[1]
        if not kept.all():
            labels = self.specification.labels
            lost = [label for label, adds in zip(labels, kept, strict=True) if not adds]
            raise ValueError(
                f"The regressors {listing(lost)} are constant or collinear with the others in the "
                "periods that are fitted. Leave them out with lags= or regressors=."
            )
        return x

    def _orthonormalising(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The matrix that makes the fitted rows of ``x`` orthogonal, with mean squares of one."""
        rows = x[self.design.fitted]
        count, k = rows.shape
        own = int(self.specification.intercept) + len(self.specification.lags)
        size = np.linalg.norm(rows, axis=0)
        # Taking the columns of X by their strength makes the search blind to their order.
        strength = np.abs(y @ x / size)[own:]
        order = np.append(np.arange(own), own + np.argsort(-strength, kind="stable"))
        triangle = np.linalg.qr((rows / size)[:, order], mode="r")
        basis = np.empty((k, k))
        basis[order] = np.linalg.inv(triangle) * np.sign(np.diag(triangle)) * np.sqrt(count)
        basis /= size[:, None]
        if self.specification.gain:  # On its rough surface, the signs of X would matter too.
            basis[:, own:] *= np.where(y @ x @ basis[:, own:] < 0, -1.0, 1.0)
        return basis

    @property
    def mirror(self) -> Signs:
        """The signs that give what the negated series, with its forecast, is standardised to."""
        x = -np.ones(len(self.linear))
        x[: int(self.specification.intercept)] = 1.0
        return Signs(x, -1.0, -1.0)

    @property
    def upright(self) -> Signs:
        """The signs that give one problem, whichever way round any variable was written."""
        fitted = self.design.fitted
        y = _leading_sign(self.y[fitted])
        z = y if self.gain else _leading_sign(self.signal)
        return Signs(np.array([_leading_sign(column) for column in self.x[fitted].T]), y, z)

    def reflected(self, signs: Signs) -> "Standardised":
        """A copy to search, whose parameters ``signs.reflect`` brings back."""
        other = copy(self)
        other.x = self.x * signs.x
        other.y = self.y * signs.y
        other.signs = signs
        other.offset = self.offset * signs.z
        other.signal = self.signal * signs.z
        other.linear = self.linear * signs.x * signs.y
        other.gain = self.gain * signs.y * signs.z
        return other

    def _constraints(self, variance: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Orthonormal rows, and the levels that they give any parameters that keep to ``held``."""
        held = self.held
        specification = self.specification
        if held is None or np.isnan(np.concatenate(held[:3])).all():
            return np.empty((0, 0)), np.empty(0)
        n_coef = specification.n_coefficients
        k = len(self.linear)
        size = n_coef + 2 * len(held.thresholds)
        slopes = self.unit * self.basis
        if specification.intercept:
            slopes[0] -= self.scaling.centre @ slopes
        rows = np.eye(size)
        levels = np.empty(size)
        rows[:n_coef, :n_coef] = np.kron(regime_sums(specification.n_regimes), slopes)
        levels[:n_coef] = held.coefficients
        levels[:n_coef:k] -= self.level
        sigma = self.unit if variance is None else self._typical(variance)
        thresholds = held.thresholds * (sigma if specification.scaled else 1.0)
        levels[n_coef::2] = np.log(held.smoothness * self.spread)[::-1]
        levels[n_coef + 1 :: 2] = ((thresholds - self.shift) / self.spread)[::-1]
        rows = rows @ self.signs.reflect(np.eye(size)).T
        given = ~np.isnan(levels)
        basis, triangle = np.linalg.qr(rows[given].T)
        return np.ascontiguousarray(basis.T), np.linalg.solve(triangle.T, levels[given])

    def problem(self, variance: np.ndarray | None = None) -> ForecastProblem:
        """The problem with this error variance in each row; by default a constant one."""
        ones = np.ones(len(self.y))
        relative = ones if variance is None else np.sqrt(variance) / self._typical(variance)
        held, levels = self._constraints(variance)
        n_coef = len(self.prior)
        size = self.specification.n_coefficients + 2 * (self.specification.n_regimes - 1)
        reflection = self.signs.reflect(np.eye(size))[:n_coef, :n_coef]
        return ForecastProblem(
            x=self.x,
            y=self.y,
            offset=self.offset,
            scale=relative if self.specification.scaled else ones,
            weight=self.design.fitted / relative if self.weights is None else self.weights,
            gain=self.gain,
            three=self.specification.n_regimes == 3,
            share=self.share,
            least=self.least,
            lowest=float(np.log(LEAST_SMOOTHNESS)),
            highest=self.highest,
            held=held,
            levels=levels,
            prior=reflection @ self.prior @ reflection.T,
        )

    def rounded(self, problem: ForecastProblem, bits: int) -> ForecastProblem:
        """The problem on a grid with ``2 ** bits`` steps to the errors' standard deviation."""
        # Large coefficients magnify the regressors' rounding, so those get more bits.
        more = np.floor(np.log2(1.5 * max(float(np.abs(self.linear).max()), 1.0)))
        roots, vectors = np.linalg.eigh(problem.prior)
        root = snap(vectors * np.sqrt(np.maximum(roots, 0.0)) @ vectors.T, bits + more)
        return problem._replace(
            prior=root @ root,
            x=snap(problem.x, bits + more),
            y=snap(problem.y, bits),
            offset=snap(problem.offset, bits),
            scale=snap(problem.scale, bits),
            weight=np.where(
                problem.weight > 0, np.maximum(snap(problem.weight, bits), _LEAST_WEIGHT), 0.0
            ),
            gain=float(snap(np.array(problem.gain), bits + more + 6)),
        )

    def in_data_units(self, theta: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The kernels' parameters for the design as it is, with scaled thresholds in sigmas."""
        specification = self.specification
        count = self.specification.n_coefficients
        beta = self.unit * theta[:count].reshape(specification.n_regimes, -1) @ self.basis.T
        target = Scaling(np.zeros(1), np.ones(1))
        coefficients = self.scaling.coefficients(beta, target, specification.intercept)
        coefficients[0, 0] += self.level  # The other regimes are differences from the first.
        transitions = theta[count:].copy()
        transitions[0::2] -= np.log(self.spread)
        transitions[1::2] = self.shift + self.spread * transitions[1::2]
        if specification.scaled:
            transitions[1::2] /= self._typical(variance)
        return np.append(coefficients, transitions)

    def _typical(self, variance: np.ndarray) -> float:
        return float(np.mean(1 / variance[self.design.fitted]) ** -0.5)


def _leading_sign(values: np.ndarray) -> float:
    """The sign of the first value that is clear of zero."""
    clear = np.abs(values) > np.abs(values).max() / np.pi  # No rounded data ties with pi.
    return -1.0 if values[clear.argmax()] < 0 else 1.0


def least_rows(share: float, count: int, k: int) -> int:
    """The fewest forecasts in a regime: its share, and more than it has coefficients."""
    return max(int(np.ceil(share * count - 1e-9)), k + 1)
