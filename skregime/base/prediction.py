"""From a simulator and its sample to forecasts and paths."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from skregime._doubts import Doubt, warn
from skregime._parallel import FORECAST_STREAM, stream
from skregime.base.screening import check_future
from skregime.data.sample import Sample, filled, trailing
from skregime.dynamics import Paths, Simulator
from skregime.dynamics.forecasts import Start, predictive
from skregime.dynamics.mixture import Mixture


class NormalForecast(NamedTuple):
    mean: np.ndarray
    spread: np.ndarray
    doubts: list[Doubt]


def _gap(simulator: Simulator, sample: Sample) -> int:
    """The number of the sample's last periods that forecasts simulate."""
    gap = simulator.unobserved
    return trailing(np.isnan(sample.y).all(axis=1)) if gap is None else gap


def forecast_stream(simulator: Simulator, sample: Sample, seed: int) -> np.random.Generator:
    """Each origin has its own, so that simulation errors average out over expanding origins."""
    return stream(seed, FORECAST_STREAM, len(sample) - _gap(simulator, sample))


def begin(simulator: Simulator, sample: Sample, X: np.ndarray) -> tuple[Start, list[Doubt]]:
    """Where the paths through the periods of ``X`` begin, and any doubts."""
    check_future(sample, X, simulator.needs(*X.shape))
    gap = _gap(simulator, sample)
    doubts = []
    first = len(sample) - gap
    slack = 1.0
    if np.isnan(sample.y[:first]).all():
        raise ValueError("There is no observation up to the cutoff to forecast from.")
    if X.size:
        known = filled(sample.X)
        needed = simulator.needs(gap + len(X), X.shape[1])
        needed[:gap, list(simulator.passing)] = False
        if len(absent := np.flatnonzero((np.isnan(sample.X[first:]) & needed[:gap]).any(axis=1))):
            message = (
                f"X is missing at {sample.dates(first + absent)}, so its last values stand in."
            )
            doubts.append(Doubt("missing", f"{message} Pass those rows to update."))
        X = np.concatenate([known[first:], X])
        with np.errstate(all="ignore"):  # A scenario far outside the data takes the paths along.
            away = np.abs(X - known.mean(axis=0)) / np.ptp(known, axis=0)
        slack = away[needed & np.isfinite(away)].max(initial=1.0)
    elif gap:
        X = np.empty((gap + len(X), 0))
    return Start(
        sample.y[:first], sample.y[first:], X, np.inf if simulator.stable else slack
    ), doubts


def forecast(
    simulator: Simulator, sample: Sample, X: np.ndarray, n_paths: int, seed: int
) -> tuple[Mixture, list[Doubt]]:
    """The distribution of the ``len(X)`` periods after ``sample``, and any doubts."""
    start, doubts = begin(simulator, sample, X)
    generator = partial(forecast_stream, simulator, sample, seed)
    mixture, more = predictive(simulator, start, n_paths, generator)
    return mixture[len(start.gap) :] if len(start.gap) else mixture, doubts + more


def draw_paths(
    simulator: Simulator,
    sample: Sample,
    X: np.ndarray,
    n_paths: int,
    rng: np.random.Generator,
    *,
    balanced: bool = False,
) -> Paths:
    """Paths through those periods, with a warning if they diverge."""
    start, doubts = begin(simulator, sample, X)
    paths = start.paths(*start.draw(simulator, n_paths, rng, balanced=balanced))
    warn(*doubts, *start.doubts(paths.values, paths.mean))
    return Paths(*(part[len(start.gap) :] for part in paths))


def completed(simulator: Simulator, sample: Sample, n_paths: int, seed: int) -> Sample:
    """``sample`` with the missing values that forecasts would simulate at their expectations."""
    start = begin(simulator, sample, filled(sample.X, 1)[-1:])[0]
    rng = forecast_stream(simulator, sample, seed)
    values = start.paths(*start.draw(simulator, n_paths, rng, balanced=True)).values
    edge = np.where(np.isnan(start.gap), values[:-1].mean(axis=-1), start.gap)
    return replace(sample, y=np.concatenate([start.y, edge]))


def in_sample(density: Mixture, positions: np.ndarray) -> Mixture:
    """The one-step ``density`` at some positions; NaN at those before the sample."""
    some = density[np.maximum(positions, 0)]
    before = (positions < 0)[:, None]
    centres = np.where(before[..., None], np.nan, some.centres)
    return replace(some, mean=np.where(before, np.nan, some.mean), centres=centres)
