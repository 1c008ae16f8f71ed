"""The stored forms of transition variables and functions, and of their transformers."""

from typing import Any

from skregime.regimes.functions import Switch
from skregime.regimes.variables import Variable
from skregime.storage.forms import Form
from skregime.storage.shapes import NotStored, Record

SWITCH = Record(Switch, "function thresholds estimated tolerance smoothness scale")
VARIABLE = Record(Variable, "kind delay window column label")

#: What only sktime knows of a transformer: its tags and configuration, whether it is fitted, the
#: type of its input, one transformer for each series of a panel, and any data that it remembers.
_SKTIME = "_tags_dynamic _config_dynamic _is_fitted _converter_store_X transformers_ _X"


def _is_vectorized(attributes: dict[str, Any]) -> bool | None:
    return "transformers_" in attributes if attributes.get("_is_fitted") else None


def transformer_form(*plain: str, version: int) -> Form:
    return Form(
        "_seen _members", _SKTIME, *plain, version=version, _is_vectorized=NotStored(_is_vectorized)
    )
