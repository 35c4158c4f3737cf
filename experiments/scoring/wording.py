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
    """A fraction as a percentage with any Monte Carlo error, such as `12.0% ± 0.4`. Empty for NaN.

    A huge one is `>9999%`.
    """
    if math.isnan(value):
        return ""
    if value > HUGE:
        return ">9999%"
    digits = 1 if abs(value) < 1 else 0
    sign = "+" if signed else ""
    rounded = round(100 * value, digits) + 0.0  # adding zero turns -0.0 into 0.0
    text = f"{rounded:{sign}.{digits}f}%"
    return text if math.isnan(mcse) else f"{text} ± {100 * mcse:.{digits}f}"


def risk_with_interval(risk: float, judgement: Any) -> str:
    """A risk and its interval, such as `0.0% (0.0-7.2)`. `judgement` has the fields of a `Judgement`."""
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
    """A weight with any Monte Carlo error and no unit, such as `1,234 ± 56`."""
    digits = 0 if value >= 100 else 2
    return f"{value:,.{digits}f}" + ("" if math.isnan(mcse) else f" ± {mcse:,.{digits}f}")


def sentence(text: str) -> str:
    """The text with a capital first letter."""
    return text[:1].upper() + text[1:]


def how_many(number: int, thing: str) -> str:
    """A count with its noun, such as `1 year` or `1,000 years`."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {thing}{ending}"
