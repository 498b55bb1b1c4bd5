"""Paths as Python holds them, and the calls that make them."""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Ints, Longs
from turnsp.compiled import brief_kernel
from turnsp.search.landmarks import UNREACHABLE
from turnsp.search.link_search import search
from turnsp.search.pockets import DEAD_END
from turnsp.search.query import Query, Spots, Trail
from turnsp.search.scope import Scope
from turnsp.search.trees import ROUNDING, Growth, grow
from turnsp.search.walk import walk

_GUIDE_GROWTH = 1.1
SMALL_GRAPH = 3000  # states; searching so few takes less time than calling for a tree
_EVERYWHERE, _GUIDED = Scope(), Scope(guided=True)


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
    count = spots.count[0] = len(states)
    spots.state[:count], spots.at[:count] = states, at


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
    return walk(query, trail)


def best_path(query: Query, scope: Scope = _EVERYWHERE) -> Path | None:
    """The trip's cheapest path under the current penalties."""
    work = query.work
    if search(query, work.starts, work.ends, scope) and walk(query, work.side_trail) < np.inf:
        return copy_path(work.side_trail)
    return None


def first_path(query: Query, step: float) -> Path | None:
    """The same with no penalty. A tree from the destination takes the search straight there."""
    if len(query.graph.state_link) <= SMALL_GRAPH:
        return best_path(query)
    work = query.work
    starts = work.starts.state[: work.starts.count.item()].tolist()
    ends = work.ends.state[: work.ends.count.item()].tolist()
    if query.clock.running or not {*starts}.isdisjoint(ends):
        return best_path(query)
    # Limits leave out the first link, so they must allow for one that is dearer than another.
    graph = query.graph
    margin = max(graph.link_cost.item(graph.state_link.item(state)) for state in starts)
    limit, afresh = 0.0, True
    while True:
        beyond = grow(
            query,
            work.guide,
            work.guide,
            Growth(forwards=False, limit=limit, step=step, least_access=DEAD_END),
            afresh,
        )
        enough = (min(map(work.guide.cost.item, starts)) + margin) * ROUNDING
        if enough <= limit or beyond > UNREACHABLE / 2:
            return best_path(query, _GUIDED)
        limit, afresh = min(enough, beyond * _GUIDE_GROWTH), False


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
