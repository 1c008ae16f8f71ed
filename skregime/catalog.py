"""The named model specifications."""

from collections.abc import Iterator
from difflib import get_close_matches
from importlib import import_module
from typing import Any

import pandas as pd

#: The presets that other models are measured against.
BENCHMARKS = ("RW", "Mean", "Drift", "SeasonalRW")
# The packages that have presets, in the order of the catalogue.
_PACKAGES = (
    "models.structural",
    "models.threshold.autoregressive",
    "models.forecast_star",
    "models.hysteresis",
    "models.latent",
    "models.markov",
    "auto",
    "models.threshold.vector",
    "models.smoothing",
    "models.factor",
)


def _presets() -> Iterator[tuple[str, type, dict[str, Any], str]]:
    """Every preset. A family is imported only when the search gets as far as it."""
    for package in _PACKAGES:
        for name, preset in import_module(f"skregime.{package}").PRESETS.items():
            yield name, *preset


def find_preset(name: Any) -> tuple[str, type, dict[str, Any]]:
    """The catalogue's spelling of ``name``, its class and its arguments."""
    if not isinstance(name, str):
        raise TypeError(f"name={name!r} is not a model's name. Give text, such as 'ARTM'.")
    names = {}
    for known, kind, arguments, _ in _presets():
        if known.lower() == name.strip().lower():
            return known, kind, arguments
        names[known.lower()] = known
    close = get_close_matches(name.lower(), names, 1)
    hint = f" Did you mean {names[close[0]]}?" if close else ""
    raise ValueError(f"There is no model {name!r}.{hint} Choose from {', '.join(names.values())}.")


def make_model(name: str, **overrides: Any) -> Any:
    """An unfitted estimator for a named specification, in any letter case.

    Parameters
    ----------
    name : str
        One of ``list_models()``.
    **overrides
        Arguments of the estimator, which replace the specification's.

    Examples
    --------
    >>> import skregime as sr
    >>> sr.make_model("artm", drift=True)
    Structural(drift=True, level_noise=False, trend='damped')
    """
    known, kind, arguments = find_preset(name)
    allowed = kind.get_param_names()  # type: ignore[attr-defined]
    for key in overrides:
        if key not in allowed:
            raise TypeError(f"{known} has no argument {key!r}. Choose from {', '.join(allowed)}.")
    return kind(**(arguments | overrides))


def list_models() -> pd.DataFrame:
    """The catalogue: each name that ``make_model`` takes, with its class and a description."""
    rows = {name: (kind.__name__, description) for name, kind, _, description in _presets()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["class", "description"])
    return table.rename_axis("name")
