"""Between a network's coordinates and the map's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from turnsp.arrays import Floats
from turnsp.roads.roads import Roads

_PATCH_DEGREES = 0.1


class Projection:
    """Leaflet only zooms over the Earth, so a plain plane is drawn on a patch of the equator."""

    def __init__(self, roads: Roads) -> None:
        self.corner, self.scale = np.zeros(2), 1.0
        if not roads.shapes.geographic:
            west, south, east, north = roads.shapes.bounds()
            self.corner = np.array([west, south])
            self.scale = _PATCH_DEGREES / (max(east - west, north - south) or 1.0)

    def to_map(self, xy: Any) -> Floats:
        """(x, y) to (lat, lng)."""
        return np.round((np.asarray(xy)[..., :2] - self.corner) * self.scale, 6)[..., ::-1].copy()

    def from_map(self, at: Sequence[float]) -> Floats:
        """(lat, lng) to (x, y). Leaflet's longitudes run on past the date line."""
        lat, lng = at
        return np.array([(lng + 180) % 360 - 180, lat]) / self.scale + self.corner
