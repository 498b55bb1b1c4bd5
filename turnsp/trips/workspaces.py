"""Scratch space that threads borrow. Edits and closures share it: fresh memory is slow to touch."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

from turnsp.search.arcs import Arcs
from turnsp.search.clock import Clock
from turnsp.search.landmarks import Landmarks
from turnsp.search.pockets import Pockets
from turnsp.search.query import Query, new_work
from turnsp.trips.caches import Pool, Recent
from turnsp.turns.graph import Graph

_SIZES_KEPT = 3  # a trip with stops needs a larger one
_SPARE = 16_384  # sizes are rounded up to this, so that the states which an edit adds will fit


class Tables(NamedTuple):
    """The first members of a `Query`."""

    graph: Graph
    forward_arcs: Arcs
    backward_arcs: Arcs
    landmarks: Landmarks
    pockets: Pockets


class Workspace:
    def __init__(self, graph: Graph, pockets: Pockets, states: int, turns: int) -> None:
        self.states, self.turns = states, turns
        self._work = new_work(graph, pockets, states, turns)
        self._query: Query | None = None
        self.trees_for: Hashable = None  # whoever grows the trees says here what they hold

    def query(self, tables: Tables, clock: Clock) -> Query:
        last = self._query
        if last is None or last.graph is not tables.graph or last.clock is not clock:
            last = self._query = Query(*tables, clock, self._work)
        return last


class Workspaces:
    """For graphs that have the same links and pockets."""

    def __init__(self, graph: Graph, pockets: Pockets) -> None:
        self._new = partial(Workspace, graph, pockets)
        self._pools: Recent[tuple[int, ...], Pool[Workspace]] = Recent(_SIZES_KEPT)

    def pool_for(self, graph: Graph) -> Pool[Workspace]:
        size = tuple(-(-len(each) // _SPARE) * _SPARE for each in (graph.state_link, graph.turn_to))
        return self._pools.get(size, lambda: Pool(partial(self._new, *size)))
