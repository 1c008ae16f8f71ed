"""From a request for structural responses to their experiments, bands and decompositions."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from skregime._checks import as_list, check_choice, check_flag, check_shock, is_word, listing
from skregime._doubts import Doubt, warn
from skregime._types import Dates
from skregime.base import impulses
from skregime.base.wording import shock_words
from skregime.data.sample import Sample, filled
from skregime.dynamics import Simulator
from skregime.dynamics.identification import Scheme
from skregime.dynamics.protocol import factors_at
from skregime.dynamics.responses import Experiment
from skregime.dynamics.structural import StructuralResponses, contrasts

# An impact matrix may explain this many times more or less than the errors' variance.
_MISFIT = 1.5


class ResponseRequest(NamedTuple):
    """The user's arguments, as they came."""

    horizon: int
    shock: Any
    order: Any
    impact: Any
    variable: Any
    in_data_units: bool
    normalize: bool
    n_paths: int


class Group(NamedTuple):
    """The histories in which shocks strike."""

    name: str
    regime: int | None
    starts: np.ndarray


def groups_of(simulator: Simulator, sample: Sample, history: Dates, regime: Any) -> list[Group]:
    """One for each regime that is named; by default, for each that has any of the histories."""
    names = list(simulator.regime_names)
    groups = []
    every = impulses.chosen_histories(simulator, sample, history, None)
    wanted = names if regime is None else as_list(regime)
    if not wanted:
        raise ValueError(f"regime is empty. Choose from {listing([*names, 'all'])}.")
    for entry in wanted:
        if is_word(entry, "all"):
            groups.append(Group("all", None, every))
            continue
        number = impulses.regime_number(entry, names)
        starts = every
        if not simulator.hidden:
            try:
                starts = impulses.chosen_histories(simulator, sample, history, entry)
            except ValueError:
                if regime is not None:
                    raise
                continue
        groups.append(Group(names[number], number, starts))
    return list({group.name: group for group in groups}.values())


def _listed(value: Any, names: Any) -> list[Hashable]:
    """A list of names, of which one can be a tuple."""
    return [value] if isinstance(value, tuple) and value in names else as_list(value)


def _scheme_in(regime: str, request: ResponseRequest, series: list[Hashable]) -> Scheme:
    impact = request.impact
    if isinstance(impact, Mapping):
        if regime not in impact:
            raise ValueError(
                f"impact has the keys {listing(impact)}, and no matrix for the regime {regime!r}. "
                "Give one for each regime, or a frame for all of them."
            )
        impact = impact[regime]
    return replace(Scheme.of(series, request.order, impact), within=True)


@dataclass(frozen=True, eq=False)
class Study:
    """For each group of histories, an experiment for each size and then each shock."""

    y: np.ndarray
    groups: list[Group]
    experiments: list[list[Experiment]]
    labels: tuple[list[float], list[Hashable], list[Hashable]]  # Sizes, shocks and series.
    hold: bool
    summed: np.ndarray  # For each series.

    @classmethod
    def of(
        cls,
        sample: Sample,
        groups: list[Group],
        request: ResponseRequest,
        hold: bool,
        cumulative: Any,
    ) -> Self:
        series = sample.y_names
        normalize = check_flag("normalize", request.normalize)
        if any(isinstance(size, str) for size in as_list(request.shock)):
            raise ValueError(
                f"shock={request.shock!r} is not valid. Give the size, such as 1 or -2, and name "
                "the shock in variable."
            )
        sizes = list(dict.fromkeys(map(check_shock, as_list(request.shock))))
        if not sizes or (normalize and 0 in sizes):
            raise ValueError(f"shock={request.shock!r} is not valid. Give sizes other than zero.")
        schemes = [_scheme_in(group.name, request, series) for group in groups]
        names = list(
            dict.fromkeys(_listed(request.variable, schemes[0].shocks) or schemes[0].shocks)
        )
        count = sum(len(group.starts) for group in groups) * len(sizes) * len(names) * len(series)
        X = filled(sample.X, impulses.check_request(request.horizon, request.n_paths, count))
        settings = X, request.in_data_units, normalize
        experiments = [
            [
                Experiment(starts, np.full(len(starts), size), one.number(name), *settings, one)
                for size in sizes
                for name in names
            ]
            for (_, _, starts), one in zip(groups, schemes, strict=True)
        ]
        if hold and any(group.regime is None for group in groups):
            raise ValueError("hold_regime=True needs a regime to hold. Name one in regime.")
        whole = isinstance(cumulative, bool | np.bool_)
        summed = series * bool(cumulative) if whole else _listed(cumulative, series)
        for name in summed:
            check_choice("cumulative", name, series)
        mask = np.array([name in summed for name in series])
        return cls(sample.y, groups, experiments, (sizes, names, series), hold, mask)

    def run(
        self, simulator: Simulator, n_paths: int, rng: np.random.Generator, few: bool = False
    ) -> list[np.ndarray]:
        """Each group's responses, ``(sizes, shocks, histories, H, k)``."""
        periods = len(self.experiments[0][0].X) - len(self.y)
        found = []
        struck = [simulator.struck_in(group.regime, self.hold) for group in self.groups]
        shocks = impulses.later_shocks(
            struck[0], periods, n_paths, rng, batched=True, staggered=few
        )
        for one, experiments in zip(struck, self.experiments, strict=True):
            values = impulses.by_history(one, impulses.usable(one, experiments), shocks)
            if self.summed.any():
                values[..., self.summed] = values[..., self.summed].cumsum(axis=2)
            found.append(values.reshape(len(self.labels[0]), -1, *values.shape[1:]))
        return found

    def checked(
        self, simulator: Simulator, n_paths: int, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """``run``, with a warning if paths diverge from the history that responds most."""
        found = self.run(simulator, n_paths, rng)
        doubts = []
        for group, experiments, values in zip(self.groups, self.experiments, found, strict=True):
            last = np.abs(values[..., -1, :] / np.nanstd(self.y, axis=0)).max(axis=-1)
            case, history = divmod(int(np.nan_to_num(last, nan=np.inf).argmax()), last.shape[-1])
            worst = experiments[case].only([history])
            struck = simulator.struck_in(group.regime, self.hold)
            doubts += impulses.run_experiment(struck, worst, self.y, n_paths, rng).doubts
        warn(*doubts[:1])
        return found

    @staticmethod
    def averaged(found: list[np.ndarray]) -> np.ndarray:
        return np.array([values.mean(axis=2) for values in found])

    def draw(self, redraw: impulses.Redraw, n_paths: int, rng: np.random.Generator) -> np.ndarray:
        count = len(np.unique(np.concatenate([group.starts for group in self.groups])))
        return self.averaged(
            self.run(redraw(rng), impulses.few_paths(n_paths, count), rng, few=True)
        )

    def _words(self) -> dict[str, Any]:
        sizes, shocks, _ = self.labels
        first = self.experiments[0][0]
        units = "given" if first._given else "data" if first.in_data_units else "sd"
        titles = {name: shock_words(sizes[0], str(name), units) for name in shocks}
        if len(sizes) > 1:
            titles = {name: f"Shock{':' if first._given else ' to'} {name}" for name in shocks}
        return {
            "titles": titles,
            "normalized": first.normalize,
            "unit": " s.d." if units == "sd" else "",
        }

    def result(
        self,
        mean: np.ndarray,
        draws: np.ndarray | None,
        coverage: float | None,
        posterior: bool,
        legend: dict[str, str],
    ) -> StructuralResponses:
        def banded(values: np.ndarray, draws: Any) -> list[np.ndarray]:
            if coverage is None:
                return [values]
            return [values, *impulses.band_of(draws, coverage, None if posterior else values)]

        names = [group.name for group in self.groups]
        difference = None
        words = self._words() | {"regimes": legend, "coverage": coverage}
        if len(names) > 1:
            pairs = [f"{high} - {low}" for low, high in combinations(names, 2)]
            apart = None if draws is None else contrasts(draws.swapaxes(0, 1)).swapaxes(0, 1)
            parts = banded(contrasts(mean), apart)
            difference = StructuralResponses._of(parts, [pairs, *self.labels], words)
            if (
                np.abs(parts[0]).max(axis=(0, 1, 2, 3))
                <= 1e-10 * np.abs(mean).max(axis=(0, 1, 2, 3))
            ).all() and mean.shape[3] > 1:
                message = (
                    "The responses are the same in every regime by construction, so that is no "
                    "finding. Let the lags or the variance switch."
                )
                warn(Doubt("identification", message))
        return StructuralResponses._of(
            banded(mean, draws), [names, *self.labels], words, difference
        )

    def decomposition(
        self, simulator: Simulator, n_paths: int, rng: np.random.Generator
    ) -> pd.DataFrame:
        """Of the only group."""
        _, shocks, series = self.labels
        if len(shocks) != len(series):
            raise ValueError(
                f"impact has {len(shocks)} of the {len(series)} shocks, and a decomposition needs "
                "them all. Give a square matrix."
            )
        warn(*self._misfit(simulator, rng))
        squares = np.square(self.checked(simulator, n_paths, rng)[0]).cumsum(axis=3)
        with np.errstate(invalid="ignore"):
            shares = (squares / squares.sum(axis=1, keepdims=True)).mean(axis=(0, 2))
        horizons = range(1, shares.shape[1] + 1)
        codes = list(np.indices((len(series), len(horizons))).reshape(2, -1))
        rows = pd.MultiIndex([series, horizons], codes, names=["series", "horizon"])
        return pd.DataFrame(shares.T.reshape(len(rows), -1), rows, pd.Index(shocks, name="shock"))

    def _misfit(self, simulator: Simulator, rng: np.random.Generator) -> list[Doubt]:
        """A doubt if a given impact matrix does not account for the errors' covariance."""
        first = self.experiments[0][0]
        group = self.groups[0]
        if first.scheme is None or first.scheme.impact is None:
            return []
        struck = simulator.struck_in(group.regime, self.hold).given(1)
        total = 0.0
        shocks = struck.draw(1, 64, rng, balanced=True)
        for start in group.starts:
            factors = factors_at(struck, start, shocks, first.X[start : start + 1])[1]
            total += (factors @ factors.swapaxes(1, 2)).mean(axis=0) / len(group.starts)
        whitened = np.linalg.solve(np.linalg.cholesky(total), first.scheme.impact)
        ratios = np.linalg.svd(whitened, compute_uv=False) ** 2
        if ratios.max() <= _MISFIT and ratios.min() >= 1 / _MISFIT:
            return []
        message = (
            f"The shocks of impact explain from {ratios.min():.2g} to {ratios.max():.2g} times the "
            "errors' variance, so the shares are not those of the forecast errors. Scale it so "
            "that impact @ impact.T is their covariance matrix."
        )
        return [Doubt("other", message)]
