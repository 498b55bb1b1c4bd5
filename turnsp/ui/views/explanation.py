"""Explain a route, on the map and in words."""

from typing import Any

import streamlit as st

from turnsp.routes.route import Route
from turnsp.studies.explain import Explanation, manoeuvres
from turnsp.ui.map.projection import Projection
from turnsp.ui.text import cost_text, origin_markdown, plain, route_summary, rule_text


def explanation_scene(route: Route, explanation: Explanation) -> dict[str, Any]:
    network = route.network
    project = Projection(network.roads)
    pins = [
        {"at": project.to_map(place), "sign": kind[0], "text": f"{kind} {street}".strip()}
        for kind, place, street in manoeuvres(route)
    ]
    for rule in explanation.broken:
        place = network.roads.node_position(int(network.roads.head[rule.links[-2]]))
        pins.append({"at": project.to_map(place), "sign": "×", "text": rule_text(network, rule)})
    line = project.to_map(explanation.ignoring_bans.line)
    ghost = {"name": "lawless", "line": line, "text": "The route if bans were ignored"}
    return {"pins": pins, "ghosts": [ghost] * bool(explanation.broken)}


def explanation_text(route: Route, explanation: Explanation, *, miles: bool) -> None:
    network = route.network
    st.subheader("Why this way?", anchor=False)
    loops = [f"a {kind}{f' on {street}' * bool(street)}" for kind, _, street in manoeuvres(route)]
    st.markdown(
        plain(f"Route {route.rank} makes {', '.join(loops) or 'no U-turn or P-turn'}."),
        help="A P-turn goes round the block instead of making a banned turn. U and P mark them on "
        "the map.",
    )
    if not explanation.broken:
        st.markdown("No ban is in the way: the best route would be the same without them.")
        return
    extra = cost_text(network.roads, explanation.cost_of_bans, miles=miles)
    st.markdown(
        f"Obeying the bans adds **{plain(extra)}** to "
        f"the best route. Ignoring them (dotted on the map: "
        f"{plain(route_summary(explanation.ignoring_bans, miles=miles))}) would break:"
    )
    st.markdown(
        "\n".join(
            f"- {plain(rule_text(network, r))}; {origin_markdown(r)}" for r in explanation.broken
        )
    )
