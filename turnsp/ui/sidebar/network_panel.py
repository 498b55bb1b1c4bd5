"""Choose a sample, upload a network, or download an area."""

import tempfile
from pathlib import Path
from typing import Any

import streamlit as st

import turnsp
from turnsp.errors import InputError, TurnspError
from turnsp.limits import MAX_DOWNLOAD_KM2, MAX_UPLOAD_MB
from turnsp.sources.load import UPLOAD_SUFFIXES
from turnsp.sources.online.addresses import parse_point
from turnsp.ui.state.samples import SAMPLE_NOTES
from turnsp.ui.state.store import store
from turnsp.ui.state.visit import Visit
from turnsp.ui.state.widgets import bound, new_uploads, reporting
from turnsp.ui.text import plain
from turnsp.ui.views.about import about_network
from turnsp.ui.views.html import show


def network_panel(visit: Visit) -> None:
    choices = [key for key in (*visit.own_sources, *SAMPLE_NOTES) if store().title(key)]
    with st.container(horizontal=True, gap="xsmall", wrap=False):
        bound(
            visit,
            st.selectbox,
            "Network",
            visit.source,
            visit.use,
            options=choices,
            format_func=_distinct_titles(choices).get,
            label_visibility="collapsed",
        )
        doubts = len(visit.network.warnings)
        with st.popover(f"About :orange-badge[⚠ {doubts}]" if doubts else "About"):
            show(about_network(visit))
    # The key closes it once another network is in use.
    adding = st.container(key="own-network").popover(
        "Try your own town, or add a file", key=f"add to {visit.source}", width="stretch"
    )
    download, upload = adding.tabs(["Download a place", "Upload a file"])
    with download:
        _download_form(visit)
    with upload:
        _upload(visit)
    with st.container(key="network-news"):
        download_requested_view(visit)


def _distinct_titles(keys: list[str]) -> dict[str, str]:
    titles: dict[str, str] = {}
    for number, key in enumerate(keys, 1):
        title = store().title(key) or key
        titles[key] = f"{title} ({number})" if title in titles.values() else title
    return titles


def _upload(visit: Visit) -> None:
    files = new_uploads(
        "Network files",
        type=UPLOAD_SUFFIXES,
        accept_multiple_files=True,
        max_upload_size=MAX_UPLOAD_MB,
    )
    if problem := st.session_state.pop("upload problem", None):
        st.error(plain(problem))
    st.caption(
        "OpenStreetMap, a link table, a GIS layer, GMNS, TNTP or GraphML. Choose files that belong "
        "together, such as links.csv and nodes.csv, in one go."
    )
    if not files:
        return
    title = min(files, key=lambda name: not any(word in name.lower() for word in ("link", "net")))
    try:
        with st.spinner("Reading the network…"):
            visit.use(store().keep(title, files))
    except TurnspError as error:
        st.session_state["upload problem"] = str(error)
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
    if box := visit.wanted_box:
        visit.wanted_box = None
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
        visit.use(key, keeps_trip="bbox" in area)
        st.session_state.setdefault("downloads", set()).add(key)
