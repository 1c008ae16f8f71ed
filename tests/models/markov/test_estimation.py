"""Estimates against simulated truth, SciPy and statsmodels; restrictions; doubts and refusals."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from statsmodels.tsa.api import VAR, MarkovRegression

import skregime as sr
from skregime.models.markov.filtering import MarkovFilter
from skregime.models.markov.inference import likelihood_at
from tests.errors.samples import monthly, within_errors
from tests.marks import doubted
from tests.models.markov.plain import COVARIANCES, INTERCEPTS, SLOPES, simulate, simulate_pair

P, ALL = [[0.85, 0.15], [0.05, 0.95]], ("intercept", "lags", "regressors", "variance")
MOVES = {"low->high": 0.15, "high->low": 0.05}
Y = simulate(300, np.random.default_rng(0), P, [-1.5, 1.0], [0.4], [1.3, 0.7])[0]
X = pd.DataFrame(np.random.default_rng(1).normal(size=(300, 2)), Y.index, ["x", "z"])
PAIR = simulate_pair(300, np.random.default_rng(0))


def fit(y=Y, X=None, **settings):
    kind = sr.MarkovVAR if y.ndim > 1 else sr.MarkovAR
    return kind(**{"lags": 1, "random_state": 0} | settings).fit(y, X)


def doubts(y=Y, X=None, **settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = fit(y, X, **settings)
    return model, " ".join(str(one.message) for one in caught)


@doubted("")
@pytest.mark.parametrize(
    ("y", "settings"),
    [
        (Y, {"lags": [1, 3], "form": "mean", "switching": ALL, "errors": "student"}),
        (Y, {"lags": 2, "form": "mean", "n_regimes": 3, "transition": ["z"], "shrinkage": 3}),
        (
            Y,
            {"switching": ALL, "errors": "student", "fixed": {"low:variance": 2, "low->high": 0.2}},
        ),
        (Y, {"lags": 3, "form": "mean", "switching": ["mean", "lags", "variance"]}),
        (Y, {"n_regimes": 4, "allowed": "forward", "transition": ["z"]}),
        (PAIR, {"switching": ALL, "errors": "student", "shrinkage": 2}),
        (PAIR, {"n_regimes": 3, "lags": 2}),
    ],
)
def test_the_kernel_has_the_plain_filters_likelihood_and_its_own_gradient(y, settings):
    y = y.copy()
    y.iloc[40] = np.nan
    with warnings.catch_warnings(action="ignore"):
        model = fit(y, X, n_starts=8, exclude=[y.index[90]], **settings)
    problem, best = likelihood_at(model._fitted, model._data)
    assert problem.loglik(best) == pytest.approx(model.loglik_, abs=1e-4)

    @given(st.integers(0, 1000))
    def check(seed):
        x = best + 0.1 * np.random.default_rng(seed).normal(size=len(best)) * problem.free
        state = replace(model._fitted.state, parameters=problem.parameters(x[None])[0])
        assert problem.loglik(x) == pytest.approx(
            MarkovFilter(state, model._data, model._data.use).loglik
        )
        slopes = approx_fprime(x, lambda x: problem.evaluate(x[None]).value[0], 1e-7)
        gradient = problem.evaluate(x[None]).gradient[0]
        assert_allclose(gradient[problem.free], slopes[problem.free], rtol=1e-3, atol=2e-3)

    check()


@pytest.mark.parametrize("form", ["mean", "intercept"])
def test_a_long_series_gives_its_parameters_back(form):
    rng, slopes = np.random.default_rng(2), [[0.5, -0.2], [0.1, 0.3]]
    y = simulate(4000, rng, P, [-1.5, 1.0], slopes, [1.3, 0.7], form == "mean", df=6)[0]
    truth = {f"low:{form}": -1.5, f"high:{form}": 1.0, "low:lag1": 0.5, "high:lag2": 0.3}
    truth |= {"low:variance": 1.69, "high:variance": 0.49, "degrees_of_freedom": 6} | MOVES
    within_errors(fit(y, lags=2, form=form, switching=ALL, errors="student"), truth)


def test_a_long_pair_gives_its_parameters_back():
    model = fit(
        simulate_pair(4000, np.random.default_rng(2), df=6), variance="regime", errors="student"
    )
    truth = {"low:a:intercept": INTERCEPTS[0, 0], "high:b:intercept": INTERCEPTS[1, 1]}
    truth |= {"a:b.lag1": SLOPES[0, 1], "b:a.lag1": SLOPES[1, 0], "degrees_of_freedom": 6}
    truth |= {"low:a,b:covariance": COVARIANCES[0, 0, 1], "high:b:variance": COVARIANCES[1, 1, 1]}
    within_errors(model, truth | {"low->high": 0.1, "high->low": 0.05})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("ours", "theirs"), [("classical", "approx"), ("robust", "robust")])
def test_statsmodels_has_the_same_optimum_and_standard_errors(ours, theirs):
    model = fit(Y + 3, X[["x"]], lags=0, switching=ALL, cov_type=ours)
    order = ["low->high", "high->low", "low:intercept", "high:intercept", "low:x", "high:x"]
    values = model.params_[order := [*order, "low:variance", "high:variance"]].to_numpy().copy()
    values[0] = 1 - values[0]
    peer = MarkovRegression(Y + 3, 2, exog=X["x"], switching_variance=True)
    assert peer.loglike(values) == pytest.approx(model.loglik_)
    assert np.abs(peer.score(values)).max() < 1e-2
    assert_allclose(
        model.standard_errors_[order], peer.smooth(values, cov_type=theirs).bse, rtol=1e-3
    )


def test_one_regime_is_least_squares():
    model, peer = fit(PAIR, lags=2, n_regimes=1), VAR(PAIR.to_numpy()).fit(2)
    assert_allclose(model.coef_, peer.params.T, atol=1e-6)
    assert model.loglik_ == pytest.approx(peer.llf)
    assert_allclose(model.predict([1, 2, 3]), peer.forecast(PAIR.to_numpy()[-2:], 3), atol=1e-6)
    responses = peer.orth_ma_rep(4, np.linalg.cholesky(peer.sigma_u_mle))
    assert_allclose(model.girf(4, variable="b").mean, responses[..., 1], atol=1e-5)


@pytest.mark.parametrize("settings", [{"form": "mean"}, {"switching": ALL}, {"shrinkage": "auto"}])
def test_the_negative_has_the_same_fit_with_the_regimes_swapped(settings):
    one, other = fit(**settings), fit(5 - Y, **settings)
    assert other.loglik_ == pytest.approx(one.loglik_, abs=1e-5)
    assert_allclose(other.regime_weights_["low"], one.regime_weights_["high"], atol=1e-4)


def test_regimes_are_ordered_by_their_variance_if_the_mean_does_not_switch():
    y = simulate(400, np.random.default_rng(0), P, [0, 0], sizes=[3.0, 1.0])[0]
    assert_allclose(fit(y, lags=0, switching="variance").sigma_, [1, 3], rtol=0.15)


def test_a_chain_of_breaks_dates_them_in_the_order_of_time():
    y = monthly(
        np.repeat([2.0, -3.0, 5.0], [50, 80, 40]) + np.random.default_rng(0).normal(size=170)
    )
    model = fit(y, lags=0, n_regimes=3, allowed="forward")
    episodes = model.episodes()
    assert list(episodes["regime"]) == ["first", "second", "third"]
    assert list(episodes["start"]) == list(y.index[[0, 50, 130]])
    assert list(episodes["periods"]) == [50, 80, 40]
    assert_allclose(model.durations_, [50, 80, np.inf], rtol=0.02)
    assert_allclose(model.predict([1, 50]), y[130:].mean(), atol=1e-3)
    assert model.standard_errors_.notna().all()
    assert "'high' is absorbing" in doubts(y[50:], lags=0)[1]
    held = fit(y[50:], lags=0, fixed={"high->low": 0})
    assert held.loglik_ == pytest.approx(fit(y[50:], lags=0, allowed="forward").loglik_)
    assert "order of their names" in doubts(y[:130], lags=0, fixed={"high->low": 0})[1]


@doubted("On a bound")
def test_a_transition_that_is_ruled_out_stays_at_zero():
    steps = [[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0.1, 0.9]]
    y = simulate(500, np.random.default_rng(0), steps, [-3, 0, 3])[0]
    one = fit(y, lags=0, n_regimes=3, allowed=np.array(steps) > 0)
    other = fit(y, lags=0, n_regimes=3, fixed={"low->high": 0, "high->low": 0})
    assert_allclose(one.transition_matrix_, steps, atol=0.06)
    assert_allclose(other.transition_matrix_, one.transition_matrix_, atol=1e-5)
    assert (one.aic_, one.transition_matrix_.iloc[0, 2]) == (pytest.approx(other.aic_), 0)


def test_the_criterion_chooses_the_lags_and_the_regimes():
    rng = np.random.default_rng(3)
    for y, expected in [
        (simulate(500, rng, P, [-2, 1.5], [0.3, 0.3])[0], (2, [1, 2])),
        (simulate(500, rng, P, [-2, 1.5])[0], (2, [])),
        (simulate(500, rng, [[1.0]], [1.0], [0.6])[0], (1, [1])),
    ]:
        model = fit(y, lags="auto", n_regimes="auto")
        assert (model.n_regimes_, model.lags_[0]) == expected
        assert model.selection_.sort_values("bic").iloc[0]["n_regimes"] == expected[0]
    assert "BIC prefers one regime" in str(doubts(y)[0].summary())


@doubted("")
@pytest.mark.parametrize("form", ["mean", "intercept"])
def test_shrinkage_pools_false_regimes_and_keeps_true_ones(form):
    rng = np.random.default_rng(0)
    noise, true = (
        simulate(400, rng, P, [-gap, gap], [0.4], 1, form == "mean")[0] for gap in (0, 1.5)
    )
    gaps = [
        fit(y, lags=3, form=form, shrinkage="auto").coef_[form].diff().iloc[1]
        for y in (noise, true)
    ]
    assert gaps[0] < 0.3
    assert gaps[1] == pytest.approx(3, abs=0.4)


@doubted("")
def test_strong_shrinkage_leaves_a_first_order_linear_model():
    model, plain = fit(lags=3, switching=ALL[:2], shrinkage=1e9), fit(Y[2:], n_regimes=1)
    assert_allclose(model.coef_, [[*plain.coef_.iloc[0], 0, 0]] * 2, atol=1e-4)
    own = fit(PAIR, lags=2, n_regimes=1, shrinkage=1e9).coef_.iloc[:, 1:].to_numpy()
    assert_allclose(own * ~np.eye(2, 4, dtype=bool), 0, atol=1e-4)
    ours = fit(lags=4, n_regimes=1, shrinkage="auto")
    shared = sr.make_model("AR", lags=4, shrinkage="auto").fit(Y)
    assert_allclose(ours.coef_, shared.coef_, atol=2e-3)
    assert ours.aic_ == pytest.approx(shared.aic_, abs=0.1)


def test_an_outlier_takes_a_regime_unless_the_errors_are_students():
    y = Y.copy()
    y.iloc[150] += 200
    assert "all but empty" in doubts(y, errors="gaussian")[1]
    settings = {"errors": "student", "degrees_of_freedom": 6, "variance": "regime"}
    within_errors(fit(y, **settings), fit(**settings).params_, 1.0)


def test_collapsed_variances_are_discarded_or_else_named():
    y = Y.copy()
    y.iloc[100:103] = 0.123
    model = fit(y, lags=0, variance="regime")
    assert model.sigma_.min() > 0.5
    steps = monthly(np.repeat([0.0, 1.0, 0.0, 1.0], 30))
    model, text = doubts(steps, lags=0)
    assert "has collapsed" in text
    assert_allclose(model.durations_, 30, rtol=0.4)
    with pytest.warns(sr.FitWarning, match="test is unreliable"):
        assert model.linearity_test(n_boot=19).pvalue == 0.05
    peg = monthly(X["x"].to_numpy() * (np.arange(300) // 50 % 2))
    assert "collapsed" in doubts(peg, lags=0, switching="variance")[1]
    assert np.isnan(model.standard_errors_["variance"])
    model, text = doubts(monthly(np.arange(40.0)))
    assert "collapsed" in text
    assert_allclose(model.predict([1, 2]), [40, 41])


def test_regimes_that_are_very_far_apart_have_not_collapsed():
    y = simulate(300, np.random.default_rng(0), P, [0, 2e4])[0]
    within_errors(fit(y, lags=0), {"low:intercept": 0, "high:intercept": 2e4, "variance": 1})


def test_regimes_that_coincide_have_no_transitions_to_estimate():
    model = fit(shrinkage=(0, 1e7))
    assert "'low', 'high' coincide" in str(model.summary())
    assert list(model.standard_errors_.isna()) == ["->" in name for name in model.params_.index]


def test_a_chain_of_breaks_starts_with_the_data_and_is_named_by_time():
    y = monthly(np.repeat([2.0, -3.0], [50, 80]) + np.random.default_rng(0).normal(size=130))
    one = fit(y, allowed="forward")
    padded = y.reindex(pd.period_range(end=y.index[-1], periods=230))
    other = doubts(padded, allowed=[[1, 0], [1, 1]])[0]
    assert_allclose(other.params_[one.params_.index], one.params_, rtol=1e-4, atol=1e-5)
    assert other.episodes().iloc[:, :4].equals(one.episodes().iloc[:, :4])


def test_transitions_that_x_decides_are_named():
    y = 5.0 * (X["z"] > 0) + X["x"]
    model, text = doubts(y, X[["z"]], lags=0, transition=["z"])
    assert "step function of X" in text
    assert np.isfinite(model.standard_errors_[:3]).all()


def test_a_search_that_one_start_decides_says_so():
    model, text = doubts(n_starts=1)
    assert "reached by 1 of 1 starts" in text
    assert dict(model.search_) == {"starts": 1, "agreeing": 1, "collapsed": 0, "optima": 1}


@pytest.mark.parametrize(
    ("y", "settings", "message"),
    [
        (Y[:20], {"n_regimes": 4}, "need at least 27 after the lags, and there are 19"),
        (Y, {"lags": 12, "form": "mean"}, r"2 \*\* 13 histories.* at or below 9.*'intercept'"),
        (Y, {"lags": 9000, "form": "mean", "n_regimes": 4}, "at or below 4"),
        (Y, {"variance": "garch"}, "'garch' is not offered"),
        (Y, {"n_regimes": 5}, "n_regimes=5"),
        (Y, {"intercept": False}, "names nothing that this model has"),
        (Y, {"switching": ["slopes"]}, "switching holds 'slopes'"),
        (Y, {"transition": ["w"]}, "transition='w' must be a column of X"),
        (Y, {"transition": ["one"], "regressors": []}, "'one', which is constant"),
        (Y, {"regressors": ["one"]}, "'one' is constant or collinear"),
        (Y, {"regressors": ["variance"]}, "would be called 'variance'"),
        (Y, {"allowed": [[0, 1], [1, 1]]}, "diagonal is True"),
        (Y, {"fixed": {"low->high": 1.2}}, "at most 1"),
        (Y, {"fixed": {"variance": 0}}, "above 0"),
        (
            Y,
            {"transition": ["z"], "fixed": {"low->high:intercept": 0}},
            "cannot hold the intercept",
        ),
        (PAIR, {"fixed": {"a:variance": 1}}, "one series only"),
        (PAIR.assign(c=PAIR["a"] - PAIR["b"]), {"lags": 0}, "'c' is an exact linear function"),
    ],
)
def test_refusals_name_the_cause(y, settings, message):
    with pytest.raises(ValueError, match=message):
        fit(y, X.assign(one=1.0, variance=X["x"]), **{"regressors": []} | settings)


def test_a_huge_error_keeps_its_density_under_students_t():
    y = pd.Series(np.random.default_rng(0).normal(size=120) + 4 * (np.arange(120) // 20 % 2))
    model = sr.MarkovAR(lags=0, errors="student", degrees_of_freedom=5, random_state=0).fit(y)
    model.update(pd.Series([1e12], [120]), update_params=False)
    assert np.isfinite(model.regime_probabilities()).all(axis=None)
