"""The null hypothesis of a test for Markov regimes, and the samples that are drawn under it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skregime.base.impulses import simulate_sample
from skregime.data.sample import Sample
from skregime.inference.breaks import prewhitened, stated
from skregime.models.markov.filtering import MarkovFilter
from skregime.models.markov.simulator import MarkovSimulator
from skregime.models.markov.specification import MarkovFit, MarkovSpecification
from skregime.models.markov.trimming import residuals_of


@dataclass(frozen=True, eq=False)
class NullModel:
    """The fit with fewer regimes. A robust test draws its samples from the fit's own shocks.

    They keep their dates and get random signs, which keeps heavy tails and a changing variance.
    Where only the variance is to switch, that would keep the regimes too, so they are resampled.
    """

    simulator: MarkovSimulator
    wild: np.ndarray | None
    words: str

    @classmethod
    def of(cls, fit: MarkovFit, larger: MarkovSpecification, sample: Sample, robust: bool) -> Self:
        simulator = MarkovSimulator(fit, sample)
        k = larger.k - 1
        count = "no regimes" if k == 1 else f"{k} regimes, not {k + 1}"
        if not larger.switches.any():
            if robust:
                simulator = simulator.with_shocks("bootstrap", sample.use)
            tails = "; the errors may be heavy-tailed" if robust else ""
            return cls(simulator, None, f"the variance has {count}{tails}")
        if not robust and larger.n_variances > 1:
            return cls(simulator, None, f"the coefficients and the variance have {count}")
        words = stated(f"the coefficients have {count}", robust, larger.in_time)
        return cls(simulator, simulator.own_shocks() if robust else None, words)

    def draw(self, rng: np.random.Generator) -> Sample:
        return simulate_sample(self.simulator, self.simulator.sample, rng, wild=self.wild)


def without_autocorrelation(fit: MarkovFit, sample: Sample) -> Sample:
    """The sample with the fit's errors prewhitened, for a test of a further break."""
    errors, weights = residuals_of(MarkovFilter(fit, sample))
    _, design, complete = fit.specification.rows(sample)
    rows = complete & sample.use & ~fit.specification.trimmed(sample)
    by_regime = (weights[:, :, None] * design[:, None])[rows].reshape(rows.sum(), -1)
    changes = np.zeros(sample.y.shape)
    changes[rows] = prewhitened(errors[rows], by_regime) - errors[rows]
    if fit.specification.differenced:
        changes = changes.cumsum(axis=0)
    return replace(sample, y=sample.y + changes)
