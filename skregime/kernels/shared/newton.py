"""The steps of ``optimise.minimise``, for a search whose loop and gradient are in Python."""

import numpy as np

from skregime.kernels.shared.jit import kernel
from skregime.kernels.shared.optimise import bounded_direction, update_curvature


@kernel
def next_step(
    B: np.ndarray, g: np.ndarray, x: np.ndarray, box: np.ndarray, moved: np.ndarray, old: np.ndarray
) -> tuple[np.ndarray, float]:
    """The step from ``x`` and the gain that it promises.

    First ``B`` learns, in place, from the last move and the ``old`` gradient.
    """
    n = len(x)
    step = np.zeros(n)
    spare = np.zeros((2, n))
    for i in range(n):
        spare[0, i] = g[i] - old[i]
    update_curvature(B, moved, spare[0], spare[1])
    return step, bounded_direction(B, g, x, box, np.zeros((n, n)), step, spare)
