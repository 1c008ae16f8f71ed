"""The forecaster base class, and what it gives to a family and takes from it."""

from skregime.base.estimate import Estimate
from skregime.base.forecaster import RegimeForecaster
from skregime.base.systems import SystemForecaster
from skregime.data.sample import Sample
from skregime.inference import Summary

__all__ = ["Estimate", "RegimeForecaster", "Sample", "Summary", "SystemForecaster"]
