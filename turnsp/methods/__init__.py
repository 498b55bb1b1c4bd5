"""The ways of choosing several routes: a module for each name in `settings.METHODS`."""

from importlib import import_module

from turnsp.methods.outcome import Outcome
from turnsp.settings import Settings
from turnsp.trips.trip import Trip


def choose_routes(trip: Trip, settings: Settings) -> Outcome:
    return import_module(f"{__name__}.{settings.method}").choose_routes(trip, settings)
