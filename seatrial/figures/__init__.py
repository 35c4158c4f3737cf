"""Every figure of the reports, as a matplotlib `Figure`. Save one with `figure.savefig("name.pdf")`."""

from typing import TYPE_CHECKING

from stockcore.support.lazy import export_lazily

if TYPE_CHECKING:
    from seatrial.figures.assessment import (
        index_fit,
        recruitment_plot,
        residual_map,
        retrospective_plot,
        selection_plot,
        stock_trend,
    )
    from seatrial.figures.breakdown import breakdown_map, dose_response
    from seatrial.figures.comparison import comparison_plot
    from seatrial.figures.own_stock import (
        long_run_curve,
        simulated_against_real,
        stock_and_recruits,
        truth_against_fit,
    )
    from seatrial.figures.rules import rule_map, rule_trade_off, worm_plot
    from seatrial.figures.run import bias_map, error_distribution, risk_against_yield, truth_against_estimate

__all__ = [
    "bias_map",
    "breakdown_map",
    "comparison_plot",
    "dose_response",
    "error_distribution",
    "index_fit",
    "long_run_curve",
    "recruitment_plot",
    "residual_map",
    "retrospective_plot",
    "risk_against_yield",
    "rule_map",
    "rule_trade_off",
    "selection_plot",
    "simulated_against_real",
    "stock_and_recruits",
    "stock_trend",
    "truth_against_estimate",
    "truth_against_fit",
    "worm_plot",
]

export_lazily(__name__)
