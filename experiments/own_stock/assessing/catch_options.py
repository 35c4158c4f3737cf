"""The table of catch options that goes with an assessment."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.advice.biomass import biomass_forecast
from experiments.advice.forecast import project_one
from experiments.advice.projection import Projection
from experiments.advice.targets import Target, carried_on, fished_before_spawning, outcome, tells_discards
from experiments.own_stock.settings import AssessmentSettings
from stockcore.ageless import Data, without_ages
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.equations.recruitment import CURVES
from stockcore.per_recruit import HIGHEST_F, f_at_slope, f_at_spr

MULTIPLES = (0.5, 0.75, 1.25, 1.5)  # of the status-quo F
TAC_STEP = 0.15  # as a share of the last TAC


def catch_options(
    data: StockData, assessment: Assessment, settings: AssessmentSettings
) -> tuple[pd.DataFrame, list[str]]:
    """The catch options of a fit by age, a row for each, with notes on assumptions and missed targets.

    The columns are `option, year, fbar, catch, landings, discards, ssb, next_ssb`, with weights in tonnes and
    any intervals; then `ssb_change` and, given a last TAC, `tac_change`, as fractions.
    """
    options = settings.catch_options
    projection = project_one(data, assessment, settings.forecast)
    intermediate = (
        Target() if options.intermediate_catch is None else Target(catch=options.intermediate_catch)
    )
    year = data.years.item(-1) + 2
    split_known = tells_discards(data, settings.forecast)
    first = carried_on(projection, [intermediate])[0]
    assumed = outcome(projection, first, split_known)
    notes = [
        f"the catch options take {year - 1} to yield {assumed['catch']:,.0f} t at an Fbar of "
        f"{assumed['fbar']:.3f}, and later recruits to be {projection.mean_recruits[0]:,.0f} thousand",
    ]
    if first.missed:
        notes.append(f"in {year - 1}, {first.missed}")
    rows = []
    for name, target in _options(projection, settings):
        advised = carried_on(projection, [intermediate, target])[1]
        row = outcome(projection, advised, split_known)
        after = advised.fbar if options.next_fbar is None else np.array([options.next_fbar])
        next_ssb = projection.ssb(projection.next_year(advised.stocks, advised.fbar), after)[0]
        row |= {"next_ssb": next_ssb, "ssb_change": next_ssb / row["ssb"] - 1}
        if options.last_tac:
            row["tac_change"] = row["catch"] / options.last_tac - 1
        rows.append({"option": name, "year": year, **row})
        if advised.missed:
            notes.append(f"in the option '{name}', {advised.missed}")
    return pd.DataFrame(rows), notes


def _options(projection: Projection, settings: AssessmentSettings) -> Iterator[tuple[str, Target]]:
    """(name, target) for each catch option: first those of F, then of catch, then of SSB."""
    options, points = settings.catch_options, settings.reference_points
    status_quo = projection.status_quo_f.item()
    table, plus_group = projection.per_recruit_table()[0], projection.plus_group
    per_recruit = {
        "F0.1": f_at_slope(table, plus_group, 0.1, CURVES.index("constant"), 1.0, 0.0),
        "F35%": f_at_spr(table, plus_group, 0.35),
    }
    fbar = options.fbar | {"no fishing": 0.0, "status quo": status_quo}
    fbar |= _multiples(status_quo)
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


def _multiples(status_quo_f: float) -> dict[str, float]:
    """The F of each option that is a multiple of the status quo, by its name."""
    return {f"{multiple:g} x status quo": multiple * status_quo_f for multiple in MULTIPLES}


def biomass_options(
    data: Data, fit: Assessment, settings: AssessmentSettings, notes: list[str]
) -> pd.DataFrame:
    """The catch options of a fit that gives a biomass, a row for each, over its own Fmsy and Bmsy.

    It adds what they assume to the `notes`.

    The columns are `option, year, f_fmsy, catch, b_bmsy`, with the catch in tonnes. A production curve adds
    `next_b_bmsy`, and a last TAC adds `tac_change`, as a fraction.
    """
    options = settings.catch_options
    data = without_ages(data)
    intermediate = np.nan if options.intermediate_catch is None else options.intermediate_catch
    ahead = biomass_forecast(fit, data, np.array([intermediate]))
    year = data.years.item(-1) + 2
    if fit.production:
        assumed = "have the last F" if np.isnan(intermediate) else f"yield {intermediate:,.0f} t"
        notes.append(f"the catch options take {year - 1} to {assumed}")
    else:
        notes.append("the catch options take the biomass to stay as it last was")
    if fit.b_bmsy is None:
        notes.append(
            "the method has no reference points, so its mean biomass and harvest rate stand for Bmsy and Fmsy"
        )
    levels = {"no fishing": 0.0, "status quo": ahead.status_quo, "Fmsy": 1.0}
    levels["Fmsy, reduced below half of Bmsy"] = min(2 * ahead.level, 1.0)
    levels |= _multiples(ahead.status_quo)
    table = pd.DataFrame({"option": list(levels), "year": year, "f_fmsy": list(levels.values())})
    table = table.assign(catch=table["f_fmsy"].map(ahead.catch_at), b_bmsy=ahead.level)
    if ahead.next_level:
        table["next_b_bmsy"] = table["f_fmsy"].map(ahead.next_level)
    last_tac = options.last_tac
    if not last_tac and data.advice:
        last_tac = data.advice.last_tac
    return table.assign(tac_change=table["catch"] / last_tac - 1) if last_tac else table


def unused_settings(settings: AssessmentSettings, fit: Assessment) -> list[str]:
    """A note on each setting of the forecast or catch options that a method with no N and F cannot use."""
    used = set()
    if fit.has_biomass:
        used.add("last_tac")
        if fit.production:
            used.add("intermediate_catch")
    keys = [f"catch_options.{key}" for key in sorted(settings.catch_options.model_fields_set - used)]
    keys += [f"forecast.{key}" for key in sorted(settings.forecast.model_fields_set)]
    return [f"the setting {key} does nothing for this method" for key in keys]
