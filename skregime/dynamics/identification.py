"""Structural shocks: from a model's own orthogonal errors to those that the user names."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skregime._checks import as_list, check_choice, listing
from skregime.data.containers import converted, is_polars, to_pandas


@dataclass(frozen=True, eq=False)
class Scheme:
    """A recursive ``order`` of the series' positions, or else a given ``impact``, ``(k, shocks)``.

    A recursive shock has the number of its series, and a given one that of its column.
    """

    shocks: dict[Hashable, int]  # In the order in which they are shown.
    order: Sequence[int] = ()
    impact: np.ndarray | None = None
    #: A standard deviation is that of the equations, without a hidden regime's uncertainty.
    within: bool = False

    @classmethod
    def of(cls, series: list[Hashable], order: Any = None, impact: Any = None) -> Self:
        """From the arguments ``order`` and ``impact``."""
        if impact is not None and order is not None:
            raise ValueError("order and impact are two ways to identify the shocks. Give one.")
        if impact is not None:
            table = _impact_table(impact, series)
            return cls({name: j for j, name in enumerate(table)}, impact=table.to_numpy())
        names = series if order is None else as_list(order)
        if len(names) != len(series) or any(name not in names for name in series):
            raise ValueError(
                f"order={order!r} is not valid. List each of {listing(series, 30)} once, from the "
                "series that reacts to no other within a period."
            )
        positions = [series.index(name) for name in names]
        return cls(dict(zip(names, positions, strict=True)), positions)

    def number(self, name: Hashable) -> int:
        """Of the shock that the argument ``variable`` names; ``None`` is the first series'."""
        if name is None:
            return 0
        if not isinstance(name, Hashable) or name not in self.shocks:
            check_choice("variable", name, self.shocks)
        return self.shocks[name]

    def impacts(self, factors: np.ndarray) -> np.ndarray:
        """``(..., k, shocks)``, from any square roots of the errors' covariance matrices."""
        if self.impact is not None:
            return np.broadcast_to(self.impact, (*factors.shape[:-1], self.impact.shape[1]))
        ordered = factors[..., self.order, :]
        back = np.argsort(self.order)
        return np.linalg.cholesky(ordered @ ordered.swapaxes(-1, -2))[..., back[:, None], back]


def _impact_table(impact: Any, series: list[Hashable]) -> pd.DataFrame:
    """A row for each of ``series``, and a named column for each shock."""
    if is_polars(impact):  # Its rows have no labels, so they are in the order of the series.
        impact = to_pandas(impact).rename(index=dict(enumerate(series)))
    impact = converted(impact)
    if isinstance(impact, pd.Series):
        impact = impact.to_frame("shock" if impact.name is None else impact.name)
    try:
        table = pd.DataFrame(impact).astype(np.float64)
    except (ValueError, TypeError):
        table = pd.DataFrame()
    if len(table) == len(series) and not isinstance(impact, pd.DataFrame | dict):
        table.index = series
        table.columns = {1: ["shock"], len(series): series}.get(table.shape[1], table.columns)
    if len(table) != len(series) or set(table.index) != set(series) or table.empty:
        raise ValueError(
            f"impact must be a matrix of numbers with a row for each of {listing(series, 30)} and "
            "a column for each shock. Label a frame's rows with those names."
        )
    if not (table.columns.is_unique and np.isfinite(table).all(axis=None) and table.any().all()):
        raise ValueError(
            "impact has a column that is repeated, all zero or not finite. Give each shock a name "
            "of its own and a finite effect."
        )
    return table.reindex(series)
