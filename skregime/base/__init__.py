"""The forecaster base class, and the door through which the user's data becomes a sample."""

from skregime.base.forecaster import RegimeForecaster
from skregime.base.sample import Estimate, Sample
from skregime.base.systems import SystemForecaster
from skregime.inference import Summary

__all__ = ["Estimate", "RegimeForecaster", "Sample", "Summary", "SystemForecaster"]
