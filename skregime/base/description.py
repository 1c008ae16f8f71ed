"""What a forecaster shows of a fit: its episodes, the tests of its residuals, its responses."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import check_integer, check_memory
from skregime.base.impulses import regime_number
from skregime.base.wording import series_name
from skregime.data.sample import Sample
from skregime.dynamics import ImpulseResponse
from skregime.errors import NORMAL, Distribution
from skregime.errors.scores import normal_scores
from skregime.inference import Diagnostics, TestResult
from skregime.inference.portmanteau import fitted_directions
from skregime.inference.residuals import residual_tests
from skregime.plotting.grids import plot_grid
from skregime.regimes.chains import runs

_FEWEST_RESIDUALS = 10
# The tests look back a year of months, unless that is over a fifth of the sample.
_USUAL_LAGS = 12


def episodes(weights: pd.DataFrame, regime: str | int | None) -> pd.DataFrame:
    """Each run of periods in which one regime has the largest weight, or those of ``regime``."""
    path = np.where(weights.isna().any(axis=1), -1, weights.to_numpy().argmax(axis=1))
    first, last = runs(path)
    wanted = path[first] >= 0
    if regime is not None:
        wanted = path[first] == regime_number(regime, list(weights.columns))
    first = first[wanted]
    last = last[wanted]
    return pd.DataFrame(
        {
            "regime": weights.columns[path[first]],
            "start": weights.index[first],
            "end": weights.index[last],
            "periods": last - first + 1,
        }
    )


def diagnose(
    sample: Sample,
    shocks: np.ndarray,
    distribution: Distribution,
    slopes: np.ndarray,
    lags: int | None,
    further_tests: Callable[[int], list[TestResult]],
) -> Diagnostics:
    """Test the ``shocks``, given their ``slopes`` in the parameters that were estimated."""
    shocks = np.where(sample.use[:, None], shocks, np.nan)
    count = int(np.isfinite(shocks).sum(axis=0).min())
    if count < _FEWEST_RESIDUALS:
        raise ValueError(
            f"diagnostics() needs {_FEWEST_RESIDUALS} residuals, and the fit leaves {count}."
        )
    if lags is None:
        lags = min(_USUAL_LAGS, count // 5)
    lags = check_integer("lags", lags, 1, count // 3)
    check_memory(f"Testing {lags:,} lags", 6 * len(sample) * lags, "Lower lags.")
    normal = normal_scores(shocks, distribution)
    if distribution != NORMAL:
        slopes = slopes * np.exp(distribution.log_pdf(shocks) - NORMAL.log_pdf(normal))[..., None]
    fitted = fitted_directions(shocks, slopes)
    tests: dict[str, TestResult] = {}
    for series, name in enumerate(sample.y_names):
        prefix = f"{name}: " if len(sample.y_names) > 1 else ""
        for test in residual_tests(normal[:, series], lags, fitted[:, series], distribution):
            tests[prefix + test.name] = test
    for test in further_tests(lags):
        tests[test.name.removesuffix(", robust")] = test
    return Diagnostics(
        tests, pd.DataFrame(shocks, sample.index, sample.y_names), lags, distribution
    )


def plot_responses(
    found: dict[tuple[str, float, float], ImpulseResponse],
    series: list[Hashable],
    legend: dict[str, str],
    ax: Any,
) -> Any:
    """Draw responses whose keys begin with their regime and end with the shock's size."""
    titles = {
        size: response._title.removesuffix(f", in the {regime} regime")
        for (regime, _, size), response in found.items()
    }
    first = next(iter(found.values()))
    names = [series_name(name, len(series) == 1) for name in series]

    def joined(part: str) -> pd.DataFrame | None:
        if getattr(first, part) is None:
            return None
        parts = {
            key: pd.DataFrame(getattr(response, part)).set_axis(names, axis=1)
            for key, response in found.items()
        }
        return pd.concat(parts, axis=1)

    words: Any = {"titles": titles, "regimes": legend, "coverage": first._coverage}
    mean, lower, upper = map(joined, ("mean", "lower", "upper"))
    return plot_grid(mean, lower, upper, ax, normalized=first._normalized, **words)
