"""From a user's request for impulse responses to an experiment, and its band."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skregime._checks import (
    as_list,
    check_choice,
    check_integer,
    check_memory,
    check_shock,
    is_word,
)
from skregime._parallel import FORECAST_STREAM, stream
from skregime._types import Dates
from skregime.base.prediction import draw_paths
from skregime.data.dates import locate
from skregime.data.sample import Sample, filled
from skregime.dynamics import Paths, Simulator
from skregime.dynamics.forecasts import runaways
from skregime.dynamics.identification import Scheme
from skregime.dynamics.responses import Experiment, Responses, respond
from skregime.inference.bootstrap import Bootstrap, random_signs

# Each draw of a band simulates about this many paths over all histories together.
_BAND_PATHS = 20_000
# With so few paths, a history's shocks may start up to this many periods into a longer draw.
_STAGGER = 15
Redraw = Callable[[np.random.Generator], Simulator]


def simulate_sample(
    simulator: Simulator,
    sample: Sample,
    rng: np.random.Generator,
    count: int = 1,
    choose: Callable[[Paths], int] = lambda _: 0,
    wild: np.ndarray | None = None,
) -> Sample:
    """An artificial sample with the real one's first values, regressors and gaps.

    It is the one of ``count`` paths that ``choose`` takes. In a ``wild`` bootstrap, each period's
    shocks are those given, ``(n, k)``, with a random sign; where they are NaN they are drawn.
    """
    start = int(simulator.predictable().argmax())
    shocks = simulator.draw(len(sample) - start, count, rng)
    if wild is not None:
        own = wild[start:, :, None] * random_signs((len(shocks), 1, count), rng)
        np.copyto(shocks[:, : wild.shape[1]], own, where=np.isfinite(own))
    y = sample.y.copy()
    paths = simulator.paths(start, shocks, filled(sample.X)[start:])
    y[start:] = paths.values[..., choose(paths)]
    if not np.isfinite(y[start:]).all():
        raise ValueError("The simulated series diverged.")
    y[np.isnan(sample.y)] = np.nan
    return replace(sample, y=y)


def check_request(horizon: int, n_paths: int, n_responses: int) -> int:
    """The number of periods in a response, if that many fit in memory."""
    periods = check_integer("horizon", horizon, 0, 100_000) + 1
    check_integer("n_paths", n_paths, 2)
    check_memory(
        f"{n_responses:,} responses of {periods:,} periods",
        3 * n_responses * periods,
        "Lower the horizon or choose fewer histories.",
    )
    return periods


def regime_number(regime: str | int, names: Sequence[str], argument: str = "regime") -> int:
    """From the argument ``regime``, which is a name or a number."""
    check_choice(argument, regime, [*names, *range(len(names))])
    return names.index(regime) if isinstance(regime, str) else int(regime)


def chosen_histories(
    simulator: Simulator, sample: Sample, history: Dates, regime: Any
) -> np.ndarray:
    """The periods in which the shock strikes."""
    one_step = simulator.one_step()
    possible = np.isfinite(one_step.mean).all(axis=1)
    if is_word(history, "all"):
        starts = np.flatnonzero(possible & sample.use)
    elif is_word(history, "last"):
        starts = np.array([len(sample)])
    else:
        labels = [history] if history is None else as_list(history)
        starts = np.array([locate(sample.index, label, "history") for label in labels], dtype=int)
        if not len(starts):
            raise ValueError("history is empty. Give 'all', 'last' or at least one date.")
        if not possible[starts].all():
            raise ValueError(
                f"history holds {sample.dates(starts[~possible[starts]])}, before which too "
                "little is observed. Choose a later date."
            )
    if regime is None:
        return starts
    names = simulator.regime_names
    if len(names) == 1:
        raise ValueError(f"regime={regime!r} does not apply: this model has one regime.")
    number = regime_number(regime, names)
    weights = one_step.weights
    if starts.max() - simulator.regime_lag >= len(sample):
        # The next period's regime may depend on a draw of the parameters, or on missing values.
        X = filled(sample.X, 1)[-1:]
        rng = stream(0, FORECAST_STREAM)
        following = draw_paths(simulator, sample, X, 4000, rng, balanced=True).weights
        weights = np.concatenate([weights, following.mean(axis=-1)])
    starts = starts[weights[starts - simulator.regime_lag].argmax(axis=1) == number]
    if not len(starts):
        raise ValueError(
            f"regime={regime!r} has the largest weight in none of the chosen histories. Choose "
            "another regime or other histories."
        )
    return starts


def scheme_of(
    simulator: Simulator, sample: Sample, order: Any, impact: Any, shock: float | str
) -> Scheme | None:
    """``None`` if the simulator's own shocks are those that the arguments ask for."""
    if order is None and impact is None:
        return None if simulator.triangular else Scheme.of(sample.y_names)
    if is_word(shock, "observed"):
        raise ValueError(
            "shock='observed' is orthogonal in the order of the columns. Leave out order and "
            "impact, and reorder the columns instead."
        )
    return Scheme.of(sample.y_names, order, impact)


def shock_sizes(
    simulator: Simulator, starts: np.ndarray, shock: float | str, which: int, normalize: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The histories that can take ``shock``, and its size in each."""
    if is_word(shock, "observed"):
        sizes = np.append(simulator.one_step().shocks[:, which], np.nan)[starts]
        kept = np.isfinite(sizes) & ((sizes != 0) | (not normalize))
        if not kept.any():
            raise ValueError("shock='observed' needs histories whose next value is observed.")
        return starts[kept], sizes[kept]
    if check_shock(shock, "observed") == 0 and normalize:
        raise ValueError("shock=0 cannot be normalised. Give a shock other than zero.")
    return starts, np.full(len(starts), float(shock))


def later_shocks(
    simulator: Simulator,
    periods: int,
    n_paths: int,
    rng: np.random.Generator,
    batched: bool = False,
    staggered: bool = False,
) -> np.ndarray:
    """A linear model's responses are exact with two balanced paths.

    Paths with the same shocks soon meet, so a few that all histories share would be noisy. If
    ``staggered``, batched histories take theirs from different stretches of a longer draw.
    """
    count = 2 if simulator.linear else n_paths
    block = batched * simulator.batch or 1
    periods += _STAGGER * (staggered and block > 1)
    simulator.check_paths(periods, max(count, simulator.batch), twice=True)
    return simulator.draw(periods, -(-count // block) * block, rng, balanced=True)


def usable(simulator: Simulator, experiments: list[Experiment]) -> list[Experiment]:
    """Without the histories that are too short for a refit that chose longer lags."""
    kept = np.append(simulator.predictable(), True)[experiments[0].starts]
    if not kept.any():
        raise ValueError("The refitted model cannot start from the chosen histories.")
    return experiments if kept.all() else [one.only(kept) for one in experiments]


def by_history(
    simulator: Simulator, experiments: list[Experiment], shocks: np.ndarray
) -> np.ndarray:
    """The responses alone, ``(experiments, histories, H, k)``, by the simulator's fastest way."""
    count = len(experiments[0].starts)
    sizes = np.array([one.sizes for one in experiments])
    if simulator.timeless and count > 1 and (sizes == sizes[:, :1]).all():
        return by_history(simulator, [one.only([0]) for one in experiments], shocks).repeat(
            count, 1
        )
    with np.errstate(all="ignore"):
        if simulator.batch:
            return simulator.batched_responses(experiments, shocks)
        runs = (one.differences(simulator, shocks, range(count)) for one in experiments)
        return np.array([[paths.mean(axis=-1) for paths, _ in run] for run in runs])


def run_experiment(
    simulator: Simulator,
    experiment: Experiment,
    y: np.ndarray,
    n_paths: int,
    rng: np.random.Generator,
    **running: Any,
) -> Responses:
    shocks = later_shocks(simulator, len(experiment.X) - len(y), n_paths, rng)
    differences = partial(experiment.differences, simulator, shocks)
    found = respond(differences, len(experiment.starts), y, paired=simulator.paired, **running)
    if not (found.doubts or simulator.linear or simulator.hidden):
        with np.errstate(all="ignore"):  # Of the history that responds most at the end.
            start = experiment.starts[
                (np.abs(found.by_history[:, -1]) / np.nanstd(y, axis=0)).max(axis=1).argmax()
            ]
            paths = simulator.paths(int(start), shocks, experiment.X[start : start + len(shocks)])
            found = found._replace(doubts=runaways(simulator, paths.values, y))
    return found._replace(error=np.zeros_like(found.error)) if simulator.linear else found


def response_band(
    redraw: Redraw,
    experiment: Experiment,
    y: np.ndarray,
    n_paths: int,
    coverage: float,
    bootstrap: Bootstrap,
    estimate: np.ndarray | None,
) -> np.ndarray:
    """A band for the mean response on the observed histories, from draws of the model."""
    few = few_paths(n_paths, len(experiment.starts))
    draws = bootstrap.run(partial(_mean_response, redraw, experiment, y, few), chunk=4)
    return band_of(draws, coverage, estimate)


def few_paths(n_paths: int, n_histories: int) -> int:
    """The paths for each history in one draw of a band."""
    return min(n_paths, max(2 * (_BAND_PATHS // (2 * n_histories)), 50))


def band_of(draws: np.ndarray, coverage: float, estimate: np.ndarray | None) -> np.ndarray:
    """The lower and the upper limits, from ``draws`` along the first axis.

    Posterior draws come without an ``estimate``, and give their quantiles. Refits stray from the
    estimate as it does from the truth, so their quantiles carry its bias twice (Kilian 1998).
    Moving them back by twice their median bias corrects that. A response that dies out too soon
    also varies too little, so their spread is scaled with their size. The bias is itself uncertain,
    so the band spans the quantiles both as they are and corrected.
    """
    band = np.quantile(draws, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0, method="weibull")
    if estimate is None:
        return band
    median = np.median(draws, axis=0)
    spread = draws.std(axis=0)
    centre = 2 * estimate - median
    size = np.hypot(median, spread)
    growth = np.divide(np.hypot(centre, spread), size, out=np.ones_like(size), where=size > 0)
    corrected = centre + growth * (band - median)
    return np.stack([np.minimum(band, corrected)[0], np.maximum(band, corrected)[1]])


def _mean_response(
    redraw: Redraw, experiment: Experiment, y: np.ndarray, n_paths: int, rng: np.random.Generator
) -> np.ndarray:
    drawn = redraw(rng)
    experiments = usable(drawn, [experiment])
    shocks = later_shocks(
        drawn, len(experiment.X) - len(y), n_paths, rng, batched=True, staggered=True
    )
    return by_history(drawn, experiments, shocks)[0].mean(axis=0)
