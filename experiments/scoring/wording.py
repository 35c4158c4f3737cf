"""Scores as people read them."""

import math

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


def tonnes(value: float, mcse: float = math.nan) -> str:
    digits = 0 if value >= 100 else 2
    return f"{value:,.{digits}f}" + ("" if math.isnan(mcse) else f" ± {mcse:,.{digits}f}")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def how_many(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
