"""Read the ways, tagged nodes and relations of an OSM file, for one vehicle."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson
import osmium

from turnsp.arrays import Floats, Ints, Longs, offsets
from turnsp.errors import InputError
from turnsp.roads.roads import Signpost
from turnsp.roads.vehicle import Vehicle
from turnsp.roads.vehicle_kinds import CAR
from turnsp.sources.osm import opl
from turnsp.sources.osm.barriers import barrier_keys
from turnsp.sources.osm.conditional import Tags
from turnsp.sources.osm.ferries import FERRY_ROUTES, Crossing, read_ferries
from turnsp.sources.osm.file_paths import scratch_folder
from turnsp.sources.osm.one_ways import SIDES
from turnsp.sources.osm.opl import Relation
from turnsp.sources.osm.tags import Road, read_road, road_keys
from turnsp.sources.osm.unpack import Unpacked, damaged, unpack

_NAME, _REF, _SIDE = (
    re.compile(rf"(?:^T|,){key}=([^,]*)") for key in ("name", "ref", "driving_side")
)
_SIGN_TAGS = opl.tag_finder(("ref=", "destination", "junction:ref=", "oneway=-1"))
_STREET = re.compile(rf"(?:^T|,)highway=(?:{'|'.join(CAR.speeds)}|track)(?:,|$)")
_FERRY = re.compile(rf"(?:^T|,)route=(?:{'|'.join(FERRY_ROUTES)})(?:,|$)")
_NODE_ID = re.compile(r"n(-?\d+)")
_TO_JSON = str.maketrans("Nnxy", "  ,,")
_WAYS_AT_ONCE = 20_000


class Ways(NamedTuple):
    """The ways that the vehicle may use, in order of id."""

    id: Longs
    road: Ints  # index into `roads`
    roads: list[Road]
    name: list[str]
    signs: Ints  # index into `signposts`
    signposts: list[tuple[Signpost, ...]]  # forwards and backwards
    first_point: Ints
    point_id: Longs
    lon: Floats  # NaN where the file lacks the node
    lat: Floats


class OsmData(NamedTuple):
    ways: Ways
    closed_ways: dict[int, str]  # ways that the vehicle may not use, with their tags as OPL
    closed_point_id: Longs  # the nodes of those that are streets
    node_tags: dict[int, Tags]
    restrictions: list[Relation]
    crossings: list[Crossing]  # the later overrides the earlier
    driving_sides: list[str]
    notes: tuple[str, ...]  # how the file was understood


class _Way(NamedTuple):
    road: int
    tags: str
    nodes: str


def read_osm(path: Path, vehicle: Vehicle) -> OsmData:
    with scratch_folder() as folder:
        source = unpack(path, Path(folder))
        try:
            return _read(source, Path(folder), vehicle)
        except InputError:
            raise
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise damaged(path, error) from error


def _read(source: Unpacked, scratch: Path, vehicle: Vehicle) -> OsmData:
    # Nodes go first, in a pass of their own, because a file need not be sorted.
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    filters = [locations, osmium.filter.KeyFilter("highway", *barrier_keys(vehicle))]
    node_tags: dict[int, Tags] = {
        int(fields[0][1:]): opl.all_tags(fields[1])
        for fields in opl.lines(source, scratch, osmium.osm.NODE, filters)
    }

    travelled = osmium.filter.KeyFilter("highway", "route", "man_made")
    travelled.enable_for(osmium.osm.WAY)
    sorter, sailed, relations = _WaySorter(vehicle), {}, {}
    for key, tags, members in opl.lines(
        source, scratch, osmium.osm.WAY | osmium.osm.RELATION, [travelled, locations]
    ):
        number = int(key[1:])
        if key[0] == "r":
            if "type=restriction" in tags or "route=ferry" in tags:
                relation = Relation(number, opl.all_tags(tags), opl.parse_members(members))
                relations[number] = relation
        elif "route=" in tags and _FERRY.search(tags):  # its relations may add to its tags
            sailed[number] = tags, members
        elif tags.startswith("Thighway=") or ",highway=" in tags or "man_made=pier" in tags:
            sorter.add(number, tags, members)
    ordered = [relation for _, relation in sorted(relations.items())]
    ferries, crossings = read_ferries({n: opl.all_tags(w[0]) for n, w in sailed.items()}, ordered)
    for number, ferry_tags in ferries.items():
        sorter.add_ferry(number, *sailed[number], ferry_tags)
    return OsmData(
        _collect(source, sorter.open, sorter.roads),
        sorter.closed,
        np.unique(np.array(_NODE_ID.findall(",".join(sorter.closed_streets)), np.int64)),
        node_tags,
        [
            relation
            for relation in ordered
            if relation.tags.get("type", "").startswith("restriction")
        ],
        crossings,
        [
            side[1]
            for way in sorter.open.values()
            if "driving_side" in way.tags and (side := _SIDE.search(way.tags))
        ],
        source.notes,
    )


class _WaySorter:
    """Sorts ways into open and closed. The rules are worked out once for each set of tags."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle, self.road_tags = vehicle, opl.tag_finder(road_keys(vehicle))
        self.road_numbers: dict[tuple[str, ...], int | None] = {}
        self.roads: list[Road] = []
        self.open: dict[int, _Way] = {}
        self.closed: dict[int, str] = {}
        self.closed_streets: list[str] = []  # their nodes

    def add(self, number: int, tags: str, nodes: str) -> None:
        relevant = tuple(self.road_tags.findall(tags))
        if relevant not in self.road_numbers:
            self.road_numbers[relevant] = self._new_road(opl.parse_tags(relevant))
        self._file(number, self.road_numbers[relevant], tags, nodes)

    def add_ferry(self, number: int, tags: str, nodes: str, completed: Tags) -> None:
        self._file(number, self._new_road(completed), tags, nodes)

    def _new_road(self, tags: Tags) -> int | None:
        if (road := read_road(tags, self.vehicle)) is None:
            return None
        self.roads.append(road)
        return len(self.roads) - 1

    def _file(self, number: int, road: int | None, tags: str, nodes: str) -> None:
        if road is None:
            self.closed[number] = tags
            if _STREET.search(tags):
                self.closed_streets.append(nodes)
        else:
            self.open[number] = _Way(road, tags, nodes)


def _collect(source: Unpacked, found: dict[int, _Way], roads: list[Road]) -> Ways:
    ids = sorted(found)
    ways = [found[way] for way in ids]
    chunks = [np.zeros(0)]
    for start in range(0, len(ways), _WAYS_AT_ONCE):
        text = ",".join(w.nodes for w in ways[start : start + _WAYS_AT_ONCE] if w.nodes != "N")
        numbers = orjson.loads(f"[{text.replace('xy', 'x999y999').translate(_TO_JSON)}]")
        chunks.append(np.fromiter(numbers, np.float64))  # ids are exact up to 2**53
    refs, lon, lat = np.concatenate(chunks).reshape(-1, 3).T.copy()
    point_id = refs.astype(np.int64)
    if (point_id < 0).any():
        _locate_new_nodes(source, point_id, lon, lat)
    is_missing = (np.abs(lon) > 180) | (np.abs(lat) > 90)
    lon[is_missing] = lat[is_missing] = np.nan

    unescape = cache(opl.unescape)
    names = (_NAME.search(way.tags) or _REF.search(way.tags) for way in ways)
    signs = np.zeros(len(ways), np.int32)
    sign_numbers: dict[tuple[str, ...], int] = {(): 0}
    for place, way in enumerate(ways):
        if "ref=" in way.tags or "destination" in way.tags:
            signs[place] = sign_numbers.setdefault(
                (*_SIGN_TAGS.findall(way.tags),), len(sign_numbers)
            )
    return Ways(
        np.array(ids, np.int64),
        np.array([way.road for way in ways], np.int32),
        roads,
        [unescape(name[1]) if name else "" for name in names],
        signs,
        [_signposts(pairs) for pairs in sign_numbers],
        offsets(np.array([way.nodes.count("n") for way in ways], np.int64)),
        point_id,
        lon,
        lat,
    )


def _signposts(pairs: tuple[str, ...]) -> tuple[Signpost, ...]:
    tags = opl.parse_tags(pairs)
    main_side = SIDES["oneway" in tags]

    def text(key: str, side: str) -> str:
        return tags.get(f"{key}:{side}") or (tags.get(key, "") if side == main_side else "")

    return tuple(
        Signpost(
            tags.get("ref", ""),
            text("destination", side) or text("destination:street", side),
            text("destination:ref", side),
            tags.get("junction:ref", ""),
        )
        for side in SIDES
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
