"""Find the next candidate to check: in the list, or by searching the corridor."""

from typing import NamedTuple

import numpy as np

from turnsp.compiled import inline_kernel, kernel, leaf_kernel
from turnsp.methods.balanced.candidates import (
    ESTIMATED,
    SET_ASIDE,
    SILLY,
    Candidates,
    add_candidate,
    overlap_with,
    write_backwards,
)
from turnsp.methods.balanced.corridor import Corridor
from turnsp.search.heap import pop, push
from turnsp.search.query import Query
from turnsp.search.trees import ROUNDING

_ROUNDS = 10
_RELIEF, _INSISTENCE = 0.6, 1.5


class Terms(NamedTuple):
    max_overlap: float
    max_cost: float
    usual_cost: float  # the caller's own limit, which a near miss may pass
    penalty: float  # for each unit of weight that is shared with a chosen route
    toll_step: float  # in the same unit


@kernel
def next_candidate(
    query: Query, corridor: Corridor, candidates: Candidates, terms: Terms, search_first: bool
) -> int:
    """The cheapest under the penalty of those that seem admissible, or -1.

    Until there is one, search again, with a higher toll on the route that was shared too much.
    """
    found = -1 if search_first else _cheapest(candidates, terms, 0)
    for attempt in range(_ROUNDS):
        if found >= 0:
            break
        proposal = _search(query, corridor, candidates, terms)
        _raise_tolls(corridor, candidates, terms, proposal)
        found = _cheapest(candidates, terms, candidates.count[0] - 1 if attempt else 0)
    return found


@leaf_kernel
def _cheapest(candidates: Candidates, terms: Terms, first: int) -> int:
    found, least, routes = -1, np.inf, len(candidates.chosen)
    for candidate in range(first, candidates.count[0]):
        score, verdict = candidates.cost[candidate], candidates.verdict[candidate]
        if verdict >= SET_ASIDE or score > terms.max_cost * (
            ROUNDING if verdict == ESTIMATED else 1.0
        ):
            continue
        for route in range(routes):
            if overlap_with(candidates, candidate, route) > terms.max_overlap:
                score = np.inf
                break
            if candidates.chosen[route] >= 0:
                score += terms.penalty * candidates.shared[candidate * routes + route]
        if score < least:
            found, least = candidate, score
    return found


@inline_kernel
def _raise_tolls(corridor: Corridor, candidates: Candidates, terms: Terms, proposal: int) -> None:
    if proposal < 0:  # the tolls have pushed every path past the limit on cost
        for route in range(len(candidates.chosen)):
            candidates.route_toll[route] *= _RELIEF
        return
    rival, most = 0, 0.0
    for route in range(len(candidates.chosen)):
        if overlap_with(candidates, proposal, route) > most:
            rival, most = route, overlap_with(candidates, proposal, route)
    if most > terms.max_overlap or candidates.verdict[proposal] == SET_ASIDE:
        candidates.route_toll[rival] += terms.toll_step
    elif candidates.verdict[proposal] == SILLY:
        for segment in range(corridor.segments.count[0]):
            candidates.segment_toll[segment] *= _INSISTENCE


@inline_kernel
def _search(query: Query, corridor: Corridor, candidates: Candidates, terms: Terms) -> int:
    """The cheapest path under the penalty and the tolls, as a candidate; or -1."""
    work, members, segments = query.work, corridor.members, corridor.segments
    found, queued = -1, 0
    for start in range(work.starts.count[0]):
        queued = _relax(query, corridor, candidates, -1, start, 0.0, terms, queued)
    while queued and found < 0:
        segment, queued = pop(work.heap, queued), queued - 1
        last = segments.last[segment]
        found = segment if members.is_end[last] else -1
        for arc in range(members.first_arc[last], members.first_arc[last + 1]):
            onto, turn = members.segment[members.arc_to[arc]], members.arc_cost[arc]
            queued = _relax(query, corridor, candidates, segment, onto, turn, terms, queued)
    for segment in range(segments.count[0]):
        work.label[segment], work.heap.slot[segment] = np.inf, -1
    stop = write_backwards(corridor, candidates, work.parent, found)
    return add_candidate(candidates, stop, work.elapsed[found] if found >= 0 else np.inf)


@inline_kernel
def _relax(
    query: Query,
    corridor: Corridor,
    candidates: Candidates,
    parent: int,
    segment: int,
    turn: float,
    terms: Terms,
    queued: int,
) -> int:
    work, segments, routes = query.work, corridor.segments, len(candidates.chosen)
    label = elapsed = turn + segments.cost[segment]
    if parent >= 0:
        label, elapsed = label + work.label[parent], elapsed + work.elapsed[parent]
    if (
        not label < work.label[segment]
        or elapsed + segments.to_destination[segment] > terms.max_cost * ROUNDING
    ):
        return queued
    label += candidates.segment_toll[segment]
    for route in range(routes):
        if candidates.chosen[route] >= 0:
            label += (terms.penalty + candidates.route_toll[route]) * candidates.segment_shared[
                segment * routes + route
            ]
    if not label < work.label[segment]:
        return queued
    work.label[segment], work.elapsed[segment], work.parent[segment] = label, elapsed, parent
    return push(work.heap, queued, segment, label + segments.to_destination[segment])
