"""The Nile's flow fell after 1898 (Cobb, 1978), and every display says so."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import nile

import skregime as sr
from skregime.report.page import _regimes
from tests.marks import doubted

YEARS = pd.period_range("1871", periods=100, freq="Y")
INDEXES = {"periods": YEARS, "stamps": YEARS.to_timestamp(), "numbers": pd.Index(YEARS.year)}


@pytest.fixture(scope="module", params=list(INDEXES))
def y(request):
    return pd.Series(nile.load_pandas().data["volume"].to_numpy(), INDEXES[request.param])


@pytest.fixture(scope="module")
def model(y):
    return sr.SETAR(lags=1, transition="time").fit(y)


def test_tables(model, y):
    assert list(model.break_dates_) == [y.index[27]]
    assert model.thresholds_ == [28]
    summary = model.summary()
    assert summary.facts["Break"] == "after 1898"
    assert ["threshold", "1898"] in [line.split() for line in str(summary).splitlines()]
    assert "threshold & 1898 &" in summary.to_latex()
    assert "<td>1898</td>" in summary._repr_html_()
    assert "| threshold | 1898 |" in sr.summary_table([model]).to_markdown()
    rule = _regimes(model.regime_weights_, model)["rule"]
    assert rule["Break"] == "after 1898"
    assert "28" not in " ".join(rule.values())


def test_intervals(model, y):
    numbers, dates = model.threshold_interval(), model.threshold_interval(dates=True)
    assert list(dates.iloc[0]) == [y.index[int(one) - 1] for one in numbers.iloc[0]]
    assert "1898 (" in str(numbers)


def test_plots(model):
    assert "Low regime: up to 1898" in model.plot().get_legend_handles_labels()[1]
    profile, transition = model.plot_profile(), model.plot_transition()
    x, ratio = profile.lines[0].get_data()
    assert profile.xaxis.get_major_formatter()(x[ratio.argmin()]) == "1898"
    assert transition.xaxis.get_major_formatter()(transition.lines[-1].get_xdata()[0]) == "1898"


def test_a_given_break(y):
    model = sr.SETAR(lags=1, transition="time", thresholds=[28]).fit(y)
    assert model.summary().facts["Fixed thresholds"] == "1898"


@doubted("smoothness")
def test_a_gradual_break(y):
    model = sr.STAR(lags=0, transition="time").fit(y)
    assert model.summary().facts["Break"] == "around 1898"
    assert "date is in periods" in str(sr.summary_table([model]))


def test_other_thresholds_are_no_dates():
    model = sr.SETAR(lags=1, delay=1).fit(sr.load_us_gdp_growth())
    assert model.break_dates_.empty
    with pytest.raises(ValueError, match="transition='time'"):
        model.threshold_interval(dates=True)


def test_a_threshold_model_lists_its_episodes():
    years = pd.period_range("1901", periods=60, freq="Y")
    y = pd.Series(np.repeat([0.0, 9.0], [25, 35]) + np.sin(np.arange(60)), years)
    model = sr.SETAR(lags=0, transition="time").fit(y)
    assert model.episodes().astype(str).to_numpy().tolist() == [
        ["low", "1901", "1925", "25"],
        ["high", "1926", "1960", "35"],
    ]
    assert model.episodes("high")["periods"].tolist() == [35]
