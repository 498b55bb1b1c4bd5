"""Tell whether traffic keeps left or right."""

from collections.abc import Sequence

import numpy as np

from turnsp.roads.roads import LinkFlag, Roads

# West, south, east, north: rough boxes that lie within countries that keep left.
_KEEPS_LEFT = (
    (-11.0, 50.0, 1.45, 61.0), (1.45, 51.2, 1.8, 53.0), (-2.7, 49.1, -2.0, 49.75),  # British Isles
    (14.1, 35.7, 14.6, 36.1), (32.2, 34.5, 34.7, 35.7),  # Malta, Cyprus
    (129.5, 30.0, 146.0, 41.6), (139.3, 41.6, 146.0, 45.6), (122.9, 24.0, 131.5, 30.0),  # Japan
    (113.85, 22.15, 114.45, 22.5), (113.53, 22.1, 113.6, 22.215),  # Hong Kong, Macau
    (66.5, 5.5, 92.3, 28.3), (70.0, 28.3, 79.0, 33.9), (71.3, 33.9, 77.0, 35.0),  # South Asia
    (98.9, 7.0, 102.3, 17.8), (98.2, 17.8, 100.4, 20.2), (102.3, 14.5, 104.7, 17.7),  # Thailand
    (94.9, -11.0, 119.3, 7.0), (97.9, 7.0, 98.9, 9.5), (119.3, -11.0, 156.0, 4.0),  # to Papua
    (112.0, -48.0, 155.0, -11.0), (166.0, -48.0, 179.0, -34.0), (176.8, -19.3, 180.0, -16.0),
    (11.7, -35.0, 41.0, -17.4), (25.0, -17.4, 41.0, -13.5), (31.0, -13.5, 41.0, 3.5),  # Africa
    (57.3, -20.6, 57.9, -19.9),  # Mauritius
    (-78.5, 17.6, -76.1, 18.6), (-61.8, 10.0, -59.4, 14.2), (-78.9, 23.4, -75.5, 27.0),  # Caribbean
    (-59.7, 4.0, -54.5, 8.0),  # Guyana, Suriname
)  # fmt: skip
_RING_EVIDENCE_DEGREES = 150


def driving_side(roads: Roads, tagged: Sequence[str] = ()) -> str:
    """Go by which way roundabouts turn, then by `driving_side` tags, then by the place."""
    if not roads.shapes.geographic:
        return "right"
    ring = np.flatnonzero(roads.links_with(LinkFlag.ROUNDABOUT) & (roads.twin < 0))
    if len(ring):
        start, end = roads.shapes.bearings
        curve = (end[ring] - start[ring] + 180) % 360 - 180
        clockwise = curve[np.abs(curve) < 170].sum()
        if abs(clockwise) >= _RING_EVIDENCE_DEGREES:
            return "left" if clockwise > 0 else "right"
    # The tag marks exceptions, so it speaks for the area only if most roads carry it.
    way_count = len(np.unique(roads.way_id)) if tagged and roads.way_id is not None else 0
    for side in ("left", "right"):
        if tagged and 2 * list(tagged).count(side) >= way_count:
            return side
    lon, lat = np.median(roads.node_x), np.median(roads.node_y)
    return "left" if any(w <= lon <= e and s <= lat <= n for w, s, e, n in _KEEPS_LEFT) else "right"
