"""The choice among the systems that an estimator's arguments allow, and the fit."""

from collections import Counter
from dataclasses import replace

import numpy as np

from skregime._checks import is_word, listing
from skregime._doubts import Doubt
from skregime.base.estimate import Estimate
from skregime.data.sample import Sample
from skregime.inference.criteria import Selection, cap_doubts, parameter_penalty
from skregime.models.threshold.arguments import AUTO_DELAYS
from skregime.models.threshold.vector import outliers
from skregime.models.threshold.vector.arguments import SystemFamily
from skregime.models.threshold.vector.cointegration import johansen_of, with_vector
from skregime.models.threshold.vector.conclusion import conclude, count_parameters
from skregime.models.threshold.vector.memory import check_fit
from skregime.models.threshold.vector.specification import (
    VectorCandidate,
    VectorFit,
    VectorMethod,
    VectorSpecification,
    parameter_names,
)
from skregime.parameters import Parameters
from skregime.regimes.functions import Switch
from skregime.regression.design import given_lags
from skregime.regression.multivariate.fit import fit_system
from skregime.regression.multivariate.solution import Solution
from skregime.regression.multivariate.system import System
from skregime.regression.problem import Regression

# So many of the candidates that a rough search ranks best are searched in full.
_FINALISTS = 3


def linear_lags(family: SystemFamily, sample: Sample) -> list[int]:
    """Those that are given, or that the criterion gives the linear model by least squares."""
    if not is_word(family.lags, "auto"):
        return given_lags(family.lags)
    smallest = family.smallest(sample, family.indicators(sample)[0])
    found = [replace(smallest, lags=lags) for lags in family.orders(sample)]
    plain = VectorMethod(search_cointegration=family.method.search_cointegration)
    allowed = outliers.ordinary_periods(found[0], sample, family.method)
    return found[choose(found, sample, plain, family.criterion, allowed).best()].lags


def _has_fixed(spec: VectorSpecification, method: VectorMethod) -> bool:
    return set(method.fixed) <= set(_names(spec, method))


def _names(spec: VectorSpecification, method: VectorMethod) -> list[str]:
    return parameter_names(spec, method.blank_switch(spec.n_regimes), method)


def _lag_choices(family: SystemFamily, sample: Sample) -> list[list[int]]:
    """Up to the linear model's order, which regimes do not raise. Shrinkage takes the longest."""
    if not is_word(family.lags, "auto"):
        return [given_lags(family.lags)]
    orders = family.orders(sample)
    if family.method.strengths[0] != 0:
        return orders[-1:]
    most = len(linear_lags(family, sample))
    for lags in orders:  # A lag that is named in ``fixed`` must be there.
        if any(name.endswith(f"lag{len(lags)}") for name in family.method.fixed):
            most = max(most, len(lags))
    return [lags for lags in orders if len(lags) <= most]


def candidates(family: SystemFamily, sample: Sample) -> list[VectorSpecification]:
    """Every specification that the arguments allow, the simplest first."""
    variables = family.indicators(sample)
    smallest = family.smallest(sample, variables[0])
    choices = _lag_choices(family, sample)
    found = [
        replace(smallest, lags=lags, n_regimes=count, indicator=variable)
        for count in family.regime_counts
        for lags in choices
        for variable in (variables if count > 1 else variables[:1])
    ]
    method = family.method
    if not method.fixed:
        return found
    if not any(_has_fixed(spec, method) for spec in found):
        Parameters(_names(found[-1], method), method.fixed)  # This raises, and lists the names.
    return [spec for spec in found if _has_fixed(spec, method)]


def check_length(
    spec: VectorSpecification, method: VectorMethod, rows: int, sample: Sample
) -> None:
    """Refuse a model that ``rows`` complete rows cannot carry."""
    m = len(spec.labels)
    k = len(spec.series)
    R = spec.n_regimes
    if not m:
        raise ValueError("The model has no regressors. Give it an intercept, lags or columns of X.")
    needed = max(R * method.rows_per_regime(m, k), m + 1) + k * (1 + spec.corrected)
    if rows < needed:
        gaps = len(sample) - spec.reach - rows
        regimes = f" of each of {R} regimes" if R > 1 else ""
        raise ValueError(
            f"Too few observations: the model needs at least {needed + spec.reach} ({needed} for "
            f"{m} coefficients in each equation{regimes}, after "
            f"{spec.reach} for lags), and the series have {len(sample)}"
            + (f", less {gaps} that are excluded or touched by a missing value" if gaps > 0 else "")
            + ". Use fewer lags, series or regimes, or a longer sample."
        )
    check_fit(spec, method, rows)


def _marked(periods: np.ndarray, sample: Sample) -> np.ndarray:
    return np.bincount(periods, minlength=len(sample)) > 0


def _solved(
    spec: VectorSpecification,
    sample: Sample,
    data: Regression,
    method: VectorMethod,
    rough: bool = False,
    system: System | None = None,
) -> tuple[VectorSpecification, Solution]:
    """The specification with any cointegrating vector that was searched, and its fit."""
    check_length(spec, method, len(data.y), sample)
    if not method.search_cointegration:
        return spec, fit_system(spec, data, method, rough, system)
    johansen = johansen_of(spec, sample, data, method)
    doubts = johansen.doubts()
    vector = johansen.vector()
    if spec.n_regimes > 1 and len(spec.series) > 1:
        vector, at_end = johansen.search(method, rough)
        if at_end:
            message = (
                "The cointegrating vector is at the end of the range that is searched, six "
                "standard errors from the linear model's. Give it as cointegration=, or use one "
                "regime."
            )
            doubts.append(Doubt("bound", message))
    spec = with_vector(spec, vector)
    data = spec.regression(sample, _marked(data.periods, sample))
    solution = fit_system(spec, data, method, rough)
    switch = _midway(solution.switch, data.z)
    return spec, replace(solution, switch=switch, doubts=[*solution.doubts, *doubts])


def _midway(switch: Switch, z: np.ndarray) -> Switch:
    """An estimated vector's sign is arbitrary, and so would be the regime of a tie."""
    ordered = np.sort(z)
    below = ordered.searchsorted(switch.thresholds + switch.tolerance, "right")
    return replace(switch, thresholds=(ordered[below - 1] + ordered[below]) / 2, tolerance=0.0)


def choose(
    found: list[VectorSpecification],
    sample: Sample,
    method: VectorMethod,
    criterion: str,
    allowed: np.ndarray,
) -> Selection:
    """Score the candidates on those of the ``allowed`` periods that all of them can use."""
    selection = Selection(len(found))
    shared = allowed.copy()
    for number, spec in enumerate(found):
        periods = spec.regression(sample, allowed).periods
        with selection.attempt(number):
            check_length(spec, method, len(periods), sample)
            shared &= _marked(periods, sample)
    penalty = parameter_penalty(criterion, int(shared.sum()))
    systems: dict[int, System] = {}

    def score(number: int, rough: bool) -> None:
        spec = found[number]
        with selection.attempt(number):
            data = spec.regression(sample, shared)
            _, solution = _solved(spec, sample, data, method, rough, systems.get(len(spec.lags)))
            systems[len(spec.lags)] = solution.system
            selection.values[number] = (
                penalty * count_parameters(solution, method) - 2 * solution.loglik
            )

    for number in selection.remaining:
        score(number, rough=True)
    # A rough search is exact for one threshold under least squares.
    inexact = method.smooth or method.iterated or method.search_cointegration
    most_exact = 1 if inexact else 2
    for number in selection.values.argsort()[:_FINALISTS]:
        if found[number].n_regimes > most_exact and not selection.problems[number]:
            score(number, rough=False)
    return selection


def fit_specification(
    spec: VectorSpecification, sample: Sample, method: VectorMethod, careful: bool = True
) -> Estimate[VectorFit]:
    """Unless ``careful`` it looks for no doubts, as a bootstrap's refits need none."""
    data = spec.regression(sample)
    doubts = []
    check_length(spec, method, len(data.y), sample)
    if careful and len(data.y) < len(sample) - spec.reach:
        doubts += sample.dropped(data.periods, spec.reach)
    if method.errors.student and len(echoes := outliers.echoes(spec, sample, data.periods)):
        if method.drops_echoes:
            data = spec.regression(sample, sample.use & ~np.isin(np.arange(len(sample)), echoes))
            doubts += sample.echoes(echoes)
        else:
            message = (
                f"The rows for {sample.dates(echoes)} have a gross outlier among their lags, which "
                "can pull the coefficients even with Student's t. errors='auto' leaves them out."
            )
            doubts.append(Doubt("other", message))
    estimate = conclude(*_solved(spec, sample, data, method), method, careful)
    if len(set(estimate.names)) < len(estimate.names):
        repeated = [name for name, count in Counter(estimate.names).items() if count > 1]
        raise ValueError(f"Two parameters would be called {listing(repeated)}. Rename that column.")
    return estimate.doubted(*doubts)


def _cap_doubts(family: SystemFamily, chosen: VectorSpecification, sample: Sample) -> list[Doubt]:
    doubts = []
    if is_word(family.n_regimes, "auto"):
        counts = family.regime_counts
        doubts += cap_doubts("n_regimes", chosen.n_regimes, counts, max(counts))
    if is_word(family.lags, "auto") and family.method.strengths[0] == 0:
        orders = [len(lags) for lags in family.orders(sample)]
        doubts += cap_doubts("lags", len(chosen.lags), orders, max(orders))
    if is_word(family.delay, "auto") and chosen.n_regimes > 1:
        delays = range(1, AUTO_DELAYS + 1)
        doubts += cap_doubts("delay", chosen.indicator.delay, delays, AUTO_DELAYS)
    return doubts


def _table(found: list[VectorSpecification], selection: Selection) -> list[VectorCandidate]:
    return [
        VectorCandidate(
            spec.n_regimes,
            max(spec.lags, default=0),
            spec.indicator.label if spec.n_regimes > 1 else None,
            spec.indicator.delay if spec.n_regimes > 1 else None,
            float(value),
            problem,
        )
        for spec, value, problem in zip(found, selection.values, selection.problems, strict=True)
    ]


def estimate(family: SystemFamily, sample: Sample) -> Estimate[VectorFit]:
    method = family.method
    found = candidates(family, sample)
    if len(found) == 1:
        return fit_specification(found[0], sample, method)
    allowed = outliers.ordinary_periods(found[0], sample, method)
    selection = choose(found, sample, method, family.criterion, allowed)
    spec = found[selection.best()]
    result = fit_specification(spec, sample, method)
    result = replace(result, state=replace(result.state, selection=_table(found, selection)))
    return result.doubted(*_cap_doubts(family, spec, sample), *selection.doubts())
