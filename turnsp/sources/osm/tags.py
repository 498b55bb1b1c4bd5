"""What OpenStreetMap tags mean for a private car. The rules are data; the builder is elsewhere."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, TypeAlias

Tags: TypeAlias = Mapping[str, str]


class Access(IntEnum):
    CLOSED = 0
    LOCAL = 1
    OPEN = 2


# Typical speed in km/h where no limit is mapped.
CLASS_SPEED = {
    "motorway": 90, "motorway_link": 45,
    "trunk": 80, "trunk_link": 40,
    "primary": 60, "primary_link": 30,
    "secondary": 50, "secondary_link": 25,
    "tertiary": 40, "tertiary_link": 22,
    "unclassified": 27, "residential": 25, "road": 20,
    "living_street": 10, "service": 15, "track": 10,
}  # fmt: skip
SHARE_OF_LIMIT = 0.8
_NAMED_LIMITS = {
    "none": 130, "walk": 7, "living_street": 10, "urban": 50, "rural": 80, "trunk": 100,
    "motorway": 120, "nsl_single": 96, "nsl_dual": 112, "bicycle_road": 30,
}  # fmt: skip
_SURFACE_SPEED = dict.fromkeys(
    ("unpaved", "gravel", "dirt", "ground", "earth", "sand", "grass", "mud", "cobblestone"), 30
)
_LIMIT = re.compile(r"(\d{1,3}(?:[.,]\d+)?)\s*(mph|knots|km/?h|kph)?", re.ASCII)
_ZONE = re.compile(r"zone:?(\d{1,3})", re.ASCII)
_KMH_PER = {"mph": 1.609344, "knots": 1.852}

CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")  # most specific first
_ACCESS_KEYS = (*CAR_MODES, "access")
_ACCESS_WORDS = {
    Access.OPEN: {"yes", "permissive", "designated", "official", "public", "discouraged"},
    Access.LOCAL: {"destination", "customers", "customer", "delivery", "residents", "visitors"},
    Access.CLOSED: {
        "no", "private", "permit", "agricultural", "forestry", "emergency", "military", "psv",
        "bus", "taxi", "restricted", "employees",
    },
}  # fmt: skip
_FORWARD_ONLY, _BACKWARD_ONLY = {"yes", "true", "1"}, {"-1", "reverse"}
_BOTH_WAYS = {"no", "false", "0", "alternating"}
_STOPS_CARS = {
    "bollard", "block", "wall", "fence", "jersey_barrier", "planter", "chain", "log", "debris",
    "cycle_barrier", "motorcycle_barrier", "stile", "turnstile", "kissing_gate", "bus_trap",
    "sump_buster", "full-height_turnstile", "ditch", "hedge", "retaining_wall", "rope", "yes",
}  # fmt: skip
TURNING_PLACES = {"turning_circle", "turning_loop", "mini_roundabout"}

# The tags that `read_road` looks at begin with one of these.
ROAD_KEYS = (
    "highway", "area", "service", "junction", "oneway", "maxspeed", "surface", "smoothness",
    "impassable", "turn:lanes", *_ACCESS_KEYS,
)  # fmt: skip
NODE_KEYS = ("barrier", "highway", *_ACCESS_KEYS)


class Direction(NamedTuple):
    access: Access
    speed_kmh: float
    no_left_lane: bool
    no_right_lane: bool


class Road(NamedTuple):
    road_class: str
    is_roundabout: bool
    forward: Direction
    backward: Direction


def read_road(tags: Tags) -> Road | None:
    """How a car may use a way, or None if it may not."""
    road_class = _value(tags, "highway")
    if road_class not in CLASS_SPEED or _value(tags, "area") == "yes":
        return None
    if _value(tags, "smoothness") == "impassable" or _value(tags, "impassable") == "yes":
        return None
    is_roundabout = _value(tags, "junction") in ("roundabout", "circular")
    allowed = _allowed_directions(tags, implied=is_roundabout or road_class == "motorway")
    forward, backward = (
        Direction(
            _way_access(tags, road_class, side) if side in allowed else Access.CLOSED,
            speed_kmh(tags, side),
            *_missing_lanes(tags, side, is_one_way=len(allowed) == 1),
        )
        for side in ("forward", "backward")
    )
    if not (forward.access or backward.access):
        return None
    return Road(road_class, is_roundabout, forward, backward)


def speed_kmh(tags: Tags, side: str = "forward") -> float:
    """How fast a car drives between junctions."""
    limit = speed_limit(_value(tags, f"maxspeed:{side}")) or speed_limit(_value(tags, "maxspeed"))
    typical = CLASS_SPEED.get(_value(tags, "highway"), CLASS_SPEED["road"])
    speed = limit * SHARE_OF_LIMIT if limit else typical
    if typical <= CLASS_SPEED["residential"] and not _value(tags, "highway").endswith("_link"):
        speed = min(speed, typical * 1.3)  # a town-wide limit says little about a side street
    return min(speed, _SURFACE_SPEED.get(_value(tags, "surface"), speed))


def speed_limit(text: str) -> float | None:
    """In km/h. Of several, the lowest; None for nothing sensible."""
    limits = []
    for part in re.split(r"[;|]", text):
        word = part.strip()
        if match := _LIMIT.fullmatch(word):
            limits.append(float(match[1].replace(",", ".")) * _KMH_PER.get(match[2], 1))
        elif match := _ZONE.search(word):
            limits.append(
                float(match[1]) * (_KMH_PER["mph"] if word.startswith(("gb", "uk")) else 1)
            )
        else:
            limits.append(_NAMED_LIMITS.get(word.rpartition(":")[2], 0))
    return min((limit for limit in limits if 3 <= limit <= 200), default=None)


def stops_cars(tags: Tags) -> bool:
    """Whether a node bars the way. An access tag on it decides either way."""
    access = _access(tags, _ACCESS_KEYS)
    if access is not None:
        return access is Access.CLOSED
    return _value(tags, "barrier") in _STOPS_CARS


def _value(tags: Tags, key: str) -> str:
    return tags.get(key, "").strip().lower()


def _access(tags: Tags, keys: tuple[str, ...], side: str = "") -> Access | None:
    for key in (name for mode in keys for name in (f"{mode}:{side}", mode) if name in tags):
        words = {word.strip() for word in _value(tags, key).split(";")}
        for access, known in _ACCESS_WORDS.items():
            if words & known:
                return access
    return None


def _way_access(tags: Tags, road_class: str, side: str) -> Access:
    access = _access(tags, _ACCESS_KEYS, side)
    if road_class == "track" or _value(tags, "service") == "emergency_access":
        return min(_access(tags, CAR_MODES, side) or Access.CLOSED, Access.LOCAL)
    most = Access.LOCAL if road_class == "service" else Access.OPEN
    return most if access is None else min(access, most)


def _allowed_directions(tags: Tags, *, implied: bool) -> tuple[str, ...]:
    for key in (*(f"oneway:{mode}" for mode in CAR_MODES), "oneway"):
        word = _value(tags, key)
        if word == "reversible":
            return ()
        if word in _FORWARD_ONLY | _BACKWARD_ONLY:
            return ("forward",) if word in _FORWARD_ONLY else ("backward",)
        if word in _BOTH_WAYS:
            return ("forward", "backward")
    return ("forward",) if implied else ("forward", "backward")


def _missing_lanes(tags: Tags, side: str, *, is_one_way: bool) -> tuple[bool, bool]:
    """Whether lane markings rule out a left turn, and a right turn."""
    text = _value(tags, f"turn:lanes:{side}") or (_value(tags, "turn:lanes") if is_one_way else "")
    lanes = [lane.strip() for lane in text.split("|")]
    shared = _value(tags, "turn:lanes:both_ways")
    arrows = ";".join([*lanes, shared]).replace("merge_to_left", "").replace("merge_to_right", "")

    def is_missing(turn: str, outermost: str) -> bool:  # an unmarked outer lane may turn
        return turn not in arrows and outermost not in ("", "none") and "merge" not in outermost

    return is_missing("left", lanes[0]), is_missing("right", lanes[-1])
