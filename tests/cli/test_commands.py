"""Each command gives what the library gives."""

import html
import io
import re
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import skregime as sr
from tests.marks import on_bound

QUICK = "--set n_chains=1 --set n_warmup=10 --set n_draws=40 --set thin=1 --set lags=1"
PNG = b"\x89PNG"


def test_compare_passes_on_every_setting(run, frame):
    done = run(
        "compare rate.csv --models artm,RW --from 1992 --to 2018Q2 --start 2010Q1 --horizon 3 "
        "--window 60 --step 2 --benchmark rw --coverage 0.5 --exclude 2013Q1:2013Q3 "
        "--exclude 2016Q1 --seed 7 --measure mae --format json"
    )
    result = sr.compare(
        ["ARTM", "RW"],
        frame["rate"]["1992":"2018Q2"],
        start="2010Q1",
        horizon=3,
        window=60,
        step=2,
        benchmark="RW",
        coverage=0.5,
        exclude=[("2013Q1", "2013Q3"), "2016Q1"],
        random_state=7,
    )
    assert_allclose(done.table, result.table("mae"), rtol=1e-9)
    assert done.json["verdict"] == result.verdict()
    assert done.json["specifications"] == result.specifications
    assert done.json["settings"]["coverage"] == 0.5


def test_runs_repeat_whatever_the_jobs_and_differ_by_seed(run, frame):
    line = "compare rate.csv --start 2018Q1 --horizon 3 -f csv"
    first = run(line, "--jobs", 1).out
    assert first.startswith("horizon,RW,ARTM,CTM2StD\n")
    assert run(line, "--jobs", 2).out == first
    assert run(line, "--seed", 1).out != first


def test_set_reaches_the_right_models(run, frame):
    done = run(
        "compare rate.csv -m RW,ARTM,short=AR,long=AR --start 2018Q1 --horizon 1 -f json "
        "--set LONG.lags=1,4 --set lags=1 --set drift=true"
    )
    calls = done.json["specifications"]
    assert "drift" not in calls["RW"]
    assert "drift=True" in calls["ARTM"]
    assert "lags=1," in calls["short"]
    assert "lags=[1, 4]" in calls["long"]


def test_set_chooses_the_errors_and_the_shrinkage(run, frame):
    done = run("fit rate.csv -m AR -f json --set errors=student --set shrinkage=auto,2")
    model = sr.make_model("AR", errors="student", shrinkage=["auto", 2])
    with warnings.catch_warnings(action="ignore"):
        assert done.json["loglik"] == pytest.approx(model.fit(frame["rate"]).loglik_)


def test_a_markov_model_is_tested_and_reported(run, frame, tmp_path):
    done = run("test rate.csv -m MarkovARV --set lags=1 --boot 19 --option method=chp -f json")
    with warnings.catch_warnings(action="ignore"):
        model = sr.make_model("MarkovARV", lags=1, random_state=0).fit(frame["rate"])
    expected = model.linearity_test(method="chp", n_boot=19).statistic
    assert done.table["statistic"].iloc[0] == pytest.approx(expected)
    run("compare rate.csv -m RW,MarkovARV --set lags=1 --start 2018Q1 --horizon 1 --report r.html")
    assert "a hidden Markov chain" in (tmp_path / "r.html").read_text("utf-8")


def test_several_columns_are_pooled_unless_one_is_the_target(run, frame):
    line = "compare macro.csv -c rate -c survey -m RW,AR --start 2016Q1 --horizon 2 -f json"
    options = {"start": "2016Q1", "horizon": 2, "random_state": 0}
    panel = sr.compare(["RW", "AR"], frame[["rate", "survey"]], **options)
    pooled = run(line)
    assert_allclose(pooled.table, panel.table("relative_msfe"))
    assert pooled.json["verdicts"]["survey"] == panel["survey"].verdict()
    assert_allclose(run(line, "--target", "SURVEY").table, panel["survey"].table())


def test_the_command_in_a_report_repeats_the_run(run, frame, tmp_path):
    first = run(
        "compare -m RW,AR --horizon 2 --step 4",
        tmp_path / "rate.csv",
        f"--report={tmp_path}/r.html",
    )
    page = Path("r.html").read_text(encoding="utf-8")
    assert str(tmp_path) not in page
    command = re.search('<pre id="command">(.*?)</pre>', page)[1]
    program, *words = shlex.split(html.unescape(re.sub("<.*?>", "", command)))
    assert program == "skregime"
    assert run("", *words).out == first.out != ""


@on_bound("irregular_variance")
def test_fit_prints_the_summary(run, frame):
    model = sr.make_model("ARTM", drift=True, exclude=["2000"]).fit(frame["rate"])
    line = "fit rate.csv --model artm --set drift=true --exclude 2000"
    done = run(line, "-f", "json")
    assert_allclose(done.table["estimate"], model.params_, atol=1e-10)
    assert done.json["loglik"] == pytest.approx(model.loglik_)
    assert f"{model.loglik_:.3f}" in run(line).out


@on_bound("smoothness")
def test_forecast_has_the_dates_and_intervals_of_the_library(run, frame):
    model = sr.make_model("CTM2StD", random_state=0).fit(frame["rate"])
    done = run("forecast rate.csv --horizon 3 --coverage 0.8 --coverage 0.95 -f csv")
    table = pd.read_csv(io.StringIO(done.out), index_col="date")
    assert list(table.index) == ["2020Q1", "2020Q2", "2020Q3"]
    assert list(table) == ["forecast", "lower_80", "upper_80", "lower_95", "upper_95"]
    assert_allclose(table["forecast"], model.predict([1, 2, 3]))
    assert_allclose(table.iloc[:, 1:], model.predict_interval([1, 2, 3], coverage=[0.8, 0.95]))


@on_bound("irregular_variance")
def test_later_rows_of_a_regressor_are_its_future(run, frame):
    y, X = frame["rate"].iloc[:-2], frame[["survey"]]
    frame.assign(rate=y).to_csv("ragged.csv")
    expected = sr.make_model("ARTM").fit(y, X=X).predict([1, 2], X=X)
    line = "forecast ragged.csv -c RATE --exog survey -m ARTM -f json --horizon"
    assert_allclose(run(line, 2).table["forecast"], expected)
    beyond = run(line, 3)
    assert beyond.status == 1
    assert "future values of --exog" in beyond.err
    assert "2020Q1" in beyond.err


def test_growth_is_the_log_change_and_is_labelled(run, frame):
    done = run("forecast macro.csv -c gdp --growth GDP -m RW --horizon 1 -f json")
    last = 100 * np.log(frame["gdp"].iloc[-1] / frame["gdp"].iloc[-2])
    assert done.table["forecast"].iloc[0] == pytest.approx(last)
    assert "log change" in done.json["facts"]["Series"]


@on_bound("threshold")
def test_linearity_tests_take_their_options(run, frame):
    done = run("test rate.csv --set lags=2 --boot 49 --robust --option LSTAR.order=1 -f json")
    setar, star = (
        sr.make_model(name, lags=2, random_state=0).fit(frame["rate"])
        for name in ("SETAR", "LSTAR")
    )
    tests = [
        setar.linearity_test(n_boot=49, robust=True),
        star.linearity_test(order=1, robust=True),
    ]
    expected = [(test.statistic, test.pvalue) for test in tests]
    assert_allclose(done.table[["statistic", "pvalue"]], expected)


@on_bound("irregular_variance")
def test_diagnostics_serve_a_linear_model(run, frame):
    expected = sr.make_model("ARTM").fit(frame["rate"]).diagnostics().table
    done = run("test rate.csv -m ARTM --diagnostics -f json")
    assert list(done.table["test"]) == list(expected.index)
    assert_allclose(done.table["pvalue"], expected["pvalue"])


@pytest.mark.parametrize(
    ("model", "options", "series", "boot"),
    [
        ("ForecastSTAR", "--exog survey --set forecast=survey --set n_starts=4", 1, ""),
        (
            "HysteresisUC",
            "-c gdp --growth gdp --set n_thresholds=4 --set n_starts=2",
            2,
            "--boot 19",
        ),
        ("LatentSTAR", f"-c gdp --growth gdp --set driver=rate {QUICK}", 2, ""),
    ],
)
def test_every_command_serves_every_family(run, frame, model, options, series, boot):
    common = f"macro.csv -c rate --to 2018 -f json {options} --set n_paths=64 -m"
    fit = run(f"fit --plot fit.png {common} {model}")
    assert fit.json["model"] == model
    assert len(fit.table) > 5
    forecast = run(f"forecast --horizon 2 --plot fan.png {common} {model}").table
    assert len(forecast) == 2 * series
    assert (forecast["lower_90"] < forecast["upper_90"]).all()
    assert Path("fit.png").read_bytes()[:4] == Path("fan.png").read_bytes()[:4] == PNG
    assert 0 <= run(f"test {boot} {common} {model}").table["pvalue"][model] <= 1
    compared = run(f"compare --start 2018Q1 --horizon 2 --report r.html {common} RW,{model}")
    assert (compared.table[model] > 0).all()
    page = Path("r.html").read_text(encoding="utf-8")
    assert f"weight in {model}" in page
    assert f"Fan chart of the forecast of {model}" in page


def test_models_lists_the_catalogue_and_arguments(run):
    assert list(run("models -f json").table.index) == list(sr.list_models().index)
    assert run("models artm -f json").table["value"]["trend"] == "damped"


def test_a_download_needs_no_option_and_warns_of_2020(run, shared_data):
    # The default models and origins would take seconds more, and other tests cover them.
    done = run("compare -m RW,ARTM --report out.html", shared_data / "downloads/fred_unrate.csv")
    assert done.status == 0
    assert "--exclude 2020-04:" in done.err
    assert "--exclude 2020-04:" in Path("out.html").read_text(encoding="utf-8")


def test_help_imports_nothing_heavy():
    script = """
import sys
from skregime.cli import main
for command in ([], ["demo"], ["auto"], ["cycle"], ["compare"], ["fit"], ["test"], ["models"]):
    assert main([*command, "--help"]) == 0
assert not {"numba", "sktime", "pandas", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, timeout=120)


def test_the_module_runs_and_returns_the_status():
    command = [sys.executable, "-m", "skregime"]
    done = subprocess.run([*command, "--version"], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["skregime", sr.__version__]
    assert subprocess.run([*command, "fly"], capture_output=True, timeout=120).returncode == 2


def test_progress_stays_off_standard_output(run, frame, monkeypatch):
    line = "compare rate.csv -m RW,AR --start 2017Q1 --horizon 1 -f csv"
    piped = run(line)
    assert piped.err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    watched = run(line)
    assert "Forecasting" in watched.err
    assert watched.out == piped.out


def test_compare_takes_refits_and_an_unknown_future(run, frame):
    done = run(
        "compare macro.csv -c rate --exog survey --models RW,AR --start 2015Q1 --horizon 2 "
        "--refit-every 5 --future-x forecast --format json"
    )
    options = {"start": "2015Q1", "horizon": 2, "refit_every": 5, "future_X": "forecast"}
    result = sr.compare(["RW", "AR"], frame["rate"], X=frame[["survey"]], **options)
    assert_allclose(done.table, result.table(), rtol=1e-12)
    assert "was unknown after each origin" in done.json["verdict"]
    assert "--future-x" in run("compare rate.csv --future-x forecast").err


def test_csv_and_json_hold_z_and_p_in_full(run, frame):
    model = sr.make_model("AR").fit(frame["rate"])
    z = model.params_ / model.standard_errors_
    csv = pd.read_csv(io.StringIO(run("fit rate.csv -m AR --format csv").out))
    for table in (csv, run("fit rate.csv -m AR --format json").table):
        assert_allclose(table["z"], z, rtol=1e-12)
        assert_allclose(table["p-value"], 2 * norm.sf(z.abs()), rtol=1e-9)
    assert "<0.0001" in run("fit rate.csv -m AR").out
