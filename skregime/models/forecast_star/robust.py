"""Heavy tails, a regime's or a GARCH variance, and shrinkage, by iterated weighted least squares.

Given the errors' parameters, the mean's minimise a weighted and penalised sum of squares, which the
family's own searches can do. Given the mean's, those of the errors maximise the likelihood.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skregime._doubts import Doubt
from skregime.data.sample import Sample
from skregime.errors import scores
from skregime.errors.fitting import NoiseLikelihood
from skregime.errors.outliers import clipped
from skregime.errors.robust import RobustSearch
from skregime.kernels.forecast_star.recursion import HIGH, LOW, MEAN, evaluate
from skregime.models.forecast_star.design import Design
from skregime.models.forecast_star.least_squares import Optimum
from skregime.models.forecast_star.search import Minimum, polish
from skregime.models.forecast_star.specification import (
    ForecastSpecification,
    SearchCounts,
    regime_sums,
    weights_of,
)
from skregime.models.forecast_star.standardise import LEAST_SMOOTHNESS, Standardised
from skregime.models.forecast_star.strategy import FIRST_EFFORT, Wide, best_of, run_all
from skregime.models.forecast_star.variance import break_limits, fit_break, on_limits, variance_at
from skregime.regimes.functions import REGIME_NAMES
from skregime.regression.baseline import Baseline
from skregime.regression.bounds import TransitionBounds
from skregime.regression.fit import Composition
from skregime.regression.likelihood import Assumptions
from skregime.regression.outliers import (
    counted_rows,
    error_sizes,
)
from skregime.regression.problem import Layout, Regression, prepare

# The errors are winsorised at this many robust standard deviations to find the units of the search.
_WINSOR_LIMIT = 5.0
# The steepest transition among the trial fits from which shrinkage="auto" takes its strength.
_TRIAL_SMOOTHNESS = 15.0
# The mean and the errors are fitted in turn until no weight changes by more than this,
_SETTLED = 1e-6
# or this many times.
_MOST_TURNS = 100
# If they stop short of that, the fit has still converged where the last change is below this.
_NEARLY_SETTLED = 1e-2
# The second search's result stands unless its log-likelihood is worse by more than this.
_TIE = 1e-4


def linear_fit(
    specification: ForecastSpecification,
    design: Design,
    sample: Sample,
    assumptions: Assumptions,
    reach: int,
) -> tuple[Baseline, Regression]:
    """With the model's errors, on the fitted rows; and those rows, with the forecast that it sets.

    A gross outlier takes the rows up to ``reach`` after it out of the count.
    """
    y = sample.y[:, 0]
    first_lag = int(specification.intercept)
    regimes = specification.n_regimes
    k = len(specification.labels)
    rows = design.fitted
    periods = design.rows[rows]
    data = Regression(design.x[rows, first_lag:], design.y[rows], 0.0 * periods, "", None, periods)

    fewest_counted = 2 * regimes * (k + 3)
    counted = np.ones(len(periods), dtype=bool)
    if assumptions.errors.student:
        sizes = error_sizes(y, specification.regressors(y, sample.X)[:, first_lag:], y, reach)
        n_exogenous = len(specification.columns)
        counted = counted_rows(sizes, reach, periods, data.X, data.y, fewest_counted, n_exogenous)

    layout = Layout(
        specification.labels, bool(first_lag), np.ones((regimes, k), bool), np.zeros(k, bool)
    )
    baseline = Baseline(data, layout, counted, replace(assumptions, lags=specification.own_lags))
    z = design.offset[rows] + specification.gain * baseline.working.fitted
    return baseline, data._replace(z=z, z_name="forecast")


class Iterate(NamedTuple):
    """The mean's and the errors' parameters after some turns."""

    value: float  # Minus the penalised log-likelihood.
    mean: Minimum
    arguments: np.ndarray  # Of ``NoiseLikelihood``.
    variance: np.ndarray  # A break's parameters, or one level.
    weights: np.ndarray  # Of each row in the next weighted least squares.
    sigma: np.ndarray  # Of each error, in the units of ``NoiseLikelihood``.
    break_on_bound: np.ndarray  # Empty without a break.


class RobustFit(RobustSearch[Minimum, Iterate]):
    """Sets up ``data``, the problem with weights and a prior, and fits it.

    ``standardise`` makes that problem from a design. ``fixed_break`` is ``None`` without a break,
    and otherwise has NaN for those of its parameters that are to be estimated.
    """

    tie = _TIE

    def __init__(
        self,
        specification: ForecastSpecification,
        design: Design,
        sample: Sample,
        assumptions: Assumptions,
        standardise: Callable[[Design], Standardised],
        fixed_break: np.ndarray | None,
        reach: int,
    ) -> None:
        self.design = design
        self.assumptions = assumptions
        self.fixed_break = fixed_break
        self.searchers: list[Wide] = []
        self.counts = SearchCounts()
        self.baseline, rows = linear_fit(specification, design, sample, assumptions, reach)
        linear = self.baseline.likelihood

        self.data = self._standardised(standardise, rows)
        z, sigma = linear.standardised(self.baseline.point)
        self.data.weights = self._weights(z, sigma * linear.unit, self.baseline.noise.df)
        self.strengths = (self.baseline.strength, self._strength_between_regimes(rows))
        if any(self.strengths):
            self.data.prior = self._prior()

        self.unit = linear.unit
        fixed = dict(assumptions.fixed)
        if fixed_break is not None:  # A break sets the variance, and leaves the errors' own at one.
            self.unit = 1.0
            fixed["variance"] = 1.0
        regimes = REGIME_NAMES[specification.n_regimes]
        self.noise = NoiseLikelihood(
            assumptions.errors, regimes, rows.periods, linear.counted, fixed, self.unit
        )

    def _standardised(
        self, standardise: Callable[[Design], Standardised], rows: Regression
    ) -> Standardised:
        """The series as it is, in units that come from its winsorised version."""
        design = self.design
        winsorised = design.y.copy()
        if self.assumptions.errors.student:
            predictions = self.baseline.working.fitted
            winsorised[design.fitted] = predictions + clipped(rows.y - predictions, _WINSOR_LIMIT)
        counted = design.counted.copy()
        counted[design.fitted] = self.baseline.likelihood.counted
        data = standardise(replace(design, y=winsorised, counted=counted))
        data.y = np.where(data.design.fitted, design.y - data.level, 0.0) / data.unit
        return data

    def _strength_between_regimes(self, rows: Regression) -> float:
        """That of the shrinkage: as it was given, or else as trial fits suggest."""
        strength = self.assumptions.strengths[1]
        if not np.isnan(strength):
            return strength
        thresholds = np.full(self.data.specification.n_regimes - 1, np.nan)
        smoothness = (LEAST_SMOOTHNESS, _TRIAL_SMOOTHNESS)
        room = TransitionBounds("logistic", thresholds, True, self.data.share, smoothness)
        layout = self.baseline.layout
        counted = rows.select(self.baseline.likelihood.counted)
        trials = room.trials(prepare(counted, layout, False).candidates(layout, room.trim))
        return self.baseline.weigh(rows.z, trials).strength

    def _prior(self) -> np.ndarray:
        """The penalty of ``regression.shrinkage``, on the parameters of the search."""
        data = self.data
        baseline = self.baseline
        regimes = data.specification.n_regimes
        weighted = data.unit * baseline.working.root[:, None] * data.x[self.design.fitted]
        information = weighted.T @ weighted / baseline.likelihood.counted.sum()
        prior = baseline.prior.in_basis(data.unit * data.basis)
        sums = np.kron(regime_sums(regimes), np.eye(len(information)))
        return sums.T @ prior.precision(information, self.strengths, regimes) @ sums

    def _weights(self, z: np.ndarray, sigma: np.ndarray, df: float) -> np.ndarray:
        """Of every row, given the fitted rows' standardised errors and standard deviations."""
        weights = np.zeros(len(self.design.y))
        weights[self.design.fitted] = self.data.unit * np.sqrt(scores.weights(z, df)) / sigma
        return np.where(self.data.design.fitted, weights, 0.0)

    def _path(self, iterate: Iterate | None) -> np.ndarray | None:
        """The variance by which thresholds are scaled."""
        return None if iterate is None else variance_at(iterate.variance, self.design.rows)

    def _fit_break(
        self, errors: np.ndarray, weights: np.ndarray, last: Iterate | None, fixed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The break's parameters, and which are on a bound. Outliers keep their low weights."""
        times = self.design.rows[self.design.fitted]
        if last is None:
            before = self.baseline.noise.levels * self.baseline.likelihood.unit**2
        else:
            before = last.variance
        # The weights hold the last standard deviations too, which this takes out again.
        weighted = errors * (weights / self.data.unit) * np.sqrt(variance_at(before, times))
        weighted = weighted[self.noise.counted]
        times = times[self.noise.counted]
        variance = fit_break(weighted, times, likelihood=True, held=fixed)
        return variance, on_limits(variance, break_limits(weighted, times, fixed))

    def _fit_errors(self, mean: Minimum, last: Iterate | None) -> Iterate:
        """The errors' parameters, given the mean's."""
        data = self.data
        noise = self.noise
        rows = self.design.fitted
        problem = data.problem(self._path(last))
        trace = evaluate(mean.theta, problem.x, problem.offset, problem.scale, problem.gain)
        trace = trace[:, rows]
        errors = self.design.y[rows] - data.level - data.unit * trace[MEAN]
        regimes = weights_of(trace[HIGH], trace[LOW], data.specification.n_regimes)

        scale = np.full(len(errors), self.unit)
        on_bound = np.zeros(0, dtype=bool)
        if self.fixed_break is not None:
            weights = problem.weight if last is None else last.weights
            variance, on_bound = self._fit_break(errors, weights[rows], last, self.fixed_break)
            scale = np.sqrt(variance_at(variance, self.design.rows[rows]))
        errors = errors / scale

        start = last.arguments if last else noise.starts(errors, regimes, self.baseline.noise.df)
        with np.errstate(all="ignore"):
            arguments, converged = noise.fit(errors, regimes, start)
        fitted = noise.noise(arguments)[0]
        if self.fixed_break is None:
            variance = fitted.levels[:1] * self.unit**2
        sigma = np.sqrt(noise.variances(fitted, errors, regimes))

        misfit = noise(arguments, errors, regimes).value + np.log(scale[noise.counted]).sum()
        coefficients = mean.theta[: len(data.prior)]
        return Iterate(
            value=misfit + coefficients @ data.prior @ coefficients / 2,
            mean=replace(mean, converged=mean.converged and converged),
            arguments=arguments,
            variance=variance,
            weights=self._weights(errors / sigma, sigma * scale, fitted.df),
            sigma=sigma,
            break_on_bound=on_bound,
        )

    def descend(self, start: Minimum, best: Iterate | None) -> Iterate:
        """Fit the errors and the mean in turn, until the weights stand still."""
        current = self._fit_errors(start, best)
        change = np.inf
        for _ in range(_MOST_TURNS):
            self.data.weights = current.weights
            try:
                problem = self.data.problem(self._path(current))
                theta, converged = polish(current.mean.theta[None], problem)
            except ValueError:  # With these weights no fit gives every regime its share.
                break
            before = current
            current = self._fit_errors(replace(start, theta=theta, converged=converged), before)
            change = np.abs(current.weights - before.weights).max()
            if change < _SETTLED:
                break
        converged = current.mean.converged and bool(change < _NEARLY_SETTLED)
        return current._replace(mean=replace(current.mean, converged=converged))

    def first_starts(self) -> list[Minimum]:
        """From a short search with the linear fit's weights."""
        results = run_all(self.searchers, [None] * len(self.searchers), FIRST_EFFORT)
        return [results[best_of(results)[0]]]

    def further_starts(self, best: Iterate) -> list[Minimum]:
        """From a full search with the weights that the first result gives."""
        results = run_all(self.searchers, [self._path(best)] * len(self.searchers))
        winner, self.counts = best_of(results)
        return [results[winner]]

    def fit(self, searchers: list[Wide]) -> tuple[Optimum, Composition, list[Doubt]]:
        """The optimum, what the fit stores of its errors and shrinkage, and doubts about them."""
        self.searchers = searchers
        final = self.run()
        self.data.weights = final.weights
        noise = self.noise.noise(final.arguments)[0].scaled(self.unit)
        left_out = self.design.rows[self.design.fitted][~self.noise.counted]
        composition = Composition(
            noise, np.nan, self.strengths, self.baseline.prior.E, 0.0, left_out
        )
        names, doubts = self.noise.flags(final.arguments, final.sigma**2)
        on_bound = np.isin(self.noise.names, names)
        if self.fixed_break is not None:  # Its parameters stand in place of the variance.
            on_bound = np.append(final.break_on_bound, on_bound[1:])
        return Optimum(final.mean, final.variance, self.counts, on_bound), composition, doubts
