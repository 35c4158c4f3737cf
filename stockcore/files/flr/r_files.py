"""The objects of an `.RData` or `.rds` file, as inert values.

`rdata` parses the file into a tree. Its converter is not used, since that loses some S4 objects. Functions
and environments are passed over, so nothing in the file is run.
"""

import bz2
import gzip
import io
import lzma
import struct
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from stockcore.support.arrays import Floats
from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_CELLS, MAX_UNPACKED_BYTES
from stockcore.support.text import check_file

R_SUFFIXES = (".rdata", ".rda", ".rds")
MOST_PARTS = 250_000  # vectors and strings. An FLStock of 1,000 iterations has some 20,000
MOST_FROM_BZIP2 = 50 * 2**20  # bytes. It unpacks slowly
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 24, 248, 250, 252  # R's types that rdata does not know


class RValue:
    """One R object. What it does not have is empty."""

    def __init__(self, node: Any) -> None:
        self._node = node.referenced_object or node
        self.type: str = self._node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        """The object's attributes by name. An S4 object's slots are among them."""
        return dict(_pairs(self._node.attributes))

    def strings_of(self, attribute: str) -> list[str]:
        """The strings of one attribute, or an empty list if there is no such attribute."""
        return self.attributes[attribute].strings if attribute in self.attributes else []

    @property
    def kind(self) -> str:
        """The object's first R class or, if it has none, a plain word such as `list` or `matrix`."""
        if classes := self.strings_of("class"):
            return classes[0]
        plain = {"VEC": "list", "CLO": "function", "ENV": "environment", "STR": "text"}
        return plain.get(self.type, "matrix" if "dim" in self.attributes else "vector")

    @property
    def strings(self) -> list[str]:
        """The elements of a character vector, or an empty list for any other object."""
        return [_text(node) for node in self._node.value] if self.type == "STR" else []

    @property
    def numbers(self) -> Floats:
        """The values of a numeric or logical vector as floats, with NaN for NA.

        Empty for any other object.
        """
        if self.type not in ("REAL", "INT", "LGL"):
            return np.zeros(0)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            return np.ma.filled(np.ma.asarray(self._node.value).astype(float), np.nan) + 0.0

    @property
    def members(self) -> list[tuple[str, "RValue"]]:
        """The (name, value) of each member of a list. One with no name has its position, counted from 1."""
        nodes = self._node.value if self.type == "VEC" else []
        names = dict(enumerate(self.strings_of("names"), 1))
        return [(names.get(i) or str(i), RValue(node)) for i, node in enumerate(nodes, 1)]


def _text(node: Any) -> str:
    """An R string decoded as UTF-8 or else Windows-1252. A missing one is the text `NA`."""
    if not isinstance(node.value, bytes):
        return "NA"
    try:
        return node.value.decode()
    except UnicodeDecodeError:
        return node.value.decode("cp1252", errors="replace")


def _pairs(node: Any) -> Iterator[tuple[str, RValue]]:
    """The (name, value) of each named entry of an R pairlist, as attributes and workspaces are stored."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag and (node.tag.referenced_object or node.tag)
        if symbol and symbol.info.type.name == "SYM":
            yield _text(symbol.value), RValue(node.value[0])
        node = node.value[1]


def r_string(text: str) -> str:
    """A text as R code: in double quotes, with its quotes and backslashes escaped."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def r_objects(path: Path) -> tuple[dict[str, RValue], bool]:
    """An R file's objects by name, and whether the file is a workspace.

    The one object of an `.rds` has the file's name, less its suffix.
    """
    check_file(path)
    try:
        stream = io.BytesIO(_unpacked(path))
        is_workspace = stream.read(2) == b"RD" and bool(stream.readline(8))
        stream.seek(stream.tell() if is_workspace else 0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = _parser(stream, path).parse_all().object
    except InputError:
        raise
    except Exception as error:  # rdata and the decompressors raise many kinds
        load = "x <- readRDS({})" if path.suffix.lower() == ".rds" else "load({})"
        raise InputError(
            f"{path}: is damaged, or holds R objects that cannot be read outside R "
            f"({type(error).__name__}). In R, save the stock and its indices alone: "
            f'{load.format(r_string(path.name))}; save(stk, idx, file = "stock.RData"). '
            'For a fit of SAM: stockassessment::write.data.files(fit$data, ".")'
        ) from None
    objects = dict(_pairs(root)) if is_workspace else {path.stem: RValue(root)}
    return objects, is_workspace


def _unpacked(path: Path) -> bytes:
    """A file's bytes, decompressed if need be. Their size is held to the limit before any are kept."""
    with path.open("rb") as file:
        start = file.read(6)
    opener = next((opener for mark, opener in _OPENERS.items() if start.startswith(mark)), open)
    with opener(path, "rb") as file:
        size = 0
        while chunk := file.read(2**20):
            size += len(chunk)
            if size > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB"
                )
            if opener is bz2.open and size > MOST_FROM_BZIP2:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {MOST_FROM_BZIP2 // 2**20} MB for bzip2. "
                    "Save it with R's default compression"
                )
        file.seek(0)
        return file.read()


def _parser(stream: io.BytesIO, path: Path) -> Any:
    """The parser of `rdata` for this stream's format, with a limit on what it builds."""
    from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType
    from rdata.parser._ascii import ParserASCII
    from rdata.parser._binary import ParserBinary
    from rdata.parser._xdr import ParserXDR

    base: Any = {b"X": ParserXDR, b"A": ParserASCII, b"B": ParserBinary}[stream.readline(3).strip()]
    room = {"parts": float(MOST_PARTS), "values": float(MAX_CELLS)}

    def spend(what: str, amount: float) -> None:
        """Take an amount from the room left for `parts` or `values`, and raise an error if that runs out."""
        room[what] -= abs(amount)
        if not room[what] >= 0:
            raise InputError(
                f"{path}: holds more than the limit of {MOST_PARTS:,} objects and strings, or of "
                f'{MAX_CELLS:,} values in sequences. In R: save(stk, idx, file = "stock.RData")'
            )

    def expanded(name: bytes, state: Any) -> Any:
        """The full form of what R stores in a few bytes: 1:n, or numbers that are to be shown as text."""
        if name.startswith(b"compact"):
            spend("values", float(state.value[0]))
        elif name == b"deferred_string":
            spend("parts", len(state.value[0].value))
        return DEFAULT_ALTREP_MAP[name](state)

    class Limited(base):
        def parse_R_object(
            self, references: Any = None, repeats: Any = None, info_int: int | None = None
        ) -> Any:
            """The stream's next object as rdata's `RObject`, counted against the limit. A skipped one is
            NULL.
            """
            spend("parts", 1)
            if (
                base is ParserXDR
                and references is not None
                and info_int is None
                and self._skipped(references)
            ):
                return RObject(RObjectInfo(RObjectType.NIL, False, False, False, 0, 0), None, None)
            return super().parse_R_object(references, repeats, info_int)

        def _skipped(self, references: list[Any]) -> bool:
            """Whether the next object was skipped, as one that rdata would stop at.

            A workspace often has such objects beside a stock.
            """
            flags = int.from_bytes(self.file.read(4))
            kind, has_attributes = flags & 0xFF, flags & 0x200
            if kind == _RAW:
                self.file.seek(abs(self.parse_int()), io.SEEK_CUR)
                if has_attributes:
                    self.parse_R_object(references)
            elif kind == _PACKAGE:
                self.parse_int()
                references.append(self._parse_vector_value(references)[0])
            elif kind not in (_BASE_NAMESPACE, _UNBOUND):
                self.file.seek(-4, io.SEEK_CUR)
                return False
            return True

        def parse_int(self) -> int:
            """The next integer in the stream."""
            if base is not ParserXDR:
                return super().parse_int()
            return struct.unpack(">i", self.file.read(4))[0]

    constructors = {name: partial(expanded, name) for name in DEFAULT_ALTREP_MAP}
    return Limited(stream.read(), expand_altrep=True, altrep_constructor_dict=constructors)
