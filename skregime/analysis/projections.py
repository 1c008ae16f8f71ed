"""Local projections (Jordà 2005): a regression for each horizon, linear or by state."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from skregime._checks import (
    check_choice,
    check_flag,
    check_fraction,
    check_integer,
    check_memory,
    listing,
)
from skregime._doubts import Doubt, warn
from skregime._parallel import interruptible
from skregime._types import Columns, Data, Dates
from skregime.analysis.extremes import extreme_periods, touched_rows, unexplained, without_extremes
from skregime.analysis.horizons import Estimates, Singular, project
from skregime.analysis.projected import LocalProjections
from skregime.analysis.projection_design import (
    MOST_PERIODS,
    SPARE_ROWS,
    Regressors,
    Roles,
    assign_roles,
    column_of,
    state_weights,
)
from skregime.base.screening import idle_exclusions
from skregime.data.door import Names, as_pandas, check_no_further_rows, to_sample
from skregime.data.sample import Sample

_NAMES = Names(y="data", X="state")
# The usual rule of thumb: instruments are weak if the first stage's F is below this.
_WEAK_F = 10.0
# Stands for infinite degrees of freedom, where Student's t is the normal distribution.
_MOST_DF = 1e12
# The regressors of all horizons are held this many times over while they are made orthonormal.
_DESIGN_COPIES = 3
# The columns of the table of responses. That of their difference has its test too.
_BAND_COLUMNS = ("estimate", "std. error", "lower", "upper")
_SINGLE_EVENT = (
    "A response rests on an event that happened once, so it cannot be told from whatever else "
    "happened then. Its band takes that period's error to be as large as the others'."
)


def local_projections(
    data: Data,
    *,
    response: Columns,
    shock: Hashable,
    state: Any = None,
    threshold: float | None = None,
    smoothness: float | None = None,
    delay: int = 1,
    lags: int | Mapping[Hashable, int] = 4,
    horizon: int = 20,
    controls: Columns = None,
    contemporaneous: Columns = None,
    common: Columns = None,
    instrument: Columns = None,
    cumulative: bool = False,
    multiplier: bool = False,
    hac_lags: int | None = None,
    small_sample: bool = True,
    coverage: float = 0.9,
    exclude: Dates = None,
    errors: str = "auto",
) -> LocalProjections:
    """Responses to a shock from a regression for each horizon, which may differ between two states.

    The response at ``t + h`` is regressed on the shock at ``t``, an intercept and the controls,
    each times the weight of each state. The estimates are conditional on the state in which the
    shock strikes, not on its lasting. If the shock can move the state, they describe only a
    vanishingly small shock (Gonçalves, Herrera, Kilian and Pesavento 2024).

    Parameters
    ----------
    data : DataFrame
        Rows that a missing value touches are left out.
    response : name or list
        The columns that respond.
    shock : name
        The column whose rise by one unit they respond to.
    state : Series, array or name, optional
        True for the high state and False for the low one, or the high state's weight from 0 to 1.
        Without it the projections are linear.
    threshold, smoothness : float, optional
        Make the weights from any ``state``. It is high above ``threshold``. With ``smoothness`` it
        follows a logistic function with that slope per standard deviation, centred on
        ``threshold`` or else on the median.
    delay : int, default=1
        The state is dated ``t - delay``.
    lags : int or dict, default=4
        The lags of each control. A dictionary names the controls and gives each its own number.
    horizon : int, default=20
        The last horizon; 0 is the period of the shock.
    controls : list, optional
        The columns whose lags are controlled for. The default is all of them, but for a column
        that only serves as ``state``.
    contemporaneous : list, optional
        Columns that are controlled for at ``t``: those before the shock in a recursive order, or
        a trend.
    common : list, optional
        Controls, or ``"intercept"``, whose coefficients are the same in both states.
    instrument : name or list, optional
        Instruments for the shock. The table then has each state's first-stage F, which is the
        effective one of Montiel Olea and Pflueger (2013).
    cumulative : bool, default=False
        Sum the response from ``t`` to ``t + h``.
    multiplier : bool, default=False
        Sum the shock likewise, for the cumulative multiplier of Ramey and Zubairy (2018). Without
        an ``instrument``, the shock at ``t`` is the instrument for its own sum.
    hac_lags : int, optional
        The lags of Newey and West's errors; by default ``h + 1``.
    small_sample : bool, default=True
        Scale each residual up by its leverage, and take bands and p-values from Student's t with
        Satterthwaite's degrees of freedom. Without it they are too narrow in samples of the usual
        size, but match those of other software.
    coverage : float, default=0.9
        The probability of the band at each horizon.
    exclude : list, optional
        Dates or ``(first, last)`` pairs whose shocks and responses are left out.
    errors : {"auto", "gaussian"}, default="auto"
        By default, gross outliers that would decide a response are left out of it, with a warning
        that names them. ``"gaussian"`` is least squares on every row.

    Returns
    -------
    LocalProjections

    References
    ----------
    Jordà (2005), "Estimation and inference of impulse responses by local projections". Ramey and
    Zubairy (2018), "Government spending multipliers in good times and in bad: evidence from US
    historical data".

    Examples
    --------
    >>> import skregime as sr
    >>> macro = sr.load_us_macro()
    >>> frame, slack = macro[["growth", "spending"]], macro["unemployment"] > 6
    >>> found = sr.local_projections(frame, response="growth", shock="spending", state=slack)
    >>> list(found.estimates["growth"]), found.equality_test(4).null
    (['low', 'high'], 'the response of growth is the same in both states at horizon 4')
    """
    horizon = check_integer("horizon", horizon, 0, MOST_PERIODS)
    delay = check_integer("delay", delay, 0, MOST_PERIODS)
    cumulative = check_flag("cumulative", cumulative)
    multiplier = check_flag("multiplier", multiplier)
    small_sample = check_flag("small_sample", small_sample)
    check_fraction("coverage", coverage)
    check_choice("errors", errors, ("auto", "gaussian"))

    # Only the columns in use are cleaned, so that the others may hold anything.
    frame = pd.DataFrame(as_pandas(data, _NAMES.y))
    roles = assign_roles(
        list(frame.columns),
        response=response,
        shock=shock,
        instrument=instrument,
        contemporaneous=contemporaneous,
        state=state,
        lags=lags,
        controls=controls,
        common=common,
    )
    separate_state = None if roles.state else state
    check_no_further_rows(frame, separate_state, _NAMES)
    sample = to_sample(frame[roles.used], separate_state, exclude, names=_NAMES)

    weights = state_weights(sample, roles, threshold, smoothness, delay)
    _check_memory(roles, len(sample), horizon)
    regressions = _Regressions(
        sample=sample,
        roles=roles,
        regressors=Regressors(sample, roles, weights),
        horizon=horizon,
        hac_lags=_hac_lags(hac_lags, horizon, len(sample)),
        cumulative=cumulative,
        multiplier=multiplier,
        small_sample=small_sample,
        robust=errors == "auto",
    )
    fits = [regressions.fit(name) for name in roles.responses]
    doubts = [doubt for fit in fits for doubt in fit.doubts]
    warn(*dict.fromkeys(doubts), *idle_exclusions(sample))
    return _result(regressions, fits, coverage)


def _check_memory(roles: Roles, n_periods: int, horizon: int) -> None:
    by_state = sum(roles.lags.values()) + len(roles.current) + 1
    n_values = (horizon + 1) * n_periods * 2 * by_state
    check_memory("These projections", _DESIGN_COPIES * n_values, "Lower the horizon.")


def _hac_lags(given: int | None, horizon: int, n_periods: int) -> np.ndarray:
    """Newey and West's lags at each horizon."""
    if given is None:
        return np.arange(1, horizon + 2)
    return np.full(horizon + 1, check_integer("hac_lags", given, 0, n_periods))


class _Fit(NamedTuple):
    """The projections of one response."""

    estimates: Estimates
    used: np.ndarray  # (H, n): the rows of each horizon's regression
    doubts: list[Doubt]


@dataclass(frozen=True, eq=False)
class _Regressions:
    """All that the responses' regressions share, for ``H`` horizons and ``n`` periods."""

    sample: Sample
    roles: Roles
    regressors: Regressors
    horizon: int
    hac_lags: np.ndarray
    cumulative: bool
    multiplier: bool
    small_sample: bool
    robust: bool  # Whether gross outliers that would decide a response are left out.

    @property
    def instrumented(self) -> bool:
        return bool(self.roles.instruments) or self.multiplier

    @cached_property
    def _shocks(self) -> np.ndarray:
        """``(H, n, states)``: the shock, or for a multiplier its sum, times each state's weight."""
        last = self.horizon if self.multiplier else 0
        shock = self._leads(self.roles.shock, last, summed=self.multiplier)
        weights = self.regressors.weights
        return np.broadcast_to(shock[..., None] * weights, (self.horizon + 1, *weights.shape))

    @cached_property
    def _suspects(self) -> np.ndarray:
        """The periods in which any column is extreme."""
        return extreme_periods(self.sample.masked().y)

    def _leads(self, name: Hashable, last: int, *, summed: bool) -> np.ndarray:
        """A column's value at each horizon up to ``last`` after each period, or its sum so far."""
        values = np.where(self.sample.use, column_of(self.sample, name), np.nan)
        padded = np.append(values, np.full(last, np.nan))
        leads = np.lib.stride_tricks.sliding_window_view(padded, len(values))
        if summed:
            leads = leads.cumsum(axis=0)
        return np.where(self.regressors.rows, leads, np.nan)

    def _project(self, y: np.ndarray) -> Estimates:
        basis = self.regressors.basis
        work = partial(
            project,
            basis,
            self.regressors.instruments,
            self._shocks,
            y,
            self.hac_lags,
            self.small_sample,
            self.instrumented,
        )
        return interruptible(work, basis.shape)

    def fit(self, response: Hashable) -> _Fit:
        y = self._leads(response, self.horizon, summed=self.cumulative or self.multiplier)
        used = np.isfinite(y + self._shocks[..., 0])
        needed = self.regressors.basis.shape[1] + SPARE_ROWS
        self.regressors.check_rows(used[-1], self.horizon, needed)
        try:
            estimates = self._project(y)
        except Singular as error:
            raise ValueError(
                f"At horizon {error.horizon} the regressors are collinear, or the instruments say "
                f"nothing of {self.roles.shock!r}. Use a shorter horizon, or other controls."
            ) from None
        on_impact = np.flatnonzero(used[0])
        gaps = self.sample.cut(0, on_impact[-1] + 1).dropped(on_impact, on_impact[0])
        fit = _Fit(estimates, used, gaps)
        if self.robust and self._suspects.any():
            fit = self._without_outliers(response, y, fit)
        if fit.estimates.single.any():
            fit.doubts.append(Doubt("identification", _SINGLE_EVENT))
        if self.instrumented:
            fit.doubts.extend(_weak_instruments(fit.estimates.strengths.T, self.regressors.states))
        return fit

    def _without_outliers(self, response: Hashable, y: np.ndarray, whole: _Fit) -> _Fit:
        """The fit without the rows that gross outliers touch, if those decide the ``whole`` one."""
        sample = self.sample
        longest_lag = max(self.roles.lags.values(), default=0)
        sources = [sample.y_names.index(name) for name in self.roles.sources]
        extreme = extreme_periods(sample.masked().y[:, sources])
        extreme |= unexplained(self._suspects, longest_lag, self.regressors.basis, y[0])
        if not extreme.any():
            return whole
        touched = touched_rows(extreme, longest_lag, y)
        rest = without_extremes(self._project, y, touched, whole.estimates)
        if rest is None:
            return whole
        message = (
            f"Gross outliers at {sample.dates(np.flatnonzero(extreme))} would decide the response "
            f"of {response}, so the rows that span them are left out."
        )
        return _Fit(rest, whole.used & ~touched, [*whole.doubts, Doubt("outlier", message)])


def _weak_instruments(strengths: np.ndarray, states: list[str]) -> list[Doubt]:
    """A doubt if any of the first stages' F, ``(states, H)``, is low."""
    cases = []
    for state, own in zip(states, strengths, strict=True):
        horizons = np.flatnonzero(own < _WEAK_F)
        if len(horizons):
            where = f"in the {state} state " if len(states) > 1 else ""
            cases.append(f"{where}at the horizons {listing(horizons)}")
    if not cases:
        return []
    message = (
        f"The instruments are weak (first-stage F below {_WEAK_F:g}) {', and '.join(cases)}. Those "
        "estimates may be biased, and their bands too narrow."
    )
    return [Doubt("identification", message)]


def _result(regressions: _Regressions, fits: list[_Fit], coverage: float) -> LocalProjections:
    roles = regressions.roles
    states = regressions.regressors.states
    weights = np.nan_to_num(regressions.regressors.weights)
    by_state = []
    differences = []
    for fit in fits:
        inferred = _inferred(fit.estimates, float(coverage))
        columns = {name: inferred[name][: len(states)] for name in _BAND_COLUMNS}
        columns["n_obs"] = (fit.used @ weights).T.round().astype(int)
        if regressions.instrumented:
            columns["first_stage_F"] = fit.estimates.strengths.T
        by_state.append(columns)
        differences.append({name: values[-1] for name, values in inferred.items()})

    horizons = range(regressions.horizon + 1)
    table = _table(by_state, response=roles.responses, state=states, horizon=horizons)
    equality = None
    if len(states) > 1:
        equality = _table(differences, response=roles.responses, horizon=horizons)
    if regressions.multiplier:
        title = f"Cumulative multiplier of {roles.shock}"
    elif regressions.cumulative:
        title = f"Cumulative response to {roles.shock}, per unit"
    else:
        title = f"Response to {roles.shock}, per unit"
    return LocalProjections(table, equality, str(roles.shock), title, coverage)


def _inferred(estimates: Estimates, coverage: float) -> dict[str, np.ndarray]:
    """The columns of a table, each with a row for each state and then for their difference."""
    values = estimates.values.T
    errors = estimates.errors.T
    df = np.minimum(estimates.df.T, _MOST_DF)
    margin = errors * stdtrit(df, (1 + coverage) / 2)
    t = values / np.where(errors > 0, errors, np.nan)
    return {
        "estimate": values,
        "std. error": errors,
        "lower": values - margin,
        "upper": values + margin,
        "t": t,
        "pvalue": 2 * stdtr(df, -np.abs(t)),
    }


def _table(parts: list[dict[str, np.ndarray]], **levels: Any) -> pd.DataFrame:
    """The responses' ``parts`` one below another, with a row for each mix of the ``levels``."""
    codes = np.indices([len(level) for level in levels.values()]).reshape(len(levels), -1)
    labels = [pd.Index(level, tupleize_cols=False) for level in levels.values()]
    rows = pd.MultiIndex(labels, list(codes), names=list(levels), verify_integrity=False)
    columns = {name: np.ravel([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame(columns, rows)
