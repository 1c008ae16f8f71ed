"""What any forecaster with Student's errors or a changing variance must do."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import skregime as sr
from skregime.data.sample import filled
from tests.errors.samples import garch_errors, monthly, shocks, two_regimes
from tests.models.forecast_star.plain import simulate as surveyed
from tests.models.hysteresis.samples import simulate as pair

pytestmark = pytest.mark.filterwarnings("ignore::skregime.FitWarning")
T = {"errors": "student", "random_state": 0}
GARCH, REGIME = T | {"variance": "garch"}, T | {"variance": "regime"}
SURVEY = {"lags": 1, "forecast": "survey", "n_starts": 8}
MODELS = {
    "AR": ("AR", GARCH | {"lags": 2}),
    "SETAR": ("SETAR", REGIME | {"lags": 1}),
    "LSTAR": ("LSTAR", GARCH | {"lags": 1, "shrinkage": "auto"}),
    "ARTM": ("ARTM", GARCH),
    "BsmCT": ("BsmCT", T | {"period": 4}),
    "ARTMStD": ("ARTMStD", GARCH | {"transition": "long_difference", "window": 3}),
    "ForecastSTAR-garch": ("ForecastSTAR", GARCH | SURVEY),
    "ForecastSTAR-regime": ("ForecastSTAR", REGIME | SURVEY),
    "ForecastSTAR-break": ("ForecastSTAR", T | SURVEY | {"variance": "break"}),
    "HysteresisUC": ("HysteresisUC", T | {"n_thresholds": 8, "n_starts": 8}),
}
each = pytest.mark.parametrize("name", MODELS)


def data(name):
    rng = np.random.default_rng(3)
    errors = garch_errors(shocks(rng, 300, 4))
    if name.startswith("Forecast"):
        y, X = surveyed(300, exogenous=True)
        return y + 0.2 * errors, X
    if name == "HysteresisUC":
        return pair(300) + 0.3 * np.column_stack([errors.cumsum(), shocks(rng, 300, 3)]), None
    if name[-2:] == "AR":
        return two_regimes(errors), None
    if name == "ARTMStD":  # It falls slowly until it has risen, and then rises fast.
        y = np.zeros(301)
        for t, error in enumerate(errors, 1):
            y[t] = y[t - 1] + (1.5 if y[t - 1] - y[max(t - 4, 0)] > 1 else -0.5) + 1.5 * error
        return monthly(y[1:]), None
    return monthly(lfilter([1], [1, -1.7, 0.7], errors) + shocks(rng, 300, 4)), None


def make(name, **changes):
    preset, settings = MODELS[name]
    return sr.make_model(preset, **settings | changes)


@cache
def fitted(name):
    return make(name).fit(*data(name))


def first(table):
    return pd.DataFrame(table).iloc[:, 0]


@each
def test_the_residuals_drive_the_paths_back_to_the_data(name):
    simulator, sample = fitted(name)._bound()
    step = simulator.one_step()
    paths = simulator.paths(
        40, np.ascontiguousarray(step.shocks[40:, :, None]), filled(sample.X)[40:]
    )
    assert_allclose(paths.values[..., 0], sample.y[40:], atol=1e-7)
    assert_allclose(paths.variance[..., 0], step.variance[40:], rtol=1e-6)


@each
def test_the_next_value_is_students_t_with_the_stated_volatility(name):
    (y, X), model = data(name), fitted(name)
    df, later = model.degrees_of_freedom_, make(name).fit(y, X)
    later.update(y[-1:].set_axis(y.index[-1:] + 1), X, update_params=False)
    mean, size = first(model.predict([1], X=X)).iloc[0], first(later.volatility_).iloc[-1]
    distribution = stats.t(df, mean, size * np.sqrt(1 - 2 / df))
    assert 2 < df < 30
    assert_allclose(
        model.predict_quantiles([1], X=X, alpha=[0.001, 0.9]).iloc[0, :2],
        distribution.ppf([0.001, 0.9]),
    )
    assert_allclose(
        first(model.predict_proba([1], X=X).cdf(model.predict([1], X=X) + size)),
        distribution.cdf(mean + size),
    )
    draws = {
        kind: model.simulate(1, 20_000, X=X, shocks=kind).iloc[0, :20_000]
        for kind in (None, "gaussian")
    }
    assert stats.kstest(draws[None], distribution.cdf).pvalue > 0.001
    assert stats.kstest(draws["gaussian"], stats.norm(mean, size).cdf).pvalue > 0.001
    assert model.simulate(1, 20_000, X=X, shocks="bootstrap").iloc[0, :20_000].nunique() <= len(y)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "HysteresisUC"])
def test_the_likelihood_is_that_of_the_residuals_and_their_volatility(name):
    model = fitted(name)
    df, used = model.degrees_of_freedom_, model.residuals_.dropna().index
    terms = stats.t.logpdf(
        model.residuals_[used], df, 0, model.volatility_[used] * np.sqrt(1 - 2 / df)
    )
    diffuse = model.n_obs_ - len(used)
    assert terms.sum() == pytest.approx(model.loglik_, abs=1e-6 + 2 * diffuse)
    assert_allclose(model.diagnostics().residuals["y"], model.residuals_ / model.volatility_)
    assert model.diagnostics()["Kurtosis"].pvalue > 0.001


@each
@pytest.mark.parametrize("size", [40, -1e5])
def test_an_outlier_moves_no_parameter_of_the_mean_far(name, size):
    (y, X), clean = data(name), fitted(name)
    y = y.copy()
    y.iloc[150] += size * clean.volatility_.iloc[150]
    spoilt = make(name).fit(y, X)
    changes = first((spoilt.residuals_ - clean.residuals_) / clean.volatility_)
    assert changes.drop(y.index[150:170]).std() < 0.25
    width = [one.predict_interval([1], X=X).diff(axis=1).iloc[0, 1] for one in (spoilt, clean)]
    assert width[0] == pytest.approx(width[1], rel=0.3)
    # The outlier is evidence on the tails, and other tails reweigh every error.
    spoilt = make(name, degrees_of_freedom=clean.degrees_of_freedom_).fit(y, X)
    spreads = "variance|garch|degrees|sigma|break|smoothness"
    if (
        name == "ARTMStD"
    ):  # It has no irregular, and an additive outlier is evidence of one; see the manual.
        spreads += "|damping"
    moves = ((spoilt.params_ - clean.params_) / clean.standard_errors_).dropna()
    assert moves[~moves.index.str.contains(spreads)].abs().max() < 1.5


@pytest.mark.parametrize(
    "name", [name for name, (_, own) in MODELS.items() if "garch" in own.values()]
)
def test_one_huge_error_does_not_inflate_the_variance_for_years(name):
    y, X = data(name)
    spoilt = y[200:].copy()
    spoilt.iloc[0] += 1e4
    sizes = [
        make(name).fit(y[:200], X).update(one, X, False).volatility_ for one in (spoilt, y[200:])
    ]
    assert (sizes[0] / sizes[1]).iloc[224:].max() < 1.5


@each
def test_the_fit_is_the_same_from_a_file_and_with_everything_held(name, tmp_path):
    (y, X), model = data(name), fitted(name)
    sr.save(model, tmp_path / "model", allow_pickle=False)
    again = sr.load(tmp_path / "model", allow_pickle=False)
    assert again.predict_quantiles([1, 6], X=X).equals(model.predict_quantiles([1, 6], X=X))
    assert "Student's t, estimated" in str(again.summary())
    held = make(name, fixed=model.params_.to_dict()).fit(y, X)
    assert held.loglik_ == pytest.approx(model.loglik_, abs=0.01)
    assert held.standard_errors_.isna().all()


@each
def test_given_degrees_of_freedom_are_no_parameter(name):
    free, df = fitted(name), fitted(name).degrees_of_freedom_
    model = make(name, degrees_of_freedom=df).fit(*data(name))
    assert model.degrees_of_freedom_ == df
    assert list(model.params_.index) == list(free.params_.index.drop("degrees_of_freedom"))
    # A GARCH can have two optima of about one height.
    assert model.aic_ == pytest.approx(free.aic_ - 2, abs=0.5)


@each
def test_the_volatility_is_drawn(name):
    model = fitted(name)
    line = np.ravel(model.plot_volatility())[0].lines[0]
    assert_allclose(line.get_ydata(), first(model.volatility_))
    assert "fitted" in np.ravel(model.diagnostics().plot())[2].get_xlabel()


@pytest.mark.parametrize("name", ["AR", "ARTM", "ForecastSTAR-regime", "HysteresisUC"])
def test_light_tails_put_the_degrees_of_freedom_on_their_bound(name):
    y, X = data(name)
    y = y.rank() / len(y) + np.random.default_rng(0).uniform(-3, 3, y.shape)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = make(name).fit(y, X)
    assert any("no heavier than normal" in str(one.message) for one in caught)
    assert model.degrees_of_freedom_ == pytest.approx(500)
    assert np.isnan(model.standard_errors_["degrees_of_freedom"])
    assert model.standard_errors_.notna().any()


@pytest.mark.parametrize("name", ["AR", "ARTM"])
def test_a_variance_that_keeps_growing_is_at_the_edge_of_stationarity(name):
    errors = np.exp(np.arange(400) / 80) * shocks(np.random.default_rng(0), 400, 6)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = make(name).fit(monthly(errors if name == "AR" else errors.cumsum()))
    assert any("edge of stationarity" in str(one.message) for one in caught)
    assert np.isnan(model.standard_errors_["garch_beta"])
    assert np.isfinite(model.standard_errors_[["garch_alpha", "degrees_of_freedom"]]).all()


@pytest.mark.filterwarnings("ignore::skregime.FitWarning")
@pytest.mark.parametrize("name", ["AR", "ARTM"])
def test_beta_keeps_its_standard_error_when_alpha_is_fixed(name):
    errors = garch_errors(shocks(np.random.default_rng(0), 600, 6))
    model = make(name, fixed={"garch_alpha": 0.1})
    model.fit(monthly(errors if name == "AR" else errors.cumsum()))
    assert 0 < model.standard_errors_["garch_beta"] < 0.2


@pytest.mark.parametrize("name", ["AR", "ARTM"])
def test_a_rate_that_seldom_moves_has_a_variance_that_collapses(name):
    rng = np.random.default_rng(0)
    y = monthly(np.cumsum(0.25 * rng.choice([-1, 0, 1], 300, p=[0.06, 0.88, 0.06])))
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = make(name, variance="constant").fit(y)
    assert any("collapse" in str(one.message) for one in caught)
    assert np.isfinite(model.predict_interval([1, 6])).all(axis=None)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("AR", {"errors": "t"}, "errors='t' .* 'student'"),
        ("ARTM", {"degrees_of_freedom": 2}, "degrees_of_freedom=2 .* above 2"),
        ("HysteresisUC", {"errors": "gaussian", "degrees_of_freedom": 5}, "no effect"),
        ("SETAR", {"variance": "break"}, "variance='break' .* 'garch'"),
        ("ARTM", {"variance": "regime"}, "variance='regime' is not offered"),
        ("ARTMStD", {"variance": "regime"}, "variance='regime' is not offered"),
        ("ForecastSTAR-garch", {"threshold": "scaled"}, "'garch' is not offered with threshold="),
        ("ForecastSTAR-regime", {"method": "ml"}, "'regime' is not offered with method="),
        ("LSTAR", {"shrinkage": -1}, "shrinkage=-1"),
        ("LSTAR", {"shrinkage": True}, "shrinkage=True"),
        ("AR", {"fixed": {"garch_alpha": 0.5, "garch_beta": 0.6}}, "not stationary"),
        ("ARTM", {"fixed": {"degrees_of_freedom": 1}}, "above 2"),
        ("SETAR", {"fixed": {"low:variance": 0}}, "above 0"),
        ("ARTM", {"parameter_uncertainty": 3}, "parameter_uncertainty=3"),
    ],
)
def test_what_a_family_cannot_offer_is_refused_by_name(name, changes, message):
    with pytest.raises(ValueError, match=message):
        make(name, **changes).fit(*data(name))


@pytest.mark.parametrize("name", ["AR", "SETAR", "ForecastSTAR", "MarkovAR", "regressor", "LLM"])
def test_an_outlier_in_x_does_not_move_its_coefficient(name):
    rng = np.random.default_rng(0)
    X = monthly(rng.normal(size=300)).to_frame("x")
    y = 0.4 * X["x"] + shocks(rng, 300, 6)
    X.iloc[150] = -300.0
    if name == "LLM":
        model = sr.make_model(name, **T).fit(y, X)
        assert model.params_["x"] == pytest.approx(0.4, abs=0.25)
        assert "1962-07" in " ".join(model.summary().notes)
    elif name == "regressor":
        model = sr.ThresholdRegressor(errors="student", common=["x"]).fit(X, y)
        assert_allclose(model.coef_, 0.4, atol=0.25)
    else:
        own = (
            {"n_regimes": 2, "n_starts": 8, "min_regime_share": 0.3}
            if name == "ForecastSTAR"
            else {}
        )
        model = sr.make_model(name, lags=1, **T, **own).fit(y, X)
        assert model.coef_["x"].mean() == pytest.approx(0.4, abs=0.25)
        assert "1962-07" in " ".join(model.summary().notes)


@pytest.mark.parametrize("name", ["AR", "ARTM"])
def test_an_outlier_from_which_forecasts_start_is_worth_a_warning(name):
    y = data(name)[0].copy()
    y.iloc[-2:] += 100
    with pytest.warns(sr.DataWarning, match="Forecasts start from the outliers"):
        make(name).fit(y)


def test_a_garch_that_collapses_on_a_fixed_price_says_so():
    changes = shocks(np.random.default_rng(0), 500) * (np.arange(500) % 20 == 0)
    changes[200:] = shocks(np.random.default_rng(1), 300)
    with warnings.catch_warnings(record=True, action="always") as caught:
        make("AR", differenced=True).fit(monthly(changes.cumsum()))
    assert any("'garch_omega' collapse" in str(one.message) for one in caught)


def test_a_comparison_scores_the_models_own_distribution():
    y = data("AR")[0]
    result = sr.compare({"t": make("AR")}, y, start=y.index[-2], horizon=1)
    model = make("AR").fit(y[:-1])
    expected = -np.log(model.predict_density([1]).pdf(y.iloc[-1]).iloc[0, 0])
    assert result.table("log_score").iloc[0, 0] == pytest.approx(expected)
