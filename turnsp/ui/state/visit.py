"""One visitor's choices. They live in the session, so they carry across pages."""

import uuid
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from turnsp.errors import InputError, TurnspError
from turnsp.network.network import Network
from turnsp.roads.snapping import Location, locate
from turnsp.routes import choice
from turnsp.routes.route_set import Routes
from turnsp.routing import find_routes
from turnsp.settings import Settings
from turnsp.traffic.profile import RandomProfile
from turnsp.turns.rules import TurnRule
from turnsp.ui.state.store import Recipe, store

ENDS = ("origin", "destination")
SAMPLE_TRIPS: dict[str, tuple[Location, Location]] = {
    "helsinki": ((60.16539, 24.94007), (60.17318, 24.95052)),
    "sioux-falls": ("1", "20"),
    "kim": ("r", "s"),
}
_UNDO_STEPS = 100


def _token() -> str:
    return uuid.uuid4().hex


@dataclass
class Visit:
    source: str
    own_sources: list[str] = field(default_factory=list)
    origin: Location = None
    destination: Location = None
    settings: Settings = field(default_factory=Settings)
    scale: float = choice.DEFAULT_SCALE
    profile: str | RandomProfile | None = None
    rules: dict[str, str | bool] = field(default_factory=dict)
    edit_history: list[tuple[TurnRule, ...]] = field(default_factory=lambda: [()])
    selected: int = 0  # the rank of the highlighted route, or 0
    layers: list[str] = field(default_factory=list)
    junction: int | None = None
    view: str = field(default_factory=_token)  # the map frames the trip afresh when this changes
    notices: list[str] = field(default_factory=list)
    set_aside: dict[str, dict[str, Any]] = field(default_factory=dict)  # by source

    @property
    def recipe(self) -> Recipe:
        profile = self.profile if self.settings.depart else None
        return Recipe(self.source, tuple(sorted(self.rules.items())), self.edits, profile)

    @property
    def network(self) -> Network:
        return store().network(self.recipe)

    @property
    def edits(self) -> tuple[TurnRule, ...]:
        return self.edit_history[-1]

    @property
    def has_trip(self) -> bool:
        return self.origin is not None and self.destination is not None

    @property
    def next_end(self) -> str:
        return "destination" if self.origin is not None and self.destination is None else "origin"

    def routes(self) -> Routes | TurnspError | None:
        """The routes; or why there are none; or None while an end is missing."""
        try:
            if self.has_trip:
                return find_routes(self.network, self.origin, self.destination, self.settings)
        except TurnspError as error:
            return error
        return None

    def change(self, **settings: Any) -> None:
        self.settings = replace(self.settings, **settings)

    def set_end(self, end: str, location: Location, *, starts_afresh: bool = False) -> None:
        """Raises InputError, and changes nothing, if the place is of no use."""
        network, other = self.network, ENDS[end == "origin"]
        find = partial(locate, network.roads, network.link_index)
        place = find(location, end)
        if starts_afresh:
            setattr(self, other, None)
        elif getattr(self, other) is not None and place.is_same(find(getattr(self, other), other)):
            raise InputError(f"That is the same place as the {other}. Choose another {end}.")
        setattr(self, end, location)
        self.selected = 0

    def swap(self) -> None:
        self.origin, self.destination, self.selected = self.destination, self.origin, 0

    def clear(self) -> None:
        self.origin = self.destination = None

    def reframe(self) -> None:
        self.view = _token()

    def use(self, source: str) -> None:
        """Switch to a network that loads. What belongs to the old one waits for its return."""
        store().network(Recipe(source))
        if source not in (*SAMPLE_TRIPS, *self.own_sources):
            self.own_sources.append(source)
        fresh = Visit(source, [], *SAMPLE_TRIPS.get(source, (None, None)))
        names = ("origin", "destination", "rules", "edit_history", "profile", "junction")
        self.set_aside[self.source] = {name: getattr(self, name) for name in names}
        vars(self).update(
            self.set_aside.get(source) or {name: getattr(fresh, name) for name in names}
        )
        self.source, self.selected = source, 0
        self.reframe()

    def edit(self, rules: tuple[TurnRule, ...]) -> None:
        """Replace the visitor's turn edits, as one step that can be undone."""
        latest = tuple({rule.links: rule for rule in rules}.values())
        if latest != self.edits:
            self.edit_history = [*self.edit_history[-_UNDO_STEPS:], latest]

    def undo(self) -> None:
        self.edit_history = self.edit_history[:-1] or self.edit_history
