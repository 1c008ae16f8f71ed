"""Rules of the architecture that the import contract cannot express."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skregime as sr
from skregime.data import door, exogenous
from tests.errors.samples import two_regimes
from tests.marks import doubted, on_bound
from tests.pitfalls.manual_family import ThresholdHAR
from tests.release.record import CHAINS, data


def test_no_public_class_has_more_than_four_bases_of_ours():
    public = [getattr(sr, name) for name in sr.__all__]
    counts = {
        kind.__name__: sum(base.__module__.startswith("skregime.") for base in kind.__mro__[1:])
        for kind in public
        if isinstance(kind, type)
    }
    assert max(counts.values()) <= 4, counts


@doubted("On a bound")
def test_the_manuals_family_inherits_robust_errors_and_held_parameters():
    y = two_regimes(np.random.default_rng(0).normal(size=400), (0.5, 0.6), (-0.5, 0.2))
    clean = ThresholdHAR(fixed={"threshold": 0.0}, random_state=0).fit(y)
    X = pd.DataFrame({"one": 1.0, "last": y.shift(), "mean": y.shift().rolling(4).mean()})
    low = X["mean"] <= 0
    assert_allclose(clean.params_[:3], np.linalg.lstsq(X[low], y[low])[0])
    y.iloc[200] += 60
    robust = clean.clone().fit(y)
    assert (clean.errors_, robust.errors_) == ("gaussian", "student")
    assert_allclose(robust.predict_interval([1, 4]), clean.predict_interval([1, 4]), atol=0.3)


@on_bound("irregular_variance")
def test_each_call_cleans_its_data_once(monkeypatch):
    (frame, X), calls, clean = data(), [], door.clean
    for module in (door, exogenous):
        monkeypatch.setattr(
            module, "clean", lambda data, name: calls.append(name) or clean(data, name)
        )
    y = frame["rate"]
    sr.compare(["RW", "LLM", "AR"], y, X=X, start="2021Q1", horizon=2)
    model = sr.make_model("LLM").fit(y[:-3], X=X)
    model.update(y[-3:-2], X=X).predict([1], X=X)
    model.summary(), model.residuals_
    assert calls == ["y", "X"] * 3 + ["X"]


def test_a_warning_has_a_kind():
    y = data()[0]["rate"].copy()
    y.iloc[50] = np.nan
    with pytest.warns((sr.FitWarning, sr.DataWarning)) as caught:
        sr.SETAR(lags=1, delay=1, trim=0.49, exclude="1900").fit(y)
    assert [one.message.kind for one in caught] == ["bound", "missing", "data"]


@pytest.mark.parametrize(
    "name", ["SETAR", "LSTAR", "ARTMSt", "ForecastSTAR", "HysteresisUC", "VSTAR"]
)
@doubted("On a bound", "as sharp as", "chains disagree")
def test_families_share_the_words_for_their_regimes(name):
    y = data()[0] if name == "HysteresisUC" else data()[0]["rate"]
    options = {"VSTAR": CHAINS, "ForecastSTAR": {"n_regimes": 2, "n_starts": 4}}.get(name, {})
    model = sr.make_model(name, random_state=0, **options).fit(y)
    assert model.regime_names_ == list(model.coef_.index) == ["low", "high"]
    assert model.n_regimes_ == 2
    assert_allclose(pd.DataFrame(model.volatility_).iloc[-1] ** 2, model.predict_var([0]).iloc[0])
    gap = (model.transition_variable_ - model.thresholds_[0])[12:]
    high = model.regime_weights_["high"][12:]
    if name in ("SETAR", "HysteresisUC"):
        assert (high[gap != 0] == (gap[gap != 0] > 0)).all()
    elif name == "VSTAR":  # An average over draws.
        assert gap.corr(high, method="spearman") > 0.99
    else:
        assert_allclose(high, 1 / (1 + np.exp(-model.unscaled_smoothness_ * gap)), atol=1e-12)
