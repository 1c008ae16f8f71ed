"""The fit of a regressor to its rows, and what ``errors="auto"`` chooses for it."""

from dataclasses import replace
from functools import partial

import numpy as np

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime._parallel import interruptible
from skregime.errors.outliers import GROSS, has_collapsed, outlying, remote
from skregime.inference.regression import residuals_of, shocks
from skregime.regimes.functions import Switch
from skregime.regression.fit import RegimeFit, unstandardise
from skregime.regression.method import Method
from skregime.regression.problem import Layout, Regression, prepare

# scikit-learn expects a regressor to fit this many rows, however many columns they have.
_ALWAYS_ENOUGH = 10


def fit_rows(method: Method, data: Regression, layout: Layout) -> RegimeFit:
    n, columns = data.X.shape
    # Under least squares, LAPACK gets only the cross-products.
    shape = (columns if method.plain else n, columns)
    return interruptible(partial(method.fit, data, layout), shape)


def fit_short(method: Method, data: Regression, layout: Layout, given: int) -> RegimeFit:
    """For too few rows: one regime, with the smallest standardised coefficients that fit best.

    ``given`` also counts the rows without weight.
    """
    n = len(data.y)
    shortage = (
        f"Too few observations: {layout.n_coefficients} coefficients in {layout.n_regimes} "
        f"regime(s) need at least {method.rows_needed(layout)}, and n_samples={n}."
    )
    if given < _ALWAYS_ENOUGH or n < 2 or method.held(layout):
        raise ValueError(f"{shortage} Use fewer columns or regimes, or more rows.")
    layout = layout.nested(1)
    problem = prepare(data, layout, check=False)
    design = problem.Z[layout.column_of].T
    target = problem.Z[-1]
    beta = np.linalg.lstsq(design, target, rcond=1e-8)[0]
    identified = np.ones(len(beta), dtype=bool)
    residuals = target - design @ beta
    fit = unstandardise(
        problem, layout, Switch(), beta[None], identified, residuals[None], np.array([n])
    )
    how = "" if method.plain else ", by plain least squares"
    message = f"{shortage} A linear regression was fitted instead{how}."
    return replace(fit, doubts=[Doubt("identification", message)])


def has_suspects(method: Method, normal: RegimeFit, data: Regression) -> bool:
    """Whether some rows may be outliers, by the fit with ``normal`` errors."""
    if normal.exact:
        return False
    if normal.suspect and outlying(residuals_of(normal, data).errors, GROSS).any():
        return True
    if remote(data.y[:, None]).any():  # Many of them leave no residual that stands out.
        return True
    far = remote(data.X)
    if not far.any():
        return False
    try:  # Least squares bends to an outlier in X.
        others = fit_rows(method, data.select(~far), normal.layout)
    except ValueError:
        return False
    return bool((far & outlying(residuals_of(others, data).errors, GROSS)).any())


def robust_if_needed(student: Method, normal: RegimeFit, data: Regression) -> RegimeFit:
    """The fit with Student's errors if that leaves gross outliers; see ``base.choosing``."""
    try:
        fit = fit_rows(student, data, normal.layout)
    except ValueError:
        return normal
    errors, weights = residuals_of(fit, data)
    outliers = data.periods[outlying(errors, GROSS, weights)]
    if not len(outliers):
        return normal
    found = f"The data has gross outliers in the rows {listing(outliers)}"
    assert fit.noise is not None
    if has_collapsed(fit.noise.distribution.cdf(shocks(fit, data))):
        doubt = Doubt("outlier", f"{found}, which can distort the fit.")
        return replace(normal, doubts=[*normal.doubts, doubt])
    note = Doubt("outlier", f"{found}, so the fit uses Student's t errors.", quiet=True)
    return replace(fit, doubts=[*fit.doubts, note])
