"""The routes chosen in a corridor, as Python sees them."""

from turnsp.compiled import brief_kernel
from turnsp.methods.balanced.candidates import SET_ASIDE
from turnsp.methods.balanced.places import Choices, lay_candidate, put
from turnsp.methods.balanced.proposals import Terms
from turnsp.methods.balanced.room import QUICK, Effort, choices_for
from turnsp.methods.balanced.tactics import Tactics, select
from turnsp.search.labels import TIE
from turnsp.search.paths import Path, copy_path, lay
from turnsp.search.query import Query
from turnsp.settings import Settings
from turnsp.trips.trip import Trip

_TOLL_STEP = 0.15  # a share of the cost
_LENIENCE = 1 + TIE / 10
_SEARCHES = 10


class Selection:
    """Up to `k` routes, each in a numbered place."""

    def __init__(self, trip: Trip, settings: Settings, most_stretch: float, effort: Effort) -> None:
        self.query, self._best = trip.query, trip.plan.best
        self._usual_stretch, self._is_pruned = settings.max_stretch, effort is QUICK
        max_cost = self._best.cost * most_stretch * _LENIENCE
        self._choices = choices_for(trip, max_cost, settings.k, effort)
        put(self.query, self._choices, self._choices.corridor.best, 0)
        self._candidates, self.count = self._choices.candidates, 1
        # What a unit of weight costs on the best route.
        self.unit = (self._best.cost or 1.0) / (self._candidates.chosen.size.item(0) or 1.0)

    def terms(
        self, max_overlap: float, max_stretch: float, penalty: float, searches: int = _SEARCHES
    ) -> Terms:
        """`penalty` is how many times its cost a shared stretch counts."""
        return Terms(
            max_overlap * _LENIENCE,
            self._best.cost * max_stretch * _LENIENCE,
            self._best.cost * self._usual_stretch * _LENIENCE,
            (penalty - 1) * self.unit,
            _TOLL_STEP * self.unit,
            self._is_pruned,
            searches,
        )

    def choose(self, terms: Terms, tactics: Tactics) -> list[Path]:
        self.count = select(self.query, self._choices, terms, tactics)
        return [self._best, *map(self.path, range(1, self.count))]

    def add(self, terms: Terms) -> bool:
        """Fill one more place, if any candidate is admissible."""
        before = self.count
        self.count = select(self.query, self._choices, terms, Tactics(before + 1))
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
