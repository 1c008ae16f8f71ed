"""The stored form of the state of the VARs and the VECM."""

from skregime.models.threshold.vector.specification import (
    Indicator,
    VectorCandidate,
    VectorFit,
    VectorSpecification,
)
from skregime.regimes.stored import SWITCH
from skregime.storage.shapes import Each, Record

VECTOR_FIT = Record(
    VectorFit,
    "coefficients covariances df sizes ssr data magnitude strengths iterated unbalanced",
    specification=Record(
        VectorSpecification,
        "series lags n_regimes regressors regressor_labels intercept corrected",
        indicator=Record(Indicator, "label weights column delay window"),
    ),
    switch=SWITCH,
    selection=Each(Record(VectorCandidate, "n_regimes lags transition delay criterion problem")),
)
