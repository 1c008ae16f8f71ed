"""The stored form of the state of ``MarkovFactor``."""

from skregime.models.factor.specification import (
    FactorDynamics,
    FactorFit,
    FactorSpecification,
    Measurement,
)
from skregime.storage.shapes import NOT_STORED, Record

_FIELDS = "centre scale pvalue has_cycle contraction"
_PARTS = {
    "specification": Record(
        FactorSpecification,
        "series quarterly n_regimes n_factors lags drivers driver_labels",
        "periods_per_year half_life limit pooled",
    ),
    "measurement": Record(Measurement, "means loadings ar variances filter_variances"),
    "dynamics": Record(FactorDynamics, "A means variance exits centre"),
}
_LINEAR_FIT = Record(FactorFit, _FIELDS, **_PARTS, for_nowcasts=NOT_STORED)
FACTOR_FIT = Record(FactorFit, _FIELDS, **_PARTS, for_nowcasts=_LINEAR_FIT)
