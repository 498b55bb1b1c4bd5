"""Routes as GeoJSON, GeoDataFrames, GPX and CSV."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, timedelta
from typing import TYPE_CHECKING, Any

import orjson

from turnsp.arrays import Floats
from turnsp.errors import InputError
from turnsp.network.network import Network
from turnsp.routes.choice import Logit, Share
from turnsp.routes.route import Route
from turnsp.settings import Settings
from turnsp.tables import csv_text
from turnsp.version import __version__

if TYPE_CHECKING:
    import geopandas

# Okabe and Ito's colour-blind-safe set without its yellow, then some of Paul Tol's.
COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00",
    "#332288", "#56B4E9", "#882255", "#999933", "#555555",
)  # fmt: skip
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def colour(rank: int) -> str:
    return COLOURS[(rank - 1) % len(COLOURS)]


def record(route: Route, share: Share) -> dict[str, Any]:
    """A route's properties, the same in every format."""
    properties: dict[str, Any] = {
        "rank": route.rank,
        "cost": route.cost,
        "duration_s": route.duration_s,
        "length_m": route.length_m,
        "stretch": route.stretch if math.isfinite(route.stretch) else None,
        "max_overlap": route.max_overlap,
        "u_turns": route.u_turns,
        "stroke": colour(route.rank),
        "path_size": share.path_size,
        "share_mnl": share.mnl,
        "share_psl": share.psl,
    }
    if route.depart and route.arrival:
        properties["depart"] = route.depart.isoformat(timespec="seconds")
        properties["arrival"] = route.arrival.isoformat(timespec="seconds")
    if _has_own_ids(route.network):
        properties["nodes"] = "|".join(map(str, route.nodes))
        properties["links"] = "|".join(map(str, route.links))
    return properties


def columns(network: Network, settings: Settings) -> dict[str, type]:
    """The names and types in a `record`, for formats that declare them first."""
    numbers = ("cost", "duration_s", "length_m", "stretch", "max_overlap")
    shares = ("path_size", "share_mnl", "share_psl")
    times = ("depart", "arrival") if settings.depart else ()
    ids = ("nodes", "links") if _has_own_ids(network) else ()
    return {
        "rank": int,
        **dict.fromkeys(numbers, float),
        "u_turns": int,
        "stroke": str,
        **dict.fromkeys(shares, float),
        **dict.fromkeys(times + ids, str),
    }


def _has_own_ids(network: Network) -> bool:
    return network.roads.shapes.point_id is None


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


def coordinates_json(line: Floats) -> bytes:
    """`[[x,y],…]` to seven decimals, which is OpenStreetMap's own precision."""
    return orjson.dumps(line[:, :2].copy().round(7), option=orjson.OPT_SERIALIZE_NUMPY)


def wkt(line: Floats) -> bytes:
    pairs = coordinates_json(line)[2:-2].replace(b",", b" ").replace(b"] [", b",")
    return b"LINESTRING (%b)" % pairs


def csv(records: list[dict[str, Any]], routes: Sequence[Route], network: Network) -> str:
    rows = [
        [*properties.values(), "; ".join(route.main_streets), wkt(route.line).decode()]
        for properties, route in zip(records, routes, strict=True)
    ]
    return csv_text(
        [
            [*records[0], "main_streets", wkt_column(geographic=network.roads.shapes.geographic)],
            *rows,
        ]
    )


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
