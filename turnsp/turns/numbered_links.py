"""Edits that turnsp 0.1 saved on OpenStreetMap, which name parallel links by their numbers then.

Those numbers have moved, but such a row also holds the nodes next to the junction. Only for ways
that are drawn through the very same nodes does the number have to be worked out again.
"""

import numpy as np

from turnsp.arrays import Longs
from turnsp.roads.geometry import curve_order
from turnsp.roads.roads import LinkFlag, Roads, as_integer
from turnsp.turns.naming import Links

HEADER = ["from_node", "via_node", "to_node", "cost", "from_link", "to_link"]
_NEAR = 50


def with_old_numbers(roads: Roads, sequences: list[Links], numbers: list[str]) -> list[Links]:
    """Those that began and ended on links with these numbers; none if that cannot be told."""
    old = _old_numbers(roads)
    first, last = (as_integer(number) or 0 for number in numbers)
    drifts = {links: (old[links[0]] - first, old[links[-1]] - last) for links in sequences}
    # Links that start near each other have numbers near each other, which have moved alike.
    alike = [links for links, (a, b) in drifts.items() if a == b and abs(last - first) < _NEAR]
    exact = [links for links, drift in drifts.items() if drift == (0, 0)]
    return exact or (alike if len({drifts[links] for links in alike}) == 1 else [])


def _old_numbers(roads: Roads) -> Longs:
    """By link. They are right where private roads and ferries are all that has changed."""
    first, last = roads.shapes.first, roads.shapes.last
    links = np.flatnonzero(~roads.links_with(LinkFlag.PRIVATE | LinkFlag.FERRY))
    pieces = links[(roads.twin[links] < links)]
    ends = np.concatenate((first[pieces], last[pieces]))
    nodes = np.concatenate((roads.tail[pieces], roads.head[pieces]))
    is_mid_way = np.bincount(ends)[ends] == 2
    is_joint = (np.bincount(nodes)[nodes] == 2) & is_mid_way & (roads.node_flags[nodes] == 0)

    junctions = np.unique(nodes[~is_joint])
    junctions = junctions[np.argsort(roads.node_id[junctions])]
    place = np.full(roads.node_count, -1)
    place[junctions] = np.argsort(curve_order(roads.node_x[junctions], roads.node_y[junctions]))
    heads = links[place[roads.tail[links]] >= 0]  # the first piece of each link of that time
    in_order = np.lexsort((last[heads], first[heads], place[roads.tail[heads]]))
    numbers = np.zeros(roads.link_count, np.int64)
    numbers[heads[in_order]] = np.arange(1, len(heads) + 1)

    # Each later piece has the number of the piece that comes before it on its way.
    along = links[np.lexsort((first[links] * np.sign(last - first)[links], (last > first)[links]))]
    latest = np.maximum.accumulate(np.where(numbers[along] > 0, np.arange(len(along)), 0))
    numbers[along] = numbers[along[latest]]
    return numbers
