"""Scores as people read them."""

import math
from typing import Any

HUGE = 99.995  # a stock or an F estimated a hundred times too large needs no more digits
MEASURE_NAMES = {
    "median_catch": "median catch",
    "yield": "mean yield",
    "median_ssb": "median SSB",
    "median_fbar": "median Fbar",
    "catch_change": "change in catch",
}


def percent(value: float, mcse: float = math.nan, signed: bool = False) -> str:
    """A fraction as a percentage, with its Monte Carlo error in points."""
    if math.isnan(value):
        return ""
    if value > HUGE:
        return ">9999%"
    digits = int(abs(value) < 1)
    text = f"{round(100 * value, digits) + 0.0:{'+' * signed}.{digits}f}%"
    return text if math.isnan(mcse) else f"{text} ± {100 * mcse:.{digits}f}"


def risk_with_interval(risk: float, judgement: Any) -> str:
    """Such as `0.0% (0.0-7.2)`. The `judgement` is anything with the fields of a `Judgement`."""
    return f"{percent(risk)} ({100 * judgement.risk_low:.1f}-{100 * judgement.risk_high:.1f})"


def verdict_sentence(judgement: Any) -> str:
    """A sentence on whether a rule is safe, and if that is undecided, on what would decide it."""
    if judgement.verdict != "undecided":
        return f"It is {judgement.verdict}."
    if math.isnan(judgement.replicates_to_decide):
        return (
            "Whether it is safe is undecided. Its estimated risk is so near the limit that more replicates "
            "could decide only by moving the estimate."
        )
    needed = how_many(int(judgement.replicates_to_decide), "replicate")
    return f"Whether it is safe is undecided: at that risk, {needed} would decide."


def tonnes(value: float, mcse: float = math.nan) -> str:
    digits = 0 if value >= 100 else 2
    return f"{value:,.{digits}f}" + ("" if math.isnan(mcse) else f" ± {mcse:,.{digits}f}")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def how_many(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
