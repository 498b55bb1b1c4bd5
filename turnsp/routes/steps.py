"""Turn-by-turn directions for a route."""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Bytes, Floats, Ints
from turnsp.compiled import brief_kernel
from turnsp.network.network import Network
from turnsp.roads.roads import LinkFlag
from turnsp.turns.movements import Kind

_STRAIGHT, _U_TURN = int(Kind.STRAIGHT), int(Kind.U_TURN)
_ABSORBED = 255  # the second turn of a median crossover


class Step(NamedTuple):
    """A manoeuvre, and the stretch of road that follows it."""

    kind: str  # depart, left, right, straight, U-turn, roundabout or arrive
    street: str
    place: tuple[float, float]  # (lon, lat), like a route's coordinates
    distance_m: float | None
    exit: int | None = None  # at a roundabout, counted from 1

    def __str__(self) -> str:
        if self.kind == "arrive":
            return "Arrive"
        action = {
            "depart": "Set off",
            "straight": "Continue",
            "U-turn": "Make a U-turn",
            "roundabout": f"At the roundabout take exit {self.exit}"
            if self.exit
            else "Enter the roundabout",
        }.get(self.kind, f"Turn {self.kind}")
        joiner = "on" if self.kind in ("depart", "U-turn") else "onto"
        return f"{action} {joiner} {self.street}" if self.street else action


def turn_kinds(network: Network, links: Ints) -> Bytes:
    """The `Kind` of each turn. Two turns through a median are one U-turn."""
    movements = network.turns.movements
    return _kinds(
        movements.first, movements.target, movements.kind, network.turns.table.crossovers, links
    )


@brief_kernel
def _kinds(first: Ints, target: Ints, kind: Bytes, crossovers: Ints, links: Ints) -> Bytes:
    kinds, previous = np.empty(len(links) - 1, np.uint8), -1
    for turn in range(len(kinds)):
        movement = first[links[turn]]
        while target[movement] != links[turn + 1]:
            movement += 1
        kinds[turn] = kind[movement]
        is_straight = kinds[turn] == _STRAIGHT and kinds[max(turn - 1, 0)] == _STRAIGHT
        low, high = 0, 0 if is_straight else len(crossovers)  # they are sorted
        while low < high:
            middle = (low + high) // 2
            if (crossovers[middle, 0], crossovers[middle, 1]) < (previous, movement):
                low = middle + 1
            else:
                high = middle
        if (
            low < len(crossovers)
            and crossovers[low, 0] == previous
            and crossovers[low, 1] == movement
        ):
            kinds[turn - 1], kinds[turn], movement = _U_TURN, _ABSORBED, -1
        previous = movement
    return kinds


def build_steps(
    network: Network,
    links: Ints,
    lengths_m: Floats | None,
    start: tuple[float, float],
    end: tuple[float, float],
) -> list[Step]:
    roads = network.roads
    on_ring = (roads.link_flags[links] & int(LinkFlag.ROUNDABOUT) != 0).tolist()
    names = [roads.street_name(link) for link in links]
    steps, begins = [Step("depart", names[0], start, None)], [0]
    exits = 0
    for position, kind in enumerate(turn_kinds(network, links).tolist(), 1):
        node, name = int(roads.tail[links[position]]), names[position]
        if steps[-1].kind == "roundabout" and on_ring[position - 1]:
            flags = roads.link_flags[roads.links_from(node)]
            is_exit = (flags & int(LinkFlag.ROUNDABOUT | LinkFlag.LOCAL) == 0).any()
            exits += bool(is_exit or not on_ring[position])
            if not on_ring[position]:
                steps[-1] = steps[-1]._replace(street=name, exit=exits)
            continue
        if kind == _ABSORBED:
            steps[-1] = steps[-1]._replace(street=name)
            continue
        if on_ring[position] and not on_ring[position - 1]:
            label, exits = "roundabout", 0
        elif kind != Kind.STRAIGHT or (name and name != steps[-1].street):
            label = Kind(kind).label
        else:
            continue
        steps.append(Step(label, name, roads.node_position(node), None))
        begins.append(position)
    if lengths_m is not None:
        distances = np.add.reduceat(lengths_m, begins).tolist()
        steps = [step._replace(distance_m=d) for step, d in zip(steps, distances, strict=True)]
    return [*steps, Step("arrive", names[-1], end, None if lengths_m is None else 0.0)]
