"""The smooth search and the driver of a robust fit know no model."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import brute, fmin, minimize
from scipy.special import expit

import skregime as sr
from skregime.errors.robust import RobustSearch
from skregime.regression import Layout, Method, Regression
from skregime.regression.bounds import TransitionBounds
from skregime.regression.smooth import LocalMinimum, SmoothSearch
from skregime.regression.splits import Candidates, Splits


class WithinUnits:
    """Least squares on a panel with an effect for each unit, which the engine does not have."""

    def __init__(self, y, x, z):
        self.y, self.x = y, x
        self.mean, self.scale = z.mean(), z.std()
        self.z = (z - self.mean) / self.scale

    def ssr(self, theta):
        high = expit(np.exp(theta[0]) * (self.z - theta[1]))
        columns = np.stack([self.x, self.x * high, self.y])
        *X, y = (columns - columns.mean(axis=2, keepdims=True)).reshape(3, -1)
        return np.linalg.lstsq(np.transpose(X), y)[1][0]

    def screen(self, points):
        return np.array([self.ssr(point) for point in points])

    def descend(self, starts, low, high):
        ends = [minimize(self.ssr, start, bounds=np.transpose([low, high])) for start in starts]
        return min(LocalMinimum(end.fun, end.success, end.x, low, high) for end in ends)

    def finish(self, best):
        return best

    def sharp(self):
        return None


@pytest.mark.parametrize("seed", range(3))
def test_the_smooth_search_takes_a_new_cost(seed):
    rng = np.random.default_rng(seed)
    x, z, errors = rng.normal(size=(3, 20, 12))
    y = 5 * rng.normal(size=(20, 1)) + x * (1 + 2 * expit(4 * (z - 0.3))) + 0.5 * errors
    cost = WithinUnits(y, x, z)
    candidates = Candidates(Splits.of(np.sort(z.ravel()), "z", 0.0), 0.1, [2, 2])
    room = TransitionBounds("logistic", np.array([np.nan]), True, 0.1, (0.5, 30.0))
    found = SmoothSearch(cost, candidates, room).run()
    best = brute(cost.ssr, np.transpose([found.low, found.high]).tolist(), Ns=40, finish=fmin)
    assert found.value == pytest.approx(cost.ssr(best), rel=1e-6)
    assert cost.mean + cost.scale * found.theta[1] == pytest.approx(0.3, abs=0.15)


class Location(NamedTuple):
    value: float
    at: float


class Cauchy(RobustSearch):
    """The location of Cauchy errors, whose likelihood has an optimum near each outlier."""

    most_rounds = 3

    def __init__(self, y):
        self.y = y

    def misfit(self, at):
        return np.log1p((self.y - at) ** 2).sum()

    def first_starts(self):
        return [self.y.mean()]

    def further_starts(self, best):
        return [np.median(self.y)]

    def descend(self, start, best):
        found = minimize(self.misfit, [start])
        return Location(found.fun, found.x[0])


def test_the_driver_leaves_the_optimum_that_least_squares_leads_to():
    search = Cauchy(np.array([-0.3, 0.1, 0.0, 0.4, 60.0, 60.5, 300.0]))
    grid = np.linspace(-5, 305, 310_001)
    best = grid[np.argmin([search.misfit(at) for at in grid[::10]]) * 10]
    assert search.descend(search.y.mean(), None).at > 50
    assert search.run().at == pytest.approx(best, abs=0.01)


ROWS = Regression(*np.random.default_rng(0).normal(size=(3, 80, 1)), "z")
ROWS = ROWS._replace(y=ROWS.y[:, 0], z=ROWS.z[:, 0])


@pytest.mark.parametrize(
    ("method", "rows", "label", "message"),
    [
        (Method(), ROWS._replace(z=np.where(ROWS.z > 1, np.nan, ROWS.z)), "x", "missing values"),
        (Method(), ROWS, "intercept", "repeats a name"),
        (Method(), ROWS._replace(X=np.tile(ROWS.X, 2)), "x", "each of the 2 regressors"),
        (Method(function="Logistic"), ROWS, "x", "function='Logistic'"),
        (Method(function="logistic", fixed={"smoothness": -3}), ROWS, "x", "'smoothness'"),
    ],
)
def test_a_new_familys_mistakes_are_named(method, rows, label, message):
    layout = Layout(["intercept", label], True, np.ones((2, 2), bool), np.zeros(2, bool))
    with pytest.raises(ValueError, match=message):
        method.fit(rows, layout)


def test_a_var_refuses_a_smoothness_that_is_not_positive():
    y = np.random.default_rng(0).normal(size=(100, 2))
    with pytest.raises(ValueError, match=r"'smoothness' the value 0.*above 0"):
        sr.SmoothTransitionVAR(lags=1, transition=0, fixed={"smoothness": 0}).fit(y)
