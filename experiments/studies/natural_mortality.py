"""What a wrong M does to short-term forecasts and to long-term advice."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators import VPA
from experiments import ForecastSettings, forecast
from experiments.studies import Bench, Chart, Findings, Measured, percent, pick
from experiments.studies.claims import ranged
from experiments.studies.sources import REPORT, SHARED
from operating_model import scenario, simulate
from operating_model.settings.shapes import at_age
from stockcore import PerRecruit, StockData, inspect_stock, select_years

REAL_HADDOCK = SHARED / "stocks/ns_haddock_2012"
FLAT = "0.2 at all ages"
ASSUMED = {FLAT: {"m": "adult"}, "a third too low": {"m_factor": 2 / 3}, "half too high": {"m_factor": 1.5}}
# North Sea haddock before 1985 had an F of about 0.9 at the ages that are fully fished.
FISHING: dict[str, dict[str, Any]] = {"F of 0.3": {"f_peak": 0.3}, "F of 0.9": {"f_peak": 0.9}}
LIGHT, HEAVY = FISHING
FORECASTS = {
    "forecast from the VPA alone": ForecastSettings(),
    "forecast with survey recruits": ForecastSettings(recruits="ratio", surveyed_ages=2),
    "forecast with survey recruits and adjusted F": ForecastSettings(
        recruits="ratio", surveyed_ages=2, adjust_f=True
    ),
}
PLAIN, SURVEYED, ADJUSTED = FORECASTS
F_01 = "F0.1 over today's F"
# The change in the total catch from variable to constant M, in the report's Tables 2.2.3b and 2.2.4.
PUBLISHED = {PLAIN: (129 + 59 + 12) / (130 + 65 + 14) - 1, SURVEYED: 351 / 335 - 1, ADJUSTED: 393 / 320 - 1}


def _results(data: StockData) -> dict[str, float]:
    """From a plain VPA: the tonnes caught in the last year of each of the `FORECASTS`, by its name, and F0.1
    over today's F, under `F_01`. All are NaN if it failed.
    """
    fit = VPA().fit(data)
    if not fit.converged:
        return dict.fromkeys((*FORECASTS, F_01), np.nan)
    catches = {
        name: forecast(data, fit, settings=settings)["catch"].iloc[-1] for name, settings in FORECASTS.items()
    }
    return catches | {F_01: PerRecruit.of(data, fit).f_01() / fit.series(data)["fbar"][-1]}


def _outcomes(replicates: range, history: dict[str, Any], analyst: dict[str, Any]) -> pd.DataFrame:
    """A row of `_results` for each replicate of haddock, with these settings of history and analyst."""
    simulation = simulate(
        scenario().replace(history={"shape": "constant", **history}, analyst=analyst), replicates
    )
    return pd.DataFrame([_results(simulation.data(r)) for r in range(len(replicates))])


def _results_with_m(data: StockData, m: Any) -> pd.Series:
    """The `_results` when every year has this M, which is one number or a list by age."""
    table = np.broadcast_to(at_age(m, data.ages), data.m.shape)
    return pd.Series(_results(replace(data, m=table)))


def _real_changes() -> pd.DataFrame:
    """The relative change in each of the real haddock's `_results`, from the report's variable M to its
    constant one. There is a row for the data cut off in each year from 1984.
    """
    whole = inspect_stock(REAL_HADDOCK).data
    changes = {}
    for last in range(1984, whole.years[-1] + 1):
        data = select_years(whole, whole.years[0], last)
        variable = _results_with_m(data, scenario().biology.m)
        constant = _results_with_m(data, 0.2)
        changes[last] = constant / variable - 1
    return pd.DataFrame(changes).T.rename_axis("last_year")


def _of_real_haddock(real: pd.DataFrame) -> str:
    """The paragraph on how a constant M moved the real haddock's forecasts, from `_real_changes`."""
    first = real.iloc[0]
    sizes = real.abs()
    return (
        "On the real haddock to 1984, a constant M moved the forecast "
        f"by {percent(first[ADJUSTED], signed=True)} with F adjusted, "
        f"by {percent(first[SURVEYED], signed=True)} with survey recruits alone, "
        f"and by {percent(first[PLAIN], signed=True)} with neither. "
        f"With the data cut off in each of the {len(real)} years from 1984, adjusting F made the change "
        f"larger in {(sizes[ADJUSTED] > sizes[SURVEYED]).sum()}. The median size of the change was then "
        f"{percent(sizes[ADJUSTED].median())}, against {percent(sizes[SURVEYED].median())}."
    )


def study(bench: Bench) -> Findings:
    """The page on how a wrong M moves forecasts and long-term advice.

    Its tables are `changes` and, if the real data are at hand, `real_haddock`.
    """
    replicates = bench.replicates(500)
    changes = {}  # by fishing and assumed M: replicate x result, relative to that with the true M
    for fishing, history in FISHING.items():
        true = bench.by_replicate(_outcomes, replicates, history, {})
        for assumed, analyst in ASSUMED.items():
            changes[fishing, assumed] = bench.by_replicate(_outcomes, replicates, history, analyst) / true - 1
    table = pd.DataFrame(
        [
            (*case, result, *Measured.mean(change), *Measured.mean(change.abs()))
            for case, by_result in changes.items()
            for result, change in by_result.items()
        ],
        columns=["fishing", "assumed_m", "result", "change", "change_mcse", "size", "size_mcse"],
    )

    added = {
        fishing: changes[fishing, FLAT][ADJUSTED].abs() - changes[fishing, FLAT][SURVEYED].abs()
        for fishing in FISHING
    }
    by_level = Measured.mean(added[HEAVY] - added[LIGHT])

    def adjusting(fishing: str) -> str:
        """The sentence on whether adjusting F made the forecast more sensitive to M, at one level of F."""
        sizes = changes[fishing, FLAT].abs()
        gap = Measured.mean(added[fishing])
        return (
            f"With an {fishing}, adjusting F "
            f"{gap.worded('made the change larger', 'made the change smaller', 'made no clear difference')}: "
            f"{Measured.mean(sizes[ADJUSTED]).percent()} against "
            f"{Measured.mean(sizes[SURVEYED]).percent()}, a difference of {gap.points()}."
        )

    gaps = [
        Measured.mean(by_result[F_01].abs() - by_result[SURVEYED].abs()) for by_result in changes.values()
    ]
    real = _real_changes() if REAL_HADDOCK.is_dir() else None
    beside = pd.DataFrame({"forecast": list(FORECASTS), "the report": list(PUBLISHED.values())})
    if real is not None:
        beside["real haddock to 1984"] = real.iloc[0][list(FORECASTS)].to_numpy()
    for fishing in FISHING:
        beside[f"simulated, {fishing}"] = changes[fishing, FLAT][list(FORECASTS)].mean().to_numpy()
    return Findings(
        title="Wrong natural mortality",
        question=(
            f"{REPORT} holds that a wrong M hardly moves a catch forecast, but does move long-term advice. "
            "It makes one exception. When the youngest fish are taken from a survey, and their F is then "
            "adjusted to match their catch, the forecast becomes sensitive to M. Is that so?"
        ),
        design=(
            "This follows the report's section 2.2. A plain VPA, whose last F is the mean of the five "
            "years before, gives the catch two years past the data. Survey recruits replace ages 0 and 1. "
            "The report's M by age (its Table 2.2.2) is set against 0.2 at all ages. That is done on the "
            f"real North Sea haddock, and on {replicates} simulated histories at each of two constant levels "
            "of F. The simulations also try an M that is a third too low, and one that is half too high."
        ),
        finding=[
            "The real haddock were not found in `../shared`, so only the simulations were run."
            if real is None
            else _of_real_haddock(real),
            "In the simulations the change goes either way from one history to the next, "
            f"so these figures are its mean size. {adjusting(HEAVY)} {adjusting(LIGHT)} Adjusting "
            f"F mattered {by_level.worded('clearly more', 'clearly less', 'about as much')} "
            f"at the higher F ({by_level.points()}).",
            f"Over the {len(gaps)} simulated cases, a wrong M moved the forecast with survey recruits by "
            f"{ranged(pick(table, result=SURVEYED)['size'])}. "
            f"It moved F0.1, relative to today's F, by {ranged(pick(table, result=F_01)['size'])}. That was "
            f"clearly more in {sum(gap.sign > 0 for gap in gaps)} of the cases.",
        ],
        shown={
            (
                "The change in the forecast from the report's M by age to 0.2 at all ages. The report's "
                "figures are from its Tables 2.2.3b and 2.2.4. The simulated ones are means, in which "
                "rises and falls cancel:"
            ): beside.set_index("forecast").map(lambda x: percent(x, signed=True)).reset_index()
        },
        charts={
            "changes": Chart(
                "How far an M of 0.2 at all ages moves each result",
                pick(table, assumed_m=FLAT),
                x="result",
                y="size",
                by="fishing",
                error="size_mcse",
                y_label="Mean size of the change",
            )
        },
        tables={"changes": table} | ({} if real is None else {"real_haddock": real.reset_index()}),
        limits=[
            "The real data are those of ICES's North Sea working group of 2012, from FLR's tutorials. The "
            "report does not print the data that it used.",
            "The years of the real stock overlap, so they are not independent trials.",
            "True M is constant in time here. The [breakdown study](../breakdown/README.md) tries a trend.",
        ],
    )
