"""Inferred bans on the U-turns that would make nonsense of another ban."""

import math
from collections.abc import Callable, Iterable, Iterator
from heapq import heappop, heappush

from turnsp.roads.geometry import METRES_PER_DEGREE
from turnsp.roads.roads import Roads
from turnsp.turns.movements import Movements
from turnsp.turns.naming import Links
from turnsp.turns.rules import TurnPolicy, TurnRule
from turnsp.turns.turn_table import TurnTable
from turnsp.turns.u_turns import Spot

JUNCTION_REACH_M = 40.0
_STUB_M = 15.0
_TIGHT_SPOTS = {int(Spot.JUNCTION), int(Spot.CROSSOVER)}
_INSIDE = "no room for a U-turn inside a junction that bans a turn"
_TWICE = "two U-turns do not undo a ban"


def dodge_rules(
    roads: Roads,
    movements: Movements,
    table: TurnTable,
    policy: TurnPolicy,
    rules: Iterable[TurnRule],
) -> list[TurnRule]:
    """What the bans among `rules` bring with them. Each holds at the times that its cause does."""
    if policy.u_turns == "anywhere" and roads.way_id is None:
        return []
    bans = [rule for rule in rules if rule.is_ban]
    found: dict[tuple[Links, str], str] = {}  # the reason for each sequence, and when
    if policy.u_turns != "anywhere" and roads.shapes.geographic:
        for ban in bans:
            for links in _through_stubs(roads, movements, table, ban.links):
                found[links, ban.when] = _INSIDE
    if policy.u_turns == "points" and roads.shapes.geographic:
        junctions = {(roads.head.item(ban.links[at]), ban.when) for ban in bans for at in (0, -2)}
        nodes = {(node, when) for at, when in junctions for node in _nodes_near(roads, at)}
        for node, when in sorted(nodes):
            for links in _u_turns_at(roads, movements, table, node):
                found[links, when] = _INSIDE

    def can_turn_back(link: int) -> bool:
        twin = roads.twin.item(link)
        is_open = twin >= 0 and not table.block[movements.find(link, twin)]
        return is_open and ((link, twin), "") not in found

    for ban in bans:
        for links in _back_and_forth(roads, ban.links, can_turn_back):
            found[links, ban.when] = _TWICE
    return [
        TurnRule(links, math.inf, "inferred", reason, None, when)
        for (links, when), reason in found.items()
        if not when or (links, "") not in found
    ]


def _back_and_forth(
    roads: Roads, ban: Links, can_turn_back: Callable[[int], bool]
) -> Iterator[Links]:
    """Turning back along a ban's via links and then forward again, as if newly arrived."""
    for out in range(1, len(ban) - 1):
        driven = ban[: out + 1]
        for link in reversed(driven[1:]) if can_turn_back(driven[-1]) else ():
            if (twin := roads.twin.item(link)) < 0:
                break
            driven += (twin,)
            if can_turn_back(twin):
                yield (*driven, link)


def _through_stubs(
    roads: Roads, movements: Movements, table: TurnTable, ban: Links
) -> Iterator[Links]:
    """The banned turn, made by way of a dead end that is hardly longer than a car."""
    for stub in roads.links_from(roads.head.item(ban[-2])).tolist():
        back = roads.twin.item(stub)
        is_stub = back >= 0 and stub != ban[-1] and _length_m(roads, stub) <= _STUB_M
        if is_stub and table.spot[movements.find(stub, back)] == Spot.DEAD_END:
            yield (*ban[:-1], stub, back, ban[-1])


def _length_m(roads: Roads, link: int) -> float:
    shapes = roads.shapes
    return abs(shapes.along.item(shapes.last[link]) - shapes.along.item(shapes.first[link]))


def _nodes_near(roads: Roads, junction: int) -> list[int]:
    """The nodes that belong to a junction: near it, and joined to it by a little road."""
    queue, joined = [(0.0, junction)], set()
    while queue:
        distance, node = heappop(queue)
        if node in joined:
            continue
        joined.add(node)
        for link in (*roads.links_from(node).tolist(), *roads.links_into(node).tolist()):
            if (further := distance + _length_m(roads, link)) <= 2 * JUNCTION_REACH_M:
                heappush(queue, (further, roads.tail.item(link) + roads.head.item(link) - node))
    x, y = roads.node_position(junction)
    squeeze, reach = math.cos(math.radians(y)), JUNCTION_REACH_M / METRES_PER_DEGREE
    places = {node: roads.node_position(node) for node in sorted(joined)}
    return [n for n, (a, b) in places.items() if math.hypot((a - x) * squeeze, b - y) <= reach]


def _u_turns_at(roads: Roads, movements: Movements, table: TurnTable, node: int) -> Iterator[Links]:
    """Not those at dead ends and turning circles, where a driver has no choice or has the room."""
    for link in roads.links_into(node).tolist():
        for movement in range(movements.first[link], movements.first[link + 1]):
            if table.spot.item(movement) in _TIGHT_SPOTS:
                yield link, movements.target.item(movement)
