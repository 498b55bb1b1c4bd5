"""On a long trip, `balanced` tries the main roads first."""

import random
from itertools import pairwise

import numpy as np
import pytest

import turnsp
from benchmarks.measures import short_cuts
from turnsp.methods.balanced import choose, room
from turnsp.settings import Settings
from turnsp.trips.trip import open_trip, plan_trip


@pytest.fixture(scope="module")
def city():
    return turnsp.load("coquimbo")


@pytest.fixture(scope="module")
def long_trips(city):
    rng, nodes, trips = random.Random(0), city.roads.node_id.tolist(), []
    while len(trips) < 40:
        ends = rng.sample(nodes, 2)
        with open_trip(city, plan_trip(city, *ends, Settings()), Settings()) as trip:
            trips += [ends] * room.is_long(trip)
    return trips


def links_of(routes):
    return [route.links for route in routes]


def test_they_get_as_many_routes_as_a_wide_search_gives(city, long_trips, monkeypatch):
    def count(*efforts):
        with monkeypatch.context() as patch:
            if efforts:
                patch.setattr(choose, "_efforts", lambda *_: efforts)
            return sum(len(turnsp.alternatives(city, *trip)) for trip in long_trips)

    assert count() > count(room.QUICK)
    assert count() >= 0.99 * count(room.WIDE)


def test_their_routes_keep_the_limits_and_take_side_street_short_cuts(city, long_trips):
    found = [turnsp.alternatives(city, *trip) for trip in long_trips]
    for routes in found:
        assert (routes.overlap - np.eye(len(routes))).max() <= 0.5 + 1e-9
        assert routes[-1].stretch <= 1.4 + 1e-9
    detours = [any(short_cuts(route)) for routes in found[:15] for route in routes[1:]]
    assert np.mean(detours) <= 0.02


def test_what_was_asked_before_makes_no_difference(city, long_trips):
    asked = [{}, {"alpha": 5}, {"max_overlap": 0.2}, {"max_overlap": 0.8}, {"k": 7}, {"k": 3}]
    for trip, other in pairwise(long_trips[:13]):
        expected = []
        for settings in asked:
            turnsp.alternatives(city, *other, k=2)
            expected.append(links_of(turnsp.alternatives(city, *trip, **settings)))
        for number in random.Random(0).choices(range(len(asked)), k=12):
            assert links_of(turnsp.alternatives(city, *trip, **asked[number])) == expected[number]
