"""The part of the network that a trip's alternatives can use, as a small graph of its own.

A *plateau* is a stretch that the forward and the backward tree share. The cheapest route through
a long plateau is a best route over every short piece, so it is a natural alternative. The corridor
is what the routes through the best plateaus span. Its *members* are states, or the parts of the
first and last links that a trip drives, and a run of them with no choice in it is one *segment*.
Nothing here depends on Op or alpha, so moving those sliders reuses it.
"""

import numpy as np

from turnsp.arrays import Bools, Bytes, Floats, Ints, Singles
from turnsp.compiled import inline_kernel, kernel, leaf_kernel
from turnsp.search.clock import drive
from turnsp.search.query import Query, Trail, Tree, counter, ints, new_trail, new_tree
from turnsp.search.trees import EXPANDED, turn_cost
from turnsp.structs import Struct

_COST_AGAINST_LENGTH = 0.1  # a slower route needs a longer plateau to be worth a look
_FROM_ORIGIN, _TO_DESTINATION = 1, 2


class Plateaus(Struct):
    count: Ints  # one number
    via: Ints  # the first state of each
    merit: Singles


class Members(Struct):
    """The trip's starts come first, in their own order."""

    count: Ints  # one number
    of_state: Ints  # the member that a turn into the state enters; -1 for none
    traced: Bytes  # by state: the trees in which all that lies beyond it is gathered
    state: Ints
    portion: Floats  # of its link
    is_end: Bools
    entries: Ints  # how many arcs lead in, with one more if the member before has a choice
    segment: Ints
    first_arc: Ints
    arc_to: Ints
    arc_cost: Singles  # the turn and the member that it enters


class Segments(Struct):
    """The first are those that begin with the trip's starts."""

    count: Ints  # one number
    first_link: Ints
    link: Ints
    portion: Floats
    head: Ints  # its first member
    last: Ints
    cost: Floats  # from the end of its first member; a start's own cost is included
    to_destination: Floats
    before: Ints  # its neighbours in the two trees, or -1
    after: Ints


class Corridor(Struct):
    forward: Tree
    backward: Tree
    best: Trail
    plateaus: Plateaus
    members: Members
    segments: Segments


def new_corridor(states: int, arcs: int) -> Corridor:
    room = 2 * states + 1  # a start is a member apart from its state
    members = Members(
        counter(), np.full(states, -1, np.int32), np.zeros(states, np.uint8), ints(room),
        np.empty(room), np.empty(room, np.bool_), ints(room), ints(room), ints(room),
        ints(2 * arcs + 1), np.empty(2 * arcs + 1, np.float32),
    )  # fmt: skip
    segments = Segments(
        counter(), ints(room), ints(room), np.empty(room), ints(room), ints(room),
        np.empty(room), np.empty(room), ints(room), ints(room),
    )  # fmt: skip
    plateaus = Plateaus(counter(), ints(states), np.empty(states, np.float32))
    trees = new_tree(states + 1), new_tree(states + 1)
    return Corridor(*trees, new_trail(room), plateaus, members, segments)


@kernel
def find_plateaus(corridor: Corridor) -> int:
    """List them all. Returns how many states lie on routes within the limit."""
    forward, backward, plateaus = corridor.forward, corridor.backward, corridor.plateaus
    before, after = forward.towards_root, backward.towards_root
    inside = count = 0
    for number in range(backward.count[0]):
        state = plateaus.via[count] = backward.reached[number]
        is_inside = backward.status[state] == EXPANDED
        parent = before[state] if is_inside & (before[state] >= 0) else state
        inside += is_inside
        count += is_inside & ((after[parent] != state) | (backward.status[parent] != EXPANDED))
    for number in range(count):
        start = end = plateaus.via[number]
        while after[end] >= 0 and before[after[end]] == end:
            end = after[end]
        length = forward.cost[end] - (forward.cost[before[start]] if before[start] >= 0 else 0.0)
        cost = forward.cost[start] + backward.cost[start]
        plateaus.merit[number] = length - _COST_AGAINST_LENGTH * cost
    plateaus.count[0] = count
    return inside


@kernel
def span_corridor(query: Query, corridor: Corridor, whole: bool) -> None:
    """Build it on the listed plateaus, or on the `whole` of what lies within the limit."""
    _gather_ends(query, corridor.members)
    for position in range(1, corridor.best.size[0]):
        _gather(corridor.members, corridor.best.states[position])
    for number in range(corridor.plateaus.count[0]):
        _gather_route(corridor, corridor.plateaus.via[number])
    for number in range(corridor.backward.count[0] if whole else 0):
        if corridor.backward.status[corridor.backward.reached[number]] == EXPANDED:
            _gather(corridor.members, corridor.backward.reached[number])
    _join_members(query, corridor)
    _form_segments(query, corridor)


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
def _gather_route(corridor: Corridor, via: int) -> None:
    members, state = corridor.members, via
    while corridor.forward.towards_root[state] >= 0 and not members.traced[state] & _FROM_ORIGIN:
        _gather(members, state)
        members.traced[state] |= _FROM_ORIGIN
        state = corridor.forward.towards_root[state]
    state = corridor.backward.towards_root[via]
    while state >= 0 and not members.traced[state] & _TO_DESTINATION:
        _gather(members, state)
        members.traced[state] |= _TO_DESTINATION
        state = corridor.backward.towards_root[state]


@inline_kernel
def _join_members(query: Query, corridor: Corridor) -> None:
    """With a clock, a turn is priced at the earliest moment that a route can reach it."""
    members, arcs, count = corridor.members, query.forward_arcs, 0
    for member in range(members.count[0]):
        state, members.first_arc[member], members.segment[member] = members.state[member], count, -1
        for turn in range(
            arcs.first[state], 0 if members.is_end[member] else arcs.first[state + 1]
        ):
            onto = members.arc_to[count] = members.of_state[arcs.other[turn]]
            members.arc_cost[count] = arcs.cost[turn]
            if onto >= 0 and (query.clock.running or members.is_end[onto]):
                spent = corridor.forward.cost[state] if query.clock.running else 0.0
                members.arc_cost[count] = turn_cost(query, turn, members.portion[onto], spent)
            count += onto >= 0
        for arc in range(members.first_arc[member], count):
            members.entries[members.arc_to[arc]] += 1 + (count - members.first_arc[member] > 1)
    members.first_arc[members.count[0]] = count


@inline_kernel
def _form_segments(query: Query, corridor: Corridor) -> None:
    members, segments, count, size = corridor.members, corridor.segments, 0, 0
    for head in range(members.count[0]):
        if members.entries[head] == 1:
            continue
        member, cost = head, 0.0
        segments.head[count], segments.first_link[count] = head, size
        while True:
            members.segment[member], segments.portion[size] = count, members.portion[member]
            segments.link[size] = query.graph.state_link[members.state[member]]
            size, arc = size + 1, members.first_arc[member]
            if arc == members.first_arc[member + 1] or members.entries[members.arc_to[arc]] != 1:
                break
            member, cost = members.arc_to[arc], cost + members.arc_cost[arc]
        if head < query.work.starts.count[0]:
            link = segments.link[segments.first_link[count]]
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
    members, segments = corridor.members, corridor.segments
    head, last = segments.head[segment], segments.last[segment]
    segments.before[segment] = segments.after[segment] = -1
    segments.to_destination[segment] = 0.0
    if head >= query.work.starts.count[0] and corridor.forward.cost[members.state[head]] < np.inf:
        parent = corridor.forward.towards_root[members.state[head]]
        segments.before[segment] = segment_reached(corridor, parent) if parent >= 0 else -1
    if not members.is_end[last] and corridor.backward.cost[members.state[last]] < np.inf:
        segments.to_destination[segment] = corridor.backward.cost[members.state[last]]
        onward = corridor.backward.towards_root[members.state[last]]
        member = members.of_state[onward if onward >= 0 else query.work.ends.state[-1 - onward]]
        segments.after[segment] = members.segment[member] if member >= 0 else -1


@leaf_kernel
def segment_reached(corridor: Corridor, state: int) -> int:
    """The segment in which the forward tree reaches a state, or -1."""
    parent = corridor.forward.towards_root[state]
    member = corridor.members.of_state[state] if parent >= 0 else -1 - parent
    return corridor.members.segment[member] if member >= 0 else -1
