"""How a trip leaves, passes or reaches a place. The trips of a matrix share few places."""

from turnsp.roads.roads import Roads
from turnsp.roads.snapping import Place
from turnsp.routes.passing import Fractions, fractions_at, stop_fractions
from turnsp.trips.prepared import Doorway, Prepared


def fractions_for(role: str, place: Place, roads: Roads) -> Fractions:
    if role.startswith("stop"):
        return stop_fractions(place, roads)
    return fractions_at(place, roads, leaving=role == "origin")


def doorway(prepared: Prepared, roads: Roads, role: str, place: Place) -> Doorway:
    return prepared.doorways.get(
        (role, place.node, place.on_links),
        lambda: _doorway(prepared, fractions_for(role, place, roads)),
    )


def _doorway(prepared: Prepared, fractions: Fractions) -> Doorway:
    graph, pocket_of = prepared.tables.graph, prepared.tables.pockets.of_link.item
    if (closed := prepared.closed) is not None:
        fractions = {link: at for link, at in fractions.items() if not closed[link]}
    states = {state: at for link, at in fractions.items() for state in prepared.states_of(link)}
    # A trip from a junction of public roads has no business on the local ones that meet there.
    own = [link for link in fractions if not graph.is_local.item(link)] or [*fractions]
    timetables = {*map(prepared.clocks.stopped.link_timetable.item, own)} - {0}
    is_private = any(map(graph.is_private.item, own))
    pockets = {*map(pocket_of, own)}
    return Doorway(fractions, states, pockets, timetables, is_private, len(own) < len(fractions))
