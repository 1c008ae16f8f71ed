"""``fixed=``, against SciPy on the plain equations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.stats import norm

from skregime import FitWarning, ForecastSTAR
from skregime.models.forecast_star.variance import fit_break, variance_at
from tests.models.forecast_star.marks import DOUBTFUL
from tests.models.forecast_star.plain import TRUTH, predictions, simulate

QUICK = {"lags": 1, "n_starts": 16, "random_state": 0}
TWO = {"coefficients": TRUTH["coefficients"][::2], "thresholds": np.array([0.3])}
SIGMA = np.repeat([0.25, 0.12], 100)


@pytest.mark.parametrize(
    ("arguments", "design", "fixed"),
    [
        ({}, {}, {"middle:lag1": 0.5, "upper_threshold": 0.7}),
        ({}, {}, {"low:intercept": 0.5, "lower_smoothness": 8.0}),
        ({"n_regimes": 2}, TWO, {"high:intercept": -0.4, "high:survey": 1.0, "variance": 0.05}),
        (
            {"forecast": "survey", "threshold": "relative", "window": 3, "n_regimes": 2},
            TWO | {"exogenous": True, "window": 3},
            {"threshold": 0.2, "low:lag1": 0.0},
        ),
        (
            {"threshold": "scaled", "window": 3, "n_regimes": 2},
            TWO | {"window": 3, "scaled": True},
            {"threshold": 0.5, "variance": 0.09},
        ),
    ],
)
def test_the_rest_and_their_errors_are_scipys(arguments, design, fixed):
    y, X = simulate(400, **design)
    model = ForecastSTAR(**QUICK, **arguments, fixed=fixed).fit(y, X)
    start = ForecastSTAR(**QUICK, **arguments).fit(y, X).params_
    free = start.index.drop([*fixed, "variance"])

    def residuals(values):
        params = pd.Series(start.to_dict() | dict(zip(free, values, strict=True)) | fixed)
        return (y - predictions(model, y, X, params)["after"]).dropna()

    peer = least_squares(residuals, start[free], method="lm", ftol=1e-12, xtol=1e-12)
    assert model.ssr_ == pytest.approx(2 * peer.cost, rel=1e-8)
    assert_allclose(model.params_[free], peer.x, rtol=1e-3, atol=1e-4)
    variance = fixed.get("variance", model.ssr_ / (model.n_obs_ - len(free)))
    errors = np.sqrt(variance * np.diag(np.linalg.inv(peer.jac.T @ peer.jac)))
    assert_allclose(model.standard_errors_[free], errors, rtol=2e-3)
    assert model.standard_errors_[list(fixed)].isna().all()
    assert model.params_[list(fixed)].to_dict() == fixed


def test_with_its_transition_held_an_outside_forecast_leaves_a_linear_regression():
    y, X = simulate(200, exogenous=True, **TWO)
    y["1990-06"] += 3
    fixed = {"threshold": 0.3, "smoothness": 400.0, "outlier:1990-06": 2.5}
    arguments = {"forecast": "survey", "n_regimes": 2, "outliers": "1990-06", "fixed": fixed}
    model = ForecastSTAR(**QUICK, **arguments).fit(y, X)
    x = sm.add_constant(pd.concat([y.shift(), X[:200]], axis=1)).to_numpy()[1:]
    high = (1 + np.tanh(200 * (x[:, 2:] - 0.3))) / 2
    peer = sm.OLS((y - 2.5 * (y.index == "1990-06"))[1:], np.c_[(1 - high) * x, high * x]).fit()
    assert_allclose(model.params_[:6], peer.params, atol=1e-5)
    assert_allclose(model.standard_errors_[:6], peer.bse, rtol=1e-5)
    assert_allclose(model.residuals_.dropna(), peer.resid, atol=1e-5)


@pytest.mark.parametrize(
    "arguments", [{}, {"variance": "break", "method": "ml", "threshold": "relative"}]
)
def test_fixing_at_the_estimates_reproduces_the_fit(arguments):
    y, X = simulate(200, window=3, sigma=SIGMA, **TWO)
    model = ForecastSTAR(**QUICK | {"threshold": "scaled", "window": 3, "n_regimes": 2} | arguments)
    free = model.clone().fit(y, X)
    for names in [*([name] for name in free.params_.index[4:]), list(free.params_.index)]:
        held = model.clone().set_params(fixed=free.params_[names].to_dict()).fit(y, X)
        assert (np.abs(held.params_ - free.params_) < 0.1 * free.standard_errors_).all()
        assert held.aic_ == pytest.approx(free.aic_ - 2 * len(names), abs=1e-3)
        assert held.standard_errors_[names].isna().all()
    assert held.diagnostics().table["pvalue"].between(0, 1).all()


def test_a_scaled_threshold_that_is_held_moves_with_the_variance_to_the_highest_likelihood():
    y, X = simulate(200, window=3, scaled=True, **TWO)
    arguments = QUICK | {"threshold": "scaled", "window": 3, "n_regimes": 2}
    model = ForecastSTAR(**arguments, fixed={"threshold": 2.0}).fit(y, X)
    assert model.thresholds_ == pytest.approx([2.0])
    errors = (y - predictions(model, y, X[:200])["after"]).dropna()
    assert model.loglik_ == pytest.approx(norm.logpdf(errors, 0, model.sigma_.iloc[0]).sum())
    for factor in (0.97, 1.03):
        fixed = {"threshold": 2.0, "variance": factor * model.params_["variance"]}
        assert ForecastSTAR(**arguments, fixed=fixed).fit(y, X).loglik_ < model.loglik_


@pytest.mark.parametrize("number", range(4))
def test_a_break_with_a_held_parameter_is_the_best_that_has_it(number):
    times, truth = np.arange(2000), np.array([4, 1, 800, 0.03])
    errors = np.sqrt(variance_at(truth, times)) * np.random.default_rng(0).normal(size=2000)
    free = np.arange(4) != number
    found = fit_break(errors, times, held=np.where(free, np.nan, 1.1 * truth))

    def residuals(factors):
        return errors**2 - variance_at(np.insert(factors, number, 1.1) * truth, times)

    assert found[number] == 1.1 * truth[number]
    assert (
        np.square(residuals((found / truth)[free])).sum()
        <= 2 * least_squares(residuals, np.ones(3)).cost + 1e-3
    )


def test_window_searches_updates_and_bands_keep_the_values():
    y, X = simulate(200, exogenous=True, window=3, **TWO)
    arguments = QUICK | {"forecast": "survey", "threshold": "relative", "n_regimes": 2}
    fixed = {"low:lag1": 0.3, "high:lag1": 0.3, "threshold": 0.3}
    model = ForecastSTAR(**arguments, window=[2, 3], fixed=fixed).fit(y[:-5], X)
    model.update(y[-5:])
    alone = ForecastSTAR(**arguments, window=3, fixed=fixed).fit(y, X)
    assert model.window_search_[3] == pytest.approx(alone.ssr_)
    assert_allclose(model.params_, alone.params_)
    alone.set_params(fixed=alone.params_.to_dict()).fit(y, X)
    band = alone.girf(2, history="last", n_paths=20, coverage=0.9, n_boot=5)
    assert_allclose(band.lower[0], band.upper[0])


def test_tests_that_fit_other_models_refuse():
    y, X = simulate(400)
    model = ForecastSTAR(**QUICK, fixed={"low:lag1": 0.2}).fit(y, X)
    for test in (model.linearity_test, model.third_regime_test):
        with pytest.raises(ValueError, match="cannot hold 'low:lag1'"):
            test()


@DOUBTFUL
def test_a_share_that_binds_the_rest_is_flagged():
    y, X = simulate(200, **TWO)
    with pytest.warns(FitWarning, match="no more than its least share"):
        ForecastSTAR(**QUICK, n_regimes=2, min_regime_share=0.3, fixed={"threshold": 1.5}).fit(y, X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fixed": {"threshold": 0}}, "fixed names 'threshold'.*'lower_threshold'"),
        ({"fixed": {"lower_smoothness": -2}}, "Give one that is above 0"),
        ({"fixed": {"variance": 0}}, "Give one that is above 0"),
        ({"fixed": {"lower_threshold": 1, "upper_threshold": 1}}, "must lie below"),
        ({"fixed": {"break_position": 500}, "variance": "break"}, "between 1 and 59"),
        ({"fixed": {"upper_threshold": 9}, "forecast": "survey"}, "No fit keeps.*change fixed"),
    ],
)
def test_inadmissible_values_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ForecastSTAR(**QUICK, **arguments).fit(*simulate(60))
