"""The linear fit, in whose coordinates every regime model of a system is estimated."""

from functools import cached_property

import numpy as np

from skregime._checks import listing
from skregime.kernels.regression.moments import COLLINEAR
from skregime.regimes.functions import Switch
from skregime.regression import shrinkage
from skregime.regression.multivariate.design import Equations
from skregime.regression.problem import Regression
from skregime.regression.scaling import Scaling

# Errors this small beside their standardised series are rounding errors: its fit is exact.
_EXACT_SPREAD = 1e-11


def dependent(columns: np.ndarray, names: list[str]) -> list[str]:
    """Those of some standardised columns that take part in an exact linear relation."""
    roots, vectors = np.linalg.eigh(columns.T @ columns / len(columns))
    involved = np.abs(vectors[:, roots < 10 * COLLINEAR]).max(axis=1, initial=0.0) > 1e-4
    return [name for name, flag in zip(names, involved, strict=True) if flag]


def stacked(Q: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The kernels' ``Z``."""
    return np.ascontiguousarray(np.concatenate([Q.T, targets.T]))


class System:
    """The design is ``Q`` and the linear fit's errors are ``U``; both have a unit covariance.

    Coefficients ``C``, ``(m, k)``, of ``U`` on ``Q`` are ``linear + to_data @ C @ root`` in the
    units of the data. So no search depends on the units, the levels or the order of the series.
    """

    def __init__(self, equations: Equations, data: Regression) -> None:
        self.equations = equations
        self.data = data
        lead = int(equations.intercept)
        n, m = data.X.shape
        k = data.y.shape[1]
        self.n = n
        self.m = m
        self.k = k
        #: What ``likelihood.linear_weights`` has found, for each range of the tails.
        self.robust_fits: dict[tuple[float, ...], tuple[np.ndarray, float]] = {}
        X = data.X.copy()
        targets = Scaling.standardising(data.y, equations.intercept)
        regressors = Scaling.standardising(X[:, lead:], equations.intercept)
        Y = targets.apply(data.y)
        X[:, lead:] = regressors.apply(X[:, lead:])
        level = targets.centre
        size = targets.scale
        Q, R = np.linalg.qr(X)
        if (R.diagonal() ** 2 < COLLINEAR * n).any():
            self._refuse_series(Y)
            raise ValueError(
                f"The regressors are collinear: {listing(dependent(X, equations.labels[:m]), 12)} "
                "are constant or add up to one another. Leave one of those columns out."
            )
        self.Q = Q * np.sqrt(n)
        self.to_data = np.linalg.inv(R) * np.sqrt(n)
        self.to_data[lead:] /= regressors.scale[:, None]
        self.to_data[:lead] -= regressors.centre @ self.to_data[lead:]
        fitted = self.Q.T @ Y / n
        errors = Y - self.Q @ fitted
        spread = np.sqrt((errors * errors).mean(axis=0))
        scaled = errors / np.where(spread > _EXACT_SPREAD, spread, np.inf)
        roots, vectors = np.linalg.eigh(scaled.T @ scaled / n)
        if roots[0] < COLLINEAR and k == 1:  # Its fit is exact, and gets a warning.
            size = np.where(size < np.inf, size, np.abs(level) + 1e-100)
            roots = np.ones(1)
            spread = np.full(1, 1e-9)
        elif roots[0] < COLLINEAR:
            self._refuse_series(Y)
            names = listing(dependent(scaled, equations.series), 12)
            raise ValueError(
                f"The regressors and the other series explain {names} exactly, as in an identity "
                "or a time trend. Leave one such series out, or pass it in X."
            )
        self.linear = self.to_data @ fitted * size
        self.linear[:lead] += level
        self.spread = spread * size  # The standard deviations of the linear fit's errors.
        self.root = (vectors * np.sqrt(roots)) @ vectors.T * self.spread
        self.U = scaled @ (vectors / np.sqrt(roots)) @ vectors.T
        self.log_volume = float(np.log(roots).sum() / 2 + np.log(self.spread).sum())

    def _refuse_series(self, Y: np.ndarray) -> None:
        if names := dependent(Y, self.equations.series):
            subject = "changes of the series" if self.equations.corrected else "series"
            verb = "is" if len(names) == 1 and not self.equations.corrected else "are"
            what = f"{verb} {'constant' if len(names) == 1 else 'collinear'}"
            raise ValueError(
                f"The {subject} {listing(names, 12)} {what} "
                "over the periods that are fitted. Leave one such series out."
            )

    def targets(self, likelihood: bool) -> np.ndarray:
        """What turns ``U`` into the targets of a search: summed squares keep the series' sizes."""
        return np.eye(self.k) if likelihood else self.root / self.spread.max()

    def loglik(self, whitened: float) -> float:
        return whitened - self.n * self.log_volume

    def blended(self, weights: np.ndarray) -> np.ndarray:
        """The design ``(n, R m)`` for the regimes' weights ``(n, R)``."""
        return (weights[:, :, None] * self.Q[:, None]).reshape(self.n, -1)

    def coefficients(self, C: np.ndarray) -> np.ndarray:
        """``(R, k, m)`` in the units of the data, from ``(R m, k)``."""
        values = self.linear + self.to_data @ C.reshape(-1, self.m, self.k) @ self.root
        return np.ascontiguousarray(values.swapaxes(1, 2))

    def whitened(self, coefficients: np.ndarray) -> np.ndarray:
        """The reverse of ``coefficients``."""
        moved = self.data.X @ (coefficients.swapaxes(1, 2) - self.linear)
        return (self.Q.T @ moved @ self.inverse_root / self.n).reshape(-1, self.k)

    def coefficient_map(self, n_regimes: int) -> np.ndarray:
        """The slopes of the flattened ``coefficients`` in the flattened ``C``."""
        own = np.einsum("ja,bi->ijab", self.to_data, self.root).reshape(self.m * self.k, -1)
        return np.kron(np.eye(n_regimes), own)

    def strengths(
        self, given: tuple[float, float], z: np.ndarray, trials: list[Switch]
    ) -> tuple[float, float]:
        """``SystemPrior.strengths``, which needs no prior if there is no shrinkage."""
        return self.prior.strengths(given, z, trials) if any(given) else (0, 0)

    @cached_property
    def inverse_root(self) -> np.ndarray:
        return np.linalg.inv(self.root / self.spread) / self.spread[:, None]

    @cached_property
    def prior(self) -> "SystemPrior":
        return SystemPrior(self)


class SystemPrior:
    """The prior of ``regression.shrinkage``, the same in each equation of ``U`` on ``Q``.

    Lag ``j`` of a series has the precision ``j ** 2``, in the standard errors of that series and
    of the equation. Its mean is zero, but each series' own first lag has that of an AR(1).
    """

    def __init__(self, system: System) -> None:
        equations = system.equations
        k = system.k
        lags = shrinkage.Lags(equations.lags, differenced=True, n_series=k)
        count = len(equations.lags)
        own = equations.lag_columns
        self.system = system
        slopes = system.linear[own]
        to_lags = system.to_data[own] * np.tile(system.spread, count)[:, None]
        persistent = np.sum([lags.persistent(slopes[:, i], system.n, i) for i in range(k)], axis=0)
        self.matrices = shrinkage.PriorMatrices(lags.distant(len(slopes)), persistent).in_basis(
            to_lags
        )
        self.D, self.E = self.matrices
        gaps = -slopes
        if equations.lags[:1] == [1]:
            last = system.data.X[:, own][:, :k]
            if equations.intercept:
                last = last - last.mean(axis=0)
            gaps[:k] += np.diag((last * system.data.y).sum(axis=0) / (last * last).sum(axis=0))
        gaps = gaps * np.tile(system.spread, count)[:, None] @ system.inverse_root
        self.mean = np.linalg.lstsq(to_lags, gaps, rcond=None)[0]

    @cached_property
    def _lag_strength(self) -> float:
        n = self.system.n
        same = np.eye(self.system.k)
        moments = -n * self.mean.T.ravel()
        return shrinkage.lag_strength(n * np.eye(len(moments)), moments, np.kron(same, self.D))

    def strengths(
        self, given: tuple[float, float], z: np.ndarray, trials: list[Switch]
    ) -> tuple[float, float]:
        """With those that are NaN chosen by the evidence, averaged over some transitions."""
        system = self.system
        lags, regimes = given
        lags = self._lag_strength if np.isnan(lags) else lags
        if not trials:
            return lags, 0.0
        if not np.isnan(regimes):
            return lags, regimes
        residuals = system.U - system.Q @ self.shrunk(lags)
        every = np.ones(system.m, dtype=bool)
        evidence = shrinkage.RegimeEvidence(system.Q, residuals.T, self.matrices, lags, every)
        return lags, evidence.weigh([trial.weights(z) for trial in trials], regimes).strength

    def shrunk(self, strength: float) -> np.ndarray:
        """The linear fit with its lags shrunk."""
        information = self.system.n * np.eye(self.system.m) + strength * self.D
        return np.linalg.solve(information, strength * self.D @ self.mean)

    def penalty(self, strengths: tuple[float, float], n_regimes: int) -> np.ndarray:
        return self.matrices.precision(np.eye(self.system.m), strengths, n_regimes)

    def moments(
        self, strengths: tuple[float, float], n_regimes: int, targets: np.ndarray
    ) -> np.ndarray:
        """The cross-products of dummy observations that shrink a regime to the linear fit."""
        identity = np.eye(self.system.m)
        total = 0.0
        for precision, mean in (
            (strengths[0] / n_regimes * self.D, self.mean),
            (strengths[1] * (identity + self.D + self.E), self.shrunk(strengths[0])),
        ):
            rows = np.hstack([identity, mean @ targets])
            total += rows.T @ precision @ rows
        return np.asarray(total)
