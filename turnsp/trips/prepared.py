"""What the search works out once for a graph."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple
from weakref import ReferenceType

import numpy as np

from turnsp.arrays import Bools, Floats
from turnsp.network.network import Network
from turnsp.roads.snapping import Place
from turnsp.routes.passing import Fractions
from turnsp.search.arcs import turn_arcs
from turnsp.search.clock import Clock
from turnsp.search.landmarks import choose_landmarks, connected_links, reuse_landmarks
from turnsp.search.paths import Path, Terminals
from turnsp.search.pockets import find_pockets, ways_in
from turnsp.settings import Avoid
from turnsp.traffic.profile import Profile
from turnsp.trips.caches import Attached, Pool, Recent
from turnsp.trips.clocks import Clocks
from turnsp.trips.workspaces import Tables, Workspace, Workspaces
from turnsp.turns.graph import Graph
from turnsp.turns.turns import Turns

_STEP_IN_LINKS = 2.0  # how far a tree grows in one round


@dataclass(eq=False)  # never changed, but freezing it takes as long as a short search
class Plan:
    """The part of a trip that no slider changes."""

    places: tuple[Place, ...]  # the origin, any stops, and the destination
    tables: Tables  # of the graph that the trip runs on
    workspaces: Pool[Workspace]
    clock: Clock
    step: float  # for growing trees
    starts: Terminals
    ends: Terminals
    open_pockets: set[int]
    best: Path
    states_reached: int  # by the tree that found it; 0 if none did
    warnings: tuple[str, ...] = ()


class PlanKey(NamedTuple):
    places: tuple[Place, ...]
    depart: datetime | None
    profile: ReferenceType[Profile] | None


class Doorway(NamedTuple):
    """The open links at a place, and what a trip with business there may use."""

    fractions: Fractions
    states: Terminals  # the same for every state of those links
    pockets: set[int]
    timetables: set[int]
    is_private: bool
    has_other_links: bool  # local ones, on which the trip has no business


class Prepared:
    """One set of turn rules and closures, ready for search."""

    def __init__(
        self,
        tables: Tables,
        clocks: Clocks,
        workspaces: Workspaces,
        closed: Bools | None = None,
        warnings: tuple[str, ...] = (),
    ) -> None:
        self.warnings = warnings  # about the closures
        self.tables, self.clocks, self.closed = tables, clocks, closed
        self.workspaces = workspaces
        self.plans: Recent[PlanKey, Plan] = Recent(32)
        self.plans_with_stops: Recent[PlanKey, Plan] = Recent(2)  # each holds a graph of its own
        self.doorways: Recent[Hashable, Doorway] = Recent(1024)
        self.closures: Recent[tuple[Avoid, ...], Prepared] = Recent(4)

    def forget_trips(self) -> None:
        """So that timing a trip again times all of it."""
        self.plans.clear()
        self.doorways.clear()

    def clock(self, network: Network, depart: datetime | None) -> Clock:
        return self.clocks.at(depart, network.profile)

    def on_graph(self, graph: Graph) -> Tables:
        """Tables for a graph of the same links whose turns cost no less."""
        return Tables(graph, *turn_arcs(graph, self.clocks.static_cost), *self.tables[3:])

    def closing(self, closed: Bools, warnings: tuple[str, ...]) -> "Prepared":
        graph = self.tables.graph
        shut = closed[graph.state_link][graph.turn_to]
        graph = replace(graph, turn_cost=np.where(shut, np.inf, graph.turn_cost))
        return Prepared(self.on_graph(graph), self.clocks, self.workspaces, closed, warnings)

    @cached_property
    def pool(self) -> Pool[Workspace]:
        """For trips without stops."""
        return self.workspaces.pool_for(self.tables.graph)

    @cached_property
    def tree_step(self) -> float:
        costs = self.tables.graph.link_cost
        return _STEP_IN_LINKS * float(costs.mean())

    def states_of(self, link: int) -> list[int]:
        """The link itself, and its extra states."""
        return [link, *self._extra_states.get(link, ())]

    @cached_property
    def _extra_states(self) -> dict[int, list[int]]:
        graph, found = self.tables.graph, dict[int, list[int]]()
        for state, link in enumerate(graph.state_link[len(graph.tail) :].tolist(), len(graph.tail)):
            found.setdefault(link, []).append(state)
        return found

    @cached_property
    def ways_in(self) -> dict[int, set[int]]:
        return ways_in(self.tables.graph, self.tables.pockets)

    @cached_property
    def one_per_link(self) -> Floats:
        return np.ones(len(self.tables.graph.tail))

    @cached_property
    def connected_links(self) -> tuple[Bools, Bools]:
        """By link: whether it is reached from the main network, and leads there, at any hour."""
        graph = self.tables.graph  # without twins, its arcs hold every U-turn
        graph = replace(graph, twin=np.full_like(graph.twin, -1))
        return connected_links(graph, *turn_arcs(graph, self.clocks.static_cost))


_PREPARED: Attached[Turns, Prepared] = Attached()


def prepare(network: Network, tables: Tables | None = None) -> Prepared:
    """The network's `Prepared`, made on first use: from `tables`, if they were kept on disk."""
    return prepare_turns(network.turns, tables)


def prepare_turns(turns: Turns, tables: Tables | None = None) -> Prepared:
    return _PREPARED.get(
        turns, lambda: _revise(turns) if turns.edits else _prepare_afresh(turns, tables)
    )


def _prepare_afresh(turns: Turns, tables: Tables | None) -> Prepared:
    graph, clocks = turns.graph.arrays, Clocks(turns.roads, turns.graph.timetables)
    if tables is None:
        arcs = turn_arcs(graph, clocks.static_cost)
        tables = Tables(graph, *arcs, choose_landmarks(graph), find_pockets(graph))
    return Prepared(tables, clocks, Workspaces(graph, tables.pockets))


def _revise(turns: Turns) -> Prepared:
    """Keep what an edit leaves true."""
    graph, unedited = turns.graph.arrays, prepare_turns(turns.unedited)
    clocks = unedited.clocks
    if turns.graph.timetables != turns.unedited.graph.timetables:
        clocks = Clocks(turns.roads, turns.graph.timetables)
    landmarks = reuse_landmarks(unedited.tables.landmarks, graph, turns.graph.revised)
    arcs = turn_arcs(graph, clocks.static_cost)
    tables = Tables(graph, *arcs, landmarks, unedited.tables.pockets)
    return Prepared(tables, clocks, unedited.workspaces)
