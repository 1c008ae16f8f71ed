"""``skregime auto``, and what keeps the other commands from misleading."""

import html
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skregime as sr
from calibration import regimes


def write(name, values, freq="M"):
    y = pd.Series(values, pd.period_range("1980-01", periods=len(values), freq=freq, name="date"))
    y.rename("y").to_csv(name)
    return sr.read_series(name)


def linear(kind, count=240, seed=0):
    return regimes.LINEAR[kind](np.random.default_rng(seed), count)


def test_the_demo_runs_it_and_writes_its_files(run):
    done = run("demo --output new/folder")
    forecast = sr.AutoRegime(random_state=0).fit(sr.load_us_unemployment()).predict([1]).iloc[0]
    assert (done.status, done.err) == (0, "")
    assert re.search(rf"2009Q4 +{forecast:.2f} ", done.out)
    assert "Is there evidence of regimes?" in done.out
    assert "Is the economy contracting?" in done.out
    assert "load_us_coincident" in Path("new/folder/skregime-cycle.html").read_text("utf-8")
    assert Path("new/folder/skregime-demo.png").read_bytes().startswith(b"\x89PNG")
    assert "load_us_unemployment" in Path("new/folder/skregime-demo.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore")
def test_regimes_that_help_are_reported_and_the_code_repeats_the_run(run):
    values = regimes.REGIMES["Threshold"](np.random.default_rng(0), 260)[0]
    write("y.csv", np.exp(values.cumsum() / 50))
    found = run("auto y.csv --log --diff --from 1981 --horizon 1 -f json --report r.html").json
    assert found["evidence_of_regimes"] is found["regimes_improved_forecasts"] is True
    assert found["backtest"]["benchmark"]["rival"] == "Mean"
    assert re.match(
        r"Yes.*high regime holds.*1 month earlier, was above", found["findings"]["evidence"]
    )
    page = Path("r.html").read_text("utf-8")
    marks = "evidence of regimes", "Fan chart", "spells", 'id="code"'
    assert sorted(marks, key=page.index) == list(marks)
    exec(html.unescape(re.search(r'id="code">(.*?)</pre>', page, re.S)[1]), names := {})
    assert names["forecast"].mean.iloc[0] == found["table"][0]["forecast"]
    crps = names["result"].table("crps").iloc[0]
    assert found["backtest"]["linear_members"]["crps"] == pytest.approx(
        crps["Auto"] / crps["Linear members"]
    )


def test_a_season_is_no_regime(run):
    write("y.csv", linear("Season", 120))
    found = run("auto y.csv --horizon 2 -f json").json
    assert found["evidence_of_regimes"] is found["regimes_improved_forecasts"] is False
    assert found["backtest"]["benchmark"]["rival"] == "SeasonalRW"
    assert found["findings"]["series"].startswith("The series has a season of 12 months.")


def test_several_short_series_and_one_that_fails(run):
    frame = pd.DataFrame({"a": linear("Unit root", 12), "b": 1.0, "c": linear("AR(2)", 12)})
    frame.set_axis(pd.period_range("2000", periods=12, freq="Y", name="year")).to_csv("y.csv")
    done = run("auto y.csv -c a -c b -c c --output out.csv")
    assert done.status == 1
    assert "b: There is no forecast. The series is constant" in done.err
    assert "cannot be told from fewer than 50" in done.err
    assert pd.read_csv("out.csv")["series"].value_counts().to_dict() == {"a": 5, "c": 5}


@pytest.mark.parametrize(
    ("values", "benchmark", "warning"),
    [
        (linear("Season") + np.resize([9, 0, 3, 5], 240), "SeasonalRW", "season of 12 periods"),
        (linear("White noise"), "Mean", "looks stationary"),
        (linear("Unit root") + np.arange(240), "Drift", ""),
    ],
)
def test_compare_adds_the_benchmark_that_suits_and_keeps_its_numbers(
    run, values, benchmark, warning
):
    y = write("y.csv", values)
    done = run("compare y.csv --start 1997-01 --step 2 --horizon 3 -f json")
    options = {"start": "1997-01", "step": 2, "horizon": 3, "random_state": 0}
    assert_allclose(
        done.table.iloc[:, :3], sr.compare(["RW", "ARTM", "CTM2StD"], y, **options).table()
    )
    assert benchmark in done.table.columns[3:]
    assert benchmark in done.json["verdict"]
    assert warning in done.err
    assert warning in run("fit y.csv -m ARTM").err
    assert not re.search("season|stationary", run("forecast y.csv -m Auto").err)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("Unit root", "a unit root"),
        ("ARCH", "changing variance"),
        ("Additive outliers", "outliers"),
    ],
)
def test_a_false_rejection_gets_its_cause_and_a_robust_result(run, kind, cause):
    def rejects(y):
        return (
            sr.STAR(lags=1, delay=1, errors="gaussian").fit(y).linearity_test(robust=False).pvalue
            < 0.05
        )

    with warnings.catch_warnings(action="ignore"):
        next(y for seed in range(60) if rejects(y := write("y.csv", linear(kind, 300, seed))))
    done = run(
        "test y.csv -m LSTAR --set lags=1 --set delay=1 --set errors=gaussian --no-robust -f json"
    )
    assert re.search(f"Linearity is rejected, but the series has.*{cause}", done.err)
    assert done.table["pvalue"].iloc[0] < done.table["robust_pvalue"].iloc[0]


def test_the_lag_search_can_be_widened(run):
    write("y.csv", regimes.arma(linear("White noise", 200), [0.3, 0, 0, 0, 0, 0, 0.5]), "Y")
    advice = run("fit y.csv -m AR").err
    assert "stops at 4" in advice
    done = run("fit y.csv -m AR -f json", *re.search(r"--max-lags \d+", advice)[0].split())
    assert (done.table.index[-1], done.err) == ("lag7", "")
    assert "no effect on ARTM" in run("fit y.csv -m ARTM --max-lags 9").err


def test_logarithms_and_changes(run):
    y = write("y.csv", np.append(-1.0, np.exp(linear("White noise", 30))))
    line = "forecast y.csv -m RW --horizon 1 -f json"
    for flags, expected in (("--diff", y.diff()), ("--log --from 1981", np.log(y[1:]))):
        assert run(line, *flags.split()).table["forecast"].iloc[0] == pytest.approx(
            expected.iloc[-1]
        )
    assert "--log needs positive values, and 'y' has others at 1980-01" in run(line, "--log").err


def test_a_linear_model_that_chose_the_seasons_lag_is_not_warned_of(run):
    write("y.csv", linear("Season") + np.resize([9, 0, 3, 5, 1, 7], 240))
    assert "season" not in run("fit y.csv -m AR").err
    assert "season of 12" in run("fit y.csv -m AR --set lags=2").err


def test_markov_regimes_are_described_by_their_means(run):
    write("y.csv", regimes.REGIMES["Markov mean"](np.random.default_rng(0), 150)[0])
    found = run("auto y.csv --horizon 1 -f json").json
    means = re.search(
        r"mean level is (\S+) in the low one and (\S+)", found["findings"]["evidence"]
    )
    assert_allclose(np.array(means.groups(), float), [-2, 2], atol=0.3)
    assert sum(row["periods"] for row in found["episodes"]) == 149
