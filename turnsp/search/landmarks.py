"""Lower bounds on the cost between two links, from the triangle inequality (ALT).

They ignore rules over three or more links, so they hold whatever else is banned or closed.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from turnsp.arrays import Bools, Floats, Ints, Shorts, Singles, expand, on_cache_lines
from turnsp.compiled import inline_kernel, kernel
from turnsp.search.arcs import Arcs, Costs, arcs_from, reversed_arcs, turn_sources
from turnsp.search.heap import Heap, new_heap, pop, push
from turnsp.structs import ROW, Struct, largest_difference
from turnsp.turns.graph import Graph

UNREACHABLE = 1e30  # finite, so that two unreachable ends cancel out
_ROUGH_TOP, _ROUGH_ERROR = 32_000, 2  # in units
_ROWS_AT_ONCE = 4096
_MAIN_PART_TRIES = 12
_MOST_SLACK_IN_LINKS = 20  # looser bounds than this slow a search more than new landmarks do


class Landmarks(Struct):
    table: Singles  # a row for each link: the cost from each landmark, and minus the cost to it
    slack: float  # how far a difference of two rows can exceed the true cost
    # The same in half the space, since a tree spends much of its time waiting for rows.
    rough_table: Shorts
    unit: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rough_table", on_cache_lines(self.rough_table))
        Struct.__post_init__(self)

    @property
    def rows(self) -> Singles:
        return self.table.reshape(-1, ROW)


def choose_landmarks(graph: Graph) -> Landmarks:
    """Spread landmarks over the main part, each as far as can be from those before it."""
    count = len(graph.tail)
    source, target = graph.state_link[turn_sources(graph)], graph.state_link[graph.turn_to]
    cost = (graph.turn_cost + graph.link_cost[target]).astype(np.float32)
    forward = arcs_from(source, target, cost, count)
    both_ways = forward, reversed_arcs(forward)
    outward, inward = _costs_from_main_part(graph, *both_ways)
    spread = outward + inward
    spread[np.isinf(spread)] = -1
    table = np.empty((count, ROW), np.float32)
    heaps, largest = (new_heap(count), new_heap(count)), 0.0
    for column in range(0, ROW, 2):
        landmark = int(spread.argmax())
        with ThreadPoolExecutor(2) as pool:
            outward, inward = pool.map(costs_from, both_ways, (landmark, landmark), heaps)
        for costs in (outward, inward):
            largest = max(largest, costs.max(where=np.isfinite(costs), initial=0))
        table[:, column] = np.minimum(outward, UNREACHABLE)
        table[:, column + 1] = -np.minimum(inward, UNREACHABLE)
        spread = np.minimum(spread, outward + inward)
    slack = float(largest) * 1e-6  # for the rounding to 32 bits
    return Landmarks(table.ravel(), slack, *_roughen(table))


def _roughen(table: Singles) -> tuple[Shorts, float]:
    """Costs are capped, which only loosens bounds, so that one dear link cannot blunt them all."""
    sample = np.abs(table[:: len(table) // 1000 + 1])
    sample = sample[sample < UNREACHABLE / 2]
    unit = (2 * float(np.quantile(sample, 0.9)) if len(sample) else 0) / _ROUGH_TOP or 1.0
    cap, rough = np.float32(unit * _ROUGH_TOP), np.empty(table.shape, np.int16)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = np.clip(table[start : start + _ROWS_AT_ONCE], -cap, cap) / np.float32(unit)
        rows[:, 1::2] += _ROUGH_TOP
        rough[start : start + _ROWS_AT_ONCE] = rows
    return rough.ravel(), unit


@inline_kernel
def aim_roughly(landmarks: Landmarks, aim: Singles, rough_aim: Shorts) -> None:
    for column in range(ROW):
        value = aim[column] / landmarks.unit + _ROUGH_TOP * (column & 1) - _ROUGH_ERROR
        value = value if value < _ROUGH_TOP - _ROUGH_ERROR else _ROUGH_TOP - _ROUGH_ERROR
        rough_aim[column] = int(value) if value > 0 else 0


@inline_kernel
def rough_bound(landmarks: Landmarks, rough_aim: Shorts, link: int) -> float:
    """At most the cost on from the end of a link to the aim. It may be negative."""
    units = largest_difference(rough_aim, 0, landmarks.rough_table, link)
    return units * landmarks.unit - landmarks.slack


def reuse_landmarks(landmarks: Landmarks, graph: Graph, revised: Ints) -> Landmarks:
    """Bounds for a graph in which only the turns off the `revised` states have changed.

    A ban only raises costs. A turn that is opened or made cheaper can save a route so much.
    """
    counts = np.diff(graph.first_turn)[revised]
    turns = expand(graph.first_turn[revised], counts)
    source, target = (
        np.repeat(graph.state_link[revised], counts),
        graph.state_link[graph.turn_to[turns]],
    )
    gain = (landmarks.rows[target].astype(np.float64) - landmarks.rows[source]).max(
        axis=1, initial=0
    )
    saving = gain - graph.turn_cost[turns] - graph.link_cost[target]
    slack = float(saving[saving > 0].sum())
    if slack > _MOST_SLACK_IN_LINKS * graph.link_cost.mean():
        return choose_landmarks(graph)
    return replace(landmarks, slack=landmarks.slack + slack)


def connected_links(graph: Graph, forward: Arcs, backward: Arcs) -> tuple[Bools, Bools]:
    """By link: whether it is reached from the main part of the network, and leads there."""
    outward, inward = _costs_from_main_part(graph, forward, backward)
    reached = np.bincount(graph.state_link, np.isfinite(outward)) > 0
    return reached, np.isfinite(inward[: len(reached)])


def _costs_from_main_part(graph: Graph, forward: Arcs, backward: Arcs) -> tuple[Floats, Floats]:
    """Costs from and to one state of the largest part whose states can all reach each other."""
    size = graph.link_cost + graph.link_cost.mean() / 100 + 1e-9
    unseen = (size * np.where(graph.is_local, 0.01, 1))[graph.state_link[: len(forward.first) - 1]]
    heap, random = new_heap(len(unseen)), np.random.default_rng(0)
    best_size, best = 0.0, (np.zeros(0), np.zeros(0))
    for _ in range(_MAIN_PART_TRIES):
        if unseen.sum() <= best_size:
            break
        hub = int(random.choice(len(unseen), p=unseen / unseen.sum()))
        outward, inward = costs_from(forward, hub, heap), costs_from(backward, hub, heap)
        part = np.isfinite(outward + inward)
        if unseen[part].sum() > best_size:
            best_size, best = unseen[part].sum(), (outward, inward)
        unseen[part] = 0
    return best


def costs_from(arcs: Arcs, root: int, heap: Heap) -> Floats:
    costs = Costs(np.full(len(arcs.first) - 1, np.inf))
    _dijkstra(arcs, root, heap, costs)
    return costs.of


@kernel
def _dijkstra(arcs: Arcs, root: int, heap: Heap, costs: Costs) -> None:
    cost = costs.of
    cost[root] = 0.0
    size = push(heap, 0, root, 0.0)
    while size:
        state, size = pop(heap, size), size - 1
        for arc in range(arcs.first[state], arcs.first[state + 1]):
            other, reached = arcs.other[arc], cost[state] + arcs.cost[arc]
            if reached < cost[other]:
                cost[other] = reached
                size = push(heap, size, other, reached)
