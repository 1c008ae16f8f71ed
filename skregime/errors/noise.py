"""What the user asks of a model's errors, and their estimated distribution and variance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from skregime._checks import check_choice, is_number
from skregime._doubts import Doubt
from skregime.errors.distributions import Distribution, distribution_with
from skregime.kernels.shared.variances import CAP, accumulate, path_variances, run_variances
from skregime.parameters import NOT_NEGATIVE, POSITIVE, RECIPROCAL, Parameter

ERRORS = ("auto", "gaussian", "student")
VARIANCES = ("auto", "constant", "regime", "garch")
DF = "degrees_of_freedom"
ALPHA = "garch_alpha"
BETA = "garch_beta"
#: Estimated degrees of freedom stay above 2, so that the errors have a variance,
LEAST_DF = 2.05
#: and end where the errors are as good as normal.
MOST_DF = 500.0
#: The largest alpha plus beta, at which a GARCH variance is just stationary.
MOST_PERSISTENCE = 0.9999

#: A search moves their reciprocal, in which the normal distribution is an ordinary point.
DEGREES_OF_FREEDOM = Parameter(
    DF, pd.Interval(2.0, np.inf, "neither"), RECIPROCAL, (1 / MOST_DF, 1 / LEAST_DF)
)
GARCH_ALPHA = Parameter(ALPHA, NOT_NEGATIVE)
GARCH_BETA = Parameter(BETA, NOT_NEGATIVE)


class ErrorArguments(Protocol):
    """An estimator with a choice of errors. It may have a ``variance`` too."""

    errors: str
    degrees_of_freedom: float | None


def is_student(estimator: ErrorArguments) -> bool:
    """Whether Student's errors were given, or ``errors="auto"`` has chosen them."""
    if estimator.errors == "auto":
        return getattr(estimator, "_chosen_errors", "gaussian") == "student"
    return bool(estimator.errors == "student")


def estimated_variance(estimator: object) -> str:
    """The variance of the estimation. Under "auto" the regimes' own are mostly fitted after it."""
    variance = getattr(estimator, "variance", "constant")
    return getattr(estimator, "_chosen_variance", "constant") if variance == "auto" else variance


@dataclass(frozen=True)
class ErrorModel:
    """The arguments ``errors``, ``degrees_of_freedom`` and ``variance``, checked."""

    df: float = np.inf  # Infinite for normal errors, and NaN if it is to be estimated.
    variance: str = "constant"

    @classmethod
    def of(cls, estimator: ErrorArguments, variances: Sequence[str] = VARIANCES) -> Self:
        """``variances`` are those that the family offers."""
        distribution = estimator.errors
        df = estimator.degrees_of_freedom
        variance = getattr(estimator, "variance", "constant")
        check_choice("errors", distribution, ERRORS)
        check_choice("variance", variance, variances)
        if df is not None and distribution == "gaussian":
            raise ValueError(
                f"degrees_of_freedom={df!r} has no effect on errors='gaussian'. Set "
                "errors='student', or leave it out."
            )
        if df is not None and not (is_number(df) and df > 2):
            raise ValueError(
                f"degrees_of_freedom={df!r} is not valid. Give a finite number above 2, so that "
                "the errors have a variance, or None to estimate it."
            )
        if not is_student(estimator):
            return cls(np.inf, estimated_variance(estimator))
        return cls(np.nan if df is None else float(df), estimated_variance(estimator))

    @property
    def student(self) -> bool:
        return self.df != np.inf

    @property
    def garch(self) -> bool:
        return self.variance == "garch"

    @property
    def plain(self) -> bool:
        """Whether the errors are normal and homoskedastic."""
        return not self.student and self.variance == "constant"

    @property
    def shape_names(self) -> list[str]:
        """The parameters that do not depend on the units."""
        return ([ALPHA, BETA] if self.garch else []) + ([DF] if np.isnan(self.df) else [])

    @property
    def shapes(self) -> list[Parameter]:
        """Those same parameters, with their domains."""
        known = {one.name: one for one in (GARCH_ALPHA, GARCH_BETA, DEGREES_OF_FREEDOM)}
        return [known[name] for name in self.shape_names]

    def level_names(self, regimes: Sequence[str]) -> list[str]:
        """The parameters that are variances, in a regression with these regimes."""
        if self.variance == "regime" and len(regimes) > 1:
            return [f"{regime}:variance" for regime in regimes]
        return ["garch_omega" if self.garch else "variance"]

    def names(self, regimes: Sequence[str]) -> list[str]:
        """The parameters of the errors of a regression with these regimes."""
        return self.level_names(regimes) + self.shape_names

    def parameters(self, regimes: Sequence[str]) -> list[Parameter]:
        """Those same parameters, with their domains."""
        return [Parameter(name, POSITIVE) for name in self.level_names(regimes)] + self.shapes

    def check_fixed(self, fixed: Mapping[str, float]) -> None:
        """Raise if ``fixed`` gives one of these parameters a value that it cannot take."""
        if not fixed:
            return
        for parameter in self.parameters(["low", "middle", "high", "inner", "outer"]):
            parameter.check(fixed)
        if self.garch and fixed.get(ALPHA, 0) + fixed.get(BETA, 0) > MOST_PERSISTENCE:
            raise ValueError(
                f"With {ALPHA!r} and {BETA!r} as in fixed, the variance is not stationary. Keep "
                f"their sum at or below {MOST_PERSISTENCE}."
            )

    def describe(self) -> dict[str, str]:
        """Lines for a summary."""
        df = "estimated" if np.isnan(self.df) else f"{self.df:g}"
        facts = {"Errors": f"Student's t, {df} degrees of freedom"} if self.student else {}
        kind = {"regime": "one for each regime", "garch": "GARCH(1, 1)"}.get(self.variance)
        return facts | ({"Variance": kind} if kind else {})


#: Homoskedastic normal errors.
PLAIN = ErrorModel()


def shape_doubts(values: Mapping[str, float], on_bound: Sequence[str]) -> list[Doubt]:
    """What it means that the degrees of freedom or a GARCH parameter is on a bound."""
    messages = []
    if DF in on_bound:
        messages.append(
            "The errors' tails are as heavy as allowed, so variances mean little; use quantiles. "
            "If the cause is a constant stretch, intervals are too narrow too: exclude it."
            if values[DF] < 3
            else "The errors' tails are no heavier than normal."
        )
    if ALPHA in on_bound or BETA in on_bound:
        if values[ALPHA] + values[BETA] > 0.9989:
            messages.append(
                "The GARCH variance is at the edge of stationarity: a change in it never dies "
                "out, and its long-run level is not identified."
            )
        elif values[ALPHA] == 0:
            messages.append("The variance does not react to errors; variance='constant' may do.")
    return [Doubt("bound", message) for message in messages]


class Slopes(NamedTuple):
    """Derivatives by all of a model's parameters."""

    mean: np.ndarray  # (n, p): of each prediction, in its own standard deviations
    spread: np.ndarray  # (n, p): of the logarithm of that standard deviation
    df: np.ndarray  # (p,): of the degrees of freedom


@dataclass(frozen=True, eq=False)
class Noise:
    """The errors of a regression; see ``kernels.shared.variances``.

    ``weights`` are the regimes', ``(n, R)``, and ``errors`` are NaN where there is none.
    """

    model: ErrorModel
    levels: np.ndarray  # The variance, or that of each regime, or omega.
    alpha: float = 0.0
    beta: float = 0.0
    df: float = np.inf
    start: float = 0.0  # The variance before the first error.

    @property
    def distribution(self) -> Distribution:
        return distribution_with(self.df)

    @property
    def values(self) -> np.ndarray:
        """In the order of ``ErrorModel.names``."""
        shapes = {ALPHA: self.alpha, BETA: self.beta, DF: self.df}
        return np.append(self.levels, [shapes[name] for name in self.model.shape_names])

    def scaled(self, factor: float) -> "Noise":
        """For errors that are ``factor`` times as large."""
        levels = factor**2 * self.levels
        start = factor**2 * self.start
        return Noise(self.model, levels, self.alpha, self.beta, self.df, start)

    def by_regime(self, ratios: np.ndarray) -> "Noise":
        """From one variance to one for each regime, which is so many times as large."""
        model = ErrorModel(self.model.df, "regime")
        return Noise(model, self.levels[0] * ratios, df=self.df)

    def base(self, weights: np.ndarray) -> np.ndarray:
        """The part of each variance that does not depend on earlier errors."""
        several = len(self.levels) > 1
        return weights @ self.levels if several else np.full(len(weights), self.levels[0])

    def variances(self, errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The variance of each of consecutive periods, given the errors before it."""
        h = self.base(weights)
        first = int(np.isnan(errors).argmin())
        if self.model.garch:
            h[first:] = run_variances(errors[first:], h[first:], self.alpha, self.beta, self.start)
            h[:first] = h[first]
        return h

    def along(self, first: float, shocks: np.ndarray) -> np.ndarray:
        """The GARCH variances along paths whose standardised shocks are ``(H, P)``."""
        shocks = np.ascontiguousarray(shocks)
        return path_variances(shocks, first, self.levels[0], self.alpha, self.beta)

    def slopes(
        self, errors: np.ndarray, weights: np.ndarray, mean: np.ndarray, base: Any = 0.0
    ) -> Slopes:
        """By the parameters of the mean and then ``values``, for consecutive periods.

        ``mean`` and ``base`` hold the derivatives of those two by the former, ``(n, p)``.
        """
        n, p = mean.shape
        count = len(self.levels)
        h = self.variances(errors, weights)
        by_mean, drive = np.zeros((2, n, p + len(self.values)))
        by_mean[:, :p], drive[:, :p] = mean, base
        drive[:, p : p + count] = weights if count > 1 else 1.0
        if self.model.garch:
            plain = errors**2 <= CAP * h
            news = np.where(plain, errors**2, np.where(np.isnan(errors), h, CAP * h))
            drive[1:, :p] -= 2 * self.alpha * (np.where(plain, errors, 0)[:, None] * mean)[:-1]
            drive[0, p + 1 : p + 3] = self.start
            drive[1:, p + 1], drive[1:, p + 2] = news[:-1], h[:-1]
            accumulate(drive, self.beta + self.alpha * ~plain * news / h)
        by_df = np.zeros(drive.shape[1])
        by_df[-1] = DF in self.model.shape_names
        return Slopes(by_mean / np.sqrt(h)[:, None], drive / (2 * h)[:, None], by_df)
