"""The two levels of a variance that moves from one to the other along a logistic curve."""

import numpy as np

from skregime.kernels.shared.jit import kernel


@kernel
def fit_levels(
    squares: np.ndarray,
    times: np.ndarray,
    curves: np.ndarray,
    floor: float,
    likelihood: bool,
    held: np.ndarray,
) -> np.ndarray:
    """The loss and the levels before and after, for each (midpoint, log smoothness) in ``curves``.

    The loss is the sum of squared differences between ``squares`` and the variance or, with
    ``likelihood``, minus twice the Gaussian log-likelihood, which reweighting that regression
    minimises. Neither level is below ``floor``, unless ``held`` gives it in place of NaN.
    """
    n = len(squares)
    out = np.empty((len(curves), 3))
    g = np.empty(n)
    for i in range(len(curves)):
        midpoint, log_smoothness = curves[i]
        smoothness = np.exp(log_smoothness)
        for t in range(n):
            u = smoothness * (times[t] - midpoint)
            g[t] = 0.0 if u < -40.0 else 1.0 if u > 40.0 else 1.0 / (1.0 + np.exp(-u))
        before = after = 1.0
        for _ in range(50 if likelihood else 1):
            aa = ab = bb = ay = by = 0.0
            for t in range(n):
                a = 1.0 - g[t]
                b = g[t]
                w = 1.0 / (before * a + after * b) ** 2
                aa = aa + w * a * a
                ab = ab + w * a * b
                bb = bb + w * b * b
                ay = ay + w * a * squares[t]
                by = by + w * b * squares[t]
            first = (bb * ay - ab * by) / (aa * bb - ab * ab)
            second = (aa * by - ab * ay) / (aa * bb - ab * ab)
            if held[0] > 0.0:
                first = held[0]
                second = held[1] if held[1] > 0.0 else max((by - ab * first) / bb, floor)
            elif held[1] > 0.0:
                first = max((ay - ab * held[1]) / aa, floor)
                second = held[1]
            elif first < floor:
                first = floor
                second = max((by - ab * floor) / bb, floor)
            elif second < floor:
                first = max((ay - ab * floor) / aa, floor)
                second = floor
            change = abs(first / before - 1.0) + abs(second / after - 1.0)
            before = first
            after = second
            if change < 1e-7:
                break
        loss = 0.0
        for t in range(n):
            variance = before + (after - before) * g[t]
            if likelihood:
                loss += np.log(variance) + squares[t] / variance
            else:
                loss += (squares[t] - variance) ** 2
        out[i, 0] = loss
        out[i, 1] = before
        out[i, 2] = after
    return out
