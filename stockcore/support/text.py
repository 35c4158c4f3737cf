"""The one place where users' bytes become text, and where their text is made safe to write."""

import codecs
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_FILE_BYTES

if TYPE_CHECKING:
    import pandas as pd

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def check_file(path: Path) -> None:
    """Raise an `InputError` unless the path is a file within the limit on size."""
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 2**20} MB")


def read_text(path: Path) -> str:
    """A file's text with plain line ends, whichever way it was saved."""
    check_file(path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    text = _decode(raw, path).partition("\x1a")[0]  # DOS ends a file with Ctrl-Z
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "")


def _decode(raw: bytes, path: Path) -> str:
    """The bytes as text: by their byte-order mark, or as UTF-16 if many are zero, or else UTF-8 or cp1252."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:400]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: looks like {encoding}, but is not valid text in it") from None
        # Digits are the same in every code page, so a wrong guess can only misspell a name.
        return raw.decode("cp1252", errors="replace")


def defused(text: str) -> str:
    """The text, with an apostrophe in front if a spreadsheet would run it as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def restored(text: str) -> str:
    """The text without the apostrophe that `defused` put in front of it, if any."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def visible(text: str) -> str:
    """The text with control characters spelt out, so that it cannot command a terminal or spoil an SVG.

    A line end stays, and a tab becomes a space.
    """
    return _CONTROL.sub(lambda match: " " if match[0] == "\t" else ascii(match[0])[1:-1], text)


def slug(text: str, longest: int) -> str:
    """The text as a safe part of a file's name: at most `longest` small letters, digits and hyphens."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:longest]


def refuse_file(folder: Path) -> None:
    """Raise an `InputError` if a file stands where this folder should be."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, where a folder is needed")


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that a crash or a full disk leaves the old one or the new one, never a part."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:  # it names the temporary file, which the user has never seen
        cause = error.strerror or str(error)
        if isinstance(error, PermissionError) and partial.exists():
            cause += ". If a program such as Excel has it open, close it"
        raise OSError(error.errno, cause, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Write a table without its index, whole or not at all, and with its text `defused`."""
    safe = table.map(lambda cell: defused(cell) if isinstance(cell, str) else cell)
    safe = safe.rename(columns=lambda heading: defused(str(heading)))
    write_whole(path, safe.to_csv(index=False, lineterminator="\n").encode())
