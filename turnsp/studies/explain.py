"""Why a route goes the way it does: its loops, and what obeying the bans costs."""

from datetime import timedelta
from typing import NamedTuple

from turnsp.network.network import Network
from turnsp.roads.conditions import minutes_in_force
from turnsp.roads.snapping import Location, Place
from turnsp.routes.route import Route
from turnsp.routes.turn_kinds import turn_kinds
from turnsp.routing import find_routes
from turnsp.settings import Avoid, Settings
from turnsp.turns.layers import listed_rules
from turnsp.turns.movements import Kind
from turnsp.turns.rules import TurnRule


class Manoeuvre(NamedTuple):
    kind: str  # "U-turn" or "P-turn"
    place: tuple[float, float]
    street: str


class Explanation(NamedTuple):
    ignoring_bans: Route
    broken: list[TurnRule]
    cost_of_bans: float


def manoeuvres(route: Route) -> list[Manoeuvre]:
    """Its U-turns, and its P-turns: loops round a block that come back through a junction."""
    roads, links = route.network.roads, route.path.links
    found = []
    passed: dict[int, int] = {}
    last_u_turn = -1
    for position, kind in enumerate(turn_kinds(route.network, links).tolist()):
        node = int(roads.head[links[position]])
        where = roads.node_position(node), roads.street_name(links[position])
        if kind == Kind.U_TURN:
            found.append(Manoeuvre("U-turn", *where))
            last_u_turn = position
        elif passed.get(node, -1) > last_u_turn:
            found.append(Manoeuvre("P-turn", *where))
            passed.clear()  # the way back may retrace more junctions
        passed[node] = position
    return found


def explain(best: Route, avoid: tuple[Avoid, ...] = ()) -> Explanation:
    """Compare a trip's best route with the one that it would take if no turn were banned."""
    network = best.network
    lawless = network.changed(turns=network.turns.without_bans)
    ends = _location(best.origin), _location(best.destination)
    settings = Settings(k=1, depart=best.depart, via=tuple(map(_location, best.stops)), avoid=avoid)
    free = find_routes(lawless, *ends, settings)[0]
    return Explanation(free, _broken_by(free, network), max(best.cost - free.cost, 0.0))


def _location(place: Place) -> Location:
    return place.node_id if place.asked is None else (place.y, place.x)


def _broken_by(route: Route, network: Network) -> list[TurnRule]:
    links = tuple(route.path.links.tolist())
    bans_from: dict[int, list[TurnRule]] = {}
    for rule in listed_rules(network.turns):
        if rule.is_ban:
            bans_from.setdefault(rule.links[0], []).append(rule)
    return [
        rule
        for start, link in enumerate(links)
        for rule in bans_from.get(link, ())
        if links[start : start + len(rule.links)] == rule.links
        and _in_force(rule, route, float(route.path.left[start + len(rule.links) - 2]))
    ]


def _in_force(rule: TurnRule, route: Route, cost: float) -> bool:
    if not rule.when or route.depart is None:
        return True
    moment = route.depart + timedelta(seconds=cost * (route.network.roads.seconds_per_cost or 1))
    minutes = minutes_in_force(rule.when, moment.date(), (route.origin.y, route.origin.x))
    return minutes is None or bool(minutes[moment.hour * 60 + moment.minute])
