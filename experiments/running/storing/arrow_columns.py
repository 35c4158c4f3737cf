"""Arrow columns from NumPy arrays. `pyarrow.array` would do, but it loads pandas into every worker."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


def as_column(values: NDArray[Any], kind: pa.DataType) -> pa.Array:
    """A column of numbers, of texts or of series of floats. A text or a series may be None."""
    if kind in (pa.int64(), pa.float64()):
        numbers = np.ascontiguousarray(values, dtype=np.int64 if kind == pa.int64() else np.float64)
        return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(numbers)])
    is_present = pa.py_buffer(np.packbits([value is not None for value in values], bitorder="little"))
    if kind == pa.string():
        texts = [(text or "").encode() for text in values]
        return pa.Array.from_buffers(
            kind, len(values), [is_present, _offsets(texts), pa.py_buffer(b"".join(texts))]
        )
    series = [() if value is None else value for value in values]
    joined = as_column(np.concatenate([np.zeros(0), *filter(len, series)]), pa.float64())
    return pa.Array.from_buffers(kind, len(values), [is_present, _offsets(series)], children=[joined])


def _offsets(parts: Sequence[Any]) -> pa.Buffer:
    """Where each part starts when they are joined, and where the last ends."""
    return pa.py_buffer(np.cumsum([0, *map(len, parts)], dtype=np.int32))
