"""A step wherever there is something to decide, and nowhere else."""

import pytest

import turnsp
from tests.oracles import random_trips
from tests.sources.osm.test_osm_rules import ONE_WAY
from tests.turns.test_turn_inference import AVENUE

MOTORWAY = {"highway": "motorway", "ref": "IP 1;A 20"}
SLIP = ONE_WAY | {"highway": "motorway_link"}
RING = {"junction": "roundabout"}


def said(town, trip):
    return [str(step) for step in town.routes(trip, k=1)[0].steps[1:-1]]


def manoeuvres(town, trip):
    return [step.manoeuvre for step in town.routes(trip, k=1)[0].steps[1:-1]]


INTERCHANGE = """
a       b                       c       d
                e       f
                    g

                    h
"""
INTERCHANGE_WAYS = {
    "abcd": MOTORWAY,
    "beg": SLIP | {"destination": "Braga;Maia", "destination:ref": "A 3"},
    "gfc": SLIP,
    "gh": {"highway": "primary", "name": "Town Road"},
}


def test_exits_slip_roads_and_merges(scenario):
    nodes = {"b": {"highway": "motorway_junction", "ref": "12"}}
    town = scenario(INTERCHANGE, INTERCHANGE_WAYS, nodes=nodes)
    assert said(town, "ad") == []
    assert said(town, "ah") == [
        "Take exit 12 on the right towards A 3: Braga, Maia",
        "Turn right onto Town Road",
    ]
    assert said(town, "hd")[-1] == "Merge onto IP 1 / A 20"
    exit_, merge = town.routes("ah")[0].steps[1], town.routes("hd")[0].steps[-2]
    assert (exit_.kind, exit_.manoeuvre, exit_.number) == ("right", "exit", "12")
    assert (merge.kind, merge.manoeuvre, merge.side) == ("straight", "merge", "left")


def test_an_unsigned_exit_says_where_it_leads(scenario):
    town = scenario(INTERCHANGE, INTERCHANGE_WAYS | {"beg": SLIP})
    assert said(town, "ah")[0] == "Take the exit on the right towards Town Road"


FORK = """
              l
a     b       m
              r
"""


@pytest.mark.parametrize("tags", [{}, {"highway": "tertiary"}, MOTORWAY, SLIP, {"name": "Same"}])
def test_a_fork_of_equals_is_announced_either_way(scenario, tags):
    town = scenario(FORK, dict.fromkeys(("ab", "bl", "br"), tags))
    assert (manoeuvres(town, "al"), manoeuvres(town, "ar")) == (["keep left"], ["keep right"])


def test_the_middle_of_three_is_announced(scenario):
    assert manoeuvres(scenario(FORK, "ab bl bm br"), "am") == ["continue"]


@pytest.mark.parametrize("branch", [{"highway": "service"}, {}, {"highway": "primary_link"}])
def test_staying_on_the_main_road_needs_no_word(scenario, branch):
    town = scenario(FORK, {"abm": {"highway": "primary", "name": "Main"}, "br": branch})
    assert (manoeuvres(town, "am"), manoeuvres(town, "ar")) == ([], ["keep right"])


def test_a_branch_that_may_not_be_entered_makes_no_fork(scenario):
    assert manoeuvres(scenario(FORK, {"ab": {}, "br": {}, "lb": ONE_WAY}), "ar") == []


def test_going_straight_on_where_the_main_road_turns_off(scenario):
    ways = {"abs": {"highway": "primary", "name": "Main"}, "bc": {"name": "Lane"}}
    assert said(scenario("a b c\n  s", ways), "ac") == ["Continue onto Lane"]


def test_a_change_of_name_is_no_step(scenario):
    ways = {way: {"name": way} for way in ("ab", "bc", "cd", "bs")}
    assert said(scenario("a b c d\n  s", ways), "ad") == []


def test_slight_and_sharp_turns(scenario):
    town = scenario("a       b       c\n   s    r t", "abc bs br bt")
    turns = [town.routes("a" + end)[0].steps[1] for end in "trs"]
    assert [step.manoeuvre for step in turns] == ["slight right", "turn right", "sharp right"]
    assert {step.kind for step in turns} == {"right"}


def test_a_turning_lane_is_the_turn_that_it_makes(scenario):
    picture = "a   b         x   c\n          e\n\n\n              f\n\n              s"
    main, lane = {"highway": "primary"}, ONE_WAY | {"highway": "primary_link"}
    town = scenario(picture, {"abxc": main, "xfs": main | {"name": "South"}, "bef": lane},
                    [("abxc", "x", "xfs", "no_right_turn")], step=10)  # fmt: skip
    assert said(town, "as") == ["Turn right onto South"]


@pytest.mark.parametrize("median", ["emb", "em mb"])
def test_a_u_turn_through_a_median_is_one_step(scenario, median):
    ways = {"def": AVENUE, "cba": AVENUE} | {way: {} for way in median.split()}
    town = scenario("a         b   c\n          m\nd         e   f", ways, step=10)
    assert (said(town, "da"), town.routes("da")[0].u_turns) == (["Make a U-turn on Avenue"], 1)


def test_a_ferry(scenario):
    ferry = {"highway": None, "route": "ferry", "motorcar": "yes", "name": "Island Line"}
    town = scenario("a b c d e", {"ab": {}, "bc": ferry, "cd": ferry, "de": {"name": "Quay"}})
    assert said(town, "ae") == ["Take the ferry: Island Line", "Leave the ferry onto Quay"]


ROUNDABOUT = "      n\n    c d e\na   b   f   z\n    i h g\n      s"


@pytest.mark.parametrize(
    ("south", "everywhere", "number"),
    [
        ({}, {}, 2),
        ({"motor_vehicle": "destination"}, {}, 2),
        ({"access": "private"}, {}, 2),
        ({"highway": "service"}, {}, 1),
        ({"oneway": "-1"}, {}, 1),
        ({}, {"highway": "service"}, 2),
    ],
)
def test_exits_are_counted_as_a_driver_sees_them(scenario, south, everywhere, number):
    ways = {"bihgfedcb": RING, "ab": {}, "dn": {}, "fz": {}, "hs": south}
    town = scenario(ROUNDABOUT, {way: everywhere | tags for way, tags in ways.items()}, step=10)
    assert said(town, "az") == [f"At the roundabout take exit {number}"]


def test_a_trip_may_begin_or_end_on_a_roundabout(scenario):
    town = scenario(ROUNDABOUT, {"bihgfedcb": RING, "ab": {}, "fz": {}}, step=10)
    assert said(town, "iz") == ["Leave the roundabout"]
    assert said(town, "ae") == ["Enter the roundabout"]


@pytest.mark.parametrize(("at", "exits"), [((48, 11), [1, 2, 3]), ((52, -1), [3, 2, 1])])
def test_a_mini_roundabout_has_exits_too(scenario, at, exits):
    nodes = {"x": {"highway": "mini_roundabout"}}
    town = scenario("  n\nw x e\n  s", "sxn wxe", nodes=nodes, at=at)
    assert [town.routes("s" + end)[0].steps[1].exit for end in "enw"] == exits


def test_a_stop_is_a_step(scenario):
    town = scenario("a 1   b c\n      2\n      s", {"abc": {"name": "Main"}, "bs": {}})
    route = town.routes("as", via=[town.places[stop] for stop in "1b2"])[0]
    assert [(step.manoeuvre, round(step.distance_m)) for step in route.steps] == [
        ("depart", 100), ("stop", 200), ("stop", 0), ("turn right", 100), ("stop", 100),
        ("arrive", 0),
    ]  # fmt: skip
    assert str(route.steps[1]) == "Arrive at stop 1 on Main"
    assert route.steps[1].place == pytest.approx(town.places["1"][::-1])


def test_an_invented_layout_has_no_left_or_right(write):
    links = write("l.csv", "from,to,cost,name\na,b,1,Bus\nb,c,1,Rail\nb,d,1,Bus\nc,e,1,Rail")
    steps = turnsp.alternatives(turnsp.load(links), "a", "e")[0].steps
    assert [*map(str, steps)] == ["Set off on Bus", "Continue onto Rail", "Arrive"]


@pytest.mark.parametrize("vehicle", ["car", "truck", "bicycle", "foot"])
def test_steps_add_up(vehicle):
    kinds = {"depart", "left", "right", "straight", "U-turn", "roundabout", "arrive"}
    for routes in random_trips(turnsp.load("helsinki", vehicle=vehicle), 15):
        for route in routes:
            assert sum(step.distance_m for step in route.steps) == pytest.approx(route.length_m)
            assert {step.kind for step in route.steps} <= kinds
            assert [step.kind for step in route.steps].count("U-turn") == route.u_turns


def test_an_exit_signed_on_its_junction(scenario):
    ways = {"abc": {"highway": "motorway"}, "bd": {"highway": "motorway_link", "oneway": "yes"}}
    junction = {"highway": "motorway_junction", "ref": "7", "exit_to": "Aby;Beck"}
    town = scenario("a   b         c\n          d", ways, nodes={"b": junction})
    step = town.routes("ad")[0].steps[1]
    assert str(step) == "Take exit 7 on the right towards Aby, Beck"


def test_staying_on_a_road_whose_slip_roads_have_its_class_needs_no_step():
    network = turnsp.load("coquimbo")
    route = turnsp.alternatives(network, (-29.9045, -71.2489), (-29.9594, -71.3354), k=1)[0]
    on_it = [step.manoeuvre for step in route.steps if step.street == "Ruta 5 Norte"]
    assert on_it == ["turn left", "roundabout"]
