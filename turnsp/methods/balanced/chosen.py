"""The routes chosen so far, each in a numbered place. The best route is in the first."""

import numpy as np

from turnsp.arrays import Bools, Floats, Ints, Longs
from turnsp.compiled import inline_kernel, leaf_kernel
from turnsp.methods.balanced.corridor import Corridor
from turnsp.search.query import Trail, counter, ints
from turnsp.search.walk import portion
from turnsp.structs import Struct

_LISTED = 1 << 62


class Chosen(Struct):
    # By link.
    weight: Floats  # what overlap is measured in
    users: Longs  # a bit for each place whose latest route uses it
    used: Ints  # the links that have had a user
    used_count: Ints  # one number
    # By place.
    candidate: Ints  # -1 while the place is empty
    kept: Ints  # the same for the largest set so far
    size: Floats  # by weight
    toll: Floats  # what a search pays, besides the penalty, for sharing weight with it
    repeats: Bools  # whether it drives some link twice
    in_segment: Floats  # a row for each: the weight that it shares with each segment


def new_chosen(weight: Floats, places: int, segments: int) -> Chosen:
    return Chosen(
        weight, np.zeros(len(weight), np.int64), ints(len(weight) + 1), counter(), ints(places),
        ints(places), np.empty(places), np.empty(places), np.empty(places, np.bool_),
        np.empty(places * segments),
    )  # fmt: skip


@inline_kernel
def empty_all(chosen: Chosen) -> None:
    for number in range(chosen.used_count[0]):
        chosen.users[chosen.used[number]] = 0
    chosen.used_count[0] = 0
    for place in range(len(chosen.candidate)):
        chosen.candidate[place], chosen.toll[place], chosen.repeats[place] = -1, 0.0, False


@leaf_kernel
def weigh(chosen: Chosen, trail: Trail, place: int) -> tuple[float, float]:
    """The weight of the route in a trail, and of the part that the route in a place also uses."""
    size = shared = 0.0
    for position in range(trail.size[0]):
        part = chosen.weight[trail.links[position]] * portion(trail, position)
        size += part
        shared += part * (chosen.users[trail.links[position]] >> place & 1)
    return size, shared


@leaf_kernel
def occupy(corridor: Corridor, chosen: Chosen, trail: Trail, place: int) -> None:
    """Mark what the route in a trail uses."""
    members, users, bit = corridor.members, chosen.users, 1 << place
    row, size, repeats = place * (len(chosen.in_segment) // len(chosen.size)), 0.0, False
    for number in range(chosen.used_count[0]):
        users[chosen.used[number]] &= ~bit
    for segment in range(corridor.segments.count[0]):
        chosen.in_segment[row + segment] = 0.0
    for position in range(trail.size[0]):
        link = chosen.used[chosen.used_count[0]] = trail.links[position]
        size += chosen.weight[link] * portion(trail, position)
        if users[link] & bit:
            repeats = True
        else:
            chosen.used_count[0] += users[link] == 0
            users[link] |= bit | _LISTED
            _charge(corridor, chosen, row, members.of_state[link])
    for number in range(members.copy_count[0]):
        if users[members.link[members.copies[number]]] & bit:
            _charge(corridor, chosen, row, members.copies[number])
    chosen.size[place], chosen.toll[place], chosen.repeats[place] = size, 0.0, repeats


@inline_kernel
def _charge(corridor: Corridor, chosen: Chosen, row: int, member: int) -> None:
    members = corridor.members
    if member >= 0 and members.segment[member] >= 0:
        shared = chosen.weight[members.link[member]] * members.portion[member]
        chosen.in_segment[row + members.segment[member]] += shared
