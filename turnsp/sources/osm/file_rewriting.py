"""Rewrite an unusual OSM file as a plain one: one version of each, and coordinates on the nodes."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import compress
from pathlib import Path

import numpy as np

from turnsp.sources.osm.file_elements import KINDS, Element
from turnsp.sources.osm.file_writing import Collection
from turnsp.tables import counted

_NO_NODES = (
    "The ways carry their own coordinates and the file has no nodes, so gates, bollards and "
    "signals are unknown."
)
_NO_NODE_IDS = "Ways list no node ids, so they are joined where they have a point in common."


class NoCoordinatesError(Exception):
    """There are ways, and nothing says where they run."""


def rewrite(read: Callable[[], Iterator[Element]], path: Path) -> list[str]:
    """Write the latest state of what `read` gives. Returns what a user should know about it."""
    notes: list[str] = []
    objects = Collection()
    objects.add(_with_nodes_of_ways(_latest(read, notes), notes))
    if objects.has_ways and not objects.node_count:
        raise NoCoordinatesError
    objects.write(path)
    return notes


def _latest(read: Callable[[], Iterator[Element]], notes: list[str]) -> Iterator[Element]:
    """Of each object its highest version, unless that deletes it.

    Overpass repeats objects without their tags, so among equals one with tags wins.
    """
    flat = array("q")
    for element in read():
        kind, version = KINDS.index(element["type"]), int(element.get("version", 0))
        flat.extend((kind, int(element["id"]), version, bool(element.get("tags"))))
    kinds, ids, versions, has_tags = np.frombuffer(flat, np.int64).reshape(-1, 4).T
    order = np.lexsort((has_tags, versions, ids, kinds))
    is_outdone = np.zeros(len(order), bool)
    is_outdone[order[:-1]] = (np.diff(ids[order]) == 0) & (np.diff(kinds[order]) == 0)
    is_older = is_outdone[order[:-1]] & (versions[order[:-1]] > 0) & (np.diff(versions[order]) > 0)
    if older := np.count_nonzero(is_older):
        notes.append(
            "The file holds history. Its latest state is used, and not "
            f"{counted(older, 'earlier version')}."
        )
    deleted = 0
    for element in compress(read(), (~is_outdone).tolist()):
        if element.get("visible", True):
            yield element
        else:
            deleted += 1
    if deleted:
        notes.append(f"{counted(deleted, 'object is', 'objects are')} left out as deleted.")


def _with_nodes_of_ways(elements: Iterable[Element], notes: list[str]) -> Iterator[Element]:
    """Overpass's `out geom` gives coordinates along each way, and need not give the nodes."""
    implied: dict[int, tuple[float, float]] = {}
    invented_ids: dict[tuple[float, float] | None, int] = {}
    has_nodes = False
    for element in elements:
        has_nodes = has_nodes or element["type"] == "node"
        if element["type"] == "way" and any(geometry := element.get("geometry") or ()):
            points = [(point["lon"], point["lat"]) if point else None for point in geometry]
            if not element.get("nodes"):
                element["nodes"] = [
                    invented_ids.setdefault(point, -1 - len(invented_ids)) for point in points
                ]
            pairs = zip(element["nodes"], points, strict=True)
            implied.update((node, point) for node, point in pairs if point)
        yield element
    for node, (lon, lat) in sorted(implied.items()):
        yield {"type": "node", "id": node, "lon": lon, "lat": lat}
    notes += [_NO_NODES] * bool(implied and not has_nodes) + [_NO_NODE_IDS] * bool(invented_ids)
