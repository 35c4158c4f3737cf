"""A table in LaTeX that needs only booktabs, with its numbers aligned on their decimal points."""

import re
import unicodedata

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


def latex(cells: list[list[str]]) -> str:
    """From a heading and rows, as text."""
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
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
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
    """A column that is mostly numbers, each perhaps with its error, padded with blanks as wide as the digits
    that it lacks.
    """
    parsed = [[_NUMBER.fullmatch(part) for part in cell.split(" \u00b1 ", 1)] for cell in column]
    numbers = [[match.groups() for match in cell if match] if all(cell) else [] for cell in parsed]
    if not any(numbers) or 2 * sum(map(bool, numbers)) < sum(map(bool, column)):
        return None
    # The longest whole part, fraction and ending: of the values, and then of the errors.
    widest = [
        [max((cell[i][j] for cell in numbers if len(cell) > i), key=len, default="") for j in range(3)]
        for i in range(2)
    ]
    return [
        _padded(cell, widest) if cell else escaped(text) for cell, text in zip(numbers, column, strict=True)
    ]


def _padded(cell: list[tuple[str, ...]], widest: list[list[str]]) -> str:
    whole, fraction, ending = cell[0]
    text = _set(whole + fraction + ending) + _blank(_lacking(fraction, ending, widest[0]))
    if len(cell) > 1:
        whole, fraction, ending = cell[1]
        before = widest[1][0][: len(widest[1][0]) - len(whole)]
        return (
            text
            + r" $\pm$ "
            + _blank(before)
            + _set(whole + fraction + ending)
            + _blank(_lacking(fraction, ending, widest[1]))
        )
    return text + _blank(f" \u00b1 {''.join(widest[1])}" if widest[1][0] else "")


def _lacking(fraction: str, ending: str, widest: list[str]) -> str:
    return widest[1][len(fraction) :] + (
        "" if ending == widest[2] else widest[2][: len(widest[2]) - len(ending)]
    )


def _set(number: str) -> str:
    return escaped(number).replace("-", "$-$")


def _blank(text: str) -> str:
    return rf"\hphantom{{{_set(text)}}}" if text else ""
