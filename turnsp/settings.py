"""What a caller can ask of a search. Checked here, because kernels check nothing."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields
from datetime import datetime
from numbers import Integral, Real
from typing import Any, TypeAlias

from turnsp.errors import InputError
from turnsp.limits import MAX_ALPHA, MAX_ROUTES, MAX_STRETCH

# Each is the module of that name in `methods/`. The app and the command line show these words.
METHODS = {
    "balanced": "keeps every route within the limits and free of pointless detours",
    "paper": "is Lim and Kim's method as published",
    "yen": "gives the cheapest routes, however alike",
}
OVERLAP_MEASURES = ("length", "cost", "links")
AVOID_WORDS = ("tolls", "motorways", "ferries", "unpaved")
MAX_STOPS = 25
Avoid: TypeAlias = Any  # one of those words, or a Shapely geometry
_REAL: tuple[type, ...] = (float, int, Real)  # the first two are quicker to check
_LARGEST_PENALTY = 1e9  # already means "avoid at any cost"; more would drown the real costs
_NOTHING = ()


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_number(name: str, value: object, low: float, high: float, *, above: bool = False) -> None:
    """Require `low <= value <= high`, or `low < value` if `above`. NaN fails."""
    is_number = isinstance(value, _REAL) and not isinstance(value, bool)
    if not (is_number and low <= value <= high) or (above and value == low):  # type: ignore[operator]
        span = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be a number {span}; got {value!r}.")


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `turnsp.alternatives`, which documents them."""

    k: int = 5
    max_overlap: float = 0.5
    alpha: float = 1.8
    method: str = "balanced"
    max_stretch: float = 1.4
    overlap_by: str = "length"
    depart: datetime | None = None
    via: tuple[Hashable, ...] = ()
    avoid: tuple[Avoid, ...] = ()

    def __post_init__(self) -> None:
        check_number("k", self.k, 1, MAX_ROUTES)
        if not isinstance(self.k, int | Integral):
            raise InputError(f"k must be a whole number; got {self.k!r}.")
        check_number("max_overlap (Op)", self.max_overlap, 0, 1, above=True)
        check_number("alpha", self.alpha, 0, MAX_ALPHA, above=True)
        check_number("max_stretch", self.max_stretch, 1, MAX_STRETCH)
        check_choice("method", self.method, tuple(METHODS))
        check_choice("overlap_by", self.overlap_by, OVERLAP_MEASURES)
        if self.depart is not None and not (
            isinstance(self.depart, datetime) and 1900 <= self.depart.year <= 9000
        ):
            raise InputError(
                f"depart must be a datetime between the years 1900 and 9000; got {self.depart!r}."
            )
        # One type each, or NumPy scalars and integers would compile the kernels afresh.
        object.__setattr__(self, "k", int(self.k))
        for name in ("max_overlap", "alpha", "max_stretch"):
            object.__setattr__(self, name, float(getattr(self, name)))

        object.__setattr__(self, "via", _checked_stops(self.via))
        object.__setattr__(self, "avoid", _checked_avoid(self.avoid))

    def as_json(self) -> dict[str, Any]:
        """What it takes to repeat a search. A shape to avoid is a GeoJSON geometry."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {
            "depart": self.depart and self.depart.isoformat(),
            "via": [_plain(stop) for stop in self.via],
            "avoid": [_plain(getattr(item, "__geo_interface__", item)) for item in self.avoid],
        }

    @property
    def penalty(self) -> float:
        """The paper's Oz: how many times more a link costs once a route has used it."""
        if -self.alpha * math.log(self.max_overlap) > math.log(_LARGEST_PENALTY):
            return _LARGEST_PENALTY
        return self.max_overlap**-self.alpha

    @property
    def gentle_penalty(self) -> float:
        """What `balanced` uses for Oz. Oz itself has all but run its course by an alpha of 2."""
        return self.penalty**0.25


def _checked_stops(via: object) -> tuple[Hashable, ...]:
    if via is None or via is _NOTHING:
        return ()
    is_list = isinstance(via, Iterable) and not isinstance(via, str | bytes | set | dict)
    stops = [*via] if is_list else []  # type: ignore[misc]
    if not is_list or (len(stops) == 2 and all(isinstance(stop, float) for stop in stops)):
        raise InputError(f"via must be a list of stops, such as [(lat, lon)]; got {via!r}.")
    if len(stops) > MAX_STOPS:
        raise InputError(f"via can hold at most {MAX_STOPS} stops; got {len(stops)}.")
    return tuple(
        tuple(stop) if isinstance(stop, Iterable) and not isinstance(stop, str) else stop
        for stop in stops
    )


def _checked_avoid(avoid: object) -> tuple[Avoid, ...]:
    if avoid is None or avoid is _NOTHING:
        return ()
    is_list = isinstance(avoid, Iterable) and not isinstance(avoid, str | bytes | dict)
    items: list[Avoid] = [*avoid] if is_list else [avoid]  # type: ignore[misc]
    for item in items:
        if not (item in AVOID_WORDS if isinstance(item, str) else hasattr(item, "geom_type")):
            raise InputError(
                f"avoid takes {', '.join(AVOID_WORDS)} and Shapely geometries; got {item!r}."
            )
        if not (isinstance(item, str) or all(map(math.isfinite, item.bounds))):
            raise InputError("A shape in avoid is empty, or has a coordinate that is not finite.")
    return tuple(dict.fromkeys(items))


def _plain(value: Any) -> Any:
    """Lists for tuples, and Python's numbers for NumPy's."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value
