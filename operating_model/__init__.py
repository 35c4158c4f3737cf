"""The truth, and how it is observed. A `Scenario` describes a world, and `simulate` runs its history."""

from typing import TYPE_CHECKING

from stockcore.lazy import export_lazily

if TYPE_CHECKING:
    from operating_model.diets import sample_predator
    from operating_model.life_history import LifeHistory
    from operating_model.market import Market
    from operating_model.named import scenario
    from operating_model.simulation import Simulation, simulate
    from operating_model.world import Scenario

__all__ = ["LifeHistory", "Market", "Scenario", "Simulation", "sample_predator", "scenario", "simulate"]

export_lazily(__name__)
