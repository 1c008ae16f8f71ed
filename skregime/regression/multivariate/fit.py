"""The fit of a system of equations, with any transition."""

from skregime.regimes.functions import Switch
from skregime.regression.multivariate.design import Equations, SystemMethod
from skregime.regression.multivariate.sharp import fit_given, fit_sharp
from skregime.regression.multivariate.smooth import fit_smooth
from skregime.regression.multivariate.solution import Solution
from skregime.regression.multivariate.system import System
from skregime.regression.problem import Regression


def fit_system(
    equations: Equations,
    data: Regression,
    method: SystemMethod,
    rough: bool = False,
    system: System | None = None,
) -> Solution:
    """A ``rough`` fit is good enough to rank models.

    ``system`` saves the linear fit, if another model has had the same rows and regressors.
    """
    system = system or System(equations, data)
    if equations.n_regimes == 1:
        return fit_given(system, equations, data.z, method, Switch(), rough)
    fit = fit_smooth if method.smooth else fit_sharp
    return fit(system, equations, data, method, rough)
