"""Cut OSM ways into directed links between junctions."""

import numpy as np

from turnsp.arrays import Array, Bools, Bytes, Floats, Ints, Longs
from turnsp.roads.geometry import Shapes, curve_order, measure_along
from turnsp.roads.roads import OSM_ATTRIBUTION, LinkFlag, NodeFlag, Roads
from turnsp.sources.osm.reader import OsmData, Ways
from turnsp.sources.osm.tags import (
    CLASS_SPEED,
    TURNING_PLACES,
    Access,
    Road,
    Tags,
    stops_cars,
)

_STOP_LINE_M = 40.0
_CLASS_NAMES = tuple(CLASS_SPEED)


def build_roads(data: OsmData) -> Roads | None:
    """None if there is no road at all."""
    ways = data.ways
    points, way_of_point, starts_run = _usable_points(ways)
    if not len(points):
        return None
    point_id, lon, lat = ways.point_id[points], ways.lon[points], ways.lat[points]
    ends_run = np.append(starts_run[1:], True)

    flags = {node: flag for node, tags in data.node_tags.items() if (flag := _node_flags(tags))}
    vias = [ref for r in data.restrictions for kind, ref, _ in r.members if kind == "n"]
    _, repeat, uses = np.unique(point_id, return_inverse=True, return_counts=True)
    is_cut = starts_run | ends_run | (uses[repeat] > 1) | np.isin(point_id, [*flags, *vias])
    cuts = np.flatnonzero(is_cut).astype(np.int32)
    is_piece = ~ends_run[cuts[:-1]]
    begin, end = cuts[:-1][is_piece], cuts[1:][is_piece]

    # Nodes and links are numbered along a curve, so that a search stays in the processor's cache.
    _, one_point, node_of_cut = np.unique(point_id[cuts], return_index=True, return_inverse=True)
    order = curve_order(lon[cuts[one_point]], lat[cuts[one_point]])
    node_points = cuts[one_point][order]
    node_of_point = np.empty(len(points), np.int32)
    node_of_point[cuts] = np.argsort(order)[node_of_cut]

    access, speed, link_flags, road_class = _road_table(ways.roads)
    way = way_of_point[begin]
    is_named = np.isin(ways.id[way], [ref for r in data.restrictions for _, ref, _ in r.members])
    keep = _drawn_once(begin, end, node_of_point, access[ways.road[way]], is_named)
    begin, end = begin[keep], end[keep]

    # Row 2p is piece p forwards, and row 2p + 1 is the same piece backwards.
    first, last = np.column_stack((begin, end)).ravel(), np.column_stack((end, begin)).ravel()
    side = np.arange(len(first)) % 2
    kind = ways.road[way_of_point[first]]
    rows = np.flatnonzero(access[kind, side] != Access.CLOSED)
    rows = rows[np.argsort(node_of_point[first[rows]], kind="stable")]
    link_of_row = np.full(len(first), -1, np.int32)
    link_of_row[rows] = np.arange(len(rows))
    first, last, side, kind = first[rows], last[rows], side[rows], kind[rows]
    way = way_of_point[first]

    along = measure_along(lon, lat, starts_run, geographic=True)
    shapes = Shapes(True, lon, lat, along, point_id, first, last)
    names = {"": 0}
    street_of_way = np.array([names.setdefault(name, len(names)) for name in ways.name], np.int32)
    node_id = point_id[node_points]
    length = shapes.lengths()
    link_flags = link_flags[kind, side].astype(np.uint16)
    # Lane arrows describe the junction at the end of their way, not those along it.
    link_flags[~(starts_run | ends_run)[last]] &= 255 - (
        LinkFlag.NO_LEFT_LANE | LinkFlag.NO_RIGHT_LANE
    )
    roads = Roads(
        attribution=OSM_ATTRIBUTION,
        node_id=node_id,
        node_x=lon[node_points],
        node_y=lat[node_points],
        node_flags=_by_node(node_id, flags),
        link_id=np.arange(1, len(rows) + 1),
        tail=node_of_point[first],
        head=node_of_point[last],
        twin=link_of_row[rows ^ 1],
        link_flags=link_flags,
        cost=length / (speed[kind, side] / 3.6),
        cost_unit="s",
        length=length,
        length_in_metres=True,
        duration_s=None,
        way_id=ways.id[way],
        street=street_of_way[way],
        street_names=tuple(names),
        road_class=road_class[kind],
        class_names=_CLASS_NAMES,
        shapes=shapes,
    )
    link_flags[_faces_signal(roads, side, length, data.node_tags)] |= int(LinkFlag.SIGNAL_AHEAD)
    return roads


def _usable_points(ways: Ways) -> tuple[Array, Ints, Bools]:
    """The points in unbroken runs of two or more, their ways, and where each run starts."""
    way = np.repeat(np.arange(len(ways.id), dtype=np.int32), np.diff(ways.first_point))
    is_new = np.ones(len(way), np.bool_)
    is_new[1:] = (way[1:] != way[:-1]) | (ways.point_id[1:] != ways.point_id[:-1])
    points = np.flatnonzero(is_new)
    way, located = way[points], ~np.isnan(ways.lon[points])
    continues = np.zeros(len(points), np.bool_)  # a gap is never bridged
    continues[1:] = (way[1:] == way[:-1]) & located[1:] & located[:-1]
    keep = continues | np.roll(continues, -1)
    return points[keep], way[keep], ~continues[keep]


def _drawn_once(begin: Ints, end: Ints, node: Ints, access: Bytes, is_named: Bools) -> Bools:
    """Drop a piece that another way repeats: it would pass for a different road, and dodge bans.

    Pieces that a restriction names are kept.
    """
    keep, (a, b) = np.ones(len(begin), np.bool_), (node[begin], node[end])
    access = np.where((a < b)[:, None], access, access[:, ::-1])
    pair = np.minimum(a, b).astype(np.int64) * len(node) + np.maximum(a, b)
    straight = np.flatnonzero(end == begin + 1)  # ways that coincide are cut at every node
    ranked = straight[
        np.lexsort((-access[straight].sum(axis=1, dtype=int), ~is_named[straight], pair[straight]))
    ]
    first = ranked[np.searchsorted(pair[ranked], pair[ranked])]
    is_covered = (access[ranked] <= access[first]).all(axis=1)
    keep[ranked[(ranked != first) & is_covered & ~is_named[ranked]]] = False
    return keep


def _road_table(roads: list[Road]) -> tuple[Bytes, Floats, Bytes, Ints]:
    """Access, speed and flags by kind of road and direction, and class by kind of road."""
    access, flags = np.zeros((2, len(roads), 2), np.uint8)
    speed, road_class = np.ones((len(roads), 2)), np.zeros(len(roads), np.int32)
    for kind, road in enumerate(roads):
        road_class[kind] = _CLASS_NAMES.index(road.road_class)
        for side, direction in enumerate((road.forward, road.backward)):
            access[kind, side], speed[kind, side] = direction.access, direction.speed_kmh
            flags[kind, side] = (
                LinkFlag.LOCAL * (direction.access is Access.LOCAL)
                | LinkFlag.ROUNDABOUT * road.is_roundabout
                | LinkFlag.NO_LEFT_LANE * direction.no_left_lane
                | LinkFlag.NO_RIGHT_LANE * direction.no_right_lane
            )
    return access, speed, flags, road_class


def _node_flags(tags: Tags) -> int:
    return (
        NodeFlag.SIGNAL * (tags.get("highway") == "traffic_signals")
        | NodeFlag.BARRIER * stops_cars(tags)
        | NodeFlag.TURNING_CIRCLE * (tags.get("highway") in TURNING_PLACES)
    )


def _by_node(node_id: Longs, flags: dict[int, int]) -> Bytes:
    values = np.zeros(len(node_id), np.uint8)
    flagged = np.flatnonzero(np.isin(node_id, list(flags)))
    values[flagged] = [flags[node] for node in node_id[flagged].tolist()]
    return values


def _faces_signal(roads: Roads, side: Array, length: Floats, node_tags: dict[int, Tags]) -> Longs:
    """The links whose drivers wait at the signal at their end."""
    ends = np.bincount(roads.head, minlength=roads.node_count)
    ends += np.bincount(roads.tail[roads.twin < 0], minlength=roads.node_count)
    facing = []
    for link in np.flatnonzero(roads.nodes_with(NodeFlag.SIGNAL)[roads.head]):
        node = roads.head[link]
        tags = node_tags[int(roads.node_id[node])]
        direction = tags.get("traffic_signals:direction") or tags.get("direction")
        if ends[node] <= 2 and direction in ("forward", "backward"):
            faces = side[link] == (direction == "backward")
        else:  # an undirected signal just past a junction is the stop line of the other direction
            is_leaving = ends[roads.tail[link]] > 2 and length[link] <= _STOP_LINE_M
            faces = ends[node] > 2 or roads.twin[link] < 0 or not is_leaving
        if faces:
            facing.append(link)
    return np.array(facing, np.int64)
