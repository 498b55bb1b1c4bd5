"""The sliders and choices that shape the routes."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

import streamlit as st

from turnsp.routes import choice
from turnsp.settings import METHODS, OVERLAP_MEASURES
from turnsp.traffic.profile import RandomProfile
from turnsp.ui.state.store import store
from turnsp.ui.state.url import RANGES
from turnsp.ui.state.visit import Visit
from turnsp.ui.state.widgets import bound, new_uploads, reporting

OP_LABEL, ALPHA_LABEL = "Overlap limit (Op)", "Penalty exponent (alpha)"
OP_HELP = (
    "The most that two routes may share. At 0.5 any two differ over at least half their length."
)
ALPHA_HELP = (
    "How hard to avoid streets that a route already uses. Higher gives routes that share less but "
    "take longer. Such streets count Oz times their time, where Oz = (1 / Op) ^ alpha."
)
_METHOD_HELP = " ".join(f"**{name.title()}** {does}." for name, does in METHODS.items())
_PROFILES = {
    None: "Free-flowing all day",
    "rush-hour": "Rush hours (illustrative)",
    "random": "Random draw",
}


def penalty_caption(penalty: float) -> str:
    return f"Used streets count **Oz = {penalty:,.2f}** ×"


def settings_panel(visit: Visit, *, with_method: bool = True) -> None:
    settings = visit.settings

    def setting(widget: Callable[..., Any], label: str, name: str, **options: Any) -> None:
        if name in RANGES:
            options["min_value"], options["max_value"] = RANGES[name]
        value = getattr(settings, name)
        bound(visit, widget, label, value, lambda new: visit.change(**{name: new}), **options)

    is_yen = with_method and settings.method == "yen"
    setting(st.slider, OP_LABEL, "max_overlap", step=0.05, help=OP_HELP, disabled=is_yen)
    setting(
        st.slider, ALPHA_LABEL, "alpha", step=0.1, format="%.1f", help=ALPHA_HELP, disabled=is_yen
    )
    st.caption("Yen’s method ignores overlap." if is_yen else penalty_caption(settings.penalty))
    setting(st.slider, "Number of routes", "k", help="At most this many, the best included.")
    if with_method:
        setting(
            st.radio,
            "Method",
            "method",
            options=list(METHODS),
            format_func=str.title,
            horizontal=True,
            help=_METHOD_HELP,
        )
    with st.expander("Departure time", expanded=settings.depart is not None):
        _departure(visit)
    with st.expander("More settings"):
        setting(
            st.slider,
            "Stretch limit",
            "max_stretch",
            step=0.05,
            help="For the balanced method. At 1.4 no route takes over 40% longer than the best.",
        )
        setting(
            st.selectbox,
            "Measure overlap by",
            "overlap_by",
            options=OVERLAP_MEASURES,
            format_func={
                "length": "Distance",
                "cost": "Time or cost",
                "links": "Number of links",
            }.get,
        )
        bound(
            visit,
            st.number_input,
            "Logit scale",
            visit.scale,
            lambda new: setattr(visit, "scale", new),
            min_value=0.0,
            max_value=choice.MAX_SCALE,
            step=1.0,
            format="%g",
            help="How strongly drivers prefer quicker routes, for the shares. At 10, a route that "
            "is a tenth slower draws about a third as many.",
        )


def _departure(visit: Visit) -> None:
    depart = visit.settings.depart

    def switch(on: bool) -> None:
        monday = date.today() + timedelta(days=-date.today().weekday() % 7)
        visit.change(depart=datetime.combine(monday, time(8)) if on else None)
        visit.profile = visit.profile or "rush-hour"

    bound(
        visit,
        st.toggle,
        "Leave at a set time",
        depart is not None,
        switch,
        help="Without a time, roads are free-flowing and every part-time turn ban applies.",
    )
    if depart is None:
        return

    def move(day: date | None, clock: time | None) -> None:
        visit.change(depart=datetime.combine(day or depart.date(), clock or depart.time()))

    bound(
        visit,
        st.date_input,
        "Day",
        depart.date(),
        lambda day: move(day, None),
        min_value=date(1900, 1, 1),
        max_value=date(9000, 12, 31),
    )
    bound(visit, st.time_input, "Time", depart.time(), lambda clock: move(None, clock))
    _profile(visit)


def _profile(visit: Visit) -> None:
    draw = visit.profile if isinstance(visit.profile, RandomProfile) else None
    chosen = "random" if draw else visit.profile
    titles = {str(key): title for key, title in _PROFILES.items()}
    titles.setdefault(str(chosen), store().title(str(chosen)) or "Your file")

    def choose(key: str) -> None:
        profiles: dict[str, Any] = {"None": None, "random": RandomProfile()}
        visit.profile = profiles.get(key, key)

    bound(
        visit,
        st.selectbox,
        "Traffic",
        str(chosen),
        choose,
        options=list(titles),
        format_func=titles.get,
    )
    if chosen == "rush-hour":
        st.caption("An illustrative pattern, not measured traffic.")
    if draw:
        fields = {"mean": (0.1, 100.0, 0.1), "variance": (0.0, 100.0, 0.01), "seed": (0, 10**9, 1)}
        for name, (low, high, step) in fields.items():

            def redraw(value: Any, name: str = name) -> None:
                visit.profile = replace(draw, **{name: value})

            bound(
                visit,
                st.number_input,
                name.title(),
                getattr(draw, name),
                redraw,
                min_value=low,
                max_value=high,
                step=step,
            )
    help_text = (
        "A table with link_id, way_id or road_class; start; and speed, travel_time or factor."
    )
    if files := new_uploads("Or upload a profile", help=help_text):
        with reporting(visit):
            key = store().keep(next(iter(files)), files)
            store().network(visit.recipe._replace(profile=key))
            visit.profile = key
        st.rerun()
