"""Find the next candidate to check: in the list, or by searching the corridor."""

from typing import NamedTuple

import numpy as np

from turnsp.compiled import inline_kernel, leaf_kernel
from turnsp.methods.balanced.candidates import (
    ESTIMATED,
    SET_ASIDE,
    SILLY,
    Candidates,
    add_candidate,
    overlap_with,
    shared_with,
    write_backwards,
)
from turnsp.methods.balanced.corridor import Corridor
from turnsp.search.query import Work
from turnsp.search.trees import ROUNDING

_RELIEF, _INSISTENCE = 0.6, 1.5


class Terms(NamedTuple):
    max_overlap: float
    max_cost: float
    usual_cost: float  # the caller's own limit, which a near miss may pass
    penalty: float  # for each unit of weight that is shared with a chosen route
    toll_step: float  # in the same unit
    searches: int = 10  # the most for one candidate


@inline_kernel
def next_candidate(
    work: Work, corridor: Corridor, candidates: Candidates, terms: Terms, search_first: bool
) -> int:
    """The cheapest under the penalty of those that seem admissible, or -1.

    Until there is one, search again, with a higher toll on the route that was shared too much.
    """
    found = -1 if search_first and terms.searches else _cheapest(candidates, terms, 0)
    for attempt in range(terms.searches):
        if found >= 0:
            break
        proposal, label = _search(work, corridor, candidates, terms)
        is_hopeless = label > _dearest_admissible(candidates, terms)
        _raise_tolls(corridor, candidates, terms, proposal)
        found = _cheapest(candidates, terms, candidates.count[0] - 1 if attempt else 0)
        if is_hopeless:
            break
    return found


@inline_kernel
def _dearest_admissible(candidates: Candidates, terms: Terms) -> float:
    """The most that a route which keeps the limits can cost under the penalty and the tolls."""
    chosen, most = candidates.chosen, terms.max_cost * ROUNDING
    for place in range(len(chosen.candidate)):
        if chosen.candidate[place] >= 0:
            most += (terms.penalty + chosen.toll[place]) * terms.max_overlap * chosen.size[place]
    return most


@leaf_kernel
def _cheapest(candidates: Candidates, terms: Terms, first: int) -> int:
    """The newest is tried first: it is often the cheapest, and so rules others out early."""
    found, least, chosen = -1, np.inf, candidates.chosen
    for candidate in range(candidates.count[0] - 1, first - 1, -1):
        score, verdict = candidates.cost[candidate], candidates.verdict[candidate]
        if verdict >= SET_ASIDE or score > terms.max_cost * (
            ROUNDING if verdict == ESTIMATED else 1.0
        ):
            continue
        for place in range(len(chosen.candidate)):
            if score > least or overlap_with(candidates, candidate, place) > terms.max_overlap:
                score = np.inf
                break
            if chosen.candidate[place] >= 0:
                score += terms.penalty * shared_with(candidates, candidate, place)
        if score <= least and score < np.inf:
            found, least = candidate, score
    return found


@inline_kernel
def _raise_tolls(corridor: Corridor, candidates: Candidates, terms: Terms, proposal: int) -> None:
    toll = candidates.chosen.toll
    if proposal < 0:  # the tolls have pushed every path past the limit on cost
        for place in range(len(toll)):
            toll[place] *= _RELIEF
        return
    rival, most = 0, 0.0
    for place in range(len(toll)):
        overlap = overlap_with(candidates, proposal, place)
        if overlap > most:
            rival, most = place, overlap
    if most > terms.max_overlap or candidates.verdict[proposal] == SET_ASIDE:
        toll[rival] += terms.toll_step
    elif candidates.verdict[proposal] == SILLY:
        for segment in range(corridor.segments.count[0]):
            candidates.segment_toll[segment] *= _INSISTENCE


@inline_kernel
def _search(
    work: Work, corridor: Corridor, candidates: Candidates, terms: Terms
) -> tuple[int, float]:
    """The cheapest path under the penalty and the tolls, as a candidate or -1; and that cost."""
    members, segments, chosen, surcharge = (
        corridor.members,
        corridor.segments,
        candidates.chosen,
        work.time,
    )
    for segment in range(segments.count[0]):
        surcharge[segment], work.hops[segment] = candidates.segment_toll[segment], -1
    for place in range(len(chosen.candidate)):
        row, price = place * len(candidates.segment_size), terms.penalty + chosen.toll[place]
        for segment in range(segments.count[0] if chosen.candidate[place] >= 0 else 0):
            surcharge[segment] += price * chosen.in_segment[row + segment]
    for start in range(work.starts.count[0]):
        if segments.cost[start] + segments.to_destination[start] <= terms.max_cost * ROUNDING:
            work.label[start], work.elapsed[start] = (
                segments.cost[start] + surcharge[start],
                segments.cost[start],
            )
            work.parent[start], work.hops[start] = -1, 0
    lap = 0
    while _sweep(work, corridor, terms.max_cost * ROUNDING, lap):
        lap += 1
    found, least = -1, np.inf
    for member in range(work.starts.count[0] + work.ends.count[0]):
        segment = members.segment[member]
        if members.is_end[member] and segment >= 0 and work.label[segment] < least:
            found, least = segment, work.label[segment]
    for segment in range(segments.count[0]):
        work.label[segment] = np.inf
    stop = write_backwards(corridor, candidates, work.parent, found)
    return (
        (add_candidate(candidates, stop, work.elapsed[found]), least) if found >= 0 else (-1, 0.0)
    )


@inline_kernel
def _sweep(work: Work, corridor: Corridor, max_cost: float, lap: int) -> bool:
    """Take the joints in order, which needs no heap. Returns whether a loop calls for another lap."""
    joints, again = corridor.joints, False
    for joint in range(joints.count[0] - 1, -1, -1):
        source, target = joints.source[joint], joints.target[joint]
        if work.hops[source] < lap:
            continue
        label = work.label[source] + joints.cost[joint] + work.time[target]
        elapsed = work.elapsed[source] + joints.cost[joint]
        if (label < work.label[target]) & (
            elapsed + corridor.segments.to_destination[target] <= max_cost
        ):
            work.label[target], work.elapsed[target], work.parent[target] = label, elapsed, source
            work.hops[target] = lap + joints.leads_back[joint]
            again |= joints.leads_back[joint]
    return again
