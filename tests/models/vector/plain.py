"""Simulated systems, and plain NumPy versions of what the kernels compute."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

# For each regime: an intercept and a first lag in each equation.
TWO = np.array([[[-0.4, 0.7, 0.2], [0.3, -0.3, 0.5]], [[0.5, 0.1, -0.3], [-0.4, 0.4, 0.2]]])
SAME = np.array([[[1.0, 0.4], [0.4, 0.8]]] * 2)
APART = np.array([[[1.8, 0.9], [0.9, 1.2]], [[0.5, -0.1], [-0.1, 0.6]]])


def dated(values, names="abcdefg"):
    index = pd.period_range("1950-01", periods=len(values), freq="M")
    return pd.DataFrame(values, index, list(names)[: values.shape[1]])


def draw_errors(n, k, rng, kind="normal"):
    """With unit variance. A GARCH has the same variance in every series."""
    shocks = rng.standard_normal((n, k))
    if kind == "student":
        shocks *= np.sqrt(3 / rng.chisquare(5, (n, 1)))
    if kind == "break":
        shocks *= np.where(np.arange(n) < 0.6 * n, 1.25, 0.45)[:, None]
    variance = 1.0
    for row in shocks if kind == "garch" else ():
        row *= np.sqrt(variance)
        variance = 0.05 + 0.15 * np.mean(row**2) + 0.8 * variance
    return shocks


def simulate(n, rng, B=TWO, covariances=SAME, slope=np.inf, kind="normal", delay=1):
    """A VAR(1) whose weight on the second regime rises at zero in the first series."""
    shocks, y = draw_errors(n + 50, B.shape[1], rng, kind), np.zeros((n + 50, B.shape[1]))
    for t in range(delay, len(y)):
        z = y[t - delay, 0]
        G = float(z > 0) if slope == np.inf else expit(slope * z)
        root = np.linalg.cholesky((1 - G) * covariances[0] + G * covariances[1])
        y[t] = ((1 - G) * B[0] + G * B[1]) @ np.append(1, y[t - 1]) + root @ shocks[t]
    return dated(y[50:])


def cointegrated(n, rng, speeds=(-0.6, -0.1), threshold=-0.5, kind="normal", beta=0.8):
    """Two series of which the first corrects ``a - beta b``, at one speed in each regime."""
    errors, y = draw_errors(n + 50, 2, rng, kind) @ [[1, 0.3], [0, 1]], np.zeros((n + 50, 2))
    for t in range(2, len(y)):
        w = y[t - 1] @ [1, -beta]
        errors[t] *= 2 if kind == "switching" and w < 0 else 1
        y[t] = (
            y[t - 1] + [speeds[int(w > threshold)] * w, 0] + 0.2 * (y[t - 1] - y[t - 2]) + errors[t]
        )
    return dated(y[50:])


def lagged_rows(y, lags, delay=1, column=0):
    """The design, the targets and the transition variable."""
    y, first = np.asarray(y), max(lags, delay)
    X = np.hstack([np.ones((len(y) - first, 1)), *(y[first - j : -j] for j in range(1, lags + 1))])
    return X, y[first:], y[first - delay : len(y) - delay, column]


def residuals(X, Y):
    return Y - X @ np.linalg.lstsq(X, Y, rcond=None)[0]


def log_det(E):
    return len(E) * np.linalg.slogdet(E.T @ E / len(E))[1]


CRITERIA = {
    "ssr": lambda parts: sum((E**2).sum() for E in parts),
    "pooled": lambda parts: log_det(np.vstack(parts)),
    "separate": lambda parts: sum(map(log_det, parts)),
}


def every_split(X, Y, z, trim, criterion="ssr", n_regimes=2):
    """The criterion for every set of thresholds, by least squares in each regime."""
    least, found = max(trim * len(z) - 1e-9, X.shape[1] + 1), {}
    for thresholds in combinations(np.unique(z), n_regimes - 1):
        regimes = np.searchsorted(thresholds, z)
        if np.bincount(regimes, minlength=n_regimes).min() >= least:
            parts = [residuals(X[regimes == r], Y[regimes == r]) for r in range(n_regimes)]
            found[thresholds] = CRITERIA[criterion](parts)
    return pd.Series(found)


def sup_ratio(X, Y, z, trim):
    return log_det(residuals(X, Y)) - every_split(X, Y, z, trim, "pooled").min()


def robust_lm(X, Y, z, threshold):
    """Hansen and Seo's statistic, from the two regimes' estimates and their White covariances."""
    E, estimates, variance = residuals(X, Y), [], 0.0
    for rows in (z <= threshold, z > threshold):
        inverse = np.linalg.inv(X[rows].T @ X[rows])
        estimates.append((inverse @ X[rows].T @ Y[rows]).ravel())
        scores = ((X[rows] @ inverse)[:, :, None] * E[rows, None]).reshape(rows.sum(), -1)
        variance = variance + scores.T @ scores
    gap = estimates[0] - estimates[1]
    return gap @ np.linalg.solve(variance, gap)


def smooth_loglik(X, Y, G, B, covariances, df=np.inf):
    """By scipy's densities, one observation at a time."""
    total = 0.0
    for x, y, g in zip(X, Y, G, strict=True):
        mean, covariance = (
            ((1 - g) * B[0] + g * B[1]) @ x,
            (1 - g) * covariances[0] + g * covariances[-1],
        )
        if df == np.inf:
            total += stats.multivariate_normal.logpdf(y, mean, covariance)
        else:
            total += stats.multivariate_t.logpdf(y, mean, covariance * (df - 2) / df, df)
    return total


def with_truth(model, B, covariances, thresholds=(0.0,), slope=np.inf, vector=None):
    """A copy of a fitted model with the true parameters, on the same histories."""
    fit, other = model._fitted.state, model.__class__.__new__(model.__class__)
    switch = replace(fit.switch, thresholds=np.array(thresholds), smoothness=slope, scale=1.0)
    spec = fit.specification
    if vector is not None:
        spec = replace(spec, indicator=replace(spec.indicator, weights=np.array(vector)))
    covariances = covariances[: len(fit.covariances)]
    state = replace(fit, specification=spec, switch=switch, coefficients=B, covariances=covariances)
    vars(other).update(vars(model), _fitted=replace(model._fitted, state=state))
    return other


def taylor(X, Y, z, order):
    """Teräsvirta and Yang's statistic, for a transition variable that is among the regressors."""
    E = residuals(X, Y)
    left = residuals(np.hstack([X, *(X[:, 1:] * z[:, None] ** j for j in range(1, order + 1))]), E)
    return len(Y) * (Y.shape[1] - np.trace(np.linalg.solve(E.T @ E, left.T @ left)))


def adjustment_rows(y, lags):
    """The two-step residual's changes, last level, last change and lagged changes."""
    y = np.asarray(y).reshape(len(y), -1)
    u = residuals(np.column_stack([np.ones(len(y)), y[:, 1:]]), y[:, 0])
    changes, first = np.diff(u), max(lags, 1)
    past = np.column_stack([changes[first - j : -j] for j in range(1, first + 1)])
    return changes[first:], u[first:-1], past[:, 0], past[:, :lags]


def f_for(changes, past, terms):
    """For the ``terms`` beside the lagged changes."""
    X = np.column_stack([*terms, past])
    restricted, left = ((residuals(one, changes) ** 2).sum() for one in (past, X))
    return (restricted - left) / len(terms) / (left / (len(X) - X.shape[1]))


def phi(y, lags, momentum=False, trim=0.15):
    changes, level, last, past = adjustment_rows(y, lags)
    z = last if momentum else level
    sides = [z <= c for c in z if trim <= (z <= c).mean() <= 1 - trim]
    return max(f_for(changes, past, [level * low, level * ~low]) for low in sides)
