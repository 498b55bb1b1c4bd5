"""Grow trees of cheapest paths over the states that may lie on a route within a limit.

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
from turnsp.search.landmarks import UNREACHABLE
from turnsp.search.pockets import DEAD_END, OPEN
from turnsp.search.query import Query, Tree, aim_landmarks, lower_bound
from turnsp.structs import ROW, prefetch

UNSEEN, WAITING, PARKED, EXPANDED = range(4)
ROUNDING = 1 + 1e-4  # covers adding in 32 bits
_WIDENING = 1.2
_ROUNDS_RESUMED_AT_ONCE = 16


class Growth(NamedTuple):
    step: float  # the span of costs that one round takes
    limit: float = np.inf  # on the cost of a whole route; if infinite, the best route's cost
    pace: float = 1.0  # scales the landmarks' bounds to the traffic of the moment
    afresh: bool = True  # otherwise the forward tree grows on from where it stopped


@kernel
def grow_trees(query: Query, growth: Growth) -> bool:
    """Landmarks bound `Work.forward`, which in turn bounds `Work.backward` exactly.

    Returns False, with nothing grown, if asked for a best route that trees could miss.
    """
    work, limit, least_access = query.work, growth.limit, OPEN
    if limit == np.inf and (query.clock.running or _starts_on_an_end(query)):
        return False
    aim_landmarks(query, work.ends, forwards=True)
    if growth.afresh:
        _plant_forward(query)
    if limit == np.inf:
        limit, least_access = 0.0, DEAD_END
    while True:
        beyond = _grow(query, growth, True, limit, least_access)
        enough = _arrival(query) if growth.limit == np.inf else limit
        if enough <= limit or beyond > UNREACHABLE / 2:
            break
        limit = enough if enough < beyond * _WIDENING else beyond * _WIDENING
    _plant_backward(query)
    _grow(query, growth, False, enough, least_access)
    return True


@inline_kernel
def _starts_on_an_end(query: Query) -> bool:
    starts, ends, found = query.work.starts, query.work.ends, False
    for start in range(starts.count[0]):
        for end in range(ends.count[0]):
            found |= starts.state[start] == ends.state[end]
    return found


@inline_kernel
def _arrival(query: Query) -> float:
    """At least what the cheapest route in the forward tree costs."""
    work, least = query.work, np.inf
    for number in range(work.ends.count[0]):
        state = work.ends.state[number]
        link = query.graph.state_link[state]
        overshoot = (1 - work.ends.at[number]) * query.graph.link_cost[link]
        cost = work.forward.cost[state] * ROUNDING - overshoot * query.clock.least_factor
        if cost < least and work.access[query.pockets.of_link[link]] >= DEAD_END:
            least = cost
    return least


@leaf_kernel
def _grow(query: Query, growth: Growth, forwards: bool, limit: float, least_access: int) -> float:
    """Go on from the parked states. Returns the least limit at which it would grow further."""
    work, frontier = query.work, query.work.frontier
    tree = work.forward if forwards else work.backward
    arcs = query.forward_arcs if forwards else query.backward_arcs
    parked = waiting = 0
    for number in range(tree.count[0]):
        state = frontier.parked[parked] = tree.reached[number]
        parked += tree.status[state] == PARKED

    front, nearest_parked, beyond = 0.0, 0.0, np.inf
    while waiting or parked:
        if parked and (front >= nearest_parked or not waiting):
            front = nearest_parked
            horizon = front + _ROUNDS_RESUMED_AT_ONCE * growth.step
            parked, waiting, nearest_parked = _resume(query, tree, parked, waiting, horizon)
        due, waiting, front = _take_due(query, tree, waiting, front + growth.step)
        listed = 0
        for number in range(due):
            state = frontier.due[number]
            link = query.graph.state_link[state]
            expands = work.access[query.pockets.of_link[link]] >= least_access
            if forwards:
                total = tree.cost[state] + growth.pace * lower_bound(query, link, forwards=True)
                beyond = beyond if (total <= limit) | (beyond < total) else total
            else:
                total = tree.cost[state] + work.forward.cost[state]
                expands &= work.forward.status[state] == EXPANDED
            expands &= total <= limit
            tree.status[state] = PARKED + expands
            listed = _list_arcs(query, arcs, state, expands, listed)
        if query.clock.running:
            _price_by_clock(query, tree, arcs, forwards, listed)
        waiting = _record(query, tree, arcs, _relax(query, tree, arcs, listed), waiting)
    return beyond


@inline_kernel
def _resume(
    query: Query, tree: Tree, parked: int, waiting: int, horizon: float
) -> tuple[int, int, float]:
    """Let the parked states up to the horizon wait: every round would look at those beyond it."""
    frontier, kept, nearest = query.work.frontier, 0, np.inf
    for number in range(parked):
        state = frontier.parked[kept] = frontier.parked[number]
        if tree.cost[state] > horizon:
            kept, nearest = kept + 1, tree.cost[state] if tree.cost[state] < nearest else nearest
        elif tree.status[state] == PARKED:
            frontier.waiting[waiting], tree.status[state], waiting = state, WAITING, waiting + 1
    return kept, waiting, nearest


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
def _price_by_clock(query: Query, tree: Tree, arcs: Arcs, forwards: bool, listed: int) -> None:
    """Going backwards, a turn is priced at the earliest moment that a route can reach it."""
    frontier = query.work.frontier
    for number in range(listed):
        arc, cost = frontier.arc[number], tree.cost[frontier.source[number]]
        frontier.step[number] = np.inf
        if cost < tree.cost[arcs.other[arc]]:
            spent = cost if forwards else query.work.forward.cost[arcs.other[arc]]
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
def _plant_forward(query: Query) -> None:
    graph, starts, tree = query.graph, query.work.starts, query.work.forward
    _clear(tree)
    for number in range(starts.count[0]):
        link = graph.state_link[starts.state[number]]
        cost = drive(query.clock, link, (1 - starts.at[number]) * graph.link_cost[link], 0.0)
        _seed(tree, starts.state[number], cost, number)


@inline_kernel
def _plant_backward(query: Query) -> None:
    work, arcs = query.work, query.backward_arcs
    _clear(work.backward)
    for number in range(work.ends.count[0]):
        state, at = work.ends.state[number], work.ends.at[number]
        for arc in range(arcs.first[state], arcs.first[state + 1]):
            spent = work.forward.cost[arcs.other[arc]] if query.clock.running else 0.0
            _seed(
                work.backward, arcs.other[arc], turn_cost(query, arcs.turn[arc], at, spent), number
            )


@leaf_kernel
def _clear(tree: Tree) -> None:
    for number in range(tree.count[0]):
        tree.cost[tree.reached[number]], tree.status[tree.reached[number]] = np.inf, UNSEEN
    tree.count[0] = 0


@leaf_kernel
def _seed(tree: Tree, state: int, cost: float, spot: int) -> None:
    if cost < tree.cost[state]:
        tree.reached[tree.count[0]] = state
        tree.count[0] += tree.status[state] == UNSEEN
        tree.cost[state], tree.towards_root[state], tree.status[state] = cost, -1 - spot, PARKED
