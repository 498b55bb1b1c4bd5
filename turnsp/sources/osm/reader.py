"""Read the ways, tagged nodes and restrictions of an OSM file.

Handing each node to Python would take most of the loading time. Instead libosmium filters the
file and writes what is left as OPL, a line of text an object, whose numbers are read in bulk.
"""

import re
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson
import osmium

from turnsp.arrays import Floats, Ints, Longs, offsets
from turnsp.errors import InputError
from turnsp.files import check_unpacked_size
from turnsp.sources.osm.tags import NODE_KEYS, ROAD_KEYS, Road, Tags, read_road
from turnsp.sources.osm.unpack import Unpacked, damaged, unpack

_ESCAPE = re.compile(r"%([0-9a-f]+)%")
_ROAD_TAGS = re.compile(rf"(?:^T|,)((?:{'|'.join(ROAD_KEYS)})[^,]*)")
_NAME, _REF, _SIDE = (
    re.compile(rf"(?:^T|,){key}=([^,]*)") for key in ("name", "ref", "driving_side")
)
_TO_JSON = str.maketrans("Nnxy", "  ,,")
_WAYS_AT_ONCE = 20_000


class Relation(NamedTuple):
    id: int
    tags: Tags
    members: list[tuple[str, int, str]]  # type ("n", "w" or "r"), id, role


class Ways(NamedTuple):
    """The ways that a car may use, in order of id."""

    id: Longs
    road: Ints  # index into `roads`
    roads: list[Road]
    name: list[str]
    first_point: Ints
    point_id: Longs
    lon: Floats  # NaN where the file lacks the node
    lat: Floats


class OsmData(NamedTuple):
    ways: Ways
    closed_ways: set[int]  # highways that a car may not use
    node_tags: dict[int, Tags]
    restrictions: list[Relation]
    driving_sides: list[str]


def read_osm(path: Path) -> OsmData:
    with tempfile.TemporaryDirectory(prefix="turnsp-") as folder:
        source = unpack(path, Path(folder))
        try:
            return _read(source, Path(folder))
        except InputError:
            raise
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise damaged(path, error) from error


def _read(source: Unpacked, scratch: Path) -> OsmData:
    # Nodes go first, in a pass of their own, because a file need not be sorted.
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    filters = [locations, osmium.filter.KeyFilter(*NODE_KEYS)]
    node_tags: dict[int, Tags] = {
        int(fields[0][1:]): _tags(fields[1][1:])
        for fields in _lines(source, scratch, osmium.osm.NODE, filters)
    }

    highways = osmium.filter.KeyFilter("highway")
    highways.enable_for(osmium.osm.WAY)
    filters = [highways, locations]
    road_numbers: dict[tuple[str, ...], int] = {}
    roads: list[Road] = []
    ways, closed, relations, sides = {}, set(), {}, []
    for key, tags, members in _lines(
        source, scratch, osmium.osm.WAY | osmium.osm.RELATION, filters
    ):
        object_id = int(key[1:])
        if key[0] == "r":
            if "type=restriction" in tags:
                relations[object_id] = Relation(object_id, _tags(tags[1:]), _members(members))
            continue
        relevant = tuple(_ROAD_TAGS.findall(tags))
        if (road := road_numbers.get(relevant)) is None:
            rules = read_road(_tags(",".join(relevant)))
            road = road_numbers[relevant] = len(roads) if rules else -1
            roads += [rules] if rules else []
        if road < 0:
            closed.add(object_id)
            continue
        name = _NAME.search(tags) or _REF.search(tags)
        ways[object_id] = (road, name[1] if name else "", members)
        if "driving_side" in tags and (side := _SIDE.search(tags)):
            sides.append(side[1])
    restrictions = [
        relation
        for _, relation in sorted(relations.items())
        if relation.tags.get("type", "").startswith("restriction")
    ]
    return OsmData(_collect(source, ways, roads), closed, node_tags, restrictions, sides)


def _lines(source: Unpacked, scratch: Path, kinds: Any, handlers: list[Any]) -> Iterator[list[str]]:
    path = scratch / "objects.opl"
    output = osmium.io.File(str(path), "opl,add_metadata=false,locations_on_ways=true")
    with (
        osmium.io.Reader(osmium.io.File(str(source.path), source.format), kinds) as reader,
        osmium.SimpleWriter(output, overwrite=True) as writer,
    ):
        osmium.apply(reader, *handlers, writer)
    check_unpacked_size("The road network", path.stat().st_size)
    with path.open(encoding="utf-8", errors="replace", newline="\n") as file:
        for line in file:
            fields = line[:-1].split(" ")
            if not source.deleted or (line[0], int(fields[0][1:])) not in source.deleted:
                yield fields


def _collect(source: Unpacked, found: dict[int, tuple[int, str, str]], roads: list[Road]) -> Ways:
    ids = sorted(found)
    ways = [found[way] for way in ids]
    chunks = [np.zeros(0)]
    for start in range(0, len(ways), _WAYS_AT_ONCE):
        text = ",".join(way[2] for way in ways[start : start + _WAYS_AT_ONCE] if way[2] != "N")
        numbers = orjson.loads(f"[{text.replace('xy', 'x999y999').translate(_TO_JSON)}]")
        chunks.append(np.fromiter(numbers, np.float64))  # ids are exact up to 2**53
    refs, lon, lat = np.concatenate(chunks).reshape(-1, 3).T.copy()
    point_id = refs.astype(np.int64)
    if (point_id < 0).any():
        _locate_new_nodes(source, point_id, lon, lat)
    is_missing = (np.abs(lon) > 180) | (np.abs(lat) > 90)
    is_missing |= np.isin(point_id, [node for kind, node in source.deleted if kind == "n"])
    lon[is_missing] = lat[is_missing] = np.nan
    unescape = cache(_unescape)
    return Ways(
        np.array(ids, np.int64),
        np.array([way[0] for way in ways], np.int32),
        roads,
        [unescape(way[1]) for way in ways],
        offsets(np.array([way[2].count("n") for way in ways], np.int64)),
        point_id,
        lon,
        lat,
    )


def _locate_new_nodes(source: Unpacked, point_id: Longs, lon: Floats, lat: Floats) -> None:
    """Editors give new nodes negative ids, which libosmium's location index does not hold."""
    nodes = osmium.FileProcessor(osmium.io.File(str(source.path), source.format), osmium.osm.NODE)
    where = {
        node.id: (node.lon, node.lat)
        for node in nodes
        if isinstance(node, osmium.osm.Node) and node.id < 0 and node.location.valid()
    }
    for point in np.flatnonzero(point_id < 0):
        lon[point], lat[point] = where.get(int(point_id[point]), (np.nan, np.nan))


def _unescape(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "%" in text else text


def _tags(text: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split(",") if pair)
    return {_unescape(key): _unescape(value) for key, _, value in pairs}


def _members(text: str) -> list[tuple[str, int, str]]:
    members = (member.partition("@") for member in text[1:].split(",") if member)
    return [(ref[0], int(ref[1:]), _unescape(role).strip().lower()) for ref, _, role in members]
