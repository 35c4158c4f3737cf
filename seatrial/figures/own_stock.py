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
    """The fitted `ssb`, `fbar` or `recruits` by year, with the median and 95% of the replicates' truths."""
    if quantity not in UNITS:
        raise InputError(unknown("quantity", quantity, UNITS))
    rows = check.history[check.history["quantity"] == quantity]
    figure, axes = panel(2.6)
    band(axes, rows["year"], rows["low"], rows["median"], rows["high"], "truths")
    axes.plot(rows["year"], rows["fit"], color=INK, linewidth=1, linestyle="--", label="fit")
    highest = rows["fit"].max()
    if quantity == "ssb":
        axes.axhline(check.blim, color=RED, linewidth=1, label="Blim")
        highest = max(highest, check.blim)
    axes.set(ylim=(0, min(axes.get_ylim()[1], 2.5 * highest)))
    return finished(figure, axes, "Year", UNITS[quantity])


@styled
def simulated_against_real(check: ConditioningCheck, source: str = "catch") -> Figure:
    """The real `catch` or `index:NAME` by year, with the median and 95% of the simulated ones."""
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
    pairs = source.pairs
    if isinstance(source, ReferencePoints):
        blim = source.values["blim"]
        curves: Sequence[StockRecruit] = source.curves
        n_fitted = len(pairs.ssb)
    else:
        blim = source.blim
        curves = [source.curve]
        n_fitted = source.world.biology.recruitment.residual_years or len(pairs.ssb)
    ssb = np.linspace(0, 1.2 * max(pairs.ssb.max(), blim), 300)
    if isinstance(source, ConditioningCheck) and len(set(source.curves)) > 1:
        for i, curve in enumerate(source.curves[:DRAWN_CURVES]):
            axes.plot(
                ssb,
                curve(ssb),
                color=BLUE,
                alpha=0.2,
                linewidth=0.6,
                label="replicates' curves" if i == 0 else None,
            )
    for curve, colour, style in zip(curves, (BLUE, GREEN, INK, RED), ("-", "--", "-.", ":"), strict=False):
        axes.plot(ssb, curve(ssb), color=colour, linestyle=style, linewidth=1.8, label=curve.curve)
    _year_classes(axes, pairs, n_fitted)
    axes.axvline(blim, color=RED, linewidth=1, label="Blim")
    axes.set(xlim=(0, ssb[-1]), ylim=(0, 1.1 * pairs.recruits.max()))
    return finished(figure, axes, UNITS["ssb"], UNITS["recruits"])


def _year_classes(axes: Axes, pairs: Pairs, n_fitted: int) -> None:
    """Draw recruits against SSB: the last `n_fitted` year classes as dots, and any earlier ones as rings."""
    axes.scatter(
        pairs.ssb[-n_fitted:], pairs.recruits[-n_fitted:], color=INK, s=10, zorder=3, label="year classes"
    )
    if n_fitted < len(pairs.ssb):
        earlier = pairs.ssb[:-n_fitted], pairs.recruits[:-n_fitted]
        axes.scatter(*earlier, facecolor="none", edgecolor="#888888", s=10, label="not fitted")


def _scan_to_show(points: ReferencePoints) -> pd.DataFrame:
    """The rows of the scan over F, up to three times the top of Fmsy's range or Fp05, whichever is higher.

    It has `f`, `risk`, and the median `ssb`, `catch`, `landings` and `recruits` with `_low` and `_high`.

    A slow stock's curves would be lost in a corner of the whole. If the range has no top, all are kept.
    """
    scan = points.scan if points.fine_scan is None else points.fine_scan
    f_msy_upper = points.values["f_msy_upper"]
    if math.isnan(f_msy_upper):
        return scan
    return scan[scan["f"] <= 3 * np.nanmax([f_msy_upper, points.values["f_p05"]])]


@styled
def long_run_curve(points: ReferencePoints, quantity: str = "landings") -> Figure:
    """A long-run quantity against the target F, with Fmsy, its range and Fp05 marked.

    `landings`, `catch`, `ssb` and `recruits` are drawn as the median and 90% of the years. `risk` is the
    chance of SSB below Blim.
    """
    if quantity not in _SCANNED:
        raise InputError(unknown("quantity", quantity, _SCANNED))
    scan = _scan_to_show(points)
    values = points.values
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
