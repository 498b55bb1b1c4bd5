"""The rows of a profile table: which links each names, when it holds, and what it gives."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from turnsp.arrays import Bools, Floats, Ints, Longs
from turnsp.limits import MAX_COST
from turnsp.roads.roads import Roads
from turnsp.tables import Row, Schema, units
from turnsp.tables.columns import Columns, factorize
from turnsp.tables.headers import squash
from turnsp.traffic.profile import GREATEST_FACTOR, LEAST_FACTOR

SELECTORS = ("road_class", "way_id", "link_id")  # a later one overrides an earlier one
KINDS = ("speed", "travel_time", "factor")
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
PROFILE_SCHEMA = Schema(
    "profile",
    {
        "link_id": ("link", "edge_id", "id"),
        "way_id": ("osm_way_id", "way", "osm_way", "osm_id", "osmid"),
        "road_class": ("class", "highway", "facility_type", "road_type"),
        "start": ("start_time", "time_of_day", "from_time", "begin", "from", "time", "hour"),
        "end": ("end_time", "to_time", "until", "finish", "to"),
        "day": ("days", "weekday", "day_of_week", "dow", "day_type"),
        **{day: (day[:3],) for day in _DAYS},
        "speed": (),
        "travel_time": ("duration", "cost"),
        "factor": ("multiplier", "time_factor"),
    },
    needs=tuple((s, "start", kind) for s in reversed(SELECTORS) for kind in KINDS),
    wanted="link_id, way_id or road_class; start; and speed, travel_time or factor",
    telling=frozenset({
        "end", "day", "days", "date", "week", "weekend", "month", "season", "holiday", "period",
        "direction", "dir", "mode", "vehicle", "scenario", "speed", "delay", "factor", "closed",
    }),
)  # fmt: skip
_DAY_GROUPS = {
    "weekday": "mo-fr", "workday": "mo-fr", "weekend": "sa-su",
    "all": "mo-su", "daily": "mo-su", "everyday": "mo-su", "": "mo-su",
}  # fmt: skip


class ProfileRows(NamedTuple):
    """Arrays are by row. The rows that name the same links make one schedule."""

    columns: Columns
    schedule: Ints
    keys: list[tuple[str, str]]  # by schedule: a selector, and its id or class
    days: Bools  # (rows, 7)
    start: Longs  # seconds since midnight
    end: Longs  # the same, or -1 for a row that holds until the next
    kind: Longs  # index into KINDS
    value: Floats  # in the network's units


def read_rows(roads: Roads, columns: Columns) -> ProfileRows:
    table = columns.table
    level = np.full(len(columns), -1)
    key = np.full(len(columns), "", object)
    for number, selector in enumerate(SELECTORS):
        rows = np.flatnonzero(columns.cells(selector) != "")
        level[rows], key[rows] = (
            number,
            columns.where(rows).each(selector, partial(_key, selector), object),
        )
    columns.refuse(
        level < 0, table.first_of(SELECTORS), lambda _: "no link, way or road class is given"
    )
    schedule, keys = factorize(zip(np.array(SELECTORS, object)[level], key, strict=True))

    start = columns.each("start", lambda row: row.time_of_day("start"), np.int64)
    given = np.column_stack([columns.cells(kind) != "" for kind in KINDS])
    problem = "give exactly one of speed, travel_time and factor"
    columns.refuse(given.sum(axis=1) != 1, table.first_of(KINDS), lambda _: problem)
    problem = "a whole road class has no one travel time; use speed or factor"
    columns.refuse(given[:, 1] & (level == 0), "travel_time", lambda _: problem)
    value = np.empty(len(columns))
    for kind, is_given in zip(KINDS, given.T, strict=True):
        if is_given.any():
            value[is_given] = _values(roads, columns.where(is_given), kind)
    return ProfileRows(
        columns, schedule, keys, _days(columns), start, _ends(columns), given.argmax(axis=1), value
    )


def _key(selector: str, row: Row) -> str:
    return row.text(selector).casefold() if selector == "road_class" else row.id(selector)


def _ends(columns: Columns) -> Longs:
    table = columns.table
    if squash(table.header("end")) == "to" and squash(table.header("start")) != "from":
        table.ignore("end")  # a node, more likely
        return np.full(len(columns), -1)
    return columns.each(
        "end", lambda row: row.time_of_day("end") if row.text("end") else -1, np.int64
    )


def _values(roads: Roads, columns: Columns, kind: str) -> Floats:
    table, seconds_per_cost = columns.table, roads.seconds_per_cost or 1.0
    if kind == "factor":
        return columns.values(kind, LEAST_FACTOR, GREATEST_FACTOR)
    if kind == "speed":
        if not roads.length_in_metres:
            raise columns.row(0).error(
                kind, "this network has no lengths in metres; use factor instead"
            )
        unit = table.unit(kind, units.SPEED, units.SPEED["kmh"])
        table.explain(kind, f"speed in {units.spelling(units.SPEED, unit)}")
        return columns.values(kind, 1e-6, MAX_COST) * unit * seconds_per_cost
    unit = table.unit(kind, units.TIME, seconds_per_cost)
    table.explain(kind, f"travel time in {units.spelling(units.TIME, unit)}")
    times = columns.values(
        kind, 1e-6, MAX_COST, read=lambda row: row.seconds(kind, 1e-6, MAX_COST, unit) / unit
    )
    return times * unit / seconds_per_cost


def _days(columns: Columns) -> Bools:
    """From a column of names, or a column of yes and no for each day."""
    days = columns.each("day", _named_days, np.bool_)
    if any(map(columns.table.has, _DAYS)):
        days &= np.column_stack([columns.flags(day, default=False) for day in _DAYS])
    return days


def _named_days(row: Row) -> list[bool]:
    text = row.text("day").casefold()
    named = set()
    for part in re.split(r"[,;|/+&\s]+", re.sub(r"\s*(?:[-–]|\bto\b)\s*", "-", text)):
        span = [
            _day_number(row, word)
            for word in _DAY_GROUPS.get(part.removesuffix("s"), part).split("-")
        ]
        named |= {(span[0] + step) % 7 for step in range((span[-1] - span[0]) % 7 + 1)}
    return [day in named for day in range(7)]


def _day_number(row: Row, word: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(word) > 1 and f"{day}s".startswith(word.rstrip(".")):
            return number
    # Numbers are refused, since 1 is Sunday, Monday or Tuesday, depending on the program.
    raise row.error("day", f"{row.text('day')!r} names no day; write Mon, Mon-Fri or weekend")
