"""The trips of a batch, from a table or from Python."""

import os
from collections.abc import Iterable, Iterator, Sequence, Sized
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from turnsp.errors import InputError
from turnsp.files import PathLike
from turnsp.limits import MAX_COST
from turnsp.roads.snapping import Location
from turnsp.settings import check_number
from turnsp.tables import Row, Schema, Table

TripSource: TypeAlias = PathLike | Iterable[Sequence[Any]]

_END_WORDS = {
    "from": ("from", "origin", "source", "start", "o"),
    "to": ("to", "destination", "dest", "target", "end", "d"),
}
_AXIS_WORDS = {"lat": ("lat", "latitude", "y"), "lon": ("lon", "lng", "long", "longitude", "x")}
_SCHEMA = Schema(
    "trips",
    {
        "trip_id": ("trip", "id", "od_id", "name"),
        **{
            f"{end}_{axis}": [f"{a}_{b}" for e in ends for x in axes for a, b in ((e, x), (x, e))]
            for end, ends in _END_WORDS.items()
            for axis, axes in _AXIS_WORDS.items()
        },
        **{
            f"{end}_node": [
                f"{e}{suffix}" for suffix in ("_node", "_node_id", "_id", "") for e in ends
            ]
            for end, ends in _END_WORDS.items()
        },
        "demand": ("trips", "volume", "flow", "count", "vehicles"),
    },
    needs=(("from_lat", "from_lon", "to_lat", "to_lon"), ("from_node", "to_node")),
    wanted="trip_id and either from_lat, from_lon, to_lat, to_lon or from_node, to_node",
)


class Request(NamedTuple):
    trip_id: str
    origin: Location = None
    destination: Location = None
    demand: float | None = None
    problem: str = ""  # why the trip could not be read


class Trips(NamedTuple):
    requests: Iterator[Request]
    total: int | None
    warnings: tuple[str, ...] = ()


def open_trips(source: TripSource, *, geographic: bool) -> Trips:
    if isinstance(source, str | os.PathLike):
        table = Table(Path(source), _SCHEMA)
        count = sum(1 for _ in table)  # also finds a damaged file before any work is done
        return Trips(
            (_from_row(row, n, geographic) for n, row in enumerate(table, 1)), count, table.warnings
        )
    if not isinstance(source, Iterable):
        raise InputError(f"trips must be the path of a table, or a list of trips; got {source!r}.")
    count_if_known = len(source) if isinstance(source, Sized) else None
    return Trips((_from_tuple(trip, n) for n, trip in enumerate(source, 1)), count_if_known)


def _from_row(row: Row, ordinal: int, geographic: bool) -> Request:
    trip_id = row.text("trip_id") or str(ordinal)
    try:
        origin, destination = (_location(row, end, geographic) for end in ("from", "to"))
        demand = row.value("demand", 0, MAX_COST) if row.table.has("demand") else None
    except InputError as error:
        return Request(trip_id, problem=str(error))
    return Request(trip_id, origin, destination, demand)


def _location(row: Row, end: str, geographic: bool) -> Location:
    lat, lon, node = f"{end}_lat", f"{end}_lon", f"{end}_node"
    if row.table.has(node) and not (row.text(lat) or row.text(lon)):
        return row.id(node)
    most = 180 if geographic else MAX_COST  # a latitude past 90 gets snapping's hint about swapping
    return row.value(lat, -most, most), row.value(lon, -most, most)


def _from_tuple(trip: Sequence[Any], ordinal: int) -> Request:
    if not isinstance(trip, tuple | list) or len(trip) not in (3, 4):
        form = "(trip_id, origin, destination), with an optional demand"
        return Request(str(ordinal), problem=f"A trip is {form}; got {trip!r}.")
    request = Request(str(trip[0]), *trip[1:])
    try:
        if request.demand is not None:
            check_number("demand", request.demand, 0, MAX_COST)
    except InputError as error:
        return Request(request.trip_id, problem=str(error))
    return request
