"""The commands for several series give what the library gives."""

import pytest
from numpy.testing import assert_allclose

import skregime as sr
from tests.marks import doubted

PAIR = "macro.csv -c rate -c survey"
KNOWN = "--set lags=1 --set delay=1 --set transition=rate"
pytestmark = doubted("On a bound", "explosive", "as sharp as", "as gradual as", "Barely")


@pytest.fixture
def pair(frame):
    return frame[["rate", "survey"]]


def test_responses_and_their_decomposition(run, pair, tmp_path):
    model = sr.ThresholdVAR(lags=1, delay=1, transition="rate", random_state=0).fit(pair)
    expected = model.structural_responses(3, [1, -2], coverage=0.8, n_boot=9)
    done = run(
        f"responses {PAIR} {KNOWN} --horizon 3 --size 1 --size -2 --coverage 0.8 --boot 9 "
        "--plot grid.png -f json"
    )
    for name, part in (("low", expected), ("high - low", expected.difference)):
        assert_allclose(
            done.table.loc[name, ["mean", "lower", "upper"]], part.to_frame().loc[name], atol=1e-9
        )
    assert (tmp_path / "grid.png").read_bytes().startswith(b"\x89PNG")
    done = run(f"responses {PAIR} {KNOWN} --decompose --option regime=low -f json")
    assert_allclose(
        done.table.iloc[:, 1:], model.variance_decomposition(12, regime="low"), atol=1e-9
    )


@pytest.mark.parametrize("name", ["VAR", "TVAR", "LSTVAR", "TVECM"])
def test_presets_forecast_and_are_tested(run, pair, name):
    model = sr.make_model(name, random_state=0).fit(pair)
    done = run(f"forecast {PAIR} -m {name} --horizon 2 -f json")
    assert_allclose(done.table["forecast"], model.predict([1, 2]).T.to_numpy().ravel(), rtol=1e-6)
    done = run(f"test {PAIR} -m {name} --boot 19 -f json")
    assert done.table["pvalue"].item() == model.linearity_test(n_boot=19).pvalue


def test_each_series_forecast_shows_its_digits(run, frame, tmp_path):
    (frame[["rate", "gdp"]] * [1, 1e6]).to_csv(tmp_path / "wide.csv")
    forecast = sr.make_model("VAR", lags=1).fit(frame[["rate", "gdp"]]).predict([1]).iloc[0, 0]
    assert f" {forecast:.3f} " in run("forecast wide.csv -c rate -c gdp -m VAR --set lags=1").out


def test_compare_scores_one_of_the_series(run, pair):
    done = run(f"compare {PAIR} -m AR,VAR,TVAR --target survey --start 2017Q1 --horizon 1 -f json")
    expected = sr.compare(["AR", "VAR", "TVAR"], pair, target="survey", start="2017Q1", horizon=1)
    assert_allclose(done.table, expected.table("msfe"), rtol=1e-6)
    assert repr(expected).splitlines()[0].endswith(" of survey")


def test_projections(run, pair, tmp_path):
    done = run(
        "projections macro.csv -c rate --response SURVEY --shock rate --state rate --threshold 6 "
        "--horizon 2 --plot p.svg -f json"
    )
    expected = sr.local_projections(
        pair, response="survey", shock="rate", state="rate", threshold=6, horizon=2
    )
    assert_allclose(done.table.iloc[:, 1:], expected.to_frame(), rtol=1e-6)
    assert "<svg" in (tmp_path / "p.svg").read_text()


def test_unit_roots_and_cointegration(run, pair):
    options = {"n_boot": 19, "random_state": 0, "lags": 1}
    done = run("unit-root rate.csv --boot 19 --option lags=1 -f json")
    assert_allclose(
        done.table["statistic"],
        [sr.unit_root_test(pair["rate"], method=one, **options).statistic for one in ("kss", "ks")],
    )
    done, expected = (
        run(f"unit-root {PAIR} --boot 19 --option lags=1 -f json"),
        sr.enders_siklos_test(pair, **options),
    )
    assert done.table["pvalue"].iloc[[0, 2]].tolist() == [
        expected.pvalue,
        expected.details["symmetry"].pvalue,
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("responses rate.csv -m SETAR", "SETAR models one series"),
        (f"responses {PAIR} --set transition=oil", "--set transition=oil is not valid"),
        (f"responses {PAIR} --decompose --coverage 0.9", "gives a table alone"),
        (f"projections {PAIR} --response oil --shock rate", "'oil'"),
        ("unit-root rate.csv --option trend=linear", "--option trend=linear is not valid"),
    ],
)
def test_mistakes_are_named(run, pair, line, message):
    done = run(line)
    assert done.status == 1
    assert message in " ".join(done.err.split())
