"""The one driver of a robust fit, whatever the model.

Under heavy tails or a changing variance the likelihood has no fast global search, but the model's
Gaussian fit has one. So that search proposes starts, on data whose outliers are weighted down or
winsorised, and a local descent of the true likelihood leads on from each. The best fit gives better
weights, and with them new proposals.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar


class Valued(Protocol):
    @property
    def value(self) -> float:
        """Minus the log-likelihood, with any penalty."""


Start = TypeVar("Start")
Fit = TypeVar("Fit", bound=Valued)


class RobustSearch(ABC, Generic[Start, Fit]):
    """A model says what its starts are, and how to descend from one."""

    #: How often the best fit may propose further starts.
    most_rounds = 1
    #: A later round's fit is preferred unless its value is higher by this much.
    tie = 0.0

    @abstractmethod
    def first_starts(self) -> Sequence[Start]:
        """At least one, from a Gaussian fit."""

    def further_starts(self, best: Fit) -> Sequence[Start]:
        """Those that the best fit so far suggests, and that have not been tried."""
        return []

    @abstractmethod
    def descend(self, start: Start, best: Fit | None) -> Fit:
        """The nearest optimum. ``best`` is that of the earlier rounds."""

    def finish(self, best: Fit) -> Fit:
        """The last steps, which only the winner needs."""
        return best

    def run(self) -> Fit:
        best = self._best_from(self.first_starts(), None)
        for _ in range(self.most_rounds):
            starts = self.further_starts(best)
            if not starts:
                break
            rival = self._best_from(starts, best)
            if rival.value < best.value + self.tie:
                best = rival
        return self.finish(best)

    def _best_from(self, starts: Sequence[Start], best: Fit | None) -> Fit:
        fits = [self.descend(start, best) for start in starts]
        return min(fits, key=lambda fit: fit.value)
