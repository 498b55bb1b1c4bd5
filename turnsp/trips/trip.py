"""A trip made ready for a method: its ends on the graph, and its best route."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Ints
from turnsp.errors import InputError, NoRouteError
from turnsp.network.network import Network
from turnsp.roads.geometry import distance_m
from turnsp.roads.roads import Roads
from turnsp.roads.snapping import Location, Place, locate, reconnect
from turnsp.search.link_search import best_path
from turnsp.search.query import Ends, Query, overlaps
from turnsp.search.scope import Scope
from turnsp.search.walk import Path, walk
from turnsp.settings import Settings
from turnsp.trips.prepared import Plan, PlanKey, Prepared, prepare


class Trip(NamedTuple):
    plan: Plan
    prepared: Prepared
    query: Query
    weight: Floats  # by link: what overlap is measured in

    def overlaps(self, paths: list[Path]) -> tuple[Floats, Floats]:
        """The overlap matrix, and the path-size factors."""
        first = np.array([0, *accumulate(len(path.links) for path in paths)], np.int32)
        links = np.concatenate([path.links for path in paths])
        return overlaps(self.query.work, self.plan.ends, self.weight, first, links)


@contextmanager
def open_trip(
    network: Network, origin: Location, destination: Location, settings: Settings
) -> Iterator[Trip]:
    roads = network.roads
    start = locate(roads, network.link_index, origin, "origin")
    end = locate(roads, network.link_index, destination, "destination")
    if start.is_same(end):
        raise InputError("The origin and the destination are the same place. Move one of them.")
    prepared = prepare(network)
    clock = prepared.clock(network, settings.depart)
    depart = settings.depart and settings.depart.replace(tzinfo=None)
    profile = weakref.ref(network.profile) if network.profile and depart else None
    with prepared.work.borrow() as work:
        query = Query(prepared.graph, *prepared.tables[:2], clock, work)
        plan = prepared.plans.get(
            PlanKey(start, end, depart, profile),
            lambda: (
                _plan(roads, query, start, end)
                or _plan_from_connected_roads(network, prepared, query, (start, end))
            ),
        )
        work.is_open[plan.open_pockets] = True
        weight = _overlap_weight(network, settings.overlap_by, plan.best)
        yield Trip(plan, prepared, query, weight)
        work.is_open[plan.open_pockets] = False


def _plan(roads: Roads, query: Query, start: Place, end: Place) -> Plan | None:
    starts, start_at = _links_at(start, roads, leaving=True)
    finishes, end_at = _links_at(end, roads, leaving=False)
    if not (len(starts) and len(finishes)):
        return None
    ends = Ends(starts, start_at, np.zeros(len(starts)), finishes, end_at)
    is_local, pocket_of, is_open = query.graph.is_local, query.pockets.of_link, query.work.is_open
    # A trip from a junction of public roads has no business on the local ones that meet there.
    own = [links if is_local[links].all() else links[:0] for links in (starts, finishes)]
    pockets = pocket_of[np.concatenate(own)]
    is_open[pockets] = True
    links = best_path(query, ends, Scope())
    if not len(links):  # some public streets can only be reached along a service road
        links = best_path(query, ends, Scope(trespass=True))
        pockets = np.concatenate((pockets, pocket_of[links[is_local[links]]]))
        is_open[pockets] = True
        if len(links):
            links = best_path(query, ends, Scope())
    is_open[pockets] = False
    return Plan(start, end, ends, pockets, walk(query, ends, links)) if len(links) else None


def _links_at(place: Place, roads: Roads, *, leaving: bool) -> tuple[Ints, Floats]:
    if place.node is None:
        links, fractions = zip(*place.on_links, strict=True)
        return np.array(links, np.int32), np.array(fractions)
    at_node = roads.links_from(place.node) if leaving else roads.links_into(place.node)
    return at_node, np.full(len(at_node), 0.0 if leaving else 1.0)


def _plan_from_connected_roads(
    network: Network,
    prepared: Prepared,
    query: Query,
    places: tuple[Place, Place],
) -> Plan:
    """Move whichever ends lie on roads that are cut off from the main network."""
    roads = network.roads
    reached, leads_on = prepared.connected_links
    moved, warnings, stranded = list(places), [], []
    for number, (role, connected) in enumerate((("origin", leads_on), ("destination", reached))):
        place = places[number]
        if connected[_links_at(place, roads, leaving=number == 0)[0]].any():
            continue
        if (nearby := reconnect(roads, network.link_index, place, connected)) is None:
            stranded.append(role)
            continue
        moved[number] = nearby
        metres = distance_m(*np.array([place.x, place.y, nearby.x, nearby.y]))
        warnings.append(
            f"The road nearest the {role} is cut off from the rest of the network, "
            f"so the {role} was moved {metres:.0f} m to a connected road."
        )
    if warnings and not moved[0].is_same(moved[1]) and (plan := _plan(roads, query, *moved)):
        return replace(plan, warnings=tuple(warnings))
    cause = "one-way streets, turn bans or a gap in the roads keep them apart"
    if len(stranded) == 1:
        cause = f"the {stranded[0]} is cut off from the main network"
    advice = "Choose other points" + ", or load a larger area" * (roads.way_id is not None)
    raise NoRouteError(
        f"No legal route leads from the origin to the destination: {cause}. {advice}."
    )


def _overlap_weight(network: Network, overlap_by: str, best: Path) -> Floats:
    """A measure falls back to the next where the network, or the best route, has none of it."""
    roads = network.roads
    measures = {"length": (roads.length, roads.cost), "cost": (roads.cost,), "links": ()}
    for weight in measures[overlap_by]:
        if weight is not None and weight[best.links].any():
            return weight
    return prepare(network).one_per_link
