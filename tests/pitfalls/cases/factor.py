from functools import partial

import numpy as np
import pandas as pd

import skregime as sr
from tests.models.factor.panels import panel


def switching():
    return panel(240, seed=3, k=3, means=(-2.0, 0.4), stay=(0.85, 0.96))[0], None


def driven():
    months = pd.period_range("1980-01", periods=264, freq="M")
    X = pd.DataFrame({"signal": np.random.default_rng(2).normal(size=264)}, months)
    return switching()[0], X


def linear():
    return panel(240, k=3, means=(0, 0), lag=0.6)[0], None


CASES = [
    {
        "name": name,
        "make": partial(sr.MarkovFactor, n_paths=200, **settings),
        "data": data,
        "shifts": True,
        "doubts": ["share no cycle"],
    }
    for name, settings, data in [
        ("MarkovFactor", {}, switching),
        ("MarkovFactor-X", {"transition": ["signal"]}, driven),
        ("MarkovFactor-linear", {"n_regimes": 1}, linear),
    ]
]
