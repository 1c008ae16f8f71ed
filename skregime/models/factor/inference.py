"""Standard errors, the test for regimes, and what each series says of the latest one."""

from dataclasses import replace

import numpy as np

from skregime._doubts import Doubt
from skregime._parallel import stream
from skregime.base.estimate import Estimate
from skregime.data.sample import Sample
from skregime.inference import TestResult
from skregime.inference.covariance import sandwich
from skregime.models.factor.estimation import direction_of, drivers_of, estimate, log_densities
from skregime.models.factor.evidence import cycle_evidence
from skregime.models.factor.simulator import FactorSimulator
from skregime.models.factor.specification import FactorFit
from skregime.models.factor.state_space import collapsed, switching_system

# The step of a forward difference, as a share of each parameter's natural size.
_STEP = 1e-6
# Contributions are those of so many of the latest periods,
_RECENT = 60
# and are integrated over so many points.
_NODES = 12
_NUDGE = 1e-5


def natural_sizes(fit: FactorFit) -> np.ndarray:
    """For each parameter, a change that matters to the fit."""
    dynamics = fit.dynamics.values
    listed = fit.specification.factor_parameters()
    bounded = np.array([one.domain.left == 0 for one in listed], dtype=bool)
    sizes = [np.where(bounded, dynamics, np.maximum(np.abs(dynamics), 0.1))]
    for series, scale in enumerate(fit.scale):
        own = np.full(len(fit.specification.series_parameters(series)), scale)
        own[-1] = fit.measurement.variances[series] * scale**2
        own[-2] = 1.0
        sizes.append(own)
    return np.concatenate(sizes)


def covariance(result: Estimate[FactorFit], sample: Sample) -> tuple[np.ndarray, list[Doubt]]:
    """From the outer products of the scores: for the factor's parameters, and for each series'.

    Each of those blocks takes the others as known, as the two steps of the fit do.
    """
    fit = result.state
    spec = fit.specification
    sample = sample.masked()
    at_estimate = log_densities(fit, sample)
    steps = _STEP * natural_sizes(fit)
    free = result.free
    scores = np.zeros((len(sample), len(steps)))
    for number in np.flatnonzero(free):
        moved = result.values.copy()
        moved[number] += steps[number]
        terms = log_densities(fit.with_values(moved), sample)
        scores[:, number] = (terms - at_estimate) / steps[number]

    counts = [len(spec.series_parameters(series)) for series in range(len(spec.series))]
    starts = np.cumsum([len(spec.factor_parameters()), *counts])[:-1]
    matrix = np.zeros((len(steps), len(steps)))
    doubts = []
    for block in np.split(np.arange(len(steps)), starts):
        if len(block):
            names = [result.names[number] for number in block]
            information = scores[:, block].T @ scores[:, block]
            matrix[np.ix_(block, block)], more = sandwich(names, information, free[block])
            doubts += [replace(doubt, quiet=True) for doubt in more]
    unknown = np.isnan(matrix.diagonal())
    matrix[unknown] = np.nan
    matrix[:, unknown] = np.nan
    return matrix, doubts


def linearity_test(fit: FactorFit, sample: Sample, n_boot: int, seed: int) -> TestResult:
    """``evidence.cycle_evidence`` on the linear factor of the fit's first step."""
    linear = fit.specification.linear(for_regimes=True)
    model = FactorSimulator(estimate(linear, sample, {}).state, sample.masked())
    factor = direction_of(model.fit, len(sample)).sign * model.smoothed.mean[:, 0]
    sizes = model.detrended.typical_sizes
    found = cycle_evidence(factor, sizes, linear.periods_per_year, n_boot, stream(seed))
    return TestResult(
        "Deepness of the factor",
        found.lower_tail,
        found.pvalue,
        "the factor is linear, with symmetric shocks",
        f"wild bootstrap, {n_boot} draws",
        {"upper_tail": found.upper_tail, "kurtosis": found.kurtosis, "collapse": found.collapse},
    )


def contributions(model: FactorSimulator) -> np.ndarray:
    """What each series adds to the log odds of the low regime in the last period.

    A series says nothing if it follows a factor that lies midway between the regimes. All go
    together from there to their observed values, and each gets the part of the change that its own
    move brings (Aumann and Shapley 1974).
    """
    fit = model.fit
    own = model.measurement
    layout = model.layout
    z = model.z[-_RECENT:]
    drivers = drivers_of(model.sample.X, fit.specification, fit.dynamics.centre)[-_RECENT:]
    system = switching_system(fit.dynamics, own, layout, drivers)
    neutral = own.means + model.Z[:, : layout.n_lagged].sum(axis=1) * fit.dynamics.means.mean()

    def log_odds(shares: np.ndarray) -> float:
        run = collapsed(neutral + shares * (z - neutral), own, layout).filter(system, keep=False)
        low, high = np.log(np.maximum(run.filtered[-1], np.finfo(float).tiny))
        return low - high

    k = len(neutral)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    parts = np.zeros(k)
    for share, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        here = log_odds(np.full(k, share))
        moved = np.array([log_odds(share + _NUDGE * unit) for unit in np.eye(k)])
        parts += weight * (moved - here) / _NUDGE
    # Share out the error of the integration, so that the parts add up.
    error = log_odds(np.ones(k)) - log_odds(np.zeros(k)) - parts.sum()
    return parts + error * np.abs(parts) / max(np.abs(parts).sum(), np.finfo(float).tiny)
