"""From a specification and a sample to an estimate, with the choice of the window."""

from dataclasses import replace
from functools import partial

import numpy as np

from skregime._checks import check_memory
from skregime._doubts import Doubt
from skregime.base.estimate import Estimate
from skregime.data.sample import Sample
from skregime.inference.criteria import cap_doubts
from skregime.kernels.forecast_star.objective import ForecastProblem
from skregime.kernels.forecast_star.recursion import MEAN, evaluate
from skregime.models.forecast_star.arguments import (
    EstimationSettings,
    ModelChoice,
    outlier_positions,
)
from skregime.models.forecast_star.design import Design, make_design
from skregime.models.forecast_star.doubts import EXACT_FIT, data_doubts, search_doubts, share_doubts
from skregime.models.forecast_star.fixed import FixedValues, fixed_in
from skregime.models.forecast_star.inference import saved_parameters
from skregime.models.forecast_star.least_squares import (
    Optimum,
    fit_normal,
    fixed_level,
    residuals_of,
)
from skregime.models.forecast_star.robust import RobustFit
from skregime.models.forecast_star.search import transitions_on_bound, without_regimes
from skregime.models.forecast_star.specification import (
    ForecastFit,
    ForecastSpecification,
    SearchCounts,
    label_keys,
)
from skregime.models.forecast_star.standardise import Standardised, least_rows
from skregime.models.forecast_star.strategy import FIRST_EFFORT, Wide, searches_of
from skregime.models.forecast_star.variance import BREAK_NAMES, variance_at
from skregime.regression.fit import Composition

# The share of a full search's rounds that each window gets in one of a bootstrap's many refits.
_QUICK_EFFORT = 0.1
# A break needs two more observations for each of its four parameters.
_ROWS_FOR_BREAK = 8


def estimate_best(
    choice: ModelChoice, sample: Sample, settings: EstimationSettings, seed: int
) -> Estimate[ForecastFit]:
    """Fit the model with the window that has the lowest sum of squares."""
    candidates = choice.candidates(sample)
    outliers = outlier_positions(choice.outliers, sample)
    if len(candidates) == 1:
        return estimate(candidates[0], sample, outliers, settings, seed)
    sums = compare_windows(candidates, sample, outliers, settings)
    best = min(candidates, key=lambda candidate: sums.get(candidate.window, np.inf))
    result = estimate(best, sample, outliers, settings, seed)
    if choice.chooses_window:
        result = result.doubted(*cap_doubts("window", best.window, sums, candidates[-1].window))
    return replace(result, state=replace(result.state, windows=sums))


def estimate(
    specification: ForecastSpecification,
    sample: Sample,
    outliers: np.ndarray,
    settings: EstimationSettings,
    seed: int,
) -> Estimate[ForecastFit]:
    """Fit one model; ``outliers`` are positions in the sample."""
    size = specification.n_coefficients
    needed = 4 * size * (len(sample) + 5 * size) + 130 * len(sample)  # As measured.
    check_memory(f"A fit of {size:,} coefficients", needed, "Use fewer lags or periods.")
    design = make_design(specification, sample, outliers)
    fixed = _fixed(specification, design, sample, settings)
    data = _standardised(specification, design, settings, fixed)

    composition = None
    error_doubts: list[Doubt] = []
    if not settings.assumptions.plain:
        robust = _robust_fit(data, sample, settings, fixed, specification.memory)
        data = robust.data
        optimum, composition, error_doubts = robust.fit(searches_of(data, settings, seed))
    elif data.exact:
        least_variance = np.array([data.unit**2])
        optimum = Optimum(without_regimes(data), least_variance, SearchCounts(), np.ones(1, bool))
    else:
        optimum = fit_normal(data, fixed, settings, seed)

    fit = _in_data_units(optimum, composition, data, design, sample, fixed)
    problem = data.problem(variance_at(optimum.variance, design.rows))
    names = fit.names(sample)
    on_bound = _on_bound(fit, optimum, problem, data.exact)

    doubts = [EXACT_FIT] if data.exact else search_doubts(optimum.counts)
    doubts += share_doubts(optimum.mean.theta, problem, fixed)
    doubts += error_doubts
    doubts += data_doubts(design, sample, outliers)
    if composition:
        doubts += sample.echoes(composition.left_out)
    return Estimate(
        names,
        fit.values(),
        fit,
        converged=optimum.mean.converged,
        n_params=len(names) - saved_parameters(fit, sample),
        on_bound=[name for name, bound in zip(names, on_bound, strict=True) if bound],
        doubts=doubts,
    )


def _in_data_units(
    optimum: Optimum,
    composition: Composition | None,
    data: Standardised,
    design: Design,
    sample: Sample,
    fixed: FixedValues,
) -> ForecastFit:
    """What the fit stores. An outlier's dummy takes up its whole error, unless it is fixed."""
    specification = data.specification
    path = variance_at(optimum.variance, design.rows)
    theta = data.in_data_units(optimum.mean.theta, path)
    scale = np.sqrt(path) if specification.scaled else np.ones(len(path))
    errors = design.y - evaluate(theta, design.x, design.offset, scale, specification.gain)[MEAN]
    effects = np.where(np.isnan(fixed.effects), errors[design.outliers], fixed.effects)
    errors[design.outliers] -= effects
    return ForecastFit(
        specification=specification,
        theta=theta,
        variance=optimum.variance,
        outliers=design.rows[design.outliers],
        effects=effects,
        origin=int(label_keys(sample)[sample.offset]),
        ssr=float(np.sum(errors[design.counted] ** 2)),
        search=optimum.counts,
        held=fixed.positions,
        composition=composition,
    )


def _on_bound(
    fit: ForecastFit, optimum: Optimum, problem: ForecastProblem, exact: bool
) -> np.ndarray:
    """Which of the reported parameters are on a bound. In an exact fit all the transitions' are."""
    flags = np.zeros(len(fit.values()), dtype=bool)
    transitions = slice(fit.specification.n_coefficients, len(fit.theta))
    flags[transitions] = transitions_on_bound(optimum.mean.theta, problem) | exact
    flags[-len(optimum.on_bound) :] = optimum.on_bound
    flags[list(fit.held)] = False
    return flags


def compare_windows(
    candidates: list[ForecastSpecification],
    sample: Sample,
    outliers: np.ndarray,
    settings: EstimationSettings,
) -> dict[int, float]:
    """The first step's sum of squares for each window, over the periods that all of them have."""
    longest = max(candidates, key=lambda candidate: candidate.window)
    common = make_design(longest, sample, outliers).rows
    sums = {}
    failure = None
    for candidate in candidates:
        whole = make_design(candidate, sample, outliers)
        try:
            sums[candidate.window] = _first_sum_of_squares(
                candidate, whole, common, sample, settings, longest.memory
            )
        except ValueError as error:
            failure = error
    if failure is not None and not sums:
        raise failure
    return sums


def _first_sum_of_squares(
    specification: ForecastSpecification,
    whole: Design,
    common: np.ndarray,
    sample: Sample,
    settings: EstimationSettings,
    reach: int,
) -> float:
    """From a short search, over those rows of ``whole`` whose periods are ``common``."""
    counted = whole.counted & np.isin(whole.rows, common)
    design = replace(whole, counted=counted, outliers=whole.outliers & counted)
    fixed = _fixed(specification, whole, sample, settings)
    fixed = fixed._replace(effects=fixed.effects[counted[whole.outliers]])
    data = _standardised(specification, design, settings, fixed)
    effort = _QUICK_EFFORT if settings.quick else FIRST_EFFORT
    if not settings.assumptions.plain:
        weighted = _robust_fit(data, sample, settings, fixed, reach).data
        return Wide(weighted, settings.n_starts)(None, effort).value
    variance = fixed_level(data, fixed.variance)
    found = without_regimes(data) if data.exact else Wide(data, settings.n_starts)(variance, effort)
    return float(np.sum(residuals_of(data, found.theta, variance) ** 2))


def _fixed(
    specification: ForecastSpecification,
    design: Design,
    sample: Sample,
    settings: EstimationSettings,
) -> FixedValues:
    errors = settings.assumptions.errors
    return fixed_in(settings.fixed, specification, design, sample, settings.variance_break, errors)


def _robust_fit(
    data: Standardised, sample: Sample, settings: EstimationSettings, fixed: FixedValues, reach: int
) -> RobustFit:
    if data.exact:
        raise ValueError(
            "A linear autoregression fits the series exactly, so its errors have no distribution, "
            "variance or use for shrinkage. Check that the series is not a trend or a formula."
        )
    # The design has had the fixed effects taken out already.
    fixed = fixed._replace(effects=fixed.effects[np.isnan(fixed.effects)])
    standardise = partial(_standardised, data.specification, settings=settings, fixed=fixed)
    fixed_break = fixed.variance[: len(BREAK_NAMES)] if settings.variance_break else None
    return RobustFit(
        data.specification,
        data.design,
        sample,
        settings.assumptions,
        standardise,
        fixed_break,
        reach,
    )


def _standardised(
    specification: ForecastSpecification,
    design: Design,
    settings: EstimationSettings,
    fixed: FixedValues,
) -> Standardised:
    design = fixed.without_effects(design)
    _check_length(specification, settings, int(design.fitted.sum()))
    data = Standardised(specification, design, settings.share, settings.max_smoothness, fixed)
    if data.exact and fixed.positions:
        raise ValueError(
            "A linear autoregression fits the series exactly, so nothing can be estimated around "
            "the values in fixed. Check that the series is not a trend or a formula."
        )
    return data


def _check_length(
    specification: ForecastSpecification, settings: EstimationSettings, count: int
) -> None:
    """Each regime needs more rows than it has coefficients, and each transition two more."""
    regimes = specification.n_regimes
    k = len(specification.labels)
    needed = regimes * (k + 1) + 2 * (regimes - 1)
    if settings.variance_break:
        needed += _ROWS_FOR_BREAK
    if count < needed:
        lost = f"window={specification.window}"
        if specification.window < specification.memory:
            lost = f"lag {specification.memory}"
        raise ValueError(
            f"{regimes} regimes of {k} regressors need at least {needed} complete observations "
            f"after the first {specification.memory}, which {lost} takes up, and there are "
            f"{count}. Use more data, or fewer lags or regimes."
        )
    if regimes * least_rows(settings.share, count, k) > count:
        raise ValueError(
            f"{count} observations cannot give each of {regimes} regimes "
            f"min_regime_share={settings.share:g}. Lower it."
        )
