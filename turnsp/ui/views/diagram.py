"""A small network drawn as the paper draws it, with node and link numbers."""

from collections.abc import Collection, Sequence
from html import escape

import numpy as np

from turnsp.arrays import Floats
from turnsp.roads.roads import Roads

_RADIUS, _MARGIN = 11, 26


def diagram(
    roads: Roads,
    routes: Sequence[tuple[Sequence[int], str]] = (),
    *,
    penalised: Collection[int] = (),
    marked: Collection[str] = (),
    labels: Sequence[str] = (),
    unit: tuple[int, int] = (92, 66),
) -> str:
    """SVG. `routes` are links with a colour; `marked` are node ids; `labels` go by link."""
    places = np.column_stack((roads.node_x, roads.node_y.max() - roads.node_y)) * unit + _MARGIN
    width, height = places.max(axis=0) + _MARGIN
    shapes, texts = [], []
    for link in range(roads.link_count):
        start, end = places[roads.tail[link]], places[roads.head[link]]
        ahead = (end - start) / np.hypot(*(end - start))
        right = np.array([-ahead[1], ahead[0]])
        side = right * 3 * (roads.twin[link] >= 0)
        start, end = start + ahead * _RADIUS + side, end - ahead * _RADIUS + side
        colours = [colour for links, colour in routes if link in links]
        if link in penalised:
            shapes.append(_line(start, end, "#f6c85f", 8))
        if not colours:
            shapes.append(_line(start, end, "#9aa3ab", 1))
        shapes += [
            _line(start + right * 3 * n, end + right * 3 * n, c, 3) for n, c in enumerate(colours)
        ]
        tip = (end, end - ahead * 8 + right * 3.5, end - ahead * 8 - right * 3.5)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in tip)
        shapes.append(f'<polygon points="{points}" fill="{(*colours, "#9aa3ab")[0]}"/>')
        if labels:
            x, y = (start + end) / 2 + right * (
                6 + 3 * len(colours) + abs(right[0]) * 2 * len(labels[link])
            )
            texts.append(_text(x, y, labels[link], 'font-size="10" fill="#4a545e"'))
    for node, (x, y) in zip(map(str, roads.node_id), places, strict=True):
        ring = 'stroke="#c62828" stroke-width="3"' if node in marked else 'stroke="#39434d"'
        shapes.append(f'<circle cx="{x}" cy="{y}" r="{_RADIUS}" fill="#fff" {ring}/>')
        texts.append(_text(x, y, node, 'font-size="11" font-weight="bold" fill="#14212b"'))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        'font-family="sans-serif" text-anchor="middle" dominant-baseline="central">'
        f'<rect width="100%" height="100%" rx="8" fill="#f8f9fa"/>{"".join(shapes + texts)}</svg>'
    )


def _line(start: Floats, end: Floats, colour: str, width: float) -> str:
    ends = 'x1="{:.1f}" y1="{:.1f}" x2="{:.1f}" y2="{:.1f}"'.format(*start, *end)
    return f'<line {ends} stroke="{colour}" stroke-width="{width}"/>'


def _text(x: float, y: float, words: str, style: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(words)}</text>'
