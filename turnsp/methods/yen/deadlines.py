"""For each state, the latest that a route can leave it and still arrive by a deadline.

This is exact even when costs depend on time, where landmark bounds are weak.
"""

import numpy as np

from turnsp.arrays import Ints
from turnsp.compiled import kernel, leaf_kernel
from turnsp.search.arcs import Arcs
from turnsp.search.clock import drive_back
from turnsp.search.heap import pop, push
from turnsp.search.landmarks import COLUMNS
from turnsp.search.machine import float32, index, int64
from turnsp.search.query import Ends, Query


@kernel
def set_deadline(query: Query, backward: Arcs, ends: Ends, deadline: float) -> Ints:
    """Fill `Work.to_destination` with how long before the deadline each state must be left.

    Returns the states filled, which the caller puts back to infinity. Timed bans count as open.
    """
    graph, work = query.graph, query.work
    for column in range(COLUMNS):
        work.aim[column] = -np.inf
        for state in ends.start_state:
            work.aim[column] = max(work.aim[column], query.landmarks.table[state, column])

    sizes = (int64(0), int64(0))
    for number in range(len(ends.end_link)):
        state = index(ends.end_link[number])
        while state >= 0:
            sizes = _step_back(
                query, backward, state, ends.end_at[number], deadline, deadline, sizes
            )
            state = graph.next_copy[state]
    while sizes[0]:
        state = pop(work.heap, sizes[0])
        leaves = deadline - work.label[state]
        sizes = (sizes[0] - 1, sizes[1])
        if _earliest(query, state) <= leaves:
            sizes = _step_back(query, backward, state, 1.0, leaves, deadline, sizes)

    states = work.touched[: sizes[1]].copy()
    for state in states:
        work.to_destination[state], work.label[state] = work.label[state], np.inf
    return states


@leaf_kernel
def _step_back(
    query: Query,
    backward: Arcs,
    state: int,
    share: float,
    leaves: float,
    deadline: float,
    sizes: tuple[int, int],
) -> tuple[int, int]:
    """Relax the turns into a state. `sizes` are those of the heap and of `Work.touched`."""
    graph, work = query.graph, query.work
    queued, touched = sizes
    link = graph.state_link[state]
    enters = leaves - drive_back(query.clock, link, share * graph.link_cost[link], leaves)
    for arc in range(backward.first[state], backward.first[state + 1]):
        before = index(backward.other[arc])
        lead = deadline - enters + graph.turn_cost[backward.turn[arc]]
        if lead < work.label[before] and lead <= deadline:
            work.touched[touched] = before
            touched += work.label[before] == np.inf
            work.label[before] = lead
            queued = push(work.heap, queued, before, lead)
    return queued, touched


@leaf_kernel
def _earliest(query: Query, state: int) -> float:
    """A lower bound on the cost from the origin."""
    bound = float32(0)
    for column in range(COLUMNS):
        bound = max(bound, query.landmarks.table[state, column] - query.work.aim[column])
    return (bound - query.landmarks.slack) * query.clock.least_factor
