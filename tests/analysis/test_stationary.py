"""From levels to growth rates, and back."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import skregime as sr

MONTHS = pd.period_range("1990-01", periods=240, freq="M")


def levels(seed=0):
    noise = np.random.default_rng(seed).normal(size=(5, 240))
    output = 50 * np.exp(np.cumsum(0.003 + 0.01 * noise[0]))
    columns = {
        "output": output,
        "rate": 6 + np.cumsum(0.1 * noise[1]) - np.linspace(0, 2, 240),
        "balance": np.cumsum(noise[2]) - 0.5 * noise[2].sum(),
        "growth": 0.2 + noise[3],
        "gdp": np.where(MONTHS.month % 3 == 0, 30 * output, np.nan),
        "retail": output * np.exp(0.2 * (MONTHS.month == 12) + 0.01 * noise[4]),
    }
    return pd.DataFrame(columns, MONTHS)


def test_each_kind_of_column_gets_its_transformation():
    X = levels()
    transformer = sr.StationaryTransformer().fit(X)
    assert transformer.transformations_.tolist() == [
        "log difference",
        "difference",
        "difference",
        "none",
        "log difference",
        "log difference, less its season",
    ]
    result = transformer.transform(X)
    assert_allclose(result["output"], 100 * np.log(X["output"]).diff())
    assert_allclose(result["rate"], X["rate"].diff())
    assert_allclose(result["gdp"], 100 * np.log(X["gdp"]).diff(3))
    assert result["retail"].groupby(MONTHS.month).mean().std() < 0.05


@given(st.integers(1, 7), st.integers(0, 100))
def test_later_values_invert_to_their_levels(code, seed):
    X = levels(seed)[["output", "gdp", "retail"]]
    transformer = sr.StationaryTransformer(codes=dict.fromkeys(X, code)).fit(X[:200])
    assert_allclose(transformer.inverse_transform(transformer.transform(X[200:])), X[200:])
    assert_allclose(transformer.inverse_transform(transformer.transform(X)), X)


def test_a_pipeline_forecasts_levels():
    X = levels()[["output", "rate"]]
    model = sr.MarkovFactor(n_regimes=1)
    growth = model.clone().fit(sr.StationaryTransformer().fit_transform(X)).predict([1, 2, 3])
    forecast = (sr.StationaryTransformer() * model).fit(X).predict([1, 2, 3])
    assert_allclose(
        forecast["output"], X["output"].iloc[-1] * np.exp(growth["output"].cumsum() / 100)
    )
    assert_allclose(forecast["rate"], X["rate"].iloc[-1] + growth["rate"].cumsum())


def test_a_ragged_edge_is_bridged_with_a_warning():
    X = levels()[["output"]]
    X.iloc[-1] = np.nan
    transformer = sr.StationaryTransformer().fit(X)
    usual = transformer.transform(X).mean().item()
    with pytest.warns(sr.DataWarning, match="usual growth"):
        level = transformer.inverse_transform(pd.DataFrame({"output": [1.0]}, MONTHS[-1:] + 1))
    assert level.iloc[0, 0] == pytest.approx(X.iloc[-2, 0] * np.exp((usual + 1) / 100))


def test_it_follows_the_codes_in_a_file(tmp_path):
    X = levels()[["output", "rate"]]
    lines = X.to_csv(index_label="sasdate").splitlines()
    (tmp_path / "md.csv").write_text("\n".join([lines[0], "Transform:,6,1", *lines[1:]]))
    table = sr.read_table(tmp_path / "md.csv")
    result = sr.StationaryTransformer().fit_transform(table)
    assert_allclose(result["output"], 100 * np.log(X["output"]).diff().diff())
    assert_allclose(result["rate"], X["rate"])
    ignoring = sr.StationaryTransformer(codes=None).fit(table)
    assert ignoring.transformations_.tolist() == ["log difference", "difference"]
    assert sr.StationaryTransformer().fit(result).transformations_["output"] == "none"


def test_a_logarithm_of_a_negative_value_is_refused():
    with pytest.raises(ValueError, match=r"'balance'.*not positive"):
        sr.StationaryTransformer(codes={"balance": 5}).fit(levels())


@pytest.mark.parametrize("first", range(2005, 2022))
def test_the_collapse_of_2020_does_not_make_a_level_look_stationary(first):
    levels = sr.load_us_coincident()[str(first) :]
    assert set(sr.StationaryTransformer().fit(levels).transformations_) == {"log difference"}
    growth = 100 * np.log(sr.load_us_coincident()[str(first - 2) :]).diff()
    assert set(sr.StationaryTransformer().fit(growth).transformations_) == {"none"}


def test_an_array_of_forecasts_is_not_taken_for_the_start_of_the_sample():
    levels = sr.load_us_coincident().dropna().to_numpy()
    with pytest.raises(ValueError, match="does not say which periods"):
        sr.StationaryTransformer().fit(levels).inverse_transform(np.zeros((2, 4)))
