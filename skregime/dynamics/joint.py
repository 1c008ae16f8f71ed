"""The joint predictive density of several series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from skregime import _html
from skregime._checks import check_integer, check_memory
from skregime._doubts import Doubt, warn
from skregime._parallel import resolve_seed, stream
from skregime._types import Seed
from skregime.data.containers import converted, is_polars, match_columns, to_pandas
from skregime.data.dates import conform, name_dates, sorted_index
from skregime.dynamics.forecasts import Start, is_gaussian, unit_responses
from skregime.dynamics.mixture import Mixture
from skregime.dynamics.protocol import PathSampler, Simulator, factors_at
from skregime.dynamics.stored import PATH_SAMPLER
from skregime.errors.distributions import JointT, distribution_with
from skregime.storage.forms import Form, stored

# A density that rests on fewer paths than this is too rough to be trusted.
_FEWEST_PATHS = 3


@stored(Form("mean _centres _factors _df _joint", version=1, _source=PATH_SAMPLER))
@dataclass(frozen=True, eq=False, repr=False)
class JointDensity:
    """The distribution of all the series at each forecast date.

    It is the average of the distributions that the simulated paths imply for their next values,
    and exact for a linear model with normal errors.

    Attributes
    ----------
    mean : DataFrame
        The point forecasts.

    References
    ----------
    Hubrich and Teräsvirta (2013), "Thresholds and smooth transitions in vector autoregressive
    models".

    Examples
    --------
    >>> import skregime as sr
    >>> frame = sr.load_us_macro()[["growth", "inflation"]]
    >>> density = sr.make_model("VAR", lags=1).fit(frame[:-2]).predict_joint_density([1, 2])
    >>> density.covariance().shape, len(density.log_pdf(frame))
    ((4, 2), 2)
    """

    mean: pd.DataFrame
    _centres: np.ndarray  # (H, P, k)
    _factors: np.ndarray  # (H, P, k, k)
    _df: float
    _joint: bool  # Whether Student's errors are multivariate, and not independent.
    _source: PathSampler | None = None

    def covariance(self) -> pd.DataFrame:
        """The covariance matrix at each date; the rows are (date, series)."""
        away = self._centres - self._centres.mean(axis=1, keepdims=True)
        within = (self._factors @ self._factors.swapaxes(2, 3)).mean(axis=1)
        matrices = within + away.swapaxes(1, 2) @ away / away.shape[1]
        rows = pd.MultiIndex.from_product([self.mean.index, self.mean.columns])
        return pd.DataFrame(matrices.reshape(len(rows), -1), rows, self.mean.columns)

    def log_pdf(self, values: Any) -> pd.Series:
        """The log density of a row of ``values`` at each date; NaN where one is missing.

        A frame is matched by its dates and names. One row without dates stands for every date.
        """
        away = self._outcomes(values)[:, None] - self._centres
        z = np.linalg.solve(self._factors, np.nan_to_num(away)[..., None])[..., 0]
        logs = (
            JointT(self._df).log_pdf(z)
            if self._joint
            else distribution_with(self._df).log_pdf(z).sum(-1)
        )
        logs -= np.linalg.slogdet(self._factors)[1]
        total = logsumexp(logs, axis=1)
        known = ~np.isnan(away).any(axis=(1, 2))
        effective = 1 / np.exp(2 * (logs - total[:, None])).sum(axis=1)
        if logs.shape[1] > 1 and (rough := known & (effective < _FEWEST_PATHS)).any():
            message = (
                f"Hardly any simulated path comes near the values for "
                f"{name_dates(self.mean.index[rough])}, so their density is rough and likely too "
                "low. Raise n_paths."
            )
            warn(Doubt("other", message))
        result = np.where(known, total - np.log(logs.shape[1]), np.nan)
        return pd.Series(result, self.mean.index, name="log_pdf")

    def _outcomes(self, values: Any) -> np.ndarray:
        index = self.mean.index
        columns = self.mean.columns
        values = converted(values)
        if is_polars(values):
            values = match_columns(to_pandas(values), columns, "values").to_numpy()
        if isinstance(values, pd.Series | dict):
            values = match_columns(pd.DataFrame([values]), columns, "values").to_numpy()
        if isinstance(values, pd.DataFrame):
            values = conform(sorted_index(values, "values"), index, "values")
            values = match_columns(values, columns, "values").reindex(index)
        values = np.atleast_2d(np.asarray(values, dtype=np.float64))
        if values.shape not in (self.mean.shape, (1, len(columns))):
            raise ValueError(
                f"values has the shape {values.shape}. Give one value for each of the "
                f"{len(columns)} series, in one row or in a row for each of the {len(index)} dates."
            )
        return np.broadcast_to(values, self.mean.shape)

    def sample(self, count: int = 1000, *, random_state: Seed = None) -> pd.DataFrame:
        """Draws of all the series; the rows are (date, draw). A draw's dates are one path."""
        H, P, k = self._centres.shape
        rng = stream(resolve_seed(random_state))
        count = check_integer("count", count)
        check_memory(f"{count:,} draws", H * count * k * (k + 4), "Lower count.")
        if self._source is None:
            picks = np.arange(H)[:, None], rng.integers(P, size=(H, count))
            distribution = JointT(self._df) if self._joint else distribution_with(self._df)
            errors = np.einsum(
                "hpij,hjp->hpi", self._factors[picks], distribution.draw(rng, (H, k, count))
            )
            draws = self._centres[picks] + errors
        else:
            draws = self._source.draw(count, rng).swapaxes(1, 2)
        rows = pd.MultiIndex.from_product([self.mean.index, pd.RangeIndex(count, name="draw")])
        return pd.DataFrame(draws.reshape(-1, k), rows, self.mean.columns)

    def __repr__(self) -> str:
        return f"Joint predictive density, with the means\n{self.mean.to_string()}"

    def _repr_html_(self) -> str:
        title = _html.paragraph("Joint predictive density, with the means")
        return _html.fragment(title, _html.table(self.mean, 14))


def components(
    simulator: Simulator,
    start: Start,
    rows: np.ndarray,
    n_paths: int,
    generator: Callable[[], np.random.Generator],
) -> tuple[np.ndarray, np.ndarray]:
    """The centres and factors of a ``JointDensity`` in some ``rows`` of ``start.X``."""
    k = simulator.n_series
    first = len(start.y)
    if is_gaussian(simulator) and not start.ragged:
        check_memory("The joint density", 3 * len(start.X) * k * k, "Lower the horizon.")
        covariances = np.zeros((len(start.X), k, k))
        for mean, moves in unit_responses(simulator, first, start.X):
            centres = mean[rows, None]
            covariances = covariances + moves @ moves.swapaxes(1, 2)
        return centres, np.linalg.cholesky(covariances[rows, None])
    check_memory("The joint density", 3 * len(rows) * n_paths * k * k, "Lower n_paths.")
    simulator, shocks = start.draw(simulator, n_paths, generator(), balanced=True)
    centres = start.paths(simulator, shocks).mean[rows].swapaxes(1, 2)
    factors = [factors_at(simulator, first, shocks[: h + 1], start.X[: h + 1])[1] for h in rows]
    return centres, np.array(factors)


def stretched(
    centres: np.ndarray, factors: np.ndarray, wide: Mixture, narrow: Mixture
) -> tuple[np.ndarray, np.ndarray]:
    """Those ``components`` with each series' 90% interval taken from ``narrow`` to ``wide``."""
    after, before = (one.quantile(0.95) - one.quantile(0.05) for one in (wide, narrow))
    ratios = np.divide(after, before, out=np.ones_like(after), where=before > 0)[:, None]
    mean = centres.mean(axis=1, keepdims=True)
    return mean + ratios * (centres - mean), ratios[..., None] * factors
