"""The predictive density of one series, with dates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skregime import _html
from skregime._checks import check_fraction, check_integer, check_memory
from skregime._parallel import resolve_seed, stream
from skregime._types import Seed
from skregime.data.containers import converted
from skregime.dynamics.mixture import Mixture
from skregime.dynamics.protocol import PathSampler
from skregime.dynamics.stored import MIXTURE, PATH_SAMPLER
from skregime.plotting.forecasts import plot_fan
from skregime.storage.forms import Form, stored


@stored(Form("_index _history _column", version=1, _mixture=MIXTURE, _source=PATH_SAMPLER))
class PredictiveDensity:
    """The distribution of a series at each forecast date, as ``predict_density`` returns it.

    It is the average of the distributions that the simulated paths imply for their next value,
    so it is smooth and may be skewed or have several modes.

    Attributes
    ----------
    mean : Series
        The point forecasts.
    variance : Series
        The forecast variances.

    References
    ----------
    Hyndman (1996), "Computing and graphing highest density regions".

    Examples
    --------
    >>> import skregime as sr
    >>> density = sr.make_model("ARTM").fit(sr.load_us_unemployment()).predict_density(fh=[1, 2])
    >>> density.quantiles([0.05, 0.95]).shape
    (2, 2)
    """

    _source: PathSampler | None = None
    _column = 0

    def __init__(
        self,
        mixture: Mixture,
        index: pd.Index,
        history: pd.Series,
        source: PathSampler | None = None,
        column: int = 0,
    ) -> None:
        self._mixture = mixture  # Arrays of shape (H, P).
        self._index = index
        self._history = history
        self._source = source  # Of the dates after the sample, which come last.
        self._column = column  # The number of this series in it.

    @property
    def mean(self) -> pd.Series:
        """The point forecasts."""
        return pd.Series(self._mixture.mean, self._index, name=self._history.name)

    @property
    def variance(self) -> pd.Series:
        """The forecast variances."""
        return pd.Series(self._mixture.variance(), self._index, name=self._history.name)

    def pdf(self, values: Any) -> pd.DataFrame:
        """The density at each of ``values`` (columns), for each date (rows)."""
        return self._table(lambda x: np.exp(self._mixture.log_pdf(x)), values)

    def cdf(self, values: Any) -> pd.DataFrame:
        """The probability of at most each of ``values`` (columns), for each date (rows)."""
        return self._table(self._mixture.cdf, values)

    def quantiles(self, levels: Any) -> pd.DataFrame:
        """The quantile at each of ``levels`` (columns), for each date (rows)."""
        checked = [check_fraction("levels", level) for level in np.ravel(levels).tolist()]
        return self._table(self._mixture.quantile, checked)

    def sample(self, n_samples: int = 1000, *, random_state: Seed = None) -> pd.DataFrame:
        """Draws for each date (rows). A column is one path, so sums over dates have their spread.

        Dates inside the sample are one-step predictions, whose errors are independent.
        """
        count = check_integer("n_samples", n_samples)
        check_memory(f"{count:,} samples", 6 * len(self._index) * count, "Lower n_samples.")
        rng = stream(resolve_seed(random_state))
        if self._source is None:
            return pd.DataFrame(self._mixture.sample(rng, count), self._index)
        paths = self._source.draw(count, rng)[:, self._column]
        earlier = self._mixture[: len(self._index) - len(paths)]
        draws = np.concatenate([earlier.sample(rng, count), paths])
        return pd.DataFrame(draws, self._index)

    def highest_density_region(self, coverage: float = 0.95) -> pd.DataFrame:
        """The smallest set with the given probability (Hyndman 1996).

        One row for each interval, with columns ``lower``, ``upper`` and ``probability``. A date
        has several rows where its region is disjoint.
        """
        coverage = check_fraction("coverage", coverage)
        regions = [_region(self._mixture[h], coverage) for h in range(len(self._index))]
        return pd.DataFrame(
            np.concatenate(regions),
            self._index.repeat([len(region) for region in regions]),
            ["lower", "upper", "probability"],
        )

    def plot(
        self,
        *,
        coverage: float | Sequence[float] = (0.5, 0.8, 0.95),
        highest_density: bool = False,
        history: int = 48,
        ax: Any = None,
    ) -> Any:
        """Draw a fan chart after the last ``history`` observations, and return its axes."""
        bands = {}
        for share in sorted(np.ravel(coverage).tolist(), reverse=True):
            tail = (1 - check_fraction("coverage", share)) / 2
            bands[share] = (
                self.highest_density_region(share)
                if highest_density
                else self.quantiles([tail, 1 - tail]).set_axis(["lower", "upper"], axis=1)
            )
        past = self._history.iloc[-check_integer("history", history) :]
        return plot_fan(past, self.mean, bands, bars=highest_density, ax=ax)

    def _overview(self) -> pd.DataFrame:
        limits = self.quantiles([0.05, 0.5, 0.95]).set_axis(["5%", "median", "95%"], axis=1)
        return pd.concat([self.mean.rename("mean"), limits], axis=1)

    def __repr__(self) -> str:
        return f"Predictive density\n{self._overview().to_string(max_rows=24)}"

    def _repr_html_(self) -> str:
        return _html.fragment(
            _html.paragraph("Predictive density"), _html.table(self._overview(), 14)
        )

    def _table(self, function: Any, values: Any) -> pd.DataFrame:
        points = np.ravel(np.asarray(converted(values), dtype=float))
        check_memory(
            f"{len(points):,} values", len(points) * (3 * len(self._index) + 16), "Give fewer."
        )
        columns = [function(np.full(len(self._index), point)) for point in points]
        return pd.DataFrame(np.column_stack(columns), self._index, points)


def _region(mixture: Mixture, coverage: float) -> np.ndarray:
    """Cut the density at the height that leaves ``coverage`` above it."""
    from scipy.optimize import brentq

    def at(function: Any, x: np.ndarray) -> np.ndarray:
        return np.concatenate([function(part) for part in np.array_split(x, 1 + len(x) // 64)])

    tail = min(1e-6, (1 - coverage) / 100)
    ends = [float(mixture.quantile(level)) for level in (tail, 1 - tail)]
    grid = mixture.grid(*ends)
    height = np.exp(at(mixture.log_pdf, grid))
    mass = at(mixture.cdf, grid)
    height[[0, -1]] = 0.0

    def crossings(cut: float) -> np.ndarray:
        left = np.flatnonzero(np.diff(height > cut))
        share = (cut - height[left]) / (height[left + 1] - height[left])
        return (grid[left] + share * (grid[left + 1] - grid[left])).reshape(-1, 2)

    def excess(share: float) -> float:
        edges = np.interp(crossings(share * height.max()), grid, mass)
        return float((edges[:, 1] - edges[:, 0]).sum()) - coverage

    edges = crossings(brentq(excess, 0.0, 1.0, xtol=1e-14) * height.max())
    return np.column_stack([edges, mixture.cdf(edges[:, 1]) - mixture.cdf(edges[:, 0])])
