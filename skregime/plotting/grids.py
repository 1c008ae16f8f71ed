"""Grids of responses: a row for each series that responds, and a column for each shock."""

from typing import Any

import numpy as np
import pandas as pd

from skregime.plotting.axes import ACCENT, INK, MUTED, WARM, new_axes, plain

_COLOURS = {1: [INK], 2: [ACCENT, WARM], 3: [ACCENT, INK, WARM]}
_MARKERS, _DASHES = "os^Dv<", ["-", "--", ":", "-."]


def plot_grid(
    mean: pd.DataFrame, lower: pd.DataFrame | None, upper: pd.DataFrame | None, ax: Any
) -> Any:
    """The column levels are the regime, the size, the shock and the response.

    Regimes differ in colour and marker, and sizes in their dashes.
    """
    from matplotlib.ticker import MaxNLocator

    regimes, sizes, shocks, series = (list(mean.columns.unique(level)) for level in range(4))
    shape = len(series), len(shocks)
    size = max(3.2 * shape[1], 6), max(2.1 * shape[0], 3) + 0.6
    axes = new_axes(ax, *shape, sharex=True, squeeze=False, figsize=size)
    if np.size(axes) != shape[0] * shape[1]:
        raise ValueError(f"ax must hold {shape[0]} rows of {shape[1]} axes.")
    grid = np.reshape(axes, shape)
    colours = _COLOURS.get(len(regimes), [f"C{number}" for number in range(len(regimes))])
    for position, (regime, size, shock, response) in enumerate(mean.columns):
        panel, number = grid[series.index(response), shocks.index(shock)], regimes.index(regime)
        label = f"{plain(regime).capitalize()}{f', shock {size:+g}' if len(sizes) > 1 else ''}"
        panel.plot(
            mean.iloc[:, position],
            color=colours[number],
            linestyle=_DASHES[sizes.index(size) % len(_DASHES)],
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=3.5,
            markevery=1 + len(mean) // 12,
            label=label,
        )
        if lower is not None and upper is not None:
            band = lower.iloc[:, position], upper.iloc[:, position]
            panel.fill_between(mean.index, *band, color=colours[number], alpha=0.15, linewidth=0)
    for (row, column), panel in np.ndenumerate(grid):
        panel.axhline(0, color=MUTED, linewidth=0.8, zorder=0)
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        panel.set_title(plain(f"Shock to {shocks[column]}") * (row == 0), fontsize="medium")
        panel.set_ylabel(plain(series[row]) * (column == 0))
        panel.set_xlabel("Periods after the shock" * (row == shape[0] - 1))
    handles, labels = grid[0, 0].get_legend_handles_labels()
    if labels != ["All"]:
        columns = min(len(labels), max(2 * shape[1] - 2, 3))
        options = {"frameon": False, "ncols": columns, "loc": "outside upper center"}
        figure = grid[0, 0].figure
        if figure.get_constrained_layout() and len(figure.axes) == grid.size:
            figure.legend(handles, labels, **options)
        else:
            grid[0, 0].legend(frameon=False)
    return axes
