"""The models that a forecaster's arguments stand for, the choice among them, and its fit."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from skregime._checks import as_list, is_word, listing
from skregime._doubts import Doubt
from skregime.base.estimate import Estimate, regression_estimate
from skregime.data.dates import as_periods
from skregime.data.sample import Sample
from skregime.inference.criteria import Selection, cap_doubts, default_max_lags, parameter_penalty
from skregime.inference.profiles import for_cov_type
from skregime.models.threshold.arguments import AUTO_DELAYS, REGIME_COUNTS
from skregime.models.threshold.autoregressive import robust
from skregime.models.threshold.autoregressive.arguments import Family, lag_sets
from skregime.models.threshold.autoregressive.specification import (
    Autoregression,
    Candidate,
    Specification,
)
from skregime.parameters import Parameters
from skregime.regimes.variables import SELF_EXCITING, Variable, transition_column
from skregime.regression.design import column_label, lag_labels
from skregime.regression.fit import RegimeFit
from skregime.regression.method import Method
from skregime.regression.problem import Regression


def _variable(family: Family, sample: Sample) -> Variable:
    """The transition variable, with its shortest delay."""
    kind = family.kind
    if kind == "column":
        column = transition_column(family.transition, sample.x_names, [*SELF_EXCITING, "time"])
        return Variable(kind, 0, 0, column, str(family.transition))
    if kind in sample.x_names:
        raise ValueError(
            f"transition={kind!r} names both a built-in variable and a column of X. Rename the "
            "column."
        )
    if kind == "time":
        return Variable(kind, 0, label=str(as_periods(sample.labels)[sample.offset]))
    window = 0 if kind == "lag" else family.window or sample.periods_per_year
    if window is None:
        raise ValueError(
            f"transition={kind!r} needs a window, and the index does not say how many periods "
            "make a year. Give window=."
        )
    return Variable(kind, 1, int(window))


def _lag_choices(family: Family, sample: Sample) -> list[list[list[int]]]:
    """Each is as from ``lag_sets``. Shrinkage takes the place of a choice."""
    if not is_word(family.lags, "auto"):
        return [lag_sets(family.lags, family.n_regimes)]
    most = family.max_lags or default_max_lags(len(sample), sample.periods_per_year)
    most = min(most, len(sample))
    fewest = most if family.method.shrunk else 1
    return [[list(range(1, order + 1))] for order in range(fewest, most + 1)]


def _common_labels(family: Family, lags: list[list[int]], names: list) -> list[str]:
    """Of the regressors that ``common`` names, among these lags and columns of X."""
    if family.common is None:
        return []
    own = lag_labels(sorted(set().union(*lags)), [], family.intercept)
    known = own + [column_label(name) for name in names]
    labels = []
    for entry in as_list(family.common):
        label = str(entry) if entry in own else column_label(entry)
        if label not in known:
            raise ValueError(
                f"common holds {entry!r}, which is not a regressor. Choose from "
                f"{listing(own + names, 30)}."
            )
        labels.append(label)
    return labels


def candidates(family: Family, sample: Sample) -> list[Specification]:
    """Every specification that the arguments allow, the simplest first."""
    variable = _variable(family, sample)
    columns = sample.regressors(family.regressors)
    names = [sample.x_names[column] for column in columns]
    labels = [column_label(name) for name in names]
    choices = _lag_choices(family, sample)
    common = _common_labels(family, choices[-1], names)
    found = []
    for regimes in family.regime_counts:
        for sets in choices:
            delays = family.delays(max((lag for lags in sets for lag in lags), default=0))
            found += [
                Specification(
                    sets * (regimes // len(sets)),
                    variable if delay == variable.delay else replace(variable, delay=delay),
                    columns,
                    labels,
                    bool(family.differenced),
                    bool(family.intercept),
                    common,
                )
                for delay in (delays if regimes > 1 else delays[:1])
            ]
    return found


def _fixable(method: Method, found: list[Specification]) -> list[Specification]:
    """The candidates that have every parameter that is fixed."""
    kept = []
    names: list[str] = []
    for specification in found:
        with suppress(ValueError):  # Without a layout it stays, for `choose` to say why.
            names = method.names(specification.layout())
            if not set(method.fixed).issubset(names):
                continue
        kept.append(specification)
    if not kept:
        Parameters(names, method.fixed)  # This raises, and lists the names.
    return kept


def check_length(specification: Specification, needed: int, rows: int, sample: Sample) -> None:
    """Refuse a model that ``rows`` complete rows cannot carry."""
    if rows >= needed:
        return
    layout = specification.layout()
    lost = specification.reach
    regimes = "1 regime" if layout.n_regimes == 1 else f"{layout.n_regimes} regimes"
    gaps = len(sample) - lost - rows
    less = f", less {gaps} that are excluded or touched by a missing value" if gaps > 0 else ""
    raise ValueError(
        f"Too few observations: the model needs at least {needed + lost} ({needed} for "
        f"{layout.n_coefficients} coefficients in {regimes}, after {lost} for lags), and the "
        f"series has {len(sample)}{less}. Use fewer lags or regimes, or a longer series."
    )


def _shared_rows(
    method: Method, found: list[Specification], sample: Sample, selection: Selection
) -> np.ndarray:
    """The periods that all candidates can use. Those that are too large for them are dropped."""
    shared = sample.use.copy()
    needed = {}
    for number, specification in enumerate(found):
        with selection.attempt(number):
            needed[number] = method.rows_needed(specification.layout())
            periods = specification.regression(sample).periods
            check_length(specification, needed[number], len(periods), sample)
            shared &= np.bincount(periods, minlength=len(sample)) > 0
    count = int(shared.sum())
    for number in selection.remaining:
        if count < needed[number]:
            with selection.attempt(number):
                check_length(found[number], needed[number], count, sample)
    return shared


def choose(
    family: Family, found: list[Specification], sample: Sample
) -> tuple[Specification, list[Candidate], list[Doubt]]:
    """The candidate with the lowest criterion on the rows that all can use, and their table."""
    method = family.method
    selection = Selection(len(found))
    shared = _shared_rows(method, found, sample, selection)
    penalty = parameter_penalty(family.criterion, int(shared.sum()))
    finalists = selection.remaining
    judge = None
    if finalists and not method.plain:
        judge = robust.Judge(method, [found[number] for number in finalists], sample, shared)
        finalists = [finalists[position] for position in judge.finalists(penalty)]
    ssr = np.full(len(found), np.nan)
    for number in finalists:
        specification = found[number]
        with selection.attempt(number):
            data = specification.regression(sample, shared)
            if judge is None:
                fit = method.least_squares(data, specification.layout())
                score = robust.Score(-2 * fit.loglik, fit.n_params + 1, fit.ssr)
            else:
                score = judge.score(specification, data)
            selection.values[number] = score.deviance + penalty * score.n_params
            ssr[number] = score.ssr
    table = [
        Candidate(
            len(one.lags),
            max(one.all_lags, default=0),
            one.variable.delay if len(one.lags) > 1 else None,
            float(ssr[number]),
            float(selection.values[number]),
            selection.problems[number],
        )
        for number, one in enumerate(found)
    ]
    chosen = found[selection.best()]
    return chosen, table, _cap_doubts(family, chosen, table) + selection.doubts()


def _cap_doubts(family: Family, chosen: Specification, table: list[Candidate]) -> list[Doubt]:
    doubts = []
    n_regimes = len(chosen.lags)
    if is_word(family.n_regimes, "auto"):
        doubts += cap_doubts("n_regimes", n_regimes, REGIME_COUNTS, max(REGIME_COUNTS))
    if is_word(family.lags, "auto"):
        orders = [row.lags for row in table]
        doubts += cap_doubts("lags", max(chosen.all_lags), orders, max(orders))
    if is_word(family.delay, "auto") and n_regimes > 1:
        delays = [row.delay for row in table if row.delay]
        doubts += cap_doubts("delay", chosen.variable.delay, delays, AUTO_DELAYS)
    return doubts


def fit_specification(
    method: Method, specification: Specification, sample: Sample, data: Regression
) -> RegimeFit:
    """``data`` holds the specification's rows of ``sample``."""
    if method.plain:
        return method.least_squares(data, specification.layout())
    return robust.fit_rows(method, specification, sample, data)


def estimate(family: Family, sample: Sample) -> Estimate[Autoregression]:
    method = family.method
    found = candidates(family, sample)
    if method.fixed:
        found = _fixable(method, found)
    specification = found[0]
    table: list[Candidate] = []
    doubts: list[Doubt] = []
    if len(found) > 1:
        specification, table, doubts = choose(family, found, sample)
    data = specification.regression(sample)
    check_length(specification, method.rows_needed(specification.layout()), len(data.y), sample)
    fit = fit_specification(method, specification, sample, data)
    fit = for_cov_type(fit, data, family.cov_type)
    if len(data.y) < len(sample) - specification.reach:
        doubts += sample.dropped(data.periods, specification.reach)
    return regression_estimate(fit, Autoregression(specification, fit, table)).doubted(*doubts)
