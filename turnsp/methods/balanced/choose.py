"""The default method: the paper's two controls, with guarantees.

A route is admissible if it is legal, within the stretch limit, within Op of every route so far,
and has no silly piece. The next route is the cheapest admissible candidate once what it shares
with those routes counts extra. When none is left, a route that is in the way gives up its place.
"""

import numpy as np

from turnsp.methods.balanced.proposals import Terms
from turnsp.methods.balanced.room import QUICK, THOROUGH, WIDE, Effort, is_long
from turnsp.methods.balanced.selection import Selection
from turnsp.methods.balanced.tactics import Tactics
from turnsp.methods.outcome import Outcome, in_rank_order
from turnsp.routes.stop_reason import StopReason
from turnsp.search.paths import Path, best_path
from turnsp.settings import Settings
from turnsp.trips.trip import Trip

_SWAPS, _PENALTY_IN_A_SWAP = 4, 3.0
_SMALL_GRAPH = 3000  # states
_STRONG_PENALTY, _SECOND_THOUGHTS = 1.5, 3
_LOOSE_OVERLAP = 0.6


def choose_routes(trip: Trip, settings: Settings) -> Outcome:
    if settings.k == 1:
        return Outcome([trip.plan.best], StopReason.FOUND_ALL)
    paths: list[Path] = []
    penalty = settings.gentle_penalty
    for effort in _efforts(trip, settings.max_overlap, penalty):
        selection = Selection(trip, settings, settings.max_stretch, effort)
        terms = selection.terms(settings.max_overlap, settings.max_stretch, penalty)
        paths = max(selection.choose(terms, _tactics(selection, settings, penalty)), paths, key=len)
        if len(paths) == settings.k:
            break
    reason = StopReason.FOUND_ALL if len(paths) == settings.k else _limit(selection, terms, paths)
    return Outcome([paths[0], *in_rank_order(paths[1:])], reason)


def _efforts(trip: Trip, max_overlap: float, penalty: float) -> tuple[Effort, ...]:
    """To make in turn, until one finds enough routes."""
    if max_overlap > _LOOSE_OVERLAP or penalty > _STRONG_PENALTY:
        return (WIDE,)  # close variants and the most different routes both need a wide choice
    return (QUICK, THOROUGH) if is_long(trip) else (THOROUGH,)


def _tactics(selection: Selection, settings: Settings, penalty: float) -> Tactics:
    is_small = len(selection.query.graph.state_link) <= _SMALL_GRAPH
    return Tactics(
        settings.k,
        2 if is_small else _SWAPS,  # on a small network, more add little
        (max(_PENALTY_IN_A_SWAP, penalty) - 1) * selection.unit,
        _SECOND_THOUGHTS if penalty > _STRONG_PENALTY else 0,
    )


def _limit(selection: Selection, terms: Terms, paths: list[Path]) -> StopReason:
    """Which limit kept further routes out."""
    query, any_overlap = selection.query, terms._replace(max_overlap=2.0, searches=0)
    if selection.ever_chosen > len(paths) or selection.add(any_overlap):
        return StopReason.MAX_OVERLAP
    # Look for any other route at all, to tell whether a higher stretch limit would help.
    used = np.concatenate([path.links for path in paths])
    query.work.factor[used] = 1e6
    other = best_path(query)
    query.work.factor[used] = 1.0
    is_slower = other is not None and other.cost > terms.max_cost
    return StopReason.MAX_STRETCH if is_slower else StopReason.NO_OTHER_ROUTE
