"""One Markov chain: its start, its iteration and the tuning of its warm-up."""

import math

import numpy as np

from skregime.kernels.latent.gibbs import draw_coefficients, draw_rest
from skregime.kernels.latent.hamilton import trajectory
from skregime.kernels.latent.model import Problem, State
from skregime.kernels.latent.unscented import unscented_move
from skregime.kernels.latent.walk import random_walk
from skregime.kernels.shared.lanes import WIDTH
from skregime.models.latent.mass import curvature, mass_matrix

MOVES = ("hamiltonian", "collapsed", "unscented", "random_walk")
_LEAPS = 24
_COLLAPSED = 4
_BLOCK = 40
# Tents reach at most 2**8 periods to each side, which keeps an iteration linear in the sample.
_WIDTHS = 9


def dispersed_start(p: Problem, rng: np.random.Generator) -> State:
    """A wandering path at a random level, and a slope from its prior."""
    n, used = len(p.used), p.used > 0
    process = p.process_mean.copy()
    if p.order:
        process[1] = min(abs(process[1]), 0.999)
        path = np.cumsum(rng.standard_normal(n)) * p.shock_sd
        spread = p.previous[used].std() or 1.0
        path = (path - path.mean()) * min(spread / path.std(), 1.0)
        path += p.start_mean + spread * rng.uniform(-1, 1)
    else:
        process += rng.uniform(-1, 1, len(process)) / np.sqrt(np.diag(p.process_precision))
        path = (process[:, None] * p.basis).sum(axis=0)
    slope = rng.uniform(p.slope_low, p.slope_high, 1)
    inverse = np.diag(1 / np.maximum(p.target[:, used].var(axis=1), 1e-4 * p.wishart_scale))
    return State(path, p.mean.copy(), slope, process, inverse, p.used.copy())


class Chain:
    """Tuning stops after ``n_warmup`` iterations; from then on each leaves the posterior as is."""

    def __init__(
        self, problem: Problem, moves: tuple[str, ...], n_warmup: int, rng: np.random.Generator
    ) -> None:
        self.problem, self.n_warmup, self.rng = problem, n_warmup, rng
        self.moves = moves if problem.order else ("collapsed",)
        if len(problem.used) < WIDTH:  # A trajectory takes eight periods at a time.
            self.moves = tuple("random_walk" if one == "hamiltonian" else one for one in self.moves)
        self.state = dispersed_start(problem, rng)
        self.iteration = 0
        self.accepted: dict[str, float] = {}
        widths = 2.0 ** np.arange(min(_WIDTHS, len(problem.used).bit_length()))
        self.steps = np.append(problem.shock_sd * np.sqrt(widths), 0.5)
        self.leap, self.block = 0.1, _BLOCK
        if "hamiltonian" in self.moves:
            self.curvature = curvature(problem, self.state)
            self.mass = mass_matrix(problem, self.curvature)

    def step(self) -> None:
        p, s, rng = self.problem, self.state, self.rng
        # The slope has its own step among the random walks and in a trajectory.
        n_slope = int("collapsed" in self.moves or self.moves == ("unscented",))
        n_path = _COLLAPSED * ("collapsed" in self.moves) if p.order else 2 * len(s.process) + 1
        slopes, paths = draw_coefficients(p, s, rng, n_slope, n_path)
        if n_slope:
            self._count("slope", slopes)
        if n_path:
            self._count("collapsed", paths / n_path)
        draw_rest(p, s, rng)
        if "unscented" in self.moves:
            self._count("unscented", unscented_move(p, s, rng, self.block))
        if "random_walk" in self.moves:
            shares = random_walk(p, s, rng, self.steps)
            self._count("random_walk", sum(shares[:-1].tolist()) / (len(shares) - 1))
            if self._gain:
                self.steps *= np.exp(self._gain * (shares - 0.4))
        if "hamiltonian" in self.moves:
            self._hamiltonian()
        self.iteration += 1

    @property
    def _gain(self) -> float:
        return (self.iteration + 4) ** -0.6 if self.iteration < self.n_warmup else 0.0

    def _count(self, move: str, share: float) -> None:
        if self.iteration >= self.n_warmup:
            self.accepted[move] = self.accepted.get(move, 0.0) + share

    def _hamiltonian(self) -> None:
        p, s, rng = self.problem, self.state, self.rng
        n, done = len(s.path), self.iteration
        if done < 0.9 * self.n_warmup and (done % 10 == 0 or done < 4):
            # Later states count for more, so that the start is forgotten.
            self.curvature = self.curvature.towards(curvature(p, s), 30 / (30 + done))
            self.mass = mass_matrix(p, self.curvature)
        noise = rng.standard_normal(n + len(s.values) + 2)
        # Steps of varying size get through the places where the transition is steep.
        leap = self.leap * (0.3 + 1.2 * rng.random())
        end, potential, kinetic = trajectory(p, s, self.mass, noise, leap, _LEAPS)
        rise = potential + kinetic
        chance = math.exp(-max(rise, 0.0)) if math.isfinite(rise) else 0.0
        accepted = rng.random() < chance
        if accepted:
            s.path[:], s.values[:], s.slope[0] = end[:n], end[n:-1], math.exp(end[-1])
        self._count("hamiltonian", accepted)
        self.leap *= math.exp(self._gain * (chance - 0.75))
