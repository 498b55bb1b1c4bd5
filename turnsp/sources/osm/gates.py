"""Gates that let only some traffic through, or all of it only at times.

Such a gate is a barrier wherever there is a way round it. Where it is the only way in, the roads
behind it take on its rule instead, so that a trip may still start or end there.
"""

from dataclasses import replace
from math import inf

import numpy as np

from turnsp.arrays import Array, Ints
from turnsp.roads.roads import LinkFlag, NodeFlag, Roads
from turnsp.sources.osm.ids import among
from turnsp.sources.osm.patches import components
from turnsp.sources.osm.tags import access_flags
from turnsp.sources.osm.timelines import Access, Passage
from turnsp.sources.osm.timetables import with_timetables
from turnsp.turns.rules import TurnRule

_LARGEST_ESTATE = 1000  # links; more than that behind a gate is a town, and stays public


def settle_gates(roads: Roads, barriers: dict[int, Passage]) -> tuple[Roads, list[TurnRule]]:
    """The roads with their barriers, and the timed bans. `barriers` is by OSM node id."""
    nodes = np.flatnonzero(among(roads.node_id, barriers))
    passages = {node: barriers[roads.node_id.item(node)] for node in nodes.tolist()}
    gates = {node: passage for node, passage in passages.items() if passage.access}
    node_flags = roads.node_flags.copy()
    node_flags[[*(passages.keys() - gates.keys())]] |= int(NodeFlag.BARRIER)
    if not gates:
        return replace(roads, node_flags=node_flags), []

    areas, link_flags = _Areas(roads, nodes), roads.link_flags.copy()
    area_flags = np.zeros(len(areas.link_count), np.uint16)
    rules, timed_arms = [], []
    for node, passage in gates.items():
        arms = np.union1d(roads.links_into(node), roads.links_from(node))
        behind = areas.arms_behind(node, arms)
        wanted = access_flags(passage.access)
        if not (len(behind) or (roads.link_flags[arms] & wanted == wanted).any()):
            node_flags[node] |= int(NodeFlag.BARRIER)
            continue
        link_flags[behind] |= wanted
        area_flags[areas.estates(behind)] |= wanted
        if not len(behind):
            rules += _timed_bans(roads, node, passage)
        elif timetable := passage.timetable(max(passage.usual_access, Access.PRIVATE)):
            timed_arms += [(link, timetable) for link in behind.tolist()]
    link_flags |= area_flags[areas.of_link]
    roads = replace(roads, node_flags=node_flags, link_flags=link_flags)
    return with_timetables(roads, timed_arms), rules


class _Areas:
    """The parts that the network falls into when it is cut at barriers and at private roads."""

    def __init__(self, roads: Roads, barrier_nodes: Array) -> None:
        assert roads.length is not None
        self.roads = roads
        is_cut = np.zeros(roads.node_count, np.bool_)
        is_cut[barrier_nodes] = True
        is_private = roads.links_with(LinkFlag.PRIVATE)
        links = np.arange(roads.link_count)
        loose_end = roads.node_count + np.maximum(links, roads.twin)
        tail, head = (
            np.where(is_cut[end] | is_private, loose_end, end) for end in (roads.tail, roads.head)
        )
        self.of_link = components(roads.node_count + roads.link_count, tail, head)[tail]
        self.link_count = np.bincount(self.of_link)
        self.public_m = np.bincount(self.of_link, roads.length * ~roads.links_with(LinkFlag.LOCAL))
        self.top_rank = np.full(len(self.link_count), 255, np.uint8)
        np.minimum.at(self.top_rank, self.of_link, roads.rank)

    def arms_behind(self, gate: int, arms: Ints) -> Ints:
        """Those of a gate's links that cannot be reached but through it, or another like it."""
        roads, area = self.roads, self.of_link[arms]
        leaving = roads.links_from(gate)
        if len(leaving) == 1 and roads.twin[leaving[0]] < 0:
            return leaving
        outside = min(
            area, key=lambda a: (self.top_rank[a], -self.public_m[a], -self.link_count[a])
        )
        return arms[area != outside]

    def estates(self, arms: Ints) -> Array:
        """The areas that these arms behind a gate lead to. A one-way arm may lead anywhere."""
        areas = self.of_link[arms[self.roads.twin[arms] >= 0]]
        return areas[self.link_count[areas] <= _LARGEST_ESTATE]


def _timed_bans(roads: Roads, node: int, passage: Passage) -> list[TurnRule]:
    return [
        TurnRule((arriving, leaving), inf, "mapped", "a barrier that is shut at times", None, when)
        for when in passage.times_below(passage.access)
        for arriving in roads.links_into(node).tolist()
        for leaving in roads.links_from(node).tolist()
        if leaving != roads.twin[arriving]
    ]
