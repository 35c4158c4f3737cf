"""Hypothesis strategies for stocks, scenarios and data sets. All shrink towards few years, few ages and round
numbers.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from operating_model.built_in.scenarios import SCENARIOS, scenario
from operating_model.settings.world import Scenario
from operating_model.simulation import simulate
from stockcore.assessment import Assessment
from stockcore.data import StockData
from stockcore.support.arrays import Floats

FLAWS = (
    "zero catch",
    "missing catch",
    "zero index",
    "missing survey year",
    "uncaught first age",
    "no plus group",
)


@st.composite
def stocks(draw: st.DrawFn, min_years: int = 5, min_ages: int = 3) -> Scenario:
    """Small stocks in their `control` scenario, with two surveys. `min_ages` leaves out the plus group."""
    first = draw(st.sampled_from([1, 0, 2]))
    ages = draw(st.integers(min_ages, min_ages + 6))
    peak = draw(st.sampled_from([0.4, 0.3, 0.6, 1.5]))  # the last is a collapse
    errors = {"sample_size": draw(st.sampled_from([2000, 200])), "total_cv": 0.2}
    winter, summer = draw(
        st.sampled_from([("trawl", "trawl"), ("acoustic", "trawl"), ("acoustic", "acoustic")])
    )
    return Scenario.parse(
        {
            "biology": {
                "first_age": first,
                "last_age": first + ages,
                "fbar": (first + 1, first + ages - 1),
                "stock_wt": [(a + 1) / 2 for a in range(ages + 1)],
                "growth": {"l_inf": 60.0, "k": 0.25},
                "maturity": (0.0, 0.5, 1.0),
                "m": draw(st.sampled_from([0.2, 0.1, 0.3, (0.8, 0.4, 0.2)])),
                "spawning_time": draw(st.sampled_from([0.0, 0.25])),
                "recruitment": {
                    "curve": draw(st.sampled_from(["constant", "beverton-holt"])),
                    "r0": 1000.0,
                    "steepness": 0.98,
                    "sigma": draw(st.sampled_from([0.3, 0.6, 1.0])),
                },
            },
            "fleets": {"fishery": {"selection": draw(st.sampled_from([1.0, (0.5, 1.0), (0.2, 0.6, 1.0)]))}},
            "history": {
                "years": draw(st.integers(min_years, min_years + 20)),
                "last_year": 2020,
                "shape": "one-way-trip"
                if peak > 1
                else draw(st.sampled_from(["constant", "one-way-trip", "rise-and-fall"])),
                "f_start": 0.25,
                "f_peak": peak if peak > 1 else min(peak, 0.4),
            },
            "surveys": {
                "winter": {"start": 0.0, "kind": winter, "errors": errors},
                "summer": {
                    "start": 0.5,
                    "end": 0.75,
                    "kind": summer,
                    "ages": (first, first + ages - 1),
                    "errors": errors,
                },
            },
            "reporting": {"landings": errors | {"total_cv": 0.05}},
        }
    )


@st.composite
def scenarios(draw: st.DrawFn, min_years: int = 5, min_ages: int = 3) -> Scenario:
    """Any named scenario on one of `stocks`."""
    others = [name for name in SCENARIOS if name != "control"]
    name = draw(st.sampled_from(["control", *others]))
    return scenario(name, draw(stocks(min_years, min_ages)))


@st.composite
def exact_datasets(
    draw: st.DrawFn, min_years: int = 12, min_ages: int = 6, steady: bool = False, lengths: bool = False
) -> tuple[StockData, Assessment]:
    """Data and their truth, where every method's assumptions hold: no error, constant F and M, and flat
    selection after the first age.

    If `steady`, recruitment is constant too.
    """
    world = scenario("exact", draw(stocks(min_years, min_ages)))
    changes: dict[str, Any] = {
        "biology.m": draw(st.sampled_from([0.2, 0.1, 0.3])),
        "biology.recruitment.curve": "constant",
        "history.f_peak": draw(st.sampled_from([0.4, 0.3, 0.6])),
        "fleets.fishery.selection": (0.5, 1.0) if len(world.biology.ages) > 7 else 1.0,
    }
    if steady:
        changes["biology.recruitment.sigma"] = 0.0
    simulation = simulate(world.replace(changes), 1, draw(st.integers(0, 1000)))
    data = replace(
        simulation.data(lengths=lengths), landings_n=None, landings_wt=None, discards_n=None, discards_wt=None
    )
    return data, simulation.truth()


@st.composite
def datasets(
    draw: st.DrawFn, min_years: int = 5, min_ages: int = 3, awkward: bool = True, lengths: bool = False
) -> StockData:
    """Noisy data, to three figures. If `awkward`, with any of: zeros, gaps, an age never caught, and no plus
    group.
    """
    data = simulate(draw(stocks(min_years, min_ages)), 1, draw(st.integers(0, 1000))).data(lengths=lengths)
    catch = _rounded(data.catch_n)
    values = [_rounded(index.values) for index in data.indices]
    flaws = draw(st.lists(st.sampled_from(FLAWS), max_size=3)) if awkward else []
    for flaw in flaws:
        y, a = draw(st.integers(0, len(catch) - 1)), draw(st.integers(0, data.true_ages - 1))
        if flaw in ("zero catch", "missing catch"):
            catch[y, a] = 0.0 if flaw == "zero catch" else np.nan
        elif flaw == "zero index":
            values[0][y, a] = 0.0
        elif flaw == "missing survey year":
            values[a % 2][y] = np.nan
        elif flaw == "uncaught first age":
            catch[:, 0] = 0.0
    plus_group = "no plus group" not in flaws
    kept = slice(None if plus_group else -1)
    tables = {
        name: getattr(data, name)[:, kept]
        for name in ("catch_wt", "stock_wt", "m", "mat", "f_before_spawning", "m_before_spawning")
    }
    indices = [replace(index, values=table) for index, table in zip(data.indices, values, strict=True)]
    if not plus_group:
        indices[0] = replace(indices[0], ages=data.ages[kept], values=values[0][:, kept], plus_group=False)
    return StockData(
        years=data.years,
        ages=data.ages[kept],
        catch_n=catch[:, kept],
        fbar=data.fbar,
        plus_group=plus_group,
        indices=tuple(indices),
        lengths=data.lengths,
        **tables,
    )


def _rounded(table: Floats) -> Floats:
    """A copy of the table, to three significant figures."""
    return np.array([[float(f"{value:.3g}") for value in row] for row in table])
