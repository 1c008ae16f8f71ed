"""What one scoring step would gain at each place for a sharp threshold."""

import numpy as np

from skregime.kernels.regression.moments import eliminate
from skregime.kernels.shared.interrupts import STRIDE, checkpoint
from skregime.kernels.shared.jit import kernel


@kernel
def step_gains(
    A: np.ndarray,
    X: np.ndarray,
    numbers: np.ndarray,
    information: np.ndarray,
    scores: np.ndarray,
    cuts: np.ndarray,
) -> np.ndarray:
    """Half of ``g' inv(I) g`` as the sorted rows of ``X`` pass from one regime to the one below.

    ``A`` is ``I`` at the first of the ``cuts``, with ``g`` in a last row; it is overwritten.
    The first row of the next three is the lower regime's, and the second the upper one's: the
    place in ``A`` of each regressor's coefficient, or -1; each row's information; its score.
    """
    size = len(A)
    k = X.shape[1]
    gains = np.empty(len(cuts))
    work = np.zeros((size, size))
    t = cuts[0]
    scale = np.ones(size)
    for i in range(size - 1):
        scale[i] = 1.0 / np.sqrt(max(A[i, i], 1.0))
    for number in range(len(cuts)):
        if number % STRIDE == 0:
            checkpoint()
        while t < cuts[number]:
            for side in range(2):
                sign = 1.0 - 2.0 * side
                for i in range(k):
                    p = numbers[side, i]
                    if p >= 0:
                        A[size - 1, p] += sign * scores[side, t] * X[t, i]
                        factor = sign * information[side, t] * X[t, i]
                        for j in range(k):
                            q = numbers[side, j]
                            if 0 <= q <= p:
                                A[p, q] += factor * X[t, j]
            t += 1
        for i in range(size):
            for j in range(i + 1):
                work[i, j] = A[i, j] * scale[i] * scale[j]
        eliminate(work, size, size - 1, 1e-10)
        gains[number] = -0.5 * work[size - 1, size - 1]
    return gains
