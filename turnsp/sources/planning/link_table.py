"""A planner's own link table, with an optional node table."""

from pathlib import Path

from turnsp.limits import MAX_COST
from turnsp.network.network import Network, new_network
from turnsp.roads.roads import as_integer
from turnsp.sources.assemble import Frame, Link, assemble
from turnsp.sources.crs import LON_LAT
from turnsp.sources.planning.node_table import (
    NODE_SCHEMA,
    Nodes,
    choose_crs,
    no_nodes,
    positions_from_lines,
    read_line,
    read_nodes,
)
from turnsp.tables import Row, Schema, Table, units
from turnsp.turns.turns import Turns

LINK_SCHEMA = Schema(
    "link",
    {
        "from": ("from_node", "from_node_id", "source", "from_id", "tail", "init_node", "a_node",
                 "start_node", "node_a", "u", "a", "start", "origin", "src"),
        "to": ("to_node", "to_node_id", "target", "to_id", "head", "term_node", "b_node",
               "end_node", "node_b", "v", "b", "end", "destination", "dst"),
        "link_id": ("edge_id", "link", "id", "edge", "fid"),
        "cost": ("link_cost", "weight", "impedance"),
        "travel_time": ("free_flow_time", "fftt", "time", "duration"),
        "minutes": (),
        "seconds": (),
        "length": ("distance", "len", "dist"),
        "speed": ("free_speed", "free_flow_speed"),
        "two_way": ("bidirectional", "both_ways", "both_directions", "undirected"),
        "one_way": ("directed",),
        "geometry": ("wkt", "geom", "the_geom", "shape", "wkt_geom", "geometry_wkt"),
        "name": ("street", "street_name", "road_name"),
        "road_class": ("class", "highway", "facility_type", "road_type", "link_type", "type"),
    },
    needs=[("from", "to", c) for c in ("cost", "travel_time", "minutes", "seconds", "length")],
    wanted="from, to and cost (or travel_time, or length)",
)  # fmt: skip


def load_link_table(path: Path, node_table: Table | Path | None, crs: str | None) -> Network:
    table = Table(path, LINK_SCHEMA)
    if isinstance(node_table, Path):
        node_table = Table(node_table, NODE_SCHEMA)
    nodes = read_nodes(node_table) if node_table else no_nodes()
    reader = _LinkReader(table, nodes)
    links = [link for row in table for link in reader.read(row)]
    if all(as_integer(link.id) is not None for link in links):  # ties go to lower ids
        links.sort(key=lambda link: int(str(link.id)))
    positions = nodes.positions or positions_from_lines(table.name, links)
    system, guessed = choose_crs(links, positions, crs or (LON_LAT if nodes.is_lon_lat else None))
    roads = assemble(links, positions, Frame(reader.cost_unit, True, system))
    return new_network(table.name, Turns(roads), warnings=(*table.warnings, *guessed))


def unique_id(row: Row, seen: dict[str, int]) -> str:
    link_id = row.id("link_id") if row.table.has("link_id") else str(len(seen) + 1)
    if seen.setdefault(link_id, row.number) != row.number:
        raise row.error("link_id", f"row {seen[link_id]} already has the id {link_id!r}")
    return link_id


class _LinkReader:
    def __init__(self, table: Table, nodes: Nodes) -> None:
        self.table, self.nodes = table, nodes
        self.seen: dict[str, int] = {}
        self.column = table.first_of(("cost", "travel_time", "minutes", "seconds", "length"))
        self.scale = 1.0
        if self.column == "length":
            self.cost_unit = "s" if table.has("speed") else "m"
        else:  # costs stay in the file's unit, so that turn costs and results match it
            word = table.unit_name(self.column) or self.column
            seconds = units.TIME.get(word, 1.0 if word == "travel_time" else None)
            self.cost_unit = "" if seconds is None else "s" if seconds == 1 else "min"
            self.scale = 60.0 if seconds == units.TIME["h"] else 1.0

    def read(self, row: Row) -> list[Link]:
        table, length = self.table, None
        if table.has("length"):
            length = row.value("length", 0, MAX_COST) * table.unit("length", units.LENGTH, 1.0)
        if self.column != "length" or length is None:
            cost = row.value(self.column, 0, MAX_COST) * self.scale
        elif table.has("speed"):
            speed = row.value("speed", 0.1, 2000)
            cost = length / (speed * table.unit("speed", units.SPEED, units.SPEED["kmh"]))
        else:
            cost = length
        link = Link(
            unique_id(row, self.seen),
            self.nodes.require(row, "from"),
            self.nodes.require(row, "to"),
            cost,
            length,
            line=read_line(row, "geometry"),
            street=row.text("name"),
            road_class=row.text("road_class"),
        )
        is_two_way = row.flag("two_way", default=not row.flag("one_way", default=True))
        return [link, link.reversed()] if is_two_way else [link]
