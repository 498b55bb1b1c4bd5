"""The routes chosen so far in a corridor, and the step that adds one."""

from turnsp.methods.balanced.candidates import SET_ASIDE, adopt
from turnsp.methods.balanced.checks import check
from turnsp.methods.balanced.proposals import Terms, next_candidate
from turnsp.methods.balanced.room import list_candidates
from turnsp.methods.balanced.shapes import Layout, layout_of
from turnsp.roads.roads import Roads
from turnsp.search.labels import TIE
from turnsp.search.paths import Path, copy_path, lay
from turnsp.trips.caches import Attached
from turnsp.trips.trip import Trip

_MOST_CHECKS = 40  # for one route
_ROUNDS, _TOLL_STEP = 10, 0.3
_LAYOUTS: Attached[Roads, Layout] = Attached()


def cost_limit(trip: Trip, max_stretch: float) -> float:
    return trip.plan.best.left.item(-1) * max_stretch * (1 + TIE / 10)


class Selection:
    """Up to `k` routes, each in a numbered place. `clear` it before the trip is closed."""

    def __init__(self, trip: Trip, k: int, max_stretch: float) -> None:
        self.trip, self.query, roads = trip, trip.query, trip.network.roads
        self.corridor, self.candidates = list_candidates(trip, cost_limit(trip, max_stretch), k)
        self.layout = _LAYOUTS.get(roads, lambda: layout_of(roads))
        self.paths = {0: trip.plan.best}
        adopt(self.query, self.corridor, self.candidates, self.corridor.best, 0, 0)

    def terms(self, max_overlap: float, max_stretch: float, penalty: float) -> Terms:
        """`penalty` is how many times its cost a shared stretch counts."""
        unit = self.trip.plan.best.left.item(-1) or 1.0
        unit /= self.candidates.route_size.item(0) or 1.0
        limits = max_overlap * (1 + TIE / 10), cost_limit(self.trip, max_stretch)
        return Terms(
            *limits, penalty=(penalty - 1) * unit, toll_step=_TOLL_STEP * unit, rounds=_ROUNDS
        )

    def fill(self, place: int, terms: Terms) -> bool:
        """Put the cheapest admissible candidate, under the penalty, in an empty place."""
        query, corridor, candidates = self.query, self.corridor, self.candidates
        for tries in range(_MOST_CHECKS):
            candidate = next_candidate(query, corridor, candidates, terms, tries == 0)
            if candidate < 0:
                break
            if self.admits(candidate, terms):
                self.paths[place] = copy_path(query.work.trail)
                adopt(query, corridor, candidates, query.work.trail, candidate, place)
                return True
        return False

    def admits(self, candidate: int, terms: Terms) -> bool:
        return check(
            self.query,
            self.corridor,
            self.candidates,
            self.layout,
            candidate,
            terms.max_overlap,
            terms.max_cost,
        )

    def put(self, place: int, path: Path, candidate: int) -> None:
        lay(self.query, self.query.work.trail, path.links)
        adopt(self.query, self.corridor, self.candidates, self.query.work.trail, candidate, place)
        self.paths[place] = path

    def set_aside(self, place: int) -> tuple[Path, int]:
        """Empty a place, and keep its route from being chosen again."""
        path, candidate = self.paths.pop(place), self.candidates.chosen.item(place)
        self.query.work.users[path.links] &= ~(1 << place)
        self.candidates.chosen[place], self.candidates.verdict[candidate] = -1, SET_ASIDE
        return path, candidate

    def clear(self) -> None:
        for path in self.paths.values():
            self.query.work.users[path.links] = 0
