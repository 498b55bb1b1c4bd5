"""The default method: the paper's two controls, with guarantees.

A route is admissible if it is legal, within the stretch limit, within Op of every route so far,
and free of pointless detours. The next route is the cheapest admissible candidate once used links
cost Oz times more. The candidates are the routes through the longest plateaus. When they run out,
search the corridor that they span, under penalties that rise gently.
"""

from functools import partial

import numpy as np

from turnsp.compiled import kernel
from turnsp.methods.balanced.corridor import (
    Corridor,
    candidate_links,
    enter_corridor,
    find_corridor,
    leave_corridor,
)
from turnsp.methods.balanced.detours import find_detour
from turnsp.methods.balanced.selection import Selection, adopt, is_chosen, is_too_alike
from turnsp.methods.balanced.trees import Forest, new_forest
from turnsp.methods.outcome import Outcome, rank_order
from turnsp.routes.stop_reason import StopReason
from turnsp.search.labels import TIE
from turnsp.search.link_search import best_path
from turnsp.search.machine import int64
from turnsp.search.query import Ends, Query
from turnsp.search.scope import Scope
from turnsp.search.walk import Path, walk
from turnsp.settings import Settings
from turnsp.trips.caches import Attached, Pool, Recent
from turnsp.trips.prepared import Plan, Prepared
from turnsp.trips.trip import Trip

_PLATEAUS_PER_FIVE_ROUTES = 80
_GENTLE_START, _GENTLE_STEP, _DETOUR_STEP = 1.6, 1.3, 2.0
_GENTLE_ROUNDS = 8  # in a row without a new route, when five are wanted

_FORESTS: Attached[Prepared, Pool[Forest]] = Attached()
_CORRIDORS: Attached[Plan, Recent[tuple[float, int], Corridor]] = Attached()


def choose_routes(trip: Trip, settings: Settings) -> Outcome:
    query, plan, k = trip.query, trip.plan, settings.k
    if k == 1:
        return Outcome([plan.best], StopReason.FOUND_ALL)
    max_cost = plan.best.left[-1] * settings.max_stretch * (1 + TIE / 10)
    plateaus = _PLATEAUS_PER_FIVE_ROUTES * ((k + 4) // 5)
    corridor = _corridor(trip, max_cost, plateaus)
    limits = (k, settings.max_overlap, settings.penalty, settings.max_stretch, max_cost)
    selection = Selection(*limits, trip.weight, np.empty(k), corridor.cost.copy())
    paths, overlap_bound = _choose(query, plan.ends, plan.best, corridor, selection)
    paths[1:] = sorted(paths[1:], key=rank_order)
    if len(paths) == k:
        return Outcome(paths, StopReason.FOUND_ALL)
    if overlap_bound:
        return Outcome(paths, StopReason.MAX_OVERLAP)
    return Outcome(paths, _other_limit(trip, paths, max_cost))


def _corridor(trip: Trip, max_cost: float, plateaus: int) -> Corridor:
    plan, (_, pockets, forward, backward) = trip.plan, trip.prepared.tables

    def find() -> Corridor:
        forests = _FORESTS.get(
            trip.prepared, lambda: Pool(partial(new_forest, forward, backward, pockets))
        )
        with forests.borrow() as forest:
            return find_corridor(trip.query, forest, plan.ends, plan.best, max_cost, plateaus)

    return _CORRIDORS.get(plan, lambda: Recent(1)).get((max_cost, plateaus), find)


def _other_limit(trip: Trip, paths: list[Path], max_cost: float) -> StopReason:
    """Look for any other route at all, to tell whether a higher stretch limit would help."""
    query, ends = trip.query, trip.plan.ends
    used = np.concatenate([path.links for path in paths])
    query.work.factor[used] = 1e6
    links = best_path(query, ends, Scope())
    query.work.factor[used] = 1.0
    is_slower = len(links) and walk(query, ends, links).left[-1] > max_cost
    return StopReason.MAX_STRETCH if is_slower else StopReason.NO_OTHER_ROUTE


@kernel
def _choose(
    query: Query, ends: Ends, best: Path, corridor: Corridor, selection: Selection
) -> tuple[list[Path], bool]:
    """The routes, and whether some sensible route was left out only for what it shares."""
    enter_corridor(query, corridor)
    chosen = [best]
    adopt(query, ends, corridor, selection, best.links, int64(0))
    _take_plateau_routes(query, ends, corridor, selection, chosen)
    _search_under_rising_penalties(query, ends, corridor, selection, chosen)
    overlap_bound = len(chosen) < selection.k and _has_sensible_spare(
        query, ends, corridor, selection, chosen
    )
    leave_corridor(query, ends, corridor)
    return chosen, overlap_bound


@kernel
def _take_plateau_routes(
    query: Query, ends: Ends, corridor: Corridor, selection: Selection, chosen: list[Path]
) -> None:
    best, scores = chosen[0], selection.scores
    for _ in range(len(scores)):
        candidate = int64(scores.argmin())
        if len(chosen) == selection.k or scores[candidate] == np.inf:
            break
        scores[candidate] = np.inf
        path = walk(query, ends, candidate_links(corridor, candidate))
        if path.left[-1] > selection.max_cost or is_too_alike(query, ends, selection, chosen, path):
            continue
        if find_detour(query, ends, best, path, selection.max_stretch)[0] < 0:
            adopt(query, ends, corridor, selection, path.links, len(chosen))
            chosen.append(path)


@kernel
def _search_under_rising_penalties(
    query: Query, ends: Ends, corridor: Corridor, selection: Selection, chosen: list[Path]
) -> None:
    best, factor, users = chosen[0], query.work.factor, query.work.users
    gentle = min(selection.penalty, _GENTLE_START)
    penalised = rounds = 0
    while len(chosen) < selection.k and rounds < _GENTLE_ROUNDS * ((selection.k + 4) // 5):
        for route in range(penalised, len(chosen)):
            for link in chosen[route].links:
                factor[link] = max(factor[link], gentle)
        penalised, rounds = len(chosen), rounds + 1
        links = best_path(
            query,
            ends,
            Scope(
                max_cost=selection.max_cost,
                deadline=np.inf,
                in_corridor=True,
                trespass=False,
                penalised=True,
            ),
        )
        if len(links) == 0:
            break
        path = walk(query, ends, links)
        if is_too_alike(query, ends, selection, chosen, path):
            for link in links:
                factor[link] *= _GENTLE_STEP if users[link] else 1.0
            continue
        first, last = find_detour(query, ends, best, path, selection.max_stretch)
        if first >= 0:
            for link in links[first : last + 1]:
                factor[link] *= _DETOUR_STEP
            continue
        adopt(query, ends, corridor, selection, links, len(chosen))
        chosen.append(path)
        rounds = 0


@kernel
def _has_sensible_spare(
    query: Query, ends: Ends, corridor: Corridor, selection: Selection, chosen: list[Path]
) -> bool:
    for candidate in range(len(corridor.cost)):
        path = walk(query, ends, candidate_links(corridor, candidate))
        is_spare = path.left[-1] <= selection.max_cost and not is_chosen(chosen, path)
        if is_spare and find_detour(query, ends, chosen[0], path, selection.max_stretch)[0] < 0:
            return True
    return False
