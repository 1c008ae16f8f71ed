"""The global search: rounds of starts, until enough of them agree on the best optimum."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from skregime.models.markov.likelihood import FLOOR, Descents, MarkovLikelihood
from skregime.models.markov.specification import MarkovParameters, MarkovSearch, MarkovSpecification
from skregime.models.markov.starts import draw_starts

# The gain in log-likelihood at which a descent stops on the way,
_LOOSE = 3e-4
# and at the end.
_TIGHT = 1e-11
# Optima this close in log-likelihood count as one.
_SAME = 0.01

# The starts in each round, by the number of regimes.
_STARTS = {1: 1, 2: 48, 3: 64, 4: 128}
# Those of two regimes in the mean form, where each is dear.
_MEAN_FORM_STARTS = 24
_MOST_ROUNDS = 4
# The rounds end once this many starts agree on the best optimum,
_ENOUGH_AGREEING = 4
# and each round has left at most this many optima near it. If variances switch it is one, because
# that makes optima that few starts lead to.
_RIVALS_PER_ROUND = 3
# Near is within this much log-likelihood.
_NEAR = 4.0
# A descent can pause on a plateau, so the optima this close to the best are finished too,
_FINISHED_WITHIN = 0.5
# up to one for each lane.
_MOST_FINISHED = 8
# A fit that is out of order and better by this much is worth a warning.
_FAR = 10.0

# A regime has collapsed if its variance is below this share of the typical one,
_COLLAPSED_SHARE = 0.01
# and it has fewer observations than this beyond its own parameters.
_FEW_OBSERVATIONS = 20
# A regime only holds a few extreme periods if it has less than this share of the sample,
_THIN_SHARE = 0.03
#: or in any case fewer periods than this,
THIN_LEAST = 5.0
# but never if it has this many.
_THIN_MOST = 20.0

# The faults of an optimum are bits, from the mildest. The search keeps those with the least sum.
_OUT_OF_ORDER = 1
_SPORADIC = 2
_COLLAPSED = 4
_FAILED = 8


class SearchResult(NamedTuple):
    """The optimum that a search keeps, and how it came to it."""

    best: Descents  # One row.
    counts: MarkovSearch
    collapsed: bool
    ordered: bool
    passed_over: bool  # Whether a higher optimum was, for its sporadic regime.


def order_key(likelihood: MarkovLikelihood, parameters: MarkovParameters) -> np.ndarray:
    """What orders the regimes, from the first series' equation.

    That is its prediction at the average regressors if the intercept switches. Otherwise it is
    the variance if that does, and else the sum of the first kind of coefficients that do.
    """
    specification = likelihood.specification
    rows = parameters.coefficients[..., 0, :]
    if specification.intercept and specification.switches[0]:
        average = likelihood.linear.average
        if specification.mean_form:  # Its lags are deviations, whose average is zero.
            average = np.where(likelihood.linear.lags, 0.0, average)
        return rows @ average
    if specification.n_variances > 1 or not specification.switches.any():
        return parameters.covariances[..., 0, 0]
    first = specification.switches.argmax()
    chosen = (
        likelihood.linear.lags
        if likelihood.linear.lags[first]
        else np.arange(rows.shape[-1]) == first
    )
    return rows @ chosen


def is_restricted(likelihood: MarkovLikelihood, fixed: Mapping[str, float]) -> bool:
    """Whether the regimes cannot swap places, because their names carry restrictions."""
    specification = likelihood.specification
    prefixes = tuple(name + end for name in specification.regime_names for end in (":", "->"))
    named = any(name.startswith(prefixes) for name in fixed)
    return not specification.in_time and (named or not specification.allowed.all())


def has_collapsed(likelihood: MarkovLikelihood, reached: Descents) -> np.ndarray:
    """Whether a variance has shrunk onto a few points, or onto points without any error."""
    specification = likelihood.specification
    factors = likelihood.factors(reached.x)
    spreads = np.abs(np.diagonal(factors, axis1=-2, axis2=-1))
    free = np.isnan(likelihood.variances).any()
    gone = free & (spreads < 2 * FLOOR).any(axis=(1, 2))
    if specification.n_variances == 1 or not np.isnan(likelihood.variances).all():
        return gone
    logs = 2 * np.log(spreads)
    shares = reached.sizes / likelihood.linear.count
    ratios = np.exp(logs - np.einsum("pk,pkd->pd", shares, logs)[:, None]).min(axis=2)
    own = specification.switches.sum() + specification.d
    return gone | ((ratios < _COLLAPSED_SHARE) & (reached.sizes < _FEW_OBSERVATIONS + own)).any(
        axis=1
    )


def least_size(count: float) -> float:
    """Of a regime that is more than a few extreme periods, out of ``count``."""
    return float(np.clip(_THIN_SHARE * count, THIN_LEAST, _THIN_MOST))


def _is_sporadic(likelihood: MarkovLikelihood, reached: Descents) -> np.ndarray:
    """Whether a regime is thin and seldom lasts, so that it only stands for a heavy tail."""
    stays = np.diagonal(reached.moves, axis1=1, axis2=2)
    thin = reached.sizes < least_size(likelihood.linear.count)
    return (thin & (2 * stays < reached.sizes)).any(axis=1)


def _faults(likelihood: MarkovLikelihood, reached: Descents, restricted: bool) -> np.ndarray:
    """Zero for a sound optimum. A sporadic regime is a fault only in the fit without outliers."""
    faults = np.full(len(reached.x), _FAILED)
    finite = np.isfinite(reached.value)
    if finite.any():
        some = reached.take(finite)
        # If the one variance of all regimes vanishes, the regimes fit exactly, which is no fault.
        collapsed = has_collapsed(likelihood, some) & (likelihood.header.variances > 1)
        faults[finite] = np.where(collapsed, _COLLAPSED, 0)
        if likelihood.specification.outliers is not None:
            faults[finite] += np.where(_is_sporadic(likelihood, some), _SPORADIC, 0)
        if restricted:
            keys = order_key(likelihood, likelihood.parameters(some.x))
            descending = (np.diff(keys, axis=1) < 0).any(axis=1)
            faults[finite] += np.where(descending, _OUT_OF_ORDER, 0)
    return faults


def _finish(likelihood: MarkovLikelihood, x: np.ndarray) -> Descents:
    """Descend to the last digits. A fresh start forgets any curvature that was learnt wrongly."""
    most = 200 + 20 * x.shape[1]
    reached = likelihood.descend(x, _TIGHT, most)
    return likelihood.descend(reached.x, _TIGHT, most) if (reached.gain > _TIGHT).any() else reached


class _Ranking:
    """Descents from the best to the worst, of those with the least fault."""

    def __init__(self, likelihood: MarkovLikelihood, reached: Descents, restricted: bool) -> None:
        faults = _faults(likelihood, reached, restricted)
        self.fault = int(faults.min())
        self.collapsed = int((faults >= _COLLAPSED).sum())
        if self.fault == _FAILED:
            raise ValueError(
                "The likelihood is not finite. Check any values in fixed, and their units."
            )
        order = np.lexsort((reached.value, faults))
        self.in_any_order = reached.value[faults <= _OUT_OF_ORDER]
        self.sporadic = reached.value[faults == _SPORADIC]
        self.all = reached.take(order[faults[order] == self.fault])
        # Those that were given up have reached no optimum, but the best is always a candidate.
        ended = self.all.take(np.append(True, self.all.gain[1:] <= _LOOSE))
        self.optima = ended.take(np.append(True, np.diff(ended.value) > _SAME))
        self.behind = self.optima.value - self.optima.value[0]

    def agreeing(self, value: float) -> int:
        return int((np.abs(self.all.value - value) < _SAME).sum())

    def settled(self, rivals: int) -> bool:
        """Whether more starts are unlikely to help. Many near rivals suggest unseen ones."""
        few = (self.behind < _NEAR).sum() <= rivals
        return bool(not self.fault and few and self.agreeing(self.all.value[0]) >= _ENOUGH_AGREEING)


def default_starts(specification: MarkovSpecification) -> int:
    """In each round. Switching variances make many more optima, and get twice as many."""
    count = _STARTS[specification.k]
    if specification.k == 2 and specification.depth:
        count = _MEAN_FORM_STARTS
    return 2 * count if specification.n_variances > 1 else count


def search(
    likelihood: MarkovLikelihood,
    rng: np.random.Generator,
    n_starts: int | None,
    restricted: bool = False,
    known: np.ndarray | None = None,
) -> SearchResult:
    """``known`` holds further starts. With ``n_starts`` given, there is one round of that many."""
    one_regime = likelihood.header.k == 1
    count = n_starts if n_starts and not one_regime else default_starts(likelihood.specification)
    most_rounds = 1 if n_starts or one_regime else _MOST_ROUNDS
    most_steps = 100 + 5 * int(likelihood.free.sum())
    rivals = _RIVALS_PER_ROUND if likelihood.header.variances == 1 else 1

    starts = draw_starts(likelihood, count, rng, restricted)
    if known is not None:
        starts = np.vstack([known, starts])
    reached = likelihood.descend(starts, _LOOSE, most_steps, racing=True)
    ranking = _Ranking(likelihood, reached, restricted)
    for rounds in range(1, most_rounds):
        if ranking.settled(rounds * rivals):
            break
        starts = draw_starts(likelihood, count, rng, restricted)
        reached = reached.joined(likelihood.descend(starts, _LOOSE, most_steps, racing=True))
        ranking = _Ranking(likelihood, reached, restricted)

    final = _finish_best(likelihood, ranking, restricted)
    best = final.all.take([0])
    counts = MarkovSearch(
        starts=len(reached.x),
        agreeing=max(ranking.agreeing(best.value[0]), 1),
        collapsed=ranking.collapsed,
        optima=len(ranking.behind),
    )
    beaten = restricted and (ranking.in_any_order < best.value[0] - _FAR).any()
    ordered = not (final.fault & _OUT_OF_ORDER or beaten)
    collapsed = bool(has_collapsed(likelihood, best)[0])
    if collapsed:  # That descent stopped short, so the transitions and the tails go on alone.
        rest = np.arange(best.x.shape[1]) >= likelihood.roots.start
        best = likelihood.descend(best.x, _TIGHT, most_steps, moving=rest)
    passed_over = not final.fault and bool((ranking.sporadic < best.value[0] - _SAME).any())
    return SearchResult(best, counts, collapsed, ordered, passed_over)


def _finish_best(likelihood: MarkovLikelihood, ranking: _Ranking, restricted: bool) -> _Ranking:
    """Finish the best optima, and the next ones too if those all turn out to have a worse fault."""
    near = min(int((ranking.behind < _FINISHED_WITHIN).sum()), _MOST_FINISHED)
    finished = _finish(likelihood, ranking.optima.x[:near])
    worse = _faults(likelihood, finished, restricted).min() > ranking.fault
    if worse and near < len(ranking.behind):
        finished = finished.joined(
            _finish(likelihood, ranking.optima.x[near : near + _MOST_FINISHED])
        )
    return _Ranking(likelihood, finished, restricted)
