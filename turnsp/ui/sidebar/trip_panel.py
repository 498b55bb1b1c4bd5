"""The two ends of the trip: typed, clicked or dragged."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from turnsp.sources.online.addresses import parse_location
from turnsp.ui.map.maps import MapEvent, clicked_location
from turnsp.ui.state.url import location_text
from turnsp.ui.state.visit import ENDS, Visit
from turnsp.ui.state.widgets import bound


def trip_panel(visit: Visit) -> None:
    geographic = visit.network.roads.shapes.geographic
    hint = "Street, address or lat, lon" if geographic else "Node id"
    for end, label in zip(ENDS, ("From (A)", "To (B)"), strict=True):
        text = location_text(getattr(visit, end))
        bound(
            visit,
            st.text_input,
            label,
            text,
            partial(_typed, visit, end),
            placeholder=hint,
            max_chars=300,
        )
    with st.container(horizontal=True):
        st.button("Swap", on_click=visit.swap, width="stretch")
        st.button("Clear", on_click=visit.clear, width="stretch")


def _typed(visit: Visit, end: str, text: str) -> None:
    if not text.strip():
        setattr(visit, end, None)
        return
    visit.set_end(end, parse_location(text, visit.network))
    if visit.has_trip:
        visit.reframe()


def trip_events(visit: Visit) -> Callable[[MapEvent], None]:
    def handle(event: MapEvent) -> None:
        location = clicked_location(visit.network, event)
        if event.kind in ENDS:
            visit.set_end(event.kind, location)
        else:
            visit.set_end(visit.next_end, location, starts_afresh=visit.has_trip)

    return handle


def prompt(visit: Visit) -> str:
    if visit.has_trip:
        return "Drag a marker, or click the map to set a new origin."
    return f"Click the map to set the {visit.next_end}."
