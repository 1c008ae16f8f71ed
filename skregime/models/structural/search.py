"""What the linear and the smooth-transition fits share: standardised data, starts and bounds."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.base import Sample
from skregime.kernels.shared.optimise import LOWER, UPPER
from skregime.kernels.structural.three_states import SCALE, TABLE
from skregime.parameters import NOT_NEGATIVE, PERSISTENCE, POSITIVE, Parameter, Parameters

#: A second search must gain this much log-likelihood to count as another optimum.
SAME_OPTIMUM = 1e-4
# A variance with less than this share of their sum is zero, but for the rounding of its angle.
_ZERO_SHARE = 1e-25
# At one, a stationary part would have no finite variance to start from.
_MOST_DAMPING = 0.999
#: A fit whose standardised error variance is below this is exact.
EXACT = 1e-13
_FREQUENCY = Parameter(
    "frequency", pd.Interval(0.0, np.pi, "both"), bounds=(0.0, np.pi), hint="It is 2 pi / period."
)
#: Each kind of parameter, with the bounds of its argument in a Gaussian fit.
KINDS = {
    kind.name: kind
    for kind in (
        # Angles share out the variances' sum; see ``shares_of``.
        Parameter("variance", NOT_NEGATIVE, bounds=(0.0, np.pi / 2), symmetric=True),
        # The inverse hyperbolic sine of the root of the free variances' sum, if another is held.
        Parameter("size", bounds=(0.0, 30.0), symmetric=True),
        Parameter(
            "damping",
            pd.Interval(0.0, 1.0, "left"),
            PERSISTENCE,
            (0.0, PERSISTENCE.argument(_MOST_DAMPING)),
        ),
        _FREQUENCY._replace(symmetric=True),
        _FREQUENCY.named("regime_frequency"),
        Parameter(
            "seasonal_ar", pd.Interval(-1.0, 1.0, "neither"), bounds=(-_MOST_DAMPING, _MOST_DAMPING)
        ),
        Parameter("seasonal_ma", pd.Interval(-1.0, 1.0, "both"), bounds=(-1.0, 1.0)),
        # The transforms of these two depend on the data; see ``switching_fit.ThresholdRange``.
        Parameter("smoothness", POSITIVE, bounds=(np.log(0.5), np.log(100.0))),
        Parameter("threshold", bounds=(0.0, 1.0)),
    )
}

# Where each kind of argument starts, for ``u`` that is uniform from 0 to 1. The powers favour small
# shares of the variance and long cycles, which are the usual ones.
_STARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "variance": lambda u: 0.02 + 1.5 * u**1.5,
    "size": lambda u: 0.02 + 1.2 * u,
    "damping": lambda u: 0.1 + 3.5 * u**1.5,  # Dampings of 0.1 to 0.97.
    "frequency": lambda u: 0.02 * 150**u,  # Periods of 314 to 2.
    "regime_frequency": lambda u: 0.02 + 1.5 * u**3,  # Periods of 314 to 4.
    "smoothness": lambda u: 0.7 + 3 * u,  # From 2 to 40.
}
# The same for a cycle that is nearly undamped.
_UNDAMPED_STARTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "damping": lambda u: 2 + 4.5 * u,  # Dampings of 0.86 to 0.998.
    "frequency": lambda u: 0.01 * 300**u,  # Periods of 628 to 2.
}
# Any other kind starts evenly over its box, less this share at each end.
_MARGIN = 0.03


class Effort(NamedTuple):
    """How hard ``optimise.minimise`` searches."""

    runs: int
    each: int  # The starts that are screened for each run.
    patience: int  # The iterations after which the worse half of the runs stops.


@lru_cache(maxsize=64)
def start_design(
    kinds: tuple[str, ...], runs: int, each: int, undamped: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Quasi-random starts in ``runs`` groups of ``each``, and the box.

    They do not depend on the data or on a seed. The groups cover successive ranges of the
    argument in which separate optima lie: the threshold, else the last frequency or damping.
    ``undamped`` starts the last cycle with little damping, where its optima are narrow.
    """
    from scipy.stats import qmc

    if not kinds:
        return np.zeros((1, 0)), np.zeros((3, 0))
    last_of_kind = {kind: i for i, kind in enumerate(kinds)}
    cube = qmc.Halton(len(kinds), scramble=True, seed=0).random(runs * each)
    cube = cube[np.argsort(cube[:, last_of_kind.get("frequency", -1)])]
    starts = np.empty_like(cube)
    for i, (kind, u) in enumerate(zip(kinds, cube.T, strict=True)):
        if undamped and kind in _UNDAMPED_STARTS and i == last_of_kind[kind]:
            starts[:, i] = _UNDAMPED_STARTS[kind](u)
        elif kind in _STARTS:
            starts[:, i] = _STARTS[kind](u)
        else:
            low, high = KINDS[kind].bounds
            starts[:, i] = low + (_MARGIN + (1 - 2 * _MARGIN) * u) * (high - low)
    return starts, Parameters([KINDS[kind] for kind in kinds], {}).box


def shares_of(angles: np.ndarray) -> np.ndarray:
    """Each variance's share of their sum."""
    return np.append(np.sin(angles), 1.0) ** 2 * np.cumprod(np.append(1.0, np.cos(angles) ** 2))


def bound_flags(names: list[str], shares: np.ndarray, x: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Marks the variances whose ``shares`` are zero, and other parameters on a bound of the box."""
    first = x.shape[-1] + shares.shape[-1] - len(names)
    edge = ((x == box[LOWER]) | (x == box[UPPER]))[..., first:]
    return np.concatenate([shares < _ZERO_SHARE, edge], axis=-1)


def on_bound(names: list[str], shares: np.ndarray, x: np.ndarray, box: np.ndarray) -> list[str]:
    flags = bound_flags(names, shares, x, box).tolist()
    return [name for name, flag in zip(names, flags, strict=True) if flag]


def counted_series(sample: Sample, regressors: list[int]) -> np.ndarray:
    """The series as the likelihood sees it: missing where excluded or a regressor is missing."""
    usable = sample.use
    if regressors:
        usable = usable & ~np.isnan(sample.X[:, regressors]).any(axis=1)
    return np.where(usable, sample.y[:, 0], np.nan)


@dataclass(frozen=True)
class Standardised:
    """The kernels' data: any time trend, the regressors, then the series.

    Each column starts at zero and has changes of unit size, so the search is the same in any
    units, and sums of squares and products of variances stay in range.
    """

    data: np.ndarray
    scales: np.ndarray
    observed: np.ndarray
    count: int
    notes: list[Doubt]

    @property
    def unit(self) -> float:
        """The size of the series' changes."""
        return self.scales[-1]

    def to_kernel(self, values: np.ndarray, n_variances: int) -> np.ndarray:
        """A model's own parameters, with the variances that lead them in the kernel's units."""
        return np.append(values[:n_variances] / self.unit**2, values[n_variances:])

    def from_kernel(self, work: np.ndarray, count: int, n_variances: int) -> np.ndarray:
        """The table's first ``count`` parameters, with the variances in the data's units."""
        values = work[TABLE : TABLE + count].copy()
        shares = values[:n_variances]
        scale = work[SCALE] * self.unit**2
        values[:n_variances] = np.where(shares >= _ZERO_SHARE, shares * scale, 0.0)
        return values

    def loglik(self, value: float, n_diffuse: int) -> float:
        """The log-likelihood of the user's data from the objective, less the terms in Finf."""
        proper = self.count - n_diffuse
        constant = 0.5 * self.count * np.log(2 * np.pi)
        return -value - constant - proper * (0.5 + np.log(self.unit))


def size_of(changes: np.ndarray) -> np.ndarray:
    """The root mean square of each column."""
    return np.sqrt(np.einsum("ij,ij->j", changes, changes) / len(changes))


def standardise(
    sample: Sample, regressors: list[int], drift: bool, needed: int, held: np.ndarray
) -> Standardised:
    """``held`` ends with the regressors' held coefficients, which are NaN if they are free."""
    y = counted_series(sample, regressors)
    observed = ~np.isnan(y)
    count = int(np.count_nonzero(observed))
    if count < needed:
        raise ValueError(
            f"This model needs at least {needed} observations, and the sample has {count} that "
            "are usable. Give a longer series, or choose a simpler model."
        )
    data = y[:, None]
    notes = []
    if drift or regressors:
        time = [np.arange(len(y))] if drift else []
        data = np.column_stack([*time, sample.X[:, regressors], y])
        lost = np.flatnonzero(~observed & sample.use & ~np.isnan(sample.y[:, 0]))
        if len(lost):
            message = f"X is missing at {sample.dates(lost)}, so y counts as missing there too."
            notes.append(Doubt("missing", message))
    present = data if count == len(y) else data[observed]
    scales = size_of(present[1:] - present[:-1])
    for back in range(1, len(regressors) + 1):
        if scales[-1 - back] == 0 and not np.isnan(held[-back]):
            scales[-1 - back] = 1.0  # With a known effect, a regressor may be constant so far.
    if not scales.all():
        names = [*(sample.x_names[i] for i in regressors), sample.y_names[0]]
        own_scales = scales[-len(names) :]
        constant = [name for name, scale in zip(names, own_scales, strict=True) if scale == 0]
        raise ValueError(
            f"{listing(constant)} is constant over the usable sample, and the model's level "
            "already takes up any constant. Drop that column."
        )
    data = (data - present[0]) * (1 / scales)  # To the last bit as in the rolling kernel.
    if count < len(y):
        data[~observed, :-1] = 0.0
    return Standardised(data, scales, observed, count, notes)


def check_regression(
    names: list[str], coefficients: np.ndarray, scale: float, held: Container[str]
) -> list[Doubt]:
    """Refuse regressors that the kernel found redundant; return a doubt if the fit is exact."""
    if scale < EXACT:
        message = (
            "The model fits the series exactly, so its variances and intervals mean nothing. "
            "Check that the series is not a straight line, a fixed pattern or a column of X."
        )
        return [Doubt("exact", message)]
    zero = [name for name, value in zip(names, coefficients, strict=True) if value == 0]
    redundant = [name for name in zero if name not in held]
    if redundant:
        raise ValueError(
            f"The regressor {listing(redundant)} is collinear with the other columns of X or "
            "with the model's trend or seasonal. Drop it."
        )
    return []


def regressor_names(
    sample: Sample, regressors: list[int], taken: list[str], first: list[str]
) -> list[str]:
    """``first``, then the regressors' names, marked where a parameter has the same one."""
    names = [sample.x_names[i] for i in regressors]
    return first + [
        name if isinstance(name, str) and name not in taken + first else f"X[{name}]"
        for name in names
    ]
