"""Turn rules that a user writes, by node ids: in Python, or in a table."""

import math
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from typing import Any, TypeAlias

from turnsp.errors import InputError
from turnsp.limits import MAX_COST
from turnsp.roads.roads import Roads, as_integer
from turnsp.tables import Row, Schema, Table, csv_text
from turnsp.turns.rules import TurnRule

Turn: TypeAlias = Sequence[Any]  # from_node, one or more via nodes, to_node, cost

_VIA_SEPARATOR = ">"
_BAN_WORDS = {"ban", "banned", "no", "prohibited", "forbidden", "inf", "+inf", "infinity", "∞"}
_ALLOW_WORDS = {"allow", "allowed"}
TURN_SCHEMA = Schema(
    "turn",
    {
        "from_node": ("from_node_id", "from", "source", "from_id", "a_node", "a", "i"),
        "via_node": ("via_node_id", "via", "via_nodes", "via_id", "at", "node", "b", "j"),
        "to_node": ("to_node_id", "to", "target", "to_id", "c_node", "c", "k"),
        "from_link": ("from_link_id", "in_link", "ib_link_id", "from_edge"),
        "to_link": ("to_link_id", "out_link", "ob_link_id", "to_edge"),
        "cost": ("turn_cost", "penalty", "turn_penalty", "delay", "seconds", "time"),
    },
    needs=(("from_node", "via_node", "to_node"), ("from_link", "to_link")),
    wanted="from_node, via_node, to_node (or from_link, to_link) and cost",
    may_be_empty=True,
)


def rules_from_turns(roads: Roads, turns: Iterable[Turn]) -> list[TurnRule]:
    if not isinstance(turns, Iterable):
        raise InputError(f"turns must be a list of turns or the path of a table; got {turns!r}.")
    rules = []
    for turn in turns:
        if isinstance(turn, str) or not isinstance(turn, Iterable) or len(items := [*turn]) < 4:
            raise InputError(f"A turn is (from_node, via_node, to_node, cost); got {turn!r}.")
        *nodes, cost = items
        if not isinstance(cost, Real) or not (0 <= float(cost) <= MAX_COST or cost == math.inf):
            raise InputError(
                f"The cost of the turn {turn!r} must be a number from 0 to {MAX_COST:g}, "
                "or math.inf to ban it."
            )
        try:
            rules += [
                TurnRule(links, float(cost), "user") for links in link_sequences(roads, nodes)
            ]
        except LookupError as error:
            raise InputError(f"The turn {turn!r} does not exist: {error.args[0]}.") from None
    return rules


def read_turns(roads: Roads, table: Table) -> list[TurnRule]:
    if not table.has("cost") and table.other_headers:
        raise InputError(
            f"{table.name} has no cost column, unless {table.other_headers[0]!r} is one. "
            "Name the column cost; or, to ban every turn listed, remove the other columns."
        )
    rules: dict[tuple[int, ...], tuple[TurnRule, int]] = {}
    for row in table:
        cost = _cost(row)
        for links in _row_sequences(roads, row):
            rule = TurnRule(links, cost, "user")
            earlier, number = rules.setdefault(links, (rule, row.number))
            if earlier != rule:
                raise row.error("cost", f"row {number} gives the same turn another cost")
    return [rule for rule, _ in rules.values()]


def turns_csv(roads: Roads, rules: Iterable[TurnRule]) -> str:
    """The table that `read_turns` reads. Link ids tell parallel links apart, where needed."""
    rows: list[list[object]] = []
    for rule in rules:
        first, *vias, last = nodes = rule_nodes(roads, rule.links)
        via = vias[0] if len(vias) == 1 else _VIA_SEPARATOR.join(map(str, vias))
        row: list[object] = [first, via, last, "ban" if rule.is_ban else rule.cost, "", ""]
        if len(link_sequences(roads, nodes)) > 1:
            row[4:] = [str(roads.link_id[rule.links[end]]) for end in (0, -1)]
        rows.append(row)
    header = ["from_node", "via_node", "to_node", "cost", "from_link", "to_link"]
    width = 6 if any(cells[4] for cells in rows) else 4
    return csv_text([header[:width], *(cells[:width] for cells in rows)])


def rule_nodes(roads: Roads, links: Sequence[int]) -> list[Hashable]:
    """The node ids that name a sequence of links.

    On OpenStreetMap the ends are the nodes next to the junction, which tell parallel ways apart.
    """
    vias = [roads.node_id.item(roads.head[link]) for link in links[:-1]]
    return [_neighbours(roads, links[0], -2)[0], *vias, _neighbours(roads, links[-1], 1)[0]]


def link_sequences(roads: Roads, nodes: Sequence[Hashable]) -> list[tuple[int, ...]]:
    """Every sequence of links through these nodes. Raises LookupError, with why, if none."""
    vias = []
    for node_id in nodes[1:-1]:
        if (node := roads.find_node(node_id)) is None:
            raise LookupError(f"{node_id!r} is not a junction of this network", "via_node")
        vias.append(node)
    entries = _matching(roads, roads.links_into(vias[0]).tolist(), nodes[0], -2)
    if not entries:
        raise LookupError(f"no link leads from {nodes[0]!r} to {nodes[1]!r}", "from_node")
    sequences: list[tuple[int, ...]] = [(link,) for link in entries]
    for position, via in enumerate(vias, 1):
        links = roads.links_from(via).tolist()
        if is_last := position == len(vias):
            links = _matching(roads, links, nodes[-1], 1)
        else:
            links = [link for link in links if roads.head[link] == vias[position]]
        if not links:
            raise LookupError(
                f"no link leads from {nodes[position]!r} to {nodes[position + 1]!r}",
                "to_node" if is_last else "via_node",
            )
        sequences = [(*sequence, link) for sequence in sequences for link in links]
    return sequences


def _neighbours(roads: Roads, link: int, point: int) -> list[Hashable]:
    """Ids for a link's far end, nearest the junction first. `point` is 1 leaving, -2 arriving."""
    far_end = roads.node_id.item((roads.head if point == 1 else roads.tail)[link])
    if roads.shapes.point_id is None:
        return [far_end]
    return [roads.shapes.point_id.item(roads.shapes.points(link)[point]), far_end]


def _matching(roads: Roads, links: list[int], node_id: Hashable, point: int) -> list[int]:
    node = roads.find_node(node_id)
    if node is not None:  # any link to or from that junction, whatever lies between
        far_end = roads.head if point == 1 else roads.tail
        return [link for link in links if far_end[link] == node]
    return [link for link in links if _neighbours(roads, link, point)[0] == as_integer(node_id)]


def _cost(row: Row) -> float:
    word = row.text("cost").casefold()
    if word in _BAN_WORDS or not row.table.has("cost"):
        return math.inf
    if not word:
        raise row.error("cost", "it is empty; give a number, or ban")
    return 0.0 if word in _ALLOW_WORDS else row.value("cost", 0, MAX_COST)


def _row_sequences(roads: Roads, row: Row) -> list[tuple[int, ...]]:
    named = {}
    for column in ("from_link", "to_link"):
        if row.text(column) or (not row.text("via_node") and row.table.has(column)):
            named[column] = roads.find_link(row.id(column))
            if not named[column]:
                raise row.error(column, f"{row.text(column)!r} is not a link of this network")
    if len(named) == 2 and not row.text("via_node"):
        pairs = [(a, b) for a in named["from_link"] for b in named["to_link"]]
        sequences: list[tuple[int, ...]] = [
            (a, b) for a, b in pairs if roads.head[a] == roads.tail[b]
        ]
        if len(sequences) > 1:
            raise row.error("to_link", "these links meet at both ends; name the three nodes")
    else:
        via = row.id("via_node")
        vias = [via] if roads.find_node(via) is not None else via.split(_VIA_SEPARATOR)
        try:
            nodes = [row.id("from_node"), *map(str.strip, vias), row.id("to_node")]
            sequences = link_sequences(roads, nodes)
        except LookupError as error:
            raise row.error(error.args[1], error.args[0]) from None
        for column, end in (("from_link", 0), ("to_link", -1)):
            sequences = [s for s in sequences if column not in named or s[end] in named[column]]
    if not sequences:
        raise row.error("to_link", "it does not continue from from_link")
    return sequences
