"""What local projections regress on: the states' weights, the controls and the instruments."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skregime._checks import as_list, check_integer, is_number, listing
from skregime._types import Columns
from skregime.data.sample import Sample
from skregime.errors.outliers import remote
from skregime.regimes.functions import REGIME_NAMES, Switch
from skregime.regimes.variables import lagged
from skregime.regression.design import orthonormal

#: A lag, delay or horizon beyond this is a mistake, and is refused before any array is made for it.
MOST_PERIODS = 10_000
#: The rows that a regression needs beyond its coefficients, so that its errors have a variance.
SPARE_ROWS = 2
# A state that differs from its threshold only by rounding, relative to its size, ties with it.
_TIE_TOLERANCE = 4e-15


@dataclass(frozen=True)
class Roles:
    """The columns of the data, by the part that they play."""

    responses: list[Hashable]
    shock: Hashable
    instruments: list[Hashable]
    contemporaneous: list[Hashable]
    lags: dict[Hashable, int]  # Of each control.
    common: list[Hashable]  # The controls whose coefficients the states share.
    state: list[Hashable]  # Empty unless the state is one of the columns.

    @property
    def current(self) -> list[Hashable]:
        """The columns that enter at ``t`` or later."""
        return [*self.responses, self.shock, *self.instruments, *self.contemporaneous]

    @property
    def used(self) -> list[Hashable]:
        return list(dict.fromkeys([*self.current, *self.lags, *self.state]))

    @property
    def sources(self) -> list[Hashable]:
        """The instruments; without any, the shock is its own."""
        return self.instruments or [self.shock]


def assign_roles(
    columns: list[Hashable],
    *,
    response: Columns,
    shock: Hashable,
    instrument: Columns,
    contemporaneous: Columns,
    state: Any,
    lags: int | Mapping[Hashable, int],
    controls: Columns,
    common: Columns,
) -> Roles:
    """Check the arguments of ``local_projections`` that name ``columns``."""
    responses = _named("response", response, columns)
    shocks = _named("shock", shock, columns)
    if not responses or len(shocks) != 1:
        raise ValueError("Name at least one column in response, and exactly one in shock.")
    instruments = _named("instrument", instrument, columns)
    at_once = _named("contemporaneous", contemporaneous, columns)
    states = _named("state", state, columns) if isinstance(state, Hashable) else []
    current = [*responses, *shocks, *instruments, *at_once]
    usual_controls = [name for name in columns if name in current or name not in states]
    return Roles(
        responses=responses,
        shock=shocks[0],
        instruments=instruments,
        contemporaneous=at_once,
        lags=_lags_of(lags, controls, usual_controls, columns),
        common=as_list(common),
        state=states,
    )


def _named(argument: str, value: Any, columns: list[Hashable]) -> list[Hashable]:
    names = [value] if isinstance(value, Hashable) and value in columns else as_list(value)
    if unknown := [name for name in names if name not in columns]:
        raise ValueError(
            f"{argument} names {listing(unknown)}, but the columns are {listing(columns, 30)}."
        )
    return list(dict.fromkeys(names))


def _lags_of(
    lags: int | Mapping[Hashable, int],
    controls: Columns,
    default: list[Hashable],
    columns: list[Hashable],
) -> dict[Hashable, int]:
    if not isinstance(lags, Mapping):
        names = default if controls is None else _named("controls", controls, columns)
        return dict.fromkeys(names, check_integer("lags", lags, 0, MOST_PERIODS))
    if controls is not None:
        raise ValueError("A dictionary of lags names the controls itself. Leave controls out.")
    names = _named("lags", list(lags), columns)
    return {name: check_integer("lags", lags[name], 0, MOST_PERIODS) for name in names}


def column_of(sample: Sample, name: Hashable) -> np.ndarray:
    return sample.y[:, sample.y_names.index(name)]


def state_weights(
    sample: Sample, roles: Roles, threshold: float | None, smoothness: float | None, delay: int
) -> np.ndarray:
    """``(n, states)``. The state variable is a column of the data, or else the sample's ``X``."""
    if sample.X.shape[1] > 1:
        raise ValueError(
            f"state has {sample.X.shape[1]} columns. Give one: the high state's weight."
        )
    if roles.state:
        variable = column_of(sample, roles.state[0])
    elif sample.x_names:
        variable = sample.X[:, 0]
    elif threshold is None and smoothness is None:
        return np.ones((len(sample), 1))
    else:
        raise ValueError("threshold and smoothness need a state. Give one, or leave them out.")
    return lagged(_low_and_high(variable, threshold, smoothness), delay)


def _low_and_high(z: np.ndarray, threshold: float | None, smoothness: float | None) -> np.ndarray:
    """The weights of the two states, from the state variable ``z``."""
    if not np.isfinite(z).any() or np.nanmin(z) == np.nanmax(z):
        raise ValueError("state never changes, or has no date in common with the data.")
    if threshold is None and smoothness is None:
        if np.nanmin(z) < 0 or np.nanmax(z) > 1:
            raise ValueError(
                f"state runs from {np.nanmin(z):g} to {np.nanmax(z):g}. Give True and False, or "
                "weights from 0 to 1; or add threshold or smoothness to make those from it."
            )
        return np.column_stack([1 - z, z])
    if threshold is not None and not is_number(threshold):
        raise ValueError(f"threshold={threshold!r} is not valid. Give a number.")
    thresholds = np.array([np.nanmedian(z) if threshold is None else threshold], dtype=float)
    if smoothness is None:
        tolerance = _TIE_TOLERANCE * np.nanmax(np.abs(z))
        return Switch("sharp", thresholds, tolerance=tolerance).weights(z)
    if not is_number(smoothness) or smoothness <= 0:
        raise ValueError(f"smoothness={smoothness!r} is not valid. Give a number above zero.")
    known = z[np.isfinite(z)]
    scale = known[~remote(known[:, None])].std()
    return Switch("logistic", thresholds, smoothness=smoothness, scale=scale).weights(z)


class _Term(NamedTuple):
    """One regressor, and the column that it is made from."""

    column: Hashable
    label: str
    values: np.ndarray


def _controls(sample: Sample, roles: Roles) -> list[_Term]:
    terms = [_Term("intercept", "intercept", np.ones(len(sample)))]
    for name in roles.contemporaneous:
        terms.append(_Term(name, str(name), column_of(sample, name)))
    for name, count in roles.lags.items():
        for lag in range(1, count + 1):
            terms.append(_Term(name, f"{name}.lag{lag}", lagged(column_of(sample, name), lag)))
    return terms


class Regressors:
    """The controls and the instruments of every horizon.

    The columns are the common controls, then each state's own, then each state's instruments.
    """

    def __init__(self, sample: Sample, roles: Roles, weights: np.ndarray) -> None:
        self.weights = weights
        self.states = REGIME_NAMES[weights.shape[1]]
        known = ["intercept", *roles.contemporaneous, *roles.lags]
        if unknown := [name for name in roles.common if name not in known]:
            raise ValueError(f"common holds {listing(unknown)}. Name controls, or 'intercept'.")
        controls = _controls(sample, roles)
        common = [term for term in controls if term.column in roles.common]
        own = [term for term in controls if term.column not in roles.common]
        sources = [_Term(name, str(name), column_of(sample, name)) for name in roles.sources]
        terms = [*common, *self._by_state(own), *self._by_state(sources)]

        design = np.array([term.values for term in terms]).T
        #: Which periods have every regressor, and are not excluded.
        self.rows = np.isfinite(design.sum(axis=1)) & sample.use
        self._needed_by_state = len(own) + len(sources) + SPARE_ROWS
        self.check_rows(self.rows, 0, len(terms) + SPARE_ROWS)
        design = np.where(self.rows[:, None], design, 0.0)
        self.basis, independent = orthonormal(design)
        _check_independent(terms, independent, roles)
        self.instruments = design[:, -len(sources) * len(self.states) :]

    def _by_state(self, terms: list[_Term]) -> list[_Term]:
        """Each of the ``terms`` times the weight of each state."""
        weighted = []
        for state, weight in zip(self.states, self.weights.T, strict=True):
            prefix = f"{state}:" if len(self.states) > 1 else ""
            for term in terms:
                weighted.append(_Term(term.column, prefix + term.label, weight * term.values))
        return weighted

    def check_rows(self, rows: np.ndarray, horizon: int, needed: int) -> None:
        """Refuse a horizon with fewer ``rows`` than are ``needed`` in all, or by either state."""
        by_state = (self.weights[rows] > 0).sum(axis=0)
        state_is_short = by_state.min() < self._needed_by_state
        if state_is_short and len(self.states) > 1:
            subject = f"the {self.states[by_state.argmin()]} state"
            count = by_state.min()
            needed = self._needed_by_state
        elif state_is_short or rows.sum() < needed:
            subject = "the data"
            count = rows.sum()
        else:
            return
        raise ValueError(
            f"At horizon {horizon} {subject} has {count} complete observations, and needs {needed} "
            "for its coefficients. Use fewer lags or controls, or a shorter horizon."
        )


def _check_independent(terms: list[_Term], independent: np.ndarray, roles: Roles) -> None:
    # A trend that is controlled for at t has lags that add nothing, and do no harm.
    harmless = tuple(
        f"{name}.lag{lag}"
        for name in roles.contemporaneous
        for lag in range(1, roles.lags.get(name, 0) + 1)
    )
    collinear = [
        term.label
        for term, kept in zip(terms, independent, strict=True)
        if not kept and not term.label.endswith(harmless)
    ]
    if collinear:
        raise ValueError(
            f"The regressors are collinear: {listing(collinear)} would be constant, or explained "
            "by those before. Leave that column out of the controls, or name it in common."
        )
