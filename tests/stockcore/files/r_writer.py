"""FLR's objects in R's XDR format, as "R Internals" describes it, so that the tests need no R."""

import gzip
import struct

import numpy as np

END = struct.pack(">i", 254)


def _ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def _string(text):
    return _ints(0x8009, len(text.encode())) + text.encode()


def _pairs(items):
    return b"".join(_ints(0x402, 1) + _string(name) + encoded(value) for name, value in items.items()) + END


def node(kind, body, attributes):
    flags = kind | 0x200 * bool(attributes) | 0x100 * ("class" in attributes)
    return _ints(flags) + body + (_pairs(attributes) if attributes else b"")


def encoded(value, **attributes):
    """Bytes are already encoded, a dict is a named list, and a list of text is a character vector."""
    if isinstance(value, bytes):
        return value
    if isinstance(value, dict):
        body = _ints(len(value)) + b"".join(map(encoded, value.values()))
        return node(19, body, {"names": list(value), **attributes})
    if isinstance(value, str | list):
        texts = [value] if isinstance(value, str) else value
        return node(16, _ints(len(texts)) + b"".join(map(_string, texts)), attributes)
    numbers = np.ravel(value)
    is_whole = numbers.dtype.kind == "i"
    body = _ints(len(numbers)) + numbers.astype(">i4" if is_whole else ">f8").tobytes()
    return node(13 if is_whole else 14, body, attributes)


def quant(values, years, ages=("all",), units="NA", seasons=1, first="age"):
    """From year x age, or iteration x year x age."""
    cube = np.reshape(np.array(values, dtype=float), (-1, 1, len(years), len(ages))).repeat(seasons, axis=1)
    names = {
        first: ages,
        "year": years,
        "unit": ["unique"],
        "season": range(1, seasons + 1),
        "area": ["unique"],
        "iter": range(1, len(cube) + 1),
    }
    dimnames = {name: list(map(str, labels)) for name, labels in names.items()}
    dim = np.array([len(labels) for labels in names.values()])
    return encoded(cube, dim=dim, dimnames=dimnames, units=units, **{"class": "FLQuant"})


def s4(kind, slots, limits):
    limits = encoded(np.array(list(limits.values()), dtype=float), names=list(limits))
    return node(25, b"", slots | {"range": limits, "class": kind})


def fl_stock(data, limits=None, **changes):
    """`changes` are slots, with `_` for a point."""
    slots = {
        name: quant(getattr(data, name), data.years, data.ages)
        for name in ("catch_n", "catch_wt", "stock_wt", "m", "mat")
    }
    plus_group = data.ages[-1] if data.plus_group else np.nan
    own = {"plusgroup": plus_group, "minfbar": data.fbar[0], "maxfbar": data.fbar[1]}
    return s4("FLStock", {k.replace("_", "."): v for k, v in (slots | changes).items()}, own | (limits or {}))


def fl_index(index, /, kind="FLIndex", limits=None, **changes):
    slots = {
        "index": quant(index.values, index.years, ["all"] if index.ages is None else index.ages),
        "name": index.name,
    }
    return s4(kind, slots | changes, {"startf": index.start, "endf": index.end} | (limits or {}))


def serialised(value, workspace=False):
    return (
        b"RDX2\n" * workspace
        + b"X\n"
        + _ints(2, 0x40000, 0x20300)
        + (_pairs(value) if workspace else encoded(value))
    )


def save(path, value, compress=gzip.compress):
    """An `.rds` of one object, or a workspace of a dict of them."""
    path.write_bytes(compress(serialised(value, path.suffix.lower() != ".rds")))
    return path
