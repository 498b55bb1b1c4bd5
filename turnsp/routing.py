"""From a network, two places and settings to routes."""

import math
from datetime import datetime

import numpy as np

from turnsp.errors import InputError
from turnsp.methods import choose_routes
from turnsp.methods.outcome import Outcome
from turnsp.network.network import Network
from turnsp.roads.snapping import Location
from turnsp.routes.route import Route
from turnsp.routes.route_set import Routes
from turnsp.settings import Settings
from turnsp.trips.trip import Trip, open_trip


def alternatives(
    network: Network,
    origin: Location,
    destination: Location,
    k: int = 5,
    max_overlap: float = 0.5,
    alpha: float = 1.8,
    method: str = "balanced",
    max_stretch: float = 1.4,
    overlap_by: str = "length",
    depart: datetime | None = None,
) -> Routes:
    """Find several really different, legal routes.

    Args:
        network: From `load`, `download` or `from_networkx`.
        origin: A (lat, lon) tuple, or a node id.
        destination: The same.
        k: At most this many routes, the best included.
        max_overlap: The paper's Op, in (0, 1]: the most that two routes may share.
        alpha: The paper's penalty exponent, above 0. Higher gives routes that share less.
        method: "balanced", "paper", or "yen" for the k cheapest whatever they share.
        max_stretch: For "balanced": the most a route may cost, over the best route's cost.
        overlap_by: "length", "cost" or "links". A network without lengths uses cost.
        depart: In the network's local time. Without it, every timed turn ban applies.

    Raises:
        InputError: A place or setting cannot be used.
        NoRouteError: No legal route joins the two places.
    """
    settings = Settings(k, max_overlap, alpha, method, max_stretch, overlap_by, depart)
    return find_routes(network, origin, destination, settings)


def find_routes(
    network: Network, origin: Location, destination: Location, settings: Settings
) -> Routes:
    if not isinstance(network, Network):
        raise InputError(
            f"network must come from turnsp.load, download or from_networkx; got {type(network)}."
        )
    with open_trip(network, origin, destination, settings) as trip:
        return describe(network, trip, choose_routes(trip, settings), settings)


def describe(network: Network, trip: Trip, outcome: Outcome, settings: Settings) -> Routes:
    plan, (overlap, path_sizes) = trip.plan, trip.overlaps(outcome.paths)
    most_shared = (overlap - np.eye(len(overlap))).max(axis=1).tolist()
    routes = tuple(
        Route(
            rank,
            _stretch(float(path.left[-1]), float(plan.best.left[-1])),
            most_shared[rank - 1],
            settings.depart,
            network,
            path,
            plan.origin,
            plan.destination,
        )
        for rank, path in enumerate(outcome.paths, 1)
    )
    warnings = [*plan.warnings, *general_warnings(network, settings)]
    return Routes(routes, overlap, outcome.stop_reason, warnings, network, settings, path_sizes)


def _stretch(cost: float, best: float) -> float:
    if best > 0:
        return max(cost / best, 1.0)
    return math.inf if cost > 0 else 1.0


def general_warnings(network: Network, settings: Settings) -> list[str]:
    """What holds for every trip on this network with these settings."""
    warnings = [*network.warnings]
    if settings.depart is not None:
        return [*warnings, *network.profile_or_flat.warnings]
    if len(network.turns.graph.timetables) > 1:
        warnings.append("No departure time was given, so every timed turn ban applies.")
    if network.profile is not None:
        warnings.append("No departure time was given, so the travel-time profile is not used.")
    return warnings
