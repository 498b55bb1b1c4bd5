"""The ways of choosing several routes. Each takes a trip and settings, and returns an outcome."""

from collections.abc import Callable

from turnsp.methods.balanced import balanced
from turnsp.methods.outcome import Outcome
from turnsp.methods.paper import paper
from turnsp.methods.trip import Trip
from turnsp.methods.yen import yen
from turnsp.settings import Settings

BY_NAME: dict[str, Callable[[Trip, Settings], Outcome]] = {
    "balanced": balanced,
    "paper": paper,
    "yen": yen,
}
