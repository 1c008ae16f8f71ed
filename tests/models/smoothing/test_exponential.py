"""Exponential smoothing against statsmodels, closed forms and series whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

import skregime as sr
from skregime.data.door import make_sample
from skregime.kernels.smoothing.moments import smoothed_moments
from skregime.models.smoothing.exponential import recursion_of
from skregime.models.smoothing.posterior import SmoothingPosterior, posterior_of
from skregime.models.smoothing.simulator import RecursionSimulator
from skregime.models.smoothing.survey import survey_of

STEPS = np.arange(1, 7)
#: All but normal errors of variance one.
NORMAL = {"garch_omega": 1.0, "garch_alpha": 0.0, "garch_beta": 0.0, "degrees_of_freedom": 500.0}


def damped(n, alpha=0.5, beta=0.15, phi=0.85, seed=0):
    errors = np.random.default_rng(seed).normal(size=n)
    last_slope = lfilter([0.0, beta], [1, -phi], errors)
    return pd.Series(np.cumsum(phi * last_slope + alpha * errors) + (1 - alpha) * errors)


def surveyed(y):
    sample = make_sample(pd.DataFrame(y), None, None)
    return survey_of(sample.y[:, 0], sample.use, sample.X), sample


def seasonal_ets(y, alpha, beta, phi, gamma, level=0.0, slope=0.0):
    parts = {"trend": "add", "damped_trend": True, "seasonal": "add", "seasonal_periods": 4}
    first = {"initial_level": level, "initial_trend": slope, "initial_seasonal": np.zeros(4)}
    model = ETSModel(pd.Series(y), initialization_method="known", **parts, **first)
    return model.smooth([alpha, beta, gamma, phi])


@settings(max_examples=10)
@given(st.floats(0.2, 0.7), st.floats(0.01, 0.15), st.floats(0.8, 0.98), st.floats(0.01, 0.25))
def test_the_recursions_have_the_errors_and_forecasts_of_statsmodels(alpha, beta, phi, gamma):
    y = np.random.default_rng(0).normal(size=40).cumsum()
    point = (alpha, beta, phi, gamma)
    survey, sample = surveyed(y)
    Z = np.column_stack([0 * y, y])
    (moments,) = smoothed_moments(Z, survey.use, survey.weights, np.array([point]), 4)
    of_slope = seasonal_ets(0 * y, *point, slope=-1.0).resid
    errors = np.array([of_slope, seasonal_ets(y, *point).resid])
    assert_allclose(moments, np.tril(errors * survey.weights @ errors.T), atol=1e-9)

    first = np.array([0.3, 1.0, 0.0])
    posterior = SmoothingPosterior(np.array(point), None, first, None, 1e3, 0, 0)
    ours = RecursionSimulator(recursion_of(posterior, period=4), sample)
    theirs = seasonal_ets(y, *point, level=y[0] + 1.0, slope=0.3)
    assert_allclose(ours.one_step().mean[1:, 0], theirs.fittedvalues[1:], atol=1e-9)
    assert_allclose(ours.expected(40, np.empty((3, 0))), theirs.forecast(3), atol=1e-9)


def test_the_evidence_is_the_density_of_the_whole_series():
    y = np.random.default_rng(1).normal(size=15).cumsum()
    survey = replace(surveyed(y)[0], weights=np.ones(15))
    time = np.arange(15.0)
    D = np.diff(np.eye(15), axis=0)  # The changes do not depend on the first level.
    found = []
    expected = []
    for alpha, drift in ((0.3, 0.2), (0.9, 2.0)):
        grid = np.array([[alpha, 0, 0, 0]])
        scales = np.array([[1e-6, 1e3, drift]])
        found.append(posterior_of(survey, np.empty((15, 0)), grid, scales).evidence)
        loads = np.eye(15) + alpha * np.tri(15, k=-1)
        covariance = D @ (loads @ loads.T + drift**2 * np.outer(time, time)) @ D.T
        size = np.diff(y) @ np.linalg.solve(covariance, np.diff(y))
        expected.append(-7 * np.log(size) - np.linalg.slogdet(covariance)[1] / 2)
    assert np.diff(found) == pytest.approx(np.diff(expected), abs=1e-4)


def test_with_held_parameters_the_states_forecasts_and_variances_are_statsmodels():
    y = damped(200)
    held = {"level_gain": 0.45, "slope_gain": 0.2, "damping": 0.8}
    model = sr.ExponentialSmoothing(fixed=held | NORMAL, n_paths=20_000, random_state=0).fit(y)
    theirs = ETSModel(y, trend="add", damped_trend=True).smooth([0.45, 0.2, 0.8, y[0], 0.0])
    assert_allclose(model.states_[100:], theirs.states[100:], atol=1e-9)
    assert_allclose(model.predict(STEPS), theirs.forecast(6), atol=1e-9)
    variances = theirs.get_prediction(200, 205).forecast_variance / theirs.mse
    assert_allclose(model.predict_var(STEPS).iloc[:, 0], variances, rtol=0.03)
    assert model.standard_errors_.isna().all()


def test_the_estimates_are_near_those_of_maximum_likelihood():
    y = damped(1500)
    model = sr.ExponentialSmoothing(half_life=np.inf).fit(y)
    theirs = ETSModel(y, trend="add", damped_trend=True).fit(disp=False)
    gaps = np.abs(model.params_[:3] - np.asarray(theirs.params)[:3])
    assert (gaps < model.standard_errors_[:3]).all()
    assert_allclose(model.predict(STEPS), theirs.forecast(6), atol=0.15)


def test_a_truth_between_the_points_of_the_grid_is_within_two_standard_errors():
    model = sr.make_model("LevelDrift").fit(damped(20_000, alpha=0.44, beta=0.0))
    assert abs(model.params_["level_gain"] - 0.44) < 2 * model.standard_errors_["level_gain"] < 0.1


def test_a_level_gain_of_one_is_the_random_walk_with_drift():
    y = pd.Series(np.random.default_rng(2).normal(1.0, size=400).cumsum())
    free = sr.make_model("LevelDrift", fixed={"level_gain": 1.0}, half_life=np.inf).fit(y)
    assert free.params_["drift"] == pytest.approx(y.diff().mean(), abs=0.02)
    assert free.standard_errors_["drift"] == pytest.approx(y.diff().sem(), rel=0.05)
    held = sr.make_model("LevelDrift", fixed={"level_gain": 1.0, "drift": 0.7}).fit(y)
    assert_allclose(held.predict(STEPS), y.iloc[-1] + 0.7 * STEPS)
    assert_allclose(held.states_[1:], np.column_stack([y, np.full(400, 0.7)])[1:])


def test_a_short_half_life_follows_a_new_drift():
    drifts = np.repeat([-1.0, 1.0], 200)
    y = pd.Series(np.random.default_rng(3).normal(drifts).cumsum())
    short, none = (sr.make_model("LevelDrift", half_life=one).fit(y) for one in (20, np.inf))
    assert short.params_["drift"] == pytest.approx(1, abs=0.3)
    assert none.params_["drift"] == pytest.approx(0, abs=0.3)


def test_the_variance_and_the_tails_are_found():
    rng = np.random.default_rng(4)
    errors = rng.standard_t(7, size=9000) * np.sqrt(5 / 7)
    variance = 1.0
    for t in range(len(errors)):
        errors[t] *= np.sqrt(variance)
        variance = 0.1 + 0.2 * errors[t] ** 2 + 0.7 * variance
    model = sr.make_model("LevelDrift", fixed={"level_gain": 1.0}).fit(errors.cumsum())
    truth = pd.Series([0.1, 0.2, 0.7, 7.0], list(NORMAL))
    errors = model.standard_errors_[truth.index]
    assert (np.abs(model.params_[truth.index] - truth) < 2.5 * errors).all()
    assert (errors < truth / 4).all()


@pytest.mark.parametrize("name", ["DampedTrend", "DiscountedAR"])
@pytest.mark.parametrize("lasting", [False, True])
def test_an_additive_outlier_hardly_matters_and_a_level_shift_is_followed(name, lasting):
    y = damped(200)
    spoilt = y + 80 * (y.index >= 170 if lasting else y.index == 170)
    clean, model = (sr.make_model(name, random_state=0).fit(one) for one in (y, spoilt))
    gaps = np.abs(model.predict(STEPS) - 80 * lasting - clean.predict(STEPS))
    room = 1.0 if lasting and name == "DiscountedAR" else 0.5  # A shift weakens its pull.
    assert (gaps < room * np.sqrt(clean.predict_var(STEPS).iloc[:, 0])).all()
    assert any("Outliers at 170" in note for note in model.summary().notes)


def test_a_short_series_gets_intervals_that_allow_for_its_estimates():
    y = damped(12)
    known, refitted = (
        sr.ExponentialSmoothing(parameter_uncertainty=one, random_state=0).fit(y)
        for one in (False, "auto")
    )
    assert refitted.predict(STEPS).equals(known.predict(STEPS))
    widths = [np.diff(one.predict_interval(STEPS)) for one in (known, refitted)]
    assert (widths[1] > widths[0]).all()


@pytest.mark.parametrize("name", ["LevelDrift", "DiscountedAR", "DiscountedARI"])
def test_an_exact_line_is_continued_with_a_warning(name):
    with pytest.warns(sr.FitWarning, match="all but exactly"):
        model = sr.make_model(name).fit(3.0 * np.arange(30))
    # The drift is shrunk a little, and past changes persist by at most 0.98.
    assert_allclose(np.ravel(model.predict(STEPS)) - 87, 3 * STEPS, rtol=0.05)


def test_what_it_cannot_model_is_named():
    with pytest.warns(sr.DataWarning, match="X is not used.*oil"):
        sr.ExponentialSmoothing().fit(damped(100), X=damped(100, seed=1).to_frame("oil"))
    with pytest.warns(sr.DataWarning, match="stays the same in most periods"):
        sr.ExponentialSmoothing().fit(damped(30).repeat(4).to_numpy())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"fixed": {"damping": 1.5}},
            "'damping' the value 1.5. Give one that is at least 0 and at most 1",
        ),
        ({"fixed": {"drift": 0.0}}, "fixed names 'drift'.*'damping'"),
        ({"fixed": {"degrees_of_freedom": 2}}, "Give one that is above 2"),
        ({"half_life": 1}, "from 5 up"),
        ({"half_life": np.nan}, "from 5 up"),
    ],
)
def test_a_wrong_argument_gets_its_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        sr.ExponentialSmoothing(**options).fit(damped(30))
