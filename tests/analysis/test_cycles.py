"""Turning points, concordance and the Sahm rule."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import skregime as sr


def zigzag(freq, corners, heights):
    dates = pd.period_range("2000-01", periods=corners[-1] + 1, freq=freq)
    return pd.Series(np.interp(np.arange(len(dates)), corners, heights), dates)


@pytest.mark.parametrize("freq", ["M", "Q"])
def test_the_corners_of_a_zigzag_are_its_turns(freq):
    level = zigzag(freq, [0, 30, 40, 90, 108, 140], [80, 100, 90, 120, 96, 130])
    table = sr.turning_points(level)
    assert table["peak"].tolist() == level.index[[30, 90]].tolist()
    assert table["trough"].tolist() == level.index[[40, 108]].tolist()
    assert_allclose(table[["duration", "depth", "expansion"]], [[10, 10, 50], [18, 20, np.nan]])


def test_steady_growth_has_no_turn_and_an_open_contraction_no_trough():
    assert sr.turning_points(zigzag("M", [0, 99], [1, 2])).empty
    table = sr.turning_points(zigzag("M", [0, 60, 80], [1, 2, 1.5]))
    assert str(table["peak"].item()) == "2005-01" and pd.isna(table["trough"].item())


@given(st.integers(0, 10_000), st.sampled_from([("M", 5, 15), ("Q", 2, 5)]))
def test_turns_alternate_and_keep_their_least_distances(seed, rules):
    freq, phase, cycle = rules
    walk = np.random.default_rng(seed).normal(size=200).cumsum()
    table = sr.turning_points(pd.Series(walk, pd.period_range("2000-01", periods=200, freq=freq)))
    assert not (table[["duration", "expansion"]] < phase).any(axis=None)
    assert not (table["duration"] + table["expansion"] < cycle).any()
    assert not (table["depth"] <= 0).any()


def test_us_gdp_turns_within_two_quarters_of_the_nber_dates(shared_data):
    gdp = sr.read_series(shared_data / "cycle" / "GDPC1.csv")["1973":]
    table = sr.turning_points(gdp["1976":])
    official = pd.PeriodIndex(["1980Q1", "1981Q3", "1990Q3", "2007Q4", "2019Q4"], freq="Q")
    assert np.abs(pd.PeriodIndex(table["peak"]).asi8 - official.asi8).max() <= 2


def test_concordance_counts_the_periods_in_the_same_phase():
    level = zigzag("M", [0, 30, 40, 99], [80, 100, 90, 130])
    later = zigzag("M", [0, 34, 44, 99], [80, 100, 90, 130])
    assert sr.concordance(level, later) == pytest.approx(0.92)
    assert sr.concordance(level, [("2002-08", "2003-05")]) == 1
    assert sr.concordance(level, level > 1000) == pytest.approx(0.9)


def test_the_sahm_rule_on_the_vintages_is_the_published_one(shared_data):
    vintages = pd.read_csv(shared_data / "cycle" / "realtime" / "UNRATE.csv.gz", index_col=0)
    vintages.index = pd.PeriodIndex(vintages.index, freq="M")
    published = sr.read_series(shared_data / "cycle" / "SAHMREALTIME.csv")
    ours = pd.concat(sr.sahm_rule(vintages[name]).dropna()[-1:] for name in vintages)
    errors = (ours - published.reindex(ours.index)).dropna().abs()
    assert len(errors) > 300 and (errors > 0.006).sum() <= 1


@pytest.mark.parametrize("function", [sr.turning_points, sr.sahm_rule])
def test_other_frequencies_are_refused(function):
    with pytest.raises(ValueError, match="monthly"):
        function(zigzag("Y", [0, 40], [1, 2]))


def test_probabilities_are_not_dated_as_if_they_were_a_level():
    levels = sr.load_us_coincident()["employment"]
    with pytest.raises(ValueError, match="looks like probabilities"):
        sr.concordance(levels, (levels.diff() < 0).rolling(3).mean())
