"""The stored form of a forecaster, to which each family adds that of its own state."""

from collections.abc import Mapping
from typing import Any

from skregime.base.estimate import Estimate
from skregime.base.path_source import PathSource
from skregime.data.sample import Sample
from skregime.storage.doubts import DOUBTS
from skregime.storage.forms import Form, Upgrade
from skregime.storage.shapes import NOT_STORED, Declaration, Each, Later, NotStored, Record, Shape

SAMPLE = Record(Sample, "y X use columns x_names periods_per_year labels offset exogenous idle")
PATH_SOURCE = Record(PathSource, "model X rows")

#: sktime's state that cannot be rebuilt from ours.
_SKTIME = (
    # What the user has set, and whether the forecaster is fitted.
    "_tags_dynamic _config_dynamic _state",
    # The last horizon, and the forecast origin.
    "_fh _cutoff",
    # The type in which the data came, and in which forecasts are returned.
    "_y_metadata _y_mtype_last_seen _converter_store_y",
    # For several series, their layout and a model of each.
    "_y_schema forecasters_",
    # The data as it was given, under the configuration ``remember_data``.
    "_y _X",
)


def estimate_record(state: Shape) -> Record:
    """An ``Estimate`` whose state, like those of its refits, has this shape."""
    record: Record = Record(
        Estimate,
        "names values loglik n_obs converged n_params on_bound covariance held",
        "chosen_errors chosen_variance variance_ratios n_periods",
        state=state,
        doubts=DOUBTS,
        refits=Each(Later(lambda: record)),
    )
    return record


def forecaster_form(
    *plain: str,
    version: int,
    state: Shape,
    upgrades: Mapping[int, Upgrade] | None = None,
    **others: Declaration,
) -> Form:
    """The form of a family whose estimates have this ``state``, with any further attributes."""
    return Form(
        "_fitted_on _seed _later _chosen_errors _chosen_variance",
        *_SKTIME,
        *plain,
        version=version,
        upgrades=upgrades,
        _data=SAMPLE,
        _fitted=estimate_record(state),
        _owed=NOT_STORED,  # A covariance that was put off is worked out before it is stored.
        _is_vectorized=NotStored(_is_vectorized),
        **others,
    )


def _is_vectorized(attributes: dict[str, Any]) -> bool | None:
    return "forecasters_" in attributes if attributes.get("_state") == "fitted" else None
