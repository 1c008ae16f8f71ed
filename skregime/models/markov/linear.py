"""The least-squares fit without regimes, which sets the units of the search and of its starts.

The kernel's target is what that fit leaves, with unit covariance, and its columns are standardised.
Its coefficients, one ``raw`` vector for each regime, are then of order one in any units.
"""

from typing import NamedTuple

import numpy as np

from skregime._checks import listing
from skregime.data.sample import Sample
from skregime.errors.outliers import GROSS
from skregime.models.markov.specification import MarkovSpecification
from skregime.regression.design import lag_design, orthonormal
from skregime.regression.outliers import (
    counted_rows,
    error_sizes,
)
from skregime.regression.scaling import Scaling

# The most regime histories that the filter takes on,
_MOST_STATES = 1024
# and the most histories times periods, since the kernel keeps tables of those in every lane.
_MOST_CELLS = 2_000_000
# A column is collinear if the others leave less than this share of it.
_COLLINEAR = 1e-7
# Errors below this share of the series' range are those of an exact fit.
_EXACT = 1e-8
# Near a unit root the common mean is hardly known, but the regimes' gap still is. So the mean's
# information counts as at least this share of a white noise's.
_LEAST_MEAN_INFORMATION = 0.1


class Linearisation(NamedTuple):
    """Near ``anchor``, the errors are about ``residuals - columns (raw - anchor)'``."""

    columns: np.ndarray  # (n, width); zero in rows that do not count
    residuals: np.ndarray  # (n, d)
    anchor: np.ndarray  # (d, width)


def check_size(specification: MarkovSpecification, n: int) -> None:
    """Refuse a history that is too long to enumerate."""
    k = specification.k
    depth = specification.depth
    limit = max(min(_MOST_STATES, _MOST_CELLS // n), k)
    if k ** (depth + 1) > limit:
        longest = int(np.log(limit + 0.5) / np.log(k)) - 1
        raise ValueError(
            f"form='mean' tracks {k} ** {depth + 1} histories of the regimes, and the limit for "
            f"{n:,} periods is {limit:,}. With n_regimes={k}, keep the lags at or below {longest}, "
            "or use form='intercept', which has no such limit."
        )


def rows_needed(specification: MarkovSpecification) -> int:
    k = specification.k
    d = specification.d
    own = len(specification.coefficient_names) // d + len(specification.transition_names)
    return own + specification.n_variances * (d + 1) + 2 * k


class LinearFit:
    """For the periods that are complete and ``allowed``, by default all that are not excluded."""

    def __init__(
        self, specification: MarkovSpecification, sample: Sample, allowed: np.ndarray | None = None
    ) -> None:
        check_size(specification, len(sample))
        self.specification = specification
        target, design, complete = specification.rows(sample)
        self.first = int(complete.argmax())
        #: The periods that are fitted.
        self.used = complete & (sample.use if allowed is None else allowed)
        self.used &= ~specification.trimmed(sample)
        count = int(self.used.sum())
        needed = rows_needed(specification)
        if count < needed:
            raise ValueError(
                f"Too few observations: {specification.k} regime(s) with "
                f"{len(specification.names)} parameters need at least {needed} after the lags, and "
                f"there are {count}. Use fewer regimes, lags or switching parts, or more data."
            )
        #: Of those, the ones in the search's likelihood, and the ones in this least-squares fit.
        self.counted = self.clean = self.used
        if specification.errors.student:
            self.counted, self.clean = self._without_outliers(sample, target, design, needed)
        self.count = int(self.counted.sum())
        #: Marks the design's columns that are lags.
        self.lags = specification.kinds == "lags"
        self._fit(target, design)

    def _fit(self, target: np.ndarray, design: np.ndarray) -> None:
        """In the mean form the lags are left out at first, and then fitted to what is left."""
        specification = self.specification
        clean = self.clean
        self.average = design[clean].mean(axis=0)
        own = ~self.lags if specification.depth else np.ones(design.shape[1], dtype=bool)
        X, scaling = self._standardised(design, clean, own)
        mean = target[clean].mean(axis=0)
        # Taking out the level first keeps the digits of a series that is far from zero.
        level = mean if specification.intercept else np.zeros_like(mean)
        beta = np.linalg.lstsq(X[clean], (target - level)[clean], rcond=None)[0]
        left = target - level - X @ beta
        #: The coefficients at which the raw ones are zero, (d, columns).
        self.origin = np.zeros((specification.d, design.shape[1]))
        self.origin[:, own] = np.linalg.solve(scaling, beta).T
        if specification.intercept:
            self.origin[:, 0] += level
        #: This fit's own.
        self.coefficients = self.origin.copy()
        residuals = left
        if specification.depth:
            past = lag_design(left, specification.lags)
            phi = np.linalg.lstsq(past[clean], left[clean, 0], rcond=None)[0]
            self.coefficients[0, self.lags] = phi
            residuals = left - past @ self.coefficients[:, self.lags].T

        levels = np.where(clean[:, None], target - mean, 0.0)
        #: A factor of the errors' covariance; the kernel's errors are these times its inverse.
        self.factor = self._factor(residuals[clean], levels[clean])
        inverse = np.linalg.inv(self.factor)
        self.y = np.nan_to_num(left @ inverse.T)
        self.X = np.nan_to_num(X)
        self.residuals = np.where(clean[:, None], residuals @ inverse.T, 0.0)
        self.levels = levels * inverse.diagonal()
        self._relate(own, scaling, inverse)

    def _without_outliers(
        self, sample: Sample, target: np.ndarray, design: np.ndarray, needed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows without a gross outlier among their lags, and those without any at all."""
        specification = self.specification
        counted = self.used.copy()
        reach = specification.reach
        X = design[:, specification.intercept :]
        sizes = error_sizes(sample.y, X, target, reach)
        rows = np.flatnonzero(self.used)
        n_exogenous = len(specification.regressors)
        counted[rows] = counted_rows(sizes, reach, rows, X[rows], target[rows], needed, n_exogenous)
        clean = counted & (sizes <= GROSS)
        # In a series that seldom moves, or a dummy, the rare values are all there is to learn from.
        varied = clean.sum() >= needed and np.ptp(np.hstack([X, target])[clean], axis=0).all()
        return (counted, clean) if varied else (self.used, self.used)

    def _standardised(
        self, design: np.ndarray, rows: np.ndarray, own: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ``own`` columns, and the matrix that turns their coefficients into the new ones'."""
        specification = self.specification
        lead = int(self.specification.intercept)
        others = Scaling.standardising(design[rows, lead:], specification.intercept)
        centre = np.append(np.zeros(lead), others.centre)
        spread = np.append(np.ones(lead), others.scale)
        columns = Scaling(centre, spread).apply(design)
        kept = orthonormal(columns[rows], _COLLINEAR)[1]
        if not kept.all():
            raise ValueError(
                f"{listing(np.array(specification.labels)[~kept].tolist())} is constant or "
                "collinear with the other terms, so it has no coefficient. Leave it out."
            )
        scaling = np.diag(spread[own])
        scaling[:lead] += centre[own]
        return columns[:, own], scaling

    def _factor(self, residuals: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Cholesky's, signed so that a series and its negative give the kernel the same data."""
        factor = np.linalg.qr(residuals / np.sqrt(len(residuals))).R.T
        floors = _EXACT * np.abs(levels).max(axis=0)
        exact = ~(np.abs(factor.diagonal()) > floors) | (floors == 0)
        if len(factor) == 1:  # The fit goes on, and says that its variance has collapsed.
            factor = np.maximum(np.abs(factor), floors if floors.all() else _EXACT)
        elif exact.any():
            raise ValueError(
                f"The series {self.specification.series[exact.argmax()]!r} is an exact linear "
                "function of the other series and terms, so it has no errors. Leave it out."
            )
        skew = (np.linalg.solve(factor, residuals.T) ** 3).sum(axis=1)
        return factor * np.where(skew < 0, -1.0, 1.0)

    def _relate(self, own: np.ndarray, scaling: np.ndarray, inverse: np.ndarray) -> None:
        """``to_raw`` maps a regime's flat coefficients, less ``origin``, to its raw ones."""
        specification = self.specification
        size = len(scaling)
        kept = self.clean[:, None]
        self.to_raw = np.kron(inverse, scaling)
        columns = self.X * kept
        if specification.depth:
            self.to_raw = np.zeros((size + specification.depth, len(own)))
            self.to_raw[:size, own] = inverse * scaling
            self.to_raw[size - 1 + np.array(specification.lags), np.flatnonzero(~own)] = 1.0
            past = np.nan_to_num(lag_design(self.y, range(1, specification.depth + 1)))
            columns = np.hstack([columns, past * kept])
        anchor = self.to_raw @ (self.coefficients - self.origin).ravel()
        self.linearisations = [
            Linearisation(columns, self.residuals, anchor.reshape(specification.d, -1))
        ]
        #: The information on one equation's raw coefficients in one observation.
        self.information = columns.T @ columns / self.clean.sum()
        if specification.depth:
            static = columns * (np.arange(columns.shape[1]) < size)
            self.linearisations.append(
                Linearisation(static, self.y * kept, np.zeros_like(self.linearisations[0].anchor))
            )
            self.information[:size] *= max((1 - anchor[size:].sum()) ** 2, _LEAST_MEAN_INFORMATION)
            self.information[:size, size:] = self.information[size:, :size] = 0.0

    @property
    def loglik(self) -> float:
        """Of this fit under normal errors."""
        height = np.log(np.abs(self.factor.diagonal())).sum()
        return -self.count * (height + len(self.factor) * (1 + np.log(2 * np.pi)) / 2)
