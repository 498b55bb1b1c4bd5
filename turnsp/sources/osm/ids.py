"""Look-ups in long arrays of OSM ids. NumPy's own are several times slower on so wide a range."""

from collections.abc import Iterable

import numpy as np

from turnsp.arrays import Array, Bools

_BUCKETS = 1 << 20


def among(ids: Array, wanted: Iterable[int]) -> Bools:
    """Like `np.isin`. The low bits of an id rule out nearly all that are not wanted."""
    few = np.sort(np.fromiter(wanted, np.int64))
    may_be = np.zeros(_BUCKETS, np.bool_)
    may_be[few & (_BUCKETS - 1)] = True
    found: Bools = may_be[ids & (_BUCKETS - 1)]
    candidates = ids[found]
    found[found] = few[np.searchsorted(few, candidates) % max(len(few), 1)] == candidates
    return found


def repeated(ids: Array) -> Bools:
    """Whether each id occurs more than once."""
    order = np.argsort(ids)
    follows = np.flatnonzero(np.diff(ids[order]) == 0)
    found = np.zeros(len(ids), np.bool_)
    found[order[follows]] = found[order[follows + 1]] = True
    return found


def count_distinct(ids: Array) -> int:
    return min(len(ids), 1) + int(np.count_nonzero(np.diff(np.sort(ids))))
