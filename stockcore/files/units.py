"""Units as people write them, and the change to thousands of fish, kilograms and tonnes."""

import re
from typing import Literal

from stockcore.data import CATCHES, PROPORTIONS

Dimension = Literal["numbers", "weights", "tonnage", "proportion", "rate"]
DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys((*CATCHES, "n"), "numbers"),
    **dict.fromkeys((*CATCHES.values(), "stock_wt"), "weights"),
    **dict.fromkeys(("catch", "landings", "discards", "advice", "advice_discards"), "tonnage"),
    **dict.fromkeys((*PROPORTIONS, "landed_fraction"), "proportion"),
    **dict.fromkeys(("m", "f"), "rate"),
}
GROUPS = ("numbers", "weights", "tonnage")  # that one key under [data.units] can set
OWN_UNITS = {
    "numbers": "thousands",
    "weights": "kg",
    "tonnage": "tonnes",
    "proportion": "proportions",
    "rate": "per year",
}
EXAMPLES = {
    "numbers": "individuals, thousands, millions or 10^4",
    "weights": "g, kg or lb",
    "tonnage": "kg, t or kt",
    "proportion": "proportion or %",
    "rate": "per year",
}
_MULTIPLES = {"hundred": 1e2, "thousand": 1e3, "000": 1e3, "million": 1e6, "mill": 1e6, "billion": 1e9}
_KILOGRAMS = {
    **dict.fromkeys(("g", "gr", "gm", "gram", "gramme"), 1e-3),
    **dict.fromkeys(("kg", "kilo", "kilogram", "kilogramme"), 1.0),
    **dict.fromkeys(("t", "mt", "ton", "tonne", "metricton", "metrictonne"), 1e3),
    **dict.fromkeys(("kt", "kiloton", "kilotonne"), 1e6),
    **dict.fromkeys(("lb", "pound"), 0.45359237),
}
_PER_YEAR = [
    form.format(year) for form in ("per{}", "/{}", "1/{}", "{}-1", "{}^-1") for year in ("y", "yr", "year")
]
_PLAIN = {
    "proportion": {"proportion": 1.0, "prop": 1.0, "fraction": 1.0, "0-1": 1.0, "%": 0.01, "percent": 0.01},
    "rate": dict.fromkeys((*_PER_YEAR, "m", "f"), 1.0),
}
_SUPERSCRIPTS = {"\u207b\u00b9": "^-1", "\u00b3": "^3", "\u2076": "^6", "\u2079": "^9", "**": "^"}


def unit_in(heading: str) -> str:
    """The text in the last brackets of a heading or a file's name.

    It is empty if there are none, or they hold a year or the number of a copy.
    """
    brackets = re.findall(r"[(\[]([^()\[\]]*)[)\]]", heading)
    return brackets[-1].strip() if brackets and not re.fullmatch(r"\d\d?|(19|20)\d\d", brackets[-1]) else ""


def unit_factor(unit: str, dimension: Dimension) -> float | None:
    """The factor from a unit to ours (thousands, kg, tonnes, proportion), or None if it is unknown."""
    text = unit.lower()
    for written, plain in _SUPERSCRIPTS.items():
        text = text.replace(written, plain)
    text = re.sub(r"^(in |x|\u00d7|\*)|\bof\b|[\s'\u2019,.]", "", text)
    if dimension in _PLAIN:
        return _PLAIN[dimension].get(text.removesuffix("s"))
    if dimension == "numbers":
        count = re.sub("fish$|individuals?$|inds?$", "", text)
        multiple = _multiple(count) if text else None
        return None if multiple is None else multiple / 1e3
    for name, kilograms in _KILOGRAMS.items():
        match = re.fullmatch(rf"(.*){name}s?(/fish|perfish)?", text)
        if match and (multiple := _multiple(match[1])):
            return multiple * kilograms / (1e3 if dimension == "tonnage" else 1.0)
    return None


def _multiple(text: str) -> float | None:
    """The number that a text such as `10^3` or `million` means: 1 if it is empty, None if unknown."""
    if power := re.fullmatch(r"(?:10\^|1e\+?)0?(\d)", text):
        return 10.0 ** int(power[1])
    if re.fullmatch(r"10{0,9}s?", text):
        return float(text.removesuffix("s"))
    return _MULTIPLES.get(text.removesuffix("s")) if text else 1.0


def unit_in_title(title: str, dimension: Dimension) -> str:
    """The words for a unit other than our own that free text mentions, or an empty text if it has none."""
    patterns = {
        "numbers": r"\b(mill(ion)?s?|billions?|hundreds|individuals)\b|\b10(\^|\*\*)[69]\b"
        r"|\b10[\u2076\u2079]|\b1e\+?0?[69]\b"
        r"|\b000[ ,]?000\b|(?<=[(\[])tonnes(?=[)\]])",
        "tonnage": r"(thousands?( of)?|\b1?000) ?(tonnes|tons|t)\b|\bkt\b|\bkilotonnes\b"
        r"|(?<=\bin )kg\b|(?<=[(\[])kg(?=[)\]])",
        "weights": r"(?<!kilo.)\bgram(me)?s?\b|(?<=[(\[])g(?=[)\]])|(?<=\bin )g\b|\blbs?\b|\bpounds\b",
    }
    match = re.search(patterns[dimension], title.lower()) if dimension in patterns else None
    return match[0] if match else ""
