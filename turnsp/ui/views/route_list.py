"""The list of routes beside the map, and the details beneath it."""

import json
from html import escape

import streamlit as st

from turnsp import wording
from turnsp.routes.exports import colour
from turnsp.routes.route import Route
from turnsp.routes.route_set import Routes
from turnsp.trips.cautions import general_warnings
from turnsp.ui.map.map_layers import route_summary
from turnsp.ui.state.visit import Visit
from turnsp.ui.text import link_name, plain
from turnsp.ui.views.html_tables import badge, heat_map, show_table

_ARROWS = {
    "left": "↰",
    "right": "↱",
    "U-turn": "↶",
    "roundabout": "↻",
    "arrive": "◉",
    "depart": "○",
}


def slower(route: Route) -> str:
    if route.rank == 1:
        return "best"
    extra = route.stretch - 1
    return f"+{extra:.1%}" if 0 < extra < 0.0095 else f"+{extra:.0%}"


def route_cards(visit: Visit, routes: Routes) -> None:
    def select(rank: int) -> None:
        visit.selected = 0 if visit.selected == rank else rank

    for route, share in zip(routes, routes.shares(visit.scale), strict=True):
        facts = [
            f"overlap {route.max_overlap:.0%}",
            f"{route.u_turns or 'no'} U-turn{'s' * (route.u_turns != 1)}",
            f"{share.psl:.0%} of drivers",
        ]
        facts += [f"arrives {route.arrival:%H:%M}"] if route.arrival else []
        chosen = " chosen" * (route.rank == visit.selected)
        word = "slower than" if route.network.roads.seconds_per_cost else "dearer than"
        with st.container(key=f"card-{route.rank}", gap=None):
            st.html(
                f'<div class="card{chosen}" style="--route:{colour(route.rank)}">'
                f"<div>{badge(route.rank)} <b>{escape(route_summary(route))}</b>"
                f'<span class="extra" title="{word} the best">{slower(route)}</span></div>'
                f'<div class="via">via {escape(wording.via(route))}</div>'
                f'<div class="facts">{" · ".join(facts)}</div></div>'
            )
            st.button(f"Select route {route.rank}", on_click=select, args=(route.rank,))


def shortfall(routes: Routes) -> None:
    general = general_warnings(routes.network, routes.settings)
    for warning in routes.warnings:
        if warning not in general:
            st.warning(plain(warning))
    if len(routes) < routes.settings.k:
        st.info(plain(f"Found {len(routes)} of {routes.settings.k}. {routes.stop_message}"))


def small_print(routes: Routes) -> None:
    if warnings := general_warnings(routes.network, routes.settings):
        st.caption(plain(" ".join(warnings)))


def export_buttons(routes: Routes, scale: float) -> None:
    geographic = routes.network.roads.shapes.geographic
    note = (
        None
        if geographic
        else "This network has no longitude and latitude, so the file has no lines."
    )
    with st.container(horizontal=True, gap="xsmall"):
        st.download_button(
            "Download GeoJSON",
            json.dumps(routes.to_geojson(scale)),
            "routes.geojson",
            "application/geo+json",
            type="primary",
            on_click="ignore",
            help=note,
            width="stretch",
        )
        if geographic:
            st.download_button(
                "GPX", routes.to_gpx, "routes.gpx", "application/gpx+xml", on_click="ignore"
            )
        st.download_button(
            "CSV", lambda: routes.to_csv(scale), "routes.csv", "text/csv", on_click="ignore"
        )


def steps(route: Route) -> None:
    st.subheader(f"Route {route.rank}, step by step", anchor=False)
    rows = [
        [_ARROWS.get(step.kind, "↑"), str(step), wording.distance(step.distance_m or None)]
        for step in route.steps
    ]
    if not route.main_streets and route.network.roads.way_id is None:  # links are all it has
        roads = route.network.roads
        rows = [["→", link_name(roads, link), f"{roads.cost[link]:g}"] for link in route.path.links]
    show_table("steps", rows)
    if route.schedule:
        with st.expander("When it enters each link"):
            roads = route.network.roads
            st.dataframe(
                [
                    {
                        "Link": link_name(roads, link),
                        "Enters at": f"{time:%H:%M:%S}",
                        "Interval": interval,
                    }
                    for link, (_, time, interval) in zip(
                        route.path.links, route.schedule, strict=True
                    )
                ],
                hide_index=True,
            )


def overlap_and_shares(routes: Routes, scale: float) -> None:
    st.subheader(
        "Overlap", anchor=False, help="How much of the row’s route the column’s route also uses."
    )
    heat_map(routes.overlap.tolist())
    st.subheader(
        "Who would take which",
        anchor=False,
        help="Plain logit splits drivers by time alone, and so overrates routes that overlap. "
        "Path-size logit corrects for that: a route’s path size is 1 if it shares nothing.",
    )
    rows = [
        (badge(rank), f"{size:.2f}", f"{mnl:.0%}", f"{psl:.0%}")
        for rank, (size, mnl, psl) in enumerate(routes.shares(scale), 1)
    ]
    show_table("figures", rows, ("", "Path size", "Plain logit", "Path-size logit"))
