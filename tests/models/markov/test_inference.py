"""Tests of the number of regimes, residuals, and probabilities in real time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skregime as sr
from tests.models.markov.plain import simulate, simulate_pair

pytestmark = pytest.mark.filterwarnings("ignore::skregime.FitWarning")
P = [[0.85, 0.15], [0.05, 0.95]]
Y, PATH = simulate(200, np.random.default_rng(0), P, [-2.0, 1.0], [0.2])


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("likelihood-ratio", {"n_starts": 8}),
        ("chp", {"switching": ("intercept", "lags", "variance")}),
        ("chp", {"errors": "student", "degrees_of_freedom": 5}),
    ],
)
def test_under_linearity_the_statistic_is_like_its_draws(method, settings):
    statistics, draws = [], []
    for seed in range(60):
        df = settings.get("degrees_of_freedom", np.inf)
        y = simulate(100, np.random.default_rng(seed), [[1.0]], [1.0], [0.5], df=df)[0]
        model = sr.MarkovAR(lags=1, n_regimes=1, random_state=seed, **settings).fit(y)
        test = model.linearity_test(method=method, n_boot=2)
        statistics.append(test.statistic)
        draws.extend(test.details["draws"])
    assert stats.mannwhitneyu(statistics, draws).pvalue > 0.01


def test_the_tests_find_two_regimes_and_no_third_for_any_number_of_workers():
    model = sr.MarkovAR(lags=1, n_starts=16, random_state=0).fit(Y)
    one, two = (model.linearity_test(n_boot=19, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert (one.pvalue, list(one.details["draws"])) == (0.05, list(two.details["draws"]))
    assert one.details["loglik"][1] == pytest.approx(model.loglik_)
    assert model.regimes_test(n_boot=19).pvalue > 0.05
    pair = sr.MarkovVAR(lags=1, variance="regime", random_state=0)
    pair.fit(simulate_pair(200, np.random.default_rng(0)))
    assert pair.linearity_test(method="chp", n_boot=39).pvalue < 0.05
    with pytest.raises(ValueError, match="cannot hold 'lag1'"):
        sr.MarkovAR(lags=1, fixed={"lag1": 0.2}).fit(Y).linearity_test()


@pytest.mark.parametrize("df", [np.inf, 5])
def test_the_tested_residuals_of_a_true_model_are_independent_and_normal(df):
    y = simulate_pair(3000, np.random.default_rng(1), df=df)
    errors = "gaussian" if df == np.inf else "student"
    model = sr.MarkovVAR(lags=1, variance="regime", errors=errors, n_starts=8, random_state=0).fit(
        y
    )
    checks = model.diagnostics()
    assert checks.table["pvalue"].min() > 0.002
    assert_allclose(checks.residuals.cov(), np.eye(2), atol=0.05)
    first = model.predict_proba(range(-9, 1)).cdf(y[-10:])["a"]
    assert_allclose(stats.norm.cdf(checks.residuals["a"][-10:]), first)
    drawn = model.simulate(1, 20_000, shocks="bootstrap").loc[:, "a"]
    assert drawn.var(axis=1).iloc[0] == pytest.approx(model.predict_var([1]).iloc[0, 0], rel=0.1)


def test_update_filters_new_data_with_the_same_parameters():
    model = sr.MarkovAR(lags=1, random_state=0).fit(Y[:150])
    before, ahead = model.regime_probabilities("filtered"), model.predict_regimes([1])
    model.update(Y[150:], update_params=False)
    assert_allclose(model.regime_probabilities("filtered")[:150], before)
    assert_allclose(model.regime_probabilities("predicted")[150:151], ahead)
    assert (model.regime_path_.cat.codes[150:] == PATH[150:]).mean() > 0.9


@pytest.mark.parametrize("horizon", [0, 2])
def test_real_time_probabilities_are_those_of_a_fit_at_each_date(horizon):
    model, options = sr.MarkovAR(lags=1, random_state=0), {"start": Y.index[-4], "horizon": horizon}
    seen = sr.real_time_probabilities(model, Y, window=100, refit_every=3, n_jobs=2, **options)
    assert seen.index.equals(Y.index[-4:] + horizon)
    for row, last in enumerate(range(197, 201)):
        if row % 3:
            model.update(Y[last - 1 : last], update_params=False)
        else:
            model.fit(Y[last - 100 : last])
        own = model.predict_regimes([2]) if horizon else model.regime_probabilities("filtered")
        assert_allclose(seen.iloc[row], own.iloc[-1])


def test_a_real_time_forecast_takes_x_from_after_the_series():
    X = pd.DataFrame({"z": np.random.default_rng(0).normal(size=200) + PATH}, Y.index)
    model = sr.MarkovAR(lags=0, transition="z", random_state=0)
    options = {"start": Y.index[-2], "horizon": 1}
    seen = sr.real_time_probabilities(model, Y[:-1], X=X, **options)
    assert_allclose(seen, model.fit(Y[:-1], X).predict_regimes([1]))
    with pytest.raises(ValueError, match=f"missing for {Y.index[-1]}"):
        sr.real_time_probabilities(model, Y[:-1], X=X[:-1], **options)


def test_refits_see_every_regime():
    y = np.random.default_rng(0).normal(size=200) + 10 * (np.arange(200) >= 150)
    settings = {"lags": 0, "allowed": "forward", "n_starts": 8, "random_state": 0}
    known, wide = (
        np.ptp(sr.MarkovAR(parameter_uncertainty=one, **settings).fit(y).predict_interval([1]))
        for one in (False, True)
    )
    assert wide == pytest.approx(known, rel=0.05)


def test_origins_without_a_fit_are_named():
    with pytest.warns(sr.FitWarning, match=r"No probabilities from 1950-05.*Too few"):
        seen = sr.real_time_probabilities(sr.MarkovAR(lags=0), Y[:20], start="1950-05")
    assert seen["low"].isna().sum() == 5
    with pytest.raises(TypeError, match="MarkovAR"):
        sr.real_time_probabilities("SETAR", Y)


def test_the_scores_by_hand():
    chances = pd.Series(
        [0.1, 0.8, 0.4, 0.5, np.nan], pd.period_range("2000Q1", periods=5, freq="Q")
    )
    expected = [2 * (0.01 + 0.04 + 0.36 + 0.25) / 4, 0.5, 0.75, 4]
    assert_allclose(sr.score_probabilities(chances, [("2000Q2", "2000Q3"), "1990Q1"]), expected)
    held = pd.Series([0, 1, 1, 0], chances.index[:4].to_timestamp())
    assert_allclose(sr.score_probabilities(chances, held[::-1]), expected)
    with pytest.raises(ValueError, match="between 0 and 1"):
        sr.score_probabilities(100 * chances, held)
    with pytest.raises(ValueError, match=r"episodes=.* could be a range"):
        sr.score_probabilities(chances, ("2000Q2", "2000Q3"))


def test_the_plot_stacks_the_probabilities():
    model = sr.MarkovAR(lags=1, random_state=0).fit(Y)
    ax = model.plot_probabilities("filtered")
    assert [one.get_label().split()[0] for one in ax.collections] == ["Low", "High"]
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == model.regime_probabilities("filtered")["low"].max()
