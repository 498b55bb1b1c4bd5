"""The routes chosen so far in a corridor, and the step that adds one."""

from collections.abc import Iterable

from turnsp.methods.balanced.candidates import SET_ASIDE, adopt
from turnsp.methods.balanced.checks import check
from turnsp.methods.balanced.proposals import Terms, next_candidate
from turnsp.methods.balanced.room import list_candidates
from turnsp.methods.balanced.shapes import Layout, layout_of
from turnsp.roads.roads import Roads
from turnsp.search.labels import TIE
from turnsp.search.paths import Path, copy_path, lay
from turnsp.search.query import Trail
from turnsp.settings import Settings
from turnsp.trips.caches import Attached
from turnsp.trips.trip import Trip

_MOST_CHECKS = 40  # for one route
_TOLL_STEP = 0.15  # a share of the cost
_LAYOUTS: Attached[Roads, Layout] = Attached()


def cost_limit(trip: Trip, max_stretch: float) -> float:
    return trip.plan.best.left.item(-1) * max_stretch * (1 + TIE / 10)


class Selection:
    """Up to `k` routes, each in a numbered place. `clear` it before the trip is closed."""

    def __init__(self, trip: Trip, settings: Settings, most_stretch: float) -> None:
        self.trip, self.query, roads = trip, trip.query, trip.network.roads
        most_cost, self._usual_cost = (
            cost_limit(trip, stretch) for stretch in (most_stretch, settings.max_stretch)
        )
        self.corridor, self.candidates = list_candidates(trip, most_cost, settings.k)
        self._layout = _LAYOUTS.get(roads, lambda: layout_of(roads))
        self.paths: dict[int, Path] = {}
        self._has_repeats = False
        self._adopt(0, trip.plan.best, self.corridor.best, 0)

    def terms(self, max_overlap: float, max_stretch: float, penalty: float) -> Terms:
        """`penalty` is how many times its cost a shared stretch counts."""
        unit = self.trip.plan.best.left.item(-1) or 1.0
        unit /= self.candidates.route_size.item(0) or 1.0
        return Terms(
            max_overlap=max_overlap * (1 + TIE / 10),
            max_cost=cost_limit(self.trip, max_stretch),
            usual_cost=self._usual_cost,
            penalty=(penalty - 1) * unit,
            toll_step=_TOLL_STEP * unit,
        )

    def fill(self, place: int, terms: Terms) -> bool:
        """Put the cheapest admissible candidate, under the penalty, in an empty place."""
        query, corridor, candidates = self.query, self.corridor, self.candidates
        for tries in range(_MOST_CHECKS):
            candidate = next_candidate(query, corridor, candidates, terms, tries == 0)
            if candidate < 0:
                break
            if not self.admits(candidate, terms):
                continue
            path = copy_path(query.work.trail)
            if self._has_repeats and self.overlap(path, self.paths.values()) > terms.max_overlap:
                candidates.verdict[candidate] = SET_ASIDE
                continue
            self._adopt(place, path, query.work.trail, candidate)
            return True
        return False

    def admits(self, candidate: int, terms: Terms) -> bool:
        """It counts what the candidate drives, so it misses what a chosen route drives twice."""
        return check(self.query, self.corridor, self.candidates, self._layout, candidate, terms)

    def overlap(self, path: Path, others: Iterable[Path]) -> float:
        """The largest share, of either, that a path and any of the others have in common."""
        shares = self.trip.overlaps([*others, path])[0]
        return float(max(shares[-1, :-1].max(), shares[:-1, -1].max()))

    def put(self, place: int, path: Path, candidate: int) -> None:
        lay(self.query, self.query.work.trail, path.links)
        self._adopt(place, path, self.query.work.trail, candidate)

    def _adopt(self, place: int, path: Path, trail: Trail, candidate: int) -> None:
        self.paths[place] = path
        self._has_repeats |= adopt(
            self.query, self.corridor, self.candidates, trail, candidate, place
        )

    def withdraw(self, place: int) -> tuple[Path, int]:
        """Empty a place. Returns what `put` needs to restore it."""
        path, candidate = self.paths.pop(place), self.candidates.chosen.item(place)
        self.query.work.users[path.links] &= ~(1 << place)
        self.candidates.chosen[place] = -1
        return path, candidate

    def set_aside(self, place: int) -> tuple[Path, int]:
        """The same, and keep its route from being chosen again."""
        self.candidates.verdict[self.candidates.chosen[place]] = SET_ASIDE
        return self.withdraw(place)

    def clear(self) -> None:
        for path in self.paths.values():
            self.query.work.users[path.links] = 0
