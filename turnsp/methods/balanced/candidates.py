"""Candidate routes, as runs of a corridor's segments, and what each shares with those chosen."""

import numpy as np

from turnsp.arrays import Bools, Bytes, Floats, Ints, Longs
from turnsp.compiled import inline_kernel, leaf_kernel
from turnsp.methods.balanced.chosen import Chosen, new_chosen
from turnsp.methods.balanced.corridor import Corridor
from turnsp.methods.balanced.members import segment_reached
from turnsp.methods.balanced.sweeps import Sweep, new_sweep
from turnsp.search.query import Trail, Work, counter, ints
from turnsp.structs import Struct

ESTIMATED, MEASURED, SENSIBLE, SET_ASIDE, SILLY = range(5)
UNKNOWN = -1.0
_MOST_ENTRIES = 8_000_000
_MIXER = 6364136223846793005  # Knuth's multiplier


class Candidates(Struct):
    chosen: Chosen
    count: Ints  # one number
    first: Ints  # into `segment`
    segment: Ints
    fingerprint: Longs
    verdict: Bytes
    was_chosen: Bools
    cost: Floats
    size: Floats  # by weight
    shared: Floats  # a row for each: the weight that it shares with each route, or UNKNOWN
    # By segment.
    segment_size: Floats
    segment_toll: Floats  # for lying in a silly piece of some candidate
    sweep: Sweep


def new_candidates(weight: Floats, routes: int, candidates: int, segments: int) -> Candidates:
    return Candidates(
        chosen=new_chosen(weight, routes, segments), count=counter(), first=ints(candidates + 1),
        segment=ints(min(2 * candidates * segments, _MOST_ENTRIES)),
        fingerprint=np.empty(candidates, np.int64), verdict=np.empty(candidates, np.uint8),
        was_chosen=np.empty(candidates, np.bool_), cost=np.empty(candidates),
        size=np.empty(candidates), shared=np.empty(candidates * routes),
        segment_size=np.empty(segments), segment_toll=np.empty(segments), sweep=new_sweep(segments),
    )  # fmt: skip


@inline_kernel
def list_plateau_routes(work: Work, corridor: Corridor, candidates: Candidates) -> None:
    """Start afresh. The first candidate is the best route."""
    segments, members, best = corridor.segments, corridor.members, corridor.best
    candidates.count[0] = candidates.first[0] = 0
    for segment in range(segments.count[0]):
        candidates.segment_size[segment] = candidates.segment_toll[segment] = 0.0
    for member in range(members.count[0]):
        if members.segment[member] >= 0:
            size = candidates.chosen.weight[members.link[member]] * members.portion[member]
            candidates.segment_size[members.segment[member]] += size

    stop = 1
    for start in range(work.starts.count[0]):
        if work.starts.state[start] == best.states[0]:
            candidates.segment[0] = start
    for position in range(1, best.size[0]):
        member = members.of_state[best.states[position]]
        candidates.segment[stop] = members.segment[member]
        stop += members.entries[member] != 1
    add_candidate(candidates, stop, best.left[best.size[0] - 1])

    for number in range(corridor.plateaus.count[0]):
        via = corridor.plateaus.via[number]
        segment = segment_reached(work, members, via)
        stop = write_backwards(corridor, candidates, segments.before, segment)
        while stop >= 0 and segments.after[segment] >= 0:
            segment = candidates.segment[stop] = segments.after[segment]
            stop += 1
        add_candidate(candidates, stop, work.forward.cost[via] + work.backward.cost[via])


@leaf_kernel
def write_backwards(corridor: Corridor, candidates: Candidates, before: Ints, last: int) -> int:
    """Write the next candidate's segments up to `last`. Returns where they stop, or -1."""
    most, start = corridor.segments.count[0], candidates.first[candidates.count[0]]
    is_full = candidates.count[0] == len(candidates.cost)
    if is_full or last < 0 or start + 2 * most > len(candidates.segment):
        return -1
    written, segment, stop = candidates.segment, last, start
    while segment >= 0 and stop - start < most:
        written[stop], segment, stop = segment, before[segment], stop + 1
    for at in range((stop - start) // 2):
        written[start + at], written[stop - 1 - at] = written[stop - 1 - at], written[start + at]
    return stop if segment < 0 else -1  # the tree may run on through the destination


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
    candidates.count[0], candidates.first[new + 1] = new + 1, stop
    candidates.fingerprint[new], candidates.verdict[new] = fingerprint, ESTIMATED
    candidates.cost[new], candidates.size[new], candidates.was_chosen[new] = cost, size, new == 0
    places = len(candidates.chosen.candidate)
    for place in range(places):
        candidates.shared[new * places + place] = UNKNOWN
    return new


@leaf_kernel
def list_links(corridor: Corridor, candidates: Candidates, candidate: int, trail: Trail) -> None:
    segments, size = corridor.segments, 0
    for number in range(candidates.first[candidate], candidates.first[candidate + 1]):
        segment = candidates.segment[number]
        for at in range(segments.first_link[segment], segments.first_link[segment + 1]):
            trail.links[size], size = segments.link[at], size + 1
    trail.size[0] = size


@inline_kernel
def shared_with(candidates: Candidates, candidate: int, place: int) -> float:
    """Added up when first asked for: most candidates are ruled out by an earlier route."""
    chosen = candidates.chosen
    cell = candidate * len(chosen.candidate) + place
    if candidates.shared[cell] == UNKNOWN:
        row, shared = place * len(candidates.segment_size), 0.0
        for at in range(candidates.first[candidate], candidates.first[candidate + 1]):
            shared += chosen.in_segment[row + candidates.segment[at]]
        candidates.shared[cell] = shared
    return candidates.shared[cell]


@leaf_kernel
def overlap_with(candidates: Candidates, candidate: int, place: int) -> float:
    """What it shares with a route, over the shorter. Infinite if they are the same route."""
    chosen = candidates.chosen
    if chosen.candidate[place] < 0 or chosen.candidate[place] == candidate:
        return 0.0 if chosen.candidate[place] < 0 else np.inf
    shared = shared_with(candidates, candidate, place)
    own, other = candidates.size[candidate], chosen.size[place]
    return shared / (own if own < other else other) if shared > 0 else 0.0
