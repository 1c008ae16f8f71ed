"""From levels as they are published to the state of their common cycle."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import listing
from skregime._doubts import Doubt, recorded_warnings, warn
from skregime._types import Dates
from skregime.analysis.joining import at_own_frequency, join_series
from skregime.analysis.stationary import StationaryTransformer
from skregime.data.dates import periods_per_year, span
from skregime.models.factor import MarkovFactor, screening

# A series needs so many years of values, and at least so many values beside another series'.
_FEWEST_YEARS = 3
_FEWEST_VALUES = 12
_PERIODS_PER_YEAR = {"M": 12, "Q": 4, "Y": 1}
# Among more series than this, those with under this share of the top tenth's correlation go.
_WIDE_PANEL = 8
_WEAK_SHARE = 0.6
_ROUNDS = 5

CONSTANT = "it is constant"
FLAG = "it holds only 0 and 1, and no dates of recessions are used"
SHORT = f"it has under {_FEWEST_YEARS} years or {_FEWEST_VALUES} values"
ANNUAL = "it is annual"
ALONE = "it hardly overlaps with any other series"
UNRELATED = "it does not move with the others"
WEAK = "it moves with the others only weakly"


@dataclass
class Panel:
    """The series that remain, and why each other one does not."""

    #: Those that were named must stay, so a fault in one of them is an error.
    named: bool = False
    left_out: dict[Hashable, str] = field(default_factory=dict)

    def without(self, names: list[Any], reasons: Mapping[Any, str | None]) -> list[Any]:
        faulty = {name: reason for name, reason in reasons.items() if reason}
        self.left_out |= faulty
        kept = [name for name in names if name not in faulty]
        if len(kept) >= 2 and not (faulty and self.named):
            return kept
        said = [f"{name!r} cannot be used: {why}." for name, why in self.left_out.items()]
        if len(kept) >= 2:
            raise ValueError(f"{said[0]} Leave it out.")
        only = f"only {listing(kept)}" if kept else "none"
        raise ValueError(
            f"A common cycle needs at least two series, and there is {only}. "
            + "".join(f"{text} " for text in said[:3])
            + "Add files or columns, such as employment, production, income and sales."
        )


@dataclass(frozen=True)
class Cycle:
    levels: pd.DataFrame  # Of the series that are used.
    left_out: dict[Hashable, str]
    transformations: pd.Series
    growth: pd.DataFrame
    model: MarkovFactor
    #: Whether the series move together, which they may do without a cycle.
    together: bool
    warnings: list[Warning]

    def probabilities(self, kind: str = "smoothed") -> pd.Series:
        """Of a contraction."""
        return self.model.regime_probabilities(kind)[self.model.contraction_]

    @property
    def direction(self) -> float:
        """The sign with which the factor and the log odds of "low" speak of a contraction."""
        return 1.0 if self.model.contraction_ == "low" else -1.0

    @property
    def factor(self) -> pd.Series:
        """In standard deviations, and lower in contractions."""
        factor = self.model.factor_
        return self.direction * (factor - factor.mean()) / factor.std()

    @property
    def contributions(self) -> pd.Series:
        """To the log odds of a contraction in the last period."""
        return self.direction * self.model.contributions_

    @property
    def episodes(self) -> pd.DataFrame:
        return self.model.episodes(self.model.contraction_).drop(columns="regime")

    def coming_year(self) -> tuple[float, float]:
        """The chance of a contraction in any period of the next year, and in its last."""
        periods = periods_per_year(self.levels.index) or 1
        contraction = self.model.contraction_
        ahead = self.model.predict_regimes([1, periods] if periods > 1 else [1])[contraction]
        staying_out = self.model.transition_matrix_.drop(contraction).drop(columns=contraction)
        never = (1 - ahead.iloc[0]) * staying_out.squeeze() ** (periods - 1)
        return float(1 - never), float(ahead.iloc[-1])

    def nowcasts(self, coverage: float) -> pd.DataFrame:
        """What is not yet published, for the series that ended within the last year."""
        estimates = self.model.nowcast(coverage=coverage)
        recent = estimates.index[-(periods_per_year(self.levels.index) or 1) - 1]
        quarterly = self.model.quarterly_
        rows = []
        for name in sorted(self.growth, key=lambda name: name not in quarterly):
            if (last := self.growth[name].last_valid_index()) < recent:
                continue
            own = estimates[name][last + 1 :]
            if name in quarterly:
                own = own[own.index.month % 3 == 0]
                own = own.set_axis(own.index.asfreq("Q"))
            rows += [(name, *row) for row in own.itertuples()]
        return pd.DataFrame(rows, columns=["series", "period", "mean", "lower", "upper"])


def _fault(column: pd.Series, finer_exists: bool) -> str | None:
    """Of a series' values at its own frequency."""
    per_year = _PERIODS_PER_YEAR[column.index.freqstr[0]]
    if per_year == 1 and finer_exists:
        return ANNUAL
    if len(column) < max(_FEWEST_YEARS * per_year, _FEWEST_VALUES):
        return SHORT
    if column.nunique() == 1:
        return CONSTANT
    return FLAG if column.isin([0, 1]).all() else None


def _overlap_faults(levels: pd.DataFrame) -> dict[Any, str]:
    seen = levels.notna()
    shared = seen[seen.sum(axis=1) >= 2].sum()
    return dict.fromkeys(shared.index[shared < _FEWEST_VALUES], ALONE)


def _shared_span(levels: pd.DataFrame) -> pd.DataFrame:
    """From the start of the second series to a quarter after the end of the last but one."""
    starts = sorted(column.first_valid_index() for _, column in levels.items())
    ends = sorted(column.last_valid_index() for _, column in levels.items())
    quarter = max((periods_per_year(levels.index) or 1) // 4, 1)
    return levels[starts[1] : min(ends[-1], ends[-2] + quarter)]


def _late_doubts(levels: pd.DataFrame, end: pd.Period) -> list[Doubt]:
    later = levels[end + 1 :].dropna(axis=1, how="all")
    if later.empty:
        return []
    message = (
        f"The answer is for {end}, since only {listing(later.columns)} goes on after it. For a "
        "later one, add newer data of another series."
    )
    return [Doubt("missing", message)]


def _growth_faults(growth: pd.DataFrame) -> dict[Any, str]:
    spreads = growth.std() / growth.abs().max()
    faults = dict.fromkeys(growth.columns[~(spreads > 1e-9)], "its growth is constant")
    names = growth.columns.drop(list(faults))
    for first, second in screening.repeated(growth[names].to_numpy(), _FEWEST_VALUES):
        if names[first] not in faults:
            faults.setdefault(names[second], f"it duplicates {names[first]}")
    return faults


def _comovement(model: MarkovFactor, counted: np.ndarray | bool = True) -> screening.Comovement:
    """Of every series with the ``counted`` ones."""
    fit = model._result.state
    loadings = fit.measurement.loadings[:, 0]
    return screening.comovement(model._model.z, loadings, fit.specification, counted)


def _unrelated(model: MarkovFactor) -> dict[Any, str]:
    """None if that would leave no pair.

    In a wide panel a block of prices or of interest rates moves together, and so pulls the factor
    its way. It falls away if the weak series are dropped again and again.
    """
    found = _comovement(model)
    if not found.together:
        return {}
    kept = found.related
    quarterly = model._result.state.specification.quarterly
    for _ in range(_ROUNDS if kept.sum() > _WIDE_PANEL else 0):
        correlations = _comovement(model, kept).correlations
        strong = correlations >= _WEAK_SHARE * np.quantile(correlations, 0.9)
        kept = found.related & (strong | quarterly)
    names = model.loadings_.index
    return dict.fromkeys(names[~kept], WEAK) | dict.fromkeys(names[~found.related], UNRELATED)


def find_cycle(
    series: Mapping[Hashable, pd.Series],
    *,
    first: Any = None,
    last: Any = None,
    exclude: Dates = None,
    named: bool = False,
) -> Cycle:
    """``series`` are as ``named_series`` gives them. ``named`` ones are all used, or refused."""
    screening.check_count(len(series))
    panel = Panel(named)
    own = {name: at_own_frequency(column) for name, column in series.items()}
    finer_exists = any(column.index.freqstr[0] != "Y" for column in own.values())
    names = panel.without(list(own), {name: _fault(own[name], finer_exists) for name in own})

    def levels_of(names: list[Any]) -> pd.DataFrame:
        levels = join_series([series[name] for name in names])
        start = 0 if first is None else span(levels.index, first, "from")[0]
        stop = None if last is None else span(levels.index, last, "to")[1]
        if levels.iloc[start:stop].empty:
            raise ValueError(
                f"No observation is left. The series run from {levels.index[0]} to "
                f"{levels.index[-1]}; check from= and to=."
            )
        return levels.iloc[start:stop]

    def fitted(names: list[Any]) -> Cycle:
        given = levels_of(names)
        levels = _shared_span(given)
        with recorded_warnings() as caught:
            warn(*_late_doubts(given, levels.index[-1]))
            transformer = StationaryTransformer().fit(levels)
            growth = transformer.transform(levels)
            model = MarkovFactor(exclude=exclude).fit(growth)
        together = _comovement(model).together
        changes = transformer.transformations_
        return Cycle(levels, panel.left_out, changes, growth, model, together, caught)

    names = panel.without(names, _overlap_faults(levels_of(names)))
    growth = StationaryTransformer().fit_transform(_shared_span(levels_of(names)))
    names = panel.without(names, _growth_faults(growth) | _overlap_faults(growth))
    cycle = fitted(names)
    if named or not (unrelated := _unrelated(cycle.model)):
        return cycle
    return fitted(panel.without(names, unrelated))
