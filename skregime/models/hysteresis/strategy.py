"""The testing strategy of Di Sanzo and Pérez-Alonso (2005), from pre-tests to a verdict."""

import textwrap
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skregime import _html
from skregime._checks import check_choice, check_fraction, listing
from skregime.base import Estimate, Sample
from skregime.errors.scores import normal_scores
from skregime.inference import TestResult
from skregime.inference.bootstrap import Bootstrap
from skregime.inference.covariance import newey_west_lags
from skregime.inference.portmanteau import fitted_directions, shock_slopes
from skregime.inference.residuals import residual_tests
from skregime.models.hysteresis.estimation import estimate
from skregime.models.hysteresis.fixed import check_free_alphas
from skregime.models.hysteresis.inference import (
    as_gaussian,
    covariance,
    linearity_test,
    persistence_test,
)
from skregime.models.hysteresis.resampling import SCHEMES
from skregime.models.hysteresis.simulator import HysteresisSimulator
from skregime.models.hysteresis.specification import HysteresisFit, HysteresisSpecification
from skregime.storage.forms import Form, stored

_CONCLUSIONS = {
    "stationary": (
        "Unemployment has no unit root, so its shocks have no permanent effect. There is neither "
        "hysteresis nor persistence, and the model, which imposes a unit root, does not suit it."
    ),
    "hysteresis": (
        "Hysteresis. The cycle moves the natural rate by different amounts in the two regimes, "
        "so a shock that is reversed still leaves a trace."
    ),
    "persistence": (
        "Persistence, but no evidence of hysteresis. The cycle moves the natural rate, and "
        "the tests find no difference between the regimes."
    ),
    "neither": (
        "No evidence of hysteresis or of persistence. The tests find no effect of the cycle on "
        "the natural rate."
    ),
}
# The tests that decide, in order, and the verdict if that test is the first to reject.
_VERDICTS = {
    "unit root in unemployment": "stationary",
    "hysteresis": "hysteresis",
    "persistence": "persistence",
}


@stored(Form("verdict conclusion tests notes level", version=1))
@dataclass(frozen=True, repr=False)
class HysteresisVerdict:
    """The outcome of ``HysteresisUC.verdict``.

    Attributes
    ----------
    verdict : {"hysteresis", "persistence", "neither", "stationary"}
        What the tests support.
    conclusion : str
        The verdict in a sentence or two.
    tests : dict of str to TestResult
        Every test in the order of the strategy. The keys of the last two are ``"hysteresis"``
        and ``"persistence"``; the latter assumes that the former does not reject.
    notes : list of str
        Reasons for care.
    level : float
        The significance level of every test.
    table : DataFrame
        The statistic and p-value of each test, and whether it rejects.

    References
    ----------
    Di Sanzo and Pérez-Alonso (2005), "Unemployment and hysteresis: a nonlinear unobserved
    components approach".

    Examples
    --------
    >>> import numpy as np
    >>> import skregime as sr
    >>> from statsmodels.datasets import macrodata
    >>> y = sr.load_us_unemployment().to_frame()
    >>> y["growth"] = 100 * np.log(macrodata.load_pandas().data["realgdp"]).diff().to_numpy()
    >>> result = sr.HysteresisUC().fit(y["1965":"2001"]).verdict(n_boot=99, random_state=0)
    >>> round(result.tests["unit root in unemployment"].statistic, 1)
    -2.1
    """

    verdict: str
    conclusion: str
    tests: dict[str, TestResult]
    notes: list[str]
    level: float

    @property
    def table(self) -> pd.DataFrame:
        """One row for each test."""
        rows = [
            (test.statistic, test.pvalue, test.pvalue <= self.level, test.distribution)
            for test in self.tests.values()
        ]
        columns = ["statistic", "pvalue", "rejected", "distribution"]
        return pd.DataFrame(rows, list(self.tests), columns)

    def __repr__(self) -> str:
        verdict = textwrap.fill(
            f"Verdict at the {100 * self.level:g}% level: {self.conclusion}", 88
        )
        notes = [textwrap.fill(f"Note: {note}", 88) for note in self.notes]
        return "\n".join([verdict, self.table.to_string(float_format="{:.4g}".format), *notes])

    def _repr_html_(self) -> str:
        verdict = _html.paragraph(f"Verdict at the {100 * self.level:g}% level: {self.conclusion}")
        notes = (_html.paragraph(f"Note: {note}") for note in self.notes)
        return _html.fragment(verdict, _html.table(self.table), *notes)


def phillips_perron(values: np.ndarray, what: str) -> TestResult:
    """The test with a constant, on the series with its gaps closed."""
    from arch.unitroot import PhillipsPerron

    values = values[~np.isnan(values)]
    lags = newey_west_lags(len(values))
    test = PhillipsPerron((values - values.mean()) / values.std(), lags=lags, trend="c")
    null = f"{what} has a unit root"
    details = {"lags": lags}
    return TestResult(
        "Phillips-Perron", float(test.stat), float(test.pvalue), null, "Dickey-Fuller", details
    )


def assess(
    sample: Sample,
    spec: HysteresisSpecification,
    level: float,
    statistic: str,
    scheme: str | None,
    bootstrap: Bootstrap,
) -> HysteresisVerdict:
    """Run every test of the strategy. A ``scheme`` of ``None`` leaves the bootstrap to them."""
    level = check_fraction("level", level)
    if 1 / (1 + bootstrap.n_boot) > level:
        raise ValueError(
            f"With n_boot={bootstrap.n_boot} no p-value can be as small as level={level:g}. Give "
            f"at least {int(np.ceil(1 / level)) - 1} draws."
        )
    check_choice("bootstrap", scheme, (None, *SCHEMES))
    check_free_alphas(spec.fixed)
    linear = estimate(sample, spec, 1)
    matrix, doubts = covariance(linear, sample, spec, "robust")
    notes = [doubt.message for doubt in linear.doubts if doubt.about_data]
    notes += [f"In the linear model: {doubt.message}" for doubt in doubts]
    if not linear.converged:
        notes.append("The fit of the linear model did not converge.")

    seen = sample.masked()
    tests = _unit_root_tests(as_gaussian(seen, spec).y)
    if spec.growth and tests["unit root in output growth"].pvalue > level:
        notes.append("Output growth may have a unit root, and the model takes it as stationary.")

    checks, failed = _residual_checks(linear, seen, level)
    tests |= checks
    if failed["Ljung-Box"]:
        notes.append(
            f"The linear model leaves autocorrelation in {listing(failed['Ljung-Box'])}, which "
            "the bootstrap does not reproduce. More output_lags may remove that of growth."
        )
    # A GARCH takes the ARCH out of the checked residuals, but the test's own fits have no GARCH.
    heteroskedastic = spec.errors.garch or bool(failed["ARCH"])
    if scheme is None:
        scheme = "wild_innovations" if heteroskedastic else "innovations"
    elif heteroskedastic and "wild" not in scheme:
        notes.append(f"The residuals are heteroskedastic, which bootstrap={scheme!r} ignores.")

    tests["hysteresis"] = linearity_test(sample, spec, statistic, scheme, bootstrap)
    tests["persistence"] = persistence_test(linear, matrix)
    if np.isnan(tests["persistence"].pvalue):
        notes.append("Alpha has no standard error, so persistence could not be tested.")
    rejected = [verdict for name, verdict in _VERDICTS.items() if tests[name].pvalue <= level]
    verdict = rejected[0] if rejected else "neither"
    return HysteresisVerdict(verdict, _CONCLUSIONS[verdict], tests, notes, level)


def _unit_root_tests(y: np.ndarray) -> dict[str, TestResult]:
    series = {"unemployment": y[:, 0]}
    if y.shape[1] == 2:
        growth = y[:, 1]
        series["output"] = np.cumsum(growth[~np.isnan(growth)])
        series["output growth"] = growth
    return {
        f"unit root in {what}": phillips_perron(values, what) for what, values in series.items()
    }


def _residual_checks(
    linear: Estimate[HysteresisFit], sample: Sample, level: float
) -> tuple[dict[str, TestResult], dict[str, list[str]]]:
    """The tests of the linear model's residuals, and for each kind the series that fail it."""

    def normal_shocks(values: np.ndarray) -> np.ndarray:
        simulator = HysteresisSimulator(replace(linear, values=values), sample)
        return normal_scores(simulator.one_step().shocks, simulator.distribution)

    shocks = normal_shocks(linear.values)
    distribution = HysteresisSimulator(linear, sample).distribution
    # A year's lags, but at most 12, and at most a fifth of the shorter series.
    shorter = int(np.isfinite(shocks).sum(axis=0).min())
    lags = min(sample.periods_per_year or 4, 12, shorter // 5)
    sizes = np.where(linear.free, np.abs(linear.values) / 10, 0.0)
    fitted = fitted_directions(shocks, shock_slopes(normal_shocks, linear.values, sizes))

    tests = {}
    failed: dict[str, list[str]] = {"Ljung-Box": [], "Doornik-Hansen": [], "ARCH": []}
    for column, what in enumerate(["unemployment", "output growth"][: shocks.shape[1]]):
        for test in residual_tests(shocks[:, column], lags, fitted[:, column], distribution):
            kind = test.name.partition("(")[0]
            if kind not in failed:
                continue
            tests[f"{what}: {test.name}"] = test
            if test.pvalue <= level:
                failed[kind].append(what)
    return tests, failed
