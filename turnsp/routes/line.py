"""A route's line on the map, and the time at each of its points."""

import numpy as np

from turnsp.arrays import Floats, Ints
from turnsp.compiled import brief_kernel


@brief_kernel
def trace_line(
    lines: tuple[Floats, Floats, Floats, Ints, Ints],
    links: Ints,
    times: tuple[Floats, Floats],
    start: tuple[float, float, float],
    end: tuple[float, float, float],
) -> Floats:
    """Rows of x, y and time.

    `times` holds when each link is entered and left. `start` and `end` are each a point and its
    fraction along the first or last link. A junction has the time of reaching it, before the turn.
    """
    x, y, along, first, last = lines
    entered, left = times
    room = 2
    for link in links:
        room += abs(last[link] - first[link])
    rows = np.empty((room, 3))
    rows[0, 0], rows[0, 1], rows[0, 2] = start[0], start[1], 0.0
    size = 1
    for position, link in enumerate(links):
        is_last = position == len(links) - 1
        begin, stop = start[2] if position == 0 else 0.0, end[2] if is_last else 1.0
        step = 1 if last[link] > first[link] else -1
        span = along[last[link]] - along[first[link]]
        for point in range(first[link] + step, last[link] + step, step):
            at = (along[point] - along[first[link]]) / span if span != 0 else 1.0
            if (position == 0 and at <= begin + 1e-9) or (is_last and at >= stop - 1e-9):
                continue
            share = (at - begin) / (stop - begin)
            rows[size, 0], rows[size, 1] = x[point], y[point]
            rows[size, 2] = entered[position] + min(share, 1.0) * (
                left[position] - entered[position]
            )
            size += 1
    rows[size, 0], rows[size, 1], rows[size, 2] = end[0], end[1], left[-1]
    return rows[: size + 1]
