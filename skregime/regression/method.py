"""How a regime regression is estimated: its search, its errors, its prior and what it holds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from skregime._checks import check_choice, listing
from skregime.parameters import Parameters
from skregime.regimes.arguments import check_threshold_order
from skregime.regimes.functions import FUNCTIONS, Switch
from skregime.regression.bounds import TransitionBounds
from skregime.regression.fit import RegimeFit, parameter_names
from skregime.regression.likelihood import Assumptions
from skregime.regression.outliers import without_leverage_points
from skregime.regression.problem import Held, Layout, Regression
from skregime.regression.robust import fit_robust
from skregime.regression.shrinkage import Lags
from skregime.regression.smooth import MAX_SMOOTHNESS, MIN_SMOOTHNESS
from skregime.regression.smooth_squares import fit_smooth
from skregime.regression.threshold import MAX_GRID, fit_threshold

THRESHOLD_NAMES = ("threshold", "lower_threshold", "upper_threshold")


@dataclass(frozen=True, eq=False)
class Method(Assumptions):
    """Together with the rows and a ``Layout``, which are the design, this is a whole model."""

    function: str = "sharp"
    trim: float = 0.0
    thresholds: np.ndarray | None = None  # If they are given, and so are no parameters.
    max_grid: int | None = MAX_GRID
    max_smoothness: float = MAX_SMOOTHNESS

    @property
    def smooth(self) -> bool:
        return self.function != "sharp"

    def check_fixed(self) -> None:
        """Raise if ``fixed`` has values that no data would admit."""
        fixed = self.fixed
        self.errors.check_fixed(fixed)
        named = [name for name in THRESHOLD_NAMES if name in fixed]
        if named and self.thresholds is not None:
            raise ValueError(
                f"fixed names {listing(named)}, but thresholds={self.thresholds.tolist()} already "
                "sets every threshold. Use one of the two arguments."
            )
        check_threshold_order(fixed)

    def check_fixed_smoothness(self) -> None:
        """Raise if ``fixed`` holds the smoothness outside the range that would be searched."""
        least = MIN_SMOOTHNESS[self.function]
        value = self.fixed.get("smoothness", least)
        if not least * (1 - 1e-12) <= value <= self.max_smoothness:
            raise ValueError(
                f"fixed gives 'smoothness' the value {value:g}. Give {least:g} to "
                f"max_smoothness={self.max_smoothness:g}, for the transition variable divided by "
                "its standard deviation, or raise max_smoothness."
            )

    def held_thresholds(self, n_regimes: int) -> np.ndarray:
        """Each threshold as it is given or held, and NaN if it is to be estimated."""
        if self.thresholds is not None and n_regimes > 1:
            return self.thresholds
        names = self.blank_switch(n_regimes).threshold_names
        return np.array([self.fixed.get(name, np.nan) for name in names])

    def blank_switch(self, n_regimes: int) -> Switch:
        """A transition of this kind with no values yet, from which parameters get their names."""
        function = self.function if n_regimes > 1 else "sharp"
        return Switch(function, np.zeros(n_regimes - 1), self.thresholds is None)

    def names(self, layout: Layout) -> list[str]:
        """Those of the parameters, as in ``params_``."""
        switch = self.blank_switch(layout.n_regimes)
        names = parameter_names(layout, switch)
        return names if self.errors.plain else names + self.errors.names(switch.regime_names)

    def held(self, layout: Layout) -> Held | None:
        """What a fit with this layout holds, if anything."""
        if not self.fixed:
            return None
        parameters = Parameters(self.names(layout), self.fixed)
        return Held(
            parameters.held_names,
            parameters.held[: layout.n_coefficients],
            self.held_thresholds(layout.n_regimes),
        )

    def rows_needed(self, layout: Layout) -> int:
        """The fewest complete rows for a fit. A held parameter needs none."""
        needed = layout.rows_needed(self.smooth)
        return max(needed - len(self.fixed), 2) if self.fixed else needed

    def with_lags(self, lags: Lags) -> Self:
        return replace(self, lags=lags)

    def room(self, n_regimes: int) -> TransitionBounds:
        """The transitions that a fit may take."""
        thresholds = self.held_thresholds(n_regimes)
        estimated = self.thresholds is None
        if not self.smooth or n_regimes == 1:
            return TransitionBounds("sharp", thresholds, estimated, self.trim)
        lowest = self.fixed.get("smoothness", MIN_SMOOTHNESS[self.function])
        highest = self.fixed.get("smoothness", self.max_smoothness)
        return TransitionBounds(self.function, thresholds, estimated, self.trim, (lowest, highest))

    def least_squares(self, data: Regression, layout: Layout) -> RegimeFit:
        """The fit as if the errors were normal and homoskedastic, and there were no prior."""
        held = self.held(layout)
        if self.smooth:
            return fit_smooth(data, layout, self.room(layout.n_regimes), held)
        return fit_threshold(data, layout, self.trim, self.thresholds, self.max_grid, held)

    def maximum_likelihood(
        self, data: Regression, layout: Layout, counted: np.ndarray
    ) -> RegimeFit:
        """The fit of a single target under the errors and the prior, from the ``counted`` rows."""
        room = self.room(layout.n_regimes)
        start = partial(self.least_squares, layout=layout)
        return fit_robust(data, layout, counted, self, room, start, self.held(layout))

    def _check(self, data: Regression, layout: Layout) -> None:
        """What a family may get wrong in its rows, its layout or this method."""
        check_choice("function", self.function, ("sharp", *FUNCTIONS))
        labels = layout.labels[int(layout.intercept) :]
        if len(set(layout.labels)) < len(layout.labels) or len(labels) != data.X.shape[1]:
            raise ValueError(
                f"The labels {listing(labels)} must name each of the {data.X.shape[1]} regressors "
                "once. Rename a column that repeats a name."
            )
        if np.isnan(data.X).any() or np.isnan(data.y).any() or np.isnan(data.z).any():
            raise ValueError("The rows of a regression have missing values. Drop those rows.")
        if self.fixed:
            self.check_fixed()
            if self.smooth and layout.n_regimes > 1:
                self.check_fixed_smoothness()

    def fit(self, data: Regression, layout: Layout) -> RegimeFit:
        """The fit of a single target. Under Student's errors, leverage points do not count."""
        self._check(data, layout)
        if self.plain:
            return self.least_squares(data, layout)
        counted = np.ones(len(data.y), dtype=bool)
        if self.errors.student:
            needed = 2 * self.rows_needed(layout)
            counted = without_leverage_points(counted, data.X, data.y, needed, data.X.shape[1])
        return self.maximum_likelihood(data, layout, counted)
