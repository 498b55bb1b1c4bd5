"""Turn rules that a user writes, by the source's ids: in Python, or as rows of a table."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, TypeAlias

from turnsp.errors import InputError
from turnsp.limits import MAX_COST, MAX_TABLE_ROWS
from turnsp.roads.roads import Roads
from turnsp.tables import Schema, Table, csv_text, listed
from turnsp.turns.naming import (
    VIA_SEPARATOR,
    Links,
    NoSuchTurnError,
    exact_nodes,
    link_sequences,
    named_sequences,
    road_name,
    row_nodes,
)
from turnsp.turns.row_reader import LINK_COLUMNS, RowReader
from turnsp.turns.rules import TurnRule

Turn: TypeAlias = Sequence[Any]  # from_node, one or more via nodes, to_node, cost
# A row of a turn table. Two more cells may tell parallel roads apart: "w" and the id of a way on
# OpenStreetMap, and elsewhere the id of a link.
TurnRow: TypeAlias = tuple[str, ...]

_HEADER = ("from_node", "via_node", "to_node", "cost", "from_link", "to_link")
TURN_SCHEMA = Schema(
    "turn",
    {
        "from_node": ("from_node_id", "from", "source", "from_id", "a_node", "a", "i"),
        "via_node": ("via_node_id", "via", "via_nodes", "via_id", "at", "node", "b", "j"),
        "to_node": ("to_node_id", "to", "target", "to_id", "c_node", "c", "k"),
        "from_link": ("from_link_id", "in_link", "ib_link_id", "from_edge"),
        "to_link": ("to_link_id", "out_link", "ob_link_id", "to_edge"),
        "cost": ("turn_cost", "penalty", "turn_penalty", "delay", "seconds", "minutes", "time"),
    },
    needs=(("from_node", "via_node", "to_node"), LINK_COLUMNS),
    wanted="from_node, via_node, to_node (or from_link, to_link) and cost",
    may_be_empty=True,
    telling=frozenset({
        "cost", "penalty", "delay", "seconds", "minutes", "time", "ban", "banned", "prohibited",
        "allowed", "restriction", "mode", "modes", "vehicle", "uses", "except", "when", "start",
        "end", "day", "days", "hours", "period", "unit", "units", "active", "enabled",
    }),
)  # fmt: skip


def read_turns(roads: Roads, table: Table) -> list[TurnRule]:
    """Afterwards the table's `reading` and `doubts` say how it was understood."""
    table.check_size(MAX_TABLE_ROWS)
    if not table.has("cost") and table.other_headers:
        raise InputError(
            f"{table.name} has no cost column, unless {table.other_headers[0]!r} is one. "
            "Name the column cost; or, to ban every turn listed, remove the other columns."
        )
    reader = RowReader(roads, table)
    rules: dict[Links, tuple[TurnRule, int]] = {}
    for row in table:
        cost = reader.cost(row)
        for links in reader.sequences(row):
            rule = TurnRule(links, cost, "user")
            earlier, number = rules.setdefault(links, (rule, row.number))
            if earlier != rule:
                raise row.error("cost", f"row {number} gives the same turn another cost")
    table.warnings += tuple(
        f"{table.label}, row {listed(map(str, rows), 10)}: {doubt}."
        for doubt, rows in reader.doubts.items()
    )
    return [rule for rule, _ in rules.values()]


def rules_from_turns(roads: Roads, turns: Iterable[Turn]) -> list[TurnRule]:
    if not isinstance(turns, Iterable):
        raise InputError(f"turns must be a list of turns or the path of a table; got {turns!r}.")
    rules = []
    for turn in turns:
        if isinstance(turn, str) or not isinstance(turn, Iterable) or len(items := [*turn]) < 4:
            raise InputError(f"A turn is (from_node, via_node, to_node, cost); got {turn!r}.")
        *nodes, cost = items
        rules += _rules(roads, turn, nodes, cost, ())
    return rules


def rules_from_row(roads: Roads, row: Sequence[str]) -> list[TurnRule]:
    """The rules for one of `turn_rows`."""
    if len(row) not in (4, 6):
        raise InputError(f"A turn is from_node, via_node, to_node, cost; got {row!r}.")
    try:
        cost = math.inf if row[3] == "ban" else float(row[3])
    except ValueError:
        cost = math.nan
    return _rules(roads, row, row_nodes(roads, *row[:3]), cost, row[4:])


def turn_rows(roads: Roads, rules: Iterable[TurnRule]) -> list[TurnRow]:
    """Each rule as text that holds for any vehicle, and in any version of turnsp."""
    rows = []
    for rule in rules:
        first, *vias, last = nodes = exact_nodes(roads, rule.links)
        cost = "ban" if rule.is_ban else repr(rule.cost).removesuffix(".0")
        row = [str(first), VIA_SEPARATOR.join(map(str, vias)), str(last), cost]
        if len(link_sequences(roads, nodes)) > 1:
            row += [road_name(roads, rule.links[end]) for end in (0, -1)]
        rows.append(tuple(row))
    return rows


def rows_csv(rows: Iterable[Sequence[str]]) -> str:
    """A turn table."""
    rows = list(rows)
    width = max([4, *map(len, rows)])
    return csv_text([_HEADER[:width], *([*row, "", ""][:width] for row in rows)])


def turns_csv(roads: Roads, rules: Iterable[TurnRule]) -> str:
    return rows_csv(turn_rows(roads, rules))


def _rules(
    roads: Roads, turn: Turn, nodes: Sequence[Any], cost: object, names: Sequence[str]
) -> list[TurnRule]:
    if not isinstance(cost, Real) or not (0 <= float(cost) <= MAX_COST or cost == math.inf):
        raise InputError(
            f"The cost of the turn {turn!r} must be a number from 0 to {MAX_COST:g}, "
            "or math.inf to ban it."
        )
    try:
        sequences = named_sequences(roads, nodes, names)
    except NoSuchTurnError as error:
        raise InputError(f"The turn {turn!r} does not exist: {error}.") from None
    return [TurnRule(links, float(cost), "user") for links in sequences]
