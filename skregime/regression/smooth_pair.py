"""The search for a smooth transition with two free thresholds, under any cost."""

from dataclasses import replace
from typing import Generic

import numpy as np

from skregime.regression import partition
from skregime.regression.smooth import Minimum, SmoothSearch

# The first grid has so many values of each threshold.
_COARSE_THRESHOLDS = 14
# The sharp fit that gives one more start has so many candidates for each.
_SHARP_GRID = 300
# Each threshold is searched anew, with the other kept, at most this often.
_MOST_ROUNDS = 3
# A descent that the middle regime's minimum has stopped goes on at most this often.
_MOST_RESTARTS = 20
# It has stood still if nothing moved by more than this.
_STILL = 1e-9


def search_pair(search: SmoothSearch[Minimum], mirror: SmoothSearch[Minimum]) -> Minimum:
    """The better of the searches for z and, in ``mirror``, for -z, so that both get one fit."""
    own = _PairSearch(search).run()
    other = _PairSearch(mirror).run()
    back = replace(
        other,
        theta=_reflected(other.theta, other.theta),
        low=_reflected(other.low, other.high),
        high=_reflected(other.high, other.low),
    )
    return min(search.cost.finish(own), search.cost.finish(back))


def _reflected(for_slope: np.ndarray, for_thresholds: np.ndarray) -> np.ndarray:
    return np.append(for_slope[0], -for_thresholds[:0:-1])


class _PairSearch(Generic[Minimum]):
    """A threshold's *position* counts its candidates from the lowest."""

    def __init__(self, search: SmoothSearch[Minimum]) -> None:
        found, partners = search.candidates.pairs()
        self.search = search
        self.count = len(found)
        self.values = search.at(np.append(found, found[-1] + 1))
        #: For each position of the lower threshold, the first that the upper one may take.
        self.partners = partners - found[0]

    def _room(self, theta: np.ndarray) -> tuple[int, int]:
        """The lower threshold's position, and the highest that the upper one leaves it."""
        lower, upper = np.maximum(self.values[:-1].searchsorted(theta[1:], "right") - 1, 0)
        return int(lower), int(self.partners.searchsorted(upper, "right")) - 1

    def _descend(self, theta: np.ndarray) -> Minimum:
        """The middle regime's minimum is no box, so share out the slack, and repeat."""
        for _ in range(_MOST_RESTARTS):
            lower, highest = self._room(theta)
            meet = min((lower + highest + 1) // 2, max(highest, 0))
            low = self.values[[0, self.partners[meet]]]
            high = self.values[[meet, -1]]
            if lower == meet:
                high[0] = max(high[0], theta[1])
            found = self.search.cost.descend([theta], *self.search.box(low, high))
            blocked = found.theta[1] >= high[0] or found.theta[2] <= low[1]
            if not blocked or np.allclose(found.theta, theta, rtol=0, atol=_STILL):
                break
            theta = found.theta
        return found

    def _first_starts(self) -> np.ndarray:
        """The best pair of a coarse grid at each slope, and the sharp fit at the steepest."""
        search = self.search
        slopes = search.slopes
        coarse = np.linspace(0, self.count - 1, _COARSE_THRESHOLDS).round().astype(np.int64)
        coarse = np.unique(coarse)
        pairs = [self.values[[a, b]] for a in coarse for b in coarse if b >= self.partners[a]]
        if (sharp := search.cost.sharp()) is not None:
            pairs.append(search.at(partition.search_pair(sharp, search.candidates, _SHARP_GRID)))
        points = np.column_stack([slopes.repeat(len(pairs)), np.tile(pairs, (len(slopes), 1))])
        values = search.cost.screen(points).reshape(len(slopes), -1)
        best_at_each_slope = values.argmin(axis=1) + len(pairs) * np.arange(len(slopes))
        return points[np.union1d(best_at_each_slope, [len(points) - 1])]

    def _starts_beside(self, kept: float) -> list[np.ndarray]:
        """With one threshold at ``kept``, and the other below it or above it."""
        theta = np.array([0.0, kept, kept])
        position, highest = self._room(theta)
        starts = []
        if highest >= 0:
            starts += self.search.starts(theta, 0, self.values[0], self.values[highest])
        if (lowest := self.partners[position]) < self.count:
            starts += self.search.starts(theta, 1, self.values[lowest], self.values[-1])
        return starts

    def run(self) -> Minimum:
        best = min(map(self._descend, self._first_starts()))
        for _ in range(_MOST_ROUNDS):
            before = best
            for kept in before.theta[1:]:
                best = min([best, *map(self._descend, self._starts_beside(kept))])
            if best is before:
                break
        return best
