"""From levels as they are published to the state of their common cycle."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from skregime._checks import listing
from skregime._doubts import Doubt, recorded_warnings, warn
from skregime._types import Dates
from skregime.analysis.stationary import StationaryTransformer
from skregime.data.dates import periods_per_year
from skregime.evaluation.cycle_series import (
    Panel,
    comovement,
    overlap_faults,
    shared_span,
    slow_leaders,
    unrelated,
)
from skregime.models.factor import MarkovFactor

#: Of the nowcasts' intervals.
COVERAGE = 0.9
# Contractions last no longer than this on average, in years and against expansions.
_LONGEST_YEARS = 4
_LONGEST_RATIO = 2


@dataclass(frozen=True)
class Cycle:
    levels: pd.DataFrame  # Of the series that are used.
    left_out: dict[Hashable, str]
    transformations: pd.Series
    growth: pd.DataFrame
    model: MarkovFactor
    warnings: list[Warning]

    @property
    def year(self) -> int:
        """In periods."""
        return periods_per_year(self.levels.index) or 1

    @cached_property
    def together(self) -> bool:
        """Whether the series move together, which they may do without a cycle."""
        return comovement(self.model).together

    @property
    def swings_are_long(self) -> bool:
        """Too long for contractions, as those of inflation are."""
        durations = self.model.durations_
        low = durations[self.model.contraction_]
        years = low / self.year
        return bool(years > _LONGEST_YEARS or low > _LONGEST_RATIO * (durations.sum() - low))

    @cached_property
    def exists(self) -> bool:
        return self.model.has_cycle_ and not self.swings_are_long

    def probabilities(self, kind: str = "smoothed") -> pd.Series:
        """Of a contraction."""
        return self.model.regime_probabilities(kind)[self.model.contraction_]

    @property
    def direction(self) -> float:
        """The sign with which the factor and the log odds of "low" speak of a contraction."""
        return 1.0 if self.model.contraction_ == "low" else -1.0

    @cached_property
    def factor(self) -> pd.Series:
        """In standard deviations, and lower in contractions."""
        factor = self.model.factor_
        return self.direction * (factor - factor.mean()) / factor.std()

    @cached_property
    def contributions(self) -> pd.Series:
        """To the log odds of a contraction in the last period."""
        return self.direction * self.model.contributions_

    @cached_property
    def episodes(self) -> pd.DataFrame:
        return self.model.episodes(self.model.contraction_).drop(columns="regime")

    def coming_year(self) -> tuple[float, float]:
        """The chance of a contraction in any period of the next year, and in its last."""
        periods = self.year
        contraction = self.model.contraction_
        ahead = self.model.predict_regimes([1, periods] if periods > 1 else [1])[contraction]
        staying_out = self.model.transition_matrix_.drop(contraction).drop(columns=contraction)
        never = (1 - ahead.iloc[0]) * staying_out.squeeze() ** (periods - 1)
        return float(1 - never), float(ahead.iloc[-1])

    @cached_property
    def nowcasts(self) -> pd.DataFrame:
        """What is not yet published, for the series that ended within the last year."""
        estimates = self.model.nowcast(coverage=COVERAGE)
        recent = estimates.index[-self.year - 1]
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


def find_cycle(
    series: Mapping[Hashable, pd.Series],
    *,
    first: Any = None,
    last: Any = None,
    exclude: Dates = None,
    named: bool = False,
    keep_zeros: bool = False,
) -> Cycle:
    """``series`` are as ``named_series`` gives them. ``named`` ones are all used, or refused."""

    def fitted(panel: Panel) -> Cycle:
        given = panel.levels
        levels = shared_span(given)
        with recorded_warnings() as caught:
            warn(*_late_doubts(given, levels.index[-1]))
            transformer = StationaryTransformer().fit(levels)
            growth = transformer.transform(levels)
            model = MarkovFactor(exclude=exclude).fit(growth)
        return Cycle(levels, panel.left_out, transformer.transformations_, growth, model, caught)

    def pruned(panel: Panel, cycle: Cycle) -> Cycle:
        faults = unrelated(cycle.model)
        return fitted(panel.without(faults)) if faults else cycle

    panel = Panel(series, first, last, named).screened(keep_zeros)
    whole = fitted(panel)
    if named:
        return whole
    if whole.swings_are_long:
        leaders = slow_leaders(whole.model)
        if len(panel.series) - len(leaders) >= 2:
            rest = panel.without(leaders)
            rest = rest.without(overlap_faults(rest.levels))
            return pruned(rest, fitted(rest))
    return pruned(panel, whole)


def _late_doubts(levels: pd.DataFrame, end: pd.Period) -> list[Doubt]:
    later = levels[end + 1 :].dropna(axis=1, how="all")
    if later.empty:
        return []
    message = (
        f"Only {listing(later.columns)} goes on to {levels.index[-1]}, so the answer is for {end}, "
        "a quarter after the others end. For a later one, add newer data of another series."
    )
    return [Doubt("missing", message)]
