"""Finding the scale of a series, its season and the effect of X."""

from typing import NamedTuple

import numpy as np

from skregime.auto.adjusted import with_first_lags
from skregime.auto.scale import Scale, choose_scale, not_positive
from skregime.auto.seasons import Proposal, fourier_terms, frequencies_of, proposed_season
from skregime.auto.specification import Adjustment
from skregime.base import Sample
from skregime.data.dates import as_periods
from skregime.data.sample import filled
from skregime.models.smoothing.estimation import (
    FEWEST_OBSERVATIONS,
    check_observations,
    independent_columns,
)
from skregime.models.smoothing.exponential import recursion_of, with_season_and_regressors
from skregime.models.smoothing.posterior import TERMS, SmoothingPosterior
from skregime.regimes.variables import Variable

#: The cycles from which a season is looked for, so that at least half of it has been seen twice.
CYCLES = 1.5
# A level and a drift. The members count these themselves, and a given season needs room for them.
_TREND_COEFFICIENTS = 2


class _Fit(NamedTuple):
    """Exponential smoothing with a season and regressors. With neither, it has no posterior."""

    period: int
    frequencies: np.ndarray
    terms: np.ndarray  # The Fourier terms, and then the standardised regressors.
    scale: Scale
    posterior: SmoothingPosterior | None


def find_adjustment(sample: Sample, period: int | None, log: bool | None) -> Adjustment:
    """Either argument is ``None`` if the data is to decide."""
    has_values = ~np.isnan(sample.X).all(axis=0)
    complete = ~np.isnan(sample.X[:, has_values]).any(axis=1)
    use = sample.use & ~np.isnan(sample.y[:, 0]) & complete
    _check(sample, use, period, log)

    X = filled(sample.X) if sample.X.size else sample.X
    columns = independent_columns(np.nan_to_num(X), use)
    X = X[:, columns]
    typical_changes = np.sqrt((np.diff(X, axis=0) ** 2).mean(axis=0))
    standardised = (X - X[use].mean(axis=0)) / typical_changes

    proposal = _proposal(sample, use, standardised, period)
    fit = _fit(sample, use, standardised, proposal.period, log)
    if fit.period and _season_evidence(fit, standardised) < proposal.evidence_needed:
        fit = _fit(sample, use, standardised, 0, log)

    coefficients = np.empty(0)
    follower = None
    n_effective = 0.0
    if fit.posterior is not None:
        effects = fit.posterior.coefficients[TERMS:]
        coefficients = effects / np.append(np.ones(2 * len(fit.frequencies)), typical_changes)
        n_effective = max(fit.posterior.n_effective - _TREND_COEFFICIENTS, 0.0)
        if fit.period:
            first_effect = fit.terms[fit.scale.survey.first] @ effects
            follower = recursion_of(fit.posterior, first_effect, fit.period)
    has_lag = np.arange(len(sample)) > 0
    return Adjustment(
        logarithm=fit.scale.logarithm,
        clock=Variable("time", 0, label=str(as_periods(sample.labels)[sample.offset])),
        period=fit.period,
        frequencies=fit.frequencies,
        coefficients=coefficients,
        columns=columns,
        inputs=independent_columns(with_first_lags(X, X[:1]), use & has_lag),
        follower=follower,
        used=n_effective,
    )


def _check(sample: Sample, use: np.ndarray, period: int | None, log: bool | None) -> None:
    needed = max(FEWEST_OBSERVATIONS, (period or 0) + _TREND_COEFFICIENTS)
    check_observations(int(use.sum()), needed)
    if log and len(wrong := not_positive(sample)):
        raise ValueError(
            f"log=True needs positive values, and the series has others at {sample.dates(wrong)}. "
            "Set log=False."
        )


def _proposal(sample: Sample, use: np.ndarray, X: np.ndarray, period: int | None) -> Proposal:
    """A season that the user gave needs no evidence. One of a single period is none."""
    if period is not None:
        return Proposal(period if period > 1 else 0, -np.inf)
    proposal = proposed_season(sample, use, X)
    if use.sum() < CYCLES * proposal.period:
        return proposal._replace(period=0)
    return proposal


def _fit(sample: Sample, use: np.ndarray, X: np.ndarray, period: int, log: bool | None) -> _Fit:
    frequencies = frequencies_of(period, sample)
    fourier = fourier_terms(1.0 + np.arange(len(sample)), frequencies)
    terms = np.hstack([fourier, X])
    scale = choose_scale(sample, use, terms, log)
    posterior = None
    if terms.size:
        posterior = with_season_and_regressors(scale.survey, fourier, X, period)
    return _Fit(int(period), frequencies, terms, scale, posterior)


def _season_evidence(fit: _Fit, X: np.ndarray) -> float:
    """The log Bayes factor against the same model, on the same scale, without the season."""
    assert fit.posterior is not None
    without = with_season_and_regressors(fit.scale.survey, np.empty((len(X), 0)), X, 0)
    return fit.posterior.evidence - without.evidence
