"""Every public function cleans each of its data arguments once, under that argument's name."""

import numpy as np
import pandas as pd
import pytest

import skregime as sr
from skregime.data import door

DATES = pd.period_range("1990Q1", periods=120, freq="Q")
FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 2)), DATES, ["a", "b"])
HELD = FRAME["a"] > 0
CHANCES = FRAME["a"].rank(pct=True)
FEW = {"n_boot": 9, "random_state": 0}


def project(data, **options):
    return sr.local_projections(data, response="a", shock="b", lags=1, horizon=2, **options)


def refit(y):
    return sr.real_time_probabilities(sr.MarkovAR(lags=0), y, start=DATES[-1], random_state=0)


@pytest.mark.parametrize(
    ("call", "cleaned"),
    [
        (lambda: sr.compare(["RW"], FRAME["a"], start=DATES[-3]), ["y"]),
        (lambda: sr.compare(["RW"], FRAME, start=DATES[-3], n_jobs=1), ["y", "y"]),
        (lambda: project(FRAME, state=HELD), ["data", "state"]),
        (lambda: sr.unit_root_test(FRAME["a"].cumsum(), **FEW), ["y"]),
        (lambda: sr.enders_siklos_test(FRAME.cumsum(), **FEW), ["y"]),
        (lambda: refit(FRAME["a"] + 4 * (np.arange(120) // 20 % 2)), ["y"]),
        (lambda: sr.score_probabilities(CHANCES, HELD), ["probabilities", "episodes"]),
    ],
    ids=["compare", "panel", "projections", "unit root", "cointegration", "real time", "scores"],
)
def test_each_argument_is_cleaned_once(monkeypatch, call, cleaned):
    names = []
    clean = door.clean

    def recording(data, name):
        names.append(name)
        return clean(data, name)

    monkeypatch.setattr(door, "clean", recording)
    call()
    assert names == cleaned


def test_faults_in_episodes_are_named():
    with pytest.raises(ValueError, match="episodes has duplicate dates: 1990Q1"):
        sr.score_probabilities(CHANCES, pd.concat([HELD, HELD[:1]]))
    with pytest.raises(TypeError, match=r"episodes .* holds the text 'no'"):
        sr.score_probabilities(CHANCES, pd.Series("no", DATES, name="slump"))


def test_columns_that_a_projection_does_not_use_may_hold_text():
    with_text = project(FRAME.assign(note="text"), controls=["a", "b"])
    assert with_text.table.equals(project(FRAME).table)
