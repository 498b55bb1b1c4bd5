"""The properties of routes, the same in every format.

They are worked out a column at a time, since for a short route each call into NumPy costs more than
the work that it does.
"""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import orjson

from turnsp.arrays import Array, Ints
from turnsp.network.network import Network
from turnsp.roads.roads import Roads
from turnsp.routes.choice import Share
from turnsp.routes.exports import Columns, Spans, colour, spans_of
from turnsp.routes.route import Route, lengths_of
from turnsp.routes.turn_kinds import count_u_turns


def column_types(network: Network, *, is_timed: bool) -> dict[str, type]:
    """The names and types in a `route_table`, for formats that declare them first."""
    numbers = ("cost", "duration_s", "length_m", "stretch", "max_overlap")
    times = ("depart", "arrival") if is_timed else ()
    ids = ("nodes", "links") if _has_own_ids(network.roads) else ()
    return {
        "rank": int,
        **dict.fromkeys(numbers, float),
        "u_turns": int,
        "stroke": str,
        **dict.fromkeys(("path_size", "share_mnl", "share_psl"), float),
        **dict.fromkeys(times + ids, str),
    }


def route_table(routes: Sequence[Route], shares: Sequence[Share], *, is_timed: bool) -> Columns:
    """The routes may be of many trips, but of one network."""
    roads, paths = routes[0].network.roads, [route.path.links for route in routes]
    links, spans = np.concatenate(paths), spans_of(paths)
    path_size, mnl, psl = zip(*shares, strict=True)
    table: Columns = {
        "rank": [route.rank for route in routes],
        "cost": [route.cost for route in routes],
        "duration_s": [route.duration_s for route in routes],
        "length_m": lengths_of(routes, links, spans),
        "stretch": [route.stretch if math.isfinite(route.stretch) else None for route in routes],
        "max_overlap": [route.max_overlap for route in routes],
        "u_turns": count_u_turns(routes[0].network, links, spans),
        "stroke": [colour(route.rank) for route in routes],
        "path_size": path_size,
        "share_mnl": mnl,
        "share_psl": psl,
    }
    if is_timed:
        table["depart"] = [_iso(route.depart) for route in routes]
        table["arrival"] = [_iso(route.arrival) for route in routes]
    if _has_own_ids(roads):
        table["nodes"] = _nodes(roads, routes, links, spans)
        table["links"] = _joined(roads.link_id[links], spans)
    return table


def records(table: Columns) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _has_own_ids(roads: Roads) -> bool:
    return roads.shapes.point_id is None


def _iso(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds") if moment else None


def _nodes(roads: Roads, routes: Sequence[Route], links: Ints, spans: Spans) -> list[str]:
    passed = _joined(roads.node_id[roads.head[links]], [(start, stop - 1) for start, stop in spans])
    nodes = (
        (route.places[0].node_id, between or None, route.places[-1].node_id)
        for route, between in zip(routes, passed, strict=True)
    )
    return ["|".join([str(node) for node in each if node is not None]) for each in nodes]


def _joined(ids: Array, spans: Spans) -> list[str]:
    values = ids.tolist()
    parts = [values[start:stop] for start, stop in spans]
    if ids.dtype.kind == "i":  # several times as quick as str
        return orjson.dumps(parts).decode()[2:-2].replace(",", "|").split("]|[")
    return ["|".join(map(str, part)) for part in parts]
