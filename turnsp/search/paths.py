"""Paths as Python holds them, and the calls that make them."""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Ints, Longs
from turnsp.compiled import brief_kernel, kernel
from turnsp.search.link_search import search
from turnsp.search.query import Query, Spots, Trail
from turnsp.search.scope import Scope
from turnsp.search.walk import walk

_EVERYWHERE = Scope()


class Path(NamedTuple):
    """A legal route, as in a `Trail`."""

    links: Ints
    states: Ints
    entered: Floats
    left: Floats
    time: Floats
    start_at: float
    end_at: float


def set_spots(spots: Spots, states: list[int], at: list[float]) -> None:
    spots.count[0] = len(states)
    for number, state in enumerate(states):
        spots.state[number], spots.at[number] = state, at[number]


def copy_path(trail: Trail) -> Path:
    size = trail.size.item()
    return Path(
        trail.links[:size].copy(),
        trail.states[:size].copy(),
        trail.entered[:size].copy(),
        trail.left[:size].copy(),
        trail.time[:size].copy(),
        *trail.fractions.tolist(),
    )


def lay(query: Query, trail: Trail, links: Ints) -> float:
    """Put a path in a trail. Returns its cost, which is infinite if it is no legal route."""
    trail.size[0] = len(links)
    trail.links[: len(links)] = links
    return _walk(query, trail)


@brief_kernel
def _walk(query: Query, trail: Trail) -> float:
    return walk(query, trail)


def best_path(query: Query, scope: Scope = _EVERYWHERE) -> Path | None:
    """The trip's cheapest path under the current penalties."""
    return copy_path(query.work.side_trail) if _find(query, scope) else None


@kernel
def _find(query: Query, scope: Scope) -> bool:
    work = query.work
    return search(query, work.starts, work.ends, scope) > 0 and walk(query, work.side_trail) < np.inf


def overlaps(users: Longs, weight: Floats, paths: list[Path]) -> tuple[Floats, Floats]:
    """A matrix whose [i, j] is the share of path i, by `weight`, that path j also uses; and each
    path's size: the mean, over its weight, of one over the number of paths there.
    """
    count, rows, size = len(paths), [], 0
    for path in paths:
        size += len(path.links)
        rows.append((size, path.start_at, path.end_at))
    shared = np.zeros((count, count + 1))
    _add_up_overlaps(
        users, weight, np.concatenate([p.links for p in paths]), np.array(rows), shared
    )
    return shared[:, :count], shared[:, count]


@brief_kernel
def _add_up_overlaps(
    users: Longs, weight: Floats, links: Ints, rows: Floats, shared: Floats
) -> None:
    """Each of `rows` says where a path's links end, and its two fractions."""
    count, path = len(rows), 0
    for position in range(len(links)):
        path += position == rows[path, 0]
        users[links[position]] |= 1 << path
    start = 0
    for path in range(count):
        stop = int(rows[path, 0])
        for position in range(start, stop):
            share = (rows[path, 2] if position == stop - 1 else 1.0) - rows[path, 1] * (
                position == start
            )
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
