"""Standard errors, the tests of linearity and persistence, and the threshold's interval."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from skregime._checks import check_choice
from skregime._doubts import Doubt
from skregime.base import Estimate, Sample
from skregime.errors.outliers import sizes_of
from skregime.filters.information import filter_covariance
from skregime.filters.kalman import Filtered
from skregime.inference.bootstrap import Bootstrap, Draw
from skregime.inference.covariance import sandwich
from skregime.inference.result import TestResult, chi2_result
from skregime.kernels.hysteresis.held import chain
from skregime.kernels.hysteresis.objective import A
from skregime.kernels.hysteresis.optimum import derivatives
from skregime.kernels.hysteresis.search import scratch
from skregime.models.hysteresis.estimation import estimate, prepare, refine
from skregime.models.hysteresis.fixed import check_free_alphas, constraint_map, with_fixed
from skregime.models.hysteresis.grid import LINEAR, Layout, Searched
from skregime.models.hysteresis.resampling import INNOVATION_SCHEMES, SCHEMES, Sampler, sampler
from skregime.models.hysteresis.robust import after_outliers, winsorised
from skregime.models.hysteresis.simulator import HysteresisSimulator
from skregime.models.hysteresis.specification import (
    HysteresisFit,
    HysteresisSpecification,
    to_data_units,
)

STATISTICS = {"lr": "sup-LR", "wald": "Robust sup-Wald"}
INTERVALS = ("symmetric", "percentile")
PERCENTILE_DOUBT = (
    "In simulations the percentile interval holds the true threshold much less often than its "
    "coverage says. Use method='symmetric' unless you are replicating the paper."
)
# The step of a central difference, in arguments that are of order one.
_STEP = 1e-5
# Beyond this many robust standard deviations a shock is left out of the Gaussian test's sample.
_OUTLYING = 5


def covariance(
    result: Estimate[HysteresisFit], sample: Sample, spec: HysteresisSpecification, cov_type: str
) -> tuple[np.ndarray, list[Doubt]]:
    """The inverse Hessian or White's (1982) sandwich, given the threshold and the delay.

    It is found in the kernels' arguments, where the likelihood is nearly quadratic, and carried
    to the parameters by the delta method.
    """
    if not spec.errors.plain:
        return _robust_covariance(result, sample.masked(), spec, cov_type)
    y, layout = prepare(sample, spec)
    rows, units = layout.standardise(y)
    x = result.state.arguments
    n_regimes = 1 if "alpha" in result.names else 2
    points = x + _STEP * np.vstack([np.eye(len(x)), -np.eye(len(x))])

    def slopes(values: np.ndarray) -> np.ndarray:
        return (values[: len(x)] - values[len(x) :]) / (2 * _STEP)

    hold = constraint_map(spec, units)
    full = with_fixed(points, hold)
    gradients, parts = derivatives(rows, result.state.side, full, scratch(rows))
    if len(hold):
        gradients = chain(points, hold, gradients)
    hessian = slopes(gradients)
    scores = slopes(parts)
    arguments = spec.argument_names(n_regimes)
    free = np.isin(arguments, result.names) & ~np.isin(arguments, [*result.on_bound, *result.held])
    outer = scores @ scores.T if cov_type == "robust" else None
    inner, doubts = sandwich(arguments, (hessian + hessian.T) / 2, free, outer)
    jacobian = slopes(np.array([to_data_units(p, units, spec, n_regimes) for p in full]))
    matrix = jacobian.T @ np.nan_to_num(inner) @ jacobian
    without_error = np.isnan(np.diag(inner))[[arguments.index(name) for name in result.names]]
    matrix[without_error] = np.nan
    matrix[:, without_error] = np.nan
    if x[A] ** 2 < 4 * inner[A, A]:  # A t-ratio below 2.
        message = (
            "Barely identified: sigma_cycle is within two standard errors of zero. Alpha and "
            "delta are ratios to it, so their sizes, their signs and their Wald tests mean little."
        )
        doubts.append(Doubt("identification", message))
    return matrix, doubts


def _robust_covariance(
    result: Estimate[HysteresisFit], sample: Sample, spec: HysteresisSpecification, cov_type: str
) -> tuple[np.ndarray, list[Doubt]]:
    """From the information matrix of the filter's errors, or its sandwich with their scores."""
    y = sample.y.copy()
    left_out = after_outliers(sample.y, spec)
    y[:, 0] -= np.nanmean(y[:, 0])  # Large predictions would lose digits when differenced.
    sample = replace(sample, y=y)

    def run(values: np.ndarray) -> Filtered:
        filtered = HysteresisSimulator(replace(result, values=values), sample).filtered
        filtered.errors[left_out, 1] = np.nan
        return filtered

    # Each parameter's step is in proportion to its natural size.
    named = dict(zip(result.names, np.abs(result.values), strict=True))
    rate = named["sigma_cycle"] + named["sigma_natural"]
    growth = named.get("sigma_output", 0.0)
    sizes = {"delta": growth / rate, "intercept": growth}
    steps = [value if "sigma" in name else sizes.get(name, 1.0) for name, value in named.items()]
    return filter_covariance(
        run, result.names, result.values, _STEP * result.free * steps, cov_type
    )


def as_gaussian(sample: Sample, spec: HysteresisSpecification) -> Sample:
    """The sample on which a Gaussian test stands for the model's own.

    Under Student's t it is the series that the linear fit would have made without its outlying
    shocks, and those of the periods that have them as lags.
    """
    if not spec.errors.student:
        return sample
    fit = estimate(sample, spec, 1)
    sample = sample.masked()
    linear = HysteresisSimulator(fit, sample)
    start = linear.first + 1
    shocks = linear.one_step().shocks[start:]
    outlying = np.max([sizes_of(column) for column in shocks.T], axis=0) > _OUTLYING
    affected = np.convolve(outlying, np.ones(spec.lags + 1))[: len(shocks)] > 0
    without = np.where(affected[:, None], 0.0, shocks)
    both = np.nan_to_num(np.stack([shocks, without], axis=-1))
    paths = linear.paths(start, both, sample.X).values
    y = sample.y.copy()
    y[start:] += paths[..., 1] - paths[..., 0]
    return replace(sample, y=y)


class LinearityProblem:
    """A sample's search, and the linear model from which its bootstrap samples come.

    A bootstrap sample is searched at the same ranks as the observed one. Rounded data has few
    distinct thresholds and its bootstrap samples have many, so that a grid of their own would
    give them larger suprema.

    The sample is searched thoroughly, as in a fit. So are the draws, unless a single search of
    the sample does as well in every cell.
    """

    def __init__(self, sample: Sample, spec: HysteresisSpecification) -> None:
        y, self.layout = prepare(as_gaussian(sample, spec), spec)
        self.cells = self.layout.cells(y)
        searched = self.layout.search(y, self.cells, thorough=True)
        self.thorough = not searched.agrees_with(self.layout.search(y, self.cells))
        self.null = HysteresisSimulator(refine(self.layout, searched, LINEAR), sample.masked())
        counts = self.layout.counted.sum(axis=1)[self.cells.which]
        self.table = pd.DataFrame(
            {
                "delay": np.array(spec.delays)[self.cells.which],
                "threshold": searched.thresholds,
                "high_share": 1 - self.cells.ranks / counts,
                "lr": searched.likelihood_ratios(),
                "wald": np.nan if spec.fixed else searched.wald(),
            }
        )

    def draw(self, statistics: Sequence[str], scheme: str) -> Draw:
        """The function that gives these statistics for one bootstrap sample."""
        search = partial(self.layout.search, cells=self.cells, thorough=self.thorough)
        return partial(_suprema, search, sampler(self.null, scheme), statistics)


def _suprema(
    search: Callable[[np.ndarray], Searched],
    draw: Sampler,
    statistics: Sequence[str],
    rng: np.random.Generator,
) -> list[float]:
    searched = search(draw(rng))
    compute = {"lr": searched.likelihood_ratios, "wald": searched.wald}
    return [compute[name]().max() for name in statistics]


def linearity_test(
    sample: Sample, spec: HysteresisSpecification, statistic: str, scheme: str, bootstrap: Bootstrap
) -> TestResult:
    """The largest ``statistic`` over the grid, against its bootstrap distribution."""
    check_choice("statistic", statistic, STATISTICS)
    check_choice("bootstrap", scheme, SCHEMES)
    check_free_alphas(spec.fixed)
    if spec.fixed and statistic == "wald":
        raise ValueError("statistic='wald' cannot hold the parameters in fixed. Use 'lr'.")
    problem = LinearityProblem(sample, spec)
    draws = bootstrap.run(problem.draw([statistic], scheme))[:, 0]
    best = problem.table.loc[problem.table[statistic].idxmax()]
    return bootstrap.test(
        f"{STATISTICS[statistic]} test of hysteresis",
        best[statistic],
        draws,
        "the cycle moves the natural rate equally in both regimes",
        bootstrap=scheme,
        delay=int(best["delay"]),
        threshold=float(best["threshold"]),
        table=problem.table,
        grid=problem.table,
    )


def _threshold(layout: Layout, draw: Sampler, rng: np.random.Generator) -> float:
    y = draw(rng)
    if layout.spec.errors.student:
        y = winsorised(y)
    searched = layout.search(y, layout.cells(y))
    return searched.thresholds[searched.best]


def threshold_errors(
    result: Estimate,
    sample: Sample,
    spec: HysteresisSpecification,
    scheme: str,
    bootstrap: Bootstrap,
) -> np.ndarray:
    """The errors of the threshold's estimate in samples from the fitted model."""
    check_choice("bootstrap", scheme, INNOVATION_SCHEMES)
    sample = sample.masked()
    layout = Layout(sample.y, spec, delay=result.state.split.delay)
    draw = sampler(HysteresisSimulator(result, sample), scheme)
    return bootstrap.run(partial(_threshold, layout, draw)) - result.state.split.threshold


def interval(threshold: float, errors: np.ndarray, coverage: float, method: str) -> pd.Series:
    """Hall's (1992) intervals: the estimate less quantiles of the errors, or of their sizes."""
    if method == "percentile":
        margins = np.quantile(errors, [(1 + coverage) / 2, (1 - coverage) / 2], method="weibull")
    else:
        margins = np.quantile(np.abs(errors), coverage, method="weibull") * np.array([1, -1])
    return pd.Series(threshold - margins, ["lower", "upper"], name="threshold")


def persistence_test(linear: Estimate, covariance: np.ndarray) -> TestResult:
    """Jaeger and Parkinson's (1994) Wald test that alpha is zero in the linear model."""
    alpha = linear["alpha"]
    error = float(np.sqrt(covariance[0, 0]))
    return chi2_result(
        "Wald test of persistence",
        (alpha / error) ** 2,
        1,
        "the cycle has no effect on the natural rate (alpha = 0)",
        alpha=alpha,
        standard_error=error,
    )
