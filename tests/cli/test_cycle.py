"""``skregime cycle``."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skregime as sr
from tests.models.factor.panels import panel

US = sr.load_us_coincident()


def levels_of(growth):
    return 100 * np.exp(growth.cumsum() / 100).rename_axis("date")


def write(name, data):
    data.rename_axis("date").to_csv(name)


def us_model(levels=US):
    return sr.MarkovFactor().fit(sr.StationaryTransformer().fit_transform(levels))


def test_it_answers_as_the_model_does(run):
    write("us.csv", US[:"2008-10"])
    done = run("cycle us.csv --format json")
    model = us_model(US[:"2008-10"])
    assert_allclose(done.table["probability"], model.regime_probabilities()["low"], atol=1e-9)
    assert done.json["answers"]["Is the economy contracting?"].startswith("Yes.")
    start = model.episodes("low")["start"].iloc[-1]
    assert f"began in {start}" in done.json["answers"]["Since when?"]
    assert start.year in (2007, 2008)


def test_the_chance_within_a_year_is_that_of_the_chains_paths(run):
    write("us.csv", US)
    model = us_model()
    rng = np.random.default_rng(0)
    into_low = model.transition_matrix_["low"].to_numpy()
    low = rng.random(100_000) < model.regime_probabilities()["low"].iloc[-1]
    ever = np.zeros_like(low)
    for _ in range(12):
        low = rng.random(len(low)) < np.where(low, *into_low)
        ever |= low
    found = run("cycle us.csv --format json").json
    assert found["probability_within_a_year"] == pytest.approx(ever.mean(), abs=0.005)
    assert found["probability_in_a_year"] == pytest.approx(low.mean(), abs=0.005)


@pytest.mark.filterwarnings("ignore")
def test_files_of_several_frequencies_are_joined_and_the_report_repeats_the_run(run):
    growth, truth, _ = panel(quarterly=True)
    monthly = levels_of(growth.drop(columns="gdp"))
    write("jobless.csv", monthly["s3"].rename("OBS_VALUE"))
    write("output.csv", monthly["s0"].rename("OBS_VALUE").to_timestamp())
    write("daily.csv", monthly["s1"].rename("<b>=x").resample("D").ffill())
    gdp = levels_of(growth["gdp"].dropna())[:-1]
    write("gdp.csv", gdp.set_axis(gdp.index.asfreq("Q")).to_timestamp())
    done = run("cycle jobless.csv output.csv daily.csv gdp.csv gdp.csv -f json --report r.html")
    series = pd.DataFrame(done.json["series"]).set_index("series")["in contractions"]
    assert series.to_dict() == dict.fromkeys(["output", "<b>=x", "gdp"], "falls") | {
        "jobless": "rises"
    }
    assert ((done.table["probability"] > 0.5).to_numpy() == truth).mean() > 0.93
    assert [(one["series"], one["period"]) for one in done.json["nowcasts"]] == [("gdp", "2019Q4")]

    page = Path("r.html").read_text("utf-8")
    assert "<b>=x" not in page
    sections = re.findall(r'<section id="(\w+)"', page)
    assert sections == ["verdict", "episodes", "factor", "nowcasts", "settings"]
    scope = {}
    exec(html.unescape(re.search(r'<pre id="code">(.*?)</pre>', page, re.S)[1]), scope)
    assert_allclose(scope["model"].regime_probabilities()["high"], done.table["probability"])


def test_it_says_what_it_left_out_and_why(run):
    rng = np.random.default_rng(0)
    extra = {
        "unit": 6.0,
        "USREC": (US["employment"].diff() < 0) * 1.0,
        "thousands": US["income"] / 1000,
        "new": US["sales"]["2025":] + rng.normal(size=14),
        "yearly": US["production"][US.index.month == 12],
        "noise": 500 + rng.normal(size=len(US)).cumsum(),
    }
    write("us.csv", US.assign(**extra))
    done = run("cycle us.csv --format json")
    words = [
        "constant",
        "0 and 1",
        "duplicates 'income'",
        "under 3 years",
        "annual",
        "does not move",
    ]
    assert set(done.json["left_out"]) == set(extra)
    for name, reason in zip(extra, words, strict=True):
        assert reason in done.json["left_out"][name]
    assert_allclose(done.table["probability"], us_model().regime_probabilities()["low"], atol=1e-9)


def test_a_block_of_prices_does_not_take_the_factor_over(run, shared_data):
    done = run("cycle --from 1990 --format json", shared_data / "cycle/vintages/2025-07.csv")
    assert {"CPIAUCSL", "OILPRICEx"} <= set(done.json["left_out"])
    assert [one["end"][:4] for one in done.json["episodes"]] == ["1991", "2001", "2009", "2020"]


@pytest.mark.parametrize(
    ("growth", "words"),
    [
        (panel(means=(0, 0), lag=0.5)[0], "They move together, but"),
        (
            pd.concat([panel(seed=seed)[0]["s0"].rename(f"s{seed}") for seed in range(3)], axis=1),
            "They do not move together",
        ),
    ],
)
def test_series_without_a_cycle_get_no_probability(run, growth, words):
    write("y.csv", levels_of(growth))
    done = run("cycle y.csv --output out.csv --report r.html --plot p.png")
    assert done.status == 0 and words in done.err and "Warning" not in done.err
    assert list(pd.read_csv("out.csv")) == ["date", "factor"]
    assert "The probability of" not in Path("r.html").read_text("utf-8")


def test_one_series_alone_does_not_carry_the_answer_forward(run):
    write("old.csv", US[["production", "sales"]][:"2015"])
    write("new.csv", US["employment"])
    done = run("cycle old.csv new.csv --format json")
    assert done.json["date"] == "2016-03"
    assert "Only 'employment' goes on" in done.err


def test_of_two_duplicates_the_newer_stays_and_the_report_tells_their_folders_apart(run):
    for folder, data in {"old": US[:"2019"], "new": US}.items():
        Path(folder).mkdir()
        write(f"{folder}/us.csv", data)
    done = run("cycle --format json --report r.html old/us.csv", Path("new/us.csv").absolute())
    assert done.json["date"] == "2026-02"
    page = html.unescape(Path("r.html").read_text("utf-8"))
    assert "read_table('new/us.csv')" in page and str(Path.cwd()) not in page


@pytest.mark.parametrize(
    "columns",
    [
        ["UNRATE", "CPIAUCSL", "PCEPI", "INDPRO"],
        ["UNRATE", "CLAIMSx", "UEMP15OV"],
        ["UNRATE", "UEMP15OV"],
    ],
)
def test_neither_prices_nor_unemployment_turn_the_cycle_over(run, shared_data, columns):
    write("y.csv", sr.read_table(shared_data / "cycle/vintages/2025-07.csv")[columns])
    probability = run("cycle y.csv --format json").table["probability"]
    assert probability["2008-09":"2009-03"].min() > 0.9
    assert probability["2012-01":"2019-12"].max() < 0.5


def test_the_long_swings_of_inflation_are_no_business_cycle(run, shared_data):
    path = shared_data / "cycle/vintages/2025-07.csv"
    write("y.csv", sr.read_table(path, columns=["CPIAUCSL", "PCEPI"]))
    assert not run("cycle y.csv --format json").json["has_cycle"]


def test_zeros_for_unpublished_values_are_no_collapse(run):
    write("us.csv", US.fillna(0))
    assert "--missing 0" in run("cycle us.csv").err
    found = run("cycle us.csv --missing 0 --format json").json["probability"]
    assert found == pytest.approx(us_model().regime_probabilities()["low"].iloc[-1])


@pytest.mark.parametrize(
    ("first", "second", "more", "message"),
    [
        (US["sales"], US["sales"], "", "duplicates"),
        (US["sales"], 0 * US["income"] + 5, "", "it is constant"),
        (US["sales"][:"1990"], US["income"]["1995":], "", "hardly overlaps"),
        (US[:"1999"], US["2000":], "", "and the other series overlap in fewer"),
        (100 * US["sales"].dropna().pct_change(12), US["income"], "", "growth over a year"),
        (US["sales"], US["income"], "--from 2025-06", "under 3 years"),
        (US["sales"][:48], US["income"][:48], "", "at least 60 periods"),
        (US["sales"], US["income"], "--column sales", "at least two series"),
        (US["sales"], US["income"], "--column wages", "--column names 'wages'"),
        (US["sales"], US["income"], "--from 2050", "check --from and --to"),
        (US["sales"], US["income"], "--output b.csv", "would overwrite the data file"),
        (US.iloc[:, :2], US["sales"] ** 0, "-c sales -c production -c employment", "Leave it out"),
    ],
)
def test_bad_input_gets_its_cause_and_no_probability(run, first, second, more, message):
    write("a.csv", first)
    write("b.csv", second)
    done = run(f"cycle a.csv b.csv {more}")
    assert (done.status, done.out) == (1, "")
    assert message in done.err
