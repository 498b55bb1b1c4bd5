"""Routes: choose a trip on the map, tune the sliders, export the result."""

import streamlit as st

from turnsp.errors import TurnspError
from turnsp.routes.route_set import Routes
from turnsp.ui.frame import page
from turnsp.ui.map.maps import LAYER_TITLES, rule_layers, show_map, trip_scene
from turnsp.ui.sidebar.network_panel import download_requested_view, network_panel
from turnsp.ui.sidebar.settings_panel import settings_panel
from turnsp.ui.sidebar.trip_panel import prompt, trip_events, trip_panel
from turnsp.ui.state.widgets import bound
from turnsp.ui.text import plain
from turnsp.ui.views import route_list
from turnsp.ui.views.charts import travel_time_chart

MAP_HEIGHT = 620

with page("Routes") as visit:
    found = visit.routes()
    routes = found if isinstance(found, Routes) else None
    selected = visit.selected if routes and visit.selected <= len(routes) else 0

    map_column, list_column = st.columns([7, 3])
    with map_column.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{prompt(visit)}**", width="stretch")
            bound(
                visit,
                st.pills,
                "Map layers",
                visit.layers,
                lambda new: setattr(visit, "layers", new),
                options=list(LAYER_TITLES),
                format_func=LAYER_TITLES.get,
                selection_mode="multi",
                label_visibility="collapsed",
            )
        scene = trip_scene(visit, routes or (), selected=selected) | rule_layers(
            visit, visit.layers
        )
        show_map(visit, "routes", scene, height=MAP_HEIGHT, on_event=trip_events(visit))

    with st.sidebar:
        network_panel(visit)
        trip_panel(visit)
        settings_panel(visit)

    with list_column.container(gap="xsmall"):
        download_requested_view(visit)
        if routes:
            route_list.export_buttons(routes, visit.scale)
            route_list.route_cards(visit, routes)
            route_list.shortfall(routes)
            route_list.small_print(routes)
        elif isinstance(found, TurnspError):
            st.error(plain(found))
        else:
            st.info("Set both ends to see routes: click the map, or type them in the sidebar.")

    if routes:
        left, right = st.columns(2, gap="large")
        with left:
            route_list.steps(routes[max(selected - 1, 0)])
        with right:
            route_list.overlap_and_shares(routes, visit.scale)
        travel_time_chart(visit)
