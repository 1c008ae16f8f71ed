"""What a family's estimation returns."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np

from skregime._doubts import Doubt
from skregime.regression.fit import RegimeFit

State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class Estimate(Generic[State]):
    """The outcome of one fit."""

    names: list[str]
    values: np.ndarray  # In the units of the data.
    #: What else the family needs to rebuild its simulator: a frozen dataclass of plain data.
    state: State
    #: Without these two, ``fit`` adds up the one-step log densities of the (single) series.
    loglik: float = np.nan
    n_obs: int = 0
    converged: bool = True
    #: The parameters that information criteria count; ``len(names)`` when ``None``.
    n_params: float | None = None
    #: Names of the parameters on a bound. They get a warning and no standard error.
    on_bound: list[str] = field(default_factory=list)
    #: Further doubts about the fit or its data; each becomes a warning.
    doubts: list[Doubt] = field(default_factory=list)
    #: Filled in by ``fit`` only, because loops that refit do not need it.
    covariance: np.ndarray | None = None
    #: Names of the parameters that ``fixed=`` held; filled in by ``fixing.with_fixed``.
    held: tuple[str, ...] = ()
    #: On samples simulated from this fit, if forecasts are to allow for its error.
    refits: tuple["Estimate", ...] = ()
    #: What ``errors="auto"`` chose, if not normal errors: "student", "trimmed" or "winsorised".
    chosen_errors: str = "gaussian"
    #: "regime" if ``variance="auto"`` estimated the regimes together with their variances.
    chosen_variance: str = "constant"
    #: Or else what it found afterwards: each regime's variances over the pooled ones, ``(R, k)``.
    variance_ratios: np.ndarray | None = None
    #: The length of the sample, if ``parameter_uncertainty="auto"`` may ask for refits on it.
    n_periods: int = 0

    @cached_property
    def later_refits(self) -> list[tuple[tuple["Estimate", ...], list[Doubt]]]:
        """Holds those refits and their doubts, once a density has asked for them."""
        return []

    @property
    def free(self) -> np.ndarray:
        """Which parameters get a standard error: those neither held nor on a bound."""
        return ~np.isin(self.names, [*self.held, *self.on_bound])

    def __getitem__(self, name: str) -> float:
        return float(self.values[self.names.index(name)])

    def doubted(self, *doubts: Doubt) -> Self:
        """With further doubts."""
        return replace(self, doubts=[*self.doubts, *doubts]) if doubts else self


def regression_estimate(fit: RegimeFit, state: State) -> Estimate[State]:
    """The estimate of a family whose parameters are those of one regime regression."""
    return Estimate(
        fit.names,
        fit.values,
        state,
        fit.loglik,
        fit.n_obs,
        fit.converged,
        n_params=fit.n_free + len(fit.held),  # `with_fixed` takes the held ones off.
        on_bound=list(fit.on_bound),
        doubts=list(fit.doubts),
    )
