"""A model's parameters: their names, their bounds and transforms, and the argument ``fixed``.

A search does not move a parameter's value but its *argument*: a transform that is free of the
data's units, and in which the likelihood is closer to a quadratic.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import compress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skregime._checks import listing
from skregime.kernels.shared.optimise import LOWER, SYMMETRIC, UPPER

# The values that a parameter may be held at.
ANY = pd.Interval(-np.inf, np.inf, "both")
POSITIVE = pd.Interval(0.0, np.inf, "neither")
NOT_NEGATIVE = pd.Interval(0.0, np.inf, "left")
PROBABILITY = pd.Interval(0.0, 1.0, "both")


class Transform(NamedTuple):
    """From a value to its argument, and back."""

    argument: Callable[[Any], Any]
    value: Callable[[Any], Any]


def linear(origin: float, unit: float) -> Transform:
    """The distance from ``origin``, in ``unit``."""
    return Transform(lambda value: (value - origin) / unit, lambda x: origin + x * unit)


def logarithm(unit: float = 1.0, origin: float = 0.0) -> Transform:
    """The logarithm of the distance above ``origin``, in ``unit``."""
    return Transform(
        lambda value: np.log((value - origin) / unit), lambda x: origin + np.exp(x) * unit
    )


def root(unit: float) -> Transform:
    """For a variance: its standard deviation, in ``unit``."""
    return Transform(lambda value: np.sqrt(value) / unit, lambda x: (x * unit) ** 2)


IDENTITY = linear(0.0, 1.0)
RECIPROCAL = Transform(lambda value: 1 / value, lambda x: 1 / x)
#: For a value from zero to just below one, near which small changes matter most.
PERSISTENCE = Transform(lambda value: -np.log1p(-value), lambda x: -np.expm1(-x))


class Parameter(NamedTuple):
    """One parameter. With a name alone it may take any value, and is its own argument."""

    name: str
    domain: pd.Interval = ANY
    transform: Transform = IDENTITY
    bounds: tuple[float, float] = (-np.inf, np.inf)  # Of the argument, in a search.
    symmetric: bool = False  # Whether the likelihood mirrors itself at those bounds.
    hint: str = ""  # For a user who gives a value outside the domain.

    def named(self, name: str) -> "Parameter":
        return self._replace(name=name)

    def check(self, fixed: Mapping[str, float]) -> None:
        """Raise if ``fixed`` holds it outside its domain."""
        if self.name in fixed and fixed[self.name] not in self.domain:
            raise ValueError(
                f"fixed gives {self.name!r} the value {fixed[self.name]:g}. Give one that is "
                f"{_in_words(self.domain)}. {self.hint}".rstrip()
            )

    def range(self, held: float) -> tuple[float, float]:
        """Of the argument: its bounds, or a single point unless ``held`` is NaN."""
        if np.isnan(held):
            return self.bounds
        argument = self.transform.argument(held)
        return argument, argument


def _in_words(domain: pd.Interval) -> str:
    words = f"{'at least' if domain.closed_left else 'above'} {domain.left:g}"
    if domain.right < np.inf:
        words += f" and {'at most' if domain.closed_right else 'below'} {domain.right:g}"
    return words


class Parameters:
    """All those of a model, in the order of ``params_``, and the values that ``fixed`` gives some.

    It refuses a name in ``fixed`` that the model lacks, and a value outside its domain.
    """

    def __init__(self, listed: Iterable[Parameter | str], fixed: Mapping[str, float]) -> None:
        self._given = list(listed)
        self.names = [one if isinstance(one, str) else one.name for one in self._given]
        if unknown := [name for name in fixed if name not in self.names]:
            raise ValueError(
                f"fixed names {listing(unknown)}, but the parameters of this model are "
                f"{listing(self.names, 60)}. Use those names, as in params_."
            )
        if fixed:
            for parameter in self._listed:
                parameter.check(fixed)
        #: The value of each one that is fixed, and NaN for those to be estimated.
        self.held = np.array([fixed.get(name, np.nan) for name in self.names])

    @classmethod
    def some(cls, listed: list[Parameter], fixed: Mapping[str, float]) -> "Parameters":
        """A part of a model, which leaves the other names in ``fixed`` to the rest of it."""
        own = {one.name: fixed[one.name] for one in listed if one.name in fixed}
        return cls(listed, own)

    @cached_property
    def _listed(self) -> list[Parameter]:
        return [Parameter(one) if isinstance(one, str) else one for one in self._given]

    @property
    def free(self) -> np.ndarray:
        return np.isnan(self.held)

    @property
    def held_names(self) -> tuple[str, ...]:
        return tuple(compress(self.names, ~self.free))

    def with_held(self, values: np.ndarray) -> np.ndarray:
        """With the held ones exactly as they were given, since any transform rounds them."""
        return np.where(self.free, values, self.held)

    def arguments(self, values: np.ndarray) -> np.ndarray:
        pairs = zip(self._listed, values, strict=True)
        return np.array([one.transform.argument(value) for one, value in pairs])

    def values(self, arguments: np.ndarray) -> np.ndarray:
        pairs = zip(self._listed, arguments, strict=True)
        return self.with_held(np.array([one.transform.value(x) for one, x in pairs]))

    @cached_property
    def box(self) -> np.ndarray:
        """The arguments' bounds, as the optimisers take them. Those of a held parameter meet."""
        box = np.zeros((3, len(self.names)))
        for column, (one, held) in enumerate(zip(self._listed, self.held, strict=True)):
            box[[LOWER, UPPER], column] = one.range(held)
            box[SYMMETRIC, column] = one.symmetric and np.isnan(held)
        return box

    def on_bound(self, arguments: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
        """Marks the estimated ones whose arguments have come this near to a bound."""
        distances = np.abs(arguments - self.box[[LOWER, UPPER]])
        return (distances <= tolerance).any(axis=0) & self.free


def fixed_values(fixed: object) -> dict[str, float]:
    """The estimator's ``fixed`` as a dictionary, or an error that says what is wrong with it."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping | pd.Series):
        raise TypeError(
            f"fixed={fixed!r} must be a dictionary from names in params_ to their values."
        )
    for name, value in fixed.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise ValueError(f"fixed gives {name!r} the value {value!r}. Give a finite number.")
    return {str(name): float(value) for name, value in fixed.items()}


def refuse_held(names: list[str], test: str) -> None:
    """Refuse a test that would have to let these held parameters go."""
    if names:
        raise ValueError(
            f"{test} fits models with other numbers of regimes, so it cannot hold "
            f"{listing(names)}. Take that out of fixed."
        )
