"""The steps that both estimators take before and after they estimate their mean."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from skregime._checks import is_word, listing
from skregime._doubts import Doubt
from skregime.base import Estimate, Sample
from skregime.data.sample import filled
from skregime.errors.outliers import mostly_constant
from skregime.models.smoothing import inference
from skregime.models.smoothing.noise import noise_posterior
from skregime.models.smoothing.specification import NOISE_NAMES, STUDENT_GARCH, Recursion
from skregime.models.smoothing.survey import Survey, survey_of
from skregime.parameters import Parameter, Parameters, fixed_values
from skregime.regression.design import orthonormal

#: The fewest observations that leave the priors something to learn from.
FEWEST_OBSERVATIONS = 5
# With a shorter half-life, the estimates would rest on a handful of observations.
_SHORTEST_HALF_LIFE = 5
#: The values at which each smoothing parameter may be held, with the filter still stable.
SMOOTHING_DOMAINS = {
    "level_gain": pd.Interval(0.0, 1.2, "both"),
    "slope_gain": pd.Interval(0.0, 1.0, "both"),
    "damping": pd.Interval(0.0, 1.0, "both"),
}
# A column repeats the earlier ones if they leave less than this share of its length.
_COLLINEAR = 1e-6


def given_half_life(half_life: object) -> float | None:
    """The argument as a number, or ``None`` if the length of the series is to decide."""
    if is_word(half_life, "auto"):
        return None
    if not isinstance(half_life, Real) or not float(half_life) >= _SHORTEST_HALF_LIFE:
        raise ValueError(
            f"half_life={half_life!r} is not valid. Give 'auto', a number of periods from "
            f"{_SHORTEST_HALF_LIFE} up, or float('inf') to discount nothing."
        )
    return float(half_life)


def held_parameters(fixed: object, own: Sequence[Parameter | str]) -> dict[str, float]:
    """The argument ``fixed``, checked against the mean's ``own`` parameters and the errors'."""
    held = fixed_values(fixed)
    if held:
        Parameters([*own, *NOISE_NAMES], held)
        STUDENT_GARCH.check_fixed(held)
    return held


def check_observations(count: int, needed: int) -> None:
    if count < needed:
        raise ValueError(
            f"Too few observations: the model needs at least {needed}, and the series has "
            f"{count} that are not missing or excluded. Give a longer series."
        )


def checked_survey(sample: Sample, half_life: object, needed: int = 0) -> Survey:
    """Of a series that has the observations ``needed``, net of the sample's regressors."""
    y = sample.y[:, 0]
    check_observations(int((sample.use & ~np.isnan(y)).sum()), max(needed, FEWEST_OBSERVATIONS))
    return survey_of(y, sample.use, sample.X, given_half_life(half_life))


def with_workable_unit(survey: Survey) -> Survey:
    """An exact line is measured by the size of its changes, since its errors have none.

    In units of rounding error, its past changes would be collinear beyond the reach of any prior.
    """
    observed = survey.y[survey.use]
    if not survey.is_exact(observed):
        return survey
    return replace(survey, unit=float(np.abs(np.diff(observed)).mean()))


def independent_columns(X: np.ndarray, rows: np.ndarray) -> list[int]:
    """The columns that a constant and the earlier ones do not account for in these rows."""
    centred = X[rows] - X[rows][:1]
    with_constant = np.column_stack([np.ones(len(centred)), centred])
    kept = orthonormal(with_constant, _COLLINEAR)[1]
    return np.flatnonzero(kept[1:]).tolist()


def with_columns(sample: Sample, columns: list[int]) -> Sample:
    """With only these regressors, and without the periods in which one is missing."""
    X = sample.X[:, columns]
    names = [sample.x_names[j] for j in columns]
    complete = ~np.isnan(X).any(axis=1)
    return replace(sample, X=filled(X), x_names=names, use=sample.use & complete)


def usable_columns(sample: Sample) -> list[int]:
    """The regressors that vary in their own way where the series is observed."""
    observed = sample.use & ~np.isnan(sample.y[:, 0])
    return independent_columns(np.nan_to_num(filled(sample.X)), observed)


def regressor_doubts(sample: Sample, columns: list[int]) -> list[Doubt]:
    """Name the regressors other than ``columns``, and the periods in which those are missing."""
    doubts = []
    lacking = np.isnan(sample.X[:, columns]).any(axis=1)
    lost = np.flatnonzero(lacking & sample.use & ~np.isnan(sample.y[:, 0]))
    if len(lost):
        message = f"X is missing at {sample.dates(lost)}, so the estimates leave those periods out."
        doubts.append(Doubt("missing", message))
    return doubts + idle_column_doubts(sample, columns)


def idle_column_doubts(sample: Sample, columns: list[int]) -> list[Doubt]:
    idle = [name for j, name in enumerate(sample.x_names) if j not in columns]
    if not idle:
        return []
    message = f"Not used, being constant or a repeat of others in the sample: {listing(idle)}."
    return [Doubt("data", message)]


def with_errors(
    mean: Estimate[Recursion], survey: Survey, sample: Sample, held: Mapping[str, float]
) -> Estimate[Recursion]:
    """The estimate of the ``mean``, completed by that of its errors' distribution."""
    assert mean.n_params is not None
    posterior = noise_posterior(mean.state, sample, held)
    noise = posterior.noise
    names = [*mean.names, *NOISE_NAMES]
    covariance = inference.joint_covariance(mean, survey, posterior.covariance())
    is_held = np.isin(names, list(held))
    covariance[is_held] = np.nan
    covariance[:, is_held] = np.nan

    doubts = _interval_doubts(survey, sample)
    pairs = zip(NOISE_NAMES, posterior.interior, strict=True)
    on_edge = [name for name, inside in pairs if not inside and name not in held]
    if on_edge:
        message = f"At the edge of the prior, so without a standard error: {listing(on_edge)}."
        doubts.append(Doubt("bound", message, quiet=True))
    return Estimate(
        names,
        np.append(mean.values, noise.values),
        replace(mean.state, noise=noise),
        n_params=mean.n_params + len(NOISE_NAMES),
        doubts=doubts,
        covariance=covariance,
    )


def _interval_doubts(survey: Survey, sample: Sample) -> list[Doubt]:
    y = sample.y[:, 0]
    if mostly_constant(y[survey.use | survey.gross]):
        message = (
            "The series stays the same in most periods. The model expects it to move a little in "
            "each, so take the intervals as rough."
        )
        return [Doubt("data", message)]
    if survey.is_exact(y[survey.use]):
        message = (
            "The series follows a line or a regressor all but exactly, so its intervals mean "
            "little."
        )
        return [Doubt("exact", message)]
    return []
