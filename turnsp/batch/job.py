"""The work of a batch, one chunk of trips at a time. It is the same on a thread and a cluster."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from turnsp.arrays import Bools, Floats, Ints
from turnsp.batch.demand.trips import Request
from turnsp.batch.selection import Selection
from turnsp.batch.writers import Format, Layer
from turnsp.errors import TurnspError
from turnsp.network.network import Network
from turnsp.roads.snapping import Location
from turnsp.routes.choice import Logit, Share
from turnsp.routes.route import Route, lines_of
from turnsp.routes.route_set import Routes
from turnsp.routes.table import route_table
from turnsp.routing import find_routes
from turnsp.settings import Settings


class Failure(NamedTuple):
    trip_id: str
    reason: str


class Use(NamedTuple):
    """A trip's use of a selected link."""

    selection: int  # from 1
    link: str
    trip_id: str
    origin: str
    destination: str
    ranks: str  # of the routes that use it
    demand: float
    flow_mnl: float
    flow_psl: float


class Best(NamedTuple):
    """A trip's best route, for comparing two runs."""

    travellers: float
    cost: float
    duration_s: float | None


class Loads(NamedTuple):
    """What a chunk's routes put on the network."""

    links: Ints  # one route after another
    sizes: list[int]  # how many of them each route has
    flows: Floats  # (route, model)
    selected: Bools  # (selection, route)


@dataclass
class Chunk:
    trips: int
    has_demand: bool
    rows: list[Any] = field(default_factory=list)  # one for each route, encoded for the output
    failures: list[Failure] = field(default_factory=list)
    uses: list[Use] = field(default_factory=list)
    loads: Loads | None = None
    demand: float = 0.0  # of the trips that were routed
    failed_demand: float = 0.0
    best: list[Best | None] = field(default_factory=list)  # one for each trip


class _Routed(NamedTuple):
    request: Request
    routes: Routes


class Job(NamedTuple):
    network: Network
    settings: Settings
    logit: Logit
    output: Format
    layer: Layer
    general_warnings: frozenset[str]  # said once, and not for each trip
    selections: tuple[Selection, ...]

    def run(self, requests: list[Request]) -> Chunk:
        chunk = Chunk(len(requests), any(request.demand is not None for request in requests))
        routed: list[_Routed] = []
        for request in requests:
            try:
                routes = self._find(request)
            except TurnspError as error:
                chunk.failures.append(Failure(request.trip_id, str(error)))
                chunk.failed_demand += request.demand or 0.0
                chunk.best.append(None)
            else:
                routed.append(_Routed(request, routes))
                chunk.demand += request.travellers
                chunk.best.append(Best(request.travellers, routes[0].cost, routes[0].duration_s))
        if routed:
            self._describe(routed, chunk)
        return chunk

    def _find(self, request: Request) -> Routes:
        if request.problem:
            raise TurnspError(request.problem)
        settings = self.settings
        if request.depart or request.via:
            depart, via = request.depart or settings.depart, request.via or settings.via
            settings = replace(settings, depart=depart, via=via)
        return find_routes(self.network, request.origin, request.destination, settings)

    def _describe(self, routed: list[_Routed], chunk: Chunk) -> None:
        routes: list[Route] = []
        shares: list[Share] = []
        trips: list[tuple[Any, ...]] = []  # one for each route
        for request, found in routed:
            routes += found.routes
            stretches = [route.stretch for route in found.routes]
            shares += self.logit.shares(stretches, found.path_sizes.tolist())
            warning = " ".join([w for w in found.warnings if w not in self.general_warnings])
            via = "|".join(map(_spelt, found.settings.via))
            trip = request.travellers, request.trip_id, str(found.stop_reason), warning, via
            trips += [trip] * len(stretches)
        travellers, *texts = zip(*trips, strict=True)

        table = route_table(routes, shares, is_timed="depart" in self.layer.columns)
        table.update(zip(("trip_id", "stop_reason", "warning", "via"), texts, strict=True))
        ordered = {name: table[name] for name in self.layer.columns}
        chunk.rows = self.output.encode(ordered, lines_of(routes, timed=False), self.layer)
        flows = (np.array([table["share_mnl"], table["share_psl"]]) * travellers).T
        chunk.loads = self._loads(routes, flows)
        if self.selections:
            chunk.uses = [*self._uses(routed, chunk.loads)]

    def _loads(self, routes: list[Route], flows: Floats) -> Loads:
        paths = [route.path.links for route in routes]
        links, sizes = np.concatenate(paths), [*map(len, paths)]
        selected = np.zeros((len(self.selections), len(routes)), np.bool_)
        for row, selection in zip(selected, self.selections, strict=True):
            row[np.repeat(np.arange(len(routes)), sizes)[np.isin(links, selection.links)]] = True
        return Loads(links, sizes, flows, selected)

    def _uses(self, routed: list[_Routed], loads: Loads) -> Iterator[Use]:
        stop = 0
        for request, routes in routed:
            start, stop = stop, stop + len(routes)
            for number, does_use in enumerate(loads.selected[:, start:stop]):
                if does_use.any():
                    yield Use(
                        number + 1,
                        self.selections[number].name,
                        request.trip_id,
                        _spelt(request.origin),
                        _spelt(request.destination),
                        "|".join(map(str, (np.flatnonzero(does_use) + 1).tolist())),
                        request.travellers,
                        *loads.flows[start:stop][does_use].sum(axis=0).tolist(),
                    )


def _spelt(place: Location) -> str:
    if isinstance(place, tuple | list | np.ndarray):
        return ",".join(str(round(x, 7) if isinstance(x, float) else x) for x in place)
    return str(place)
