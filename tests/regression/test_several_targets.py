"""The shared searches with several targets, against brute force and tsDyn's figures."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit
from statsmodels.tsa.tsatools import lagmat

from skregime.regression.design import lag_design, lag_labels
from skregime.regression.method import Method
from skregime.regression.problem import Layout, Regression
from skregime.regression.threshold import fit_threshold


def layout(labels, n_regimes, targets, common=()):
    shared = np.isin(labels, common)
    return Layout(labels, True, np.ones((n_regimes, len(labels)), dtype=bool), shared, targets)


def simulated(seed, n=80):
    rng = np.random.default_rng(seed)
    X, z = rng.normal(size=(n, 2)), rng.normal(size=n)
    Y = X @ rng.normal(size=(2, 3)) + expit(3 * z)[:, None] * (2 + X[:, :1] * [2, -2, 1])
    return Regression(X, (Y + 0.3 * rng.normal(size=Y.shape)) * [1, 3, 0.5] + [0, 50, -2], z, "z")


def least_squares(data, high):
    """Everything switches but the last regressor."""
    own = np.column_stack([np.ones(len(high)), data.X[:, 0]])
    design = np.column_stack([own, own * high[:, None], data.X[:, 1]])
    fitted = design @ np.linalg.lstsq(design, data.y)[0]
    return np.square(data.y - fitted).sum(), fitted


THREE = layout(["intercept", "a", "b"], 2, ("u", "v", "w"), ["b"])


def test_the_lag_design_is_statsmodels():
    y = np.random.default_rng(0).normal(size=(9, 2))
    design = lag_design(y, [1, 2], y[:, :1] ** 2, intercept=True)
    assert_allclose(design[2:], np.column_stack([np.ones(7), lagmat(y, 2, "both"), y[2:, 0] ** 2]))
    assert np.isnan(design[1]).tolist() == [False] * 3 + [True] * 2 + [False]
    assert lag_labels([1], ["x"], True, "uv") == ["intercept", "u.lag1", "v.lag1", "x"]


@given(st.integers(0, 10_000))
def test_the_threshold_is_the_best_for_all_targets_together(seed):
    data = simulated(seed)
    fit, candidates = fit_threshold(data, THREE, 0.15), np.sort(data.z)[11:-12]
    sums = [least_squares(data, data.z > value)[0] for value in candidates]
    assert fit.switch.thresholds[0] == candidates[np.argmin(sums)]
    assert_allclose(fit.profiles[0].ssr, sums, rtol=1e-8)
    assert_allclose(
        fit.predict(data.X, data.z), least_squares(data, data.z > fit.switch.thresholds)[1]
    )
    assert dict(zip(fit.names, fit.values, strict=True))["v:high:a"] == fit.coefficients[1, 1, 1]


@pytest.mark.parametrize("seed", range(4))
def test_the_smooth_search_finds_scipys_best(seed):
    data = simulated(seed, 200)
    fit = Method(function="logistic", trim=0.1).least_squares(data, THREE)

    def loss(theta):
        return least_squares(data, expit(np.exp(theta[0]) * (data.z - theta[1])))[0]

    options = {"xatol": 1e-7, "fatol": 1e-10}
    starts = [[slope, place] for slope in (0, 2) for place in (-0.7, 0.7)]
    runs = [minimize(loss, start, method="Nelder-Mead", options=options) for start in starts]
    best = min(runs, key=lambda run: run.fun)
    assert fit.converged
    assert fit.ssr == pytest.approx(best.fun, rel=1e-9)
    assert_allclose([np.log(fit.switch.slope), *fit.switch.thresholds], best.x, atol=1e-4)


@pytest.mark.parametrize(
    ("lags", "delay", "thresholds", "ssr", "loglik"),
    [
        (2, 1, [3.173], 6.033018, 89.59795),
        (2, 1, [3.091, 3.405], 5.359576, 97.36061),
        (3, 2, [3.003], 6.865831, 84.48433),
        (3, 2, [3.003, 3.195], 5.028484, 109.25619),
    ],
)
def test_a_threshold_var_of_yields_is_tsdyns(read_shared, lags, delay, thresholds, ssr, loglik):
    names, orders = ("y120", "y12"), range(1, lags + 1)
    y = read_shared("multivariate/us_zero_yields.csv")[list(names)].to_numpy()[:100]
    data = Regression(lag_design(y, orders)[lags:], y[lags:], y[lags - delay : -delay, 0], "y120")
    fit = fit_threshold(
        data, layout(lag_labels(orders, [], True, names), len(thresholds) + 1, names), 0.1
    )
    assert_allclose(
        [*fit.switch.thresholds, fit.ssr, fit.loglik], [*thresholds, ssr, loglik], rtol=1e-6
    )
