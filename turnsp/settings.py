"""What a caller can ask of a search. Checked here, because kernels check nothing."""

import math
from dataclasses import dataclass
from datetime import datetime
from numbers import Integral, Real

from turnsp.errors import InputError
from turnsp.limits import MAX_ALPHA, MAX_ROUTES, MAX_STRETCH

# Each is the module of that name in `methods/`. The app and the command line show these words.
METHODS = {
    "balanced": "keeps every route within the limits and free of pointless detours",
    "paper": "is Lim and Kim's method as published",
    "yen": "gives the cheapest routes, however alike",
}
OVERLAP_MEASURES = ("length", "cost", "links")
_LARGEST_PENALTY = 1e9  # already means "avoid at any cost"; more would drown the real costs


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_number(name: str, value: object, low: float, high: float, *, above: bool = False) -> None:
    """Require `low <= value <= high`, or `low < value` if `above`. NaN fails."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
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

    def __post_init__(self) -> None:
        check_number("k", self.k, 1, MAX_ROUTES)
        if not isinstance(self.k, Integral):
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

    @property
    def penalty(self) -> float:
        """The paper's Oz: how many times more a link costs once a route has used it."""
        if -self.alpha * math.log(self.max_overlap) > math.log(_LARGEST_PENALTY):
            return _LARGEST_PENALTY
        return self.max_overlap**-self.alpha
