"""A series from start to finish: the automatic fit, its forecast, and a backtest of both."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skregime._doubts import recorded_warnings
from skregime._types import Dates
from skregime.auto import PRESETS, AutoRegime
from skregime.data.dates import as_periods, periods_per_year
from skregime.dynamics import PredictiveDensity
from skregime.evaluation.comparison import Comparison
from skregime.evaluation.experiment import compare
from skregime.evaluation.measures import average
from skregime.evaluation.significance import accuracy_test, same
from skregime.exceptions import DataWarning, FitWarning

AUTO = "Auto"
LINEAR = "Linear members"
_HORIZONS = {1: 5, 4: 8, 52: 13, 260: 10, 365: 14}
# The backtest covers this last share of the series.
_TESTED = 0.4
# To keep it quick, it has at most so many origins, fits and paths.
_ORIGINS = 100
_FITS = 10
_PATHS = 500
# A shorter series gets no backtest.
_SHORTEST = 15
# A difference in accuracy counts if its p-value is below this.
_LEVEL = 0.05
# 90% intervals that hold less than this get a warning.
_TOO_NARROW = 0.7


class Margin(NamedTuple):
    """The automatic forecast's losses over a rival's, averaged over the horizons."""

    rival: str
    crps: float
    msfe: float
    pvalue: float  # Two-sided, for the CRPS; NaN if there are too few forecasts.
    tie: bool

    @property
    def significant(self) -> bool:
        return not self.tie and bool(self.pvalue < _LEVEL)


@dataclass(frozen=True, eq=False)
class Assessment:
    """Without a backtest, the last three are ``None``."""

    model: AutoRegime
    density: PredictiveDensity
    warnings: Sequence[Warning]
    backtest: Comparison | None = None
    benchmark: Margin | None = None  # Against the best of the simple forecasts.
    linear: Margin | None = None

    @property
    def evidence(self) -> bool | None:
        """Whether there is evidence of regimes, if they could be looked for."""
        found = self.model.traits_["regimes"]
        return None if found == "not tested" else found != "none"

    @property
    def improved(self) -> bool | None:
        """Whether regimes improved the forecasts by more than chance, if that could be tested."""
        if self.linear is None or self.evidence is None:
            return None
        return self.linear.significant and self.linear.crps < 1


def default_horizon(index: pd.Index) -> int:
    return _HORIZONS.get(periods_per_year(index) or 0, 12)


def coverage(result: Comparison) -> pd.Series:
    """The share of all outcomes that each model's intervals held."""
    counts = result.table("count")
    return (result.table("coverage") * counts).sum(min_count=1) / counts.sum()


def _margin(result: Comparison, rival: str) -> Margin:
    scaled = {}
    for measure in ("crps", "msfe"):
        losses = result._pointwise(measure)
        base = average(measure, losses[rival])
        scaled[measure] = [losses[name][:, base > 0] / base[base > 0] for name in (AUTO, rival)]
    if not scaled["msfe"][0].size:
        return Margin(rival, np.nan, np.nan, np.nan, False)
    crps, msfe = (float(average(name, own).mean()) for name, (own, _) in scaled.items())
    own, other = (average("crps", losses.T) for losses in scaled["crps"])
    test = accuracy_test("diebold-mariano", own, other, result._overlap(-1), "two-sided", "")
    enough = test.details["n"] >= max(10, 2 * result._overlap(-1))
    return Margin(rival, crps, msfe, test.pvalue if enough else np.nan, same(*scaled["msfe"]))


def _backtest(model: AutoRegime, y: pd.Series, horizon: int, **settings: Any) -> Comparison:
    """The simple forecasts are the no-change, the drift, the mean and any seasonal one."""
    period = model.traits_["season"]
    left = int(_TESTED * len(y))
    step = math.ceil(left / _ORIGINS)
    while math.gcd(step, max(period, 1)) > 1:  # Origins should fall in every season.
        step += 1
    models = {AUTO: model.clone().set_params(n_paths=min(_PATHS, model.n_paths))}
    models[LINEAR] = models[AUTO].clone().set_params(regimes=False)
    simple = {name: kind(**own) for name, (kind, own, _) in PRESETS.items() if name != AUTO}
    # The preset of that name gives the same forecasts, but has more code to compile.
    simple["RW"] = simple["SeasonalRW"].clone().set_params(period=1)
    seasonal = simple.pop("SeasonalRW").set_params(period=period or 1)
    return compare(
        models | simple | ({"SeasonalRW": seasonal} if 0 < 2 * period < len(y) - left else {}),
        y,
        start=str(as_periods(y.index)[len(y) - left - 1]),
        horizon=min(horizon, left // 2),
        step=step,
        refit_every=math.ceil(left / step / _FITS),
        **settings,
    )


def assess(
    model: AutoRegime,
    y: pd.Series,
    X: pd.DataFrame | None,
    horizon: int,
    exclude: Dates,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Assessment:
    """``model`` must have a seed. Warnings are returned, so that they survive a worker process."""
    with recorded_warnings() as caught:
        model = model.clone().fit(y, X=X)
        density = model.predict_density(np.arange(1, horizon + 1))
    doubts = [one for one in caught if isinstance(one, DataWarning | FitWarning)]
    if horizon > y.count():
        message = f"Forecasts further ahead than the {y.count()} periods observed mean little."
        doubts.append(DataWarning(message))
    if y.count() < _SHORTEST:
        return Assessment(model, density, doubts)
    settings = {"X": X, "exclude": exclude, "n_jobs": n_jobs, "progress": progress}
    try:
        with warnings.catch_warnings(action="ignore"):
            result = _backtest(model, y, horizon, random_state=model.random_state, **settings)
        losses = result.table("crps")
        if losses[[AUTO, LINEAR]].isna().all().any():
            raise ValueError("No forecast could be scored.")
    except ValueError as error:
        return Assessment(model, density, [*doubts, DataWarning(f"There is no backtest. {error}")])
    if failed := len(set(result.failures["origin"])):
        message = f"{failed} origins of the backtest are left out, because a model failed there."
        doubts.append(FitWarning(f"{message} The first: {result.failures['message'].iloc[0]}"))
    if (held := coverage(result)[AUTO]) < _TOO_NARROW:
        message = f"In the backtest the 90% intervals held only {held:.0%} of the outcomes."
        doubts.append(FitWarning(f"{message} They may be too narrow now too."))
    simple = losses.drop(columns=[AUTO, LINEAR]).dropna(axis=1, how="all")
    best = simple.div(losses[AUTO], axis=0).mean().idxmin() if simple.size else None
    benchmark = None if best is None else _margin(result, best)
    return Assessment(model, density, doubts, result, benchmark, _margin(result, LINEAR))
