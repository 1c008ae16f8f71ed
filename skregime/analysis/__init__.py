"""Questions about series that need no forecaster: unit roots, cointegration, local projections."""

from skregime.analysis.projected import LocalProjections
from skregime.analysis.projections import local_projections
from skregime.analysis.unit_roots import enders_siklos_test, unit_root_test

__all__ = ["LocalProjections", "enders_siklos_test", "local_projections", "unit_root_test"]
