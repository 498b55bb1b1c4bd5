"""The turns of the graph as plain weighted arcs, forwards and backwards."""

import numpy as np

from turnsp.arrays import Floats, Ints, Singles, group_by
from turnsp.structs import Struct
from turnsp.turns.graph import Graph


class Arcs(Struct):
    first: Ints  # by state
    other: Ints  # the state at the arc's far end
    cost: Singles  # the turn plus the link that it enters
    turn: Ints


def turn_sources(graph: Graph) -> Ints:
    states = np.arange(len(graph.state_link), dtype=np.int32)
    return np.repeat(states, np.diff(graph.first_turn))


def turn_arcs(graph: Graph, link_cost: Floats) -> tuple[Arcs, Arcs]:
    """Forward and backward arcs, at what they cost with no departure time."""
    cost = (graph.turn_cost + link_cost[graph.state_link][graph.turn_to]).astype(np.float32)
    cost[graph.turn_timetable > 0] = np.inf
    forward = Arcs(graph.first_turn, graph.turn_to, cost, np.arange(len(cost), dtype=np.int32))
    return forward, arcs_from(graph.turn_to, turn_sources(graph), cost, len(graph.state_link))


def arcs_from(source: Ints, target: Ints, cost: Singles, state_count: int) -> Arcs:
    first, order = group_by(source, state_count)
    return Arcs(first, target[order], cost[order], order)
