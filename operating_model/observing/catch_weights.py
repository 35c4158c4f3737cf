"""The weights of the catch and of its parts, as the analyst has them."""

import numpy as np

from operating_model.dynamics.population import Population
from stockcore.support.arrays import Floats, ratio


class CatchWeights:
    """A batch's weights so far, as replicate x year x age. They have no sampling error of their own.

    Attributes:
        catch, landings, discards: the mean weights that the analyst is given.
        per_fish_killed: the true weight that is recorded, for each fish killed in the assessed areas.
        recorded_tonnes: replicate x year of the sampled catch, at its true weights.
    """

    def __init__(self, population: Population, assessed: Floats, recorded_share: Floats) -> None:
        self.population, self.assessed, self.recorded_share = population, assessed, recorded_share
        self.catch, self.landings, self.discards, self.per_fish_killed = (
            np.full(population.m.shape, np.nan) for _ in range(4)
        )
        self.recorded_tonnes = np.full(population.effort.shape, np.nan)

    def add(self, years: slice, sampled_landings: Floats, sampled_discards: Floats) -> None:
        """Weigh the catches of these years, given the numbers that were sampled."""
        conditions = self.population.conditions
        landed, discarded, landed_weight, discarded_weight = self._true_catch(years)
        landed_wt, discarded_wt = ratio(landed_weight, landed, 1.0), ratio(discarded_weight, discarded, 1.0)
        killed = landed + discarded
        if not conditions.scenario.analyst.sees_discards:
            seen_weight = landed_weight
            sampled = sampled_landings
            catch_wt = landed_wt
        else:
            seen_weight = landed_weight + discarded_weight
            sampled = sampled_landings + sampled_discards
            sampled_weight = sampled_landings * landed_wt + sampled_discards * discarded_wt
            catch_wt = ratio(sampled_weight, sampled, ratio(seen_weight, killed, 1.0))

        # So far every weight is relative to the biology's catch weight.
        true_wt = conditions.biology.catch_wt[:, years]
        assumed_wt = conditions.believed.catch_wt[:, years]
        self.catch[:, years] = catch_wt * assumed_wt
        self.landings[:, years] = landed_wt * assumed_wt
        self.discards[:, years] = discarded_wt * assumed_wt
        self.recorded_tonnes[:, years] = np.nansum(sampled * catch_wt * true_wt, axis=-1)
        recorded_wt = true_wt * self.recorded_share[years]
        self.per_fish_killed[:, years] = ratio(seen_weight, killed, 1.0) * recorded_wt

    def _true_catch(self, years: slice) -> list[Floats]:
        """[landings, discards, weighted landings, weighted discards], in numbers in the assessed areas.

        Each is replicate x year x age. The weighted ones count each fish by its weight over the
        catch weight. A closed year has the proportions that there would have been.
        """
        population, conditions = self.population, self.population.conditions
        landing, discarding = conditions.landing[:, years], conditions.discarding[:, years]
        rates = (
            landing,
            discarding,
            landing * conditions.landed_wt[:, years],
            discarding * conditions.discarded_wt[:, years],
        )
        caught = (
            population.landings[:, years],
            population.discards[:, years],
            *population.weighted_catch(years),
        )
        is_closed = population.effort[:, years, None, None] == 0
        return [
            (np.where(is_closed, rate, numbers) * self.assessed[:, None]).sum(axis=2)
            for rate, numbers in zip(rates, caught, strict=True)
        ]
