"""The places along a route at which something has to be said."""

from collections.abc import Iterator
from typing import NamedTuple

from turnsp.roads.roads import LinkFlag, NodeFlag, Roads
from turnsp.routes.directions.junctions import (
    SLIGHT_DEGREES,
    Decision,
    Junction,
    has,
    is_slip,
    turn_by,
    wrapped,
)
from turnsp.routes.directions.roundabouts import exit_taken
from turnsp.turns.movements import STRAIGHT_DEGREES, Kind
from turnsp.turns.turns import Turns

ABSORBED = 255  # in place of a `Kind`: a later turn of a median crossover
_ONE_JUNCTION_M = 20.0
_TURNING_LANE_M = 120.0
_TURNS = ("turn", "slight", "sharp", "keep")


class Cue(NamedTuple):
    """Positions are those of links in the route."""

    start: int  # the link whose start is the place
    onto: int  # the link on which the manoeuvre is over
    decision: Decision
    exit: int | None = None


def find_cues(turns: Turns, links: list[int], kinds: list[int]) -> list[Cue]:
    """`kinds[n]` is that of the turn off `links[n]`."""
    cues: list[Cue] = []
    for cue in _at_each_junction(turns, links, kinds):
        if cues and (joined := _as_one(turns.roads, links, cues[-1], cue)):
            cues[-1] = joined
        else:
            cues.append(cue)
    limits = [*(cue.start for cue in cues), len(links)][1:]
    return [_whole_turn(turns.roads, links, *pair) for pair in zip(cues, limits, strict=True)]


def cues_without_bearings(roads: Roads, links: list[int]) -> Iterator[Cue]:
    """Where the layout is invented, names say more than left and right do."""
    for position, link in enumerate(links[1:], 1):
        if link == roads.twin[links[position - 1]]:
            yield Cue(position, position, Decision("U-turn"))
        elif roads.street[link] not in (0, roads.street[links[position - 1]]):
            yield Cue(position, position, Decision("continue"))


def _at_each_junction(turns: Turns, links: list[int], kinds: list[int]) -> Iterator[Cue]:
    roads, position = turns.roads, 1
    on_ring = [has(roads, link, LinkFlag.ROUNDABOUT) for link in links]
    afloat = [has(roads, link, LinkFlag.FERRY) for link in links]
    while position < len(links):
        before, after, onto = links[position - 1], links[position], position
        decision, exit_ = None, None
        if kinds[position - 1] == Kind.U_TURN:
            while onto < len(kinds) and kinds[onto] == ABSORBED:
                onto += 1
            decision = Decision("U-turn")
        elif afloat[position] or afloat[position - 1]:
            is_change = roads.street[before] != roads.street[after]
            if is_change or afloat[position] != afloat[position - 1]:
                decision = Decision("ferry" if afloat[position] else "leave ferry")
        elif on_ring[position - 1]:  # the trip began on it
            decision = None if on_ring[position] else Decision("leave roundabout")
        elif on_ring[position] or _is_at_roundabout(roads, after):
            while onto < len(links) and on_ring[onto]:
                onto += 1
            if onto < len(links):
                exit_ = exit_taken(turns, links[position - 1 : onto + 1])
            decision, onto = Decision("roundabout"), min(onto, len(links) - 1)
        elif kinds[position - 1] != ABSORBED:
            decision = Junction(turns, before, after).decision(Kind(kinds[position - 1]))
        if decision:
            yield Cue(position, onto, decision, exit_)
        position = onto + 1


def _is_at_roundabout(roads: Roads, link: int) -> bool:
    """Whether it starts at a mini-roundabout, or at a node of a ring."""
    node = roads.tail.item(link)
    leaving = roads.links_from(node).tolist()
    if roads.node_flags.item(node) & NodeFlag.MINI_ROUNDABOUT.value:
        is_junction = len(leaving) + len(roads.links_into(node)) > 4
        return is_junction and roads.vehicle.definition.obeys_traffic_rules
    return any(has(roads, other, LinkFlag.ROUNDABOUT) for other in leaving)


def _length_m(roads: Roads, links: list[int]) -> float:
    shapes = roads.shapes
    return float(abs(shapes.along[shapes.last[links]] - shapes.along[shapes.first[links]]).sum())


def _swing(roads: Roads, before: int, after: int) -> float:
    starts, ends = roads.shapes.bearings
    return wrapped(starts.item(after) - ends.item(before))


def _as_one(roads: Roads, links: list[int], first: Cue, second: Cue) -> Cue | None:
    """Two turns to one side within a junction, or at the two ends of a turning lane, are one."""
    side, between = first.decision.side, links[first.start : second.start]
    are_turns = all(cue.decision.manoeuvre.startswith(_TURNS) for cue in (first, second))
    if not (roads.shapes.geographic and are_turns and side == second.decision.side):
        return None
    is_lane = all(is_slip(roads, link) for link in between)
    is_lane &= len(roads.links_from(roads.tail.item(links[second.start]))) == 1
    if _length_m(roads, between) > (_TURNING_LANE_M if is_lane else _ONE_JUNCTION_M):
        return None
    swing = _swing(roads, links[first.start - 1], links[second.onto])
    whole = turn_by(swing)
    if whole.side != side or whole.manoeuvre.startswith("sharp"):
        return None
    is_turn = abs(swing) > STRAIGHT_DEGREES
    return Cue(first.start, second.onto, whole if is_turn else first.decision)


def _whole_turn(roads: Roads, links: list[int], cue: Cue, limit: int) -> Cue:
    """A turning lane leaves gently, but the traveller thinks of it as the turn that it makes."""
    onto = cue.onto
    while onto < limit and is_slip(roads, links[onto]):
        onto += 1
    is_gentle = cue.decision.manoeuvre.startswith(("keep", "slight"))
    if not is_gentle or onto in (cue.onto, limit) or is_slip(roads, links[cue.start - 1]):
        return cue
    swing = _swing(roads, links[cue.start - 1], links[onto])
    is_short = _length_m(roads, links[cue.start : onto]) <= _TURNING_LANE_M
    if is_short and abs(swing) >= SLIGHT_DEGREES and turn_by(swing).side == cue.decision.side:
        return Cue(cue.start, onto, turn_by(swing))
    return cue
