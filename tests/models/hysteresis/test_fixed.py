import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import skregime as sr
from tests.models.hysteresis.marks import ON_THE_GRIDS_EDGE
from tests.models.hysteresis.samples import TRUTH, simulate
from tests.models.hysteresis.test_estimation import peer_of

QUICK = {"n_starts": 8, "n_thresholds": 3, "delays": (2, 3), "random_state": 0}
pytestmark = [ON_THE_GRIDS_EDGE]


@pytest.mark.parametrize(
    "held",
    [
        ["alpha_low", "sigma_natural"],
        ["alpha_high", "delta", "beta_1"],
        ["alpha_low", "alpha_high", "sigma_cycle", "intercept"],
        ["phi_1"],
        ["phi_2", "sigma_output"],
        ["phi_1", "phi_2", "intercept", "beta_2"],
        ["alpha", "phi_1"],
    ],
    ids=str,
)
def test_estimates_and_errors_equal_those_of_statsmodels_likelihood(held):
    y, fixed = simulate(300), {name: TRUTH.get(name, 0.9) for name in held}
    model = sr.HysteresisUC(n_regimes=1 if "alpha" in held else 2, fixed=fixed, **QUICK).fit(y)
    peer, values = peer_of(model, y), model.params_.to_numpy()
    free = ~model.params_.index.isin(held)
    assert model.params_[held].to_dict() == fixed
    assert model.loglik_ == pytest.approx(peer.loglike(values), abs=1e-6)

    def loss(moves):
        moved = values.copy()
        moved[free] += 0.01 * moves
        return -peer.loglike(moved)

    assert -minimize(loss, np.ones(free.sum()), tol=1e-4).fun < model.loglik_ + 1e-6
    inverse = np.linalg.inv(peer.hessian(values, transformed=True)[np.ix_(free, free)] * peer.nobs)
    scores = peer.score_obs(values)[:, free]
    expected = np.sqrt(np.diag(inverse @ scores.T @ scores @ inverse))
    assert_allclose(model.standard_errors_[free], expected, rtol=3e-3)
    assert model.standard_errors_[held].isna().all()


@pytest.mark.parametrize("chosen", [slice(0, None, 2), slice(1, None, 2), slice(None)], ids=str)
def test_holding_the_estimates_gives_the_free_fit_back(us, threshold, linear, chosen):
    for free in (threshold, linear):
        fixed = free.params_[chosen].to_dict()
        model = free.clone().set_params(fixed=fixed).fit(us)
        assert model.loglik_ == pytest.approx(free.loglik_, abs=1e-6)
        assert_allclose(model.params_, free.params_, atol=1e-3)
        assert_allclose(model.thresholds_, free.thresholds_)
        assert model.aic_ == pytest.approx(free.aic_ - 2 * len(fixed), abs=1e-4)


def test_a_natural_rate_without_shocks_is_on_no_bound(us):
    model = sr.HysteresisUC(n_regimes=1, intercept=False, fixed={"sigma_natural": 0}).fit(us)
    assert model.loglik_ == pytest.approx(-187.70, abs=0.01)
    assert model.summary().notes == []


def test_tests_and_refits_hold_them(us):
    fixed = {"phi_2": 0.0, "delta": -2.0}
    one, two = (sr.HysteresisUC(n_regimes=n, fixed=fixed, **QUICK).fit(us) for n in (1, 2))
    test = two.linearity_test(n_boot=9)
    assert test.statistic == pytest.approx(2 * (two.loglik_ - one.loglik_), abs=1e-3)
    persistence = two.verdict(n_boot=19).tests["persistence"]
    assert persistence.details["standard_error"] == pytest.approx(one.standard_errors_["alpha"])
    assert two.fit(us[:-2]).update(us[-2:]).params_[list(fixed)].to_dict() == fixed
    whole = one.clone().set_params(fixed=one.params_.to_dict()).fit(us)
    response = whole.girf(3, coverage=0.9, n_boot=5)
    assert_allclose([response.lower, response.upper], [response.mean] * 2, atol=1e-12)


def test_a_known_model_narrows_the_thresholds_interval():
    y, options = simulate(150), QUICK | {"n_thresholds": None}
    free, known = (
        np.ptp(sr.HysteresisUC(fixed=fixed, **options).fit(y).threshold_interval(n_boot=59))
        for fixed in (None, TRUTH)
    )
    assert 0 < known < free


def test_tests_that_cannot_hold_them_refuse(us):
    model = sr.HysteresisUC(fixed={"alpha_low": 1.0}, **QUICK).fit(us)
    for test in (model.linearity_test, model.verdict):
        with pytest.raises(ValueError, match="cannot hold 'alpha_low'"):
            test()
    with pytest.raises(ValueError, match="Use 'lr'"):
        model.set_params(fixed={"phi_2": 0.0}).fit(us).linearity_test(statistic="wald")


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"sigma_natural": -0.1}, "at least 0"),
        ({"sigma_cycle": 0.0}, "above 0"),
        ({"sigma_output": 0.0}, "above 0"),
        ({"phi_1": 2.0}, "not stationary"),
        ({"phi_2": 1.0}, "not stationary"),
        ({"phi_1": 0.8, "phi_2": 0.3}, "not stationary"),
        ({"alpha": 1.0}, "parameters of this model"),
    ],
)
def test_inadmissible_values_are_refused(us, fixed, message):
    with pytest.raises(ValueError, match=message):
        sr.HysteresisUC(fixed=fixed).fit(us)
