"""The turns of the graph as plain weighted arcs, forwards and backwards."""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Bools, Ints, Singles, group_by, offsets
from turnsp.turns.graph import Graph


class Arcs(NamedTuple):
    first: Ints  # by state
    other: Ints  # the state at the arc's far end
    cost: Singles  # the turn plus the link that it enters
    turn: Ints


def turn_sources(graph: Graph) -> Ints:
    states = np.arange(len(graph.state_link), dtype=np.int32)
    return np.repeat(states, np.diff(graph.first_turn))


def make_arcs(graph: Graph, included: Bools) -> tuple[Arcs, Arcs]:
    """Forward and backward arcs for the `included` turns."""
    turn = np.flatnonzero(included).astype(np.int32)
    source, target = turn_sources(graph)[turn], graph.turn_to[turn]
    cost = (graph.turn_cost[turn] + graph.link_cost[graph.state_link[target]]).astype(np.float32)
    first_in, order = group_by(target, len(graph.state_link))
    forward = Arcs(offsets(included)[graph.first_turn], target, cost, turn)
    return forward, Arcs(first_in, source[order], cost[order], turn[order])


def useful_turns(graph: Graph) -> Bools:
    """All turns but the U-turns that no sensible route makes.

    Turning back only helps where a turn just behind is banned, or dearer than the spur.
    """
    before, after = graph.state_link[turn_sources(graph)], graph.state_link[graph.turn_to]
    turns_back = graph.head[after] == graph.tail[before]
    node_count = graph.node_count

    dearest = np.zeros(node_count)
    onward = np.where(graph.turn_timetable > 0, np.inf, graph.turn_cost)[~turns_back]
    np.maximum.at(dearest, graph.head[before[~turns_back]], onward)
    state_head = graph.head[graph.state_link]
    legal = np.bincount(turn_sources(graph)[~turns_back], minlength=len(state_head))
    pairs = np.sort(graph.tail.astype(np.int64) * node_count + graph.head)
    reverse = state_head.astype(np.int64) * node_count + graph.tail[graph.state_link]
    ways_back = np.searchsorted(pairs, reverse, "right") - np.searchsorted(pairs, reverse)
    ways_on = np.bincount(graph.tail, minlength=node_count)[state_head] - ways_back
    dearest[state_head[legal < ways_on]] = np.inf
    np.maximum.at(dearest, graph.head, dearest[graph.tail])  # the spur may be two links long

    spur = graph.link_cost[before] + graph.turn_cost + graph.link_cost[after]
    return ~turns_back | (spur < dearest[graph.tail[before]])
