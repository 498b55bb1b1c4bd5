"""The turns of the graph as plain weighted arcs, forwards and backwards."""

import numpy as np

from turnsp.arrays import Floats, Ints, Singles, group_by
from turnsp.compiled import kernel
from turnsp.structs import Struct
from turnsp.turns.graph import Graph


class Arcs(Struct):
    first: Ints  # by state
    other: Ints  # the state at the arc's far end
    cost: Singles  # the turn plus the link that it enters
    turn: Ints


class Costs(Struct):
    of: Floats


def turn_sources(graph: Graph) -> Ints:
    states = np.arange(len(graph.state_link), dtype=np.int32)
    return np.repeat(states, np.diff(graph.first_turn))


def turn_arcs(graph: Graph, link_cost: Floats) -> tuple[Arcs, Arcs]:
    """Forward and backward arcs, at what they cost with no departure time."""
    cost = np.empty(len(graph.turn_to), np.float32)
    forward = Arcs(graph.first_turn, graph.turn_to, cost, np.empty_like(graph.turn_to))
    _price(graph, Costs(link_cost), forward)
    return forward, reversed_arcs(forward)


def arcs_from(source: Ints, target: Ints, cost: Singles, state_count: int) -> Arcs:
    first, order = group_by(source, state_count)
    return Arcs(first, target[order], cost[order], order)


def reversed_arcs(arcs: Arcs) -> Arcs:
    other, turn = np.empty_like(arcs.other), np.empty_like(arcs.turn)
    backward = Arcs(np.zeros_like(arcs.first), other, np.empty_like(arcs.cost), turn)
    _reverse(arcs, backward)
    return backward


@kernel
def _price(graph: Graph, links: Costs, arcs: Arcs) -> None:
    for turn in range(len(graph.turn_to)):
        cost = graph.turn_cost[turn] + links.of[graph.state_link[graph.turn_to[turn]]]
        arcs.cost[turn], arcs.turn[turn] = np.inf if graph.turn_timetable[turn] else cost, turn


@kernel
def _reverse(arcs: Arcs, backward: Arcs) -> None:
    """A counting sort, since every edit, closure and stop waits for it."""
    states, first = len(arcs.first) - 1, backward.first
    for arc in range(len(arcs.other)):
        first[arcs.other[arc]] += 1
    for state in range(states):
        first[state + 1] += first[state]
    for state in range(states - 1, -1, -1):
        for arc in range(arcs.first[state + 1] - 1, arcs.first[state] - 1, -1):
            at = first[arcs.other[arc]] = first[arcs.other[arc]] - 1
            backward.other[at], backward.cost[at] = state, arcs.cost[arc]
            backward.turn[at] = arcs.turn[arc]
