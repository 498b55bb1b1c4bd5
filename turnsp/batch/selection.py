"""The links of a select-link analysis, from the ways in which a planner names them."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from turnsp.arrays import Ints
from turnsp.errors import InputError
from turnsp.network.network import Network
from turnsp.roads.roads import Roads
from turnsp.roads.snapping import locate
from turnsp.tables import listed
from turnsp.tables.points import parse_point

MAX_SELECTIONS = 20
_MOST_NAMED = 6
_BETWEEN_NODES = re.compile(r"\s*(?:->|[-,>→])\s*|\s+")


class Selection(NamedTuple):
    name: str  # such as "link 7 (Bulevardi, both ways)"
    links: Ints


def select_links(network: Network, wanted: Any) -> tuple[Selection, ...]:
    is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes | set | frozenset)
    items = [*wanted] if is_list else [wanted] * (wanted is not None)
    if len(items) == 2 and all(isinstance(item, float) for item in items):
        items = [tuple(items)]  # one point
    if len(items) > MAX_SELECTIONS:
        raise InputError(f"At most {MAX_SELECTIONS} links can be selected; got {len(items)}.")
    found = (_links(network, item) for item in items)
    return tuple(Selection(_name(network.roads, ls), np.array(ls, np.int32)) for ls in found)


def _links(network: Network, item: Any) -> list[int]:
    roads = network.roads
    is_sum = isinstance(item, str) and "+" in item.strip("+ ") and not roads.find_link(item)
    if is_sum or (isinstance(item, set | frozenset) and item):  # such as the bridges of a river
        parts = item.split("+") if is_sum else sorted(item, key=str)
        return [*dict.fromkeys(link for part in parts for link in _links(network, part))]
    if isinstance(item, tuple | list) and len(item) == 2:
        pairs, point = [item], item if all(isinstance(x, Real) for x in item) else None
    elif links := roads.find_link(item) or roads.find_link(str(item).strip()):
        return links
    else:
        text = str(item).strip()
        pairs = [(text[: cut.start()], text[cut.end() :]) for cut in _BETWEEN_NODES.finditer(text)]
        point = parse_point(text)
    for first, last in pairs:
        tail, head = roads.find_node(first), roads.find_node(last)
        if tail is not None and head is not None:
            if links := [link for link in roads.links_from(tail) if roads.head[link] == head]:
                return links
            raise InputError(f"No link leads from node {first!r} to node {last!r}, to select.")
    if point is None or not (roads.shapes.geographic or any(x % 1 for x in point)):
        raise InputError(
            f"{item!r} is not a link of this network. To select one, give its id, its two nodes "
            "or a point on it."
        )
    place = locate(roads, network.link_index, tuple(point), "selected point")
    if place.node is None:
        return [link for link, _ in place.on_links]
    raise InputError(f"The selected point {item!r} is at a junction. Move it along the road.")


def _name(roads: Roads, links: list[int]) -> str:
    ids = [*dict.fromkeys(map(str, roads.link_id[links].tolist()))]
    tail, head = (roads.node_id.item(end[links[0]]) for end in (roads.tail, roads.head))
    if len({frozenset((roads.tail[link], roads.head[link])) for link in links}) > 1:
        return f"links {listed(ids, _MOST_NAMED)}"
    is_one_way = len({roads.tail[link] for link in links}) == 1
    where = f"from {tail} to {head}" if is_one_way else f"both ways between {tail} and {head}"
    if street := roads.street_name(links[0]):
        where = f"{street}, {f'towards node {head}' if is_one_way else 'both ways'}"
    return f"link{'s' * (len(ids) > 1)} {' and '.join(ids)} ({where})"
