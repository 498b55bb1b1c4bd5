"""Build Roads from a plain list of links: the last step for tables and graphs alike."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from turnsp.arrays import Array, Floats, Ints, offsets
from turnsp.roads.geometry import Shapes, measure_along
from turnsp.roads.roads import Roads, as_integer
from turnsp.sources.crs import to_lon_lat
from turnsp.sources.layout import schematic_layout

Positions: TypeAlias = Mapping[Hashable, tuple[float, float]]


class Link(NamedTuple):
    id: Hashable
    tail: Hashable
    head: Hashable
    cost: float
    length: float | None = None
    duration_s: float | None = None
    line: Floats | None = None  # (n, 2), in the same space as the nodes
    street: str = ""
    road_class: str = ""
    way_id: int | None = None
    flags: int = 0

    def reversed(self) -> "Link":
        line = None if self.line is None else self.line[::-1]
        return self._replace(tail=self.head, head=self.tail, line=line)


class Frame(NamedTuple):
    """What the numbers in a source mean."""

    cost_unit: str = ""
    length_in_metres: bool = False
    crs: str | None = None  # None for a plain plane
    attribution: str = ""


def assemble(
    links: Sequence[Link],
    positions: Positions,
    frame: Frame,
    *,
    node_flags: Mapping[Hashable, int] | None = None,
    text_ids: bool = True,
) -> Roads:
    """`positions` holds every node that a link names, or none, and then a layout is drawn.

    With `text_ids`, a column of ids that all spell integers becomes integers.
    """
    numbers: dict[Hashable, int] = {}
    ends = [numbers.setdefault(n, len(numbers)) for link in links for n in (link.tail, link.head)]
    for node in positions:
        numbers.setdefault(node, len(numbers))
    tail, head = np.array(ends, np.int32).reshape(-1, 2).T.copy()
    cost = np.array([link.cost for link in links], np.float64)
    length = _column([link.length for link in links])
    if positions:
        nodes = np.array([positions[node] for node in numbers], np.float64)
    else:
        nodes = schematic_layout(len(numbers), tail, head, cost if length is None else length)

    lines = [
        _line(link.line, nodes[a], nodes[b]) for link, a, b in zip(links, tail, head, strict=True)
    ]
    first = offsets(np.array([len(line) for line in lines]))
    geographic = bool(positions) and frame.crs is not None
    x, y = _to_degrees(np.vstack(lines), frame.crs if geographic else None)
    along = measure_along(x, y, first[:-1], geographic=geographic)
    shapes = Shapes(geographic, x, y, along, None, first[:-1].copy(), first[1:] - 1)
    in_metres = frame.length_in_metres and length is not None
    if length is None and geographic:
        length, in_metres = shapes.lengths(), True
    street, street_names = _categories([link.street for link in links])
    road_class, class_names = _categories([link.road_class for link in links])
    way_ids = [link.way_id for link in links]
    node_x, node_y = _to_degrees(nodes, frame.crs if geographic else None)
    return Roads(
        attribution=frame.attribution,
        node_id=_ids(list(numbers), parse=text_ids),
        node_x=node_x,
        node_y=node_y,
        node_flags=np.array([(node_flags or {}).get(node, 0) for node in numbers], np.uint8),
        link_id=_ids([link.id for link in links], parse=text_ids),
        tail=tail,
        head=head,
        twin=_twins(tail, head, lines),
        link_flags=np.array([link.flags for link in links], np.uint16),
        cost=cost,
        cost_unit=frame.cost_unit,
        length=length,
        length_in_metres=in_metres,
        duration_s=_column([link.duration_s for link in links]),
        way_id=None if None in way_ids else np.array(way_ids, np.int64),
        street=street,
        street_names=street_names,
        road_class=road_class,
        class_names=class_names,
        shapes=shapes,
    )


def _column(values: list[float | None]) -> Floats | None:
    return None if None in values else np.array(values, np.float64)


def _categories(values: list[str]) -> tuple[Ints, tuple[str, ...]]:
    numbers = {"": 0}
    return np.array([numbers.setdefault(v, len(numbers)) for v in values], np.int32), tuple(numbers)


def _ids(values: list[Hashable], *, parse: bool) -> Array:
    integers = [as_integer(v) if parse or not isinstance(v, str) else None for v in values]
    if None not in integers:
        return np.array(integers, np.int64)
    return np.fromiter(values, object, len(values))


def _line(line: Floats | None, start: Floats, end: Floats) -> Floats:
    """A link's points, from its tail node to its head node, whichever way they were drawn."""
    if line is None:
        return np.array((start, end))
    if (line[0] == start).all() and (line[-1] == end).all():
        return line
    as_drawn = np.hypot(*(line[0] - start)) + np.hypot(*(line[-1] - end))
    if np.hypot(*(line[-1] - start)) + np.hypot(*(line[0] - end)) < as_drawn:
        line = line[::-1]
    return np.vstack((start, line[1:-1], end))


def _to_degrees(points: Floats, crs: str | None) -> tuple[Floats, Floats]:
    x, y = points.T.copy()
    return (x, y) if crs is None else to_lon_lat(x, y, crs)


def _twins(tail: Ints, head: Ints, lines: list[Floats]) -> Ints:
    """Pair each link with one that runs back along the same line."""
    twin = np.full(len(tail), -1, np.int32)
    waiting: dict[tuple[int, int, bytes], list[int]] = {}
    for link, (a, b, line) in enumerate(zip(tail.tolist(), head.tolist(), lines, strict=True)):
        if others := waiting.get((b, a, line[::-1].tobytes())):
            other = others.pop(0)
            twin[link], twin[other] = other, link
        else:
            waiting.setdefault((a, b, line.tobytes()), []).append(link)
    return twin
