"""The graph that the search runs on: its vertices are links, and its edges are legal turns.

A rule over three or more links needs to remember more than the current link. The links inside
such a rule get extra *states*, one for each way of being part-way through it. The first states
are the links themselves, so a route that starts inside a rule is not bound by it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from turnsp.arrays import Bools, Floats, Ints, expand, group_by, offsets
from turnsp.roads.roads import LinkFlag, Roads
from turnsp.turns.movements import Movements
from turnsp.turns.rules import TurnRule

Sequence = tuple[int, ...]


class Graph(NamedTuple):
    node_count: int
    # By link.
    tail: Ints
    head: Ints
    link_cost: Floats
    is_local: Bools
    # By state.
    state_link: Ints
    next_copy: Ints  # the next state of the same link, or -1
    first_turn: Ints
    # By turn. Turns that are always banned are left out.
    turn_to: Ints
    turn_cost: Floats
    turn_timetable: Ints  # 0, or the timetable of the bans that close this turn at times


class TurnGraph(NamedTuple):
    arrays: Graph
    timetables: tuple[tuple[str, ...], ...]  # for each, the conditions under which it bans a turn


class _Verdict(NamedTuple):
    cost: float | None = None
    conditions: frozenset[str] = frozenset()


def build_graph(
    roads: Roads, movements: Movements, movement_cost: Floats, rules: Iterable[TurnRule]
) -> TurnGraph:
    verdicts = _combine(rules)
    timetables: dict[frozenset[str], int] = {frozenset(): 0}
    cost = movement_cost.copy()
    timetable = np.zeros(len(cost), np.int32)
    for links, verdict in verdicts.items():
        if len(links) == 2:
            movement = movements.find(*links)
            if verdict.cost is not None:
                cost[movement] = verdict.cost
            timetable[movement] = timetables.setdefault(verdict.conditions, len(timetables))

    histories = sorted({links[:size] for links in verdicts for size in range(2, len(links))})
    state_of = {history: roads.link_count + n for n, history in enumerate(histories)}
    state_link = np.arange(roads.link_count + len(histories), dtype=np.int32)
    state_link[roads.link_count :] = [history[-1] for history in histories]
    counts = np.diff(movements.first)[state_link]
    first_turn = offsets(counts)
    copied = expand(movements.first[state_link], counts)
    turn_to, cost, timetable = movements.target[copied], cost[copied], timetable[copied]

    openers = {history[:1]: history[0] for history in histories}
    for history, state in (openers | state_of).items():
        for turn in range(first_turn[state], first_turn[state + 1]):
            driven = (*history, int(turn_to[turn]))
            endings = [driven[start:] for start in range(len(history))]  # longest first
            turn_to[turn] = next((state_of[e] for e in endings if e in state_of), driven[-1])
            binding = [verdicts[ending] for ending in endings if ending in verdicts]
            prices = [verdict.cost for verdict in binding if verdict.cost is not None]
            if prices and math.isfinite(cost[turn]):
                cost[turn] = math.inf if math.inf in prices else prices[0]
            conditions = frozenset().union(*(verdict.conditions for verdict in binding))
            timetable[turn] = timetables.setdefault(conditions, len(timetables))

    legal = np.isfinite(cost)
    graph = Graph(
        roads.node_count,
        roads.tail,
        roads.head,
        roads.cost,
        roads.links_with(LinkFlag.LOCAL),
        state_link,
        _chain_copies(state_link, roads.link_count),
        offsets(legal)[first_turn],
        turn_to[legal],
        cost[legal],
        timetable[legal],
    )
    return TurnGraph(graph, tuple(tuple(sorted(conditions)) for conditions in timetables))


def _combine(rules: Iterable[TurnRule]) -> dict[Sequence, _Verdict]:
    """One verdict for each sequence. A ban outweighs a price, and timed bans add up."""
    verdicts: dict[Sequence, _Verdict] = {}
    for rule in rules:
        cost, conditions = verdicts.get(rule.links, _Verdict())
        if rule.when:
            conditions |= {rule.when}
        elif cost != math.inf:
            cost = rule.cost
        verdicts[rule.links] = _Verdict(cost, conditions)
    return verdicts


def _chain_copies(state_link: Ints, link_count: int) -> Ints:
    _, states = group_by(state_link, link_count)
    same_link = state_link[states[:-1]] == state_link[states[1:]]
    next_copy = np.full(len(state_link), -1, np.int32)
    next_copy[states[:-1][same_link]] = states[1:][same_link]
    return next_copy
