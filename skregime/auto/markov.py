"""The member whose regimes follow a Markov chain, and the evidence for it."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from skregime.auto.autoregression import ROBUST
from skregime.auto.contenders import FIT_ERRORS, Contender, Failure, log_densities
from skregime.auto.specification import MARKOV
from skregime.auto.traits import Form
from skregime.base import Estimate, RegimeForecaster, Sample
from skregime.models.markov import MarkovAR
from skregime.models.smoothing.specification import NOISE_NAMES
from skregime.models.threshold.autoregressive import SETAR

# What a chain must gain in log-likelihood before it counts, since its search finds some in noise.
_CHAIN_PENALTY = 3.0
# What each parameter must gain, as in Akaike's criterion.
_PARAMETER_PENALTY = 1.0
# Regimes with a lower autocorrelation than this only stand for skewed errors.
_LEAST_PERSISTENCE = 0.3
# A regime with a smaller share of the periods only stands for outliers.
_LEAST_SHARE = 0.04
# So does one with fewer periods than this.
_FEWEST_PERIODS = 8
# The lags of a chain. More would slow its search, and seldom change its regimes.
_MOST_LAGS = 4
# The starting points of each search: few, since several chains are fitted.
_STARTS = 8


class _Score(NamedTuple):
    log_densities: np.ndarray
    n_params: float


def markov_member(
    sample: Sample, forms: list[Form], linear: list[Contender], seed: int
) -> Contender:
    """The best of a few chains. Its evidence is a penalised likelihood ratio, as Schwarz's is.

    That is against the best of the ``linear`` members and of a linear autoregression in each form.
    """
    chains = []
    scores = []
    failure = None
    for chain in _chains(forms):
        try:
            estimate = chain._estimate(sample, seed)
            _check_chain(estimate)
            scores.append(_score(chain, estimate, sample))
        except FIT_ERRORS as error:
            failure = Failure(str(error))
        else:
            chains.append((chain, estimate))
    if not chains:
        return Contender(MARKOV, MARKOV, evidence=-np.inf, failure=failure)

    rivals = _linear_scores(sample, forms, linear, seed)
    penalised = _penalised_likelihoods([*rivals, *scores], sample)
    gains = penalised[len(rivals) :] - penalised[: len(rivals)].max() - _CHAIN_PENALTY
    chain, estimate = chains[gains.argmax()]
    return Contender(MARKOV, MARKOV, chain, estimate, evidence=float(gains.max()))


def _chains(forms: list[Form]) -> list[MarkovAR]:
    """For each form, one whose dynamics switch, and one whose mean does as in Hamilton (1989)."""
    found = []
    for form in forms:
        chain = partial(MarkovAR, differenced=form.differenced, errors="student", n_starts=_STARTS)
        lags = min(form.lags, _MOST_LAGS)
        found.append(chain(lags=lags, switching=("intercept", "lag1", "variance")))
        found.append(chain(lags=1, switching=("intercept", "variance"), form="mean"))
    return found


def _check_chain(estimate: Estimate) -> None:
    """Refuse regimes that only stand for skewed errors, a few outliers or a constant stretch."""
    fit = estimate.state
    if set(estimate.on_bound) & set(fit.specification.variance_names):
        raise ValueError("A variance collapsed.")
    if np.trace(fit.parameters.matrix) - 1 < _LEAST_PERSISTENCE:
        raise ValueError("Its regimes do not last.")
    if fit.sizes.min() < max(_LEAST_SHARE * fit.sizes.sum(), _FEWEST_PERIODS):
        raise ValueError("One regime is all but empty.")


def _score(model: RegimeForecaster, estimate: Estimate, sample: Sample) -> _Score:
    step = model._simulator(estimate, sample).one_step()
    return _Score(step.log_density[:, 0], float(estimate.n_params or 0))


def _linear_scores(
    sample: Sample, forms: list[Form], linear: list[Contender], seed: int
) -> list[_Score]:
    scores = []
    for member in linear:
        if member.estimate is not None:
            n_params = (member.estimate.n_params or 0) + len(NOISE_NAMES)
            scores.append(_Score(log_densities(member, sample), n_params))
    for form in forms:
        model = SETAR(n_regimes=1, **form._asdict(), **ROBUST)
        with suppress(*FIT_ERRORS):
            scores.append(_score(model, model._estimate(sample, seed), sample))
    return scores


def _penalised_likelihoods(scores: list[_Score], sample: Sample) -> np.ndarray:
    """On the periods that every model predicts."""
    logs = np.array([one.log_densities for one in scores])
    n_params = np.array([one.n_params for one in scores])
    shared = sample.use & np.isfinite(logs).all(axis=0)
    return logs[:, shared].sum(axis=1) - _PARAMETER_PENALTY * n_params
