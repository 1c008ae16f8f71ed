"""The stored forms of the autoregressions."""

from skregime.models.threshold.autoregressive.specification import (
    Autoregression,
    Candidate,
    Specification,
)
from skregime.regimes.stored import VARIABLE
from skregime.regression.stored import REGIME_FIT
from skregime.storage.shapes import Each, Record

AUTOREGRESSION = Record(
    Autoregression,
    specification=Record(
        Specification, "lags columns column_labels differenced intercept common", variable=VARIABLE
    ),
    fit=REGIME_FIT,
    selection=Each(Record(Candidate, "n_regimes lags delay ssr criterion problem")),
)
