"""The linear model against statsmodels' DynamicFactorMQ."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import skregime as sr
from tests.models.factor.panels import panel, with_gaps

TEXTBOOK = {"n_regimes": 1, "errors": "gaussian", "half_life": np.inf, "random_state": 0}


def peer_at(model, y):
    """The peer's smoother at our estimates."""
    ours = model.params_
    factors = model.n_factors
    demeaned = y - [ours[f"{name}:mean"] for name in y]
    count = y.shape[1] - len(model.quarterly_)
    lags = model.lags
    peer = DynamicFactorMQ(
        demeaned,
        k_endog_monthly=count,
        factor_orders=lags,
        factor_multiplicities=factors,
        standardize=False,
    )
    loadings = pd.DataFrame(model.loadings_).to_numpy().ravel()
    values = [
        loadings,
        ours.iloc[: factors * factors * lags],
        np.eye(factors)[np.tril_indices(factors)],
        [ours[f"{name}:ar"] for name in y],
        [ours[f"{name}:variance"] for name in y],
    ]
    return peer.smooth(np.concatenate(values))


@pytest.mark.parametrize(("n_factors", "lags"), [(1, 1), (1, 3), (2, 2)])
@pytest.mark.parametrize("quarterly", [False, True])
def test_likelihood_factors_nowcasts_and_forecasts_equal_the_peers(n_factors, lags, quarterly):
    y = with_gaps(panel(180, k=6, means=(0, 0), lag=0.6, quarterly=quarterly)[0])
    y.iloc[-1, -1] = np.nan
    model = sr.MarkovFactor(**TEXTBOOK, n_factors=n_factors, lags=lags).fit(y)
    peer = peer_at(model, y)
    means = [model.params_[f"{name}:mean"] for name in y]
    assert model.loglik_ == pytest.approx(peer.llf, abs=1e-6)
    assert_allclose(pd.DataFrame(model.factor_), peer.factors.smoothed, atol=1e-7)

    # From here on, no gap is longer than the model bridges.
    smoothed = peer.get_prediction(information_set="smoothed")
    nowcast = model.nowcast(coverage=0.9)[30:]
    assert_allclose(
        nowcast.xs("mean", axis=1, level=1), (smoothed.predicted_mean + means)[30:], atol=1e-6
    )
    widths = nowcast.xs("upper", axis=1, level=1) - nowcast.xs("lower", axis=1, level=1)
    variances = np.abs(smoothed.var_pred_mean.diagonal(axis1=1, axis2=2))[30:]
    assert_allclose((widths / 2 / 1.6448536) ** 2, variances, atol=1e-6)
    ahead = peer.get_forecast(7)
    assert_allclose(model.predict(range(1, 8)), ahead.predicted_mean + means, atol=1e-7)
    variances = ahead.var_pred_mean.diagonal(axis1=1, axis2=2)
    assert_allclose(model.predict_var(range(1, 8)), variances, atol=1e-7)
    assert_allclose(model.residuals_[31:], peer.resid.where(y.notna())[31:], atol=1e-7)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("quarterly", [False, True])
def test_the_fit_is_about_as_likely_as_the_peers(quarterly):
    y = with_gaps(panel(300, k=5, means=(0, 0), lag=0.6, quarterly=quarterly)[0])
    peer = DynamicFactorMQ(y - y.mean(), k_endog_monthly=5, standardize=False).fit(disp=False)
    # Its own figure counts an estimated first state, which ours does not have.
    stationary = DynamicFactorMQ(y - y.mean(), k_endog_monthly=5, standardize=False)
    assert (
        sr.MarkovFactor(**TEXTBOOK, lags=1).fit(y).loglik_
        > stationary.loglike(peer.params) - 0.5 - quarterly
    )


def test_fixed_parameters_stay_and_the_others_adapt():
    y = panel(300, means=(0, 0), lag=0.6)[0]
    free = sr.MarkovFactor(**TEXTBOOK, lags=1).fit(y)
    everything = sr.MarkovFactor(**TEXTBOOK, lags=1, fixed=free.params_).fit(y)
    assert everything.loglik_ == pytest.approx(free.loglik_, abs=1e-8)
    fixed = {"s0:loading": 0.5, "s1:ar": 0.0, "s2:variance": 2.0, "s3:mean": 0.0}
    some = sr.MarkovFactor(**TEXTBOOK, lags=1, fixed=fixed).fit(y)
    assert some.params_[list(fixed)].to_dict() == fixed
    assert some.loadings_["s0"] == pytest.approx(0.5)
    assert some.standard_errors_[list(fixed)].isna().all()
    assert peer_at(some, y).llf == pytest.approx(some.loglik_, abs=1e-6)
    assert some.loglik_ < free.loglik_ - 10


def test_a_response_is_the_change_in_the_forecast_when_the_shock_is_observed():
    y = panel(200, means=(0, 0), lag=0.6)[0]
    model = sr.MarkovFactor(**TEXTBOOK).fit(y)
    response = model.girf(5, history="last", variable="s1").mean
    before = model.predict(range(1, 7))
    model.update(before[:1] + response[:1].to_numpy(), update_params=False)
    assert_allclose(model.predict(range(1, 6)) - before[1:], response[1:], atol=1e-9)
    assert response.loc[0, "s0"] == 0


@pytest.mark.parametrize("ar", [-0.85, 0.7])
def test_the_autocorrelation_of_a_quarterly_series_error_is_recovered(ar):
    """Values from -0.5 to 0.2 give almost the same quarters, so no sample tells those apart."""
    y, _, factor = panel(6000, k=6, means=(0, 0), lag=0.6)
    monthly = 0.3 * factor + lfilter([0.4], [1, -ar], np.random.default_rng(1).normal(size=len(y)))
    y["gdp"] = np.where(y.index.month % 3 == 0, lfilter([1, 2, 3, 2, 1], 1, monthly), np.nan)
    params = sr.MarkovFactor(**TEXTBOOK).fit(y).params_
    assert params["gdp:ar"] == pytest.approx(ar, abs=0.15)
    assert params["gdp:variance"] == pytest.approx(0.16, rel=0.25)


def test_nowcast_intervals_follow_a_fall_in_volatility():
    y = panel(1200, means=(0, 0), lag=0.6)[0]
    y.iloc[600:] = 0.3 + (y.iloc[600:] - 0.3) / 2
    hidden = y.index[900::2]
    known = y.copy()
    known.loc[hidden, "s0"] = np.nan
    limits = sr.MarkovFactor(n_regimes=1).fit(known).nowcast(coverage=0.8)["s0"].loc[hidden]
    inside = y.loc[hidden, "s0"].between(limits["lower"], limits["upper"])
    assert inside.mean() == pytest.approx(0.8, abs=0.09)  # One variance for all would give 95%.
