"""A visit as query parameters, and back. Nothing in a URL is used as a path or an address."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from turnsp.errors import InputError
from turnsp.roads.snapping import Location
from turnsp.routes import choice
from turnsp.settings import Settings, check_number
from turnsp.sources.online.addresses import parse_point
from turnsp.traffic.profile import RandomProfile
from turnsp.ui.state.store import startup_key, store
from turnsp.ui.state.visit import ENDS, SAMPLE_TRIPS, Visit

# What the sliders offer.
RANGES: dict[str, tuple[Any, Any]] = {
    "k": (1, 10),
    "max_overlap": (0.05, 1.0),
    "alpha": (0.1, 5.0),
    "max_stretch": (1.0, 2.5),
}
_SETTINGS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "k": ("k", int),
    "op": ("max_overlap", float),
    "alpha": ("alpha", float),
    "method": ("method", str),
    "stretch": ("max_stretch", float),
    "overlap_by": ("overlap_by", str),
    "depart": ("depart", lambda text: datetime.fromisoformat(text).replace(tzinfo=None)),
}
_ALWAYS_WRITTEN = ("k", "op", "alpha", "method")
_WORD_RULES, _SWITCH_RULES = ("u_turns", "drive_on", "ban_across"), ("turn_costs", "turn_lanes")
_END_OF = dict(zip(("from", "to"), ENDS, strict=True))


def location_text(location: Location) -> str:
    if isinstance(location, tuple):
        return ",".join(f"{value:.7f}".rstrip("0").rstrip(".") for value in location)
    return "" if location is None else str(location)


def to_query(visit: Visit) -> dict[str, str]:
    query = {"network": visit.source}
    query |= {key: location_text(getattr(visit, end)) for key, end in _END_OF.items()}
    for key, (name, _) in _SETTINGS.items():
        value = getattr(visit.settings, name)
        if key in _ALWAYS_WRITTEN or value != getattr(Settings, name):
            query[key] = f"{value:%Y-%m-%dT%H:%M}" if key == "depart" else str(value)
    if isinstance(draw := visit.recipe.profile, RandomProfile):
        query["profile"] = f"random,{draw.mean:g},{draw.variance:g},{draw.seed}"
    elif draw:
        query["profile"] = draw
    if visit.scale != choice.DEFAULT_SCALE:
        query["scale"] = f"{visit.scale:g}"
    return query | {name: str(value).lower() for name, value in visit.rules.items()}


def from_query(query: Mapping[str, str]) -> Visit:
    """Whatever cannot be used is left at its default, with a notice."""
    visit = Visit(startup_key())
    visit.origin, visit.destination = SAMPLE_TRIPS.get(visit.source, (None, None))
    visit.use(visit.source)
    query = dict(query)
    source = query.pop("network", visit.source)
    try:
        if store().title(source) is None:
            raise InputError("unknown")
        visit.use(source)
    except InputError:
        visit.notices.append("The network in this link is not on this server. Load it again.")
        query = {key: text for key, text in query.items() if key in _SETTINGS}
    if query.keys() & _END_OF:
        visit.clear()
    for key, text in query.items():
        try:
            _apply(visit, key, text)
        except (ValueError, OverflowError) as error:
            reason = error if isinstance(error, InputError) else f"{text[:40]!r} is not valid."
            visit.notices.append(f"The link’s “{key}” was ignored. {reason}"[:300])
    return visit


def _apply(visit: Visit, key: str, text: str) -> None:
    if key in _END_OF and text:
        is_node = visit.network.roads.find_node(text) is not None
        visit.set_end(_END_OF[key], text if is_node else parse_point(text) or text)
    elif key in _SETTINGS:
        name, parse = _SETTINGS[key]
        if name in RANGES:
            check_number(key, parse(text), *RANGES[name])
        visit.settings = replace(visit.settings, **{name: parse(text)})
    elif key in _WORD_RULES or key in _SWITCH_RULES:
        value: Any = (
            {"true": True, "false": False}.get(text, text) if key in _SWITCH_RULES else text
        )
        visit.network.with_rules(**{key: value})
        visit.rules[key] = value
    elif key == "scale":
        check_number(key, float(text), 0, choice.MAX_SCALE)
        visit.scale = float(text)
    elif key == "profile" and text.startswith("random"):
        _, mean, variance, seed = text.split(",")
        check_number("seed", int(seed), 0, 1e9)
        visit.profile = RandomProfile(float(mean), float(variance), int(seed))
    elif key == "profile":
        store().network(visit.recipe._replace(profile=text))
        visit.profile = text
