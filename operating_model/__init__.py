"""The truth, and how it is observed. A `Scenario` describes a world, and `simulate` runs its history."""

from operating_model.named import scenario
from operating_model.simulation import Simulation, simulate
from operating_model.world import Scenario

__all__ = ["Scenario", "Simulation", "scenario", "simulate"]
