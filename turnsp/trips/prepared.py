"""What the search works out once for a network, and the scratch space that threads borrow."""

import math
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property, partial
from typing import NamedTuple
from weakref import ReferenceType

import numpy as np

from turnsp.arrays import Bools, Floats, Ints
from turnsp.errors import InputError
from turnsp.network.network import Network
from turnsp.roads.snapping import Place
from turnsp.search.arcs import Arcs, make_arcs, useful_turns
from turnsp.search.clock import STOPPED, Clock
from turnsp.search.landmarks import Landmarks, choose_landmarks, costs_from_main_part
from turnsp.search.pockets import Pockets, find_pockets
from turnsp.search.query import Ends, Work, new_work
from turnsp.search.walk import Path
from turnsp.traffic.conditions import HORIZON_MINUTES, minutes_in_force
from turnsp.traffic.profile import Profile
from turnsp.trips.caches import Attached, Pool, Recent
from turnsp.turns.turns import Turns

_REMEMBERED = 32


class Tables(NamedTuple):
    landmarks: Landmarks
    pockets: Pockets
    forward_arcs: Arcs
    backward_arcs: Arcs


@dataclass(frozen=True, eq=False)
class Plan:
    """The part of a trip that no slider changes."""

    origin: Place
    destination: Place
    ends: Ends
    open_pockets: Ints
    best: Path
    warnings: tuple[str, ...] = ()


class PlanKey(NamedTuple):
    origin: Place
    destination: Place
    depart: datetime | None
    profile: ReferenceType[Profile] | None


class Prepared:
    def __init__(self, network: Network, tables: Tables | None = None) -> None:
        self.graph, self.timetables = network.turns.graph
        if tables is None:
            forward, backward = make_arcs(self.graph, useful_turns(self.graph))
            for arcs in (forward, backward):  # only searches without a clock read these costs
                arcs.cost[self.graph.turn_timetable[arcs.turn] > 0] = math.inf
            tables = Tables(
                choose_landmarks(self.graph), find_pockets(self.graph), forward, backward
            )
        self.tables = tables
        self.work: Pool[Work] = Pool(partial(new_work, self.graph, tables.pockets))
        self.plans: Recent[PlanKey, Plan] = Recent(_REMEMBERED)
        self._bans_by_day: Recent[date, Bools] = Recent(_REMEMBERED)

    @cached_property
    def one_per_link(self) -> Floats:
        return np.ones(len(self.graph.tail))

    @cached_property
    def all_backward_arcs(self) -> Arcs:
        return make_arcs(self.graph, np.ones(len(self.graph.turn_to), np.bool_))[1]

    @cached_property
    def connected_links(self) -> tuple[Bools, Bools]:
        """By link: whether it is reached from the main network, and leads there, at any hour."""
        graph = self.graph
        outward, inward = costs_from_main_part(graph, *make_arcs(graph, graph.turn_timetable == 0))
        reached = np.bincount(graph.state_link, np.isfinite(outward)) > 0
        return reached, np.isfinite(inward[: len(reached)])

    def clock(self, network: Network, depart: datetime | None) -> Clock:
        if depart is None:
            return STOPPED
        roads, day = network.roads, network.profile_or_flat
        if roads.cost_unit == "m":
            raise InputError(
                "depart needs a network whose cost is travel time, but this one's is length. "
                "Load it with weight='travel_time'."
            )
        return Clock(
            True,
            depart.hour * 3600 + depart.minute * 60 + depart.second + depart.microsecond / 1e6,
            roads.seconds_per_cost or 1.0,
            day.least_factor,
            day.link_series,
            day.factor,
            day.interval_at,
            day.interval_end,
            self._bans_by_day.get(depart.date(), lambda: self._bans_from(network, depart.date())),
        )

    def _bans_from(self, network: Network, day: date) -> Bools:
        lon, lat = network.roads.node_position(0)
        place = (lat, lon) if network.roads.shapes.geographic else None
        banned = np.zeros((len(self.timetables), HORIZON_MINUTES), np.bool_)
        for row, conditions in enumerate(self.timetables):
            for condition in conditions:
                minutes = minutes_in_force(condition, day, place)
                banned[row] |= True if minutes is None else minutes
        return banned


_PREPARED: Attached[Turns, Prepared] = Attached()


def prepare(network: Network, tables: Tables | None = None) -> Prepared:
    """The network's `Prepared`, made on first use: from `tables`, if they were kept on disk."""
    return _PREPARED.get(network.turns, lambda: Prepared(network, tables))
