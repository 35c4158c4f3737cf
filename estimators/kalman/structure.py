"""The state-space model that the Kalman estimator's settings ask for."""

from collections.abc import Sequence

import numpy as np

from estimators.common.series import Series
from estimators.common.state_space.structure import (
    FleetParameters,
    Structure,
    caught_states,
    left_out_notes,
    surveyed_series,
    with_catches,
)
from estimators.kalman.settings import KalmanSettings
from stockcore.data import StockData


def structure_of(settings: KalmanSettings, data: StockData) -> tuple[Structure, list[str]]:
    """The model that these settings ask for, and notes on the data that it leaves out."""
    indices = surveyed_series(data)
    ages = data.ages.tolist()
    plateau = ages[-2] if settings.f_plateau_age is None else settings.f_plateau_age
    f_state = caught_states(data, np.minimum(data.ages, plateau) - ages[0])
    none = [None] * len(ages)
    catch = FleetParameters(
        sd=_names("sd catch", ages, settings.catch_sd_groups), q=none, power=none, link=none
    )
    surveys = [_index(settings, data, indices, k) for k in dict.fromkeys(indices.fleet.tolist())]
    structure = Structure(
        series=with_catches(data, indices),
        sources=[catch, *surveys],
        f_state=f_state,
        f_sd=_names("sd f", range(ages[0], plateau + 1), settings.f_sd_groups),
        f_correlation=settings.f_correlation,
        n_sd=["sd recruitment"] + ["sd survival"] * (len(ages) - 1),
        min_sd=settings.min_sd,
    )
    return structure, left_out_notes(data, indices, f_state)


def _index(settings: KalmanSettings, data: StockData, indices: Series, fleet: int) -> FleetParameters:
    """The names of the parameters of the index at position `fleet` in `data.indices`.

    The sd, q, power and link are by series, with None for an absolute index's q and for every power and link.
    A correlation is named even if the errors are independent.
    """
    index = data.indices[fleet]
    members = np.flatnonzero(indices.fleet == fleet).tolist()
    groups = () if index.ages is None else settings.index_sd_groups
    none = [None] * len(members)
    return FleetParameters(
        sd=_names(f"sd index {index.name}", data.ages[indices.age[members]].tolist(), groups),
        q=none if index.model == "absolute" else [f"q {indices.label(s, data)}" for s in members],
        power=none,
        link=none,
        correlation="equal" if settings.year_effects else "none",
        correlation_names=[f"correlation index {index.name}"],
    )


def _names(what: str, ages: Sequence[int], firsts: Sequence[int]) -> list[str]:
    """Each age's name: "WHAT from age FIRST" for its group, or just `what` before any of the `firsts`."""
    groups = (max((first for first in firsts if first <= age), default=None) for age in ages)
    return [what if first is None else f"{what} from age {first}" for first in groups]
