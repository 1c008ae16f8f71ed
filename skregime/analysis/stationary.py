"""From levels as they are published to series that a model of growth can take, and back."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import f_oneway

from skregime._checks import is_word, listing
from skregime._doubts import Doubt, warn
from skregime.data.dates import periods_per_year, position_of, regular, run_of
from skregime.errors.outliers import clipped, persistence
from skregime.regimes.stored import transformer_form
from skregime.regimes.transformers import HistoryTransformer
from skregime.storage.forms import stored


class Transformation(NamedTuple):
    name: str
    logs: bool
    differences: int


#: By the codes of FRED-MD (McCracken and Ng 2016). The last is the change in a growth rate.
CODES = {
    1: Transformation("none", False, 0),
    2: Transformation("difference", False, 1),
    3: Transformation("second difference", False, 2),
    4: Transformation("log", True, 0),
    5: Transformation("log difference", True, 1),
    6: Transformation("second log difference", True, 2),
    7: Transformation("difference of growth", False, 2),
}
_NONE, _DIFFERENCE, _LOG_DIFFERENCE, _CHANGE_IN_GROWTH = 1, 2, 5, 7
_PER_CENT = 100.0

# A series is left as it is only if its autocorrelation is below this, or for an index below that,
_PERSISTENT = 0.9
_PERSISTENT_INDEX = 0.7
# if that rejects a unit root: n (rho - 1) is below Dickey and Fuller's (1979) 5% point,
_UNIT_ROOT = -14.1
# and if little of it is left an eighth of the sample later, which a noisy trend would fail.
_LASTING = 0.5
# A positive series is in logs if they have this correlation with time,
_GROWING = 0.75
# or if it stays above this, as indexes and counts do and rates in per cent do not.
_ABOVE_ANY_RATE = 30.0
# The changes in an annual growth rate have an autocorrelation near -0.5 at a year. It must be below
# minus this, with this t-ratio; seasonal adjustment leaves up to half as much in a level.
_ECHO = 0.33
_ECHO_RATIO = 3.0
# A season must explain this share of the variance, at this p-value, over this many years.
_SEASONAL_SHARE = 0.25
_SEASONAL_PVALUE = 1e-6
_FEWEST_YEARS = 3
_WINSOR_LIMIT = 5.0


def _autocorrelation(values: np.ndarray, lag: int) -> float:
    later = values[lag:] - values.mean()
    earlier = values[:-lag] - values.mean()
    return float(later @ earlier / (earlier @ earlier or 1.0))


def is_annual_growth(values: np.ndarray, per_year: int | None) -> bool:
    """Whether the observations are changes over a year: each move is undone a year later."""
    if per_year not in (4, 12) or len(values) < _FEWEST_YEARS * per_year:
        return False
    if values.min() > _ABOVE_ANY_RATE or persistence(values) < _LASTING:
        return False
    changes = clipped(np.diff(values), _WINSOR_LIMIT)
    return _autocorrelation(changes, per_year) < -max(_ECHO, _ECHO_RATIO / np.sqrt(len(values)))


def choose_code(values: np.ndarray, per_year: int | None) -> int:
    """For the observations of one series, of which there are so many a year."""
    n = len(values)
    if n < 3 or not np.ptp(values) or is_annual_growth(values, per_year):
        return _NONE
    first = persistence(values)
    most = _PERSISTENT_INDEX if values.min() > _ABOVE_ANY_RATE else _PERSISTENT
    reverts = first < most and n * (first - 1) < _UNIT_ROOT
    if reverts and _autocorrelation(values, max(n // 8, 1)) < _LASTING:
        return _NONE
    if values.min() <= 0:
        return _DIFFERENCE
    grows = np.corrcoef(np.log(values), np.arange(n))[0, 1] > _GROWING
    return _LOG_DIFFERENCE if grows or values.min() > _ABOVE_ANY_RATE else _DIFFERENCE


def _lagged(values: np.ndarray, step: int) -> np.ndarray:
    return np.concatenate([np.full(step, np.nan), values])[: len(values)]


def transformed(levels: np.ndarray, code: int, step: int) -> np.ndarray:
    """A series on consecutive periods, whose observations are ``step`` apart."""
    _, logs, differences = CODES[code]
    values = _PER_CENT * np.log(levels) if logs else levels
    if code == _CHANGE_IN_GROWTH:
        values = _PER_CENT * (levels / _lagged(levels, step) - 1)
        differences = 1
    for _ in range(differences):
        values = values - _lagged(values, step)
    return values


def _level_from(value: float, last: float, second_last: float, code: int) -> float:
    """The reverse of ``transformed`` for one period, given the two levels before it."""
    _, logs, differences = CODES[code]
    if code == _CHANGE_IN_GROWTH:
        return last * (last / second_last + value / _PER_CENT)
    if logs:
        return np.exp(value / _PER_CENT) * [1.0, last, last * last / second_last][differences]
    return value + [0.0, last, 2 * last - second_last][differences]


def _season(values: np.ndarray, length: int | None, step: int) -> np.ndarray:
    """The mean in each period of the year, less the overall one; zeros without a clear season."""
    if length not in (4, 12) or step >= length:
        return np.zeros(1)
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) < _FEWEST_YEARS * length // step or not np.ptp(values[seen]):
        return np.zeros(1)
    seasons = seen % length
    # Outliers are judged against their own season's median, since a season can be far larger.
    medians = pd.Series(values[seen]).groupby(seasons).transform("median").to_numpy()
    mild = medians + clipped(values[seen] - medians, _WINSOR_LIMIT)
    groups = {season: mild[seasons == season] for season in np.unique(seasons)}
    effects = np.zeros(length)
    effects[list(groups)] = [group.mean() - mild.mean() for group in groups.values()]
    share = np.mean(effects[seasons] ** 2) / (mild.var() or np.inf)
    if share < _SEASONAL_SHARE:
        return np.zeros(1)
    exact = np.isclose(share, 1.0)
    return effects if exact or f_oneway(*groups.values()).pvalue < _SEASONAL_PVALUE else np.zeros(1)


@stored(transformer_form("_codes _steps _seasons _origin", version=1))
class StationaryTransformer(HistoryTransformer):
    """Turn each column of levels into growth rates or changes, if it needs that.

    A column that reverts quickly to its mean stays as it is, and so does a growth rate over a year.
    One that grows, or that is an index or a count,
    becomes 100 times the change in its logarithm. Any other, such as a rate, becomes
    its change. A quarterly column among monthly ones gets the change over a quarter. The result
    has the same dates, and is missing where an earlier level is.

    ``inverse_transform`` cumulates a path, such as point forecasts or one simulated future. The
    limits of an interval are no path, so a pipeline's intervals for levels are too wide after the
    first period. Invert the paths of ``simulate`` instead.

    Parameters
    ----------
    codes : "auto", dict or None, default="auto"
        FRED-MD's code for some columns: 1 none, 2 and 3 the first and second difference, 4 the
        log, 5 and 6 its first and second difference, 7 the change in the growth rate. Logs and
        growth rates are times 100. The default takes those that ``read_table`` has found in the
        file, and ``None`` ignores them.
    remove_season : bool, default=True
        Take a fixed seasonal pattern out of a monthly or quarterly column that clearly has one.

    Attributes
    ----------
    transformations_ : Series
        What is done to each column, in words.

    References
    ----------
    McCracken and Ng (2016), "FRED-MD: a monthly database for macroeconomic research".

    Examples
    --------
    >>> import skregime as sr
    >>> transformer = sr.StationaryTransformer().fit(sr.load_us_coincident())
    >>> transformer.transformations_["employment"]
    'log difference'
    """

    _tags = {"capability:inverse_transform": True}

    def __init__(
        self, *, codes: Mapping[Hashable, int] | str | None = "auto", remove_season: bool = True
    ) -> None:
        self.codes = codes
        self.remove_season = remove_season
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's checks."""
        return [{}, {"codes": None, "remove_season": False}]

    def _given_codes(self, X: pd.DataFrame) -> dict[Hashable, int]:
        if self.codes is None:
            return {}
        if is_word(self.codes, "auto"):
            found = X.attrs.get("transformation_codes", {})
            # A frame keeps them through arithmetic, so it may hold growth rates by now.
            levels = [name for name in X if name in found and found[name] in CODES]
            return {
                name: found[name]
                for name in levels
                if not (CODES[found[name]].logs and (X[name] <= 0).any())
            }
        if not isinstance(self.codes, Mapping) or not set(self.codes.values()) <= set(CODES):
            raise ValueError(
                f"codes={self.codes!r} is not valid. Give 'auto', None, or a code from 1 to 7 for "
                "each of some columns."
            )
        if unknown := [name for name in self.codes if name not in X]:
            raise ValueError(f"codes names {listing(unknown)}, but X has {listing(X.columns, 20)}.")
        return dict(self.codes)

    def _fit(self, X: pd.DataFrame, y: Any = None) -> "StationaryTransformer":
        given = self._given_codes(X)
        self._seen = _checked(regular(X.astype(np.float64), "X"))
        self._origin = self._seen.index[:1]
        self._codes = []
        self._steps = []
        self._seasons = []
        per_year = periods_per_year(self._seen.index)
        length = per_year if self.remove_season else None
        for name, column in self._seen.items():
            levels = column.to_numpy()
            seen = np.flatnonzero(~np.isnan(levels))
            step = int(np.gcd.reduce(np.diff(seen))) or 1
            code = given.get(name) or choose_code(levels[seen], per_year and per_year // step)
            _check_positive(column, code)
            self._codes.append(code)
            self._steps.append(step)
            self._seasons.append(_season(transformed(levels, code, step), length, step))
        return self

    @property
    def transformations_(self) -> pd.Series:
        """What is done to each column, in words."""
        self.check_is_fitted()
        words = [
            CODES[code].name + (", less its season" if season.any() else "")
            for code, season in zip(self._codes, self._seasons, strict=True)
        ]
        return pd.Series(words, self._seen.columns, name="transformation")

    def _calendar(self, X: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        """The known levels on all periods up to the last of ``X``; its rows among those; and
        each period's distance from the first that was fitted."""
        known = self._seen
        if unknown := [name for name in X if name not in known]:
            raise ValueError(f"X has {listing(unknown)}, but fit had {listing(known.columns, 20)}.")
        positions = position_of(known.index, X.index, "X")
        first = min(int(positions.min()), 0)
        index = run_of(known.index, first, int(positions.max()), X.shape[1])
        origin = int(position_of(known.index, self._origin, "X")[0])
        return known.reindex(index), positions - first, np.arange(len(index)) + first - origin

    def _plan(self, name: Hashable, times: np.ndarray) -> tuple[int, int, np.ndarray]:
        """A column's code and step, and its seasonal effect at these times."""
        number = self._seen.columns.get_loc(name)
        season = self._seasons[number]
        return self._codes[number], self._steps[number], season[times % len(season)]

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        known, rows, times = self._calendar(X)
        result = np.empty(X.shape)
        for number, (name, column) in enumerate(_checked(X.astype(np.float64)).items()):
            code, step, season = self._plan(name, times)
            _check_positive(column, code)
            levels = known[name].to_numpy(copy=True)
            levels[rows] = column.to_numpy()
            result[:, number] = (transformed(levels, code, step) - season)[rows]
        return pd.DataFrame(result, X.index, X.columns)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """The levels that these growth rates or changes imply."""
        if (
            isinstance(X, np.ndarray)
            and X.ndim < 3
            and self.is_fitted
            and len(X) != len(self._seen)
        ):
            raise ValueError(
                f"An array does not say which periods its {len(X)} rows are. Give a DataFrame "
                f"whose index does; the period after the fitted ones is number {len(self._seen)}."
            )
        return super().inverse_transform(X, y)

    def _inverse_transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        """Each level builds on the observed one before it, or else on the last that was built."""
        known, rows, times = self._calendar(X)
        result = np.empty(X.shape)
        bridged = []
        for number, (name, column) in enumerate(X.astype(np.float64).items()):
            code, step, season = self._plan(name, times)
            levels = known[name].to_numpy(copy=True)
            values = np.full(len(levels), np.nan)
            values[rows] = column.to_numpy()
            lacking = _lacking(levels, values, step)
            if len(lacking) and CODES[code].differences:
                own = transformed(self._seen[name].to_numpy(), code, step)
                values[lacking] = np.nanmean(own) if CODES[code].differences == 1 else 0.0
                bridged.append(name)
            result[:, number] = _cumulated(levels, values + season, code, step)[rows]
        if bridged:
            message = (
                f"Between the last levels of {listing(bridged)} and these dates, some periods have "
                "no value, so the usual growth stands in. To use a model's, forecast every horizon "
                "from 1, and put its nowcast() of a ragged edge before the forecasts."
            )
            warn(Doubt("missing", message))
        return pd.DataFrame(result, X.index, X.columns)


def _lacking(levels: np.ndarray, values: np.ndarray, step: int) -> np.ndarray:
    """The periods after the last level that have no value, though a later one has."""
    observed = np.flatnonzero(~np.isnan(levels))
    if not len(observed):
        return observed
    later = np.arange(observed[-1] + step, len(levels), step)
    given = ~np.isnan(values[later])
    return later[~given & (given[::-1].cumsum()[::-1] > 0)]


def _cumulated(levels: np.ndarray, values: np.ndarray, code: int, step: int) -> np.ndarray:
    """The level that each value implies. A missing one leaves the level as it is known."""
    result = levels.copy()
    history = np.concatenate([np.full(2 * step, np.nan), levels])
    for t in np.flatnonzero(~np.isnan(values)):
        result[t] = _level_from(values[t], history[t + step], history[t], code)
        if np.isnan(levels[t]):
            history[t + 2 * step] = result[t]
    return result


def _checked(X: pd.DataFrame) -> pd.DataFrame:
    if np.isinf(X.to_numpy()).any():
        raise ValueError("X holds infinite values. Correct them, or set them to NaN.")
    return X


def _check_positive(column: pd.Series, code: int) -> None:
    if CODES[code].logs and (column <= 0).any():
        raise ValueError(
            f"{column.name!r} is transformed by its logarithm, but is not positive at "
            f"{column.index[column <= 0][0]}. Correct that value, or give the column code 2."
        )
