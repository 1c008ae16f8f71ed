"""What every forecaster with a hidden Markov chain shows of it. They take these as methods."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from skregime._checks import check_flag
from skregime._types import Data, Horizon
from skregime.base.estimate import Estimate
from skregime.base.impulses import regime_number
from skregime.data.sample import Sample
from skregime.plotting import fits
from skregime.plotting.recessions import plot_recessions
from skregime.regimes.chains import ergodic, runs


class HiddenChain(Protocol):
    _fitted: Estimate
    _data: Sample

    @property
    def regime_names_(self) -> list[str]: ...

    @property
    def transition_matrix_(self) -> pd.DataFrame: ...

    def regime_probabilities(self, kind: str) -> pd.DataFrame: ...

    def _legend(self) -> dict[str, str]: ...

    def _ahead(
        self, fh: Horizon, X: Data | None, otherwise: str
    ) -> tuple[np.ndarray, np.ndarray, pd.Index]: ...

    def _regimes_ahead(self, estimate: Estimate, sample: Sample, X: np.ndarray) -> np.ndarray: ...


def matrix_table(matrix: np.ndarray, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(matrix, pd.Index(names, name="from"), pd.Index(names, name="to"), copy=True)


def matrices_table(matrices: np.ndarray, names: list[str], index: pd.Index) -> pd.DataFrame:
    columns = pd.MultiIndex.from_product([names, names], names=["from", "to"])
    return pd.DataFrame(matrices.reshape(len(matrices), -1), index, columns)


def episodes_table(
    path: np.ndarray, smoothed: pd.DataFrame, regime: str | int | None
) -> pd.DataFrame:
    """The runs of a ``path`` of regimes, which covers the last rows of their probabilities."""
    names = smoothed.columns.tolist()
    smoothed = smoothed.iloc[len(smoothed) - len(path) :]
    first, last = runs(path)
    probabilities = smoothed.to_numpy()[np.arange(len(path)), path]
    table = pd.DataFrame({"regime": np.array(names)[path[first]], "start": smoothed.index[first]})
    table["end"] = smoothed.index[last]
    table["periods"] = last + 1 - first
    table["probability"] = np.add.reduceat(probabilities, first) / table["periods"]
    if regime is None:
        return table
    return table[path[first] == regime_number(regime, names)].reset_index(drop=True)


def durations(self: HiddenChain) -> pd.Series:
    """The expected number of periods that each regime lasts, by ``transition_matrix_``."""
    with np.errstate(divide="ignore"):
        periods = 1 / (1 - self.transition_matrix_.to_numpy().diagonal())
    return pd.Series(periods, self.regime_names_, name="duration")


def ergodic_probabilities(self: HiddenChain) -> pd.Series:
    """The long-run share of each regime, by ``transition_matrix_``."""
    shares = ergodic(self.transition_matrix_.to_numpy())
    return pd.Series(shares, self.regime_names_, name="probability")


def plot_probabilities(
    self: HiddenChain, kind: str = "smoothed", *, ax: Any = None, recessions: bool = False
) -> Any:
    """Draw ``regime_probabilities``, and return the axes. ``recessions`` adds the NBER's."""
    table = self.regime_probabilities(kind).rename(columns=self._legend())
    ax = fits.plot_probabilities(table, kind, ax)
    return plot_recessions(ax) if check_flag("recessions", recessions) else ax


def predict_regimes(self: HiddenChain, fh: Horizon = None, X: Data | None = None) -> pd.DataFrame:
    """The exact probability of each regime (columns) at ``fh``."""
    rows, future, index = self._ahead(fh, X, "regime_probabilities()")
    probabilities = self._regimes_ahead(self._fitted, self._data, future)
    return pd.DataFrame(probabilities[rows + 1], index, self.regime_names_)
