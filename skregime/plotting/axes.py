"""What all figures share: axes, colours, dates and the user's text."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skregime.data.dates import stamps_of

INK = "#1f2933"
ACCENT = "#1d6fa5"
WARM = "#c8553d"
MUTED = "#8a939b"
LIGHT = "#4a9fd8"
#: Lines that share a panel differ in these too, so that grey is enough to tell them apart.
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")


def new_axes(ax: Any = None, rows: int = 1, columns: int = 1, **options: Any) -> Any:
    """Return ``ax``, or the axes of a new figure: one, or an array of them."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    options.setdefault("figsize", (9, 4 if rows == 1 else 2.4 * rows))
    _, axes = plt.subplots(rows, columns, layout="constrained", **options)
    for one in np.ravel(axes):
        one.spines[["top", "right"]].set_visible(False)
    return axes


def panels(ax: Any, rows: int, columns: int = 1, **options: Any) -> Any:
    """``new_axes``, which refuses an ``ax`` with another number of axes."""
    axes = new_axes(ax, rows, columns, **options)
    if np.size(axes) != rows * columns:
        wanted = f"{rows} rows of {columns}" if rows > 1 < columns else rows * columns
        raise ValueError(
            f"ax must hold {wanted} axes, one for each panel, and has {np.size(axes)}."
        )
    return axes


def legend_above(owner: Any, handles: list[Any] | None = None) -> None:
    """Above some axes and their title, or above a figure, in as many columns as fit.

    It goes inside the axes if the figure's edge would cut it off.
    """
    from matplotlib.transforms import ScaledTranslation

    figure = owner.figure
    whole = owner is owner.figure
    if not (handles := handles or owner.get_legend_handles_labels()[0]):
        return
    sizes = [0.58 + 0.074 * len(handle.get_label()) for handle in handles]
    room = figure.bbox.width / figure.dpi * (1 if whole else 1.15 * owner.get_position().width)
    counts = range(len(sizes), 1, -1)
    columns = next((n for n in counts if sum(map(max, np.array_split(sizes, n))) <= room), 1)
    options = {"handles": handles, "ncols": columns, "frameon": False, "columnspacing": 1.2}
    if whole:
        figure.legend(loc="outside upper center", **options)
        return
    lift = 0.26 * bool(owner.get_title("left") or owner.get_title())
    needed = lift + 0.1 + 0.21 * np.ceil(len(handles) / columns)
    spare = (1 - owner.get_position().y1) * figure.bbox.height / figure.dpi
    if not figure.get_constrained_layout() and needed > spare:
        owner.legend(handles=handles, loc="best", fontsize="small")
        return
    place = owner.transAxes + ScaledTranslation(0, lift, figure.dpi_scale_trans)
    owner.legend(
        loc="lower left", bbox_to_anchor=(0, 1), bbox_transform=place, borderaxespad=0.2, **options
    )


def relabel(ax: Any, spell: Callable[[float], str], label: str) -> Any:
    """Write other text at the whole numbers of the horizontal axis, such as their dates."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: spell(value)))
    ax.set_xlabel(label)
    return ax


def band_label(coverage: float | None) -> str:
    return "Band" if coverage is None else f"{100 * coverage:g}% band"


def times(index: pd.Index) -> np.ndarray:
    """An index as values that matplotlib can place on an axis."""
    if isinstance(index, pd.PeriodIndex):
        index = stamps_of(index)
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    return index.to_numpy()


def plain(text: Any) -> str:
    """A user's text as a label: never mathematics, and never hidden from a legend."""
    label = "" if text is None else str(text).replace("$", r"\$")
    return " " + label if label.startswith("_") else label


def shade(ax: Any, weight: pd.Series, colour: str = WARM, label: str | None = None) -> None:
    """Tint the background of each period in proportion to a weight between 0 and 1."""
    from matplotlib.colors import to_rgb

    x = times(weight.index)
    half = (x[1] - x[0]) / 2
    edges = np.append(x - half, x[-1] + half)
    tint = np.zeros((1, len(x), 4))
    tint[..., :3], tint[..., 3] = to_rgb(colour), 0.3 * np.clip(np.nan_to_num(weight), 0, 1)
    limits = ax.get_ylim()
    known = ax.dataLim.intervaly.copy()
    ax.pcolormesh(
        edges, [0, 1], tint, transform=ax.get_xaxis_transform(), zorder=0, rasterized=True
    )
    ax.dataLim.intervaly = known
    ax.set_ylim(limits, auto=None)
    if label is not None:
        ax.fill_between(x[:0], [], [], color=colour, alpha=0.3, linewidth=0, label=label)


def shade_regimes(ax: Any, weights: pd.DataFrame) -> None:
    """Up to two regimes, whose columns are their labels. The second is hatched."""
    for (label, weight), hatched in zip(weights.items(), (False, True), strict=False):
        if not hatched:
            shade(ax, weight, WARM, plain(label))
            continue
        x = times(weight.index)
        limits = ax.get_ylim()
        half = (x[1] - x[0]) / 2
        edges = np.column_stack([x - half, x + half]).ravel()
        inside = (weight > 0.5).to_numpy()
        style = {"facecolor": "none", "edgecolor": ACCENT, "hatch": "////", "alpha": 0.45}
        ax.fill_between(
            edges,
            0,
            1,
            inside.repeat(2),
            transform=ax.get_xaxis_transform(),
            linewidth=0,
            zorder=0,
            label=plain(label),
            **style,
        )
        ax.set_ylim(limits, auto=None)
