import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import kstest, norm

import skregime as sr
from skregime.dynamics import PredictiveDensity
from skregime.dynamics.mixture import Mixture
from tests.marks import on_bound

Y = sr.load_us_unemployment()


def mixture(centres, spreads):
    centres, spreads = np.array([centres], dtype=float), np.array([spreads], dtype=float)
    return Mixture(centres.mean(axis=1), centres, spreads)


def density(centres, spreads):
    return PredictiveDensity(mixture(centres, spreads), pd.RangeIndex(1), pd.Series([0.0], [-1]))


@pytest.fixture(scope="module")
def model():
    return sr.make_model("ARTMStD", random_state=0, n_paths=4000).fit(Y[:"2006"])


@given(
    st.lists(st.tuples(st.floats(-50, 50), st.floats(0.01, 10)), min_size=1, max_size=6),
    st.floats(1e-6, 1 - 1e-6),
)
def test_quantiles_invert_scipys_distribution_function(components, level):
    centres, spreads = zip(*components, strict=True)
    x = mixture(centres, spreads).quantile(level)
    assert norm.cdf(x, centres, spreads).mean() == pytest.approx(level, abs=1e-9)
    assert_allclose(
        density(centres, spreads).pdf(x), norm.pdf(x, centres, spreads).mean(), atol=1e-12
    )


def test_highest_density_regions_of_one_and_of_two_modes():
    single = density([3], [2]).highest_density_region(0.9)
    assert_allclose(single.iloc[0], [*norm.interval(0.9, 3, 2), 0.9], atol=1e-3)
    double = density([-10, 10], [1, 1]).highest_density_region(0.95)
    assert_allclose(double, [[-11.96, -8.04, 0.475], [8.04, 11.96, 0.475]], atol=2e-3)


def test_the_crps_of_draws_is_the_integral():
    rng = np.random.default_rng(0)
    centres = rng.choice([-2.0, 1.0], size=(1, 40_000))
    drawn = Mixture(
        centres.mean(1), centres, np.ones_like(centres), centres + rng.normal(size=centres.shape)
    )
    exact = quad(lambda x: (norm.cdf(x, [-2, 1]).mean() - (x > 0.5)) ** 2, -12, 12, points=[0.5])[0]
    assert drawn.crps(np.array([0.5]))[0] == pytest.approx(exact, rel=0.02)


@on_bound("smoothness")
def test_the_composed_density_is_that_of_independent_paths(model):
    paths, fh = model.simulate(8, 3000, random_state=1), [1, 8]
    found = model.predict_density(fh)
    assert kstest(paths.iloc[7], lambda x: found.cdf(x).iloc[1].to_numpy()).statistic < 0.04
    assert kstest(found.sample(3000, random_state=0).iloc[1], paths.iloc[7]).statistic < 0.05
    assert_allclose(found.variance, paths.iloc[[0, 7]].var(axis=1), rtol=0.15)
    proba = model.predict_proba(fh)
    assert_allclose(proba.quantile([0.1, 0.9]), model.predict_quantiles(fh, alpha=[0.1, 0.9]))
    assert_allclose(proba.mean().iloc[:, 0], model.predict(fh))
    assert len(found.plot(highest_density=True).collections) == 3


def test_regime_probabilities_are_the_mean_weight_along_paths(model):
    paths, p = model.simulate(3, 4000, random_state=1).to_numpy(), model.params_
    z = 2 * paths[2] - paths.min(axis=0) - paths.max(axis=0)  # The window is two quarters.
    expected = np.mean(1 / (1 + np.exp(-p["smoothness"] * (z - p["threshold"]))))
    assert model.predict_regimes([3])["high"].iloc[0] == pytest.approx(expected, abs=0.02)


def test_resampled_shocks_keep_the_variance_and_bring_in_the_skew():
    y = np.cumsum(np.random.default_rng(0).exponential(size=2000) - 1)
    plain, resampled = (
        sr.make_model("RW", shocks=kind, n_paths=8000, random_state=0).fit(y)
        for kind in ("gaussian", "bootstrap")
    )
    assert_allclose(resampled.predict([1, 3]), plain.predict([1, 3]))
    assert_allclose(resampled.predict_var([1, 3]), plain.predict_var([1, 3]), rtol=0.1)
    low, high = resampled.predict_interval([1]).iloc[0] - y[-1]
    assert high > -1.5 * low


def test_responses_differ_by_regime_and_average_to_the_whole(model):
    whole, low, high = (model.girf(6, regime=one, n_paths=200) for one in (None, "low", "high"))
    assert_allclose(pd.concat([low.by_history, high.by_history]).mean(), whole.mean)
    assert high.mean[0] > 1.3 * low.mean[0]


def test_the_monte_carlo_error_is_the_spread_over_seeds(model):
    runs = [model.girf(6, history="last", n_paths=200, random_state=seed) for seed in range(80)]
    stated = np.mean([run.monte_carlo_error[6] for run in runs])
    assert np.std([run.mean[6] for run in runs]) == pytest.approx(stated, rel=0.25)


def test_absorption_times_of_an_autoregression():
    model = sr.make_model("AR", lags=1).fit(np.sin(np.arange(200) ** 1.2))
    response = model.girf(40, -2.0, history="last")
    root = response.mean[1] / response.mean[0]
    assert response.absorption_times(0.1).iloc[0] == np.ceil(np.log(0.1) / np.log(abs(root)))
    walk = sr.make_model("RW").fit(Y).girf(5, history="last")
    assert walk.absorption_times().iloc[0] == np.inf
    assert walk.absorption_times(transitory=True, size=1).iloc[0] == 0


def test_the_trend_from_persistence_is_beveridge_and_nelsons():
    model = sr.Structural(trend="damped", level_noise=False, irregular=None).fit(Y)
    damping, table = model.params_["damping"], model.shock_persistence(100)
    expected = (Y + damping / (1 - damping) * Y.diff()).dropna()
    assert_allclose(table["trend"].diff()[1:], expected.diff()[1:], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": -1}, "horizon=-1"),
        ({"shock": np.nan}, "shock=nan"),
        ({"shock": 0, "normalize": True}, "shock=0"),
        ({"regime": "middle"}, "regime='middle'"),
        ({"regime": "high", "history": "1999Q1"}, "none of the chosen histories"),
        ({"history": "1900Q1"}, "history='1900Q1'"),
    ],
)
def test_invalid_requests_are_named(model, options, message):
    with pytest.raises(ValueError, match=message):
        model.girf(**options)


@pytest.mark.parametrize("level", [1e-6, 0.05, 0.5, 0.997])
def test_quantiles_are_exact_beside_a_path_that_runs_away(level):
    rng = np.random.default_rng(0)
    centres, spreads = rng.standard_normal((2, 500)), rng.uniform(0.2, 2, (2, 500))
    centres[1, 0] = 1e40
    x = Mixture(centres.mean(axis=1), centres, spreads).quantile(level)
    found = norm.cdf(x[:, None], centres, spreads).mean(axis=1)
    assert_allclose(found, level, rtol=1e-11)
