"""The linear fit from which a robust search starts, and what it says of regimes."""

from dataclasses import replace

import numpy as np

from skregime.errors import scores
from skregime.errors.fitting import NoiseLikelihood, without_dynamics
from skregime.regimes.functions import Switch
from skregime.regression import shrinkage
from skregime.regression.design import solved
from skregime.regression.likelihood import LOOSE, NO_LIMITS, Assumptions, Likelihood
from skregime.regression.problem import Layout, Regression

# The prior standard deviation of a regime's log scale, by which its evidence is judged.
_SCALE_SPREAD = 0.5
# The degrees of freedom from which the fit starts: tails that are heavy, but not extreme.
_FIRST_DF = 8.0
# A fit that only prepares the next stops once a step gains less than this.
_ROUGH = 0.1


class Baseline:
    """One regime, with the errors and the shrinkage of lags that ``assumptions`` ask for.

    ``prior`` holds the matrices of ``shrinkage``, in the units of the data.
    """

    def __init__(
        self,
        data: Regression,
        layout: Layout,
        counted: np.ndarray,
        assumptions: Assumptions,
        tolerance: float = LOOSE,
    ) -> None:
        self.layout = layout
        self.assumptions = assumptions
        switch = Switch()
        linear = replace(layout.nested(1), common=np.zeros_like(layout.common))
        self.likelihood = model = Likelihood(data, linear, counted, assumptions, ["all"])
        distant = assumptions.lags.distant(len(layout.labels))
        scaled = distant * np.outer(model.factors, model.factors)
        self.strength = assumptions.strengths[0]
        beta = model.first
        df = _FIRST_DF
        ones = np.ones((len(data.y), 1))
        noise = model.noise
        if assumptions.errors.student and assumptions.errors.garch:
            # Least squares is too poor a start for a variance that feeds on its errors.
            steady = without_dynamics(assumptions.errors)
            model.noise = NoiseLikelihood(steady, ["all"], data.periods, counted, {}, 1.0)
            x = np.append(beta, model.noise.starts(model.errors(beta, ones), ones, df))
            point = model.climb(x, switch, NO_LIMITS, _ROUGH)
            beta = point.x[: len(beta)]
            df = model.noise_of(point).df
            model.noise = noise
        x = np.append(beta, noise.starts(model.errors(beta, ones), ones, df))
        if np.isnan(self.strength):
            point = model.climb(x, switch, NO_LIMITS, _ROUGH)
            x = point.x
            factor, target = model.whitened(model.working(point))
            X = factor[:, None] * model.X
            self.strength = shrinkage.lag_strength(X.T @ X, target @ X, scaled)
        model.shrink(self.strength * scaled)
        self.point = model.climb(x, switch, NO_LIMITS, tolerance)
        self.noise = model.noise_of(self.point)
        self.working = model.working(self.point)
        coefficients = model.factors * self.point.x[: len(beta)]
        persistent = assumptions.lags.persistent(coefficients, int(counted.sum()))
        self.prior = shrinkage.PriorMatrices(distant, persistent)

    def weigh(self, z: np.ndarray, trials: list[Switch]) -> shrinkage.Weighing:
        """The evidence for regimes with these transitions in the variable ``z``."""
        model = self.likelihood
        working = self.working
        given = self.assumptions.strengths[1]
        kept = model.counted
        X = (model.whitened(working)[0][:, None] * model.X)[kept]
        z = z[kept]
        residuals = working.scores[kept]
        matrices = model.scaled(self.prior)
        prior = self.strength * matrices.D
        if self.assumptions.errors.garch:
            # The coefficients also fit the variances, so these scores keep a part that is linear.
            # It must not be taken for regimes.
            left = residuals @ X - prior @ self.point.x[: X.shape[1]]
            residuals = residuals - X @ solved(X.T @ X + prior, left)
        switching = ~self.layout.common
        evidence = shrinkage.RegimeEvidence(X, residuals, matrices, self.strength, switching)
        weights = [trial.weights(z) for trial in trials]
        bonuses = np.array([self._variance_gain(one, kept) for one in weights])
        return evidence.weigh(weights, given, bonuses)

    def _variance_gain(self, weights: np.ndarray, kept: np.ndarray) -> float:
        if self.assumptions.errors.variance != "regime":
            return 0.0
        sizes = weights.sum(axis=0) + 0.5 / _SCALE_SPREAD**2
        return float(
            scores.scale_gain(self.working.excess[kept] @ weights, sizes, self.noise.df).sum()
        )
