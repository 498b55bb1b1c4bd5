"""Turns classified from geometry, U-turn points, and rules inferred from a policy."""

from collections import Counter

import pytest

import turnsp
from tests.sources.osm.test_osm_rules import CROSS, ONE_WAY

AVENUE = ONE_WAY | {"highway": "primary", "name": "Avenue"}
DIVIDED = """
a         b         c
                          m         z
d         e         f
"""


def kinds(route):
    return [step.kind for step in route.steps[1:-1]]


def spots(town):
    features = town.network.turns_geojson()["features"]
    points = [f["properties"] for f in features if f["properties"]["layer"] == "u_turn_point"]
    return {chr(int(point["nodes"][0])): point["reason"] for point in points}


def test_left_right_and_straight(scenario):
    town = scenario(CROSS, "sx xn xw ix")
    left, straight, right = (town.routes(trip)[0] for trip in ("sw", "sn", "si"))
    assert (kinds(left), kinds(straight), kinds(right)) == (["left"], [], ["right"])
    assert left.cost > right.cost + 1 > straight.cost + 2


def test_the_dear_turn_is_the_other_one_where_traffic_keeps_left(scenario):
    town = scenario(CROSS, "sx xn xw ix", at=(51.5, -0.1))
    assert town.routes("si")[0].cost > town.routes("sw")[0].cost + 1
    town.with_rules(drive_on="right")
    assert town.routes("sw")[0].cost > town.routes("si")[0].cost + 1


@pytest.mark.parametrize(("ring", "side"), [("bcdefghib", "left"), ("bihgfedcb", "right")])
def test_roundabouts_reveal_the_driving_side_and_their_exits_are_counted(scenario, ring, side):
    picture = "      n\n    c d e\na   b   f   z\n    i h g\n      s"
    town = scenario(
        picture, {ring: {"junction": "roundabout"}, "ab": {}, "dn": {}, "fz": {}, "hs": {}}, step=10
    )
    assert town.network.turns.policy.drive_on == side
    assert [(step.kind, step.exit) for step in town.routes("az")[0].steps[1:-1]] == [
        ("roundabout", 2)
    ]
    assert "roundabout" in spots(town).values()


def test_a_bend_is_not_a_turn(scenario):
    hairpin = scenario("a         b\nc", {"ab": ONE_WAY, "bc": ONE_WAY}).routes("ac")[0]
    assert (kinds(hairpin), hairpin.u_turns) == ([], 0)
    ways = {"ab": {"name": "Main"}, "bc": {"name": "Main"}, "bd": {"highway": "service"}}
    corner = scenario("a b d\n  c", ways).routes("ac")[0]
    assert kinds(corner) == []
    assert corner.cost == pytest.approx(scenario("a b c", "abc").routes("ac")[0].cost, abs=0.01)


def test_a_sharp_turn_where_carriageways_merge_is_a_u_turn(scenario):
    town = scenario("a\n" + " " * 24 + "m   z\nd", {"dm": AVENUE, "ma": AVENUE, "mz": {}}, step=10)
    route = town.routes("da")[0]
    assert (route.u_turns, kinds(route)) == (1, ["U-turn"])
    assert route.cost > route.length_m / (60 / 3.6) + 15
    assert town.with_rules(u_turns="dead_ends").best("da") == "dmzma"


def test_a_median_crossover_is_one_u_turn(scenario):
    town = scenario(DIVIDED, {"defm": AVENUE, "mcba": AVENUE, "eb": {}, "mz": {}}, step=10)
    route = town.routes("da")[0]
    assert (town.spell(route), kinds(route), route.u_turns) == ("deba", ["U-turn"], 1)
    assert spots(town) == dict.fromkeys("bem", "median crossover") | {"z": "dead end"}
    assert "eb" not in town.with_rules(u_turns="dead_ends").best("da")


def test_the_user_chooses_where_u_turns_are_allowed(scenario):
    picture = "w x a b c         d\n  s   e\n\n\n      f"
    town = scenario(picture, "wx sx xa abcd bef", [("sx", "x", "wx", "no_left_turn")],
                    nodes={"c": {"highway": "turning_circle"}})  # fmt: skip
    assert town.best("sw") == "sxabaxw"
    assert Counter(spots(town).values()) == {"dead end": 4, "junction": 1, "turning circle": 1}
    assert town.with_rules(u_turns="anywhere").best("sw") == "sxaxw"
    assert town.with_rules(u_turns="dead_ends").best("sw") == "sxabefebaxw"


@pytest.mark.parametrize(
    ("lanes", "allowed"),
    [
        ("through|through;right", False),
        ("left|through", True),
        ("|through", True),
        ("none|right", True),
    ],
)
def test_lane_markings_can_ban_a_left(scenario, lanes, allowed):
    town = scenario(
        CROSS, {"sx": {"turn:lanes:forward": lanes}, "xn": {}, "xw": {}, "ix": {}, "nei": {}}
    )
    assert town.best("sw") == "sxw"
    assert (town.with_rules(turn_lanes=True).best("sw") == "sxw") == allowed


@pytest.mark.parametrize(
    ("rule", "road", "signal", "banned"),
    [
        ("main_roads", "primary", False, True),
        ("main_roads", "residential", True, False),
        ("signals", "residential", True, True),
        ("signals", "primary", False, False),
    ],
)
def test_what_if_turns_across_traffic_were_banned(scenario, rule, road, signal, banned):
    nodes = {"x": {"highway": "traffic_signals"}} if signal else {}
    town = scenario(CROSS, {"sxn": {"highway": road}, "wxi": {}, "nei": {}}, nodes=nodes)
    town.with_rules(ban_across=rule)
    assert (town.best("sw") != "sxw", town.best("si")) == (banned, "sxi")
    town.with_rules(drive_on="left")
    assert (town.best("sw"), town.best("si") != "sxi") == ("sxw", banned)


@pytest.mark.parametrize(
    ("turn", "message"),
    [
        ((1, 3, 20, 5), "no link leads from 3 to 20"),
        ((9, 3, 4, 5), "no link leads from 9 to 3"),
        ((1, 99, 4, 5), "99 is not a junction"),
        ((1, 3, 4, -1), "from 0"),
        ((1, 3, 4, float("nan")), "from 0"),
        ((1, 3, 4), "A turn is"),
    ],
)
def test_a_turn_that_cannot_be_is_refused(sioux_falls, turn, message):
    with pytest.raises(turnsp.InputError, match=message):
        sioux_falls.with_turns([turn])
