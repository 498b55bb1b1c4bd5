"""A tree of bounding boxes over the links, for finding those near a point."""

from typing import NamedTuple

import numpy as np

from turnsp.arrays import Floats, Ints, expand, offsets
from turnsp.compiled import brief_kernel, leaf_kernel
from turnsp.roads.geometry import Shapes, curve_order

_FAN_OUT = 16


class LinkIndex(NamedTuple):
    """Level 0 has a box for each link of `order`; each level above, one for every 16 below."""

    order: Ints
    level_start: Ints
    boxes: Floats  # (n, 4): west, south, east, north


def build_link_index(shapes: Shapes) -> LinkIndex:
    counts = np.abs(shapes.last - shapes.first) + 1
    points = expand(np.minimum(shapes.first, shapes.last), counts)
    corners = np.column_stack((shapes.x[points], shapes.y[points]))
    boxes = _enclose(corners, corners, offsets(counts)[:-1])
    order = curve_order(boxes[:, 0] + boxes[:, 2], boxes[:, 1] + boxes[:, 3])
    levels = [boxes[order]]
    while len(levels[-1]) > 1:
        below = levels[-1]
        groups = np.arange(0, len(below), _FAN_OUT, dtype=np.int32)
        levels.append(_enclose(below[:, :2], below[:, 2:], groups))
    return LinkIndex(order, offsets(np.array([len(level) for level in levels])), np.vstack(levels))


def _enclose(lows: Floats, highs: Floats, starts: Ints) -> Floats:
    return np.hstack((np.minimum.reduceat(lows, starts), np.maximum.reduceat(highs, starts)))


@brief_kernel
def links_near(
    index: LinkIndex,
    lines: tuple[Floats, Floats, Floats, Ints, Ints],
    point: tuple[float, float],
    scale: tuple[float, float],
    reach: float,
    slack: float,
) -> Floats:
    """Links within `reach` of the point, and within `slack` of the nearest one.

    `lines` are the x, y, along, first and last of `Shapes`; `scale` turns x and y into distance.
    Each row is a link, its distance, the fraction along it of its nearest point, and that
    point's x and y. Rows a little beyond the slack may be included.
    """
    found = []
    top = len(index.level_start) - 2
    stack = [(0.0, top, 0)]
    while stack:
        gap, level, position = stack.pop()
        if gap > reach:
            continue
        if level == 0:
            row = _project(lines, index.order[position], point, scale)
            if row[1] <= reach:
                found.append(row)
                reach = min(reach, row[1] + slack)
            continue
        start, bottom = index.level_start[level - 1], len(stack)
        size = index.level_start[level] - start
        for child in range(position * _FAN_OUT, min((position + 1) * _FAN_OUT, size)):
            box = index.boxes[start + child]
            east = max(box[0] - point[0], point[0] - box[2], 0.0) * scale[0]
            north = max(box[1] - point[1], point[1] - box[3], 0.0) * scale[1]
            stack.append((np.sqrt(east * east + north * north), level - 1, child))
            if len(stack) > bottom + 1 and stack[-2][0] < stack[-1][0]:  # visit the nearest first
                stack[-2], stack[-1] = stack[-1], stack[-2]
    rows = np.empty((len(found), 5))
    for number, row in enumerate(found):
        for column in range(5):
            rows[number, column] = row[column]
    return rows


@leaf_kernel
def _project(
    lines: tuple[Floats, Floats, Floats, Ints, Ints],
    link: int,
    point: tuple[float, float],
    scale: tuple[float, float],
) -> tuple[float, float, float, float, float]:
    x, y, along, first, last = lines
    nearest, segment, share = np.inf, first[link], 0.0
    for at in range(min(first[link], last[link]), max(first[link], last[link])):
        east, north = (point[0] - x[at]) * scale[0], (point[1] - y[at]) * scale[1]
        run, rise = (x[at + 1] - x[at]) * scale[0], (y[at + 1] - y[at]) * scale[1]
        square = run * run + rise * rise
        part = min(max((east * run + north * rise) / square, 0.0), 1.0) if square > 0 else 0.0
        gap = (east - part * run) ** 2 + (north - part * rise) ** 2
        if gap < nearest:
            nearest, segment, share = gap, at, part
    span = along[last[link]] - along[first[link]]
    reached = along[segment] + share * (along[segment + 1] - along[segment]) - along[first[link]]
    return (
        float(link),
        np.sqrt(nearest),
        min(max(reached / span, 0.0), 1.0) if span != 0 else 0.0,
        x[segment] + share * (x[segment + 1] - x[segment]),
        y[segment] + share * (y[segment + 1] - y[segment]),
    )
