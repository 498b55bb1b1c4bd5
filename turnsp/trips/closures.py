"""The links that a caller asks to avoid."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from turnsp.arrays import Ints, expand, offsets
from turnsp.errors import InputError
from turnsp.network.network import Network
from turnsp.roads.roads import LinkFlag, Roads
from turnsp.roads.snapping import Place, locate
from turnsp.settings import Avoid
from turnsp.trips.prepared import Prepared, prepare

if TYPE_CHECKING:
    from shapely import Geometry

_FLAGS = {"tolls": LinkFlag.TOLL, "ferries": LinkFlag.FERRY, "unpaved": LinkFlag.UNPAVED}
_MOTORWAYS = ("motorway", "freeway", "expressway", "interstate")
_NOUNS = {"tolls": "toll roads", "unpaved": "unpaved roads"}


def avoiding(network: Network, avoid: tuple[Avoid, ...]) -> Prepared:
    """The network made ready for search, with these closed."""
    prepared = prepare(network)

    def close() -> Prepared:
        closed, warnings = np.zeros(network.roads.link_count, np.bool_), []
        for item in avoid:
            closed[links := _closed_by(network, item)] = True
            if not len(links):
                name = closure_name(network, item)
                reason = "none is marked as such" if isinstance(item, str) else "it touches none"
                warnings.append(f"{name[0].upper()}{name[1:]} closes no road: {reason} here.")
        return prepared.closing(closed, tuple(warnings))

    return prepared.closures.get(avoid, close)


def closed_links(network: Network, avoid: Iterable[Avoid]) -> Ints:
    """The numbers of the links that any of `avoid` closes."""
    found = [_closed_by(network, item) for item in avoid]
    return np.unique(np.concatenate([np.zeros(0, np.int32), *found]))


def closure_name(network: Network, item: Avoid) -> str:
    """Such as "toll roads" or "the closure of Bulevardi"."""
    if isinstance(item, str):
        return f"avoiding {_NOUNS.get(item, item)}"
    x, y = item.representative_point().coords[0][:2]
    if item.geom_type != "Point":
        return f"the closed area at {y:.5f}, {x:.5f}"
    street = network.roads.street_name(int(_closed_by(network, item)[0]))
    return f"the closure of {street or 'the road'} at {y:.5f}, {x:.5f}"


def closures_on(network: Network, avoid: Iterable[Avoid], links: Iterable[int]) -> str:
    """The names of those of `avoid` that close any of these links."""
    wanted = np.fromiter(links, np.int32)
    found = (item for item in avoid if np.isin(wanted, _closed_by(network, item)).any())
    return " and ".join(closure_name(network, item) for item in found)


def area_around(avoid: Iterable[Avoid], place: Place) -> "Geometry | None":
    """The closed area, if any, in which a place was asked for."""
    import shapely

    y, x = place.asked or (place.y, place.x)
    areas = (item for item in avoid if not isinstance(item, str) and item.area > 0)
    return next((area for area in areas if shapely.intersects_xy(area, x, y)), None)


def _closed_by(network: Network, item: Avoid) -> Ints:
    roads = network.roads
    if item == "motorways":
        is_motorway = [name.casefold().startswith(_MOTORWAYS) for name in roads.class_names]
        return np.flatnonzero(np.array(is_motorway)[roads.road_class]).astype(np.int32)
    if isinstance(item, str):
        return np.flatnonzero(roads.links_with(_FLAGS[item])).astype(np.int32)
    if hasattr(item, "geoms"):
        return np.concatenate(
            [_closed_by(network, part) for part in item.geoms if not part.is_empty]
        )
    west, south, east, north = item.bounds
    if roads.shapes.geographic and (max(-west, east) > 180 or max(-south, north) > 90):
        raise InputError(
            f"avoid takes shapes in longitude and latitude, but one reaches {east:g}, {north:g}. "
            "Convert it to EPSG:4326."
        )
    return (
        _road_nearest(network, item.x, item.y)
        if item.geom_type == "Point"
        else _touching(network, item)
    )


def _touching(network: Network, shape: "Geometry") -> Ints:
    import shapely

    shapes, index = network.roads.shapes, network.link_index
    boxes, (west, south, east, north) = index.boxes[: len(index.order)].T, shape.bounds
    near = index.order[
        (boxes[0] <= east) & (boxes[1] <= north) & (boxes[2] >= west) & (boxes[3] >= south)
    ]
    counts = np.abs(shapes.last[near] - shapes.first[near]) + 1
    points = expand(np.minimum(shapes.first[near], shapes.last[near]), counts)
    corners = np.column_stack((shapes.x[points], shapes.y[points]))
    lines = (
        shapely.from_ragged_array(shapely.GeometryType.LINESTRING, corners, (offsets(counts),))
        if len(near)
        else []
    )
    valid = shapely.make_valid(shape)  # a copy, so that preparing it leaves the caller's alone
    shapely.prepare(valid)
    return near[shapely.intersects(valid, lines)] if len(near) else near


def _road_nearest(network: Network, x: float, y: float) -> Ints:
    """Both directions of the road, from junction to junction."""
    roads = network.roads
    place = locate(roads, network.link_index, (y, x), "closed point", any_road=True)
    if place.node is None:
        link = place.on_links[0][0]
    else:  # of the roads that meet there, the most important
        meeting = np.concatenate((roads.links_from(place.node), roads.links_into(place.node)))
        link = int(meeting[roads.rank[meeting].argmin()])
    stretch = {link}
    for end in (roads.tail, roads.head):
        at, node = link, int(end[link])
        while len(onward := _other_roads(roads, node, at)) == 1 and onward[0] not in stretch:
            at = onward[0]
            stretch.add(at)
            node = int(roads.head[at] if roads.tail[at] == node else roads.tail[at])
    links = np.array([*stretch], np.int32)
    return np.concatenate((links, roads.twin[links][roads.twin[links] >= 0]))


def _other_roads(roads: Roads, node: int, link: int) -> list[int]:
    """One link of each road at a node, apart from this link's own."""
    meeting = {*roads.links_from(node).tolist(), *roads.links_into(node).tolist()}
    return [other for other in meeting - {link, int(roads.twin[link])} if roads.twin[other] < other]
