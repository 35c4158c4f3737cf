"""Figures of a destructive test."""

from collections import Counter
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from experiments.stress.breakdown import Breakdown
from seatrial.figures.style import INK, heat_map, legend_below, looks, panel, short_numbers, styled, wrapped
from stockcore.support.errors import InputError, unknown


@styled
def breakdown_map(breakdown: Breakdown) -> Figure:
    """The dose that breaks each method, shaded by how early in the stressor's range it comes."""
    rows = breakdown.limits.merge(breakdown.stressors, on="stressor")
    if rows.empty:
        raise InputError("no method could be tested")
    limit, start, end = (
        rows[name].where(~rows["log"], np.log(rows[name].where(rows["log"])))
        for name in ("limit", "start", "end")
    )
    rows["margin"] = ((limit - start) / (end - start)).fillna(1.25)
    contradictions = breakdown.contradictions
    contradicted = set(zip(contradictions["method"], contradictions["stressor"], strict=True))
    rows["text"] = [
        _verdict(row.margin, row.limit, (row.method, row.stressor) in contradicted)
        for row in rows.itertuples()
    ]
    is_felt = np.array([breakdown.is_felt(row.method, row.stressor) for row in rows.itertuples()])
    rows["text"] = rows["text"].where(is_felt | (rows["margin"] <= 1), "not felt")
    rows["label"] = rows["stressor"].where(
        rows["unit"] == rows["stressor"], rows["stressor"] + ": " + rows["unit"]
    )
    order = rows["label"].unique(), rows["method"].unique()
    values = rows.pivot(index="label", columns="method", values="margin").loc[order]
    texts = rows.pivot(index="label", columns="method", values="text").loc[order]
    key = "A darker cell breaks earlier in its stressor's range. 'broken' means so even with no stress."
    if contradicted:
        key += " Another score contradicts 'holds?'."
    return heat_map(
        values,
        texts.to_numpy(),
        "The dose that breaks each method",
        key,
        row_width=44,
        cmap="rocket",
        vmin=-0.35,
        vmax=1.25,
    )


def _verdict(margin: float, dose: float, contradicted: bool) -> str:
    """The text of a cell in the map: the breaking `dose`, or "broken", "holds" or "holds?".

    `margin` is the dose's place in the stressor's range, from 0 to 1, or above 1 if no dose broke the method.
    """
    if margin > 1:
        return "holds?" if contradicted else "holds"
    if margin == 0:
        return "broken"
    return f"{dose:.0f}" if abs(dose) >= 10 else f"{dose:.2g}"


@styled
def dose_response(breakdown: Breakdown, stressor: str, score: str | None = None) -> Figure:
    """Each method's score at the doses that the search tried, with the threshold dotted. On that, a bar marks
    each limit and its interval, which come from fresh replicates.

    `score` is the QUANTITY:MEASURE of one of the criteria, by default the first.
    """
    stressors = breakdown.stressors.set_index("stressor")
    if stressor not in stressors.index:
        raise InputError(unknown("stressor", stressor, stressors.index))
    criteria = {criterion.name: criterion for criterion in breakdown.criteria}
    if score is not None and score not in criteria:
        raise InputError(unknown("score", score, criteria))
    criterion = criteria[score or breakdown.criterion.name]
    doses = stressors.loc[stressor]
    colours, markers = looks(breakdown.limits["method"].unique())
    figure, axes = panel(3.0, stressor)
    curves = breakdown.curves.query("stressor == @stressor and stage == 'search'").dropna(subset="score")
    if breakdown.other_criteria:
        curves = curves[curves["criterion"] == criterion.name]
    limits = breakdown.limits.query("stressor == @stressor").merge(breakdown.causes, how="left")
    limits = limits[limits["cause"].fillna(criterion.name) == criterion.name].dropna(subset="limit")
    limits = limits.fillna({"low": doses["start"], "high": doses["end"]}).set_index("method")
    lines_of_colour: Counter[Any] = Counter()
    for method, rows in curves.groupby("method", sort=False):
        lines_of_colour[colours[method]] += 1  # methods of one family share a colour
        if method in limits.index:
            limit = limits.loc[method, "limit"]
            ends = limits.loc[method, ["low", "high"]]
            nearest = (rows["dose"] - limit).abs().argmin()
            level = np.sign(rows["score"].iloc[nearest]) * criterion.threshold
            axes.plot(ends, [level] * 2, color=colours[method], linewidth=5, alpha=0.3, solid_capstyle="butt")
            axes.plot(limit, level, color=colours[method], marker="|", markersize=11, markeredgewidth=2)
        sns.lineplot(
            rows,
            x="dose",
            y="score",
            color=colours[method],
            marker=markers[method],
            markersize=4.5,
            linewidth=1,
            linestyle=("-.", "-", "--")[lines_of_colour[colours[method]] % 3],
            errorbar=None,
            label=method,
            legend=False,
            ax=axes,
        )
    two_sided = "bias" in criterion.measure
    axes.axhline(criterion.threshold, color=INK, linestyle=":", linewidth=1)
    if two_sided:
        axes.axhline(-criterion.threshold, color=INK, linestyle=":", linewidth=1)
    if not criterion.below:
        axes.set_ylim(np.array([-2.0 if two_sided else 0.0, 2.0]) * criterion.threshold)
    if doses["log"]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(short_numbers())
        axes.xaxis.set_minor_formatter(NullFormatter())
    if doses["end"] < doses["start"]:
        axes.invert_xaxis()
    axes.set(xlabel=wrapped(doses["unit"], 42), ylabel=f"{criterion.quantity} {criterion.measure}")
    legend_below(figure, axes)
    return figure
