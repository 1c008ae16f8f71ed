"""The Kalman filter and smoother of a conditionally Gaussian state-space form."""

from typing import NamedTuple, Protocol

import numpy as np

from skregime._checks import check_memory
from skregime.errors import Distribution, ErrorModel, distribution_with
from skregime.errors.noise import ALPHA, BETA, DF
from skregime.kernels.filters.kalman import FACTOR, OUTLIERS, RUN, SHIFT, run_filter
from skregime.kernels.filters.robust_update import Adaptation
from skregime.kernels.filters.smoother import run_smoother

# The filter keeps two covariance matrices for each period, and the smoother three more.
_MATRICES_PER_PERIOD = 5


class System(NamedTuple):
    """The matrices of ``kernels.filters.kalman``, as C-contiguous doubles.

    The first axis of the first five has length ``n``, or one if the matrix does not change.
    """

    Z: np.ndarray  # (n, k, m)
    H: np.ndarray  # (n, k)
    T: np.ndarray  # (n, m, m)
    Q: np.ndarray  # (n, m, m)
    c: np.ndarray  # (n, m)
    a1: np.ndarray  # (m,)
    P1: np.ndarray  # (m, m)
    diffuse: np.ndarray  # (m,) of bool
    adaptation: Adaptation = Adaptation()
    excluded: np.ndarray = np.zeros(0, dtype=bool)  # (n,), or empty

    @property
    def distribution(self) -> Distribution:
        return distribution_with(self.adaptation.df)

    @property
    def adaptive(self) -> bool:
        """Whether the filter's variances depend on its errors."""
        return self.adaptation.df < np.inf or self.adaptation.alpha > 0


class NamedValues(Protocol):
    """Parameters by name, as an estimate or a dictionary has them."""

    def __getitem__(self, name: str, /) -> float: ...


def adaptation_of(errors: ErrorModel, values: NamedValues) -> Adaptation:
    """How the filter of a model with these errors and parameters adapts."""
    shapes = {name: values[name] for name in errors.shape_names}
    return Adaptation(
        df=shapes.get(DF, float(errors.df)),
        alpha=shapes.get(ALPHA, 0.0),
        beta=shapes.get(BETA, 0.0),
    )


class Filtered(NamedTuple):
    """Each observation given all before it, which includes earlier series in its own period."""

    errors: np.ndarray  # (n, k): NaN where the observation is missing
    mean: np.ndarray  # (n, k)
    F: np.ndarray  # (n, k)
    Finf: np.ndarray  # (n, k): positive where the prediction's variance is infinite
    K: np.ndarray  # (n, k, m): the change in the current state for a unit error
    a: np.ndarray  # (n + 1, m): the state given earlier periods
    P: np.ndarray  # (n + 1, m, m)
    Pinf: np.ndarray  # (n + 1, m, m)
    settled: int  # The first period with nothing diffuse; n + 1 if there is none.
    adjustments: np.ndarray  # Of an adaptive filter, with a row for each of ``a``; else empty.
    adaptation: Adaptation

    def adaptation_at(self, period: int) -> Adaptation:
        """For a filter that starts there."""
        if not len(self.adjustments):
            return self.adaptation
        return self.adaptation._replace(
            factor=self.adjustments[period, FACTOR], run=self.adjustments[period, RUN]
        )

    @property
    def factors(self) -> np.ndarray:
        """What a GARCH multiplies the variances by, in each period and the one after the last."""
        if not len(self.adjustments):
            return np.ones(len(self.errors) + 1)
        return self.adjustments[:, FACTOR]

    @property
    def counted(self) -> np.ndarray:
        """The observations that have a proper prediction."""
        return ~np.isnan(self.errors) & (self.Finf == 0)

    def loglik(self) -> float:
        """The exact diffuse log-likelihood, with the constant for every observation."""
        counted = self.counted
        diffuse = ~np.isnan(self.errors) & ~counted
        F = self.F[counted]
        shocks = self.errors[counted] / np.sqrt(F)
        proper = distribution_with(self.adaptation.df).log_pdf(shocks) - 0.5 * np.log(F)
        return float(proper.sum() - 0.5 * np.log(2 * np.pi * self.Finf[diffuse]).sum())


class Smoothed(NamedTuple):
    """The states given the whole sample. The disturbance after ``t`` has mean ``Q[t] r[t]``."""

    a: np.ndarray  # (n, m)
    P: np.ndarray  # (n, m, m)
    r: np.ndarray  # (n, m)
    N: np.ndarray  # (n, m, m): the variance of r


def kalman_filter(system: System, y: np.ndarray, *, keep: bool = True) -> Filtered:
    """Filter ``y``, ``(n, k)``, net of intercepts. Without ``keep`` only the last state is kept."""
    if keep:
        needed = _MATRICES_PER_PERIOD * len(y) * len(system.a1) ** 2
        check_memory(f"The states of {len(y):,} periods", needed, "Use a shorter sample.")
    mean, *rest = run_filter(y, *system, keep, False)
    return Filtered._make([y - mean, mean, *rest, system.adaptation])


def as_gaussian(
    system: System, filtered: Filtered, *, outliers: bool = True
) -> tuple[System, Filtered]:
    """The Gaussian model with the variances that an adaptive filter came to, and its filter.

    It has the same filtered states, and the exact smoother applies to it. Without ``outliers`` it
    has only the GARCH's variances, so that outliers stand out in it.
    """
    if not system.adaptive:
        return system, filtered
    adjustments = filtered.adjustments
    factor = filtered.factors
    H = factor[:-1, None] * system.H
    Q = factor[1:, None, None] * system.Q
    if outliers:
        H = H + adjustments[:-1, OUTLIERS:]
        Q[:, 0, 0] += adjustments[1:, SHIFT]
    known = system._replace(H=H, Q=Q, adaptation=Adaptation())
    return known, kalman_filter(known, filtered.mean + filtered.errors)


def smooth(system: System, filtered: Filtered) -> Smoothed:
    """The exact diffuse smoother. An adaptive filter must go through ``as_gaussian`` first."""
    steps = filtered.errors, filtered.F, filtered.Finf, filtered.K
    states = filtered.a, filtered.P, filtered.Pinf
    return Smoothed(*run_smoother(*steps, *states, filtered.settled, system.Z, system.T))
