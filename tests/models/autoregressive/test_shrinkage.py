"""Shrinkage of distant lags, and of the regimes towards each other."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import skregime as sr
from calibration import regimes
from tests.errors.samples import linear, monthly, shocks, two_regimes
from tests.marks import doubted

pytestmark = pytest.mark.filterwarnings("ignore::skregime.FitWarning")
Y = two_regimes(shocks(np.random.default_rng(0), 300))


@given(strength=st.floats(0.01, 1000), differenced=st.booleans())
def test_a_linear_model_is_a_ridge_regression_on_past_changes(strength, differenced):
    model = sr.make_model("AR", lags=5, shrinkage=strength, differenced=differenced).fit(Y)
    changes, count = Y.diff(), 5 if differenced else 4
    columns = [
        Y * 0 + 1,
        *[Y.shift()] * (not differenced),
        *(changes.shift(j + 1) for j in range(count)),
    ]
    X, target = np.column_stack(columns)[count + 1 :], changes[count + 1 :].to_numpy()
    prior = np.diag([0] * (X.shape[1] - count) + [strength * j**2 for j in range(1, count + 1)])
    matrix = X.T @ X + model.ssr_ / len(X) * prior
    errors = target - X @ np.linalg.solve(matrix, X.T @ target)
    assert_allclose(model.residuals_.dropna(), errors, atol=1e-5)
    used = np.trace(np.linalg.solve(matrix, X.T @ X))
    assert model.aic_ == pytest.approx(2 * (used + 1) - 2 * model.loglik_, abs=1e-4)


@pytest.mark.parametrize("kind", [sr.SETAR, sr.STAR])
def test_the_strength_runs_from_least_squares_to_the_linear_model(kind):
    def fit(shrinkage, **settings):
        return kind(lags=3, delay=1, shrinkage=shrinkage, **settings).fit(Y)

    assert fit(0).params_.equals(fit(None).params_)
    assert_allclose(fit(1e-7).params_, fit(None).params_, rtol=1e-3, atol=1e-4)
    assert_allclose(fit(1e-7).standard_errors_, fit(None).standard_errors_, rtol=1e-2)
    gaps = [fit(strength).coef_.diff().abs().sum().sum() for strength in (1, 30, 1000)]
    assert gaps == sorted(gaps, reverse=True)
    assert_allclose(fit((0, 1e9)).coef_, [fit(None, n_regimes=1).coef_.iloc[0]] * 2, atol=1e-5)


def test_a_thin_regime_falls_back_on_the_linear_model():
    y = linear(shocks(np.random.default_rng(1), 300))
    settings = {"lags": 4, "delay": 1, "thresholds": y.quantile(0.975)}
    one = sr.make_model("AR", lags=4, shrinkage="auto").fit(y).coef_.iloc[0]
    free, shrunk = (
        sr.SETAR(shrinkage=s, **settings).fit(y).coef_.loc["high"] for s in (None, "auto")
    )
    assert (shrunk - one).abs().max() < (free - one).abs().max() / 5


@pytest.mark.parametrize("kind", [sr.SETAR, sr.STAR])
def test_auto_pools_false_regimes_and_keeps_true_ones(kind):
    rng, model = np.random.default_rng(2), kind(n_regimes="auto", shrinkage="auto")
    assert [model.fit(linear(shocks(rng, 400))).n_regimes_ for _ in range(5)] == [1] * 5
    model.fit(two_regimes(shocks(rng, 600)))
    assert (model.n_regimes_, model.delay_, len(model.lags_[0])) == (2, 1, 12)
    assert_allclose(model.coef_[["intercept", "lag1"]], [[1, 0.6], [-1, 0.2]], atol=0.25)
    assert model.coef_.iloc[:, 3:].abs().max(axis=None) < 0.07
    again = model.clone().set_params(n_regimes=2, delay=1, shrinkage=model.shrinkage_)
    assert_allclose(again.fit(model._data.frame).coef_, model.coef_, atol=1e-3)


def test_auto_keeps_a_distant_lag_that_matters():
    y = monthly(lfilter([1], [1, *[0] * 11, -0.8], np.random.default_rng(0).normal(size=500)))
    assert sr.make_model("AR", shrinkage="auto").fit(y).params_["lag12"] == pytest.approx(
        0.8, abs=0.07
    )


@given(power=st.integers(-6, 6), shrinkage=st.sampled_from([5.0, "auto"]))
def test_it_does_not_depend_on_the_units_of_the_series_or_a_regressor(power, shrinkage):
    X = Y.to_frame("x") * 0 + np.random.default_rng(0).normal(size=(300, 1))
    model = sr.SETAR(lags=3, delay=1, shrinkage=shrinkage, errors="student")
    base, other = model.clone().fit(Y, X), model.fit(-(10.0**power) * (Y + 7), X / 10.0**power)
    assert_allclose(other.shrinkage_, base.shrinkage_, rtol=1e-2)
    assert_allclose(other.residuals_ / -(10.0**power), base.residuals_, atol=1e-2)


@doubted("On a bound")
def test_strong_arch_does_not_pass_for_regimes():
    """On these seeds the scores keep a large linear part, which must not weaken the shrinkage."""
    strengths = []
    for seed in (2, 9, 10, 34, 81):
        y = regimes.LINEAR["ARCH"](np.random.default_rng(seed), 500)[100:]
        model = sr.SETAR(lags=2, delay=1, errors="student", variance="garch", shrinkage="auto")
        strengths.append(model.fit(y).shrinkage_[1])
    assert np.median(strengths) > 200
