"""Find the part of a candidate route that no sensible driver would take."""

import numpy as np

from turnsp.compiled import kernel, leaf_kernel
from turnsp.search.link_search import search
from turnsp.search.query import Ends, Query
from turnsp.search.scope import Scope
from turnsp.search.walk import Path, needless_loop_end

# A tenth of a route takes a quarter longer than it need when 2% of the whole can be saved in it.
# Slightly longer pieces are examined, since a tenth seldom starts and ends at junctions.
_PIECE = 0.11
_SAVING = 0.02


@kernel
def find_detour(
    query: Query, ends: Ends, best: Path, path: Path, max_stretch: float
) -> tuple[int, int]:
    """The first and last position of a pointless piece, or (-1, -1). Needs a corridor entered."""
    count, total = len(path.links), path.left[-1]
    loop_end = needless_loop_end(query, ends, path)
    if loop_end >= 0:
        return loop_end, loop_end
    first, last = _long_way_round(query, best, path, 2 * max_stretch)
    if first >= 0:
        return first, last

    # A piece runs from the end of link `before` to the start of link `after`, turns included.
    # -1 and `count` stand for the origin and the destination.
    after = 0
    for before in range(-1, count - 1):
        previous = after = max(after, before + 1)
        begins = path.left[before] if before >= 0 else 0.0
        while after < count and _reaches(path, after + 1) - begins <= _PIECE * total:
            after += 1
        if after == previous or _most_saved(query, path, before, after) <= _SAVING * total:
            continue
        scope = Scope(
            max_cost=_reaches(path, after) - _SAVING * total,
            deadline=np.inf,
            in_corridor=False,
            trespass=False,
            penalised=False,
        )
        if search(query, _ends_of_piece(ends, path, before, after), scope):
            return before + 1, after - 1
    return -1, -1


@leaf_kernel
def _reaches(path: Path, position: int) -> float:
    return path.entered[position] if position < len(path.links) else path.left[-1]


@leaf_kernel
def _most_saved(query: Query, path: Path, before: int, after: int) -> float:
    """An upper bound from the two trees. Most pieces follow a tree, and need no search."""
    from_origin, to_destination = query.work.from_origin, query.work.to_destination
    start, end = path.states[max(before, 0)], path.states[min(after, len(path.links) - 1)]
    if after >= len(path.links) - 1:
        return path.left[-1] - path.left[before] - to_destination[start] if before >= 0 else np.inf
    if before < 0:
        return _known(path.left[after] - from_origin[end])
    spent = path.left[after] - path.left[before]
    return min(
        _known(spent - (from_origin[end] - from_origin[start])),
        _known(spent - (to_destination[start] - to_destination[end])),
    )


@leaf_kernel
def _known(bound: float) -> float:
    return bound if np.isfinite(bound) else np.inf


@leaf_kernel
def _long_way_round(query: Query, best: Path, path: Path, ratio: float) -> tuple[int, int]:
    """A piece that leaves the best route and costs `ratio` times the part that it bypasses."""
    leaves = leaves_best = -1
    for position, link in enumerate(path.links):
        if not query.work.users[link] & 1:
            continue
        on_best = leaves_best + 1
        while on_best < len(best.links) and best.links[on_best] != link:
            on_best += 1
        if on_best == len(best.links):  # it rejoins further back
            continue
        if 0 <= leaves < position - 1:
            spent = path.entered[position] - path.left[leaves]
            bypassed = best.entered[on_best] - best.left[leaves_best]
            if spent > ratio * bypassed and spent - bypassed > _SAVING * path.left[-1]:
                return leaves + 1, position - 1
        leaves, leaves_best = position, on_best
    return -1, -1


@kernel
def _ends_of_piece(ends: Ends, path: Path, before: int, after: int) -> Ends:
    starts, start_at, start_cost, finishes, end_at = ends
    if before >= 0:
        starts, start_cost = path.states[before : before + 1], path.left[before : before + 1]
        start_at = np.full(1, 1.0)
    if after < len(path.links):
        finishes, end_at = path.links[after : after + 1], np.full(1, 0.0)
    return Ends(starts, start_at, start_cost, finishes, end_at)
