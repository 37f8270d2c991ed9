"""Arrays whose place in memory matters to a kernel."""

import mmap

import numpy as np
from numpy.typing import DTypeLike

from deepcoal.model.clusters import Array

_LINE = 64  # bytes


def aligned_zeros(size: int, dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line. A vector that lies across two lines takes twice as long to read."""
    length = size * np.dtype(dtype).itemsize
    room = np.zeros(length + _LINE, dtype=np.uint8)
    start = -room.ctypes.data % _LINE
    return room[start : start + length].view(dtype)


def sparse_zeros(size: int, dtype: DTypeLike) -> Array:
    """Zeros of which few will be touched. NumPy would ask for huge pages, and each touch would then take 2 MB."""
    return np.frombuffer(mmap.mmap(-1, size * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY), dtype=dtype)
