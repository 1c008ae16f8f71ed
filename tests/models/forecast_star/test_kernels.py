import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares, minimize
from scipy.special import expit

from skregime.kernels.forecast_star.objective import MARGIN, ForecastProblem
from skregime.kernels.forecast_star.recursion import MEAN, differentiate, evaluate
from skregime.kernels.forecast_star.search import descend
from skregime.models.forecast_star.variance import fit_break, variance_at, variance_slopes


def random_problem(seed, three, gain, n=70, k=2, share=0.0, least=1):
    rng = np.random.default_rng(seed)
    x, scale, weight = rng.normal(size=(n, k)), rng.uniform(0.7, 1.3, n), rng.uniform(0.5, 2, n)
    weight[5] = 0.0
    problem = ForecastProblem(
        x,
        rng.normal(size=n),
        rng.normal(size=n),
        scale,
        weight,
        gain,
        three,
        share,
        least,
        -2.0,
        3.0,
    )
    transitions = [0.5, 0.6, 0.8, -0.5] if three else [0.5, 0.2]
    return problem, np.append(0.4 * rng.normal(size=(2 + three) * k), transitions)


def residuals(theta, problem, stiffness=0.0):
    """The weighted errors, and then the shortfalls, found by sorting."""
    trace = evaluate(theta, problem.x, problem.offset, problem.scale, problem.gain)
    z, high, low = trace[2:5, problem.weight > 0]
    scale = problem.scale[problem.weight > 0]
    above, below = z - theta[-3 if problem.three else -1] * scale, theta[-1] * scale - z
    regimes = [(high, above), (1 - high, below)]
    if problem.three:
        regimes = [(high, above), (low, below), (1 - high - low, np.minimum(-above, -below))]
    lacks = [problem.share + MARGIN - weight.mean() for weight, _ in regimes]
    lacks += [0.2 * (MARGIN - np.sort(depth)[-problem.least]) for _, depth in regimes]
    return np.append(problem.weight * (problem.y - trace[MEAN]), stiffness * np.maximum(lacks, 0))


def differences(function, theta, step=1e-6):
    moves = step * np.eye(len(theta))
    return np.column_stack(
        [(function(theta + m) - function(theta - m)) / (2 * step) for m in moves]
    )


@given(st.integers(0, 1000), st.booleans(), st.sampled_from([0.0, 0.7]), st.integers(1, 5))
def test_derivatives_agree_with_finite_differences(seed, three, gain, k):
    problem, theta = random_problem(seed, three, gain, k=k)
    data = problem.x, problem.offset, problem.scale, gain
    analytic = differentiate(theta, problem.x, problem.scale, gain, evaluate(theta, *data))
    numeric = differences(lambda point: evaluate(point, *data)[MEAN], theta)
    np.testing.assert_allclose(analytic, numeric, atol=1e-6)


@pytest.mark.parametrize("three", [False, True])
@pytest.mark.parametrize("gain", [0.0, 0.7])
@pytest.mark.parametrize("k", [1, 2, 5])
@pytest.mark.parametrize("which", [-1, -3])
def test_lanes_take_the_gauss_newton_step_of_the_penalised_problem(three, gain, k, which):
    problem, theta = random_problem(k, three, gain, k=k, share=0.25, least=6)
    # Nearly empty the middle regime, or an outer one.
    theta[which if three else -1] += 1.0 if three else -1.6 * (which + 2) - 0.2
    errors = residuals(theta, problem, 30.0)
    assert errors[len(problem.y) :].any()
    jacobian = -differences(lambda point: residuals(point, problem, 30.0), theta)
    step = np.linalg.solve(jacobian.T @ jacobian + 1e4 * np.eye(len(theta)), jacobian.T @ errors)
    thetas = theta[None].copy()
    assert descend(thetas, problem, 0, 1e4, 30.0, 0.0)[0] == pytest.approx(errors @ errors)
    descend(thetas, problem, 1, 1e4, 30.0, 0.0)
    np.testing.assert_allclose(thetas[0] - theta, step, atol=1e-8)


def test_descent_ends_where_scipy_does_and_ignores_the_other_lanes():
    problem, truth = random_problem(0, True, 0.7, n=400)
    mean = evaluate(truth, problem.x, problem.offset, problem.scale, 0.7)[MEAN]
    problem = problem._replace(y=mean + 0.05 * problem.y)
    thetas = truth + 0.05 * np.random.default_rng(0).normal(size=(11, len(truth)))
    alone = thetas[9:10].copy()
    values, rested = descend(thetas, problem, 200, 1.0, 30.0, 1e-13)
    peer = least_squares(residuals, truth, args=(problem,), ftol=1e-14, xtol=1e-14)
    assert rested.all()
    np.testing.assert_allclose(values, 2 * peer.cost, rtol=1e-9)
    np.testing.assert_allclose(thetas[0], peer.x, atol=1e-4)
    descend(alone, problem, 200, 1.0, 30.0, 1e-13)
    np.testing.assert_array_equal(alone[0], thetas[9])


@pytest.mark.parametrize("likelihood", [False, True])
def test_variance_break_is_the_optimum_that_scipy_finds(likelihood):
    times = np.arange(3000)
    errors = np.sqrt(4 - 3 * expit(0.02 * (times - 1200))) * np.random.default_rng(1).normal(
        size=3000
    )

    def loss(parameters):
        v = variance_at(parameters, times)
        return np.sum(np.log(v) + errors**2 / v if likelihood else (errors**2 - v) ** 2)

    found, truth = fit_break(errors, times, likelihood), np.array([4, 1, 1200, 0.02])
    peer = minimize(lambda u: loss(u * truth), np.ones(4), method="Nelder-Mead")
    assert loss(found) <= peer.fun + 1e-3
    np.testing.assert_allclose(found[:3], truth[:3], rtol=0.15)
    numeric = differences(lambda point: variance_at(point, times), truth, 1e-7)
    np.testing.assert_allclose(variance_slopes(truth, times), numeric, atol=1e-5)
