"""What the forecast does: reactions, marginal effects, responses and counterfactuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import check_choice, check_shock, is_word
from skregime.data.sample import filled
from skregime.dynamics import ImpulseResponse
from skregime.dynamics.responses import Differences
from skregime.dynamics.stored import RESPONSE_FIELDS
from skregime.kernels.forecast_star.recursion import HIGH, HIGH_GAP, LOW, LOW_GAP
from skregime.models.forecast_star.simulator import ForecastSimulator
from skregime.storage.forms import Form, stored


def marginal_effects(model: ForecastSimulator, total: bool) -> np.ndarray:
    """Derivatives of each row's mean by the regressors and, in the last column, the forecast."""
    specification = model.specification
    trace = model.trace
    # The base regime's coefficients, and the high and the low regime's differences from them.
    parts = np.zeros((3, len(specification.labels)))
    coefficients = model.fit.theta[: specification.n_coefficients]
    parts[: specification.n_regimes] = coefficients.reshape(specification.n_regimes, -1)
    # The weights of those three parts in each row, and in the row before.
    now = np.column_stack([np.ones(len(model.design.rows)), trace[HIGH], trace[LOW]])
    first_high = 0.0 if specification.n_regimes == 3 else 0.5
    before = np.vstack([[1.0, first_high, 0.0], now[:-1]])
    reaction = (trace[[HIGH_GAP, LOW_GAP]] * model.slopes).sum(axis=0)

    # The derivatives of the forecast by the regressors, of which an outside forecast may be one.
    signal = specification.gain * before @ parts
    first_lag = int(specification.intercept)
    first_column = first_lag + len(specification.lags)
    if specification.forecast in specification.columns:
        signal[:, first_column + specification.columns.index(specification.forecast)] = 1
    if total:
        lags = slice(first_lag, first_column)
        signal[:, lags] = _with_indirect_effects(model, signal[:, lags])
    return np.column_stack([now @ parts + reaction[:, None] * signal, reaction])


def _with_indirect_effects(model: ForecastSimulator, direct: np.ndarray) -> np.ndarray:
    """Add what a lag does to the forecast through the recent mean and the earlier regimes."""
    specification = model.specification
    # by_lag[t, j] is the derivative of period t's forecast, less its recent mean, by y[t - j].
    by_lag = np.zeros((len(direct), specification.memory + 1))
    by_lag[:, specification.lags] = direct
    if specification.window:
        by_lag[:, 1 : specification.window + 1] -= 1 / specification.window
    carry = model.carry
    distance = np.diff(model.design.rows)  # From the row before, in periods.
    earlier = np.arange(len(distance))
    for lag in range(2, max(specification.lags) + 1):
        by_lag[1:, lag] += carry * by_lag[earlier, np.maximum(lag - distance, 0)]
    return by_lag[:, specification.lags]


@stored(Form(RESPONSE_FIELDS, "_sizes", version=1))
@dataclass(frozen=True, repr=False)
class ForecastResponse(ImpulseResponse):
    """A response whose shock is not its own value on impact."""

    _sizes: np.ndarray | None = None

    def absorption_times(
        self, share: float = 0.5, *, size: Any = None, transitory: bool = False
    ) -> Any:
        """As for any response, but by default relative to the shock to the forecast."""
        size = self._sizes if size is None else size
        return super().absorption_times(share, size=size, transitory=transitory)


def reaction_table(before: np.ndarray, after: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """The forecasts before and after the agents' reaction, and their difference."""
    return pd.DataFrame({"before": before, "after": after, "reaction": after - before}, index)


def forecast_shocks(
    model: ForecastSimulator, starts: np.ndarray, shock: float | str, units: str
) -> tuple[np.ndarray, np.ndarray]:
    """The histories that can take ``shock``, and what it adds to the forecast in each."""
    check_choice("units", units, ("sd", "data"))
    if is_word(shock, "correct"):
        sizes = np.append(model.by_period(model.design.y - model.forecast), np.nan)[starts]
        kept = np.isfinite(sizes)
        if not kept.any():
            raise ValueError("A forecast can be made correct only for a date that is observed.")
        return starts[kept], sizes[kept]
    sigma = model.sigma(starts) if units == "sd" else np.ones(len(starts))
    return starts, check_shock(shock, "correct") * sigma


def path_differences(
    model: ForecastSimulator,
    starts: np.ndarray,
    sizes: np.ndarray,
    draws: np.ndarray,
    X: np.ndarray,
    some: range,
) -> Differences:
    """For ``some`` histories, the means of paths with the shock less those without it."""
    for start, size in zip(starts[some], sizes[some], strict=True):
        ahead = X[start : start + len(draws)]
        values, moved = model.run(start, draws, ahead, size)[:2]
        base = model.run(start, draws, ahead)[1]
        yield (moved - base)[:, None], values[:, None]


def counterfactual_paths(
    model: ForecastSimulator, start: int, horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    """The series from ``start``, as observed and after a correct forecast under the same shocks."""
    span = slice(start, start + horizon + 1)
    count = len(model.y[span])
    observed = np.full(horizon + 1, np.nan)
    observed[:count] = model.y[span]
    shocks = np.full(horizon + 1, np.nan)
    shocks[:count] = model.one_step().shocks[span, 0]
    _, (size,) = forecast_shocks(model, np.array([start]), "correct", "data")
    X = filled(model.X, horizon + 1)[span]
    path = model.run(start, shocks[:, None], X, size)[0, :, 0]
    after_a_gap = np.isnan(shocks.cumsum())
    return observed, np.where(after_a_gap, np.nan, path)
