"""Numbers as people type them."""

import math
import re
from collections.abc import Iterable

from stockcore.support.errors import InputError

MISSING = {"", "na", "n/a", "nan", "#n/a", "null", "none", "<na>", "-", ".", "\u2013", "\u2014"}
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_OTHER = {".": ",", ",": "."}


def _tidy(text: str) -> str:
    """A cell in lower case, with a plain minus sign and no spaces or apostrophes between its thousands."""
    text = text.strip().lower().replace("\u2212", "-")
    return re.sub(r"[\s'\u2019]", "", text) if _SPACED.fullmatch(text) else text


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The number in a text, NaN for a mark of absence, or None if it is not a number."""
    text = _tidy(text)
    if text in MISSING:
        return math.nan
    whole, mark, rest = text.partition(decimal)
    if _OTHER[decimal] in text:
        if not _GROUPED[_OTHER[decimal]].fullmatch(whole):
            return None
        whole = whole.replace(_OTHER[decimal], "")
    text = whole + ("." if mark else "") + rest
    if not _PLAIN.fullmatch(text):
        return None
    value = float(text.replace("d", "e"))
    return value if math.isfinite(value) else None


def decimal_mark(cells: Iterable[tuple[int, str]], source: str, setting: str | None, semicolons: bool) -> str:
    """The one decimal mark, point or comma, that a file's (line, text) cells allow.

    The setting holds unless most of them forbid it. With no clue it is a point, and a doubt is an error.
    """
    proof: dict[str, tuple[int, str]] = {}  # by mark, the first cell that is a number only with that mark
    ambiguous: dict[str, tuple[int, str]] = {}  # by mark, the first cell such as 1,234 that reads either way
    marked = proofs = 0
    for line, text in cells:
        if "," in text or ("." in text and (setting or "." not in proof)):
            valid = [mark for mark in ".," if parse_number(text, mark) is not None]
            if valid:
                marked += 1
            if len(valid) == 1:
                proofs += 1
                proof.setdefault(valid[0], (line, text))
            elif valid and text.strip() != ".":
                ambiguous.setdefault("," if "," in text else ".", (line, text))
    if setting and (setting in proof or 2 * proofs <= marked):
        return setting
    if len(proof) == 2:
        (line, text), (other_line, other) = proof[","], proof["."]
        raise InputError(
            f"{source}, line {line}: '{text}' has a decimal comma, "
            f"but '{other}' on line {other_line} has a point"
        )
    if proof:
        return next(iter(proof))
    if semicolons and "," in ambiguous:
        return ","
    # Those who put semicolons between cells mostly put points between thousands.
    mark = "." if semicolons else ","
    if mark not in ambiguous:
        return "."
    line, text = ambiguous[mark]
    raise InputError(
        f"{source}, line {line}: the {'point' if semicolons else 'comma'} in '{text}' may mark decimals or "
        'thousands. Set decimal = "," or "." under [data]'
    )
