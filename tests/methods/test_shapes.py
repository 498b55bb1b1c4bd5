"""Alternatives that are silly by their shape, however little they cost."""

import turnsp

LOOSE = {"max_overlap": 1.0, "max_stretch": 3.0}
MOTORWAY, SLIP = ({"highway": kind, "oneway": "yes"} for kind in ("motorway", "motorway_link"))


def spelled(town, trip):
    return [town.spell(route) for route in town.routes(trip, **LOOSE)]


def test_no_route_leaves_a_motorway_and_rejoins_it_at_the_same_junction(scenario):
    picture = "a" + " " * 40 + "b       c" + " " * 40 + "d\n" + " " * 45 + "x"
    town = scenario(picture, {"abcd": MOTORWAY, "bx": SLIP, "xc": SLIP}, step=50)
    assert spelled(town, "ad") == ["abcd"]


def test_a_route_may_leave_it_for_the_next_junction(scenario):
    picture = "a b" + " " * 41 + "c d\n    x" + " " * 37 + "y"
    ways = {"abcd": MOTORWAY, "bx": SLIP, "xy": {"highway": "primary"}, "yc": SLIP}
    assert spelled(scenario(picture, ways), "ad") == ["abcd", "abxycd"]


def test_no_route_drives_up_one_carriageway_and_back_down_the_other(scenario):
    gap = " " * 20
    picture = f"{gap} x y" + "\n" * 4 + f"a{gap}b c{gap}d"
    street = {"name": "Mall", "oneway": "yes"}
    town = scenario(picture, {"abcd": {}, "bx": street, "xy": {}, "yc": street}, step=20)
    assert spelled(town, "ad") == ["abcd"]


def test_no_route_doubles_back_along_mikonkatu(helsinki):
    routes = turnsp.alternatives(helsinki, (60.165541, 24.95563), (60.169131, 24.931452), k=10)
    for route in (*routes, *routes.near_misses):
        lines = map(helsinki.roads.shapes.line, route.path.links)
        named = map(helsinki.roads.street_name, route.path.links)
        north = [(a[-1, 1] - a[0, 1]) * 111_195 for a, name in zip(lines, named, strict=True) if name == "Mikonkatu"]  # fmt: skip
        assert min(sum(m for m in north if m > 0), -sum(m for m in north if m < 0)) < 20


def test_an_alternative_does_not_cut_through_a_service_road_at_its_end(scenario):
    town = scenario(
        "a b c d\ne   f", {"aefcd": {}, "abc": {"highway": "service", "maxspeed": "50"}}
    )
    assert (spelled(town, "ad"), spelled(town, "da")) == (["aefcd"], ["dcfea"])
