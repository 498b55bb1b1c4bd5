"""The ways of choosing several routes: a module for each name in `settings.METHODS`."""

from functools import cache
from importlib import import_module
from types import ModuleType

from turnsp.methods.outcome import Outcome
from turnsp.settings import Settings
from turnsp.trips.trip import Trip


def choose_routes(trip: Trip, settings: Settings) -> Outcome:
    return _method(settings.method).choose_routes(trip, settings)


@cache
def _method(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")
