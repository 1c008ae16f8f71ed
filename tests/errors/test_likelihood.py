"""The errors' likelihood, its derivatives and its information."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime

from skregime.errors import ErrorModel, distribution_with, scores
from skregime.errors.fitting import NoiseLikelihood
from skregime.errors.noise import Slopes
from skregime.errors.outliers import echoes, winsorised_changes
from tests.errors.samples import shocks


@pytest.mark.parametrize("variance", ["constant", "regime", "garch"])
@pytest.mark.parametrize("df", [np.inf, 5.0, np.nan])
@given(seed=st.integers(0, 1000))
def test_the_likelihood_and_its_gradient_with_gaps_and_a_capped_error(variance, df, seed):
    rng = np.random.default_rng(seed)
    periods, counted = np.sort(rng.choice(50, 40, replace=False)), rng.random(40) < 0.9
    errors, weights = shocks(rng, 40, 4), rng.dirichlet([1, 1], 40)
    errors[10] = 30.0
    model = NoiseLikelihood(ErrorModel(df, variance), ["low", "high"], periods, counted, {}, 1.0)
    x = model.starts(errors, weights, 6.0) * rng.uniform(0.8, 1.0, len(model.names))
    found, noise = model(x, errors, weights), model.noise(x)[0]

    variances = weights @ noise.levels if variance == "regime" else np.full(40, noise.levels[0])
    h, news, row = noise.start, noise.start, 0
    for period in range(periods[0], periods[-1] + 1) if variance == "garch" else ():
        h = news = noise.levels[0] + noise.alpha * news + noise.beta * h
        if period == periods[row]:
            variances[row], news, row = h, min(errors[row] ** 2, 25 * h), row + 1
    distribution = stats.norm() if df == np.inf else stats.t(noise.df)
    scales = np.sqrt(variances) / distribution.std()
    assert_allclose(
        -found.value, (distribution.logpdf(errors / scales) - np.log(scales))[counted].sum()
    )

    by_x = approx_fprime(x, lambda x: model(x, errors, weights).value, 1e-7)
    by_error = approx_fprime(errors, lambda e: model(x, e, weights).value, 1e-7)
    assert_allclose(found.by_argument, by_x, rtol=1e-3, atol=1e-3)
    assert_allclose(found.by_error, by_error, rtol=1e-3, atol=1e-3)
    slopes = model.slopes(noise, errors, weights, -np.eye(40), 0.0)
    total = scores.period_scores((errors / np.sqrt(variances))[counted], slopes, noise.df).sum(
        axis=0
    )
    assert_allclose(-total[:40], found.by_error, atol=1e-8)
    assert_allclose(-total[40:] @ model.noise(x)[1], found.by_argument, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("df", [2.5, 5.0, 40.0])
def test_the_information_is_the_variance_of_the_scores(df):
    n = 400_000
    z = distribution_with(df).quantile((np.arange(n) + 0.5) / n)
    slopes = Slopes(np.tile([1.0, 0, 0], (n, 1)), np.tile([0, 1.0, 0], (n, 1)), np.eye(3)[2])
    terms = scores.period_scores(z, slopes, df)
    assert_allclose(terms.T @ terms / n, scores.information(slopes, df) / n, rtol=0.01, atol=1e-9)
    assert_allclose(
        scores.normal_scores(z, distribution_with(df))[::999],
        stats.norm.ppf((np.arange(n)[::999] + 0.5) / n),
    )


def test_only_the_rows_after_a_gross_error_are_its_echoes():
    sizes = np.zeros(100)
    sizes[[20, 21, 60, 80]] = 50, 20, 9, 7
    periods = np.arange(3, 100)
    assert periods[echoes(sizes, 2, periods, 30)].tolist() == [21, 22, 23, 61, 62]
    assert periods[echoes(sizes, 2, periods, 4)].tolist() == [21, 22, 23]


def test_shaving_keeps_every_other_change():
    y = np.cumsum(np.random.default_rng(0).uniform(-1, 1, 100))
    y[40:] += 100
    y[[0, 70]] = np.nan
    changes = np.diff(winsorised_changes(y))
    assert 1 < changes[39] < 3
    assert_allclose(np.delete(changes, 39), np.delete(np.diff(y), 39), atol=1e-12)


@pytest.mark.parametrize(("alpha", "on_bound"), [(0.1, []), (0.0, ["garch_beta"])])
def test_a_fixed_alpha_puts_beta_on_a_bound_only_if_it_leaves_no_news(alpha, on_bound):
    model = ErrorModel(variance="garch")
    counted = np.ones(50, dtype=bool)
    likelihood = NoiseLikelihood(model, ["all"], np.arange(50), counted, {"garch_alpha": alpha}, 1)
    assert likelihood.flags(np.array([0.1, 0.0, 0.8]), np.ones(50))[0] == on_bound
