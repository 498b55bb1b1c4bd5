"""Hand out the timetables of timed roads."""

import math
from dataclasses import replace

import numpy as np

from turnsp.arrays import Ints
from turnsp.roads.roads import Roads
from turnsp.roads.timed import LinkTimetable
from turnsp.sources.osm.patches import components

NEVER_CHANGES = LinkTimetable((), 1.0, "")
LARGEST_ESTATE = 1000  # links; more than that behind a gate is a town, and stays public


def with_timetables(roads: Roads, additions: list[tuple[int, LinkTimetable]]) -> Roads:
    """Make each of these links obey one more timetable."""
    if not additions:
        return roads
    numbers = np.zeros(roads.link_count, np.int32)
    if roads.link_timetable is not None:
        numbers[:] = roads.link_timetable
    timetables = [*(roads.timetables or [NEVER_CHANGES])]
    for link, added in additions:
        own = timetables[numbers[link]]
        untimed = own.untimed_factor, added.untimed_factor
        numbers[link] = len(timetables)
        timetables.append(
            LinkTimetable(
                own.schedules + added.schedules,
                math.inf if math.inf in untimed else math.prod(untimed),
                "; ".join(filter(None, (own.description, added.description))),
                own.is_uncertain or added.is_uncertain,
            )
        )
    return replace(roads, link_timetable=numbers, timetables=tuple(timetables))


def with_a_timetable_for_each_zone(roads: Roads) -> Roads:
    """A trip into one zone for local traffic has no business in another with the same hours."""
    if roads.link_timetable is None:
        return roads
    own = _with_enclosed_streets(roads, roads.link_timetable)
    timed = np.flatnonzero(own)
    distinct: dict[LinkTimetable, int] = {}
    numbers = np.array([distinct.setdefault(each, len(distinct)) for each in roads.timetables])
    number = numbers[own[timed]]
    ends = np.concatenate([number * roads.node_count + n[timed] for n in (roads.tail, roads.head)])
    tail, head = np.unique(ends, return_inverse=True)[1].reshape(2, -1)
    is_ever_local = np.array([each.is_ever_local for each in distinct])
    zone = components(len(ends), tail, head)[tail] * is_ever_local[number]
    found, position = np.unique(number * len(ends) + zone, return_inverse=True)
    link_timetable = np.zeros(roads.link_count, np.int32)
    link_timetable[timed] = position + 1
    listed = [*distinct]
    timetables = (NEVER_CHANGES, *(listed[key // len(ends)] for key in found))
    return replace(roads, link_timetable=link_timetable, timetables=timetables)


def _with_enclosed_streets(roads: Roads, own: Ints) -> Ints:
    """Streets that lie behind a road for local traffic belong to its zone, whatever their tags."""
    is_entry = np.array([each.only_keeps_out_through_traffic for each in roads.timetables])[own]
    if not is_entry.any():
        return own
    is_plain = ~(is_entry | (is_entry[roads.twin] & (roads.twin >= 0)))
    part = components(roads.node_count, roads.tail[is_plain], roads.head[is_plain])
    size = np.bincount(part[roads.tail[is_plain]], minlength=roads.node_count)[part]
    whole = components(roads.node_count, roads.tail, roads.head)
    largest = np.zeros(roads.node_count, np.int64)
    np.maximum.at(largest, whole, size)
    is_enclosed = (size < largest[whole]) & (size <= LARGEST_ESTATE)
    of_part = np.zeros(roads.node_count, np.int32)
    of_part[part[roads.head[is_entry]]] = own[is_entry]
    joins = is_plain & is_enclosed[roads.tail] & (own == 0)
    return np.where(joins, of_part[part[roads.tail]], own)
