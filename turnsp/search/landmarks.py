"""Lower bounds on the cost to a destination, from the triangle inequality (ALT)."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Singles
from turnsp.compiled import inline_kernel, kernel
from turnsp.search.arcs import Arcs, make_arcs
from turnsp.search.heap import Heap, new_heap, pop, push
from turnsp.search.machine import ROW, index, largest_difference
from turnsp.turns.graph import Graph

COLUMNS = ROW  # two for each landmark
UNREACHABLE = 1e30  # finite, so that two unreachable ends cancel out
_MAIN_PART_TRIES = 12


class Landmarks(NamedTuple):
    table: Singles  # (state, column): the cost from each landmark, and minus the cost to it
    slack: float  # covers rounding to 32 bits


def choose_landmarks(graph: Graph) -> Landmarks:
    """Spread landmarks over the main part, each as far as can be from those before it."""
    forward, backward = make_arcs(graph, np.ones(len(graph.turn_to), np.bool_))
    outward, inward = costs_from_main_part(graph, forward, backward)
    spread = outward + inward
    spread[np.isinf(spread)] = -1
    table = np.empty((len(spread), COLUMNS), np.float32)
    heaps, largest = (new_heap(len(spread)), new_heap(len(spread))), 0.0
    for column in range(0, COLUMNS, 2):
        landmark = int(spread.argmax())
        with ThreadPoolExecutor(2) as pool:
            outward, inward = pool.map(_costs, (forward, backward), (landmark, landmark), heaps)
        for costs in (outward, inward):
            largest = max(largest, costs.max(where=np.isfinite(costs), initial=0))
        table[:, column] = np.minimum(outward, UNREACHABLE)
        table[:, column + 1] = -np.minimum(inward, UNREACHABLE)
        spread = np.minimum(spread, outward + inward)
    return Landmarks(table, float(largest) * 1e-6)


def costs_from_main_part(graph: Graph, forward: Arcs, backward: Arcs) -> tuple[Floats, Floats]:
    """Costs from and to one state of the largest part whose states can all reach each other."""
    size = graph.link_cost + graph.link_cost.mean() / 100 + 1e-9
    unseen = (size * np.where(graph.is_local, 0.01, 1))[graph.state_link]
    heap, random = new_heap(len(unseen)), np.random.default_rng(0)
    best_size, best = 0.0, (np.zeros(0), np.zeros(0))
    for _ in range(_MAIN_PART_TRIES):
        if unseen.sum() <= best_size:
            break
        hub = int(random.choice(len(unseen), p=unseen / unseen.sum()))
        outward, inward = _costs(forward, hub, heap), _costs(backward, hub, heap)
        part = np.isfinite(outward + inward)
        if unseen[part].sum() > best_size:
            best_size, best = unseen[part].sum(), (outward, inward)
        unseen[part] = 0
    return best


@inline_kernel
def lower_bound(landmarks: Landmarks, aim: Singles, state: int) -> float:
    """At most the cost from the end of `state` to the destination whose row would be `aim`."""
    return max(largest_difference(aim, landmarks.table, state) - landmarks.slack, 0.0)


@kernel
def _costs(arcs: Arcs, root: int, heap: Heap) -> Floats:
    """Dijkstra's algorithm over the whole graph."""
    cost = np.full(len(arcs.first) - 1, np.inf)
    cost[root] = 0.0
    size = push(heap, 0, root, 0.0)
    while size:
        state = pop(heap, size)
        size -= 1
        for arc in range(arcs.first[state], arcs.first[state + 1]):
            other, reached = index(arcs.other[index(arc)]), cost[state] + arcs.cost[index(arc)]
            if reached < cost[other]:
                cost[other] = reached
                size = push(heap, size, other, reached)
    return cost
