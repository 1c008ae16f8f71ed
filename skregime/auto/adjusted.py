"""Taking the scale, the season and the effect of X out of a series, and putting them back."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skregime.auto.scale import logarithm_of, not_positive
from skregime.auto.seasons import fourier_terms
from skregime.auto.specification import Adjustment
from skregime.base import Sample
from skregime.data.sample import filled
from skregime.models.smoothing.simulator import RecursionSimulator
from skregime.models.threshold.autoregressive.specification import first_time

# The follower's states are the level, the slope, and from here on the season's coming changes.
_SEASON_STATE = 2


def with_first_lags(X: np.ndarray, before: np.ndarray) -> np.ndarray:
    """``X`` beside its first lag, which begins with the row ``before``."""
    return np.hstack([X, np.vstack([before, X[:-1]])])


class Adjusted:
    """An adjustment applied to a sample. Each period's uses no later value of the series."""

    def __init__(self, adjustment: Adjustment, sample: Sample) -> None:
        if adjustment.logarithm and len(wrong := not_positive(sample)):
            raise ValueError(
                f"The series is modelled in logarithms, and is not positive at "
                f"{sample.dates(wrong)}. Estimate again with those values in it "
                "(update_params=True), or set log=False."
            )
        self.adjustment = adjustment
        self.original = sample
        X = sample.X[:, adjustment.columns]
        #: The periods in which a regressor is missing.
        self.lacking = np.isnan(X).any(axis=1)
        self.X = filled(X) if self.lacking.any() else X
        y = logarithm_of(sample.y[:, 0]) if adjustment.logarithm else sample.y[:, 0]
        #: On the members' scale. A value whose X is missing cannot be adjusted, so it is too.
        self.y = np.where(self.lacking, np.nan, y)
        if np.isnan(self.y).all():
            raise ValueError("There is no observation up to the cutoff to forecast from.")

        self.first_time = first_time(adjustment.clock, sample) if adjustment.period else 0
        #: The season and the effect of X in each period.
        self.offsets = self._fixed_effects(0, self.X)
        self.follower = None
        if adjustment.follower is not None:
            rest = replace(sample, y=(self.y - self.offsets)[:, None])
            self.follower = RecursionSimulator(adjustment.follower, rest.masked())
            self.offsets[self.follower.begin :] += self.follower.filtered.states[:-1, _SEASON_STATE]

    def _fixed_effects(self, start: int, X: np.ndarray) -> np.ndarray:
        """Of the Fourier terms and of these rows of X, from period ``start`` on."""
        time = self.first_time + start + np.arange(len(X))
        terms = np.hstack([fourier_terms(time, self.adjustment.frequencies), X])
        return terms @ self.adjustment.coefficients

    @property
    def season(self) -> np.ndarray:
        """The part of the offsets that X does not make."""
        n_fourier = 2 * len(self.adjustment.frequencies)
        return self.offsets - self.X @ self.adjustment.coefficients[n_fourier:]

    @cached_property
    def sample(self) -> Sample:
        """What the members model. Its regressors are those of the series and their first lags."""
        inputs = self.adjustment.inputs
        names = [str(self.original.x_names[j]) for j in self.adjustment.columns]
        labels = [f"X[{name}]" for name in names] + [f"X[{name}][t-1]" for name in names]
        return replace(
            self.original,
            y=(self.y - self.offsets)[:, None],
            X=np.ascontiguousarray(with_first_lags(self.X, self.X[:1])[:, inputs]),
            x_names=[labels[j] for j in inputs],
            exogenous=None,
        )

    def ahead(self, start: int, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What to add to the members' paths from ``start`` on, and their regressors."""
        X = X[:, self.adjustment.columns]
        offsets = self._fixed_effects(start, X)
        if self.follower is not None:
            state = self.follower.filtered.states[max(start - self.follower.begin, 0)]
            offsets += np.resize(state[_SEASON_STATE:], len(X))
        inputs = with_first_lags(X, self.X[start - 1 : start])[:, self.adjustment.inputs]
        return offsets, np.ascontiguousarray(inputs)

    def season_moves(self, errors: np.ndarray) -> np.ndarray:
        """How the season moves along paths with these errors, whose first axis is time."""
        moves = np.zeros_like(errors)
        if self.follower is None:
            return moves
        period = self.adjustment.period
        # The last gain is gamma, less the share of it that keeps the season's sum at zero.
        gamma = self.follower.recursion.gains[-1] * period / (period - 1)
        for step in range(period, len(errors)):
            moves[step] = moves[step - period] + gamma * errors[step - period]
        return moves
