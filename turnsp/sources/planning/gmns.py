"""Networks in the General Modeling Network Specification (GMNS)."""

import math
import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from turnsp.errors import InputError
from turnsp.limits import MAX_COST
from turnsp.network.network import Network, new_network
from turnsp.roads.geometry import distance_m
from turnsp.roads.roads import NodeFlag
from turnsp.sources.assemble import Frame, Link, Positions, assemble
from turnsp.sources.crs import metres_per_unit
from turnsp.sources.driving_side import driving_side
from turnsp.sources.planning.link_table import LINK_SCHEMA, unique_id
from turnsp.sources.planning.node_table import NODE_SCHEMA, Nodes, choose_crs, read_line, read_nodes
from turnsp.tables import Row, Schema, Table, units
from turnsp.turns.rules import TurnPolicy, TurnRule
from turnsp.turns.turns import Turns

_CONFIG = Schema(
    "GMNS config",
    dict.fromkeys(("short_length", "long_length", "speed", "crs"), ()),
    needs=(("long_length", "speed"),),
    wanted="long_length, speed and crs",
)
_LINKS = Schema(
    "GMNS link",
    {**LINK_SCHEMA.columns, "geometry_id": (), "allowed_uses": ()},
    needs=(("link_id", "from", "to", "speed"),),
    wanted="link_id, from_node_id, to_node_id, length and free_speed",
)
_GEOMETRY = Schema(
    "GMNS geometry",
    {"geometry_id": (), "geometry": ()},
    needs=(("geometry_id", "geometry"),),
    wanted="geometry_id and geometry",
    may_be_empty=True,
)
_MOVEMENTS = Schema(
    "GMNS movement",
    dict.fromkeys(("node_id", "ib_link_id", "ob_link_id", "penalty", "allowed_uses"), ()),
    needs=(("node_id", "ib_link_id", "ob_link_id"),),
    wanted="node_id, ib_link_id and ob_link_id",
    may_be_empty=True,
)
_NOT_CARS = {"walk", "ped", "pedestrian", "bike", "bicycle", "bus", "rail", "transit", "truck"}


class _Units(NamedTuple):
    long_length: float = 1.0
    short_length: float = 1.0
    speed: float = units.SPEED["kmh"]
    crs: str | None = None


def load_gmns(name: str, files: Mapping[str, Path], crs: str | None) -> Network:
    """`files` maps link, node and any of config, geometry and movement to their paths."""
    if "node" not in files:
        raise InputError(f"{name} has a GMNS link table but no node.csv. Add it.")
    config, warnings = _Units(), ["There is no config.csv, so metres and km/h are assumed."]
    if "config" in files:
        config, warnings = _read_config(Table(files["config"], _CONFIG)), []
    nodes = read_nodes(Table(files["node"], NODE_SCHEMA))
    table = Table(files["link"], _LINKS)
    links = _read_links(table, nodes, files.get("geometry"))
    system, guessed = choose_crs(links, nodes.positions, crs or config.crs)

    unit = config.long_length
    crow_flies = _crow_flies_m(links, nodes.positions, system)
    measured = [
        (link.length, m) for link, m in zip(links, crow_flies, strict=False) if link.length and m
    ]
    if measured:  # the specification says long_length, but published networks use both
        ratio = float(np.median([metres / length for length, metres in measured]))
        unit = min(config[:2], key=lambda candidate: abs(math.log(ratio / candidate)))
    if unit != config.long_length:
        warnings.append("Link lengths fit the coordinates only in short_length, so that is used.")
    for number, link in enumerate(links):
        if link.length is None and not crow_flies:
            raise InputError(f"{table.name}: link {link.id!r} has no length. Add it, or a crs.")
        metres = crow_flies[number] if link.length is None else link.length * unit
        links[number] = link._replace(length=metres, cost=metres / (link.cost * config.speed))

    flags: dict[Hashable, int] = dict.fromkeys(nodes.centroids, int(NodeFlag.CENTROID))
    roads = assemble(links, nodes.positions, Frame("s", True, system), node_flags=flags)
    policy = TurnPolicy(drive_on=driving_side(roads))
    network = new_network(
        name, Turns(roads, policy), warnings=(*table.warnings, *warnings, *guessed)
    )
    if "movement" not in files:
        return network
    known = {row.id("link_id") for row in table}
    movements = Table(files["movement"], _MOVEMENTS)
    return network.changed(
        turns=network.turns.with_mapped(_movement_rules(network, movements, known))
    )


def _read_config(table: Table) -> _Units:
    row = next(iter(table))

    def unit(column: str, known: Mapping[str, float]) -> float:
        word = re.sub(r"\W", "", row.required(column).casefold())
        if word not in known:
            raise row.error(column, f"{row.text(column)!r} is not one of {', '.join(known)}")
        return known[word]

    long_length = unit("long_length", units.LENGTH)
    short_length = unit("short_length", units.LENGTH) if row.text("short_length") else long_length
    crs = row.text("crs") and row.id("crs")
    if crs and not re.fullmatch(r"(\w+:)?\w+|(?i:wgs 84)", crs):  # PROJ strings can name files
        raise row.error("crs", f"{crs[:60]!r} is not a code such as 4326 or EPSG:3735")
    crs = f"EPSG:{crs}" if crs.isdigit() else crs
    return _Units(long_length, short_length, unit("speed", units.SPEED), crs or None)


def _admits_cars(row: Row) -> bool:
    uses = set(re.findall(r"\w+", row.text("allowed_uses").casefold()))
    return not uses or not uses <= _NOT_CARS


def _read_links(table: Table, nodes: Nodes, geometry: Path | None) -> list[Link]:
    """Until the units are settled, `cost` holds the speed and `length` the file's own number."""
    shapes = Table(geometry, _GEOMETRY) if geometry else ()
    lines = {row.id("geometry_id"): read_line(row, "geometry") for row in shapes}
    links: list[Link] = []
    seen: dict[str, int] = {}
    for row in filter(_admits_cars, table):
        line = read_line(row, "geometry")
        link = Link(
            unique_id(row, seen),
            nodes.require(row, "from"),
            nodes.require(row, "to"),
            row.value("speed", 0.1, 2000),
            row.value("length", 0, 1e8) if row.text("length") else None,
            line=lines.get(row.text("geometry_id")) if line is None else line,
            street=row.text("name"),
            road_class=row.text("road_class"),
        )
        links += [link] if row.flag("one_way", default=True) else [link, link.reversed()]
    if not links:
        raise InputError(f"{table.name} has no link that cars may use.")
    return links


def _crow_flies_m(links: list[Link], positions: Positions, crs: str | None) -> list[float]:
    if crs is None:
        return []
    x1, y1, x2, y2 = np.array([(*positions[link.tail], *positions[link.head]) for link in links]).T
    scale = metres_per_unit(crs)
    metres = distance_m(x1, y1, x2, y2) if scale is None else np.hypot(x2 - x1, y2 - y1) * scale
    return metres.tolist()


def _movement_rules(network: Network, table: Table, known_links: set[str]) -> list[TurnRule]:
    """Where a node has movements, they are its only turns. Elsewhere every turn is allowed."""
    roads = network.roads
    penalties: dict[tuple[int, int], float] = {}
    listed = np.zeros(roads.node_count, np.bool_)
    for row in table:
        node = roads.find_node(row.id("node_id"))
        if node is None:
            raise row.error("node_id", f"node {row.text('node_id')!r} is not in the node table")
        sides = []
        for column, end in (("ib_link_id", roads.head), ("ob_link_id", roads.tail)):
            links = roads.find_link(row.id(column))
            sides.append([link for link in links if end[link] == node])
            if row.id(column) not in known_links or (links and not sides[-1]):
                raise row.error(column, f"no link {row.text(column)!r} meets the node that way")
        penalty = row.value("penalty", 0, MAX_COST) if row.text("penalty") else 0.0
        listed[node] |= all(sides)
        for pair in ((a, b) for a in sides[0] for b in sides[1] if _admits_cars(row)):
            penalties[pair] = min(penalty, penalties.get(pair, math.inf))  # one row for each lane

    source, target = network.turns.movements.source, network.turns.movements.target
    at_listed = listed[roads.head[source]]
    rules = []
    for pair in zip(source[at_listed].tolist(), target[at_listed].tolist(), strict=True):
        if cost := penalties.get(pair, math.inf):
            reason = f"{'not in' if cost == math.inf else 'penalty in'} {table.name}"
            rules.append(TurnRule(pair, cost, "mapped", reason))
    return rules
