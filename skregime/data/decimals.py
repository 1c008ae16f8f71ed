"""Rounded data whose last bits have been disturbed, so that equal values no longer tie."""

import numpy as np

_SCALES = 10.0 ** np.arange(9)[:, None]


def restored(values: np.ndarray) -> np.ndarray:
    """``values``, with each column that is decimals plus rounding error set to those decimals.

    In single precision 6.2 - 5.9 and 7.4 - 7.1 differ in the seventh digit, and a threshold
    could fall between them. Other columns, and an array that has no such column, are not copied.
    """
    if values.ndim == 2:
        columns = list(values.T)
        mended = [restored(column) for column in columns]
        same = all(one is other for one, other in zip(columns, mended, strict=True))
        return values if same else np.column_stack(mended)
    known = values[np.isfinite(values)]
    if not len(known) or np.abs(known).max() > 1e15:
        return values
    if (scale := _decimal_scale(known)) is None:
        return _on_lattice(values, known)
    decimals = np.rint(values * scale) / scale
    with np.errstate(invalid="ignore"):
        wrong = _explained(values, scale) & (values != decimals)
    return np.where(wrong, decimals, values) if wrong.any() else values


def restored_singly(values: np.ndarray) -> np.ndarray:
    """Each value that is up to six digits in single precision as those, whatever the others are."""
    with np.errstate(all="ignore"):
        short = values.astype(np.float32)
        if not (short == values).any():
            return values
        scale = 10.0 ** np.clip(5 - np.floor(np.log10(np.abs(values))), 0, 20)
        decimals = np.rint(values * scale) / scale
        return np.where(
            (short == values) & (decimals.astype(np.float32) == short), decimals, values
        )


def _decimal_scale(known: np.ndarray) -> float | None:
    """Ten to the number of decimals of all the values, or else of most: some may be imputed."""
    # A few values rule out nearly all data that is not rounded.
    few = known[:: len(known) // 8 + 1]
    near = np.abs(few * _SCALES - np.rint(few * _SCALES)) <= 1e-3
    most = None
    for scale in _SCALES[(near | (few.astype(np.float32) == few)).mean(axis=1) >= 0.5, 0]:
        single = _single(known, scale)
        # Values that all round to one number are small, not disturbed.
        varied = not single.all() and np.ptp(np.rint(known * scale)) > 0
        share = (_explained(known, scale) if varied else single).mean()
        if share == 1:
            return scale
        most = most or (scale if share >= 0.8 and len(known) >= 20 else None)
    return most


def _on_lattice(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Rounded data that was rescaled or centred afterwards, on its even steps again.

    That values repeat exactly shows that their errors are not noise.
    """
    if len(np.unique(known[:100])) > 0.9 * len(known[:100]):
        return values
    levels = np.unique(known)
    if len(levels) < 5:
        return values
    gaps = np.diff(levels)
    counts = np.append(0, np.rint(gaps / gaps.min()).cumsum())
    step = (levels[-1] - levels[0]) / counts[-1]
    error = np.abs(levels[0] + step * counts - levels).max()
    if not 1e-14 * np.abs(levels).max() < error <= step * min(1e-3, 1e-5 * counts[-1]):
        return values
    return levels[0] + step * np.rint((values - levels[0]) / step)


def _single(values: np.ndarray, scale: float) -> np.ndarray:
    """Which values are decimals, as they are or as single precision holds them."""
    decimals = np.rint(values * scale) / scale
    with np.errstate(over="ignore"):
        short = decimals.astype(np.float32)
    return (values == decimals) | ((values == short) & (np.spacing(np.abs(short)) <= 0.5 / scale))


def _explained(values: np.ndarray, scale: float) -> np.ndarray:
    """Which values differ from a decimal by no more than arithmetic would leave.

    An error that is not minute counts only if the value has no bits far below it, as happens
    when it was computed at a higher level or in single precision. Real noise fills all bits.
    """
    error = np.abs(values - np.rint(values * scale) / scale)
    fraction, exponent = np.frexp(values)
    bits = np.ldexp(np.abs(fraction), 53).astype(np.int64)
    last_bit = np.ldexp((bits & -bits).astype(np.float64), exponent - 53)
    coarse = (error <= 1e-3 / scale) & (error <= 32 * last_bit)
    return (error <= 1e-9 / scale) | coarse | _single(values, scale)
