"""``join_series``."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import skregime as sr

MONTHS = pd.period_range("2020-01", "2020-12", freq="M")
MONTHLY = pd.Series(np.arange(12.0), MONTHS, name="m")
QUARTERS = pd.period_range("2020Q1", "2020Q4", freq="Q")


@pytest.mark.parametrize(
    "dates",
    [
        QUARTERS,
        QUARTERS.to_timestamp(),
        QUARTERS.to_timestamp(how="end").normalize(),
        MONTHS[::3],
        MONTHS[1::3],
    ],
)
def test_a_quarter_stands_on_its_last_month_however_it_is_dated(dates):
    joined = sr.join_series([MONTHLY, pd.Series([1.0, 2, 3, 4], dates, name="q")])
    assert joined["q"].dropna().to_dict() == dict(zip(MONTHS[2::3], [1, 2, 3, 4], strict=True))
    assert_allclose(joined["m"], MONTHLY)


@pytest.mark.parametrize("freq", ["D", "B", "W-FRI"])
def test_days_and_weeks_are_averaged_over_whole_months(freq):
    dates = pd.date_range("2020-01-15", "2020-06-16", freq=freq)
    fine = pd.Series(np.random.default_rng(0).normal(size=len(dates)), dates, name="d")
    joined = sr.join_series([MONTHLY, fine])["d"].dropna()
    assert list(joined.index) == list(MONTHS[1:5])
    assert_allclose(joined, [fine[str(month)].mean() for month in MONTHS[1:5]])


def test_keys_tell_equal_names_apart_and_the_codes_go_along():
    coded = MONTHLY.to_frame().assign(other=1.0)
    coded.attrs["transformation_codes"] = {"m": 5}
    joined = sr.join_series({"a": MONTHLY, "b": coded})
    assert list(joined) == ["a", "m in b", "other"]
    assert joined.attrs["transformation_codes"] == {"m in b": 5}
    chosen = sr.join_series({"a": MONTHLY, "b": coded}, columns=["other", "a"])
    assert_frame_equal(chosen, joined[["other", "a"]])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (MONTHLY, "Two series are named 'm'"),
        (pd.Series([1.0, 2], pd.period_range("2019", "2020", freq="Y"), name="y"), "'y' is annual"),
        (pd.Series([1.0, 2], name="n"), "'n' has no dates"),
    ],
)
def test_what_cannot_be_joined_is_named(other, message):
    with pytest.raises(ValueError, match=message):
        sr.join_series([MONTHLY, other])
