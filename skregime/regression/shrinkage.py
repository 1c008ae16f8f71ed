"""Shrinkage: a normal prior on the coefficients, and the choice of its strength by the evidence.

Both strengths count dummy observations, so neither depends on the units. With ``a`` for the
lags and ``b`` for the regimes, the log-likelihood is penalised by half of

    a mean(beta[r]' D beta[r]) + b sum((beta[r] - mean)' (G + D + E) (beta[r] - mean))

over the regimes ``r``. ``G`` is the information in one observation; ``Lags`` gives the others.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import helmert
from scipy.special import logsumexp

from skregime._checks import is_number, is_word

#: The strengths that "auto" weighs, all equally likely before the data is seen.
LAG_STRENGTHS = np.geomspace(1e-3, 1e3, 25)
REGIME_STRENGTHS = np.geomspace(1e-2, 1e5, 29)
_STRONGEST = 1e9
# Chosen from 0, 1 and 10 on the development half of the monthly study.
_SAME_PERSISTENCE = 10.0


def strengths_of(shrinkage: Any) -> tuple[float, float]:
    """For the lags and the regimes, from the estimator's argument. NaN is to be chosen."""
    pair = [0.0] * 2 if shrinkage is None else shrinkage
    pair = list(pair) if isinstance(pair, list | tuple | np.ndarray) else [pair] * 2
    numbers = [one for one in pair if not is_word(one, "auto")]
    if len(pair) != 2 or not all(
        is_number(one) and not isinstance(one, bool) and one >= 0 for one in numbers
    ):
        raise ValueError(
            f"shrinkage={shrinkage!r} is not valid. Give 'auto', a number of zero or more, a pair "
            "of those for the lags and the regimes, or None."
        )
    lags, regimes = (np.nan if is_word(one, "auto") else min(one, _STRONGEST) for one in pair)
    return float(lags), float(regimes)


def describe(strengths: Sequence[float]) -> dict[str, str]:
    """A line for a summary, if there is any shrinkage."""
    parts = zip(strengths, ("on the lags", "between the regimes"), strict=True)
    text = ", ".join(f"{strength:.3g} {where}" for strength, where in parts if strength)
    return {"Shrinkage": text} if text else {}


class Lags(NamedTuple):
    """The lags among a regression's columns: from ``first`` on, all the series at each lag."""

    lags: Sequence[int] = ()
    first: int = 0
    differenced: bool = False
    n_series: int = 1

    def _columns(self, series: int) -> np.ndarray:
        return self.first + series + self.n_series * np.arange(len(self.lags))

    def distant(self, k: int, equation: int = 0, variances: np.ndarray | None = None) -> np.ndarray:
        """``D``: the change ``j`` periods ago has the precision ``j ** 2`` (Litterman 1986).

        An equation in levels is one in its first lag and past changes, whose coefficients are
        minus the sums of the later lags'. So it is shrunk to an AR(1), whatever its persistence.
        Another series' lag ``j`` has the same precision, in the roots of the errors' ``variances``.
        """
        matrix = np.zeros((k, k))
        for series in range(self.n_series):
            root = np.diag(np.array(self.lags, dtype=float))
            if series == equation and not self.differenced:
                root = ((root - np.eye(len(root))) @ np.triu(np.ones(root.shape)))[1:]
            ratio = 1.0 if variances is None else variances[series] / variances[equation]
            columns = self._columns(series)
            matrix[columns[:, None], columns] = ratio * (root.T @ root)
        return matrix

    def persistent(self, coefficients: np.ndarray, n: int, equation: int = 0) -> np.ndarray:
        """``E``, given that equation's coefficients in a linear fit on ``n`` rows.

        The regimes' sums of own lag coefficients may differ only as far as the linear one lies
        below one. Otherwise a trending series would often get a regime that explodes.
        """
        own = self._columns(equation)
        total = coefficients[own].sum()
        matrix = np.zeros((len(coefficients),) * 2)
        matrix[own[:, None], own] = _SAME_PERSISTENCE * (max(total, 0) / max(1 - total, 1 / n)) ** 2
        return matrix


class PriorMatrices(NamedTuple):
    """For one regime's coefficients. Every family builds them from ``Lags``."""

    D: np.ndarray
    E: np.ndarray

    def in_basis(self, basis: np.ndarray) -> "PriorMatrices":
        """For the arguments ``x`` of a search, where the coefficients are ``basis @ x``."""
        return PriorMatrices(basis.T @ self.D @ basis, basis.T @ self.E @ basis)

    def precision(self, G: np.ndarray, strengths: Sequence[float], n_regimes: int) -> np.ndarray:
        """The prior's, for all regimes' coefficients in turn."""
        lags, regimes = strengths
        same = np.eye(n_regimes)
        between = np.kron((same - 1 / n_regimes) * regimes, G + self.E + self.D)
        return np.kron(same * lags / n_regimes, self.D) + between


def expected_strength(strengths: np.ndarray, evidence: np.ndarray) -> float:
    """The posterior mean of the logarithm, which moves smoothly with the data."""
    chances = np.exp(evidence - evidence.max())
    return float(np.exp(chances @ np.log(strengths) / chances.sum()))


def whitener(matrix: np.ndarray) -> np.ndarray:
    """``C`` with ``C' matrix C`` the identity, but for a ridge against collinear columns."""
    return np.linalg.inv(np.linalg.cholesky(matrix + np.diag(1e-13 * matrix.diagonal() + 1e-13))).T


def saved(information: np.ndarray, prior: np.ndarray) -> float:
    """The degrees of freedom that a prior with this precision takes from a fit."""
    C = whitener(information + prior)
    return float(np.trace(C.T @ prior @ C))


def lag_strength(information: np.ndarray, moments: np.ndarray, D: np.ndarray) -> float:
    """Choose ``a`` for the linear regression whose normal equations these are."""
    if not (size := D.diagonal() ** 0.5).any():
        return 0.0
    some = np.flatnonzero(size)
    rank = np.linalg.matrix_rank(D[np.ix_(some, some)] / np.outer(size[some], size[some]))
    C = whitener(information)
    roots, vectors = np.linalg.eigh(C.T @ D @ C)
    ratios = LAG_STRENGTHS[:, None] * np.maximum(roots[-rank:], 1e-300)
    terms = (moments @ C @ vectors[:, -rank:]) ** 2 / (1 + ratios) - np.log1p(1 / ratios)
    return expected_strength(LAG_STRENGTHS, terms.sum(axis=1) / 2)


class Weighing(NamedTuple):
    strength: float  # Between the regimes.
    best: int  # The transition that fits best at that strength.
    log_factor: float  # Of Bayes, for regimes.


class RegimeEvidence:
    """Bayes factors for regimes against the linear regression, in its normal approximation.

    The rows of the design ``X`` and the ``residuals`` are divided by the errors' standard
    deviation. ``switching`` marks the columns whose coefficients may differ. Independent equations
    with the same design have a row of residuals each.
    """

    def __init__(
        self,
        X: np.ndarray,
        residuals: np.ndarray,
        prior: PriorMatrices,
        strength: float,
        switching: np.ndarray,
    ) -> None:
        D, E = prior
        information = X.T @ X
        own = np.ix_(switching, switching)
        self.linear = X @ whitener(information + strength * D)
        self.residuals = residuals
        self.switching = X[:, switching] @ whitener((information / len(X) + D + E)[own])

    def weigh(
        self, trials: list[np.ndarray], given: float, bonuses: np.ndarray | float = 0.0
    ) -> Weighing:
        """Over the regime weights of some transitions, at a strength that is ``given`` or NaN.

        The evidence is averaged over them. The best one alone would show regimes in any noise,
        because it was chosen to. ``bonuses`` are what each gains in other parameters.
        """
        strengths = REGIME_STRENGTHS if np.isnan(given) else np.array([given])
        table = np.array([self._evidence(weights, strengths) for weights in trials])
        gains, evidence = (table + np.reshape(bonuses, (-1, 1, 1))).swapaxes(0, 1)
        factors = logsumexp(evidence, axis=0) - np.log(len(trials))
        strength = expected_strength(strengths, factors) if np.isnan(given) else given
        nearest = np.abs(np.log((strengths + 1e-9) / (strength + 1e-9))).argmin()
        log_factor = float(logsumexp(factors) - np.log(len(factors)))
        return Weighing(strength, int(gains[:, nearest].argmax()), log_factor)

    def _evidence(self, weights: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        """Two rows over the ``strengths``: what the best differences gain, and the log factor."""
        contrasts = weights @ helmert(weights.shape[1]).T
        added = (contrasts[:, :, None] * self.switching[:, None]).reshape(len(weights), -1)
        shared = self.linear.T @ added
        roots, vectors = np.linalg.eigh(added.T @ added - shared.T @ shared)
        roots = np.maximum(roots, 1e-9)
        strengths = strengths[:, None] + 1e-6
        squares = np.atleast_2d(self.residuals @ added @ vectors) ** 2
        gains = (squares.sum(axis=0) / (strengths + roots)).sum(axis=1) / 2
        return np.array([gains, gains - len(squares) * np.log1p(roots / strengths).sum(axis=1) / 2])
