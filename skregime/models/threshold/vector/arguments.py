"""From the arguments of a regime VAR or VECM to the specifications that they allow."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_memory,
    is_number,
    is_word,
    listing,
)
from skregime._types import Columns, Orders
from skregime.data.sample import Sample
from skregime.inference.criteria import CRITERIA, default_max_lags
from skregime.models.threshold.arguments import AUTO_DELAYS, LONGEST
from skregime.models.threshold.vector.cointegration import given_vector
from skregime.models.threshold.vector.specification import (
    CORRECTION,
    Indicator,
    VectorMethod,
    VectorSpecification,
)
from skregime.regimes.arguments import listed_delays
from skregime.regression.design import column_label, given_lags


def _sources(transition: Any, sample: Sample) -> list[Indicator]:
    """What the argument ``transition`` names; ``None`` is each of the series."""
    series = sample.y_names
    others = sample.x_names
    units = np.eye(len(series))
    if transition is None:
        return [Indicator(str(name), unit) for name, unit in zip(series, units, strict=True)]
    if isinstance(transition, pd.Series | np.ndarray) and len(transition) > len(series):
        raise ValueError(
            "transition takes a name. Pass those values as a column of X, and name it."
        )
    if isinstance(transition, list):
        transition = {
            name: 1 / len(transition) for name in transition if isinstance(name, Hashable)
        }
    named = dict(transition) if isinstance(transition, Mapping | pd.Series) else None
    if (
        named
        and all(name in series and is_number(named[name]) for name in named)
        and any(named.values())
    ):
        label = " ".join(f"{weight:+g} {name}" for name, weight in named.items()).lstrip("+")
        return [Indicator(f"({label})", np.array([float(named.get(name, 0)) for name in series]))]
    if isinstance(transition, Hashable) and (transition in series) != (transition in others):
        if transition in series:
            return [Indicator(str(transition), units[series.index(transition)])]
        return [Indicator(str(transition), 0 * units[0], others.index(transition))]
    if isinstance(transition, Hashable) and transition in series:
        raise ValueError(f"transition={transition!r} is a column of both y and X. Rename one.")
    raise ValueError(
        f"transition={transition!r} is not valid. Name a column of y ({listing(series, 20)}) or of "
        f"X ({listing(others, 20) or 'none was given'}), or give several series with their weights."
    )


@dataclass(frozen=True, eq=False)
class SystemFamily:
    """The systems that an estimator's arguments allow, and how each is estimated."""

    method: VectorMethod
    lags: Orders
    n_regimes: int | str
    regressors: Columns
    criterion: str
    max_lags: int | None
    transition: Any = None
    delay: Orders = 1
    window: int | None = None
    intercept: bool = True
    #: Whether it is a VECM, whose transition variable is the error-correction term.
    corrected: bool = False
    cointegration: Any = None

    @property
    def regime_counts(self) -> list[int]:
        if is_word(self.n_regimes, "auto"):
            return list(range(1, self.method.most_regimes + 1))
        return [int(self.n_regimes)]

    def check(self) -> None:
        """Raise for an argument that is invalid whatever the data."""
        if not is_word(self.lags, "auto"):
            given_lags(self.lags)
        if self.max_lags is not None:
            check_integer("max_lags", self.max_lags, 1, LONGEST)
        check_choice("criterion", self.criterion, CRITERIA)
        check_flag("intercept", self.intercept)
        if not is_word(self.delay, "auto"):
            listed_delays(self.delay, 0)
        if self.window is not None:
            check_integer("window", self.window, 1, LONGEST)
        what = self.method.given_threshold
        if what and self.corrected and self.cointegration is None:
            raise ValueError(f"{what} means nothing without a vector. Give cointegration too.")
        if what and not self.corrected and self.transition is None:
            raise ValueError(f"{what} needs a transition variable. Name one in transition.")
        if any(name.startswith("cointegration:") for name in self.method.fixed):
            raise ValueError("fixed cannot hold the vector. Give all of it as cointegration=.")

    def indicators(self, sample: Sample) -> list[Indicator]:
        """The transition variables to choose from."""
        if self.corrected and self.cointegration is None:
            return [Indicator(CORRECTION, np.ones(len(sample.y_names)))]
        if self.corrected:
            return [Indicator(CORRECTION, given_vector(self.cointegration, sample.y_names))]
        window = int(self.window or 1)
        return [
            replace(source, delay=delay, window=window)
            for source in _sources(self.transition, sample)
            for delay in self._delays(own=source.column < 0)
        ]

    def _delays(self, own: bool) -> list[int]:
        """For a variable that is made of the system's ``own`` series, or for a column of X."""
        if is_word(self.delay, "auto"):
            return list(range(1, AUTO_DELAYS + 1)) if own else [0]
        delays = listed_delays(self.delay, 0)
        if own and not delays[0]:
            raise ValueError(
                "delay=0 is for a column of X only: a series cannot set the regime that explains "
                "it. Give a delay of 1 or more."
            )
        return delays

    def smallest(self, sample: Sample, indicator: Indicator) -> VectorSpecification:
        """The model with one regime and no lags."""
        columns = sample.regressors(self.regressors)
        if self.regressors is None:
            columns = [column for column in columns if column != indicator.column]
        labels = [column_label(sample.x_names[column]) for column in columns]
        series = [str(name) for name in sample.y_names]
        intercept = bool(self.intercept)
        return VectorSpecification(
            series, [], 1, indicator, columns, labels, intercept, self.corrected
        )

    def orders(self, sample: Sample) -> list[list[int]]:
        """The lags that ``"auto"`` may choose. A VECM needs none."""
        count = 2 * len(sample) // len(sample.y_names)
        most = min(self.max_lags or default_max_lags(count, sample.periods_per_year), len(sample))
        check_memory(f"Choosing among {most:,} lags", 4 * most * sample.y.size, "Lower max_lags.")
        fewest = 0 if self.corrected else 1
        return [list(range(1, order + 1)) for order in range(fewest, most + 1)]
