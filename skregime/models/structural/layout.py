"""Which states and parameters a linear structural model has, and where they go."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from skregime.filters.kalman import System, kalman_filter
from skregime.kernels.structural.linear import BLOCK, Block, Header, Row
from skregime.kernels.structural.three_states import TABLE
from skregime.models.structural.specification import Parts

TRENDS = ("level", "local_linear", "damped", "cyclical")
IRREGULARS = ("white", "seasonal_arma", None)
SEASONALS = (None, "common", "fundamental", "separate")
# The table has the parameters, a zero and a one, and then the ``_BlockSlots`` of each block.
_CONSTANT_SLOTS = 2
# A level and a cycle alone take the unrolled filter of ``kernels.structural.three_states``.
_COMPACT_STATES = 3


class _BlockSlots(NamedTuple):
    """Where the table holds what a stationary part derives from its parameters."""

    cosine: int  # Of the frequency, times the damping.
    sine: int
    variance: int  # The stationary one.
    autocovariance: int


_BLOCK_SLOTS = len(_BlockSlots._fields)


@dataclass(frozen=True, eq=False)
class Layout:
    """A model in the terms of ``kernels.structural.linear``. Build it with ``make_layout``."""

    #: Variances, dampings, frequencies, then the seasonal ARMA coefficients.
    names: list[str]
    n_variances: int
    n_dampings: int
    blocks: np.ndarray  # A ``Block`` in each row.
    rows: np.ndarray  # A ``Row`` for each state.
    factors: np.ndarray  # (m, 2)
    diffuse: np.ndarray  # (m,)
    irregular_slot: int
    arma_state: int  # The first state of a seasonal ARMA irregular, or 0.
    compact: bool
    #: The states that add up to each component.
    parts: dict[str, list[int]]

    @cached_property
    def kinds(self) -> list[str]:
        """Of each parameter, as in ``search.KINDS``."""
        others = [name.removeprefix("cycle_") for name in self.names[self.n_variances :]]
        return ["variance"] * self.n_variances + others

    @cached_property
    def n_diffuse(self) -> int:
        return int(self.diffuse.sum())

    @cached_property
    def n_slots(self) -> int:
        return len(self.names) + _CONSTANT_SLOTS + _BLOCK_SLOTS * len(self.blocks)

    @property
    def first_coefficient(self) -> int:
        """The place of the regression coefficients in the kernel's work."""
        return TABLE + self.n_slots

    def _table(self, values: np.ndarray) -> np.ndarray:
        table = [*values.tolist(), 0.0, 1.0]
        for block in map(Block._make, self.blocks.tolist()):
            damping = table[block.damping]
            angle = table[block.frequency]
            variance = table[block.variance] / (1 - damping * damping)
            table += [
                damping * np.cos(angle),
                damping * np.sin(angle),
                variance,
                variance * damping,
            ]
        return np.array(table)

    def system(self, values: np.ndarray, drift: float = 0.0) -> System:
        """The matrices for parameters in the order of ``names``."""
        table = self._table(values)
        row = Row(*self.rows.T)
        m = len(self.rows)
        states = np.arange(m)
        T = np.zeros((1, m, m))
        T[0, states, row.first_column] = self.factors[:, 0] * table[row.first]
        T[0, states, row.second_column] += self.factors[:, 1] * table[row.second]
        c = np.zeros((1, m))
        c[0, 0] = drift
        P1 = np.diag(table[row.P1])
        if self.arma_state:
            P1[self.arma_state, -1] = P1[-1, self.arma_state] = table[-1]
        return System(
            Z=table[row.Z].reshape(1, 1, m),
            H=np.array([[table[self.irregular_slot]]]),
            T=T,
            Q=np.diag(table[row.Q])[None],
            c=c,
            a1=np.zeros(m),
            P1=P1,
            diffuse=self.diffuse,
        )

    def integers(self, n: int, columns: int, n_diffuse: int, n_counted: int) -> np.ndarray:
        """The kernel's, given the first four of its header, which describe the data."""
        header = Header(
            n=n,
            columns=columns,
            n_diffuse=n_diffuse,
            n_counted=n_counted,
            m=len(self.rows),
            n_parameters=len(self.names),
            n_variances=self.n_variances,
            n_dampings=self.n_dampings,
            n_blocks=len(self.blocks),
            compact=self.compact,
            irregular=self.irregular_slot,
            arma_state=self.arma_state,
            arma_covariance=self.n_slots - 1,
        )
        return np.concatenate([header, self.blocks.ravel(), self.rows.ravel()])


@lru_cache(maxsize=64)
def diffuse_gains(layout: Layout, observed: bytes) -> np.ndarray | None:
    """The gain and ``Finf`` of each diffuse period; ``None`` if they never end."""
    y = np.where(np.frombuffer(observed, dtype=bool), 0.0, np.nan)[:, None]
    any_values = np.full(len(layout.names), 0.5)  # These gains do not depend on them.
    filtered = kalman_filter(layout.system(any_values), y, keep=False)
    if filtered.settled > len(y):
        return None
    return np.hstack([filtered.K[:, 0], filtered.Finf * ~np.isnan(y)])[: filtered.settled]


class _States:
    """The rows of a layout, to which each part of the model adds its own."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.zero = len(names)
        self.one = len(names) + 1
        self.blocks: list[Block] = []
        self.rows: list[Row] = []
        self.factors: list[tuple[float, float]] = []
        self.diffuse: list[int] = []
        self.parts: dict[str, list[int]] = {}

    def slot(self, name: str | None) -> int:
        """That of a parameter, or of zero if the model does not have it."""
        return self.names.index(name) if name in self.names else self.zero

    def begin(self, part: str, n_diffuse: int = 0) -> int:
        """Count the next state in ``part``, and return its number."""
        state = len(self.rows)
        self.parts.setdefault(part, []).append(state)
        self.diffuse += range(state, state + n_diffuse)
        return state

    def add_block(self, variance: str, damping: str, frequency: str | None) -> _BlockSlots:
        first = len(self.names) + _CONSTANT_SLOTS + _BLOCK_SLOTS * len(self.blocks)
        self.blocks.append(Block(self.slot(variance), self.slot(damping), self.slot(frequency)))
        return _BlockSlots(*range(first, first + _BLOCK_SLOTS))

    def add_state(self, row: Row, factors: tuple[float, float] = (1.0, 1.0)) -> None:
        """Its two entries of ``T`` are the values in their slots times the ``factors``."""
        self.rows.append(row)
        self.factors.append(factors)

    def add_rotation(self, row: Row, factors: tuple[float, float] = (1.0, 1.0)) -> None:
        """Two states that turn into each other, from the row of the first. Only that is seen."""
        self.add_state(row, factors)
        partner = row._replace(
            first_column=row.second_column, second_column=row.first_column, Z=self.zero
        )
        self.add_state(partner, (factors[0], -factors[1]))

    def add_level(self, sloped: bool) -> None:
        self.begin("level", n_diffuse=1)
        slope = self.one if sloped else self.zero
        noise = self.slot("level_variance")
        self.add_state(Row(0, self.one, int(sloped), slope, Z=self.one, Q=noise, P1=self.zero))

    def add_slope(self, trend: str) -> None:
        zero = self.zero
        noise = self.slot("slope_variance")
        if trend == "local_linear":
            state = self.begin("slope", n_diffuse=1)
            self.add_state(Row(state, self.one, state, zero, Z=zero, Q=noise, P1=zero))
        elif trend == "damped":
            state = self.begin("slope")
            block = self.add_block("slope_variance", "damping", None)
            self.add_state(Row(state, block.cosine, state, zero, zero, noise, block.variance))
        else:
            self.add_cycle("slope", prefix="", loading=zero)

    def add_cycle(self, part: str, prefix: str, loading: int) -> None:
        state = self.begin(part)
        variance = f"{part}_variance"
        block = self.add_block(variance, f"{prefix}damping", f"{prefix}frequency")
        noise = self.slot(variance)
        self.add_rotation(
            Row(state, block.cosine, state + 1, block.sine, loading, noise, block.variance)
        )

    def add_harmonic(self, harmonic: int, period: int, variance: str) -> None:
        alternates = 2 * harmonic == period  # Its sine is zero, so one state is enough.
        state = self.begin("seasonal", n_diffuse=1 if alternates else 2)
        angle = 2 * np.pi * harmonic / period
        factors = np.cos(angle), np.sin(angle)
        row = Row(state, self.one, state + 1, self.one, self.one, self.slot(variance), self.zero)
        if alternates:
            self.add_state(row._replace(second_column=state, second=self.zero), factors)
        else:
            self.add_rotation(row, factors)

    def add_seasonal_arma(self, period: int) -> None:
        """``u[t] + ma u[t - period]``, where ``u[t] = ar u[t - period] + noise``; and its lags."""
        zero = self.zero
        state = len(self.rows)
        block = self.add_block("irregular_variance", "seasonal_ar", None)
        noise = self.slot("irregular_variance")
        oldest = state + period - 1
        self.add_state(Row(oldest, block.cosine, 0, zero, self.one, noise, block.variance))
        for lag in range(1, period + 1):
            loading = self.slot("seasonal_ma") if lag == period else zero
            self.add_state(Row(state + lag - 1, self.one, 0, zero, loading, zero, block.variance))

    def pad_to(self, count: int) -> None:
        """With states that stay at zero."""
        zero = self.zero
        for state in range(len(self.rows), count):
            self.add_state(Row(state, zero, state, zero, zero, zero, zero))


def _cycle_prefix(parts: Parts) -> str:
    """The cycle's parameters need a prefix only when the slope has the same ones."""
    return "cycle_" if parts.trend in ("damped", "cyclical") else ""


def _harmonics(parts: Parts) -> dict[int, str]:
    """Those of the seasonal, and the name of each one's variance."""
    count = parts.period // 2 if parts.seasonal else 0
    return {harmonic: _seasonal_name(parts.seasonal, harmonic) for harmonic in range(1, count + 1)}


def _names(parts: Parts) -> tuple[list[str], list[str], list[str]]:
    """The variances, the dampings and the other parameters that the model has."""
    prefix = _cycle_prefix(parts)
    variances = ["level_variance"] if parts.level_noise else []
    dampings = []
    others = []
    if parts.trend != "level":
        variances.append("slope_variance")
    if parts.trend in ("damped", "cyclical"):
        dampings.append("damping")
    if parts.trend == "cyclical":
        others.append("frequency")
    if parts.cycle:
        variances.append("cycle_variance")
        dampings.append(f"{prefix}damping")
        others.append(f"{prefix}frequency")
    variances += dict.fromkeys(_harmonics(parts).values())
    if parts.irregular is not None:
        variances.append("irregular_variance")
    if parts.irregular == "seasonal_arma":
        others += ["seasonal_ar", "seasonal_ma"]
    return variances, dampings, others


@lru_cache(maxsize=64)
def make_layout(parts: Parts) -> Layout:
    """The states are the level, the slope, the cycle, the seasonal, then an ARMA irregular."""
    variances, dampings, others = _names(parts)
    states = _States(variances + dampings + others)
    sloped = parts.trend != "level"
    states.add_level(sloped)
    if sloped:
        states.add_slope(parts.trend)
    if parts.cycle:
        states.add_cycle("cycle", _cycle_prefix(parts), loading=states.one)
    for harmonic, variance in _harmonics(parts).items():
        states.add_harmonic(harmonic, parts.period, variance)
    arma_state = 0
    if parts.irregular == "seasonal_arma":
        arma_state = len(states.rows)
        states.add_seasonal_arma(parts.period)
    compact = len(states.rows) <= _COMPACT_STATES and not parts.seasonal and not arma_state
    if compact:
        states.pad_to(_COMPACT_STATES)
    return Layout(
        names=states.names,
        n_variances=len(variances),
        n_dampings=len(dampings),
        blocks=np.array(states.blocks, dtype=np.int64).reshape(-1, BLOCK),
        rows=np.array(states.rows, dtype=np.int64),
        factors=np.array(states.factors, dtype=float),
        diffuse=np.isin(np.arange(len(states.rows)), states.diffuse),
        irregular_slot=states.zero if arma_state else states.slot("irregular_variance"),
        arma_state=arma_state,
        compact=compact,
        parts=states.parts,
    )


def _seasonal_name(seasonal: str | None, harmonic: int) -> str:
    own = seasonal == "separate" or (seasonal == "fundamental" and harmonic == 1)
    return f"seasonal_variance_{harmonic}" if own else "seasonal_variance"
