"""A table in LaTeX that needs only booktabs, with its numbers aligned on their decimal points."""

import re
import unicodedata
from typing import NamedTuple

_NUMBER = re.compile(r"([<>]?[+-]?\d[\d,]*)((?:\.\d+)?)((?:e[+-]\d+)?%?)")
_SYMBOLS = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\u00b1": r"$\pm$",
    "\u00d7": r"$\times$",
    "\u2212": "$-$",
    "\u2264": r"$\leq$",
    "\u2265": r"$\geq$",
    "\u221e": r"$\infty$",
    "\u2013": "--",
    "\u2014": "---",
    "\u2018": "`",
    "\u2019": "'",
    "\u201c": "``",
    "\u201d": "''",
    "\u2026": r"\dots{}",
}
_NOT_IN_LATEX = "\u0126\u0127\u0138\u013f\u0140\u0149\u0166\u0167\u017f"  # of the Latin letters
_GREEK_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "upsilon", "phi", "psi", "omega")


class _Number(NamedTuple):
    """A number's text in three parts: "-1,234.5%" is "-1,234", ".5" and "%"."""

    whole: str
    fraction: str
    ending: str


def latex(cells: list[list[str]]) -> str:
    """The source of a LaTeX `tabular`, from rows of text. The first row is the heading."""
    head, *rows = cells
    columns = [[row[i] for row in rows] for i in range(len(head))]
    aligned = [_aligned(column) for column in columns]
    texts = [numbers or list(map(escaped, column)) for numbers, column in zip(aligned, columns, strict=True)]
    first, *body = (" & ".join(row) + r" \\" for row in (map(escaped, head), *zip(*texts, strict=True)))
    sides = "".join("r" if numbers else "l" for numbers in aligned)
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{sides}}}",
            r"\toprule",
            first,
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}",
            "",
        ]
    )


def escaped(text: str) -> str:
    """Plain text as LaTeX source that prints it."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    """The LaTeX source for one character. One that LaTeX lacks is printed as its code, [U+XXXX]."""
    if character in _SYMBOLS or " " <= character <= "~":
        return _SYMBOLS.get(character, character)
    if "\u00a1" <= character <= "\u017e" and character not in _NOT_IN_LATEX:
        return rf"{{\fontencoding{{T1}}\selectfont {character}}}"  # the default has no eth or thorn
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if greek[1] == "SMALL" and "\u03b1" <= character <= "\u03c9":
            return "$o$" if name == "omicron" else f"$\\{name}$"
        if name in _GREEK_CAPITALS:
            return f"$\\{name.capitalize()}$"
    return f"{{[}}U+{ord(character):04X}]"


def _aligned(column: list[str]) -> list[str] | None:
    """A column's cells in LaTeX, padded to line up their decimal points. None if most are not numbers."""
    numbers = [_numbers_in(cell) for cell in column]
    if not any(numbers) or 2 * sum(map(bool, numbers)) < sum(map(bool, column)):
        return None
    widest_value = _widest([cell[0] for cell in numbers if cell])
    widest_error = _widest([cell[1] for cell in numbers if len(cell) > 1])
    return [
        _padded(cell, widest_value, widest_error) if cell else escaped(text)
        for cell, text in zip(numbers, column, strict=True)
    ]


def _numbers_in(cell: str) -> list[_Number]:
    """A cell's value, and then its error if it has one. It is empty if the cell holds anything else.

    Each is its text in three parts: (whole, fraction, ending), such as ("-1,234", ".5", "%").
    """
    matches = [_NUMBER.fullmatch(part) for part in cell.split(" \u00b1 ", 1)]
    return [_Number(*match.groups()) for match in matches if match] if all(matches) else []


def _widest(numbers: list[_Number]) -> _Number:
    """The longest whole part, the longest fraction and the longest ending, each of any of the numbers."""
    return _Number(
        max((number.whole for number in numbers), key=len, default=""),
        max((number.fraction for number in numbers), key=len, default=""),
        max((number.ending for number in numbers), key=len, default=""),
    )


def _padded(cell: list[_Number], widest_value: _Number, widest_error: _Number) -> str:
    """A value and any error in LaTeX, with blanks for the digits that they lack beside the widest ones."""
    text = _padded_on_right(cell[0], widest_value)
    if len(cell) > 1:
        error = cell[1]
        lacking = widest_error.whole[: len(widest_error.whole) - len(error.whole)]
        return text + r" $\pm$ " + _blank(lacking) + _padded_on_right(error, widest_error)
    if widest_error.whole:  # other cells have errors
        return text + _blank(f" \u00b1 {''.join(widest_error)}")
    return text


def _padded_on_right(number: _Number, widest: _Number) -> str:
    """A number in LaTeX, and then a blank for what its fraction and ending lack beside the `widest`."""
    fraction = widest.fraction[len(number.fraction) :]
    ending = widest.ending[: len(widest.ending) - len(number.ending)]
    return _typeset("".join(number)) + _blank(fraction + ending)


def _typeset(number: str) -> str:
    """A number's text in LaTeX, with true minus signs."""
    return escaped(number).replace("-", "$-$")


def _blank(text: str) -> str:
    """LaTeX for a blank as wide as the text would be."""
    return rf"\hphantom{{{_typeset(text)}}}" if text else ""
