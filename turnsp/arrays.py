"""Array types, and the few operations on flat arrays that every layer needs."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Shorts: TypeAlias = NDArray[np.int16]
Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Bytes: TypeAlias = NDArray[np.uint8]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

_CACHE_LINE = 64  # bytes


def offsets(counts: Array) -> Ints:
    """Where each of a run of groups starts, given their sizes, and then where the last ends."""
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int32)


def group_by(keys: Array, size: int) -> tuple[Ints, Ints]:
    """Return `first, members`: `members[first[k]:first[k + 1]]` are the positions of key `k`."""
    members = np.argsort(keys, kind="stable").astype(np.int32)
    return offsets(np.bincount(keys, minlength=size)), members


def expand(starts: Array, counts: Array) -> Ints:
    """The ranges `starts[i] .. starts[i] + counts[i]`, end to end."""
    first = offsets(counts)
    return (np.repeat(starts - first[:-1], counts) + np.arange(first[-1])).astype(np.int32)


def on_cache_lines(values: Array) -> Array:
    """A flat array, copied if need be so that it starts where a cache line does."""
    if values.ctypes.data % _CACHE_LINE == 0:
        return values
    room = np.empty(len(values) + _CACHE_LINE, values.dtype)
    aligned = room[-room.ctypes.data % _CACHE_LINE // values.itemsize :][: len(values)]
    aligned[:] = values
    return aligned
