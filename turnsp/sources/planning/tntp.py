"""Networks in the TNTP format of the Transportation Networks for Research collection."""

import re
from collections.abc import Hashable, Iterator
from pathlib import Path

from turnsp.errors import InputError
from turnsp.limits import MAX_COST
from turnsp.network.network import Network, new_network
from turnsp.roads.roads import NodeFlag, as_integer
from turnsp.sources.assemble import Frame, Link, assemble
from turnsp.sources.planning.node_table import LARGEST_COORDINATE, choose_crs
from turnsp.tables import units
from turnsp.tables.grids import detect_encoding
from turnsp.tables.numbers import readings
from turnsp.turns.turns import Turns

_LINK_COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time")
_LINK_TYPE_COLUMN = 9


def load_tntp(path: Path, node_path: Path | None, crs: str | None) -> Network:
    text = _text(path)
    metadata = {key.upper(): value.strip() for key, value in re.findall(r"<([^<>]+)>(.*)", text)}
    headers = " ".join(re.findall(r"~.*", text)).lower()
    metres = units.LENGTH.get(_unit(headers, "length"))
    seconds = units.TIME.get(_unit(headers, r"(?:flow[ _]time|fftt|ftime)"))
    positions = _read_nodes(node_path) if node_path else {}

    links: list[Link] = []
    for number, cells in _rows(text):
        where = f"{path.name}, row {number}"
        if len(cells) < len(_LINK_COLUMNS):
            raise InputError(f"{where}: a link needs {', '.join(_LINK_COLUMNS)}. Is it cut short?")
        tail, head = (_node(where, _LINK_COLUMNS[at], cells[at], positions) for at in (0, 1))
        length, time = (_number(where, _LINK_COLUMNS[at], cells[at], 0, MAX_COST) for at in (3, 4))
        kind = "".join(cells[_LINK_TYPE_COLUMN : _LINK_TYPE_COLUMN + 1])
        links.append(
            Link(len(links) + 1, tail, head, time, length * (metres or 1), road_class=kind)
        )
    promised = as_integer(metadata.get("NUMBER OF LINKS", ""))
    if not links or len(links) < (promised or 0):
        raise InputError(
            f"{path.name} holds {len(links)} links, but its header promises {promised or 'some'}. "
            "Is it cut short, or not the _net.tntp file?"
        )

    first_through = _node(path.name, "FIRST THRU NODE", metadata.get("FIRST THRU NODE", "1"), {})
    ends = {node for link in links for node in (link.tail, link.head)}
    flags = {node: int(NodeFlag.CENTROID) for node in ends if int(str(node)) < first_through}
    system, warnings = choose_crs(links, positions, crs)
    frame = Frame({1.0: "s", 60.0: "min"}.get(seconds or 0, ""), metres is not None, system)
    roads = assemble(links, positions, frame, node_flags=flags)
    return new_network(path.name, Turns(roads), warnings=warnings)


def _text(path: Path) -> str:
    return path.read_text(detect_encoding(path)[0], errors="replace").replace("\x1a", "")


def _unit(headers: str, column: str) -> str:
    match = re.search(rf"{column}\s*\((\w+)\)", headers)
    return match[1] if match else ""


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        cells = re.split("[~;<]", line)[0].split()
        if cells and not cells[0].lower().startswith(("init", "node")):
            yield number, cells


def _number(where: str, column: str, text: str, low: float, high: float) -> float:
    value = readings(text).get(".") if "," not in text else None
    if value is None or not low <= value <= high:
        raise InputError(f"{where}, column {column!r}: {text!r} is not a number from {low:g} up.")
    return value


def _node(
    where: str, column: str, text: str, positions: dict[Hashable, tuple[float, float]]
) -> int:
    node = as_integer(text.lstrip("0") or "0")
    if node is None or (positions and node not in positions):
        problem = "a whole number" if node is None else "in the node file"
        raise InputError(f"{where}, column {column!r}: node {text!r} is not {problem}.")
    return node


def _read_nodes(path: Path) -> dict[Hashable, tuple[float, float]]:
    positions: dict[Hashable, tuple[float, float]] = {}
    for number, cells in _rows(_text(path)):
        where = f"{path.name}, row {number}"
        if len(cells) < 3:
            raise InputError(f"{where}: a node needs its number, X and Y. Is the file cut short?")
        x, y = (
            _number(where, axis, cell, -LARGEST_COORDINATE, LARGEST_COORDINATE)
            for axis, cell in zip("XY", cells[1:3], strict=True)
        )
        positions[_node(where, "node", cells[0], {})] = x, y
    return positions
