"""What a click on the map means."""

import math
from collections.abc import Sequence

import numpy as np

from turnsp.arrays import Floats
from turnsp.errors import InputError
from turnsp.network.network import Network
from turnsp.roads.geometry import METRES_PER_DEGREE
from turnsp.roads.roads import Roads
from turnsp.roads.snapping import Location
from turnsp.ui.map.projection import Projection

_JUNCTION_REACH_M = 300


def node_gaps(roads: Roads, x: float, y: float) -> Floats:
    """From a point to each node: in metres on Earth, and otherwise in the plane's units."""
    if not roads.shapes.geographic:
        return np.hypot(roads.node_x - x, roads.node_y - y)
    east = (roads.node_x - x) * math.cos(math.radians(y))
    return np.sqrt(east**2 + (roads.node_y - y) ** 2) * METRES_PER_DEGREE


def location_at(network: Network, at: Sequence[float]) -> Location:
    """A point on Earth; on a plain plane, where trips run between nodes, the nearest node."""
    roads, (x, y) = network.roads, Projection(network.roads).from_map(at).tolist()
    if roads.shapes.geographic:
        return round(y, 6), round(x, 6)
    return str(roads.node_id[node_gaps(roads, x, y).argmin()])


def junction_at(network: Network, at: Sequence[float]) -> int:
    roads = network.roads
    gaps = node_gaps(roads, *Projection(roads).from_map(at))
    arriving, leaving = np.diff(roads.incoming[0]), np.diff(roads.outgoing[0])
    # Where one way merely continues as another, a click must be closer to count.
    gaps[network.turns.movements.arms == 2] *= 3
    gaps[(arriving == 0) | (leaving == 0)] = np.inf
    if not gaps.min() < (_JUNCTION_REACH_M if roads.shapes.geographic else math.inf):
        raise InputError(
            "There is no junction near that click. Zoom in, and click where roads meet."
        )
    return int(gaps.argmin())
