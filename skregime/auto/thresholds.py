"""The members whose regimes an observed variable sets, and the Bayes factor for them."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import logsumexp

from skregime.auto.autoregression import ROBUST
from skregime.auto.contenders import FIT_ERRORS, Contender, Failure
from skregime.auto.specification import SMOOTH, THRESHOLD
from skregime.auto.traits import Form
from skregime.base import Sample
from skregime.models.threshold.autoregressive import SETAR, STAR, robust
from skregime.models.threshold.autoregressive.estimation import candidates
from skregime.models.threshold.autoregressive.specification import values_of

# The prior odds of the last value, the usual choice, against each other transition variable.
_LAST_VALUE_ODDS = 4.0
# The delays of the level go as far as the lags do, but include the second.
_FEWEST_DELAYS = 2
# They stop at the fourth, since each further one dilutes the evidence.
_MOST_DELAYS = 4
# For the same reason, only the first so many columns of X are tried.
_MOST_COLUMNS = 4
# The longest difference spans a year, but no fewer periods than a year of quarters.
_SHORTEST_YEAR = 4
# Nor does it span more than a year of months.
_LONGEST_YEAR = 12


def threshold_members(sample: Sample, forms: list[Form], changing: bool) -> list[Contender]:
    """Unfitted, on the likeliest transition variable. The evidence is the average over all."""
    models: list[SETAR] = []
    factors: list[float] = []
    failure = None
    for form in forms:
        transitions = _transitions(form, len(forms) == 1, sample)
        own = [SETAR(**form._asdict(), **ROBUST, **one) for one in transitions]
        try:
            factors += _log_bayes_factors(sample, own)
        except FIT_ERRORS as error:
            failure = Failure(str(error))
        else:
            models += own
    if not models:
        return [Contender(kind, kind, failure=failure) for kind in (THRESHOLD, SMOOTH)]

    on_last_value = [one.transition == "lag" and one.delay == 1 for one in models]
    prior = np.where(on_last_value, _LAST_VALUE_ODDS, 1.0)
    posterior = factors + np.log(prior / prior.sum())
    evidence = float(logsumexp(posterior))
    best = models[posterior.argmax()]
    keys = (*Form._fields, "transition", "window", "delay")
    chosen = ROBUST | {key: getattr(best, key) for key in keys}
    # Between them the two allow for both ways in which the variance may move.
    sharp = SETAR(**chosen).set_params(variance="regime")
    smooth = STAR(**chosen).set_params(variance="garch" if changing else "constant")
    return [
        Contender(THRESHOLD, THRESHOLD, sharp, evidence=evidence),
        Contender(SMOOTH, SMOOTH, smooth, evidence=evidence),
    ]


def _transitions(form: Form, is_only_form: bool, sample: Sample) -> list[dict[str, Any]]:
    """The arguments for each transition variable that is tried.

    Past levels go with an equation in levels. Past changes and X go with one in changes, if any.
    """
    found: list[dict[str, Any]] = []
    if not form.differenced:
        n_delays = int(np.clip(form.lags, _FEWEST_DELAYS, _MOST_DELAYS))
        found += [{"delay": delay} for delay in range(1, n_delays + 1)]
    if form.differenced or is_only_form:
        year = int(np.clip(sample.periods_per_year or 0, _SHORTEST_YEAR, _LONGEST_YEAR))
        quarter = max(year // 4, 2)
        for window, delay in ((1, 1), (1, 2), (quarter, 1), (year, 1)):
            found.append({"transition": "long_difference", "window": window, "delay": delay})
        found += [{"transition": name, "delay": 0} for name in sample.x_names[:_MOST_COLUMNS]]
    return found


def _log_bayes_factors(sample: Sample, models: list[SETAR]) -> list[float]:
    """Of models that differ only in their transition variables, against one linear fit."""
    specifications = [candidates(model._family(), sample)[0] for model in models]
    variables = [values_of(one.variable, sample) for one in specifications]
    method = models[0]._method()
    specification = specifications[0]
    data = specification.regression(sample, sample.use & np.isfinite(sum(variables)))
    layout = specification.layout()
    if len(data.y) < 2 * layout.rows_needed(True):
        raise ValueError("Too few complete rows are left.")
    baseline = robust.linear_fit(method, specification, sample, data)
    factors = [0.0] * len(models)
    for number, values in enumerate(variables):
        with suppress(ValueError):  # A variable with few distinct values has no threshold.
            rows = data._replace(z=values[data.periods])
            factors[number] = robust.log_bayes_factor(method, baseline, rows, layout)
    return factors
