"""Tests of standardised residuals, and the table that collects them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skregime import _html
from skregime._doubts import recorded_warnings
from skregime.errors import NORMAL, Distribution
from skregime.errors.stored import DISTRIBUTION
from skregime.inference.portmanteau import ljung_box
from skregime.inference.result import TestResult, chi2_result
from skregime.plotting.fits import plot_residuals
from skregime.storage.forms import Form, stored
from skregime.storage.shapes import Field


def arch_lm(residuals: np.ndarray, lags: int) -> TestResult:
    """Engle's (1982) test, on the residuals with gaps closed."""
    from statsmodels.stats.diagnostic import het_arch

    # statsmodels 0.15 announces a new result type, which is indexed like the old one.
    with recorded_warnings():
        statistic = het_arch(residuals[np.isfinite(residuals)], nlags=lags)[0]
    null = f"the residual variance does not depend on the last {lags} squared residuals"
    return chi2_result(f"ARCH({lags})", statistic, lags, null)


def skewness_and_kurtosis(values: np.ndarray) -> tuple[float, float]:
    """The third and fourth standardised moments."""
    z = (values - values.mean()) / values.std()
    return float((z**3).mean()), float((z**4).mean())


def doornik_hansen(residuals: np.ndarray) -> list[TestResult]:
    """The normality test of Doornik and Hansen (2008), then its skewness and kurtosis parts."""
    values = residuals[np.isfinite(residuals)]
    n = float(len(values))
    skewness, kurtosis = skewness_and_kurtosis(values)

    beta = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    omega2 = np.sqrt(2 * (beta - 1)) - 1
    scaled = skewness * np.sqrt((omega2 - 1) * (n + 1) * (n + 3) / (12 * (n - 2)))
    z1 = np.arcsinh(scaled) / np.sqrt(np.log(omega2) / 2)

    common = (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n * n + 15 * n - 4))
    alpha = common * ((n - 2) * (n * n + 27 * n - 70) + skewness**2 * (n - 7) * (n * n + 2 * n - 5))
    chi = (kurtosis - 1 - skewness**2) * common * (n**3 + 37 * n * n + 11 * n - 313)
    z2 = (np.cbrt(chi / (2 * alpha)) - 1 + 1 / (9 * alpha)) * np.sqrt(9 * alpha)
    return [
        chi2_result("Doornik-Hansen", z1**2 + z2**2, 2, "the residuals are normal"),
        chi2_result("Skewness", z1**2, 1, "the residuals are not skewed", skewness=skewness),
        chi2_result("Kurtosis", z2**2, 1, "the residuals have normal tails", kurtosis=kurtosis),
    ]


def residual_tests(
    residuals: np.ndarray,
    lags: int,
    fitted: np.ndarray | None = None,
    distribution: Distribution = NORMAL,
) -> list[TestResult]:
    """The tests that every model gets. ``fitted`` is as in ``ljung_box``.

    The residuals are normal if the errors have the ``distribution``.
    """
    whole, skewness, tails = doornik_hansen(residuals)
    if distribution != NORMAL:
        whole = replace(whole, null="the residuals follow the model's distribution")
        tails = replace(tails, null="the residuals have the tails of the model's distribution")
    return [ljung_box(residuals, lags, fitted), whole, skewness, tails, arch_lm(residuals, lags)]


def possible(*tests: Callable[[], TestResult]) -> list[TestResult]:
    """The tests that the sample can carry. Each of the others says why when called by itself."""
    results = []
    for test in tests:
        with suppress(ValueError):
            results.append(test())
    return results


@stored(Form("tests residuals lags", version=1, _law=Field("_distribution", DISTRIBUTION)))
@dataclass(frozen=True, repr=False)
class Diagnostics:
    """Tests of a model's adequacy, as ``diagnostics()`` returns them.

    Attributes
    ----------
    tests : dict of str to TestResult
        Also available by indexing: ``diagnostics["Doornik-Hansen"]``.
    residuals : DataFrame
        The standardised one-step residuals that were tested.
    lags : int
        The longest lag that the tests look at.
    table : DataFrame
        The statistic, p-value, distribution and null hypothesis of each test.

    References
    ----------
    Box and Pierce (1970); Ljung and Box (1978); Engle (1982); Doornik and Hansen (2008).

    Examples
    --------
    >>> import skregime as sr
    >>> diagnostics = sr.make_model("ARTM").fit(sr.load_us_unemployment()).diagnostics(lags=4)
    >>> list(diagnostics.tests)[:2]
    ['Ljung-Box(4)', 'Doornik-Hansen']
    """

    tests: dict[str, TestResult]
    residuals: pd.DataFrame
    lags: int
    _distribution: Distribution = NORMAL

    @property
    def table(self) -> pd.DataFrame:
        """One row for each test."""
        columns = ["statistic", "pvalue", "distribution", "null"]
        rows = [[getattr(test, column) for column in columns] for test in self.tests.values()]
        return pd.DataFrame(rows, list(self.tests), columns)

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the residuals, their autocorrelations and quantiles, and return the axes."""
        return plot_residuals(
            self.residuals,
            self.lags,
            None if self._distribution == NORMAL else self._distribution.quantile,
            ax,
        )

    def __getitem__(self, name: str) -> TestResult:
        return self.tests[name]

    def __repr__(self) -> str:
        return self.table.drop(columns="null").to_string(float_format="{:.4g}".format)

    def _repr_html_(self) -> str:
        return _html.fragment(_html.table(self.table))
