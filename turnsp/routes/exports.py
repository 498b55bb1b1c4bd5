"""Routes as GeoJSON, GeoDataFrames, GPX and CSV."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, timedelta
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import orjson

from turnsp.arrays import Array, Floats
from turnsp.errors import InputError
from turnsp.network.network import Network
from turnsp.routes.choice import Logit
from turnsp.routes.route import Route
from turnsp.settings import Settings
from turnsp.tables import csv_text
from turnsp.version import __version__

if TYPE_CHECKING:
    import geopandas

Columns: TypeAlias = dict[str, Sequence[Any]]
Spans: TypeAlias = list[tuple[int, int]]  # where each route's part of an array starts and stops

# Okabe and Ito's colour-blind-safe set without its yellow, then some of Paul Tol's.
COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00",
    "#332288", "#56B4E9", "#882255", "#999933", "#555555",
)  # fmt: skip
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def colour(rank: int) -> str:
    return COLOURS[(rank - 1) % len(COLOURS)]


def spans_of(parts: Sequence[Array]) -> Spans:
    return [*pairwise(accumulate(map(len, parts), initial=0))]


def about(network: Network, settings: Settings, logit: Logit) -> dict[str, Any]:
    """What it takes to credit the data and to repeat the search."""
    return {
        "version": __version__,
        "network": network.name,
        "attribution": network.roads.attribution,
        "parameters": settings.as_json(),
        "vehicle": network.roads.vehicle.as_json(),
        "logit_scale": logit.scale,
        "path_size_exponent": logit.path_size_exponent,
        "turn_rules": asdict(network.turns.policy) | {"user_rules": len(network.turns.edits)},
        "profile": network.profile and network.profile.label,
    }


def feature(route: Route, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = None
    if route.network.roads.shapes.geographic:
        geometry = {"type": "LineString", "coordinates": route.line[:, :2].tolist()}
    if route.schedule:
        properties = properties | {
            "schedule": [
                {
                    "link": str(link),
                    "time": time.isoformat(timespec="seconds"),
                    "interval": interval,
                }
                for link, time, interval in route.schedule
            ]
        }
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geodataframe(
    records: list[dict[str, Any]], lines: list[Floats], network: Network
) -> "geopandas.GeoDataFrame":
    import geopandas
    import shapely

    geometry = [shapely.LineString(line[:, :2]) for line in lines]
    crs = "EPSG:4326" if network.roads.shapes.geographic else None
    return geopandas.GeoDataFrame(records, geometry=geometry, crs=crs)


def wkt_column(*, geographic: bool) -> str:
    return "wkt" if geographic else "wkt_plane"


def coordinates_json(lines: Sequence[Floats]) -> list[bytes]:
    """`[[x,y],…]` for each line, to seven decimals, which is OpenStreetMap's own precision."""
    return [b"[[%b]]" % pairs for pairs in _all_pairs(lines).split(b"],[null,null],[")]


def wkt(lines: Sequence[Floats]) -> list[bytes]:
    text = _all_pairs(lines).replace(b",", b" ").replace(b"] [", b",")
    return [b"LINESTRING (%b)" % pairs for pairs in text.split(b",null null,")]


def _all_pairs(lines: Sequence[Floats]) -> bytes:
    """In one call, with a pair of nulls between two lines, and no brackets at either end."""
    parts = [np.full((1, lines[0].shape[1]), np.nan)] * (2 * len(lines) - 1)
    parts[::2] = lines
    points = np.concatenate(parts)[:, :2].round(7)
    return orjson.dumps(np.ascontiguousarray(points), option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]


def csv(table: Columns, routes: Sequence[Route], network: Network) -> str:
    table = table | {
        "main_streets": ["; ".join(route.main_streets) for route in routes],
        wkt_column(geographic=network.roads.shapes.geographic): [
            text.decode() for text in wkt([route.line for route in routes])
        ],
    }
    return csv_text([table, *zip(*table.values(), strict=True)])


def gpx(routes: Sequence[Route], network: Network) -> str:
    import gpxpy.gpx

    if not network.roads.shapes.geographic:
        raise InputError(
            f"GPX needs longitude and latitude, which {network.name} does not have. Export CSV."
        )
    document = gpxpy.gpx.GPX()
    document.creator = f"turnsp {__version__}"
    document.description = _NOT_XML.sub("", network.roads.attribution)
    for route in routes:
        streets = _NOT_XML.sub("", ", ".join(route.main_streets))
        track = gpxpy.gpx.GPXTrack(name=f"Route {route.rank}", description=streets or None)
        # GPX times are UTC, and a local time does not say how far off that it is.
        is_zoned = route.depart is not None and route.depart.utcoffset() is not None
        start = route.depart.astimezone(UTC) if route.depart and is_zoned else None
        points = [
            gpxpy.gpx.GPXTrackPoint(
                round(lat, 7),
                round(lon, 7),
                time=start + timedelta(seconds=round(seconds)) if start else None,
            )
            for lon, lat, seconds in route.line.tolist()
        ]
        track.segments.append(gpxpy.gpx.GPXTrackSegment(points))
        document.tracks.append(track)
    return document.to_xml()
