"""sktime's forecaster protocol, over a sample and a predictive mixture."""

import copy
import inspect
import numbers
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.datatypes._dtypekind import DtypeKind
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skregime._stored import twin
from skregime._types import Dates, Horizon
from skregime.base import scoring
from skregime.base.atomic import atomic
from skregime.data.containers import (
    POLARS_TYPES,
    by_member,
    converted,
    in_order,
    is_panel,
    is_polars,
    is_single,
    match_columns,
    members_of,
)
from skregime.data.dates import check_span, conform, position_of, sorted_index
from skregime.data.door import as_frame, as_pandas, clean_data
from skregime.data.sample import Sample
from skregime.data.updates import clean_update, ending_at, following, merged, repeats
from skregime.dynamics.mixture import Mixture

_PANDAS_TYPES = {
    "Series": "pd.DataFrame",
    "Panel": "pd-multiindex",
    "Hierarchical": "pd_multiindex_hier",
}


def _is_nested() -> bool:
    """Whether another library's forecaster, such as a pipeline, is passing on an update."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        owner = frame.f_locals.get("self") if frame.f_code.co_name == "update" else None
        if isinstance(owner, BaseForecaster) and not isinstance(owner, SktimeAdapter):
            return True
    return False


class SktimeAdapter(BaseForecaster):
    """Cleans input before sktime sees it, and labels forecasts as sktime wants them.

    ``_data`` is the history that forecasts start from. A fit to several series has none: sktime
    then keeps a model for each in ``forecasters_``.
    """

    _tags = {
        "authors": "skregime developers",
        "maintainers": "skregime developers",
        "y_inner_mtype": "pd.DataFrame",
        "X_inner_mtype": "pd.DataFrame",
        "X-y-must-have-same-index": False,
        "requires-fh-in-fit": False,
        "capability:multivariate": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:non_contiguous_X": False,
        "capability:missing_values": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    exclude: Dates
    forecasters_: pd.DataFrame
    _cutoff: Any
    _y_metadata: dict[str, Any]
    _data: Sample
    #: Observations after the cutoff, while sktime has moved that back.
    _later: pd.DataFrame | None = None

    fit = atomic(BaseForecaster.fit)
    fit_predict = atomic(BaseForecaster.fit_predict)
    update = atomic(BaseForecaster.update)
    update_predict = atomic(BaseForecaster.update_predict)
    predict = atomic(BaseForecaster.predict)
    predict_interval = atomic(BaseForecaster.predict_interval)
    predict_quantiles = atomic(BaseForecaster.predict_quantiles)
    predict_var = atomic(BaseForecaster.predict_var)
    predict_proba = atomic(BaseForecaster.predict_proba)

    def _mixture(self, steps: np.ndarray, X: Any) -> Mixture:
        """The forecasts this many periods after the last; inside the sample, one step ahead."""
        raise NotImplementedError

    def _sample(self) -> Sample:
        """The history of an estimator that holds one fitted model."""
        self.check_is_fitted()
        if self._is_vectorized:
            raise AttributeError(
                "This estimator was fitted to several series and holds one model for each. "
                "Take the one you want from its forecasters_ table."
            )
        return self._data

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A copy of a DataFrame shares the objects in it, which here are the series' models."""
        other = object.__new__(type(self))
        memo[id(self)] = other
        other.__dict__ = copy.deepcopy(dict(vars(self)), memo)
        if "forecasters_" in vars(self):
            other.forecasters_ = self.forecasters_.map(lambda model: copy.deepcopy(model, memo))
        return other

    def _members(self) -> list["SktimeAdapter"]:
        return list(self.forecasters_.to_numpy().ravel()) if self._is_vectorized else [self]

    def _history(self) -> pd.DataFrame:
        """All observations up to the cutoff, of one series or of a wide frame."""
        samples = [member._data for member in self._members()]
        values = np.hstack([sample.y for sample in samples])
        names = self._y_schema.X_mi_columns if self._is_vectorized else samples[0].columns
        return pd.DataFrame(values, samples[0].labels, names)

    @property
    def _holds_panel(self) -> bool:
        return self.is_fitted and self._is_vectorized and self._y_schema.X_mi_nlevels > 1

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        polars = is_polars(y)
        y = converted(y)
        X = converted(X)
        if y is None and X is None:
            return None, None, None, None
        if self._holds_panel or is_panel(y) or is_panel(X):
            checked = self._check_panel(y, X, **options)
        elif y is None:  # Where its rows belong depends on the horizon.
            return X, None, None, None
        else:
            checked = self._check_series(y, X, **options)
        if polars:
            self._y_mtype_last_seen = POLARS_TYPES[self._y_metadata["scitype"]]
            self._y_metadata = self._y_metadata | {"mtype": self._y_mtype_last_seen}
        return checked

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        if isinstance(fh, range | pd.RangeIndex | numbers.Integral):  # sktime lists its steps.
            check_span(abs(int(fh)) if isinstance(fh, numbers.Integral) else len(fh))
        return super()._check_fh(converted(fh), pred_int)

    def _check_panel(self, y: Any, X: Any, **options: Any) -> Any:
        members = members_of(y)
        types = {}
        if self.is_fitted:
            if any(one is not None and is_panel(one) != self._holds_panel for one in (y, X)):
                held = "a panel" if self._holds_panel else "data that is not a panel"
                raise TypeError(f"The model was fitted to {held}. Give y and X in the same form.")
            members = self._y_schema.get_iter_indices()[0]
            columns = self._y_schema.X_mi_columns
            if isinstance(y, pd.DataFrame):
                y = match_columns(y, columns, "y")
            elif isinstance(y, list):
                y = [match_columns(one, columns, "y") for one in y]
            elif isinstance(y, np.ndarray):
                types = {key: vars(self)[key] for key in ("_y_metadata", "_y_mtype_last_seen")}
            y = self._dated_array(y, "y")
            X = self._dated_array(X, "X")
        y = in_order(y, members, "y")
        X = in_order(X, members, "X", spare=True)
        checked = super()._check_X_y(X=X, y=y, **options)
        self.__dict__.update(types)
        return checked

    def _dated_array(self, panel: Any, name: str) -> Any:
        """A three-dimensional array on the dates that follow each series. sktime starts it at 0."""
        if not isinstance(panel, np.ndarray):
            return panel
        if len(panel) != len(self.forecasters_):
            raise ValueError(
                f"{name} has {len(panel)} series, and the model was fitted to "
                f"{len(self.forecasters_)}. Give every series."
            )
        parts = []
        for rows, models in zip(panel, self.forecasters_.to_numpy(), strict=True):
            sample = models[0]._data
            if name == "X" and sample.exogenous is None:
                return panel
            frames = [model._data.frame for model in models]
            regressors = pd.DataFrame(sample.X, sample.labels, sample.x_names)
            parts.append(
                following(rows.T, pd.concat(frames, axis=1) if name == "y" else regressors, name)
            )
        keys = self._y_schema.get_iter_indices()[0]
        return pd.concat(parts, keys=keys).rename_axis(self._y_schema.X_mi_index_names)

    def _check_series(self, y: Any, X: Any, **options: Any) -> Any:
        plain = not is_single(y) and not is_polars(y)
        if self.is_fitted:
            history = self._history()
            y, X = clean_update(y, X, history, self._members()[0]._data.exogenous)
            y = match_columns(pd.DataFrame(y), history.columns, "y")
        else:
            y, X = clean_data(y, X)
        if y.ndim == 2 and y.shape[1] > 1 and not self.get_tag("capability:multivariate"):
            return super()._check_X_y(X=X, y=y, **options)
        if not self.is_fitted and plain:
            super()._check_X_y(y=y.to_numpy(), **options)
        elif not self.is_fitted:
            self._note_type(y)
        return X, as_frame(y), None, None

    def _note_type(self, y: Any) -> None:
        """Record the type in which sktime is to return forecasts, as its own check would.

        That check tries every type that sktime knows, and takes longer than most fits.
        """
        names = list(y.columns) if y.ndim == 2 else [0 if y.name is None else y.name]
        self._y_mtype_last_seen = "pd.DataFrame" if y.ndim == 2 else "pd.Series"
        self._converter_store_y = {} if y.ndim == 2 else {"name": y.name}
        self._y_metadata = {
            "scitype": "Series",
            "mtype": self._y_mtype_last_seen,
            "is_univariate": len(names) == 1,
            "n_features": len(names),
            "feature_names": names,
            "feature_kind": [DtypeKind.FLOAT] * len(names),
        }

    def _set_cutoff_from_y(self, y: Any) -> None:
        """A revision of old values does not move the forecast origin back.

        Inside a pipeline it must, because the pipeline's own cutoff goes back.
        """
        if not is_single(y):
            super()._set_cutoff_from_y(y)
        elif not self.is_fitted or y.index[-1] >= self._cutoff[0] or _is_nested():
            self._cutoff = y.index[-1:]

    def _set_cutoff(self, cutoff: Any) -> None:
        """sktime moves the origin by this, so the history must end there too."""
        super()._set_cutoff(cutoff)
        if self.is_fitted and self._is_vectorized:
            for member in self._members():
                member._set_cutoff(cutoff)
        elif self.is_fitted:
            self._take_in(None, None)

    def _take_in(self, y: pd.DataFrame | None, X: pd.DataFrame | None) -> None:
        """Add clean rows to the history, and end it at the cutoff."""
        old = self._data
        y = merged(y, merged(self._later, old.frame))
        X = merged(X, old.exogenous)
        self._data, self._later = ending_at(y, X, old.labels, self._cutoff, self.exclude)
        self._cutoff = self._data.labels[-1:]

    def _estimation_sample(self) -> Sample:
        """The history; in a pipeline, which moves the cutoff for a mere revision, all the data."""
        if self._later is None or not _is_nested():
            return self._data
        y = merged(self._later, self._data.frame)
        old = self._data
        return ending_at(y, old.exogenous, old.labels, self._later.index[-1:], self.exclude)[0]

    def _vectorize(self, methodname: str, **kwargs: Any) -> Any:
        result = super()._vectorize(methodname, **kwargs)
        if "y" in kwargs:
            self._cutoff = max((one._cutoff for one in self._members()), key=lambda last: last[0])
        return result

    @atomic
    def update_predict_single(
        self, y: Any = None, fh: Horizon = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """``update`` with ``y`` and ``X``, then ``predict``. If either fails, nothing changes."""
        if y is None or not len(y):
            return super().update_predict_single(y, fh, X, update_params)
        # sktime's own version loses the update of models that it sends to other processes.
        return self.update(y, X, update_params).predict(fh)

    def _steps(self, fh: Any) -> np.ndarray:
        """The horizon as whole periods after the last observation."""
        labels = fh.to_pandas()
        if fh.is_relative and labels.dtype.kind in "iu":
            return labels.to_numpy(dtype=np.int64)
        if fh.is_relative:
            labels = fh.to_absolute_index(self._cutoff)
        return position_of(self._data.labels, labels, "fh") - (len(self._data) - 1)

    def _dated(self, fh: Any, X: Any) -> tuple[Mixture, pd.Index]:
        steps = self._steps(fh)
        return self._mixture(steps, X), self._data.labels_at(len(self._data) - 1 + steps)

    def _predict_var(self, fh: Any, X: Any = None, cov: bool = False) -> Any:
        if cov:
            raise NotImplementedError(
                "cov=True is not offered. Take the covariance across dates from simulate()."
            )
        mixture, index = self._dated(fh, X)
        return pd.DataFrame(mixture.variance(), index, self._get_columns("predict_var"))

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> Any:
        mixture, index = self._dated(fh, X)
        values = np.stack([mixture.quantile(level) for level in alpha], axis=-1)
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return pd.DataFrame(values.reshape(len(index), -1), index, columns)

    def _predict_proba(self, fh: Any, X: Any, marginal: bool = True) -> Any:
        from skregime.dynamics.distribution import as_distribution

        return as_distribution(*self._dated(fh, X), pd.Index(self._get_columns("predict")))

    @atomic
    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """``y``, by default the training data, less its predictions."""
        self.check_is_fitted()
        y = converted(y)
        X = converted(X)
        if self._holds_panel:
            return self._panel_residuals(y, X)
        history = self._history()
        if y is None:
            y = history.iloc[:, 0] if history.shape[1] == 1 else history
        elif not is_single(y):
            if is_polars(y):
                y = match_columns(as_pandas(y, "y"), history.columns, "y").to_numpy()
            start = history[: len(y)]  # The first observations alone are not new either.
            labelled = following(y, start if repeats(y, start.to_numpy()) else history, "y")
            return self.predict_residuals(labelled, X).to_numpy()
        y = conform(sorted_index(y, "y"), history.index, "y")
        fh = ForecastingHorizon(position_of(history.index, y.index, "y") - (len(history) - 1))
        forecasts = np.hstack([member._predict(fh, X) for member in self._members()])
        if y.ndim == 1 and history.shape[1] == 1:
            return y - forecasts[:, 0]
        return match_columns(pd.DataFrame(y), history.columns, "y") - forecasts

    def _panel_residuals(self, y: Any, X: Any) -> pd.DataFrame:
        schema = self._y_schema
        X, y, X_parts, y_parts = copy.copy(self)._check_X_y(X=X, y=y)
        parts = [
            [None] * len(self.forecasters_)
            if data is None
            else [one for *_, one in split.items(X=data, iterate_cols=False)]
            for data, split in ((y, y_parts), (X, X_parts))
        ]
        residuals = [
            pd.concat(
                [
                    model.predict_residuals(own if own is None else own[model._data.columns], rows)
                    for model in models
                ],
                axis=1,
            )
            for models, own, rows in zip(self.forecasters_.to_numpy(), *parts, strict=True)
        ]
        keys = schema.get_iter_indices()[0]
        return pd.concat(residuals, keys=keys).rename_axis(schema.X_mi_index_names)

    @atomic
    def score(self, y: Any, X: Any = None, fh: Horizon = None) -> float:
        """The mean absolute percentage error over the dates of ``fh``, by default those of ``y``.

        Dates without an outcome or a prediction are left out. Lower is better.
        """
        self.check_is_fitted()
        kinds = self._y_metadata
        members = self._y_schema.get_iter_indices()[0] if self._holds_panel else None
        labelled = kinds["mtype"] not in ("np.ndarray", "numpy3D")
        outcomes = scoring.by_series(converted(y), members, labelled=labelled)
        histories = self._histories()
        if fh is None:
            fh = self._horizon_of(outcomes, histories)
        in_pandas = kinds | {"mtype": _PANDAS_TYPES[kinds["scitype"]]}
        forecasts = twin(self, {"_y_metadata": in_pandas, "_converter_store_y": {}}).predict(fh, X)
        parts = (by_member(forecasts) or {None: forecasts}).values()
        actual = pd.concat(map(scoring.aligned, outcomes, parts, histories))
        return scoring.percentage_error(actual, pd.concat(parts))

    def _histories(self) -> list[pd.DataFrame]:
        """The observations of each series of a panel, or else the one ``_history``."""
        if not self._holds_panel:
            return [self._history()]
        rows = self.forecasters_.to_numpy()
        return [pd.concat([model._data.frame for model in row], axis=1) for row in rows]

    def _horizon_of(self, outcomes: list[Any], histories: list[pd.DataFrame]) -> Any:
        """Rows without dates belong to the last horizon if they fit it, as in sktime."""
        given = [pair for pair in zip(outcomes, histories, strict=True) if pair[0] is not None]
        if not given:
            raise ValueError("y has none of the fitted series. Give it their names.")
        if self._fh is not None and all(
            not is_single(y) and len(y) == len(self._fh) for y, _ in given
        ):
            return self._fh
        return np.unique(np.concatenate([scoring.steps_to(y, history) for y, history in given]))
