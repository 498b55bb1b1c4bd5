"""Routes: choose a trip on the map, tune the sliders, export the result."""

import streamlit as st

from turnsp.routes.route_set import Routes
from turnsp.ui.frame import page
from turnsp.ui.map.scene import trip_scene
from turnsp.ui.map.view import show_map
from turnsp.ui.sidebar.network_panel import network_panel
from turnsp.ui.sidebar.settings_panel import settings_panel
from turnsp.ui.views import route_tables
from turnsp.ui.views.cards import route_cards
from turnsp.ui.views.charts import travel_time_chart
from turnsp.ui.views.exports import export_buttons
from turnsp.ui.views.html import show, tag
from turnsp.ui.views.place_fields import place_fields
from turnsp.ui.views.steps import steps
from turnsp.ui.views.what_ifs import against_open_network, what_ifs
from turnsp.ui.views.workspace import MAP_HEIGHT, instead_of_routes, small_print, workspace

HINT = (
    "Drag a marker to move it, or a route to add a stop. Click the map to start a new trip. "
    "Right-click or long-press for more."
)

with page("Routes") as visit:
    found = visit.routes()
    routes = found if isinstance(found, Routes) else None
    near_misses = routes.near_misses if routes else ()
    drawn = [*(routes or ()), *near_misses]
    visit.selected = visit.selected if visit.selected <= len(drawn) else 0
    closure_cost, ghosts = against_open_network(visit, routes)

    areas = workspace()
    with areas.map:
        scene = trip_scene(visit, routes or (), near_misses, selected=visit.selected)
        show_map(visit, "routes", scene | {"click": "end", "ghosts": ghosts}, height=MAP_HEIGHT)
    with areas.ends:
        place_fields(visit, routes or ())
    with areas.panel:
        if isinstance(found, Routes):
            listing = [route_cards(visit, found, near_misses), tag("p.small-print", HINT)]
        else:
            listing = [instead_of_routes(visit, found, "Click the map to set the {}, or type it.")]
        first_steps = steps(visit, routes[0]) if routes and not visit.selected else ""
        show(what_ifs(visit), closure_cost, *listing, small_print(visit), first_steps)
    with areas.foot:
        if routes:
            export_buttons(routes, visit.logit)

    with st.sidebar:
        network_panel(visit)
        settings_panel(visit, routes)

    if routes and len(routes) > 1:
        left, right = st.columns(2, gap="large")
        with left:
            route_tables.overlap_table(routes)
        with right:
            route_tables.shares_table(routes, visit.logit)
    if routes:
        route_tables.schedule_table(drawn[max(visit.selected - 1, 0)])
        travel_time_chart(visit)
