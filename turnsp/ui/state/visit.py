"""One visitor's choices. They live in the session, so they carry across pages."""

import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from turnsp.errors import InputError, TurnspError
from turnsp.network.network import Network
from turnsp.roads.vehicle import Vehicle
from turnsp.routes.choice import Logit
from turnsp.routes.route_set import Routes
from turnsp.routing import find_routes
from turnsp.settings import Avoid, Settings
from turnsp.sources.load import takes_vehicle
from turnsp.traffic.profile import RandomProfile
from turnsp.trips.closures import closed_links
from turnsp.ui.state.coverage import outline
from turnsp.ui.state.edits import Edit, Edits, latest
from turnsp.ui.state.journey import Journey
from turnsp.ui.state.samples import SAMPLE_NOTES
from turnsp.ui.state.store import Recipe, store

_UNDO_STEPS = 100


def _token() -> str:
    return uuid.uuid4().hex


@dataclass
class Visit:
    # What a link holds.
    source: str
    journey: Journey = field(default_factory=Journey)
    settings: Settings = field(default_factory=Settings)  # without the journey's stops
    vehicle: Vehicle = field(default_factory=Vehicle)
    scale: float = Logit.scale
    path_size_exponent: float = Logit.path_size_exponent
    profile: str | RandomProfile | None = None
    rules: dict[str, str | bool] = field(default_factory=dict)
    edit_history: list[Edits] = field(default_factory=lambda: [()])
    miles: bool = False

    # What only this tab knows.
    own_sources: list[str] = field(default_factory=list)
    set_aside: dict[str, dict[str, Any]] = field(default_factory=dict)  # by source
    selected: int = 0  # the rank of the highlighted route, or 0
    layers: dict[str, set[str]] = field(default_factory=dict)  # by map, once switched
    junction: int | None = None
    travelled: set[str] = field(default_factory=set)  # the sources that have had a whole trip
    view: str = field(default_factory=_token)  # the map frames the trip afresh when this changes
    wanted_box: tuple[float, ...] | None = None  # to download: west, south, east, north
    notices: list[str] = field(default_factory=list)

    @property
    def recipe(self) -> Recipe:
        profile = self.profile if self.settings.depart else None
        rules = tuple(sorted(self.rules.items()))
        return Recipe(self.source, self.vehicle, rules, self.edits, profile)

    @property
    def network(self) -> Network:
        return store().network(self.recipe)

    @property
    def edits(self) -> Edits:
        return self.edit_history[-1]

    @property
    def is_network_new(self) -> bool:
        is_untried = self.source not in self.travelled and not self.journey.is_complete
        return is_untried and self.source in self.own_sources

    @property
    def logit(self) -> tuple[float, float]:
        """The arguments of `Routes.shares` and of the exports."""
        return self.scale, self.path_size_exponent

    @property
    def trip_settings(self) -> Settings:
        return replace(self.settings, via=self.journey.stops)

    def routes(self, **changes: Any) -> Routes | TurnspError | None:
        """The routes; or why there are none; or None while an end is missing."""
        if not self.journey.is_complete:
            return None
        try:
            settings = replace(self.trip_settings, **changes)
            return find_routes(self.network, *self.journey.ends, settings)
        except TurnspError as error:
            return error

    def change(self, **settings: Any) -> None:
        self.settings = replace(self.settings, **settings)

    def avoid(self, items: Iterable[Avoid]) -> None:
        """Replace what is avoided. Words come first, so that a link keeps the order."""
        self.change(avoid=tuple(sorted(items, key=lambda item: not isinstance(item, str))))

    def travel(self, journey: Journey) -> None:
        self.journey, self.selected = journey, 0
        if journey.is_complete:
            self.travelled.add(self.source)

    def reframe(self) -> None:
        self.view = _token()

    def go_by(self, vehicle: Vehicle) -> None:
        """Raises InputError, and changes nothing, if the network has no roads for it."""
        store().network(self.recipe._replace(vehicle=vehicle))
        self.vehicle, self.junction, self.selected = vehicle, None, 0
        self._keep_closures(lambda shape: _closes_a_road(self.network, shape))

    def use(self, source: str, *, keeps_trip: bool = False) -> None:
        """Switch to a network that loads. What belongs to the old one waits for its return.

        With `keeps_trip`, the new network takes over as much of the old one's as fits it.
        """
        self.set_aside[self.source] = self.of_this_network()
        new = dict(self.set_aside.get(source) or new_visit(source).of_this_network())
        keeps_trip = keeps_trip and self.network.roads.shapes.geographic
        if (keeps_trip or source not in self.set_aside) and takes_vehicle(store().source(source)):
            with suppress(InputError):  # it may have no roads for this vehicle
                store().network(Recipe(source, self.vehicle))
                new["vehicle"] = self.vehicle
        network = store().network(Recipe(source, new["vehicle"]))
        if keeps_trip:
            new |= {
                "journey": self.journey.moved_to(network),
                "rules": dict(self.rules),
                "edit_history": [*self.edit_history],
                "avoid": self.settings.avoid,
            }
        if source not in (*SAMPLE_NOTES, *self.own_sources):
            self.own_sources.append(source)
        self.change(avoid=new.pop("avoid"))
        vars(self).update(new)
        self.source, self.selected, self.junction = source, 0, None
        if keeps_trip:  # a point outside would close whichever road lies nearest
            area = outline(network.roads)
            self._keep_closures(lambda s: area.intersects(s) and _closes_a_road(network, s))
        self.reframe()

    def _keep_closures(self, fits: Callable[[Avoid], bool]) -> None:
        kept = [item for item in self.settings.avoid if isinstance(item, str) or fits(item)]
        if len(kept) < len(self.settings.avoid):
            self.notices.append("Closures that lie away from these roads were removed.")
        self.avoid(kept)

    def of_this_network(self) -> dict[str, Any]:
        names = ("journey", "vehicle", "rules", "edit_history", "profile", "layers")
        return {name: getattr(self, name) for name in names} | {"avoid": self.settings.avoid}

    def edit(self, edits: Iterable[Edit]) -> None:
        """Replace the visitor's turn edits, as one step that can be undone."""
        if (edits := latest(edits)) != self.edits:
            self.edit_history = [*self.edit_history[-_UNDO_STEPS:], edits]

    def undo(self) -> None:
        self.edit_history = self.edit_history[:-1] or self.edit_history


def _closes_a_road(network: Network, shape: Avoid) -> bool:
    with suppress(InputError):
        return len(closed_links(network, [shape])) > 0
    return False


def new_visit(source: str) -> Visit:
    if source in SAMPLE_NOTES:
        return Visit(source, Journey(SAMPLE_NOTES[source].trip))
    return Visit(source, own_sources=[source])
