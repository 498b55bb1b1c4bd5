"""What a traveller sees at a junction, and whether it calls for a word."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from turnsp.roads.roads import MINOR_RANK, LinkFlag, Roads
from turnsp.turns.movements import STRAIGHT_DEGREES, Kind
from turnsp.turns.turns import Turns

SLIGHT_DEGREES = 55
SHARP_DEGREES = 135
_FORK_DEGREES = 55  # two roads that both lie within this of straight ahead make a fork
_DEAD_AHEAD_DEGREES = 15
_CLEAR_GAP_DEGREES = 25
_STRAIGHTER_DEGREES = 15
_SIDE_ROAD_DEGREES = 75
_SIGHT_M = 60.0  # the branches of a fork may run together for a while
_FAST_RANK = 1  # trunk roads and motorways


class Decision(NamedTuple):
    manoeuvre: str
    side: str = ""


def side_of(angle: float) -> str:
    return "left" if angle < 0 else "right"


def turn_by(angle: float) -> Decision:
    size = abs(angle)
    word = "slight" if size < SLIGHT_DEGREES else "sharp" if size > SHARP_DEGREES else "turn"
    return Decision(f"{word} {side_of(angle)}", side_of(angle))


def wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


def is_slip(roads: Roads, link: int) -> bool:
    return roads.class_names[roads.road_class[link]].endswith("_link")


def _marks_slip_roads(roads: Roads) -> bool:
    return any(name.endswith("_link") for name in roads.class_names)


def is_driveway(roads: Roads, link: int) -> bool:
    """Nobody takes one for a street, though a street may be closed to through traffic too."""
    name = roads.class_names[roads.road_class[link]]
    return name in roads.vehicle.definition.local_classes or (
        name == "service" and not roads.street[link]
    )


def has(roads: Roads, link: int, flag: LinkFlag) -> bool:
    return bool(roads.link_flags.item(link) & flag.value)


class Junction:
    """Where a route passes from the link `before` to the link `after`."""

    def __init__(self, turns: Turns, before: int, after: int) -> None:
        self.turns, self.roads, self.before, self.after = turns, turns.roads, before, after
        self.angle = self.angle_to(after)

    def angle_to(self, link: int) -> float:
        movements = self.turns.movements
        return movements.angle.item(movements.find(self.before, link))

    @cached_property
    def others(self) -> list[int]:
        """The other ways on that the signs allow, and that could be taken for the route's."""
        roads, graph = self.roads, self.turns.unedited.graph.arrays
        states = graph.turn_to[graph.first_turn[self.before] : graph.first_turn[self.before + 1]]
        return [
            link
            for link in graph.state_link[states].tolist()
            if link not in (self.after, roads.twin[self.before])
            and (not is_driveway(roads, link) or is_driveway(roads, self.after))
        ]

    def decision(self, kind: Kind) -> Decision | None:
        if self.roads.vehicle.definition.is_motorised and (found := self._on_fast_road()):
            return found
        if kind != Kind.STRAIGHT:
            is_bend = abs(self.angle) < SLIGHT_DEGREES or self._is_same_road(self.after)
            if is_bend and not self.others and abs(self.angle) < SHARP_DEGREES:
                return None
            return self._fork() or turn_by(self.angle)
        if not self.others or self._is_obvious():
            return None
        if found := self._fork():
            return found
        if abs(self.angle) > STRAIGHT_DEGREES or self._leaves_main_road():
            is_ahead = abs(self.angle) <= _CLEAR_GAP_DEGREES
            return Decision("continue") if is_ahead else turn_by(self.angle)
        return None

    def _on_fast_road(self) -> Decision | None:
        roads, before, after = self.roads, self.before, self.after
        is_on_fast, is_onto_fast = (roads.rank[link] <= _FAST_RANK for link in (before, after))
        if is_slip(roads, after) and not is_slip(roads, before) and self.others:
            if is_on_fast and abs(self.angle) < 90:
                return Decision("exit", self._side_among(self.others))
            if is_onto_fast:
                is_turn = abs(self.angle) > STRAIGHT_DEGREES
                side = side_of(self.angle) if is_turn else self._side_among(self._ahead)
                return Decision("ramp", side)
        if is_onto_fast and is_slip(roads, before) and not is_slip(roads, after):
            bearings = roads.shapes.bearings[1]
            for main in roads.links_into(roads.tail.item(after)).tolist():
                is_main = not is_slip(roads, main) and roads.rank[main] <= _FAST_RANK
                if is_main and main != roads.twin[after] and abs(self.angle) < SLIGHT_DEGREES:
                    if self._ahead and not self._is_obvious():
                        return None
                    return Decision("merge", side_of(wrapped(bearings[before] - bearings[main])))
        return None

    @cached_property
    def _ahead(self) -> list[int]:
        return [link for link in self.others if abs(self.angle_to(link)) <= _FORK_DEGREES]

    def _fork(self) -> Decision | None:
        if not self._ahead or abs(self.angle) > _FORK_DEGREES:
            return None
        side = self._side_among(self._ahead)
        straightest = min(abs(self.angle_to(link)) for link in self._ahead)
        if straightest <= _DEAD_AHEAD_DEGREES and abs(self.angle) >= straightest + 30:
            return turn_by(self.angle)
        return Decision(f"keep {side}", side) if side else Decision("continue")

    def _is_obvious(self) -> bool:
        """Whether someone who is told nothing would go the route's way."""
        return all(self._outshines(link) for link in self.others)

    def _outshines(self, other: int) -> bool:
        roads, before, after = self.roads, self.before, self.after
        own, its = abs(self.angle), abs(self.angle_to(other))
        lead = self._standing(other) - self._standing(after)
        stays, other_stays = self._is_same_road(after), self._is_same_road(other)
        if other_stays and not stays and (lead <= 0 or own > _DEAD_AHEAD_DEGREES):
            return its > _SIDE_ROAD_DEGREES and lead >= 0
        if own > STRAIGHT_DEGREES and lead <= 0:
            return its >= own + STRAIGHT_DEGREES
        if its > _FORK_DEGREES:
            return stays or lead >= 0 or its > _SIDE_ROAD_DEGREES
        if stays and not roads.street[other] and not _marks_slip_roads(roads):
            return True  # the nameless branch is a slip road in all but its class
        if is_slip(roads, before) or (lead == 0 and roads.rank[before] <= _FAST_RANK):
            return False
        if lead > 0 and is_slip(roads, other):
            return stays or self._standing(after) <= self._standing(before) or own <= its
        if lead > 0 or (stays and not other_stays):
            return own + _STRAIGHTER_DEGREES <= its or (lead > 1 and own <= _STRAIGHTER_DEGREES / 2)
        return own <= _DEAD_AHEAD_DEGREES and its >= own + _CLEAR_GAP_DEGREES

    def _leaves_main_road(self) -> bool:
        return not self._is_same_road(self.after) and any(
            self._is_same_road(link)
            or self._standing(link) == self._standing(self.before) < self._standing(self.after)
            for link in self.others
        )

    def _standing(self, link: int) -> int:
        """Lower is more important, and a slip road is less so than any main road."""
        rank = self.roads.rank.item(link)
        if is_driveway(self.roads, link):
            return MINOR_RANK + 1
        return MINOR_RANK if is_slip(self.roads, link) else rank

    def _is_same_road(self, link: int) -> bool:
        roads, before = self.roads, self.before
        if is_slip(roads, link) != is_slip(roads, before):
            return False
        return bool(roads.street[link]) and roads.street[link] == roads.street[before]

    def _side_among(self, links: list[int]) -> str:
        """Empty for a branch between others."""
        own = self._angle_in_sight(self.after)
        sides = {side_of(own - self._angle_in_sight(link)) for link in links}
        if len(sides) > 1 and len(self._ahead) < len(links):
            return self._side_among(self._ahead)
        return sides.pop() if len(sides) == 1 else ""

    def _angle_in_sight(self, link: int) -> float:
        """As `angle_to`, but as far along as the shortest of the branches allows."""
        shapes = self.roads.shapes
        branches = np.array([self.after, *self.others])
        lengths = np.abs(shapes.along[shapes.last[branches]] - shapes.along[shapes.first[branches]])
        if not shapes.geographic or abs(self.angle_to(link)) > _FORK_DEGREES:
            return self.angle_to(link)
        points = shapes.points(link)
        along = np.abs(shapes.along[points] - shapes.along[points[0]])
        reach = min(_SIGHT_M, lengths.min())
        east, north = (
            np.interp(reach, along, v[points]) - v[points[0]] for v in (shapes.x, shapes.y)
        )
        bearing = math.degrees(
            math.atan2(east * math.cos(math.radians(shapes.y[points[0]])), north)
        )
        return wrapped(bearing - shapes.bearings[1].item(self.before))
