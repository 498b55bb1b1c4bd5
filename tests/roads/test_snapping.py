import math

import numpy as np
import pytest
import shapely

import turnsp
from tests.oracles import random_trips
from tests.sources.osm.test_osm_rules import ONE_WAY

RING = """
a 1 2 b
d     c
"""


def test_both_ends_on_one_link_in_either_order(scenario):
    town = scenario(RING, "ab bcda")
    assert (town.best("12"), town.best("21")) == ("12", "21")
    assert town.routes("12")[0].length_m == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize("method", ["balanced", "paper", "yen"])
def test_behind_on_a_one_way_street_means_going_round(scenario, method):
    town = scenario(RING, {"ab": ONE_WAY, "bcda": {}})
    assert [town.spell(route) for route in town.routes("21", method=method)] == ["2bcda1"]


def test_a_point_may_set_off_either_way(scenario):
    town = scenario(RING, "ab bcda")
    assert (town.best("1d"), town.best("1b")) == ("1ad", "1b")


def test_an_osm_node_between_junctions_can_be_named(scenario):
    route = turnsp.alternatives(scenario(RING, "a12b bcda").network, ord("2"), str(ord("d")))[0]
    assert "".join(map(chr, route.nodes)) == "2ad"


def test_a_point_snaps_to_the_nearest_point_of_any_road(helsinki):
    shapes, rng = helsinki.roads.shapes, np.random.default_rng(0)
    for _ in range(50):
        lat, lon = rng.uniform(60.165, 60.178), rng.uniform(24.936, 24.953)
        scale = np.array([math.cos(math.radians(lat)), 1])
        roads = shapely.MultiLineString(
            [shapes.line(link) * scale for link in range(len(shapes.first))]
        )
        try:
            routes = turnsp.alternatives(helsinki, (lat, lon), (60.1699, 24.9384), k=1)
        except turnsp.NoRouteError:
            continue
        if not any("moved" in warning for warning in routes.warnings):
            point = shapely.Point((lon, lat) * scale)
            snapped = shapely.Point(routes[0].coordinates[0] * scale)
            assert point.distance(snapped) == pytest.approx(point.distance(roads), abs=2e-6)


def test_geometry_length_and_time_agree(helsinki):
    from turnsp.roads.geometry import distance_m

    for routes in random_trips(helsinki, 40):
        for route in routes:
            x, y = np.array(route.coordinates).T
            assert distance_m(x[:-1], y[:-1], x[1:], y[1:]).sum() == pytest.approx(
                route.length_m, abs=0.01
            )
            assert (route.elapsed_s[0], route.elapsed_s[-1]) == (0, route.duration_s)
            assert (np.diff(route.elapsed_s) >= 0).all()
            assert all(a != b for a, b in zip(route.way_ids, route.way_ids[1:], strict=False))


TOWN = """
a   b   c
    p q
d   e   f



        y z
"""


def test_an_isolated_car_park_routes_with_a_warning(scenario):
    town = scenario(TOWN, {"abcfeda": {}, "pq": {"highway": "service"}, "yz": {}})
    assert "origin was moved to a connected road 100 m" in town.routes("pa").warnings[0]
    assert "destination was moved" in town.routes("aq").warnings[0]
    assert (town.best("pq"), town.routes("pq").warnings) == ("pq", [])
    with pytest.raises(turnsp.NoRouteError, match="destination is cut off"):
        town.routes("az")


def test_a_street_that_bans_cut_off_routes_with_a_warning(scenario):
    town = scenario(TOWN, "ab bc cfeda bp", [("ab bc", "b", "bp", "no_entry")])
    assert (town.best("ap"), town.best("pa")) == ("ab", "pba")
    assert "cut off" in town.routes("ap").warnings[0]


@pytest.mark.parametrize(
    ("origin", "message"),
    [
        ((24.94, 60.17), "look swapped"),
        ((60.3, 24.94), "more than 1 km"),
        ((120, 24), "not a latitude"),
        ((math.nan, 24.9), "finite"),
        ((60.17,), "two finite numbers"),
        (("60.17", "24.94"), "two finite numbers"),
        ((60.17, 24.95), "same place"),
        (123, "not a node"),
        (None, "not a node"),
    ],
)
def test_bad_places(helsinki, origin, message):
    with pytest.raises(turnsp.InputError, match=message):
        turnsp.alternatives(helsinki, origin, (60.17, 24.95))
