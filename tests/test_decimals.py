"""Rounded data gets its ties back, and other data is left alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import skregime as sr
from skregime.data.decimals import restored
from tests.marks import on_bound

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.integers(0, 3), st.sampled_from([0.0, 10.0, 1000.0]))
def test_decimals_come_back(seed, decimals, level):
    exact = (level + 5 * np.random.default_rng(seed).normal(size=60)).round(decimals)
    exact[7] = np.nan
    for disturbed in (exact.astype(np.float32), exact + 1e8 - 1e8, exact * 0.1 * 10):
        assert_array_equal(restored(disturbed.astype(float)), exact)


@given(SEEDS, st.integers(-14, 14), st.integers(1, 8))
def test_real_noise_is_kept_however_small(seed, power, digits):
    noise = np.random.default_rng(seed).normal(size=60)
    for values in (noise * 10.0**power, np.arange(60) + noise * 10.0**-digits):
        assert_array_equal(restored(values), values)


@pytest.mark.parametrize("thresholds", [None, np.float32(0.7)])
def test_the_regressor_keeps_single_precision_ties_in_the_lower_regime(thresholds):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(400, 2)).round(1)
    y = np.where(X[:, 0] > 0.7, 3.0, 0.0) + 0.1 * rng.normal(size=400)
    model = sr.ThresholdRegressor(transition=0, thresholds=thresholds).fit(X.astype("float32"), y)
    assert model.thresholds_[0] == 0.7
    for kind in ("float32", "float64"):
        assert_array_equal(model.predict_regimes(X.astype(kind))[:, 1], X[:, 0] > 0.7)


def test_the_transformers_keep_ties():
    y = sr.load_us_unemployment().round(1)
    for measure in (sr.LongDifference(window=2), sr.RecessionDepth(window=2)):
        assert measure.fit_transform(y.astype("float32")).equals(measure.fit_transform(y))


@pytest.mark.parametrize(
    "change",
    [
        lambda y: y / 100,
        lambda y: y / 7 - 0.3,
        lambda y: y.mask(np.isin(np.arange(len(y)), [30, 31])).interpolate(),
    ],
    ids=["rescaled", "centred", "interpolated"],
)
@on_bound("threshold")
def test_ties_survive_later_arithmetic(change):
    y = sr.load_us_unemployment().round(1)
    model = sr.SETAR(lags=2, delay=1, differenced=True, transition="long_difference", window=1)
    one, other = (
        model.fit(change(y.astype(kind).astype(float))).regime_weights_ for kind in ("f4", "f8")
    )
    assert one.equals(other)


def test_a_rows_regime_does_not_depend_on_the_other_rows():
    X = np.linspace(-1, 1, 201)[:, None]
    model = sr.ThresholdRegressor(transition=0, thresholds=0.3).fit(X, np.cos(9 * X[:, 0]))
    assert model.predict_regimes(np.float32([[0.3], [1 / 3]]))[:, 1].tolist() == [0, 1]
