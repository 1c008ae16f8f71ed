"""``skregime compile``: small fits that between them call every kernel."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd

import skregime as sr
from skregime._parallel import run_tasks
from skregime._types import Labelled

if TYPE_CHECKING:  # This process only starts the workers, so it need not load sktime.
    from skregime.base import RegimeForecaster

# A kernel is compiled by any call, however small.
_FEW: dict[str, Any] = {"n_paths": 16, "random_state": 0}
# The error model that has kernels of its own.
_ROBUST: dict[str, Any] = {"errors": "student", "variance": "garch"}


def _growth() -> pd.Series:
    return sr.load_us_macro()["growth"]


def _used(model: "RegimeForecaster", y: Labelled) -> "RegimeForecaster":
    """Fit ``model``, and ask it what every forecaster answers."""
    model.fit(y).predict_quantiles(fh=[1, 2])
    model.girf(2, n_paths=16)
    model.simulate(2)
    model.summary()
    return model


def _automatic() -> None:
    _used(sr.AutoRegime(**_FEW), sr.load_us_unemployment())


def _structural() -> None:
    y = sr.load_us_unemployment()
    sr.compare(["ARTM"], y, start=y.index[-3], horizon=1, progress=False)
    for name in ("ARTM", "ARTMSt"):
        _used(sr.make_model(name, **_FEW), y).components()
        sr.make_model(name).fit(_growth())
        _used(sr.make_model(name, **_FEW, **_ROBUST), y)
        sr.make_model(name, fixed={"irregular_variance": 0.01}, irregular="white").fit(y)


def _autoregressive() -> None:
    for kind in (sr.SETAR, sr.STAR):
        for settings in ({}, {"n_regimes": 3}, _ROBUST):
            _used(kind(lags=1, **_FEW, **settings), _growth()).linearity_test(n_boot=9)


def _markov() -> None:
    for form in ("intercept", "mean"):
        model = _used(sr.MarkovAR(lags=1, form=form, **_FEW), _growth())
        model.linearity_test(method="chp", n_boot=9)
        model.episodes()
    _used(sr.MarkovVAR(lags=1, **_FEW), sr.load_us_macro().iloc[:, :2]).structural_responses(2)


def _factor() -> None:
    growth = sr.StationaryTransformer().fit_transform(sr.load_us_coincident()[-120:])
    sr.MarkovFactor(**_FEW).fit(growth).nowcast()


def _forecast_star() -> None:
    model = sr.ForecastSTAR(lags=1, n_regimes=2, variance="break", n_starts=8, **_FEW)
    _used(model, _growth())


def _hysteresis() -> None:
    y = sr.load_us_macro()[["unemployment", "growth"]]
    model = _used(sr.HysteresisUC(**_FEW), y)
    model.linearity_test(statistic="wald", n_boot=1, progress=False)
    model.remanence()
    for settings in ({"errors": "student"}, {"fixed": {"phi_2": 0.0}}):
        sr.HysteresisUC(n_regimes=1, **settings).fit(y).summary()


def _latent() -> None:
    y = sr.load_us_macro()[["unemployment", "inflation"]][:60]
    short: dict[str, Any] = {"n_chains": 2, "n_warmup": 4, "n_draws": 8, "progress": False}
    moves = ("hamiltonian", "collapsed", "unscented", "random_walk")
    model = _used(sr.LatentThresholdSTAR(lags=1, moves=moves, **short, **_FEW), y[:-2])
    model.update(y[-2:], update_params=False)
    model.predict(fh=[1])


def _vector() -> None:
    y = sr.load_us_macro()[["growth", "inflation"]]
    for model in (
        sr.ThresholdVAR(lags=1, **_FEW),
        sr.SmoothTransitionVAR(lags=1, variance="regime", **_FEW),
    ):
        _used(model, y).linearity_test(n_boot=9)
        model.structural_responses(2, n_paths=16)
    sr.ThresholdVECM(lags=1).fit(y).linearity_test(n_boot=9)
    sr.enders_siklos_test(y, n_boot=9)


# The slowest come first, so that the workers finish together.
_STEPS: dict[str, Callable[[], None]] = {
    "latent thresholds": _latent,
    "structural models": _structural,
    "AutoRegime": _automatic,
    "hysteresis": _hysteresis,
    "several series": _vector,
    "ForecastSTAR": _forecast_star,
    "SETAR and STAR": _autoregressive,
    "Markov switching": _markov,
    "factor models": _factor,
}


def _step(name: str) -> str:
    with warnings.catch_warnings(action="ignore"):
        _STEPS[name]()
    return name


def compile_everything(n_jobs: int) -> None:
    """Fill the cache. numba compiles one function at a time, so the workers are processes."""
    from skregime.kernels.shared.cache import cache_folder

    folder = cache_folder()
    if folder is None:
        raise ValueError("No folder can keep the compiled code. Set NUMBA_CACHE_DIR to one.")
    ready = run_tasks(
        _step, list(_STEPS), n_jobs=n_jobs, label="Compiling", progress=False, prefer="processes"
    )
    for name in ready:
        print(f"Ready: {name}", flush=True)
    print(f"The code is in {folder}")
