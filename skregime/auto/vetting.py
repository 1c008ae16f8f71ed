"""Fitting a member with regimes, and dropping it if it has none that recur or if it explodes."""

from dataclasses import replace

import numpy as np

from skregime._parallel import FIT_STREAM, stream
from skregime.auto.contenders import FIT_ERRORS, Contender, Failure, bind
from skregime.base import Sample
from skregime.data.sample import filled, trailing
from skregime.dynamics import Simulator
from skregime.dynamics.forecasts import divergence

# A member explodes if a path leaves the series by more than this many times its range.
_MOST_RANGES = 5.0
# The paths run for five years of months, which is longer than most forecasts.
_PERIODS = 60
# So many paths are enough to visit a rare regime.
_PATHS = 200
# Their shocks are clipped here, so that a heavy tail is not taken for an explosion.
_LARGEST_SHOCK = 4


def vetted(member: Contender, sample: Sample, seed: int) -> Contender:
    """With an estimate on ``sample``, or else without one and with its failure."""
    assert member.model is not None
    try:
        if member.estimate is None:
            member = replace(member, estimate=member.model._estimate(sample, seed))
        failure = _flaw(bind(member, sample), sample)
    except FIT_ERRORS as error:
        failure = Failure(str(error))
    return member if failure is None else member.dropped(failure)


def _flaw(simulator: Simulator, sample: Sample) -> Failure | None:
    switches = _switches(simulator)
    if len(switches) == 0:
        return Failure("It has one regime.")
    if len(switches) == 1:
        date = sample.dates(switches)
        return Failure(f"It only marks a break, at {date}.", break_date=date)
    if _explodes(simulator, sample):
        return Failure("It is explosive.")
    return None


def _switches(simulator: Simulator) -> np.ndarray:
    """The periods in which the likelier regime is another than before."""
    weights = simulator.one_step().weights
    known = np.flatnonzero(np.isfinite(weights).all(axis=1))
    regimes = weights[known].argmax(axis=1)
    return known[1:][np.diff(regimes) != 0]


def _explodes(simulator: Simulator, sample: Sample) -> bool:
    """From the last observation on, with X at its last values."""
    X = np.repeat(filled(sample.X)[-1:], _PERIODS, axis=0)
    start = len(sample) - trailing(np.isnan(sample.y[:, 0]))
    shocks = simulator.draw(_PERIODS, _PATHS, stream(0, FIT_STREAM), balanced=True)
    shocks = np.clip(shocks, -_LARGEST_SHOCK, _LARGEST_SHOCK)
    with np.errstate(all="ignore"):
        values = simulator.paths(start, shocks, X).values
        return bool(divergence(values, sample.y, _MOST_RANGES))
