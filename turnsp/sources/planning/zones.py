"""Which node stands for each zone, since demand goes by zone and zone ids need not be node ids."""

from collections.abc import Hashable

import numpy as np

from turnsp.arrays import Array, Bools, Floats
from turnsp.sources.planning.ids import number_ids
from turnsp.tables.columns import TEXT, Columns


def zone_nodes(
    columns: Columns, ids: Array, points: Floats | None, is_centroid: Bools
) -> dict[str, Hashable]:
    """A zone's centroid; or else its node of the same id; or else the one nearest its middle."""
    rows = np.flatnonzero(columns.filled("zone"))
    if not len(rows):
        columns.table.ignore("zone")
        return {}
    columns.table.explain("zone", "zone, for demand")
    names, (zone,) = number_ids(columns.where(rows).ids("zone"))
    names, ids = names.astype(TEXT), ids[rows]
    off_centre = np.zeros(len(rows))
    if points is not None:
        middle = [np.bincount(zone, axis) / np.bincount(zone) for axis in points[rows].T]
        off_centre = np.hypot(*(points[rows].T - np.array(middle)[:, zone]))
    order = np.lexsort((off_centre, ids.astype(TEXT) != names[zone], ~is_centroid[rows], zone))
    best = order[np.unique(zone[order], return_index=True)[1]]
    return dict(zip(names.tolist(), ids[best].tolist(), strict=True))
