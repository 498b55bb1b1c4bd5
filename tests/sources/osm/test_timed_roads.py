"""Conditional tags on ways, barriers and restrictions."""

import re
from datetime import date, datetime

import numpy as np
import pytest

MONDAY_8, MONDAY_12 = datetime(2026, 3, 2, 8), datetime(2026, 3, 2, 12)
SUNDAY_8, JULY_8 = datetime(2026, 3, 1, 8), datetime(2026, 7, 6, 8)
MOMENTS = (MONDAY_8, MONDAY_12, SUNDAY_8, JULY_8)


def pattern(is_open):
    """A letter for each of MOMENTS: o for open, x for shut."""
    return "".join("o" if is_open(moment) else "x" for moment in MOMENTS)


ACCESS_CASES = [
    ({"motor_vehicle:conditional": "no @ (Su 07:00-14:00)"}, "ooxo"),
    ({"access": "no", "access:conditional": "yes @ (07:00-09:00)"}, "oxoo"),
    ({"access:conditional": "no @ (Nov 01-Apr 15)"}, "xxxo"),
    ({"access:conditional": "no @ summer"}, "ooox"),
    ({"access:conditional": "no @ (2026 Jul 01-2026 Jul 31)"}, "ooox"),
    ({"seasonal": "summer;autumn"}, "xxxo"),
    ({"opening_hours": "Mo-Fr 10:00-18:00"}, "xoxx"),
    ({"vehicle:conditional": "destination @ (Mo-Fr 7-9)"}, "xoox"),
    ({"vehicle:conditional": "no @ Mo-Fr; yes @ (11:00-13:00)"}, "xoox"),
    ({"vehicle:conditional": "no @ (Mo-Fr AND Mar)"}, "xxoo"),
    ({"access:conditional": "no @ Mo", "motorcar": "yes"}, "oooo"),
    ({"access": "yes", "motorcar:conditional": "no @ Mo"}, "xxox"),
    ({"hgv:conditional": "no @ Mo"}, "oooo"),
    ({"vehicle:conditional": "no @ (Mo AND weight>7.5)"}, "oooo"),
    ({"vehicle:conditional": "no @ (Mo AND weight<7.5)"}, "xxox"),
    ({"maxweight:conditional": "1 @ Su"}, "ooxo"),
    ({"access:conditional": "no @ snow"}, "oooo"),
    ({"access:conditional": "no @ (market days)"}, "xxxx"),
    ({"access": "no", "access:conditional": "yes @ (market days)"}, "xxxx"),
    ({"access": "no", "access:conditional": "yes @ SH"}, "xxxx"),
    ({"access": "no", "access:conditional": "yes @ delivery"}, "xxxx"),
    ({"access:conditional": "no @ Mo-Fr; none @ (11:00-13:00)"}, "xoox"),
    ({"access": "no", "access:conditional": "none @ Su"}, "xxox"),
    ({"access:conditional": "no @ (weight>7.5 OR length>10)"}, "oooo"),
    ({"access:conditional": "no @ (weight>7.5 OR length>3)"}, "xxxx"),
    ({"access:conditional": "no @ (Su OR Jul)"}, "ooxx"),
    ({"access:conditional": "no @ (Mo 07:00-09:00 and 16:00-18:00)"}, "xoox"),
    ({"access:conditional": 'no @ (Su "market")'}, "ooxo"),
    ({"access": "no", "access:conditional": 'yes @ (Su "market")'}, "xxxx"),
]


@pytest.mark.parametrize(("tags", "expected"), ACCESS_CASES)
def test_a_timed_way(bypass, tags, expected):
    town = bypass(tags)
    assert pattern(lambda moment: "b" in town.best("yz", depart=moment)) == expected


@pytest.mark.parametrize(("tags", "expected"), ACCESS_CASES)
def test_a_timed_barrier(bypass, tags, expected):
    town = bypass(node={"barrier": "gate"} | tags)
    assert pattern(lambda moment: "b" in town.best("zy", depart=moment)) == expected


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ({"oneway:conditional": "yes @ Mo"}, "oooo", "xxox"),
        ({"oneway": "yes", "oneway:conditional": "no @ Su"}, "oooo", "xxox"),
        ({"oneway": "yes", "oneway:conditional": "-1 @ (07:00-09:00)"}, "xoxx", "oxoo"),
        ({"oneway": "reversible", "oneway:conditional": "yes @ Su; -1 @ Jul"}, "xxox", "xxxo"),
        ({"motor_vehicle:forward:conditional": "no @ Su"}, "ooxo", "oooo"),
        ({"hov:conditional": "designated @ (Mo-Fr 06:30-09:00)"}, "xoox", "xoox"),
    ],
)
def test_timed_directions(bypass, tags, forward, backward):
    town = bypass(tags)
    assert pattern(lambda moment: "b" in town.best("yz", depart=moment)) == forward
    assert pattern(lambda moment: "b" in town.best("zy", depart=moment)) == backward


def test_with_no_departure_time_the_plain_tags_hold_and_a_route_says_what_it_depends_on(bypass):
    town = bypass({"access:conditional": "no @ (Su 07:00-14:00)"})
    assert town.best("yz") == "yabcz"
    assert any("closed Su 07:00-14:00" in warning for warning in town.routes("yz", k=1).warnings)
    town = bypass({"access": "no", "access:conditional": "yes @ Su"})
    assert (town.best("yz"), town.best("yb")) == ("yadecz", "yab")
    assert bypass({"oneway": "yes", "oneway:conditional": "no @ Su"}).best("by") == "bceday"


def test_a_closure_that_never_ends_needs_no_departure_time(bypass):
    assert bypass({"access:conditional": "no @ (Mo-Su 00:00-24:00)"}).best("yz") == "yadecz"


@pytest.mark.parametrize("where", ["way", "node"])
def test_a_closure_in_school_holidays_is_assumed_and_reported(bypass, where):
    town = bypass(**{where: {"access:conditional": "no @ SH"}})
    routes = town.routes("yz", depart=MONDAY_8)
    assert town.spell(routes[0]) == "yadecz"
    assert any("school holidays" in warning for warning in routes.warnings)


@pytest.mark.parametrize("depart", [None, MONDAY_8])
@pytest.mark.parametrize("tags", [{"access:conditional": "no @ snow"}, {"seasonal": "yes"}])
def test_a_road_that_closes_at_unknown_times_is_used_with_a_warning(bypass, tags, depart):
    town = bypass(tags)
    routes = town.routes("yz", k=1, depart=depart)
    assert town.spell(routes[0]) == "yabcz"
    assert re.search("snow|some seasons", " ".join(routes.warnings))


def test_a_trip_to_a_road_that_is_private_at_the_time_is_warned(bypass):
    town = bypass({"access:conditional": "private @ Su"})
    assert "private Su" in town.routes("yb", depart=SUNDAY_8).warnings[0]


def test_a_zone_for_local_traffic_lets_in_a_trip_that_ends_there(bypass):
    town = bypass({"motor_vehicle:conditional": "destination @ Su"})
    assert [town.best(trip, depart=SUNDAY_8) for trip in ("yb", "yz")] == ["yab", "yadecz"]


def test_no_alternative_uses_a_closed_road(scenario):
    ways = {"ya": {}, "abc": {}, "adc": {"ice_road": "yes"}, "cz": {}}
    town = scenario("        b\ny a           c z\n        d", ways)
    assert [len(town.routes("yz", depart=datetime(2026, month, 5))) for month in (1, 7)] == [2, 1]


def test_a_way_is_judged_when_the_route_gets_there(bypass):
    town = bypass({"access:conditional": "no @ (07:00-09:00)"})
    moments = [(6, 59, 30), (6, 59, 55), (8, 59, 55)]
    taken = ["b" in town.best("yz", depart=datetime(2026, 3, 2, *time)) for time in moments]
    assert taken == [True, False, True]


def test_a_timed_speed_limit(scenario):
    tags = {"highway": "primary", "maxspeed": "60", "maxspeed:conditional": "30 @ Su; 90 @ Jul; 5 @ wet"}  # fmt: skip
    town = scenario("a b", {"ab": tags})
    usual = town.routes("ab")[0].duration_s
    times = [town.routes("ab", depart=moment)[0].duration_s / usual for moment in MOMENTS]
    assert times == pytest.approx([1, 1, 2, 2 / 3])


def test_zones_with_the_same_hours_have_timetables_of_their_own(scenario):
    zone = {"motor_vehicle:conditional": "destination @ Su"}
    town = scenario("a b c d e", {"ab": zone, "bc": zone, "cd": {}, "de": zone})
    roads = town.network.roads
    first, second, plain, other = (roads.link_timetable[roads.way_id == w][0] for w in (1, 2, 3, 4))
    assert plain == 0 < first == second != other
    is_local = np.isnan(roads.timetables[first].factors(date(2026, 3, 1), None))
    assert np.flatnonzero(is_local).tolist() == [*range(24 * 60)]


def junction(scenario, *relations, **options):
    return scenario("  n e\nw x i\n  s", "sx xn xw ix nei", relations, **options)


@pytest.mark.parametrize(
    ("plain", "timed", "expected"),
    [
        (None, "no_left_turn @ (Mo-Fr 07:00-09:00; Mo-Fr 16:00-18:00; PH off)", "xoox"),
        (None, "no_left_turn @ (Mo-Fr 07:00-09:00; SH off)", "xoox"),
        (None, "no_left_turn @ (SH 07:00-09:00)", "xoxx"),
        (None, "no_left_turn @ (weight>7.5)", "oooo"),
        (None, "no_left_turn @ hgv", "oooo"),
        ("no_left_turn @ Su", "", "ooxo"),
        (None, "no_left_turn @ (hgv AND Mo)", "oooo"),
        (None, "no_left_turn @ (length < 10 m AND Su)", "ooxo"),
        (None, "no_left_turn @ (Mo-Fr); none @ (11:00-13:00)", "xoox"),
        (None, "none @ (11:00-13:00); no_left_turn @ (Mo-Fr)", "xxox"),
        ("no_left_turn", "only_left_turn @ Su", "xxox"),
        ("no_left_turn", "none @ (weight<3.5)", "oooo"),
        ("no_left_turn", "none @ bus", "xxxx"),
        ("no_left_turn", "none @ (Mo AND Mar)", "ooxx"),
        ("no_left_turn", "none @ SH", "xxxx"),
        ("no_left_turn", "none @ (market days)", "xxxx"),
    ],
)
def test_conditional_turn_bans(scenario, plain, timed, expected):
    town = junction(
        scenario, ("sx", "x", "xw", {"restriction": plain, "restriction:conditional": timed})
    )
    assert pattern(lambda moment: town.best("sw", depart=moment) == "sxw") == expected
    assert ("SH" in timed) == any("school holidays" in text for text in town.network.warnings)


@pytest.mark.parametrize(
    ("relations", "reason"),
    [
        ([("sx xn", "x", "xw ix", "only_straight_on")], "several from"),
        ([("sx", "x", "xn ix", "only_straight_on")], "several to"),
        ([("sx xn ix", "x", "xw xn ix", "no_left_turn")], "several from"),
        ([("sx xn", "x", "xw ix", "no_entry")], "several to"),
        (
            [("sx", "x", "xn", "only_straight_on"), ("sx", "x", "ix", "only_right_turn")],
            "bans the only way on",
        ),
    ],
)
def test_malformed_relations_do_not_shut_a_junction(scenario, relations, reason):
    town = junction(scenario, *relations)
    assert [reason in why for _, why in town.network.skipped_relations] == [True] * len(relations)
    assert town.best("sw") == "sxw"


def test_a_member_that_an_editor_left_behind_does_not_spoil_a_relation(scenario):
    assert junction(scenario, ("sx nei", "x", "xw", "no_left_turn")).best("sw") != "sxw"


@pytest.mark.parametrize("where", ["way", "node"])
@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"temporary:access": "no @ (2026 Jul 01-2026 Jul 31)"}, "ooox"),
        ({"temporary:access": "no", "temporary:date_off": "2026-03-01"}, "ooxo"),
        ({"temporary:motorcar": "no", "temporary:date_on": "2026-03-02"}, "xxox"),
        ({"temporary:access": "no @ Jul", "access:conditional": "no @ Su"}, "ooxx"),
        ({"temporary:access": "no"}, "xxxx"),
        ({"barrier": "gate", "motorcar:conditional:forward": "no @ Su"}, "ooxo"),
    ],
)
def test_other_spellings_of_a_timed_rule(bypass, where, tags, expected):
    town = bypass(**{where: tags})
    assert pattern(lambda moment: town.best("yz", depart=moment) == "yabcz") == expected


@pytest.mark.parametrize("where", ["way", "gate"])
def test_a_street_behind_one_for_local_traffic_can_be_reached(scenario, where):
    rule = {"motor_vehicle:conditional": "destination @ Su"}
    ways = {"xya": {}, "agh": {}, "hk": {}, "hic": {}, "cz": {}, "adec": {}}
    ways |= {"agh": rule, "hic": rule} if where == "way" else {}
    nodes = dict.fromkeys("gi", rule | {"barrier": "gate"}) if where == "gate" else {}
    town = scenario("x y a g h i c z\n        k\n\n    d       e", ways, nodes=nodes)
    trips = ("yk", "kz", "yz")
    assert [town.best(trip, depart=SUNDAY_8) for trip in trips] == ["yaghk", "khicz", "yadecz"]
    assert town.best("yz", depart=MONDAY_8) == "yaghicz"


def test_a_road_that_an_unreadable_condition_closes_is_listed(bypass):
    town = bypass({"access:conditional": "no @ (market days)"})
    assert town.best("yz") == "yadecz"
    assert "way 2 (access:conditional=no @ (market days))" in str(town.network.reading)


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ({"node": {"barrier": "gate", "access:conditional": "no @ snow"}}, "closed when: snow"),
        ({"node": {"barrier": "gate", "seasonal": "yes"}}, "some seasons"),
        ({"node": {"ford": "yes"}}, "under water"),
        ({"way": {"tidal": "yes"}}, "under water"),
    ],
)
def test_a_closure_at_unknown_times_is_warned_of(bypass, place, words):
    town = bypass(**place)
    routes = town.routes("yz", k=1, depart=MONDAY_8)
    assert town.spell(routes[0]) == "yabcz"
    assert words in str(routes.warnings)
