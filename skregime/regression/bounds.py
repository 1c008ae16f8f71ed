"""The transitions that a fit may take, whatever its cost and its number of targets."""

from itertools import product
from typing import NamedTuple

import numpy as np

from skregime._doubts import Doubt
from skregime.regimes.functions import Switch
from skregime.regression.splits import Candidates

# A coarse grid has so many values of one threshold, sharp or smooth, or of each of two,
_SHARP_TRIALS = 12
_SMOOTH_TRIALS = 6
_PAIR_TRIALS = 7
# and a gradual, a moderate and a quick transition.
_TRIAL_SMOOTHNESS = {"logistic": (2, 6, 20), "probit": (1.2, 3.6, 12), "exponential": (0.3, 2)}

_TOO_GRADUAL = "The transition is as gradual as allowed, so the regimes lie outside the data."
_TOO_SHARP = (
    "The transition is as sharp as max_smoothness allows. A threshold model says the same with "
    "one parameter fewer."
)
_TOO_NARROW = (
    "The inner regime is as narrow as max_smoothness allows, and may only fit a few outliers."
)


def _spread(count: int, most: int) -> np.ndarray:
    """Up to ``most`` of ``count`` positions, which are the same from either end."""
    half = ((np.arange((most + 1) // 2) + 0.5) * count / most).astype(np.int64)
    return np.union1d(half, count - 1 - half)


class TransitionBounds(NamedTuple):
    function: str
    thresholds: np.ndarray  # NaN where they are to be estimated.
    estimated: bool  # Whether they are parameters at all, held or not.
    trim: float
    smoothness: tuple[float, float] = (np.inf, np.inf)  # Its lowest and its highest value.

    @property
    def free(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.thresholds))

    @property
    def smooth(self) -> bool:
        return self.function != "sharp"

    @property
    def power(self) -> int:
        """The smoothness is the slope of the transition to this power."""
        return 2 if self.function == "exponential" else 1

    def trials(self, candidates: Candidates, weights: np.ndarray | None = None) -> list[Switch]:
        """A coarse grid over them. ``weights`` are those of the sorted rows."""
        splits = candidates.splits
        grid = self._trial_thresholds(candidates)
        if not self.smooth:
            return [Switch("sharp", row, self.estimated, splits.tolerance) for row in grid]
        slopes = np.unique(np.clip(_TRIAL_SMOOTHNESS[self.function], *self.smoothness))
        mean = np.average(splits.z, weights=weights)
        scale = float(np.sqrt(np.average((splits.z - mean) ** 2, weights=weights)))
        return [
            Switch(self.function, row, self.estimated, 0.0, float(slope), scale)
            for row, slope in product(grid, slopes)
        ]

    def _trial_thresholds(self, candidates: Candidates) -> np.ndarray:
        splits = candidates.splits
        if len(self.free) == 0:
            return self.thresholds[None]
        if len(self.free) == 2:
            found, partners = candidates.pairs()
            kept = _spread(len(found), _PAIR_TRIALS)
            pairs = [[found[a], found[b]] for a in kept for b in kept if found[b] >= partners[a]]
            return np.array([splits.values(pair) for pair in pairs or [[found[0], partners[0]]]])
        if candidates.n_regimes == 2:
            found = candidates.single()
        else:
            found = candidates.beside_held(self.thresholds)[2]
        found = found[_spread(len(found), _SMOOTH_TRIALS if self.smooth else _SHARP_TRIALS)]
        values = splits.values(found)
        if self.smooth:
            values = (values + splits.values(found + 1)) / 2
        return np.where(np.isnan(self.thresholds), values[:, None], self.thresholds)

    def doubts(
        self, switch: Switch, sizes: np.ndarray, own: np.ndarray, on_bound: bool
    ) -> list[Doubt]:
        """Of a smoothness ``on_bound``, and of a regime too light for its ``own`` coefficients."""
        doubts = []
        if on_bound:
            lowest, highest = self.smoothness
            message = _TOO_NARROW if self.function == "exponential" else _TOO_SHARP
            at_lowest = switch.smoothness**2 <= lowest * highest
            doubts.append(Doubt("bound", _TOO_GRADUAL if at_lowest else message))
        spare = np.where(own > 0, sizes - own, np.inf)
        if (spare <= 0).any():
            message = (
                f"The {switch.regime_names[spare.argmin()]} regime has the weight "
                "of fewer observations than it has coefficients, so they are barely identified."
            )
            doubts.append(Doubt("identification", message))
        return doubts
