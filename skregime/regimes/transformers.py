"""sktime transformers that make transition variables."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from skregime._checks import check_integer
from skregime.data.containers import POLARS_TYPES, in_order, is_polars, members_of, to_pandas
from skregime.data.dates import conform, position_of, regular, run_of, without_frequency
from skregime.data.decimals import restored
from skregime.regimes.stored import transformer_form
from skregime.storage.forms import stored


class HistoryTransformer(BaseTransformer):
    """It remembers the rows that it has seen, since later ones are transformed with their help."""

    _tags = {
        "authors": "skregime developers",
        "maintainers": "skregime developers",
        "scitype:transform-input": "Series",
        "scitype:transform-output": "Series",
        "scitype:instancewise": True,
        "X_inner_mtype": "pd.DataFrame",
        "y_inner_mtype": "None",
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:categorical_in_X": False,
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
    }

    _members: pd.Index | None = None
    _seen: pd.DataFrame

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        """sktime pairs a panel's series with the fitted ones by position."""
        polars = is_polars(X)
        X = to_pandas(X)
        if not self.is_fitted:
            self._members = members_of(X)
        checked = super()._check_X_y(in_order(X, self._members, "X"), y, **options)
        if polars and options.get("return_metadata"):
            kinds = checked[2]
            kinds["_X_mtype_last_seen"] = POLARS_TYPES[kinds["_X_input_scitype"]]
        return checked

    def _update(self, X: pd.DataFrame, y: Any = None) -> "HistoryTransformer":
        new = conform(X.astype(np.float64), self._seen.index, "X")
        self._seen = regular(without_frequency(new).combine_first(self._seen)[X.columns], "X")
        return self


class _WindowMeasure(HistoryTransformer):
    """A measure of each column over the current period and the ``window`` before it."""

    def __init__(self, *, window: int = 12) -> None:
        self.window = window
        super().__init__()

    def _fit(self, X: pd.DataFrame, y: Any = None) -> "_WindowMeasure":
        check_integer("window", self.window)
        self._seen = regular(X.astype(np.float64), "X")
        return self

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        known = self._seen.index
        positions = position_of(known, X.index, "X")
        first = int(positions.min()) - self.window
        index = run_of(known, first, positions.max(), X.shape[1])
        # New rows may follow the fitted ones, whose end then fills the first windows.
        values = np.array(self._seen.reindex(index, columns=X.columns), dtype=np.float64)
        rows = positions - first
        values[rows] = X.to_numpy(dtype=np.float64)
        if np.isinf(values).any():
            raise ValueError("X holds infinite values. Correct them, or set them to NaN.")
        return pd.DataFrame(self._measure(pd.DataFrame(restored(values)))[rows], X.index, X.columns)

    def _measure(self, values: pd.DataFrame) -> np.ndarray:
        raise NotImplementedError

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        return [{"window": 1}, {"window": 3}]


@stored(transformer_form(version=1))
class RecessionDepth(_WindowMeasure):
    """The recession-depth measure: ``2 y[t] - min - max`` over ``y[t - window], ..., y[t]``.

    It is positive near the window's peak and negative near its trough (Proietti 2001). It
    includes the current value, so lag it before using it to forecast. The result is NaN unless
    the whole window is observed, in the data transformed or in the data fitted.

    Parameters
    ----------
    window : int, default=12
        The number of earlier periods.

    References
    ----------
    Proietti (2001), "Forecasting the US unemployment rate".

    Examples
    --------
    >>> import pandas as pd
    >>> from skregime import RecessionDepth
    >>> RecessionDepth(window=2).fit_transform(pd.Series([1.0, 2.0, 4.0, 3.0, 1.0])).tolist()
    [nan, nan, 3.0, 0.0, -3.0]
    """

    def _measure(self, values: pd.DataFrame) -> np.ndarray:
        window = values.rolling(self.window + 1)
        return ((values - window.min()) + (values - window.max())).to_numpy()


@stored(transformer_form(version=1))
class LongDifference(_WindowMeasure):
    """The long difference ``y[t] - y[t - window]``.

    It includes the current value, so lag it before using it to forecast. The result is NaN
    unless both ends are observed, in the data transformed or in the data fitted.

    Parameters
    ----------
    window : int, default=12
        The distance between the two ends.

    References
    ----------
    Proietti (2001), "Forecasting the US unemployment rate".

    Examples
    --------
    >>> import pandas as pd
    >>> from skregime import LongDifference
    >>> LongDifference(window=2).fit_transform(pd.Series([1.0, 2.0, 4.0, 3.0, 1.0])).tolist()
    [nan, nan, 3.0, 1.0, -3.0]
    """

    def _measure(self, values: pd.DataFrame) -> np.ndarray:
        return values.diff(self.window).to_numpy()
