"""Where a car can turn round, inferred from the shape of the network."""

from enum import IntEnum

import numpy as np

from turnsp.arrays import Bools, Bytes, Ints, expand
from turnsp.roads.roads import LinkFlag, NodeFlag, Roads
from turnsp.turns.movements import STRAIGHT_DEGREES, U_TURN_DEGREES, Kind, Movements, reverses

_WIDEST_MEDIAN_M = 35.0
_SIGNAL_REACH_M = 40.0  # signals are often mapped at the stop line, short of the junction
_TRUNK_RANK = 1
_FAST_LIMIT_KMH = 78.0


class Spot(IntEnum):
    NONE = 0
    DEAD_END = 1
    TURNING_CIRCLE = 2
    JUNCTION = 3
    CROSSOVER = 4
    ROUNDABOUT = 5

    @property
    def label(self) -> str:
        return "median crossover" if self is Spot.CROSSOVER else self.name.lower().replace("_", " ")


def signalised(roads: Roads) -> Bools:
    """By link: whether a signal controls the junction at its end."""
    after_signal = roads.nodes_with(NodeFlag.SIGNAL)[roads.tail]
    if roads.shapes.geographic:
        after_signal &= roads.shapes.lengths() <= _SIGNAL_REACH_M
    return roads.nodes_with(NodeFlag.SIGNAL)[roads.head] | after_signal


def find_spots(roads: Roads, movements: Movements) -> Bytes:
    """By movement: the kind of place that makes a U-turn there reasonable, if any."""
    source, target = movements.source, movements.target
    node = roads.head[source]
    back = reverses(roads, source, target)
    local = roads.links_with(LinkFlag.LOCAL)
    at_roundabout = np.zeros(roads.node_count, np.bool_)
    at_roundabout[roads.head[roads.links_with(LinkFlag.ROUNDABOUT)]] = True

    is_way_on = ~back & (local[source] | ~local[target])
    dead_end = np.bincount(source[is_way_on], minlength=roads.link_count) == 0
    dead_end |= roads.nodes_with(NodeFlag.BARRIER)[roads.head]
    quiet = (roads.rank > _TRUNK_RANK) & ~signalised(roads) & ~at_roundabout[roads.head]

    spot = np.zeros(len(source), np.uint8)
    spot[back & quiet[source] & ((movements.arms[node] >= 3) | local[source])] = Spot.JUNCTION
    fast = _is_fast(roads)
    spot[~back & ~(fast[source] & fast[target])] = Spot.CROSSOVER  # where two carriageways meet
    spot[roads.nodes_with(NodeFlag.TURNING_CIRCLE)[node]] = Spot.TURNING_CIRCLE
    spot[back & dead_end[source] & (spot != Spot.TURNING_CIRCLE)] = Spot.DEAD_END
    # Carriageways that meet with nowhere else to go are a dead end too.
    other_ways = np.bincount(source[movements.kind != Kind.U_TURN], minlength=roads.link_count)
    spot[~back & (other_ways[source] == 0)] = Spot.DEAD_END
    spot[movements.kind != Kind.U_TURN] = Spot.NONE
    return spot


def _is_fast(roads: Roads) -> Bools:
    """By link: a trunk road or motorway, or one with a limit of about 80 km/h or more."""
    fast = roads.rank <= _TRUNK_RANK
    kind, seconds = roads.vehicle.definition, roads.duration_s
    if seconds is None and roads.seconds_per_cost:
        seconds = roads.cost * roads.seconds_per_cost
    if seconds is None or roads.length is None or not roads.length_in_metres:
        return fast
    return fast | (roads.length * 3.6 > seconds * _FAST_LIMIT_KMH * kind.share_of_limit)


def find_crossovers(roads: Roads, movements: Movements) -> Ints:
    """Pairs of movements that together cross a median onto the opposite carriageway: (n, 2)."""
    if not roads.shapes.geographic:
        return np.empty((0, 2), np.int32)
    source, target, angle = movements.source, movements.target, movements.angle
    carriageway = (roads.twin < 0) & ~roads.links_with(LinkFlag.ROUNDABOUT | LinkFlag.LOCAL)
    short = (roads.shapes.lengths() <= _WIDEST_MEDIAN_M) & ~roads.links_with(LinkFlag.ROUNDABOUT)
    entries = np.flatnonzero(carriageway[source] & short[target] & (movements.kind != Kind.U_TURN))
    counts = np.diff(movements.first)[target[entries]]
    exits = expand(movements.first[target[entries]], counts)
    entries = np.repeat(entries, counts)
    before, gap, after = source[entries], target[entries], target[exits]

    start_bearing, end_bearing = roads.shapes.bearings
    curve = (end_bearing[gap] - start_bearing[gap] + 180) % 360 - 180
    swing = np.abs(angle[entries] + curve + angle[exits])
    crosses = carriageway[after] & (movements.kind[exits] != Kind.U_TURN)
    crosses &= np.abs(swing - 180) <= 180 - U_TURN_DEGREES
    crosses &= roads.street[before] == roads.street[after]
    crosses &= roads.rank[before] == roads.rank[after]
    # A hairpin in a one-way road has no junctions; a crossover leaves one road and joins another.
    crosses &= (movements.arms[roads.head[before]] >= 3) | (
        np.abs(angle[entries]) > STRAIGHT_DEGREES
    ) & (movements.kind[entries] != Kind.STRAIGHT)
    return np.column_stack((entries[crosses], exits[crosses])).astype(np.int32)
