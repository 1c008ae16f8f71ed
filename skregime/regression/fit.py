"""A fitted regime regression, sharp or smooth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.errors import Noise
from skregime.errors.outliers import GROSS
from skregime.kernels.regression.moments import solve_regimes
from skregime.kernels.shared.outliers import may_stand_out
from skregime.regimes.functions import Switch
from skregime.regression.problem import Held, Layout, SortedRegression
from skregime.regression.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Profile:
    """The sum of squares at each candidate for a sharp threshold."""

    values: np.ndarray  # With the next value of the transition variable appended.
    ssr: np.ndarray
    inflation: float = 1.0  # Of its likelihood ratio, by heteroskedasticity.
    ratios: np.ndarray | None = None  # The likelihood ratios, if the fit is not least squares.


@dataclass(frozen=True, eq=False)
class Composition:
    """What a fit has beyond least squares."""

    noise: Noise
    loglik: float
    strengths: tuple[float, float]  # Of the shrinkage of lags, and of regimes.
    penalty: np.ndarray  # The prior's precision, for coefficients on standardised regressors.
    saved: float  # The degrees of freedom that it saves.
    left_out: np.ndarray  # The periods that did not count, for a gross outlier among their lags.


@dataclass(frozen=True, eq=False)
class RegimeFit:
    """The estimates in the units of the data."""

    layout: Layout
    switch: Switch
    z_name: str
    #: ``(R, k)``, or ``(R, q, k)`` for several targets; zero where a regime lacks the regressor.
    coefficients: np.ndarray
    identified: np.ndarray  # For each coefficient that the layout numbers.
    scaling: Scaling  # Of the regressors.
    cross: np.ndarray  # (q, q): the residuals' cross-products, weighted if the rows are.
    n_obs: int
    sizes: np.ndarray  # The sum of each regime's weights.
    floor: float  # A sum of squares that rounding alone would leave.
    converged: bool = True
    on_bound: Sequence[str] = ()
    doubts: Sequence[Doubt] = ()
    profiles: Sequence[Profile] = ()  # For each estimated sharp threshold.
    held: Sequence[str] = ()  # The parameters that kept given values.
    composition: Composition | None = None
    suspect: bool = True  # False if least squares has shown that no residual is gross.

    @property
    def noise(self) -> Noise | None:
        """The errors, unless they are normal and homoskedastic."""
        noise = self.composition.noise if self.composition else None
        return None if noise is None or noise.model.plain else noise

    @property
    def plain_and_sharp(self) -> bool:
        """Whether it is least squares within sharp regimes, which finds its own flat directions."""
        return self.composition is None and not self.switch.smooth

    @property
    def mean_names(self) -> list[str]:
        return parameter_names(self.layout, self.switch)

    @property
    def names(self) -> list[str]:
        noise = self.noise
        return self.mean_names + (noise.model.names(self.switch.regime_names) if noise else [])

    @property
    def estimated(self) -> np.ndarray:
        """Which of the layout's coefficients are identified and not held."""
        if not self.held:
            return self.identified
        return self.identified & ~np.isin(self.names[: len(self.identified)], self.held)

    @property
    def values(self) -> np.ndarray:
        layout = self.layout
        switch = self.switch
        own = self.coefficients[layout.regime_of, ..., layout.column_of].T.ravel()
        values = own.tolist()
        if switch.estimated:
            values += switch.thresholds.tolist()
        if switch.smooth:
            values.append(switch.smoothness)
        if noise := self.noise:
            values += noise.values.tolist()
        return np.array(values)

    @property
    def strengths(self) -> tuple[float, float]:
        """Of the shrinkage of the lags, and of that between the regimes."""
        return self.composition.strengths if self.composition else (0.0, 0.0)

    @property
    def saved(self) -> float:
        """The degrees of freedom that shrinkage saves."""
        return self.composition.saved if self.composition else 0

    @property
    def n_free(self) -> float:
        """What information criteria count, the errors' parameters included."""
        names = self.names[len(self.mean_names) :] if self.noise else ["variance"]
        return self.n_params - self.saved + sum(name not in self.held for name in names)

    @property
    def n_params(self) -> int:
        """The parameters of the mean that were estimated."""
        held = len(set(self.held) & set(self.mean_names)) if self.held else 0
        count = len(self.cross) * int(np.count_nonzero(self.identified))
        return count + len(_transition_names(self.switch)) - held

    @property
    def ssr(self) -> float:
        return float(sum(self.cross.diagonal().tolist()))

    @property
    def variance(self) -> float:
        """A single target's. Sharp thresholds converge too fast to cost degrees of freedom."""
        used = self.n_params if self.switch.smooth else int(self.estimated.sum())
        return max(self.cross.item(), self.floor) / max(self.n_obs - used + self.saved, 1)

    @property
    def exact(self) -> bool:
        """Whether the residuals are nothing but rounding errors."""
        return self.ssr <= 1e4 * self.floor

    @property
    def loglik(self) -> float:
        """Under least squares, that of normal errors with one covariance matrix."""
        if self.composition and self.noise:
            return self.composition.loglik
        roots = self.cross[0] if len(self.cross) == 1 else np.linalg.eigvalsh(self.cross)
        terms = (
            np.log(2 * np.pi * max(root, self.floor) / self.n_obs) + 1 for root in roots.tolist()
        )
        return float(-0.5 * self.n_obs * sum(terms))

    def by_regime(self, X: np.ndarray) -> np.ndarray:
        """What each regime predicts, ``(n, R)`` or ``(n, R, q)``."""
        flat = self.coefficients.reshape(-1, len(self.layout.labels))
        lead = self.layout.intercept
        means = flat[:, 0] + X @ flat[:, 1:].T if lead else X @ flat.T
        return means.reshape(len(X), *self.coefficients.shape[:-1])

    def predict(self, X: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.einsum("tr,tr...->t...", self.switch.weights(z), self.by_regime(X))


def parameter_names(layout: Layout, switch: Switch) -> list[str]:
    """The coefficients, target by target, then the estimated thresholds and the smoothness."""
    exponential = switch.function == "exponential"
    names = layout.names_with(switch.regime_names) if exponential else layout.names
    return names + _transition_names(switch)


def _transition_names(switch: Switch) -> list[str]:
    thresholds = switch.threshold_names if switch.estimated else []
    return [*thresholds, "smoothness"] if switch.smooth else thresholds


def least_squares(
    problem: SortedRegression, layout: Layout, W: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``solve_regimes`` for what the held coefficients leave of the target."""
    if problem.held is None:
        return solve_regimes(problem.Z, W, *layout.variables)
    Z = problem.Z.copy()
    beta = problem.held[None].copy()
    free = np.isnan(problem.held)
    Z[-1] -= (W * problem.offsets(layout)).sum(axis=0)
    regimes, columns, _ = layout.variables
    kept = np.append(free, True)
    identified = ~free
    beta[:, free], identified[free], residuals = solve_regimes(
        Z, W, regimes[kept], columns[kept], 1
    )
    return beta, identified, residuals


def solve(
    problem: SortedRegression,
    layout: Layout,
    switch: Switch,
    W: np.ndarray,
    held: Held | None = None,
    **fields: Any,
) -> RegimeFit:
    """Least squares for the regime weights ``W``, ``(R, n)``, of the sorted rows.

    ``fields`` are what the search has to add to the fit.
    """
    beta, identified, residuals = least_squares(problem, layout, W)
    fields["suspect"] = may_stand_out(residuals.reshape(-1, 1), GROSS, False)
    fit = unstandardise(
        problem, layout, switch, beta, identified, residuals, W.sum(axis=1), **fields
    )
    return concluded(fit, held)


def concluded(fit: RegimeFit, held: Held | None) -> RegimeFit:
    """The fit with its held values as they were given, and its doubts."""
    layout = fit.layout
    if held is not None:
        given = layout.table(held.coefficients[None])[:, 0]
        kept = layout.present & ~np.isnan(given)  # Standardising has rounded their last bits.
        fit = replace(
            fit,
            coefficients=np.where(kept, given, fit.coefficients),
            on_bound=[name for name in fit.on_bound if name not in held.names],
            held=held.names,
        )
    doubts = []
    if not all(fit.identified.tolist()):
        lost = [name for name, kept in zip(fit.names, fit.identified, strict=False) if not kept]
        message = (
            f"Not identified, and set to zero: {listing(lost)}. Within that regime the regressor "
            "is constant or collinear with others. Name it in common=, or raise trim."
        )
        doubts.append(Doubt("identification", message))
    if fit.exact:
        message = (
            "The model fits the data exactly, so standard errors, tests and intervals mean nothing."
        )
        doubts.append(Doubt("exact", message))
    return replace(fit, doubts=doubts) if doubts else fit


def unstandardise(
    problem: SortedRegression,
    layout: Layout,
    switch: Switch,
    beta: np.ndarray,
    identified: np.ndarray,
    residuals: np.ndarray,
    sizes: np.ndarray,
    **fields: Any,
) -> RegimeFit:
    """Take a solution, with a row for each target, back to the units of the data."""
    q, n = residuals.shape
    k = len(layout.labels)
    scaling = problem.scaling[:k]
    targets = problem.scaling[k:]
    values = scaling.coefficients(
        np.ascontiguousarray(layout.table(beta)), targets, layout.intercept
    )
    scale = float(targets.scale[0])
    level = max(map(abs, targets.centre.tolist()))
    cross = residuals @ residuals.T * (scale * scale * problem.weight_unit)
    floor = n * problem.weight_unit * (1e-15 * scale + 1e-17 * level) ** 2
    values = values[:, 0] if q == 1 else values
    name = problem.splits.name
    return RegimeFit(
        layout, switch, name, values, identified, scaling, cross, n, sizes, floor, **fields
    )


def fit_linear(problem: SortedRegression, layout: Layout, held: Held | None = None) -> RegimeFit:
    """The fit with one regime."""
    return solve(problem, layout, Switch(), np.ones((1, len(problem.z))), held)
