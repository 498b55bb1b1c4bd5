"""The default method: the paper's two controls, with guarantees.

A route is admissible if it is legal, within the stretch limit, within Op of every route so far,
and has no silly piece. The next route is the cheapest admissible candidate once what it shares
with those routes counts extra. When none is left, a route that is in the way gives up its place.
"""

import numpy as np

from turnsp.methods.balanced.room import QUICK, THOROUGH, WIDE, Effort, is_long
from turnsp.methods.balanced.selection import Selection
from turnsp.methods.balanced.tactics import LENIENCE, Tactics
from turnsp.methods.outcome import Outcome, in_rank_order
from turnsp.routes.stop_reason import StopReason
from turnsp.search.paths import Path, best_path
from turnsp.settings import Settings
from turnsp.trips.trip import Trip

_SWAPS = 4
_SMALL_GRAPH = 3000  # states
_STRONG_PENALTY, _SECOND_THOUGHTS = 1.5, 3
_LOOSE_OVERLAP = 0.6


def choose_routes(trip: Trip, settings: Settings) -> Outcome:
    if settings.k == 1:
        return Outcome([trip.plan.best], StopReason.FOUND_ALL)
    paths, penalty = [trip.plan.best], settings.gentle_penalty
    for effort in _efforts(trip, settings.max_overlap, penalty):
        selection = Selection(trip, settings.k, settings.max_stretch, effort)
        selection.grow(_tactics(trip, settings, penalty, effort))
        if selection.count >= len(paths):
            paths[1:] = in_rank_order([*map(selection.path, range(1, selection.count))])
        if len(paths) == settings.k:
            return Outcome(paths, StopReason.FOUND_ALL)
    return Outcome(paths, _limit(selection, settings, paths))


def _efforts(trip: Trip, max_overlap: float, penalty: float) -> tuple[Effort, ...]:
    """To make in turn, until one finds enough routes."""
    if max_overlap > _LOOSE_OVERLAP or penalty > _STRONG_PENALTY:
        return (WIDE,)  # close variants and the most different routes both need a wide choice
    return (QUICK, THOROUGH) if is_long(trip) else (THOROUGH,)


def _tactics(trip: Trip, settings: Settings, penalty: float, effort: Effort) -> Tactics:
    is_small = len(trip.query.graph.state_link) <= _SMALL_GRAPH
    return Tactics(
        routes=settings.k,
        max_overlap=settings.max_overlap,
        max_stretch=settings.max_stretch,
        usual_stretch=settings.max_stretch,
        penalty=penalty,
        is_pruned=effort is QUICK,
        swaps=2 if is_small else _SWAPS,  # on a small network, more add little
        second_thoughts=_SECOND_THOUGHTS if penalty > _STRONG_PENALTY else 0,
    )


def _limit(selection: Selection, settings: Settings, paths: list[Path]) -> StopReason:
    """Which limit kept further routes out."""
    query, stretch = selection.query, settings.max_stretch
    any_overlap = Tactics(
        selection.count + 1, 2.0, stretch, stretch, settings.gentle_penalty, searches=0
    )
    if selection.ever_chosen > len(paths) or selection.grow(any_overlap):
        return StopReason.MAX_OVERLAP
    # Look for any other route at all, to tell whether a higher stretch limit would help.
    used = np.concatenate([path.links for path in paths])
    query.work.factor[used] = 1e6
    other = best_path(query)
    query.work.factor[used] = 1.0
    is_slower = other is not None and other.cost > paths[0].cost * stretch * LENIENCE
    return StopReason.MAX_STRETCH if is_slower else StopReason.NO_OTHER_ROUTE
