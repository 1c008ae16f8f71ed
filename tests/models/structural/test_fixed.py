from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from statsmodels.tsa.api import UnobservedComponents

import skregime as sr
from skregime.models.structural import PRESETS
from tests.models.structural.marks import BARELY_IDENTIFIED, ON_A_BOUND
from tests.models.structural.test_switching import TRUTH, simulated

THEIRS = {
    "irregular_variance": "sigma2.irregular",
    "level_variance": "sigma2.level",
    "a": "beta.a",
    "b": "beta.b",
}


@pytest.fixture(scope="module")
def noisy(quarterly):
    y, X = quarterly
    return y + 2 * np.sin(np.arange(160) ** 2), X


@pytest.mark.parametrize(
    "fixed",
    [
        {"level_variance": 0.5},
        {"irregular_variance": 0.0},
        {"a": 0.0},
        {"irregular_variance": 3.0, "b": -0.7},
        {"irregular_variance": 3.0, "level_variance": 0.5},
    ],
    ids=str,
)
def test_estimates_and_errors_equal_statsmodels(noisy, fixed):
    y, X = noisy
    model = sr.Structural(fixed=fixed).fit(y, X=X)
    peer = UnobservedComponents(y, "llevel", exog=X[:160], use_exact_diffuse=True)
    with peer.fix_params({THEIRS[name]: value for name, value in fixed.items()}):
        result = peer.fit(disp=0, cov_type="oim", pgtol=1e-9, factr=1e3)
    assert model.loglik_ == pytest.approx(result.llf_obs.sum(), abs=1e-5)
    assert_allclose(model.params_[list(THEIRS)], result.params, rtol=2e-3)
    free = [i for i, name in enumerate(THEIRS) if name not in fixed]
    information = 160 * peer.observed_information_matrix(result.params.to_numpy())
    expected = np.full(4, np.nan)
    expected[free] = np.sqrt(np.diag(np.linalg.inv(information[np.ix_(free, free)])))
    assert_allclose(model.standard_errors_[list(THEIRS)], expected, rtol=0.01)
    assert model.aic_ == pytest.approx(2 * len(free) - 2 * model.loglik_)


@ON_A_BOUND
@BARELY_IDENTIFIED
@pytest.mark.parametrize("name", PRESETS)
def test_holding_the_estimates_gives_the_free_fit_back(quarterly, name):
    y, X = quarterly
    free = sr.make_model(name, random_state=0).fit(y, X=X)
    for chosen in (slice(0, None, 2), slice(1, None, 2), slice(None)):
        fixed = free.params_[chosen].to_dict()
        model = free.clone().set_params(fixed=fixed).fit(y, X=X)
        assert model.loglik_ == pytest.approx(free.loglik_, abs=1e-5)
        assert model.params_[list(fixed)].to_dict() == fixed
        assert model.standard_errors_[list(fixed)].isna().all()
        assert_allclose(model.predict([1, 4], X=X), free.predict([1, 4], X=X), atol=1e-3)


@pytest.mark.parametrize(
    "held",
    [
        ["threshold", "smoothness"],
        ["drift_low", "smoothness"],
        ["drift_high", "slope_variance_low", "smoothness"],
        ["irregular_variance", "damping_high", "smoothness"],
    ],
    ids=str,
)
def test_scipy_on_the_plain_filter_does_no_better_with_two_regimes(held):
    fixed = {name: TRUTH[name] for name in held}
    model = sr.make_model("ARTMStD", fixed=fixed).fit(simulated(600))
    estimate, sample = model._result, model._sample()
    truth, free = pd.Series(TRUTH)[estimate.names].to_numpy(), ~np.isin(estimate.names, held)

    def loss(factors):
        values = truth.copy()
        values[free] *= factors
        return -model._simulator(replace(estimate, values=values), sample).filtered.loglik()

    names = model.params_.index[free]
    box = [(0.01, 0.999 / TRUTH[name] if "damping" in name else 10) for name in names]
    assert -loss(model.params_[free] / truth[free]) == pytest.approx(model.loglik_, abs=1e-7)
    assert -minimize(loss, np.ones(free.sum()), bounds=box).fun < model.loglik_ + 1e-5
    assert np.isfinite(model.standard_errors_[free]).all()


@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_values_are_in_the_units_of_the_data(scale):
    y = simulated(600)
    powers = {"irregular_variance": 2, "smoothness": -1, "threshold": 1, "drift_low": 1}
    one, other = (
        sr.make_model("ARTMStD", fixed={k: TRUTH[k] * unit**p for k, p in powers.items()})
        for unit in (1.0, scale)
    )
    other.fit(scale * y)
    assert other.loglik_ + 599 * np.log(scale) == pytest.approx(one.fit(y).loglik_, abs=1e-6)


def test_a_wholly_fixed_model_needs_no_more_than_its_start():
    fixed = {"level_variance": 1.0, "irregular_variance": 2.0}
    model = sr.Structural(fixed=fixed).fit(pd.Series([1.0, 6.0]))
    assert model.predict([1]).iloc[0] == pytest.approx(4.0)
    assert model.predict_var([1]).iloc[0, 0] == pytest.approx(4.2)
    assert model.summary().facts["Held fixed"] == "level_variance, irregular_variance"


def test_a_known_effect_needs_no_variation_in_the_sample(noisy):
    y, X = noisy
    distribution = pd.DataFrame({"distribution": 1.0 * (np.arange(168) > 160)}, X.index)
    model, plain = (
        sr.Structural(fixed={"distribution": 3.0}).fit(y, X=distribution),
        sr.Structural().fit(y),
    )
    assert_allclose(model.predict([1, 2]) - plain.predict([1, 2]), [0, 3], atol=1e-4)


def test_a_free_variance_can_reach_zero_beside_a_held_one():
    y = np.cumsum(np.convolve(np.random.default_rng(0).normal(size=300), [1, 0.5]))
    with pytest.warns(sr.FitWarning, match=r"standard error: 'irregular_variance'\.$"):
        model = sr.Structural(fixed={"level_variance": 1.5}).fit(y)
    assert model.params_.tolist() == [1.5, 0.0]


@ON_A_BOUND
def test_every_refit_holds_them():
    y, fixed = simulated(200), {"damping": 0.2, "slope_variance": 0.05}
    model = sr.make_model("ARTM", fixed=fixed, random_state=0).fit(y[:190])
    expected = y.iloc[190] - model.predict([1]).iloc[0]
    errors = sr.compare({"held": model}, y, start=y.index[189], horizon=1).errors("held")
    assert errors.iloc[0, 0] == pytest.approx(expected)
    assert model.update(y[190:]).params_[list(fixed)].to_dict() == fixed
    whole = model.clone().set_params(fixed=model.params_.to_dict()).fit(y)
    response = whole.girf(3, coverage=0.9, n_boot=5)
    assert_allclose([response.lower, response.upper], [response.mean] * 2)


@ON_A_BOUND
@BARELY_IDENTIFIED
def test_the_score_test_holds_what_a_linear_model_has():
    y = simulated(400)
    options = {"switching": ("variance",), "trend": "damped", "drift": False}

    def statistic(**arguments):
        model = sr.SmoothTransitionStructural(**options | arguments)
        return model.fit(y).linearity_test().statistic

    without = statistic(irregular=None)
    assert statistic(fixed={"irregular_variance": 0.0}) == pytest.approx(without, rel=1e-4)
    assert statistic() != pytest.approx(without, rel=0.05)
    assert statistic(fixed={"threshold": 0.3}) == statistic()
    with pytest.raises(ValueError, match="cannot hold 'slope_variance_low'"):
        statistic(fixed={"slope_variance_low": 0.01})


@ON_A_BOUND
@BARELY_IDENTIFIED
def test_a_threshold_that_is_never_crossed_warns():
    with pytest.warns(sr.FitWarning, match="never crosses the fixed threshold"):
        sr.make_model("ARTMSt", fixed={"threshold": 50.0}).fit(simulated(200))


@pytest.mark.parametrize(
    ("name", "fixed", "message"),
    [
        ("LLM", {"level_variance": -1.0}, "'level_variance' the value -1.*at least 0"),
        ("LLM", {"level_variance": 0, "irregular_variance": 0}, "every variance at zero"),
        ("LLM", {"level_variance": 1e-200, "irregular_variance": 0}, "Check the variances"),
        ("LLM", {"damping": 0.5}, "parameters of this model"),
        ("ARTM", {"damping": 1.0}, "below 1"),
        ("TpCM", {"frequency": 12.0}, "2 pi / period"),
        ("CTM2s", {"seasonal_ar": -1.0}, "above -1 and below 1"),
        ("CTM2StD", {"damping_low": -0.1}, "'damping_low' the value -0.1"),
        ("CTM2StD", {"smoothness": 0.0}, "above 0"),
    ],
)
def test_inadmissible_values_are_refused(quarterly, name, fixed, message):
    with pytest.raises(ValueError, match=message):
        sr.make_model(name, fixed=fixed).fit(quarterly[0])
