"""Maximum likelihood for any structural model: which fit it takes, and which outliers it omits."""

from dataclasses import replace

import numpy as np

from skregime._checks import listing
from skregime._doubts import Doubt
from skregime.base import Estimate, Sample
from skregime.base.fixing import with_fixed
from skregime.data.dates import as_periods
from skregime.data.sample import filled
from skregime.errors.outliers import GROSS, jumping, sizes_of, winsorised_changes
from skregime.filters.kalman import kalman_filter
from skregime.kernels.filters.robust_update import Adaptation
from skregime.models.structural import linear_fit, switching_fit
from skregime.models.structural.robust_fit import fit_robustly, winsorised_transition
from skregime.models.structural.search import counted_series
from skregime.models.structural.simulator import bind
from skregime.models.structural.specification import StructuralFit, StructuralSpecification

# The degrees of freedom of the filter that looks for early outliers: so few that it passes over
# the later ones.
_SCREENING_DF = 5.0
# An early observation is an outlier beyond this many robust standard deviations.
_EARLY_OUTLIER = 5.0


def fit(
    specification: StructuralSpecification,
    sample: Sample,
    z: np.ndarray | None = None,
    *,
    screen: bool = True,
) -> Estimate[StructuralFit]:
    """The fit of the linear model, or of the switching one given its transition variable ``z``.

    With ``screen``, the outliers that Student's errors cannot make harmless count as missing.
    """
    errors = specification.errors
    if errors.plain:
        return _fit_gaussian(specification, sample, z)
    winsorised = _winsorised(specification, sample)
    fixed = specification.fixed
    own = {name: value for name, value in fixed.items() if name not in errors.shape_names}
    mild_z = None if z is None else winsorised_transition(z, errors)
    gaussian = _fit_gaussian(replace(specification, fixed=own), winsorised, mild_z)
    if errors.student and screen:
        early = _early_outliers(gaussian, sample)
        levers = _leverage_points(specification, sample)
        ignored = np.union1d(early, levers)
        if len(ignored):
            result = fit(specification, _without(sample, ignored), z, screen=False)
            dates = tuple(as_periods(sample.index)[ignored].astype(str))
            result = replace(result, state=replace(result.state, ignored=dates))
            return result.doubted(*_ignoring_notes(sample, early, levers))
    return fit_robustly(specification, sample, winsorised, z, gaussian)


def fit_null(specification: StructuralSpecification, sample: Sample) -> Estimate[StructuralFit]:
    """The linear model that has the parts of a switching one, and so no transition to hold."""
    fixed = specification.fixed
    in_one_regime = [name for name in specification.parts.opposites() if name in fixed]
    if in_one_regime:
        raise ValueError(
            "The test of linearity makes the regimes equal, so it cannot hold "
            f"{listing(in_one_regime)} in one of them. Take that out of fixed, or out of switching "
            "to hold it in both. A window can be chosen without the test, by "
            "criterion='likelihood'."
        )
    kept = {name: fixed[name] for name in fixed if name not in ("smoothness", "threshold")}
    return with_fixed(fit(specification.without_regimes(kept), sample), kept)


def _fit_gaussian(
    specification: StructuralSpecification, sample: Sample, z: np.ndarray | None
) -> Estimate[StructuralFit]:
    if z is None:
        return linear_fit.fit_linear(specification, sample)
    return switching_fit.fit_switching(specification, sample, z)


def _winsorised(specification: StructuralSpecification, sample: Sample) -> Sample:
    """Under Student's errors, the sample with the largest changes of its series winsorised."""
    if not specification.errors.student:
        return sample
    y = counted_series(sample, specification.regressors)
    milder = np.where(np.isnan(y), sample.y[:, 0], winsorised_changes(y))[:, None]
    return replace(sample, y=milder) if np.nanstd(milder) > 0 else sample


def _without(sample: Sample, positions: np.ndarray) -> Sample:
    y = sample.y.copy()
    y[positions] = np.nan
    return replace(sample, y=y)


def _early_outliers(gaussian: Estimate[StructuralFit], sample: Sample) -> np.ndarray:
    """Among the observations that fix a seasonal's diffuse states, and so have no prediction.

    The model is the same in reverse, but for the sign of its drift, and there they come last.
    """
    if not gaussian.state.parts.seasonal:
        return np.empty(0, dtype=int)
    simulator = bind(gaussian, sample.masked())
    reverse = simulator.system._replace(
        c=-simulator.system.c, adaptation=Adaptation(df=_SCREENING_DF)
    )
    backward = kalman_filter(reverse, simulator.net[::-1].copy(), keep=False)
    shocks = backward.errors / np.sqrt(np.where(backward.counted, backward.F, np.nan))
    large = sizes_of(shocks[::-1, 0]) > _EARLY_OUTLIER
    diffuse = simulator.filtered.Finf[:, 0] > 0
    return np.flatnonzero(large & diffuse)


def _leverage_points(specification: StructuralSpecification, sample: Sample) -> np.ndarray:
    """The periods into which X jumps, and whose y a linear fit to the others does not explain."""
    if not specification.regressors:
        return np.empty(0, dtype=int)
    X = filled(sample.X[:, specification.regressors])
    jumps = np.flatnonzero(jumping(X) & sample.use)
    if not len(jumps):
        return jumps
    others = _without(sample.masked(), jumps)
    estimate = fit(specification.without_regimes({}), others, screen=False)
    step = bind(estimate, others).one_step()
    shocks = (sample.y - step.mean) / np.sqrt(step.variance)
    return jumps[sizes_of(shocks[:, 0])[jumps] > GROSS]


def _ignoring_notes(sample: Sample, early: np.ndarray, levers: np.ndarray) -> list[Doubt]:
    notes = []
    for what, periods in {"the seasonal": early, "the coefficients of X": levers}.items():
        if len(periods):
            message = f"Outliers at {sample.dates(periods)} would set {what}, so count as missing."
            notes.append(Doubt("outlier", message, quiet=True))
    return notes
