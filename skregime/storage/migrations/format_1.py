"""From format 1, in which each family's state was a dict, to format 2, which had records."""

from typing import Any

import numpy as np
import pandas as pd

from skregime._checks import as_list, listing
from skregime.data.dates import periods_per_year
from skregime.data.decimals import restored
from skregime.data.door import used_periods
from skregime.storage.attributes import checked
from skregime.storage.migrations.records import Data, OldRecord

_NORMAL = OldRecord("Normal", {})
_PLAIN_ERRORS = OldRecord("ErrorModel", {"df": np.inf, "variance": "constant"})
#: The fields of a row of the table of lags and delays that were tried, in their order.
_CANDIDATE = ("n_regimes", "lags", "delay", "ssr", "criterion", "problem")
#: By the number of thresholds.
_REGIME_NAMES = (("all",), ("low", "high"), ("low", "middle", "high"))
#: The parameters of a trend that can switch, in their order.
_SWITCHABLE = ("damping", "variance", "frequency", "drift")


def migrate(name: str, old: Data) -> Data:
    new = dict(old)
    if "_history" in new and "_exogenous" in new:  # A forecaster, of any family.
        history = checked(new.pop("_history"), pd.DataFrame)
        exogenous = checked(new.pop("_exogenous"), pd.DataFrame, type(None))
        new["_data"] = _sample(history, exogenous, new["exclude"])
        if "_fitted" in new:
            new["_fitted"] = _estimate(name, new)
    elif name in ("SmoothTransitionRegressor", "ThresholdRegressor"):
        if isinstance(new.get("_state"), dict):
            new["regime_names_"] = _regime_names(new["_state"]["switch"])
            new["_state"] = _regime_fit(new["_state"])
    elif name == "Comparison":
        new["_notes"] = [(model, origin, _doubt(text)) for model, origin, text in old["_notes"]]
        new["_data_notes"] = [_data_doubt(text) for text in old["_data_notes"]]
    elif name in ("PathMixture", "PredictiveDensity"):
        added = {"law": _NORMAL, "weights": None, "exact_variance": None}
        new["_mixture"] = OldRecord("Mixture", added | _fields(old["_mixture"]))
    return new


def _record(name: str, /, **fields: Any) -> OldRecord:
    return OldRecord(name, fields)


def _fields(old: object) -> Data:
    """Those of an ``Estimate`` or a ``Mixture``.

    A plain pickle names these two by modules that still exist, so Python has put their fields in
    an instance of whatever has that name there. Nothing else of that instance is used.
    """
    return old.fields if isinstance(old, OldRecord) else vars(old)


def _doubt(text: str) -> OldRecord:
    kind = "other"
    if "converge" in checked(text, str):
        kind = "convergence"
    elif "diverged" in text:
        kind = "explosive"
    return _record("Doubt", kind=kind, message=text, quiet=False)


def _data_doubt(text: str) -> OldRecord:
    return _record("Doubt", kind="data", message=text, quiet=False)


def _sample(y: pd.DataFrame, X: pd.DataFrame | None, exclude: Any) -> OldRecord:
    regressors = np.empty((len(y), 0))
    if X is not None:
        regressors = restored(X.reindex(y.index).to_numpy())
    use, idle = used_periods(y.index, exclude)
    return _record(
        "Sample",
        y=np.array(restored(y.to_numpy()), dtype=np.float64, order="C"),
        X=np.array(regressors, dtype=np.float64, order="C"),
        use=use,
        columns=y.columns,
        x_names=[] if X is None else list(X.columns),
        periods_per_year=periods_per_year(y.index),
        labels=y.index,
        offset=0,
        exogenous=X,
        idle=listing(idle),
    )


def _estimate(name: str, model: Data) -> OldRecord:
    fields = dict(_fields(model["_fitted"]))
    notes = [_data_doubt(text) for text in fields.pop("data_notes")]
    fields["doubts"] = [*map(_doubt, fields["doubts"]), *notes]
    if name in _FAMILIES:
        fields["state"] = _FAMILIES[name](checked(fields["state"], dict), model)
    return _record("Estimate", **fields, held=(), refits=())


def _regime_names(switch: Data) -> list[str]:
    if switch["function"] == "exponential":
        return ["inner", "outer"]
    return list(_REGIME_NAMES[len(switch["thresholds"])])


def _regime_fit(old: Data) -> OldRecord:
    kept = {key: value for key, value in old.items() if key not in ("centre", "scale", "ssr")}
    changed = {
        "layout": _record("Layout", **old["layout"], targets=("y",)),
        "switch": _record("Switch", **old["switch"]),
        "scaling": _record("Scaling", centre=old["centre"], scale=old["scale"]),
        "cross": np.array([[old["ssr"]]]),
        "doubts": [_doubt(text) for text in old["doubts"]],
        "profiles": [_record("Profile", **profile) for profile in old["profiles"]],
    }
    return _record("RegimeFit", **(kept | changed), held=(), composition=None)


def _autoregression(old: Data, model: Data) -> OldRecord:
    variable = _record("Variable", **old["specification"]["variable"])
    selection = [
        OldRecord("Candidate", dict(zip(_CANDIDATE, row.values(), strict=False)))
        for row in old["selection"] or []
    ]
    return _record(
        "Autoregression",
        specification=OldRecord("Specification", old["specification"] | {"variable": variable}),
        fit=_regime_fit(old["fit"]),
        selection=selection,
    )


def _structural(old: Data, model: Data) -> OldRecord:
    trend, level_noise, cycle, irregular, seasonal, period = old["layout"]
    parts = _record(
        "Parts",
        trend=trend,
        level_noise=level_noise,
        drift=old["drift"],
        irregular=irregular,
        cycle=cycle,
        seasonal=seasonal,
        period=period,
        switching=(),
    )
    kept = {"regressors": old["regressors"], "scale": old["scale"]}
    return _record(
        "StructuralFit", parts=parts, **kept, source="", window=0, errors=_PLAIN_ERRORS, ignored=()
    )


def _switching(old: Data, model: Data) -> OldRecord:
    """The parts of this model were stored only as its arguments."""
    chosen = as_list(model["switching"])
    present = {"frequency": model["trend"] == "cyclical", "drift": model["drift"]}
    parts = _record(
        "Parts",
        trend=model["trend"],
        level_noise=bool(model["level_noise"]),
        drift=bool(model["drift"]),
        irregular=model["irregular"],
        cycle=False,
        seasonal=None,
        period=0,
        switching=tuple(one for one in _SWITCHABLE if one in chosen and present.get(one, True)),
    )
    return _record("StructuralFit", parts=parts, **old, errors=_PLAIN_ERRORS, ignored=())


def _forecast_star(old: Data, model: Data) -> OldRecord:
    specification = _record("ForecastSpecification", **old["fit"]["specification"])
    return _record(
        "ForecastFit",
        **(old["fit"] | {"specification": specification}),
        ssr=old["ssr"],
        search=_record("SearchCounts", **old["search"]),
        windows=old["windows"],
        held=(),
        composition=None,
    )


def _hysteresis(old: Data, model: Data) -> OldRecord:
    split = None
    if "delay" in old:
        fields = {key: old[key] for key in ("delay", "threshold", "cut", "high_share")}
        split = OldRecord("HysteresisSplit", fields)
    kept = {key: old[key] for key in ("arguments", "side", "presample")}
    return _record("HysteresisFit", **kept, split=split, errors=_PLAIN_ERRORS)


def _latent(old: Data, model: Data) -> OldRecord:
    new = dict(old)
    for key in ("fitted", "updated"):
        new[key] = _record("Snapshot", **old[key]) if key in old else None
    new["specification"] = _record("LatentSpecification", **old["specification"])
    r_hat, ess = checked(old["convergence"]["table"], np.ndarray).T
    names = old["convergence"]["names"]
    new["convergence"] = _record("Convergence", names=names, r_hat=r_hat, ess=ess)
    draws = new.pop("draws")
    return _record("Posterior", **draws, **new)


_FAMILIES = {
    "SETAR": _autoregression,
    "STAR": _autoregression,
    "Structural": _structural,
    "SmoothTransitionStructural": _switching,
    "ForecastSTAR": _forecast_star,
    "HysteresisUC": _hysteresis,
    "LatentThresholdSTAR": _latent,
}
