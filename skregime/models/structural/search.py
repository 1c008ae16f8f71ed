"""What the linear and the smooth-transition fits share: standardised data, starts and bounds."""

from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.base import Sample
from skregime.kernels.shared.optimise import LOWER, UPPER

_MOST_DAMPING = 0.999
#: A fit whose standardised error variance is below this is exact.
EXACT = 1e-13
#: Lower bound, upper bound and symmetry of each kind of argument; see ``optimise.minimise``.
BOX = {
    "variance": (0.0, np.pi / 2, 1),
    # The inverse hyperbolic sine of the root of the free variances' sum, if another is held.
    "size": (0.0, 30.0, 1),
    "damping": (0.0, -np.log(1 - _MOST_DAMPING), 0),
    "frequency": (0.0, np.pi, 1),
    "regime_frequency": (0.0, np.pi, 0),
    "seasonal_ar": (-_MOST_DAMPING, _MOST_DAMPING, 0),
    "seasonal_ma": (-1.0, 1.0, 0),
    # The logarithm, for a transition variable of unit standard deviation.
    "smoothness": (np.log(0.5), np.log(100.0), 0),
    # The share of the way from the lowest allowed threshold to the highest.
    "threshold": (0.0, 1.0, 0),
}


@lru_cache(maxsize=64)
def design(
    kinds: tuple[str, ...], runs: int, each: int, lasting: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Quasi-random starts in ``runs`` groups of ``each``, and the box.

    They do not depend on the data or on a seed. The groups cover successive ranges of the
    argument in which separate optima lie: the threshold, else the last frequency or damping.
    ``lasting`` starts the last cycle with little damping, where its optima are narrow.
    """
    from scipy.stats import qmc

    if not kinds:
        return np.zeros((1, 0)), np.zeros((3, 0))
    cube = qmc.Halton(len(kinds), scramble=True, seed=0).random(runs * each)
    frequencies = [i for i, kind in enumerate(kinds) if kind == "frequency"]
    cube = cube[np.argsort(cube[:, frequencies[-1] if frequencies else -1])]
    starts = np.empty_like(cube)
    for i, (kind, u) in enumerate(zip(kinds, cube.T, strict=True)):
        low, high, _ = BOX[kind]
        starts[:, i] = {
            "variance": 0.02 + 1.5 * u**1.5,
            "size": 0.02 + 1.2 * u,
            "damping": 0.1 + 3.5 * u**1.5,
            "frequency": 0.02 * 150**u,
            "regime_frequency": 0.02 + 1.5 * u**3,
            "smoothness": 0.7 + 3 * u,
        }.get(kind, low + (0.03 + 0.94 * u) * (high - low))
    if lasting and frequencies:
        starts[:, frequencies[-1]] = 0.01 * 300 ** cube[:, frequencies[-1]]
    if lasting and (dampings := [i for i, kind in enumerate(kinds) if kind == "damping"]):
        starts[:, dampings[-1]] = 2 + 4.5 * cube[:, dampings[-1]]
    return starts, np.array([BOX[kind] for kind in kinds], dtype=float).T.copy()


class Optimum(NamedTuple):
    kept: np.ndarray  # The kernel's work, up to the last regression coefficient.
    converged: bool
    on_bound: list[str]


def shares_of(angles: np.ndarray) -> np.ndarray:
    """Each variance's share of their sum."""
    return np.append(np.sin(angles), 1.0) ** 2 * np.cumprod(np.append(1.0, np.cos(angles) ** 2))


def bound_flags(names: list[str], shares: np.ndarray, x: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Marks the variances whose ``shares`` are zero, and other parameters on a bound of the box."""
    first = x.shape[-1] + shares.shape[-1] - len(names)
    edge = ((x == box[LOWER]) | (x == box[UPPER]))[..., first:]
    return np.concatenate([shares < 1e-25, edge], axis=-1)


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

    def loglik(self, value: float, n_diffuse: int) -> float:
        """The log-likelihood of the user's data from the objective, less the terms in Finf."""
        proper = self.count - n_diffuse
        return (
            -value - 0.5 * self.count * np.log(2 * np.pi) - proper * (0.5 + np.log(self.scales[-1]))
        )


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
    data, notes = y[:, None], []
    if drift or regressors:
        data = np.column_stack([*[np.arange(len(y))] * drift, sample.X[:, regressors], y])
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
        names = [*[""] * drift, *(sample.x_names[i] for i in regressors), sample.y_names[0]]
        constant = [name for name, scale in zip(names, scales, strict=True) if scale == 0]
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
    if redundant := [name for name in zero if name not in held]:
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
