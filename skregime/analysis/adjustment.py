"""How a residual returns to zero: the regression behind the tests, and its simulated null."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from skregime._checks import (
    check_choice,
    check_integer,
    check_memory,
    check_trim,
    is_number,
    is_word,
    listing,
)
from skregime._doubts import Doubt, warn
from skregime.base.screening import check_variation, data_doubts, idle_exclusions
from skregime.data.sample import Sample
from skregime.errors.outliers import culprits, following, jumping
from skregime.inference.bootstrap import Bootstrap
from skregime.inference.covariance import newey_west_lags, score_products
from skregime.kernels.analysis.adjustment import (
    BAND,
    MOMENTUM,
    STATISTIC,
    THRESHOLD,
    Design,
    adjustment_statistics,
)
from skregime.regimes.variables import lagged
from skregime.regression.design import lag_design, orthonormal

# The number of deterministic terms that each value of `trend` stands for.
_TRENDS = {"n": 0, "c": 1, "ct": 2}
# A test on fewer complete periods says nothing.
_FEWEST_PERIODS = 15
# The first change and its lag take two of those periods.
_FEWEST_ROWS = _FEWEST_PERIODS - 2
# A regime needs more rows than its one slope, whatever `trim` is.
_FEWEST_IN_REGIME = 3
# The lag search allows one lag for this many periods, so that a short series is not overfitted.
_PERIODS_PER_LAG = 15
# The lag search reaches back a year, unless a year has more periods than this.
_LONGEST_YEAR = 12
# The lag search holds its regressors this many times over, for their QR decomposition.
_SEARCH_COPIES = 9
# A drift counts from this t ratio.
_DRIFT_T = 3.0
# Outliers decide a test if they change its statistic by this factor.
_DECISIVE_FACTOR = 1.25
# Gross changes belong to one episode if they lie within this many periods.
_EPISODE_LENGTH = 12
# A statistic this large has only rounding errors in its denominator.
_LARGEST_STATISTIC = 1e12
# Numbers of the order of one that are this close differ only by rounding.
_ROUNDING = 1e-9
# Keeps the logarithm of an exact fit's sum of squares finite.
_TINY = 1e-300
# A batch of draws holds about this many values, 2 MB, so that it stays in the processor's cache.
_BATCH_VALUES = 2**18
# Even for a short series, there should be several batches for workers to share.
_LARGEST_BATCH = 256


def _least_squares(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On the complete rows: the coefficients, and the residuals with NaN for gaps."""
    rows = np.isfinite(X.sum(axis=1) + y.reshape(len(y), -1).sum(axis=1))
    beta = np.linalg.lstsq(X[rows], y[rows], rcond=None)[0]
    return beta, y - X @ beta


class Reversion:
    """The residual ``u`` of the first series on deterministic terms and on the other series.

    Its change is regressed on its last level and on lagged changes. The variable ``z`` splits the
    ``rows`` of that regression. Everything is computed for series with a unit standard deviation.
    """

    def __init__(
        self,
        sample: Sample,
        kind: int,
        trend: str,
        lags: int | str,
        threshold: float | None,
        trim: float,
    ) -> None:
        self.sample = sample.masked()
        self.kind = kind
        self.trend = trend
        check_variation(self.sample)
        complete = np.isfinite(self.sample.y).all(axis=1)
        n_periods = len(complete)
        self.scale = self.sample.y[complete].std(axis=0)
        centre = 0.0 if trend == "n" else self.sample.y[complete].mean(axis=0)
        self.y = np.where(complete[:, None], (self.sample.y - centre) / self.scale, np.nan)

        terms = np.vander(np.arange(n_periods) / n_periods, _TRENDS[trend], increasing=True)
        basis = self._basis_of(terms, complete)
        beta, self.u = _least_squares(np.hstack([terms, self.y[:, 1:]]), self.y[:, 0])
        self.changes = self.u - lagged(self.u, 1)
        slopes = beta[terms.shape[1] :] * self.scale[0] / self.scale[1:]
        self.vector = pd.Series(np.append(1.0, -slopes), sample.columns, name="cointegration")

        self.lags = self._choose_lags() if is_word(lags, "auto") else check_integer("lags", lags, 0)
        X = self._regressors(min(self.lags, n_periods))
        self.z = lagged(self.changes if kind == MOMENTUM else self.u, 1)
        self.rows = np.flatnonzero(np.isfinite(X.sum(axis=1) + self.z + self.u))
        if len(self.rows) < self.lags + _FEWEST_ROWS:
            raise ValueError(
                f"With lags={self.lags} the test needs {self.lags + _FEWEST_ROWS} complete rows, "
                f"and there are {len(self.rows)}. Use fewer lags."
            )
        self.doubts = self._data_doubts(X)

        #: The kernel measures the threshold in root mean squares of ``z``.
        self.unit = float(np.sqrt(np.mean(self.z[self.rows] ** 2)))
        share = check_trim("trim", trim, 2)
        self.design = Design(
            seen=complete.astype(float),
            terms=basis,
            rows=self.rows,
            lags=self.lags,
            kind=kind,
            threshold=np.nan if threshold is None else float(threshold / self.scale[0] / self.unit),
            least=max(int(np.ceil(share * len(self.rows) - _ROUNDING)), _FEWEST_IN_REGIME),
        )
        systems = np.ascontiguousarray(np.nan_to_num(self.y).T[None, ::-1])
        (self.observed,) = adjustment_statistics(self.design, systems, np.zeros((0, 1, 1)))
        if not abs(self.observed[STATISTIC]) < _LARGEST_STATISTIC:  # It may be NaN.
            raise ValueError(
                "The test is undefined: the changes are fitted exactly, or take too few distinct "
                f"values to be split with trim={trim:g}."
            )

    def _basis_of(self, terms: np.ndarray, complete: np.ndarray) -> np.ndarray:
        """The deterministic ``terms`` as orthonormal rows, if the series leave a residual."""
        columns = np.hstack([terms * complete[:, None], self.y[:, ::-1]])
        basis, independent = orthonormal(np.nan_to_num(columns))
        if not independent.all():
            raise ValueError(
                f"The series {listing(self.sample.y_names)} follow one another or "
                f"trend={self.trend!r} exactly, so there is no residual to test."
            )
        return np.ascontiguousarray(basis[:, : terms.shape[1]].T)

    def _regressors(self, lags: int) -> np.ndarray:
        """The last level and the lagged changes."""
        return np.column_stack([lagged(self.u, 1), lag_design(self.changes, range(1, lags + 1))])

    def _data_doubts(self, X: np.ndarray) -> list[Doubt]:
        """Name the rows that gaps have cost, and the outliers among the errors."""
        past_changes = max(self.lags, 1) if self.kind == MOMENTUM else self.lags
        reach = past_changes + 1
        # The rows that follow an excluded period are lost with it, which needs no warning.
        after_excluded = np.convolve(~self.sample.use, np.ones(reach + 1))[: len(self.sample)]
        accounted_for = np.append(self.rows, np.flatnonzero(after_excluded))
        _, errors = _least_squares(X, self.changes)
        return [
            *self.sample.dropped(accounted_for, reach),
            *data_doubts(errors[:, None], self.sample, None),
        ]

    def _choose_lags(self) -> int:
        """By Akaike's criterion in the linear regression, up to Schwert's (1989) shorter rule."""
        count = int(np.isfinite(self.u).sum())
        schwert = int(4 * (count / 100) ** 0.25)
        year = min(self.sample.periods_per_year or 0, _LONGEST_YEAR)
        limit = min(max(schwert, year), count // _PERIODS_PER_LAG)
        # Each lag widens every gap, so the limit falls until half of the rows are left.
        for most in range(limit, -1, -1):
            n_values = _SEARCH_COPIES * count * most
            check_memory(f"Choosing among {most} lags", n_values, "Give a number for lags.")
            X = self._regressors(most)
            rows = np.isfinite(X.sum(axis=1) + self.changes)
            if rows.sum() > max(count // 2, most + 2):
                break
        else:
            return 0
        changes = self.changes[rows]
        explained = np.cumsum((changes @ np.linalg.qr(X[rows])[0]) ** 2)
        unexplained = np.maximum(changes @ changes - explained, _TINY)
        aic = rows.sum() * np.log(unexplained) + 2 * np.arange(most + 1)
        return int(aic.argmin())

    def drifts(self) -> bool:
        """Whether the residual's mean change is significant, by Newey and West's error."""
        changes = self.changes[np.isfinite(self.changes), None]
        centred = changes - changes.mean()
        variance = score_products(centred, newey_west_lags(len(changes)), None).item()
        return bool(abs(changes.sum()) > _DRIFT_T * np.sqrt(variance))

    @property
    def threshold(self) -> float:
        return float(self.observed[THRESHOLD] * self.unit * self.scale[0])

    def slopes(self) -> pd.DataFrame:
        """The speed of adjustment below and above the threshold, with t ratios."""
        sides = self._sides()
        linear = self._regressors(self.lags)[self.rows]
        X = np.column_stack([linear[:, :1] * sides, linear[:, 1:]])
        beta, errors = _least_squares(X, self.changes[self.rows])
        variances = np.linalg.pinv(X.T @ X).diagonal() * (errors @ errors) / (len(X) - len(beta))
        present = sides.any(axis=0)
        estimates = np.where(present, beta[:2], np.nan)
        standard_errors = np.sqrt(np.where(present, variances[:2], np.nan))
        table = pd.DataFrame({"estimate": estimates}, ["low", "high"])
        table["t"] = table["estimate"] / standard_errors
        table["n_obs"] = sides.sum(axis=0)
        return table

    def _sides(self) -> np.ndarray:
        """``(rows, 2)``: which rows lie below the threshold or the band, and which above."""
        z = self.z[self.rows] / self.unit
        threshold = self.observed[THRESHOLD]
        high = z > threshold + _ROUNDING
        if self.kind == BAND:
            return np.column_stack([z < -threshold - _ROUNDING, high])
        if high.all() or not high.any():
            lowest, highest = self.unit * self.scale[0] * np.array([z.min(), z.max()])
            raise ValueError(
                f"threshold={self.threshold:g} has no observation on one side: its variable runs "
                f"from {lowest:g} to {highest:g}. Move it, or give None to search."
            )
        return np.column_stack([~high, high])

    def without_adjustment(self, robust: bool, bootstrap: Bootstrap) -> np.ndarray:
        """Draws for random walks; if ``robust``, with the series' own dynamics and variances."""
        n_series = self.y.shape[1]
        order = self.lags if robust else 0
        changes = (self.y - lagged(self.y, 1))[:, ::-1]
        changes = changes - np.nanmean(changes, axis=0)
        beta, errors = _least_squares(lag_design(changes, range(1, order + 1)), changes)
        # The VAR of the changes, written as one of the levels with a further lag.
        A = np.zeros((order + 1, n_series, n_series))
        A[:-1] = beta.reshape(order, n_series, n_series).swapaxes(1, 2)
        A[1:] -= A[:-1].copy()
        A[0] += np.eye(n_series)
        return _simulated(self.design, errors, A, robust, bootstrap)

    def with_symmetry(self, robust: bool, bootstrap: Bootstrap) -> np.ndarray:
        """Draws for a residual that follows its own linear autoregression."""
        beta, errors = _least_squares(lag_design(self.u, range(1, self.lags + 2)), self.u)
        return _simulated(self.design, errors[:, None], beta[:, None, None], robust, bootstrap)


def reversion_of(
    sample: Sample,
    kind: int,
    trend: str,
    lags: int | str,
    threshold: float | None,
    trim: float,
    errors: str,
) -> Reversion:
    """The regression that a test's arguments stand for, after any warnings about it."""
    check_choice("trend", trend, ["auto", *_TRENDS])
    check_choice("errors", errors, ("auto", "gaussian"))
    if threshold is not None and not (is_number(threshold) and (kind != BAND or threshold >= 0)):
        wanted = "number of zero or more" if kind == BAND else "number"
        raise ValueError(f"threshold={threshold!r} is not valid. Give a {wanted}, or None.")
    n_complete = np.isfinite(sample.y).all(axis=1).sum()
    if n_complete < _FEWEST_PERIODS:
        raise ValueError(
            f"The test needs {_FEWEST_PERIODS} complete periods, and there are {n_complete}."
        )

    def fit(sample: Sample) -> Reversion:
        model = Reversion(sample, kind, "c" if trend == "auto" else trend, lags, threshold, trim)
        if trend == "auto" and model.drifts():
            return Reversion(sample, kind, "ct", lags, threshold, trim)
        return model

    model = fit(sample)
    if errors == "auto":
        model = _without_outliers(model, fit)
    warn(*model.doubts, *idle_exclusions(sample))
    return model


def _without_outliers(whole: Reversion, fit: Callable[[Sample], Reversion]) -> Reversion:
    """An outlier that the series returns from looks like fast reversion, and a last one like none.

    They are left out if they decide the statistic.
    """
    sample = whole.sample
    jumps = jumping(sample.y)
    after_one = following(jumps, _EPISODE_LENGTH)
    before_one = following(jumps[::-1], _EPISODE_LENGTH)[::-1]
    episodes = (jumps | (after_one & before_one)) & sample.use
    if not episodes.any():
        return whole
    try:
        rest = fit(replace(sample, use=sample.use & ~episodes))
    except ValueError:
        return whole
    smaller, larger = sorted(abs(one.observed[STATISTIC]) for one in (whole, rest))
    if larger <= _DECISIVE_FACTOR * smaller:
        return whole
    dates = sample.dates(np.flatnonzero(culprits(sample.y, episodes)))
    message = f"Gross outliers at {dates} would decide the test, and are left out."
    rest.doubts.append(Doubt("outlier", message))
    return rest


def _simulated(
    design: Design, errors: np.ndarray, A: np.ndarray, robust: bool, bootstrap: Bootstrap
) -> np.ndarray:
    """The statistics of series with the lag matrices ``A``, driven like the ``errors``."""
    known = np.isfinite(errors).all(axis=1)
    errors = errors.copy()
    errors[~known] = np.resize(errors[known], errors[~known].shape)
    draw = partial(_draws, design, np.ascontiguousarray(errors.T), np.ascontiguousarray(A), robust)
    batch = int(np.clip(_BATCH_VALUES // errors.size, 1, _LARGEST_BATCH))
    return np.nan_to_num(bootstrap.run_together(draw, batch))


def _draws(
    design: Design,
    errors: np.ndarray,
    A: np.ndarray,
    robust: bool,
    rng: np.random.Generator,
    count: int,
) -> np.ndarray:
    if robust:  # The wild bootstrap: each period's errors get a random sign.
        signs = 1 - 2 * rng.integers(2, size=(count, 1, errors.shape[1]), dtype=np.int8)
        drawn = errors * signs
    else:
        drawn = rng.standard_normal((count, *errors.shape))
    return adjustment_statistics(design, drawn, A)
