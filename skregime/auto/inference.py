"""What a fitted pool says of itself."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skregime.auto import evidence
from skregime.auto.specification import LINEAR, MARKOV, Pool
from skregime.base import Estimate, Sample
from skregime.data.dates import name_dates
from skregime.dynamics import OneStep
from skregime.inference import TestResult

# A probability stays this far from zero and one, where its normal quantile is infinite.
_LEAST_TAIL = 1e-16


def covariance(estimate: Estimate[Pool], sample: Sample) -> np.ndarray:
    """Each member's own covariances, and NaN for the rest."""
    pool = estimate.state
    size = len(estimate.names)
    matrix = np.full((size, size), np.nan)
    first = len(pool.members)  # The weights come first.
    for member in pool.active:
        own = member.estimate
        assert own is not None
        block = slice(first, first + len(own.names))
        first = block.stop
        if member.kind == LINEAR:
            matrix[block, block] = own.covariance
            continue
        assert member.model is not None
        with suppress(ValueError):
            fitted_to = evidence.regime_sample(pool.adjustment, sample)
            matrix[block, block] = member.model._as_fitted(own)._covariance(own, fitted_to)[0]
    return matrix


def normal_scores(step: OneStep) -> np.ndarray:
    """The normal errors that have the observations' quantiles."""
    levels = step.density.cdf(step.observed)
    return ndtri(np.clip(levels, _LEAST_TAIL, 1 - _LEAST_TAIL))


def _kind_of_regimes(pool: Pool) -> str:
    if np.isnan(pool.evidence):
        return "not tested"
    return "none" if pool.lead is None else pool.members[pool.lead].kind


def traits(pool: Pool) -> pd.Series:
    found = {
        "season": pool.adjustment.period,
        "scale": "log" if pool.adjustment.logarithm else "level",
        "trend": pool.trend,
        "variance": "changing" if pool.changing else "constant",
        "outliers": list(pool.outliers),
        "regimes": _kind_of_regimes(pool),
    }
    return pd.Series(found, dtype=object, name="trait")


def members(pool: Pool) -> pd.DataFrame:
    columns = ["kind", "weight", "evidence", "gain", "note"]
    rows = [[getattr(one, column) for column in columns] for one in pool.members]
    names = pd.Index([one.name for one in pool.members], name="member")
    return pd.DataFrame(rows, names, columns)


def describe(pool: Pool) -> dict[str, str]:
    found = traits(pool)
    found["season"] = f"{found['season']} periods" if found["season"] else "none"
    found["outliers"] = name_dates(pd.Index(found["outliers"])) or "none"
    return {str(name).capitalize(): text for name, text in found.items()}


def thresholds(pool: Pool) -> np.ndarray:
    lead = None if pool.lead is None else pool.members[pool.lead]
    if lead is None or lead.estimate is None or lead.kind == MARKOV:
        return np.empty(0)
    return lead.estimate.state.fit.switch.thresholds.copy()


def linearity_test(pool: Pool) -> TestResult:
    if np.isnan(pool.evidence):
        raise ValueError(
            f"Regimes were not looked for. That needs regimes=True and {evidence.FEWEST} "
            f"observations, and the series has {pool.count}."
        )
    table = members(pool)
    with_regimes = table.loc[table["kind"] != LINEAR, ["evidence"]]
    details = {"table": with_regimes, "needed": evidence.CONVINCING}
    pvalue = float(np.exp(min(-pool.evidence, 0.0)))
    source = "a bound, the inverse of the Bayes factor"
    null = "the coefficients have no regimes; the errors may be heavy-tailed and change in variance"
    return TestResult("Log Bayes factor", pool.evidence, pvalue, null, source, details)
