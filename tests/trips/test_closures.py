"""`avoid`, against the same network with those links taken out."""

import random

import networkx as nx
import pytest
import shapely

import turnsp
from tests import oracles

TOWN = "a b   c d\n\n  e   f"


def point(town, *letters):
    lats, lons = zip(*(town.places[letter] for letter in letters), strict=True)
    return shapely.Point(sum(lons) / len(lons), sum(lats) / len(lats))


@pytest.mark.parametrize("method", ["balanced", "paper", "yen"])
@pytest.mark.parametrize("seed", range(8))
def test_an_area_is_as_good_as_removing_what_it_touches(seed, method):
    graph, rules, _ = oracles.random_streets(seed)
    graph.graph["crs"] = "epsg:4326"
    for _, node in graph.nodes(data=True):
        node.update(x=11 + node["x"] / 1000, y=48 + node["y"] / 1000)
    network = turnsp.from_networkx(graph, "cost", turns=[(*turn, c) for turn, c in rules.items()])
    network, rng = network.with_rules(u_turns="anywhere", turn_costs=False), random.Random(seed)
    at = {node: (data["x"], data["y"]) for node, data in graph.nodes(data=True)}
    area = shapely.Point(at[rng.choice([30, 40, 50])]).buffer(0.0014)
    closed = {e for e in graph.edges if area.intersects(shapely.LineString([at[e[0]], at[e[1]]]))}
    rest = nx.restricted_view(graph, [], closed)
    for _ in range(8):
        trip = rng.randrange(9), rng.randrange(72, 81)
        if (expected := oracles.turn_graph_cost(rest, rules, *trip)) is not None:
            routes = turnsp.alternatives(network, *trip, avoid=[area], method=method)
            assert routes[0].cost == pytest.approx(expected)
            assert not closed & {link for r in (*routes, *routes.near_misses) for link in r.links}


@pytest.mark.parametrize(
    ("word", "tags"),
    [
        ("tolls", {"toll": "yes"}),
        ("motorways", {"highway": "motorway"}),
        ("unpaved", {"surface": "gravel"}),
        ("ferries", {"highway": None, "route": "ferry", "motorcar": "yes", "duration": "00:01"}),
    ],
)
def test_each_word_closes_its_roads(scenario, word, tags):
    town = scenario(
        "a b   c d" + "\n" * 40 + "  e   f", {"ab": {}, "bc": tags, "cd": {}, "befc": {}}
    )
    assert (town.best("ad"), town.best("ad", avoid=[word])) == ("abcd", "abefcd")
    assert town.routes("ad", avoid=word).to_geojson()["turnsp"]["parameters"]["avoid"] == [word]


def test_a_point_closes_the_road_both_ways_between_its_junctions(scenario):
    town = scenario("a b m c d\n\n  e   f", "ab bm mc cd befc")
    avoid = [point(town, "b", "m")]
    assert (town.best("ad", avoid=avoid), town.best("da", avoid=avoid)) == ("abefcd", "dcfeba")
    assert town.best("ad") == "abmcd"


def test_an_end_in_a_closed_area_is_named(scenario):
    town = scenario(TOWN, "abcd befc")
    with pytest.raises(turnsp.NoRouteError, match="destination: it lies in the closed area"):
        town.routes("ad", avoid=[point(town, "d").buffer(1e-4)])


def test_the_closure_that_leaves_no_route_is_named(scenario):
    town = scenario("a     b      c     d\n      e      f", {"ab": {}, "bc": {"name": "Bridge"}, "cd": {}, "be": {"toll": "yes"}, "cf": {}})  # fmt: skip
    with pytest.raises(turnsp.NoRouteError, match="closure of Bridge") as error:
        town.routes("ad", avoid=["tolls", point(town, "b", "c")])
    assert "toll" not in str(error.value)


def test_a_closure_that_closes_nothing_says_so(scenario):
    town = scenario(TOWN, "abcd befc")
    warnings = town.routes("ad", avoid=["tolls", shapely.box(0, 0, 1, 1)]).warnings
    assert ["closes no road" in warning for warning in warnings] == [True, True]


@pytest.mark.parametrize(
    "avoid", [["hills"], [3], [shapely.Polygon()], [shapely.box(0, 0, 5e5, 6e6)]]
)
def test_what_cannot_be_avoided_is_refused(helsinki, avoid):
    with pytest.raises(turnsp.InputError, match="avoid"):
        turnsp.alternatives(helsinki, (60.1655, 24.9556), (60.1691, 24.9314), avoid=avoid)
