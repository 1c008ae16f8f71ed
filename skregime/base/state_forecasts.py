"""Forecasts of a state-space model's components, along the very paths that ``predict`` averages."""

from functools import partial
from typing import Protocol, cast

import numpy as np

from skregime._checks import check_memory
from skregime._doubts import warn
from skregime.base.prediction import begin, forecast_stream
from skregime.data.sample import Sample
from skregime.dynamics import Mixture, Simulator
from skregime.filters.forecasts import states_ahead
from skregime.filters.kalman import Filtered, System


class StateSpace(Protocol):
    """What the simulator of a state-space model has, beside its paths."""

    system: System
    filtered: Filtered

    def moves(self, weights: np.ndarray, h: int) -> tuple[np.ndarray, ...]:
        """Unless it is linear: the ``T``, ``Q`` and ``c`` that lead each path on from ``h``."""


def forecast_states(
    simulator: Simulator,
    sample: Sample,
    X: np.ndarray,
    loadings: dict[str, np.ndarray],
    n_paths: int,
    seed: int,
) -> dict[str, Mixture]:
    """Named combinations of the states in the ``len(X)`` periods after ``sample``.

    The simulator must be a ``StateSpace`` too.
    """
    form = cast(StateSpace, simulator)
    start, doubts = begin(simulator, sample, X)
    horizon = len(start.X)
    shocks = None
    moves = None
    if not (simulator.linear and simulator.steady):
        doubles_per_path = 5 * len(form.system.a1) ** 2 + horizon * (4 * len(loadings) + 8)
        remedy = "Lower n_paths or the horizon."
        check_memory(f"The states of {n_paths:,} paths", n_paths * doubles_per_path, remedy)
        rng = forecast_stream(simulator, sample, seed)
        shocks = simulator.draw(horizon, n_paths, rng, balanced=True)
        paths = start.paths(simulator, shocks)
        doubts += start.doubts(paths.values, paths.mean)
        if not simulator.linear:
            moves = partial(form.moves, paths.weights)
    warn(*doubts)
    rows = np.array(list(loadings.values()))
    states = states_ahead(form.system, form.filtered, len(start.y), horizon, rows, shocks, moves)
    return {name: states[len(start.gap) :, i : i + 1] for i, name in enumerate(loadings)}
