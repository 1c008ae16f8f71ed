"""From a sample to its posterior, in the units of the data."""

from collections.abc import Hashable

import numpy as np

from skregime._doubts import Doubt
from skregime._parallel import FIT_STREAM, stream
from skregime.base.estimate import Estimate
from skregime.data.dates import as_periods
from skregime.data.sample import Sample
from skregime.kernels.latent.model import LatentProblem, State
from skregime.kernels.latent.paths import Draws
from skregime.models.latent.design import (
    Units,
    build_problem,
    complete_rows,
    measure,
    regressors_in,
)
from skregime.models.latent.filtering import error_covariance, log_likelihood, snapshot
from skregime.models.latent.posterior import Convergence, Posterior
from skregime.models.latent.prior import LatentThresholdPrior
from skregime.models.latent.sampling import Schedule, convergence, convergence_doubts, run_chains
from skregime.models.latent.specification import LatentSpecification
from skregime.regression.scaling import Scaling, snap

# A regime with a smaller share of the periods takes its coefficients from the prior.
_SMALLEST_REGIME = 0.05
# The sampler's data lies on a grid of 2**20 steps to the unit, so that rounding changes no draw.
_BITS = 20
# The driver trends if its mean change is this many standard errors from zero.
_TREND_T_RATIO = 4
_TREND = (
    "The driver trends, but the prior expects it to return to a level, and so will the forecasts. "
    "Detrend it, or use a LatentThresholdPrior with driver_intercept=True."
)


def prepare(
    sample: Sample, spec: LatentSpecification, prior: LatentThresholdPrior
) -> tuple[LatentProblem, Units]:
    """The sampler's problem in the units of the prior, and what takes the data to those units."""
    used = complete_rows(sample, spec) & sample.use
    units = measure(sample, spec, used)
    y = sample.y
    regressors = regressors_in(sample.X, spec)
    if prior.relative:
        y = snap(units.y.apply(y), _BITS)
        regressors = snap(units.regressors.apply(regressors), _BITS)
    else:
        units = units._replace(y=_unscaled(y), regressors=_unscaled(regressors))
    shifters = snap(units.shifters.apply(sample.X[:, list(spec.shifters)]), _BITS)
    prior = prior._at_frequency(sample.periods_per_year)
    problem = build_problem(y, np.nan_to_num(shifters), used, spec, prior, regressors=regressors)
    return problem, units


def _unscaled(columns: np.ndarray) -> Scaling:
    return Scaling(np.zeros(columns.shape[1]), np.ones(columns.shape[1]))


def estimate(
    sample: Sample,
    spec: LatentSpecification,
    prior: LatentThresholdPrior,
    schedule: Schedule,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Estimate[Posterior]:
    """Run the chains. The estimates are the posterior means."""
    problem, units = prepare(sample, spec, prior)
    raw, rates = run_chains(problem, schedule, seed, n_jobs, progress)
    draws = _in_data_units(raw, problem, spec, units)
    driver = units.y[spec.driver]
    used = problem.used > 0
    names, table = parameter_draws(spec, draws, sample.y_names, sample.x_names)
    checked = list(names)
    diagnostics = convergence(table, schedule.n_chains)
    fitted = None
    if spec.order:
        fitted = snapshot(sample, spec, driver.restore(raw.path))
        checked += [f"threshold[{date}]" for date in as_periods(sample.index)]
        diagnostics = np.vstack([diagnostics, convergence(raw.path, schedule.n_chains)])
    state = Posterior(
        spec,
        *draws,
        parameters=table,
        order=stream(seed, FIT_STREAM + 1).permutation(len(draws.slope)),
        shock_sd=float(driver.scale * problem.shock_sd),
        start_mean=float(driver.centre + driver.scale * problem.start_mean),
        start_sd=float(driver.scale * problem.start_sd),
        gap_precision=float(problem.gap_precision / driver.scale**2),
        centre=np.nanmean(sample.y, axis=0),
        used=used,
        seed=seed,
        n_chains=schedule.n_chains,
        acceptance=rates,
        convergence=Convergence(checked, *diagnostics.T.copy()),
        fitted=fitted,
    )
    doubts = [Doubt("convergence", text) for text in convergence_doubts(diagnostics, checked)]
    converged = not doubts
    doubts += [
        Doubt("identification", text)
        for text in _identification_doubts(problem, raw.path, prior, units)
    ]
    if spec.order and _trends(problem.target[spec.driver, used]) and not prior.driver_intercept:
        doubts.append(Doubt("other", _TREND))
    doubts += _dropped_rows(sample, spec, used)
    return Estimate(
        names,
        table.mean(axis=0),
        state,
        loglik=log_likelihood(state, sample),
        n_obs=int(used.sum()),
        converged=converged,
        n_params=_count_parameters(problem),
        doubts=doubts,
    )


def _dropped_rows(sample: Sample, spec: LatentSpecification, used: np.ndarray) -> list[Doubt]:
    lost = spec.start + np.flatnonzero((sample.use & ~used)[spec.start :])
    if not len(lost):
        return []
    message = f"Missing values touch {sample.dates(lost)}; those rows are dropped from the fit."
    return [Doubt("missing", message, sample.holidays(len(lost)))]


def _count_parameters(problem: LatentProblem) -> int:
    """The coefficients, the covariance, the slope and the threshold's own parameters."""
    k = len(problem.target)
    n_covariances = k * (k + 1) // 2
    n_process = len(problem.process_mean) - problem.first_free
    return len(problem.mean) + n_covariances + 1 + n_process


def _coefficients_by_regime(raw: State, problem: LatentProblem) -> np.ndarray:
    """``(draws, regimes, equations, variables)``; the last two are the gap and the shock."""
    shape = (len(raw.slope), 2, len(problem.target), len(problem.lags) + 2)
    both = np.zeros(shape)
    for values, equation, column in zip(
        raw.values.T, problem.equation, problem.column, strict=True
    ):
        source = problem.source[column]
        level = problem.level[column]
        both[:, 0, equation, source] += level * values
        both[:, 1, equation, source] += (level + problem.tilt[column]) * values
    return both


def _in_data_units(
    raw: State, problem: LatentProblem, spec: LatentSpecification, units: Units
) -> Draws:
    scale = units.y.scale
    level = units.y.centre[spec.driver]
    size = scale[spec.driver]
    # The driver's equation and lags are in changes, from which no mean was taken.
    means = units.y.centre.copy()
    means[spec.driver] = 0.0
    # The constant, the lags, the regressors, the gap and the threshold's shock.
    variables = Scaling(
        np.array([0.0, *np.tile(means, spec.depth), *units.regressors.centre, 0.0, 0.0]),
        np.array([1.0, *np.tile(scale, spec.depth), *units.regressors.scale, size, 1.0]),
    )
    both = _coefficients_by_regime(raw, problem)
    both = variables.coefficients(both, Scaling(means, scale), intercept=True)

    process = raw.process.copy()
    if spec.order:
        process[:, 0] = size * process[:, 0] + level * (1 - process[:, 1:].sum(axis=1))
    else:
        process[:, 1:] *= size / units.shifters.scale
        process[:, 0] = level + size * process[:, 0] - process[:, 1:] @ units.shifters.centre
    return Draws(
        coefficients=np.ascontiguousarray(both[..., :-1]),
        loading=np.ascontiguousarray(both[:, 0, :, -1]),
        covariance=np.linalg.inv(raw.inverse) * np.outer(scale, scale),
        slope=raw.slope[:, 0] / size,
        process=process,
    )


def equation_terms(
    spec: LatentSpecification, y_names: list[Hashable], x_names: list[Hashable]
) -> list[str]:
    """What ``params_`` calls the variables of each equation."""
    lags = [f"{name}.L{lag}" for lag in range(1, spec.depth + 1) for name in y_names]
    regressors = [str(x_names[j]) for j in spec.regressors]
    return ["const", *lags, *regressors, "gap"]


def parameter_draws(
    spec: LatentSpecification, draws: Draws, y_names: list[Hashable], x_names: list[Hashable]
) -> tuple[list[str], np.ndarray]:
    """The names and draws of every parameter that is not held at zero."""
    terms = equation_terms(spec, y_names, x_names)
    columns = []
    for regime, label in enumerate(("low", "high")):
        for i, name in enumerate(y_names):
            for j, term in enumerate(terms):
                columns.append((f"{label}.{name}.{term}", draws.coefficients[:, regime, i, j]))
    covariance = error_covariance(draws, spec.df)
    for i, name in enumerate(y_names):
        columns += [(f"covariance.{name}.{y_names[j]}", covariance[:, i, j]) for j in range(i + 1)]
    columns += [(f"loading.{name}", draws.loading[:, i]) for i, name in enumerate(y_names)]
    columns.append(("slope", draws.slope))
    terms = [f"L{lag}" for lag in range(1, spec.order + 1)]
    terms += [str(x_names[j]) for j in spec.shifters]
    for term, values in zip(["const", *terms], draws.process.T, strict=True):
        columns.append((f"threshold.{term}", values))
    columns = [(name, values) for name, values in columns if values.any()]
    return [name for name, _ in columns], np.column_stack([values for _, values in columns])


def _identification_doubts(
    problem: LatentProblem, paths: np.ndarray, prior: LatentThresholdPrior, units: Units
) -> list[str]:
    doubts = []
    if units.noiseless:
        doubts.append(
            "The series has no noise: its changes follow exactly from their lags, as in a straight "
            "line. The threshold and every band then come from the prior."
        )
    if problem.order and prior.mean_gap_sd is None and prior.driver_intercept:
        doubts.append(
            "The threshold is barely identified: this prior ties its level neither to the mean "
            "gap nor to the driver's equation, so it can act as a free factor. Use "
            "prior='anchored', or set mean_gap_sd."
        )
    above = (problem.previous[1:] > paths[:, :-1])[:, problem.used[1:] > 0].mean()
    if min(above, 1 - above) < _SMALLEST_REGIME:
        doubts.append(
            f"The driver is above the threshold {above:.1%} of the time, so one regime is barely "
            "identified and its coefficients come from the prior."
        )
    return doubts


def _trends(changes: np.ndarray) -> bool:
    return bool(abs(changes.mean()) * len(changes) ** 0.5 > _TREND_T_RATIO * changes.std())
