"""On which links, and where along them, a route leaves, passes or reaches a place."""

from collections.abc import Sequence

from turnsp.roads.roads import Roads
from turnsp.roads.snapping import Place

Fractions = dict[int, float]  # by link: where along it a place lies


def fractions_at(place: Place, roads: Roads, *, leaving: bool) -> Fractions:
    if place.node is None:
        return dict(place.on_links)
    if leaving:
        return dict.fromkeys(roads.links_from(place.node).tolist(), 0.0)
    return dict.fromkeys(roads.links_into(place.node).tolist(), 1.0)


def stop_fractions(place: Place, roads: Roads) -> Fractions:
    return fractions_at(place, roads, leaving=True) | fractions_at(place, roads, leaving=False)


def legs_done(stops: Sequence[Fractions], done: int, link: int, start: float, end: float) -> int:
    """How many stops have been made after driving a link between two fractions of it."""
    while done < len(stops) and start <= (at := stops[done].get(link, -1.0)) <= end:
        done, start = done + 1, at
    return done
