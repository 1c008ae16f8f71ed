"""The Kim filter against Kim and Nelson's (1999) programs, brute force and the Kalman filter."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, solve_discrete_lyapunov
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import multivariate_normal
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from skregime.filters.kim import (
    SwitchingSystem,
    kim_filter,
    observations_of,
    smoothed_probabilities,
    smoothed_states,
)


def system_of(T, c, Q, stay, a0=None, P0=None, noise=(1.0, 1.0)):
    """Two regimes. ``c`` has a row for each, and the chain starts from its ergodic shares."""
    m = len(T)
    P0 = solve_discrete_lyapunov(T, Q) if P0 is None else P0
    matrix = np.array([[stay[0], 1 - stay[0]], [1 - stay[1], stay[1]]])
    shares = np.array([matrix[1, 0], matrix[0, 1]])
    return SwitchingSystem(
        np.array([T] * 4, float),
        np.tile(np.array(c, float), (2, 1)),
        np.array([Q] * 4, float),
        np.array(noise, float),
        matrix[None],
        shares / shares.sum(),
        np.zeros((2, m)) if a0 is None else a0,
        np.array([P0] * 2, float),
    )


@pytest.fixture(scope="module")
def reference(shared_data):
    return lambda name: pd.read_csv(shared_data / "markov" / f"{name}.csv", index_col=0)


LAM = np.array([-1.291663, 0.945767, 1.260842, -0.353435, 0.801414, *logit([0.442799, 0.950262])])


def lam(table, x):
    growth = 100 * np.log(table["gnp"]).diff().to_numpy()[1:, None]
    T = np.array([[x[2], x[3], 0], [1, 0, 0], [0, 0, 0]])
    system = system_of(T, [[0, 0, x[0]], [0, 0, x[1]]], np.diag([x[4] ** 2, 0, 0]), expit(x[5:]))
    run = kim_filter(observations_of(growth, np.array([1.0, -1, 1]), np.zeros(1)), system)
    return run.log_densities[-129:].sum(), run


MONEY = np.array([0.36080117, 0.89090006, 0.073293919, 0.04261119, 0.023588799, 0, 0])
MONEY = np.append(MONEY, logit([0.96090206, 0.93362125]))


def money(table, x):
    X = np.column_stack([np.ones(len(table)), table.iloc[:, 1:5]])
    Q = np.diag(x[2:7] ** 2)
    system = system_of(
        np.eye(5), np.zeros((2, 5)), Q, expit(x[7:]), None, 100 * np.eye(5), x[:2] ** 2
    )
    run = kim_filter(observations_of(table.iloc[:, :1].to_numpy(), X[:, None], np.ones(1)), system)
    before = np.einsum("tr,tri->ti", np.vstack([system.p0, run.filtered]), run.means)[:-1]
    return run.log_densities[-110:].sum(), table.iloc[:, 0] - (X * before).sum(axis=1)


KIM_YOO = [-1.4416, 0.2378, 0.3528, -0.0311, 0.5805, 0.2179, 0.4567, 0.1305, -0.0033, 0.0377]
KIM_YOO += [-0.0583, -0.0008, -0.3111, -0.0242, -0.3722, -0.0346, 0.0196, 0.3216]
KIM_YOO += [0.4816, 0.5561, 0.8023, 0.1442, *logit([0.8341, 0.9720])]
KIM_YOO_START = [-1.4986, 0.2619, 0.3459, -0.0299, 0.5584, 0.2151, 0.4468, 0.1223, 0.0114, 0.0110]
KIM_YOO_START += [-0.0169, -0.0001, -0.3199, -0.0256, -0.3612, -0.0326, -0.1044, 0.2640]
KIM_YOO_START += [0.5082, 0.5535, 0.8029, 0.1360, *logit([0.8409, 0.9728])]


def kim_yoo(table, x):
    growth = 100 * np.log(table.iloc[:, :4]).diff()[1:]
    x = np.array(x)
    factor = np.array([[x[2], x[3], 0], [1, 0, 0], [0, 1, 0]])
    T = block_diag(factor, *([own, [1, 0]] for own in x[10:18].reshape(4, 2)))
    Q = np.zeros((11, 11))
    Q[[0, 3, 5, 7, 9], [0, 3, 5, 7, 9]] = np.append(1.0, x[18:22] ** 2)
    Z = np.zeros((4, 11))
    Z[:, 0], Z[3, 1:3], Z[range(4), [3, 5, 7, 9]] = x[4:8], x[8:10], 1
    c = np.outer(x[:2], np.eye(11)[0])
    system = system_of(T, c, Q, expit(x[22:]), np.linalg.solve(np.eye(11) - T, c.T).T.copy())
    data = observations_of((growth - growth.mean()).to_numpy(), Z, np.zeros(1))
    run = kim_filter(data, system, keep=False)
    return run.log_densities[1:].sum(), run.filtered[:, 0], system, run


def test_lams_model(reference):
    table = reference("lam_gnp")
    loglik, run = lam(table, LAM)
    assert loglik == pytest.approx(-178.915776, abs=1e-5)
    assert_allclose(run.states.mean[-129:, 0], table["ref_filtered_cycle"][-129:], atol=3e-5)


def test_money_growth_with_moving_coefficients(reference):
    table = reference("money_growth")
    loglik, errors = money(table, MONEY)
    assert loglik == pytest.approx(-106.76969, abs=1e-5)
    assert_allclose(errors[-110:], table["ref_forecast_error"][-110:], atol=2e-7)


def test_kim_and_yoos_factor(reference):
    table = reference("coincident")
    assert kim_yoo(table, KIM_YOO)[0] == pytest.approx(-1280.4290, abs=1e-4)
    loglik, filtered, system, run = kim_yoo(table, KIM_YOO_START)
    assert loglik == pytest.approx(-1292.690, abs=1e-3)
    assert_allclose(filtered, table["ref_filtered_low"][1:], atol=4.5e-4)
    smoothed = smoothed_probabilities(system, run)[:, 0]
    assert_allclose(smoothed, table["ref_smoothed_low"][1:], atol=4.5e-4)


@pytest.mark.parametrize(
    ("name", "model", "start", "published"),
    [
        ("lam_gnp", lam, [-1, 1, 1, -0.2, 1, 0, 3], -178.915776),
        ("money_growth", money, [0.5, 1, *[0.05] * 5, 2, 2], -106.76969),
        (
            "coincident",
            kim_yoo,
            [-1, 0.2, 0.3, 0, *[0.3] * 4, *[0] * 10, *[0.5] * 4, 2, 3],
            -1280.4266,
        ),
    ],
)
def test_a_fit_from_round_numbers_is_as_high_as_the_reference(
    reference, name, model, start, published
):
    table = reference(name)
    bounds = [(value - 1.2, value + 1.2) for value in start]
    if model is lam:  # The cycle must stay stationary.
        bounds[2:4] = [(0.5, 1.3), (-0.6, -0.31)]
    elif model is kim_yoo:
        bounds[2:4] = bounds[10:18:4] = [(-0.49, 0.49)] * 2
        bounds[10:18], bounds[18:22] = [(-0.49, 0.49)] * 8, [(0.05, 1.5)] * 4
    found = minimize(lambda x: -model(table, x)[0], start, bounds=bounds, options={"ftol": 1e-10})
    assert -found.fun > published - 1e-3


def random_model(seed, n):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(2, 2))
    stay = rng.uniform(0.2, 0.9, 2)
    system = system_of(
        0.3 * rng.uniform(-1, 1, (2, 2)), rng.normal(size=(2, 2)), root @ root.T, stay
    )
    y = rng.normal(size=(n, 3))
    y[rng.random((n, 3)) < 0.3] = np.nan
    return system, y, rng.normal(size=(3, 2)), rng.uniform(0.1, 1, 3)


@given(st.integers(0, 10_000))
def test_with_equal_regimes_it_is_statsmodels_smoother(seed):
    system, y, Z, H = random_model(seed, 12)
    system = system._replace(c=np.zeros((4, 2)))
    peer = KalmanSmoother(3, 2, design=Z, obs_cov=np.diag(H), transition=system.T[0])
    peer["selection"], peer["state_cov"] = np.eye(2), system.Q[0]
    peer.bind(y.copy())
    peer.initialize_known(np.zeros(2), system.P0[0])
    expected = peer.smooth()
    run = kim_filter(observations_of(y, Z, H), system)
    states = smoothed_states(system, run)
    assert_allclose(run.log_densities, expected.llf_obs, atol=1e-8)
    assert_allclose(states.mean, expected.smoothed_state.T, atol=1e-7)
    assert_allclose(states.covariance, expected.smoothed_state_cov.T, atol=1e-7)


@given(st.integers(0, 10_000))
def test_without_memory_in_the_state_it_equals_a_sum_over_all_paths(seed):
    system, y, Z, H = random_model(seed, 5)
    system = system._replace(T=np.zeros((4, 2, 2)))
    covariance = Z @ system.Q[0] @ Z.T + np.diag(H)
    densities = np.ones((5, 2))
    for (t, row), regime in product(enumerate(y), range(2)):
        if (seen := ~np.isnan(row)).any():
            normal = multivariate_normal(
                (Z @ system.c[regime])[seen], covariance[np.ix_(seen, seen)]
            )
            densities[t, regime] = normal.pdf(row[seen])
    paths = np.array(list(product(range(2), repeat=5)))
    moves = system.transitions[0][paths[:, :-1], paths[:, 1:]].prod(axis=1)
    weights = system.p0[paths[:, 0]] * moves * densities[range(5), paths].prod(axis=1)
    run = kim_filter(observations_of(y, Z, H), system)
    assert run.log_densities.sum() == pytest.approx(np.log(weights.sum()))
    assert_allclose(
        smoothed_states(system, run).probabilities[:, 1], weights @ paths / weights.sum()
    )
