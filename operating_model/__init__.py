"""The truth, and how it is observed. A `Scenario` describes a world, and `simulate` runs its history."""

from operating_model.diets import sample_predator
from operating_model.life_history import LifeHistory
from operating_model.market import Market
from operating_model.named import scenario
from operating_model.simulation import Simulation, simulate
from operating_model.world import Scenario
from stockcore.moved import keep_old_paths

__all__ = ["LifeHistory", "Market", "Scenario", "Simulation", "sample_predator", "scenario", "simulate"]


keep_old_paths(__name__)
