"""The work of a batch, one chunk of trips at a time. It is the same on a thread and a cluster."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from turnsp.arrays import Bools, Floats, Ints
from turnsp.batch.demand.trips import Request
from turnsp.batch.selection import Selection
from turnsp.batch.writers import Format
from turnsp.errors import TurnspError
from turnsp.network.network import Network
from turnsp.roads.snapping import Location
from turnsp.routes.choice import Logit
from turnsp.routes.exports import record
from turnsp.routes.route import Route
from turnsp.routes.route_set import Routes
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
    cost: float = 0.0  # of all travellers, shared out by path-size logit


class _Loaded(NamedTuple):
    request: Request
    route: Route
    flow_mnl: float
    flow_psl: float


class Job(NamedTuple):
    network: Network
    settings: Settings
    logit: Logit
    output: Format
    columns: tuple[str, ...]
    general_warnings: frozenset[str]  # said once, and not for each trip
    selections: tuple[Selection, ...]

    def run(self, requests: list[Request]) -> Chunk:
        chunk = Chunk(len(requests), any(request.demand is not None for request in requests))
        loaded: list[_Loaded] = []
        for request in requests:
            try:
                routes = self._find(request)
            except TurnspError as error:
                chunk.failures.append(Failure(request.trip_id, str(error)))
                chunk.failed_demand += request.demand or 0.0
                continue
            loaded += self._add(request, routes, chunk)
        if loaded:
            chunk.loads = self._loads(loaded)
            chunk.uses = self._uses(loaded, chunk.loads.selected)
        return chunk

    def _find(self, request: Request) -> Routes:
        if request.problem:
            raise TurnspError(request.problem)
        settings = self.settings
        if request.depart or request.via:
            depart, via = request.depart or settings.depart, request.via or settings.via
            settings = replace(settings, depart=depart, via=via)
        return find_routes(self.network, request.origin, request.destination, settings)

    def _add(self, request: Request, routes: Routes, chunk: Chunk) -> list[_Loaded]:
        blank = dict.fromkeys(self.columns) | {
            "trip_id": request.trip_id,
            "stop_reason": str(routes.stop_reason),
            "warning": " ".join(w for w in routes.warnings if w not in self.general_warnings),
        }
        if "via" in blank:
            blank["via"] = "|".join(map(_spelt, routes.settings.via))
        geographic, loaded = self.network.roads.shapes.geographic, []
        shares = self.logit.shares([route.stretch for route in routes], routes.path_sizes.tolist())
        for route, share in zip(routes, shares, strict=True):
            properties = blank | record(route, share)
            if len(properties) > len(blank):  # times, in a stream that began without them
                properties = {name: properties[name] for name in blank}
            chunk.rows.append(self.output.encode(properties, route.line, geographic))
            flows = request.travellers * share.mnl, request.travellers * share.psl
            loaded.append(_Loaded(request, route, *flows))
            chunk.cost += flows[1] * route.cost
        chunk.demand += request.travellers
        return loaded

    def _loads(self, loaded: list[_Loaded]) -> Loads:
        paths = [each.route.path.links for each in loaded]
        links, sizes = np.concatenate(paths), [*map(len, paths)]
        selected = np.zeros((len(self.selections), len(loaded)), np.bool_)
        for row, selection in zip(selected, self.selections, strict=True):
            row[np.repeat(np.arange(len(loaded)), sizes)[np.isin(links, selection.links)]] = True
        return Loads(links, sizes, np.array([each[2:] for each in loaded]), selected)

    def _uses(self, loaded: list[_Loaded], selected: Bools) -> list[Use]:
        found: dict[tuple[int, int], list[_Loaded]] = {}
        for at, selection in np.argwhere(selected.T).tolist():
            first_route = at - loaded[at].route.rank
            found.setdefault((first_route, selection), []).append(loaded[at])
        uses = []
        for (_, selection), routes in sorted(found.items(), key=lambda item: item[0]):
            request = routes[0].request
            uses.append(
                Use(
                    selection + 1,
                    self.selections[selection].name,
                    request.trip_id,
                    _spelt(request.origin),
                    _spelt(request.destination),
                    "|".join(str(each.route.rank) for each in routes),
                    request.travellers,
                    sum(each.flow_mnl for each in routes),
                    sum(each.flow_psl for each in routes),
                )
            )
        return uses


def _spelt(place: Location) -> str:
    if isinstance(place, tuple | list | np.ndarray):
        return ",".join(str(round(x, 7) if isinstance(x, float) else x) for x in place)
    return str(place)
