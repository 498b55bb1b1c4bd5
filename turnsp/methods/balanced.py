"""The default method: the paper's two controls, with guarantees.

Candidates are the routes through the trip's longest plateaus. Among those within the stretch
limit, within Op of every route so far and free of pointless detours, take the cheapest once used
links cost Oz times more; and again. When they run out, look for more by searching the same
corridor under penalties that rise gently.
"""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Ints
from turnsp.compiled import kernel, leaf_kernel
from turnsp.methods.outcome import Outcome
from turnsp.methods.trip import Trip
from turnsp.routes.stop_reason import StopReason
from turnsp.search.best_path import TIE, Scope, best_path
from turnsp.search.corridor import Corridor, enter_corridor, find_corridor, leave_corridor
from turnsp.search.detours import find_detour
from turnsp.search.query import Ends, Query, portion
from turnsp.search.walk import Path, walk
from turnsp.settings import Settings

import os
_PLATEAUS = int(os.environ.get("NP", 160))
_SMALL_CORRIDOR = 2000  # states; up to this many, penalised searches may use them all
LAM=0.0
TUNE = np.array([float(x) for x in os.environ.get("TUNE", "1.3 8 0 1.3 1.5").split()])


class _Aim(NamedTuple):
    k: int
    max_overlap: float
    penalty: float
    max_stretch: float
    max_cost: float
    weight: Floats
    sizes: Floats  # of the routes so far, by weight
    shared: Floats  # scratch: what one candidate shares with each of them
    tune: Floats


def balanced(trip: Trip, settings: Settings) -> Outcome:
    query, plan = trip.query, trip.plan
    if settings.k == 1:
        return Outcome([plan.best], StopReason.FOUND_ALL)
    max_cost = plan.best.left[-1] * settings.max_stretch * (1 + TIE / 10)
    plateaus = _PLATEAUS * (1 + (settings.k - 1) // 10)
    corridor = plan.corridors.get((max_cost, plateaus))
    if corridor is None:
        corridor = find_corridor(
            query, trip.forest, plan.ends, plan.best, max_cost, plateaus, _SMALL_CORRIDOR, LAM
        )
        plan.corridors.clear()
        plan.corridors[max_cost, plateaus] = corridor
    aim = _Aim(
        settings.k, settings.max_overlap, settings.penalty, settings.max_stretch, max_cost,
        trip.weight, np.empty(settings.k), np.empty(settings.k), TUNE
    )
    paths, overlap_bound = _choose(query, plan.ends, plan.best, corridor, aim)
    paths[1:] = sorted(paths[1:], key=lambda path: path.left[-1])
    if len(paths) == settings.k:
        return Outcome(paths, StopReason.FOUND_ALL)
    return Outcome(paths, StopReason.MAX_OVERLAP if overlap_bound else _other_limit(trip, paths, max_cost))


def _other_limit(trip: Trip, paths: list[Path], max_cost: float) -> StopReason:
    """Look for any other route at all, to tell whether a higher stretch limit would help."""
    query, ends = trip.query, trip.plan.ends
    used = np.concatenate([path.links for path in paths])
    query.work.factor[used] = 1e6
    links = best_path(query, ends, Scope())
    query.work.factor[used] = 1.0
    if len(links) and walk(query, ends, links).left[-1] > max_cost:
        return StopReason.MAX_STRETCH
    return StopReason.NO_OTHER_ROUTE


@kernel
def _choose(
    query: Query, ends: Ends, best: Path, corridor: Corridor, aim: _Aim
) -> tuple[list[Path], bool]:
    work = query.work
    enter_corridor(query, corridor)
    paths = [best]
    score = corridor.cost.copy()  # penalised; infinite once ruled out
    _adopt(query, ends, corridor, aim, score, best.links, 0)
    rounds = 0
    while len(paths) < aim.k and rounds < aim.tune[1]:
        candidate = score.argmin() if len(score) else -1
        if candidate >= 0 and score[candidate] < np.inf:
            score[candidate] = np.inf
            links = corridor.links[corridor.first[candidate] : corridor.first[candidate + 1]]
            searched = False
        else:
            links = best_path(query, ends, Scope(aim.max_cost, np.inf, True, False, True))
            rounds += 1
            searched = True
            if not len(links):
                break
        path = walk(query, ends, links)
        if path.left[-1] > aim.max_cost:
            continue
        if _clashes(query, ends, aim, links, len(paths)) or _repeats(paths, links):
            if searched:
                if aim.tune[2] == 0:
                    for link in links:
                        work.factor[link] *= aim.tune[0]
                elif aim.tune[2] == 1:
                    for link in links:
                        if work.users[link]:
                            work.factor[link] *= aim.tune[0]
                else:
                    clash = _clashes(query, ends, aim, links, len(paths))
                    for r in range(len(paths)):
                        if clash >> r & 1 or not clash:
                            for link in paths[r].links:
                                work.factor[link] *= aim.tune[0]
            continue
        first, last = find_detour(query, ends, path, aim.max_stretch)
        if first >= 0:
            if searched:
                for link in links[first : last + 1]:
                    work.factor[link] *= aim.tune[4]
            continue
        _adopt(query, ends, corridor, aim, score, links, len(paths))
        paths.append(path)
        rounds = 0
    bound = True
    for state in corridor.states:
        link = query.graph.state_link[state]
        work.factor[link], work.users[link] = 1.0, 0
    for path in paths:
        work.factor[path.links[-1]], work.users[path.links[-1]] = 1.0, 0
    for link in ends.end_link:
        work.factor[link] = 1.0
    leave_corridor(query, corridor)
    return paths, bound


@kernel
def _repeats(paths: list[Path], links: Ints) -> bool:
    for path in paths:
        same = len(path.links) == len(links)
        for position in range(len(links) if same else 0):
            same &= path.links[position] == links[position]
        if same:
            return True
    return False


@leaf_kernel
def _clashes(query: Query, ends: Ends, aim: _Aim, links: Ints, routes: int) -> int:
    size = 0.0
    for route in range(routes):
        aim.shared[route] = 0.0
    for position, link in enumerate(links):
        part = aim.weight[link] * portion(ends, links, position)
        size += part
        for route in range(routes):
            aim.shared[route] += part * (query.work.users[link] >> route & 1)
    clash = 0
    for route in range(routes):
        if aim.shared[route] > aim.max_overlap * min(size, aim.sizes[route]) * (1 + TIE / 10):
            clash |= 1 << route
    return clash


@leaf_kernel
def _adopt(query: Query, ends: Ends, corridor: Corridor, aim: _Aim, score: Floats, links: Ints, route: int) -> None:
    work, bit = query.work, 1 << route
    aim.sizes[route] = 0.0
    for position, link in enumerate(links):
        if not work.users[link]:
            work.factor[link] *= aim.tune[3]
        work.users[link] |= bit
        aim.sizes[route] += aim.weight[link] * portion(ends, links, position)
    for candidate in range(len(score)):
        if score[candidate] == np.inf:
            continue
        own = corridor.links[corridor.first[candidate] : corridor.first[candidate + 1]]
        shared = newly_used = 0.0
        for position, link in enumerate(own):
            if work.users[link] & bit:
                part = portion(ends, own, position)
                shared += aim.weight[link] * part
                if work.users[link] == bit:
                    newly_used += query.graph.link_cost[link] * part
        score[candidate] += (aim.penalty - 1) * newly_used
        if shared > aim.max_overlap * aim.sizes[route] * (1 + TIE):
            score[candidate] = np.inf
