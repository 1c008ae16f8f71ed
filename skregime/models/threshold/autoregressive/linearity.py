"""The test of one regime against two, with an allowance for lags that the regimes have chosen."""

from dataclasses import dataclass

import pandas as pd

from skregime._checks import is_word
from skregime._types import Orders
from skregime.data.sample import Sample
from skregime.inference import TestResult, sup_f
from skregime.inference.bootstrap import Bootstrap
from skregime.inference.result import best_of
from skregime.models.threshold.autoregressive import inference
from skregime.models.threshold.autoregressive.arguments import Family, given_delays
from skregime.models.threshold.autoregressive.estimation import (
    candidates,
    choose,
    fit_specification,
)
from skregime.models.threshold.autoregressive.robust import under_linearity
from skregime.models.threshold.autoregressive.specification import Specification
from skregime.models.threshold.inference import taylor_linearity
from skregime.regression.fit import RegimeFit


@dataclass(frozen=True, eq=False)
class Linearity:
    """A fitted model's family, and the arguments of its ``linearity_test``."""

    family: Family
    sample: Sample
    method: str
    delay: Orders | None
    order: int
    robust: bool
    bootstrap: Bootstrap

    def test(self, fitted: Specification, fit: RegimeFit) -> TestResult:
        """Lags that the linear model would not take were chosen for looking like regimes.

        So their p-value is multiplied by the number of orders that were tried, and the linear
        model's lags are tested too.
        """
        own = self._with(fitted, fit)
        if not (self.robust and self._may_have_further_lags(fitted)):
            return own
        linear = self.family.linear()
        shorter, tried, _ = choose(linear, candidates(linear, self.sample), self.sample)
        if len(shorter.all_lags) >= len(fitted.all_lags):
            return own
        rows = shorter.regression(self.sample)
        null = fit_specification(linear.method, shorter, self.sample, rows)
        tests = self._with(shorter, null), best_of(own, len(tried), "lag orders")
        return min(tests, key=lambda test: test.pvalue)

    def _may_have_further_lags(self, fitted: Specification) -> bool:
        chosen = is_word(self.family.lags, "auto") and not self.family.method.fixed
        return chosen and len(fitted.lags) > 1 and len(fitted.all_lags) > 1

    def _with(self, specification: Specification, fit: RegimeFit) -> TestResult:
        kind = specification.variable.kind
        if self.delay is None:
            delays = self.family.delays(max(specification.all_lags, default=0))
        else:
            delays = given_delays(self.delay, kind)
        regressions = inference.alternatives(specification, self.sample, delays, 2)
        if fit.noise:
            regressions = under_linearity(
                self.family.method, specification, self.sample, regressions
            )
        robust = self.robust or bool(fit.noise)
        index = pd.Index(delays, name="delay")
        if self.method == "taylor":
            test = taylor_linearity(fit, regressions, index, self.order, robust)
        else:
            test, statistics = sup_f.linearity(
                regressions, fit.layout, self.family.method.trim, robust, self.bootstrap
            )
            table = pd.DataFrame({"statistic": statistics}, index)
            test.details.update(delay=delays[statistics.argmax()], table=table)
        test.details["lags"] = list(specification.all_lags)
        return test
