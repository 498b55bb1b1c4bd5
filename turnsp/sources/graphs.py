"""NetworkX graphs, as OSMnx makes them or not, and their GraphML files."""

import ast
import math
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import networkx as nx

from turnsp.errors import InputError
from turnsp.files import PathLike, read_head
from turnsp.limits import MAX_COST
from turnsp.network.network import Network, new_network
from turnsp.roads.roads import OSM_ATTRIBUTION, LinkFlag, NodeFlag, as_integer
from turnsp.sources.assemble import Frame, Link, Positions, assemble
from turnsp.sources.driving_side import driving_side
from turnsp.sources.osm.loader import load_osm
from turnsp.sources.osm.tags import TURNING_PLACES, speed_kmh
from turnsp.sources.osm.transfer import with_restrictions_of
from turnsp.sources.planning.node_table import LARGEST_COORDINATE, choose_crs, parse_line
from turnsp.turns.edits import Turn
from turnsp.turns.rules import TurnPolicy
from turnsp.turns.turns import Turns

_NO_RESTRICTIONS = (
    "A NetworkX or OSMnx graph holds no turn restrictions, so routes obey only those you supply."
)
_ESTIMATED = "The graph has no travel_time, so times were estimated from highway and maxspeed."


def from_networkx(
    graph: "nx.Graph",
    weight: str = "travel_time",
    *,
    turns: Iterable[Turn] | PathLike | None = None,
    restrictions: PathLike | None = None,
) -> Network:
    """Use a graph that you already have: simplified or not, projected or not.

    A route's `links` are the graph's `(u, v, key)` edges. Turns cost nothing until you ask, with
    `with_rules(turn_costs=True)`, so the best cost is the one that NetworkX finds.

    Args:
        graph: Any NetworkX graph. Nodes may have `x` and `y`, in the system `graph.graph["crs"]`.
        weight: The edge attribute to minimise. A missing "travel_time" is estimated.
        turns: Bans and prices, as for `Network.with_turns`.
        restrictions: An OSM file of the same area, whose restriction relations then apply.
    """
    if not isinstance(graph, nx.Graph) or not graph.number_of_edges():
        raise InputError(f"graph must be a NetworkX graph with at least one edge; got {graph}.")
    edges = list(graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges.data())
    estimate = weight == "travel_time" and not any(weight in edge[-1] for edge in edges)
    estimate = estimate and all("length" in edge[-1] for edge in edges)
    positions, links = _positions(graph), []
    for *key, data in edges:
        link = _link(tuple(key), data, None if estimate else weight, has_nodes=bool(positions))
        links += [link] if graph.is_directed() else [link, link.reversed()]

    crs, warnings = choose_crs(links, positions, str(graph.graph.get("crs") or "") or None)
    is_osm = any(link.way_id is not None for link in links)
    unit = {"travel_time": "s", "length": "m"}.get(weight, "")
    flags = {node: _node_flags(data) for node, data in graph.nodes.data()}
    frame = Frame(unit, True, crs, OSM_ATTRIBUTION if is_osm else "")
    roads = assemble(links, positions, frame, node_flags=flags, text_ids=False)
    roads.link_flags[roads.nodes_with(NodeFlag.SIGNAL)[roads.head]] |= int(LinkFlag.SIGNAL_AHEAD)

    warnings += (_ESTIMATED,) * estimate
    warnings += (_NO_RESTRICTIONS,) * (turns is None and restrictions is None)
    policy = TurnPolicy("points" if is_osm else "anywhere", driving_side(roads))
    network = new_network(str(graph.name or "graph"), Turns(roads, policy), warnings=warnings)
    if restrictions is not None:
        network = with_restrictions_of(load_osm(Path(restrictions)), network)
    return network if turns is None else network.with_turns(turns)


def load_graphml(path: Path) -> Network:
    read_head(path)
    try:
        graph = nx.read_graphml(path, force_multigraph=True)
    except Exception as error:  # NetworkX lets through whatever its parser raises
        raise InputError(
            f"{path.name} is not readable GraphML ({error}). Save it again."
        ) from error
    if all(as_integer(node) is not None for node in graph):
        graph = nx.relabel_nodes(graph, int)
    if any(sign in str(graph.graph.get("crs")) for sign in ("/", "\\")):  # PROJ would open it
        raise InputError(f"{path.name}: its crs must not name a file. Use an EPSG code.")
    present = {name for *_, data in graph.edges.data() for name in data}
    weight = next((name for name in ("travel_time", "cost", "weight") if name in present), None)
    try:
        return from_networkx(graph, weight or "travel_time").changed(name=path.name)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error


def _first(value: Any) -> str:
    """Simplifying merges an attribute into a list, which GraphML then stores as text."""
    if isinstance(value, str) and value.startswith("[") and len(value) < 10_000:
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            value = ast.literal_eval(value)
    if isinstance(value, list | tuple | set):
        return min(map(str, value), default="")
    return "" if value is None or value != value else str(value)  # NaN, from a GeoDataFrame


def _number(value: Any, low: float, high: float) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if low <= number <= high else None


def _link(
    key: tuple[Hashable, ...], data: Mapping[str, Any], weight: str | None, *, has_nodes: bool
) -> Link:
    tags = {name: _first(data.get(name)) for name in ("highway", "maxspeed", "junction")}
    cost = _number(data.get(weight or "length"), 0, MAX_COST)
    if cost is None:
        raise InputError(
            f"Edge {key!r} needs a {weight or 'length'!r} from 0 to {MAX_COST:g}, but has "
            f"{data.get(weight or 'length')!r}. Fill it in, or choose another weight."
        )
    return Link(
        key,
        key[0],
        key[1],
        cost if weight else cost / (speed_kmh(tags) / 3.6),
        _number(data.get("length"), 0, math.inf),
        None if weight == "travel_time" else _number(data.get("travel_time"), 0, MAX_COST),
        parse_line(data.get("geometry")) if has_nodes else None,
        _first(data.get("name")) or _first(data.get("ref")),
        tags["highway"],
        as_integer(_first(data.get("osmid"))),
        int(LinkFlag.ROUNDABOUT) * (tags["junction"] in ("roundabout", "circular")),
    )


def _positions(graph: "nx.Graph") -> Positions:
    found = {
        node: tuple(
            _number(data.get(axis), -LARGEST_COORDINATE, LARGEST_COORDINATE) for axis in "xy"
        )
        for node, data in graph.nodes.data()
    }
    placed = {node: (x, y) for node, (x, y) in found.items() if x is not None and y is not None}
    if placed and len(placed) < len(found):
        missing = next(node for node in found if node not in placed)
        raise InputError(f"Node {missing!r} has no x and y, though other nodes do. Add them.")
    return placed


def _node_flags(data: Mapping[str, Any]) -> int:
    kind = _first(data.get("highway"))
    is_signal, is_circle = kind == "traffic_signals", kind in TURNING_PLACES
    return NodeFlag.SIGNAL * is_signal | NodeFlag.TURNING_CIRCLE * is_circle
