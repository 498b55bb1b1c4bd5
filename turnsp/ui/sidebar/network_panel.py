"""Choose a sample, upload a network, or download an area."""

import tempfile
from pathlib import Path
from typing import Any

import streamlit as st

import turnsp
from turnsp.errors import InputError
from turnsp.limits import MAX_DOWNLOAD_KM2, MAX_UPLOAD_MB
from turnsp.sources.online.addresses import parse_point
from turnsp.ui.state.store import SAMPLE_TITLES, store
from turnsp.ui.state.visit import Visit
from turnsp.ui.state.widgets import bound, new_uploads, reporting
from turnsp.ui.text import plain


def network_panel(visit: Visit) -> None:
    choices = [key for key in (*visit.own_sources, *SAMPLE_TITLES) if store().title(key)]
    row = st.container(horizontal=True, vertical_alignment="bottom", wrap=False)
    with row:
        titles = _distinct_titles(choices)
        bound(
            visit,
            st.selectbox,
            "Network",
            visit.source,
            visit.use,
            options=choices,
            format_func=titles.get,
        )
        # The key closes it once another network is in use.
        with st.popover("Add", key=f"add to {visit.source}"):
            upload, download = st.tabs(["Upload a file", "Download a place"])
            with upload:
                _upload(visit)
            with download:
                _download_form(visit)
    if visit.source in st.session_state.get("downloads", ()) and store().title(visit.source):
        path = store().path(visit.source)
        label = "Save this area as an OSM file"
        st.download_button(label, path.read_bytes, path.name, on_click="ignore", width="stretch")


def _distinct_titles(keys: list[str]) -> dict[str, str]:
    titles: dict[str, str] = {}
    for number, key in enumerate(keys, 1):
        title = store().title(key) or key
        titles[key] = f"{title} ({number})" if title in titles.values() else title
    return titles


def _upload(visit: Visit) -> None:
    files = new_uploads("Network files", accept_multiple_files=True, max_upload_size=MAX_UPLOAD_MB)
    st.caption(
        "OpenStreetMap (.osm.pbf, .osm, .gz, .bz2), a link table (CSV or xlsx), GMNS (zip), TNTP "
        "or GraphML. Choose tables that belong together, such as links.csv and nodes.csv, in one "
        "go."
    )
    if files:
        title = min(
            files, key=lambda name: not any(word in name.lower() for word in ("link", "net"))
        )
        with reporting(visit), st.spinner("Reading the network…"):
            visit.use(store().keep(title, files))
        st.rerun()


def _download_form(visit: Visit) -> None:
    kind = st.radio("Area", ["Place name", "Address and radius", "Bounding box"], horizontal=True)
    with st.form("download", border=False):
        area: dict[str, Any] = {}
        if kind == "Place name":
            text = st.text_input("Town or district", placeholder="Piedmont, California")
        elif kind == "Address and radius":
            text = st.text_input(
                "Address, or latitude, longitude", placeholder="Rua Augusta, Lisbon"
            )
            area["radius_m"] = 1000 * st.number_input("Radius in km", 0.1, 25.0, 2.0, 0.5)
        else:
            text = st.text_input(
                "West, south, east, north", placeholder="24.93, 60.16, 24.96, 60.18"
            )
        area["refresh"] = st.checkbox("Fetch again even if downloaded before")
        submitted = st.form_submit_button("Download", type="primary")
    st.caption(
        f"From OpenStreetMap, up to {MAX_DOWNLOAD_KM2:,} km². For the area on screen, press "
        "“Load this view” on the map."
    )
    if submitted:
        with reporting(visit):
            _download_area(visit, **area, **_where(kind, text))
        st.rerun()


def _where(kind: str, text: str) -> dict[str, Any]:
    if kind == "Bounding box":
        try:
            return {"bbox": [float(part) for part in text.replace(",", " ").split()]}
        except ValueError:
            raise InputError("A bounding box is four numbers: west, south, east, north.") from None
    point = parse_point(text.strip())
    return {"center": point} if point else {"place": text}


def download_requested_view(visit: Visit) -> None:
    if box := st.session_state.pop("view to download", None):
        with reporting(visit):
            _download_area(visit, bbox=box)
        st.rerun()


def _download_area(visit: Visit, **area: Any) -> None:
    with st.status("Downloading…") as status, tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "area.osm.pbf"
        network = turnsp.download(
            **area, save_to=path, progress=lambda stage: status.update(label=f"{plain(stage)}…")
        )
        key = store().keep(network.name, {path.name: path.read_bytes()})
        visit.use(key)
        st.session_state.setdefault("downloads", set()).add(key)
