"""The tables beneath the map: overlap, modelled shares and the timetable of a route."""

import streamlit as st

from turnsp.routes.route import Route
from turnsp.routes.route_set import Routes
from turnsp.ui.text import link_name
from turnsp.ui.views.html import badge, heat_map, show_table


def overlap_table(routes: Routes) -> None:
    st.subheader(
        "Overlap", anchor=False, help="How much of the row’s route the column’s route also uses."
    )
    heat_map(routes.overlap.tolist())


def shares_table(routes: Routes, logit: tuple[float, float]) -> None:
    st.subheader(
        "Modelled shares",
        anchor=False,
        help="Plain logit splits travellers by cost alone, and so overrates routes that overlap. "
        "Path-size logit corrects for that: a route’s path size is 1 if it shares nothing.",
    )
    rows = [
        (badge(rank), f"{size:.2f}", f"{mnl:.0%}", f"{psl:.0%}")
        for rank, (size, mnl, psl) in enumerate(routes.shares(*logit), 1)
    ]
    show_table("figures", rows, ("", "Path size", "Plain logit", "Path-size logit"))
    st.caption(
        f"Who would take which, by a model with logit scale {logit[0]:g} and path-size exponent "
        f"{logit[1]:g}. Nobody was counted."
    )


def schedule_table(route: Route) -> None:
    if not route.schedule:
        return
    with st.expander(f"When route {route.rank} enters each link"):
        rows = [
            (link_name(route.network.roads, link), f"{time:%H:%M:%S}", interval)
            for link, (_, time, interval) in zip(route.path.links, route.schedule, strict=True)
        ]
        show_table("figures listing", rows, ("Link", "Enters at", "Interval"))
