"""Names for the types of arrays, and arrays that are laid out for fast loops."""

import ctypes
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bits = NDArray[np.uint64]
Bools = NDArray[np.bool_]

_CACHE_LINE = 64  # bytes

# The signed integer of kernels. numba would keep `int(bits)` unsigned.
int64 = cast(Callable[[Any], int], np.int64)


def aligned(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return zeros that start on a cache line, so that no vector load straddles two."""
    if math.prod(shape) < 32:  # so few entries would not repay the time that aligning takes
        return np.zeros(shape, dtype)
    raw = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + 2 * _CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # raw.ctypes is slow
    return np.ndarray(shape, dtype, buffer=raw, offset=-address % _CACHE_LINE)
