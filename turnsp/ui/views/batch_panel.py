"""Run a batch in the browser."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import streamlit as st

from turnsp.batch.run import route_batch
from turnsp.batch.tally import BatchReport
from turnsp.errors import InputError
from turnsp.limits import MAX_APP_TRIPS
from turnsp.ui.map import layers
from turnsp.ui.map.assets import layer_url
from turnsp.ui.state.store import store
from turnsp.ui.state.visit import Visit
from turnsp.ui.text import plain

FORMATS = {".geojson": "GeoJSON", ".gpkg": "GeoPackage", ".csv": "CSV", ".parquet": "Parquet"}


class Result(NamedTuple):
    source: str
    choices: object  # what it was run with
    report: BatchReport
    files: dict[str, str]  # button label: key in the store
    flow_layer: str | None


def choices(visit: Visit) -> object:
    return visit.recipe, visit.settings, visit.scale


def run_batch(visit: Visit, trips: Path, suffix: str) -> Result:
    network, bar = visit.network, st.progress(0.0, "Reading the trips…")

    def advance(done: int, total: int | None) -> None:
        if total and total > MAX_APP_TRIPS:
            raise InputError(
                f"That is {total:,} trips, and the app takes {MAX_APP_TRIPS:,}. "
                "The command turnsp batch has no limit."
            )
        bar.progress(done / (total or 1), f"{done:,} of {total:,} trips")

    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / f"routes{suffix}"
        try:
            report = route_batch(
                network,
                trips,
                output,
                scale=visit.scale,
                progress=advance,
                **vars(visit.settings),
            )
        finally:
            bar.empty()
        written = {
            f"Routes ({FORMATS[suffix]})": output,
            "Link flows (CSV)": report.flows_path,
            "Failed trips (CSV)": report.failures_path,
        }
        files = {
            label: store().keep(path.name, {path.name: path.read_bytes()})
            for label, path in written.items()
            if path
        }
    flows, report.link_flows = report.link_flows, None  # a session should hold little
    layer = None
    if flows is not None:
        layer = layer_url((files, choices(visit)), lambda: layers.flows(network.roads, flows[:, 1]))
    return Result(visit.source, choices(visit), report, files, layer)


def show_result(visit: Visit, result: Result) -> None:
    report = result.report
    st.markdown(
        f"**{report.routes:,} routes** for {report.trips - report.failed:,} of {report.trips:,} "
        "trips."
    )
    if report.warnings:
        st.caption(plain(" ".join(report.warnings)))
    if result.choices != choices(visit):
        st.caption("The settings have changed since. Run it again to use them.")
    for label, key in result.files.items():
        if store().title(key):
            path = store().path(key)
            st.download_button(
                label, path.read_bytes, path.name, on_click="ignore", width="stretch"
            )


def show_failures(report: BatchReport) -> None:
    if report.failures:
        st.subheader(f"Trips that failed ({report.failed:,})", anchor=False)
        st.dataframe(
            [{"Trip": trip, "Reason": reason} for trip, reason in report.failures], hide_index=True
        )
