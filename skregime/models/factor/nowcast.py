"""The missing values of a sample, given all that it holds."""

import numpy as np

from skregime._checks import check_memory
from skregime.data.sample import Sample
from skregime.filters.kim import smoothed_states
from skregime.models.factor.estimation import drivers_of
from skregime.models.factor.simulator import FactorSimulator
from skregime.models.factor.specification import FactorFit
from skregime.models.factor.standardising import average_of_the_past, detrend
from skregime.models.factor.state_space import (
    StateLayout,
    collapsed,
    periods_since_seen,
    switching_system,
)

# An error counts for at most this many standard deviations, so that 2020 widens no later interval.
_LARGEST_ERROR = 3.0


def recent_variances(fit: FactorFit, sample: Sample) -> np.ndarray:
    """``(n, k)``: each series' squared errors of late, over what the model expected of them.

    Economies have calm and rough decades, which one variance for the whole sample would miss.
    """
    shocks = FactorSimulator(fit, sample).one_step().shocks
    excess = np.minimum(shocks**2, _LARGEST_ERROR**2) - 1
    return 1 + average_of_the_past(excess, fit.specification)[:-1]


def missing_moments(fit: FactorFit, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of every value, ``(n, k)``. An observed one is itself.

    The size of the values matters here, so each series has its own variance, and a period in which
    most are extreme is not winsorised. With ``a`` and ``b`` for the autocorrelations with the last
    observation before and the first after, a series' own error has the weights

        a (1 - b^2) / (1 - a^2 b^2)    and    b (1 - a^2) / (1 - a^2 b^2)

    on those two errors. The state of the later period holds the factors of all three.
    """
    spec = fit.specification
    own = fit.measurement.unpooled()
    detrended = detrend(sample.y, fit.centre, fit.scale, spec)
    z = detrended.with_common_extremes(spec.limit)
    layout = StateLayout.reaching(spec, z)
    drivers = drivers_of(sample.X, spec, fit.dynamics.centre)
    system = switching_system(fit.dynamics, own, layout, drivers)
    states = smoothed_states(system, collapsed(z, own, layout).filter(system))

    periods, series = np.nonzero(np.isnan(z))
    needed = len(periods) * (layout.size + 4) * layout.size
    check_memory(f"Estimating {len(periods):,} missing values", needed, "Use a shorter sample.")
    monthly = ~layout.quarterly[series]
    ahead = periods_since_seen(z[::-1])[-2::-1][periods, series]
    ahead = np.where(monthly & (ahead < layout.depth), ahead, 0)
    back = periods_since_seen(z)[periods, series]
    back = np.where(monthly & (back + ahead < layout.depth), back, 0)
    ar = own.ar[series]
    a = np.where(back > 0, ar**back, 0.0)
    b = np.where(ahead > 0, ar**ahead, 0.0)
    on_earlier = a * (1 - b**2) / (1 - (a * b) ** 2)
    on_later = b * (1 - a**2) / (1 - (a * b) ** 2)

    loadings = own.loadings[series]
    rows = np.where(monthly[:, None], layout.at_lag(loadings, ahead), layout.loadings(own)[series])
    rows -= on_earlier[:, None] * layout.at_lag(loadings, ahead + back)
    rows -= on_later[:, None] * layout.at_lag(loadings, np.zeros_like(ahead))
    known = np.nan_to_num(z - own.means)
    means = on_earlier * known[periods - back, series] + on_later * known[periods + ahead, series]
    means += np.einsum("vi,vi->v", rows, states.mean[periods + ahead])
    variances = np.where(monthly, own.variances[series] / (1 - ar**2), 0.0)
    variances *= (1 - a**2) * (1 - b**2) / (1 - (a * b) ** 2)
    variances += np.einsum("vi,vij,vj->v", rows, states.covariance[periods + ahead], rows)

    mean = sample.y.copy()
    variance = np.zeros_like(mean)
    level = detrended.trend[periods, series] + own.means[series]
    mean[periods, series] = fit.centre[series] + fit.scale[series] * (level + means)
    variance[periods, series] = fit.scale[series] ** 2 * np.maximum(variances, 0.0)
    return mean, variance
