"""Searches run on standardised data, so that they are the same in any units."""

import math
from dataclasses import dataclass

import numpy as np

# A centred column no larger than this share of its mean is a constant's rounding error.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Scaling:
    """What is taken from each column, and what it is then divided by."""

    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def centring(cls, design: np.ndarray, intercept: bool) -> "Scaling":
        """Take out the regressors' means, if an intercept in the first column can absorb them."""
        centre = intercept * design.mean(axis=0)
        centre[: int(intercept)] = 0.0
        return cls(centre, np.ones(len(centre)))

    @classmethod
    def standardising(cls, columns: np.ndarray, centred: bool = True) -> "Scaling":
        """To unit mean squares. A constant column gets an infinite scale, and so becomes zero."""
        centre = columns.mean(axis=0) if centred else np.zeros(columns.shape[1])
        deviations = columns - centre
        scale = np.sqrt((deviations * deviations).mean(axis=0))
        check_squares(scale)
        return cls(centre, np.where(scale > _ROUNDING * np.abs(centre), scale, np.inf))

    @property
    def constant(self) -> np.ndarray:
        """Marks the columns that ``standardising`` has found to be."""
        return self.scale == np.inf

    def __getitem__(self, columns: int | slice | np.ndarray) -> "Scaling":
        return Scaling(self.centre[columns], self.scale[columns])

    def apply(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) / self.scale

    def restore(self, values: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * values

    def coefficients(self, beta: np.ndarray, targets: "Scaling", intercept: bool) -> np.ndarray:
        """Coefficients ``(..., targets, regressors)`` of the scaled data, in the data's units."""
        result = beta * (targets.scale[..., None] / self.scale)
        if intercept:
            at_centre = result.reshape(-1, len(self.centre)) @ self.centre
            result[..., 0] += targets.centre - at_centre.reshape(result.shape[:-1])
        return result


def check_squares(scales: np.ndarray) -> None:
    if not all(map(math.isfinite, scales.tolist())):
        raise ValueError("The data are too large to be squared. Divide them by a power of ten.")


def standardised(columns: np.ndarray, centred: bool = True) -> np.ndarray:
    return Scaling.standardising(columns, centred).apply(columns)


def snap(values: np.ndarray, bits: float) -> np.ndarray:
    """Round standardised values to a grid with ``2 ** bits`` steps to the unit.

    Samplers and searches over rough surfaces magnify the last bit of the data. On the grid, data
    that was rescaled or written to a file takes the same steps to the same result.
    """
    return np.round(values * 2.0**bits) / 2.0**bits
