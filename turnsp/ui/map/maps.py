"""The Leaflet map, through folium and streamlit-folium.

The folium Map is the same on every run, so the browser keeps it and its view. All that changes
travels as one *scene*, which `static/map.js` draws and answers with events.
"""

import base64
import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import folium
import numpy as np
import orjson
import streamlit as st
from folium.template import Template
from streamlit_folium import st_folium

from turnsp.errors import InputError
from turnsp.network.network import Network
from turnsp.roads.snapping import Location, locate
from turnsp.routes.route import Route
from turnsp.ui.map import map_layers
from turnsp.ui.map.assets import asset_url, layer_url
from turnsp.ui.map.map_layers import Projection
from turnsp.ui.state.visit import ENDS, Visit
from turnsp.ui.state.widgets import reporting

LAYER_TITLES = {"bans": "Turn bans", "u_turns": "U-turn points"}
_LARGEST_SHOWN_WHOLE = 200  # nodes of a network on a plane
_OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"


class MapEvent(NamedTuple):
    kind: str  # "click", "origin" or "destination" for a drag, or "view"
    numbers: tuple[float, ...]  # lat, lng; for a view west, south, east, north


class _Call(folium.MacroElement):
    """Calls a function of map.js. Base64 hides the data from every template and pattern between."""

    _template = Template(
        "{% macro script(this, kwargs) %}"
        "turnsp.{{ this.function }}({{ this._parent.get_name() }}, '{{ this.data }}');"
        "{% endmacro %}"
    )

    def __init__(self, function: str, data: dict[str, Any]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.function = function
        self.data = base64.b64encode(orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY)).decode()


def show_map(
    visit: Visit,
    name: str,
    scene: dict[str, Any],
    *,
    height: int,
    on_event: Callable[[MapEvent], None] | None = None,
    small: bool = False,
) -> None:
    roads = visit.network.roads
    west, south, east, north = roads.shapes.bounds()
    setup = {
        "name": f"{visit.source} {name if small else ''}",
        "bounds": Projection(roads).to_map([(west, south), (east, north)]),
        "backdrop": layer_url(visit.source, lambda: map_layers.backdrop(visit.source, roads)),
        "tiles": roads.shapes.geographic and os.environ.get("TURNSP_TILE_URL", _OSM_TILES),
        "geographic": roads.shapes.geographic,
        "attribution": roads.attribution if roads.shapes.geographic else "",
        "isLarge": roads.node_count > _LARGEST_SHOWN_WHOLE,
        "offersDownload": roads.shapes.geographic and name == "routes",
    }
    chart = folium.Map(tiles=None, max_zoom=20, zoom_snap=0.25, double_click_zoom=on_event is None)
    scripts = ("leaflet", "canvas", "backdrop", "overlays", "map")
    chart.default_js = [(script, asset_url(f"{script}.js")) for script in scripts]
    chart.default_css = [(sheet, asset_url(f"{sheet}.css")) for sheet in ("leaflet", "map")]
    _Call("setUp", setup).add_to(chart)

    key = f"map {name} {visit.source}"
    handled = st.session_state.setdefault("map events", {})
    group = folium.FeatureGroup()
    # With `handled` in it the scene changes after a refused drag too, which puts the marker back.
    extras = {"view": visit.view, "interactive": on_event is not None, "handled": handled.get(key)}
    _Call("draw", scene | extras).add_to(group)

    def receive() -> None:
        for event in _new_events(st.session_state[key], handled, key):
            if event.kind == "view":
                st.session_state["view to download"] = event.numbers
            elif on_event:
                with reporting(visit):
                    on_event(event)

    st_folium(
        chart,
        key=key,
        height=height,
        use_container_width=True,
        returned_objects=[],
        feature_group_to_add=group,
        on_change=receive,
    )


def _new_events(value: Any, handled: dict[str, Any], key: str) -> list[MapEvent]:
    """The browser repeats its last few events: Streamlit may skip the first of two quick ones."""
    events = []
    for stamp, kind, *numbers in value.get("events", ()) if isinstance(value, dict) else ():
        if stamp > handled.get(key, 0):
            handled[key] = stamp
            events.append(MapEvent(str(kind), tuple(map(float, numbers))))
    return events


def clicked_location(network: Network, event: MapEvent) -> Location:
    """A point on Earth; on a plain plane, where trips run between nodes, the nearest node."""
    roads, (lat, lng) = network.roads, event.numbers
    if roads.shapes.geographic:
        return round(lat, 6), round((lng + 180) % 360 - 180, 6)
    x, y = Projection(roads).from_map(lat, lng)
    return str(roads.node_id[np.hypot(roads.node_x - x, roads.node_y - y).argmin()])


def trip_scene(visit: Visit, routes: Sequence[Route], *, selected: int = 0) -> dict[str, Any]:
    network, markers = visit.network, {}
    project = Projection(network.roads)
    for end in ENDS:
        try:
            place = locate(network.roads, network.link_index, getattr(visit, end), end)
        except InputError:  # not set
            continue
        markers[end] = project.to_map((getattr(routes[0], end) if routes else place)[:2])
    lines = [map_layers.route_line(route, project) for route in routes]
    return {"markers": markers, "routes": lines, "selected": selected}


def rule_layers(visit: Visit, shown: Sequence[str]) -> dict[str, Any]:
    network, recipe = visit.network, visit.recipe._replace(profile=None)
    builders = {"bans": map_layers.bans, "u_turns": map_layers.u_turns}
    return {
        name: layer_url((name, recipe), lambda name=name: builders[name](network))  # type: ignore[misc]
        for name in shown
    }
