"""Lim and Kim's link-based search, guided towards the destination (A*).

A label is the cost at the *end of a link*, so a route may pass a junction more than once:

    label(b) = the least, over links a that feed b, of label(a) + turn(a, b) + cost(b)
"""

import numpy as np

from turnsp.arrays import Ints
from turnsp.compiled import inline_kernel, kernel, leaf_kernel
from turnsp.search.clock import drive, is_banned
from turnsp.search.heap import pop, push
from turnsp.search.labels import TIE, begin, finish, improves, set_label
from turnsp.search.machine import index, int64
from turnsp.search.query import Ends, Query
from turnsp.search.scope import Scope, cost_to_go, penalty_on


@leaf_kernel
def search(query: Query, ends: Ends, scope: Scope) -> int:
    """Leave the cheapest path in `Work.path`, and return how many links it has."""
    graph, work, goal, queued = query.graph, query.work, begin(query, ends), int64(0)
    for n in range(len(ends.start_state)):
        first, cost = index(ends.start_state[n]), ends.start_cost[n]
        queued = _relax(query, scope, int64(-1), first, ends.start_at[n], cost, cost, queued)
    while queued and work.heap.key[0] <= work.label[goal] * (1 + TIE):
        a, queued = pop(work.heap, queued), queued - 1
        label, elapsed = work.label[a], work.elapsed[a]
        for turn in range(graph.first_turn[a], graph.first_turn[a + 1]):
            if not is_banned(query.clock, graph.turn_timetable[index(turn)], elapsed):
                b, cost = index(graph.turn_to[index(turn)]), graph.turn_cost[index(turn)]
                queued = _relax(query, scope, a, b, 0.0, label + cost, elapsed + cost, queued)
    return finish(query, ends)


@inline_kernel
def _relax(
    query: Query, scope: Scope, a: int, b: int, at: float, label: float, elapsed: float, queued: int
) -> int:
    """Drive `b` from the fraction `at` to its end, or to the destination if that lies on it."""
    graph, work = query.graph, query.work
    link = b if b < len(graph.tail) else index(graph.state_link[b])
    arrives = work.end_at[link] >= at
    slot = index(len(graph.state_link) if arrives else b)
    if label > work.label[slot] * (1 + TIE):
        return queued
    share = (work.end_at[link] if arrives else 1.0) - at
    cost = drive(query.clock, link, share * graph.link_cost[link], elapsed)
    label, elapsed = label + cost * penalty_on(query, scope, link), elapsed + cost
    if not improves(query, slot, a, link, label):
        return queued
    to_go = 0.0 if arrives else cost_to_go(query, scope, b, elapsed)
    if to_go == np.inf or elapsed + to_go > scope.max_cost:
        return queued
    set_label(query, slot, a, link, label, elapsed)
    return queued if arrives else push(work.heap, queued, b, label + to_go)


@kernel
def best_path(query: Query, ends: Ends, scope: Scope) -> Ints:
    """The links of the cheapest path under the current penalties; none if there is no path."""
    size = search(query, ends, scope)
    links = np.empty(size, np.int32)
    for position in range(size):
        links[position] = query.work.path[size - 1 - position]
    return links
