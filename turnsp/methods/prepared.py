"""What the search works out once for a network, and the scratch space that threads borrow."""

import math
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from turnsp.arrays import Bools
from turnsp.errors import InputError, NoRouteError
from turnsp.network.conditions import HORIZON_MINUTES, minutes_in_force
from turnsp.network.network import Network
from turnsp.search.arcs import Arcs, make_arcs, useful_turns
from turnsp.search.clock import STOPPED, Clock
from turnsp.search.landmarks import Landmarks, choose_landmarks, costs_from_main_part
from turnsp.search.pockets import Pockets, find_pockets
from turnsp.search.query import Work, new_work
from turnsp.search.trees import Forest, new_forest

_REMEMBERED = 32


class Tables(NamedTuple):
    landmarks: Landmarks
    pockets: Pockets
    forward_arcs: Arcs
    backward_arcs: Arcs


class Prepared:
    def __init__(self, network: Network, tables: Tables | None = None) -> None:
        self.graph, self.timetables = network.graph_and_timetables
        if tables is None:
            forward, backward = make_arcs(self.graph, useful_turns(self.graph))
            for arcs in (forward, backward):  # only searches without a clock read these costs
                arcs.cost[self.graph.turn_timetable[arcs.turn] > 0] = math.inf
            tables = Tables(
                choose_landmarks(self.graph), find_pockets(self.graph), forward, backward
            )
        self.tables = tables
        self._idle: list[tuple[Work, Forest]] = []
        self._recent: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    @contextmanager
    def scratch(self) -> Iterator[tuple[Work, Forest]]:
        """Borrow work arrays. If the block is interrupted they may be dirty, and are dropped."""
        try:
            arrays = self._idle.pop()
        except IndexError:
            _, pockets, forward, backward = self.tables
            arrays = new_work(self.graph, pockets), new_forest(forward, backward, pockets)
        try:
            yield arrays
        except NoRouteError:
            self._idle.append(arrays)
            raise
        self._idle.append(arrays)

    def recall(self, key: Hashable) -> Any:
        return self._recent.get(key)

    def remember(self, key: Hashable, value: Any) -> None:
        with self._lock:
            self._recent[key] = value
            if len(self._recent) > _REMEMBERED:
                del self._recent[next(iter(self._recent))]

    def forget(self) -> None:
        with self._lock:
            self._recent.clear()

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
        roads, day = network.roads, network.day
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
            self._bans_from(network, depart.date()),
        )

    def _bans_from(self, network: Network, day: date) -> Bools:
        if (banned := self.recall(day)) is None:
            lon, lat = network.roads.node_position(0)
            place = (lat, lon) if network.roads.shapes.geographic else None
            banned = np.zeros((len(self.timetables), HORIZON_MINUTES), np.bool_)
            for row, conditions in enumerate(self.timetables):
                for condition in conditions:
                    minutes = minutes_in_force(condition, day, place)
                    banned[row] |= True if minutes is None else minutes
            self.remember(day, banned)
        return banned


def prepare(network: Network, tables: Tables | None = None) -> Prepared:
    """The network's `Prepared`, made on first use: from `tables`, if they were kept on disk."""
    cache = network.search_cache
    with cache.setdefault("lock", threading.Lock()):
        if "prepared" not in cache:
            cache["prepared"] = Prepared(network, tables)
    return cache["prepared"]
