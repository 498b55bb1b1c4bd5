"""With no route, the error names the true cause."""

import math
from datetime import datetime

import pytest

import turnsp

ROAD = "a      b      c      d\n       e      f"
NOON = datetime(2026, 3, 2, 12)


def cause(town, **settings):
    with pytest.raises(turnsp.NoRouteError) as error:
        town.routes("ad", **settings)
    return str(error.value)


def road(scenario, middle, **options):
    """The middle is the only way for a car, though a footpath goes round it."""
    ways = {"ab": {}, "bc": middle, "cd": {}, "befc": {"highway": "footway"}}
    return scenario(ROAD, ways, **options)


def test_a_low_bridge(scenario):
    message = cause(scenario(ROAD, {"ab": {}, "bc": {"maxheight": "3"}, "cd": {}}, vehicle="truck"))
    assert "closed to a truck" in message
    assert "maxheight=3" in message


def test_a_one_way_street(scenario):
    assert "one-way" in cause(road(scenario, {"oneway": "-1"}))


def test_a_barrier(scenario):
    assert "barrier" in cause(road(scenario, {}, nodes={"b": {"barrier": "bollard"}}))


def test_a_mapped_ban(scenario):
    assert "banned turns" in cause(road(scenario, {}, relations=[("ab", "b", "bc", "no_entry")]))


def test_the_callers_own_ban(scenario):
    assert "your turn edits" in cause(road(scenario, {}).price("abc", math.inf))


def test_the_time_of_day(scenario):
    town = road(scenario, {"access:conditional": "no @ (10:00-14:00)"})
    assert "another departure time" in cause(town, depart=NOON)
    assert "timed rules" in town.routes("ad").warnings[0]
    assert town.routes("ad", depart=NOON.replace(hour=15)).warnings == []


def test_roads_that_do_not_meet(scenario):
    assert "no road or ferry" in cause(scenario(ROAD, "ab cd"))
