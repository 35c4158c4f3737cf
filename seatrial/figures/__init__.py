"""Every figure of the reports, as a matplotlib `Figure`. Save one with `figure.savefig("name.pdf")`."""

from seatrial.figures.assessment import residual_map, stock_trend
from seatrial.figures.breakdown import breakdown_map, dose_response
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
    "dose_response",
    "error_distribution",
    "long_run_curve",
    "residual_map",
    "risk_against_yield",
    "rule_map",
    "rule_trade_off",
    "simulated_against_real",
    "stock_and_recruits",
    "stock_trend",
    "truth_against_estimate",
    "truth_against_fit",
    "worm_plot",
]
