"""The work of a batch, one chunk of trips at a time. It is the same on a thread and a cluster."""

from typing import Any, NamedTuple

from turnsp.arrays import Ints
from turnsp.batch.trips import Request
from turnsp.batch.writers import Format
from turnsp.errors import TurnspError
from turnsp.network.network import Network
from turnsp.routes.exports import record
from turnsp.routing import find_routes
from turnsp.settings import Settings
from turnsp.trips.cautions import general_warnings


class Failure(NamedTuple):
    trip_id: str
    reason: str


class Chunk(NamedTuple):
    trips: int
    has_demand: bool
    rows: list[Any]  # one for each route, encoded for the output
    failures: list[Failure]
    loads: list[tuple[Ints, float, float]]  # a route's links, and its flow under each logit model


class Job(NamedTuple):
    network: Network
    settings: Settings
    scale: float
    output: Format

    def run(self, requests: list[Request]) -> Chunk:
        chunk = Chunk(len(requests), any(r.demand is not None for r in requests), [], [], [])
        general = general_warnings(self.network, self.settings)
        geographic = self.network.roads.shapes.geographic
        for trip_id, origin, destination, demand, problem in requests:
            try:
                if problem:
                    raise TurnspError(problem)
                routes = find_routes(self.network, origin, destination, self.settings)
            except TurnspError as error:
                chunk.failures.append(Failure(trip_id, str(error)))
                continue
            about = {
                "stop_reason": str(routes.stop_reason),
                "warning": " ".join(w for w in routes.warnings if w not in general),
            }
            for route, share in zip(routes, routes.shares(self.scale), strict=True):
                properties = {"trip_id": trip_id} | record(route, share) | about
                chunk.rows.append(self.output.encode(properties, route.line, geographic))
                trips = 1.0 if demand is None else demand
                chunk.loads.append((route.path.links, trips * share.mnl, trips * share.psl))
        return chunk
