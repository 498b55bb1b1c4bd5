"""The part of the network that a trip's alternatives can use, as a small graph of its own.

The corridor is what the routes through the best plateaus span. Its *members* are states, or the
parts of the first and last links that a trip drives, and a run of them with no choice in it is one
*segment*. Nothing here depends on Op or alpha, so moving those sliders reuses it.
"""

import numpy as np

from turnsp.arrays import Bools, Bytes, Floats, Ints, Singles
from turnsp.compiled import inline_kernel, kernel, leaf_kernel
from turnsp.methods.balanced.plateaus import Plateaus, find_plateaus, keep_best
from turnsp.search.clock import drive
from turnsp.search.growing import EXPANDED, turn_cost
from turnsp.search.query import Query, Trail, Work, counter, ints, new_trail
from turnsp.structs import Struct

_SMALL = 2000  # states; up to this many within the limit, the corridor keeps them all
_FROM_ORIGIN, _TO_DESTINATION = 1, 2
_UNSEEN, _DONE = -1, -2


class Members(Struct):
    """The trip's starts come first, in their own order."""

    count: Ints  # one number
    of_state: Ints  # the member that a turn into the state enters; -1 for none
    traced: Bytes  # by state: the trees in which all that lies beyond it is gathered
    state: Ints
    link: Ints
    portion: Floats  # of its link
    is_end: Bools
    entries: Ints  # how many arcs lead in, with one more if the member before has a choice
    segment: Ints
    first_arc: Ints
    arc_to: Ints
    arc_cost: Singles  # the turn and the member that it enters
    copy_count: Ints  # one number
    copies: Ints  # the members that `of_state` does not give for their link


class Segments(Struct):
    """The first are those that begin with the trip's starts."""

    count: Ints  # one number
    first_link: Ints
    link: Ints
    head: Ints  # its first member
    last: Ints
    cost: Floats  # from the end of its first member; a start's own cost is included
    to_destination: Floats
    before: Ints  # its neighbours in the two trees, or -1
    after: Ints


class Joints(Struct):
    """The turns between segments. Each comes before those that lead to it, unless it closes a loop."""

    count: Ints  # one number
    source: Ints
    target: Ints
    cost: Singles  # the turn and the segment that it enters
    leads_back: Bools


class Corridor(Struct):
    best: Trail
    plateaus: Plateaus
    members: Members
    segments: Segments
    joints: Joints


def new_corridor(states: int, arcs: int) -> Corridor:
    room, arcs = 2 * states + 1, 2 * arcs + 1  # a start is a member apart from its state
    members = Members(
        counter(), np.full(states, -1, np.int32), np.zeros(states, np.uint8), ints(room),
        ints(room), np.empty(room), np.empty(room, np.bool_), ints(room), ints(room), ints(room),
        ints(arcs), np.empty(arcs, np.float32), counter(), ints(room),
    )  # fmt: skip
    segments = Segments(
        counter(), ints(room), ints(room), ints(room), ints(room),
        np.empty(room), np.empty(room), ints(room), ints(room),
    )  # fmt: skip
    joints = Joints(
        counter(), ints(arcs), ints(arcs), np.empty(arcs, np.float32), np.empty(arcs, np.bool_)
    )
    plateaus = Plateaus(counter(), ints(states), np.empty(states, np.float32))
    return Corridor(new_trail(room), plateaus, members, segments, joints)


@kernel
def span_corridor(query: Query, corridor: Corridor, most_plateaus: int) -> None:
    """From the two trees and `corridor.best`."""
    work, members, plateaus = query.work, corridor.members, corridor.plateaus
    is_small = find_plateaus(work, plateaus) <= _SMALL
    keep_best(work, plateaus, most_plateaus)
    _gather_ends(query, members)
    for position in range(1, corridor.best.size[0]):
        _gather(members, corridor.best.states[position])
    for number in range(plateaus.count[0]):
        _gather_route(work, members, plateaus.via[number])
    for number in range(work.backward.count[0] if is_small else 0):
        if work.backward.status[work.backward.reached[number]] == EXPANDED:
            _gather(members, work.backward.reached[number])
    _join_members(query, members)
    _form_segments(query, corridor)
    _list_joints(work, corridor)


@inline_kernel
def _gather_ends(query: Query, members: Members) -> None:
    starts, ends = query.work.starts, query.work.ends
    for member in range(members.count[0]):
        members.of_state[members.state[member]], members.traced[members.state[member]] = -1, 0
    members.count[0] = starts.count[0]
    for end in range(ends.count[0]):
        member = _gather(members, ends.state[end])
        members.portion[member], members.is_end[member] = ends.at[end], True
    for start in range(starts.count[0]):
        state = members.state[start] = starts.state[start]
        end = members.of_state[state]
        members.is_end[start] = end >= 0 and members.portion[end] >= starts.at[start]
        members.portion[start] = (
            members.portion[end] if members.is_end[start] else 1.0
        ) - starts.at[start]
        members.entries[start] = 0


@inline_kernel
def _gather(members: Members, state: int) -> int:
    if members.of_state[state] < 0:
        member = members.of_state[state] = members.count[0]
        members.count[0] += 1
        members.state[member], members.portion[member] = state, 1.0
        members.is_end[member], members.entries[member] = False, 0
    return members.of_state[state]


@inline_kernel
def _gather_route(work: Work, members: Members, via: int) -> None:
    state = via
    while work.forward.towards_root[state] >= 0 and not members.traced[state] & _FROM_ORIGIN:
        _gather(members, state)
        members.traced[state] |= _FROM_ORIGIN
        state = work.forward.towards_root[state]
    state = work.backward.towards_root[via]
    while state >= 0 and not members.traced[state] & _TO_DESTINATION:
        _gather(members, state)
        members.traced[state] |= _TO_DESTINATION
        state = work.backward.towards_root[state]


@inline_kernel
def _join_members(query: Query, members: Members) -> None:
    """With a clock, a turn is priced at the earliest moment that a route can reach it."""
    arcs, count, copies = query.forward_arcs, 0, 0
    for member in range(members.count[0]):
        state, members.first_arc[member], members.segment[member] = members.state[member], count, -1
        members.link[member], members.copies[copies] = query.graph.state_link[state], member
        copies += (state >= len(query.graph.tail)) | (member < query.work.starts.count[0])
        for turn in range(
            arcs.first[state], 0 if members.is_end[member] else arcs.first[state + 1]
        ):
            onto = members.arc_to[count] = members.of_state[arcs.other[turn]]
            members.arc_cost[count] = arcs.cost[turn]
            if onto >= 0 and (query.clock.running or members.is_end[onto]):
                spent = query.work.forward.cost[state] if query.clock.running else 0.0
                members.arc_cost[count] = turn_cost(query, turn, members.portion[onto], spent)
            count += onto >= 0
        for arc in range(members.first_arc[member], count):
            members.entries[members.arc_to[arc]] += 1 + (count - members.first_arc[member] > 1)
    members.first_arc[members.count[0]], members.copy_count[0] = count, copies


@inline_kernel
def _form_segments(query: Query, corridor: Corridor) -> None:
    members, segments, count, size = corridor.members, corridor.segments, 0, 0
    for head in range(members.count[0]):
        if members.entries[head] == 1:
            continue
        member, cost = head, 0.0
        segments.head[count], segments.first_link[count] = head, size
        while True:
            members.segment[member], segments.link[size] = count, members.link[member]
            size, arc = size + 1, members.first_arc[member]
            if arc == members.first_arc[member + 1] or members.entries[members.arc_to[arc]] != 1:
                break
            member, cost = members.arc_to[arc], cost + members.arc_cost[arc]
        if head < query.work.starts.count[0]:
            link = members.link[head]
            cost += drive(
                query.clock, link, members.portion[head] * query.graph.link_cost[link], 0.0
            )
        segments.last[count], segments.cost[count] = member, cost
        count += 1
    segments.count[0], segments.first_link[count] = count, size
    for segment in range(count):
        _find_neighbours(query, corridor, segment)


@inline_kernel
def _find_neighbours(query: Query, corridor: Corridor, segment: int) -> None:
    work, members, segments = query.work, corridor.members, corridor.segments
    head, last = segments.head[segment], segments.last[segment]
    segments.before[segment] = segments.after[segment] = -1
    segments.to_destination[segment] = 0.0
    if head >= work.starts.count[0] and work.forward.cost[members.state[head]] < np.inf:
        parent = work.forward.towards_root[members.state[head]]
        segments.before[segment] = segment_reached(work, members, parent) if parent >= 0 else -1
    if not members.is_end[last] and work.backward.cost[members.state[last]] < np.inf:
        segments.to_destination[segment] = work.backward.cost[members.state[last]]
        onward = work.backward.towards_root[members.state[last]]
        member = members.of_state[onward if onward >= 0 else work.ends.state[-1 - onward]]
        segments.after[segment] = members.segment[member] if member >= 0 else -1


@leaf_kernel
def segment_reached(work: Work, members: Members, state: int) -> int:
    """The segment in which the forward tree reaches a state, or -1."""
    parent = work.forward.towards_root[state]
    member = members.of_state[state] if parent >= 0 else -1 - parent
    return members.segment[member] if member >= 0 else -1


@inline_kernel
def _list_joints(work: Work, corridor: Corridor) -> None:
    """Depth first from the starts, listing those off a segment when it is done with."""
    members, segments, joints = corridor.members, corridor.segments, corridor.joints
    stack, next_arc, count = work.touched, work.hops, 0
    for segment in range(segments.count[0]):
        next_arc[segment] = _UNSEEN
    for start in range(work.starts.count[0]):
        stack[0], next_arc[start], depth = start, members.first_arc[segments.last[start]], 1
        while depth:
            segment = stack[depth - 1]
            last = segments.last[segment]
            if next_arc[segment] < members.first_arc[last + 1]:
                onto = members.segment[members.arc_to[next_arc[segment]]]
                next_arc[segment] += 1
                if next_arc[onto] == _UNSEEN:
                    stack[depth], next_arc[onto] = onto, members.first_arc[segments.last[onto]]
                    depth += 1
                continue
            for arc in range(members.first_arc[last], members.first_arc[last + 1]):
                onto = joints.target[count] = members.segment[members.arc_to[arc]]
                joints.source[count], joints.leads_back[count] = segment, next_arc[onto] != _DONE
                joints.cost[count], count = members.arc_cost[arc] + segments.cost[onto], count + 1
            next_arc[segment], depth = _DONE, depth - 1
    joints.count[0] = count
