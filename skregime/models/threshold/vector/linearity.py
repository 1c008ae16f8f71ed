"""Tests of a system for regimes, with the regressors held fixed in the bootstrap."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from skregime._checks import check_integer, check_memory
from skregime.data.sample import Sample
from skregime.inference.bootstrap import Bootstrap, random_signs
from skregime.inference.breaks import is_time, null_hypothesis, prewhitened, stated
from skregime.inference.lm import taylor_terms
from skregime.inference.result import TestResult, best_of
from skregime.kernels.regression.cost import LANES, POOLED
from skregime.kernels.vector.statistics import least_determinants, robust_scores
from skregime.models.threshold.vector.estimation import check_length
from skregime.models.threshold.vector.specification import (
    Indicator,
    VectorMethod,
    VectorSpecification,
)
from skregime.regression import partition
from skregime.regression.cost import system_cost
from skregime.regression.design import orthonormal
from skregime.regression.multivariate.design import sort_rows
from skregime.regression.multivariate.system import System, stacked
from skregime.regression.problem import Regression

#: From residuals ``(n, k, LANES)`` to a row of statistics for each alternative.
Statistics = Callable[[np.ndarray], np.ndarray]


class _Sweep(NamedTuple):
    """One search for a threshold."""

    basis: np.ndarray  # Of the regressors, orthonormal.
    order: np.ndarray  # The rows that may be split, by the transition variable.
    cuts: np.ndarray  # The number of them below each candidate.


class Alternatives(NamedTuple):
    """The linear fit, and the transition variables against which it is tested."""

    system: System
    regressions: list[Regression]
    indicators: list[Indicator]

    @classmethod
    def of(
        cls, spec: VectorSpecification, indicators: list[Indicator], sample: Sample
    ) -> "Alternatives":
        specs = [replace(spec, n_regimes=2, indicator=one) for one in indicators]
        shared = sample.use
        for one in specs:
            shared = shared & np.isfinite(one.transition(sample))
        regressions = [one.regression(sample, shared) for one in specs]
        check_length(specs[-1], VectorMethod(), len(regressions[0].y), sample)
        return cls(System(spec, regressions[0]), regressions, indicators)

    @property
    def basis(self) -> np.ndarray:
        return np.ascontiguousarray(self.system.Q / np.sqrt(self.system.n))

    def errors(self, robust: bool) -> np.ndarray:
        """The linear fit's, without their autocorrelation in a ``robust`` test for a break."""
        Q = self.basis
        U = self.system.U
        if not (robust and is_time(self.regressions[0].z)):
            return U
        return _residuals(Q, prewhitened(U, Q))

    def null(self, robust: bool) -> str:
        return null_hypothesis(self.regressions[0].z, robust)

    def details(self, best: int, **columns: np.ndarray) -> dict[str, object]:
        pairs = [(one.label, one.delay) for one in self.indicators]
        table = pd.DataFrame(
            columns, pd.MultiIndex.from_tuples(pairs, names=["transition", "delay"])
        )
        lags = max(self.system.equations.lags, default=0)
        return {"transition": pairs[best][0], "delay": pairs[best][1], "lags": lags, "table": table}


def _residuals(Q: np.ndarray, E: np.ndarray) -> np.ndarray:
    flat = E.reshape(len(E), -1)
    return (flat - Q @ (Q.T @ flat)).reshape(E.shape)


def _normal(U: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((*U.shape, LANES))


def _signs(U: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return U[..., None] * random_signs((len(U), LANES), rng)[:, None]


def _without_leverage(Q: np.ndarray, U: np.ndarray) -> np.ndarray:
    """Much leverage makes a residual understate its error (Cribari-Neto 2004)."""
    leverage = (Q * Q).sum(axis=1, keepdims=True)
    return U / (1 - np.minimum(leverage, 0.5)) ** np.minimum(leverage / leverage.mean() / 2, 2)


def _multiples(U: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return U[..., None] * rng.standard_normal((len(U), 1, LANES))


def _draws(
    statistics: Statistics, Q: np.ndarray, errors: Callable, rng: np.random.Generator, count: int
) -> np.ndarray:
    return statistics(_residuals(Q, errors(rng))).max(axis=0)[:count]


def _bootstrapped(
    statistics: Statistics, Q: np.ndarray, U: np.ndarray, scheme: Callable, bootstrap: Bootstrap
) -> tuple[np.ndarray, np.ndarray]:
    """The statistics of the residuals ``U`` on the basis ``Q``, and the draws of their largest."""
    check_memory("The test", 8 * LANES * U.size, "Use fewer series or periods.")
    observed = statistics(U[..., None].repeat(LANES, axis=2))[:, 0]
    if scheme is _signs:
        U = _without_leverage(Q, U)
    draw = partial(_draws, statistics, Q, partial(scheme, U))
    return observed, bootstrap.run_together(draw, LANES)


def _cross_products(E: np.ndarray) -> np.ndarray:
    return np.einsum("tib,tjb->ijb", E, E)


def _ratios(searches: list[_Sweep], E: np.ndarray) -> np.ndarray:
    """The largest likelihood ratio of each search."""
    E = E / np.sqrt(len(E))
    total = np.ascontiguousarray(_cross_products(E))
    least = np.array([least_determinants(*search, E, total) for search in searches])
    return len(E) * np.log(np.linalg.det(total.T) / np.maximum(least, 1e-300))


def _cuts(system: System, data: Regression, trim: float) -> tuple[np.ndarray, np.ndarray]:
    """The order of the rows, and the number of them below each candidate for one threshold."""
    order, candidates = sort_rows(data, system.m + 1, trim, 2)
    return order, candidates.splits.counts[candidates.single()]


def sup_ratio(found: Alternatives, trim: float, robust: bool, bootstrap: Bootstrap) -> TestResult:
    """One regime against two, by the largest likelihood ratio (Lo and Zivot 2001)."""
    system = found.system
    Q = found.basis
    searches = [_Sweep(Q, *_cuts(system, data, trim)) for data in found.regressions]
    statistics = partial(_ratios, searches)
    observed, draws = _bootstrapped(
        statistics, Q, found.errors(robust), _signs if robust else _normal, bootstrap
    )
    details = found.details(int(observed.argmax()), statistic=observed)
    return bootstrap.test(
        "sup-LR" + (", wild bootstrap" if robust else ""),
        observed.max(),
        draws,
        found.null(robust),
        **details,
    )


def _further_splits(
    system: System, data: Regression, trim: float
) -> tuple[np.ndarray, list[_Sweep]]:
    """The basis of the likeliest two regimes, and a search within each that has room."""
    order, candidates = sort_rows(data, system.m + 1, trim, 3)
    candidates.pairs()  # This refuses a sample that cannot hold three regimes.
    counts = candidates.splits.counts
    cost = system_cost(stacked(system.Q, system.U).take(order, axis=1), system.k, 2, POOLED)
    two = candidates._replace(least_rows=candidates.least_rows[:2])
    (first,) = partition.search(cost, two).chosen
    edges = [0, counts[first], system.n]
    bases = []
    searches = []
    for side in range(2):
        rows = order[edges[side] : edges[side + 1]]
        own = orthonormal(system.Q[rows], 1e-6)[0]
        basis = np.zeros((system.n, own.shape[1]))
        basis[rows] = own
        bases.append(basis)
        inside = counts[candidates.beside([first, first], side)] - edges[side]
        if len(inside):
            searches.append(_Sweep(basis, rows, inside))
    if not searches:
        raise ValueError(f"Neither regime can be split again with trim={trim:g}. Lower trim.")
    return np.hstack(bases), searches


def third_regime(
    found: Alternatives, trim: float, robust: bool, bootstrap: Bootstrap
) -> TestResult:
    """Two regimes against three: the best further split, given the likeliest first one."""
    system = found.system
    data = found.regressions[0]
    Q, searches = _further_splits(system, data, trim)
    errors = _residuals(Q, system.U)
    over_time = is_time(data.z)
    if robust and over_time:
        errors = _residuals(Q, prewhitened(errors, Q))
    observed, draws = _bootstrapped(
        partial(_ratios, searches),
        Q,
        errors,
        _signs if robust else _normal,
        bootstrap,
    )
    name = "sup-LR for a third regime"
    null = stated("the coefficients have two regimes, not three", robust, over_time)
    return bootstrap.test(
        name + (", wild bootstrap" if robust else ""), observed.max(), draws, null
    )


def hansen_seo(found: Alternatives, trim: float, normal: bool, bootstrap: Bootstrap) -> TestResult:
    """Linear against threshold adjustment, by the robust sup-LM of Hansen and Seo (2002)."""
    system = found.system
    Q = found.basis
    check_memory("The test", 4 * LANES * (system.m * system.k) ** 2, "Use fewer lags or series.")
    data = found.regressions[0]
    order, cuts = _cuts(system, data, trim)
    statistics = partial(robust_scores, Q, order, cuts)
    observed, draws = _bootstrapped(
        statistics, Q, system.U, _multiples if normal else _signs, bootstrap
    )
    table = pd.DataFrame(
        {"statistic": observed}, pd.Index(data.z[order[cuts - 1]], name="threshold")
    )
    details = {"threshold": float(table.index[observed.argmax()]), "table": table}
    details["cointegration"] = pd.Series(found.indicators[0].weights, system.equations.series)
    null = stated("adjustment to the cointegrating relation is linear", robust=True)
    return bootstrap.test("Hansen-Seo sup-LM", observed.max(), draws, null, **details)


def _traces(sizes: list[int], total: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Teräsvirta and Yang's statistic over n, for each set of added terms and each sample.

    ``fitted``, ``(samples, terms, k)``, holds the errors' coefficients on the linear model's basis
    and then on each set's; ``sizes`` counts those terms. ``total`` is the errors' cross-products.
    """
    own = fitted[:, : sizes[0]]
    added = fitted[:, sizes[0] :]
    inverse = np.linalg.inv(total - own.swapaxes(1, 2) @ own)
    explained = np.einsum("bjk,bjk->jb", added @ inverse, added)
    return np.add.reduceat(explained, np.cumsum([0, *sizes[1:-1]]))


def _comparable(statistics: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Those statistics as Wilson and Hilferty's (1931) normal deviates, whatever their terms."""
    return (np.cbrt(statistics / df) - 1 + 2 / (9 * df)) / np.sqrt(2 / (9 * df))


def _taylor_draws(
    sizes: list[int],
    total: np.ndarray,
    terms: np.ndarray,
    errors: np.ndarray,
    rng: np.random.Generator,
    count: int,
) -> np.ndarray:
    """Signs leave ``total``, the errors' cross-products, as it is."""
    n, k = errors.shape
    fitted = (terms.T @ _signs(errors, rng).reshape(n, -1)).reshape(-1, k, LANES)
    fitted = fitted.transpose(2, 0, 1)[:count].copy()
    return _comparable(n * _traces(sizes, total, fitted), k * np.array(sizes[1:])[:, None]).max(0)


def _f_form(
    system: System, statistics: np.ndarray, added: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The denominator's degrees of freedom and the p-value, for each number of ``added`` terms.

    The statistic is n times Pillai's (1955) trace, which is close to a beta variable.
    """
    n, k = system.U.shape
    rank = np.minimum(k, added)
    df = k * added
    df_resid = rank * (n - system.m - added - k + rank)
    unexplained = np.maximum(n * rank - statistics, 1e-12)
    return df_resid, fdtrc(df, df_resid, df_resid / df * statistics / unexplained)


def taylor(found: Alternatives, order: int, bootstrap: Bootstrap | None) -> TestResult:
    """The test of Teräsvirta and Yang (2014), by its F form or by the wild bootstrap."""
    system = found.system
    Q = found.basis
    n, k = found.system.U.shape
    order = check_integer("order", order, 1, 4)
    bases = []
    for data in found.regressions:
        basis = orthonormal(np.column_stack([Q, *taylor_terms(Q, data.z, order)]))[0]
        if basis.shape[1] + k >= n or basis.shape[1] == system.m:
            raise ValueError(
                f"The Taylor test needs {(order + 1) * system.m + k + 1} observations and terms "
                f"that are not collinear, and there are {n}. Use fewer lags or a lower order."
            )
        bases.append(basis[:, system.m :])
    terms = np.hstack([Q, *bases])
    added = np.array([basis.shape[1] for basis in bases])
    sizes = [system.m, *added.tolist()]
    U = found.errors(bootstrap is not None)
    null = found.null(bootstrap is not None)
    statistics = n * _traces(sizes, U.T @ U, (terms.T @ U)[None])[:, 0]
    df = k * added
    df_resid, pvalues = _f_form(system, statistics, added)
    best = int(pvalues.argmin())
    name = "Teräsvirta-Yang"
    details = found.details(best, statistic=statistics, df=df, pvalue=pvalues)
    details |= {
        "df": int(df[best]),
        "order": order,
        "lm_pvalue": float(chdtrc(df[best], statistics[best])),
    }
    if bootstrap is None:
        source = f"F({df[best]}, {df_resid[best]}) form"
        test = TestResult(name, float(statistics[best]), float(pvalues[best]), null, source)
        return best_of(test, len(bases), "transition variables", **details)
    U = _without_leverage(Q, U)
    draw = partial(_taylor_draws, sizes, U.T @ U, terms, U)
    observed = _comparable(statistics, df)
    draws = bootstrap.run_together(draw, LANES)
    test = bootstrap.test(f"{name}, wild bootstrap", observed.max(), draws, null, **details)
    spread = 2 / (9 * df[best])
    test.details["draws"] = df[best] * (draws * np.sqrt(spread) + 1 - spread) ** 3
    return replace(test, statistic=float(statistics[best]))
