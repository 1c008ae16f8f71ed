"""From a sample and a prior to the arrays that the sampler works on."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from skregime._checks import listing
from skregime.data.sample import Sample
from skregime.kernels.latent.model import NODES, REACH, LatentProblem
from skregime.models.latent.prior import LatentThresholdPrior
from skregime.models.latent.specification import LatentSpecification
from skregime.regimes.variables import lagged
from skregime.regression.design import lag_design, orthonormal
from skregime.regression.scaling import Scaling

# Standardised columns are collinear if some combination of them is smaller than this.
_COLLINEAR = 1e-7
# A series takes part in an exact relation if its weight there is above this.
_INVOLVED = 1e-3
# A series without noise gets this share of its size as a residual scale, so that it can be fitted.
_NOMINAL_SCALE = 0.01

#: The mean and the standard deviation of a normal prior.
Normal = tuple[float, float]


class Units(NamedTuple):
    """What standardises the data for the sampler."""

    y: Scaling
    shifters: Scaling
    regressors: Scaling
    noiseless: bool


class Regression(NamedTuple):
    """The observed side of the equations, with a row for each period and NaN where unknown."""

    target: np.ndarray  # The series, with the driver in changes.
    design: np.ndarray  # The constant, the lags of the target, then the regressors.
    previous: np.ndarray  # The driver's last level.


@cache
def transition_table(function: str) -> np.ndarray:
    """The function, and its derivative per node. One spare node guards against rounding."""
    x = np.arange(-REACH * NODES, REACH * NODES + 2) / NODES
    if function == "probit":
        return np.column_stack([ndtr(x), np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi) / NODES])
    return np.column_stack([expit(x), expit(x) * expit(-x) / NODES])


def regressors_in(X: np.ndarray, spec: LatentSpecification) -> np.ndarray:
    """The columns of ``X`` that enter the equations."""
    return np.ascontiguousarray(X[:, list(spec.regressors)])


def regression(
    y: np.ndarray, regressors: np.ndarray | None, spec: LatentSpecification
) -> Regression:
    """Row ``t`` of ``regressors`` explains ``y[t]``."""
    previous = lagged(y[:, spec.driver], 1)
    target = y.copy()
    target[:, spec.driver] -= previous
    design = lag_design(target, range(1, spec.depth + 1), regressors, intercept=True)
    previous[: spec.start] = np.nan
    return Regression(target, np.ascontiguousarray(design), previous)


def regression_on(sample: Sample, spec: LatentSpecification) -> Regression:
    """The regression in the units of the data."""
    return regression(sample.y, regressors_in(sample.X, spec), spec)


def complete_rows(sample: Sample, spec: LatentSpecification) -> np.ndarray:
    """The periods whose observation, history and regressors are all known."""
    shifters = lagged(sample.X[:, list(spec.shifters)], 1)
    needed = np.column_stack([*regression_on(sample, spec), shifters])
    return np.isfinite(needed).all(axis=1)


def measure(sample: Sample, spec: LatentSpecification, used: np.ndarray) -> Units:
    """Means and a linear VAR's residual scales; refuses data that the VAR cannot fit."""
    _check_length(sample, spec, int(used.sum()))
    values = regressors_in(sample.X, spec)
    names = [sample.x_names[j] for j in spec.regressors]
    regressors = _column_scaling(values[used], names, "explain the series")
    y, noiseless = _series_scaling(sample, regressors.apply(values), spec, used)

    values = lagged(sample.X[:, list(spec.shifters)], 1)
    names = [sample.x_names[j] for j in spec.shifters]
    shifters = _column_scaling(values[used], names, "move the threshold")
    return Units(y, shifters, regressors, noiseless)


def _check_length(sample: Sample, spec: LatentSpecification, n_complete: int) -> None:
    k = sample.y.shape[1]
    needed = k * (spec.depth + 1) + len(spec.regressors) + 3
    if n_complete >= needed:
        return
    terms = f"{spec.depth} lags"
    remedy = "Use fewer lags or series, or more data."
    if spec.regressors:
        terms += f" and {len(spec.regressors)} regressors"
        remedy = "Use fewer lags, series or regressors, or more data, and check X for gaps."
    raise ValueError(
        f"Too few observations: {k} series with {terms} need at least {needed + spec.start} "
        f"observations, which leave {needed} complete periods, and the data leave {n_complete}. "
        f"{remedy}"
    )


def _column_scaling(values: np.ndarray, names: list[Any], purpose: str) -> Scaling:
    """The means and standard deviations of some columns of X, if each has variation of its own."""
    scaling = Scaling.standardising(values)
    constant = scaling.constant
    if constant.any():
        raise ValueError(
            f"The column {names[constant.argmax()]!r} of X is constant, so it cannot {purpose}. "
            "Leave it out."
        )
    if names and np.linalg.matrix_rank(scaling.apply(values), tol=_COLLINEAR) < len(names):
        raise ValueError(f"The columns {listing(names)} of X are collinear. Drop one of them.")
    return scaling


def _series_scaling(
    sample: Sample, regressors: np.ndarray, spec: LatentSpecification, used: np.ndarray
) -> tuple[Scaling, bool]:
    """The series' means and residual scales in a linear VAR, and whether that fits exactly."""
    count = int(used.sum())
    centre = sample.y[used].mean(axis=0)
    whole = regression(sample.y - centre, regressors, spec)
    target = whole.target[used]
    design = whole.design[used]

    size = np.sqrt((target**2).mean(axis=0))
    size = np.where(size > 0, size, 1.0)
    target = target / size
    first_regressor = 1 + len(size) * spec.depth
    design[:, 1:first_regressor] /= np.tile(size, spec.depth)
    if spec.regressors:
        _check_regressors_add(design, [sample.x_names[j] for j in spec.regressors])

    errors = target - design @ np.linalg.lstsq(design, target, rcond=1e-10)[0]
    _, singular, vectors = np.linalg.svd(errors / np.sqrt(count), full_matrices=False)
    if singular[-1] >= _COLLINEAR:
        variances = (errors**2).sum(axis=0) / (count - design.shape[1])
        return Scaling(centre, size * np.sqrt(variances)), False
    if len(size) == 1 and not spec.regressors:  # One exact series can still be extrapolated.
        return Scaling(centre, _NOMINAL_SCALE * size), True
    involved = np.flatnonzero(np.abs(vectors[-1]) > _INVOLVED)
    raise _exact_relation([sample.y_names[i] for i in involved], spec)


def _check_regressors_add(design: np.ndarray, names: list[Any]) -> None:
    """The regressors, which are the last columns, must not repeat the lags."""
    adds = orthonormal(design, _COLLINEAR)[1][-len(names) :]
    if not adds.all():
        raise ValueError(
            f"The column {names[adds.argmin()]!r} of X is collinear with the lags of y and the "
            "other regressors. Take it out of regressors."
        )


def _exact_relation(names: list[Any], spec: LatentSpecification) -> ValueError:
    given = "the lags and regressors" if spec.regressors else "the lags"
    if len(names) > 1:
        return ValueError(
            f"The series {listing(names)} are collinear: given {given}, and with the driver "
            "in changes, one follows exactly from the others. Drop one of them."
        )
    return ValueError(
        f"The series {listing(names)} has no noise: it is constant, a straight line, or "
        f"collinear with {given}. Check that you selected the right column."
    )


def build_problem(
    y: np.ndarray,
    shifters: np.ndarray,
    used: np.ndarray,
    spec: LatentSpecification,
    prior: LatentThresholdPrior,
    level: tuple[float, float] | None = None,
    *,
    regressors: np.ndarray | None = None,
) -> LatentProblem:
    """The data is in the prior's units. ``level`` replaces the driver's mean and deviation."""
    target, design, previous = regression(y, regressors, spec)
    if level is None:
        level = (float(previous[used].mean()), float(previous[used].std()))
    centre = level[0]
    spread = level[1] or 1.0
    k = y.shape[1]
    latent = spec.order > 0
    gap_precision = 0.0
    if latent and prior.mean_gap_sd is not None:
        gap_precision = float(prior.mean_gap_sd * used.sum()) ** -2

    def time_last(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.where(used, values.T, 0.0))

    gap_unit = spread if prior.relative else 1.0
    process_mean, process_precision = _process_prior(spec, prior, centre, spread)
    return LatentProblem(
        target=time_last(target),
        lags=time_last(design),
        previous=time_last(previous),
        used=used.astype(np.float64),
        table=transition_table(spec.function),
        **_coefficient_prior(k, spec, prior, gap_unit).arrays(),
        order=spec.order,
        basis=np.ascontiguousarray(np.vstack([np.ones(len(y)), shifters.T])),
        process_mean=process_mean,
        process_precision=process_precision,
        first_free=int(latent and prior.drift_sd == 0),
        stationary=prior.stationary,
        shock_sd=float(prior.threshold_sd),
        start_mean=centre,
        start_sd=prior.start_sd * spread,
        gap_precision=gap_precision,
        slope_low=float(prior.slope[0]),
        slope_high=float(prior.slope[1]),
        wishart_df=k - 1.0 + prior.covariance_df,
        wishart_scale=float(prior.covariance_scale),
        df=float(spec.df),
    )


class _Weight(NamedTuple):
    """A variable enters multiplied by ``level + tilt * F``, with ``F`` the high regime's weight."""

    level: float
    tilt: float


_AVERAGE = _Weight(1.0, 0.0)
_DIFFERENCE = _Weight(-0.5, 1.0)
_LOW_ONLY = _Weight(1.0, -1.0)
_HIGH_ONLY = _Weight(0.0, 1.0)


class _CoefficientPrior:
    """Collects the design's columns, and the prior of each coefficient that is not zero."""

    def __init__(self, n_series: int, driver: int) -> None:
        self.n_series = n_series
        self.driver = driver
        self.sources: list[int] = []
        self.weights: list[_Weight] = []
        self.equations: list[int] = []
        self.columns: list[int] = []
        self.priors: list[Normal] = []

    def add(self, source: int, weight: _Weight, others: Normal, driver: Normal | None) -> None:
        """A column, with its prior in the ``driver``'s equation, if it is there, and the rest."""
        for equation in range(self.n_series):
            prior = driver if equation == self.driver else others
            if prior is not None:
                self.equations.append(equation)
                self.columns.append(len(self.sources))
                self.priors.append(prior)
        self.sources.append(source)
        self.weights.append(weight)

    def arrays(self) -> dict[str, Any]:
        """As fields of ``LatentProblem``."""
        return {
            "source": np.array(self.sources, np.int64),
            "level": np.array([weight.level for weight in self.weights]),
            "tilt": np.array([weight.tilt for weight in self.weights]),
            "equation": np.array(self.equations, np.int64),
            "column": np.array(self.columns, np.int64),
            "mean": np.array([mean for mean, _ in self.priors], np.float64),
            "precision": np.array([sd**-2.0 for _, sd in self.priors], np.float64),
        }


def _coefficient_prior(
    k: int, spec: LatentSpecification, prior: LatentThresholdPrior, gap_unit: float
) -> _CoefficientPrior:
    # Positions among the variables: constant, lags, regressors, gap, the threshold's shock.
    first_unshared_lag = 1 + k * min(spec.lags)
    first_regressor = 1 + k * spec.depth
    gap = first_regressor + len(spec.regressors)
    shock = gap + 1

    result = _CoefficientPrior(k, spec.driver)
    average = (0.0, prior.coefficient_sd)
    difference = (0.0, prior.difference_sd)

    def add_switching(source: int, *, for_driver: bool = True) -> None:
        result.add(source, _AVERAGE, average, average if for_driver else None)
        result.add(source, _DIFFERENCE, difference, difference if for_driver else None)

    add_switching(0, for_driver=prior.driver_intercept or spec.order == 0)
    for source in range(1, first_unshared_lag):
        add_switching(source)

    # A lag of one regime alone has the prior that the average and the difference imply.
    alone = (0.0, np.hypot(prior.coefficient_sd, prior.difference_sd / 2))
    longer = _LOW_ONLY if spec.lags[0] > spec.lags[1] else _HIGH_ONLY
    for source in range(first_unshared_lag, first_regressor):
        result.add(source, longer, alone, alone)

    for source in range(first_regressor, gap):
        add_switching(source)
    if spec.error_correction:
        gap_difference = (0.0, prior.difference_sd / gap_unit)
        result.add(gap, _AVERAGE, (0.0, prior.gap_sd / gap_unit), prior.error_correction)
        result.add(gap, _DIFFERENCE, gap_difference, gap_difference)
    if spec.correlated and spec.order > 0:
        result.add(shock, _AVERAGE, prior.loading, prior.loading)
    return result


def _process_prior(
    spec: LatentSpecification, prior: LatentThresholdPrior, centre: float, spread: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the precision of the threshold's intercept, and of its lags or shifters."""
    size = 1 + (spec.order or len(spec.shifters))
    mean = np.zeros(size)
    combinations = np.eye(size)  # Each row has an independent prior.
    if spec.order == 0:
        mean[0] = centre
        sd = np.full(size, prior.fixed_sd * spread)
    else:
        sd = np.full(size, float(prior.further_lags_sd))
        sd[0] = prior.drift_sd or 1.0  # An intercept that is held at zero is never drawn.
        mean[1], sd[1] = prior.persistence
        if prior.relative:  # Persistence is then the sum of the lags' coefficients.
            combinations[1, 2:] = 1.0
    root = combinations / sd[:, None]
    return mean, root.T @ root
