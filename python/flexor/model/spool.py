"""Long tables of samples, kept in a temporary file that the system pages in as they are used."""

import mmap
import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_IN_MEMORY_BYTES = 128 * 2**20
_ROWS_AT_ONCE = 1 << 16


class _Spool(mmap.mmap):
    """A shared mapping, so its pages can be given back without losing what they hold."""

    descriptor: int


def allocate(rows: int, columns: int) -> NDArray[np.float64]:
    """As numpy.empty, which it is for a short table, or where there is no room for the file."""
    size = 8 * rows * columns
    if size > _MOST_IN_MEMORY_BYTES and hasattr(os, "posix_fallocate"):
        with suppress(OSError), tempfile.TemporaryFile() as file:
            os.posix_fallocate(file.fileno(), 0, size)  # else a full disk would kill the process
            spool = _Spool(file.fileno(), size)
            spool.descriptor = os.dup(file.fileno())
            weakref.finalize(spool, os.close, spool.descriptor)
            return np.ndarray((rows, columns), np.float64, spool)
    return np.empty((rows, columns))


def fill(array: NDArray[np.float64], first_row: int, rows: NDArray[np.float64]) -> None:
    """Write rows into what `allocate` gave. Through the file, that spares a fault for each page."""
    if isinstance(array.base, _Spool):
        data, at = np.ascontiguousarray(rows, np.float64), first_row * array.strides[0]
        if os.pwrite(array.base.descriptor, data.data, at) == data.nbytes:
            return
    array[first_row : first_row + len(rows)] = rows


def is_long(array: object) -> bool:
    return type(array) is np.ndarray and array.nbytes > _MOST_IN_MEMORY_BYTES


def release(array: NDArray[Any]) -> None:
    """Give back the memory that a spooled array's used rows take. Others stay as they are."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, _Spool):
        owner.madvise(mmap.MADV_DONTNEED)


def in_parts(array: NDArray[Any]) -> Iterator[slice]:
    """Ranges of rows, for a pass over a long array that takes little memory."""
    for start in range(0, len(array), _ROWS_AT_ONCE):
        yield slice(start, start + _ROWS_AT_ONCE)
        release(array)


def all_finite(array: NDArray[Any]) -> bool:
    return all(np.isfinite(array[rows]).all() for rows in in_parts(array))
