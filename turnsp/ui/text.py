"""Keep users' and OpenStreetMap's words as plain text, and put figures into words."""

import re

from turnsp import wording
from turnsp.network.network import Network
from turnsp.roads.roads import Roads
from turnsp.turns.layers import rule_kind
from turnsp.turns.movements import Kind
from turnsp.turns.rules import TurnRule


def plain(text: object) -> str:
    """Escape text for the Markdown that most Streamlit elements take."""
    escaped = re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", " ".join(str(text).split()))
    # Links and emoji codes are found after escapes are undone; an invisible joiner stops that.
    return re.sub(r"(?<=www)(?=\\\.)|(?<=\\[:@])(?=\S)(?!\d\d\b)", "\u2060", escaped)


def cost_text(roads: Roads, cost: float) -> str:
    if roads.seconds_per_cost:
        return wording.duration(cost * roads.seconds_per_cost)
    return wording.distance(cost) if roads.cost_unit == "m" else f"cost {cost:,.6g}"


def link_name(roads: Roads, link: int) -> str:
    if name := roads.street_name(link):
        return name
    if roads.way_id is None:
        return f"link {roads.node_id[roads.tail[link]]} → {roads.node_id[roads.head[link]]}"
    kind = roads.class_names[roads.road_class[link]]
    if kind.endswith("_link"):
        return "a slip road"
    return "a service road" if kind == "service" else "an unnamed road"


def turn_phrase(kind: Kind) -> str:
    return {Kind.STRAIGHT: "straight on", Kind.U_TURN: "U-turn"}.get(kind, f"{kind.label} turn")


def rule_text(network: Network, rule: TurnRule) -> str:
    roads, turn = network.roads, turn_phrase(rule_kind(network.turns, rule.links))
    what = f"No {turn}" if rule.is_ban else f"{cost_text(roads, rule.cost)} for the {turn}"
    text = f"{what} from {link_name(roads, rule.links[0])} to {link_name(roads, rule.links[-1])}"
    return f"{text}, {rule.when}" if rule.when else text


def origin_text(rule: TurnRule) -> str:
    if rule.origin == "user":
        return "your edit"
    reason = re.sub(r"\b(?:no|only)_\w+", lambda tag: f"“{tag[0].replace('_', ' ')}”", rule.reason)
    return f"{rule.origin}: {reason}"


def origin_markdown(rule: TurnRule) -> str:
    return plain(origin_text(rule)) + (
        f" ([OpenStreetMap relation]({rule.url}))" if rule.url else ""
    )
