"""The truth, and how it is observed. A `Scenario` describes a world, and `simulate` runs its history."""

from typing import TYPE_CHECKING

from stockcore.support.lazy import export_lazily

if TYPE_CHECKING:
    from operating_model.built_in.life_history import LifeHistory
    from operating_model.built_in.scenarios import scenario
    from operating_model.diets import sample_predator
    from operating_model.market import Market
    from operating_model.settings.world import Scenario
    from operating_model.simulation import Simulation, simulate

__all__ = ["LifeHistory", "Market", "Scenario", "Simulation", "sample_predator", "scenario", "simulate"]

export_lazily(__name__)
