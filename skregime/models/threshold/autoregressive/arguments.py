"""From the arguments of SETAR and STAR to the autoregressions that they allow."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from skregime._checks import check_choice, check_flag, check_integer, is_word
from skregime._types import Columns, Orders
from skregime.inference.criteria import CRITERIA
from skregime.models.threshold.arguments import AUTO_DELAYS, LONGEST, REGIME_COUNTS
from skregime.regimes.arguments import (
    listed_delays,
)
from skregime.regimes.variables import SELF_EXCITING
from skregime.regression.method import Method


def lag_sets(lags: Any, n_regimes: int | str) -> list[list[int]]:
    """The lags that the argument names: one list for all regimes, or one for each."""
    try:
        if not isinstance(lags, list | tuple | range | np.ndarray):
            return [list(range(1, check_integer("lags", lags, 0, LONGEST) + 1))]
        each = len(lags) > 0 and all(map(is_list_like, lags))
        groups: Any = lags if each else [lags]
        sets = [sorted({check_integer("lags", lag, 1, LONGEST) for lag in some}) for some in groups]
    except (ValueError, TypeError):
        raise ValueError(
            f"lags={lags!r} is not valid. Give the number of lags, a list of lags such as "
            "[1, 12], one such list for each regime, or 'auto'."
        ) from None
    if each and len(sets) != n_regimes:
        raise ValueError(
            f"lags={lags!r} holds the lags of {len(sets)} regimes, but n_regimes={n_regimes!r}. "
            "Give one list for each regime."
        )
    return sets


def given_delays(delay: Orders, kind: str) -> list[int]:
    """The delays that the argument lists. Only a column of X may act in its own period."""
    delays = listed_delays(delay, int(kind in SELF_EXCITING))
    return [0] if kind == "time" else delays


@dataclass(frozen=True, eq=False)
class Family:
    """The autoregressions that a forecaster's arguments allow, and how each is estimated."""

    method: Method
    lags: Orders
    delay: Orders
    n_regimes: int | str
    transition: Hashable
    window: int | None
    differenced: bool
    intercept: bool
    regressors: Columns
    common: Columns
    criterion: str
    max_lags: int | None
    cov_type: str
    hac_lags: int | None

    @property
    def kind(self) -> str:
        """Of the transition variable."""
        built_in = is_word(self.transition, *SELF_EXCITING, "time")
        return str(self.transition) if built_in else "column"

    @property
    def regime_counts(self) -> tuple[int, ...]:
        return REGIME_COUNTS if is_word(self.n_regimes, "auto") else (int(self.n_regimes),)

    def check(self) -> None:
        """Raise for an argument that is invalid whatever the data."""
        check_choice("criterion", self.criterion, CRITERIA)
        if not is_word(self.lags, "auto"):
            lag_sets(self.lags, self.n_regimes)
        if not is_word(self.delay, "auto"):
            given_delays(self.delay, self.kind)
        if self.max_lags is not None:
            check_integer("max_lags", self.max_lags, 1, LONGEST)
        if self.window is not None:
            check_integer("window", self.window, 1, LONGEST)
            if self.kind not in ("long_difference", "depth"):
                raise ValueError(
                    f"window={self.window} has no effect on transition={self.transition!r}. Leave "
                    "it out, or use transition='long_difference' or 'depth'."
                )
        check_flag("differenced", self.differenced)
        check_flag("intercept", self.intercept)

    def delays(self, longest_lag: int) -> list[int]:
        """Those to try in a model with that lag."""
        if not is_word(self.delay, "auto"):
            return given_delays(self.delay, self.kind)
        if self.kind == "lag":
            return list(range(1, min(max(longest_lag, 1), AUTO_DELAYS) + 1))
        return [1 if self.kind in SELF_EXCITING else 0]

    def linear(self) -> "Family":
        """The same with one regime."""
        return replace(self, n_regimes=1, method=replace(self.method, thresholds=None))
