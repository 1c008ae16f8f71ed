"""The filter, the smoother, forecasts and responses, against sums over every path."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skregime as sr
from skregime.data.door import make_sample
from tests.models.markov.plain import Enumeration, simulate, simulate_pair

pytestmark = pytest.mark.filterwarnings(
    "ignore::skregime.FitWarning", "ignore::skregime.DataWarning"
)
ALL = ("intercept", "lags", "regressors", "variance")
CASES = {
    "mean": {"lags": 2, "form": "mean", "switching": ALL, "regressors": ["x"]},
    "mean, distant lag": {"lags": [1, 3], "form": "mean", "variance": "regime", "regressors": []},
    "mean, drivers": {"lags": 2, "form": "mean", "transition": ["z"]},
    "intercept": {"lags": 2, "switching": ALL},
    "no lags, no intercept": {"lags": 0, "intercept": False, "switching": ALL},
    "differenced": {"lags": 1, "differenced": True, "switching": ALL, "transition": ["z"]},
    "differenced mean": {"lags": 1, "differenced": True, "form": "mean"},
    "three": {"lags": 1, "n_regimes": 3, "form": "mean", "variance": "regime", "transition": ["z"]},
    "breaks": {"lags": 1, "n_regimes": 3, "allowed": "forward"},
    "student": {"lags": 1, "form": "mean", "errors": "student", "degrees_of_freedom": 5},
    "VAR": {"lags": 2, "switching": ALL, "transition": ["z"]},
    "VAR, student": {"lags": 1, "switching": ALL, "errors": "student", "degrees_of_freedom": 7},
}
AHEAD = 3


@pytest.fixture(scope="module", params=CASES)
def short(request):
    """A model that was fitted to a long series, and then given a short one."""
    rng, settings = np.random.default_rng(1), CASES[request.param]
    P = [[0.8, 0.15, 0.05], [0.1, 0.8, 0.1], [0.1, 0.2, 0.7]]
    several = "VAR" in request.param
    y = (
        simulate_pair(200, rng)
        if several
        else simulate(200, rng, P, [-2, 0, 2], [0.4], [1.5, 0.7, 1])[0]
    )
    y = y.cumsum() if settings.get("differenced") else y
    X = pd.DataFrame(rng.normal(size=(200, 2)), y.index, ["x", "z"])
    model = (sr.MarkovVAR if several else sr.MarkovAR)(**settings, random_state=0).fit(y, X)
    n = 6 if model.n_regimes_ == 3 else 9
    return rebound(model, y[:n], X), y[:n], X


def rebound(model, y, X):
    other = copy.copy(model)
    other._data = make_sample(pd.DataFrame(y), X, None)
    other._cutoff = y.index[-1:]
    return other


@pytest.mark.parametrize("gap", [False, True])
def test_the_probabilities_the_likelihood_and_the_likeliest_path(short, gap):
    model, y, X = short
    if gap:
        X = X.copy()
        X.iloc[4, 0] = np.nan
        model = rebound(model, y, X)
    every = Enumeration(model, y, X)
    for kind, known in {"predicted": 0, "filtered": 1, "smoothed": len(y)}.items():
        expected = [every.chances(t, t + known) for t in range(every.first, len(y))]
        assert_allclose(model.regime_probabilities(kind)[every.first :], expected, atol=1e-9)
    assert model._model.filter.loglik == pytest.approx(every.loglik)
    # The regimes that only start the lags are summed over, unless the mean form needs them.
    kept = every.paths[:, every.first - model._specification.depth :]
    paths, numbers = np.unique(kept, axis=0, return_inverse=True)
    best = paths[np.bincount(numbers.ravel(), every.weights(len(y))).argmax()]
    assert list(model.regime_path_.cat.codes[every.first :]) == list(best[every.first - len(y) :])


def test_forecasts_of_the_mean_the_variance_the_regimes_and_the_distribution(short):
    model, y, X = short
    every, fh = Enumeration(model, y, X, AHEAD), range(1, AHEAD + 1)
    weights, (means, variances) = every.weights(len(y)), every.forecasts()
    mean = np.tensordot(weights, means, 1)
    variance = np.tensordot(weights, variances + (means - mean) ** 2, 1)
    assert_allclose(pd.DataFrame(model.predict(fh)), mean, atol=1e-9)
    assert_allclose(model.predict_var(fh), variance, rtol=1e-9)
    assert_allclose(model.predict_proba(fh).var(), variance, rtol=1e-9)
    chances = [every.chances(len(y) + h, len(y)) for h in range(AHEAD)]
    assert_allclose(model.predict_regimes(fh), chances, atol=1e-9)

    paths = model.simulate(AHEAD, 40_000).to_numpy().reshape(AHEAD, -1, 40_000)
    assert (np.abs(paths.mean(axis=2) - mean) < 4 * np.sqrt(variance / 40_000)).all()
    assert_allclose(paths.var(axis=2), variance, rtol=0.06)
    df, quantiles = model.degrees_of_freedom_, model.predict_density(fh).quantiles([0.05, 0.7])
    scores = (quantiles.to_numpy() - means[..., :1]) / np.sqrt(variances[..., :1])
    levels = np.tensordot(weights, stats.t.cdf(scores / np.sqrt(1 - 2 / df), df), 1)
    assert_allclose(levels[0], [0.05, 0.7], atol=1e-3)
    if df == np.inf:  # A sum of Student's errors is not one.
        assert_allclose(levels, [[0.05, 0.7]] * AHEAD, atol=0.02)


@pytest.mark.parametrize(
    ("name", "cell"), [("mean", -2), ("intercept", -2), ("differenced", -2), ("VAR", (-1, 1))]
)
def test_a_missing_value_is_integrated_out(name, cell):
    """Its neighbours still tell the regime, and forecasts allow for not knowing it."""
    rng = np.random.default_rng(2)
    P, settings = [[0.9, 0.1], [0.1, 0.9]], CASES[name] | {"transition": None, "regressors": []}
    y = (
        simulate_pair(200, rng)
        if name == "VAR"
        else simulate(200, rng, P, [-2, 2], [0.5], [1.5, 1])[0]
    )
    y = y.cumsum() if name == "differenced" else y
    model = (sr.MarkovVAR if name == "VAR" else sr.MarkovAR)(**settings, random_state=0).fit(y)
    y, parts = y[:8].copy(), []
    for value in y.iloc[cell] + np.linspace(-14, 14, 57):
        y.iloc[cell] = value
        own = rebound(model, y, None)
        mean, variance = np.ravel(own.predict([1, 2])), np.ravel(own.predict_var([1, 2]))
        chances = own.regime_probabilities("filtered").iloc[-1]
        parts.append([np.exp(own._model.filter.loglik), *chances, *mean, *variance + mean**2])
    parts = np.array(parts)
    chances, moments = np.split(np.average(parts[:, 1:], axis=0, weights=parts[:, 0]), [2])
    mean, squares = moments.reshape(2, -1)
    y.iloc[cell] = np.nan
    model = rebound(model, y, None)
    assert_allclose(model.regime_probabilities("filtered").iloc[-1], chances, atol=1e-4)
    assert_allclose(np.ravel(model.predict([1, 2])), mean, atol=1e-3)
    assert_allclose(np.ravel(model.predict_var([1, 2])), squares - mean**2, rtol=1e-3)
    paths = model.simulate(2, 40_000).to_numpy().reshape(-1, 40_000)
    assert_allclose(paths.var(axis=1), squares - mean**2, rtol=0.04)


def test_responses_by_starting_regime_and_with_the_regime_held(short):
    model, y, X = short
    n, X = len(y), X.copy()
    X.iloc[n:] = X.iloc[n - 1].to_numpy()  # Responses keep X at its last values.
    every = Enumeration(model, y, X, AHEAD)
    impacts = np.linalg.cholesky(every.covariances)[every.paths[:, n], :, 0]
    moves = every.continued((n, impacts)) - every.continued()
    for regime, hold in [(0, False), (1, False), (1, True)]:
        chosen = (every.paths[:, n : n + (AHEAD if hold else 1)] == regime).all(axis=1)
        expected = np.average(moves, axis=0, weights=chosen * (1.0 if hold else every.prior))
        found = model.girf(AHEAD - 1, -2.0, regime=regime, hold_regime=hold, history="last")
        assert_allclose(pd.DataFrame(found.mean), -2 * expected, atol=1e-9)
    expected = np.tensordot(every.weights(n), moves, 1)
    found = model.girf(AHEAD - 1, history="last", units="data")
    assert_allclose(pd.DataFrame(found.mean), expected / expected[0, 0], atol=1e-9)
    size = np.sqrt(model.predict_var([1], X=X).iloc[0, 0])
    assert_allclose(pd.DataFrame(model.girf(0, history="last").mean).iloc[0, 0], size)
