"""Turns: see every rule, edit a junction, and learn why a route goes the way it does."""

import streamlit as st

from turnsp.routes.route_set import Routes
from turnsp.studies.explain import explain
from turnsp.ui.frame import page
from turnsp.ui.map.maps import LAYER_TITLES, MapEvent, rule_layers, show_map, trip_scene
from turnsp.ui.sidebar import rules_panel
from turnsp.ui.sidebar.network_panel import network_panel
from turnsp.ui.sidebar.settings_panel import settings_panel
from turnsp.ui.sidebar.trip_panel import trip_events, trip_panel
from turnsp.ui.text import plain
from turnsp.ui.views import junction, route_list
from turnsp.ui.views.explanation import explanation_scene, explanation_text

MAP_HEIGHT = 620

with page("Turns") as visit:

    def on_event(event: MapEvent) -> None:
        if event.kind == "click":
            junction.pick_junction(visit, event)
        else:
            trip_events(visit)(event)

    with st.sidebar:
        network_panel(visit)
        trip_panel(visit)
        rules_panel.policy_panel(visit)
        with st.popover("Route settings", width="stretch"):
            settings_panel(visit)

    found = visit.routes()
    routes = found if isinstance(found, Routes) else None
    route = (
        routes[visit.selected - 1 if 0 < visit.selected <= len(routes) else 0] if routes else None
    )
    explanation = explain(routes[0]) if routes else None

    map_column, side_column = st.columns([13, 7])
    with map_column.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            layers = st.pills(
                "Map layers",
                list(LAYER_TITLES),
                default=list(LAYER_TITLES),
                format_func=LAYER_TITLES.__getitem__,
                selection_mode="multi",
                label_visibility="collapsed",
            )
            st.space("stretch")
            rules_panel.edit_buttons(visit)
        scene = trip_scene(visit, routes or (), selected=route.rank if route else 0)
        scene |= rule_layers(visit, layers) | junction.junction_scene(visit, route)
        if route and explanation:
            scene |= explanation_scene(route, explanation)
        show_map(visit, "turns", scene, height=MAP_HEIGHT, on_event=on_event)

    with side_column.container(gap="xsmall"):
        junction.junction_panel(visit, route)
        if route and explanation:
            explanation_text(route, explanation)
        elif found is not None:
            st.error(plain(found))

    first, second, third = st.columns(3, gap="large")
    with first.container(gap="xsmall"):
        st.subheader("Routes", anchor=False)
        if routes:
            route_list.route_cards(visit, routes)
        else:
            st.caption("Type a trip in the sidebar, or click one on the Routes page.")
    with second:
        rules_panel.findings_panel(visit)
    with third:
        rules_panel.edits_panel(visit)
