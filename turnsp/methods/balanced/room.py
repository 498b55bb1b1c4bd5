"""A thread's corridor, kept from one call to the next so that a slider move only chooses again."""

import weakref

import numpy as np

from turnsp.methods.balanced.candidates import Candidates, list_plateau_routes, new_candidates
from turnsp.methods.balanced.corridor import Corridor, find_plateaus, new_corridor, span_corridor
from turnsp.search.paths import lay
from turnsp.search.pockets import OPEN
from turnsp.search.trees import ROUNDING, Growth, grow
from turnsp.trips.caches import Attached
from turnsp.trips.prepared import Plan, prepare
from turnsp.trips.trip import Trip
from turnsp.trips.workspaces import Workspace

_PLATEAUS_FOR_FIVE_ROUTES = 200
_SEARCHES_A_ROUTE = 150
_SMALL_CORRIDOR = 2000  # states; up to this many within the limit, the corridor keeps them all


class _Room:
    def __init__(self, trip: Trip) -> None:
        self.corridor = new_corridor(trip.workspace.states, trip.workspace.turns)
        self.corridor_of: tuple[weakref.ReferenceType[Plan], float, int] | None = None
        self.candidates = new_candidates(trip.weight, 1, 1, 1)


_ROOMS: Attached[Workspace, _Room] = Attached()


def list_candidates(trip: Trip, max_cost: float, k: int) -> tuple[Corridor, Candidates]:
    """The corridor within a cost, and its plateau routes, with room to choose `k` of them."""
    room = _ROOMS.get(trip.workspace, lambda: _Room(trip))
    plateaus = _PLATEAUS_FOR_FIVE_ROUTES * ((k + 4) // 5)
    if room.corridor_of != (wanted := (weakref.ref(trip.plan), max_cost, plateaus)):
        _fill_corridor(trip, room.corridor, max_cost, plateaus)
        room.corridor_of = wanted
    old, segments = room.candidates, room.corridor.segments.count.item()
    if old.weight is not trip.weight or len(old.chosen) != k or len(old.segment_size) < segments:
        room.candidates = new_candidates(
            trip.weight, k, plateaus + _SEARCHES_A_ROUTE * k, 2 * segments
        )
    list_plateau_routes(trip.query, room.corridor, room.candidates)
    return room.corridor, room.candidates


def _fill_corridor(trip: Trip, corridor: Corridor, max_cost: float, count: int) -> None:
    query, plateaus = trip.query, corridor.plateaus
    step, limit = prepare(trip.network).tree_step, max_cost * ROUNDING
    lay(query, corridor.best, trip.plan.best.links)
    outward = Growth(forwards=True, limit=limit, step=step, least_access=OPEN, pace=_pace(trip))
    inward = outward._replace(forwards=False, has_opposite=True)
    grow(query, corridor.forward, corridor.backward, outward, afresh=True)
    grow(query, corridor.backward, corridor.forward, inward, afresh=True)
    inside = find_plateaus(corridor)
    if (found := plateaus.count.item()) > count:
        best = np.argpartition(plateaus.merit[:found], found - count)[-count:]
        plateaus.via[:count], plateaus.count[0] = plateaus.via[np.sort(best)], count
    span_corridor(query, corridor, whole=inside <= _SMALL_CORRIDOR)


def _pace(trip: Trip) -> float:
    """A cautious guess at how much slower than static costs this trip's traffic is."""
    clock, best = trip.query.clock, trip.plan.best
    if not clock.running:
        return clock.least_factor
    turns = (best.entered[1:] - best.left[:-1]).sum()
    static = float(trip.query.graph.link_cost[best.links].sum() + turns)
    return max(clock.least_factor, 0.8 * best.left.item(-1) / static) if static > 0 else 0.0
