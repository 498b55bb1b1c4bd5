"""Lim and Kim's link-based search, guided towards the destination (A*).

A label is the cost at the *end of a link*, so a route may pass a junction more than once.
Ties go to the route with fewer links, and then to the one whose first different link is lower.
"""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Ints
from turnsp.compiled import inline_kernel, kernel, leaf_kernel
from turnsp.search.clock import drive, is_banned
from turnsp.search.heap import pop, push
from turnsp.search.landmarks import UNREACHABLE, lower_bound
from turnsp.search.machine import index, whole
from turnsp.search.query import Ends, Query, take_aim

TIE = 1e-11  # costs this close, relatively, differ only by the order they were added in
_CAUTION = 0.9999  # bounds a shade too low settle a state before its equally good successors
_TRESPASS_FACTOR = 100.0


class Scope(NamedTuple):
    max_cost: float = np.inf  # penalties apart
    deadline: float = np.inf  # the one that `set_deadline` was given
    in_corridor: bool = False  # keep to, and be guided by, `Work.to_destination`
    trespass: bool = False  # use closed local roads, as little as possible
    penalised: bool = True  # apply `Work.factor`


@kernel
def best_path(query: Query, ends: Ends, scope: Scope) -> Ints:
    """The links of the cheapest path under the current penalties; none if there is no path."""
    size = search(query, ends, scope)
    links = np.empty(size, np.int32)
    for position in range(size):
        links[position] = query.work.path[size - 1 - position]
    return links


@leaf_kernel
def search(query: Query, ends: Ends, scope: Scope) -> int:
    """Leave the cheapest path in `Work.path`, and return how many links it has."""
    graph, work = query.graph, query.work
    goal = len(graph.state_link)
    take_aim(query, ends)
    for number, link in enumerate(ends.end_link):
        work.end_at[link] = ends.end_at[number]
    work.label[goal], work.hops[goal] = np.inf, -1

    queued = touched = whole(0)
    for number in range(len(ends.start_state)):
        state, cost = index(ends.start_state[number]), ends.start_cost[number]
        queued, touched = _enter(
            query, scope, whole(-1), state, ends.start_at[number], cost, cost, queued, touched
        )
    while queued and work.heap.key[0] <= work.label[goal] * (1 + TIE):
        state = pop(work.heap, queued)
        queued -= 1
        label, elapsed = work.label[state], work.elapsed[state]
        for turn in range(graph.first_turn[state], graph.first_turn[state + 1]):
            if not is_banned(query.clock, graph.turn_timetable[index(turn)], elapsed):
                cost, onto = graph.turn_cost[index(turn)], index(graph.turn_to[index(turn)])
                queued, touched = _enter(
                    query, scope, state, onto, 0.0, label + cost, elapsed + cost, queued, touched
                )

    size = 0
    if work.hops[goal] >= 0:
        size, state = 1, work.parent[goal]  # `_enter` put the last link in place
        while state >= 0:
            work.path[size] = graph.state_link[state]
            size, state = size + 1, work.parent[state]
    for number in range(touched):
        work.label[work.touched[number]] = np.inf
        work.heap.slot[work.touched[number]] = -1
    for link in ends.end_link:
        work.end_at[link] = -1.0
    return size


@inline_kernel
def _enter(
    query: Query,
    scope: Scope,
    parent: int,
    state: int,
    start_at: float,
    label: float,
    elapsed: float,
    queued: int,
    touched: int,
) -> tuple[int, int]:
    """Drive a link to its end, or to the destination if that lies ahead on it."""
    graph, work = query.graph, query.work
    link = state if state < len(graph.tail) else index(graph.state_link[state])
    arrives = work.end_at[link] >= start_at
    slot = index(len(graph.state_link) if arrives else state)
    if label > work.label[slot] * (1 + TIE):
        return queued, touched
    factor = work.factor[link] if scope.penalised else 1.0
    if graph.is_local[link] and not work.is_open[query.pockets.of_link[link]]:
        if not scope.trespass:
            return queued, touched
        factor = _TRESPASS_FACTOR
    share = (work.end_at[link] if arrives else 1.0) - start_at
    cost = drive(query.clock, link, share * graph.link_cost[link], elapsed)
    label, elapsed = label + cost * factor, elapsed + cost
    if label > work.label[slot] * (1 + TIE):
        return queued, touched

    remaining = 0.0
    if not arrives:
        if scope.deadline < np.inf and elapsed + work.to_destination[state] > scope.deadline:
            return queued, touched
        if scope.in_corridor:
            remaining = work.to_destination[state] * _CAUTION
        else:
            remaining = lower_bound(query.landmarks, work.aim, state)
            if remaining > UNREACHABLE / 2:
                return queued, touched
            remaining *= query.clock.least_factor * _CAUTION
    if remaining == np.inf or elapsed + remaining > scope.max_cost:
        return queued, touched

    hops = work.hops[parent] + 1 if parent >= 0 else 1
    if label >= work.label[slot] * (1 - TIE) and not _wins_tie(query, slot, parent, link, hops):
        return queued, touched
    if work.label[slot] == np.inf and not arrives:
        work.touched[index(touched)] = state
        touched += 1
    work.label[slot], work.elapsed[slot] = label, elapsed
    work.parent[slot], work.hops[slot] = parent, hops
    if arrives:
        work.path[0] = link
        return queued, touched
    return push(work.heap, queued, state, label + remaining), touched


@inline_kernel
def _wins_tie(query: Query, slot: int, parent: int, link: int, hops: int) -> bool:
    graph, work = query.graph, query.work
    if hops != work.hops[slot]:
        return hops < work.hops[slot]
    wins = slot == len(graph.state_link) and link < work.path[0]
    rival = work.parent[slot]
    while parent != rival and parent >= 0 and rival >= 0:
        wins = graph.state_link[parent] < graph.state_link[rival]
        parent, rival = work.parent[parent], work.parent[rival]
    return wins
