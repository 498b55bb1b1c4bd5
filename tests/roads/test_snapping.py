import math

import numpy as np
import pytest
import shapely

import turnsp
from tests.oracles import random_trips
from tests.sources.osm.test_osm_rules import ONE_WAY
from turnsp.roads.snapping import locate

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
        point = shapely.Point((lon, lat) * scale)
        nearest, usual = (
            locate(helsinki.roads, helsinki.link_index, (lat, lon), "origin", any_road=any_road)
            for any_road in (True, False)
        )
        assert nearest.gap_m == pytest.approx(point.distance(roads) * 111_195, abs=0.01)
        assert nearest.gap_m - 1e-6 <= usual.gap_m <= nearest.gap_m + 30
        snapped = shapely.Point((usual.x, usual.y) * scale)
        assert usual.gap_m == pytest.approx(point.distance(snapped) * 111_195, abs=0.2)


BESIDE = """
a             b
    1
        2
c       3     d
"""
TUNNEL, BRIDGE = {"tunnel": "yes"}, {"bridge": "viaduct"}
MOTORWAY, FERRY = {"highway": "motorway"}, {"highway": None, "route": "ferry", "motorcar": "yes"}


@pytest.mark.parametrize(
    ("tags", "step", "point", "way"),
    [
        ({}, 10, "2", "cd"),
        *((tags, 10, "2", "ab") for tags in (TUNNEL, BRIDGE, MOTORWAY, FERRY)),
        *((tags, 40, "2", "cd") for tags in (TUNNEL, BRIDGE, MOTORWAY)),
        *((tags, 5, "3", "cd") for tags in (TUNNEL, BRIDGE, MOTORWAY, FERRY)),
        (FERRY, 100, "2", "ab"),
        ({"access": "private"}, 10, "2", "cd"),
    ],
)
def test_an_ordinary_street_wins_when_it_is_about_as_near(scenario, tags, step, point, way):
    town = scenario(BESIDE, {"ab": {}, "cd": tags}, step=step)
    roads, index = town.network.roads, town.network.link_index
    for any_road, wanted in ((False, way), (True, "cd")):
        place = locate(roads, index, town.places[point], "origin", any_road=any_road)
        assert {roads.way_id[link] for link, _ in place.on_links} == {town.way_ids[wanted]}


@pytest.mark.parametrize("access", ["private", "destination"])
def test_a_trip_may_start_or_end_on_a_road_that_is_not_for_through_traffic(scenario, access):
    town = scenario("a b   c 1 d\n\ne         f", {"ab": {}, "bcd": {"access": access}, "aef": {}})
    assert (town.best("a1"), town.best("1e")) == ("abc1", "1cbae")


def test_a_point_lies_on_every_link_that_is_drawn_alike(write):
    write("nodes.csv", "id,lon,lat\na,11,48\nb,11.01,48")
    network = turnsp.load(write("links.csv", "from,to,cost\n" + "a,b,1\nb,a,1\n" * 20).parent)
    assert len(locate(network.roads, network.link_index, (48.001, 11.004), "stop").on_links) == 40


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


def test_a_private_road_that_leads_nowhere_does_not_hide_the_streets(scenario):
    town = scenario(TOWN, {"abcfeda": {}, "yz": {"access": "private"}})
    assert "400 m" in town.routes("ay").warnings[0]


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
