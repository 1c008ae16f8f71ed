"""Fits and choices of an autoregression with heavy tails, a changing variance or shrinkage."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skregime.data.sample import Sample
from skregime.errors.outliers import mostly_constant, sizes_of
from skregime.inference import regression as inference
from skregime.models.threshold.autoregressive.specification import Specification
from skregime.regression.baseline import Baseline
from skregime.regression.fit import RegimeFit
from skregime.regression.method import Method
from skregime.regression.outliers import (
    counted_rows,
    error_sizes,
)
from skregime.regression.problem import Layout, Regression, prepare
from skregime.regression.shrinkage import Lags

# Up to this many candidates are all fitted in full.
_FEW = 4
# Of more, so many that least squares ranks highest are, and the best for each transition variable.
_LEADERS = 2


def _lags(specification: Specification) -> Lags:
    return Lags(specification.all_lags, int(specification.intercept), specification.differenced)


def _error_sizes(method: Method, specification: Specification, sample: Sample) -> np.ndarray:
    """The size of each period's error before the fit. Normal errors have no outliers."""
    if not method.errors.student:
        return np.zeros(len(sample))
    X, target, _ = specification.arrays(sample)
    return error_sizes(sample.y[:, 0], X, target, specification.reach)


def _counted(specification: Specification, sizes: np.ndarray, data: Regression) -> np.ndarray:
    """The rows to count. A series that seldom moves has only its moves to learn from."""
    needed = 2 * specification.layout().rows_needed(True)
    if not sizes.any():
        return np.ones(len(data.y), dtype=bool)
    n_exogenous = len(specification.columns)
    counted = counted_rows(
        sizes, specification.reach, data.periods, data.X, data.y, needed, n_exogenous
    )
    if counted.all() or not mostly_constant(data.y):
        return counted
    return np.ones_like(counted)


def fit_rows(
    method: Method, specification: Specification, sample: Sample, data: Regression
) -> RegimeFit:
    """The fit, in which an error is gross only if the fitted regimes and variances leave it so."""
    layout = specification.layout()
    method = method.with_lags(_lags(specification))
    sizes = _error_sizes(method, specification, sample)
    counted = _counted(specification, sizes, data)
    fit = method.maximum_likelihood(data, layout, counted)
    if not counted.all():
        own = sizes_of(inference.shocks(fit, data))
        sizes[data.periods] = np.minimum(sizes[data.periods], own)
        again = _counted(specification, sizes, data)
        if (again != counted).any():
            fit = method.maximum_likelihood(data, layout, again)
    assert fit.composition is not None
    return replace(fit, doubts=[*fit.doubts, *sample.echoes(fit.composition.left_out)])


def linear_fit(
    method: Method, specification: Specification, sample: Sample, data: Regression
) -> Baseline:
    """With one regime and the method's errors, on these rows of the specification."""
    counted = _counted(specification, _error_sizes(method, specification, sample), data)
    return Baseline(data, specification.layout(), counted, method.with_lags(_lags(specification)))


def log_bayes_factor(method: Method, baseline: Baseline, data: Regression, layout: Layout) -> float:
    """For regimes in the transition variable of ``data``, against the linear fit to its rows."""
    problem = prepare(data.select(baseline.likelihood.counted), layout, check=False)
    candidates = problem.candidates(layout, method.trim)
    trials = method.room(layout.n_regimes).trials(candidates, problem.weights)
    return baseline.weigh(data.z, trials).log_factor


class Score(NamedTuple):
    deviance: float  # Minus twice the log-likelihood.
    n_params: float
    ssr: float


class Judge:
    """Scores candidates on the ``shared`` periods, of which the same ones count for all."""

    def __init__(
        self, method: Method, found: list[Specification], sample: Sample, shared: np.ndarray
    ) -> None:
        self.method = method
        self.found = found
        self.sample = sample
        self.shared = shared
        self.largest = max(found, key=lambda one: one.reach + len(one.lags))
        self.data = self.largest.regression(sample, shared)
        sizes = _error_sizes(method, self.largest, sample)
        self.counted = _counted(self.largest, sizes, self.data)
        #: Under shrinkage between regimes, Bayes factors take the place of fits.
        self.by_evidence = method.strengths[1] != 0

    @cached_property
    def baseline(self) -> Baseline:
        method = self.method.with_lags(_lags(self.largest))
        return Baseline(self.data, self.largest.layout(), self.counted, method)

    def finalists(self, penalty: float) -> list[int]:
        """The positions of those that deserve a score, by least squares on a working regression."""
        found = self.found
        if self.by_evidence or len(found) <= _FEW:
            return list(range(len(found)))
        working = self.baseline.working
        rough = np.full(len(found), np.inf)
        for position, one in enumerate(found):
            with suppress(ValueError):
                rows = working.regression(one.regression(self.sample, self.shared))
                fit = self.method.least_squares(rows, one.layout())
                rough[position] = penalty * fit.n_params - 2 * fit.loglik
        ranked = rough.argsort(kind="stable").tolist()
        kinds = {(len(found[one].lags), found[one].variable): one for one in reversed(ranked)}
        return sorted({*kinds.values(), *ranked[:_LEADERS]})

    def score(self, specification: Specification, data: Regression) -> Score:
        layout = specification.layout()
        if not self.by_evidence:
            method = self.method.with_lags(_lags(specification))
            fit = method.maximum_likelihood(data, layout, self.counted)
            return Score(inference.deviance(fit, data), fit.n_free, fit.ssr)
        baseline = self.baseline
        value = baseline.point.value + self.counted.sum() * np.log(baseline.likelihood.unit)
        if layout.n_regimes > 1:  # The factor allows for the regimes' coefficients.
            value -= log_bayes_factor(self.method, baseline, data, layout)
        return Score(2 * value, len(baseline.point.x) + layout.n_regimes - 1, np.nan)


def under_linearity(
    method: Method, fitted: Specification, sample: Sample, regressions: list[Regression]
) -> list[Regression]:
    """The working regressions of the linear fit, on which the tests of linearity hold."""
    unshrunk = replace(method, strengths=(0.0, 0.0))
    working = linear_fit(unshrunk, fitted, sample, regressions[0]).working
    return [working.regression(one) for one in regressions]


def under_two_regimes(
    method: Method, fitted: Specification, sample: Sample, data: Regression
) -> Regression:
    """The working regression of the fit with two regimes, for the test of a third."""
    free = replace(method, thresholds=None, strengths=(0.0, 0.0), fixed={})
    fit = fit_rows(free, replace(fitted, lags=[fitted.all_lags] * 2), sample, data)
    return inference.working(fit, data).regression(data)
