"""The stored form of the regressors."""

from skregime.regression.stored import REGIME_FIT, ROWS
from skregime.storage.forms import Form
from skregime.storage.shapes import NOT_STORED

#: What scikit-learn notes of the input, and the user's requests for metadata.
_SKLEARN = "n_features_in_ feature_names_in_ _metadata_request"


def regressor_form(*, version: int) -> Form:
    return Form(
        "regime_names_ n_regimes_ converged_ intercept_ coef_ thresholds_ ssr_",
        "degrees_of_freedom_ params_ covariance_ standard_errors_",
        "_transition _columns _notes _chosen_errors",
        _SKLEARN,
        version=version,
        _state=REGIME_FIT,
        _rows=ROWS,
        _owed=NOT_STORED,  # A covariance that was put off is worked out before it is stored.
    )
