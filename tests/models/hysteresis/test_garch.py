"""A GARCH factor on the three variances."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, t

import skregime as sr

TRUTH = {
    "alpha": 0.2,
    "phi_1": 1.2,
    "phi_2": -0.4,
    "sigma_natural": 0.1,
    "sigma_cycle": 0.3,
    "sigma_output": 0.5,
    "delta": -1.0,
    "garch_alpha": 0.2,
    "garch_beta": 0.7,
}
PLAIN = {"n_regimes": 1, "intercept": False, "output_lags": 0, "delays": 2, "random_state": 0}
pytestmark = pytest.mark.filterwarnings("ignore::skregime.FitWarning")


def textbook_filter(p, n, y=None, rng=None):
    """The series, drawn unless it is given, and its errors over their standard deviations."""
    T = np.array([[1, p["alpha"], 0], [0, p["phi_1"], p["phi_2"]], [0, 1, 0]])
    Q = np.diag([p["sigma_natural"] ** 2, p["sigma_cycle"] ** 2, 0])
    Z = np.array([[1, 1, 0], [0, p["delta"], 0]])
    cycle = np.linalg.solve(np.eye(4) - np.kron(T[1:, 1:], T[1:, 1:]), Q[1:, 1:].ravel())
    # The first unemployment fixes the natural rate, as that less the cycle.
    lift = np.array([[-1, 0], [1, 0], [0, 1]])
    P = lift @ cycle.reshape(2, 2) @ lift.T
    y = np.full((n, 2), 5.0) if y is None else y
    a = np.array([y[1, 0], 0, 0])
    factor = 1.0
    shocks, sizes = np.full((2, n, 2), np.nan)
    for period in range(2, n):
        a, P = T @ a, T @ P @ T.T + factor * Q
        for series, z in enumerate(Z):
            F = z @ P @ z + series * factor * p["sigma_output"] ** 2
            if rng:
                y[period, series] = z @ a + np.sqrt(F) * rng.normal()
            error = y[period, series] - z @ a
            if np.isfinite(error):
                shocks[period, series], sizes[period, series] = error / np.sqrt(F), np.sqrt(F)
                a, P = a + P @ z * error / F, P - np.outer(P @ z, P @ z) / F
        seen = shocks[period][np.isfinite(shocks[period])]
        news = np.minimum(seen**2, 25).mean() if len(seen) else 1.0
        factor += (
            p["garch_alpha"] * (news * factor - 1) + p["garch_beta"] * (factor - 1) + 1 - factor
        )
    return y, shocks, sizes


def drawn(n, seed=0):
    y = textbook_filter(TRUTH, n, rng=np.random.default_rng(seed))[0]
    return pd.DataFrame(y, columns=["unemployment", "growth"])


@pytest.mark.filterwarnings("ignore::skregime.DataWarning")
def test_the_likelihood_and_the_shocks_are_those_of_a_textbook_filter():
    y = drawn(150)
    y.iloc[40, 0] = y.iloc[60, 1] = y.iloc[80] = np.nan
    model = sr.HysteresisUC(**PLAIN, variance="garch", errors="gaussian", fixed=TRUTH).fit(y)
    _, shocks, sizes = textbook_filter(TRUTH, len(y), y.to_numpy())
    expected = np.nansum(norm.logpdf(shocks) - np.log(sizes)) + norm.logpdf(0)
    assert model.loglik_ == pytest.approx(expected, abs=1e-8)
    assert_allclose(model.volatility_["unemployment"][2:40], sizes[2:40, 0])


def test_the_fit_finds_the_truth_and_beats_a_constant_variance():
    y = drawn(2000)
    model = sr.HysteresisUC(**PLAIN, variance="garch").fit(y)
    errors = (model.params_ - pd.Series(TRUTH)) / model.standard_errors_
    assert errors.notna().all() and errors.abs().max() < 3.5
    assert model.loglik_ > sr.HysteresisUC(**PLAIN).fit(y).loglik_ + 30


@pytest.mark.parametrize("errors", ["gaussian", "student"])
def test_the_search_and_the_shared_filter_have_one_likelihood(errors):
    y = drawn(300, seed=1)
    model = sr.HysteresisUC(variance="garch", errors=errors, output_lags=0, random_state=0).fit(y)
    filtered = model._on_history().filtered
    assert model.loglik_ == pytest.approx(filtered.loglik(), abs=1e-7)
    if errors == "student":
        df = model.degrees_of_freedom_
        scales = np.sqrt(filtered.F[filtered.counted] * (df - 2) / df)
        terms = t.logpdf(filtered.errors[filtered.counted], df, scale=scales)
        assert model.loglik_ == pytest.approx(terms.sum() + norm.logpdf(0), abs=1e-7)


def test_forecasts_follow_the_textbook_filter_from_a_volatile_end():
    y = drawn(200)
    y.iloc[-1] += [1.5, -2.0]
    settings = PLAIN | {"errors": "gaussian", "n_paths": 20_000, "parameter_uncertainty": False}
    model = sr.HysteresisUC(**settings, variance="garch", fixed=TRUTH).fit(y)
    paths = model.simulate(4, n_paths=1, random_state=0)
    longer = np.vstack([y, np.reshape(paths, (4, 2))])
    sizes = textbook_filter(TRUTH, len(longer), longer)[2]
    variances = model.predict_var([1, 2, 3, 4])["unemployment"].to_numpy()
    assert variances[0] == pytest.approx(sizes[200, 0] ** 2)
    steady = {name: TRUTH[name] for name in TRUTH if "garch" not in name}
    constant = sr.HysteresisUC(**settings, fixed=steady).fit(y)
    assert (variances > 1.5 * constant.predict_var([1, 2, 3, 4])["unemployment"]).all()
    # The components' own filter runs along the same paths.
    parts = model.predict_components([4]).xs("mean", axis=1, level=1).sum(axis=1)
    assert_allclose(parts, model.predict([4])["unemployment"], atol=0.02)


@pytest.mark.filterwarnings("ignore:.*has a season:skregime.DataWarning")
def test_a_path_has_the_shocks_that_the_textbook_filter_reads_from_it():
    y = drawn(100)
    model = sr.HysteresisUC(**PLAIN, variance="garch", errors="gaussian", fixed=TRUTH).fit(y)
    shocks = 2 * np.random.default_rng(0).normal(size=(12, 2, 1))
    path = model._on_history().paths(100, shocks, np.empty((12, 0))).values[..., 0]
    longer = np.vstack([y, path])
    assert_allclose(textbook_filter(TRUTH, 112, longer)[1][100:], shocks[..., 0], atol=1e-8)


def test_the_verdict_draws_heteroskedastic_samples_though_the_garch_leaves_no_arch():
    model = sr.HysteresisUC(**PLAIN, variance="garch", errors="gaussian").fit(drawn(200))
    tests = model.verdict(n_boot=19).tests
    assert min(test.pvalue for name, test in tests.items() if "ARCH" in name) > 0.05
    assert tests["hysteresis"].details["bootstrap"] == "wild_innovations"
    notes = model.verdict(n_boot=19, bootstrap="innovations").notes
    assert any("heteroskedastic" in note for note in notes)
