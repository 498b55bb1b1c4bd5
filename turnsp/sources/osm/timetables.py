"""Hand out the timetables of timed roads."""

import math
from dataclasses import replace

import numpy as np

from turnsp.roads.roads import Roads
from turnsp.roads.timed import LinkTimetable
from turnsp.sources.osm.patches import components

NEVER_CHANGES = LinkTimetable((), 1.0, "")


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
    timed = np.flatnonzero(roads.link_timetable)
    distinct: dict[LinkTimetable, int] = {}
    numbers = np.array([distinct.setdefault(each, len(distinct)) for each in roads.timetables])
    number = numbers[roads.link_timetable[timed]]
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
