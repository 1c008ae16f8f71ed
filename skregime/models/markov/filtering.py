"""The Hamilton filter of a fitted model on a sample, over whole histories of the regimes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp, stdtr

from skregime.data.sample import Sample, filled, trailing
from skregime.errors import distribution_with
from skregime.filters import hamilton
from skregime.models.markov import gaps
from skregime.models.markov.specification import MarkovFit
from skregime.regimes.chains import ergodic
from skregime.regimes.variables import lagged

# In the choice of a period's likeliest state, a log probability counts as at least this. So an
# observation can overrule a prediction that had all but excluded its state.
_LEAST_LOG_PREDICTED = -50.0
# The floor of a tail probability, so that its logarithm is finite.
_LEAST_TAIL = 1e-300


class Opening(NamedTuple):
    """What is known of a period before it is seen."""

    probabilities: np.ndarray  # (states,)
    history: np.ndarray  # (states, lags, d), from the latest: what the lags' coefficients multiply
    level: np.ndarray  # (states, d): the last value of the series
    #: Of the level and then the history, for each state, if any of them is missing.
    covariance: np.ndarray | None = None


def _touched(values: np.ndarray, reach: int) -> np.ndarray:
    """The rows that have a gap, or have one among the ``reach`` rows before them."""
    missing = np.isnan(values).any(axis=1)
    return np.convolve(missing, np.ones(reach + 1))[: len(values)] > 0


class MarkovFilter:
    """A period that lacks a regressor tells nothing, and the chain runs on through it.

    Given the periods that are ``fitted``, it is the filter of an estimation, in which the others
    and those that touch a gap tell nothing either.
    """

    def __init__(self, fit: MarkovFit, sample: Sample, fitted: np.ndarray | None = None) -> None:
        spec = fit.specification
        self.fit = fit
        self.sample = sample
        self.specification = spec
        self.reach = spec.reach
        #: The regime of each state (columns), now and at each lag.
        self.digits = hamilton.regimes_of_states(spec.k, spec.depth)
        self.regimes = self.digits[0]
        #: Each regime's matrix for each lag, (k, lags, d, d), and its other coefficients.
        self.A = self._lag_matrices()
        self.others = fit.parameters.coefficients[..., spec.kinds != "lags"]
        self.factors = np.linalg.cholesky(fit.parameters.covariances)

        target, design, complete = spec.rows(sample)
        #: What each state predicts, (n, d, states).
        self.means = self._means(target, design)
        self.informative = complete if fitted is None else complete & fitted
        #: The first period that has a density.
        self.first = int(np.append(complete, True).argmax())
        errors = np.where(self.informative[:, None, None], sample.y[..., None] - self.means, 0.0)
        #: The orthogonal errors of each state in its standard deviations, like the means.
        self.errors = np.einsum("sij,tjs->tis", np.linalg.inv(self.factors)[self.regimes], errors)
        densities = self._log_densities().sum(axis=1) * self.informative[:, None]
        self.densities = np.ascontiguousarray(densities)

        self.P = fit.parameters.matrices(spec.driving(sample.X))
        before = self._before()
        if fit.start is not None:  # It is in its first regime until it can be seen to leave.
            self.P[: self.first + 1] = np.eye(spec.k)
        #: What is known of the last values after some periods, from which forecasts may start.
        self.beliefs: dict[int, gaps.Belief] = {}
        if fitted is None and np.isnan(sample.y[self.first :]).any():
            self._bridge_gaps(before)
        self._probabilities = hamilton.hamilton_filter(self.densities, self.P, before)
        self.predicted, self.filtered = self._probabilities

    def _lag_matrices(self) -> np.ndarray:
        spec = self.specification
        slopes = self.fit.parameters.coefficients[..., spec.kinds == "lags"]
        by_lag = slopes.reshape(spec.k, spec.d, len(spec.lags), spec.d)
        A = np.zeros((spec.k, spec.longest, spec.d, spec.d))
        A[:, np.array(spec.lags, dtype=int) - 1] = by_lag.swapaxes(1, 2)
        return A

    def _before(self) -> np.ndarray:
        """The states' probabilities before the sample. Only their latest regime matters."""
        k = self.specification.k
        before = np.zeros((k, len(self.regimes) // k))
        before[:, 0] = ergodic(self.P[0]) if self.fit.start is None else self.fit.start
        return before.ravel()

    def _advance(self, filtered: np.ndarray, start: int, stop: int) -> np.ndarray:
        """From the filtered probabilities before period ``start`` to those before ``stop``."""
        periods = slice(start, stop)
        found = hamilton.hamilton_filter(self.densities[periods], self.P[periods], filtered)
        return found.filtered[-1]

    def _equation(self) -> gaps.Equation:
        """The model in terms of the last values of the series."""
        spec = self.specification
        to_level, to_history = np.split(self._relation, [spec.d])
        slopes = self.A.swapaxes(1, 2).reshape(spec.k, spec.d, len(to_history)) @ to_history
        if spec.differenced:
            slopes = slopes + to_level
        return gaps.Equation(slopes, self.fit.parameters.covariances, float(self.fit.parameters.df))

    def _bridge_gaps(self, filtered: np.ndarray) -> None:
        """Give densities to the periods that lack a value or a lag."""
        spec = self.specification
        y = self.sample.y
        _, X = self._whole
        last = len(y) - 1
        origins = last, last - trailing(np.isnan(y).all(axis=1))
        lacks_regressor = _touched(self.sample.X[:, spec.regressors], spec.depth)
        lacks_value = _touched(y, self.reach)
        equation = self._equation()
        belief = self._known(self.first)
        done = 0
        for t in (np.flatnonzero(lacks_value[self.first :]) + self.first).tolist():
            if t > done:
                filtered = self._advance(filtered, done, t)
                belief = self._known(t)
            constants = self.state_means(-self._offsets(t), X[t])
            branches = hamilton.branches(filtered, self.P[t])
            belief, densities = gaps.observe(belief, branches, constants, equation, y[t])
            self.densities[t] = 0.0 if lacks_regressor[t] else densities
            done = t + 1
            filtered = self._advance(filtered, t, done)
            if t in origins and np.isnan(y[done - self.reach : done]).any():
                self.beliefs[t] = belief

    def constants(self, X: np.ndarray) -> np.ndarray:
        """Each regime's intercept, or mean, with the regressors' effects: ``(n, k, d)``."""
        spec = self.specification
        columns = np.hstack([np.ones((len(X), int(spec.intercept))), X[:, spec.regressors]])
        return np.tensordot(columns, self.others, (1, 2))

    def _means(self, target: np.ndarray, design: np.ndarray) -> np.ndarray:
        spec = self.specification
        if spec.depth:
            constants = self.constants(self.sample.X)[..., 0]
            means = constants[:, self.regimes]
            away = target - constants
            for lag in spec.lags:
                slopes = self.A[self.regimes, lag - 1, 0, 0]
                means += slopes * lagged(away, lag)[:, self.digits[lag]]
            means = means[:, None]
        else:
            means = np.tensordot(design, self.fit.parameters.coefficients, (1, 2)).swapaxes(1, 2)
        return means + lagged(self.sample.y, 1)[..., None] if spec.differenced else means

    def _conditionals(self) -> tuple[np.ndarray, np.ndarray]:
        """Under a multivariate t, each error's degrees of freedom and scale given those before."""
        df = float(self.fit.parameters.df)
        squares = self.errors**2
        dfs = df + np.arange(self.specification.d)[:, None]
        return dfs, np.sqrt((df - 2 + (squares.cumsum(axis=1) - squares)) / dfs)

    def _log_densities(self) -> np.ndarray:
        """Of each series given those before it, like the means."""
        spreads = np.diagonal(self.factors, axis1=1, axis2=2)[self.regimes].T
        if self.fit.parameters.df == np.inf:
            return distribution_with(np.inf).log_pdf(self.errors) - np.log(spreads)
        dfs, scales = self._conditionals()
        sizes = scales / np.sqrt(1 - 2 / dfs)
        parts = [
            distribution_with(df).log_pdf((self.errors / sizes)[:, i])
            for i, (df,) in enumerate(dfs)
        ]
        return np.stack(parts, axis=1) - np.log(spreads * sizes)

    @cached_property
    def _log_predicted(self) -> np.ndarray:
        return hamilton.log_of(self.predicted)

    @property
    def loglik(self) -> float:
        terms = hamilton.log_likelihoods(self.densities, self.predicted)
        return float(terms[self.informative].sum())

    @cached_property
    def smoothed(self) -> np.ndarray:
        return hamilton.kim_smoother(self._probabilities, self.P)

    def by_regime(self, probabilities: np.ndarray) -> np.ndarray:
        """From states to regimes; NaN before the first period that has a density."""
        table = hamilton.by_regime(probabilities, self.specification.k)
        table[: self.first] = np.nan
        return table

    def likeliest(self) -> np.ndarray:
        """The regimes of the most likely path, from the first period that has a density."""
        first = self.first
        states = hamilton.likeliest_states(
            self.densities[first:], self.P[first:], self.predicted[first]
        )
        return self.regimes[states]

    def normal_scores(self) -> np.ndarray:
        """Rosenblatt's (1952) residuals, ``(n, d)``: independent and normal in a true model."""
        logs = self._log_densities()
        weights = self._log_predicted[:, None] + logs.cumsum(axis=1) - logs
        weights -= logsumexp(weights, axis=2, keepdims=True)
        tails = np.stack([self.errors, -self.errors])
        if self.fit.parameters.df == np.inf:
            tails = log_ndtr(tails)
        else:
            dfs, scales = self._conditionals()
            tails = np.log(np.maximum(stdtr(dfs, tails / scales), _LEAST_TAIL))
        lower, upper = logsumexp(weights + tails, axis=3)
        scores = np.where(lower < upper, 1.0, -1.0) * ndtri_exp(np.minimum(lower, upper))
        return np.where(self.informative[:, None], scores, np.nan)

    def likeliest_among(self, regimes: np.ndarray) -> np.ndarray:
        """Each period's likeliest state, of those that pass through the marked ``regimes`` only."""
        scores = np.maximum(self._log_predicted, _LEAST_LOG_PREDICTED) + self.densities
        return np.where(regimes[self.digits].all(axis=0), scores, -np.inf).argmax(axis=1)

    def state_means(self, history: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The target that each state predicts, ``(states, d)``, from one row of X."""
        lags = np.einsum("slij,slj->si", self.A[self.regimes], history)
        return self.constants(x[None])[0, self.regimes] + lags

    @cached_property
    def _whole(self) -> tuple[np.ndarray, np.ndarray]:
        """The series and X, with their last values in any gaps."""
        y = self.sample.y
        X = self.sample.X
        return filled(y) if np.isnan(y).any() else y, filled(X) if np.isnan(X).any() else X

    @cached_property
    def _relation(self) -> np.ndarray:
        """From the last values of the series to its level, and the target at each lag."""
        spec = self.specification
        p = self.specification.longest
        targets = np.eye(p, self.reach) - spec.differenced * np.eye(p, self.reach, 1)
        return np.kron(np.vstack([np.eye(1, self.reach), targets]), np.eye(spec.d))

    def _offsets(self, start: int) -> np.ndarray:
        """What each state takes from the target at each lag: in the mean form, the mean."""
        spec = self.specification
        if not spec.depth:
            return np.zeros((spec.k, spec.longest, spec.d))
        constants = self.constants(self._whole[1][start - spec.depth : start][::-1])
        return constants[np.arange(spec.depth), self.digits[1:].T]

    def _known(self, start: int) -> gaps.Belief:
        last = self._whole[0][start - self.reach : start][::-1].ravel()
        states = len(self.regimes)
        return gaps.Belief(np.tile(last, (states, 1)), np.zeros((states, len(last), len(last))))

    def opening(self, start: int, P: np.ndarray) -> Opening:
        """Of period ``start``, into which the chain moves by ``P``."""
        spec = self.specification
        covariance = None
        if start < self.reach:
            raise ValueError(f"Forecasts need {self.reach} observations, and there are {start}.")
        probabilities = self.predicted[min(start, len(self.sample) - 1)]
        mean = self._known(start).mean
        if start > min(self.first, len(self.sample) - 1):
            branches = hamilton.branches(self.filtered[start - 1], P)
            probabilities = branches.sum(axis=2).ravel()
            if start - 1 in self.beliefs:
                moments = gaps.split(self.beliefs[start - 1], spec.k)
                mean, covariance = gaps.collapse(branches, *moments)
                covariance = self._relation @ covariance @ self._relation.T
        both = (mean @ self._relation.T).reshape(len(mean), -1, spec.d)
        return Opening(probabilities, both[:, 1:] - self._offsets(start), both[:, 0], covariance)
