"""Node coordinates and link geometry in tables."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats
from turnsp.errors import InputError
from turnsp.sources.assemble import Link, Positions
from turnsp.sources.crs import LON_LAT, PLANE, looks_like_degrees
from turnsp.tables import Row, Schema, Table

NODE_SCHEMA = Schema(
    "node",
    {
        "node_id": ("node", "id", "osmid", "n", "no", "name"),
        "lon": ("lng", "long", "longitude"),
        "lat": ("latitude",),
        "x": ("x_coord", "x_coordinate", "easting"),
        "y": ("y_coord", "y_coordinate", "northing"),
        "node_type": (),
    },
    needs=(("node_id", "lon", "lat"), ("node_id", "x", "y")),
    wanted="node_id and either lon, lat or x, y",
)
LARGEST_COORDINATE = 1e12


class Nodes(NamedTuple):
    table_name: str
    positions: dict[Hashable, tuple[float, float]]
    is_lon_lat: bool
    centroids: list[str]

    def require(self, row: Row, column: str) -> str:
        node = row.id(column)
        if self.positions and node not in self.positions:
            raise row.error(column, f"node {node!r} is not in {self.table_name}")
        return node


def no_nodes() -> Nodes:
    return Nodes("", {}, False, [])


def read_nodes(table: Table) -> Nodes:
    is_lon_lat = table.has("lon") and table.has("lat")
    axes = (
        (("lon", 180), ("lat", 90))
        if is_lon_lat
        else (("x", LARGEST_COORDINATE), ("y", LARGEST_COORDINATE))
    )
    nodes = Nodes(table.name, {}, is_lon_lat, [])
    for row in table:
        node = row.id("node_id")
        x, y = (row.value(column, -most, most) for column, most in axes)
        if nodes.positions.setdefault(node, (x, y)) != (x, y):
            raise row.error("node_id", f"node {node!r} is already listed, somewhere else")
        if row.text("node_type").casefold() == "centroid":
            nodes.centroids.append(node)
    return nodes


def read_line(row: Row, column: str) -> Floats | None:
    if not row.text(column):
        return None
    line = parse_line(row.text(column))
    if line is None:
        raise row.error(column, "it is not a WKT LINESTRING of finite coordinates")
    return line


def parse_line(geometry: object) -> Floats | None:
    """The points of a shapely line, or of one in WKT; None if it is anything else."""
    import shapely

    if isinstance(geometry, str):
        with np.errstate(all="ignore"):
            try:
                geometry = shapely.from_wkt(geometry.rpartition(";")[2], on_invalid="ignore")
            except (NotImplementedError, shapely.errors.ShapelyError):  # curves
                return None
    if isinstance(geometry, shapely.MultiLineString):
        geometry = shapely.line_merge(geometry, directed=True)
    if not isinstance(geometry, shapely.LineString) or geometry.is_empty:
        return None
    points = shapely.get_coordinates(geometry)
    return points if (np.abs(points) <= LARGEST_COORDINATE).all() else None


def positions_from_lines(name: str, links: Sequence[Link]) -> Positions:
    positions: dict[Hashable, tuple[float, float]] = {}
    for link in links:
        if link.line is not None:
            positions.setdefault(link.tail, tuple(link.line[0]))
            positions.setdefault(link.head, tuple(link.line[-1]))
    for link in links if positions else ():
        if link.tail not in positions or link.head not in positions:
            raise InputError(
                f"{name}: link {link.id!r} has no geometry, and no other link says where its ends "
                "are. Add its geometry, or a node table."
            )
    return positions


def choose_crs(
    links: Sequence[Link], positions: Positions, stated: str | None
) -> tuple[str | None, tuple[str, ...]]:
    """The stated system, or a guess with a warning. None stands for a plain plane."""
    if stated:
        return None if stated == PLANE else stated, ()
    if positions:
        ends = np.array([(positions[link.tail], positions[link.head]) for link in links])
        if looks_like_degrees(ends[:, 0], ends[:, 1]):
            return LON_LAT, (
                "The coordinates were taken as longitude and latitude. If they are not, "
                f"give crs {PLANE!r} or an EPSG code.",
            )
    return None, ()
