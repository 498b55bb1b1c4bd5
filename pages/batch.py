"""Batch: routes for a table of trips, and the flows that they add up to."""

import streamlit as st

from turnsp.files import bundled
from turnsp.limits import MAX_APP_TRIPS
from turnsp.ui.frame import page
from turnsp.ui.map.view import show_map
from turnsp.ui.sidebar.network_panel import network_panel
from turnsp.ui.sidebar.settings_panel import settings_panel
from turnsp.ui.state.store import store
from turnsp.ui.state.widgets import new_uploads, reporting
from turnsp.ui.text import plain
from turnsp.ui.views import batch_panel

MAP_HEIGHT = 660

with page("Batch") as visit:
    with st.sidebar:
        network_panel(visit)
        settings_panel(visit)

    map_column, side_column = st.container(key="form-first").columns([13, 7])
    with side_column.container(gap="xsmall"):
        sample = bundled("sample_data") / f"{visit.source}-trips.csv"
        files = new_uploads("Trips (CSV or xlsx)")
        st.caption(
            "Columns: `trip_id`, then `from_lat, from_lon, to_lat, to_lon` or `from_node, "
            f"to_node`; add `demand` to weigh trips. Up to {MAX_APP_TRIPS:,}."
        )
        if sample.is_file() and st.button("Use the sample trips", width="stretch"):
            files = {sample.name: sample.read_bytes()}
        if files:
            st.session_state.update(trips=store().keep(next(iter(files)), files), run_now=True)
            st.rerun()
        trips = st.session_state.get("trips", "")
        name = store().title(trips)
        suffix = st.selectbox(
            "Format", batch_panel.FORMATS, format_func=batch_panel.FORMATS.__getitem__
        )
        label = f"Route {plain(name)}" if name else "Route the trips"
        pressed = st.button(label, type="primary", disabled=not name, width="stretch")
        if st.session_state.pop("run_now", pressed):
            with reporting(visit):
                st.session_state["batch"] = batch_panel.run_batch(
                    visit, store().path(trips), suffix
                )

        result = st.session_state.get("batch")
        if result and result.source != visit.source:
            result = None
        if result:
            batch_panel.show_result(visit, result)
            st.caption("The map adds both directions, with trips shared out by path-size logit.")

    with map_column:
        show_map(visit, "batch", {"flows": result and result.flow_layer}, height=MAP_HEIGHT)
    if result:
        batch_panel.show_failures(result.report)
