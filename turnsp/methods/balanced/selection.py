"""The routes chosen in a corridor, as Python sees them."""

from turnsp.compiled import brief_kernel
from turnsp.methods.balanced.candidates import SET_ASIDE
from turnsp.methods.balanced.places import Choices, lay_candidate, put
from turnsp.methods.balanced.room import Effort, choices_for
from turnsp.methods.balanced.tactics import LENIENCE, Tactics, select
from turnsp.search.paths import Path, copy_path, lay
from turnsp.search.query import Query
from turnsp.trips.trip import Trip


class Selection:
    """Up to `k` routes, each in a numbered place. The best route is in the first."""

    def __init__(self, trip: Trip, k: int, most_stretch: float, effort: Effort) -> None:
        self.query, self.count = trip.query, 1
        self._choices = choices_for(trip, trip.plan.best.cost * most_stretch * LENIENCE, k, effort)
        self._candidates = self._choices.candidates
        put(self.query, self._choices, self._choices.corridor.best, 0)

    def grow(self, tactics: Tactics) -> bool:
        """Returns whether it has more routes than before."""
        before, self.count = self.count, select(self.query, self._choices, tactics)
        return self.count > before

    def path(self, place: int) -> Path:
        _lay_kept(self.query, self._choices, place)
        return copy_path(self.query.work.trail)

    def put(self, path: Path) -> None:
        """Fill one more place, with a route that need not lie in the corridor."""
        lay(self.query, self.query.work.trail, path.links)
        put(self.query, self._choices, self.query.work.trail, self.count)
        self.count += 1

    def set_aside_last(self) -> None:
        """Empty the last place, and keep its route from being chosen again."""
        self.count, in_place = self.count - 1, self._candidates.chosen.candidate
        self._candidates.verdict[in_place[self.count]], in_place[self.count] = SET_ASIDE, -1

    @property
    def ever_chosen(self) -> int:
        """How many routes have had a place."""
        return self._candidates.was_chosen[: self._candidates.count.item()].tobytes().count(1)


@brief_kernel
def _lay_kept(query: Query, choices: Choices, place: int) -> None:
    lay_candidate(query, choices, choices.candidates.chosen.kept[place])
