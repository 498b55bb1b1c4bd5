"""Read a travel-time profile from a table."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from turnsp.arrays import Array, Floats, group_by
from turnsp.errors import InputError
from turnsp.limits import MAX_COST, MAX_PROFILE_CELLS
from turnsp.roads.roads import Roads, as_integer
from turnsp.tables import Row, Schema, Table, units
from turnsp.traffic.profile import DAY_S, GREATEST_FACTOR, LEAST_FACTOR, Profile, make_profile

_SELECTORS = ("road_class", "way_id", "link_id")  # a later one overrides an earlier one
_VALUES = ("speed", "travel_time", "factor")
_SCHEMA = Schema(
    "profile",
    {
        "link_id": ("link", "edge_id", "id"),
        "way_id": ("osm_way_id", "way", "osm_way", "osm_id", "osmid"),
        "road_class": ("class", "highway", "facility_type", "road_type"),
        "start": ("start_time", "time_of_day", "from_time", "begin", "from", "time", "hour"),
        "speed": (),
        "travel_time": ("duration", "cost"),
        "factor": ("multiplier", "time_factor"),
    },
    needs=tuple((s, "start", v) for s in reversed(_SELECTORS) for v in _VALUES),
    wanted="link_id, way_id or road_class; start; and speed, travel_time or factor",
)
_TIME = re.compile(r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


class _Entry(NamedTuple):
    row: int
    kind: str
    value: float


def read_profile(roads: Roads, path: Path) -> Profile:
    table = Table(path, _SCHEMA)
    schedules: dict[tuple[str, str], dict[int, _Entry]] = defaultdict(dict)
    for row in table:
        selector = next((name for name in reversed(_SELECTORS) if row.text(name)), None)
        if selector is None:
            raise row.error(table.first_of(_SELECTORS), "no link, way or road class is given")
        entry, start = _entry(roads, row, selector), seconds_of_day(row)
        key = row.text(selector).casefold() if selector == "road_class" else row.id(selector)
        earlier = schedules[selector, key].setdefault(start, entry)
        if earlier[1:] != entry[1:]:
            raise row.error("start", f"row {earlier.row} gives {key!r} another value at this time")

    starts = np.array(sorted({0, *(s for schedule in schedules.values() for s in schedule)}))
    link_series = np.full(roads.link_count, -1, np.int32)
    finder, series, unmatched, count = _Finder(roads), [], [], 0
    for selector, key in sorted(schedules, key=lambda item: _SELECTORS.index(item[0])):
        schedule, links = schedules[selector, key], finder.links(selector, key)
        if not len(links):
            unmatched += [entry.row for entry in schedule.values()]
            continue
        factors, rows = _factors(roads, links, schedule, starts, whole_way=selector == "way_id")
        link_series[links] = count + rows
        series.append(factors)
        count += len(factors)
        if count * len(starts) > MAX_PROFILE_CELLS:
            raise InputError(f"{table.name} has too many different start times. Round them.")
    if not series:
        raise InputError(f"{table.name}: no row matches a link, way or road class of this network.")
    warnings = table.warnings
    if unmatched:
        listed = ", ".join(map(str, sorted(unmatched)[:20])) + ", …" * (len(unmatched) > 20)
        warnings += (f"{table.name}: {len(unmatched)} row(s) match nothing here: {listed}.",)
    return make_profile(table.name, starts, link_series, np.vstack(series), warnings)


def seconds_of_day(row: Row) -> int:
    match = _TIME.fullmatch(row.required("start"))
    if match:
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        if match[4] and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (match[4].lower() == "p")
        seconds = hour * 3600 + minute * 60 + second
        if minute < 60 and second < 60 and seconds <= DAY_S:
            return seconds % DAY_S
    raise row.error("start", f"{row.text('start')!r} is not a time of day; write it as 07:30")


def _entry(roads: Roads, row: Row, selector: str) -> _Entry:
    kinds = [kind for kind in _VALUES if row.text(kind)]
    if len(kinds) != 1:
        column = kinds[-1] if kinds else row.table.first_of(_VALUES)
        raise row.error(column, "give exactly one of speed, travel_time and factor")
    kind = kinds[0]
    if kind == "factor":
        return _Entry(row.number, kind, row.value(kind, LEAST_FACTOR, GREATEST_FACTOR))
    value = row.value(kind, 1e-6, MAX_COST)
    seconds_per_cost = roads.seconds_per_cost or 1.0
    if kind == "speed":
        if not roads.length_in_metres:
            raise row.error(kind, "this network has no lengths in metres; use factor instead")
        metres_per_second = value * row.table.unit(kind, units.SPEED, units.SPEED["kmh"])
        return _Entry(row.number, kind, metres_per_second * seconds_per_cost)
    if selector == "road_class":
        raise row.error(kind, "a whole road class has no one travel time; use speed or factor")
    seconds = value * row.table.unit(kind, units.TIME, seconds_per_cost)
    return _Entry(row.number, kind, seconds / seconds_per_cost)


def _factors(
    roads: Roads, links: Array, schedule: dict[int, _Entry], starts: Array, *, whole_way: bool
) -> tuple[Floats, Array]:
    """The distinct series of factors among these links, and each link's row in them."""
    static_time = roads.cost[links]
    with np.errstate(divide="ignore", invalid="ignore"):
        static_speed = (static_time if roads.length is None else roads.length[links]) / static_time
    if whole_way:
        directions = 2 if (roads.twin[links] >= 0).any() else 1
        static_time = np.full(len(links), static_time.sum() / directions)
    kinds = {entry.kind for entry in schedule.values()}
    basis = np.column_stack((static_speed, static_time)).astype(np.float32).astype(np.float64)
    basis[:, ["speed" not in kinds, "travel_time" not in kinds]] = 1
    basis[~np.isfinite(basis) | (basis == 0)] = 1  # a link that costs nothing stays so
    basis, rows = np.unique(basis, axis=0, return_inverse=True)

    times = sorted(schedule)
    columns = []
    for _, kind, value in map(schedule.__getitem__, times):
        if kind == "speed":
            columns.append(basis[:, 0] / value)
        else:
            columns.append(
                value / basis[:, 1] if kind == "travel_time" else np.full(len(basis), value)
            )
    # Before the day's first row, the last one still holds from the evening before.
    return np.column_stack(columns)[:, np.searchsorted(times, starts, "right") - 1], rows.ravel()


class _Finder:
    def __init__(self, roads: Roads) -> None:
        self.roads = roads
        way_id = roads.way_id if roads.way_id is not None else np.zeros(0, np.int64)
        ways, way_number = np.unique(way_id, return_inverse=True)
        self.ways = {way: number for number, way in enumerate(ways.tolist())}
        self.first, self.members = group_by(way_number, len(ways))

    def links(self, selector: str, key: str) -> Array:
        if selector == "link_id":
            return np.array(self.roads.find_link(key), np.int32)
        if selector == "road_class":
            matches = [key in (name.casefold(), "all") for name in self.roads.class_names]
            return np.flatnonzero(np.array(matches)[self.roads.road_class])
        way = self.ways.get(as_integer(key))
        return (
            self.members[:0] if way is None else self.members[self.first[way] : self.first[way + 1]]
        )
