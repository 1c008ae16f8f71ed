"""Information criteria, by which lags and regimes are chosen."""

import numpy as np

CRITERIA = ("aic", "bic", "hqic")


def parameter_penalty(criterion: str, n: int) -> float:
    """What one parameter adds to minus twice the log-likelihood of ``n`` observations."""
    log_n = np.log(max(n, 3))
    return {"aic": 2.0, "bic": log_n, "hqic": 2 * np.log(log_n)}[criterion]


def default_max_lags(count: int, periods_per_year: int | None) -> int:
    """A year, but from 4 to 12, and no more than a twentieth of the observations."""
    return max(min(max(periods_per_year or 0, 4), 12, count // 20), 1)
