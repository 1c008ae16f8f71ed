"""Maximum likelihood."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skregime._doubts import Doubt
from skregime.base import Estimate, Sample
from skregime.errors.noise import shape_doubts
from skregime.kernels.hysteresis.objective import NATURAL, NOISE, D
from skregime.kernels.hysteresis.optimum import as_problem
from skregime.kernels.shared.optimise import LOWER, UPPER, minimise
from skregime.models.hysteresis.fixed import constraint_map, with_fixed
from skregime.models.hysteresis.grid import LINEAR, NO_CELLS, Cells, Layout, Searched
from skregime.models.hysteresis.inputs import both_series, column_warnings, gap_doubts, growth_lags
from skregime.models.hysteresis.robust import CellSearch, winsorised
from skregime.models.hysteresis.specification import (
    HysteresisFit,
    HysteresisSpecification,
    HysteresisSplit,
    to_data_units,
)
from skregime.parameters import Parameters

_STRAIGHT = (
    "Unemployment is a straight line, so the grid of thresholds is empty and the fit has "
    "one regime."
)
_UNBOUNDED = (
    "The model fits growth without error, so the likelihood has no maximum to converge to. Check "
    "that growth is not computed from unemployment or from its own lags."
)
#: A standard deviation below this share of its series' counts as an exact fit.
_EXACT = 1e-4
# Each series needs this many periods after the presample, about one for each parameter.
_LEAST_PERIODS = 10
# A fit warns of several optima if a smaller share of the starts reached the best.
_AGREEMENT = 0.25
# The last threshold of a grid is on its bound only if its regime's share is this near to trim.
# Where ties end the grid sooner, a smaller trim would add nothing.
_NEAR_TRIM = 0.02


class _Optimum(NamedTuple):
    """Of one cell, in the units of the search."""

    cell: int
    side: np.ndarray  # Each period's regime, as the kernels take it.
    arguments: np.ndarray  # The kernels' free ones.
    misfit: float  # Minus the log-likelihood, without the constant of the normal density.
    converged: bool


def prepare(sample: Sample, spec: HysteresisSpecification) -> tuple[np.ndarray, Layout]:
    """The series that estimation sees and their layout, if there is enough of them."""
    y = sample.masked().y
    layout = Layout(y, spec)
    rate, growth = both_series(y).T
    counts = {"unemployment": (~np.isnan(rate), _LEAST_PERIODS)}
    if spec.growth:
        usable = ~np.isnan(growth_lags(growth, spec.lags)).any(axis=1) & ~np.isnan(growth)
        counts["output growth with its lags"] = (usable, max(_LEAST_PERIODS, 2 * spec.lags + 6))
    for what, (seen, needed) in counts.items():
        count = int(seen[layout.first + 1 :].sum())
        if count < needed:
            raise ValueError(
                f"The model needs at least {needed + spec.presample} observations: "
                f"{spec.presample} to start from and {needed} more of {what}, of which y has "
                f"{count}. Give a longer series, or lower output_lags and delays."
            )
    return y, layout


def estimate(
    sample: Sample, spec: HysteresisSpecification, n_regimes: int
) -> Estimate[HysteresisFit]:
    """Search the grid of delays and thresholds, and take its best cell to full precision."""
    y, layout = prepare(sample, spec)
    doubts = []
    if n_regimes == 2 and layout.is_straight(y):
        if "alpha_low" in spec.fixed or "alpha_high" in spec.fixed:
            raise ValueError(f"{_STRAIGHT} Set n_regimes=1, and hold 'alpha' instead.")
        doubts.append(Doubt("identification", _STRAIGHT))
        n_regimes = 1

    to_search = winsorised(y) if spec.errors.student else y
    cells = layout.cells(to_search) if n_regimes == 2 else NO_CELLS
    searched = layout.search(to_search, cells, thorough=True)
    if not spec.errors.plain:
        result, best = _fit_robustly(layout, y, searched, n_regimes)
    else:
        best = searched.best if n_regimes == 2 else LINEAR
        result = refine(layout, searched, best)

    if n_regimes == 2:
        doubts += _edge_doubts(layout, cells, best)
    doubts += _optimum_doubts(searched.reached[n_regimes - 1], spec.n_starts)
    doubts += [Doubt("data", message) for message in column_warnings(sample)]
    doubts += gap_doubts(sample, layout.first, spec.lags)
    return result.doubted(*doubts)


def _fit_robustly(
    layout: Layout, y: np.ndarray, searched: Searched, n_regimes: int
) -> tuple[Estimate[HysteresisFit], int]:
    """The fit under Student's t or a GARCH, and its cell."""
    search = CellSearch(layout, y, searched, n_regimes)
    _, cell, arguments, converged = search.run()
    own, shapes = np.split(arguments, [searched.n_arguments])
    # The Gaussian misfit leaves out the density's constant.
    constant = np.isfinite(search.rows[1:, :2]).sum() / 2 * np.log(2 * np.pi)
    misfit = search.value(cell, arguments, search.rows) - constant
    optimum = _Optimum(cell, search.side(cell), own.copy(), misfit, converged)
    result = _reported(layout, searched, optimum)

    errors = layout.spec.errors
    names = errors.shape_names
    values = search.shapes.values(shapes)
    on_bound = search.shapes.on_bound(shapes)
    result = replace(
        result,
        names=result.names + names,
        values=np.append(result.values, values),
        state=replace(result.state, errors=errors),
        n_params=(result.n_params or 0) + len(names),
        on_bound=result.on_bound + on_bound,
    )
    return result.doubted(*shape_doubts(dict(zip(names, values, strict=True)), on_bound)), cell


def refine(layout: Layout, searched: Searched, cell: int) -> Estimate[HysteresisFit]:
    """Take the Gaussian optimum of a cell, or of the ``LINEAR`` model, to full precision."""
    return _reported(layout, searched, _polish(searched, cell, searched.side(cell), searched.hold))


def _polish(searched: Searched, cell: int, side: np.ndarray, hold: np.ndarray) -> _Optimum:
    problem = as_problem(searched.rows, side, hold)
    start = searched.arguments(cell)[None]
    arguments, (misfit,), converged = minimise(
        problem, start, searched.box(), runs=1, patience=5, n_kept=1
    )
    return _Optimum(cell, side, arguments, misfit, converged)


def _fits_growth_exactly(spec: HysteresisSpecification, x: np.ndarray, hold: np.ndarray) -> bool:
    """Whether growth has no error of its own, and gets none through the cycle either."""
    if not spec.growth or "sigma_output" in spec.fixed:
        return False
    point = with_fixed(x[None], hold)[0]
    return bool(x[NOISE] < _EXACT and min(point[NATURAL], abs(point[D])) < _EXACT)


def _reported(layout: Layout, searched: Searched, optimum: _Optimum) -> Estimate[HysteresisFit]:
    """An optimum in the units of the data."""
    spec = layout.spec
    cell, side, x, misfit, converged = optimum
    n_regimes = 1 if cell == LINEAR else 2
    names = spec.names(n_regimes)
    arguments = spec.argument_names(n_regimes)
    unused = ~np.isin(arguments, names)
    x[unused] = 0.0

    hold = searched.hold
    exact = _fits_growth_exactly(spec, x, hold)
    if exact:  # The filter needs a positive variance; without one the optimum is rounding error.
        with_floor = spec.fixed | {"sigma_output": _EXACT * searched.units.growth}
        hold = constraint_map(replace(spec, fixed=with_floor), searched.units)
        _, _, x, misfit, _ = _polish(searched, cell, side, hold)
        x[unused] = 0.0
        x[NOISE] = _EXACT

    with np.errstate(all="ignore"):
        values = to_data_units(with_fixed(x[None], hold)[0], searched.units, spec, n_regimes)
    values = Parameters(names, spec.fixed).with_held(values)
    if not np.isfinite(values).all():
        raise ValueError("The fit finds no cycle in unemployment, so alpha is not defined.")
    on_bound = (np.abs(x - searched.box()[[LOWER, UPPER]]) <= 1e-12).any(axis=0)
    on_bound &= ~np.isin(arguments, list(spec.fixed))

    seen = ~np.isnan(searched.rows[1:, :2])
    # The first observation counts in the constant only.
    constant = (seen.sum() + 1) / 2 * np.log(2 * np.pi)
    constant += seen.sum(axis=0) @ np.log([searched.units.unemployment, searched.units.growth])
    split = None
    n_params = len(names)
    if cell != LINEAR:
        split = _split(layout, searched, cell, side)
        n_params += 2 if len(spec.delays) > 1 else 1  # The threshold, and any choice of delay.
    return Estimate(
        names,
        values,
        HysteresisFit(x, side, spec.presample, split),
        loglik=float(-misfit - constant),
        n_obs=int(seen.any(axis=1).sum()) + 1,
        converged=bool(converged) and not exact,
        n_params=n_params,
        on_bound=[name for name in names if on_bound[arguments.index(name)]],
        doubts=[Doubt("convergence", _UNBOUNDED)] if exact else [],
        held=tuple(name for name in names if name in spec.fixed),
    )


def _split(layout: Layout, searched: Searched, cell: int, side: np.ndarray) -> HysteresisSplit:
    _, which, cuts = searched.grid
    counted = layout.counted[which[cell]]
    return HysteresisSplit(
        delay=layout.spec.delays[which[cell]],
        threshold=float(searched.thresholds[cell]),
        cut=float(cuts[cell]),
        high_share=float((side[counted] > 0).mean()),
    )


def _optimum_doubts(reached: int, n_starts: int) -> list[Doubt]:
    if reached >= _AGREEMENT * n_starts:
        return []
    message = (
        f"The likelihood has several optima: {reached} of {n_starts} starts reached "
        "the best one found. A larger n_starts may find a better one."
    )
    return [Doubt("optimum", message)]


def _edge_doubts(layout: Layout, cells: Cells, best: int) -> list[Doubt]:
    """A doubt if trimming, not the likelihood, chose the threshold."""
    which = cells.which[best]
    rank = cells.ranks[best]
    trim = layout.spec.trim
    share = rank / layout.counted[which].sum()
    grids = [cells.ranks[kind & (cells.which == which)] for kind in (cells.at, cells.above)]
    grids = [ranks for ranks in grids if len(ranks) > 1]
    lowest = any(rank <= ranks[0] for ranks in grids) and share < trim + _NEAR_TRIM
    highest = any(rank >= ranks[-1] for ranks in grids) and 1 - share < trim + _NEAR_TRIM
    if not (lowest or highest):
        return []
    message = (
        f"The threshold is on the {'lower' if lowest else 'upper'} bound of its grid. A smaller "
        f"trim than {trim:g} may fit better."
    )
    return [Doubt("bound", message)]
