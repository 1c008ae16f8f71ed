"""The stored form of the state of ``MarkovFactor``."""

from skregime.models.factor.specification import (
    FactorDynamics,
    FactorFit,
    FactorSpecification,
    Measurement,
)
from skregime.storage.shapes import Record

FACTOR_FIT = Record(
    FactorFit,
    "centre scale pvalue has_cycle",
    specification=Record(
        FactorSpecification,
        "series quarterly n_regimes n_factors lags drivers driver_labels",
        "periods_per_year half_life limit pooled",
    ),
    measurement=Record(Measurement, "means loadings ar variances filter_variances"),
    dynamics=Record(FactorDynamics, "A means variance exits centre"),
)
