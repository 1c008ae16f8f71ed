"""Tests for regimes and standard errors, against plain regressions."""

import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.multivariate.manova import MANOVA

import skregime as sr
from tests.marks import doubted
from tests.models.vector import plain
from tests.models.vector.plain import APART, TWO

KNOWN = {"lags": 1, "delay": 1, "transition": "a", "random_state": 0}
pytestmark = doubted("On a bound")


def data(n=150, seed=0, **design):
    return plain.simulate(n, np.random.default_rng(seed), **design)


def test_the_supremum_runs_over_every_alternative():
    y = data().round(1)
    test = sr.ThresholdVAR(lags=2, delay=[1, 2]).fit(y).linearity_test(random_state=0)
    expected = [
        plain.sup_ratio(*plain.lagged_rows(y, 2, d, j), 0.15) for j in (0, 1) for d in (1, 2)
    ]
    assert_allclose(test.details["table"]["statistic"], expected)
    assert (test.details["transition"], test.details["delay"], test.pvalue) == ("a", 1, 0.001)


def test_the_third_regime_is_searched_given_the_second():
    y = data()
    X, Y, z = plain.lagged_rows(y, 1)
    two, three = (plain.every_split(X, Y, z, 0.15, "pooled", R) for R in (2, 3))
    further = three[[two.idxmin()[0] in pair for pair in three.index]]
    test = sr.ThresholdVAR(**KNOWN).fit(y).third_regime_test()
    assert test.statistic == pytest.approx(two.min() - further.min())
    assert test.pvalue > 0.05
    y["b"] += 3 * (y["a"].shift() > 0.6)
    assert sr.ThresholdVAR(**KNOWN).fit(y).third_regime_test().pvalue < 0.01


def test_hansen_and_seos_statistic_compares_two_regressions():
    y = plain.cointegrated(120, np.random.default_rng(0)).assign(
        c=np.random.default_rng(1).normal(size=120).cumsum()
    )
    test = (
        sr.ThresholdVECM(lags=1, cointegration={"a": 1, "b": -0.8}, n_regimes=1)
        .fit(y)
        .linearity_test(n_boot=9)
    )
    changes, w = np.diff(y, axis=0), (y["a"] - 0.8 * y["b"]).to_numpy()[1:-1]
    X, table = np.column_stack([np.ones(118), changes[:-1], w]), test.details["table"]
    expected = [plain.robust_lm(X, changes[1:], w, c + 1e-9) for c in table.index]
    assert_allclose(table["statistic"], expected, rtol=1e-6)


def test_the_taylor_test_is_a_multivariate_analysis_of_variance():
    y = data(B=TWO[[0, 0]])
    X, Y, z = plain.lagged_rows(y, 1)
    test = (
        sr.make_model("VAR", **KNOWN).fit(y).linearity_test(method="taylor", order=2, robust=False)
    )
    design = np.hstack([X, X[:, 1:] * z[:, None], X[:, 1:] * z[:, None] ** 2])
    pillai = (
        MANOVA(Y, design).mv_test([("added", np.eye(7)[3:])])["added"]["stat"].loc["Pillai's trace"]
    )
    assert_allclose([test.statistic / 149, test.pvalue], pillai[["Value", "Pr > F"]].astype(float))
    assert test.statistic == pytest.approx(plain.taylor(X, Y, z, 2))


@pytest.mark.parametrize("method", ["sup-LR", "taylor"])
def test_only_the_wild_bootstrap_survives_a_switching_variance(method):
    covariances, pvalues = plain.SAME * np.array([8, 1])[:, None, None], []
    for seed in range(60):
        model = sr.make_model("VAR", **KNOWN).fit(
            data(seed=seed, B=TWO[[1, 1]], covariances=covariances)
        )
        pvalues.append(
            [
                model.linearity_test(method=method, robust=one, n_boot=63).pvalue
                for one in (True, False)
            ]
        )
    wild, usual = np.mean(np.array(pvalues) <= 0.1, axis=0)
    assert wild < 0.2 < usual


def test_draws_do_not_depend_on_the_workers():
    model = sr.ThresholdVAR(**KNOWN).fit(data())
    one, two = (
        model.linearity_test(n_boot=150, n_jobs=n_jobs).details["draws"] for n_jobs in (1, 2)
    )
    assert len(set(one)) == 150
    assert (one == two).all()


@pytest.mark.parametrize(("cov_type", "theirs"), [("classical", "nonrobust"), ("robust", "HC0")])
def test_a_regimes_standard_errors_are_those_of_its_own_regression(cov_type, theirs):
    y = data(covariances=APART) + 100
    model = sr.ThresholdVAR(**KNOWN, variance="regime", cov_type=cov_type).fit(y)
    X, Y, z = plain.lagged_rows(y, 1)
    rows, factor = z > model.thresholds_[0], np.sqrt(149 / 143) if cov_type == "robust" else 1
    expected = sm.OLS(Y[rows, 1], X[rows]).fit(cov_type=theirs)
    assert_allclose(model.standard_errors_.filter(like="high:b:")[:3], factor * expected.bse)
    assert model.params_["high:b:variance"] == pytest.approx(expected.scale)


@pytest.mark.parametrize(
    "options", [{}, {"variance": "regime"}, {"variance": "regime", "errors": "student"}]
)
def test_robust_errors_agree_with_classical_ones_in_a_true_model(options):
    covariances, kind = (
        APART if options else plain.SAME,
        "student" if "errors" in options else "normal",
    )
    y = data(6000, covariances=covariances, slope=3, kind=kind)
    errors = [
        sr.SmoothTransitionVAR(**KNOWN, **options, cov_type=one).fit(y).standard_errors_
        for one in ("classical", "robust", "hac")
    ]
    assert_allclose(errors[1], errors[0], rtol=0.12)
    assert_allclose(errors[2], errors[0], rtol=0.2)


def test_a_threshold_interval_belongs_to_the_fitted_rows():
    y = data(300)
    model = sr.ThresholdVAR(**KNOWN).fit(y[:200])
    before = model.threshold_interval()
    assert before["lower"].item() <= 0 <= before["upper"].item()
    assert model.update(y[200:], update_params=False).threshold_interval().equals(before)
    assert model.plot_profile().lines
    assert model.plot_transition().lines


def test_the_taylor_bootstrap_needs_no_array_of_every_term_times_every_series():
    y = plain.dated(np.random.default_rng(0).standard_normal((600, 8)), "abcdefgh")
    model, peaks = sr.SmoothTransitionVAR(lags=2, n_regimes=1).fit(y), []
    for robust in (False, True):
        tracemalloc.start()
        model.linearity_test(robust=robust, n_boot=19, random_state=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]
