"""Forecast densities and impulse responses, written once over the simulator protocol."""

from skregime.dynamics.density import PredictiveDensity
from skregime.dynamics.joint import JointDensity
from skregime.dynamics.mixture import Mixture
from skregime.dynamics.protocol import OneStep, Paths, Simulator
from skregime.dynamics.responses import ImpulseResponse
from skregime.dynamics.structural import StructuralResponses

__all__ = [
    "ImpulseResponse",
    "JointDensity",
    "Mixture",
    "OneStep",
    "Paths",
    "PredictiveDensity",
    "Simulator",
    "StructuralResponses",
]
