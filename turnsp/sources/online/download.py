"""Fetch any area of OpenStreetMap. It is saved as an OSM file, and then read like any other."""

import hashlib
import math
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import osmium
import shapely

from turnsp.errors import DownloadError, InputError
from turnsp.files import PathLike, cache_folder, prune, replacing
from turnsp.limits import MAX_DOWNLOAD_KM2
from turnsp.network.network import Network
from turnsp.roads.geometry import METRES_PER_DEGREE
from turnsp.settings import check_number
from turnsp.sources.online import services
from turnsp.sources.osm.loader import load_osm
from turnsp.turns.edits import Turn

DEFAULT_RADIUS_M = 2000.0
_FILE_TYPES = (".osm.pbf", ".pbf", ".osm", ".osm.gz", ".osm.bz2")
_CACHE_BYTES = 1_000_000_000
_OUTLINE_MARGIN_DEGREES = 0.002  # keeps the streets that run along a boundary


def download(
    place: str | None = None,
    *,
    bbox: Sequence[float] | None = None,
    center: Sequence[float] | None = None,
    radius_m: float | None = None,
    refresh: bool = False,
    save_to: PathLike | None = None,
    turns: Iterable[Turn] | PathLike | None = None,
    progress: services.Progress | None = None,
) -> Network:
    """Download an area's roads and turn restrictions. Give one of `place`, `bbox` and `center`.

    Args:
        place: The name of an area; or, with `radius_m`, an address.
        bbox: West, south, east, north, in degrees.
        center: (lat, lon).
        radius_m: Half the side of the square round `center` or an address.
        refresh: Fetch the area again although it is cached.
        save_to: Also write an OSM file: .osm.pbf, .osm, .osm.gz or .osm.bz2.
        turns: Bans and prices, as for `Network.with_turns`.
        progress: Called with a few words at each stage.

    Raises:
        InputError: The area is not valid, or is too large.
        DownloadError: It could not be found or fetched in full.
    """
    report = progress or (lambda _: None)
    name, request = _checked_request(place, bbox, center, radius_m)
    if save_to is not None and not str(save_to).lower().endswith(_FILE_TYPES):
        raise InputError(f"Cannot save to {save_to}: end the name in .osm.pbf, .osm, .gz or .bz2.")
    key = hashlib.sha256(repr((services.endpoint("overpass"), request)).encode()).hexdigest()
    path = cache_folder("downloads") / f"{key[:32]}.osm.pbf"
    with tempfile.TemporaryDirectory(prefix="turnsp-") as scratch:
        network = None
        if not refresh and path.is_file():
            with suppress(InputError):  # a damaged entry is fetched again
                network = load_osm(path)
        if network is None:
            fresh = Path(scratch) / "download.osm.pbf"
            _write(services.fetch_area(_area(*request, report), report), fresh)
            report("Building the network")
            try:
                network = load_osm(fresh)
            except InputError as error:
                raise DownloadError(
                    "That area has no roads open to cars. Make it larger."
                ) from error
            _keep(fresh, path)
            path = fresh
        if save_to is not None:
            _convert(path, Path(save_to))
    network = network.changed(name=name)
    return network if turns is None else network.with_turns(turns)


def _degrees(name: str, values: Any, limits: tuple[int, ...], form: str) -> tuple[float, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable) or len([*values]) != len(limits):
        raise InputError(f"{name} must be {form}; got {values!r}.")
    for value, limit in zip(values, limits, strict=True):
        check_number(f"Each part of {name} ({form})", value, -limit, limit)
    return tuple(map(float, values))


def _checked_request(
    place: str | None, bbox: Any, center: Any, radius_m: float | None
) -> tuple[str, tuple[str | tuple[float, ...], float | None]]:
    """A name for the network, and the request in one form: a place or numbers, and a radius."""
    if sum(value is not None for value in (place, bbox, center)) != 1:
        raise InputError("Give exactly one of a place, a bounding box and a centre.")
    if radius_m is not None:
        check_number("The radius in metres", radius_m, 0, 1e9, above=True)
        _check_size((2 * radius_m / 1000) ** 2)
        radius_m = float(radius_m)
    if bbox is not None:
        west, south, east, north = box = _degrees(
            "bbox", bbox, (180, 90) * 2, "west, south, east, north"
        )
        if west >= east or south >= north or radius_m:
            raise InputError(f"bbox must be west, south, east, north, with no radius; got {box}.")
        return f"area at {(south + north) / 2:.3f}, {(west + east) / 2:.3f}", (box, None)
    if center is not None:
        point = _degrees("center", center, (90, 180), "latitude, longitude")
        return f"area at {point[0]:.3f}, {point[1]:.3f}", (point, radius_m or DEFAULT_RADIUS_M)
    if not isinstance(place, str) or not place.strip():
        raise InputError(f"place must be a name such as 'Piedmont, California'; got {place!r}.")
    return place.strip(), (" ".join(place.split()), radius_m)


def _area(where: str | tuple[float, ...], radius_m: float | None, report: services.Progress) -> Any:
    if isinstance(where, str):
        report("Finding the place")
    if radius_m is not None:
        lat, lon = services.find_point(where) if isinstance(where, str) else where
        north = radius_m / METRES_PER_DEGREE
        east = north / max(math.cos(math.radians(lat)), 0.01)
        square = shapely.box(lon - east, lat - north, lon + east, lat + north)
        return square.intersection(shapely.box(-180, -90, 180, 90))
    if isinstance(where, str):
        outline = services.find_outline(where).buffer(_OUTLINE_MARGIN_DEGREES)
        polygon = outline.simplify(_OUTLINE_MARGIN_DEGREES / 2)
    else:
        polygon = shapely.box(*where)
    fetched = polygon if polygon.geom_type == "Polygon" else polygon.convex_hull  # as OSMnx does
    km2_per_square_degree = (METRES_PER_DEGREE / 1000) ** 2 * math.cos(
        math.radians(fetched.centroid.y)
    )
    _check_size(fetched.area * km2_per_square_degree)
    return polygon


def _check_size(km2: float) -> None:
    if km2 > MAX_DOWNLOAD_KM2:
        raise InputError(
            f"That area is {km2:,.0f} km², over the download limit of {MAX_DOWNLOAD_KM2:,} km². "
            "Choose a smaller one, or load an .osm.pbf extract."
        )


def _write(elements: list[services.Element], path: Path) -> None:
    mutable = osmium.osm.mutable
    try:
        unique = {(["node", "way", "relation"].index(e["type"]), e["id"]): e for e in elements}
        with osmium.SimpleWriter(osmium.io.File(str(path), "pbf,add_metadata=false")) as writer:
            for (kind, object_id), item in sorted(unique.items()):
                common = {"id": object_id, "tags": item.get("tags", {})}
                if kind == 0:
                    writer.add_node(mutable.Node(location=(item["lon"], item["lat"]), **common))
                elif kind == 1:
                    writer.add_way(mutable.Way(nodes=item["nodes"], **common))
                else:
                    members = [(m["type"][0], m["ref"], m["role"]) for m in item["members"]]
                    writer.add_relation(mutable.Relation(members=members, **common))
    except (LookupError, TypeError, ValueError, RuntimeError) as error:
        raise DownloadError("The server's reply is incomplete. Try again later.") from error


def _keep(fresh: Path, entry: Path) -> None:
    with suppress(InputError, OSError):  # without a cache the download still works
        entry.parent.mkdir(parents=True, exist_ok=True)
        with replacing(entry) as draft:
            draft.write_bytes(fresh.read_bytes())
        prune(entry.parent, _CACHE_BYTES)


def _convert(source: Path, target: Path) -> None:
    form = next(end for end in _FILE_TYPES if target.name.lower().endswith(end))[1:]
    with (
        replacing(target) as draft,
        osmium.io.Reader(str(source)) as reader,
        osmium.SimpleWriter(osmium.io.File(str(draft), f"{form},add_metadata=false")) as writer,
    ):
        osmium.apply(reader, writer)
