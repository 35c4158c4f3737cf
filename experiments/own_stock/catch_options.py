"""The table of catch options that goes with an assessment."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.advice.forecast import project_one
from experiments.advice.projection import Projection
from experiments.advice.targets import Target, carried_on, fished_before_spawning, outcome, tells_discards
from experiments.own_stock.settings import AssessmentSettings
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.per_recruit import HIGHEST_F, f_at_slope, f_at_spr
from stockcore.recruitment import CURVES

MULTIPLES, TAC_STEP = (0.5, 0.75, 1.25, 1.5), 0.15


def catch_options(
    data: StockData, assessment: Assessment, settings: AssessmentSettings
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each option, and notes on what it assumes and on any target that cannot be met."""
    options, projection = settings.catch_options, project_one(data, assessment, settings.forecast)
    between = Target() if options.intermediate_catch is None else Target(catch=options.intermediate_catch)
    year, split_known, rows = data.years.item(-1) + 2, tells_discards(data, settings.forecast), []
    first = carried_on(projection, [between])[0]
    assumed = outcome(projection, first, split_known)
    notes = [
        f"the catch options take {year - 1} to yield {assumed['catch']:,.0f} t at an Fbar of "
        f"{assumed['fbar']:.3f}, and later recruits to be {projection.mean_recruits[0]:,.0f} thousand",
        *[f"in {year - 1}, {first.missed}"] * bool(first.missed),
    ]
    for name, target in _options(projection, settings):
        advised = carried_on(projection, [between, target])[1]
        row = outcome(projection, advised, split_known)
        after = advised.fbar if options.next_fbar is None else np.array([options.next_fbar])
        next_ssb = projection.ssb(projection.next_year(advised.stocks, advised.fbar), after)[0]
        row |= {"next_ssb": next_ssb, "ssb_change": next_ssb / row["ssb"] - 1}
        if options.last_tac:
            row["tac_change"] = row["catch"] / options.last_tac - 1
        rows.append({"option": name, "year": year, **row})
        notes += [f"in the option '{name}', {advised.missed}"] * bool(advised.missed)
    return pd.DataFrame(rows), notes


def _options(projection: Projection, settings: AssessmentSettings) -> Iterator[tuple[str, Target]]:
    options, points, status_quo = (
        settings.catch_options,
        settings.reference_points,
        projection.status_quo_f.item(),
    )
    table, plus_group = projection.per_recruit_table()[0], projection.plus_group
    per_recruit = {
        "F0.1": f_at_slope(table, plus_group, 0.1, CURVES.index("constant"), 1.0, 0.0),
        "F35%": f_at_spr(table, plus_group, 0.35),
    }
    fbar = options.fbar | {"no fishing": 0.0, "status quo": status_quo}
    fbar |= {f"{multiple:g} x status quo": multiple * status_quo for multiple in MULTIPLES}
    fbar |= {name: f for name, f in per_recruit.items() if f < HIGHEST_F}
    yield from ((name, Target(fbar=f)) for name, f in (fbar | options.fbar).items())
    changes = {
        f"last TAC {-TAC_STEP:+.0%}": -TAC_STEP,
        "last TAC": 0.0,
        f"last TAC {TAC_STEP:+.0%}": TAC_STEP,
    }
    catches = {name: options.last_tac * (1 + change) for name, change in changes.items() if options.last_tac}
    yield from ((name, Target(catch=tonnes)) for name, tonnes in (catches | options.catch).items())
    ssb = {
        name: tonnes
        for name, tonnes in (("SSB at Blim", points.blim), ("SSB at the trigger", points.b_trigger))
        if tonnes
    }
    for name, tonnes in (ssb | options.ssb).items():
        yield name, Target(ssb=tonnes) if fished_before_spawning(projection) else Target(next_ssb=tonnes)
