"""Routes' lines on the map, and the time at each of their points."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from turnsp.arrays import Floats, Ints
from turnsp.compiled import brief_kernel
from turnsp.roads.geometry import Lines
from turnsp.structs import prefetch

_USUAL_POINTS_A_LINK = 8
_ENDS = 7  # numbers


# A route's links; when each is entered, and left; and its `_ENDS`: how many links it has, and the
# x, y and fraction along its link of its start, and of its end.
Course: TypeAlias = tuple[Ints, Floats, Floats, tuple[float, ...]]


def trace_lines(lines: Lines, courses: Sequence[Course]) -> list[Floats]:
    """Rows of x, y and time for each. A junction has the time of reaching it, before the turn."""
    *parts, all_ends = zip(*courses, strict=True)
    links, entered, left = map(np.concatenate, parts) if len(courses) > 1 else courses[0][:3]
    ends, stops = np.array(all_ends).ravel(), np.zeros(len(courses) + 1, np.int32)
    rows = np.empty((_USUAL_POINTS_A_LINK * len(links), 3))
    while (room := _trace(lines, links, entered, left, ends, rows, stops)) > len(rows):
        rows = np.empty((room, 3))
    return [rows[start:stop] for start, stop in pairwise(stops.tolist())]


@brief_kernel
def _trace(
    lines: Lines,
    links: Ints,
    entered: Floats,
    left: Floats,
    ends: Floats,
    rows: Floats,
    stops: Ints,
) -> int:
    """Returns how many rows it may need, and writes none unless there is room for those."""
    room = 2 * len(stops)
    for position in range(len(links)):
        first, last = lines.first[links[position]], lines.last[links[position]]
        room += last - first if last > first else first - last
        prefetch(lines.x, first)
        prefetch(lines.y, first)
        prefetch(lines.along, first)
    size = start = 0
    for course in range(len(stops) - 1 if room <= len(rows) else 0):
        own = _ENDS * course
        final = start + int(ends[own]) - 1
        rows[size, 0], rows[size, 1], rows[size, 2] = ends[own + 1], ends[own + 2], 0.0
        size += 1
        for position in range(start, final + 1):
            first, last = lines.first[links[position]], lines.last[links[position]]
            begin = ends[own + 3] if position == start else 0.0
            stop = ends[own + 6] if position == final else 1.0
            step, span = 1 if last > first else -1, lines.along[last] - lines.along[first]
            for point in range(first + step, last + step, step):
                at = (lines.along[point] - lines.along[first]) / span if span != 0 else 1.0
                if (position == start and at <= begin + 1e-9) or (
                    position == final and at >= stop - 1e-9
                ):
                    continue
                share = (at - begin) / (stop - begin) if at < stop else 1.0
                rows[size, 0], rows[size, 1] = lines.x[point], lines.y[point]
                rows[size, 2] = entered[position] + share * (left[position] - entered[position])
                size += 1
        rows[size, 0], rows[size, 1], rows[size, 2] = ends[own + 4], ends[own + 5], left[final]
        start, size = final + 1, size + 1
        stops[course + 1] = size
    return room
