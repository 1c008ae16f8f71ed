"""From a sample to a weighted pool of members."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skregime.auto import evidence
from skregime.auto.adjusted import Adjusted
from skregime.auto.adjustment import find_adjustment
from skregime.auto.contenders import Contender, heaviest
from skregime.auto.doubts import doubts_about, is_exact
from skregime.auto.linear import linear_members
from skregime.auto.specification import Pool
from skregime.auto.stacking import LEAST_WEIGHT, with_stacking_weights
from skregime.auto.traits import trend_of
from skregime.auto.vetting import vetted
from skregime.base import Estimate, Sample
from skregime.base.signs import cycle_of
from skregime.data.dates import as_periods
from skregime.models.smoothing.noise import garch_gain
from skregime.models.smoothing.survey import Survey, survey_of

# The most weight that regimes get, so that a linear forecast remains for when they break down.
_MOST_WITH_EVIDENCE = 0.9
# Without evidence of them, a good trial may be luck, and they get no more than the linear members.
_MOST_WITHOUT_EVIDENCE = 0.5
# What a GARCH must add to the log-likelihood for the variance to count as changing. For its two
# parameters that is a likelihood-ratio test at about 2%.
_GARCH_GAIN = 4.0


class _Choice(NamedTuple):
    members: list[Contender]
    evidence: float = np.nan  # The log Bayes factor for regimes, if they were looked for.
    lead: int | None = None  # The member that describes them.


def estimate(
    sample: Sample, period: int | None, log: bool | None, regimes: bool, seed: int
) -> Estimate[Pool]:
    """``period`` and ``log`` are ``None`` where the data is to decide."""
    adjustment = find_adjustment(sample, period, log)
    adjusted = Adjusted(adjustment, sample).sample
    survey = survey_of(adjusted.y[:, 0], adjusted.use, adjusted.X)
    cycle = adjustment.period or cycle_of(sample)
    linear = linear_members(survey, adjusted, cycle, adjustment.used)

    best = heaviest(linear).estimate
    assert best is not None
    trend = trend_of(survey)
    changing = garch_gain(best.state, adjusted) > _GARCH_GAIN
    count = _n_observed(adjusted)
    choice = _Choice(linear)
    if regimes and is_exact(adjustment, survey, sample):
        choice = _Choice(linear, evidence=-np.inf)
    elif regimes and count >= evidence.FEWEST:
        recent = evidence.regime_sample(adjustment, sample)
        choice = _with_regimes(linear, recent, trend, changing, cycle, seed)

    members = _without_slight_weights(choice.members)
    pool = Pool(
        adjustment=adjustment,
        members=[one.as_member() for one in members],
        trend=trend,
        changing=changing,
        outliers=_outlier_dates(survey, sample),
        count=count,
        evidence=choice.evidence,
        shift=_break_date(members),
        lead=choice.lead,
    )
    return _estimate_of(pool).doubted(*doubts_about(pool, members, survey, sample))


def _n_observed(sample: Sample) -> int:
    return int((sample.use & ~np.isnan(sample.y[:, 0])).sum())


def _outlier_dates(survey: Survey, sample: Sample) -> list[str]:
    if not survey.gross.any():
        return []
    return list(as_periods(sample.index)[survey.gross].astype(str))


def _break_date(members: list[Contender]) -> str:
    """That of a member which, fitted to the whole series, changes its regime only once."""
    failures = [one.failure for one in members if one.failure is not None]
    return max((one.break_date for one in failures if not one.in_trial), default="")


def _estimate_of(pool: Pool) -> Estimate[Pool]:
    """The parameters are the weights, and those of the members that have any weight."""
    names = [f"weight:{member.name}" for member in pool.members]
    values = [member.weight for member in pool.members]
    n_params = pool.adjustment.used
    for member in pool.active:
        assert member.estimate is not None
        names += [f"{member.name}:{name}" for name in member.estimate.names]
        values += member.estimate.values.tolist()
        n_params += member.weight * (member.estimate.n_params or 0)
    return Estimate(names, np.array(values), pool, n_params=float(n_params))


def _with_regimes(
    linear: list[Contender], sample: Sample, trend: str, changing: bool, cycle: int, seed: int
) -> _Choice:
    """The linear members, and after them those with regimes, which take their weight from them."""
    if _n_observed(sample) < evidence.FEWEST:
        return _Choice(linear)
    members = evidence.regime_members(linear, sample, trend, changing, seed)
    overall = evidence.overall_evidence(members)
    members = _after_trial(members, sample, cycle, seed)
    members, lead = _fitted_if_needed(members, overall, sample, seed)

    earned = sum(one.weight for one in members)
    kept = min(earned, _MOST_WITHOUT_EVIDENCE if lead is None else _MOST_WITH_EVIDENCE)
    linear = [replace(one, weight=(1 - kept) * one.weight) for one in linear]
    if earned:
        members = [replace(one, weight=one.weight * kept / earned) for one in members]
    return _Choice(linear + members, overall, None if lead is None else len(linear) + lead)


def _after_trial(
    members: list[Contender], sample: Sample, cycle: int, seed: int
) -> list[Contender]:
    """With stacking weights for those that the evidence favours at all."""
    promising = [one for one in members if one.evidence > evidence.PROMISING]
    tried = {one.name: one for one in with_stacking_weights(promising, sample, cycle, seed)}
    untried = "The evidence was too weak for a trial."
    return [tried.get(one.name) or replace(one, remark=untried) for one in members]


def _fitted_if_needed(
    members: list[Contender], overall: float, sample: Sample, seed: int
) -> tuple[list[Contender], int | None]:
    """The members, of which only those with weight and the lead have an estimate; and that lead.

    The lead describes the regimes. It has the most evidence among those that give a sound fit, and
    both its own evidence and the ``overall`` one must be convincing.
    """

    def merit(number: int) -> tuple[float, float]:
        return np.nan_to_num(members[number].evidence), members[number].weight

    fitted = [replace(one, estimate=None) for one in members]
    lead = None
    for number in sorted(range(len(members)), key=merit, reverse=True):
        member = members[number]
        convincing = overall >= evidence.CONVINCING and member.evidence >= evidence.CONVINCING
        may_lead = lead is None and convincing
        if member.weight or may_lead:
            fitted[number] = vetted(member, sample, seed)
        if may_lead and fitted[number].estimate is not None:
            lead = number
    return fitted, lead


def _without_slight_weights(members: list[Contender]) -> list[Contender]:
    """The other weights are scaled to sum to one."""
    weights = np.array([one.weight for one in members])
    weights[weights < LEAST_WEIGHT] = 0.0
    weights /= weights.sum()
    result = []
    for member, weight in zip(members, weights, strict=True):
        lost = member.weight and not weight
        remark = "Its weight was too slight to keep." if lost else member.remark
        result.append(replace(member, weight=float(weight), remark=remark))
    return result
