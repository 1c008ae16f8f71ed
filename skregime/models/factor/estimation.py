"""The fit in two steps: how the series follow a linear factor, and then that factor's regimes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime._parallel import stream
from skregime.base.estimate import Estimate
from skregime.data.sample import Sample
from skregime.filters.kim import RegimeStates, smoothed_states
from skregime.models.factor import evidence, screening
from skregime.models.factor.linear import (
    Held,
    LinearFactorFit,
    SeriesRegressions,
    fit_linear,
    largest_root,
)
from skregime.models.factor.specification import (
    QUARTER,
    FactorDynamics,
    FactorFit,
    FactorSpecification,
    Measurement,
)
from skregime.models.factor.standardising import Detrended, detrend, robust_units
from skregime.models.factor.state_space import StateLayout, collapsed, switching_system
from skregime.models.factor.switching import Regimes, RegimeSearch
from skregime.parameters import Parameters
from skregime.regression.scaling import Scaling, snap

# A series grows if its median has this ratio to its standard error.
_GROWS = 3.0
# A series has a say in the direction of the cycle with this share of the largest loading.
_VOTING_SHARE = 0.3
# Contractions go against what most series suggest only if that gains this much,
_UPSIDE_DOWN = 3.0
# or if they would otherwise last this many times as long as expansions.
_LONGER = 1.5
# Under pooling, the series' own variances get so many steps of the EM algorithm afterwards.
_VARIANCE_STEPS = 3
# The data is rounded to 2 ** -26 of a standard deviation, so that its units change no step.
_BITS = 26
# A value this many robust standard deviations out is named in the summary.
_NAMED_OUTLIER = 8.0


def drivers_of(X: np.ndarray, spec: FactorSpecification, centre: np.ndarray) -> np.ndarray:
    """A gap takes the last known value, and the periods before the first take the ``centre``."""
    drivers = X[:, spec.drivers]
    if not np.isnan(drivers).any():
        return drivers
    carried = pd.DataFrame(drivers).ffill().to_numpy()
    return np.where(np.isnan(carried), centre, carried)


def _checked_drivers(sample: Sample, spec: FactorSpecification) -> np.ndarray:
    given = sample.X[:, spec.drivers]
    centre = np.nansum(given, axis=0) / np.maximum((~np.isnan(given)).sum(axis=0), 1)
    drivers = drivers_of(sample.X, spec, centre)
    if (constant := Scaling.standardising(drivers).constant).any():
        raise ValueError(
            f"transition names {listing(np.compress(constant, spec.driver_labels).tolist())}, "
            "which is constant or missing, so no transition can depend on it. Leave it out."
        )
    return drivers


def _held(blank: FactorFit, parameters: Parameters) -> Held:
    """For the linear step. Before regimes it has one lag, whatever they have."""
    spec = blank.specification
    if intercepts := [name for name in parameters.held_names if name.endswith(":intercept")]:
        raise ValueError(
            f"fixed cannot hold {listing(intercepts)}, the intercept of a transition that depends "
            "on X. Fix its slopes."
        )
    given = blank.with_values(parameters.held)
    if largest_root(np.nan_to_num(given.dynamics.A)) >= 1:
        raise ValueError("With the lags in fixed, the factor is not stationary. Give smaller ones.")
    A = given.dynamics.A if spec.n_regimes == 1 else np.full((1, 1), np.nan)
    return Held(given.measurement, A)


def _blank(spec: FactorSpecification, centre: np.ndarray, scale: np.ndarray) -> FactorFit:
    """A fit of the right shapes, whose values are yet to be found."""
    k = len(centre)
    r = spec.n_factors
    R = spec.n_regimes
    zeros = np.zeros(k)
    measurement = Measurement(zeros, np.zeros((k, r)), zeros, zeros, zeros)
    count = len(spec.drivers)
    A = np.zeros((r, r * spec.lags))
    dynamics = FactorDynamics(A, np.zeros(R), 1.0, np.zeros((R, 1 + count)), np.zeros(count))
    return FactorFit(spec, centre, scale, measurement, dynamics, np.nan, False)


class Direction(NamedTuple):
    sign: float  # 1 if the factor seems to fall in contractions, and otherwise -1.
    sure: bool  # Whether series that grow say so.


def direction_of(fit: FactorFit, n: int) -> Direction:
    """Whichever series is first, unless the others leave a tie.

    Most series fall in contractions. One that grows, as output does and unemployment does not,
    counts twice.
    """
    loadings = fit.measurement.loadings[:, 0]
    sizes = np.abs(loadings) * np.where(fit.specification.quarterly, QUARTER.sum(), 1)
    votes = np.sign(loadings) * (sizes > _VOTING_SHARE * sizes.max())
    grows = fit.centre / fit.scale * np.sqrt(n) > _GROWS
    sign = -1.0 if votes @ (1 + grows) < 0 else 1.0
    return Direction(sign, bool(sign * (votes @ grows) > 0))


def _common_skewness(
    detrended: Detrended, spec: FactorSpecification, loadings: np.ndarray
) -> float:
    """Large moves count in full, since winsorising would make 2020's rebound outweigh its fall."""
    common = np.nan_to_num(detrended.with_common_extremes(spec.limit)) @ loadings
    return float(np.mean((common - common.mean()) ** 3))


def _regimes(
    z: np.ndarray,
    drivers: np.ndarray,
    spec: FactorSpecification,
    linear: LinearFactorFit,
    fixed: Mapping[str, float],
    direction: Direction,
    skewness: float,
) -> tuple[Regimes, int]:
    """The regimes, and which is the contraction."""
    spread = float(linear.factors.std())

    def search(sign: float) -> Regimes:
        turned = replace(linear.measurement, loadings=sign * linear.measurement.loadings)
        return RegimeSearch(z, drivers, spec, turned, spread).run(fixed)

    if any(parameter.name in fixed for parameter in spec.factor_parameters()):
        return search(1.0), int(direction.sign < 0)
    sign = direction.sign
    best = search(sign)
    leaving_low, leaving_high = 1 - best.dynamics.matrix.diagonal()
    too_long = leaving_high > _LONGER * leaving_low
    if too_long or sign * skewness > 0:  # Or the largest moves go the other way.
        other = search(-sign)
        if too_long or other.value > best.value + _UPSIDE_DOWN:
            best = other
            sign = -sign
    best = best._replace(dynamics=replace(best.dynamics, means=sign * best.dynamics.means))
    means = best.dynamics.means
    contraction = int((direction.sign if direction.sure else sign) < 0)
    return (best if means[0] <= means[1] else _exchanged(best)), contraction


def _exchanged(regimes: Regimes) -> Regimes:
    """With the two regimes in each other's place."""
    opposite = {"low->high": "high->low", "high->low": "low->high"}
    means = regimes.dynamics.means[::-1].copy()
    dynamics = replace(regimes.dynamics, means=means, exits=regimes.dynamics.exits[::-1].copy())
    on_bound = [opposite.get(name, name) for name in regimes.on_bound]
    return regimes._replace(dynamics=dynamics, on_bound=on_bound)


def _own_errors(
    z: np.ndarray, drivers: np.ndarray, regressions: SeriesRegressions, fit: FactorFit
) -> Measurement:
    """What the series' errors still lack: their own variances, and a quarterly one's dynamics.

    Pooled weights put too much of a noisy series into the factor, which hides its noise.
    """
    spec = fit.specification
    layout = StateLayout.for_estimation(spec)

    def states_under(measurement: Measurement) -> RegimeStates:
        system = switching_system(fit.dynamics, measurement, layout, drivers)
        return smoothed_states(system, collapsed(z, measurement.unpooled(), layout).filter(system))

    measurement = fit.measurement
    for _ in range(_VARIANCE_STEPS if spec.pooled else 0):
        measurement = regressions.variance_step(states_under(measurement), measurement)
    if spec.quarterly.any():
        measurement = regressions.quarterly_step(z, states_under(measurement), measurement)
    return measurement


def _cycle_doubts(fit: FactorFit, together: bool, sample: Sample) -> list[Doubt]:
    if not together:
        message = "The series do not move together, so they share no cycle"
    elif not fit.has_cycle:
        message = "The series' common factor shows no regimes, so they share no cycle"
    elif fit.contraction:
        message = (
            f"{sample.y_names[0]!r} seems to rise in contractions, so they are the high regime. To "
            "make them the low one, put a series that falls in them first."
        )
        return [Doubt("other", message)]
    else:
        return []
    advice = "Add series or years, or use n_regimes=1."
    return [Doubt("identification", f"{message}, and the probabilities mean little. {advice}")]


def _outlier_notes(
    deviations: np.ndarray, spec: FactorSpecification, sample: Sample
) -> list[Doubt]:
    gross = (np.abs(deviations) > _NAMED_OUTLIER).any(axis=1)
    if np.isinf(spec.limit) or not gross.any():
        return []
    message = (
        f"The data has gross outliers at {sample.dates(np.flatnonzero(gross))}. Like all values, "
        f"they count for at most {spec.limit:g} standard deviations."
    )
    return [Doubt("outlier", message, quiet=True)]


class _FirstStep(NamedTuple):
    """The linear factor, and the data as it was found in."""

    fit: FactorFit
    linear: LinearFactorFit
    regressions: SeriesRegressions
    detrended: Detrended
    z: np.ndarray


def _first_step(y: np.ndarray, spec: FactorSpecification, parameters: Parameters) -> _FirstStep:
    centre, scale = robust_units(y)
    detrended = detrend(y, centre, scale, spec)
    z = snap(detrended.winsorised(spec.limit), _BITS)
    blank = _blank(spec, centre, scale)
    held = _held(blank, parameters)
    regressions = SeriesRegressions(z, spec, held.measurement)
    linear = fit_linear(z, regressions, held)
    fit = replace(blank, measurement=linear.measurement, dynamics=linear.dynamics)
    return _FirstStep(fit, linear, regressions, detrended, z)


def _with_regimes(
    first: _FirstStep, drivers: np.ndarray, fixed: Mapping[str, float]
) -> tuple[FactorFit, Regimes]:
    """The second step, and the evidence for it."""
    fit, linear, _, detrended, z = first
    spec = fit.specification
    direction = direction_of(fit, len(z))
    skewness = _common_skewness(detrended, spec, linear.measurement.loadings[:, 0])
    regimes, contraction = _regimes(z, drivers, spec, linear, fixed, direction, skewness)
    # The draws are always the same, so that the answer depends on the data alone.
    found = evidence.cycle_evidence(
        direction.sign * linear.factors[:, 0],
        detrended.typical_sizes,
        spec.periods_per_year,
        evidence.DRAWS,
        stream(0),
        until_clear=True,
    )
    fit = replace(fit, dynamics=regimes.dynamics, contraction=contraction, pvalue=found.pvalue)
    return fit, regimes


def for_nowcasts(fit: FactorFit, sample: Sample) -> FactorFit:
    """The linear model of the same series."""
    spec = fit.specification.linear(for_regimes=False)
    fit, _, regressions, _, z = _first_step(
        sample.masked().y, spec, Parameters(spec.parameters, {})
    )
    return replace(fit, measurement=_own_errors(z, np.empty((len(z), 0)), regressions, fit))


def estimate(
    spec: FactorSpecification, sample: Sample, fixed: Mapping[str, float]
) -> Estimate[FactorFit]:
    screening.check_panel(sample, spec)
    parameters = Parameters(spec.parameters, fixed)
    y = sample.masked().y
    drivers = _checked_drivers(sample, spec)
    first = _first_step(y, spec, parameters)
    fit, linear, regressions, detrended, z = first
    converged = linear.converged
    on_bound: list[str] = []
    doubts = screening.level_doubts(sample) + _outlier_notes(detrended.deviations, spec, sample)
    if spec.n_regimes > 1:
        fit, regimes = _with_regimes(first, drivers, fixed)
        together = screening.comovement(z, linear.measurement.loadings[:, 0], spec).together
        fit = replace(fit, has_cycle=together and fit.pvalue <= evidence.LEVEL)
        converged &= regimes.converged
        on_bound = regimes.on_bound
        doubts += _cycle_doubts(fit, together, sample)
    fit = replace(fit, measurement=_own_errors(z, drivers, regressions, fit))

    # A rotation of the factors, or with regimes their scale, changes nothing.
    redundant = spec.n_factors * (spec.n_factors - 1) // 2 + spec.n_regimes - 1
    winsorised = bool((np.abs(detrended.deviations) > spec.limit).any())
    return Estimate(
        parameters.names,
        parameters.with_held(fit.values),
        fit,
        loglik=float(log_densities(fit, sample.masked()).sum()),
        n_obs=int((~np.isnan(y)).any(axis=1).sum()),
        converged=converged,
        n_params=len(parameters.names) - redundant,
        on_bound=on_bound,
        doubts=doubts,
        chosen_errors="winsorised" if winsorised else "gaussian",
    )


def log_densities(fit: FactorFit, sample: Sample) -> np.ndarray:
    """Of each period's winsorised values, with the series' own variances, in the data's units."""
    spec = fit.specification
    z = detrend(sample.y, fit.centre, fit.scale, spec).winsorised(spec.limit)
    measurement = fit.measurement.unpooled()
    layout = StateLayout.reaching(spec, z)
    drivers = drivers_of(sample.X, spec, fit.dynamics.centre)
    system = switching_system(fit.dynamics, measurement, layout, drivers)
    run = collapsed(z, measurement, layout).filter(system, keep=False)
    return run.log_densities - ~np.isnan(z) @ np.log(fit.scale)
