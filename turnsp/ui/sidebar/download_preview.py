"""A small still map of an area that is about to be downloaded."""

import base64
import math
from itertools import product

import numpy as np

from turnsp.arrays import Floats
from turnsp.roads.geometry import METRES_PER_DEGREE
from turnsp.routes import tiles
from turnsp.routes.exports import colour
from turnsp.sources.online.areas import Area, parts
from turnsp.ui.views.html import Markup, tag

WIDTH = 300  # pixels
_SIZE = np.array([WIDTH, 140])
_TILE = 256
_CLOSEST_ZOOM = 16
_LONGEST_SCALE_BAR = 90


def preview(area: Area) -> Markup:
    rings = [_mercator(np.array(part.exterior.coords)) for part in parts(area.outline)]
    low, high = np.vstack(rings).min(axis=0), np.vstack(rings).max(axis=0)
    fitting = math.log2((0.9 * _SIZE / _TILE / np.maximum(high - low, 1e-9)).min())
    zoom = min(max(math.floor(fitting), 0), _CLOSEST_ZOOM)
    world = _TILE * 2**zoom
    corner = ((low + high) / 2 * world - _SIZE / 2).round()
    metres_a_pixel = (
        360 * METRES_PER_DEGREE * math.cos(math.radians(area.outline.centroid.y)) / world
    )
    drawing = _drawing([ring * world - corner for ring in rings], metres_a_pixel)
    return tag(
        "div.area-preview",
        *_tiles(corner, zoom),
        tag(
            "img",
            src=f"data:image/svg+xml;base64,{base64.b64encode(drawing.encode()).decode()}",
            alt=f"The outline of {area.name}",
            style="position:absolute;inset:0",
        ),
        style="position:relative;overflow:hidden;border-radius:6px;background:#e8e8e4;"
        "width:{}px;height:{}px".format(*_SIZE),
    )


def _mercator(points: Floats) -> Floats:
    """From longitude and latitude to the unit square that the tiles cover."""
    lat = np.radians(points[:, 1].clip(-85, 85))
    return np.column_stack([points[:, 0] / 360 + 0.5, 0.5 - np.arcsinh(np.tan(lat)) / math.tau])


def _tiles(corner: Floats, zoom: int) -> list[Markup]:
    if not (template := tiles.tile_url()):
        return []
    first, last = (
        (edge // _TILE).clip(0, 2**zoom - 1).astype(int) for edge in (corner, corner + _SIZE)
    )
    images = []
    for x, y in product(*map(range, first, last + 1)):
        url, values = (
            template,
            {"z": zoom, "x": x, "y": y, "-y": 2**zoom - 1 - y, "s": "a", "r": ""},
        )
        for name, value in values.items():
            url = url.replace(f"{{{name}}}", str(value))
        left, top = np.array([x, y]) * _TILE - corner
        place = f"position:absolute;left:{left}px;top:{top}px;width:{_TILE}px;max-width:none"
        images.append(tag("img", src=url, alt="", referrerpolicy="origin", style=place))
    return images


def _drawing(rings: list[Floats], metres_a_pixel: float) -> str:
    path = "".join(f"M{' '.join(f'{x:.1f},{y:.1f}' for x, y in ring)}Z" for ring in rings)
    longest = _LONGEST_SCALE_BAR * metres_a_pixel
    power = 10 ** math.floor(math.log10(longest))
    metres = max(step * power for step in (1, 2, 5) if step * power <= longest)
    width, height = _SIZE
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        'font-family="sans-serif" font-size="10" fill="#222">'
        f'<path d="{path}" fill="{colour(1)}" fill-opacity=".2" stroke="{colour(1)}" '
        'stroke-width="2" stroke-linejoin="round"/>'
        f'<path d="M8,{height - 10}v4h{metres / metres_a_pixel:.0f}v-4" fill="none" stroke="#222"/>'
        f'<text x="12" y="{height - 10}">{metres / 1000:g} km</text>'
        f'<text x="{width - 4}" y="{height - 5}" text-anchor="end">{tiles.ATTRIBUTION}</text></svg>'
    )
