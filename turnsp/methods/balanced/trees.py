"""Trees of cheapest paths from the origin and to the destination, within the stretch limit.

The trees only propose candidates, which are checked afterwards, so they can be lean: 32-bit
costs, buckets instead of a heap, and no pockets or needless U-turns.
"""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Ints, Singles
from turnsp.compiled import inline_kernel, leaf_kernel
from turnsp.search.arcs import Arcs
from turnsp.search.clock import drive, is_banned
from turnsp.search.landmarks import lower_bound
from turnsp.search.machine import float32, index, int64
from turnsp.search.pockets import Pockets
from turnsp.search.query import Ends, Query, aim_landmarks

_BUCKETS = 1024


class Tree(NamedTuple):
    cost: Singles  # by state; infinite at rest
    towards_root: Ints  # -1 at the origin; at the destination, -2 minus the last link
    reached: Ints


class Buckets(NamedTuple):
    """Linked lists of states with nearly the same cost."""

    newest: Ints
    older: Ints
    state: Ints
    cost: Singles
    check_at: Singles  # the cost from which the landmark bound may rule this branch out


class _Growth(NamedTuple):
    limit: float
    buckets_per_cost: float
    entries: int
    reached: int


class Forest(NamedTuple):
    forward_arcs: Arcs
    backward_arcs: Arcs
    forward: Tree  # a closed pocket's states cost NaN, which no comparison lets in
    backward: Tree
    buckets: Buckets


def new_forest(forward_arcs: Arcs, backward_arcs: Arcs, pockets: Pockets) -> Forest:
    states = len(pockets.states)
    forward, backward = (
        Tree(np.full(states, np.inf, np.float32), *np.empty((2, states + 1), np.int32))
        for _ in "fb"
    )
    forward.cost[pockets.states[pockets.first_state[1] :]] = np.nan
    room = 2 * len(forward_arcs.other) + states + _BUCKETS
    buckets = Buckets(
        np.full(_BUCKETS + 1, -1, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.float32),
        np.empty(room, np.float32),
    )
    return Forest(forward_arcs, backward_arcs, forward, backward, buckets)


@leaf_kernel
def set_pockets(query: Query, forest: Forest, links: Ints, cost: float) -> None:
    """Open (infinite cost) or close (NaN) the pockets that these links lie in."""
    pockets = query.pockets
    for link in links:
        pocket = pockets.of_link[link]
        if pocket and (query.work.is_open[pocket] or not query.graph.is_local[link]):
            for member in range(pockets.first_state[pocket], pockets.first_state[pocket + 1]):
                forest.forward.cost[pockets.states[member]] = cost


@leaf_kernel
def grow_forward(query: Query, forest: Forest, ends: Ends, limit: float, pace: float) -> int:
    """Label the states that may lie on a route within `limit`. Returns how many were reached.

    `pace` scales the landmarks' static bounds to the traffic of the moment.
    """
    aim_landmarks(query, ends)
    growth = _new_growth(limit)
    for number in range(len(ends.start_state)):
        link = index(ends.start_state[number])
        static = (1 - ends.start_at[number]) * query.graph.link_cost[link]
        cost = float32(drive(query.clock, link, static, 0.0))
        growth = _offer(forest.forward, forest.buckets, growth, link, int64(-1), cost, cost, cost)
    if query.clock.running:  # two copies, so that the static one is free of the clock's code
        return _spread_forward(query, forest, growth, pace, timed=True)
    return _spread_forward(query, forest, growth, pace, timed=False)


@inline_kernel
def _spread_forward(query: Query, forest: Forest, growth: _Growth, pace: float, timed: bool) -> int:
    arcs, tree, buckets = forest.forward_arcs, forest.forward, forest.buckets
    for bucket in range(_BUCKETS + 1):
        while buckets.newest[bucket] >= 0:
            state, here, check_at = _take(buckets, bucket)
            if here != tree.cost[state]:
                continue
            if here >= check_at:
                # Looking up a bound misses the cache. Slack shrinks at most twice as fast as the
                # cost grows, driving straight away from the destination, so look seldom.
                bound = pace * lower_bound(query.landmarks, query.work.aim, state)
                slack = growth.limit - here - bound
                if slack < 0:
                    continue
                check_at = float32(here + slack / 2)
            for arc in range(arcs.first[state], arcs.first[state + 1]):
                onto, step = index(arcs.other[index(arc)]), arcs.cost[index(arc)]
                if timed and here < tree.cost[onto]:
                    step = _timed_cost(query, arcs.turn[index(arc)], 1.0, here)
                cost = here + step
                growth = _offer(tree, buckets, growth, onto, state, cost, cost, check_at)
    return growth.reached


@leaf_kernel
def grow_backward(query: Query, forest: Forest, ends: Ends, limit: float) -> int:
    """Label exactly the states on a route within `limit`. Returns how many there are.

    With a clock, each turn is priced at the earliest moment that a route can reach it.
    """
    arcs, tree, growth = forest.backward_arcs, forest.backward, _new_growth(limit)
    for number in range(len(ends.end_link)):
        state = link = index(ends.end_link[number])
        while state >= 0:
            for arc in range(arcs.first[state], arcs.first[state + 1]):
                before = index(arcs.other[arc])
                spent = forest.forward.cost[before]
                if spent <= limit:
                    cost = _timed_cost(query, arcs.turn[arc], ends.end_at[number], spent)
                    growth = _offer(
                        tree, forest.buckets, growth, before, -2 - link, cost, spent + cost, cost
                    )
            state = query.graph.next_copy[state]
    if query.clock.running:
        return _spread_backward(query, forest, growth, timed=True)
    return _spread_backward(query, forest, growth, timed=False)


@inline_kernel
def _spread_backward(query: Query, forest: Forest, growth: _Growth, timed: bool) -> int:
    arcs, tree, buckets = forest.backward_arcs, forest.backward, forest.buckets
    for bucket in range(_BUCKETS + 1):
        while buckets.newest[bucket] >= 0:
            state, here, _ = _take(buckets, bucket)
            if here != tree.cost[state]:
                continue
            for arc in range(arcs.first[state], arcs.first[state + 1]):
                before, step = index(arcs.other[index(arc)]), arcs.cost[index(arc)]
                spent = forest.forward.cost[before]
                if timed and here < tree.cost[before] and spent + here <= growth.limit:
                    step = _timed_cost(query, arcs.turn[index(arc)], 1.0, spent)
                cost = here + step
                growth = _offer(tree, buckets, growth, before, state, cost, spent + cost, cost)
    return growth.reached


@leaf_kernel
def clear_tree(tree: Tree, reached: int) -> None:
    for number in range(reached):
        tree.cost[tree.reached[number]] = np.inf


@inline_kernel
def _timed_cost(query: Query, turn: int, share: float, elapsed: float) -> float:
    graph = query.graph
    if is_banned(query.clock, graph.turn_timetable[turn], elapsed):
        return float32(np.inf)
    link, wait = graph.state_link[graph.turn_to[turn]], graph.turn_cost[turn]
    return float32(wait + drive(query.clock, link, share * graph.link_cost[link], elapsed + wait))


@inline_kernel
def _new_growth(limit: float) -> _Growth:
    return _Growth(float32(limit), float32(_BUCKETS / max(limit, 1e-30)), 0, 0)


@inline_kernel
def _offer(
    tree: Tree,
    buckets: Buckets,
    growth: _Growth,
    state: int,
    towards_root: int,
    cost: float,
    least_total: float,
    check_at: float,
) -> _Growth:
    limit, scale, used, reached = growth
    before = tree.cost[state]
    if not ((cost < before) & (least_total <= limit) & (used < len(buckets.state))):
        return growth
    tree.reached[index(reached)] = state
    tree.cost[state], tree.towards_root[state] = cost, towards_root
    bucket, entry = index(min(int(cost * scale), _BUCKETS)), index(used)
    buckets.state[entry], buckets.cost[entry], buckets.check_at[entry] = state, cost, check_at
    buckets.older[entry] = buckets.newest[bucket]
    buckets.newest[bucket] = entry
    return _Growth(limit, scale, used + 1, reached + (before == np.inf))


@inline_kernel
def _take(buckets: Buckets, bucket: int) -> tuple[int, float, float]:
    entry = index(buckets.newest[index(bucket)])
    buckets.newest[index(bucket)] = buckets.older[entry]
    return index(buckets.state[entry]), buckets.cost[entry], buckets.check_at[entry]
