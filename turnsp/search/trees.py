"""Grow a tree of cheapest paths over the states that may lie on a route within a limit.

States are taken in rounds, all those near the front at once, and taken again if their cost later
falls. That repeats a little work, but each loop of a round is free of branches that are hard to
predict, which makes it several times quicker than Dijkstra's algorithm. Costs are 32-bit, so a
tree only guides a search or proposes routes.
"""

from typing import NamedTuple

import numpy as np

from turnsp.compiled import inline_kernel, kernel, leaf_kernel
from turnsp.search.arcs import Arcs
from turnsp.search.clock import drive, is_banned
from turnsp.search.query import Query, Tree, aim_landmarks, lower_bound
from turnsp.structs import ROW, prefetch

UNSEEN, WAITING, PARKED, EXPANDED = range(4)
ROUNDING = 1 + 1e-4  # covers adding in 32 bits


class Growth(NamedTuple):
    forwards: bool
    limit: float  # on the cost of a whole route
    step: float  # the span of costs that one round takes
    least_access: int  # of the pockets to enter
    pace: float = 1.0  # scales the landmarks' bounds to the traffic of the moment
    has_opposite: bool = False  # whether the tree from the other end is grown, and is the bound


@kernel
def grow(query: Query, tree: Tree, opposite: Tree, growth: Growth, afresh: bool) -> float:
    """Returns the least limit at which the tree would grow further."""
    work, frontier, forwards = query.work, query.work.frontier, growth.forwards
    arcs = query.forward_arcs if forwards else query.backward_arcs
    aim_landmarks(query, work.ends if forwards else work.starts, forwards)
    if afresh:
        _plant(query, tree, opposite, forwards)
    waiting = 0
    for number in range(tree.count[0]):
        state = frontier.waiting[waiting] = tree.reached[number]
        is_open = tree.status[state] != EXPANDED
        tree.status[state] = WAITING if is_open else EXPANDED
        waiting += is_open

    front, beyond = 0.0, np.inf
    while waiting:
        due, waiting, front = _take_due(query, tree, waiting, front + growth.step)
        listed = 0
        for number in range(due):
            state = frontier.due[number]
            link = query.graph.state_link[state]
            cost = tree.cost[state]
            if growth.has_opposite:
                expands = (opposite.status[state] == EXPANDED) & (
                    cost + opposite.cost[state] <= growth.limit
                )
            else:
                to_go = growth.pace * lower_bound(query, link, forwards)
                expands = cost + to_go <= growth.limit
                beyond = beyond if expands | (beyond < cost + to_go) else cost + to_go
                expands &= work.access[query.pockets.of_link[link]] >= growth.least_access
            tree.status[state] = PARKED + expands
            listed = _list_arcs(query, arcs, state, expands, listed)
        if query.clock.running:
            _price_by_clock(query, tree, opposite, arcs, forwards, listed)
        waiting = _record(query, tree, arcs, _relax(query, tree, arcs, listed), waiting)
    return beyond


@inline_kernel
def _take_due(query: Query, tree: Tree, waiting: int, horizon: float) -> tuple[int, int, float]:
    """Split off the states up to the horizon. Returns both counts, and where the front now is."""
    frontier = query.work.frontier
    due = kept = 0
    for number in range(waiting):
        state = frontier.due[due] = frontier.waiting[kept] = frontier.waiting[number]
        is_due = tree.cost[state] <= horizon
        due += is_due
        kept += 1 - is_due
    if due:
        return due, kept, horizon
    nearest = np.inf
    for number in range(kept):
        if tree.cost[frontier.waiting[number]] < nearest:
            nearest = tree.cost[frontier.waiting[number]]
    return due, kept, nearest


@inline_kernel
def _list_arcs(query: Query, arcs: Arcs, state: int, expands: bool, listed: int) -> int:
    frontier, first = query.work.frontier, arcs.first[state]
    count = (arcs.first[state + 1] - first) * expands
    prefetch(arcs.other, first)
    prefetch(arcs.cost, first)
    # Writing four, which is nearly always enough, is quicker than counting them.
    frontier.arc[listed], frontier.source[listed] = first, state
    frontier.arc[listed + 1], frontier.source[listed + 1] = first + 1, state
    frontier.arc[listed + 2], frontier.source[listed + 2] = first + 2, state
    frontier.arc[listed + 3], frontier.source[listed + 3] = first + 3, state
    for number in range(4, count):
        frontier.arc[listed + number], frontier.source[listed + number] = first + number, state
    return listed + count


@leaf_kernel
def _price_by_clock(
    query: Query, tree: Tree, opposite: Tree, arcs: Arcs, forwards: bool, listed: int
) -> None:
    """Going backwards, a turn is priced at the earliest moment that a route can reach it."""
    frontier = query.work.frontier
    for number in range(listed):
        arc, cost = frontier.arc[number], tree.cost[frontier.source[number]]
        frontier.step[number] = np.inf
        if cost < tree.cost[arcs.other[arc]]:
            spent = cost if forwards else opposite.cost[arcs.other[arc]]
            frontier.step[number] = turn_cost(query, arcs.turn[arc], 1.0, float(spent))


@inline_kernel
def _relax(query: Query, tree: Tree, arcs: Arcs, listed: int) -> int:
    """Lower the costs at the far ends of the listed arcs, and keep just the arcs that did."""
    frontier, improving = query.work.frontier, 0
    for number in range(listed):
        arc, state = frontier.arc[number], frontier.source[number]
        other = arcs.other[arc]
        step = frontier.step[number] if query.clock.running else arcs.cost[arc]
        cost, before = tree.cost[state] + step, tree.cost[other]
        tree.cost[other] = cost if cost < before else before
        frontier.arc[improving], frontier.source[improving] = arc, state
        improving += cost < before
    return improving


@inline_kernel
def _record(query: Query, tree: Tree, arcs: Arcs, improving: int, waiting: int) -> int:
    frontier, count = query.work.frontier, tree.count[0]
    for number in range(improving):
        state = frontier.waiting[waiting] = tree.reached[count] = arcs.other[frontier.arc[number]]
        # What its own round will read. Nearly every state has the number of its link.
        prefetch(query.landmarks.table, state * ROW)
        prefetch(query.pockets.of_link, state)
        prefetch(query.graph.state_link, state)
        prefetch(arcs.first, state)
        status = tree.status[state]
        tree.towards_root[state], tree.status[state] = frontier.source[number], WAITING
        waiting += status != WAITING
        count += status == UNSEEN
    tree.count[0] = count
    return waiting


@leaf_kernel
def turn_cost(query: Query, turn: int, share: float, spent: float) -> float:
    """A turn, and a share of the link after it, for a route that has cost `spent` so far."""
    graph, clock = query.graph, query.clock
    if spent == np.inf or is_banned(
        clock, graph.turn_timetable[turn], spent * clock.seconds_per_cost
    ):
        return np.inf
    link, wait = graph.state_link[graph.turn_to[turn]], graph.turn_cost[turn]
    if wait == np.inf:
        return np.inf
    time = (spent + wait) * clock.seconds_per_cost
    return wait + drive(clock, link, share * graph.link_cost[link], time)


@inline_kernel
def _plant(query: Query, tree: Tree, opposite: Tree, forwards: bool) -> None:
    for number in range(tree.count[0]):
        tree.cost[tree.reached[number]], tree.status[tree.reached[number]] = np.inf, UNSEEN
    tree.count[0] = 0
    graph, arcs = query.graph, query.backward_arcs
    spots = query.work.starts if forwards else query.work.ends
    for number in range(spots.count[0]):
        state, at = spots.state[number], spots.at[number]
        if forwards:
            link = graph.state_link[state]
            _seed(
                tree, state, drive(query.clock, link, (1 - at) * graph.link_cost[link], 0.0), number
            )
            continue
        for arc in range(arcs.first[state], arcs.first[state + 1]):
            spent = opposite.cost[arcs.other[arc]] if query.clock.running else 0.0
            _seed(tree, arcs.other[arc], turn_cost(query, arcs.turn[arc], at, spent), number)


@leaf_kernel
def _seed(tree: Tree, state: int, cost: float, spot: int) -> None:
    if cost < tree.cost[state]:
        tree.reached[tree.count[0]] = state
        tree.count[0] += tree.status[state] == UNSEEN
        tree.cost[state], tree.towards_root[state], tree.status[state] = cost, -1 - spot, WAITING
