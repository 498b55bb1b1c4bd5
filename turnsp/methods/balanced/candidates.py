"""Candidate routes, as runs of a corridor's segments, and what each shares with those chosen."""

import numpy as np

from turnsp.arrays import Bytes, Floats, Ints, Longs
from turnsp.compiled import brief_kernel, inline_kernel, leaf_kernel
from turnsp.methods.balanced.corridor import Corridor, segment_reached
from turnsp.search.query import Query, Trail, counter, ints
from turnsp.search.walk import portion
from turnsp.structs import Struct

ESTIMATED, MEASURED, SENSIBLE, SET_ASIDE, SILLY = range(5)
_MOST_ENTRIES = 8_000_000
_MIXER = 6364136223846793005  # Knuth's multiplier


class Candidates(Struct):
    weight: Floats  # by link: what overlap is measured in
    count: Ints  # one number
    first: Ints  # into `segment`
    segment: Ints
    fingerprint: Longs
    verdict: Bytes
    cost: Floats
    size: Floats  # by weight
    shared: Floats  # a row for each: the weight that it shares with each route

    # By route. The best is the first, and each has its bit in `Work.users`.
    chosen: Ints  # its candidate; -1 while the place is empty
    route_size: Floats
    route_toll: Floats  # what a search pays, besides the penalty, for sharing weight with it
    # By segment.
    segment_size: Floats
    segment_toll: Floats  # for lying in a silly piece of some candidate
    segment_shared: Floats  # a row for each, like `shared`


def new_candidates(weight: Floats, routes: int, candidates: int, segments: int) -> Candidates:
    return Candidates(
        weight=weight, count=counter(), first=ints(candidates + 1),
        segment=ints(min(2 * candidates * segments, _MOST_ENTRIES)),
        fingerprint=np.empty(candidates, np.int64), verdict=np.empty(candidates, np.uint8),
        cost=np.empty(candidates), size=np.empty(candidates), shared=np.empty(candidates * routes),
        chosen=ints(routes), route_size=np.empty(routes), route_toll=np.empty(routes),
        segment_size=np.empty(segments), segment_toll=np.empty(segments),
        segment_shared=np.empty(segments * routes),
    )  # fmt: skip


@brief_kernel
def list_plateau_routes(query: Query, corridor: Corridor, candidates: Candidates) -> None:
    """Start afresh, with no route chosen. The first candidate is the best route."""
    segments, members, best = corridor.segments, corridor.members, corridor.best
    candidates.count[0] = candidates.first[0] = 0
    for route in range(len(candidates.chosen)):
        candidates.chosen[route], candidates.route_toll[route] = -1, 0.0
    for segment in range(segments.count[0]):
        size = candidates.segment_toll[segment] = 0.0
        for at in range(segments.first_link[segment], segments.first_link[segment + 1]):
            size += candidates.weight[segments.link[at]] * segments.portion[at]
        candidates.segment_size[segment] = size

    stop = 1
    for start in range(query.work.starts.count[0]):
        if query.work.starts.state[start] == best.states[0]:
            candidates.segment[0] = start
    for position in range(1, best.size[0]):
        member = members.of_state[best.states[position]]
        candidates.segment[stop] = members.segment[member]
        stop += members.entries[member] != 1
    add_candidate(candidates, stop, best.left[best.size[0] - 1])

    for number in range(corridor.plateaus.count[0]):
        via = corridor.plateaus.via[number]
        segment = segment_reached(corridor, via)
        stop = write_backwards(corridor, candidates, segments.before, segment)
        while stop >= 0 and segments.after[segment] >= 0:
            segment = candidates.segment[stop] = segments.after[segment]
            stop += 1
        add_candidate(candidates, stop, corridor.forward.cost[via] + corridor.backward.cost[via])


@leaf_kernel
def write_backwards(corridor: Corridor, candidates: Candidates, before: Ints, last: int) -> int:
    """Write the next candidate's segments up to `last`. Returns where they stop, or -1."""
    most, start = corridor.segments.count[0], candidates.first[candidates.count[0]]
    segment, stop = last, start
    while segment >= 0 and stop - start < most:
        segment, stop = before[segment], stop + 1
    is_full = candidates.count[0] == len(candidates.cost) or stop + most > len(candidates.segment)
    if is_full or last < 0 or segment >= 0:  # the tree may run on through the destination
        return -1
    segment, at = last, stop
    while segment >= 0:
        at -= 1
        candidates.segment[at], segment = segment, before[segment]
    return stop


@leaf_kernel
def add_candidate(candidates: Candidates, stop: int, cost: float) -> int:
    """Take the segments just written as a candidate. Returns its number, which may be old."""
    new, fingerprint, size = candidates.count[0], 0, 0.0
    if stop < 0:
        return -1
    for at in range(candidates.first[new], stop):
        fingerprint = (fingerprint + candidates.segment[at] + 1) * _MIXER
        size += candidates.segment_size[candidates.segment[at]]
    for old in range(new):
        if candidates.fingerprint[old] == fingerprint:
            return old
    candidates.count[0], candidates.first[new + 1], candidates.fingerprint[new] = (
        new + 1,
        stop,
        fingerprint,
    )
    candidates.cost[new], candidates.size[new], candidates.verdict[new] = cost, size, ESTIMATED
    for route in range(len(candidates.chosen)):
        if candidates.chosen[route] >= 0:
            _add_up_shared(candidates, new, route)
    return new


@leaf_kernel
def _add_up_shared(candidates: Candidates, candidate: int, route: int) -> None:
    routes, shared = len(candidates.chosen), 0.0
    for at in range(candidates.first[candidate], candidates.first[candidate + 1]):
        shared += candidates.segment_shared[candidates.segment[at] * routes + route]
    candidates.shared[candidate * routes + route] = shared


@inline_kernel
def overlap_with(candidates: Candidates, candidate: int, route: int) -> float:
    """What the two share, over the shorter. Infinite if they are the same route."""
    if candidates.chosen[route] == candidate:
        return np.inf
    shared = candidates.shared[candidate * len(candidates.chosen) + route]
    own, other = candidates.size[candidate], candidates.route_size[route]
    return (
        shared / (own if own < other else other)
        if candidates.chosen[route] >= 0 and shared > 0
        else 0.0
    )


@brief_kernel
def adopt(
    query: Query,
    corridor: Corridor,
    candidates: Candidates,
    trail: Trail,
    candidate: int,
    route: int,
) -> bool:
    """Make the candidate in a trail a chosen route, and charge the others for what they share.

    Returns whether it drives some link twice.
    """
    segments, users, size, repeats = corridor.segments, query.work.users, 0.0, 0
    for position in range(trail.size[0]):
        repeats |= users[trail.links[position]] >> route & 1
        users[trail.links[position]] |= 1 << route
        size += candidates.weight[trail.links[position]] * portion(trail, position)
    candidates.chosen[route], candidates.route_size[route], candidates.route_toll[route] = (
        candidate,
        size,
        0.0,
    )
    for segment in range(segments.count[0]):
        shared = 0.0
        for at in range(segments.first_link[segment], segments.first_link[segment + 1]):
            if users[segments.link[at]] >> route & 1:
                shared += candidates.weight[segments.link[at]] * segments.portion[at]
        candidates.segment_shared[segment * len(candidates.chosen) + route] = shared
    for other in range(candidates.count[0]):
        _add_up_shared(candidates, other, route)
    return repeats > 0
