"""Find the part of a candidate route that no sensible driver would take."""

import numpy as np

from turnsp.compiled import kernel, leaf_kernel
from turnsp.search.best_path import Scope, search
from turnsp.search.query import Ends, Query
from turnsp.search.walk import Path, needless_loop_end

# A tenth of a route takes a quarter longer than it need when 2% of the whole can be saved in it.
# Slightly longer pieces are examined, since a tenth seldom starts and ends at junctions.
_PIECE = 0.11
_SAVING = 0.02


@kernel
def find_detour(query: Query, ends: Ends, path: Path, max_stretch: float) -> tuple[int, int]:
    """The first and last position of a pointless piece, or (-1, -1). Needs a corridor entered."""
    count, whole = len(path.links), path.left[-1]
    loop_end = needless_loop_end(query, ends, path)
    if loop_end >= 0:
        return loop_end, loop_end
    first, last = _long_way_round(query, path, 2 * max_stretch)
    if first >= 0:
        return first, last

    for first in range(count):
        previous_last = last = max(last, first - 1)
        while last + 1 < count and path.left[last + 1] - path.entered[first] <= _PIECE * whole:
            last += 1
        if last == previous_last or _most_saved(query, path, first, last) <= _SAVING * whole / 2:
            continue
        enough = path.left[last] - _SAVING * whole
        scope = Scope(enough, np.inf, False, False, False)
        if search(query, _ends_of_piece(query, ends, path, first, last), scope):
            return first, last
    return -1, -1


@leaf_kernel
def _most_saved(query: Query, path: Path, first: int, last: int) -> float:
    """An upper bound from the two trees. Most pieces follow a tree, and need no search."""
    work, end = query.work, path.states[last]
    finishes = last == len(path.links) - 1
    if first == 0:
        return np.inf if finishes else _known(path.left[last] - work.from_origin[end])
    start = path.states[first - 1]
    spent = path.left[last] - path.left[first - 1]
    if finishes:
        return spent - work.to_destination[start]
    return min(
        _known(spent - (work.from_origin[end] - work.from_origin[start])),
        _known(spent - (work.to_destination[start] - work.to_destination[end])),
    )


@leaf_kernel
def _known(bound: float) -> float:
    return bound if np.isfinite(bound) else np.inf


@leaf_kernel
def _long_way_round(query: Query, path: Path, ratio: float) -> tuple[int, int]:
    """A piece that leaves the best route and costs `ratio` times the part that it bypasses."""
    work, leaves = query.work, -1
    for position, link in enumerate(path.links[:-1]):
        if work.users[link] & 1:
            if 0 <= leaves < position - 1:
                spent = path.entered[position] - path.left[leaves]
                extra = path.left[position] - work.from_origin[path.states[position]]
                extra -= path.left[leaves] - work.from_origin[path.states[leaves]]
                if spent > ratio * (spent - extra) and extra > _SAVING * path.left[-1]:
                    return leaves + 1, position - 1
            leaves = position
    return -1, -1


@kernel
def _ends_of_piece(query: Query, ends: Ends, path: Path, first: int, last: int) -> Ends:
    graph = query.graph
    starts, start_at, start_cost, finishes, end_at = ends
    if first > 0:
        node = graph.tail[path.links[first]]
        starts = graph.out_link[graph.first_out[node] : graph.first_out[node + 1]]
        start_at, start_cost = np.full(len(starts), 0.0), np.full(len(starts), path.entered[first])
    if last < len(path.links) - 1:
        node = graph.head[path.links[last]]
        finishes = graph.in_link[graph.first_in[node] : graph.first_in[node + 1]]
        end_at = np.full(len(finishes), 1.0)
    return Ends(starts, start_at, start_cost, finishes, end_at)
