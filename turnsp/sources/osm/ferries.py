"""How long ferries take, and the roads that lead to them."""

import heapq
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Longs
from turnsp.roads.roads import LinkFlag, Roads


class Crossing(NamedTuple):
    """Ways that a ferry takes a known time to sail, all told."""

    way_ids: tuple[int, ...]
    duration_s: float


def sailing_speeds(crossings: Iterable[Crossing], way_id: Longs, length: Floats) -> Floats:
    """By way, in km/h; NaN where no crossing gives one. `length` is NaN for a clipped way."""
    speed = np.full(len(way_id), np.nan)
    for way_ids, duration_s in crossings:
        ways = np.minimum(np.searchsorted(way_id, way_ids), len(way_id) - 1)
        if (way_id[ways] == way_ids).all() and (metres := length[ways].sum()) > 0:
            speed[ways] = 3.6 * metres / duration_s
    return speed


def with_approaches_open(roads: Roads) -> Roads:
    """A ferry's ramp is mostly a service road, which would keep all through traffic off it."""
    is_ferry = roads.links_with(LinkFlag.FERRY)
    if not is_ferry.any():
        return roads
    is_public = ~roads.links_with(LinkFlag.LOCAL | LinkFlag.FERRY)
    is_approach = roads.links_with(LinkFlag.LOCAL) & ~roads.links_with(LinkFlag.PRIVATE)
    link_flags = roads.link_flags.copy()
    for links_at, far_end, quays in (
        (roads.links_from, roads.head, roads.head[is_ferry]),
        (roads.links_into, roads.tail, roads.tail[is_ferry]),
    ):
        for quay in np.unique(quays).tolist():
            queue: list[tuple[float, int, tuple[int, ...]]] = [(0.0, quay, ())]
            seen = set()
            while queue:
                cost, node, path = heapq.heappop(queue)
                links = links_at(node)
                if is_public[links].any():
                    link_flags[[*path]] &= ~np.uint16(LinkFlag.LOCAL)
                    break
                for link in links[is_approach[links]].tolist() if node not in seen else ():
                    heapq.heappush(queue, (cost + roads.cost[link], far_end[link], (*path, link)))
                seen.add(node)
    return replace(roads, link_flags=link_flags)
