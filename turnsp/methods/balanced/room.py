"""A thread's corridor, kept from one call to the next so that a slider move only chooses again."""

import weakref

from turnsp.methods.balanced.candidates import new_candidates
from turnsp.methods.balanced.corridor import new_corridor, span_corridor
from turnsp.methods.balanced.shapes import Layout, layout_of
from turnsp.roads.roads import Roads
from turnsp.search.paths import lay
from turnsp.search.trees import ROUNDING, Growth, grow_trees
from turnsp.trips.caches import Attached
from turnsp.trips.trip import Trip
from turnsp.trips.workspaces import Workspace

_PLATEAUS_FOR_FIVE_ROUTES = 200
_SEARCHES_A_ROUTE = 150
_MANY_STATES, _MOST_SIDE_PACE = 5000, 2.0  # for each share of stretch
_LAYOUTS: Attached[Roads, Layout] = Attached()


class Room:
    def __init__(self, trip: Trip) -> None:
        roads = trip.network.roads
        self.layout = _LAYOUTS.get(roads, lambda: layout_of(roads))
        self.corridor = new_corridor(trip.workspace.states, trip.workspace.turns)
        self.candidates = new_candidates(trip.weight, 1, 1, 1)


_ROOMS: Attached[Workspace, Room] = Attached()


def room_for(trip: Trip, max_cost: float, k: int) -> Room:
    """With the corridor within a cost, and space to choose `k` routes in it."""
    workspace, plan = trip.workspace, weakref.ref(trip.plan)
    room = _ROOMS.get(workspace, lambda: Room(trip))
    plateaus = _PLATEAUS_FOR_FIVE_ROUTES * ((k + 4) // 5)
    if workspace.trees_for != (wanted := (plan, max_cost, plateaus)):
        query, step, limit = trip.query, trip.plan.step, max_cost * ROUNDING
        # Always by way of the best route's trees, so that what ran before makes no difference.
        is_begun = workspace.trees_for == plan or grow_trees(query, Growth(step))
        pace = _pace(trip)
        side_pace = _side_pace(trip, max_cost) if is_begun else pace
        grow_trees(query, Growth(step, limit, pace, side_pace, afresh=not is_begun))
        lay(query, room.corridor.best, trip.plan.best.links)
        span_corridor(query, room.corridor, plateaus, limit)
        workspace.trees_for = wanted
    old, segments = room.candidates, room.corridor.segments.count.item()
    chosen = old.chosen
    if (
        chosen.weight is not trip.weight
        or len(chosen.size) != k
        or len(old.segment_size) < segments
    ):
        room.candidates = new_candidates(
            trip.weight, k, plateaus + _SEARCHES_A_ROUTE * k, 2 * segments
        )
    return room


def _side_pace(trip: Trip, max_cost: float) -> float:
    """Side streets far off the direct line are most of a large tree, and add hardly any routes.

    A trip with few streets round it needs them all.
    """
    crowding = trip.query.work.forward.count.item() / _MANY_STATES - 0.2
    slack = max_cost / trip.plan.best.cost - 1 if trip.plan.best.cost else 0.0
    return 1 + slack * min(max(crowding, 0.0), _MOST_SIDE_PACE)


def _pace(trip: Trip) -> float:
    """A cautious guess at how much slower than static costs this trip's traffic is."""
    clock, best = trip.query.clock, trip.plan.best
    if not clock.running:
        return clock.least_factor
    turns = (best.entered[1:] - best.left[:-1]).sum()
    static = float(trip.query.graph.link_cost[best.links].sum() + turns)
    return max(clock.least_factor, 0.8 * best.cost / static) if static > 0 else 0.0
