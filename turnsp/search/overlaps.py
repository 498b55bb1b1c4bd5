"""How much paths have in common."""

import numpy as np

from turnsp.arrays import Floats, Ints, Longs
from turnsp.compiled import brief_kernel
from turnsp.search.paths import Path


def overlaps(users: Longs, weight: Floats, paths: list[Path]) -> tuple[Floats, Floats]:
    """A matrix whose [i, j] is the share of path i, by `weight`, that path j also uses; and each
    path's size: the mean, over its weight, of one over the number of paths there.
    """
    count = len(paths)
    shared = np.zeros((count, count + 1))
    spans = np.array([x for p in paths for x in (len(p.links), p.start_at, p.end_at)])
    _add_up(users, weight, np.concatenate([path.links for path in paths]), spans, shared)
    return shared[:, :count], shared[:, count]


@brief_kernel
def _add_up(users: Longs, weight: Floats, links: Ints, spans: Floats, shared: Floats) -> None:
    """`spans` gives, for each path in turn, how many links it has and its two fractions."""
    count, start = len(shared), 0
    for path in range(count):
        for position in range(start, start + int(spans[3 * path])):
            users[links[position]] |= 1 << path
        start += int(spans[3 * path])
    start = 0
    for path in range(count):
        stop = start + int(spans[3 * path])
        for position in range(start, stop):
            share = spans[3 * path + 2] if position == stop - 1 else 1.0
            share -= spans[3 * path + 1] * (position == start)
            size, bits, sharing = weight[links[position]] * share, users[links[position]], 0
            for other in range(count):
                shared[path, other] += size * (bits >> other & 1)
                sharing += bits >> other & 1
            shared[path, count] += size / sharing
        start, total = stop, shared[path, path]
        for other in range(count + 1):
            shared[path, other] = (
                shared[path, other] / total if total > 0 else (other == path) | (other == count)
            )
    for position in range(len(links)):
        users[links[position]] = 0
