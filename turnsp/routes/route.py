"""One route. Everything but its cost is worked out when first asked for."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from turnsp.arrays import Floats
from turnsp.network.network import Network
from turnsp.roads.snapping import Place
from turnsp.routes.line import trace_line
from turnsp.routes.steps import Step, build_steps, turn_kinds
from turnsp.search.walk import Path
from turnsp.traffic.profile import DAY_S
from turnsp.turns.movements import Kind


class LinkEntry(NamedTuple):
    """When a route enters a link."""

    link: Hashable
    time: datetime
    interval: int  # of the profile; the one in which the trip departs is 1


@dataclass(frozen=True, eq=False, repr=False)
class Route:
    """A legal route from the snapped origin to the snapped destination."""

    rank: int
    stretch: float
    max_overlap: float  # the largest share of this route that any one other route also uses
    depart: datetime | None
    network: Network
    path: Path
    origin: Place
    destination: Place

    @property
    def cost(self) -> float:
        """What was minimised, turn costs included and overlap penalties not."""
        return float(self.path.left[-1])

    @property
    def duration_s(self) -> float | None:
        return None if self._seconds is None else float(self._seconds[1][-1])

    @property
    def length_m(self) -> float | None:
        return None if self._lengths_m is None else float(self._lengths_m.sum())

    @property
    def arrival(self) -> datetime | None:
        if self.depart is None or self.duration_s is None:
            return None
        return _after(self.depart, self.duration_s)

    @cached_property
    def links(self) -> list[Any]:
        return self.network.roads.link_id[self.path.links].tolist()

    @cached_property
    def nodes(self) -> list[Any]:
        """The junctions passed, and the two ends where those are nodes."""
        roads = self.network.roads
        passed = roads.node_id[roads.head[self.path.links[:-1]]].tolist()
        nodes = [self.origin.node_id, *passed, self.destination.node_id]
        return [node for node in nodes if node is not None]

    @cached_property
    def way_ids(self) -> list[int]:
        way_id = self.network.roads.way_id
        return (
            [] if way_id is None else [way for way, _ in groupby(way_id[self.path.links].tolist())]
        )

    @cached_property
    def coordinates(self) -> list[tuple[float, float]]:
        """(lon, lat) pairs; (x, y) on a network without geographic coordinates."""
        return list(zip(self.line[:, 0].tolist(), self.line[:, 1].tolist(), strict=True))

    @cached_property
    def elapsed_s(self) -> list[float] | None:
        """Seconds since departure at each coordinate."""
        return None if self._seconds is None else self.line[:, 2].tolist()

    @cached_property
    def steps(self) -> list[Step]:
        ends = self.origin[:2], self.destination[:2]
        return build_steps(self.network, self.path.links, self._lengths_m, *ends)

    @cached_property
    def u_turns(self) -> int:
        return turn_kinds(self.network, self.path.links).tobytes().count(Kind.U_TURN)

    @cached_property
    def main_streets(self) -> list[str]:
        """The three named streets that it follows furthest, in the order driven."""
        roads, links = self.network.roads, self.path.links
        sizes = (roads.cost if roads.length is None else roads.length)[links] * self.portions
        totals: Counter[str] = Counter()
        for link, size in zip(links, sizes.tolist(), strict=True):
            if name := roads.street_name(link):
                totals[name] += size
        longest = dict(totals.most_common(3))
        return [name for name in totals if name in longest]

    @cached_property
    def schedule(self) -> list[LinkEntry]:
        """Each link's entry time and profile interval; empty without a departure time."""
        if self.depart is None or self._seconds is None:
            return []
        day, entered = self.network.profile_or_flat, self._seconds[0]
        midnight = self.depart.replace(hour=0, minute=0, second=0, microsecond=0)
        days, seconds = np.divmod((self.depart - midnight).total_seconds() + entered, DAY_S)
        intervals = days.astype(np.int64) * len(day.interval_start)
        intervals += day.interval_at[seconds.astype(np.int64)]
        return [
            LinkEntry(link, _after(self.depart, entry), int(interval - intervals[0] + 1))
            for link, entry, interval in zip(self.links, entered.tolist(), intervals, strict=True)
        ]

    def __repr__(self) -> str:
        return f"<turnsp.Route {self.rank}: cost {self.cost:g}, {len(self.path.links)} links>"

    # The rest is for the other layers, and is not public.

    @cached_property
    def line(self) -> Floats:
        shapes, (start_at, end_at) = self.network.roads.shapes, self._fractions
        return trace_line(
            (shapes.x, shapes.y, shapes.along, shapes.first, shapes.last),
            self.path.links,
            self._seconds or (self.path.entered, self.path.left),
            (self.origin.x, self.origin.y, start_at),
            (self.destination.x, self.destination.y, end_at),
        )

    @cached_property
    def portions(self) -> Floats:
        """How much of each link is driven."""
        portions = np.ones(len(self.path.links))
        portions[-1] = self._fractions[1]
        portions[0] -= self._fractions[0]
        return portions

    @cached_property
    def _fractions(self) -> tuple[float, float]:
        starts, ends = dict(self.origin.on_links), dict(self.destination.on_links)
        return starts.get(int(self.path.links[0]), 0.0), ends.get(int(self.path.links[-1]), 1.0)

    @cached_property
    def _lengths_m(self) -> Floats | None:
        roads = self.network.roads
        if roads.length is None or not roads.length_in_metres:
            return None
        return roads.length[self.path.links] * self.portions

    @cached_property
    def _seconds(self) -> tuple[Floats, Floats] | None:
        """When each link is entered and left, in seconds since departure."""
        roads = self.network.roads
        if roads.duration_s is not None and self.depart is None:
            durations = roads.duration_s[self.path.links] * self.portions
            left = durations.cumsum()
            return left - durations, left
        scale = roads.seconds_per_cost or (1.0 if self.depart else None)
        return None if scale is None else (self.path.entered * scale, self.path.left * scale)


def _after(moment: datetime, seconds: float) -> datetime:
    return moment + timedelta(seconds=min(seconds, 3e10))  # stay within the calendar
