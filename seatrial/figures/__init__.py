"""Every figure of the reports, as a matplotlib `Figure`. Save one with `figure.savefig("name.pdf")`."""

from seatrial.figures.assessment import residual_map, stock_trend
from seatrial.figures.breakdown import breakdown_map, dose_response
from seatrial.figures.run import bias_map, error_distribution, risk_against_yield, truth_against_estimate

__all__ = [
    "bias_map",
    "breakdown_map",
    "dose_response",
    "error_distribution",
    "residual_map",
    "risk_against_yield",
    "stock_trend",
    "truth_against_estimate",
]
