"""The parts of the Compare page."""

from dataclasses import replace
from statistics import mean

import numpy as np
import streamlit as st

from turnsp.routes.route_set import Routes
from turnsp.settings import Settings
from turnsp.studies import sweeps
from turnsp.ui.map.map_layers import Projection
from turnsp.ui.map.maps import show_map, trip_scene
from turnsp.ui.state.store import Recipe, store
from turnsp.ui.state.visit import Visit
from turnsp.ui.text import plain
from turnsp.ui.views import charts
from turnsp.ui.views.html_tables import show_table

_INTRODUCTIONS = {
    "yen": ("Yen’s k-shortest paths", "The fastest routes, however alike."),
    "paper": ("The paper’s method", "Different routes, however slow."),
    "balanced": ("Balanced", "Different, and nearly as fast."),
}
_OPS = [step / 10 for step in range(1, 11)]
_ALPHAS = [0.2, 0.5, 1.0, 1.8, 3.0, 5.0]
_MOST_COUNTED = 10


def side_by_side(visit: Visit) -> None:
    ends = visit.origin, visit.destination
    results = [
        sweeps.timed_routes(visit.network, ends, replace(visit.settings, method=method))
        for method in _INTRODUCTIONS
    ]
    points = np.vstack([route.line for routes, _ in results for route in routes])
    frame = Projection(visit.network.roads).to_map([points.min(axis=0), points.max(axis=0)])
    for column, (routes, seconds) in zip(st.columns(len(results)), results, strict=True):
        with column.container(gap="xsmall"):
            method = routes.settings.method
            st.markdown("**{}**  \n{}".format(*_INTRODUCTIONS[method]))
            show_map(
                visit, method, trip_scene(visit, routes) | {"frame": frame}, height=400, small=True
            )
            _figures(routes, seconds)


def _figures(routes: Routes, seconds: float) -> None:
    others = routes[1:]
    figures = {
        "Routes": str(len(routes)),
        "Overlap, on average": f"{mean(route.max_overlap for route in routes):.0%}",
        "Overlap, at most": f"{max(route.max_overlap for route in routes):.0%}",
        "Slower than the best, on average": f"{mean(r.stretch for r in others) - 1:.0%}"
        if others
        else "–",
        "Slower than the best, at most": f"{max(route.stretch for route in routes) - 1:.0%}",
        "Time to find them": f"{seconds * 1000:.1f} ms",
    }
    show_table("pairs", figures.items())
    if len(routes) < routes.settings.k:
        st.caption(plain(routes.stop_message))


@st.cache_data(max_entries=64, show_spinner="Trying every setting…")
def _counts(recipe: Recipe, ends: sweeps.Ends, settings: Settings) -> charts.Rows:
    return sweeps.route_counts(store().network(recipe), ends, settings, _OPS, _ALPHAS)


def count_chart(visit: Visit) -> None:
    st.subheader(f"How many routes this trip has, up to {_MOST_COUNTED}", anchor=False)
    method = st.radio("By method", ("balanced", "paper"), format_func=str.title, horizontal=True)
    # Op and alpha are reset so that moving their sliders does not count afresh.
    settings = replace(visit.settings, method=method, k=_MOST_COUNTED, max_overlap=1, alpha=1)
    charts.count_grid(
        _counts(visit.recipe, (visit.origin, visit.destination), settings), _MOST_COUNTED
    )
