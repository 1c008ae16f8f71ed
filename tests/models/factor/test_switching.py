"""Regimes in simulated panels and in US data."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logit

import skregime as sr
from tests.marks import doubted
from tests.models.factor.panels import AR, LOADINGS, NOISE, panel, with_gaps


@pytest.fixture(scope="module")
def us():
    return sr.StationaryTransformer().fit_transform(sr.load_us_coincident())


def low(model, kind="smoothed"):
    return model.regime_probabilities(kind)["low"]


def test_it_recovers_the_parameters_and_the_regimes():
    y, truth, factor = panel(3000, k=6)
    model = sr.MarkovFactor(errors="gaussian", half_life=np.inf, weighting="likelihood").fit(y)
    p = model.params_
    unit = p["s0:loading"]
    assert_allclose(model.loadings_ / unit, LOADINGS, atol=0.05)
    assert_allclose(p.filter(like=":ar"), AR, atol=0.08)
    assert_allclose(p.filter(like=":variance") ** 0.5, NOISE, rtol=0.06)
    assert (p["high:factor"] - p["low:factor"]) * unit == pytest.approx(2.9, abs=0.25)
    assert p["factor_variance"] * unit**2 == pytest.approx(1, abs=0.15)
    assert_allclose(p[["low->high", "high->low"]], [0.12, 0.025], rtol=0.3)
    assert ((low(model) > 0.5) == truth).mean() > 0.97
    assert model.factor_.corr(factor) > 0.95
    assert model.has_cycle_


@pytest.mark.parametrize("k", [4, 60])
def test_gaps_and_quarterly_series_leave_the_regimes_in_sight(k):
    y, truth, _ = panel(k=k, quarterly=True)
    model = sr.MarkovFactor().fit(with_gaps(y))
    assert model.quarterly_ == ["gdp"]
    assert ((low(model) > 0.5) == truth).mean() > 0.95


def test_a_mild_recession_is_found_beside_deep_ones():
    y, _, _ = panel(360, seed=4, k=6, means=(0, 0))
    depths = np.zeros(360)
    depths[60:78], depths[170:182], depths[280:298] = -5.0, -2.2, -4.5
    probabilities = low(sr.MarkovFactor().fit(y + np.outer(depths, LOADINGS)))
    assert probabilities[172:180].mean() > 0.5
    assert ((probabilities > 0.5) == (depths < 0)).mean() > 0.96


def test_falling_trend_growth_is_no_recession():
    y, truth, _ = panel(720, seed=1)
    y += np.linspace(2, -2, len(y))[:, None] * LOADINGS[:4]
    errors = {}
    for half_life in ("auto", np.inf):
        with warnings.catch_warnings(action="ignore"):
            model = sr.MarkovFactor(half_life=half_life).fit(y)
        errors[half_life] = ((low(model) > 0.5) != truth).mean()
    assert errors["auto"] < 0.1 < errors[np.inf]


@pytest.mark.parametrize("first", ["1959", "1995", "2005"])
def test_2020_is_a_recession_and_owns_no_regime(us, first):
    probabilities = low(sr.MarkovFactor().fit(us[first:]))
    assert probabilities["2020-03":"2020-04"].min() > 0.9
    assert probabilities["2020-06":].max() < 0.5
    assert probabilities["2008-09":"2009-03"].min() > 0.9
    assert first == "2005" or probabilities["2001-04":"2001-09"].min() > 0.5


@pytest.mark.parametrize("dates", [slice(None), slice("2000", None), slice("1985", "2019")])
def test_a_first_series_that_rises_in_contractions_changes_only_their_name(us, dates):
    usual = sr.MarkovFactor().fit(us[dates])
    with pytest.warns(sr.FitWarning, match="they are the high regime"):
        turned = sr.MarkovFactor().fit(us[dates] * [-1, 1, 1, 1])
    assert turned.loadings_.iloc[0] > 0
    assert (usual.contraction_, turned.contraction_) == ("low", "high")
    assert_allclose(turned.regime_probabilities()["high"], low(usual), atol=1e-4)


def test_series_that_all_rise_in_contractions_show_it_by_their_shape(us):
    with pytest.warns(sr.FitWarning, match="they are the high regime"):
        turned = sr.MarkovFactor().fit(us.mean() - us)
    assert turned.regime_probabilities()["high"]["2008-09":"2009-03"].min() > 0.9


def test_a_fixed_loading_only_sets_the_factors_units(us):
    free = sr.MarkovFactor().fit(us)
    held = sr.MarkovFactor(fixed={"employment:loading": 1.0}).fit(us)
    assert_allclose(held.loadings_, free.loadings_ / free.loadings_["employment"], rtol=0.03)
    assert_allclose(low(held), low(free), atol=0.03)


def test_by_default_the_nowcast_is_the_linear_models():
    y = with_gaps(panel(quarterly=True)[0])
    linear = sr.MarkovFactor(n_regimes=1).fit(y)
    assert_allclose(sr.MarkovFactor().fit(y).nowcast(coverage=0.9), linear.nowcast(coverage=0.9))


def test_with_likelihood_weights_the_nowcast_of_the_next_month_is_its_forecast():
    y = panel(quarterly=True)[0][:-1]
    model = sr.MarkovFactor(weighting="likelihood", errors="gaussian").fit(y)
    assert_allclose(model.nowcast()[-1:], model.predict([1]), atol=0.02)


def test_quarterly_values_on_a_quarters_first_month_are_refused():
    y = panel(quarterly=True)[0]
    with pytest.raises(ValueError, match="Put each quarter's value in its last month"):
        sr.MarkovFactor().fit(y.assign(gdp=y["gdp"].shift(-2)))
    assert sr.MarkovFactor().fit(y.to_numpy()[1:]).quarterly_ == [4]


def test_a_filtered_probability_ignores_later_data(us):
    model = sr.MarkovFactor().fit(us[:"2005"])
    early = low(model, "filtered")
    model.update(us["2006":], update_params=False)
    assert_allclose(low(model, "filtered")[:"2005"], early, atol=1e-12)


def test_an_update_takes_new_and_revised_values(us):
    revised = us.copy()
    revised.iloc[-3:-1] -= 1.0
    model = sr.MarkovFactor().fit(us[:-1]).update(revised[-3:])
    assert_allclose(low(model), low(sr.MarkovFactor().fit(revised)))


def test_a_leading_indicator_moves_the_probabilities():
    rng = np.random.default_rng(0)
    y, _, _ = panel(1200, means=(0, 0))
    X = pd.DataFrame(
        {"lead": 5 + 2 * rng.normal(size=1212)}, pd.period_range("1980-01", periods=1212, freq="M")
    )
    state = [False]
    for signal in X["lead"][1:1200]:
        state.append(rng.logistic() < (2.0 if state[-1] else -4 - 0.75 * (signal - 5)))
    y -= 3 * np.outer(state, LOADINGS[:4])
    model = sr.MarkovFactor(transition=["lead"]).fit(y, X=X)
    assert model.params_["high->low:lead"] == pytest.approx(
        -0.75, abs=2.5 * model.standard_errors_["high->low:lead"]
    )
    expected = model.params_["high->low:intercept"] + model.params_["high->low:lead"] * X["lead"]
    assert_allclose(logit(model.transition_probabilities_["high", "low"]), expected[:1200])
    gloomy = model.predict_regimes([6], X=X[1200:] - 4)["low"].item()
    assert gloomy > 2 * model.predict_regimes([6], X=X[1200:] + 4)["low"].item()


def test_exact_forecasts_and_probabilities_are_those_of_the_paths():
    y = with_gaps(panel(quarterly=True)[0])
    y.iloc[-2:] -= 2 * np.append(LOADINGS[:4], 0)
    model = sr.MarkovFactor(lags=1, random_state=0).fit(y)
    paths = model.simulate(6, n_paths=40_000)
    steps = range(1, 7)
    for name in y:
        spread = model.predict_var(steps)[name] ** 0.5
        assert_allclose(
            (paths[name].mean(axis=1) - model.predict(steps)[name]) / spread, 0, atol=0.02
        )
        assert_allclose(paths[name].std(axis=1), spread, rtol=0.02)
    simulator = model._model
    shocks = simulator.draw(6, 40_000, np.random.default_rng(0))
    weights = simulator.paths(len(y), shocks, np.empty((6, 0))).weights
    assert_allclose(weights.mean(axis=2), model.predict_regimes(steps), atol=0.01)


def test_a_response_is_the_projection_of_simulated_paths_on_the_shock():
    model = sr.MarkovFactor(random_state=0).fit(panel()[0])
    paths = model.simulate(4, n_paths=200_000)
    shock = paths["s0"].iloc[0]
    shock = (shock - shock.mean()) / shock.std()
    projections = {name: paths[name] @ shock / len(shock) for name in ("s0", "s1", "s3")}
    response = model.girf(3, history="last").mean
    assert_allclose(pd.DataFrame(projections), response[list(projections)], atol=0.012)


def test_contributions_add_up_and_name_the_series_that_fell():
    y = panel(seed=2)[0][:300]
    quiet = y.iloc[-12:] = y.median().to_numpy()
    y.iloc[-4:, 1] = quiet[1] - 4
    model = sr.MarkovFactor().fit(y)
    parts = model.contributions_
    assert parts.idxmax() == "s1" and (parts.drop("s1") < 0).all()
    # What is left is the odds after a long time without news, which lie near the chain's own.
    rest = logit(low(model, "filtered").iloc[-1]) - parts.sum()
    assert rest == pytest.approx(logit(model.ergodic_probabilities_["low"]), abs=0.5)


def test_the_nowcast_runs_to_the_end_of_the_quarter_and_keeps_the_size_of_2020(us, shared_data):
    gdp = 100 * np.log(sr.read_series(shared_data / "cycle" / "GDPC1.csv")).diff()
    y = us.assign(gdp=gdp[:"2020Q1"].set_axis(gdp[:"2020Q1"].index.asfreq("M")))[:"2020-05"]
    nowcast = sr.MarkovFactor().fit(y).nowcast()
    assert str(nowcast.index[-1]) == "2020-06" and nowcast.notna().all(axis=None)
    assert_allclose(nowcast[:-1][y.notna()], y)
    assert nowcast["gdp"].iloc[-1] == pytest.approx(gdp["2020Q2"], rel=0.5)


@pytest.mark.parametrize("lag", [0.0, 0.9])
def test_a_linear_panel_seldom_gets_a_cycle(lag):
    claims = 0
    for seed in range(40):
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = sr.MarkovFactor().fit(panel(300, seed, means=(0, 0), lag=lag)[0])
        assert model.has_cycle_ != any("share no cycle" in str(one.message) for one in caught)
        claims += model.has_cycle_
    assert claims <= 6  # More would have a chance of 0.3% at the nominal 5%.


def test_a_collapse_of_most_series_is_a_contraction_and_an_outlier_in_one_is_not():
    y = panel(240, seed=3, means=(0, 0), lag=0.3)[0]
    fall = np.outer(y.index.isin(y.index[100:102]), 15 * LOADINGS[:4])
    model = sr.MarkovFactor().fit(y - fall)
    assert model.has_cycle_ and low(model).iloc[100:102].min() > 0.9
    with warnings.catch_warnings(action="ignore"):
        assert not sr.MarkovFactor().fit(y - fall * [1, 0, 0, 0]).has_cycle_


@doubted("On a bound")
def test_one_series_own_regimes_are_no_common_cycle():
    y = pd.concat([panel(seed=seed)[0]["s0"].rename(seed) for seed in range(3)], axis=1)
    with pytest.warns(sr.FitWarning, match="do not move together"):
        assert not sr.MarkovFactor().fit(y).has_cycle_


def test_the_linearity_test_agrees_with_the_fit(us):
    assert sr.MarkovFactor(n_regimes=1).fit(us).linearity_test(random_state=0).pvalue < 0.05


def apart(y):
    y = y.iloc[:, :2].copy()
    y.iloc[:240, 0] = y.iloc[240:, 1] = np.nan
    return y


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda y: y[["s0"]], {}, "at least two series"),
        (apart, {}, "must overlap"),
        (lambda y: y.assign(flat=1.0), {}, "'flat' is constant"),
        (lambda y: y.assign(copy=3 - 2 * y["s1"][50:]), {}, "'copy' duplicates 's1'"),
        (lambda y: y.assign(copy=y["s1"].round(2)), {}, "'copy' duplicates 's1'"),
        (lambda y: y[:40], {}, "at least 60 periods"),
        (lambda y: pd.DataFrame(np.random.default_rng(0).normal(size=(70, 501))), {}, "500 series"),
        (lambda y: y, {"quarterly": ["s1"]}, "'s1' has a value at 1980-01"),
        (lambda y: y, {"quarterly": ["gnp"]}, "quarterly names 'gnp'"),
        (lambda y: y, {"n_factors": 2}, "needs n_regimes=1"),
        (lambda y: y, {"transition": ["spread"]}, "must be a column of X"),
        (lambda y: y, {"fixed": {"low->high": 1.5}}, "below 1"),
    ],
)
def test_bad_input_gets_its_cause(change, settings, message):
    with pytest.raises(ValueError, match=message):
        sr.MarkovFactor(**settings).fit(change(panel()[0]))


def test_levels_get_a_warning_that_names_the_transformer():
    with pytest.warns((sr.DataWarning, sr.FitWarning)) as caught:
        sr.MarkovFactor().fit(sr.load_us_coincident())
    assert any("StationaryTransformer" in str(one.message) for one in caught)


def test_each_vintage_is_fitted_by_itself_on_any_number_of_workers(us):
    vintages = {name: us[:last] for name, last in [("a", "2008-03"), ("b", "2008-12")]}
    vintages["c"] = vintages["b"] * 1.0
    vintages["c"].loc["2008-10":] = 0.5
    seen = sr.real_time_probabilities("MarkovFactor", vintages, n_jobs=2)["low"]
    assert [str(date) for _, date in seen.index] == ["2008-03", "2008-12", "2008-12"]
    alone = [low(sr.MarkovFactor().fit(y)).iloc[-1] for y in vintages.values()]
    assert_allclose(seen, alone)
    scores = sr.score_probabilities(seen, [("2008-06", "2009-06")])
    assert scores["qps"] == pytest.approx(2 * np.mean((seen - [0, 1, 1]) ** 2))


def test_later_data_changes_nothing_that_was_said_at_an_origin(us):
    y = us[:"2002-06"]
    changed = y.copy()
    changed["2002-04":] -= 3
    first, second = (
        sr.real_time_probabilities("MarkovFactor", one, start="2002-01") for one in (y, changed)
    )
    assert_allclose(first[:"2002-03"], second[:"2002-03"], rtol=0, atol=0)
    assert (second["low"] > first["low"] + 0.3)["2002-05":].all()
