"""Figures of a conditioned stock, and of a stock's reference points."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.own_stock.assessing.reference_points import ReferencePoints
from experiments.own_stock.conditioning.checking import ConditioningCheck
from experiments.own_stock.stock_recruit import Pairs
from seatrial.figures.style import BLUE, GREEN, INK, RED, band, finished, panel, percentages, styled
from seatrial.wording.quantities import UNITS
from stockcore.equations.recruitment import StockRecruit
from stockcore.support.errors import InputError, unknown

DRAWN_CURVES = 30
_SCANNED = {
    "landings": "Landings (tonnes)",
    "catch": "Catch (tonnes)",
    "ssb": UNITS["ssb"],
    "recruits": UNITS["recruits"],
    "risk": "Chance of SSB below Blim",
}


@styled
def truth_against_fit(check: ConditioningCheck, quantity: str = "ssb") -> Figure:
    """`ssb`, `fbar` or `recruits`: the fit, and the median and 95% of the replicates' truths."""
    if quantity not in UNITS:
        raise InputError(unknown("quantity", quantity, UNITS))
    rows, (figure, axes) = check.history[check.history["quantity"] == quantity], panel(2.6)
    band(axes, rows["year"], rows["low"], rows["median"], rows["high"], "truths")
    axes.plot(rows["year"], rows["fit"], color=INK, linewidth=1, linestyle="--", label="fit")
    if quantity == "ssb":
        axes.axhline(check.blim, color=RED, linewidth=1, label="Blim")
    axes.set(
        ylim=(0, min(axes.get_ylim()[1], 2.5 * max(rows["fit"].max(), check.blim * (quantity == "ssb"))))
    )
    return finished(figure, axes, "Year", UNITS[quantity])


@styled
def simulated_against_real(check: ConditioningCheck, source: str = "catch") -> Figure:
    """The `catch` or an `index:NAME`: the real data, and the median and 95% of the simulated ones."""
    rows = check.data[check.data["source"] == source]
    if rows.empty:
        raise InputError(unknown("source", source, check.data["source"].unique()))
    figure, axes = panel(2.8, source.removeprefix("index:"))
    band(axes, rows["year"], rows["low"], rows["median"], rows["high"], "simulated")
    axes.scatter(rows["year"], rows["real"], color=INK, s=9, zorder=3, label="real")
    return finished(figure, axes, "Year", "Catch (tonnes)" if source == "catch" else "Index, over its ages")


@styled
def stock_and_recruits(source: ConditioningCheck | ReferencePoints) -> Figure:
    """The year classes against their SSB, with the fitted curves and Blim."""
    figure, axes = panel(2.9)
    if isinstance(source, ReferencePoints):
        pairs, blim, counted = source.pairs, source.values["blim"], len(source.pairs.ssb)
        curves: Sequence[StockRecruit] = source.curves
    else:
        pairs, blim, curves = source.pairs, source.blim, [source.curve]
        counted = source.world.biology.recruitment.residual_years or len(pairs.ssb)
    ssb = np.linspace(0, 1.2 * max(pairs.ssb.max(), blim), 300)
    if isinstance(source, ConditioningCheck) and len(set(source.curves)) > 1:
        for i, curve in enumerate(source.curves[:DRAWN_CURVES]):
            axes.plot(
                ssb,
                curve(ssb),
                color=BLUE,
                alpha=0.2,
                linewidth=0.6,
                label=None if i else "replicates' curves",
            )
    for curve, colour, style in zip(curves, (BLUE, GREEN, INK, RED), ("-", "--", "-.", ":"), strict=False):
        axes.plot(ssb, curve(ssb), color=colour, linestyle=style, linewidth=1.8, label=curve.curve)
    _year_classes(axes, pairs, counted)
    axes.axvline(blim, color=RED, linewidth=1, label="Blim")
    axes.set(xlim=(0, ssb[-1]), ylim=(0, 1.1 * pairs.recruits.max()))
    return finished(figure, axes, UNITS["ssb"], UNITS["recruits"])


def _year_classes(axes: Axes, pairs: Pairs, counted: int) -> None:
    axes.scatter(
        pairs.ssb[-counted:], pairs.recruits[-counted:], color=INK, s=10, zorder=3, label="year classes"
    )
    if counted < len(pairs.ssb):
        earlier = pairs.ssb[:-counted], pairs.recruits[:-counted]
        axes.scatter(*earlier, facecolor="none", edgecolor="#888888", s=10, label="not fitted")


def _about_the_points(points: ReferencePoints) -> pd.DataFrame:
    """The scan as far as is worth showing. A slow stock's curves would be lost in a corner of the whole."""
    scan = points.scan if points.fine_scan is None else points.fine_scan
    shown = [points.values[name] for name in ("f_msy_upper", "f_p05")]
    if math.isnan(shown[0]):
        return scan
    return scan[scan["f"] <= 3 * np.nanmax(shown)]


@styled
def long_run_curve(points: ReferencePoints, quantity: str = "landings") -> Figure:
    """`landings`, `catch`, `ssb` or `recruits` against the target F, as the median and 90% of the years; or
    `risk`.
    """
    if quantity not in _SCANNED:
        raise InputError(unknown("quantity", quantity, _SCANNED))
    scan, values = _about_the_points(points), points.values
    figure, axes = panel(2.7)
    if quantity == "risk":
        axes.plot(scan["f"], scan["risk"], color=BLUE, linewidth=1.6)
        axes.axhline(0.05, color=INK, linestyle=":", linewidth=1, label="5%")
    else:
        band(axes, scan["f"], scan[f"{quantity}_low"], scan[quantity], scan[f"{quantity}_high"], "median")
    if quantity == "ssb":
        axes.axhline(values["blim"], color=INK, linestyle=":", linewidth=1, label="Blim")
    if not math.isnan(values["f_msy"]):
        upper = scan["f"].iloc[-1] if math.isnan(values["f_msy_upper"]) else values["f_msy_upper"]
        axes.axvspan(values["f_msy_lower"], upper, color=GREEN, alpha=0.1, linewidth=0)
        axes.axvline(values["f_msy"], color=GREEN, linewidth=1.2, label="Fmsy and its range")
    if not math.isnan(values["f_p05"]):
        axes.axvline(values["f_p05"], color=RED, linewidth=1.2, linestyle="--", label="Fp05")
    finished(figure, axes, "Target Fbar", _SCANNED[quantity])
    if quantity == "risk":
        axes.yaxis.set_major_formatter(percentages())
    return figure
