"""An OSM file as a Network."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from turnsp.errors import InputError
from turnsp.network.network import Network, new_network
from turnsp.roads.vehicle import Vehicle, as_vehicle
from turnsp.sources.driving_side import driving_side
from turnsp.sources.osm.links import build_roads
from turnsp.sources.osm.reader import read_osm
from turnsp.sources.osm.restrictions import resolve_restrictions
from turnsp.trips.network_cache import cached
from turnsp.turns.movements import find_movements
from turnsp.turns.rules import TurnPolicy
from turnsp.turns.turns import Known, Turns


def load_osm(path: Path, vehicle: str | Vehicle = "car") -> Network:
    vehicle = as_vehicle(vehicle)
    return cached(path, partial(_build, vehicle=vehicle), repr(vehicle))


def _build(path: Path, vehicle: Vehicle) -> Network:
    data = read_osm(path)
    roads = build_roads(data)
    if roads is None:
        raise InputError(
            f"{path.name} holds no roads that a car may use. "
            "Export the highway ways together with their nodes."
        )
    roads = replace(roads, vehicle=vehicle)
    movements = find_movements(roads)
    rules, skipped, warnings = resolve_restrictions(roads, movements, data)
    policy = TurnPolicy("points", driving_side(roads, data.driving_sides), turn_costs=True)
    return new_network(
        path.name,
        Turns(roads, policy, rules, known=Known(movements)),
        restriction_count=len(data.restrictions),
        skipped_relations=skipped,
        warnings=warnings,
    )
