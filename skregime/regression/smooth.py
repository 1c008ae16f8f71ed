"""The search for a smooth transition under any cost: a scale-free grid, then local descents.

A point of the search is ``theta``: the logarithm of the slope, then the thresholds, all for the
standardised transition variable.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from skregime._checks import is_number
from skregime.kernels.regression.cost import Cost
from skregime.regression import partition
from skregime.regression.bounds import TransitionBounds
from skregime.regression.splits import Candidates

MAX_SMOOTHNESS = 100.0
#: Below these the transition is a polynomial over the data, and the coefficients diverge.
MIN_SMOOTHNESS = {"logistic": 0.5, "exponential": 0.01, "probit": 0.3}

# The grid's thresholds lie this far apart, divided by the slope: the sharper the transition, the
# narrower the valleys of the cost.
_SPACING = {"logistic": 1.5, "exponential": 0.25, "probit": 0.9}
# Each slope of the grid is this many times the last,
_SLOPE_RATIO = 1.8
# and has between these numbers of thresholds.
_FEWEST_THRESHOLDS = 9
_MOST_THRESHOLDS = 400
# A rough grid has every second slope, and no more thresholds than this.
_ROUGH_THRESHOLDS = 12
# So many of the grid's valleys are descended.
_STARTS = 6
# Values closer than this share are one minimum, so that rounding does not choose between starts.
_SAME_MINIMUM = 1e-11


@dataclass(frozen=True, eq=False)
class LocalMinimum:
    """Where a descent ended, and the bounds that it had."""

    value: float
    converged: bool
    theta: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def __lt__(self, other: "LocalMinimum") -> bool:
        return self.value < other.value - _SAME_MINIMUM * abs(other.value)


Minimum = TypeVar("Minimum", bound=LocalMinimum)


class SmoothCost(Protocol[Minimum]):
    """What the search needs of a model. The cost takes care of all other parameters."""

    mean: float  # These two standardise the transition variable.
    scale: float

    def screen(self, points: np.ndarray) -> np.ndarray:
        """The cost at each row, or a quick guide to it."""

    def descend(self, starts: Sequence[np.ndarray], low: np.ndarray, high: np.ndarray) -> Minimum:
        """The best local minimum from these, within the bounds."""

    def finish(self, best: Minimum) -> Minimum:
        """The last steps, which only the winner needs."""

    def sharp(self) -> Cost | None:
        """The same cost for sharp regimes, if the exact search can take it."""


class Breadth(Enum):
    """The points of the grid from which descents start."""

    ROUGH = auto()  # The best of a coarse grid, which is enough to rank models.
    VALLEYS = auto()
    WIDE = auto()  # Also the best at each slope, for a cost that the grid only approximates.


class Grid:
    """Points with each of some log slopes, and with thresholds from ``low`` to ``high``."""

    def __init__(
        self, function: str, slopes: np.ndarray, low: float, high: float, most: int
    ) -> None:
        wanted = (high - low) * np.exp(slopes) / _SPACING[function]
        counts = np.clip(wanted + 2, _FEWEST_THRESHOLDS, most).astype(np.int64)
        self.counts = counts if high > low else np.ones_like(counts)
        self.first = self.counts.cumsum() - self.counts  # The first point of each slope.
        self.level = np.arange(len(counts)).repeat(self.counts)  # Each point's slope, by number.
        position = np.arange(len(self.level)) - self.first[self.level]
        self.share = position / np.maximum(self.counts[self.level] - 1, 1)
        self.slopes = slopes[self.level]
        self.thresholds = low + (high - low) * self.share

    def valleys(self, values: np.ndarray) -> list[int]:
        """The numbers of the lowest local minima of the points' ``values``."""
        counts = self.counts
        level = self.level
        first = self.first
        number = np.arange(len(values))
        last = first + counts - 1
        others = np.array([np.maximum(level - 1, 0), np.minimum(level + 1, len(counts) - 1)])
        # Halfway between two points of a neighbouring slope, both count alike.
        nearest = first[others] + self.share * (counts[others] - 1)
        across = np.maximum(*values[np.rint([nearest - 1e-9, nearest + 1e-9]).astype(np.int64)])
        along = values[[np.maximum(number - 1, first[level]), np.minimum(number + 1, last[level])]]
        # Between grid points a parabola falls by at most an eighth of its rise to the next
        # ones. A valley that would not win by falling the whole rise is not worth a start.
        rise = np.maximum(along.max(axis=0), across.max(axis=0)) - values
        lowest = (values <= along.min(axis=0)) & (values - rise <= values.min())
        # A valley that runs through several slopes needs one start, at its lowest point.
        alone = lowest & (values <= across.min(axis=0))
        ranked = values.argsort()
        return [*ranked[alone[ranked]][:_STARTS], *ranked[(lowest & ~alone)[ranked]][:1]]

    def starts(self, values: np.ndarray, breadth: Breadth) -> list[int]:
        if breadth is Breadth.ROUGH:
            return [int(values.argmin())]
        chosen = self.valleys(values)
        if breadth is Breadth.WIDE:
            by_slope = zip(self.first, np.split(values, self.first[1:]), strict=True)
            chosen += [first + some.argmin() for first, some in by_slope]
        return list(dict.fromkeys(chosen))


class SmoothSearch(Generic[Minimum]):
    """For the slope and at most one threshold; ``smooth_pair`` builds on it for two."""

    def __init__(
        self,
        cost: SmoothCost[Minimum],
        candidates: Candidates,
        room: TransitionBounds,
        breadth: Breadth = Breadth.VALLEYS,
    ) -> None:
        self.cost = cost
        self.candidates = candidates
        self.room = room
        self.breadth = breadth
        self.slope_bounds = np.log(room.smoothness) / room.power
        self.slopes = _log_slopes(*self.slope_bounds)
        self.most_thresholds = _MOST_THRESHOLDS
        if breadth is Breadth.ROUGH:
            self.slopes = self.slopes[::2]
            self.most_thresholds = _ROUGH_THRESHOLDS

    def standardised(self, thresholds: np.ndarray) -> np.ndarray:
        return (thresholds - self.cost.mean) / self.cost.scale

    def at(self, splits: np.ndarray | list[int]) -> np.ndarray:
        """The largest standardised value below each split."""
        return self.standardised(self.candidates.splits.values(splits))

    def box(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of ``theta``, given those of the thresholds."""
        return np.append(self.slope_bounds[0], low), np.append(self.slope_bounds[1], high)

    def starts(self, theta: np.ndarray, which: int, low: float, high: float) -> list[np.ndarray]:
        """From a grid over the slope and threshold ``which``. Any other stays as in ``theta``."""
        grid = Grid(self.room.function, self.slopes, low, high, self.most_thresholds)
        points = np.tile(theta, (len(grid.slopes), 1))
        points[:, 0] = grid.slopes
        points[:, which + 1] = grid.thresholds
        return list(points[grid.starts(self.cost.screen(points), self.breadth)])

    def run(self) -> Minimum:
        given = self.room.thresholds
        theta = np.append(0.0, self.standardised(given))
        if not len(self.room.free):
            self._check_given()
            starts = self.starts(theta, 0, theta[1], theta[1])
            return self.cost.finish(self.cost.descend(starts, *self.box(theta[1:], theta[1:])))
        if len(given) == 1:
            return self._along(theta, 0, [0], self.candidates.single())
        return self._along(theta, *self.candidates.beside_held(given))

    def _check_given(self) -> None:
        """An exponential transition's location has its inner regime around it, not below it."""
        given = self.room.thresholds
        z = self.candidates.splits.z
        if self.room.function != "exponential" or not z[0] <= given[0] <= z[-1]:
            self.candidates.check_given(given, held=self.room.estimated)

    def _along(
        self, theta: np.ndarray, which: int, splits: list[int], found: np.ndarray
    ) -> Minimum:
        """Search the slope, and threshold ``which`` over the splits ``found``."""
        ends = np.tile(theta[1:], (2, 1))
        ends[:, which] = self.at([found[0], found[-1] + 1])
        low, high = ends[:, which]
        starts = self.starts(theta, which, low, high)
        steepest = self.slope_bounds[1]
        too_coarse = (high - low) * np.exp(steepest) > _MOST_THRESHOLDS * _SPACING[
            self.room.function
        ]
        if too_coarse and (sharp := self.cost.sharp()) is not None:
            # At the steepest slopes the exact sharp search is a better guide than the grid.
            best = partition.profile(sharp, self.candidates, splits, which).best
            for side in self.at(best + np.arange(2)):
                starts.append(np.append(steepest, np.where(ends[0] < ends[1], side, ends[0])))
        return self.cost.finish(self.cost.descend(starts, *self.box(*ends)))


@lru_cache
def _log_slopes(low: float, high: float) -> np.ndarray:
    return np.linspace(low, high, int(np.ceil((high - low) / np.log(_SLOPE_RATIO))) + 1)


def check_smoothness(function: str, most: Any) -> None:
    """Of the argument ``max_smoothness``."""
    least = MIN_SMOOTHNESS[function]
    if not is_number(most) or not least < most <= 1e6:
        raise ValueError(
            f"max_smoothness={most!r} is not valid. Give a number above {least} and at most "
            "1e6; for an abrupt transition use a threshold model."
        )
