"""From what a caller names, a point or a node id, to a place on the roads."""

import math
from collections.abc import Hashable
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from turnsp.arrays import Bools, Floats
from turnsp.errors import InputError
from turnsp.limits import MAX_RECONNECT_M, MAX_SNAP_M
from turnsp.roads.geometry import METRES_PER_DEGREE
from turnsp.roads.link_index import LinkIndex, links_near
from turnsp.roads.roads import Roads, as_integer

Point: TypeAlias = tuple[float, float]
Location: TypeAlias = Point | Hashable

_AT_JUNCTION_M = 0.15  # a junction's coordinates, rounded to six decimals, still mean the junction
_AT_JUNCTION_SHARE = 1e-9  # of a link's length, on a plane


class Place(NamedTuple):
    """Either a node, or the same spot part-way along each of a road's links."""

    x: float
    y: float
    node: int | None = None
    on_links: tuple[tuple[int, float], ...] = ()  # (link, fraction along it)
    node_id: Hashable = None  # set where the place is a node of the source
    asked: Point | None = None  # the point it was snapped from
    gap_m: float = 0.0  # how far that is; in the plane's own units where the roads lie on one

    def is_same(self, other: "Place") -> bool:
        return (self.node, self.on_links) == (other.node, other.on_links)


def locate(roads: Roads, index: LinkIndex, location: Location, role: str) -> Place:
    """Find the place for a (lat, lon) or a node id. `role` names it in messages."""
    if not isinstance(location, tuple | list | np.ndarray):
        return _named_place(roads, location, role)
    if roads.node_id.dtype == object and roads.find_node(location) is not None:
        return _named_place(roads, location, role)  # a graph whose node ids are tuples

    lat, lon = point = _checked_point(location, role, geographic=roads.shapes.geographic)
    reach = MAX_SNAP_M if roads.shapes.geographic else math.inf
    place = _nearest(roads, _near(roads, index, point, reach, 1e-6), point)
    if place is not None:
        return place
    message = f"The {role} ({lat:g}, {lon:g}) is more than 1 km from any road in this network."
    if abs(lon) <= 90 and len(_near(roads, index, (lon, lat), reach, 0.0)):
        raise InputError(f"{message} Latitude and longitude look swapped: try ({lon:g}, {lat:g}).")
    raise InputError(f"{message} Choose a point nearer a road.")


def reconnect(roads: Roads, index: LinkIndex, place: Place, connected: Bools) -> Place | None:
    """The nearest place on a `connected` link, if there is one close to where the caller asked."""
    if place.asked is None or not roads.shapes.geographic:
        return None
    rows = _near(roads, index, place.asked, MAX_RECONNECT_M, math.inf)
    return _nearest(roads, rows[connected[rows[:, 0].astype(np.int32)]], place.asked)


def _checked_point(location: object, role: str, *, geographic: bool) -> Point:
    values = list(location) if np.ndim(np.array(location, object)) == 1 else []  # type: ignore[call-overload]
    if len(values) != 2 or not all(isinstance(v, Real) and abs(v) < 1e15 for v in values):  # type: ignore[operator]
        raise InputError(
            f"The {role} must be (latitude, longitude) as two finite numbers, or a node id; "
            f"got {location!r}."
        )
    lat, lon = map(float, values)
    if geographic and (abs(lat) > 90 or abs(lon) > 180):
        hint = " They look swapped." if abs(lon) <= 90 and abs(lat) <= 180 else ""
        raise InputError(
            f"The {role} ({lat:g}, {lon:g}) is not a latitude and a longitude in degrees.{hint}"
        )
    return lat, lon


def _near(roads: Roads, index: LinkIndex, point: Point, reach: float, slack: float) -> Floats:
    shapes = roads.shapes
    scale = (1.0, 1.0)
    if shapes.geographic:
        scale = (METRES_PER_DEGREE * math.cos(math.radians(point[0])), METRES_PER_DEGREE)
    lines = (shapes.x, shapes.y, shapes.along, shapes.first, shapes.last)
    return links_near(index, lines, point[::-1], scale, reach, slack)


def _nearest(roads: Roads, rows: Floats, asked: Point) -> Place | None:
    if not len(rows):
        return None
    found = sorted(rows.tolist(), key=lambda row: (row[1], row[0]))
    number, gap, fraction, x, y = found[0]
    link, shapes = int(number), roads.shapes
    margin = _AT_JUNCTION_SHARE
    if shapes.geographic:
        length = abs(float(shapes.along[shapes.last[link]] - shapes.along[shapes.first[link]]))
        margin = _AT_JUNCTION_M / max(length, _AT_JUNCTION_M)
    if min(fraction, 1 - fraction) <= margin:
        node = int(roads.tail[link] if fraction < 0.5 else roads.head[link])
        return _node_place(roads, node)._replace(asked=asked, gap_m=gap)
    # Every link through this very spot: the other direction, and parallel links drawn alike.
    ends = {roads.tail[link], roads.head[link]}
    on_links = {
        int(row[0]): row[2]
        for row in found
        if math.dist(row[3:], (x, y)) <= 1e-12 * (1 + abs(x) + abs(y))
        and {roads.tail[int(row[0])], roads.head[int(row[0])]} == ends
    }
    return Place(x, y, on_links=tuple(sorted(on_links.items())), asked=asked, gap_m=gap)


def _node_place(roads: Roads, node: int) -> Place:
    return Place(*roads.node_position(node), node, node_id=roads.node_id.item(node))


def _named_place(roads: Roads, node_id: Hashable, role: str) -> Place:
    node = None if isinstance(node_id, bool) else roads.find_node(node_id)
    if node is not None:
        return _node_place(roads, node)
    shapes, osm_id = roads.shapes, as_integer(node_id)
    if shapes.point_id is not None and osm_id is not None:
        for point in np.flatnonzero(shapes.point_id == osm_id):  # an OSM node between junctions
            links = np.flatnonzero((shapes.first < point) != (shapes.last < point))
            start = shapes.along[shapes.first[links]]
            span = shapes.along[shapes.last[links]] - start
            fractions = (shapes.along[point] - start) / np.where(span == 0, 1, span)
            on_links = tuple(zip(links.tolist(), fractions.tolist(), strict=True))
            if on_links:
                return Place(float(shapes.x[point]), float(shapes.y[point]), None, on_links, osm_id)
    raise InputError(
        f"The {role} {node_id!r} is not a node of this network. "
        "Give one of its node ids, or a (latitude, longitude) pair."
    )
