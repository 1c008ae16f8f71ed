"""The shapes of a robust filter's errors, a GARCH and the degrees of freedom, in a search.

Their arguments are those that ``kernels.filters.robust_likelihood.distribution_at`` reads.
"""

from collections.abc import Mapping

import numpy as np

from skregime.errors import ErrorModel
from skregime.errors.noise import ALPHA, BETA, DEGREES_OF_FREEDOM, DF, GARCH_ALPHA, GARCH_BETA
from skregime.parameters import PERSISTENCE, Parameters

# The most that alpha can be, and beta's share of what alpha leaves.
_MOST_PERSISTENCE = 0.999
# A GARCH often has one optimum that reacts slowly, and one that reacts fast.
_SLOW_START = {ALPHA: 0.04, BETA: 4.0, DF: 1 / 7}
_FAST_START = {ALPHA: 0.2, BETA: 1.8, DF: 1 / 7}


class FilterShapes:
    """Degrees of freedom that the estimator gives are an argument too, and are held."""

    def __init__(self, errors: ErrorModel, fixed: Mapping[str, float]) -> None:
        self.errors = errors
        #: Whether beta is its own argument. A free one moves as its share of what alpha leaves.
        self.plain_beta = BETA in fixed
        listed = []
        if errors.garch:
            room = max(_MOST_PERSISTENCE - fixed.get(BETA, 0.0), 0.0)
            most_share = PERSISTENCE.argument(_MOST_PERSISTENCE)
            share = GARCH_BETA._replace(transform=PERSISTENCE, bounds=(0.0, most_share))
            listed.append(GARCH_ALPHA._replace(bounds=(0.0, room)))
            listed.append(GARCH_BETA if self.plain_beta else share)
        if errors.student:
            listed.append(DEGREES_OF_FREEDOM)
        given = {} if np.isnan(errors.df) else {DF: errors.df}
        self.parameters = Parameters.some(listed, {**fixed, **given})

    def __len__(self) -> int:
        return len(self.parameters.names)

    def start(self, *, fast: bool) -> np.ndarray:
        """The arguments of a GARCH that reacts fast or slowly, and of moderately heavy tails."""
        table = _FAST_START if fast else _SLOW_START
        return np.array([table[name] for name in self.parameters.names])

    def values(self, arguments: np.ndarray) -> np.ndarray:
        """Those of the errors' ``shape_names``."""
        values = self.parameters.values(arguments)
        if self.errors.garch and not self.plain_beta:
            values[1] *= 1 - values[0]
        return values[: len(self.errors.shape_names)]

    def on_bound(self, arguments: np.ndarray) -> list[str]:
        flags = self.parameters.on_bound(arguments)
        if self.errors.garch and not self.plain_beta:
            # Without news, or without room, beta has no effect.
            flags[1] |= not 0 < arguments[0] < _MOST_PERSISTENCE
        return np.compress(flags, self.parameters.names).tolist()
