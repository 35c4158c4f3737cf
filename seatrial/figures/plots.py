"""What `.plot()` draws for each kind of object. A name chooses another figure, or any of its tables."""

from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any

from matplotlib.figure import Figure

from estimators.analyses.long_term import SteadyState
from estimators.diagnostics.retrospective import Retrospective
from estimators.diagnostics.sensitivity import Sensitivity
from experiments.own_stock.analyses.result import Analysis
from experiments.own_stock.assessing.assessment import Assessed
from experiments.own_stock.assessing.comparison import Compared
from experiments.own_stock.assessing.reference_points import ReferencePoints
from experiments.own_stock.conditioning.checking import ConditioningCheck
from experiments.scoring.results import Results
from experiments.stress.breakdown import Breakdown
from experiments.studies.findings import Chart, ErrorMap, Findings
from experiments.tuning.tune import Tuned
from operating_model.settings.world import Scenario
from operating_model.simulation import Simulation, simulate
from seatrial.figures import assessment, breakdown, own_stock, rules, run
from seatrial.figures.charts import draw
from seatrial.figures.comparison import comparison_plot, summaries_plot
from seatrial.figures.style import styled
from seatrial.figures.tables import calibration_plot, table_plot
from seatrial.wording.quantities import UNITS
from stockcore.ageless import Data
from stockcore.assessment import Assessment
from stockcore.files.read import Reading
from stockcore.support.errors import InputError, unknown

Figures = dict[str, Callable[..., Figure]]


def plot(thing: Any, name: Any = None, *arguments: Any, **options: Any) -> Figure:
    """An object's figure of this `name`, by default its usual one. An `Assessment` may be given its data."""
    if isinstance(thing, Assessment):
        data = options.pop("data", name)
        if isinstance(data, Data):
            return summaries_plot({"estimate": thing.summary(data)})
    figures = figures_of(thing)
    if not figures:
        raise InputError(f"this {type(thing).__name__} has no numbers to draw")
    if name is not None and name not in figures:
        raise InputError(unknown("figure", name, figures))
    return figures[name or next(iter(figures))](*arguments, **options)


def _of_tables(thing: Any, together: tuple[str, ...] = ()) -> Figures:
    """By name, a function that draws each of an object's tables. Those in `together` get a single panel."""
    return {
        name: partial(table_plot, table, name, name in together) for name, table in thing.to_frames().items()
    }


def _of(thing: Any, **figures: Callable[..., Figure]) -> Figures:
    """By name, each of these drawing functions with the object as its first argument."""
    return {name: partial(figure, thing) for name, figure in figures.items()}


@singledispatch
def figures_of(thing: Any) -> Figures:
    """By name, the functions that draw an object's figures, with the usual one first."""
    return _of_tables(thing)


@figures_of.register
def _(thing: Reading) -> Figures:
    """The functions that draw the tables of the data that were read, by the table's name."""
    return figures_of(thing.data)


@figures_of.register
def _(thing: Scenario) -> Figures:
    """Under `truth`, the function that draws the true stock in 20 simulated histories."""
    return figures_of(simulate(thing, 20))


@figures_of.register
def _(thing: Simulation) -> Figures:
    """Under `truth`, the function that draws each replicate's true stock and recorded catch by year."""
    units = UNITS | {"catch": "Recorded catch (tonnes)", "total_biomass": "Total biomass (tonnes)"}
    return {"truth": partial(table_plot, thing.to_frames()["truth"].rename(columns=units), "The true stock")}


@figures_of.register
def _(thing: SteadyState | Sensitivity | Analysis) -> Figures:
    """The functions that draw each table, by its name. `recruits` is drawn against the VPA's."""
    figures = _of_tables(thing, together=("curves", "first", "second", "rates"))
    if "recruits" in figures:
        figures["recruits"] = partial(calibration_plot, thing.to_frames()["recruits"])
    return figures


@figures_of.register
def _(thing: Assessment) -> Figures:
    """The functions that draw each table, by its name. `summary` is drawn as series with their intervals."""
    figures = _of_tables(thing)
    if "summary" in figures:
        figures["summary"] = partial(summaries_plot, {"estimate": thing.to_frames()["summary"].reset_index()})
    return figures


@figures_of.register
def _(thing: Retrospective) -> Figures:
    """By quantity, such as `ssb`, the function that draws its peels with Mohn's rho."""
    return {
        name: partial(styled(assessment.peels_close_up), table, name, thing.rho[name])
        for name, table in thing.to_frames().items()
    }


@figures_of.register
def _(thing: Assessed) -> Figures:
    """The functions that draw a fit's figures, by name. With no summary, they draw its tables.

    The names are `summary, trend, retrospective, residuals, index_fit, selection, recruitment`.
    """
    if "summary" not in thing.tables:
        return _of_tables(thing)
    summary = partial(summaries_plot, {thing.method["name"]: thing.tables["summary"]})
    return {"summary": summary} | _of(
        thing,
        trend=assessment.stock_trend,
        retrospective=assessment.retrospective_plot,
        residuals=assessment.residual_map,
        index_fit=assessment.index_fit,
        selection=assessment.selection_plot,
        recruitment=assessment.recruitment_plot,
    )


@figures_of.register
def _(thing: Compared) -> Figures:
    """Under `comparison`, the function that draws every method's estimates together."""
    return _of(thing, comparison=comparison_plot)


@figures_of.register
def _(thing: Results) -> Figures:
    """The functions that draw a run's `bias, errors, truth, risk, worms, rules, rule_map`, by those names."""
    return _of(
        thing,
        bias=_bias,
        errors=run.error_distribution,
        truth=run.truth_against_estimate,
        risk=run.risk_against_yield,
        worms=rules.worm_plot,
        rules=rules.rule_trade_off,
        rule_map=rules.rule_map,
    )


def _bias(results: Results, quantity: str | None = None, **options: Any) -> Figure:
    """The bias map of a `quantity`: by default SSB or, if no method gives that, what they do give."""
    scored = set(results.scores["quantity"])
    usual = next(
        (name for name in ("ssb", "biomass_relative", "tac", "tac_forecast") if name in scored), "ssb"
    )
    return run.bias_map(results, quantity or usual, **options)


@figures_of.register
def _(thing: Tuned) -> Figures:
    """The functions that draw the figures of the tuning's run, by name, with `rules` first."""
    figures = figures_of(thing.results)
    return {"rules": figures["rules"]} | figures


@figures_of.register
def _(thing: Breakdown) -> Figures:
    """The functions that draw the `map` of breaking doses and the scores by `dose`, by those names."""
    return _of(thing, map=breakdown.breakdown_map, dose=breakdown.dose_response)


@figures_of.register
def _(thing: ReferencePoints) -> Figures:
    """The functions that draw the long-run `curve` against F and the `recruitment`, by those names."""
    return _of(thing, curve=own_stock.long_run_curve, recruitment=own_stock.stock_and_recruits)


@figures_of.register
def _(thing: ConditioningCheck) -> Figures:
    """The functions that draw the simulated `truth`, `data` and `recruitment` against the real, by name."""
    return _of(
        thing,
        truth=own_stock.truth_against_fit,
        data=own_stock.simulated_against_real,
        recruitment=own_stock.stock_and_recruits,
    )


@figures_of.register
def _(thing: Chart | ErrorMap) -> Figures:
    """Under `chart`, the function that draws it."""
    return _of(thing, chart=draw)


@figures_of.register
def _(thing: Findings) -> Figures:
    """The functions that draw a study's charts or, if it has none, its tables, by name."""
    return {name: partial(draw, chart) for name, chart in thing.charts.items()} or _of_tables(thing)
