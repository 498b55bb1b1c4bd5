"""Compare: the same trip by Yen's method, the paper's and the balanced one."""

import streamlit as st

from turnsp.routes.route_set import Routes
from turnsp.ui.frame import page
from turnsp.ui.sidebar.network_panel import network_panel
from turnsp.ui.sidebar.settings_panel import settings_panel
from turnsp.ui.sidebar.trip_panel import trip_panel
from turnsp.ui.text import plain
from turnsp.ui.views import comparison

with page("Compare") as visit:
    with st.sidebar:
        network_panel(visit)
        trip_panel(visit)
        settings_panel(visit, with_method=False)

    found = visit.routes()
    if isinstance(found, Routes):
        comparison.side_by_side(visit)
        comparison.count_chart(visit)
    elif found is None:
        st.info(
            "Choose a trip first: type its ends in the sidebar, or click them on the Routes page."
        )
    else:
        st.error(plain(found))
