import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

from skregime import SETAR, STAR, DataWarning, FitWarning
from skregime.models.threshold.autoregressive import PRESETS
from tests.models.autoregressive.marks import ABRUPT, ON_BOUND, UNIDENTIFIED

BOTH = [SETAR, STAR]
EXTERNAL = {
    "lags": 1,
    "transition": "signal",
    "delay": 1,
    "regressors": ["push"],
    "random_state": 0,
}


def test_lynx_setar(lynx):
    model = SETAR(lags=2, delay=2).fit(lynx)
    expected = [[0.5884369, 1.2642793, -0.4284292], [1.165692, 1.599254, -1.011575]]
    assert model.thresholds_ == pytest.approx([3.3100557], abs=1e-7)
    assert model.coef_.to_numpy() == pytest.approx(np.array(expected), abs=1e-6)
    assert model.ssr_ == pytest.approx(4.348191, abs=1e-6)
    assert model.regime_weights_["low"][model.transition_variable_ == model.thresholds_[0]].all()


def test_lynx_star(lynx):
    model = STAR(lags=2, delay=2).fit(lynx)
    assert 4.337643 - 1e-5 < model.ssr_ <= 4.337643
    assert model.thresholds_ == pytest.approx([3.339], abs=1e-3)
    assert model.unscaled_smoothness_ == pytest.approx(11.15, rel=0.01)


def test_hansen_unemployment(read_shared):
    rate = read_shared("us_men_unemployment_1996.csv")["rate"]
    model = SETAR(lags=12, differenced=True, transition="long_difference").fit(rate)
    assert model.thresholds_ == pytest.approx([0.30204], abs=1e-5)
    assert model.ssr_ == pytest.approx(11.178148, abs=1e-6)
    assert model.regime_weights_.sum().tolist() == [307, 117]
    assert model.summary().facts["Transition variable"] == "y[t-1] - y[t-13]"


def test_one_regime_is_statsmodels_autoregression(driven):
    y, X = driven
    model = SETAR(lags=[1, 3], n_regimes=1).fit(y, X)
    peer = AutoReg(y, [1, 3], exog=X.iloc[:300]).fit()
    forecast = peer.get_prediction(300, 305, exog_oos=X.iloc[300:306])
    assert model.params_.to_numpy() == pytest.approx(peer.params.to_numpy())
    assert (model.loglik_, model.bic_) == pytest.approx((peer.llf, peer.bic))
    assert model.predict(fh=range(1, 7)).to_numpy() == pytest.approx(forecast.predicted_mean)
    variance = model.predict_var(fh=range(1, 7)).to_numpy().ravel()
    assert variance == pytest.approx(forecast.var_pred_mean * 297 / 292)


@pytest.mark.parametrize("criterion", ["aic", "bic", "hqic"])
def test_lags_are_chosen_as_statsmodels_does(lynx, criterion):
    model = SETAR(n_regimes=1, max_lags=12, criterion=criterion).fit(lynx)
    assert model.lags_ == [ar_select_order(lynx.to_numpy(), 12, ic=criterion).ar_lags]
    assert model.n_obs_ == len(lynx) - model.lags_[0][-1]


def test_selection_finds_the_truth_on_a_common_sample():
    y = [0.0] * 3
    for shock in np.random.default_rng(0).normal(size=600):
        y.append((0.8 + 0.5 * y[-1] if y[-2] <= 0 else -0.5 * y[-1] - 0.3 * y[-3]) + shock)
    y = np.array(y)
    model = SETAR(n_regimes="auto", max_lags=4).fit(y)
    assert (model.n_regimes_, model.lags_[0], model.delay_) == (2, [1, 2, 3], 2)
    shortest = model.selection_.query("n_regimes == 2 and lags == 1")["ssr"].item()
    assert shortest == pytest.approx(SETAR(lags=1, delay=1).fit(y[3:]).ssr_)


@pytest.mark.parametrize("forecaster", BOTH)
@pytest.mark.parametrize(
    "settings",
    [
        {"lags": [[1, 4], [2]], "delay": 3, "intercept": False},
        {"lags": 2, "delay": 1, "n_regimes": 3, "common": ["lag2", "push"]},
        {"lags": 2, "differenced": True, "transition": "long_difference", "window": 3},
        {"lags": [2], "transition": "depth", "window": 4, "delay": 2, "common": "intercept"},
        {"lags": 1, "transition": "time"},
        {"lags": 0, "transition": "signal", "delay": 2, "differenced": True},
        {"lags": 1, "transition": "signal"},
    ],
)
@ON_BOUND
def test_paths_give_the_data_back_from_its_own_shocks(forecaster, settings, driven):
    """The kernel that simulates and the arrays that estimate are written apart."""
    model = forecaster(**settings).fit(*driven)
    simulator, sample = model._bound()
    fitted = simulator.one_step()
    for start in (10, 280):
        rows = slice(start, start + 15)
        paths = simulator.paths(start, np.array(fitted.shocks[rows, :, None]), sample.X[rows])
        assert paths.values[..., 0] == pytest.approx(sample.y[rows], abs=1e-7)
        assert paths.weights[..., 0] == pytest.approx(fitted.weights[rows], abs=1e-6)
    assert np.nansum(model.residuals_**2) == pytest.approx(model.ssr_)


def test_transition_variables(driven):
    y, X = driven
    window = y.rolling(13)
    expected = {
        "lag": ("y[t-2]", y),
        "long_difference": ("y[t-2] - y[t-14]", y.diff(12)),
        "depth": (
            "2 y[t-2] - min - max of y[t-14], ..., y[t-2]",
            2 * y - window.min() - window.max(),
        ),
        "signal": ("signal[t-2]", X["signal"].iloc[:300]),
    }
    for transition, (name, z) in expected.items():
        model = SETAR(lags=1, delay=2, transition=transition, differenced=True).fit(y, X)
        pd.testing.assert_series_equal(model.transition_variable_, z.shift(2).rename(name))


@pytest.mark.parametrize("function", ["logistic", "exponential", "probit"])
@ON_BOUND
def test_two_step_mean_is_the_integral_and_the_skeleton_is_not(lynx, function):
    y = lynx.iloc[:-1]
    model = STAR(lags=2, delay=1, function=function, n_paths=100_000, random_state=0).fit(y)
    slope, (threshold,), coefficients = model.unscaled_smoothness_, model.thresholds_, model.coef_

    def mean(last, before):
        gap = last - threshold
        high = {
            "logistic": (1 + np.tanh(slope * gap / 2)) / 2,
            "exponential": 1 - np.exp(-slope * gap**2),
            "probit": norm.cdf(slope * gap),
        }[function]
        return [1 - high, high] @ coefficients.to_numpy() @ [1, last, before]

    first = mean(y.iloc[-1], y.iloc[-2])
    second = quad(lambda e: norm.pdf(e) * mean(first + model.sigma_ * e, y.iloc[-1]), -8, 8)[0]
    assert model.predict(fh=[1, 2]).tolist() == pytest.approx([first, second], abs=1e-3)
    skeleton = model.clone().set_params(skeleton=True, n_paths=10).fit(y).predict(fh=[1, 2])
    assert skeleton.tolist() == pytest.approx([first, mean(first, y.iloc[-1])])


def test_bootstrap_shocks_are_the_residuals(lynx):
    model = SETAR(lags=2, delay=2, shocks="bootstrap", random_state=0).fit(lynx)
    shocks = model.simulate(1, 200).to_numpy().T - model.predict(fh=1).item()
    assert np.abs(shocks - model.residuals_.dropna().to_numpy()).min(axis=1).max() < 1e-10


def test_responses_respect_gaps_in_the_lags(driven):
    model = SETAR(lags=[3], delay=3, intercept=False, random_state=0).fit(driven[0])
    response = model.girf(4, n_paths=50).mean
    assert response[[1, 2, 4]].tolist() == [0, 0, 0]
    assert response[3] != 0


@pytest.mark.parametrize("forecaster", BOTH)
@ABRUPT
class TestExternalTransition:
    def test_recovers_and_works_everywhere(self, forecaster, driven):
        model = forecaster(**EXTERNAL, common="push").fit(*driven)
        truth = np.array([[-1, 0.6, 0.5], [1, -0.4, 0.5]])
        assert model.coef_.to_numpy() == pytest.approx(truth, abs=0.07)
        assert model.linearity_test(n_boot=99).pvalue <= 0.01
        response = model.girf(2, regime="low", coverage=0.9, n_boot=20, units="data")
        assert response.lower[1] < response.mean[1] < response.upper[1]
        high = model.predict_regimes(fh=range(1, 13))["high"].round()
        assert high.tolist() == (driven[1]["signal"].iloc[299:311] > 0.2).tolist()

    def test_only_the_needed_future_is_asked_for(self, forecaster, driven):
        y, X = driven
        model = forecaster(**EXTERNAL).fit(y, X.iloc[:300])
        future = X.iloc[300:303].copy()
        whole = model.predict(fh=[1, 2, 3], X=future)
        future.loc["2015-03", "signal"] = np.nan
        pd.testing.assert_series_equal(model.predict(fh=[1, 2, 3], X=future), whole)
        future.loc["2015-02", "signal"] = np.nan
        with pytest.raises(ValueError, match=r"'signal'.*2015-02"):
            model.predict(fh=[1, 2, 3], X=future)

    def test_a_missing_last_value_is_named(self, forecaster, driven):
        y, X = driven[0], driven[1].copy()
        X.loc["2014-12", "signal"] = np.nan
        with pytest.raises(ValueError, match=r"'signal'.*2014-12"):
            forecaster(**EXTERNAL).fit(y, X).predict(fh=1)


def test_a_missing_value_drops_its_rows_and_is_filled_for_forecasts(lynx):
    y = lynx.copy()
    y.iloc[-2] = np.nan
    with pytest.warns(DataWarning, match="1933, 1934"):
        model = SETAR(lags=2, delay=2).fit(y)
    shorter = SETAR(lags=2, delay=2).fit(y.iloc[:-2])
    pd.testing.assert_series_equal(model.params_, shorter.params_)
    y.iloc[-2] = shorter.predict(fh=1).item()
    shorter.update(y.iloc[-2:], update_params=False)
    assert model.predict(fh=1).item() == pytest.approx(shorter.predict(fh=1).item())


def test_an_unpredictable_gap_is_named(driven):
    y, X = driven[0].copy(), driven[1].copy()
    y.iloc[-1] = X.loc["2014-12", "push"] = np.nan
    with pytest.warns(DataWarning):
        model = SETAR(**EXTERNAL).fit(y, X)
    with pytest.raises(ValueError, match="series at 2014-12"):
        model.predict(fh=1)


def test_excluded_periods_still_serve_as_lags(lynx):
    model = SETAR(lags=2, delay=2, exclude=[("1900", "1909")]).fit(lynx)
    kept = model.residuals_.drop(pd.period_range("1900", "1909", freq="Y"))
    assert model.n_obs_ == 102
    assert np.nansum(kept**2) == pytest.approx(model.ssr_)


@pytest.mark.parametrize("dates", [lambda y: y, lambda y: y.to_timestamp()])
def test_time_keeps_its_origin_when_earlier_data_arrives(driven, dates):
    y = dates(driven[0] + 3.0 * (np.arange(300) >= 150))
    model = SETAR(lags=1, transition="time").fit(y.iloc[50:])
    weights = model.regime_weights_
    model.update(y.iloc[:50], update_params=False)
    assert model.thresholds_ == pytest.approx([100], abs=3)
    pd.testing.assert_frame_equal(model.regime_weights_.iloc[50:], weights, check_freq=False)


@pytest.mark.parametrize("shift", [0.0, 1000.0, 1e6])
@ON_BOUND
def test_ties_in_differences_of_rounded_rates_stay_together(shift):
    tenths = np.random.default_rng(1).integers(-3, 4, 300).cumsum()
    model = SETAR(lags=1, differenced=True, transition="long_difference", window=2)
    model.fit(shift + tenths / 10)
    z = model.transition_variable_.dropna()
    assert z.nunique() > z.round(1).nunique()
    assert (model.regime_weights_["high"].groupby(z.round(1)).nunique() == 1).all()
    assert model.threshold_profile().index.get_level_values("value").round(1).is_unique


@pytest.mark.parametrize("forecaster", BOTH)
@ABRUPT
def test_raw_counts_at_any_scale(forecaster, lynx):
    counts = (10**lynx).round()
    base = forecaster(lags=2, random_state=0).fit(counts)
    for factor, shift in ((1e-6, 5.0), (1e6, -1e12)):
        moved = forecaster(lags=2, random_state=0).fit(factor * counts + shift)
        pd.testing.assert_frame_equal(moved.regime_weights_, base.regime_weights_, atol=1e-6)
        forecast = (moved.predict(fh=[1, 5]) - shift) / factor
        pd.testing.assert_series_equal(forecast, base.predict(fh=[1, 5]), rtol=1e-5)


def test_an_explosive_regime_warns():
    y = [1.0]
    for shock in np.random.default_rng(0).normal(size=80):
        y.append((1.2 * y[-1] if y[-1] > 8 else 0.9 * y[-1] + 0.7) + shock)
    model = SETAR(lags=1, random_state=0).fit(np.array(y))
    with pytest.warns(FitWarning, match="% of the simulated paths diverged"):
        model.predict(fh=100)


def test_paths_that_run_away_warn_long_before_they_overflow():
    y = np.random.default_rng(0).normal(size=300)
    held = {"low:lag1": 0.0, "high:lag1": 1.8, "low:intercept": 0.0, "high:intercept": 0.0}
    model = SETAR(lags=1, delay=1, thresholds=1.0, fixed=held, random_state=0).fit(y)
    assert abs(model.predict(fh=[1]).item()) < 2 * y.max()
    with pytest.warns(FitWarning, match="explosive in at least one regime"):
        assert model.predict(fh=[8]).item() < 10 * np.ptp(y)


@pytest.mark.parametrize(("forecaster", "needed"), [(SETAR, 22), (STAR, 23)])
@ON_BOUND
@UNIDENTIFIED
def test_a_short_series(forecaster, needed, lynx):
    with pytest.raises(ValueError, match=f"at least {needed} .*has 20"):
        forecaster(lags=4, n_regimes=3).fit(lynx.iloc[:20])
    forecaster(lags=4, delay=1, n_regimes=3).fit(lynx.iloc[:needed])
    with pytest.warns(DataWarning, match="candidate models"):
        model = forecaster(lags=4, delay=1, n_regimes="auto").fit(lynx.iloc[:20])
    assert model.selection_["bic"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize("forecaster", BOTH)
@ON_BOUND
@UNIDENTIFIED
def test_bad_data(forecaster, driven):
    y, X = driven
    with pytest.raises(ValueError, match=r"flat\[t\] is constant"):
        forecaster(lags=1, transition="flat", regressors=[]).fit(y, X.assign(flat=2.0))
    with pytest.raises(ValueError, match="collinear: 'twice'"):
        forecaster(lags=1).fit(y, X.assign(twice=2 * X["push"]))
    with pytest.raises(ValueError, match="Rename the column"):
        forecaster(transition="time").fit(y, X.assign(time=1.0))
    with pytest.raises(ValueError, match="needs a window"):
        forecaster(transition="depth").fit(y.to_numpy())
    with pytest.warns(FitWarning, match="fits the data exactly"):
        line = forecaster(lags=1).fit(np.arange(50.0))
    assert line.predict(fh=[1, 2]).ravel() == pytest.approx([50, 51])
    with pytest.raises(ValueError, match="fits exactly"):
        line.linearity_test()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lags": -1}, "lags=-1"),
        ({"lags": [0, 1]}, r"lags=\[0, 1\]"),
        ({"lags": "bic"}, "or 'auto'"),
        ({"lags": [[1], [1], [2]]}, "lags of 3 regimes"),
        ({"lags": 500}, "Too few observations"),
        ({"lags": 0, "intercept": False}, "no regressors"),
        ({"delay": 0}, "delay=0"),
        ({"delay": []}, r"delay=\[\]"),
        ({"n_regimes": 4}, "n_regimes=4"),
        ({"transition": "level"}, "Choose from 'lag'"),
        ({"window": 3}, "no effect"),
        ({"common": ["lag9"], "lags": 2}, "'lag9', which is not a regressor"),
        ({"regressors": ["x"]}, "must be a column of X"),
        ({"differenced": "yes"}, "True or False"),
        ({"function": "tanh"}, "function='tanh'"),
        ({"function": "exponential", "n_regimes": 3}, "inner and an outer"),
        ({"max_smoothness": 0}, "max_smoothness=0"),
    ],
)
def test_bad_arguments(arguments, message, lynx):
    with pytest.raises(ValueError, match=message):
        STAR(**arguments).fit(lynx)


@pytest.mark.parametrize("name", PRESETS)
@ON_BOUND
@UNIDENTIFIED
def test_presets_fit_without_arguments(name, lynx):
    estimator, arguments, _ = PRESETS[name]
    model = estimator(**arguments).fit(lynx)
    assert model.predict(fh=range(1, 6)).between(lynx.min(), lynx.max()).all()
    assert list(model.regime_weights_) == list(model.coef_.index)
    assert "Chosen by" in str(model.summary())


def test_plots(lynx):
    sharp, smooth = SETAR(lags=2, n_regimes=3).fit(lynx), STAR(lags=2).fit(lynx)
    assert sharp.plot().collections
    lower, upper, critical = sharp.plot_profile(coverage=0.9).lines
    assert critical.get_ydata()[0] == pytest.approx(5.94, abs=0.005)
    for line, threshold in zip((lower, upper), sharp.thresholds_, strict=True):
        assert line.get_xdata()[np.argmin(line.get_ydata())] == threshold
    axes = smooth.plot_transition()
    assert axes.get_xlabel() == "y[t-2]"
    assert axes.lines[1].get_ydata() == pytest.approx(smooth.regime_weights_["high"].dropna())
    with pytest.raises(ValueError, match="one regime"):
        SETAR(n_regimes=1).fit(lynx).plot_transition()
