"""Save a model of each class, and its results, for every later release to open.

Run ``python -m tests.saved.create`` when a class or a format version is added. It never replaces
a file.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import skregime as sr
from skregime._stored import FORMAT_VERSION
from tests.models.factor.panels import panel, with_gaps

FOLDER = Path(__file__).parent


def figures(saved):
    """Numbers that need the whole fitted state, and no random draws."""
    if isinstance(saved, sr.Comparison | sr.PanelComparison):
        return [*saved.table("msfe").to_numpy().ravel(), *saved.table("crps").to_numpy().ravel()]
    if isinstance(saved, sr.StructuralResponses | sr.LocalProjections):
        return list(saved.to_frame().to_numpy().ravel())
    if isinstance(saved, sr.SummaryTable):
        return list(saved.estimates.stack().dropna())
    if isinstance(saved, sr.JointDensity):
        return list(saved.log_pdf(saved.mean))
    if hasattr(saved, "n_features_in_"):
        return list(saved.predict(np.array([[-1.0, 0.5], [1.0, 0.5]])))
    if hasattr(saved, "inverse_transform"):
        return list(
            saved.transform(pd.Series([1.0, 3], pd.period_range("2020Q1", periods=2, freq="Q")))
        )
    if isinstance(saved, sr.MarkovFactor):
        return [*saved.params_, *saved.nowcast(coverage=0.9).iloc[-1], *saved.factor_.iloc[-3:]]
    return [*saved.params_, *np.ravel(saved.residuals_.iloc[-3:]), saved.aic_]


def seasonal_with_regimes():
    rng = np.random.default_rng(1)
    values = rng.normal(size=160) + 4 * (np.arange(160) // 14 % 2) + np.resize([3, 0, -2, 1], 160)
    return pd.Series(values, pd.period_range("1980Q1", periods=160, freq="Q"))


def examples():
    rng = np.random.default_rng(0)
    index = pd.period_range("2000Q1", periods=80, freq="Q")
    cycle = lfilter([1], [1, -1.2, 0.4], 0.3 * rng.normal(size=80))
    y = pd.Series(6 + cycle + np.cumsum(0.05 * rng.normal(size=80)), index)
    pair = pd.DataFrame({0: y, 1: 0.7 - 2 * np.diff(cycle, prepend=0) + 0.5 * rng.normal(size=80)})
    X = rng.normal(size=(60, 2))
    target = np.where(X[:, 0] > 0, 1 + X[:, 1], -X[:, 1]) + 0.3 * rng.normal(size=60)
    quick = {"n_paths": 50, "random_state": 0}
    chains = {"n_chains": 2, "n_warmup": 20, "n_draws": 10}
    rolling = {"start": "2017Q1", "horizon": 2, "random_state": 0}
    student = quick | {"errors": "student"}
    garch = student | {"variance": "garch"}
    system = sr.ThresholdVAR(max_lags=2, variance="regime", **quick).fit(pair)
    return [
        sr.make_model("ARTM", parameter_uncertainty=10, **garch).fit(y),
        sr.make_model("ARTMStD", **garch).fit(y),
        sr.SETAR(lags=2, delay=1, shrinkage="auto", **garch).fit(y),
        sr.STAR(lags=2, delay=1, variance="regime", **student).fit(y),
        sr.ForecastSTAR(lags=1, n_regimes=2, shrinkage=5, **garch).fit(y),
        sr.HysteresisUC(**student).fit(pair),
        sr.ThresholdRegressor(errors="student", variance="regime").fit(X, target),
        sr.make_model("BsmCT", **quick).fit(y),
        sr.AutoRegime(log=True, **quick).fit(np.exp(seasonal_with_regimes() / 10)),
        sr.SeasonalRandomWalk(**quick).fit(y),
        sr.ExponentialSmoothing(**quick).fit(y),
        sr.DiscountedAR(**quick).fit(y),
        sr.make_model("ARTMStD", **quick).fit(y),
        sr.SETAR(lags=2, delay=1, **quick).fit(y),
        sr.STAR(lags=2, delay=1, **quick).fit(y),
        sr.ForecastSTAR(lags=1, **quick).fit(y),
        sr.HysteresisUC(**quick).fit(pair),
        sr.MarkovAR(form="mean", max_lags=2, **quick).fit(y),
        sr.MarkovAR(lags=1, shrinkage=2, **student).fit(y),
        sr.MarkovVAR(lags=1, variance="regime", **quick).fit(pair),
        sr.MarkovFactor(**quick).fit(with_gaps(panel(180, quarterly=True)[0])),
        sr.StationaryTransformer().fit(y),
        system,
        system.structural_responses(1, coverage=0.5, n_boot=5),
        system.predict_joint_density([1, 2]),
        sr.summary_table([system]),
        sr.SmoothTransitionVAR(lags=1, shrinkage=2, **student).fit(pair),
        sr.ThresholdVECM(lags=1, **quick).fit(pair),
        sr.local_projections(pair, response=0, shock=1, state=y > 6, lags=1, horizon=2),
        sr.LatentThresholdSTAR(lags=1, **chains, **quick).fit(y),
        sr.ThresholdRegressor().fit(X, target),
        sr.SmoothTransitionRegressor().fit(X, target),
        sr.RecessionDepth(window=3).fit(y),
        sr.LongDifference(window=3).fit(y),
        sr.compare(["RW", "ARTM"], y, **rolling),
        sr.compare(["RW", "ARTM"], pair, **rolling),
    ]


def label(saved):
    robust = vars(saved).get("errors") == "student"
    return type(saved).__name__ + "-robust" * robust


def main():
    warnings.simplefilter("ignore")
    for one in examples():
        path = FOLDER / f"{label(one)}-{FORMAT_VERSION}.skregime"
        if not path.exists():
            expected = {"figures": [float(value) for value in figures(one)]}
            if hasattr(one, "predict_interval"):
                expected["forecast"] = np.ravel(one.predict(fh=[1])).tolist()
            path.with_suffix(".json").write_text(json.dumps(expected) + "\n")
            sr.save(one, path)


if __name__ == "__main__":
    main()
