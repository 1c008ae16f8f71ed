"""Structural models and the rolling comparison, against statsmodels and sktime."""

import re
import warnings
from functools import partial

import numpy as np
from scipy.stats import gmean
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.structural import UnobservedComponents as PeerForecaster
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter
from statsmodels.tsa.api import UnobservedComponents

import skregime as sr
from benchmarks.common import allocated_megabytes, peak_megabytes, print_table, race, seconds
from examples.common import read_data
from skregime.kernels.shared import jit, optimise
from skregime.kernels.structural import switching

PEERS = {
    "LLM": {"level": "llevel"},
    "LLTM": {"level": "lltrend"},
    "TpCM": {"level": "llevel", "cycle": True, "stochastic_cycle": True, "damped_cycle": True},
}
TEN = ["LLM", "LLTM", "TpCM", "CTM", "CTM2", "ARTM", "ARTMSt", "ARTMStD", "CTM2St", "CTM2StD"]
FIRST_WINDOW = 385


def peer_rolling(name, y, first=FIRST_WINDOW):
    """sktime's ``evaluate`` on two workers. It stops at the last origin with twelve outcomes."""
    cv = ExpandingWindowSplitter(fh=range(1, 13), initial_window=first)
    peer = PeerForecaster(**PEERS[name], disp=0)
    options = {"backend": "loky", "backend_params": {"n_jobs": 2}}
    return evaluate(peer, cv, y, scoring=MeanSquaredError(), **options).iloc[:, 0]


def ours_rolling(names, y):
    return sr.compare(names, y, start="1980-01", horizon=12, n_jobs=2, random_state=0)


def fits(y):
    rows = []
    for name, arguments in PEERS.items():
        model = sr.make_model(name).fit(y)
        peer = UnobservedComponents(y, **arguments).fit(disp=0)
        # statsmodels starts a cycle as diffuse, so its TpCM is a slightly different model.
        gap = abs(model.predict(fh=[1]).iloc[0] - peer.forecast(1).iloc[0])
        assert gap < (0.1 if name == "TpCM" else 1e-3), (name, gap)

        def ours(name=name):
            return sr.make_model(name).fit(y)

        def theirs(arguments=arguments):
            return UnobservedComponents(y, **arguments).fit(disp=0)

        own, other = race(ours, theirs, repeat=20)
        full = race(lambda: ours().standard_errors_, lambda: theirs().bse, repeat=20)
        rows.append([name, 1e3 * own, 1e3 * other, other / own, full[1] / full[0]])
    rows.append(["Geometric mean", "", "", *gmean([row[3:] for row in rows])])
    header = ["Model", "Ours, ms", "statsmodels, ms", "Ratio", "With standard errors"]
    print_table("One fit", header, rows)


def rolling(y):
    peer_rolling("LLM", y, len(y) - 20)  # Starts the peer's workers.
    rows = []
    for name in PEERS:
        scores = []
        ours, theirs = race(
            partial(ours_rolling, [name], y[:-11]),  # The peer's origins.
            lambda n=name, s=scores: s.append(peer_rolling(n, y)),
            repeat=2,
        )
        msfe = (ours_rolling([name], y).errors(name).dropna() ** 2).mean(axis=None)
        assert len(ours_rolling([name], y[:-11]).errors(name)) == len(scores[0])
        agreement = msfe / scores[0].mean()
        assert abs(agreement - 1) < 0.01, (name, agreement)
        rows.append([name, ours, theirs, theirs / ours, agreement])
    rows.append(["Geometric mean", "", "", gmean([row[3] for row in rows]), ""])
    header = ["Model", "Ours, s", "sktime, s", "Ratio", "Our MSFE over theirs"]
    print_table(f"Rolling experiment at {len(scores[0])} origins, 2 workers", header, rows)


def vector_instructions(objective):
    """Count packed and scalar floating-point arithmetic in a likelihood."""
    function = objective.py_func
    compiled = jit._Dispatcher(function, targetoptions=jit._OPTIONS, pipeline_class=jit.Whole)
    compiled.compile(optimise.SIGNATURE.args)
    code = compiled.inspect_asm(compiled.signatures[0])
    arithmetic = r"^\s*v?(?:fn?m(?:add|sub)\d*|add|sub|mul|div)"
    packed = re.findall(arithmetic + r"pd\b.*%([xyz]mm)|^\s*f\w+\s+v\d+\.2d", code, re.MULTILINE)
    scalar = re.findall(arithmetic + r"sd\b", code, re.MULTILINE)
    name = f"{function.__module__}.{function.__name__}"
    print(f"\n{name}: {len(packed)} vector instructions ({max(packed)}), {len(scalar)} scalar")


def growth(y):
    changes = np.diff(y.to_numpy())
    rows = []
    for name in ("ARTM", "CTM2StD"):
        costs = []
        for copies in (1, 10):
            series = np.cumsum(np.tile(changes, copies))
            work = lambda n=name, s=series: sr.make_model(n).fit(s)  # noqa: E731
            costs.append((seconds(work), allocated_megabytes(work)))
        rows.append([name, costs[1][0] / costs[0][0], costs[1][1] / costs[0][1]])
    print_table("Ten times the length", ["Model", "Time ratio", "Allocated memory"], rows)


def main():
    warnings.simplefilter("ignore")
    y = read_data("us_unemployment_2001.csv")["rate"]
    sr.compare(TEN, y, start="2000-10", horizon=2)
    memory = peak_megabytes(lambda: ours_rolling(TEN, y))
    ten = seconds(partial(ours_rolling, TEN, y), 2)
    print_table("Ten models, 2 workers", ["Seconds", "Peak MB", "Its rise"], [[ten, *memory]])
    fits(y)
    rolling(y)
    growth(y)
    vector_instructions(switching.likelihood)


if __name__ == "__main__":
    main()
