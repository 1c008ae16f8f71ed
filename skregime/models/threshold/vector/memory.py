"""What the fit of a regime VAR or VECM holds in memory, in doubles, as measured."""

from skregime._checks import check_memory
from skregime.models.threshold.vector.specification import VectorMethod, VectorSpecification
from skregime.regression.partition import pair_memory

_REMEDY = "Use fewer series, lags or periods."


def _parameters(spec: VectorSpecification, method: VectorMethod) -> int:
    """With many series, those of the covariance matrices can outnumber the coefficients."""
    k = len(spec.series)
    matrices = spec.n_regimes if method.separate else 1
    return spec.n_regimes * k * len(spec.labels) + matrices * k * (k + 1) // 2


def check_fit(spec: VectorSpecification, method: VectorMethod, n: int) -> None:
    """Refuse a model of ``n`` periods that would pass the limit, with its usual standard errors."""
    parameters = _parameters(spec, method)
    columns = len(spec.labels) + len(spec.series)
    needed = 5 * parameters**2 + n * (7 + spec.n_regimes) * columns
    if not method.smooth and spec.n_regimes == 3 and method.thresholds is None:
        candidates = int(n * (1 - 2 * method.trim))
        needed += pair_memory(candidates, columns, len(spec.series))
    check_memory(f"A fit of {parameters:,} parameters to {n:,} periods", needed, _REMEDY)
    if method.iterated or (method.smooth and spec.n_regimes > 1):
        check_sandwich(spec, method, n)


def check_sandwich(spec: VectorSpecification, method: VectorMethod, n: int) -> None:
    """The same for standard errors that need each period's slopes in all the parameters."""
    parameters = _parameters(spec, method)
    needed = 12 * parameters**2 + 3 * n * len(spec.series) * parameters
    check_memory(f"The standard errors of {parameters:,} parameters", needed, _REMEDY)
