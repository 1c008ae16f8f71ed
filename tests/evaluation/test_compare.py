import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.integrate import quad
from scipy.stats import norm
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter

import skregime as sr
from skregime.data.door import to_sample
from tests.marks import doubted, on_bound

Y = sr.load_us_unemployment()


@pytest.fixture(scope="module")
def result():
    models = {"RW": "RW", "ARTM": "ARTM", "LLTM": "LLTM"}
    return sr.compare(models, Y, start="1985Q1", horizon=4, random_state=0)


@pytest.mark.parametrize(
    "cv",
    [
        ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=190, step_length=2),
        SlidingWindowSplitter(fh=[2, 5], window_length=150, step_length=11),
    ],
)
@on_bound("irregular_variance", "smoothness", "threshold")
@doubted("Barely identified")
def test_forecasts_equal_sktimes_evaluate(cv):
    models = {"a": sr.make_model("ARTM"), "b": sr.make_model("ARTMStD", random_state=3)}
    models["c"] = NaiveForecaster("drift")
    result = sr.compare(models, Y, cv=cv)
    for name, model in models.items():
        expected = evaluate(model, cv, Y, return_data=True, error_score="raise")
        assert_allclose(result.forecasts(name), np.stack(expected["y_pred"]), rtol=1e-9)
        assert_allclose(
            result.errors(name), np.stack(expected["y_test"] - expected["y_pred"]), atol=1e-8
        )
        assert list(result.errors(name).index) == list(expected["cutoff"])


def test_window_and_step_are_a_sliding_splitter():
    cv = SlidingWindowSplitter(fh=[1], window_length=100, step_length=7)
    given = sr.compare("ARTM", Y, start=Y.index[99], horizon=1, window=100, step=7)
    assert_frame_equal(given.errors("ARTM"), sr.compare("ARTM", Y, cv=cv).errors("ARTM"))


@settings(max_examples=4)
@given(st.integers(192, 200), st.floats(-50, 50))
def test_nothing_after_an_origin_changes_its_forecasts(cut, change):
    other = Y + change * (np.arange(len(Y)) > cut) * np.arange(len(Y)) ** 0.5
    options = {"start": Y.index[190], "horizon": 3, "random_state": 1}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of the jump.
        one, two = (sr.compare(["TpCM", "CTM2StD", "SETAR"], y, **options) for y in (Y, other))
    for name in one.models:
        assert_frame_equal(
            *(r.forecasts(name)[: Y.index[cut]] for r in (one, two)), check_exact=True
        )


def test_workers_do_not_change_the_numbers_and_the_seed_does():
    runs = [
        sr.compare("ARTMStD", Y, start="2005Q1", horizon=3, n_jobs=n_jobs, random_state=seed)
        for n_jobs, seed in [(1, 0), (2, 0), (1, 1)]
    ]
    assert runs[0].errors("ARTMStD").equals(runs[1].errors("ARTMStD"))
    assert runs[0].table("crps").equals(runs[1].table("crps"))
    assert not runs[0].errors("ARTMStD").equals(runs[2].errors("ARTMStD"))


def test_measures_by_hand(result):
    errors, base = result.errors("artm")[3].dropna(), result.errors("RW")[3].dropna()
    actual = Y.shift(-3)[errors.index]
    assert_allclose(base, actual - Y[errors.index], atol=1e-12)
    expected = {
        "me": errors.mean(),
        "mae": errors.abs().mean(),
        "msfe": (errors**2).mean(),
        "rmsfe": (errors**2).mean() ** 0.5,
        "smape": (100 * errors.abs() / (actual - errors / 2)).mean(),
        "mrae": (errors / base).abs().median(),
        "relative_msfe": (errors**2).sum() / (base**2).sum(),
        "count": len(Y["1985Q1":]) - 3,
    }
    for measure, value in expected.items():
        assert result.table(measure).loc[3, "ARTM"] == pytest.approx(value), measure
    rolling = result.rolling_msfe(20, horizon=3)["ARTM"]
    assert rolling.index[-1] == Y.index[-1]
    assert rolling.iloc[0] == pytest.approx((errors[:20] ** 2).sum() / (base[:20] ** 2).sum())


def test_density_scores_by_hand_and_through_sktime():
    class Foreign(NaiveForecaster):
        """Its intervals for the last value are the random walk's."""

    result = sr.compare({"RW": "RW", "naive": Foreign()}, Y, start=Y.index[-3], horizon=2)
    past, actual = Y.iloc[:-2], Y.iloc[-1]
    density = norm(past.iloc[-1], np.sqrt(2 * (past.diff() ** 2).mean()))
    crps = quad(lambda x: (density.cdf(x) - (x >= actual)) ** 2, 0, 20, points=[actual])[0]
    assert result.pit("RW").iloc[0, 1] == pytest.approx(density.cdf(actual))
    assert_allclose(result.table("crps").loc[2], crps, rtol=0.01)
    assert_allclose(result.table("log_score").loc[2], -density.logpdf(actual), rtol=0.02)
    assert (result.table("coverage").loc[2] == (density.cdf(actual) < 0.95)).all()
    assert result.table("coverage", coverage=0.9999999).loc[2, "RW"] == 1


def test_a_split_by_label_adds_up(result):
    rising = (Y.diff() > 0).rename("rising")
    parts, counts = (result.table(measure, by=rising) for measure in ("msfe", "count"))
    assert_allclose(
        (parts * counts).groupby("horizon").sum(), result.table() * result.table("count")
    )
    assert parts.loc[(True, 1), "RW"] == pytest.approx((Y.diff()[rising]["1985Q2":] ** 2).mean())
    assert not parts.equals(result.table(by=rising, by_origin=True))


def test_a_failed_origin_is_reported_and_left_out_for_all():
    with pytest.warns(sr.FitWarning, match=r"CTM2StD failed at \d+ of 21 origins.*needs at least"):
        result = sr.compare(["RW", "CTM2StD"], Y[:30], start=Y.index[8], horizon=1)
    failed = result.failures["origin"]
    assert result.errors("CTM2StD").index[result.errors("CTM2StD")[1].isna()].tolist() == list(
        failed
    )
    assert result.errors("RW").notna().all(axis=None)
    assert (result.table("count") == 21 - len(failed)).all(axis=None)


def test_a_model_that_always_fails_does_not_empty_the_table():
    with pytest.warns(sr.FitWarning, match="BsmCT failed at 4 of 4"):
        result = sr.compare(["RW", "BsmCT"], Y.to_numpy(), start=198, horizon=1)
    assert result.table().isna().iloc[0].tolist() == [False, True]
    assert "Only RW" in result.verdict()
    with pytest.raises(ValueError, match=r"Every forecast failed.*period="):
        sr.compare("BsmCT", Y.to_numpy(), start=198, horizon=1)


def test_outliers_warn_and_exclude_takes_them_out_of_fits_and_scores():
    y = Y + 50 * (Y.index == "2000Q1")
    with pytest.warns(sr.DataWarning, match="2000Q1.*exclude="):
        sr.compare("RW", y, start="1998Q1", horizon=2)
    options = {"start": "1998Q1", "horizon": 2, "exclude": [("2000Q1", "2002Q4")]}
    spoilt, clean = (sr.compare(["RW", "LLM"], series, **options) for series in (y, Y))
    assert_allclose(spoilt.table(), clean.table())
    assert spoilt.errors("RW").loc["1999Q3"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2050Q1"}, "start='2050Q1'"),
        ({"start": "2009Q1", "horizon": 4}, "horizon=4"),
        ({"horizon": 0}, "horizon=0"),
        ({"start": "1970Q1", "window": 100}, "window=100"),
        ({"start": "1990Q1", "cv": ExpandingWindowSplitter()}, "Drop start"),
        ({"cv": 5}, "splitter"),
        ({"benchmark": "AR"}, "benchmark='AR'"),
        ({"models": ["ARTN"]}, "Did you mean ARTM"),
        ({"models": ["RW", "rw"]}, "twice"),
        ({"models": {"a": 1}}, "sktime forecaster"),
        ({"models": []}, "empty"),
        ({"n_jobs": 0}, "n_jobs=0"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sr.compare(**({"models": ["RW"], "y": Y} | options))


def test_plots_and_tables(result):
    assert_allclose(result.plot("mae").lines[1].get_ydata(), result.table("mae")["ARTM"])
    assert sum(bar.get_height() for bar in result.plot_pit()[0].patches[:10]) == pytest.approx(10)
    printed = [line.split(" & ")[1] for line in result.to_latex().splitlines()[4:-2]]
    np.testing.assert_allclose(np.array(printed, float), result.table().iloc[:, 0], rtol=0.01)
    assert len({len(one.partition(".")[2]) for one in printed}) == 1
    assert result.verdict() in repr(result)
    assert isinstance(result.notes["origin"].dtype, pd.PeriodDtype)


def test_the_shortcut_keeps_a_volatile_stretch_and_leaves_an_outlier():
    shocks = np.random.default_rng(0).normal(size=400)
    shocks[40:60] = 10 * np.sign(shocks[40:60])
    shocks[350] = 40
    model = sr.make_model("RW")
    sample = to_sample(pd.Series(shocks.cumsum()))
    assert list(model._roll(sample, np.array([0, 0]), np.array([340, 399]), 1, False)) == [0]


@pytest.mark.parametrize("name", ["RW", "LLM", "LLTM", "TpCM", "CTM2s", "BsmCT"])
@doubted("On a bound", "failed at 1 of")
def test_the_shortcut_for_linear_models_changes_nothing(name, monkeypatch):
    y = Y[:110].mask(np.arange(110) == 100)
    y.iloc[:30] = 5.0
    options = {"start": y.index[24], "window": 25, "step": 6, "horizon": 3}
    model, sample = sr.make_model(name), sr.make_model(name).fit(y)._sample()
    assert list(model._roll(sample, np.array([0, 40, 80]), np.array([24, 90, 104]), 1, False)) == [
        1
    ]
    fast = sr.compare(name, y, **options)
    monkeypatch.setattr(sr.Structural, "_roll", lambda *arguments: {})
    plain = sr.compare(name, y, **options)
    assert_allclose(fast.forecasts(name), plain.forecasts(name), rtol=1e-9)
    assert_allclose(fast.pit(name), plain.pit(name), atol=1e-8)
    assert_frame_equal(fast.notes, plain.notes)
    assert_frame_equal(fast.failures, plain.failures)
