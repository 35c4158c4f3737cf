"""Array types, and the one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stockcore.support.kernel_cache import compiled, without_reference_counts

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """The function, compiled on first use and cached on disk.

    No kernel may raise an arithmetic error: division by zero gives inf or NaN, as in numpy. numba keeps to
    that only for real numbers, so a kernel has no `/` or `sqrt` of a complex one.
    """
    return compiled(function)


def reordering_kernel(function: Function) -> Function:
    """The function as a kernel whose sums may be reordered, so that its loops can use vector instructions."""
    return compiled(function, fastmath={"reassoc", "contract"})


def inner_kernel(function: Function) -> Function:
    """The function as a kernel that may make no array.

    It counts no references to the arrays that it is given, which is costly in a small kernel.
    """
    return compiled(function, **without_reference_counts())


def inlined_kernel(function: Function) -> Function:
    """The function as a kernel whose code is put in place of each call, and compiled as the caller is."""
    return compiled(function, inline="always")


def dense(values: ArrayLike) -> Floats:
    """A writable C-ordered copy as float64: numba would compile a kernel again for any other layout."""
    return np.array(values, dtype=np.float64, order="C")


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    """A view of the array that cannot be written to. The array itself still can be."""
    view = values.view()
    view.flags.writeable = False
    return view


def ratio(above: Floats, below: Floats, otherwise: Floats | float) -> Floats:
    """`above` over `below`, or `otherwise` where `below` is not above zero or either is NaN."""
    is_defined = (below > 0) & ~np.isnan(above)
    return np.where(is_defined, above / np.where(is_defined, below, 1.0), otherwise)
