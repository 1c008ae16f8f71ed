"""Which of the given series can tell of a cycle, and why the others cannot."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import listing
from skregime.analysis.joining import at_own_frequency, join_series
from skregime.analysis.stationary import StationaryTransformer, is_annual_growth
from skregime.data.dates import name_dates, periods_per_year, span
from skregime.models.factor import MarkovFactor, screening

# A series needs so many years of values, and at least so many values beside another series'.
_FEWEST_YEARS = 3
_FEWEST_VALUES = 12
_PERIODS_PER_YEAR = {"M": 12, "Q": 4, "Y": 1}
# Among more series than this, those with under this share of the top tenth's correlation go.
_WIDE_PANEL = 8
_WEAK_SHARE = 0.6
_ROUNDS = 5
# A series leads the factor with this share of the largest loading.
_LEADING_SHARE = 0.5
# A drop to zero is suspect if it has this many standard deviations of the series' other changes.
_LARGE_STEP = 10
_ROUNDING = 1e-9

CONSTANT = "it is constant"
FLAG = "it holds only 0 and 1, and no dates of recessions are used"
SHORT = f"it has under {_FEWEST_YEARS} years or {_FEWEST_VALUES} values"
ANNUAL = "it is annual"
ALONE = "it hardly overlaps with any other series"
YEAR_ON_YEAR = "it looks like growth over a year, which lags the cycle (give its level)"
SLOW = "its swings are too long for a business cycle, as those of prices are"
UNRELATED = "it does not move with the others"
WEAK = "it moves with the others only weakly"


@dataclass(frozen=True)
class Panel:
    """The series that remain, and why each other one does not."""

    series: Mapping[Hashable, pd.Series]
    first: Any
    last: Any
    #: Those that were named must stay, so a fault in one of them is an error.
    named: bool
    left_out: dict[Hashable, str] = field(default_factory=dict)

    def _cut(self, data: Any) -> Any:
        start = 0 if self.first is None else span(data.index, self.first, "from")[0]
        stop = None if self.last is None else span(data.index, self.last, "to")[1]
        return data.iloc[start:stop]

    @cached_property
    def levels(self) -> pd.DataFrame:
        return self._cut(join_series(list(self.series.values())))

    def without(self, reasons: Mapping[Any, str | None]) -> "Panel":
        faulty = {name: reason for name, reason in reasons.items() if reason}
        kept = {name: one for name, one in self.series.items() if name not in faulty}
        left_out = self.left_out | faulty
        if len(kept) >= 2 and not (faulty and self.named):
            return replace(self, series=kept, left_out=left_out) if faulty else self
        said = [f"{name!r} cannot be used: {why}. " for name, why in left_out.items()]
        if len(kept) >= 2:
            raise ValueError(f"{said[0]}Leave it out.")
        only = f"only {listing(kept)}" if kept else "none"
        remedy = "Repeat column= for several" if self.named else "Add files or columns"
        raise ValueError(
            f"A common cycle needs at least two series over five years, and there is {only}. "
            f"{''.join(said[:3])}{remedy}, such as employment, production, income and sales."
        )

    def screened(self, keep_zeros: bool) -> "Panel":
        """Without the series whose faults need no model to show."""
        screening.check_count(len(self.series))
        whole = {name: at_own_frequency(column) for name, column in self.series.items()}
        own = {name: self._cut(column) if len(column) else column for name, column in whole.items()}
        if any(map(len, whole.values())) and not any(map(len, own.values())):
            raise ValueError("No observation is left; check from= and to=.")
        finer_exists = any(column.index.freqstr[0] != "Y" for column in own.values())
        panel = self.without({name: _fault(own[name], finer_exists) for name in own})
        if not keep_zeros:
            for name in panel.series:
                _check_zeros(own[name])
        panel = panel.without(overlap_faults(panel.levels))
        growth = StationaryTransformer().fit_transform(shared_span(panel.levels))
        return panel.without(_growth_faults(growth) | overlap_faults(growth))


def _fault(column: pd.Series, finer_exists: bool) -> str | None:
    """Of a series' values at its own frequency."""
    per_year = _PERIODS_PER_YEAR[column.index.freqstr[0]]
    if per_year == 1 and finer_exists:
        return ANNUAL
    if len(column) < max(_FEWEST_YEARS * per_year, _FEWEST_VALUES):
        return SHORT
    if column.nunique() == 1:
        return CONSTANT
    if column.isin([0, 1]).all():
        return FLAG
    return YEAR_ON_YEAR if is_annual_growth(column.to_numpy(), per_year) else None


def _check_zeros(column: pd.Series) -> None:
    """A zero for a value that is not yet published would look like a collapse."""
    zero = column == 0
    others = column[~zero]
    jumps = zero & (column.shift() > _LARGE_STEP * others.diff().std())
    if jumps.any() and others.min() > 0:
        raise ValueError(
            f"{column.name!r} drops to 0 at {name_dates(column.index[jumps])}. If that marks a "
            "missing value, give missing=0. If it is real, give keep_placeholders=True."
        )


def overlap_faults(levels: pd.DataFrame) -> dict[Any, str]:
    seen = levels.notna()
    shared = seen[seen.sum(axis=1) >= 2].sum()
    return dict.fromkeys(shared.index[shared < _FEWEST_VALUES], ALONE)


def shared_span(levels: pd.DataFrame) -> pd.DataFrame:
    """From the start of the second series to a quarter after the end of the last but one."""
    starts = sorted(column.first_valid_index() for _, column in levels.items())
    ends = sorted(column.last_valid_index() for _, column in levels.items())
    quarter = max((periods_per_year(levels.index) or 1) // 4, 1)
    return levels[starts[1] : min(ends[-1], ends[-2] + quarter)]


def _growth_faults(growth: pd.DataFrame) -> dict[Any, str]:
    """Of two duplicates, the one that ends later stays, or else the longer."""
    spreads = growth.std() / growth.abs().max()
    faults = dict.fromkeys(growth.columns[~(spreads > _ROUNDING)], "its growth is constant")
    names = sorted(
        growth.columns.drop(list(faults)),
        key=lambda name: (growth[name].last_valid_index(), growth[name].count()),
        reverse=True,
    )
    for first, second in screening.repeated(growth[names].to_numpy(), _FEWEST_VALUES):
        if names[first] not in faults:
            faults.setdefault(names[second], f"it duplicates {names[first]!r}")
    return faults


def comovement(model: MarkovFactor, counted: np.ndarray | bool = True) -> screening.Comovement:
    """Of every series with the ``counted`` ones."""
    fit = model._result.state
    loadings = fit.measurement.loadings[:, 0]
    return screening.comovement(model._model.z, loadings, fit.specification, counted)


def unrelated(model: MarkovFactor) -> dict[Any, str]:
    """None if that would leave no pair.

    In a wide panel a block of prices or of interest rates moves together, and so pulls the factor
    its way. It falls away if the weak series are dropped again and again.
    """
    found = comovement(model)
    if not found.together:
        return {}
    kept = found.related
    quarterly = model._result.state.specification.quarterly
    for _ in range(_ROUNDS if kept.sum() > _WIDE_PANEL else 0):
        correlations = comovement(model, kept).correlations
        strong = correlations >= _WEAK_SHARE * np.quantile(correlations, 0.9)
        kept = found.related & (strong | quarterly)
    names = model.loadings_.index
    return dict.fromkeys(names[~kept], WEAK) | dict.fromkeys(names[~found.related], UNRELATED)


def slow_leaders(model: MarkovFactor) -> dict[Any, str]:
    """The series that make up a factor whose swings are too long."""
    sizes = np.abs(model._result.state.measurement.loadings[:, 0])
    return dict.fromkeys(model.loadings_.index[sizes > _LEADING_SHARE * sizes.max()], SLOW)
