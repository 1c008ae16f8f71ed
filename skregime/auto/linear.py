"""The linear members, and their shares of the weight.

The constants were chosen on the development half of the monthly study and on M1.
"""

from dataclasses import replace

import numpy as np

from skregime.auto.autoregression import estimate_as_recursion, linear_autoregression
from skregime.auto.contenders import FIT_ERRORS, Contender, Failure
from skregime.auto.specification import LINEAR
from skregime.base import Estimate, Sample
from skregime.data.sample import trailing
from skregime.errors.outliers import robust_spread
from skregime.models.smoothing import DiscountedAR, ExponentialSmoothing
from skregime.models.smoothing.noise import with_fitted_noise
from skregime.models.smoothing.simulator import RecursionSimulator
from skregime.models.smoothing.specification import Recursion
from skregime.models.smoothing.survey import Survey
from skregime.models.threshold.autoregressive import SETAR

LinearModel = ExponentialSmoothing | DiscountedAR | SETAR

DAMPED = "damped trend"
DRIFT = "level with drift"
LEVELS = "adaptive autoregression"
CHANGES = "adaptive autoregression in changes"
UNDISCOUNTED = "autoregression"
_PRIOR_WEIGHTS = {DAMPED: 2.0, DRIFT: 0.5, LEVELS: 1.7, CHANGES: 0.4, UNDISCOUNTED: 1.7}
# With fewer observations the undiscounted autoregression adds nothing, and the errors in the sample
# count for less than half in the weights.
_SHORT = 60
# A log weight falls by this many times the log mean squared error. Full Bayesian weights would
# have n / 2 here, and give all to one member.
_SHARPNESS = 16.0
# Each parameter adds this over n to the log mean squared error. Akaike's criterion would add two.
_PARAMETER_PENALTY = 3.0
# The members are judged up to a year of months ahead.
_LONGEST_HORIZON = 12
# In a short series, they are judged one period further for each so many observations.
_OBSERVATIONS_PER_STEP = 4
# A squared error counts up to this multiple of the mean one, so that no single episode decides.
_SQUARE_CAP = 9
# A run of last errors beyond this many standard deviations, on one side, shows a missed shift.
_MISS_SIZE = 4.0
# Each error of that run costs this much log weight.
_MISS_PENALTY = 1.5
# No more than this many count, which already leave a member next to nothing.
_MOST_MISSES = 4
# In the allowance for estimation error, a parameter of a very short series counts for this many.
_SHORT_SERIES_COST = 1.4
# That halves at this many observations, since the members' disagreement widens the pool too.
_COST_HALVES_AT = 200
# The parameters count for at most this share of the observations, which keeps the allowance finite.
_MOST_SPENT = 0.75
# The variance of the bias in a long series, as a share of that of a sample mean.
_BIAS_SHARE = 0.5
# A short series adds this over n to that share, since its drift seldom lasts.
_SHORT_SERIES_BIAS = 125


def _models(survey: Survey, cycle: int) -> dict[str, LinearModel]:
    """``cycle`` is the length of the season, or of the calendar's, or 0."""
    period = max(cycle, 1)
    models: dict[str, LinearModel] = {
        DAMPED: ExponentialSmoothing(trend="damped"),
        DRIFT: ExponentialSmoothing(trend="drift"),
        LEVELS: DiscountedAR(period=period),
        CHANGES: DiscountedAR(period=period, differenced=True),
    }
    if survey.n_used >= _SHORT:
        models[UNDISCOUNTED] = linear_autoregression(survey)
    return models


def linear_members(survey: Survey, sample: Sample, cycle: int, spent: float) -> list[Contender]:
    """Their weights sum to one. The adjustment has ``spent`` some degrees of freedom."""
    members = []
    estimates = {}
    failures = []
    for name, model in _models(survey, cycle).items():
        try:
            estimates[name] = _estimate(model, survey, sample, spent)
        except FIT_ERRORS as error:
            failures.append(Failure(str(error)))
            members.append(Contender(name, LINEAR, model, failure=failures[-1]))
        else:
            members.append(Contender(name, LINEAR, model, estimates[name]))
    if not estimates:
        raise ValueError(f"No member could be fitted. {failures[0].reason}")
    weights = _weights(estimates, survey, sample)
    return [replace(one, weight=weights.get(one.name, 0.0)) for one in members]


def _estimate(
    model: LinearModel, survey: Survey, sample: Sample, spent: float
) -> Estimate[Recursion]:
    if isinstance(model, SETAR):
        mean = estimate_as_recursion(model, survey, sample)
    else:
        mean = model._estimate_mean(survey, sample)
    recursion = with_fitted_noise(mean.state, sample)
    n_params = spent + (mean.n_params or 0)
    return replace(mean, state=_with_estimation_error(recursion, survey.n_used, n_params))


def _with_estimation_error(recursion: Recursion, n: int, n_params: float) -> Recursion:
    """Widened by formula, since refitting every member on simulated samples would be too slow.

    The inflation is that of Akaike's final prediction error.
    """
    cost = _SHORT_SERIES_COST * n_params / (1 + n / _COST_HALVES_AT)
    cost = min(cost, _MOST_SPENT * n)
    inflation = ((n + cost) / (n - cost)) ** 0.5
    bias = ((_BIAS_SHARE + _SHORT_SERIES_BIAS / n) / n) ** 0.5
    return replace(recursion, inflation=inflation, bias=bias)


def _weights(
    estimates: dict[str, Estimate[Recursion]], survey: Survey, sample: Sample
) -> dict[str, float]:
    """The prior weights, tilted towards the members with the smaller errors in the sample."""
    n = survey.n_used
    horizon = int(np.clip(n // _OBSERVATIONS_PER_STEP, 1, _LONGEST_HORIZON))
    simulators = [RecursionSimulator(one.state, sample) for one in estimates.values()]
    errors = np.array([one.errors_ahead(horizon) for one in simulators]) / survey.unit
    n_params = np.array([one.n_params for one in estimates.values()])
    losses = _losses(survey, errors) + _PARAMETER_PENALTY * n_params / n
    misses = np.array([_last_misses(own[0]) for own in errors])

    weights = np.exp(_SHARPNESS * n / (n + _SHORT) * (losses.min() - losses))
    weights *= np.exp(-_MISS_PENALTY * misses)
    weights *= [_PRIOR_WEIGHTS[name] for name in estimates]
    return dict(zip(estimates, (weights / weights.sum()).tolist(), strict=True))


def _losses(survey: Survey, errors: np.ndarray) -> np.ndarray:
    """The log mean squared errors in the sample: half at one step, and half over all horizons.

    ``errors`` runs over members, horizons and periods.
    """
    weights = np.isfinite(errors).all(axis=0) * survey.weights[-errors.shape[2] :]
    scored = weights.any(axis=1)
    weights = weights[scored]
    squares = np.nan_to_num(errors[:, scored] ** 2)

    def average(values: np.ndarray) -> np.ndarray:
        return (values * weights).sum(axis=2) / weights.sum(axis=1)

    cap = _SQUARE_CAP * average(squares).mean(axis=0)[:, None]
    logs = np.log(average(np.minimum(squares, cap)) + 1e-12)
    return (logs[:, 0] + logs.mean(axis=1)) / 2


def _last_misses(errors: np.ndarray) -> int:
    """How many of the last one-step errors are large and on one side."""
    errors = errors[np.isfinite(errors)]
    large = errors * np.sign(errors[-1]) > _MISS_SIZE * robust_spread(errors)
    return min(trailing(large), _MOST_MISSES)
