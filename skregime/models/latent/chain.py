"""One Markov chain: its start, its iteration and the tuning of its warm-up."""

import math

import numpy as np

from skregime.kernels.latent.gibbs import draw_coefficients, draw_rest
from skregime.kernels.latent.hamilton import trajectory
from skregime.kernels.latent.model import LatentProblem, State
from skregime.kernels.latent.unscented import unscented_move
from skregime.kernels.latent.walk import random_walk
from skregime.kernels.shared.lanes import WIDTH
from skregime.models.latent.mass import curvature, mass_matrix

MOVES = ("hamiltonian", "collapsed", "unscented", "random_walk")
# The leapfrog steps of a trajectory. The warm-up tunes their size and not their number.
_LEAPS = 24
# The collapsed proposals for the path in an iteration. Each costs a Cholesky factorisation.
_COLLAPSED = 4
# The periods in an unscented proposal. The longer a block is, the less often it is accepted.
_BLOCK = 40
# Tents reach at most 2**8 periods to each side, which keeps an iteration linear in the sample.
_WIDTHS = 9
# The warm-up tunes each random walk to this acceptance rate, near the best for one dimension.
_WALK_ACCEPTANCE = 0.4
# It tunes the leapfrog step to this rate, within the range that is usual for trajectories.
_HAMILTONIAN_ACCEPTANCE = 0.75
# The mass matrix is final after this share of the warm-up, so that the step can settle on it.
_MASS_SHARE = 0.9
# The curvature is dear, so after the first iterations it is measured once in this many.
_MASS_INTERVAL = 10
# A chain starts from a stationary threshold, however near to one the prior's mean is.
_MOST_PERSISTENCE = 0.999


def dispersed_start(problem: LatentProblem, rng: np.random.Generator) -> State:
    """A wandering path at a random level, and a slope from its prior."""
    used = problem.used > 0
    process = problem.process_mean.copy()
    if problem.order:
        process[1] = min(abs(process[1]), _MOST_PERSISTENCE)
        path = np.cumsum(rng.standard_normal(len(used))) * problem.shock_sd
        spread = problem.previous[used].std() or 1.0
        path = (path - path.mean()) * min(spread / path.std(), 1.0)
        path += problem.start_mean + spread * rng.uniform(-1, 1)
    else:
        process += rng.uniform(-1, 1, len(process)) / np.sqrt(np.diag(problem.process_precision))
        path = (process[:, None] * problem.basis).sum(axis=0)
    slope = rng.uniform(problem.slope_low, problem.slope_high, 1)
    variances = np.maximum(problem.target[:, used].var(axis=1), 1e-4 * problem.wishart_scale)
    inverse = np.diag(1 / variances)
    return State(path, problem.mean.copy(), slope, process, inverse, problem.used.copy())


class Chain:
    """Tuning stops after ``n_warmup`` iterations; from then on each leaves the posterior as is."""

    def __init__(
        self,
        problem: LatentProblem,
        moves: tuple[str, ...],
        n_warmup: int,
        rng: np.random.Generator,
    ) -> None:
        self.problem = problem
        self.n_warmup = n_warmup
        self.rng = rng
        self.moves = moves if problem.order else ("collapsed",)
        n = len(problem.used)
        if n < WIDTH:  # A trajectory takes eight periods at a time.
            self.moves = tuple("random_walk" if one == "hamiltonian" else one for one in self.moves)
        self.state = dispersed_start(problem, rng)
        self.iteration = 0
        #: For each move, the sum over the kept iterations of the share that was accepted.
        self.accepted: dict[str, float] = {}

        widths = 2.0 ** np.arange(min(_WIDTHS, n.bit_length()))
        #: The random walks' standard deviations: for each width of tent, then for the log slope.
        self.steps = np.append(problem.shock_sd * np.sqrt(widths), 0.5)
        #: The typical size of a leapfrog step.
        self.leap = 0.1
        self.block = _BLOCK
        if "hamiltonian" in self.moves:
            self.curvature = curvature(problem, self.state)
            self.mass = mass_matrix(problem, self.curvature)

    def step(self) -> None:
        """One iteration: the conjugate draws, then each move."""
        self._draw_coefficients()
        draw_rest(self.problem, self.state, self.rng)
        if "unscented" in self.moves:
            self._count("unscented", unscented_move(self.problem, self.state, self.rng, self.block))
        if "random_walk" in self.moves:
            self._random_walk()
        if "hamiltonian" in self.moves:
            self._hamiltonian()
        self.iteration += 1

    @property
    def _gain(self) -> float:
        """The Robbins-Monro gain of the tuning, which is zero after the warm-up."""
        return (self.iteration + 4) ** -0.6 if self.iteration < self.n_warmup else 0.0

    def _count(self, move: str, share: float) -> None:
        if self.iteration >= self.n_warmup:
            self.accepted[move] = self.accepted.get(move, 0.0) + share

    def _draw_coefficients(self) -> None:
        """Make any proposals that integrate the coefficients out, and then draw those."""
        collapsed = "collapsed" in self.moves
        # The slope has its own step among the random walks and in a trajectory.
        n_slope = int(collapsed or self.moves == ("unscented",))
        if self.problem.order:
            n_path = _COLLAPSED if collapsed else 0
        else:  # Two steps for each parameter of the threshold, and one draw from its prior.
            n_path = 2 * len(self.state.process) + 1
        slopes, paths = draw_coefficients(self.problem, self.state, self.rng, n_slope, n_path)
        if n_slope:
            self._count("slope", slopes)
        if n_path:
            self._count("collapsed", paths / n_path)

    def _random_walk(self) -> None:
        shares = random_walk(self.problem, self.state, self.rng, self.steps)
        of_tents = shares[:-1].tolist()
        self._count("random_walk", sum(of_tents) / len(of_tents))
        if self._gain:
            self.steps *= np.exp(self._gain * (shares - _WALK_ACCEPTANCE))

    def _adapt_mass(self) -> None:
        done = self.iteration
        if done < _MASS_SHARE * self.n_warmup and (done % _MASS_INTERVAL == 0 or done < 4):
            # Later states count for more, so that the start is forgotten.
            share = 30 / (30 + done)
            self.curvature = self.curvature.towards(curvature(self.problem, self.state), share)
            self.mass = mass_matrix(self.problem, self.curvature)

    def _hamiltonian(self) -> None:
        self._adapt_mass()
        state = self.state
        n = len(state.path)
        noise = self.rng.standard_normal(n + len(state.values) + 2)
        # Steps of varying size get through the places where the transition is steep.
        leap = self.leap * (0.3 + 1.2 * self.rng.random())
        end, potential, kinetic = trajectory(self.problem, state, self.mass, noise, leap, _LEAPS)
        rise = potential + kinetic
        chance = math.exp(-max(rise, 0.0)) if math.isfinite(rise) else 0.0
        accepted = self.rng.random() < chance
        if accepted:
            state.path[:] = end[:n]
            state.values[:] = end[n:-1]
            state.slope[0] = math.exp(end[-1])
        self._count("hamiltonian", accepted)
        self.leap *= math.exp(self._gain * (chance - _HAMILTONIAN_ACCEPTANCE))
