"""The routes chosen so far in a corridor, and the step that adds one."""

from collections.abc import Iterable

from turnsp.compiled import brief_kernel, kernel, leaf_kernel
from turnsp.methods.balanced.candidates import SET_ASIDE, UNKNOWN, Candidates, list_plateau_routes
from turnsp.methods.balanced.checks import check
from turnsp.methods.balanced.chosen import empty_all, occupy
from turnsp.methods.balanced.corridor import Corridor
from turnsp.methods.balanced.proposals import Terms, next_candidate
from turnsp.methods.balanced.room import QUICK, Effort, room_for
from turnsp.methods.balanced.shapes import Layout
from turnsp.search.labels import TIE
from turnsp.search.paths import Path, copy_path, lay
from turnsp.search.query import Query, Trail
from turnsp.settings import Settings
from turnsp.trips.trip import Trip

_MOST_CHECKS = 40  # for one route
_TOLL_STEP = 0.15  # a share of the cost


class Selection:
    """Up to `k` routes, each in a numbered place."""

    def __init__(self, trip: Trip, settings: Settings, most_stretch: float, effort: Effort) -> None:
        self.trip, self.query, best = trip, trip.query, trip.plan.best
        self._least_cost, self._usual_stretch = best.cost, settings.max_stretch
        self._effort = effort
        room = room_for(trip, self._cost_limit(most_stretch), settings.k, effort)
        self._corridor, self.candidates, self._layout = room.corridor, room.candidates, room.layout
        self.chosen, self.paths = self.candidates.chosen, {0: best}
        self.ever_chosen = {0}  # candidates
        _put(self.query, self._corridor, self.candidates, self._corridor.best, 0, 0)

    def _cost_limit(self, max_stretch: float) -> float:
        return self._least_cost * max_stretch * (1 + TIE / 10)

    def terms(self, max_overlap: float, max_stretch: float, penalty: float) -> Terms:
        """`penalty` is how many times its cost a shared stretch counts."""
        unit = (self._least_cost or 1.0) / (self.chosen.size.item(0) or 1.0)
        return Terms(
            max_overlap=max_overlap * (1 + TIE / 10),
            max_cost=self._cost_limit(max_stretch),
            usual_cost=self._cost_limit(self._usual_stretch),
            penalty=(penalty - 1) * unit,
            toll_step=_TOLL_STEP * unit,
            is_pruned=self._effort is QUICK,
        )

    def fill(self, place: int, terms: Terms) -> bool:
        """Put the cheapest admissible candidate, under the penalty, in an empty place."""
        query, corridor, candidates = self.query, self._corridor, self.candidates
        while (candidate := _fill(query, corridor, candidates, self._layout, terms, place)) >= 0:
            path = copy_path(query.work.trail)
            # The kernel counts what a candidate drives, so it misses what a route drives twice.
            has_repeats = 1 in self.chosen.repeats.tobytes()
            if not has_repeats or self.overlap(path, self.paths.values()) <= terms.max_overlap:
                self.paths[place] = path
                self.ever_chosen.add(candidate)
                return True
            candidates.verdict[candidate], self.chosen.candidate[place] = SET_ASIDE, -1
        return False

    def overlap(self, path: Path, others: Iterable[Path]) -> float:
        """The largest share, of either, that a path and any of the others have in common."""
        shares = self.trip.overlaps([*others, path])[0]
        return float(max(shares[-1, :-1].max(), shares[:-1, -1].max()))

    def put(self, place: int, path: Path, candidate: int) -> None:
        trail, self.paths[place] = self.query.work.trail, path
        lay(self.query, trail, path.links)
        _put(self.query, self._corridor, self.candidates, trail, candidate, place)

    def withdraw(self, place: int) -> tuple[Path, int]:
        """Empty a place. Returns what `put` needs to restore it."""
        path, candidate = self.paths.pop(place), self.chosen.candidate.item(place)
        self.chosen.candidate[place] = -1
        return path, candidate

    def set_aside(self, place: int) -> tuple[Path, int]:
        """The same, and keep its route from being chosen again."""
        self.candidates.verdict[self.chosen.candidate.item(place)] = SET_ASIDE
        return self.withdraw(place)


@kernel
def _fill(
    query: Query,
    corridor: Corridor,
    candidates: Candidates,
    layout: Layout,
    terms: Terms,
    place: int,
) -> int:
    """Returns the candidate, which is left in `Work.trail`, or -1."""
    for tries in range(_MOST_CHECKS):
        candidate = next_candidate(query.work, corridor, candidates, terms, tries == 0)
        if candidate < 0:
            break
        if check(query, corridor, candidates, layout, candidate, terms):
            _adopt(corridor, candidates, query.work.trail, candidate, place)
            return candidate
    return -1


@brief_kernel
def _put(
    query: Query,
    corridor: Corridor,
    candidates: Candidates,
    trail: Trail,
    candidate: int,
    place: int,
) -> None:
    """Putting the best route in the first place starts afresh."""
    if place == 0:
        empty_all(candidates.chosen)
        list_plateau_routes(query.work, corridor, candidates)
    _adopt(corridor, candidates, trail, candidate, place)


@leaf_kernel
def _adopt(
    corridor: Corridor, candidates: Candidates, trail: Trail, candidate: int, place: int
) -> None:
    chosen = candidates.chosen
    occupy(corridor, chosen, trail, place)
    chosen.candidate[place] = candidate
    for other in range(candidates.count[0]):
        candidates.shared[other * len(chosen.candidate) + place] = UNKNOWN
