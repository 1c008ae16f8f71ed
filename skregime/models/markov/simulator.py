"""A fitted Markov-switching model, bound to a sample."""

import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from skregime.data.sample import Sample, filled
from skregime.dynamics import Mixture, OneStep, Paths, Simulator
from skregime.dynamics.identification import Scheme
from skregime.errors import NORMAL, Resampled, distribution_with
from skregime.errors.by_regime import rescaled
from skregime.filters.hamilton import by_regime
from skregime.kernels.markov.paths import add_lags, mean_response, walk
from skregime.models.markov.filtering import MarkovFilter
from skregime.models.markov.moments import forecast_moments
from skregime.models.markov.specification import MarkovFit

# The floor of a tail probability, so that its quantile is finite.
_LEAST_TAIL = 1e-15


class MarkovSimulator(Simulator):
    """Each period's last latent shock picks its regime.

    That of the first period picks the earlier regimes too, and its others draw any missing lags.
    """

    #: For responses: the regime in which the shock strikes, and whether the regime then lasts.
    struck: int | None = None
    lasting = False
    joint = hidden = True

    def __init__(
        self, fit: MarkovFit, sample: Sample, variance_ratios: np.ndarray | None = None
    ) -> None:
        self.fit = fit
        self.sample = sample
        self.parameters = fit.parameters
        #: Those of the errors that are simulated. The filter keeps to the estimated ones.
        self.covariances = fit.parameters.covariances
        if variance_ratios is not None:
            self.covariances = rescaled(self.covariances, variance_ratios)
        self.factors = np.linalg.cholesky(self.covariances)
        self.specification = spec = fit.specification
        self.distribution = distribution_with(float(fit.parameters.df))
        self.n_series = spec.d
        self.regime_names = spec.regime_names
        if (spec.mean_form or not spec.lags) and not spec.differenced:
            self.passing = [j for j in spec.regressors if j not in spec.drivers]
        self.filter = MarkovFilter(fit, sample)
        self.n_latent_shocks = 1
        if self.filter.beliefs:
            self.n_latent_shocks += spec.d * (spec.longest + 1)

    def needs(self, horizon: int, n_columns: int) -> np.ndarray:
        needed = np.zeros((horizon, n_columns), dtype=bool)
        needed[:, self.specification.regressors + self.specification.drivers] = True
        return needed

    def one_step(self) -> OneStep:
        return self._one_step

    @cached_property
    def _one_step(self) -> OneStep:
        run = self.filter
        y = self.sample.y
        weights = np.broadcast_to(run.predicted[:, None], run.means.shape)
        spreads = np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))[run.regimes].T
        spreads = np.where(np.isnan(run.means), np.nan, spreads)
        density = Mixture(
            (weights * run.means).sum(axis=2), run.means, spreads, None, self.distribution, weights
        )
        rows = np.isfinite(density.mean).all(axis=1)
        shocks = np.full(y.shape, np.nan)
        errors = (y - density.mean)[rows]
        standard = np.linalg.solve(self._factors[rows], np.nan_to_num(errors)[..., None])[..., 0]
        shocks[rows] = np.where(np.isnan(errors).cumsum(axis=1) > 0, np.nan, standard)
        return OneStep(y, density, shocks, run.by_regime(run.smoothed))

    @cached_property
    def _factors(self) -> np.ndarray:
        """Cholesky's, of the covariance of each period's prediction error."""
        return self._factor(self.filter.predicted, np.nan_to_num(self.filter.means))

    def _factor(self, probabilities: np.ndarray, means: np.ndarray) -> np.ndarray:
        away = means - (probabilities[:, None] * means).sum(axis=2, keepdims=True)
        within = np.tensordot(probabilities, self.covariances[self.filter.regimes], 1)
        return np.linalg.cholesky(within + (away * probabilities[:, None]) @ away.swapaxes(1, 2))

    def with_shocks(self, kind: str, use: np.ndarray) -> Self:
        """Residuals hold the changes of regime too, so errors with their quantiles are drawn."""
        if kind != "bootstrap":
            return super().with_shocks(kind, use)
        return self.driven_by(Resampled.of(self.own_shocks()[use]))

    def own_shocks(self) -> np.ndarray:
        """Errors with the residuals' quantiles, ``(n, d)``; NaN where the fit has none."""
        run = self.filter
        sample = self.sample
        if self.specification.k == 1:
            shocks = np.where(run.informative[:, None], run.errors[..., 0], np.nan)
        else:
            shocks = run.normal_scores()
            if self.distribution != NORMAL:
                tails = np.maximum(ndtr(-np.abs(shocks)), _LEAST_TAIL)
                shocks = -np.sign(shocks) * self.distribution.quantile(tails)
        shocks[~sample.use | self.specification.trimmed(sample)] = np.nan
        return shocks

    def draw(
        self, horizon: int, n_paths: int, rng: np.random.Generator, *, balanced: bool = False
    ) -> np.ndarray:
        """Balanced latent shocks are spread evenly too, so that each regime gets its due share."""
        shocks = super().draw(horizon, n_paths, rng, balanced=balanced)
        if balanced:
            ranks = shocks[:, -1].argsort(axis=1).argsort(axis=1)
            shocks[:, -1] = ndtri((ranks + 0.5) / n_paths)
        return shocks

    def matrices(self, X: np.ndarray) -> np.ndarray:
        return self.parameters.matrices(X[:, self.specification.drivers])

    def _draw_opening(
        self, start: int, P: np.ndarray, shocks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the first period's ``shocks``: each path's regime, and its level and lags."""
        run = self.filter
        probabilities, history, level, covariance = run.opening(start, P)
        if self.struck is not None:
            probabilities = np.where(run.regimes == self.struck, probabilities + 1e-300, 0.0)
            probabilities /= probabilities.sum()
        possible = (
            np.flatnonzero(probabilities > 0)
            if np.isfinite(probabilities).all()
            else np.zeros(1, int)
        )
        cuts = probabilities[possible].cumsum()[:-1]
        states = possible[cuts.searchsorted(ndtr(shocks[-1]))]
        past = np.hstack([level[:, None], history])[states]
        if covariance is not None:
            eigenvalues, vectors = np.linalg.eigh(covariance)
            factors = vectors * np.sqrt(np.maximum(eigenvalues, 0.0))[:, None]
            latent = shocks[self.specification.d : -1]
            past += np.einsum("pij,jp->pi", factors[states], latent).reshape(past.shape)
        return run.regimes[states], past

    def paths(self, start: int, shocks: np.ndarray, X: np.ndarray) -> Paths:
        spec = self.specification
        P = self.matrices(X)
        horizon, _, count = shocks.shape
        regimes = np.zeros((horizon, count), dtype=np.int64)
        regimes[0], past = self._draw_opening(start, P[0], shocks[0])
        walk(regimes, ndtr(shocks[:, -1]), P)
        noise = np.zeros((horizon, spec.d, count))
        for regime, factor in enumerate(self.factors):
            noise += (regimes == regime)[:, None] * (factor @ shocks[:, : spec.d])
        of_regimes = self.filter.constants(X).swapaxes(1, 2)
        constants = np.take_along_axis(of_regimes, regimes[:, None], axis=2)

        # An intercept feeds the later lags, and a mean is added after them.
        history = past[:, :0:-1].transpose(1, 2, 0)
        values = np.concatenate([history, noise if spec.mean_form else noise + constants])
        values = np.ascontiguousarray(values)
        add_lags(values, regimes, self.filter.A)
        values = values[spec.longest :]
        if spec.mean_form:
            values = values + constants
        if spec.differenced:
            values = past[:, 0].T + values.cumsum(axis=0)
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)[regimes]
        weights = (regimes[:, None] == np.arange(spec.k)[:, None]).astype(float)
        return Paths(values, values - noise, variances.swapaxes(1, 2), weights)

    def exact_moments(self, start: int, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        P = self.matrices(X)
        return forecast_moments(self.filter, self.filter.opening(start, P[0]), self.factors, P, X)

    def regimes_ahead(self, X: np.ndarray) -> np.ndarray:
        """The probabilities in the sample's last period, and in each of those of ``X``."""
        probabilities = [by_regime(self.filter.filtered[-1], self.specification.k)]
        for P in self.matrices(X):
            probabilities.append(probabilities[-1] @ P)
        return np.array(probabilities)

    def struck_in(self, regime: int | None, lasting: bool) -> Self:
        other = copy.copy(self)
        other.struck = regime
        other.lasting = lasting
        other.timeless = regime is not None and (lasting or not self.specification.drivers)
        return other

    def exact_response(
        self, start: int, which: int, X: np.ndarray, scheme: Scheme | None
    ) -> np.ndarray:
        """Shocks do not move the chain, so only the regimes' probabilities matter."""
        run = self.filter
        k = self.specification.k
        P = self.matrices(X)
        own = (self.factors if scheme is None else scheme.impacts(self.factors))[..., which]
        if self.struck is not None:
            impacts = np.eye(k)[self.struck, :, None] * own
        else:
            if start < len(self.sample):
                probabilities = run.predicted[start]
                factor = self._factors[start]
            else:
                probabilities, history = run.opening(start, P[0])[:2]
                means = run.state_means(history, filled(np.vstack([self.sample.X, X[:1]]))[-1])
                factor = self._factor(probabilities[None], means.T[None])[0]
            impacts = by_regime(probabilities, k)[:, None] * own
            if scheme is None or (scheme.impact is None and not scheme.within):
                factor = factor if scheme is None else scheme.impacts(factor)
                impacts *= factor[which, which] / impacts[:, which].sum()
        if self.lasting:
            P = np.tile(np.eye(k), (len(X), 1, 1))
        response = mean_response(np.ascontiguousarray(impacts), run.A, P)
        return response.cumsum(axis=0) if self.specification.differenced else response
