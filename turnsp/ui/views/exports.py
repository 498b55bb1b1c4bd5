"""The buttons that take the routes away: as files, or as a link."""

import json

import streamlit as st

from turnsp.routes.route_set import Routes
from turnsp.ui.views.html import event, tag

_NO_LINES = "This network has no longitude and latitude, so the file has no lines."


def export_buttons(routes: Routes, logit: tuple[float, float]) -> None:
    geographic = routes.network.roads.shapes.geographic
    with st.container(horizontal=True, gap="xsmall", key="exports"):
        st.download_button(
            "GeoJSON",
            lambda: json.dumps(routes.to_geojson(*logit)),
            "routes.geojson",
            "application/geo+json",
            type="primary",
            icon=":material/download:",
            on_click="ignore",
            help=None if geographic else _NO_LINES,
            width="stretch",
        )
        if geographic:
            st.download_button(
                "GPX", routes.to_gpx, "routes.gpx", "application/gpx+xml", on_click="ignore"
            )
        st.download_button(
            "CSV", lambda: routes.to_csv(*logit), "routes.csv", "text/csv", on_click="ignore"
        )
        words = tag("span", "Copy link"), tag("span", "Copied", role="status")
        st.html(tag("button.copy", *words, data_do=event("copy")), width="content")
