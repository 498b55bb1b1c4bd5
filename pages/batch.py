"""Batch: routes for many trips, the flows that they add up to, and what a closure does to them."""

import streamlit as st

from turnsp.ui.frame import page
from turnsp.ui.map.view import show_map
from turnsp.ui.sidebar.network_panel import network_panel
from turnsp.ui.sidebar.settings_panel import settings_panel
from turnsp.ui.views import batch_form, batch_result
from turnsp.ui.views.about import about_new_network
from turnsp.ui.views.flow_map import flow_scene
from turnsp.ui.views.html import show
from turnsp.ui.views.what_ifs import show_what_ifs
from turnsp.ui.views.workspace import MAP_HEIGHT, workspace

with page("Batch") as visit:
    with st.sidebar:
        network_panel(visit)
        settings_panel(visit, with_logit=False)

    form, result = batch_form.current(visit)
    areas, scene = workspace(), {}
    with areas.ends:
        batch_form.trips_input(visit, form)
        result = batch_form.up_to_date(visit, form, result)
    with areas.panel:
        show_what_ifs(visit)
        if result:
            show(batch_result.summary(result))
            with st.container(gap="xsmall"):
                batch_form.reading_inputs(visit, form, result)
        if result and result.flows:
            with st.container():
                view = batch_form.view_input(visit, form, result)
            scene = flow_scene(result, view)
            batch_form.link_input(visit, form)
            show(batch_result.selection(result), batch_result.small_print(result, view))
        if result:
            batch_result.understood(result)
        batch_form.model_inputs(visit, form)
        if not result:
            show(about_new_network(visit))
    with areas.map:
        show_map(visit, "batch", scene, height=MAP_HEIGHT)
    if result:
        with areas.foot, st.container(horizontal=True, gap="xsmall"):
            batch_result.download(result, "routes")
            batch_result.download(result, "flows")
        batch_result.tables(result)
        batch_result.download(result, "flow_lines")
