"""Impulse responses for every history, against NumPy vectorised over paths."""

import warnings

import numpy as np

import skregime as sr
from benchmarks.common import peak_megabytes, print_table, race
from examples.common import read_data
from skregime._parallel import RESPONSE_STREAM, stream

HORIZON, PATHS, WINDOW = 60, 1000, 5


def numpy_paths(p, a, P, past, shocks):
    """One-step means along paths, with the filter unrolled as tightly as in the kernel."""
    a0, a1, a2 = a
    (p00, p01, p02), (_, p11, p12), (_, _, p22) = P
    means, y = np.empty(shocks.shape), np.empty((len(past) + len(shocks), shocks.shape[1]))
    y[: len(past)] = past[:, None]

    def mixed(name, S):
        return p[f"{name}_low"] + S * (p[f"{name}_high"] - p[f"{name}_low"])

    for t, shock in enumerate(shocks, len(past)):
        F = p00 + p["irregular_variance"]
        v = np.sqrt(F) * shock
        means[t - len(past)], y[t] = a0, a0 + v
        recent = y[max(t - WINDOW, 0) : t + 1]
        z = 2 * y[t] - recent.min(axis=0) - recent.max(axis=0)
        S = 1 / (1 + np.exp(p["smoothness"] * (p["threshold"] - z)))
        damping, angle, q = mixed("damping", S), mixed("frequency", S), mixed("slope_variance", S)
        c, s = damping * np.cos(angle), damping * np.sin(angle)
        k0, k1, k2 = p00 / F, p01 / F, p02 / F
        a0, a1, a2 = a0 + k0 * v, a1 + k1 * v, a2 + k2 * v
        p11, p12, p22 = p11 - k1 * p01, p12 - k1 * p02, p22 - k2 * p02
        p00, p01, p02 = p00 - k0 * p00, p01 - k0 * p01, p02 - k0 * p02
        a0, a1, a2 = a0 + a1 + mixed("drift", S), c * a1 + s * a2, c * a2 - s * a1
        f, g = p01 + p11, p02 + p12
        u1, u2, w1, w2 = c * p11 + s * p12, c * p12 + s * p22, c * p12 - s * p11, c * p22 - s * p12
        p00, p01, p02 = p00 + p01 + f, c * f + s * g, c * g - s * f
        p11, p12, p22 = q + c * u1 + s * u2, c * u2 - s * u1, q + c * w2 - s * w1
    return means


def numpy_responses(model, y):
    simulator, p = model._bound()[0], model.params_.to_dict()
    rng = stream(0, RESPONSE_STREAM)
    shocks = simulator.draw(HORIZON + 1, PATHS, rng, balanced=True)[:, 0]
    moved = np.vstack([np.ones(PATHS), shocks[1:]])
    responses = []
    for t in range(1, len(y)):
        state = simulator.filtered.a[t], simulator.filtered.P[t], y[max(t - WINDOW, 0) : t]
        responses.append((numpy_paths(p, *state, moved) - numpy_paths(p, *state, shocks)).mean(1))
    return np.array(responses)


def main():
    warnings.simplefilter("ignore")
    y = read_data("us_unemployment_2001.csv")["rate"]
    model = sr.make_model("CTM2StD", random_state=0).fit(y)

    def ours(n_paths=PATHS, history="all"):
        return model.girf(HORIZON, n_paths=n_paths, history=history).by_history.to_numpy()

    ours(history="last")
    peak, rise = peak_megabytes(ours)
    peer = []
    own, theirs = race(ours, lambda: peer.append(numpy_responses(model, y.to_numpy())), repeat=2)
    np.testing.assert_allclose(ours()[:, 1:], peer[0][:, 1:], atol=1e-6)
    header = ["Histories", "Ours, s", "NumPy, s", "Ratio", "Peak MB", "Of which the call, MB"]
    print_table(
        "Responses, one core", header, [[len(y) - 1, own, theirs, theirs / own, peak, rise]]
    )


if __name__ == "__main__":
    main()
