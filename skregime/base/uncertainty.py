"""Forecast densities that allow for the error in the estimates, by a studentised bootstrap.

Each refit on a simulated sample forecasts from the real history. Its forecast misses the fitted
model's as that misses the truth's, and its spread is out by the same kind of factor. The error
of the forecast is therefore drawn as ``(shock + miss) / factor``. For normal noise around an
unknown mean, that is Student's exact interval.
"""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skregime._checks import check_integer, check_memory, is_word
from skregime._doubts import Doubt
from skregime.base.estimate import Estimate
from skregime.data.sample import Sample
from skregime.dynamics.mixture import Mixture

#: The refits that ``True`` and ``"auto"`` stand for.
REFITS = 50
#: The paths behind each one's forecast.
FEW_PATHS = 200
_FEWEST_REFITS = 5
# A sample is short if it has fewer periods than the first figure plus the second for each of an
# equation's parameters. Beyond that, known parameters cost a 90% interval about 3 points at most.
_SHORT = 60
_PERIODS_PER_PARAMETER = 8
# Future regressors with this leverage add as large a share to the variance of a forecast.
_LEVERAGE = 0.15
# No refit strays more than so many times as far as this share of them does.
_FARTHEST = 3.0
_BULK = 0.8

#: The refits that succeeded, and what is to be said of the others.
Refits = tuple[tuple[Estimate, ...], list[Doubt]]


def refits_for(setting: Any) -> int:
    """The number of refits that ``parameter_uncertainty`` asks of the fit itself."""
    if is_word(setting, "auto"):
        return 0
    if isinstance(setting, bool | np.bool_):
        return REFITS * bool(setting)
    try:
        return check_integer("parameter_uncertainty", setting, 10, 10_000)
    except ValueError:
        raise ValueError(
            f"parameter_uncertainty={setting!r} is not valid. Give 'auto', True, False, or a "
            "number of refits from 10 to 10000."
        ) from None


def is_short(n_observed: np.ndarray | int, n_params: float) -> Any:
    """Whether ``n_params`` in an equation are too many to be taken as known."""
    return (n_observed < _SHORT + _PERIODS_PER_PARAMETER * n_params) & (n_params > 0)


def is_visible(estimate: Estimate, sample: Sample, X: np.ndarray) -> bool:
    """Whether ``"auto"`` allows for the estimates' error in the periods of ``X`` after ``sample``.

    It does in a short sample, and where the regressors take values that it has seldom seen.
    """
    if not estimate.n_periods:
        return False
    fitted = sample.cut(0, estimate.n_periods)
    observed = fitted.use & ~np.isnan(fitted.y).all(axis=1)
    count = len(estimate.names) if estimate.n_params is None else estimate.n_params
    if is_short(int(observed.sum()), count / fitted.y.shape[1]):
        return True
    return bool(X.size) and _leverage(fitted.X[observed], X) > _LEVERAGE


def _leverage(past: np.ndarray, future: np.ndarray) -> float:
    """The largest share that one column's coefficient adds to the variance of a future period."""
    known = np.isfinite(past)
    centre = np.where(known, past, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    spread = np.nansum((past - centre) ** 2, axis=0)
    away = np.nan_to_num(future - centre)[:, spread > 0]
    return float((away**2 / spread[spread > 0]).max(initial=0.0))


def seed_of(sample: Sample) -> int:
    """For the refits of ``"auto"``, so that a linear model's intervals are the same in every run.

    It comes from the order of the values, which their units do not change.
    """
    return zlib.crc32(sample.y.argsort(axis=0, kind="stable").astype("<i8").tobytes())


def run_refits(refit: Callable[[int], Estimate], count: int) -> Refits:
    """As many of ``count`` refits as succeed; none if those are too few."""
    found = []
    failures = []
    for number in range(count):
        try:
            found.append(replace(refit(number), doubts=[]))
        except ValueError as error:
            failures.append(str(error))
    if not failures:
        return tuple(found), []
    message = (
        f"{len(failures)} of {count} refits for parameter_uncertainty failed, as they do if the "
        f"fit is explosive, so intervals may be too narrow. The first: {failures[0]}"
    )
    doubt = Doubt("other", message, quiet=10 * len(failures) <= count)
    return tuple(found) if len(found) >= _FEWEST_REFITS else (), [doubt]


def with_refits(estimate: Estimate, found: Refits) -> Estimate:
    """For refits that the user has asked for, and so must get."""
    refits, doubts = found
    if not refits:
        remedy = "Use a simpler model, or set parameter_uncertainty=False."
        raise ValueError(f"{doubts[0].message} {remedy}")
    return replace(estimate.doubted(*doubts), refits=refits)


def _spread(mixture: Mixture) -> np.ndarray:
    """Half the distance between the 5% and the 95% quantile. Heavy tails make variances erratic."""
    if mixture.centres.shape[-1] == 1 or mixture.draws is None:
        return (mixture.quantile(0.95) - mixture.quantile(0.05)) / 2
    away = np.abs(mixture.centres - np.median(mixture.centres, axis=-1, keepdims=True))
    own = np.median(mixture.spreads, axis=-1) * mixture.distribution.quantile(np.array(0.95))
    return np.hypot(own, np.quantile(away, 0.9, axis=-1))


def _winsorised(values: np.ndarray) -> np.ndarray:
    """With none far beyond the others. A refit that happens to explode would set the variance."""
    centre = np.median(values, axis=-1, keepdims=True)
    reach = _FARTHEST * np.quantile(np.abs(values - centre), _BULK, axis=-1, keepdims=True)
    return np.clip(values, centre - reach, centre + reach)


def widened(
    mixture: Mixture,
    fitted: Mixture,
    refitted: Sequence[Mixture],
    n_paths: int,
    rng: np.random.Generator,
) -> tuple[Mixture, list[Doubt]]:
    """``mixture`` with the same mean. ``fitted`` is it from the same shocks as ``refitted``."""
    needed = fitted.mean.size * (6 * n_paths + 3 * FEW_PATHS * len(refitted))
    check_memory(f"A density of {len(fitted.mean):,} periods", needed, "Lower n_paths or fh.")
    with np.errstate(all="ignore"):
        misses = np.stack([fitted.mean - one.mean for one in refitted], axis=-1)
        factors = np.stack([_spread(one) for one in refitted], axis=-1) / _spread(fitted)[..., None]
    # A forecast that has no finite spread of its own stays as it is.
    factors[~np.isfinite(_spread(fitted))] = 1.0
    usable = (np.isfinite(misses) & np.isfinite(factors) & (factors > 0)).all(axis=(0, 1))
    doubts = []
    if usable.mean() < 0.9:
        message = f"{(~usable).sum()} refits give no forecast, so intervals may be too narrow."
        doubts.append(Doubt("explosive", message))
    if not usable.any():
        return mixture, doubts
    misses = _winsorised(misses[..., usable])
    size = mixture.centres.shape[-1]
    factors = np.exp(_winsorised(np.log(factors[..., usable])))
    # Each miss comes with both signs: a bias then widens the density, and does not move it.
    count = 2 * usable.sum() * max(max(size, n_paths) // (2 * usable.sum()), 1)
    number = np.arange(count) // 2 % usable.sum()
    own = np.arange(count) % size
    signs = np.resize([1.0, -1.0, -1.0, 1.0], count)
    centre = mixture.centres.mean(axis=-1, keepdims=True)
    factors = factors[..., number]
    centres = (mixture.centres[..., own] - centre + signs * misses[..., number]) / factors
    centres += centre - centres.mean(axis=-1, keepdims=True)
    spreads = mixture.spreads[..., own] / factors
    if mixture.draws is None:
        draws = centres + spreads * mixture.distribution.draw(rng, centres.shape)
    else:  # Each stays one path.
        draws = centres + (mixture.draws - mixture.centres)[..., own] / factors
    return replace(
        mixture, centres=centres, spreads=spreads, draws=draws, exact_variance=None
    ), doubts
