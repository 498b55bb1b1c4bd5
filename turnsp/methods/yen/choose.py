"""Yen's k cheapest routes, with turns: the baseline that ignores overlap.

Each new route follows an earlier one to some link and then takes the best other way on. A route
passes a junction twice only where a turn rule calls for it.
"""

import heapq
from typing import NamedTuple

import numpy as np

from turnsp.arrays import Ints
from turnsp.compiled import kernel
from turnsp.methods.outcome import Outcome, rank_order
from turnsp.methods.yen.deadlines import set_deadline
from turnsp.routes.stop_reason import StopReason
from turnsp.search.clock import is_banned
from turnsp.search.link_search import best_path
from turnsp.search.query import Ends, Query
from turnsp.search.scope import Scope
from turnsp.search.walk import Path, needless_loop_end, walk
from turnsp.settings import Settings
from turnsp.trips.trip import Trip

_LOOPS_TOLERATED = 2000


class _Candidate(NamedTuple):
    order: tuple[float, int, list[int]]
    path: Path
    branches_at: int
    barred: tuple[int, ...]  # links that its ancestors took at that position
    loop_end: int


class _Bound:
    """No route can be needed that costs more than the k cheapest known so far."""

    def __init__(self, trip: Trip, k: int) -> None:
        self.trip, self.k, self.scope = trip, k, Scope()
        self.costs = [float(trip.plan.best.left[-1])]
        self.marked = np.zeros(0, np.int32)

    def note(self, cost: float) -> None:
        self.costs = sorted([*self.costs, cost])[: self.k]
        if len(self.costs) < self.k:
            return
        best, max_cost, deadline = self.costs[0], self.costs[-1] * (1 + 1e-9), self.scope.deadline
        if 8 * (max_cost - 0.995 * best) < deadline - 0.995 * best:  # worth a new backward search
            self.clear()
            deadline = max_cost * (1 + 1e-5) + 1e-9  # it is kept in 32 bits
            arcs = self.trip.prepared.all_backward_arcs
            self.marked = set_deadline(self.trip.query, arcs, self.trip.plan.ends, deadline)
        self.scope = Scope(max_cost=max_cost, deadline=deadline)

    def clear(self) -> None:
        self.trip.query.work.to_destination[self.marked] = np.inf


def choose_routes(trip: Trip, settings: Settings) -> Outcome:
    query, ends, bound = trip.query, trip.plan.ends, _Bound(trip, settings.k)
    queue = [_Candidate(rank_order(trip.plan.best), trip.plan.best, 0, (), -1)]
    paths: list[Path] = []
    for _ in range(settings.k + _LOOPS_TOLERATED):
        if not queue:
            break
        _, path, branches_at, inherited, loop_end = heapq.heappop(queue)
        if loop_end < 0:
            paths.append(path)
        if len(paths) == settings.k:
            break
        # A route with a needless loop is not offered, but routes that branch off before it may be.
        # Branches near the destination are quick to find, and soon give a bound.
        for position in reversed(
            range(branches_at, len(path.links) if loop_end < 0 else loop_end + 2)
        ):
            barred = (*(inherited if position == branches_at else ()), int(path.links[position]))
            rest = _branch(query, ends, path, position, np.array(barred, np.int32), bound.scope)
            if len(rest):
                new = walk(query, ends, np.concatenate((path.links[:position], rest)))
                loop = needless_loop_end(query, ends, new)
                heapq.heappush(queue, _Candidate(rank_order(new), new, position, barred, loop))
                if loop < 0:
                    bound.note(float(new.left[-1]))
    bound.clear()
    if len(paths) == settings.k:
        return Outcome(paths, StopReason.FOUND_ALL)
    return Outcome(paths, StopReason.GAVE_UP if queue else StopReason.NO_OTHER_ROUTE)


@kernel
def _branch(
    query: Query, ends: Ends, path: Path, position: int, barred: Ints, scope: Scope
) -> Ints:
    """The best way on after the first `position` links of a path, not by a `barred` link."""
    graph, label = query.graph, query.work.label
    if position == 0:
        ways_on = [(s, ends.start_at[n], 0.0) for n, s in enumerate(ends.start_state)]
    else:
        state, spent = path.states[position - 1], path.left[position - 1]
        ways_on = [
            (graph.turn_to[turn], 0.0, spent + graph.turn_cost[turn])
            for turn in range(graph.first_turn[state], graph.first_turn[state + 1])
            if not is_banned(query.clock, graph.turn_timetable[turn], spent)
        ]
    starts, start_at = np.empty(len(ways_on), np.int32), np.empty(len(ways_on))
    start_cost, count, soonest_back = np.empty(len(ways_on)), 0, np.inf
    for state, at, cost in ways_on:
        if graph.state_link[state] not in barred:
            starts[count], start_at[count], start_cost[count] = state, at, cost
            quickest = graph.link_cost[graph.state_link[state]] * query.clock.least_factor
            soonest_back = min(soonest_back, cost + (1 - at) * quickest)
            count += 1

    # Close the path so far, and the turns off it that it would be pointless to come back for.
    closed = [state for state in ends.start_state if position > 0 or state in barred]
    for earlier in range(position):
        state, spent = path.states[earlier], path.left[earlier]
        closed.append(state)
        for turn in range(graph.first_turn[state], graph.first_turn[state + 1]):
            onto = graph.turn_to[turn]
            is_plain = graph.turn_timetable[turn] == 0 and onto == graph.state_link[onto]
            if earlier < position - 1:
                if is_plain and spent + graph.turn_cost[turn] <= path.left[position - 1]:
                    closed.append(onto)
            elif is_plain and onto in barred and spent + graph.turn_cost[turn] <= soonest_back:
                closed.append(onto)
    for state in closed:
        label[state] = -np.inf
    onward = Ends(starts[:count], start_at[:count], start_cost[:count], ends.end_link, ends.end_at)
    links = best_path(query, onward, scope)
    for state in closed:
        label[state] = np.inf
    return links
